"""Matrices that are free of units, and that a solver's tolerances cannot turn against a real plan.

Every row is scaled to a largest coefficient of 1. What is then too small for a solver is dropped in the plan's
favour, and a little slack is added. So the solver sees a relaxation, and `SolutionChecker` cuts off what is not real.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from ..support.checks import Array
from .matrices import Matrices

TINY = 1e-5  # ten times the solvers' tolerance for a row
SLACK = 4e-6
TOP_COST = 1e4
FINEST_COST = 1e-7  # of the largest; a solver cannot tell plans apart by less
HUGE = 1e9


class Block(NamedTuple):
    """`least <= matrix @ v <= most`."""

    matrix: Any
    least: Array
    most: Array


class Scaled(NamedTuple):
    """The columns are those of the `Matrices`; only the continuous ones that CVXPY or a user added change scale."""

    cost: Array
    unit: float  # what a cost of 1 stands for
    rows: Block
    cones: tuple[tuple[Any, Array], ...]
    kind: Array
    lower: Array
    upper: Array
    size: Array  # what 1 in each column stands for
    sound: bool  # no coefficient is too small for a solver
    sharp: bool  # nor is any cost

    def block(self, matrix: Any, limit: Array) -> Block:
        """Further rows `matrix @ v <= limit` on the model's own variables."""
        return _tamed(Block(matrix, np.full(len(limit), -math.inf), limit), self.lower, self.upper, TINY, SLACK)

    def with_rows(self, further: Block) -> Scaled:
        """The same model with further rows."""
        matrix = sparse.vstack([self.rows.matrix, further.matrix]).tocsr()
        least, most = np.hstack([self.rows[1:], further[1:]])
        return self._replace(rows=Block(matrix, least, most))


def scale(form: Matrices, tiny: float = TINY, slack: float = SLACK) -> Scaled:
    """`form` for a solver."""
    lower, upper = bounds(form)
    alive = sparse.diags_array(((lower != 0) | (upper != 0)).astype(float))
    matrix = _times(form.matrix, alive)
    cones = [(_times(a, alive), b) for a, b in form.cones]
    # The rows of one cone share a unit, so they count as one.
    merged = [sparse.csr_array(np.ones((1, a.shape[0])) @ abs(a)) for a, _ in cones]
    size = _column_sizes(sparse.vstack([matrix, *merged]).tocsr(), ~form.further() | (form.kind != "C"))
    lower = lower / size
    upper = upper / size
    stretch = sparse.diags_array(size)
    least = np.where(np.arange(len(form.limit)) < form.equalities, form.limit, -math.inf)
    rows = _tamed(Block(_times(matrix, stretch), least, form.limit), lower, upper, tiny, slack)
    for i, (a, b) in enumerate(cones):
        a = _times(a, stretch)
        top = np.abs(a.data).max(initial=0) or np.abs(b).max() or 1.0
        cones[i] = a / top, b / top + slack * (np.arange(len(b)) == 0)
    cost = alive @ form.cost
    unit = np.abs(cost).max() / TOP_COST or 1.0
    sound = all(np.abs(a.data).min(initial=1) >= tiny for a in (rows.matrix, *(a for a, _ in cones)))
    sharp = np.abs(cost[cost != 0] / unit).min(initial=TOP_COST) >= FINEST_COST * TOP_COST
    return Scaled(cost / unit, float(unit), rows, tuple(cones), form.kind, lower, upper, size, sound, bool(sharp))


def bounds(form: Matrices) -> tuple[Array, Array]:
    """The columns' bounds, with what rows of one term say, and without the binaries that no row can afford."""
    matrix = form.matrix
    lower = form.lower.copy()
    upper = form.upper.copy()
    single = np.flatnonzero(np.diff(matrix.indptr) == 1)
    column = matrix.indices[matrix.indptr[single]]
    a = matrix.data[matrix.indptr[single]]
    value = form.limit[single] / a
    equal = single < form.equalities
    np.minimum.at(upper, column[equal | (a > 0)], value[equal | (a > 0)])
    np.maximum.at(lower, column[equal | (a < 0)], value[equal | (a < 0)])
    whole = form.kind != "C"
    lower[whole] = np.ceil(lower[whole] - 1e-9)
    upper[whole] = np.floor(upper[whole] + 1e-9)
    if (lower > upper).any():  # the rows that contradict each other are still there for the solver to see
        return form.lower, form.upper
    row = _row_of(matrix)
    column = matrix.indices
    least = matrix.data * np.where(matrix.data > 0, lower[column], upper[column])
    room = form.limit - np.bincount(row, least, len(form.limit))
    room = room + 1e-9 * (np.abs(form.limit) + np.bincount(row, np.abs(least), len(form.limit)))
    upper[column[(form.kind[column] == "B") & (lower[column] == 0) & (matrix.data > np.maximum(room[row], 0))]] = 0
    return lower, upper


def _column_sizes(matrix: Any, known: Array) -> Array:
    """The largest that each free column needs to be, to weigh as much in a row as the columns of known size."""
    size = known.astype(float)
    row = _row_of(matrix)
    column = matrix.indices
    a = np.abs(matrix.data)
    while (unknown := size[column] == 0).any():
        weight = np.zeros(matrix.shape[0])
        found = size.copy()
        np.maximum.at(weight, row, a * size[column])
        np.maximum.at(found, column[unknown], weight[row[unknown]] / a[unknown])
        if (found == size).all():
            break
        size = found
    return np.where(size > 0, size, 1.0)


def _tamed(block: Block, lower: Array, upper: Array, tiny: float, slack: float) -> Block:
    """Rows scaled to a largest coefficient of 1. Terms below `tiny` are dropped in the plan's favour."""
    matrix = sparse.csr_array(block.matrix, copy=True)
    count = len(block.most)
    matrix.eliminate_zeros()
    row = _row_of(matrix)
    column = matrix.indices
    top = np.zeros(count)
    np.maximum.at(top, row, np.abs(matrix.data))
    top = np.where(top > 0, top, np.where(np.isfinite(block.most) & (block.most != 0), np.abs(block.most), 1.0))
    matrix.data /= top[row]
    least = block.least / top
    most = block.most / top
    dropped = (np.abs(matrix.data) < tiny) & np.isfinite(upper - lower)[column]
    ends = matrix.data[dropped] * np.array([lower, upper])[:, column[dropped]]
    exact = np.bincount(row, np.abs(matrix.data) != 1, count) == 0
    exact &= most == np.rint(most)
    give = slack * ~exact * ((least < most) | (np.bincount(row[dropped], minlength=count) > 0))
    least = least - np.bincount(row[dropped], ends.max(axis=0), count) - give
    most = most - np.bincount(row[dropped], ends.min(axis=0), count) + give
    matrix.data[dropped] = 0
    matrix.eliminate_zeros()
    return Block(
        matrix,
        np.where(least < -HUGE, -math.inf, np.minimum(least, HUGE)),
        np.where(most > HUGE, math.inf, np.maximum(most, -HUGE)),
    )


def _times(matrix: Any, diagonal: Any) -> Any:
    product = sparse.csr_array(matrix @ diagonal)
    product.eliminate_zeros()
    return product


def _row_of(matrix: Any) -> Array:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
