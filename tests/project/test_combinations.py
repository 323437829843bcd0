"""Options that work alone must work together. A new option of `solve` belongs in `draw_case`."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from oracles import random_instance, random_set, with_neighbours, with_random_scale

import sfn_core as sfn
from sfn_toolbox.lab.cli import main


@dataclass(frozen=True)
class HouseBands(sfn.Multiband):
    owner: str = "us"


class HouseReception(sfn.Reception):
    pass


def draw_case(seed):
    """An instance, a coverage model, and options of `solve`."""
    rng = np.random.default_rng([18, seed])
    instance = random_instance(rng, n := rng.integers(3, 6), 8)
    if rng.random() < 0.3:
        instance = with_neighbours(instance, rng)
    most_w = instance.power_levels_w[:, -1]
    if rng.random() < 0.4:
        today_w = instance.power_levels_w[:, 1] * rng.uniform(0.8, 1.2, n)
        instance = instance.hold(fixed=[0], on_air=[1], within_db=[None, 6][rng.integers(2)], today_w=today_w)
    reception = [sfn.Reception, HouseReception][rng.integers(2)](
        0.9, 3, 100, 120, 0, correlation=seed % 3 / 2, building_sigma_db=seed % 2
    )
    model = [random_set(rng, n), random_set(rng, n), HouseBands(), reception][rng.integers(4)]
    options = {"objective": [None, sfn.Energy(5), rng.uniform(0, 9, instance.power_levels_w.shape)][rng.integers(3)]}
    options |= {"coverage": rng.choice([0.3, 0.6, 0.9])} if rng.random() < 0.7 else {"budget": rng.uniform(10, 60)}
    options["max_delay_us"] = [None, None, 15][rng.integers(3)]
    options["method"] = ["auto", "auto", "auto", "exact", "hybrid"][rng.integers(5)]
    if options["method"] == "hybrid":
        options |= {"repair": rng.random() < 0.7, "neighbourhood": rng.choice(["nearby", "whole"])}
    if rng.random() < 0.4:
        options["obligations"] = [
            sfn.Cover(np.arange(8) % 2 == 0, 0.4),
            sfn.Limit(np.arange(n) > 1, 0.6 * most_w.sum()),
        ]
    options["bound"] = rng.random() < 0.8
    if options["method"] == "auto" and rng.random() < 0.15:
        options["method"] = sfn.Algorithm1(gamma=2)
    if seed % 3 == 1:
        instance = with_random_scale(instance, model, rng)
    return instance, model, options, most_w


def rank(result):
    return result.goal.rank(result.objective_value, result.goal.counted(result.evaluation, result.power_w))


@pytest.mark.parametrize("seed", range(60))
def test_any_combination_holds_or_is_refused_by_name(seed, tmp_path):
    instance, model, options, most_w = draw_case(seed)
    start = sfn.solve(
        instance,
        model,
        max_iterations=3,
        seed=seed,
        **options | {"method": "auto", "repair": True, "neighbourhood": "nearby"},
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", sfn.DataWarning)
            result = sfn.solve(instance, model, max_iterations=2, start=start, **options)
    except sfn.InputError as error:
        assert options["method"] != "auto"
        assert (options["method"] if isinstance(options["method"], str) else "Algorithm 1") in str(error)
        return
    seen = sfn.evaluate(instance, result.power_w, model, delay_offset_us=result.delay_offset_us)
    assert seen.coverage == result.coverage
    assert result.feasible == (
        result.goal.met(result.objective_value, seen.people_covered) and result.obligations["met"].all()
    )
    assert (result.power_w[instance.must_stay_on] > 0).all() and (result.history["coverage"] >= 0).all()
    assert rank(result)[:2] <= rank(start)[:2]
    result.save(tmp_path / "plan.nc")
    again = sfn.load_result(tmp_path / "plan.nc")
    assert (again.status, again.coverage, rank(again)) == (result.status, result.coverage, rank(result))
    sfn.export_plan(again, tmp_path / "plan.csv")
    table = pd.read_csv(tmp_path / "plan.csv")
    assert table["power_w"].to_numpy() == pytest.approx(result.power_w)
    assert table["max_erp_w"].to_numpy() == pytest.approx(most_w)
    price = sfn.studies.compare({"start": start, "plan": again}, scenarios=2)["price"]["plan"]
    assert np.isnan(price) or price == pytest.approx(result.objective_value / start.objective_value - 1)


def pair(**more):
    return sfn.Instance.from_arrays(
        gain=[[1, 0.1], [0.1, 1]], delay_us=np.zeros((2, 2)), population=[1, 1], power_levels_w=[0, 1, 2, 4],
        noise=1, sir_threshold=1, guard_interval_us=10, **more,
    )  # fmt: skip


def test_conflicts_are_refused(tmp_path):
    with pytest.raises(sfn.InputError, match="off today"):
        pair().hold(on_air=[1], within_db=3, today_w=[2, 0])
    with pytest.raises(sfn.InputError, match=r"pass 0\.95"):
        sfn.solve(pair(metadata={"coverage": 95}))
    assert main(["solve", "toy", "-o", str(tmp_path / "a.geojson"), "--areas", str(tmp_path / "a.geojson")]) == 2


def test_what_a_run_cannot_use_is_named():
    for name, value in (("gamma", 2), ("solver", "HIGHS"), ("guide", "uniform")):
        with pytest.raises(sfn.InputError, match=f"no argument {name!r}"):
            sfn.solve(pair(), max_iterations=1, **{name: value})
    with pytest.raises(sfn.InputError, match="no argument 'continuation'"):
        sfn.solve(pair(), max_iterations=1, continuation=True)
    start = sfn.Result.from_plan(pair(), [1, 1], delay_offset_us=[0, 4])
    for limit_us in (None, 2):
        with pytest.warns(sfn.DataWarning, match="delay offsets"):
            sfn.solve(pair(), start=start, max_delay_us=limit_us, max_iterations=1)


def test_a_price_is_in_the_first_plans_unit():
    objectives = [None, sfn.Energy(100), sfn.Energy(1), np.arange(8.0).reshape(2, 4)]
    for first, second in itertools.permutations(objectives, 2):
        plans = {name: sfn.Result.from_plan(pair(), [2, 2], objective=o) for name, o in (("a", first), ("b", second))}
        assert sfn.studies.compare(plans, scenarios=1)["price"]["b"] == 0


def test_a_known_plan_is_evaluated():
    study = sfn.studies.sets_study(pair(), 100, {"Box": {"": sfn.Box()}}, scenarios=1, known_w={"Full": np.eye(2)[0]})
    assert study["worst_coverage"].min() == 1 and study["total_power_w"].max() > 1


def test_a_protected_plan_is_exported_and_compared():
    plan = sfn.solve_for_protection(pair(), 0.9, strategy="margin", time_limit=0.2)
    assert sfn.plan_table(plan)["power_w"].tolist() == plan.power_w.tolist()
    assert sfn.studies.versus_today(plan, [4, 4], scenarios=1)["total_power_w"].tolist() == [8, plan.total_power_w]


def test_today_is_today_where_a_station_has_one_other_level():
    result = sfn.solve(pair(must_stay_on=[1, 1]).replace(power_levels_w=[0, 4]), max_iterations=1)
    assert sfn.studies.versus_today(result, [1, 2], scenarios=1)["total_power_w"]["Today"] == 3


@pytest.mark.filterwarnings("ignore::sfn_core.DataWarning")
def test_a_target_that_one_mast_meets_alone_is_met():
    stations = sfn.read_stations(ROOT / "data/samples/stations.csv").assign(must_stay_on=False)
    people = sfn.read_population(ROOT / "data/samples/population.csv", pixel_km=3)
    budget = sfn.LinkBudget(sfn.Mode.named("256-QAM 2/3 32K 1/32"), antenna_gain_dbd=5)
    network = sfn.build_network(stations, people, budget, interference_time_percent=1)
    alone = max(sfn.evaluate(network, w, sfn.Multiband()).coverage for w in np.diag(network.max_power_w))
    assert sfn.solve(network, sfn.Multiband(), alone, max_iterations=1000).feasible
