"""Terrain, clutter, population rasters, the rest of a planner's picture, measurements, and Italy's real terrain."""

import importlib
import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import ndimage
from test_network import SAMPLES, loss_db, one_station, points, write_raster

import sfn_core as sfn
from sfn_toolbox.planner import aerial, italy
from sfn_toolbox.planner.propagation import clutter

pytestmark = pytest.mark.filterwarnings("ignore:Today's powers")
HILLS = (300 + 2000 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(400, 400)), 6)).clip(5).astype("f4")
RING = [(9, 0), (0, 8), (-6, -6), (3, -9)]


def tif(path, cells, step=1 / 1200, west=12.33, north=43.66, crs="EPSG:4326"):
    return write_raster(path, cells, crs, (step, 0, west, 0, -step, north))


def losses(terrain, stations=None, rx_m=10.0):
    stations = one_station() if stations is None else stations
    budget = sfn.LinkBudget(rx_height_m=rx_m)
    return loss_db(sfn.build_network(stations, points(*RING), budget, terrain=terrain, outside="free"))


def test_p2108_against_its_published_values(shared):
    for row in pd.read_csv(shared / "p2108_height_gain.csv").query("rtn == 0").itertuples():
        found = clutter.terminal_loss_db(
            1000 * row.f__ghz, row.h__meter, row.R__meter, row.clutter_type <= 2, row.w_s__meter
        )
        assert found == pytest.approx(row.A_h__db, abs=0.06)


