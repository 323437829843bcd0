import itertools
import math

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from oracles import all_levels, enumerate_plans, random_instance, random_set, tiny_case, with_neighbours

import sfn_core as sfn

SAMPLES = ROOT / "data" / "samples"
METHODS = {
    "auto": lambda *a, **k: sfn.solve(*a, max_iterations=300, **k),
    "exact": lambda *a, **k: sfn.solve(*a, method="exact", **k),
    "hybrid": lambda *a, **k: sfn.solve(*a, method="hybrid", max_iterations=20, **k),
    "big_m": lambda *a, **k: sfn.formulations.big_m(*a, **k).solve(),
    "tight": lambda *a, **k: sfn.formulations.tight(*a, **k).solve(),
}


def check_costs(seed, methods=METHODS):
    """Tables that rise, that have a step for being on air, and that are anything at all."""
    (instance, uncertainty, coverage), rng = tiny_case(seed), np.random.default_rng(seed)
    ladders, levels = instance.power_levels_w, all_levels(instance)
    table = [
        np.cumsum(rng.uniform(0, 9, ladders.shape), axis=1),
        (ladders > 0) * rng.uniform(0, 50, (len(ladders), 1)) + ladders,
        rng.integers(0, 9, ladders.shape) * 1.0,
        rng.random(ladders.shape) * 10.0 ** rng.integers(-6, 7),
    ][seed % 4]
    cost, (power, people) = table[np.arange(len(table)), levels].sum(axis=1), enumerate_plans(instance, uncertainty)
    meets = people >= coverage * instance.population.sum() - 1e-9
    least, budget = cost[meets].min(initial=math.inf), np.median(cost)
    for name in methods:
        result = METHODS[name](instance, uncertainty, coverage=coverage, objective=table)
        assert result.objective_bound <= least * (1 + 1e-9), name
        assert result.lower_bound_w <= power[meets].min(initial=math.inf) * (1 + 1e-9), name
        assert (result.objective_value if result.feasible else math.inf) == pytest.approx(least), name
        if name != "hybrid":
            result = METHODS[name](instance, uncertainty, budget=budget, objective=table)
            assert result.evaluation.people_covered == people[cost <= budget].max(), name
            assert result.objective_value <= budget * (1 + 1e-9), name


@pytest.mark.parametrize("seed", range(40))
def test_every_method_finds_the_cheapest_plan(seed):
    check_costs(seed)


@pytest.mark.parametrize("seed", range(20))
def test_every_method_heeds_time_excess_and_other_networks(seed):
    rng = np.random.default_rng(seed)
    instance, uncertainty = with_neighbours(random_instance(rng, 3, 5), rng), random_set(rng, 3)
    plans, delta, best = (
        np.array([instance.power_of(levels) for levels in all_levels(instance)]),
        instance.sir_threshold,
        [],
    )
    for t, power in itertools.product(range(5), plans):
        lag = instance.delay_us[t] - instance.delay_us[t, :, None]
        rows = (
            instance.gain[t]
            * power
            * np.where((lag >= 0) & (lag <= instance.guard_interval_us), 1, -delta * instance.interference_excess[t])
        )
        best.append(
            max(v.sum() - uncertainty.worst_case_loss(v) for v in rows) >= delta * (1 + instance.foreign_w[t].sum())
        )
    share = instance.population @ np.reshape(best, (5, -1)) / instance.population.sum()
    assert [sfn.evaluate(instance, power, uncertainty).coverage for power in plans] == pytest.approx(share)
    held = sfn.protection(instance, plans[-1], errors=sfn.UniformErrors(1e-9), scenarios=2)
    assert held.coverage[0] == pytest.approx(sfn.evaluate(instance, plans[-1]).coverage)
    for name in ("auto", "exact", "big_m", "tight"):
        result = METHODS[name](instance, uncertainty, coverage=share.max())
        assert result.total_power_w == pytest.approx(plans[share == share.max()].sum(axis=1).min()), name


def test_energy_by_hand_saved_and_exported(toy, tmp_path):
    result = sfn.solve(toy, objective=sfn.Energy([100] * 6, 0.25, 10), max_iterations=300)
    assert result.objective_value == pytest.approx(100 * np.count_nonzero(result.power_w) + result.total_power_w / 2.5)
    assert sfn.plan_table(result)["mains_w"].sum() == result.objective_value == pytest.approx(result.objective_bound)
    assert result.history.iloc[-1][["total_power_w", "objective_value"]].tolist() == [
        result.total_power_w,
        result.objective_value,
    ]
    result.save(tmp_path / "plan.nc")
    loaded = sfn.load_result(tmp_path / "plan.nc")
    assert (loaded.objective, loaded.summary()) == (result.objective, result.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": -np.ones((6, 4))}, r"objective\[0, 0\] is negative"),
        ({"objective": np.full((6, 4), np.nan)}, "objective.*finite"),
        ({"objective": np.ones((4, 6))}, "objective has shape"),
        ({"objective": "energy"}, "objective must be Energy"),
        ({"objective": sfn.Energy([1, 2])}, "idle_w has shape"),
        ({"objective": sfn.Energy("Idle")}, "not a column"),
        ({"objective": sfn.Energy(1), "power_budget_w": 5}, "give budget"),
        ({"max_delay_us": -1}, "max_delay_us"),
        ({"max_delay_us": 5, "method": "exact"}, "needs fixed delays"),
        ({"max_delay_us": 5, "method": "hybrid"}, "needs fixed delays"),
    ],
)
def test_what_is_refused(toy, options, message):
    with pytest.raises(sfn.InputError, match=message):
        sfn.solve(toy, **options)


@pytest.mark.filterwarnings("ignore:.*bottom of the ladders")
def test_held_stations_and_columns_of_the_list(tmp_path):
    pd.read_csv(SAMPLES / "stations.csv").assign(**{"Standby (W)": 80}).to_csv(tmp_path / "list.csv", index=False)
    network = sfn.build_network(
        sfn.read_stations(tmp_path / "list.csv"), sfn.read_population(SAMPLES / "population.csv"), coverage=0.5
    )
    today, limits = network.data["current_power_w"].values, np.where(np.arange(network.n_stations) == 5, 3.1, np.nan)
    held = network.hold(fixed=["Colle 1", 3], on_air="Colle 2", within_db=limits)
    plan = sfn.solve(held, objective=sfn.Energy("Standby (W)"), max_iterations=500)
    assert plan.power_w[[0, 3]].tolist() == today[[0, 3]].tolist() and plan.power_w[1] > 0
    assert today[5] / 2.05 <= plan.power_w[5] <= today[5] * 2.05
    table, fixed_w = sfn.studies.versus_today(plan, scenarios=10), 160 + today[[0, 3]].sum() / 3.5
    assert table["mains_w"].tolist() == pytest.approx([80 * len(today) + today.sum() / 3.5, plan.objective_value])
    assert table["saving"]["Plan"] == pytest.approx(
        1 - (plan.objective_value - fixed_w) / (table["mains_w"]["Today"] - fixed_w)
    )
    with pytest.raises(sfn.InputError, match="neither the name"):
        network.hold(fixed="Nowhere")
