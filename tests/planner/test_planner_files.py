"""What a planner's file says is what is read: archives, workbooks, channels, positions, patterns and rasters."""

import gzip
import json
import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from conftest import ROOT

import sfn_core as sfn
from sfn_core.support import archives
from sfn_toolbox.planner.propagation import clutter, hata

pytestmark = pytest.mark.filterwarnings("error::sfn_core.DataWarning", "ignore:Today's powers")
HEAD = "name,lat,lon,ERP (kW),Antenna height (m)"
SAMPLES = ROOT / "data" / "samples"
ROAD = 11.03 + 0.0125 * np.arange(16)
LOSS_DB = 10 * (1 - np.cos(np.radians(np.arange(360))))


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return written


@pytest.fixture
def road(write):
    def network(stations=f"{HEAD}\nHill,43.8,11.03,10,50\n", budget=None, **options):
        people = write("people.csv", "lat,lon,population\n" + "".join(f"43.8,{lon},10\n" for lon in ROAD))
        return sfn.build_network(
            sfn.read_stations(write("s.csv", stations)), sfn.read_population(people), budget, **options
        )

    return network


def tif(path, cells, step=1 / 360, crs=4326, corner=(11, 44), nodata=None):
    path.parent.mkdir(exist_ok=True)
    shape = {"count": 1, "height": cells.shape[0], "width": cells.shape[1], "dtype": cells.dtype, "nodata": nodata}
    where = {"crs": crs, "transform": rasterio.transform.from_origin(*corner, step, step)}
    with rasterio.open(path, "w", driver="GTiff", **shape, **where) as file:
        file.write(cells, 1)
    return path


