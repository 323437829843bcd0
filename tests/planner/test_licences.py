"""Floors, limits, drive tests and patterns give the right value, or say why they cannot."""

import copy
import dataclasses
import gzip
import inspect
import json
import pickle
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from conftest import ROOT

import sfn_core as sfn
from sfn_toolbox.lab.cli import main
from sfn_toolbox.planner.propagation import terrain
from sfn_toolbox.planner.readers import points, sources

pytestmark = pytest.mark.filterwarnings("error::sfn_core.DataWarning")
SAMPLES = ROOT / "data/samples"
LON = 11.03 + 0.0125 * np.arange(16)  # a road east from the mast, with a village each kilometre
MAST = {"name": "Hill", "lat": 43.8, "lon": 11.03, "ERP (kW)": 10, "Antenna height (m)": 50}


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(name, columns):
    pd.DataFrame(columns).to_csv(name, index=False)
    return name


def geojson(name, *features, encoding="utf-8"):
    items = [
        {"type": "Feature", "properties": {"name": label}, "geometry": shape and shape.__geo_interface__}
        for label, shape in features
    ]
    with open(name, "w", encoding=encoding) as file:
        json.dump({"type": "FeatureCollection", "features": items}, file, ensure_ascii=False)
    return name


def tif(name, cells, west, north, degrees):
    where = {"crs": 4326, "transform": rasterio.Affine(degrees, 0, west, 0, -degrees, north)}
    with rasterio.open(name, "w", "GTiff", *cells.shape[::-1], 1, dtype=cells.dtype, **where) as file:
        file.write(cells, 1)
    return name


def road(**columns):
    stations = sfn.read_stations(table("mast.csv", [MAST | columns]))
    return sfn.build_network(stations, sfn.read_population(table("road.csv", {"lat": 43.8, "lon": LON, "pop": 10})))


def island(**options):
    people = sfn.read_population(SAMPLES / "population.csv", pixel_km=3)
    return sfn.build_network(sfn.read_stations(SAMPLES / "stations.csv"), people, **options)


def people_of(network, covers):
    return {cover.name: network.population @ cover.mask(network, sfn.Nominal()) for cover in covers}


def used(limits, power_w):
    return max(limit.per_watt @ power_w for limit in limits)


def test_a_field_beyond_the_built_in_ground_is_predicted_on_a_wider_one():
    network = sfn.load_instance("umbria-terrain")
    rome = sfn.field_limits(network, [[41.90, 12.45]], 0)
    assert 10 * np.log10(used(rome, network.max_power_w)) == pytest.approx(47.8, abs=0.5)
    with pytest.raises(sfn.InputError, match="beyond the built-in ground"):
        sfn.field_limits(network, [[48.2, 11.6]], 0)


def test_no_index_or_position_enters_a_kernel_unchecked():
    tiny = sfn.load_instance("tiny")
    for levels in ([-1, 0, 0], [0, 0, 99], [0.0, 1.0, 1.0], [0, 1]):
        with pytest.raises(sfn.InputError, match="levels"):
            tiny.power_of(levels)
    ground = terrain.Ground(np.zeros((4, 4), "f4"), np.ones((4, 4), "i1"), np.zeros((4, 4), "u1"), (0.0, 0.0), 1.0)
    inside, beyond = (terrain.Sites(np.array([[x, 1.0]]), *np.ones((3, 1))) for x in (1.0, -1.0))
    with pytest.raises(sfn.InputError, match="beyond the ground"):
        terrain.trace(ground, inside, beyond, None)

    class Short(sfn.UniformErrors):
        def table(self):
            return np.ones(10)

    with pytest.raises(sfn.InputError, match="each quantile"):
        Short()


@pytest.mark.parametrize(
    "border",
    [
        shapely.LineString([(10.7, 40.45), (12.9, 40.45)]),
        shapely.box(10.7, 40.45, 12.9, 41.5),
        shapely.GeometryCollection([shapely.Point(12, 42), shapely.LineString([(10.7, 40.45), (12.9, 40.45)])]),
        shapely.MultiPoint([(lon, 40.45) for lon in np.arange(10.7, 12.9, 0.002)]),
    ],
)
def test_a_limit_holds_all_along_a_shape(border):
    network = island()
    dense = sfn.field_limits(network, [(40.45, lon) for lon in np.arange(10.7, 12.9, 0.003)], 20)
    limits = sfn.field_limits(network, geojson("border.geojson", ("Border", border)), 20)
    for power_w in network.max_power_w * np.random.default_rng(0).random((20, network.n_stations)) ** 3:
        assert used(limits, power_w) == pytest.approx(used(dense, power_w), rel=0.02)


