"""The finest population data that a territory was made from."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sfn_core.support.checks import Array

KM_PER_DEGREE = 111.2


class RasterOrigin(NamedTuple):
    """Cells that came from rasters are too many to keep, so an instance keeps this and reads them again."""

    files: dict[str, Any]  # see `readers.tiles.describe`
    bounds: list[float] | None
    nodata: float | None
    density: bool | None
    kept: Array  # which of the inhabited cells within `bounds` lie in the area


class Cells(NamedTuple):
    """Inhabited cells, each a small parallelogram in latitude and longitude. A bare point has sides of length 0."""

    lat: Array  # of the centre
    lon: Array
    people: Array
    sides: Array  # (cell, side, 2): the change in latitude and longitude along each of two sides

    @classmethod
    def squares(cls, lat: Array, lon: Array, people: Array, side_km: Any) -> Cells:
        """Squares around these points, with sides that run north and east."""
        sides = np.zeros((len(lat), 2, 2), np.float32)
        sides[:, 0, 0] = side_km / KM_PER_DEGREE
        sides[:, 1, 1] = side_km / KM_PER_DEGREE / np.cos(np.radians(lat))
        return cls(lat, lon, people, sides)

    def take(self, which: Array) -> Cells:
        """Some of the cells, by their numbers or by a mask."""
        return Cells(*(values[which] for values in self))

    def at(self, along: Array) -> tuple[Array, Array]:
        """Latitude and longitude in each cell, where `along`, (cell, side), runs from -0.5 to 0.5 over each side."""
        shift = (along[..., None] * self.sides).sum(axis=-2)
        return self.lat + shift[:, 0], self.lon + shift[:, 1]

    def corners(self) -> Array:
        """(cell, corner, 2): longitude and latitude, once round each cell."""
        rounds = [self.at(np.array(corner)) for corner in ((-0.5, -0.5), (-0.5, 0.5), (0.5, 0.5), (0.5, -0.5))]
        return np.array(rounds).transpose(2, 0, 1)[..., ::-1]
