"""Headers whose other words change their meaning. A right value must come with no warning."""

import numpy as np
import pytest

import sfn_core as sfn
from sfn_toolbox.planner.readers import headers
from sfn_toolbox.planner.readers.numbers import angle, parse

pytestmark = pytest.mark.filterwarnings("error::sfn_core.DataWarning")
ERP = "ERP (kW)"


@pytest.fixture
def write(tmp_path):
    def table(cells, name="list.csv", base=(("name", "Peak"), ("lat", "43"), ("lon", "11"))):
        pairs = [*base, *(cells.items() if isinstance(cells, dict) else cells)]
        (tmp_path / name).write_text(
            "\n".join(",".join(f'"{x}"' for x in row) for row in zip(*pairs, strict=True)), "utf-8"
        )
        return tmp_path / name

    return table


def round_the_compass(form, values):
    return [(form.format(azimuth), value) for azimuth, value in zip((0, 90, 180, 270), values, strict=True)]


@pytest.mark.parametrize(
    ("cells", "key", "right"),
    [
        ({"ERP dB(kW)": 20}, "max_erp_w", 1e5),
        ({"ERP (dB re 1 kW)": -10}, "max_erp_w", 100),
        ({"ERP dB(mW)": 60}, "max_erp_w", 1000),
        ({"ERP (MW)": 0.5}, "max_erp_w", 5e5),
        ({"ERP (mW)": 500}, "max_erp_w", 0.5),
        ({"ERP in kilowatts": 2}, "max_erp_w", 2000),
        ({"EIRP (dBW)": 32.15}, "max_erp_w", 1000),
        ({"PIRE (W)": 1640.6}, "max_erp_w", 1000),
        ({"Tx Power (W)": 100, "Antenna gain (dBd)": 10}, "max_erp_w", 1000),
        ({"Potenza in uscita (W)": 100, "Guadagno (dBi)": 15.15, "Feeder loss (dB)": 3}, "max_erp_w", 1000),
        ({ERP: 1, "Tx power (W)": 5, "Gain (dB)": 7, "Azimuth of max ERP": ""}, "max_erp_w", 1000),
        ({ERP: 1, "height": 1500, "ant": 40}, "antenna_height_m", 40),
        ({ERP: 1, "Site height (m)": 900, "Antenna height AMSL (m)": 950}, "antenna_height_m", 50),
        ({ERP: 1, "Quota (m)": 900, "Altezza antenna s.l.m.": 950}, "antenna_height_m", 50),
        ({ERP: 1, "Altitude": 900, "Hauteur antenne (m NGF)": 950}, "antenna_height_m", 50),
        ({ERP: 1, "Height ASL": 900, "Height AGL (ft)": 100}, "antenna_height_m", 30.48),
        ({ERP: 1, "Rx antenna height": 10, "Tx antenna height": 70, "HAAT": 400}, "antenna_height_m", 70),
        ({ERP: 1, "Tx delay (us)": 50}, "delay_us", 50),
        ({ERP: 1, "Time offset (100 ns)": 500}, "delay_us", 50),
        ({ERP: 1, "Ritardo (millisecondi)": 0.05}, "delay_us", 50),
        ([(ERP, 1), *round_the_compass("Rel. field {}", (1, 0.5, 0.1, 0.5))], "pattern_db", [0, 6.02, 20, 6.02]),
        ([(ERP, 1), *round_the_compass("ERP_{:03} (dBW)", (30, 27, 10, 27))], "pattern_db", [0, 3, 20, 3]),
        ([(ERP, 1), *round_the_compass("ERP {}°", (1, 0.1, 0.01, 0.1))], "pattern_db", [0, 10, 20, 10]),
        ([(ERP, 1), *round_the_compass("Gain {} (dBd)", (9, 6, -11, 6))], "pattern_db", [0, 3, 20, 3]),
        ([(ERP, 1), *zip("NESW", (0, 3, 9, 3), strict=True)], "pattern_db", [0, 3, 9, 3]),
        (
            [(ERP, 1), *round_the_compass("{}", (0, 3, 9, 3)), ("Az", ""), ("FV", ""), ("Az", "")],
            "pattern_db",
            [0, 3, 9, 3],
        ),
        (
            [(ERP, 1), ("Pol", "V"), *round_the_compass("H{}", (0, 9, 9, 9)), *round_the_compass("V{}", (0, 1, 2, 3))],
            "pattern_db",
            [0, 1, 2, 3],
        ),
    ],
)
def test_what_a_header_says_is_applied(write, cells, key, right):
    assert sfn.read_stations(write(cells))[key][0] == pytest.approx(right, rel=2e-3)


