"""P.1812 for every link of a network, over an elevation grid in the network's map plane."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError
from sfn_core.support.jit import cores, kernel

from .clutter import OPEN_M, terminal_loss_db
from .diffraction import LIGHT, knife_edge_db
from .p1812 import Radio, loss_and_angle, troposcatter_db
from .profile import EARTH_KM, SEA

OVER_SEA = 1
OVER_VOID = 2
OFF_RASTER = 4
BELOW_SEA = 8
MOST_POINTS = 1000  # of a profile, besides those near its ends
FIRST_KM = 0.05  # near an end the points lie this far apart,
WIDENING = 0.25  # and then this share of their distance from it
CLEARING_KM = 0.7  # clutter fades towards an end, whose own is a terminal loss
SHORTEST_KM = 0.25  # the method starts here
STRIP_KM = 5.0
EDGE_NODES = 1e-6  # rounding along a path must not carry a point onto the last node
FAINT_FROM_KM = 40.0  # a shorter path is always traced in full
COARSE_STEP = 0.04  # of a coarse profile, as a share of its length
COARSE_POINTS = 160  # a coarse profile saves too little where a full one has fewer points
OFF_LAND_COVER = 16
_REPORTED = {"over_sea": OVER_SEA, "over_voids": OVER_VOID, "off_raster": OFF_RASTER, "off_land_cover": OFF_LAND_COVER}


class Ground(NamedTuple):
    """Node (row, column) lies at `origin_km + step_km·(column, row)`."""

    height_m: Array
    zone: Array
    flags: Array
    origin_km: tuple[float, float]
    step_km: float
    clutter_m: Array | None = None

    def at(self, values: Array, km: Array) -> Array:
        """The nearest nodes' values."""
        column, row = np.rint((km - self.origin_km) / self.step_km).astype(int).T
        if ((column < 0) | (row < 0) | (column >= values.shape[1]) | (row >= values.shape[0])).any():
            raise InputError("A position lies beyond the ground that was read.")
        return values[row, column]

    def holds(self, km: Array) -> Array:
        """Which positions have a node on every side, as interpolation needs."""
        nodes = (km - self.origin_km) / self.step_km
        last = np.array(self.height_m.shape[::-1]) - 1
        return ((nodes >= 0) & (nodes < last - EDGE_NODES)).all(axis=1)


class Sites(NamedTuple):
    """The ends of the paths on one side."""

    km: Array
    lat: Array
    antenna_m: Array
    ground_m: Array  # NaN: take it from the grid


class Paths(NamedTuple):
    """What `trace` found. The arrays are (testpoint, station)."""

    loss_db: Array
    elevation_deg: Array  # at which each path leaves its mast: towards the receiver if in sight, or else the horizon
    report: dict[str, int]  # how many paths met sea, voids or the raster's edge


class _Profile(NamedTuple):
    """Room for one profile."""

    d: Array
    height: Array
    clutter: Array
    zone: Array


def losses_db(
    ground: Ground, stations: Sites, testpoints: Sites, radio: Radio, clutter_m: float
) -> tuple[Array, dict[str, int]]:
    """The losses and the report of `trace`, with every path traced in full."""
    paths = trace(ground, stations, testpoints, radio, clutter_m)
    return paths.loss_db, paths.report