def test_points_are_read_alike_in_every_form():
    network = road()
    right = sfn.field_limits(network, [[43.9, 11.03]], 39)[0].per_watt
    east, north = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(11.03, 43.9)
    for source, options in [
        (pd.DataFrame({"lon": [11.03], "lat": [43.9]}), {}),
        (pd.DataFrame({"lon": [11.03, 5], "lat": 43.9, "Side": ["a", "b"]}), {"where": {"Side": "a"}}),
        ({"lon": [11.03], "lat": [43.9]}, {}),
        (shapely.Point(11.03, 43.9), {}),
        ([[east, north]], {"crs": 32632}),
        (table("packed.csv", {"lat": [435400], "lon": [110148]}), {"units": {"lat": "DDMMSS"}}),
    ]:
        (limit,) = sfn.field_limits(network, source, 39, **options)
        assert limit.per_watt == pytest.approx(right, rel=1e-3)
    with pytest.raises(sfn.InputError, match="swapped"):
        sfn.field_limits(network, [[11.03, 43.9]], 39)


def test_a_median_limit_does_not_depend_on_the_networks_share_of_time():
    plain, rare = (island(terrain=sfn.Terrain(SAMPLES / "terrain.tif", time_percent=t)) for t in (50, 1))
    right, found = (sfn.field_limits(network, [[40.3, 11.4]], 0)[0].per_watt for network in (plain, rare))
    assert found == pytest.approx(right)


def test_people_on_a_shore_belong_to_their_area_also_in_a_saved_file():
    cells = np.full((18, 18), 100, "float32")
    cells[1:-1, 1:-1] = 1
    people = sfn.read_population(tif("island.tif", cells, 11, 43.84, 0.0045), pixel_km=4)
    sfn.build_network(sfn.read_stations(table("mast.csv", [MAST])), people).save("island.nc")
    network = sfn.load_instance("island.nc")
    halves = [
        ("West", shapely.box(11.003, 43.762, 11.04, 43.837)),
        ("East", shapely.box(11.04, 43.762, 11.078, 43.837)),
    ]
    floors = sfn.cover_areas(geojson("halves.geojson", *halves), 0.9)
    with ThreadPoolExecutor(2) as threads:
        masks = list(threads.map(lambda floor: floor.mask(network, sfn.Nominal()), floors))
    assert np.sum(masks, axis=0).tolist() == [1] * network.n_testpoints
    west_alone = sfn.Result.from_plan(network, network.max_power_w, obligations=floors[:1])
    assert west_alone.summary()["In no floor's area"].startswith(f"{network.population @ masks[1]:,.0f} people")


def test_groups_hold_their_own_people_and_say_who_is_left_out():
    network = island()
    rows = pd.read_csv(SAMPLES / "population.csv")
    rows["Side"] = np.where(rows["lon"] < 11.5, "West", "East")
    right = rows.groupby("Side")["population"].sum().to_dict()
    rows.loc[:40, "Side"] = rows["Side"].str.upper()
    sides = geojson("sides.geojson", ("West", shapely.box(10, 39, 11.5, 41)), ("East", shapely.box(11.5, 39, 14, 41)))
    assert people_of(network, sfn.cover_groups(network, rows, 0.9, "Side")) == pytest.approx(right, rel=0.02)
    assert people_of(network, sfn.cover_groups(network, sides, 0.9, "name")) == pytest.approx(right, rel=0.02)
    west = sfn.cover_groups(network, rows, 0.9, "Side", where={"Side": "West"})
    assert people_of(network, west) == pytest.approx({"West": right["West"]}, rel=0.02)
    with pytest.raises(sfn.InputError, match=r"live nearest to them|group is not known"):
        sfn.cover_groups(network, rows[rows["Side"] == "West"], 0.9, "Side")
    rows.loc[rows["population"].idxmin(), "Side"] = "Hamlet"
    with pytest.warns(sfn.DataWarning, match="1 groups have no floor.*Hamlet"):
        sfn.cover_groups(network, rows, 0.9, "Side")
    with pytest.raises(sfn.InputError, match="row 2, column 'geometry': it is damaged"):
        sfn.cover_areas(geojson("holed.geojson", ("A", shapely.box(11, 43, 12, 44)), ("A", None)), 0.9)


