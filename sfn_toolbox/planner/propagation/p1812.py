"""Recommendation ITU-R P.1812-6: basic transmission loss along a terrain profile, at 50% of locations.

Numbers in brackets are the Recommendation's equations. Distances are in km, heights in m, angles in mrad.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError
from sfn_core.support.jit import kernel

from .diffraction import delta_bullington_db
from .profile import EARTH_KM, SEA, Geometry, analyse, zone_lengths

FAR_FROM_COAST_KM = 500.0


class Radio(NamedTuple):
    """What all paths of a prediction share."""

    frequency_ghz: float
    time_percent: float
    vertical: bool
    delta_n: float
    n0: float


def radio(frequency_mhz: float, time_percent: float, polarisation: str, delta_n: float, n0: float) -> Radio:
    """Check these arguments against the Recommendation's ranges."""
    return Radio(
        checks.number("frequency_mhz", frequency_mhz, 30, 6000) / 1000,
        checks.number("time_percent", time_percent, 1, 50),
        checks.choice("polarisation", polarisation, ("horizontal", "vertical")) == "vertical",
        checks.number("delta_n", delta_n, 0, 156),
        checks.number("n0", n0, 200, 500),
    )


def basic_loss_db(
    distance_km: Any,
    height_m: Any,
    clutter_m: Any,
    zone: Any,
    *,
    frequency_mhz: float,
    time_percent: float,
    tx_height_m: float,
    rx_height_m: float,
    tx_latlon: tuple[float, float],
    rx_latlon: tuple[float, float],
    polarisation: str = "horizontal",
    delta_n: float = 45,
    n0: float = 325,
    coast_km: tuple[float, float] | None = None,
) -> float:
    """The loss not exceeded for `time_percent` of the time.

    The profile runs from the transmitter: ground height above sea level, clutter height above ground, and zone
    (1 sea, 3 coast, 4 inland). Antenna heights are above ground. `coast_km` is each terminal's distance to the
    coast along the path; by default a terminal on land is far from it.
    """
    d = checks.array("distance_km", distance_km, (None,), "(point,)")
    if len(d) < 3 or d[0] != 0 or (np.diff(d) <= 0).any() or not 0.25 <= d[-1] <= 3000:
        raise InputError("distance_km must rise from 0, in at least three points, to between 0.25 and 3000 km.")
    height = checks.array("height_m", height_m, d.shape, "(point,)", signed=True)
    clutter, zones = (
        checks.array(name, v, d.shape, "(point,)") for name, v in (("clutter_m", clutter_m), ("zone", zone))
    )
    if not np.isin(zones, (1, 3, 4)).all():
        raise InputError(f"zone must be 1 (sea), 3 (coast) or 4 (inland), not {np.setdiff1d(zones, (1, 3, 4))[0]:g}.")
    ends = [
        checks.array(name, v, (2,), "(lat, lon)", signed=True)
        for name, v in (("tx_latlon", tx_latlon), ("rx_latlon", rx_latlon))
    ]
    for name, end in zip(("tx_latlon", "rx_latlon"), ends, strict=True):
        checks.number(f"The latitude of {name}", end[0], -80, 80)
    coast = [-1.0, -1.0] if coast_km is None else checks.array("coast_km", coast_km, (2,), "(tx, rx)").tolist()
    return path_loss_db(
        d,
        height,
        clutter,
        zones.astype(np.int8),
        radio(frequency_mhz, time_percent, polarisation, delta_n, n0),
        checks.number("tx_height_m", tx_height_m, 1, 3000),
        checks.number("rx_height_m", rx_height_m, 1, 3000),
        _centre_latitude(np.radians(ends[0]), np.radians(ends[1]), d[-1] / 2),
        coast[0],
        coast[1],
    )


def _centre_latitude(tx: Array, rx: Array, distance_km: float) -> float:
    east = rx[1] - tx[1]
    north = math.cos(tx[0]) * math.sin(rx[0]) - math.sin(tx[0]) * math.cos(rx[0]) * math.cos(east)
    bearing = math.atan2(math.sin(east) * math.cos(rx[0]), north)
    arc = distance_km / EARTH_KM
    return math.degrees(
        math.asin(math.sin(tx[0]) * math.cos(arc) + math.cos(tx[0]) * math.sin(arc) * math.cos(bearing))
    )


