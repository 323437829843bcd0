from dataclasses import replace

import numpy as np
import oracles
import pytest

import sfn_core as sfn
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_toolbox.engine.methods import auto
from sfn_toolbox.engine.search import continuation, kicks
from sfn_toolbox.engine.search.evolve import Search
from sfn_toolbox.engine.search.state import make_state


def searched(instance, objective=None):
    goal = Goal.of(instance, None, objective=objective)
    search = Search(Incumbent(instance, sfn.Multiband(), goal, Clock()), 0, 1)
    search.run(Clock(), 20_000)
    return search


@pytest.mark.parametrize("seed", range(5))
def test_less_interference_is_the_same_as_weaker_interfering_links(seed):
    rng = np.random.default_rng(seed)
    instance = oracles.random_instance(rng, 5, 30).replace(foreign_w=rng.uniform(0, 1, (30, 2)))
    harsher = instance.replace(interference_excess=np.full(instance.gain.shape, 3.0))
    power_w = instance.power_levels_w[:, -1]
    ours, expected = (
        sfn.evaluate(each, power_w, sfn.Multiband()).covered
        for each in (continuation.with_interference(instance, 3.0), harsher)
    )
    assert (ours == expected).all()


def test_interference_matters_only_where_there_is_some():
    molise = sfn.load_instance("molise")
    assert continuation.interference_matters(searched(molise))
    assert not continuation.interference_matters(searched(molise.replace(guard_interval_us=1e4)))


@pytest.mark.parametrize("objective", [None, sfn.Energy(100)])
def test_kicks_keep_every_stations_range_and_never_lose_merit(objective):
    instance = sfn.load_instance("molise")
    instance = instance.hold(fixed=[3], on_air=[5, 9], today_w=instance.power_levels_w[:, 2])
    search = searched(instance, objective)
    state = make_state(search.links, search.losses)
    run = replace(search.pool[0].run, moves=30_000, price=search.pool[0].price)

    def kicked(levels):
        start = replace(run, levels=levels)
        return kicks._kick_about(search.links, search.losses, state, start, np.random.default_rng(0), Clock())[0]

    def merit(levels):
        cost, people = search.incumbent.cost_and_people(levels)
        return people - run.price * np.log(cost + search.links.cost[search.links.cost > 0].min())

    low, high = instance.level_range()
    good, better = search.pool[0].levels, kicked(low)
    assert (low <= better).all() and (better <= high).all() and merit(better) > merit(low)
    assert merit(kicked(good)) >= merit(good)


def test_kicks_do_not_depend_on_the_unit_of_cost():
    search = searched(sfn.load_instance("molise"))
    state = make_state(search.links, search.losses)
    run = replace(search.pool[0].run, levels=search.links.lowest, moves=30_000, price=search.pool[0].price)

    def kicked(unit):
        links = search.links._replace(cost=search.links.cost / unit)
        return kicks._kick_about(links, search.losses, state, run, np.random.default_rng(0), Clock())[0].tolist()

    assert kicked(2.0**-10) == kicked(1.0) == kicked(2.0**10)


def test_a_continuation_hands_back_only_true_figures():
    search = searched(sfn.load_instance("molise"))
    continuation.run_continuation(search, Clock(1), 0.6)
    for plan in search.pool:
        assert search.incumbent.cost_and_people(plan.levels) == pytest.approx((plan.power_w, plan.people))
    assert search.incumbent.cost_and_people(search.incumbent.levels)[1] == search.incumbent.people


def test_a_continuation_with_no_time_changes_nothing():
    search = searched(sfn.load_instance("molise"))
    before = [plan.power_w for plan in search.pool]
    continuation.run_continuation(search, Clock(0), 0.6)
    assert [plan.power_w for plan in search.pool] == before


@pytest.mark.parametrize(
    "options",
    [{}, {"continuation": True}, {"continuation": True, "bound": False, "objective": sfn.Energy(100)}],
)
def test_it_runs_only_when_asked(options, monkeypatch):
    calls = []
    monkeypatch.setattr(auto, "interference_matters", lambda search: True)
    run = continuation.run_continuation
    monkeypatch.setattr(auto, "run_continuation", lambda *both: calls.append(run(*both)))
    result = sfn.solve(sfn.load_instance("molise"), sfn.Multiband(), time_limit=1, **options)
    assert bool(calls) == bool(options) == ("continuation" in result.settings)
    assert result.feasible == result.meets_goal


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"power_budget_w": 3000}, "budget"),
        ({"obligations": [sfn.Limit(np.ones(45), 1e5)]}, "obligations"),
        ({"max_iterations": 100}, "max_iterations"),
        ({"max_delay_us": 10}, "max_delay_us"),
        ({"uncertainty": sfn.Reception()}, "Reception"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(options, named):
    with pytest.raises(sfn.InputError, match=f"continuation.*{named}"):
        sfn.solve(sfn.load_instance("molise"), continuation=True, **options)
