import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT

import sfn_core as sfn
from sfn_toolbox.planner.readers import geonames

FINGERPRINTS = {
    "toy": "80d0785bf6",
    "valle-d-aosta": "853a94f40b",
    "molise": "5a564818ec",
    "umbria": "c82995e0c3",
    "liguria": "2aaee622fd",
    "basilicata": "7fe927b774",
    "friuli-venezia-giulia": "3f5ae5b127",
    "marche": "c93f4b531e",
    "abruzzo": "46314a71d5",
    "campania": "69bd0a284d",
    "calabria": "d8856687df",
    "lazio": "da2f595ff8",
    "veneto": "6c110b2325",
    "toscana": "0a9d490237",
    "piemonte": "3d0b2596f9",
    "lombardia": "bfc2d0d961",
}


def fingerprint(instance):
    decibels = np.rint(1000 * np.log10(instance.gain / instance.gain[0, 0]))
    parts = (decibels, np.rint(10 * instance.delay_us), instance.population, instance.power_levels_w)
    return hashlib.sha256(b"".join(part.astype("<i8").tobytes() for part in parts)).hexdigest()[:10]


@pytest.mark.parametrize("name", ["toy", *sfn.instance_names()])
def test_a_name_always_gives_the_same_instance_on_land(name):
    instance = sfn.load_instance(name)
    assert fingerprint(instance if name == "toy" else instance.with_levels(7)) == FINGERPRINTS[name]
    assert instance.power_levels_w.shape[1] - 1 == (3 if name == "toy" else 16)
    for what in ("testpoint", "station"):
        assert geonames.on_italian_land(instance.data[f"{what}_lat"].values, instance.data[f"{what}_lon"].values).all()
    places = geonames.italian_places()
    people = places["population"][places["region"].isin(instance.metadata["recipe"]["region"])].sum()
    assert instance.population.sum() == pytest.approx(people, rel=1e-3)


def test_gains_are_the_same_to_the_last_bit_without_avx_512():
    names = ["molise", str(ROOT / "data/reference/small-a.npz")]
    code = "import sys, sfn_core; sys.stdout.buffer.writelines(sfn_core.load_instance(n).gain for n in sys.argv[1:])"
    without = os.environ | {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
    there = subprocess.run([sys.executable, "-c", code, *names], env=without, capture_output=True, check=True).stdout
    assert there == b"".join(sfn.load_instance(name).gain.tobytes() for name in names)


def test_the_range_of_sizes():
    study = sfn.load_study(ROOT / "data/studies/price.nc").sel(instance=sfn.instance_names())
    assert study.sizes["instance"] == 15 and study["stations"].min() == 40
    assert ((study["stations"] == 300) & (study["testpoints"] > 3800)).sum() >= 3


def test_the_land_mask_knows_rome_from_the_sea():
    lat, lon = np.array([41.9, 40.0, 45.5]), np.array([12.5, 12.0, 9.2])
    assert geonames.on_italian_land(lat, lon).tolist() == geonames.on_land(lat, lon).tolist() == [True, False, True]


def test_seeds_and_ladders():
    first, second = (sfn.generate("molise", 10, 8, seed=seed, ladder="watts") for seed in (1, 2))
    assert not np.array_equal(first.gain, second.gain)
    assert np.diff(first.power_levels_w[0]) == pytest.approx(first.power_levels_w[0, 1])


GOOD = {
    "gain": np.ones((3, 2)), "delay_us": np.zeros((3, 2)), "population": [1, 2, 3], "power_levels_w": [0, 1, 2],
    "noise": 1, "sir_threshold": 2, "guard_interval_us": 100,
}  # fmt: skip


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("gain", [[1, 1], [1, np.nan], [1, 1]], r"gain\[1, 1\] is nan"),
        ("gain", -np.ones((3, 2)), "not dB"),
        ("gain", np.ones(3), r"\(testpoint, station\)"),
        ("gain", np.broadcast_to(1.0, (100_000, 2000)), "150,000,000 links"),
        ("delay_us", np.zeros((2, 3)), r"delay_us has shape \(2, 3\)"),
        ("population", [0, 0, 0], "population is zero"),
        ("population", ["a", "b", "c"], "population must be"),
        ("power_levels_w", [1, 2], "level 0"),
        ("power_levels_w", [0, 2, 1], "must rise"),
        ("power_levels_w", [[0, 1], [0, 1, 2]], "unequal length"),
        ("noise", 0, "noise must be above 0"),
        ("sir_threshold", "20", "sir_threshold must be"),
    ],
)
def test_bad_arrays(name, value, message):
    with pytest.raises(sfn.InputError, match=message):
        sfn.Instance.from_arrays(**GOOD | {name: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda toy: sfn.solve(toy, coverage=95), "For 95%, pass 0.95"),
        (lambda toy: sfn.solve(toy, coverage=0.9, power_budget_w=1), "not both"),
        (lambda toy: sfn.solve(toy, 0.9), "uncertainty must be"),
        (lambda toy: sfn.solve("toy"), "load_instance"),
        (lambda toy: sfn.solve(toy, method="fast"), "method must be"),
        (lambda toy: sfn.solve(toy, time_limit=-1), "time_limit"),
        (lambda toy: sfn.solve(toy, start=[1, 2]), "start has shape"),
        (lambda toy: sfn.solve(toy, method="exact", solver="CLARABEL"), "installed MILP solver"),
        (lambda toy: sfn.solve(toy, method="hybrid", power_budget_w=5), "least power"),
        (lambda toy: sfn.solve(toy, sfn.Multiband([-0.1, 0], [9, None], [9, 0])), "only 6 stations"),
        (lambda toy: sfn.evaluate(toy, [-1] * 6), "power_w"),
        (lambda toy: sfn.Multiband([-0.1, 0], [1]), "one count for each"),
        (lambda toy: sfn.Multiband([-0.1, 0], [1, None], [2, 0]), "lower may not exceed"),
        (lambda toy: sfn.Multiband([-0.1, 0], [1, 5]), "zero band"),
        (lambda toy: sfn.Multiband([-20, 0], [1, None]), "pass -0.2"),
        (lambda toy: sfn.Multiband([-0.1, 0], [0.5, None]), "whole number"),
        (lambda toy: sfn.Box(20), "pass 0.2"),
        (lambda toy: sfn.load_instance("umbra"), "Did you mean 'umbria'"),
        (lambda toy: sfn.generate("molise", mode="256-QAM 7/8 32K 1/16"), "code rate"),
    ],
)
def test_bad_arguments(call, message, toy):
    with pytest.raises(ValueError, match=message):
        call(toy)


def test_an_instance_keeps_its_own_copy():
    gain = np.ones((3, 2))
    instance = sfn.Instance.from_arrays(**GOOD | {"gain": gain})
    gain[:] = 5
    assert instance.gain.max() == 1
