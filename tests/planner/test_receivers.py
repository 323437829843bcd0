"""Standard link budgets, correlated shadowing, vertical patterns and drive tests in dBm."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from oracles import random_instance
from scipy.optimize import brentq

import sfn_core as sfn
from sfn_toolbox.planner import vertical
from sfn_toolbox.planner.propagation import standards

SAMPLES = ROOT / "data/samples"
PLAIN = {"locations": 0.95, "symbol_us": 1000, "equaliser_us": 0, "noise_margin_db": 0}


@pytest.mark.parametrize(
    ("receiver", "mode", "frequency_mhz", "field"),
    [
        ("rooftop", "256-QAM 2/3 32K 1/16", 650, 54.3),
        ("rooftop", "256-QAM 2/3 32K 1/16", 200, 47.4),
        ("rooftop", sfn.Mode.dvb_t2(channel_mhz=7), 200, 47.4),
        ("portable", sfn.Mode.dvb_t2("64-QAM 2/3 32K 1/8"), 650, 59.5),
        ("indoor", "64-QAM 2/3 32K 1/8", 650, 74.8),
        ("indoor", sfn.Mode.dab(), 222, 60.2),
    ],
)
def test_the_published_fields(receiver, mode, frequency_mhz, field):
    budget = sfn.LinkBudget.standard(receiver, mode, frequency_mhz)
    assert budget.median_field_dbuv_m == pytest.approx(field, abs=0.2)
    *lines, total = budget.table()["Value"]
    assert sum(lines) == pytest.approx(total)


def test_the_default_aerial_follows_the_band():
    assert sfn.LinkBudget(sfn.Mode.dvb_t2(channel_mhz=7), 200).median_field_dbuv_m == pytest.approx(47.4, abs=0.2)
    assert replace(sfn.LinkBudget(frequency_mhz=200), frequency_mhz=650) == sfn.LinkBudget()
    assert sfn.LinkBudget(frequency_mhz=200, antenna_gain_dbd=3).man_made_noise_db == 0


def test_every_table_says_where_it_is_from():
    for entry in standards.VALUES.values():
        assert entry == 1 or (entry["source"] and entry["certainty"] in ("checked", "secondary", "assumed"))


@pytest.mark.parametrize(("channel_mhz", "rate"), [(1.7, 1.845), (5, 5.714), (6, 6.857), (7, 8), (8, 9.143)])
def test_symbol_times_follow_the_sample_rate(toy, channel_mhz, rate):
    mode = sfn.Mode.dvb_t2("QPSK 1/2 8K 1/8", channel_mhz)
    assert mode.guard_interval_us == pytest.approx(1024 / rate, rel=1e-3)
    assert sfn.Mode.named(mode.name) == mode == sfn.Mode.named("QPSK 1/2 8K 1/8", bandwidth_mhz=mode.bandwidth_mhz)
    instance = sfn.Instance(toy.data.assign(guard_interval_us=mode.guard_interval_us), {"mode": mode.name})
    assert sfn.Reception(noise_margin_db=0).on(instance).symbol_us == pytest.approx(8192 / rate, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"receiver": "handheld"}, "'rooftop'"),
        ({"frequency_mhz": 100}, "174 to 240"),
        ({"mode": "DAB", "frequency_mhz": 650}, "DAB is broadcast"),
        ({"mode": "QPSK 1/2 32K 1/4"}, "no 32K"),
        ({"channel_mhz": 9}, "channels of"),
        ({"gain": 3}, "antenna_gain_dbd"),
    ],
)
def test_what_the_standards_lack_is_refused(arguments, words):
    with pytest.raises(sfn.InputError, match=words):
        sfn.LinkBudget.standard(**arguments)


def needed_db(signals, delays_us, noise=1.0, **options):
    """How much the first signals must be raised to serve 95% of locations. Those with a delay only interfere."""

    def spare(db):
        gain = np.where(delays_us, 1, 10 ** (db / 10)) * signals
        instance = sfn.Instance.from_arrays(
            gain=[gain],
            delay_us=[delays_us],
            population=[1],
            power_levels_w=[0, 1],
            noise=noise,
            sir_threshold=100,
            guard_interval_us=10,
        )
        return sfn.evaluate(instance, np.ones(len(gain)), sfn.Reception(**PLAIN, **options)).probability[0] - 0.95

    return brentq(spare, 15, 50, xtol=1e-3) - 20


def test_the_closed_checks_of_correlation():
    for correlation in (0, 0.5, 1):
        assert needed_db([1], [0], correlation=correlation, building_sigma_db=3) == pytest.approx(
            1.645 * math.hypot(5.5, 3), abs=0.05
        )
    assert needed_db([1, 1], [0, 500], noise=1e-12, correlation=0.5) == pytest.approx(9.05, abs=0.05)
    assert needed_db([0.5, 0.5], [0, 0], correlation=1) == pytest.approx(9.05, abs=0.05)


def monte_carlo(instance, power_w, reception, draws=20_000):
    """Each testpoint's share of served locations, for a receiver with no echo weights."""
    rng = np.random.default_rng(0)
    rho = reception.correlation
    shared_db = math.hypot(5.5 * math.sqrt(rho), reception.building_sigma_db) * rng.normal(size=(draws, 1))
    factors = 10 ** ((5.5 * math.sqrt(1 - rho) * rng.normal(size=(draws, len(power_w))) + shared_db) / 10)
    shares = []
    for gain, delay in zip(instance.gain, instance.delay_us, strict=True):
        lag = delay[:, None] - delay[power_w > 0]
        sign = np.where((lag >= 0) & (lag <= instance.guard_interval_us), 1, -instance.sir_threshold)
        shares.append(
            np.mean(((factors * gain * power_w) @ sign).max(axis=1) >= instance.sir_threshold * instance.noise)
        )
    return np.array(shares)


