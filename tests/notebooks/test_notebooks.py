import json
import re
import subprocess
import sys
import types

import matplotlib.pyplot as plt
import papermill
import pytest
from conftest import ROOT

import sfn_core as sfn
from sfn_toolbox.lab.sweeps.gather import recorded

NOTEBOOKS = {path.name[:2]: path for path in sorted((ROOT / "notebooks").glob("[0-9]*.ipynb"))}
CONTENTS = (ROOT / "notebooks" / "index.ipynb").read_text("utf-8")
NO_NUMBER = re.compile(r".{0,30}\b(?:nan|inf) ?(?:%|W\b|times|dB).{0,30}")
# As strings, the way `papermill -p` passes them. MINE is a saved file, unlike the default instances.
BANDS = {"deviations": "[-0.3, 0, 0.1]", "upper": "[1, null, 2]"}
SMALL = [
    ("00", {"instance": "MINE", "max_iterations": "200", "coverage": "null", "n_levels": "9", **BANDS}),
    ("01", {"instance": "MINE", "max_iterations": "200", "terrain_instance": "valle-d-aosta-terrain"}),
    ("02", {"larger_instance": "MINE", "time_limit": "0.5", "sizes": "[3]", "solver": "HIGHS"}),
    ("03", {"instance": "MINE", "max_iterations": "500", **BANDS}),
    ("04", {"instance": "MINE", "cycles": "2", "fixed_cycles": "1", "max_iterations": "100"}),
    ("04", {"instance": "MINE", "time_limit": "1"}),
    ("05", {"instances": "[MINE]", "moves": "2000", "seeds": "2", "cycles": "1", **BANDS}),
    ("06", {"instance": "MINE", "moves": "2000", "families": "[Γ, Counts]", "grid_file": "GRID", **BANDS}),
    ("07", {"instance": "MINE", "blends": "[0.5]", "gammas": "[2, 3]", "seeds": "[0]", "work": "3"}),
    ("08", {"instance": "MINE", "level": "0.9", "moves": "1000"}),
    (
        "09",
        {
            "time_limit": "1",
            "terrain_options": "{time_percent: 10}",
            "receiver_name": "rooftop",
            "for_homes": "true",
            "example_instance": "",
            "keep_today": "0.8",
            "floor": "0.5",
            "floor_areas_file": "../data/samples/area.geojson",
        },
    ),
    (
        "09",
        {
            "time_limit": "1",
            "terrain_file": "none",
            "pixel_km": "4",
            "area_file": "../data/samples/area.geojson",
            "network_options": "{outside: fixed}",
        },
    ),
    (
        "09",
        {
            "time_limit": "1",
            "predictions_file": "../data/samples/predictions.csv",
            "prediction_options": "{reference_erp_w: 1000}",
        },
    ),
    (
        "09",
        {
            "time_limit": "1",
            "model": "Reception",
            "idle_w": "50",
            "max_delay_us": "20",
            "aerial": "true",
            "hold": "{fixed: [Colle 1]}",
            "measurements_file": "../data/samples/measurements.csv",
            "measured_scale": "true",
            "example_instance": "",
        },
    ),
    ("10", {"instance": "MINE", "max_iterations": "10", "n_levels": "9", "inequality": "0.5", **BANDS}),
    ("10", {"instance": "toy", "max_iterations": "10", "model": "Reception", "idle_w": "50", "max_delay_us": "20"}),
    ("11", {"instance": "MINE", "max_iterations": "200"}),
    ("12", {"instances": "[MINE]", "max_iterations": "300"}),
    ("13", {"instance": "MINE", "moves": "500", "time_limit": "0.5"}),
    ("14", {"region": "molise", "n_stations": "8", "pixel_km": "8", "max_iterations": "50"}),
    (
        "15",
        {
            "instance": "valle-d-aosta-terrain",
            "sizes": "[200]",
            "fresh_homes": "1500",
            "max_iterations": "100",
            "time_limit": "1",
        },
    ),
    ("16", {"instance": "MINE", "floors": "[0.6]", "kept_shares": "[0.9]", "max_iterations": "100"}),
    (
        "17",
        {
            "instance": "MINE",
            "moves": "1000",
            "scenarios": "200",
            "inequalities": "[0, 0.6]",
            "per": "link",
            "seeds": "0, 1",
        },
    ),
    ("18", {"instance": "MINE", "moves": "1000", "depths": "[3, 9]", "terrain_instance": "", "n_stations": "3"}),
    ("18", {"instance": "toy", "moves": "1000", "choices": "[]", "homes_iterations": "100", "n_stations": "3"}),
]


ON_MINE = [(number, parameters) for number, parameters in SMALL if "MINE" in str(parameters)]
QUICKER = {
    "06": {"grid_file": "null"},
    "11": {"max_iterations": "20"},
}
OUT_OF_REACH = {"06": {"grid_file": "null"}, "11": {"coverage": "1"}}


