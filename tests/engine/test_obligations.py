import json
import math

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from oracles import agrees_with, obligations_case
from scipy.optimize import linprog

import sfn_core as sfn
from sfn_core import formulations, plots, studies
from sfn_core.problem.goal import Clock
from sfn_core.problem.obligations import Obligations
from sfn_toolbox.engine.bounds.relaxation import Relaxation
from sfn_toolbox.engine.bounds.with_obligations import bounds_with
from sfn_toolbox.engine.layout.links import make_links, make_losses
from sfn_toolbox.lab.cli import main

SAMPLES = ROOT / "data/samples"


@pytest.fixture(scope="module")
def island():
    stations = sfn.read_stations(SAMPLES / "stations.csv")
    people = sfn.read_population(SAMPLES / "population.csv")
    return sfn.build_network(stations, people, terrain=SAMPLES / "terrain.tif")


@pytest.fixture
def halves(island, tmp_path):
    """West and east as polygons, the west in two parts."""
    lon = np.quantile(island.data["testpoint_lon"], [0.25, 0.5]) + 1e-7
    boxes = [("West", -179, lon[0]), ("West", lon[0], lon[1]), ("East", lon[1], 179)]
    features = [
        {
            "type": "Feature",
            "properties": {"side": side},
            "geometry": {"type": "Polygon", "coordinates": [[[a, -89], [b, -89], [b, 89], [a, 89], [a, -89]]]},
        }
        for side, a, b in boxes
    ]
    (tmp_path / "halves.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return tmp_path / "halves.geojson"


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("seed", range(25))
def test_the_optimum_or_a_proof_that_there_is_none(seed, method):
    arguments, best = obligations_case(seed)
    assert agrees_with(sfn.solve(**arguments, method=method, time_limit=20), best)


@pytest.mark.parametrize("seed", range(25, 37))
def test_the_cvxpy_models_and_algorithm_1_keep_them(seed):
    arguments, best = obligations_case(seed)
    assert agrees_with((formulations.tight, formulations.big_m)[seed % 2](**arguments).solve(time_limit=20), best)
    if "coverage" in arguments:
        result = sfn.solve(**arguments, method="hybrid", max_iterations=10)
        assert result.feasible == result.meets_goal == (best is not None)
        assert result.objective_bound <= (math.inf if best is None else best + 1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_no_multipliers_give_a_false_bound(seed):
    arguments, best = obligations_case(seed)
    instance = arguments["instance"]
    if best is None or "objective" in arguments or "coverage" not in arguments:
        return
    relaxation = Relaxation(make_links(instance), make_losses(arguments["uncertainty"], instance.n_stations))
    assert relaxation.confine(*instance.level_range(), instance.people_needed(arguments["coverage"]), math.inf)
    relaxation.solve(30)
    obligations = Obligations.on(instance, arguments["uncertainty"], arguments["obligations"])
    assert max(bounds_with(obligations, relaxation, Clock(), math.inf), default=0) <= best * (1 + 1e-9) + 1e-9


def test_the_multipliers_come_near_the_linear_programme():
    """Each testpoint needs its own station, so the relaxation is a covering LP."""
    cost = np.arange(1.0, 9)
    instance = sfn.Instance.from_arrays(
        gain=np.diag(1.001 / cost),
        delay_us=np.zeros((8, 8)),
        population=np.ones(8),
        power_levels_w=np.column_stack([0 * cost, cost]),
        noise=1,
        sir_threshold=1,
        guard_interval_us=1,
    )
    dear = cost > 4
    relaxation = Relaxation(make_links(instance), make_losses(sfn.Nominal(), 8))
    relaxation.confine(*instance.level_range(), 4, math.inf)
    plain = relaxation.solve(200)
    best = max(
        bounds_with(Obligations.on(instance, sfn.Nominal(), sfn.Cover(dear, 0.75)), relaxation, Clock(), math.inf)
    )
    value = linprog(cost, -np.array([np.ones(8), dear]), [-4, -3], bounds=(0, 1)).fun
    assert plain < 0.6 * value < 0.95 * value < best <= value


@pytest.mark.parametrize(
    "options", [{}, {"max_delay_us": 20}, {"uncertainty": sfn.Reception()}, {"objective": sfn.Energy(20)}]
)
def test_the_search_keeps_floors_and_limits_and_saves_them(options, tmp_path):
    instance = sfn.load_instance("valle-d-aosta")
    options = {"uncertainty": sfn.Multiband(), "coverage": 0.7, "max_iterations": 600} | options
    free = sfn.solve(instance, **options)
    left_out = ~free.evaluation.covered
    strongest = np.arange(instance.n_stations) == free.power_w.argmax()
    obligations = [sfn.Limit(strongest, free.power_w.max() / 2), sfn.Cover(left_out, 0.5, name="=Hills")]
    result = sfn.solve(instance, **options, obligations=obligations)
    covered = sfn.evaluate(result.tuned_instance, result.power_w, options["uncertainty"]).covered
    share = np.average(covered[left_out], weights=instance.population[left_out])
    assert result.feasible
    assert share >= 0.5
    assert result.obligations["achieved"].tolist() == pytest.approx([result.power_w[strongest][0], share])
    assert result.obligations["met"].all()
    result.save(tmp_path / "plan.nc")
    pd.testing.assert_frame_equal(sfn.load_result(tmp_path / "plan.nc").obligations, result.obligations)


def test_a_conflict_is_proved_and_named(toy):
    everyone = np.ones(toy.n_testpoints, bool)
    result = sfn.solve(
        toy,
        coverage=0,
        obligations=[sfn.Cover(everyone, 0.9, "All"), sfn.Limit(np.ones(toy.n_stations), 0)],
        time_limit=20,
    )
    assert result.status == "infeasible"
    assert "missed" in result.summary()["Obligations"]
    assert "It is proved" in result.summary()["Obligations"]


def test_a_cap_below_the_bound_is_proved_at_full_size():
    instance = sfn.load_instance("umbria").with_levels(7)
    cap = sfn.Limit(np.ones(instance.n_stations), 1000)
    assert sfn.solve(instance, obligations=cap, max_iterations=100).status == "infeasible"


def test_protection_on_demand_keeps_them(toy):
    floor = sfn.Cover(~sfn.solve(toy, coverage=0.5, max_iterations=200).evaluation.covered, 0.5)
    plan = sfn.solve_for_protection(toy, 0.9, coverage=0.5, obligations=[floor], time_limit=1)
    assert plan.confirmed
    assert plan.result.obligations["met"].tolist() == [True]
    with pytest.raises(sfn.InputError, match="'risk' cannot keep obligations"):
        sfn.solve_for_protection(toy, strategy="risk", obligations=[floor])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda n: sfn.Cover(np.zeros(n, bool), 0.5), "is empty"),
        (lambda n: sfn.Cover(np.ones(n + 1, bool), 0.5), "has a length of"),
        (lambda n: sfn.Cover(np.arange(n), 0.5), "not their numbers"),
        (lambda n: sfn.Cover(np.ones(n, bool), 85), "pass 0.85"),
        (lambda n: sfn.Cover(np.arange(n) == 0, 0.5, "Moor"), "'Moor'.*holds nobody"),
        (lambda n: sfn.Limit([1], 5), "has a length of"),
        (lambda n: sfn.Limit([np.nan], 5), "finite"),
        (lambda n: 0.85, "list of Cover and Limit"),
        (lambda n: sfn.keep_today(0.9), "today's powers"),
    ],
)
def test_bad_obligations_are_refused(toy, make, words):
    instance = toy.replace(population=toy.population * (np.arange(toy.n_testpoints) > 0))
    with pytest.raises(sfn.InputError, match=words):
        sfn.solve(instance, obligations=[make(toy.n_testpoints)], max_iterations=1)