@pytest.mark.parametrize(("clutter_m", "terminal_db"), [(0, 17.0), (10, 17.4)])
def test_a_plain_gives_one_field_at_any_step_and_clutter_counts_once(clutter_m, terminal_db, tmp_path):
    plains = [
        sfn.Terrain(tif(tmp_path / f"{n}.tif", np.full((n // 3, n // 3), 200, "i2"), 1 / n), clutter_m=clutter_m)
        for n in (120, 1200, 3600)
    ]
    low = np.array([losses(plain, rx_m=1.5) for plain in plains])
    assert np.ptp(low, axis=0).max() < 0.3
    assert low[0] - losses(plains[0]) == pytest.approx(terminal_db, abs=0.1)


def test_a_link_ignores_other_stations_and_how_tiles_are_cut(tmp_path):
    whole = losses(tif(tmp_path / "whole.tif", HILLS))
    (folder := tmp_path / "tiles").mkdir()
    tiles = [tif(folder / "b.tif", HILLS[:, :230]), tif(folder / "a.tif", HILLS[:, 230:], west=12.33 + 230 / 1200)]
    coarse = tif(tmp_path / "coarse.tif", np.full((60, 60), 900, "i2"), 0.1, 10, 46)
    far = pd.concat([one_station(), one_station(41, 11, name=["Far"])])
    network = sfn.build_network(far, points(*RING), terrain=[coarse, *tiles], outside="free")
    assert loss_db(network) == pytest.approx(whole, abs=0.05)
    for terrain in (tiles, tiles[::-1], folder):
        assert losses(terrain) == pytest.approx(whole, abs=0.01)


def test_units_voids_and_land_below_the_sea(tmp_path):
    right = losses(tif(tmp_path / "m.tif", HILLS))
    assert losses(tif(tmp_path / "ft.tif", HILLS / 0.3048, crs="EPSG:4326+6360")) == pytest.approx(right, abs=0.05)
    holed = tif(tmp_path / "holed.tif", np.where(np.arange(400) < 40, np.float32(-9999), HILLS))
    with pytest.raises(sfn.FileFormatError, match="nodata="):
        losses(holed)
    assert losses(sfn.Terrain(holed, nodata=-9999)) == pytest.approx(right, abs=0.01)
    with pytest.raises(sfn.InputError, match="sea_level_m"):
        losses(tif(tmp_path / "polder.tif", np.full((400, 400), -3, "i2")))
    plain = tif(tmp_path / "plain.tif", np.full((400, 400), 200, "i2"))
    assert losses(plain, one_station(antenna_height_m=np.nan, antenna_altitude_m=250.0)) == pytest.approx(losses(plain))


def test_clutter_from_land_cover(tmp_path):
    plain = tif(tmp_path / "plain.tif", np.full((400, 400), 200, "i2"))
    for code, height_m in ((50, 15), (112, 10), (40, 0)):
        cover = tif(tmp_path / "cover.tif", np.full((400, 400), code, "u1"))
        assert losses(sfn.Terrain(plain, land_cover=cover)) == pytest.approx(
            losses(sfn.Terrain(plain, clutter_m=height_m))
        )
    with pytest.raises(sfn.InputError, match="land_cover_classes"):
        losses(sfn.Terrain(plain, land_cover=tif(tmp_path / "cover.tif", np.full((400, 400), 3, "u1"))))


def test_population_rasters(tmp_path):
    cells = np.full((4, 4), 10, "u2")
    (folder := tmp_path / "tiles").mkdir()
    for i in range(2):
        tif(folder / f"{i}.tif", cells, 0.01, 12 + 0.03 * i)
    assert sfn.read_population(folder).population.sum() == 280  # they overlap by a column
    cells[0] = 65535
    with pytest.raises(sfn.FileFormatError, match="nodata=65535"):
        sfn.read_population(tif(tmp_path / "fill.tif", cells))
    assert sfn.read_population(tmp_path / "fill.tif", nodata=65535).population.sum() == 120
    with pytest.raises(sfn.FileFormatError, match="density=True"):
        sfn.read_population(tif(tmp_path / "density.tif", np.full((4, 4), 10, "f4"), 0.01, 0, 0.02))
    assert sfn.read_population(tmp_path / "density.tif", density=True).population.sum() == pytest.approx(
        160 * 1.231, rel=0.01
    )
    halves = shapely.union(shapely.box(178, -19, 180, -15), shapely.box(-180, -19, -178, -15))
    assert (
        sfn.read_population(
            tif(tmp_path / "fiji.tif", np.ones((10, 20), "f4"), 0.1, 179, -16), area=halves
        ).population.sum()
        == 200
    )


@pytest.mark.parametrize(
    ("country", "census"),
    [
        pytest.param("IT", 58.85e6, marks=pytest.mark.long),
        pytest.param("GB", 67.0e6, marks=pytest.mark.long),
        ("NZ", 5.2e6),
    ],
)
@pytest.mark.filterwarnings("ignore:.*far from the rest")
def test_geonames_is_near_the_census(country, census):
    assert sfn.geonames_population(country, 40).population.sum() == pytest.approx(census, rel=0.08)


@pytest.mark.long
def test_geonames_counts_turin_once_and_takes_a_total():
    turin = shapely.Point(7.68, 45.07).buffer(0.075)
    assert sfn.geonames_population("IT", 3, area=turin).population.sum() < 1.3e6
    assert sfn.geonames_population("MT", 3, total=500_000).population.sum() == pytest.approx(500_000, rel=1e-3)


def test_stations_outside_are_fixed_and_nonsense_is_doubted():
    stations = pd.concat([one_station(), one_station(42.6, name=["Elsewhere"], max_erp_w=5e4)])
    with pytest.raises(sfn.InputError, match=r"'Elsewhere'.*outside='fixed'"):
        sfn.build_network(stations, points((1, 1)))
    network = sfn.build_network(stations, points((1, 1)), outside="fixed", n_levels=8)
    with pytest.warns(sfn.DataWarning, match="bottom of the ladders"):
        assert sfn.solve(network, max_iterations=50).power_w[1] == 5e4
    with warnings.catch_warnings(), pytest.raises(sfn.DataWarning, match="cover only 0%"):
        warnings.simplefilter("error", sfn.DataWarning)
        sfn.build_network(one_station(max_erp_w=1e-3), points(*RING))


def test_the_rooftop_aerial_and_other_networks():
    lat, lon = points((0, 0)).plane.latlon(10 * np.array([[0, 0.5], [np.sin(0.698), np.cos(0.698)], [0, -1], [0, 1]]))
    stations = pd.concat([one_station(a, b, polarisation=p) for a, b, p in zip(lat, lon, "HHHV", strict=True)])
    plain, aimed = (sfn.build_network(stations, points((0, 0)), aerial=a) for a in (None, sfn.Aerial(cross_db=15)))
    assert 10 * np.log10(plain.gain / aimed.gain)[0] == pytest.approx([0, 8, 16, 15], abs=0.02)
    shared = sfn.build_network(
        stations[:2], points((0, 0)), other_networks=stations[2:], aerial=sfn.Aerial(cross_db=15)
    )
    assert shared.foreign_w[0] == pytest.approx(1000 * aimed.gain[0, 2:], rel=1e-6, abs=0)
    full = sfn.generate("molise", 6, 12, aerial=sfn.Aerial(), interference_time_percent=1, other_stations=2)
    assert (full.gain <= sfn.generate("molise", 6, 12).gain).all() and full.foreign_w.shape[1] == 2
    assert full.interference_excess.max() > 2


def test_the_rise_for_1_percent_of_the_time_follows_p1546(shared):
    curves = pd.read_csv(shared / "p1546_curves.csv").query("freq_mhz == 600 and path == 'land' and distance_km <= 300")
    rise = curves.pivot(index="distance_km", columns="time_pct", values="h1_150")
    ours = aerial.enhancement_db(
        rise.index.to_numpy(float)[:, None], np.array([150.0]), sfn.LinkBudget(frequency_mhz=600), 1
    )
    assert np.sqrt(np.mean((ours[:, 0] - (rise[1] - rise[50])) ** 2)) < 4


@pytest.mark.parametrize("between_db", [0, 4])
def test_calibration_recovers_bias_and_spread(between_db, tmp_path):
    stations, people = sfn.read_stations(SAMPLES / "stations.csv"), sfn.read_population(SAMPLES / "population.csv")
    network, rng = sfn.build_network(stations, people), np.random.default_rng(1)
    t, s = rng.integers(network.gain.shape, size=(4000, 2)).T
    bias = -7 + between_db * np.resize([1, -1], network.n_stations)
    field = 10 * np.log10(network.gain[t, s] * stations["current_erp_w"].values[s]) - sfn.LinkBudget().field_to_power_db
    lat, lon = people.plane.latlon(people.testpoint_km[t])
    table = {
        "station": stations["name"].values[s],
        "lat": lat,
        "lon": lon,
        "Field (dBµV/m)": field + bias[s] + rng.normal(0, 5, 4000),
    }
    pd.DataFrame(table).to_csv(tmp_path / "drive.csv")
    found = sfn.calibrate(sfn.build_network(stations, people, aerial=sfn.Aerial()), tmp_path / "drive.csv")
    assert (found.bias_db, found.spread_db, found.residual_db) == pytest.approx(
        (bias[s].mean(), np.hypot(5, between_db), 5), abs=0.25
    )
    assert found.by_station["correction_db"].values == pytest.approx(bias, abs=1.2)
    assert sfn.calibrate(found.network, pd.DataFrame(table)).bias_db == pytest.approx(0, abs=0.05)
    assert (
        10 * np.log10(found.errors.table()).std() == pytest.approx(5, abs=0.25) and min(found.bands.deviations) < -0.9
    )


@pytest.mark.parametrize(("region", "census"), [("toscana", 3.66e6), ("piemonte", 4.25e6), ("valle-d-aosta", 123_000)])
def test_real_italy_has_the_census(region, census):
    assert italy.Land([region], 2.5).territory.population.sum() == pytest.approx(census, rel=0.01)


def test_a_terrain_instance_stands_on_hills_and_has_a_plan():
    instance, land = sfn.load_instance("umbria-terrain"), italy.Land(["umbria"], 3)
    heights = [land.ground.at(land.ground.height_m, km) for km in (instance.data["station_km"].values, land.home_km)]
    assert heights[0].mean() > np.average(heights[1], weights=instance.population) + 150
    assert np.log10(instance.gain).mean() == pytest.approx(-16.16776, abs=1e-4)
    assert sfn.solve(instance.at_testpoints().with_levels(10), sfn.Multiband(), max_iterations=500).feasible
    assert len(sfn.plots.population_map(instance).images) == 2  # people, and the relief
    with pytest.raises(sfn.InputError, match="generate"):
        sfn.load_instance("sicilia")


def test_real_ground_is_near_p1546_in_hills(shared, monkeypatch):
    monkeypatch.syspath_prepend(SAMPLES.parents[1] / "scripts")
    assert abs(np.median(importlib.import_module("check_ground").excess_over_p1546_db(shared, "marche"))) < 12
