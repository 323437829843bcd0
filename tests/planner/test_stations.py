import csv
import io

import numpy as np
import openpyxl
import pytest

import sfn_core as sfn
from sfn_toolbox.planner.readers.numbers import angle

ROWS = [
    ["Name", "Lat", "Lon", "ERP (kW)", "Antenna height"],
    ["Città", 43.5, 12.25, 1.5, 40],
    ["=1+1", -3.125, -0.5, 0.02, 30],
]
pytestmark = pytest.mark.filterwarnings("ignore:.*Windows-1252")


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "list.csv").write_bytes(text.encode(encoding))
    return sfn.read_stations(tmp_path / "list.csv", **options)


def assert_is_the_list(stations):
    assert stations["name"].tolist() == ["Città", "=1+1"]
    assert stations[["lat", "lon", "max_erp_w", "antenna_height_m"]].values.tolist() == [
        [43.5, 12.25, 1500, 40],
        [-3.125, -0.5, 20, 30],
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (",", ","), (";", ","), ("\t", "."), ("|", ",")])
def test_encodings_separators_titles_and_empty_rows(tmp_path, encoding, separator, decimal):
    text = io.StringIO()
    body = [[str(cell).replace(".", decimal) for cell in row] for row in ROWS]
    csv.writer(text, delimiter=separator).writerows([["Our network, 2026"], [], body[0], body[1], [""] * 5, body[2]])
    stations = read(tmp_path, text.getvalue(), encoding)
    assert_is_the_list(stations)
    assert stations["row"].tolist() == [4, 6]


def test_workbooks_and_their_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "list.xlsx"
    book.active.append(["Read me"])
    for name in ("A", "B"):
        sheet = book.create_sheet(name)
        for row in [["Title"], [], *ROWS]:
            sheet.append(row)
        sheet["A5"].data_type = "s"
        book.save(path)
        assert_is_the_list(sfn.read_stations(path, sheet=None if name == "A" else "b"))
    with pytest.raises(sfn.FileFormatError, match="sheet="):
        sfn.read_stations(path)


@pytest.mark.parametrize(
    "header",
    [
        "NOME;LATITUDINE;LONGITUDINE;Potenza (kW);Altezza antenna (m)",
        "Nom du site;Latitude;Longitude;P.A.R. [kW];Hauteur d'antenne",
        "station_name;lat_deg;lng;maxERP_kW;antenna_height_m",
    ],
)
def test_headers_in_three_languages(tmp_path, header):
    assert_is_the_list(read(tmp_path, header + "\nCittà;43,5;12,25;1,5;40\n=1+1;-3,125;-0,5;0,02;30"))


@pytest.mark.parametrize(
    "text",
    [
        "43.5125",
        "43,5125 N",
        "43°30'45\"N",
        "43° 30′ 45″ N",
        "N 43 30 45",
        "43:30:45",
        "43d30m45sN",
        "43N3045",
        "43N30 45",
        "433045N",
        "43°30.75'",
        "43º30'45''",
        "043E3045",
        "43-30-45N",
        "+43.5125°",
    ],
)
def test_angles(text):
    assert angle(text)[0] == pytest.approx(43.5125)


