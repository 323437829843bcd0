import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from conftest import ROOT
from matplotlib import cbook

import sfn_core as sfn
from sfn_toolbox.planner import geo
from sfn_toolbox.planner.propagation import p1812

SAMPLES = ROOT / "data" / "samples"
PLANE = geo.Plane(43.5, 12.5)


def one_station(lat=43.5, lon=12.5, **columns):
    return pd.DataFrame(
        {"name": ["A"], "lat": lat, "lon": lon, "max_erp_w": 1000.0, "antenna_height_m": 50.0, **columns}
    )


def points(*km, plane=PLANE):
    return geo.Territory(plane, np.array(km, float), np.ones(len(km)), None)


def loss_db(network):
    budget = sfn.LinkBudget()
    return budget.field_from_loss(0) - 10 * np.log10(network.gain[:, 0] / budget.gain(0))


def write_raster(path, values, crs, transform, **profile):
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(
        path, "w", driver="GTiff", crs=crs, transform=rasterio.Affine(*transform), **shape, **profile
    ) as file:
        file.write(values, 1)
    return path


def ridge(lon):
    return 100 + 300 * np.exp(-(((lon - 12.62) / 0.03) ** 2))


@pytest.mark.parametrize("kind", ["degrees", "utm", "hgt"])
def test_a_ridge_costs_the_same_in_any_raster(kind, tmp_path):
    if kind == "utm":
        import pyproj

        x, y = np.meshgrid(280_050 + 100 * np.arange(500), 4_839_950 - 100 * np.arange(400))
        lon = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(x, y)[0]
        path = write_raster(tmp_path / "dem.tif", ridge(lon), "EPSG:32633", (100, 0, 280_000, 0, -100, 4_840_000))
    else:
        heights, path = np.tile(ridge(12 + np.arange(1201) / 1200), (1201, 1)), tmp_path / "N43E012.hgt"
        heights.round().astype(">i2").tofile(path)
        if kind == "degrees":
            path = write_raster(
                tmp_path / "dem.tif", heights, "EPSG:4326", (1 / 1200, 0, 12 - 1 / 2400, 0, -1 / 1200, 44 + 1 / 2400)
            )
    d = np.linspace(0, 20, 201)
    lat, lon = PLANE.latlon(np.column_stack([d, 0 * d]))
    expected = p1812.basic_loss_db(
        d, ridge(lon), 0 * d, 4 + 0 * d, frequency_mhz=650, time_percent=50, tx_height_m=50, rx_height_m=10,
        tx_latlon=(43.5, 12.5), rx_latlon=(lat[-1], lon[-1]),
    )  # fmt: skip
    assert loss_db(sfn.build_network(one_station(), points((20, 0)), terrain=path))[0] == pytest.approx(
        expected, abs=0.3
    )


def test_sea_voids_and_edges_are_reported(tmp_path):
    heights = np.full((40, 40), 200, np.int16)
    heights[5:10, 15:25], heights[15:25, :8] = -32768, 0  # a void to the north, and sea to the west
    path = write_raster(tmp_path / "dem.tif", heights, PLANE.crs, (1000, 0, -20_000, 0, -1000, 20_000), nodata=-32768)
    territory = points((0, 18), (-17, 0), (40, 0), (0, -18))
    with pytest.raises(sfn.InputError, match="1 cross voids and 1 leave"), pytest.warns(sfn.DataWarning, match="voids"):
        sfn.build_network(one_station(), territory, terrain=sfn.Terrain(path, sea_level_m=0))
    network = sfn.build_network(one_station(), territory, terrain=sfn.Terrain(path, voids_are_land=True, sea_level_m=0))
    assert network.metadata["terrain"]["over_sea"] == 1
    assert loss_db(network)[0] == pytest.approx(loss_db(network)[3], abs=0.01)
    with pytest.raises(sfn.FileFormatError, match="no height lies under"):
        sfn.build_network(one_station(10, 10), points((1, 1), plane=geo.Plane(10, 10)), terrain=path)


def test_real_terrain_shadows_its_valleys(tmp_path):
    dem = cbook.get_sample_data("jacksboro_fault_dem.npz")
    step, west, north = float(dem["dx"]), float(dem["xmin"]), float(max(dem["ymin"], dem["ymax"]))
    path = write_raster(tmp_path / "dem.tif", dem["elevation"], "EPSG:4326", (step, 0, west, 0, -step, north))
    plane, turn = geo.Plane(north - 172 * step, west + 200 * step), np.linspace(0, 6.2, 60)
    ring = points(*zip(10 * np.cos(turn), 10 * np.sin(turn), strict=True), plane=plane)
    excess = loss_db(sfn.build_network(one_station(plane.lat, plane.lon), ring, terrain=path)) - (
        92.4 + 20 * np.log10(6.5)
    )
    assert excess.min() > -0.01 and np.ptp(excess) > 25


