"""The notebooks as a person uses them: Stop, and cells that are run out of order."""

import re
import threading

import nbclient
import nbformat
import papermill
import pytest
from conftest import ROOT
from jupyter_core.utils import run_sync

import sfn_core as sfn
from sfn_toolbox.engine.warmup import compile_for_algorithm_1, compile_kernels

ENDLESS = 10**9


def prepared(number, folder, **parameters):
    source = next((ROOT / "notebooks").glob(f"{number}_*.ipynb"))
    known = papermill.inspect_notebook(source)
    parameters |= {name: str(folder) for name in ("figures_dir", "output_dir") if name in known}
    notebook = papermill.execute_notebook(source, folder / "ready.ipynb", parameters, prepare_only=True)
    notebook.cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    return notebook


def run(notebook, **options):
    resources = {"metadata": {"path": ROOT / "notebooks"}}
    return nbclient.NotebookClient(notebook, resources=resources, timeout=200, **options)


def words_of(cell):
    return "\n".join(output.get("data", {}).get("text/markdown", "") for output in cell.outputs)


@pytest.mark.parametrize(
    ("number", "parameters", "long_calls", "answer"),
    [
        ("00", {"instance": "MINE", "time_limit": 3600, "scenarios": 20}, "solve_nested", "results are saved"),
        ("03", {"instance": "MINE", "max_iterations": ENDLESS}, "solve_nested", "worst loss is a transportation"),
        ("04", {"instance": "MINE", "time_limit": 3600}, r"limits\(", "plans were "),
        (
            "05",
            {"instances": ["MINE"], "moves": ENDLESS, "cycles": 1, "scenarios": 20},
            "studies.price_study",
            "def report",
        ),
    ],
)
def test_stop_keeps_the_plans(number, parameters, long_calls, answer, tmp_path):
    compile_kernels()
    compile_for_algorithm_1(False)
    sfn.generate("molise", 30, 6, coverage=0.8).save(mine := tmp_path / "mine.nc")
    parameters = {
        name: {"MINE": str(mine), "['MINE']": [str(mine)]}.get(str(value), value) for name, value in parameters.items()
    }
    notebook = prepared(number, tmp_path, **parameters)
    last = next(k for k, cell in enumerate(notebook.cells) if answer in cell.source)
    notebook.cells = notebook.cells[: last + 1]

    def press_stop_soon(cell, cell_index):
        if re.search(long_calls, cell.source):
            threading.Timer(2, run_sync(client.km.interrupt_kernel)).start()

    client = run(notebook, on_cell_execute=press_stop_soon)
    client.execute()
    closing = words_of(notebook.cells[-1])
    assert "interrupted" in closing and re.search(r"\d W|costs \d", closing)
    assert not re.search(r"After \S+ s each|[Nn]o plan was found|nan", closing)


def test_an_answer_is_about_one_run(tmp_path):
    notebook = prepared("00", tmp_path, instance="toy", time_limit=0.2, scenarios=10)
    territory, answer = (next(c for c in notebook.cells if text in c.source) for text in ("load_instance", "are saved"))
    again = ["instance = 'valle-d-aosta'", territory.source, answer.source]
    notebook.cells += map(nbformat.v4.new_code_cell, again)
    run(notebook).execute()
    assert words_of(notebook.cells[-1]) == words_of(answer) and "On toy" in words_of(answer)
    solution = next(cell for cell in notebook.cells if "solution" in cell.metadata.get("tags", ()))
    assert solution.outputs[0]["data"]["text/html"].startswith("<details>")


@pytest.mark.parametrize(
    ("number", "parameters", "advice"),
    [
        ("08", {"level": 99}, "pass 0.99"),
        pytest.param("02", {"solver": "SCPI"}, "SCIP", marks=pytest.mark.long),
        pytest.param("01", {"terrain_instance": "molise"}, "marche-terrain", marks=pytest.mark.long),
    ],
)
def test_a_mistyped_value_gets_one_line_of_ours(number, parameters, advice, tmp_path):
    notebook = prepared(number, tmp_path, **parameters)
    with pytest.raises(nbclient.exceptions.CellExecutionError):
        run(notebook).execute()
    [error] = [output for cell in notebook.cells for output in cell.outputs if output.output_type == "error"]
    assert len(error.traceback) == 1 and advice in error.traceback[0]