def packed(file, kind, folder):
    if kind == "gz":
        (folder / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
        return folder / f"{file.name}.gz"
    with zipfile.ZipFile(folder / f"{file.stem}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(file, f"download/{file.name}")
        archive.writestr("download/README.txt", "Notes")
        archive.writestr(f"__MACOSX/download/._{file.name}", "junk")
    return folder / f"{file.stem}.zip"


def workbook(path, rows, merge=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merge:
        book.active.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize("kind", ["zip", "gz"])
def test_every_reader_takes_an_archive(kind, tmp_path, write, road):
    people = tif(tmp_path / "people.tif", np.full((3, 3), 7.0))
    readers = {
        SAMPLES / "stations.csv": lambda path: sfn.read_stations(path)["max_erp_w"].tolist(),
        SAMPLES / "population.csv": lambda path: sfn.read_population(path).population.tolist(),
        SAMPLES / "area.geojson": lambda path: sfn.read_area(path).area,
        ROOT / "tests/fixtures/v2/result.nc": lambda path: sfn.load_result(path).total_power_w,
        ROOT / "data/reference/tiny-a.npz": lambda path: sfn.load_instance(path).gain.sum(),
        write("p.ant", "\n".join(map(str, -LOSS_DB))): lambda path: sfn.read_pattern(path).tolist(),
        people: lambda path: sfn.read_population(path).population.sum(),
        tif(tmp_path / "dem.tif", np.full((120, 120), 90.0)): lambda path: road(terrain=path).gain.tolist(),
    }
    for file, read in readers.items():
        assert read(packed(file, kind, tmp_path)) == read(file), file.name


@pytest.mark.parametrize("kind", ["zip", "gz"])
def test_an_archive_is_measured_before_it_is_unpacked(kind, tmp_path, write, monkeypatch):
    archive = packed(write("zeros.csv", "0" * 100_000), kind, tmp_path)
    monkeypatch.setattr(archives.tempfile, "tempdir", str(tmp_path))
    with pytest.raises(sfn.TooLargeError):
        archives.contents(archive, 10_000)
    assert not list(tmp_path.glob("sfn-unpacked-*/*"))
    archive.write_bytes(archive.read_bytes()[:40])
    with pytest.raises(sfn.FileFormatError, match="damaged"):
        sfn.read_stations(archive)


def test_an_archive_with_two_tables_names_them(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name in ("stations.csv", "population.csv"):
            archive.write(SAMPLES / name, name)
    with pytest.raises(sfn.FileFormatError, match=r"population\.csv.*layer="):
        sfn.read_stations(tmp_path / "both.zip")
    assert len(sfn.read_stations(tmp_path / "both.zip", layer="stations")) == 23


def test_merged_cells_under_a_merged_title_and_a_row_of_units(tmp_path):
    rows = [["Our sites"], ["name", "lat", "lon", "ERP", "Antenna height", "Network"], [None, "°", "°", "dBW", "ft"]]
    rows += [["A", 43, 11, 30, 100, "North"], ["B", 43.1, 11, None, 200], ["C", 43.2, 11, 20, 100, "South"]]
    file = workbook(tmp_path / "s.xlsx", rows, ["A1:F1", "A2:A3", "F2:F3", "F4:F5", "D4:D5"])
    found = sfn.read_stations(file, where={"Network": "North"}, columns={"max_erp": "ERP"})
    assert found[["max_erp_w", "antenna_height_m"]].to_numpy() == pytest.approx(np.array([[1e3, 30.48], [1e3, 60.96]]))


@pytest.mark.parametrize("units", [",deg,deg,kW,m", ",,,[kW],", "-,(°N),(°E),(kW),(m)"])
def test_a_row_of_units_in_a_csv(units, write):
    found = sfn.read_stations(write("s.csv", f"name,lat,lon,ERP,Antenna height\n{units}\nA,43,11,2,50\n"))
    assert found[["lat", "max_erp_w", "antenna_height_m", "row"]].to_numpy().tolist() == [[43, 2000, 50, 3]]


def test_a_formula_with_no_result_matters_only_where_it_is_used(tmp_path):
    rows = [[*HEAD.split(","), "Delay (us)", "Note"], ["A", 43, 11, 1, 40, "=2*20", "=A2"]]
    with pytest.raises(sfn.FileFormatError, match=r"row 2, column 'Delay.*no saved result"):
        sfn.read_stations(file := workbook(tmp_path / "s.xlsx", rows))
    with pytest.raises(sfn.FileFormatError, match="no saved result"):
        sfn.read_stations(file, ignore=["Delay (us)"], where={"Note": "A"})
    assert len(sfn.read_stations(file, ignore=["Delay (us)"])) == 1


@pytest.mark.parametrize(
    ("header", "cell"), [("Freq.", "594.0"), ("Frequency (kHz)", "594000"), ("Frequenza", "594 MHz")]
)
def test_the_lists_frequency_is_the_networks(header, cell, road):
    text = f"{HEAD},{header}\nHill,43.8,11.03,10,50,{cell}\n"
    assert road(text).gain == pytest.approx(road(budget=sfn.LinkBudget(frequency_mhz=594)).gain)
    with pytest.raises(sfn.InputError, match="says 594 MHz"):
        road(text, sfn.LinkBudget(frequency_mhz=650))


@pytest.mark.parametrize(("header", "first", "second"), [("Frequency", 474, 570), ("Channel", 21, 33)])
def test_several_channels_are_not_one_network(header, first, second, road):
    with pytest.raises(sfn.InputError, match="several channels"):
        road(f"{HEAD},{header}\nA,43.8,11.03,10,50,{first}\nA,43.8,11.03,10,50,{second}\n")
    with pytest.raises(sfn.InputError, match="several channels"):
        road(f"{HEAD},{header}\nA,43.8,11.03,10,50,{first}\nB,43.8,11.1,10,50,{second}\n")


def drive_test(network, **positions):
    fields = 10 * np.log10(network.gain[:, 0] * 1e4) - sfn.LinkBudget().field_to_power_db
    return pd.DataFrame({**positions, "Field (dBuV/m)": fields})


@pytest.mark.parametrize(("tx", "rx"), [("tx_{}", "rx_{}"), ("{}", "GPS {}"), ("Site {}", "{}"), ("tx {}", "car {}")])
def test_a_measurement_is_where_the_receiver_was(tx, rx, road):
    mast = {tx.format("lat"): 43.8, tx.format("lon"): 11.03}
    log = drive_test(network := road(), **mast, **{rx.format("lat"): 43.8, rx.format("lon"): ROAD})
    assert sfn.calibrate(network, log).bias_db == pytest.approx(0, abs=0.01)


def test_a_stuck_gps_and_a_received_power_are_refused(road):
    with pytest.warns(sfn.DataWarning, match="position repeats"), pytest.raises(sfn.InputError, match="has 1 usable"):
        sfn.calibrate(road(), drive_test(road(), lat=43.8, lon=ROAD[-1]))
    with pytest.raises(sfn.InputError, match="dBm"):
        sfn.calibrate(
            road(), pd.DataFrame({"lat": 43.8, "lon": ROAD, "RSSI (dBm)": -50}), columns={"field": "RSSI (dBm)"}
        )


def test_calibration_reaches_other_networks(road):
    network = road(f"{HEAD},Other network\nHill,43.8,11.03,10,50,no\nAbroad,42,11,1,50,yes\n")
    log = drive_test(network, lat=43.8, lon=ROAD)
    log["Field (dBuV/m)"] += 10
    assert sfn.calibrate(network, log).network.foreign_w == pytest.approx(10 * network.foreign_w, rel=1e-3, abs=0)


def test_pattern_files_of_any_suffix_and_format(write):
    write("Panel.txt", "HORIZONTAL 360\n" + "".join(f"{a} {v}\n" for a, v in enumerate(LOSS_DB)))
    write("turned.az", "90\n" + "".join(f"{a} {10 ** (-v / 20)}\n" for a, v in enumerate(LOSS_DB)))
    write("tilted.ant", "\n".join(map(str, [*(-LOSS_DB - 6), *-np.abs(np.arange(181) - 96.0)])))
    rows = "".join(f"A,43,11,1,40,{name},0\n" for name in ("panel.TXT", "turned.az", "tilted", "omni"))
    found = sfn.read_stations(write("s.csv", f"{HEAD},Pattern file,Bearing\n{rows}"))["pattern_db"]
    assert np.array([*found[:3]]) == pytest.approx(np.array([LOSS_DB, np.roll(LOSS_DB, 90), LOSS_DB + 6]), abs=1e-9)
    with pytest.raises(sfn.InputError, match="no such file"):
        sfn.read_stations(write("s.csv", f"{HEAD},Pattern file\nA,43,11,1,40,lost.pat\n"))


@pytest.mark.parametrize(("header", "options"), [("ERP_{}", {"power_unit": "dBW"}), ("ERP {} (dBW)", {})])
def test_erp_by_azimuth_gives_the_maximum(header, options, write):
    headers = ",".join(header.format(azimuth) for azimuth in (0, 90, 180, 270))
    found = sfn.read_stations(write("s.csv", f"name,lat,lon,{headers}\nA,43,11,20,30,40,30\n"), **options)
    assert found["max_erp_w"][0] == pytest.approx(1e4) and found["pattern_db"][0] == pytest.approx([20, 10, 0, 10])


def test_a_grid_whose_x_is_the_northing(write):
    file = write("s.csv", "name,X,Y,ERP (kW)\nHill,250000,560000,1\n")
    with pytest.raises(sfn.InputError, match="northing"):
        sfn.read_stations(file, crs=2180)
    found = sfn.read_stations(file, crs=2180, columns={"easting": "Y", "northing": "X"})
    assert found[["lat", "lon"]].to_numpy()[0] == pytest.approx(
        pyproj.Transformer.from_crs(2180, 4326).transform(25e4, 56e4)
    )
    for x, y in ((6_672_000, 25_496_000), (25_496_000, 6_672_000)):  # only one reading is in Finland
        found = sfn.read_stations(write("s.csv", f"name,X,Y,ERP (kW)\nHill,{x},{y},1\n"), crs=3879)
        assert found["lat"][0] == pytest.approx(60.2, abs=0.1)


def test_quality_layers_and_doubtful_ground(tmp_path, road):
    hills = np.tile(100 + 30 * np.sin(np.arange(120) / 5), (120, 1))
    alone = road(terrain=tif(tmp_path / "tiles" / "a_dem.tif", hills)).gain
    tif(tmp_path / "tiles" / "a_num.tif", np.full(hills.shape, 9.0))
    assert np.array_equal(road(terrain=tmp_path / "tiles").gain, alone)
    shutil.move(tmp_path / "tiles" / "a_num.tif", tmp_path / "tiles" / "a_scenes.tif")
    with pytest.raises(sfn.InputError, match="other heights"):
        road(terrain=tmp_path / "tiles")
    for strait_m, hint in ((0.4, "sea_level_m=1"), (-9999, "voids_are_sea")):
        with pytest.raises((sfn.InputError, sfn.DataWarning), match=hint):
            road(
                terrain=tif(tmp_path / "b.tif", np.where(abs(np.arange(120) - 40) < 20, strait_m, hills), nodata=-9999)
            )


def test_a_shore_keeps_its_people_and_a_border_does_not_take_the_neighbours(tmp_path):
    step = 1 / 120
    outline = shapely.box(11 + 2.6 * step, 44 - 7.4 * step, 11 + 7.4 * step, 44 - 2.6 * step)
    island = tif(tmp_path / "island.tif", np.pad(np.full((6, 6), 100.0), 2), step)
    mainland = tif(tmp_path / "mainland.tif", np.full((10, 10), 100.0), step)
    assert [sfn.read_population(file, area=outline).population.sum() for file in (island, mainland)] == [3600, 1600]


def test_a_tile_whose_middle_is_off_the_globe(tmp_path):
    cells = np.zeros((1000, 1000), "float32")
    cells[50:52, 100:102] = 100
    people = sfn.read_population(tif(tmp_path / "edge.tif", cells, 1000, "ESRI:54009", (13_959_000, -5_000_000)))
    assert (people.population.sum(), people.pixel_km) == (400, 1)


def test_land_cover_numberings():
    assert list(clutter.kinds_of([1, 2, 24, 44], "corine").values()) == ["dense urban", "suburban", "forest", "open"]
    assert clutter.kinds_of([5], "p1812") == {5: "dense urban"} and clutter.kinds_of([5, 6], "p2108")[5] == "forest"
    with pytest.raises(sfn.InputError, match="class 5"):
        clutter.kinds_of([4, 5], "p2108")


def test_what_the_standards_say():
    assert hata.field_dbuv_m(30, 100, 650, 20) - hata.field_dbuv_m(30, 100, 650, 10) == pytest.approx(6.02, abs=0.01)
    with pytest.raises(sfn.InputError, match="no 32K with a guard fraction of 1/4"):
        sfn.Mode.dvb_t2("256-QAM 2/3 32K 1/4")


def test_shapefiles_that_are_damaged_or_in_another_encoding(tmp_path):
    file, squares = tmp_path / "a.shp", shapely.to_wkb([shapely.box(west, 42, west + 1, 43) for west in (10, 12)])
    columns = [np.array(["Łódź", "B"], object), np.ones(2)]
    pyogrio.raw.write(
        file, squares, columns, ["NAME", "ERP_kW"], geometry_type="Polygon", crs="EPSG:4326", encoding="cp1250"
    )
    file.with_suffix(".cpg").unlink()
    assert sfn.read_stations(file, encoding="cp1250")["name"][0] == "Łódź"
    content = file.read_bytes()
    half = (len(content) - 100) // 2
    file.write_bytes(content[:-half] + b"\xff" * half)
    with pytest.raises((sfn.InputError, sfn.DataWarning), match="damaged"):
        sfn.read_area(file)


def test_areas_are_cut_at_the_180th_meridian(write, tmp_path):
    rows = "".join(f"-16.8,{(lon + 180) % 360 - 180:.2f},10\n" for lon in np.arange(179.9, 180.11, 0.01))
    people = sfn.read_population(write("island.csv", "lat,lon,population\n" + rows), pixel_km=2)
    network = sfn.build_network(sfn.read_stations(write("s.csv", f"{HEAD}\nMast,-16.8,179.95,10,100\n")), people)
    sfn.export_areas(sfn.Result.from_plan(network, [1e4]), tmp_path / "areas.geojson")
    covered = shapely.geometry.shape(json.loads((tmp_path / "areas.geojson").read_text())["features"][0]["geometry"])
    assert sorted(part.bounds[0] < 0 for part in covered.geoms) == [False, True] and covered.area < 0.01
