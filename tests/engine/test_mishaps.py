"""Interrupts, a full disk, a damaged cache, and files that declare more than they hold."""

import _thread
import io
import os
import subprocess
import sys
import threading
import zipfile

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from conftest import ROOT

import sfn_core as sfn
from sfn_core.milp.watch import watch
from sfn_core.problem import scenario_coverage
from sfn_toolbox.engine.search.evolve import Search
from sfn_toolbox.planner.reference import best_known

REFERENCE = ROOT / "data" / "reference"


@pytest.fixture
def interrupted_search(monkeypatch):
    """The first search is interrupted once it has a plan; the list counts the searches."""
    sfn.solve(sfn.load_instance("toy"), max_iterations=1)
    runs, run = [], Search.run

    def once(self, clock, *arguments, **options):
        runs.append(run(self, clock, 20_000))
        if len(runs) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Search, "run", once)
    return runs


@pytest.mark.parametrize(
    "study",
    [
        lambda toy: sfn.studies.price_study(toy, 1000),
        lambda toy: sfn.studies.sets_study(toy, 1000),
        lambda toy: sfn.studies.frontier(toy, 1),
        lambda toy: sfn.studies.demand_study(toy, dict.fromkeys(["Det", "Multi"], np.ones(6)), 1),
    ],
)
def test_a_study_stops_as_a_whole(study, toy, interrupted_search):
    with pytest.raises(KeyboardInterrupt):
        study(toy)
    assert len(interrupted_search) == 1


def test_nested_plans_outlive_an_interrupt(toy, interrupted_search):
    assert all(plan.statistics["interrupted"] for plan in sfn.studies.solve_nested(toy).values())


def test_an_interrupt_returns_the_best_plan_so_far(toy, interrupted_search):
    plan = sfn.solve_for_protection(toy, 0.9)
    assert plan.interrupted and sfn.evaluate(toy, plan.power_w).coverage >= toy.coverage_target
    interrupted_search.clear()
    result = sfn.formulations.tight(toy).solve()
    assert result.feasible and result.statistics["interrupted"]


def test_a_solver_that_will_not_stop_is_left_behind():
    never, asked = threading.Event(), []
    with pytest.raises(KeyboardInterrupt):
        watch(never.wait, lambda: asked.append(1), _thread.interrupt_main)
    never.set()
    assert asked


def test_scenarios_in_batches_are_the_same_scenarios(toy_result, monkeypatch):
    whole = toy_result.protection(sfn.LogNormalErrors(3), 700)
    monkeypatch.setattr(scenario_coverage, "DRAWS_AT_ONCE", 1)
    np.testing.assert_array_equal(toy_result.protection(sfn.LogNormalErrors(3), 700).coverage, whole.coverage)


@pytest.mark.skipif(sys.platform == "win32", reason="a limit on file size stands in for the full disk")
def test_a_full_disk_raises_and_keeps_the_old_file(toy_result, tmp_path):
    toy_result.save(tmp_path / "plan.nc")
    code = """
import gc, resource, sfn_core as sfn
result = sfn.load_result("plan.nc")
result.evaluation
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
for name in ("plan.nc", "instance.nc", "plan.tif", "plan.kml"):
    try:
        saves = {"plan.nc": result.save, "instance.nc": result.instance.save}
        saves[name](name) if name in saves else sfn.export_plan(result, name)
    except OSError:
        print("refused")
gc.collect()
"""
    assert (
        subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).split() == ["refused"] * 4
    )
    assert [path.name for path in tmp_path.iterdir()] == ["plan.nc"]
    assert sfn.load_result(tmp_path / "plan.nc").total_power_w == toy_result.total_power_w


@pytest.mark.long
def test_a_damaged_kernel_cache_is_rebuilt(tmp_path):
    (tmp_path / "one.py").write_text(
        "from sfn_core.support.jit import kernel\n@kernel(entry=True)\ndef twice(x):\n    return 2 * x\n"
    )
    code = "from one import twice; print(twice(4), sum(twice.stats.cache_hits.values()))"

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True).split()

    run()
    for pattern, damage in (("*.nbi", lambda b: b""), ("*.nbc", lambda b: b[:900] + bytes(200) + b[1100:])):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(damage(path.read_bytes()))
        assert run() == ["8", "0"]
    assert run() == ["8", "1"]


@pytest.mark.parametrize("size", [10**8, 2 * 10**9])
@pytest.mark.parametrize("kind", ["instance", "result", "study", "sweep"])
def test_a_small_netcdf_file_that_declares_much(kind, size, tmp_path):
    with h5netcdf.File(tmp_path / "huge.nc", "w") as file:
        file.attrs.update(sfn_kind=kind, format_version=1, metadata="{}")
        file.dimensions = {"other": size}
        file.create_variable("other", ("other",), "i8", chunks=(100_000,))
    with pytest.raises(sfn.InputError, match="declares"):
        getattr(sfn, f"load_{kind}")(tmp_path / "huge.nc")


def test_a_small_reference_case_that_declares_much(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**10, 2)})
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("testpoint_km.npy", header.getvalue())
    with pytest.raises(sfn.FileFormatError, match="declares"):
        sfn.load_instance(tmp_path / "huge.npz")


def test_counts_are_checked_before_they_are_expanded(toy_result):
    with pytest.raises(sfn.TooLargeError, match="n_levels"):
        sfn.generate("molise", n_levels=10**10)
    with pytest.raises(sfn.TooLargeError, match="scenarios"):
        toy_result.protection(scenarios=10**12)


@pytest.mark.parametrize("name", ["tiny-a", "large-b"])
def test_a_reference_case_keeps_its_target_out_of_its_folder(name, tmp_path):
    content = (REFERENCE / f"{name}.npz").read_bytes()
    (tmp_path / "mine.npz").write_bytes(content)
    assert sfn.load_instance(tmp_path / "mine.npz").metadata["coverage"] == best_known(REFERENCE)[name]["coverage"]
    (tmp_path / "mine.npz").write_bytes(content[:-999])
    with pytest.raises(sfn.FileFormatError, match="truncated"):
        sfn.load_instance(tmp_path / "mine.npz")


def test_a_loaded_study_can_be_edited_and_saved(tmp_path):
    study = sfn.load_study(ROOT / "tests" / "fixtures" / "v1" / "study.nc")
    study["status"].values.flat[0] = "a status longer than any before"
    study["W/km² 50%"] = ("a/b", [1.0, 2.0])
    sfn.save_study(study, tmp_path / "copy.nc")
    xr.testing.assert_identical(sfn.load_study(tmp_path / "copy.nc"), study)
    assert study["status"].values.flat[0] == "a status longer than any before"
