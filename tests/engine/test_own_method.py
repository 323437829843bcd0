"""What a researcher needs to beat the paper: a method of their own, a plan made elsewhere, and a model file."""

import math

import highspy
import numpy as np
import pytest
from oracles import enumerate_plans, least_power, tiny_case, with_neighbours

import sfn_core as sfn
from sfn_core.methods import run as running
from sfn_toolbox.engine.milp import compact


def restarted_descent(run):
    """From random powers, lower one station at a time for as long as the target holds."""
    lowest, highest = run.instance.level_range()
    while run.time_left_s > 0:
        levels = run.rng.integers(lowest, highest + 1)
        for s in run.rng.permutation(len(levels)):
            while levels[s] > lowest[s]:
                levels[s] -= 1
                if run.offer(run.instance.power_of(levels)).coverage < run.coverage:
                    levels[s] += 1
                    break


def test_a_method_of_ones_own_repeats_and_is_compared(toy):
    mine, again = (sfn.solve(toy, sfn.Multiband(), method=restarted_descent, max_iterations=600) for _ in range(2))
    assert mine.feasible and mine.power_w.tolist() == again.power_w.tolist()
    assert (
        mine.settings["method"] == "restarted_descent" and mine.history["total_power_w"].iloc[-1] == mine.total_power_w
    )
    table = sfn.studies.compare({"Ours": sfn.solve(toy, sfn.Multiband(), max_iterations=300), "Mine": mine})
    assert table["price"]["Mine"] == mine.total_power_w / least_power(toy, sfn.Multiband(), 0.8) - 1


def test_a_plan_off_the_levels_is_refused_and_an_endless_method_is_stopped(toy, monkeypatch):
    with pytest.raises(sfn.InputError, match="not an allowed level"):
        sfn.solve(toy, method=lambda run: run.offer(np.full(6, 7.0)))
    with pytest.raises(sfn.InputError, match="max_delay_us"):
        sfn.solve(toy, method=lambda run: run.offer(toy.max_power_w, np.ones(6)))
    with pytest.warns(sfn.DataWarning, match="allowed levels"):
        sfn.Result.from_plan(toy, np.full(6, 7.0))

    def endless(run):
        while True:
            run.offer(toy.max_power_w)

    monkeypatch.setattr(running, "GRACE_S", 0)
    assert sfn.solve(toy, method=endless, time_limit=0.01).power_w.tolist() == toy.max_power_w.tolist()


def solved(path, instance):
    """The powers of HiGHS's optimum, or None."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-9}.items():
        highs.setOptionValue(name, value)
    highs.readModel(str(path))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    y = [[values[f"y_{s}_{k}"] for k in range(instance.power_levels_w.shape[1])] for s in range(instance.n_stations)]
    return instance.power_of(np.argmax(y, axis=1))


@pytest.mark.parametrize("seed", range(60))
def test_a_written_model_has_the_optimum_of_enumeration(seed, tmp_path):
    instance, uncertainty, coverage = tiny_case(seed)
    path = tmp_path / ("model.mps", "model.lp")[seed % 2]
    sfn.write_model(path, instance, uncertainty, coverage=coverage)
    power_w = solved(path, instance)
    assert (math.inf if power_w is None else power_w.sum()) == pytest.approx(
        least_power(instance, uncertainty, coverage)
    )
    total_w, people = enumerate_plans(instance, uncertainty)
    sfn.write_model(path, instance, uncertainty, power_budget_w=(budget_w := np.median(total_w) + 1e-3))
    assert (
        sfn.evaluate(instance, solved(path, instance), uncertainty).people_covered == people[total_w <= budget_w].max()
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_written_model_holds_costs_and_other_networks(seed, tmp_path):
    instance, uncertainty, _ = tiny_case(seed)
    instance, goal = (
        with_neighbours(instance, np.random.default_rng(seed)),
        {"coverage": 0.3, "objective": sfn.Energy(3)},
    )
    sfn.write_model(tmp_path / "model.mps", instance, uncertainty, **goal)
    best, power_w = (
        sfn.solve(instance, uncertainty, max_iterations=50, **goal),
        solved(tmp_path / "model.mps", instance),
    )
    assert best.status == ("infeasible" if power_w is None else "optimal")
    if power_w is not None:
        theirs = sfn.Result.from_plan(instance, power_w, uncertainty, **goal)
        assert theirs.feasible and theirs.objective_value == pytest.approx(best.objective_value)


def test_what_cannot_be_written_is_refused(toy, tmp_path, monkeypatch):
    with pytest.raises(sfn.InputError, match="no linear SIR rows"):
        sfn.write_model(tmp_path / "model.mps", toy, sfn.Reception())
    monkeypatch.setattr(compact, "MAX_COEFFICIENTS", 100)
    with pytest.raises(sfn.TooLargeError):
        sfn.write_model(tmp_path / "model.mps", toy)
    assert not list(tmp_path.iterdir())


def yields_its_plans(run):
    while True:
        yield run.instance.power_of(run.rng.integers(*run.instance.level_range(), endpoint=True))


def test_a_method_may_return_or_yield_its_plans_and_is_told_if_it_gives_none():
    tiny = sfn.load_instance("tiny")
    assert sfn.solve(tiny, coverage=0.9, method=lambda run: [30, 0, 40]).total_power_w == 70
    assert sfn.solve(tiny, coverage=0.9, method=yields_its_plans, max_iterations=2000).total_power_w == 70
    with pytest.warns(sfn.DataWarning, match="gave no plan"):
        sfn.solve(tiny, method=lambda run: None)
    with pytest.raises(sfn.InputError, match="what it returned"):
        sfn.solve(tiny, method=lambda run: {"plan": 1})


def test_offers_past_max_iterations_do_not_count():
    def method(run):
        run.offer([0, 0, 0])
        run.offer([30, 0, 40])

    assert not sfn.solve(sfn.load_instance("tiny"), coverage=0.9, method=method, max_iterations=1).feasible
