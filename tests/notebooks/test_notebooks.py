import json
import subprocess
import sys

import papermill
import pytest
from conftest import ROOT

from sfn_toolbox.lab.sweeps.gather import recorded

NOTEBOOKS = {path.name[:2]: path for path in sorted((ROOT / "notebooks").glob("*.ipynb"))}
CONTENTS = (ROOT / "notebooks" / "README.md").read_text("utf-8")
# As strings, the way `papermill -p` passes them.
SMALL = [
    ("00", {"instance": "valle-d-aosta", "time_limit": "0.5", "coverage": "null"}),
    ("01", {"instance": "molise", "max_iterations": "200"}),
    ("02", {"larger_instance": "valle-d-aosta", "time_limit": "0.5"}),
    ("03", {"instance": "molise", "max_iterations": "500"}),
    ("04", {"instance": "toy", "time_limit": "2"}),
    ("05", {"instances": "[toy]", "moves": "2000", "seeds": "2", "time_limit": "0.3"}),
    ("06", {"instance": "toy", "moves": "2000", "families": "[Γ]"}),
    ("07", {"instance": "toy", "blends": "[0.5]", "seeds": "[0]", "time_limit": "1"}),
    ("08", {"instance": "toy", "time_limit": "1", "level": "0.9"}),
    (
        "09",
        {
            "time_limit": "1",
            "terrain_options": "{time_percent: 10}",
            "receiver_name": "rooftop",
            "for_homes": "true",
            "keep_today": "0.8",
            "floor": "0.5",
            "floor_areas_file": "../data/samples/area.geojson",
        },
    ),
    ("09", {"time_limit": "1", "terrain_file": "none", "pixel_km": "4", "area_file": "../data/samples/area.geojson"}),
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
            "example_instance": "",
        },
    ),
    ("10", {"instance": "toy", "max_iterations": "10"}),
    ("10", {"instance": "toy", "max_iterations": "10", "model": "Reception", "idle_w": "50", "max_delay_us": "20"}),
    ("11", {"instance": "valle-d-aosta", "max_iterations": "200"}),
    ("12", {"instances": "[valle-d-aosta]", "max_iterations": "300"}),
    ("13", {"instance": "valle-d-aosta", "moves": "500", "time_limit": "0.5"}),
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
    ("16", {"instance": "valle-d-aosta", "floors": "[0.6]", "kept_shares": "[0.9]", "max_iterations": "100"}),
]


@pytest.mark.parametrize(("number", "parameters"), SMALL)
def test_it_runs_at_a_small_size(number, parameters, tmp_path):
    known = papermill.inspect_notebook(NOTEBOOKS[number])
    folders = {name: str(tmp_path) for name in ("figures_dir", "output_dir") if name in known}
    papermill.execute_notebook(
        NOTEBOOKS[number], tmp_path / "run.ipynb", parameters | folders, cwd=ROOT / "notebooks", progress_bar=False
    )
    assert recorded(tmp_path / "run.ipynb")
    assert bool(list(tmp_path.glob("*.png"))) == ("figures_dir" in known)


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


@pytest.mark.parametrize("number", ["00", "01", "02", "03", "04", "11", "12", "13", "14"])
def test_a_lesson_has_words_and_folded_solutions(number):
    cells = json.loads(NOTEBOOKS[number].read_text("utf-8"))["cells"]
    solutions = [cell for cell in cells if "solution" in cell["metadata"].get("tags", ())]
    assert sum(len("".join(cell["source"]).split()) for cell in cells if cell["cell_type"] == "markdown") >= 600
    assert len(solutions) >= 2 and all(cell["metadata"]["jupyter"]["source_hidden"] for cell in solutions)


def test_plain_papermill_stops_at_a_misspelt_parameter(tmp_path):
    command = [sys.executable, "-m", "papermill", NOTEBOOKS["10"], tmp_path / "run.ipynb", "-p", "sead", "1"]
    process = subprocess.run(command, capture_output=True, text=True)
    assert process.returncode != 0 and "not 'sead'" in process.stderr
