import importlib

import pytest
from conftest import ROOT

RESULTS = ROOT / "benchmarks" / "results"


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_the_stored_results_are_the_whole_benchmark(module):
    run, records = module("run"), module("records")
    assert set(map(records.name_of, records.read(RESULTS))) == {
        records.name_of(job) for jobs in run.full().values() for job in jobs
    }


def test_the_docs_show_the_stored_results(module):
    report, page = module("report"), (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    assert report.fill(page, report.blocks(*report.load(RESULTS))) == page


def test_no_stored_bound_is_above_a_stored_plan(module):
    runs, _ = module("report").load(RESULTS)
    by_case = runs.groupby(["case", "model"])
    assert (by_case["bound_w"].max() <= by_case["power_w"].min() * (1 + 1e-9)).all()


def test_a_seed_without_a_plan_misses_its_targets(module, tmp_path):
    records = module("records")
    for record in records.read(RESULTS):
        if records.name_of(record).startswith("auto_medium-a_Det_10s_2c_"):
            records.add(tmp_path, record | ({} if record["seed"] else {"power_w": None, "plans": []}))
    module("report").write(tmp_path, into_docs=False)
    rows = {
        line.split("|")[1].strip(): line
        for line in (tmp_path / "report.md").read_text("utf-8").splitlines()
        if "|" in line
    }
    assert "4 of 5 | **missed**" in rows["Feasible seeds"]
    assert "**missed**" in rows["Spread between seeds"]


def test_a_report_of_no_runs_says_so(module, tmp_path):
    module("report").write(tmp_path, into_docs=False)
    assert (tmp_path / "report.md").read_text("utf-8").count("Not measured.") == 7