def on_small_files(number, parameters, folder, coverage):
    """The parameters, with a saved network and a grid in place of MINE and GRID, and with outputs in `folder`."""
    mine = sfn.generate("molise", 10, 9, seed=3, mode="256-QAM 2/3 32K 1/128", coverage=coverage)
    mine.save(folder / "mine.nc")
    axes = {"model": ["Multi", "Budget"], "deviation": [0.1], "upper": [[1, 1, None, 1, 1]], "budget_gamma": [1]}
    (folder / "grid.yml").write_text(json.dumps({"notebook": str(NOTEBOOKS["10"]), "parameters": {}, "grid": axes}))
    files = {"MINE": (folder / "mine.nc").as_posix(), "GRID": (folder / "grid.yml").as_posix()}
    given = {name: re.sub("MINE|GRID", lambda word: files[word[0]], value) for name, value in parameters.items()}
    known = papermill.inspect_notebook(NOTEBOOKS[number])
    return given | {name: str(folder) for name in ("figures_dir", "output_dir") if name in known}


def words_of_a_run(number, parameters, folder, coverage):
    """Run a notebook, check that it records and draws, and return all that its outputs say."""
    given = on_small_files(number, parameters, folder, coverage)
    run = papermill.execute_notebook(
        NOTEBOOKS[number], folder / "run.ipynb", given, cwd=ROOT / "notebooks", progress_bar=False
    )
    assert recorded(folder / "run.ipynb")
    assert bool(list(folder.glob("*.png"))) == ("figures_dir" in given)
    outputs = [output for cell in run.cells for output in cell.get("outputs", ())]
    forms = [output.get("data", {"text/plain": output.get("text", "")}) for output in outputs]
    return "\n".join(form.get(kind, "") for form in forms for kind in ("text/plain", "text/markdown", "text/html"))


def quick(cases, numbers):
    """The first form of each of these notebooks is quick, and all others are long."""
    firsts = [next(case for case in cases if case[0] == number) for number in numbers]
    return [pytest.param(*case, marks=() if case in firsts else pytest.mark.long) for case in cases]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("number", NOTEBOOKS)
def test_its_cells_run(number, tmp_path, monkeypatch):
    """In this process, which spares the start of a kernel, and with no sweep."""
    first = next(parameters for each, parameters in SMALL if each == number)
    given = on_small_files(number, first | QUICKER.get(number, {}), tmp_path, coverage=0.5)
    monkeypatch.chdir(ROOT / "notebooks")
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    cells = json.loads(NOTEBOOKS[number].read_text("utf-8"))["cells"]
    parameters, *sources = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    recorded = {}
    monkeypatch.setattr(sfn, "record", recorded.update)
    monkeypatch.setitem(sys.modules, "notebook_cells", module := types.ModuleType("notebook_cells"))
    exec(parameters, vars(module))
    module.In = [parameters]  # as IPython keeps the cells that were run
    vars(module).update(given)
    for source in sources:
        exec(source, vars(module))
    plt.close("all")
    assert recorded and bool(list(tmp_path.glob("*.png"))) == ("figures_dir" in given)


@pytest.mark.parametrize(("number", "parameters"), quick(SMALL, ["10"]))
def test_it_runs_at_a_small_size(number, parameters, tmp_path):
    assert not NO_NUMBER.findall(words_of_a_run(number, parameters, tmp_path, coverage=0.5))


@pytest.mark.parametrize(("number", "parameters"), quick(ON_MINE, ["00"]))
def test_it_says_so_when_the_target_is_out_of_reach(number, parameters, tmp_path):
    words = words_of_a_run(number, parameters | OUT_OF_REACH.get(number, {}), tmp_path, coverage=1)
    assert not NO_NUMBER.findall(words)
    assert re.search(r"no plan|\*\*misses|not_found|infeasible|in 0 of these", words, re.IGNORECASE)


def test_each_of_the_papers_notebooks_leads_to_the_next():
    for number in range(8):
        last = json.loads(NOTEBOOKS[f"{number:02}"].read_text("utf-8"))["cells"][-1]
        following = re.search(r"\*\*Next:\*\* \[.*?\]\((.*?)\)", "".join(last["source"]))[1]
        assert following == NOTEBOOKS[f"{number + 1:02}"].name


@pytest.mark.parametrize("number", NOTEBOOKS)
def test_it_is_committed_executed_and_clean(number):
    notebook = json.loads(NOTEBOOKS[number].read_text("utf-8"))
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert number in dict(SMALL) and notebook["metadata"]["kernelspec"]["name"] == "python3"
    assert sum("parameters" in cell["metadata"].get("tags", ()) for cell in code) == 1
    assert all(cell["execution_count"] for cell in code)
    assert not [o for cell in code for o in cell["outputs"] if o["output_type"] == "error" or o.get("name") == "stderr"]
    assert not [o for cell in code for o in cell["outputs"] if "data" in o and not any(o["data"].values())]
    known = papermill.inspect_notebook(NOTEBOOKS[number])
    assert len(known) == sum(not line.startswith("#") for line in code[0]["source"])
    assert all(p["inferred_type_name"] != "None" for p in known.values())
    assert "convert(globals())" in "".join(code[1]["source"]) and NOTEBOOKS[number].name in CONTENTS


@pytest.mark.long
def test_plain_papermill_stops_at_a_misspelt_parameter(tmp_path):
    command = [sys.executable, "-m", "papermill", NOTEBOOKS["10"], tmp_path / "run.ipynb", "-p", "sead", "1"]
    process = subprocess.run(command, capture_output=True, text=True)
    assert process.returncode != 0 and "not 'sead'" in process.stderr
