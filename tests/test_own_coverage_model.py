"""A coverage model in one file, with no change to the package."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pytest
from conftest import ROOT
from oracles import all_levels

import sfn_core as sfn
from sfn_core.problem import coverage_model


@dataclass(frozen=True)
class StrongestSignal(sfn.CoverageModel):
    """The strongest signal alone must clear the noise, with a margin."""

    margin_db: float = 3.0

    def evaluate(self, instance, power_w, offset_us):
        needed = instance.sir_threshold * instance.noise * 10 ** (self.margin_db / 10)
        return sfn.Evaluation.of(instance, (instance.gain * power_w).max(axis=1) >= needed)


def every_plan(run):
    for levels in all_levels(run.instance):
        run.offer(run.instance.power_of(levels))


def test_a_plan_is_found_simulated_saved_and_loaded_under_it(tmp_path, monkeypatch):
    result = sfn.solve(sfn.load_instance("tiny"), StrongestSignal(1), 0.7, method=every_plan)
    assert result.power_w.tolist() == [20, 0, 20] and "StrongestSignal" in result.summary()["Coverage"]
    holds = (1.2 - 10**0.1 * 10 / 16) / 0.4  # the odds that the last testpoint's 16 stays above what it needs
    assert result.protection(scenarios=200).share == pytest.approx(min(holds, 1), abs=0.05)
    result.save(tmp_path / "plan.nc")
    again = sfn.load_result(tmp_path / "plan.nc")
    assert (again.uncertainty, again.coverage) == (StrongestSignal(1), 0.7)
    monkeypatch.delitem(coverage_model._KINDS, "StrongestSignal")
    with pytest.raises(sfn.FileFormatError, match="import it"):
        sfn.load_result(tmp_path / "plan.nc")


@pytest.mark.parametrize("method", ["auto", "exact", "hybrid"])
def test_a_method_that_cannot_take_it_says_so(method):
    with pytest.raises(sfn.InputError, match="StrongestSignal"):
        sfn.solve(sfn.load_instance("tiny"), StrongestSignal(), method=method)


def test_a_set_with_its_own_adversary_is_saved_as_what_it_does(tmp_path):
    class Deeper(sfn.Box):
        def adversary(self, n_stations):
            return sfn.Box(2 * self.deviation).adversary(n_stations)

    sfn.Result.from_plan(sfn.load_instance("tiny"), [10, 0, 20], Deeper()).save(tmp_path / "plan.nc")
    assert math.isclose(sfn.load_result(tmp_path / "plan.nc").uncertainty.worst_case_loss(np.ones(3)), 1.2)


def test_nothing_outside_the_coverage_models_asks_which_one_it_has():
    asks = re.compile(r"isinstance\([^)]*\b(Reception|UncertaintySet|Nominal|Box|Budget|Multiband)\b")
    files = {path.name for path in (ROOT / "sfn_core").rglob("*.py") if asks.search(path.read_text("utf-8"))}
    assert files <= {"reception.py", "uncertainty.py"}
