import importlib

import numpy as np
import pytest
from conftest import ROOT

import sfn_core as sfn
from sfn_toolbox.planner.reference import best_known

RESULTS = ROOT / "benchmarks" / "results"


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_the_stored_results_are_the_whole_benchmark(module):
    run, records = module("run"), module("records")
    whole = {records.name_of(job) for jobs in run.full().values() for job in jobs}
    assert set(map(records.name_of, records.read(RESULTS))) == whole


def test_the_docs_show_the_stored_results(module):
    report, page = module("report"), (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    assert report.fill(page, report.blocks(*report.load(RESULTS))) == page


def test_no_stored_bound_is_above_a_stored_plan(module):
    runs, _ = module("report").load(RESULTS)
    by_case = runs.groupby(["case", "model"])
    assert not (by_case["bound_w"].max() > by_case["power_w"].min() * (1 + 1e-9)).any()


def test_every_known_optimum_lies_between_the_stored_bounds_and_plans(module):
    found = module("known").scores(module("report").load(RESULTS)[0])
    assert found["bound"].max() <= 1 <= found["ratio"].min()


def test_a_seed_without_a_plan_is_reported(module, tmp_path):
    records = module("records")
    for record in records.read(RESULTS):
        if records.name_of(record).startswith("auto_medium-b_Det_10s_2c_"):
            records.add(tmp_path, record | ({} if record["seed"] else {"power_w": None, "plans": []}))
    module("report").write(tmp_path, into_docs=False)
    rows = {
        line.split("|")[1].strip(): line
        for line in (tmp_path / "report.md").read_text("utf-8").splitlines()
        if "|" in line
    }
    assert "| 4 of 5 |" in rows["medium-b"]


def test_a_report_of_no_runs_says_so(module, tmp_path):
    module("report").write(tmp_path, into_docs=False)
    assert (tmp_path / "report.md").read_text("utf-8").count("Not measured.") == 9


def test_no_stored_plan_beats_the_best_known(module):
    known, runs = best_known(ROOT / "data" / "reference"), module("report").load(RESULTS)[0]
    with_a_plan = runs[runs["case"].isin(known)].dropna(subset="power_w")
    assert set(with_a_plan["case"]) == set(known)
    for run in with_a_plan.itertuples():
        assert run.power_w >= known[run.case][run.model.lower()]["total_power_w"]


def test_the_primal_integral_by_hand(module):
    integral = module("contest").primal_integral
    assert integral([], 100, 10) == 1
    assert integral([[2, 200], [6, 100], [12, 100]], 100, 10) == pytest.approx((2 + 4 * 0.5) / 10)


def test_the_plain_annealer_counts_as_the_judge_does(module):
    plain, instance = module("plain"), sfn.load_instance("molise")
    links, losses = plain.make_links(instance), plain.make_losses(sfn.Multiband(), instance.n_stations)
    for levels in np.random.default_rng(0).integers(0, 3, (10, instance.n_stations)):
        power_w, work = instance.power_of(levels), plain.make_scratch(instance.n_stations, losses)
        expected = sfn.evaluate(instance, power_w, sfn.Multiband()).people_covered
        assert plain.covered_people(links, losses, work, power_w) == pytest.approx(expected)