@pytest.mark.parametrize(
    ("cells", "remedy"),
    [
        ({"Transmitter power (W)": 100}, "units="),
        ({"Power (W)": 100, "Gain (dBd)": 10}, "units="),
        ({"ERP (dB)": 30}, "units="),
        ({"ERP (hp)": 30}, "units="),
        ({"Minimum ERP (W)": 30}, "columns="),
        ({"Night ERP (W)": 30}, "units="),
        ({"Power consumption (W)": 30}, "columns="),
        ({ERP: 1, "Effective antenna height": 300}, "columns="),
        ({ERP: 1, "Antenna height (fathoms)": 30}, "units="),
        ({ERP: 1, "Height": 1500}, "units="),
        ({ERP: 1, "Delay (km)": 15}, "units="),
        ({ERP: 1, "Verzögerung": 15}, "ignore="),
        ({ERP: 1, "Azimuth": 120}, "columns="),
        ([(ERP, 1), *round_the_compass("{}", (1, 0.5, 0.1, 0.5))], "units="),
        ([(ERP, 1), *round_the_compass("{}", (30, 27, 10, 27))], "units="),
        ([(ERP, 1), ("Bearing", 90), *round_the_compass("{}", (0, 3, 9, 3))], "columns="),
        ([(ERP, 1), *round_the_compass("{}", (0, 3, 9, 3)), *round_the_compass("{}", (0, 1, 2, 3))], "pattern_block="),
    ],
)
def test_what_is_not_understood_names_the_option_that_settles_it(write, cells, remedy):
    with pytest.raises(sfn.InputError, match=remedy):
        sfn.read_stations(write(cells))


def test_the_options_do_settle_it_and_the_report_says_how(write):
    cells = [
        ("Power", 100),
        ("G", 10),
        ("Height", 1000),
        ("Altitude", 900),
        ("Azimuth", 90),
        ("Tilt", 2),
        ("Verzögerung", 1),
    ]
    stations = sfn.read_stations(
        write([*cells, *round_the_compass("{}", (1, 0.5, 0.1, 0.5))]), ignore=["Verzögerung"],
        columns={"antenna_gain": "G", "bearing": "Azimuth"},
        units={"max_erp": "W output", "antenna_gain": "dBd",
               "antenna_height": "m above sea", "pattern": "relative field"},
    )  # fmt: skip
    row, report = stations.iloc[0], sfn.reading_report(stations).set_index("column")
    assert [row.max_erp_w, row.antenna_height_m, row.pattern_db[90], row.pattern_db[270]] == pytest.approx(
        [1000, 100, 0, 20]
    )
    assert report.loc["Power"].tolist()[:2] == ["max_erp", "W"] and report["role"]["Tilt"] == "tilt"


@pytest.mark.parametrize(
    ("base", "right"),
    [
        ({"Lat (DDMMSS)": 403000, "Lon (DDMMSS)": -1051500}, (40.5, -105.25)),
        ({"Lat DD.MMSS": 40.3, "Lon DD.MMSS": 5.153}, (40.5, 5 + 15.5 / 60)),
        ({"Lat DDMM.mm": 4030.0, "Lon DDDMM.mm": 515.5}, (40.5, 5 + 15.5 / 60)),
        ({"Latitude S": 33.5, "Longitude W": 70.5}, (-33.5, -70.5)),
        ({"Lat": 33.5, "N/S": "S", "Lon": 70.5, "E/W": "W"}, (-33.5, -70.5)),
        ({"Standort": "Berg", "Lat": "48 30 00N", "Lon": "11 30 00O"}, (48.5, 11.5)),
        ({"Nom": "Mont", "Lat": "48 30 00N", "Lon": "1 30 00O"}, (48.5, -1.5)),
    ],
)
def test_positions(write, base, right):
    assert sfn.read_stations(write({ERP: 1}, base=base.items()))[["lat", "lon"]].iloc[0].tolist() == pytest.approx(
        right
    )