def test_signs_and_impossible_angles():
    assert [angle(text)[0] for text in ("0 30 00S", "-0:30:00", "000W3000", "0,5 O", "−0.5")] == [-0.5] * 5
    for text in ("43 70 00", "-43 N", "north", "43.5 30", "43N30E"):
        with pytest.raises(ValueError):
            angle(text)


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("ERP (W)", "2000", {}),
        ("Max Erp K W", "2", {}),
        ("ERP", "2", {"power_unit": "kW"}),
        ("ERP dBW", "33.0103", {}),
        ("ERP", "63.0103 dBm", {}),
        ("ERP (W)", "2 kW", {}),
        ("ERP (W)", '"2,000"', {}),
        ("ERP (kW)", '"2.000,000"', {"decimal": "."}),
    ],
)
def test_power_units(tmp_path, header, cell, options):
    assert read(tmp_path, f"name,lat,lon,{header}\nA,43.5,12.5,{cell}", **options)["max_erp_w"][0] == pytest.approx(
        2000
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon,erp\nA,43.5,12,5", "row 2, column 'erp'.*power_unit="),
        ('name,lat,lon,erp kw\nA,43.5,12,"2.000,000"', "may be 2 or 2000; pass decimal="),
        ("name;lat;lon;erp w\nA;43;12;1.500", "may be 1.5 or 1500; pass decimal="),
        ("name,lat,lon,ERP A (W),ERP B (W)\nA,43,12,1,2", "could each be max_erp; pass columns="),
        ("name,lat,lat,lon,erp w\nA,43,44,12,1", "'lat', 'lat.1' could each be lat"),
        ("name,easting,northing,erp w\nA,500000,4800000,1", "crs="),
        ("name,lat,lon,erp w\nA,43,12,1\nB,,12,1", r"row 3, column 'lat'.*skip_rows=\[3\]"),
        ("name,lat,lon,erp w\nA,143,12,1", "not on the globe"),
        ("name,lat,lon,erp w\nA,43,12,lots", "'lots' is not a number"),
        ("name,lat,lon,erp w\nA,43,12,-3", "negative"),
        ("name,lat,lon,erp w\nA,43,5,12,5,1", "row 2 has 6 cells"),
        ("name,lat,lon,erp w,always on\nA,43,12,1,maybe", "neither yes nor no"),
        ("name,lat,lon,erp w,0,90,180,270\nA,43,12,1,0,,3,3", "pattern has a gap"),
        ("name,lat,lon,erp w\n", "no rows"),
        ("", "no rows"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_remedy(tmp_path, text, message):
    with pytest.raises(sfn.FileFormatError, match=message):
        read(tmp_path, text)


def test_optional_columns_projection_and_selection(tmp_path):
    stations = read(
        tmp_path,
        "Site,X,Y,Max ERP W,Current ERP W,Altitude (ft),Static delay (ms),Must stay on,Mux,0,90,180,270\n"
        "A,500000,0,100,50,1000,0.02,yes,one,0,3,6,3\nB,500000,0,1,1,0,,,One,,,,\nC,,,,,,,,two,,,,",
        crs="EPSG:32633",
        where={"mux": "one"},
    )
    a = stations.iloc[0]
    assert [a.lat, a.lon, a.current_erp_w, a.site_height_m, a.delay_us] == pytest.approx([0, 15, 50, 304.8, 20])
    assert (a.pattern_db.tolist(), stations["pattern_db"][1], a.Mux) == ([0, 3, 6, 3], None, "one")
    assert stations["must_stay_on"].tolist() == [True, False]
    with pytest.raises(sfn.FileFormatError, match="It has 'one'"):
        read(tmp_path, "name,lat,lon,erp w,mux\nA,1,1,1,one", where={"mux": "three"})


def test_nothing_is_dropped_or_repaired_silently(tmp_path):
    with pytest.warns(sfn.DataWarning) as caught:
        stations = read(tmp_path, "name,lat,lon,erp w\nA,012E3000,43N3000,\nSource: us")
    assert (
        len(caught) == 1
        and (stations["lat"][0], stations["lon"][0]) == (43.5, 12.5)
        and np.isnan(stations["max_erp_w"][0])
    )


OFCOM_TV = {"crs": "EPSG:27700", "columns": {"x": "GBNGRX", "y": "GBNGRX.1", "max_erp": "PSB1 ERP (kW)"}}


@pytest.mark.filterwarnings("ignore::sfn_core.DataWarning")
@pytest.mark.parametrize(
    ("file", "options", "count", "first"),
    [
        (
            "TxParamsDAB.csv",
            {"columns": {"max_erp": "In-Use ERP Total"}, "power_unit": "kW"},
            1214,
            (57.0, -2.39, 2000, 230),
        ),
        ("700-plan-clearance.csv", OFCOM_TV, 1159, (52.13, -0.241, 180_000, 238)),
        ("700-plan-clearance.xlsx", OFCOM_TV, 1159, (52.13, -0.241, 180_000, 238)),
        ("sites-DAB-TII-v0.10.csv", {}, 191, (43.388, 5.412, 10_000, 66)),
        (
            "Filtered_DTV_list_plain.csv",
            {"columns": {"lat": "Latitude", "lon": "Longitude"}},
            95,
            (-24.906, 113.721, 180, 65),
        ),
    ],
)
def test_the_regulators_lists(shared, file, options, count, first):
    stations = sfn.read_stations(shared / "station-lists" / file, **options)
    assert len(stations) == count
    assert stations[["lat", "lon", "max_erp_w", "antenna_height_m"]].iloc[0].tolist() == pytest.approx(first, abs=1e-3)
    assert np.ptp(stations["lat"]) < 25
    if options:
        with pytest.raises(sfn.FileFormatError, match=r"columns=|sheet="):
            sfn.read_stations(shared / "station-lists" / file)
