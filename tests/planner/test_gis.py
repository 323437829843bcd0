import json

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

import sfn_core as sfn
from sfn_toolbox.planner.readers import patterns, vectors

DRIVERS = {"shp": "ESRI Shapefile", "gpkg": "GPKG", "kml": "LIBKML", "geojson": "GeoJSON"}
pytestmark = pytest.mark.filterwarnings("error::sfn_core.DataWarning")


def write(path, shapes, crs="EPSG:4326", layer=None, **columns):
    to = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    shapes = shapely.transform(shapes, lambda xy: np.column_stack(to.transform(*xy.T.tolist())))
    values = [np.array(v, object if isinstance(v[0], str) else float) for v in columns.values()]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        values,
        list(columns),
        layer=layer,
        driver=DRIVERS[path.suffix[1:]],
        geometry_type=shapes[0].geom_type,
        crs=crs,
    )
    return path


@pytest.mark.parametrize("kind", DRIVERS)
def test_stations_people_and_a_region_picked_by_attribute(kind, tmp_path):
    crs = "EPSG:4326" if kind == "kml" else "EPSG:32632"
    points, boxes = shapely.points([11, 11.5], [43, 43.5]), [shapely.box(10, 43, 11, 44), shapely.box(11, 43, 12, 44)]
    stations = sfn.read_stations(
        write(tmp_path / f"s.{kind}", points, crs, Name=["Città", "B"], ERP_kW=[1.5, 2], Ant_ht_m=[30, 40])
    )
    assert stations.iloc[0, :5].tolist() == pytest.approx(["Città", 43, 11, 1500, 30])
    regions = write(tmp_path / f"r.{kind}", boxes, crs, Name=["West", "East"], population=[100, 900])
    people = sfn.read_population(regions, pixel_km=10, area=sfn.read_area(regions, where={"name": "east"}))
    assert people.population.sum() == pytest.approx(900) and len(people.population) > 70
    assert sfn.read_population(regions, area=boxes[0].__geo_interface__).population.tolist() == [100]


@pytest.mark.parametrize("kind", DRIVERS)
def test_a_truncated_mislabelled_or_oversized_file(kind, tmp_path, monkeypatch):
    path = write(tmp_path / f"r.{kind}", [shapely.box(x, 43, x + 1, 44) for x in range(40)], Name=["A"] * 40)
    content = path.read_bytes()
    for name in ("MAX_FEATURES", "MAX_BYTES"):
        with monkeypatch.context() as patch, pytest.raises(sfn.TooLargeError):
            patch.setattr(vectors, name, 30)
            sfn.read_area(path)
    for damaged in (b"", content[:60], content[: len(content) // 2], b"name,lat\nA,1\n", b"<OGRVRTDataSource/>"):
        path.write_bytes(damaged)
        with pytest.raises(sfn.FileFormatError, match=r"r\."):
            sfn.read_area(path)


def test_layers_and_a_missing_projection(tmp_path):
    for name in ("one", "two"):
        path = write(tmp_path / "r.gpkg", [shapely.box(0, 0, len(name), 1)], layer=name, Name=["A"])
    with pytest.raises(sfn.FileFormatError, match="layer="):
        sfn.read_area(path)
    assert sfn.read_area(path, layer="two").area == 3
    write(tmp_path / "r.shp", [shapely.box(0, 0, 1, 1)], Name=["A"]).with_suffix(".prj").unlink()
    with pytest.raises(sfn.FileFormatError, match="crs="):
        sfn.read_area(tmp_path / "r.shp")


def test_pattern_files_are_turned_to_their_bearing(tmp_path, monkeypatch):
    loss = np.arange(360) / 20
    rows = [f"{azimuth} {value}" for azimuth, value in enumerate(loss)]
    (tmp_path / "a.msi").write_text("\n".join(["NAME A", "GAIN 9 dBd", "HORIZONTAL 360", *rows, "VERTICAL 360", *rows]))
    (tmp_path / "a.ant").write_text("\r\n".join(map(str, [*-loss, *loss * 0])))
    (tmp_path / "list.csv").write_text(
        "name,lat,lon,ERP (W),Pattern,Azimuth\nA,43,11,1,a.msi,90\nB,43,12,1,a.ant,90\nC,43,12,1,,\n"
    )
    found = sfn.read_stations(tmp_path / "list.csv")["pattern_db"]
    assert found[0] == pytest.approx(np.roll(loss, 90)) and found[1] == pytest.approx(found[0]) and found[2] is None
    for name in ("a.msi", "a.ant"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:900])
        with pytest.raises(sfn.FileFormatError, match="not a whole"):
            sfn.read_pattern(tmp_path / name)
    monkeypatch.setattr(patterns, "MAX_BYTES", 100)
    with pytest.raises(sfn.TooLargeError):
        sfn.read_pattern(tmp_path / "a.msi")


def test_areas_as_polygons(toy_result, tmp_path):
    for name in ("a.geojson", "a.gpkg"):
        sfn.export_areas(toy_result, tmp_path / name)
        covered, data = sfn.read_area(tmp_path / name, where={"name": "covered"}), toy_result.instance.data
        inside = shapely.intersects_xy(covered, data["testpoint_lon"].values, data["testpoint_lat"].values)
        assert np.array_equal(inside, toy_result.evaluation.covered)
    rows = [feature["properties"] for feature in json.loads((tmp_path / "a.geojson").read_text())["features"]]
    assert sum(row["people"] for row in rows if row["kind"] == "server") == toy_result.evaluation.people_covered
