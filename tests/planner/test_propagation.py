import math

import numpy as np
import pytest

from sfn_core import InputError, LinkBudget, Mode
from sfn_toolbox.planner.propagation import hata, p1812

PATH = {
    "frequency_mhz": 600,
    "time_percent": 50,
    "tx_height_m": 100,
    "rx_height_m": 100,
    "tx_latlon": (45, 9),
    "rx_latlon": (45, 9.1),
}


def loss(height, length_km=10, zone=4, **changes):
    d = np.linspace(0, length_km, len(height))
    return p1812.basic_loss_db(d, height, 0 * d, np.full(len(d), zone), **PATH | changes)


def between(lines, start, end):
    first = next(i for i, cells in enumerate(lines) if cells[0] == start)
    return lines[first + 1 : next(i for i, cells in enumerate(lines) if cells[0] == end)]


def test_the_validation_profiles(shared):
    errors = []
    for path in sorted((shared / "p1812" / "profiles").glob("*.csv")):
        lines = [line.split(",") for line in path.read_text("latin-1").splitlines()]
        head = {cells[0]: cells[1] for cells in lines if len(cells) > 1}
        profile = np.array(
            [cells[:5] for cells in between(lines, "{Begin of Profile}", "{End of Profile}")[1:]], float
        ).T
        for case in between(lines, "{Begin of Measurements}", "{End of Measurements}"):
            found = p1812.basic_loss_db(
                *profile[[0, 1, 3, 4]],
                frequency_mhz=float(case[0]),
                time_percent=float(case[14]),
                tx_height_m=float(case[1]),
                rx_height_m=float(case[3]),
                tx_latlon=(float(head["Tx LAT:"]), float(head["Tx LON:"])),
                rx_latlon=(float(head["Rx LAT:"]), float(head["Rx LON:"])),
                polarisation="horizontal" if case[4] == "1" else "vertical",
                delta_n=float(head["Average annual values dN (N-units/km):"]),
                n0=float(head["Average annual sea-level surface refractivity No (N-units):"]),
            )
            errors.append(abs(found - float(case[17])))
    assert len(errors) == 48
    print(f"largest error {max(errors):.2e} dB")
    assert max(errors) < 0.01


def test_a_clear_path_loses_as_free_space():
    assert loss(np.zeros(101)) == pytest.approx(92.4 + 20 * math.log10(0.6 * 10), abs=0.01)


def test_one_ridge_is_a_knife_edge():
    ridge = np.zeros(101)
    ridge[50] = 200
    above = 100 + 500 * 25 / (6371 * 157 / 112)
    nu = above * math.sqrt(2 / (0.2998 / 0.6) * 2 / 5000)
    edge = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)
    assert loss(ridge) - loss(0 * ridge) == pytest.approx(edge + (1 - math.exp(-edge / 6)) * 10.2, abs=0.1)


def test_reciprocity_and_rare_enhancement_over_sea():
    hills = np.random.default_rng(0).uniform(0, 300, 200)
    assert loss(hills, 80, tx_height_m=30) == pytest.approx(loss(hills[::-1], 80, rx_height_m=30), abs=0.01)
    assert loss(np.zeros(200), 200, 1, time_percent=1) < loss(np.zeros(200), 200, 1) - 20


@pytest.mark.parametrize(
    "change", [{"frequency_mhz": 0.6}, {"time_percent": 95}, {"polarisation": "H"}, {"zone": 2}, {"tx_latlon": (95, 0)}]
)
def test_bad_arguments_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        loss(np.zeros(11), **change)


def test_hata_is_near_the_p1546_curves(shared):
    import pandas as pd

    curves = pd.read_csv(shared / "p1546_curves.csv").query(
        "freq_mhz == 600 and path == 'land' and time_pct == 50 and distance_km <= 100"
    )
    errors = [
        hata.field_dbuv_m(curves["distance_km"].to_numpy(), h, 600) - curves[f"h1_{h:g}"] for h in (37.5, 75, 150, 300)
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 6


def test_hata_has_its_textbook_slope_and_stays_under_free_space():
    assert hata.field_dbuv_m(2, 100, 600, 1.5) - hata.field_dbuv_m(20, 100, 600, 1.5) == pytest.approx(44.9 - 6.55 * 2)
    assert hata.field_dbuv_m(1, 1200, 600) == pytest.approx(106.9)


def test_shadowing_has_its_spread_and_is_correlated_nearby():
    field = hata.shadowing_db(np.array([[0, 0], [1, 0], [60.0, 0]]), 4000, np.random.RandomState(0))
    assert np.corrcoef(field)[0, 1] > 0.9 > 0.2 > abs(np.corrcoef(field)[0, 2])
    assert field.std(axis=1) == pytest.approx(5.5 * 0.7**0.5, rel=0.05)


def test_the_published_link_budget():
    assert (Mode.dvb_t2().guard_interval_us, Mode.dvb_t2().sir_threshold_db) == (224, 20)
    assert LinkBudget().thermal_noise_dbw == pytest.approx(-129.1, abs=0.05)
    fields = [LinkBudget(locations=share).median_field_dbuv_m for share in (0.5, 0.7, 0.95)]
    assert fields == pytest.approx([45.3, 48.2, 54.3], abs=0.1)
