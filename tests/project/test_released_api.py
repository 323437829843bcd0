"""A program written against a release keeps working: its modules, names, arguments and notebook parameters."""

import functools
import importlib
import json
import subprocess
import sys

import pytest
from conftest import ROOT

RELEASES = [json.loads(path.read_text("utf-8")) for path in sorted((ROOT / "tests" / "fixtures").glob("api-*.json"))]


@pytest.fixture
def recorder(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module("record_api")


def accepts_every_call(now, then):
    """Old arguments keep their names, places and defaults, and new ones are optional."""
    now, then = now.split(), then.split()
    placed = [[p.rstrip("=") for p in side if p[0] not in "*."] for side in (now, then)]
    optional = [{p.strip("*="): p[-1] == "=" or p[:2] in ("**", "..") for p in side} for side in (now, then)]
    kept = all(name in optional[0] and optional[0][name] >= was for name, was in optional[1].items())
    return (
        kept
        and placed[0][: len(placed[1])] == placed[1]
        and all(optional[0][n] for n in {*optional[0]} - {*optional[1]})
    )


def test_the_comparison_sees_a_break():
    assert accepts_every_call("a b= c= *d=", "a b *c=")
    assert not any(accepts_every_call(now, "a b=") for now in ("a", "b= a", "a b", "a b= *c", "a *b="))


@pytest.mark.parametrize(("path", "names"), [pytest.param(*i, id=i[0]) for r in RELEASES for i in r["modules"].items()])
def test_a_released_module(path, names, recorder):
    module = importlib.import_module(path)
    for name, then in names.items():
        thing = functools.reduce(getattr, name.split("."), module)
        assert then is None or accepts_every_call(recorder.parameters(thing), then), name


@pytest.mark.parametrize(("name", "then"), [item for release in RELEASES for item in release["notebooks"].items()])
def test_a_released_notebook_keeps_its_parameters(name, then, recorder):
    assert set(then) <= set(recorder.notebook_parameters(ROOT / "notebooks" / name))


def test_an_old_path_is_the_new_module_and_a_solve_loads_no_geography():
    code = f"""
import sys, sfn_core as sfn
sfn.solve(sfn.load_instance({str(ROOT / "tests/fixtures/v1/instance.nc")!r}), max_iterations=1)
assert not {{"pyproj", "shapely", "cvxpy", "matplotlib"}} & set(sys.modules)
assert sfn.io.netcdf is sfn.support.netcdf and sfn.geo.Plane is sfn.planning.geo.Plane
from sfn_core.io import stations
from sfn_core.propagation.budget import Mode
assert stations.read_stations is sfn.read_stations and Mode is sfn.Mode
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_an_old_path_never_hides_a_function_and_old_pickles_load():
    code = f"""
import pickle, sfn_core as sfn
reception, result, floor = pickle.loads(open({str(ROOT / "tests/fixtures/objects-c9b6ded.pickle")!r}, "rb").read())
assert reception == sfn.Reception(0.9) and result.total_power_w == 70 and result.meets_goal and floor.share == 0.5
import sfn_core.formulations.tight, sfn_core.studies.compare, sfn_core.homes.holdout
assert all(map(callable, (sfn.formulations.tight, sfn.studies.compare, sfn.holdout)))
assert sfn.search.evolve.Search and sfn.methods.hybrid.update and sfn.problem.reception.Reception is sfn.Reception
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
