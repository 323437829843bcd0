import json
import shutil

import numpy as np
import pytest
from conftest import ROOT

import sfn_core as sfn
from sfn_toolbox.engine.bounds import relaxation
from sfn_toolbox.lab.cli import main
from sfn_toolbox.planner.homes import planner
from sfn_toolbox.planner.homes.holdout import Holdout
from sfn_toolbox.planner.homes.sampling import HomeSource
from sfn_toolbox.planner.homes.training import TrainingSample

SAMPLES = ROOT / "data/samples"


def build(terrain=SAMPLES / "terrain.tif", pixel_km=None, **options):
    people = sfn.read_population(SAMPLES / "population.csv", pixel_km=pixel_km)
    return sfn.build_network(sfn.read_stations(SAMPLES / "stations.csv"), people, terrain=terrain, **options)


@pytest.fixture(scope="module")
def valley():
    return sfn.load_instance("valle-d-aosta-terrain")


@pytest.fixture(scope="module")
def valley_plan(valley):
    return sfn.solve(valley.at_testpoints(), sfn.Multiband(), 0.9, max_iterations=500)


@pytest.mark.parametrize("terrain", [None, SAMPLES / "terrain.tif"])
def test_a_home_on_a_testpoint_gets_its_links_after_save_and_load(tmp_path, terrain):
    stations = sfn.read_stations(SAMPLES / "stations.csv")
    others = stations[:2].assign(lat=stations["lat"][:2] + 0.05)
    network = build(
        terrain, aerial=sfn.Aerial(), other_networks=others, interference_time_percent=1, vertical_pattern="generic"
    )
    network = network.delayed(np.arange(network.n_stations))
    network.save(tmp_path / "network.nc")
    source = HomeSource(sfn.load_instance(tmp_path / "network.nc"))
    homes = source.instance(source.predict(network.data["testpoint_km"].values), network.population)
    for name in ("gain", "delay_us", "foreign_w", "interference_excess"):
        assert np.median(np.abs(getattr(homes, name) / getattr(network, name) - 1)) < 1e-3


def test_homes_follow_the_people(valley):
    homes = sfn.sample_homes(valley, 4000, seed=1)
    centre_km = np.average(valley.data["testpoint_km"], axis=0, weights=valley.population)
    assert homes.data["testpoint_km"].mean("testpoint").values == pytest.approx(centre_km, abs=1)
    assert homes.population.sum() == pytest.approx(valley.population.sum())
    assert len(np.unique(homes.data["testpoint_km"], axis=0)) == 4000


def test_holdout_is_the_evaluator_on_sampled_homes(valley, valley_plan):
    check = sfn.holdout(valley_plan, 3000, seed=4)
    homes = sfn.sample_homes(valley, 3000, seed=4)
    assert np.array_equal(check.covered, sfn.evaluate(homes, valley_plan.power_w, sfn.Multiband()).covered)
    assert check.interval[0] < check.coverage < check.interval[1] < valley_plan.coverage
    assert not check.confirmed


def test_a_plan_is_never_checked_on_its_own_sample(valley):
    plan = sfn.solve(sfn.sample_homes(valley, 200, seed=3), coverage=0.8, max_iterations=50)
    fresh = {tuple(km) for km in sfn.holdout(plan, 200, seed=3).position_km}
    assert not fresh & {tuple(km) for km in plan.instance.data["testpoint_km"].values}


@pytest.mark.parametrize("stratified", [False, True])
def test_the_interval_holds_the_true_coverage_as_often_as_it_claims(stratified):
    """The island's people are bare points, so the true coverage is a finite sum."""
    network = build(None)
    covered = sfn.solve(network, coverage=0.8, max_iterations=100).evaluation.covered
    source = HomeSource(network)
    from scipy.spatial import cKDTree

    nearest = cKDTree(network.data["testpoint_km"].values)
    truth = np.average(covered, weights=network.population)
    rng = np.random.default_rng(0)
    checks = []
    for _ in range(600):
        km = source.draw(400, rng, stratified)
        checks.append(Holdout(covered[nearest.query(km)[1]], km, stratified=stratified))
    assert np.mean([check.interval[0] <= truth <= check.interval[1] for check in checks]) >= 0.935
    assert np.mean([check.lower_limit <= truth for check in checks]) >= 0.935