@kernel(entry=True, allocates=False)
def path_loss_db(
    d: Array,
    height: Array,
    clutter: Array,
    zone: Array,
    radio: Radio,
    tx_height_m: float,
    rx_height_m: float,
    latitude: float,
    tx_coast_km: float,
    rx_coast_km: float,
) -> float:
    """`basic_loss_db` without the checks. A negative distance to the coast stands for the default."""
    return loss_and_angle(
        d, height, clutter, zone, radio, tx_height_m, rx_height_m, latitude, tx_coast_km, rx_coast_km
    )[0]


@kernel(allocates=False)
def loss_and_angle(
    d: Array,
    height: Array,
    clutter: Array,
    zone: Array,
    radio: Radio,
    tx_height_m: float,
    rx_height_m: float,
    latitude: float,
    tx_coast_km: float,
    rx_coast_km: float,
) -> tuple[float, float]:
    """The loss, and the elevation in mrad at which the path leaves the transmitter."""
    f = radio.frequency_ghz
    p = radio.time_percent
    length = d[-1]
    sea_share, land_km, inland_km = zone_lengths(d, zone)
    tau = 1 - math.exp(-4.12e-4 * inland_km**2.41)
    beta0 = _anomalous_percent(abs(latitude), land_km, tau)
    median_radius = EARTH_KM * 157 / (157 - radio.delta_n)  # (7a)
    path = analyse(d, height, tx_height_m, rx_height_m, median_radius)

    free_space = 92.4 + 20 * math.log10(f * math.hypot(length, (path.tx_m - path.rx_m) / 1000))  # (8)
    focusing = 2.6 * (1 - math.exp(-0.1 * (path.tx_horizon_km + path.rx_horizon_km)))
    sight = free_space + focusing * math.log10(p / 50)
    sight_beta = free_space + focusing * math.log10(beta0 / 50)

    median = extra = delta_bullington_db(d, height, clutter, path, median_radius, f, sea_share, radio.vertical)
    mix = _normal_deviate(p / 100) / _normal_deviate(beta0 / 100) if p > beta0 else 1.0  # (40)
    if p < 50:
        extra += mix * (
            delta_bullington_db(d, height, clutter, path, 3 * EARTH_KM, f, sea_share, radio.vertical) - median
        )
    diffracted = sight + extra  # (43)

    if tx_coast_km < 0:
        tx_coast_km = 0.0 if zone[0] == SEA else FAR_FROM_COAST_KM
    if rx_coast_km < 0:
        rx_coast_km = 0.0 if zone[-1] == SEA else FAR_FROM_COAST_KM
    ducted = _ducting_db(path, length, median_radius, f, p, beta0, tau)
    ducted += _terminal_db(path.tx_angle, path.tx_horizon_km, path.tx_m, tx_coast_km, f, sea_share)
    ducted += _terminal_db(path.rx_angle, path.rx_horizon_km, path.rx_m, rx_coast_km, f, sea_share)

    angle = 1000 * length / median_radius + path.tx_angle + path.rx_angle  # (82)
    scattered = troposcatter_db(length, angle, radio)

    near_sight = sight + (1 - sea_share) * extra  # (59)
    if p >= beta0:
        near_sight = (1 - mix) * (free_space + median) + mix * (sight_beta + (1 - sea_share) * extra)
    enhanced = _soft_max(ducted, sight, 2.5)  # (60)
    loss = diffracted
    if enhanced <= diffracted:  # (61), with (58)
        loss = enhanced + (diffracted - enhanced) * 0.5 * (1 - math.tanh(1.5 * (length - 20) / 20))
    loss += (near_sight - loss) * 0.5 * (1 - math.tanh(2.4 * (angle - 0.3) / 0.3))  # (62), with (57)
    return max(sight, -_soft_max(-scattered, -loss, 5 / math.log(10))), path.tx_angle  # (63) and (69)


