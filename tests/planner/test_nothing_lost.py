"""No output replaces an input or a good plan, and a project's folder can be moved."""

import shutil

import numpy as np
import pyogrio
import pytest
import shapely
from conftest import ROOT

import sfn_core as sfn
from sfn_toolbox.lab.cli import main
from sfn_toolbox.lab.sweeps import store
from sfn_toolbox.lab.sweeps.inputs import Inputs

WRITERS = {
    **dict.fromkeys(("plan.csv", "plan.geojson", "plan.kml", "plan.tif"), sfn.export_plan),
    **dict.fromkeys(("areas.geojson", "areas.gpkg"), sfn.export_areas),
    "plan.nc": sfn.Result.save,
    "map.html": lambda result, path: sfn.plots.interactive_map(result).save(path),
}


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(ROOT / "data" / "samples", tmp_path / "client-name")


def plan_in(folder, **options):
    people = sfn.read_population(folder / "population.csv")
    network = sfn.build_network(sfn.read_stations(folder / "stations.csv"), people, **options)
    return sfn.Result.from_plan(network, network.max_power_w, coverage=0.1)


def add_layer(file, layer):
    shapes = shapely.to_wkb([shapely.box(11, 40, 12, 41)])
    pyogrio.raw.write(file, shapes, [np.ones(1)], ["n"], geometry_type="Polygon", crs="EPSG:4326", layer=layer)


@pytest.mark.parametrize("name", ["stations.csv", "population.csv", "terrain.tif", "link.csv"])
def test_an_input_is_not_replaced(project, name):
    (project / "link.csv").symlink_to("stations.csv")
    before = (project / name).read_bytes()
    with pytest.raises(sfn.InputError, match="one of the input files"):
        sfn.export_plan(plan_in(project, terrain=project), project / name)
    assert (project / name).read_bytes() == before


def test_the_shell_refuses_before_it_solves(project, capsys):
    inputs = f"{project / 'stations.csv'} --population {project / 'population.csv'} --terrain {project}"
    assert main(["solve", *inputs.split(), "--output", str(project / "terrain.tif")]) == 2
    assert "Planning" not in capsys.readouterr().err


def test_a_geopackage_keeps_its_other_layers(toy_result, tmp_path):
    add_layer(tmp_path / "project.gpkg", "provinces")
    for _ in range(2):
        sfn.export_areas(toy_result, tmp_path / "project.gpkg")
    assert sorted(pyogrio.list_layers(tmp_path / "project.gpkg")[:, 0]) == ["areas", "provinces"]
    assert pyogrio.read_info(tmp_path / "project.gpkg", "areas")["features"] == len(sfn.plan_areas(toy_result))
    add_layer(tmp_path / "own.gpkg", "Areas")
    with pytest.raises(sfn.InputError, match="of your own"):
        sfn.export_areas(toy_result, tmp_path / "own.gpkg")


@pytest.mark.parametrize("name", WRITERS)
def test_a_missed_plan_goes_beside_a_good_one_and_says_so(name, toy_result, tmp_path):
    missed = sfn.Result.from_plan(toy_result.instance, toy_result.power_w, coverage=1)
    for result in (missed, missed, toy_result):
        assert WRITERS[name](result, tmp_path / name) == tmp_path / name
    good = (tmp_path / name).read_bytes()
    with pytest.warns(sfn.DataWarning, match="is kept"):
        beside = WRITERS[name](missed, tmp_path / name)
    assert (tmp_path / name).read_bytes() == good
    assert beside.stem.endswith("-missed") and b"misses its goal" in beside.read_bytes()


def test_a_folder_can_be_moved_and_its_rasters_go_with_a_sweep(project, tmp_path):
    plan = plan_in(project, terrain=project / "terrain.tif")
    assert b"client-name" not in plan.save(project / "out" / "plan.nc").read_bytes()
    before = sfn.holdout(plan, 50).coverage
    moved = project.rename(tmp_path / "elsewhere")
    assert sfn.holdout(sfn.load_result(moved / "out" / "plan.nc"), 50).coverage == before
    files = {}
    Inputs(moved / "run.ipynb", moved / "runs").take_along("instance", "out/plan.nc", files)
    assert sorted(files) == ["inputs/instance/out/plan.nc", "inputs/instance/terrain.tif"]


def test_a_sweep_names_no_absolute_path(project):
    sweep = sfn.load_sweep(ROOT / "tests/fixtures/v1/sweep.nc").expand_dims(
        file=np.array([str(project / "a.nc")], object)
    )
    store.save(project / "sweep.nc", "sweep", sweep.assign_attrs(parameters={"people": str(project / "b.csv")}))
    loaded = sfn.load_sweep(project / "sweep.nc")
    assert b"client-name" not in (project / "sweep.nc").read_bytes()
    assert (loaded["file"].item(), loaded.parameters) == (str(project / "a.nc"), {"people": str(project / "b.csv")})
