"""The finest population data that a territory was made from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..support.checks import Array


class Cells(NamedTuple):
    """Inhabited cells, each a small parallelogram in latitude and longitude. A bare point has sides of length 0."""

    lat: Array  # of the centre
    lon: Array
    people: Array
    sides: Array  # (cell, side, 2): the change in latitude and longitude along each of two sides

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