def test_every_option_that_a_readers_message_names_is_taken():
    def advised(*modules):
        folder = ROOT / inspect.getfile(points).rpartition("points.py")[0]
        text = "".join((folder / f"{module}.py").read_text("utf-8") for module in modules)
        return set(re.findall(r"(?:pass|use|with|or|right|its|as|like|check|f\")\s?(\w+)=(?=[.\[{'\", ])", text))

    def taken(*functions):
        return {name for function in functions for name in inspect.signature(function).parameters}

    for_areas = advised("vectors") | {"encoding", "where"}
    for_tables = for_areas | advised("places", "columns", "numbers", "tables")
    assert {"layer", "crs", "units", "no_position", "decimal", "sheet"} <= for_tables
    assert for_areas <= taken(sfn.read_area) & taken(sfn.cover_areas)
    for reader in (sfn.read_stations, sfn.read_population, sfn.read_predictions, sfn.calibrate, points.read_points):
        assert for_tables <= taken(reader, sources.open_table), reader


def test_a_name_picks_its_file_in_an_archive_also_in_the_shell():
    with zipfile.ZipFile("areas.zip", "w") as archive:
        archive.write(geojson("all.geojson", ("Plzeň", shapely.box(10, 43, 12, 45)), encoding="cp1250"))
        archive.write(geojson("none.geojson", ("Sea", shapely.box(0, 0, 1, 1))))
    assert sfn.cover_areas("areas.zip", 0.9, layer="all.geojson", encoding="cp1250")[0].name == "Plzeň"
    with pytest.raises(sfn.InputError, match="no 'other'"):
        sfn.cover_areas("areas.zip", 0.9, layer="other")
    road().save("road.nc")
    options = "--floor 0.5 --floor-areas areas.zip --floor-layer all --floor-encoding cp1250 --max-iterations 5"
    assert main(["solve", "road.nc", *options.split()]) == 0
    assert main(["solve", "road.nc", "--limit-crs", "EPSG:32632"]) == 2


def drive(header, add_db, marks=(), **options):
    """The bias of a drive test that agrees with the prediction."""
    network = road()
    values = 10 * np.log10(network.gain[:, 0] * 1e4) - sfn.LinkBudget().field_to_power_db + add_db
    values[: len(marks)] = marks
    return sfn.calibrate(network, table("drive.csv", {"lat": 43.8, "lon": LON, header: values}), **options).bias_db


def test_a_voltage_is_no_field_and_a_mark_is_no_measurement():
    aerial = {"antenna_gain_dbd": 0, "feeder_loss_db": 0}
    to_dbm = sfn.LinkBudget(**aerial).field_to_power_db + 30
    with pytest.raises(sfn.InputError, match="voltage"):
        drive("Level (dBuV)", to_dbm + 108.75)
    assert drive("Level (dBuV)", to_dbm + 108.75, impedance_ohm=75, **aerial) == pytest.approx(0, abs=0.01)
    assert drive("Level (dBmV, 50 ohm)", to_dbm + 46.99, **aerial) == pytest.approx(0, abs=0.01)
    assert drive("Field (dBuV)", 0) == pytest.approx(0, abs=0.01)
    assert drive("Field (dBuV/m)", 0, [0, 0], nodata=0) == pytest.approx(0, abs=0.01)
    with pytest.raises(sfn.FileFormatError, match="nodata=-99"):
        drive("Level (dBm)", to_dbm, [-99] * 2, **aerial)
    for mark in (-99, -999, 9999):
        assert drive("Level (dBm)", to_dbm, [mark] * 2, nodata=mark, **aerial) == pytest.approx(0, abs=0.01)
        with pytest.warns(sfn.DataWarning, match="no signal"):
            assert drive("Field (dBuV/m)", 0, [mark]) == pytest.approx(0, abs=0.01)
    assert drive("Level (dBm)", to_dbm, [-99, -97, -101], **aerial) < -5  # among such readings it is one too


def test_tilts_and_vertical_patterns_count_once():
    def loss_db(down_deg):
        return np.minimum(12 * ((down_deg - 3) / 4) ** 2, 25)

    front = -loss_db(np.arange(181) - 90)
    np.savetxt("tilted.ant", [*[front[90]] * 360, *front, *front[-2:0:-1]])
    level = "".join(f"{k} 0\n" for k in range(360))
    upright = "".join(f"{k} {loss_db((k + 180) % 360 - 180)}\n" for k in range(360))
    with open("tilted.msi", "w") as file:
        file.write(f"NAME x\nHORIZONTAL 360\n{level}VERTICAL 360\n{upright}")
    msi = {"pattern file": "tilted.msi", "bearing": 0}
    for columns, same_as in [
        (msi | {"Electrical tilt": 3, "Total tilt": 3}, msi),
        (msi | {"Total tilt": 3}, msi),
        (msi | {"Electrical tilt": 0}, msi | {"Electrical tilt": 0.001}),
        ({"vertical pattern": "tilted.ant"}, msi),
        (msi | {"pattern file": "tilted.ant", "vertical pattern": "tilted.msi"}, msi),
    ]:
        assert road(**columns).gain == pytest.approx(road(**same_as).gain, rel=0.02, abs=0)


