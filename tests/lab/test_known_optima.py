import json
import math
import re

import numpy as np
import oracles
import pytest
from conftest import ROOT

import sfn_core as sfn
from sfn_toolbox.engine.bounds.frontier import frontier
from sfn_toolbox.lab.studies import known_optima
from sfn_toolbox.planner import blocks

STORED = json.loads((ROOT / "sfn_toolbox" / "planner" / "data" / "known-optima.json").read_text("utf-8"))["instances"]
SETS = [sfn.Nominal(), sfn.Multiband(), sfn.Box(0.2), sfn.Multiband([-0.3, 0, 0.1], [2, None, 1])]


def small_network(seed, n_stations=6):
    """Whole powers, with positions, and with interference within the blocks and between them."""
    rng = np.random.default_rng(seed)
    station_km = np.column_stack([np.arange(n_stations) * 10.0, rng.uniform(0, 5, n_stations)])
    testpoint_km = np.repeat(station_km, 2, axis=0) + rng.uniform(-4, 4, (2 * n_stations, 2))
    distance_km = np.linalg.norm(testpoint_km[:, None] - station_km, axis=2)
    return sfn.Instance.from_arrays(
        gain=40 * 10 ** rng.normal(0, 0.5, distance_km.shape) / (3 + distance_km) ** 1.5,
        delay_us=distance_km / 0.3,
        population=rng.integers(1, 50, len(testpoint_km)),
        power_levels_w=np.outer(rng.choice([1, 2], n_stations), [0, 1, 4]),
        noise=1,
        sir_threshold=4,
        guard_interval_us=rng.choice([15, 40, 500]),
        must_stay_on=rng.random(n_stations) < 0.1,
        station_km=station_km,
        testpoint_km=testpoint_km,
        metadata={"coverage": rng.choice([0.4, 0.6])},
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_frontier_equals_enumeration(seed):
    network, uncertainty = small_network(seed, 5), SETS[seed % 4]
    power, people = oracles.enumerate_plans(network, uncertainty)
    found = frontier(network, uncertainty, 1.0, 20)
    assert found.people.tolist() == [people[power <= step].max(initial=-math.inf) for step in range(21)]
    assert sfn.evaluate(network, network.power_of(found.levels[-1]), uncertainty).people_covered == found.people[-1]


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_of_a_coupled_network_equals_enumeration(seed, monkeypatch):
    monkeypatch.setattr(known_optima, "FIRST_STEPS", 2)  # so that frontiers must be extended
    network, uncertainty = small_network(seed), SETS[seed % 4]
    found = sfn.with_known_optimum(network, 2 + seed % 2, uncertainty, seed)
    assert found.status == "optimal" and found.gap == 0 and found.meets_goal
    assert found.total_power_w == oracles.least_power(found.instance, uncertainty, network.coverage_target)


def test_the_links_between_blocks_only_harm_and_are_as_strong_as_the_plan_allows():
    network, uncertainty = small_network(3), sfn.Multiband()
    parts = blocks.cut_into_blocks(network, 2)
    power_w = known_optima.optimum_of_blocks(network, parts, uncertainty)
    joined = blocks.coupled(network, parts, power_w, uncertainty)
    between = joined.delay_us != network.delay_us
    apart = joined.replace(gain=joined.gain * ~between)
    with_links, without = (oracles.enumerate_coverage(each, uncertainty)[1] for each in (joined, apart))
    assert (with_links <= without).all() and (with_links < without).any()

    covered = sfn.evaluate(joined, power_w, uncertainty).covered
    assert (covered == sfn.evaluate(apart, power_w, uncertainty).covered).all()
    unweakened = blocks.coupled(network, parts, 0 * power_w, uncertainty)
    weakened = (joined.gain < unweakened.gain).any(axis=1)
    stronger = joined.replace(gain=np.where(between, 1.03, 1) * joined.gain)
    assert weakened.any() and not sfn.evaluate(stronger, power_w, uncertainty).covered[weakened].any()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (k > 1)) for k, name in enumerate(STORED)]
)
def test_a_built_in_optimum_is_feasible_and_of_the_papers_size(name):
    optimum = sfn.known_optimum(name)
    assert optimum.total_power_w == STORED[name]["optimum_w"] and optimum.meets_goal
    assert optimum.instance.n_stations == 300 and 3500 < optimum.instance.n_testpoints < 4400


def test_a_name_gives_the_instance_of_its_optimum_which_can_be_saved(tmp_path):
    optimum = sfn.known_optimum("known-veneto")
    assert np.array_equal(sfn.load_instance("known-veneto").gain, optimum.instance.gain)
    optimum.save(tmp_path / "optimum.nc")
    assert sfn.load_result(tmp_path / "optimum.nc").status == "optimal"


def test_the_manuals_example_runs(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "known-optima.md").read_text("utf-8"), re.S)[1]
    exec(re.sub(r"time_limit=\d+", "time_limit=0.5", code).replace("_names():", "_names()[:1]:"), {})
    assert "known-toscana" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda n: sfn.known_optimum("toscana"), "known-toscana"),
        (lambda n: sfn.with_known_optimum(n, 7), "n_blocks"),
        (lambda n: sfn.with_known_optimum(n, 2, sfn.Budget(0.2, 1)), "no lower counts"),
        (lambda n: sfn.with_known_optimum(n, 2, sfn.Reception()), "uncertainty set"),
        (lambda n: sfn.with_known_optimum(n.replace(power_levels_w=[0, 2, 3]), 2), "whole multiple"),
        (lambda n: sfn.with_known_optimum(n.replace(noise=1e9), 2), "Lower the target"),
        (lambda n: sfn.with_known_optimum(n.replace(foreign_w=np.ones((12, 1))), 2), "other networks"),
        (lambda n: sfn.with_known_optimum(sfn.Instance(n.data.drop_vars("station_km")), 2), "station_km"),
    ],
)
def test_what_cannot_be_proved_is_refused(call, words):
    with pytest.raises(sfn.InputError, match=words):
        call(small_network(0))
