"""P.1812 for every link of a network, over an elevation grid in the network's map plane."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...support.checks import Array
from ...support.jit import cores, kernel
from .p1812 import Radio, path_loss_db
from .profile import SEA

OVER_SEA, OVER_VOID, OFF_RASTER = 1, 2, 4


class Ground(NamedTuple):
    """Node (row, column) lies at `origin_km + step_km·(column, row)`."""

    height_m: Array
    zone: Array
    flags: Array
    origin_km: tuple[float, float]
    step_km: float


class Sites(NamedTuple):
    """The ends of the paths on one side."""

    km: Array
    lat: Array
    antenna_m: Array
    ground_m: Array  # NaN: take it from the grid


def losses_db(
    ground: Ground, stations: Sites, testpoints: Sites, radio: Radio, clutter_m: float
) -> tuple[Array, dict[str, int]]:
    """The basic losses, (testpoint, station), and how many paths met sea, voids or the raster's edge."""
    loss = np.empty((len(stations.km), len(testpoints.km)))
    met = np.empty(loss.shape, np.uint8)
    with ThreadPoolExecutor(cores()) as workers:
        list(
            workers.map(
                lambda s: _from_station(ground, stations, s, testpoints, radio, clutter_m, loss[s], met[s]),
                range(len(loss)),
            )
        )
    names = {"over_sea": OVER_SEA, "over_voids": OVER_VOID, "off_raster": OFF_RASTER}
    return loss.T, {"paths": loss.size} | {name: int(np.count_nonzero(met & flag)) for name, flag in names.items()}


@kernel(entry=True)
def _from_station(
    ground: Ground, stations: Sites, s: int, testpoints: Sites, radio: Radio, clutter_m: float, loss: Array, met: Array
) -> None:
    grid, room = ground.height_m, ground.height_m.shape[0] + ground.height_m.shape[1] + 6
    d, height, clutter, zone = np.empty(room), np.empty(room), np.empty(room), np.empty(room, np.int8)
    x0, y0 = (
        (stations.km[s, 0] - ground.origin_km[0]) / ground.step_km,
        (stations.km[s, 1] - ground.origin_km[1]) / ground.step_km,
    )
    for t in range(len(loss)):
        dx, dy = (
            (testpoints.km[t, 0] - stations.km[s, 0]) / ground.step_km,
            (testpoints.km[t, 1] - stations.km[s, 1]) / ground.step_km,
        )
        n = max(5, math.ceil(math.hypot(dx, dy)) + 1)
        length, flags = max(math.hypot(dx, dy) * ground.step_km, 0.25), 0  # the method starts at 250 m
        for i in range(n):
            along = i / (n - 1)
            x, y = x0 + along * dx, y0 + along * dy
            column, row = int(x), int(y)
            u, v = x - column, y - row
            south = (1 - u) * grid[row, column] + u * grid[row, column + 1]
            north = (1 - u) * grid[row + 1, column] + u * grid[row + 1, column + 1]
            d[i], height[i], zone[i] = (
                along * length,
                (1 - v) * south + v * north,
                ground.zone[int(y + 0.5), int(x + 0.5)],
            )
            clutter[i] = 0.0 if zone[i] == SEA else clutter_m
            flags |= ground.flags[int(y + 0.5), int(x + 0.5)]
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
