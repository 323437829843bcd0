"""What a file leaves open is refused, and the option that the message names settles it."""

import numpy as np
import pytest
import rasterio

import sfn_core as sfn

pytestmark = pytest.mark.filterwarnings("error::sfn_core.DataWarning", "ignore:Today's powers")
HEAD = "name,lat,lon,ERP (kW),Antenna height (m)"
A, B = "A,43.8,11.03,10,50", "B,43.8,11.1,10,50"


@pytest.fixture
def write(tmp_path):
    def written(text, name="list.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return written


@pytest.fixture
def build(write):
    people = sfn.read_population(write("lat,lon,population\n43.8,11.2,10\n43.8,11.25,5\n", "people.csv"))
    return lambda text, reading=None, **options: sfn.build_network(
        sfn.read_stations(write(text), **reading or {}), people, **options
    )


@pytest.mark.parametrize(("channel", "mhz"), [("21", 474), ("E48", 690), ("CH 35+", 586), ("7", 191.5)])
@pytest.mark.parametrize("budget", [sfn.LinkBudget, sfn.LinkBudget.standard])
def test_a_channel_gives_the_frequency(build, channel, mhz, budget):
    network = build(f"{HEAD},Channel\n{A},{channel}\n", budget=budget())
    assert sfn.LinkBudget.from_dict(network.metadata["budget"]) == budget(frequency_mhz=mhz)


@pytest.mark.parametrize(("block", "mhz"), [("8A", 195.936), ("11C", 220.352), ("12B", 225.648)])
def test_a_dab_block_gives_the_frequency_and_rules_out_television(build, block, mhz):
    text = f"{HEAD},Block\n{A},{block}\n"
    assert build(text, budget=sfn.LinkBudget(sfn.Mode.dab())).metadata["budget"]["frequency_mhz"] == mhz
    with pytest.raises(sfn.InputError, match="DAB block"):
        build(text)


LONG_GUARD = {"budget": sfn.LinkBudget(sfn.Mode.named("64-QAM 2/3 32K 1/8"))}


@pytest.mark.parametrize(
    ("header", "cells", "named", "settled"),
    [
        ("Status", ("On air", "Closed"), "where=", {"reading": {"where": {"Status": "On air"}}}),
        ("Stato", ("Dismesso", "Dismesso"), "ignore=", {"reading": {"ignore": ["Stato"]}}),
        ("Multiplex", ("A", "B"), "where=", {"reading": {"where": {"Multiplex": "A"}}}),
        ("Channel", ("21", "22"), "where=", {"reading": {"where": {"Channel": 21}}}),
        ("Channel", ("X", "X"), "frequency_mhz=", {"budget": sfn.LinkBudget(frequency_mhz=600)}),
        ("PSB1 Channel", ("21", "21"), "columns=", {"reading": {"columns": {"channel": "PSB1 Channel"}}}),
        ("Guard interval (us)", ("448", "448"), "mode=", LONG_GUARD),
        ("GI", ("1/8", "1/8"), "mode=", LONG_GUARD),
        ("Modulation", ("64QAM", "QAM64"), "mode=", LONG_GUARD),
        ("Tilt", ("1", "0"), "vertical_pattern=", {"vertical_pattern": "generic"}),
        (
            "Beam tilt,Mechanical tilt",
            ("1,2", "1,2"),
            "ignore=",
            {"reading": {"ignore": ["Beam tilt", "Mechanical tilt"]}},
        ),
    ],
)
def test_what_a_list_states_is_not_passed_over(build, header, cells, named, settled):
    text = f"{HEAD},{header}\n{A},{cells[0]}\n{B},{cells[1]}\n"
    with pytest.raises(sfn.InputError, match=named):
        build(text)
    assert build(text, **settled).data["station_name"][0] == "A"


def test_what_agrees_or_changes_nothing_is_read_in_silence(build):
    text = f"{HEAD},Status,Multiplex,Guard interval,Remark\n{A},On air,M,1/16,x\n{B},in esercizio,m,224 µs,y\n"
    assert np.array_equal(build(text).gain, build(f"{HEAD}\n{A}\n{B}\n").gain)


@pytest.mark.parametrize("total", ["Totale Umbria", "Umbria"])
def test_a_total_is_no_place(write, total):
    file = write(f"name,lat,lon,population\nA,43.1,12,1000\nB,43.2,12,2000\nC,43.3,12,500\n{total},43,12,3500\n")
    with pytest.raises(sfn.FileFormatError, match=r"skip_rows=\[5\]"):
        sfn.read_population(file)
    assert sfn.read_population(file, skip_rows=[5]).population.sum() == 3500


def test_positions_and_rows_in_doubt(write):
    file = write("name,Lat (DMS),Lon (DMS),ERP (kW)\nHill,43.3045,11.1530,10\n")
    with pytest.raises(sfn.FileFormatError, match="units="):
        sfn.read_stations(file)
    found = [sfn.read_stations(file, units={"lat": unit})["lat"][0] for unit in ("DD.MMSS", "degrees")]
    assert found == pytest.approx([43.5125, 43.3045])
    with pytest.raises(sfn.FileFormatError, match="row of headers"):
        sfn.read_population(
            write("19.2,73.1,120\n19.3,73.2,80\n"), columns={"lat": "19.2", "lon": "73.1", "population": "120"}
        )
    with pytest.raises(sfn.FileFormatError, match="row 3 holds its values in one cell"):
        sfn.read_stations(write(f"{HEAD}\n{A}\n{B.replace(',', ';')}\n"))


def test_ground_that_no_raster_covers(build, tmp_path):
    def raster(name, value, width):
        place = {"crs": 4326, "transform": rasterio.Affine(0.005, 0, 11, 0, -0.005, 43.9)}
        with rasterio.open(tmp_path / name, "w", "GTiff", width, 40, 1, dtype="int16", **place) as file:
            file.write(np.full((40, width), value, np.int16), 1)
        return tmp_path / name

    whole, west, text = raster("whole.tif", 200, 80), raster("west.tif", 200, 20), f"{HEAD}\n{A}\n"
    with pytest.raises(sfn.InputError, match="voids_are_land"):
        build(text, terrain=west)
    assert build(text, terrain=sfn.Terrain(west, voids_are_land=True)).gain == pytest.approx(
        build(text, terrain=whole).gain
    )
    cover = raster("cover.tif", 10, 20)
    with pytest.raises(sfn.InputError, match="clutter_m="):
        build(text, terrain=sfn.Terrain(whole, land_cover=cover))
    assert (
        build(text, terrain=sfn.Terrain(whole, land_cover=cover, clutter_m=0)).metadata["terrain"]["off_land_cover"]
        == 2
    )