@kernel(allocates=False, inline=True)
def troposcatter_db(length: float, angle: float, radio: Radio) -> float:
    """(44), for a path whose two horizon rays meet at this `angle`."""
    f = radio.frequency_ghz
    loss = 190.1 + 25 * math.log10(f) - 2.5 * math.log10(f / 2) ** 2 + 20 * math.log10(length)
    in_time = 10.125 * math.log10(50 / radio.time_percent) ** 0.7 if radio.time_percent < 50 else 0.0
    return loss + 0.573 * angle - 0.15 * radio.n0 - in_time


@kernel(allocates=False)
def _soft_max(a: float, b: float, width: float) -> float:
    """width·ln(exp(a/width) + exp(b/width)), without overflow."""
    return max(a, b) + width * math.log1p(math.exp(-abs(a - b) / width))


@kernel(allocates=False)
def _anomalous_percent(latitude: float, land_km: float, tau: float) -> float:
    """β0 of (5): how often the lowest 100 m refract strongly."""
    land = min((10 ** (-land_km / (16 - 6.6 * tau)) + 10 ** (-5 * (0.496 + 0.354 * tau))) ** 0.2, 1.0)
    if latitude > 70:
        return 4.17 * land**1.3
    return 10 ** (1.67 - 0.015 * latitude) * land ** (0.065 + 0.0176 * latitude)


@kernel(allocates=False)
def _normal_deviate(tail: float) -> float:
    """The Recommendation's approximation of the inverse complementary normal distribution, up to one half."""
    t = math.sqrt(-2 * math.log(max(tail, 1e-6)))
    return t - (2.515516698 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))


@kernel(allocates=False)
def _terminal_db(
    angle: float, horizon_km: float, antenna_m: float, coast_km: float, f: float, sea_share: float
) -> float:
    """One terminal's site shielding (48) and its coupling into ducts over the sea (49)."""
    loss = 0.0
    shielding = angle - 0.1 * horizon_km
    if shielding > 0:
        loss += 20 * math.log10(1 + 0.361 * shielding * math.sqrt(f * horizon_km)) + 0.264 * shielding * f ** (1 / 3)
    if sea_share >= 0.75 and coast_km <= min(horizon_km, 5.0):
        loss -= 3 * math.exp(-0.25 * coast_km**2) * (1 + math.tanh(0.07 * (50 - antenna_m)))
    return loss


@kernel(allocates=False)
def _ducting_db(path: Geometry, length: float, radius: float, f: float, p: float, beta0: float, tau: float) -> float:
    """Ducting and layer reflection, (46) to (56), less the terminals' own terms."""
    horizons_km = path.tx_horizon_km + path.rx_horizon_km
    loss = 102.45 + 20 * math.log10(f * horizons_km) + (45.375 - 137 * f + 92.5 * f * f if f < 0.5 else 0.0)
    angle = (
        1000 * length / radius
        + min(path.tx_angle, 0.1 * path.tx_horizon_km)
        + min(path.rx_angle, 0.1 * path.rx_horizon_km)
    )
    exponent = max(-0.6 - 3.5e-9 * length**3.1 * tau, -3.4)
    shape = min(
        (500 * length**2 / (radius * (math.sqrt(path.tx_duct_m) + math.sqrt(path.rx_duct_m)) ** 2)) ** exponent, 1.0
    )
    rough = math.exp(-4.6e-5 * max(path.roughness_m - 10, 0.0) * (43 + 6 * min(length - horizons_km, 40.0)))
    beta = max(beta0 * shape * rough, 1e-300)
    log_beta = math.log10(beta)
    gamma = (
        1.076
        / (2.0058 - log_beta) ** 1.012
        * math.exp(-(9.51 - 4.8 * log_beta + 0.198 * log_beta**2) * 1e-6 * length**1.13)
    )
    in_time = -12 + (1.2 + 3.7e-3 * length) * math.log10(p / beta) + 12 * (p / beta) ** gamma
    return loss + 5e-5 * radius * f ** (1 / 3) * angle + in_time