def test_areas_and_groups_select_the_same_people(island, halves, tmp_path):
    west = island.data["testpoint_lon"].values <= np.median(island.data["testpoint_lon"]) + 1e-7
    sides = np.where(west, "West", "East")
    places = {"lat": island.data["testpoint_lat"], "lon": island.data["testpoint_lon"], "Side": sides}
    pd.DataFrame(places).to_csv(tmp_path / "places.csv", index=False)
    assert len(sfn.cover_areas(halves, 0.8)) == 3
    for covers in (
        sfn.cover_areas(halves, 0.8, by="side"),
        sfn.cover_groups(island, sides, 0.8),
        sfn.cover_groups(island, tmp_path / "places.csv", 0.8, by="Side"),
    ):
        masks = {cover.name: cover.mask(island, sfn.Nominal()) for cover in covers}
        assert np.array_equal([masks["West"], masks["East"]], [west, ~west])


def test_a_field_limit_sums_powers(island):
    point = [[float(island.data["testpoint_lat"][5]), float(island.data["testpoint_lon"][5])]]
    today_w = island.data["current_power_w"].values
    field = 10 * np.log10(island.gain[5] @ today_w) - sfn.LinkBudget().field_to_power_db
    (limit,) = sfn.field_limits(island, point, field - 10)
    assert limit.per_watt @ today_w == pytest.approx(10, rel=0.02)
    assert sfn.field_limits(island, point, field - 10, time_percent=1)[0].per_watt @ today_w >= limit.per_watt @ today_w


def test_keeping_todays_audience_loses_nobody(island):
    today_w = island.data["current_power_w"]
    result = sfn.solve(island, coverage=0.5, obligations=sfn.keep_today(1.0), start=today_w, max_iterations=500)
    assert result.total_power_w < today_w.sum()
    assert plots.change_map(result).get_title().endswith("and 0 lose it")
    table = studies.versus_today(result, scenarios=10)
    change = table["worst_coverage"].diff()["Plan"] * island.population.sum()
    assert table.loc["Plan", "people_gained"] - table.loc["Plan", "people_lost"] == pytest.approx(change)


def test_the_command_states_them(island, halves, tmp_path, capsys):
    island.save(tmp_path / "island.nc")
    (tmp_path / "border.csv").write_text(
        f"name,lat,lon\nCape,{island.data['testpoint_lat'][0].item()},{island.data['testpoint_lon'][0].item()}\n"
    )
    options = f"--coverage 0.5 --floor 0.6 --floor-areas {halves} --floor-by side --keep-today 0.7 --max-iterations 200"
    options += f" --limit-points {tmp_path / 'border.csv'} --max-field-dbuv-m 90 -o {tmp_path / 'plan.nc'}"
    assert main(["solve", str(tmp_path / "island.nc"), *options.split()]) == 0
    assert "4 of 4 met" in capsys.readouterr().out
    assert list(sfn.load_result(tmp_path / "plan.nc").obligations.index) == [
        "West",
        "East",
        "Served today",
        "Cape: 90 dB(µV/m)",
    ]
