"""Rasters sampled on a lattice in the network's plane. A node's value depends on where it is, and on nothing else."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyproj
from scipy import ndimage

from sfn_core.support.checks import Array

from ..geo import Plane
from .optional import require
from .tiles import flat_crs, resolution_km

KNOT = 16  # nodes between those that are projected exactly


class Lattice(NamedTuple):
    """Node (row, column) lies at `step_km·(first + (column, row))`."""

    plane: Plane
    step_km: float
    first: Array
    shape: tuple[int, int]

    @classmethod
    def around(cls, plane: Plane, points_km: Array, step_km: float, margin_km: float = 0.0) -> Lattice:
        """Whole knots that hold these points."""
        low = points_km.min(axis=0) - margin_km - 2 * step_km
        high = points_km.max(axis=0) + margin_km + 2 * step_km
        first = np.floor(low / step_km / KNOT).astype(int) * KNOT
        last = np.ceil(high / step_km / KNOT).astype(int) * KNOT
        return cls(plane, step_km, first, (int(last[1] - first[1]), int(last[0] - first[0])))

    def km(self, rows: Array, columns: Array) -> Array:
        """The positions of these rows and columns, (row × column, 2)."""
        x, y = np.meshgrid(columns + self.first[0], rows + self.first[1])
        return np.column_stack([x.ravel(), y.ravel()]) * self.step_km


def pieces(source: Any, lattice: Lattice, decode: Callable[[Any], Array]) -> Iterator[tuple[Any, Array, Array]]:
    """For each block of nodes that a raster reaches: its slices, the decoded cells, and each node's place in them."""
    knots = [np.arange(0, n + 1, KNOT) for n in lattice.shape]
    to_raster = pyproj.Transformer.from_crs(lattice.plane.crs, flat_crs(source), always_xy=True)
    x, y = to_raster.transform(*(1000 * lattice.km(*knots).T))
    if source.crs.is_geographic:  # on the raster's own side of the 180th meridian
        middle = (source.bounds.left + source.bounds.right) / 2
        centre = (lattice.plane.lon - middle + 180) % 360 - 180 + middle
        x = (x - centre + 180) % 360 - 180 + centre
    places = np.nan_to_num(np.array(~source.transform * (x, y))[::-1] - 0.5, nan=-9, posinf=-9, neginf=-9)
    places = places.reshape(2, *map(len, knots))
    size = np.array([source.height, source.width])
    side = int(
        np.clip(4096 * resolution_km(source) / lattice.step_km / KNOT, 1, 32)
    )  # knots, so that a read stays small
    for i, j in np.ndindex(math.ceil(lattice.shape[0] / KNOT / side), math.ceil(lattice.shape[1] / KNOT / side)):
        corners = places[:, i * side : (i + 1) * side + 1, j * side : (j + 1) * side + 1]
        low = np.clip(corners.min(axis=(1, 2)) - 1, 0, size).astype(int)
        high = np.clip(corners.max(axis=(1, 2)) + 2, 0, size).astype(int)
        if (high > low).all():
            window = require("rasterio.windows", "terrain").Window(low[1], low[0], high[1] - low[1], high[0] - low[0])
            rows, columns = (_between(n) for n in corners.shape[1:])
            block = np.s_[
                i * side * KNOT : i * side * KNOT + len(rows), j * side * KNOT : j * side * KNOT + len(columns)
            ]
            yield (
                block,
                decode(source.read(1, window=window, masked=True)),
                rows @ corners @ columns.T - low[:, None, None],
            )


def _between(knots: int) -> Array:
    """The matrix that interpolates from knots to nodes."""
    return np.maximum(1 - np.abs(np.arange((knots - 1) * KNOT)[:, None] / KNOT - np.arange(knots)), 0)


def sample(cells: Array, places: Array, order: int = 1) -> Array:
    """Bilinear, or with order 0 the nearest cell; beyond the edge is 0."""
    return ndimage.map_coordinates(cells, places, order=order, mode="grid-constant", prefilter=False)