def test_patterns_delays_and_ladders():
    station = one_station(pattern_db=[np.array([0, 10, 20, 6.0])], delay_us=7.0, must_stay_on=True)
    network = sfn.build_network(station, points((0, 9), (9, 0), (0, -9), (-9, 0)), n_levels=2, step_db=10)
    assert loss_db(network) - loss_db(network)[0] == pytest.approx([0, 10, 20, 6], abs=0.01)
    assert network.delay_us[0, 0] == pytest.approx(9 / 0.299792458 + 7)
    assert sfn.solve(network, coverage=0).power_w == pytest.approx([100])


def test_far_and_incomplete_stations():
    with pytest.raises(sfn.InputError, match="lost minus sign"):
        sfn.build_network(one_station(lon=-12.5), points((0, 1)))
    stations = pd.concat([one_station(), one_station(name=["B"], max_erp_w=np.nan)])
    with pytest.raises(sfn.InputError, match=r"'B' lack max_erp_w.*incomplete='drop'"):
        sfn.build_network(stations, points((0, 1)))
    with pytest.warns(sfn.DataWarning, match="left out"):
        assert sfn.build_network(stations, points((0, 1)), incomplete="drop").n_stations == 1


def test_population_from_points_pixels_and_an_area():
    table = pd.read_csv(SAMPLES / "population.csv")
    coarse = sfn.read_population(SAMPLES / "population.csv", pixel_km=6)
    assert coarse.population.sum() == table["population"].sum() and len(coarse.population) < len(table) / 4
    cut = sfn.read_population(SAMPLES / "population.csv", area=SAMPLES / "area.geojson")
    assert cut.population.sum() == table["population"][table["lon"] <= 11.6].sum()


def test_population_from_a_geotiff(tmp_path):
    cells = np.arange(100, dtype=np.float32).reshape(10, 10)
    cells[0, 0] = -200
    grid = ("EPSG:4326", (0.1, 0, 11.1, 0, -0.05, 40.3))
    path = write_raster(tmp_path / "people.tif", cells, *grid, nodata=-200)
    assert sfn.read_population(path, pixel_km=20).population.sum() == 4950
    assert sfn.read_population(path, area=SAMPLES / "area.geojson").population.sum() == cells[:, :5].sum() + 200
    with pytest.raises(sfn.FileFormatError, match="nodata"):
        sfn.read_population(write_raster(tmp_path / "bare.tif", cells, *grid))


def test_population_from_geonames(tmp_path):
    gozo = {
        "type": "Feature",
        "geometry": {
            "type": "Polygon",
            "coordinates": [[[14.1, 36], [14.4, 36], [14.4, 36.2], [14.1, 36.2], [14.1, 36]]],
        },
    }
    (tmp_path / "gozo.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [gozo]}))
    assert 20_000 < sfn.geonames_population("Malta", 2, area=tmp_path / "gozo.geojson").population.sum() < 50_000


def test_places_overseas_are_left_out_with_a_warning():
    with pytest.warns(sfn.DataWarning, match="far from the rest"):
        assert np.ptp(sfn.geonames_population("GB", 25).testpoint_km, axis=0).max() < 1400


@pytest.mark.parametrize("text", ["{", "[]", '{"type": "Point", "coordinates": [1, 2]}'])
def test_a_bad_area(text, tmp_path):
    (tmp_path / "area.geojson").write_text(text)
    with pytest.raises(sfn.FileFormatError, match=r"area\.geojson"):
        sfn.read_population(SAMPLES / "population.csv", area=tmp_path / "area.geojson")


def test_the_sample_predictions_give_the_terrain_network():
    stations, territory = sfn.read_stations(SAMPLES / "stations.csv"), sfn.read_population(SAMPLES / "population.csv")
    field = sfn.read_predictions(SAMPLES / "predictions.csv", stations, territory, reference_erp_w=1000)
    own, computed = (
        sfn.build_network(stations, territory, **how)
        for how in ({"field_dbuv_m": field}, {"terrain": SAMPLES / "terrain.tif"})
    )
    assert np.abs(10 * np.log10(own.gain / computed.gain)).max() < 0.06


def test_predictions_by_position_as_losses_or_fields(tmp_path):
    path, territory = tmp_path / "links.csv", points((0, 0), (5, 0))
    path.write_text("station,lat,lon,path loss (dB)\na,43.5,12.5,120\n")
    with pytest.raises(sfn.FileFormatError, match=r"lacks 1 of 2 links.*no_signal"):
        sfn.read_predictions(path, one_station(), territory)
    field = sfn.read_predictions(path, one_station(), territory, missing="no_signal")
    assert loss_db(sfn.build_network(one_station(), territory, field_dbuv_m=field))[0] == pytest.approx(120)
    path.write_text("station,lat,lon,field\nA,43.5,12.5,60\n")
    with pytest.raises(sfn.InputError, match="reference_erp_w"):
        sfn.read_predictions(path, one_station(), territory)
    assert (
        sfn.read_predictions(path, one_station(max_erp_w=100.0), points((0, 0)), reference_erp_w="max_erp")[0, 0] == 70
    )
