import json

import pytest
from conftest import ROOT

import sfn_core as sfn
from sfn_toolbox.lab.cli import main

SAMPLES = ROOT / "data" / "samples"
ISLAND = [str(SAMPLES / "stations.csv"), "--population", str(SAMPLES / "population.csv"), "--max-iterations", "300"]


def test_a_built_in_instance_into_every_format(tmp_path, capsys):
    files = [tmp_path / "out" / f"plan.{kind}" for kind in ("nc", "csv", "geojson", "kml", "tif", "html")]
    assert main(["solve", "toy", *(word for file in files for word in ("--output", str(file)))]) == 0
    result = sfn.load_result(files[0])
    assert result.uncertainty == sfn.Multiband() and f"{result.total_power_w:,.0f} W" in capsys.readouterr().out
    assert all(file.stat().st_size for file in files)
    assert main(["solve", str(files[0]), "--model", "full", "--coverage", "1"]) == 1


@pytest.mark.parametrize(
    "fading",
    [
        [],
        [
            "--terrain",
            str(SAMPLES / "terrain.tif"),
            "--clutter-m",
            "10",
            "--area",
            str(SAMPLES / "area.geojson"),
            "--outside",
            "fixed",
        ],
        ["--predictions", str(SAMPLES / "predictions.csv"), "--reference-erp-w", "1000"],
    ],
)
def test_a_station_list_becomes_a_gis_file(fading, tmp_path):
    assert main(["solve", *ISLAND, *fading, "--output", str(tmp_path / "plan.geojson")]) == 0
    features = json.loads((tmp_path / "plan.geojson").read_text("utf-8"))["features"]
    assert [f["properties"]["name"] for f in features] == list(sfn.read_stations(ISLAND[0])["name"])
    assert 0 < sum(f["properties"]["power_w"] for f in features) < sum(f["properties"]["max_erp_w"] for f in features)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["umbira"], "Did you mean 'umbria'"),
        (["toy", "--output", "plan.xyz"], "--output must end in"),
        (["toy", "--terrain", "hills.tif"], "--terrain is for a station list"),
        ([ISLAND[0]], "needs --population"),
        ([*ISLAND, "--output", ISLAND[0]], "one of the input files"),
        ([*ISLAND, "--columns", "max_erp=Watts"], "no single column 'Watts'"),
        ([str(ROOT / "data/reference/tiny-a.npz"), "-o", "plan.kml"], "no latitudes"),
        (["toy", "--coverage", "95"], "pass 0.95"),
    ],
)
def test_bad_input(words, message, capsys):
    assert main(["solve", *words]) == 2
    assert message in capsys.readouterr().err


def test_notebooks_never_overwrite_a_change_unasked(tmp_path, capsys):
    assert main(["notebooks", str(tmp_path)]) == 0
    first, stations = tmp_path / "notebooks" / "00_quickstart.ipynb", tmp_path / "data" / "samples" / "stations.csv"
    first.write_text("mine")
    stations.unlink()
    main(["notebooks", str(tmp_path)])
    assert first.read_text() == "mine" and stations.exists() and "00_quickstart" in capsys.readouterr().err
    main(["notebooks", str(tmp_path), "--force"])
    assert first.read_bytes() == (ROOT / "notebooks" / first.name).read_bytes()


@pytest.mark.filterwarnings("ignore::sfn_core.DataWarning")
def test_reception_energy_delays_and_held_stations(tmp_path):
    words = (
        "--reception --pilot PP2 --idle-w 50 --max-delay-us 30 --aerial --interference-time-percent 1 --coverage 0.6"
    )
    files = ["--output", str(tmp_path / "plan.nc"), "--areas", str(tmp_path / "areas.gpkg")]
    assert main(["solve", *ISLAND, *words.split(), "--fix", "Colle 1", *files]) == 0
    result = sfn.load_result(tmp_path / "plan.nc")
    assert (result.uncertainty.equaliser_us, result.objective, result.power_w[0]) == (532, sfn.Energy(50), 50)
    assert sfn.plan_table(result)["delay_us"][0] == 10 + result.delay_offset_us[0]
    assert sfn.read_area(tmp_path / "areas.gpkg").area > 0