def test_rows_with_no_position_or_height_and_a_stray_byte(tmp_path):
    (tmp_path / "a.csv").write_bytes("\ufeffname,lat,lon,ERP (W),note\nCittà,43,11,1,\nB,,,1,90".encode() + b"\xb0\n")
    with pytest.raises(sfn.FileFormatError, match=r"not text in utf-8.*encoding="):
        sfn.read_stations(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_bytes((tmp_path / "a.csv").read_bytes().replace(b"\xb0", b""))
    with pytest.warns(sfn.DataWarning) as seen:
        stations = sfn.read_stations(tmp_path / "a.csv", no_position="drop", antenna_height_m=25)
    assert stations[["name", "antenna_height_m"]].values.tolist() == [["Città", 25]] and len(seen) == 1


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Field (mV/m)", 1),
        ("E (µV/m)", 1000),
        ("Campo dB(mV/m)", 0),
        ("Field dBW/m²", -85.76),
        ("Path loss", 199.36 + 20 * np.log10(0.2) - 60),
    ],
)
@pytest.mark.filterwarnings("ignore:Today's powers")
def test_predictions_in_any_unit_and_at_the_networks_frequency(write, header, value):
    stations, people = sfn.read_stations(write({ERP: 1})), sfn.read_population(write({"pop": 5}, "people.csv"))
    links = write({header: value}, "links.csv", [("station", "Peak"), ("testpoint", "Peak")])
    budget, field = (
        sfn.LinkBudget(frequency_mhz=200),
        sfn.read_predictions(links, stations, people, reference_erp_w=1000),
    )
    assert sfn.build_network(stations, people, budget, field_dbuv_m=field).gain[0, 0] == pytest.approx(budget.gain(60))
    with pytest.raises(sfn.FileFormatError, match="dBm"):
        sfn.read_predictions(
            write({"Field strength (dBm)": -60}, "links.csv", [("station", "Peak"), ("testpoint", "Peak")]),
            stations,
            people,
        )


def test_counts_densities_and_thousands(write, tmp_path):
    assert sfn.read_population(write({"Population (thousands)": 1.25})).population[0] == 1250
    assert sfn.read_population(write({"Population density": 50, "Pop2021": 7})).population[0] == 7
    assert sfn.read_population(write({"Abitanti per km²": 50}), cell_km=2).population[0] == 200
    for cells in ({"Population density": 50}, {"Population (%)": 5}, {"pop": 65535}):
        with pytest.raises(sfn.FileFormatError, match=r"cell_km=|columns=|nodata="):
            sfn.read_population(write(cells))
    (tmp_path / "a.csv").write_text("lat;lon;abitanti\n43.5;11.2;12.345\n43.6;11.3;850\n")
    with pytest.raises(sfn.FileFormatError, match="decimal="):
        sfn.read_population(tmp_path / "a.csv")
    assert sfn.read_population(tmp_path / "a.csv", decimal=",").population.sum() == 13_195


@pytest.mark.parametrize("seed", range(10))
def test_any_spelling_of_a_header_means_the_same_and_no_strange_word_is_dropped(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        unit = str(rng.choice(["W", "kW", "dBW", "dBm", "dBk"]))
        parts = [
            str(rng.choice(["Max", "Licensed", "Site"])),
            str(rng.choice(["ERP", "EIRP"])),
            str(rng.choice(["({})", "[{}]", "{}"])).format(unit),
        ]
        strange = ["".join(rng.choice(list("qxzj"), 4))] * rng.integers(2)
        spell = (str, str.upper, str.lower)[rng.integers(3)]
        meaning = headers.understand(
            spell(str(rng.choice([" ", "_", "  ", "-", "\n"])).join(rng.permutation(parts + strange))), headers.POWER
        )
        assert (meaning.unit, list(meaning.unknown), "isotropic" in meaning.qualifiers) == (
            unit,
            strange,
            "EIRP" in parts,
        )


@pytest.mark.parametrize("seed", range(10))
def test_numbers_and_angles_come_back_as_written(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        value, mark = round(rng.normal() * 10.0 ** rng.integers(8), 2), str(rng.choice([".", ","]))
        group = str(rng.choice(["", " ", "'", ".,".replace(mark, "")]))
        assert parse(f"{value:_.2f}".replace(".", mark).replace("_", group), mark) == value
        d, m, s, side = rng.integers(90), rng.integers(60), rng.integers(60), str(rng.choice(["N", "S"]))
        text = str(rng.choice(["{}°{}'{}\"{}", "{} {} {} {}", "{}:{}:{}{}", "{:02}{:02}{:02}{}"])).format(d, m, s, side)
        assert angle(text)[0] == pytest.approx((d + m / 60 + s / 3600) * (1 if side == "N" else -1))
        junk = "".join(rng.choice(list("0123456789.-+ex"), rng.integers(2, 8)))
        try:
            right = float(junk)
        except ValueError:
            right = None
        if junk != "--":  # a blank
            assert parse(junk, ".") == (right if right is None or np.isfinite(right) else None), junk