@pytest.mark.parametrize("seed", range(6))
def test_correlated_shares_match_a_plain_monte_carlo_and_the_bound_holds(seed):
    instance = random_instance(np.random.default_rng(seed), 4, 8, 2)
    reception = sfn.Reception(**PLAIN | {"locations": 0.7}, correlation=[0.3, 0.5, 1][seed % 3], building_sigma_db=seed)
    ours = sfn.evaluate(instance, instance.max_power_w, reception).probability
    assert np.abs(ours - monte_carlo(instance, instance.max_power_w, reception)).max() < 0.015
    low, high = instance.level_range()
    plans = [instance.power_of(low + np.array(step)) for step in np.ndindex(*(high - low + 1))]
    best_w = min((p.sum() for p in plans if sfn.evaluate(instance, p, reception).coverage >= 0.3), default=math.inf)
    result = sfn.solve(instance, reception, 0.3, time_limit=20)
    assert result.lower_bound_w == pytest.approx(best_w)


def test_an_indoor_budget_gives_reception_its_building_spread(tmp_path):
    budget = sfn.LinkBudget.standard("indoor", "DAB")
    stations = sfn.read_stations(SAMPLES / "stations.csv")[:1]
    people = sfn.read_population(SAMPLES / "population.csv")
    field = np.full((len(people.population), 1), budget.median_field_dbuv_m + 0.2)
    field[::2] -= 0.4
    network = sfn.build_network(
        stations.assign(max_erp_w=1000, current_erp_w=1000), people, budget, field_dbuv_m=field, outside="free"
    )
    result = sfn.Result.from_plan(network, [1000], sfn.Reception(correlation=0.5))
    assert result.evaluation.covered[:4].tolist() == [False, True, False, True]
    result.save(tmp_path / "plan.nc")
    kept = sfn.load_result(tmp_path / "plan.nc").uncertainty
    assert (kept.correlation, kept.building_sigma_db) == (0.5, 3)


def at(pattern_db, depression_deg):
    return np.interp(depression_deg, vertical.DEPRESSION_DEG, pattern_db)


def test_the_generic_pattern():
    angles = [-3, 0.75, 1.5, 2, 2.5, 3, 4, 5, 6, 30]
    assert at(vertical.generic_pattern_db(), angles) == pytest.approx([0, 0, 1.1, 3.2, 6.7, 11.7, 13.6, 14, 16.5, 16.5])
    assert at(vertical.generic_pattern_db(low_power=True), [2, 3]) == pytest.approx([0, 5.7])