def test_a_thinned_sample_stays_fair(valley):
    source = HomeSource(valley)
    rng = np.random.default_rng(0)
    batch = source.predict(source.draw(4000, rng))
    east = batch["testpoint_km"][:, 0] > 0
    sample = TrainingSample(source, 1500, rng)
    sample.add(batch, np.where(east, 1, 0.1))
    homes = sample.instance(800)
    kept_east = homes.data["testpoint_km"].values[:, 0] > 0
    assert homes.n_testpoints == 800
    assert kept_east.mean() > east.mean() + 0.2
    assert np.average(kept_east, weights=homes.population) == pytest.approx(east.mean(), abs=0.01)


def test_moved_and_changed_files_are_named(tmp_path):
    shutil.copy(SAMPLES / "terrain.tif", tmp_path)
    network = build(tmp_path / "terrain.tif")
    plan = sfn.Result.from_plan(network, network.max_power_w)
    before = sfn.holdout(plan, 100).coverage
    (tmp_path / "terrain.tif").rename(tmp_path / "moved.tif")
    with pytest.raises(sfn.InputError, match=r"has moved.*terrain="):
        sfn.holdout(plan, 100)
    assert sfn.holdout(plan, 100, terrain=tmp_path / "moved.tif").coverage == before
    import rasterio

    with rasterio.open(tmp_path / "moved.tif", "r+") as raster:
        raster.write(raster.read(1) + 1, 1)
    with pytest.raises(sfn.InputError, match="has changed"):
        sfn.holdout(plan, 100, terrain=tmp_path / "moved.tif")


def test_what_cannot_be_sampled_says_why(valley):
    with pytest.raises(sfn.InputError, match="synthetic shadowing"):
        sfn.sample_homes(sfn.load_instance("valle-d-aosta"))
    with pytest.raises(sfn.InputError, match="gain was replaced"):
        sfn.sample_homes(valley.replace(gain=2 * valley.gain))
    with pytest.raises(sfn.InputError, match="limit"):
        sfn.sample_homes(valley, 10**9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_delay_us": 10},
        {"power_budget_w": 100, "coverage": None},
        {"objective": sfn.Energy(10)},
        {"uncertainty": sfn.Reception(correlation=0.5)},
    ],
)
def test_a_plan_for_homes_is_confirmed_or_says_that_it_is_not(valley, options, tmp_path):
    result = sfn.solve_for_homes(valley, **{"coverage": 0.8, "time_limit": 2} | options)
    check = result.statistics["holdout"]
    assert result.feasible == check["confirmed"]
    assert sfn.holdout(result, 3000, seed=9).coverage == pytest.approx(check["coverage"], abs=0.05)
    if result.feasible and "coverage" not in options:
        assert check["lower_limit"] >= 0.798
        assert "sample" in result.summary()["Proved"]
    result.save(tmp_path / "plan.nc")
    assert sfn.load_result(tmp_path / "plan.nc").summary() == result.summary()


def test_floors_apply_to_fresh_homes():
    network = build(pixel_km=4)
    result = sfn.solve_for_homes(network, coverage=0.3, obligations=[sfn.keep_today(0.9)], time_limit=2)
    kept = sfn.holdout(result, 5000, seed=5).floors["Served today"]
    assert result.obligations.loc["Served today", "required"] == 0.9
    assert kept.coverage > 0.88


def test_an_interrupt_returns_the_latest_plan_unconfirmed(valley, monkeypatch):
    search = planner.Planner._search

    def interrupted(self, *arguments):
        search(self, *arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(planner.Planner, "_search", interrupted)
    result = sfn.solve_for_homes(valley, coverage=0.8, time_limit=2)
    assert (result.status, result.statistics["interrupted"]) == ("not_found", True)
    assert result.power_w.any()


def test_a_bound_in_groups_is_valid_and_does_not_collapse(valley, monkeypatch):
    homes = sfn.sample_homes(valley, 2000)
    whole = sfn.solve(homes, coverage=0.85, max_iterations=1500)
    monkeypatch.setattr(relaxation, "MAX_COEFFICIENTS", 500_000)
    grouped = sfn.solve(homes, coverage=0.85, max_iterations=1500)
    assert 0.7 * whole.lower_bound_w < grouped.lower_bound_w < whole.total_power_w


def test_the_command_plans_for_homes(tmp_path, capsys):
    build(pixel_km=4).save(tmp_path / "island.nc")
    main(
        [
            "solve",
            str(tmp_path / "island.nc"),
            "--for-homes",
            "--coverage",
            "0.7",
            "--time-limit",
            "1",
            "-o",
            str(tmp_path / "plan.geojson"),
        ]
    )
    assert "fresh homes" in capsys.readouterr().out
    assert json.loads((tmp_path / "plan.geojson").read_text())["features"]
