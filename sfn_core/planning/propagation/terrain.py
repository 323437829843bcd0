"""P.1812 for every link of a network, over an elevation grid in the network's map plane."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...support.checks import Array
from ...support.jit import cores, kernel
from .clutter import OPEN_M, terminal_loss_db
from .p1812 import Radio, path_loss_db
from .profile import SEA

OVER_SEA = 1
OVER_VOID = 2
OFF_RASTER = 4
BELOW_SEA = 8
MOST_POINTS = 1000  # of a profile, besides those near its ends
FIRST_KM = 0.05  # near an end the points lie this far apart,
WIDENING = 0.25  # and then this share of their distance from it
CLEARING_KM = 0.7  # clutter fades towards an end, whose own is a terminal loss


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
        return values[row, column]


class Sites(NamedTuple):
    """The ends of the paths on one side."""

    km: Array
    lat: Array
    antenna_m: Array
    ground_m: Array  # NaN: take it from the grid


def losses_db(
    ground: Ground, stations: Sites, testpoints: Sites, radio: Radio, clutter_m: float
) -> tuple[Array, dict[str, int]]:
    """The basic losses, (testpoint, station), and how many paths met sea, voids or the raster's edge.

    An antenna within clutter is raised to its top, and then loses what ITU-R P.2108 says. `clutter_m` is for ground
    that has none of its own.
    """
    cover = (
        np.where(ground.zone == SEA, 0, clutter_m).astype(np.float32) if ground.clutter_m is None else ground.clutter_m
    )
    ground = ground._replace(clutter_m=cover)
    ends = []
    terminal_db = []
    for sites in (stations, testpoints):
        around_m = ground.at(cover, sites.km)
        top_m = np.where(around_m > 0, around_m, OPEN_M)
        terminal_db.append(terminal_loss_db(1000 * radio.frequency_ghz, sites.antenna_m, top_m, around_m == 0))
        ends.append(sites._replace(antenna_m=np.maximum(sites.antenna_m, top_m)))
    loss = np.empty((len(stations.km), len(testpoints.km)))
    met = np.empty(loss.shape, np.uint8)
    with ThreadPoolExecutor(cores()) as workers:
        list(
            workers.map(
                lambda s: _from_station(ground, cover, ends[0], s, ends[1], radio, loss[s], met[s]),
                range(len(loss)),
            )
        )
    names = {"over_sea": OVER_SEA, "over_voids": OVER_VOID, "off_raster": OFF_RASTER}
    loss += terminal_db[0][:, None] + terminal_db[1]
    return loss.T, {"paths": loss.size} | {name: int(np.count_nonzero(met & flag)) for name, flag in names.items()}


@kernel(allocates=False)
def _distances(length: float, step_km: float, d: Array) -> int:
    """Write a profile's distances, and return how many. Near the ends, where it matters most, no raster sets them."""
    half = 0
    d[0] = 0.0
    ahead = min(FIRST_KM, step_km)
    while ahead < length / 2 - 1e-6:
        half += 1
        d[half] = ahead
        ahead += min(max(FIRST_KM, WIDENING * ahead), step_km)
    d[half + 1] = length / 2
    for i in range(half + 1):
        d[2 * half + 2 - i] = length - d[i]
    return 2 * half + 3


@kernel(entry=True)
def _from_station(
    ground: Ground, cover: Array, stations: Sites, s: int, testpoints: Sites, radio: Radio, loss: Array, met: Array
) -> None:
    """Trace the profile from station `s` to every testpoint, and write each path's loss and flags."""
    grid = ground.height_m
    room = MOST_POINTS + 200
    d = np.empty(room)
    height = np.empty(room)
    clutter = np.empty(room)
    zone = np.empty(room, np.int8)
    x0 = (stations.km[s, 0] - ground.origin_km[0]) / ground.step_km
    y0 = (stations.km[s, 1] - ground.origin_km[1]) / ground.step_km
    for t in range(len(loss)):
        dx = (testpoints.km[t, 0] - stations.km[s, 0]) / ground.step_km
        dy = (testpoints.km[t, 1] - stations.km[s, 1]) / ground.step_km
        length = max(math.hypot(dx, dy) * ground.step_km, 0.25)  # the method starts at 250 m
        flags = 0
        n = _distances(length, max(ground.step_km, length / MOST_POINTS), d)
        for i in range(n):
            along = d[i] / length
            x = x0 + along * dx
            y = y0 + along * dy
            column = int(x)
            row = int(y)
            u = x - column
            v = y - row
            south = (1 - u) * grid[row, column] + u * grid[row, column + 1]
            north = (1 - u) * grid[row + 1, column] + u * grid[row + 1, column + 1]
            row = int(y + 0.5)
            column = int(x + 0.5)
            from_end = min(d[i], length - d[i]) / CLEARING_KM
            height[i] = (1 - v) * south + v * north
            zone[i] = ground.zone[row, column]
            clutter[i] = cover[row, column] * (1 - math.exp(-(from_end**2)) if from_end < 3 else 1.0)
            flags |= ground.flags[row, column]
        if not math.isnan(stations.ground_m[s]):  # a raster rounds hilltops off
            height[0] = max(height[0], stations.ground_m[s])
        latitude = (stations.lat[s] + testpoints.lat[t]) / 2
        loss[t] = path_loss_db(
            d[:n],
            height[:n],
            clutter[:n],
            zone[:n],
            radio,
            stations.antenna_m[s],
            testpoints.antenna_m[t],
            latitude,
            -1.0,
            -1.0,
        )
        met[t] = flags