def test_an_el_is_found_however_it_is_packed(tmp_path):
    az = "0\n" + "".join(f"{a} 1\n" for a in range(360))
    el = "0 0\n" + "".join(f"{a} {1 - abs(a) / 100}\n" for a in range(-10, 91))
    with zipfile.ZipFile("both.zip", "w") as archive:
        for name, text in (("panel.az", az), ("panel.el", el)):
            archive.writestr(name, text)
            (tmp_path / f"{name}.gz").write_bytes(gzip.compress(text.encode()))
    for name in ("panel.az.gz", "both.zip"):
        assert sfn.read_vertical_pattern(name)[-1] == pytest.approx(20)


def test_rasters_of_two_quantities_are_not_taken_for_tiles():
    people = np.full((4, 4), 100, "float32")
    tiles = [tif("a.tif", people, 11, 44, 0.01), tif("b.tif", people, 11.03, 44, 0.01)]
    assert sfn.read_population(tiles).population.sum() == 2800
    for west in (11, 11.005):
        with pytest.raises(sfn.InputError, match="not tiles of one raster"):
            sfn.read_population(["a.tif", tif("built.tif", 50 * people, west, 44, 0.01)])


def test_a_check_never_passes_on_the_plans_own_homes_or_without_a_floor():
    network = sfn.load_instance("valle-d-aosta-terrain")
    homes = sfn.sample_homes(network, n=300)
    plan = dataclasses.replace(sfn.solve(homes, coverage=0.5, max_iterations=20, bound=False), instance=network)
    for check in (sfn.holdout(plan, 300, seed=0), sfn.holdout(sfn.Result.from_plan(network, plan.power_w), 300)):
        assert not (check.position_km == homes.data["testpoint_km"].values).all(axis=1).any()
    rows = table("far.csv", {"lat": 43.8, "lon": LON, "pop": [1e9] * 15 + [1]})
    network = sfn.build_network(sfn.read_stations(table("mast.csv", [MAST])), sfn.read_population(rows))
    floors = sfn.cover_areas(geojson("farm.geojson", ("Farm", shapely.box(LON[-1] - 1e-3, 43, 12, 44))), 0.9)
    result = sfn.solve_for_homes(network, coverage=0.5, obligations=floors, time_limit=0.5)
    assert (result.feasible, result.obligations["met"].to_dict()) == (False, {"Farm": False})


def test_nothing_is_lost_on_the_way():
    network = road()
    for twin in (pickle.loads(pickle.dumps(network)), copy.deepcopy(network), network.delayed([5])):
        assert not (twin.gain.flags.writeable or twin.delay_us.flags.writeable)
    stations = sfn.read_stations("mast.csv")
    rows = table("losses.csv", {"station": "Hill", "lat": 43.8, "lon": LON, "loss (dB)": 110})
    losses = sfn.read_predictions(rows, stations, sfn.read_population("road.csv"))
    assert pickle.loads(pickle.dumps(losses)).loss_at_mhz == 650
    mode = sfn.Mode.named("64-QAM 2/3 32K 1/16", guard_interval_us=200)
    assert sfn.LinkBudget.standard("indoor", mode).mode.sir_threshold_db == 17.2


@pytest.mark.filterwarnings("ignore::sfn_core.DataWarning")
def test_one_mast_alone_is_tried_within_a_budget():
    stations = sfn.read_stations(SAMPLES / "stations.csv").assign(must_stay_on=False)
    people = sfn.read_population(SAMPLES / "population.csv", pixel_km=3)
    network = sfn.build_network(stations, people, interference_time_percent=1)
    alone = max(
        sfn.evaluate(network, plan, sfn.Multiband()).coverage
        for plan in np.diag(network.max_power_w)
        if plan.sum() <= 4000
    )
    assert sfn.solve(network, sfn.Multiband(), power_budget_w=4000, max_iterations=20).coverage >= alone
