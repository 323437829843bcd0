import html
import json
import re

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from conftest import ROOT

import sfn_core as sfn
from sfn_core import plots, studies

SAMPLES = ROOT / "data" / "samples"
NAMES = ["=1+1", "<b>&", '</script>"$\\x$', "Città, alta"]


@pytest.fixture(scope="module", params=[None, 4])
def plan(request):
    stations = sfn.read_stations(SAMPLES / "stations.csv")
    stations.loc[:3, "name"] = NAMES
    territory = sfn.read_population(SAMPLES / "population.csv", pixel_km=request.param)
    territory.towns.loc[territory.towns["population"].idxmax(), "name"] = NAMES[2]
    return sfn.solve(sfn.build_network(stations, territory, name=NAMES[2]), sfn.Multiband(), max_iterations=200)


def gdal_read(path):
    meta, _, geometry, columns = pyogrio.raw.read(path)
    return {name.lower(): column for name, column in zip(meta["fields"], columns, strict=True)}, geometry


@pytest.mark.parametrize("suffix", ["geojson", "kml"])
def test_gdal_reads_the_stations(plan, suffix, tmp_path):
    sfn.export_plan(plan, tmp_path / f"plan.{suffix}")
    fields, geometry = gdal_read(tmp_path / f"plan.{suffix}")
    assert list(fields["name"][:4]) == NAMES
    expected = np.column_stack([plan.instance.data["station_lon"], plan.instance.data["station_lat"]])
    assert shapely.get_coordinates(shapely.from_wkb(geometry)) == pytest.approx(expected)
    if suffix == "kml":
        assert [text == "Off" for text in fields["description"]] == list(plan.power_w == 0)
    else:
        assert fields["power_w"] == pytest.approx(plan.power_w)


def test_gdal_reads_the_csv_and_no_name_is_a_formula(plan, tmp_path):
    sfn.export_plan(plan, tmp_path / "plan.csv")
    fields, _ = gdal_read(tmp_path / "plan.csv")
    assert list(fields["name"][:4]) == ["'=1+1", *NAMES[1:]]
    assert fields["power_w"].astype(float) == pytest.approx(plan.power_w)
    assert fields["people_served"].astype(float).sum() == plan.evaluation.people_covered


def test_gdal_finds_each_testpoint_in_the_geotiff(plan, tmp_path):
    sfn.export_plan(plan, tmp_path / "coverage.tif")
    with rasterio.open(tmp_path / "coverage.tif") as file:
        to_file = pyproj.Transformer.from_crs(4326, file.crs.to_wkt(), always_xy=True)
        x, y = to_file.transform(plan.instance.data["testpoint_lon"].values, plan.instance.data["testpoint_lat"].values)
        bands = dict(zip(file.descriptions, np.array(list(file.sample(zip(x, y, strict=True)))).T, strict=True))
        assert np.nansum(file.read(5)) == plan.instance.population.sum()
    assert np.array_equal(bands["covered"], plan.evaluation.covered)
    assert bands["margin_db"] == pytest.approx(plan.evaluation.margin_db, abs=1e-4)


def test_the_interactive_map_keeps_names_as_text_and_needs_no_network(plan):
    explorer = plots.interactive_map(plan)
    assert json.loads(re.search(r'id="data">(.*?)</script>', explorer.html)[1])["names"][:4] == NAMES
    assert not re.search(r"https?:|innerHTML|\bsrc=", explorer.html)
    assert html.unescape(re.search(r'srcdoc="([^"]*)"', explorer._repr_html_())[1]) == explorer.html


def test_maps_draw_any_name(plan, tmp_path):
    plots.save(plots.population_map(plan.instance), tmp_path, "map")
    assert (tmp_path / "map.png").stat().st_size > 10_000


def test_today_beside_the_plan(plan):
    table = studies.versus_today(plan, antenna_gain_dbd=10, efficiency=0.25)
    assert table.loc["Today", "energy_mwh"] == pytest.approx(4000 / 10 / 0.25 * 8766 / 1e6)
    assert table.loc["Plan", "switched_off"] == (plan.power_w == 0).sum()


def test_an_unknown_suffix(plan, tmp_path):
    with pytest.raises(sfn.InputError, match="kml"):
        sfn.export_plan(plan, tmp_path / "plan.shp")