def write_antennas(folder):
    """One antenna in three formats: its beam is 4° down, and loses 1.5 dB for each degree off that."""

    def loss(depression):
        return min(1.5 * abs(depression - 4), 30)

    turn = [(a, a if a <= 180 else a - 360) for a in range(360)]
    (folder / "a.msi").write_text(
        "HORIZONTAL 360\n"
        + "".join(f"{a} 0\n" for a, _ in turn)
        + "VERTICAL 360\n"
        + "".join(f"{a} {loss(d)}\n" for a, d in turn)
    )
    (folder / "a.ant").write_text("-6\n" * 360 + "".join(f"{-loss(k - 90)}\n" for k in range(360)))
    (folder / "a.az").write_text("0\n" + "".join(f"{a} 1\n" for a, _ in turn))
    (folder / "a.el").write_text("1 0\n" + "".join(f"{d} {10 ** (-loss(d + 1) / 20)}\n" for d in range(-10, 91)))


@pytest.mark.parametrize("file", ["a.msi", "a.ant", "a.az"])
def test_antenna_files_keep_their_vertical_part(tmp_path, file):
    write_antennas(tmp_path)
    total_db = sfn.read_pattern(tmp_path / file)[0] + at(sfn.read_vertical_pattern(tmp_path / file), [0, 4, 6])
    assert total_db == pytest.approx([6, 0, 3], abs=1e-6)


@pytest.mark.parametrize(
    ("header", "cells", "choice", "loss_db"),
    [
        ("Pattern file", "a.msi", "listed", 1.5),
        ("Pattern file", "a.msi", "none", 0),
        ("Pattern file,Mechanical tilt", "a.msi,2", "listed", 4.5),
        ("Pattern file,Electrical tilt (deg)", "a.msi,3", "listed", 0),
        ("Vertical pattern,Uptilt", "a.msi,1", "listed", 0),
        ("Vertical pattern", "generic", "listed", 11.7),
        ("Beam tilt", "1", "generic", 3.2),
    ],
)
@pytest.mark.parametrize("over_terrain", [False, True])
def test_a_link_loses_what_the_pattern_gives_at_its_angle(tmp_path, header, cells, choice, loss_db, over_terrain):
    """The receiver is 2 km from the mast, and 3° below its antenna."""
    import rasterio

    write_antennas(tmp_path)
    (tmp_path / "list.csv").write_text(
        f"name,lat,lon,ERP (kW),Antenna height (m),{header}\nHill,43,11,1,114.6,{cells}\n"
    )
    (tmp_path / "people.csv").write_text("lat,lon,population\n43.018,11,100\n")
    where = {"crs": 4326, "transform": rasterio.Affine(0.005, 0, 10.8, 0, -0.005, 43.2)}
    with rasterio.open(tmp_path / "flat.tif", "w", "GTiff", 80, 80, 1, dtype="float32", **where) as raster:
        raster.write(np.full((80, 80), 100, np.float32), 1)
    inputs = sfn.read_stations(tmp_path / "list.csv"), sfn.read_population(tmp_path / "people.csv")
    terrain = tmp_path / "flat.tif" if over_terrain else None
    plain, shaped = (sfn.build_network(*inputs, terrain=terrain, vertical_pattern=name) for name in ("none", choice))
    assert 10 * np.log10(plain.gain / shaped.gain).item() == pytest.approx(loss_db, abs=0.15)
    shaped.save(tmp_path / "network.nc")
    assert sfn.sample_homes(sfn.load_instance(tmp_path / "network.nc"), 1).gain == pytest.approx(
        shaped.gain, rel=0.01, abs=0
    )


@pytest.mark.parametrize(("header", "shift_db"), [("Level (dBm)", 0), ("RSSI", 0), ("Received power dBW", -30)])
def test_a_drive_test_in_dbm_is_converted(header, shift_db):
    network = sfn.build_network(
        sfn.read_stations(SAMPLES / "stations.csv"), sfn.read_population(SAMPLES / "population.csv")
    )
    field = 10 * np.log10(network.gain @ network.data["current_power_w"].values) - sfn.LinkBudget().field_to_power_db
    power_dbm = field - 77.2 - 20 * np.log10(650) + (3 + 2.15) - 1  # the textbook formula, with the gain in dBi
    drive = pd.DataFrame(
        {"lat": network.data["testpoint_lat"], "lon": network.data["testpoint_lon"], header: power_dbm + shift_db}
    )
    assert sfn.calibrate(network, drive, antenna_gain_dbd=3, feeder_loss_db=1).bias_db == pytest.approx(0, abs=0.05)
    with pytest.raises(sfn.InputError, match="antenna_gain_dbd and feeder_loss_db"):
        sfn.calibrate(network, drive)