def trace(
    ground: Ground,
    stations: Sites,
    testpoints: Sites,
    radio: Radio,
    clutter_m: float = 0.0,
    faint_db: Array | None = None,
) -> Paths:
    """The basic loss of every link, on all cores.

    An antenna within clutter is raised to its top, and then loses what ITU-R P.2108 says. `clutter_m` is for ground
    that has none of its own. `faint_db`, (testpoint, station), is the loss past which a link cannot matter. A long
    path that is shown to lose more gets a quick estimate in place of a full trace.
    """
    cover = ground.clutter_m
    if cover is None:
        cover = np.where(ground.zone == SEA, 0, clutter_m).astype(np.float32)
    ground = ground._replace(clutter_m=cover)
    _check_ends(ground, stations, testpoints)
    # Neighbours come together, so that their paths from one mast find the same ground in the processor's cache.
    order = np.lexsort((testpoints.km[:, 0], testpoints.km[:, 1] // STRIP_KM))
    senders, sender_db = _above_clutter(ground, stations, radio)
    receivers, receiver_db = _above_clutter(ground, Sites(*(values[order] for values in testpoints)), radio)
    receiver_m = ground.at(ground.height_m, receivers.km) + receivers.antenna_m
    lowest_m = 0.0 if faint_db is None else min(float(ground.height_m.min()), 0.0)
    loss = np.empty((len(stations.km), len(order)))
    elevation = np.empty(loss.shape, np.float32)

    def from_station(s: int) -> list[int]:
        terminal_db = sender_db[s] + receiver_db
        limit_db = np.full(len(order), np.inf) if faint_db is None else faint_db[order, s] - terminal_db
        found = np.empty((2, len(order)))
        met = np.zeros(len(order), np.uint8)
        _from_station(ground, cover, senders, s, receivers, receiver_m, lowest_m, radio, limit_db, found, met)
        loss[s, order] = found[0] + terminal_db
        elevation[s, order] = np.degrees(found[1] / 1000)
        return [int(np.count_nonzero(met & flag)) for flag in _REPORTED.values()]

    with ThreadPoolExecutor(cores()) as workers:
        counts = np.sum(list(workers.map(from_station, range(len(loss)))), axis=0).tolist()
    return Paths(loss.T, elevation.T, {"paths": loss.size} | dict(zip(_REPORTED, counts, strict=True)))


def _check_ends(ground: Ground, stations: Sites, testpoints: Sites) -> None:
    """The kernels check no index, so both ends of every path must lie on the ground."""
    if len({layer.shape for layer in ground if isinstance(layer, np.ndarray) and layer.ndim == 2}) > 1:
        raise InputError("The ground's heights, zones, flags and clutter must have one shape.")
    for noun, sites in (("stations", stations), ("receivers", testpoints)):
        if len({len(values) for values in sites}) > 1:
            raise InputError(f"The {noun}' positions and heights must have one length.")
        if beyond := np.count_nonzero(~ground.holds(sites.km)):
            raise InputError(f"{beyond:,} of the {noun} lie beyond the ground that was read.")


def _above_clutter(ground: Ground, sites: Sites, radio: Radio) -> tuple[Sites, Array]:
    """The antennas raised to the top of their own clutter, and what each loses for being lower."""
    assert ground.clutter_m is not None
    around_m = ground.at(ground.clutter_m, sites.km)
    top_m = np.where(around_m > 0, around_m, OPEN_M)
    loss_db = terminal_loss_db(1000 * radio.frequency_ghz, sites.antenna_m, top_m, around_m == 0)
    return sites._replace(antenna_m=np.maximum(sites.antenna_m, top_m)), loss_db


@kernel(entry=True)
def _from_station(
    ground: Ground,
    cover: Array,
    stations: Sites,
    s: int,
    testpoints: Sites,
    receiver_m: Array,
    lowest_m: float,
    radio: Radio,
    faint_db: Array,
    found: Array,
    met: Array,
) -> None:
    """Write the loss and the angle of the path from station `s` to each testpoint into `found`, and its flags."""
    room = MOST_POINTS + 200
    profile = _Profile(np.empty(room), np.empty(room), np.empty(room), np.empty(room, np.int8))
    x = (stations.km[s, 0] - ground.origin_km[0]) / ground.step_km
    y = (stations.km[s, 1] - ground.origin_km[1]) / ground.step_km
    _sample(ground, cover, x, y, 0.0, 0.0, profile, _distances(SHORTEST_KM, 1.0, profile.d))
    site_m = profile.height[0]
    if stations.ground_m[s] > site_m:  # a raster rounds hilltops off
        site_m = stations.ground_m[s]
    for t in range(len(met)):
        east_km = testpoints.km[t, 0] - stations.km[s, 0]
        north_km = testpoints.km[t, 1] - stations.km[s, 1]
        length = max(math.sqrt(east_km**2 + north_km**2), SHORTEST_KM)
        may_be_faint = length > FAINT_FROM_KM and faint_db[t] < math.inf
        if may_be_faint and radio.time_percent == 50:
            least_db, likely_db, angle = _over_smooth_earth(
                length, site_m + stations.antenna_m[s] - lowest_m, receiver_m[t] - lowest_m, radio
            )
            if least_db > faint_db[t]:
                found[0, t] = likely_db
                found[1, t] = angle
                continue
        # A coarse profile misses some ridges, so it errs towards a full trace.
        coarse = may_be_faint and ground.step_km * COARSE_POINTS < length
        while True:
            n = _distances(
                length, COARSE_STEP * length if coarse else max(ground.step_km, length / MOST_POINTS), profile.d
            )
            met[t] = _sample(ground, cover, x, y, east_km / ground.step_km, north_km / ground.step_km, profile, n)
            profile.height[0] = site_m
            found[0, t], found[1, t] = loss_and_angle(
                profile.d[:n],
                profile.height[:n],
                profile.clutter[:n],
                profile.zone[:n],
                radio,
                stations.antenna_m[s],
                testpoints.antenna_m[t],
                (stations.lat[s] + testpoints.lat[t]) / 2,
                -1.0,
                -1.0,
            )
            if not coarse or found[0, t] > faint_db[t]:
                break
            coarse = False


@kernel(allocates=False, inline=True)
def _over_smooth_earth(length: float, tx_m: float, rx_m: float, radio: Radio) -> tuple[float, float, float]:
    """For half of the time: a floor under the loss, whatever the terrain; a likelier loss; and the horizon's angle.

    Terrain can only raise both horizons, which raises the losses by diffraction and by troposcatter alike.
    """
    radius = EARTH_KM * 157 / (157 - radio.delta_n)
    tx_horizon_km = math.sqrt(0.002 * radius * tx_m)
    hidden_km = length - tx_horizon_km - math.sqrt(0.002 * radius * rx_m)
    if not hidden_km > 0:
        return 0.0, 0.0, 0.0
    angle = hidden_km / radius
    to_edge_km = tx_horizon_km + hidden_km / 2
    nu = angle * math.sqrt(2000 * to_edge_km * (length - to_edge_km) * radio.frequency_ghz / (LIGHT * length))
    diffracted = 92.4 + 20 * math.log10(radio.frequency_ghz * length) + knife_edge_db(nu, length)
    scattered = troposcatter_db(length, 1000 * angle, radio)
    return min(diffracted, scattered), scattered, -1000 * tx_horizon_km / radius


@kernel(allocates=False)
def _distances(length: float, step_km: float, d: Array) -> int:
    """Write a profile's distances, and return how many. Near the ends, where it matters most, no raster sets them."""
    half = 0
    d[0] = 0.0
    ahead = min(FIRST_KM, step_km)
    middle = length / 2 - 1e-6
    while ahead < middle and max(FIRST_KM, WIDENING * ahead) < step_km:
        half += 1
        d[half] = ahead
        ahead += max(FIRST_KM, WIDENING * ahead)
    even = d[half + 1 : half + 1 + max(math.ceil((middle - ahead) / step_km), 0)]
    for i in range(len(even)):
        even[i] = ahead + i * step_km
    half += len(even)
    d[half + 1] = length / 2
    for i in range(half + 1):
        d[np.uint64(2 * half + 2 - i)] = length - d[i]
    return 2 * half + 3


@kernel(allocates=False, fast=True)
def _sample(ground: Ground, cover: Array, x0: float, y0: float, dx: float, dy: float, profile: _Profile, n: int) -> int:
    """Fill in the first `n` points of a profile from (x0, y0), in nodes, and return the flags that it meets."""
    grid = ground.height_m
    d = profile.d
    length = d[n - 1]
    x_per_km = dx / length
    y_per_km = dy / length
    one = np.uint64(1)
    flags = np.uint8(0)
    for i in range(n):
        x = x0 + d[i] * x_per_km
        y = y0 + d[i] * y_per_km
        west = np.int32(x)
        south = np.int32(y)
        column = np.uint64(west)  # unsigned, so that numba does not look for negative indices
        row = np.uint64(south)
        u = x - west
        v = y - south
        below = (1 - u) * grid[row, column] + u * grid[row, column + one]
        above = (1 - u) * grid[row + one, column] + u * grid[row + one, column + one]
        profile.height[i] = (1 - v) * below + v * above
        row += np.uint64(v >= 0.5)
        column += np.uint64(u >= 0.5)
        profile.zone[i] = ground.zone[row, column]
        profile.clutter[i] = cover[row, column]
        flags |= ground.flags[row, column]
    for i in range(n // 2 + 1):
        if d[i] >= 3 * CLEARING_KM:
            break
        if profile.clutter[i] or profile.clutter[n - 1 - i]:
            share = 1 - math.exp(-((d[i] / CLEARING_KM) ** 2))
            profile.clutter[i] *= share
            profile.clutter[n - 1 - i] *= share if 2 * i + 1 < n else 1.0
    return int(flags)
