"""A CVXPY problem as the matrices that solvers take."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

from ..support.checks import Array
from ..support.errors import InputError
from .program import Program
from .rows import Rows


class Matrices(NamedTuple):
    """Minimise `cost·v` with `matrix @ v <= limit`; the first `equalities` rows hold with equality."""

    cost: Array
    matrix: Any
    limit: Array
    equalities: int
    kind: Array  # "B", "I" or "C"
    lower: Array
    upper: Array
    y: Array  # the columns of y, (station, level)
    x: Array
    load: Array
    cones: tuple[tuple[Any, Array], ...] = ()  # each (matrix, limit) has `limit - matrix @ v` in a second-order cone

    def cuts(self, rows: Rows) -> tuple[Any, Array]:
        """Further rows in the same form."""
        block = sparse.hstack([-rows.on_y, -rows.on_load, rows.on_x]).tocsr()
        columns = np.concatenate([self.y.ravel(order="F"), self.load, self.x])
        return sparse.csr_array(
            (block.data, columns[block.indices], block.indptr), (block.shape[0], len(self.cost))
        ), rows.constant

    def point(self, model: Program, levels: Array, x: Array) -> Array:
        """A plan as a vector, with zeros for any further variables."""
        values = np.zeros(len(self.cost))
        values[self.y[np.arange(len(levels)), levels]] = 1
        values[self.load] = np.minimum(model.instance.power_of(levels), model.top_w) / model.top_w
        values[self.x] = x
        return values

    def further(self) -> Array:
        """Which columns are neither `y`, `x` nor `load`."""
        return ~np.isin(np.arange(len(self.cost)), np.concatenate([self.y.ravel(), self.x, self.load]))


class _BoundsAsRows(SCIP):
    """For a solver that takes bounds, CVXPY derives some for its own variables. It reads 0 × ∞ as 0, so they lie."""

    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return "SCIP_WITHOUT_BOUNDS"


def compile_model(model: Program, problem: cp.Problem | None = None) -> Matrices:
    """The model, or another problem in all of its variables, as CVXPY compiles it."""
    try:
        compiled: Any = (model.problem if problem is None else problem).get_problem_data(_BoundsAsRows())
    except (cp.SolverError, cp.error.ParameterError) as error:
        raise InputError(
            "Added constraints and a ConvexSet must be linear or second-order cones, with a value for each "
            f"parameter: {error}"
        ) from None
    data, chain, _ = compiled
    if not all(np.isfinite(values).all() for values in (data["A"].data, data["b"])):  # such as after dividing by 0
        raise InputError("An added constraint works out to a value that is NaN or infinite.")
    offsets = dict(data["param_prob"].var_id_to_col)
    offsets |= {old: offsets[new[0]] for old, new in chain.compose_var_id_map().items()}  # one with bounds is replaced
    count = len(data["c"])
    kind = np.full(count, "C")
    kind[list(data["int_vars_idx"])] = "I"
    kind[list(data["bool_vars_idx"])] = "B"
    y, x, load = (offsets[v.id] + np.arange(v.size).reshape(v.shape, order="F") for v in (model.y, model.x, model.load))
    lower = np.where(kind == "B", 0.0, -math.inf)
    upper = np.where(kind == "B", 1.0, math.inf)
    lower[load] = 0
    upper[load] = 1
    matrix = sparse.csr_array(data["A"])
    limit = data["b"]
    dims = data["dims"]
    matrix.eliminate_zeros()
    linear = dims.zero + dims.nonneg
    ends = linear + np.cumsum(dims.soc, dtype=int)
    cones = tuple((matrix[end - n : end], limit[end - n : end]) for end, n in zip(ends, dims.soc, strict=True))
    return Matrices(data["c"], matrix[:linear], limit[:linear], dims.zero, kind, lower, upper, y, x, load, cones)
