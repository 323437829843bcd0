"""The whole robust counterpart as one MILP with no lazy rows, written as MPS or LP for any solver.

It is (1) to (11), less what cannot matter: windows that lie within another or can never win, and the dual rows of
deviations that would only help.
"""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sparse

from sfn_core.milp.big_m import smallest_m
from sfn_core.problem.adversary import Adversary
from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.evaluation import signed_gains
from sfn_core.problem.goal import Goal
from sfn_core.problem.instance import Instance, check_instance
from sfn_core.problem.uncertainty import has_exact_rows, resolve_model
from sfn_core.support import checks, resources
from sfn_core.support.atomic import PathLike, replacing
from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, TooLargeError

from .tight import possible_servers

FORMAT_VERSION = 1
MAX_COEFFICIENTS = 20_000_000
BYTES_PER_COEFFICIENT = 200  # while the file is written
SMALLEST_COEFFICIENT = 1e-12
COMMENT_MARKS = {".mps": "*", ".lp": "\\"}
# HiGHS shortens these headings. CBC takes the short ones for variables, and then solves the relaxation.
LP_HEADINGS = {b"bin": b"binary\n", b"gen": b"general\n", b"semi": b""}


class Band(NamedTuple):
    """What a term loses in one band, as a share of its size, and how many terms the band takes."""

    useful_loss: float
    interfering_loss: float
    lower: float
    upper: float


class _Builder:
    """Collects named columns, and rows as triplets."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.column_ranges: list[Array] = []
        self.row_ranges: list[Array] = []
        self.triplets: list[list[Array]] = []
        self.n_rows = 0

    def columns(self, names: list[str], lower: Any = 0.0, upper: Any = math.inf) -> Array:
        """Add columns, and return their numbers."""
        self.column_ranges.append(np.array([np.broadcast_to(side, len(names)) for side in (lower, upper)], float))
        self.names += names
        return np.arange(len(self.names) - len(names), len(self.names))

    def rows(self, count: int, lower: Any = -math.inf, upper: Any = math.inf) -> Array:
        """Add empty rows, and return their numbers."""
        self.row_ranges.append(np.array([np.broadcast_to(side, count) for side in (lower, upper)], float))
        self.n_rows += count
        return np.arange(self.n_rows - count, self.n_rows)

    def add(self, rows: Any, columns: Any, values: Any) -> None:
        """Add coefficients. The three arguments are broadcast against one another."""
        self.triplets.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def _fill_empty_rows(self) -> None:
        """GLPK refuses a row or an objective with no term, so those get one in a column that is fixed at 0."""
        has_a_term = np.zeros(self.n_rows, bool)
        for rows, _, values in self.triplets:
            has_a_term[rows[np.abs(values) > SMALLEST_COEFFICIENT]] = True
        zero = self.columns(["zero"], upper=0)
        self.add(np.flatnonzero(~has_a_term), zero, 1)
        self.add(self.rows(1, upper=0), zero, 1)  # a column must appear in some row

    def as_lp(self, binary: Array, objective_columns: Array, objective: Array) -> Any:
        """The model as HiGHS holds it."""
        self._fill_empty_rows()
        if not np.any(objective):
            objective_columns, objective = np.array([self.names.index("zero")]), np.ones(1)
        rows, columns, values = (np.concatenate(part) for part in zip(*self.triplets, strict=True))
        matrix = sparse.csc_array((values.astype(float), (rows, columns)), (self.n_rows, len(self.names)))
        matrix.eliminate_zeros()
        lp: Any = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_names_ = self.names
        lp.row_names_ = [f"r{i}" for i in range(self.n_rows)]
        lp.col_lower_, lp.col_upper_ = np.hstack(self.column_ranges)
        lp.row_lower_, lp.row_upper_ = np.hstack(self.row_ranges)
        lp.col_cost_ = np.bincount(objective_columns, objective, len(self.names))
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[whole] for whole in np.isin(np.arange(len(self.names)), binary).tolist()]
        lp.a_matrix_.start_ = matrix.indptr
        lp.a_matrix_.index_ = matrix.indices
        lp.a_matrix_.value_ = matrix.data
        return lp


def write_model(
    path: PathLike,
    instance: Instance,
    uncertainty: CoverageModel | None = None,
    coverage: float | None = None,
    *,
    power_budget_w: float | None = None,
    objective: Any = None,
    budget: float | None = None,
    obligations: Any = None,
) -> None:
    """Write the whole MILP model as an MPS or LP file, for any solver.

    The model is complete: it needs no lazy rows. Its binary columns `y_<station>_<level>` are the plan, with both
    numbered from 0. A model that would be too large is refused before it is built. Big-M rows suffer from a
    solver's tolerances, so check its plan with `Result.from_plan`. Under a budget, an MPS file minimises minus the
    people covered.

    Parameters
    ----------
    path : str or Path
        The file, whose suffix is `.mps` or `.lp`.
    instance : Instance
        The network.
    uncertainty : UncertaintySet, optional
        The deviations to protect against. By default none.
    coverage : float, optional
        The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
    power_budget_w : float, optional
        In place of `coverage`: cover the most people with at most this total ERP, in watts.
    objective : Energy or array of shape (n_stations, n_levels), optional
        What to minimise in place of radiated power: mains power, or the cost of each station's levels.
    budget : float, optional
        Like `power_budget_w`, in the objective's unit.
    obligations : list of Cover and Limit, optional
        Further constraints, all of which a plan must meet.
    """
    suffix = checks.choice("The suffix of path", Path(path).suffix.lower(), COMMENT_MARKS)
    goal = Goal.of(check_instance(instance), coverage, power_budget_w, objective, budget)
    model = resolve_model(uncertainty, instance)
    goal = goal.obliged(instance, model, obligations)
    adversary = model.adversary(instance.n_stations)
    if not has_exact_rows(model):
        message = f"The rows of {type(model).__name__} only stand in for it, so the file's optimum may not be its own."
        warnings.warn(message, DataWarning, stacklevel=2)
    testpoint, server = _windows(instance, model, adversary)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.setOptionValue("large_matrix_value", math.inf)
    lp = _build(instance, adversary, goal, testpoint, server)
    note = f"sfn_core model, format version {FORMAT_VERSION}. y_<station>_<level> is the plan."
    if suffix == ".mps" and not goal.least_power:  # MPS has no word for maximising that every solver reads
        lp.col_cost_ = -np.array(lp.col_cost_)
        lp.sense_ = highspy.ObjSense.kMinimize
        note += " The objective is minus the people."
    highs.passModel(lp)
    with replacing(path) as scratch:
        body = scratch.with_name(f"{scratch.stem}.body{suffix}")
        try:
            if highs.writeModel(str(body)) == highspy.HighsStatus.kError:
                raise OSError(f"{path} could not be written.")
            with open(scratch, "wb") as target, open(body, "rb") as source:
                target.write(f"{COMMENT_MARKS[suffix]} {note}\n".encode())
                target.writelines(LP_HEADINGS.get(line.strip(), line) for line in source)
        finally:
            body.unlink(missing_ok=True)


def _bands(adversary: Adversary) -> list[Band]:
    """The bands that need dual variables. Bertsimas and Sim's set is one band that falls and rises share."""
    if adversary.gamma >= 0:
        return [Band(adversary.deviations[-1], adversary.deviations[-1], 0, adversary.gamma)]
    if adversary.moves_every_term:
        return []
    counts = zip(adversary.deviations, adversary.lower, adversary.upper, strict=True)
    return [Band(-f, f, lower, upper) for f, lower, upper in counts if f or lower]


def _windows(instance: Instance, model: CoverageModel, adversary: Adversary) -> tuple[Array, Array]:
    """Each SIR row's testpoint and server. A model that would be too large is refused as soon as that shows."""
    bands = _bands(adversary)
    per_link = 1 + bool(bands) + sum(4 if band.lower else 3 if adversary.gamma >= 0 else 1.5 for band in bands)
    limit = min(MAX_COEFFICIENTS, resources.free_bytes() / BYTES_PER_COEFFICIENT)
    rows: list[tuple[int, int]] = []
    for t, servers, _ in possible_servers(instance, model, instance.level_range(), math.inf, instance.max_power_w):
        rows += [(t, s) for s in servers]
        if len(rows) * instance.n_stations * per_link > limit:
            raise TooLargeError(
                f"The whole model of this instance is past the limit of {limit:,.0f} coefficients. Use fewer "
                "testpoints or stations, or formulations.tight, which adds rows as they are needed."
            )
    testpoint, server = np.array(rows, np.int64).reshape(-1, 2).T
    return testpoint, server


def _build(instance: Instance, adversary: Adversary, goal: Goal, testpoint: Array, server: Array) -> Any:
    """The model, with the paper's equation numbers beside its parts."""
    builder = _Builder()
    low, high = instance.level_range()
    station, level = np.indices(instance.power_levels_w.shape).reshape(2, -1)
    allowed = (low[station] <= level) & (level <= high[station])
    y = builder.columns([f"y_{s}_{k}" for s, k in zip(station, level, strict=True)], upper=allowed)  # (6)
    x = builder.columns([f"x_{t}_{s}" for t, s in zip(testpoint, server, strict=True)], upper=1)  # (7)
    power = builder.columns([f"p_{s}" for s in range(instance.n_stations)])
    builder.add(builder.rows(len(power), 1, 1)[station], y, 1)  # (3)
    defining = builder.rows(len(power), 0, 0)
    builder.add(defining[station], y, instance.power_levels_w.ravel())
    builder.add(defining, power, -1)
    builder.add(builder.rows(instance.n_testpoints, upper=1)[testpoint], x, 1)  # (4)

    per_watt = signed_gains(instance, testpoint, server) / (instance.sir_threshold * instance.noise)
    scale = instance.deviation_scale[testpoint]
    worst_w = np.where(per_watt > 0, instance.power_of(low), instance.power_of(high))
    big_m = smallest_m(per_watt * worst_w, adversary, scale)
    sir = builder.rows(len(x), lower=1 - big_m)  # (2) and (8)
    builder.add(sir, x, -big_m)
    if adversary.moves_every_term:
        per_watt = per_watt * (1 + scale * np.where(per_watt > 0, adversary.deviations[0], adversary.deviations[-1]))
    builder.add(sir[:, None], power, per_watt)
    _add_worst_case_loss(builder, _bands(adversary), sir, power, per_watt * scale)

    if obligations := goal.obligations:
        floors = obligations.people[:, testpoint].tocoo()
        builder.add(
            builder.rows(len(obligations.needed), lower=obligations.needed)[floors.row], x[floors.col], floors.data
        )
        limits = builder.rows(len(obligations.allowed), upper=obligations.allowed / obligations.size)
        builder.add(limits[:, None], power, obligations.per_watt / obligations.size[:, None])

    costs = goal.costs(instance).ravel()
    people = instance.population[testpoint]
    if goal.least_power:
        builder.add(builder.rows(1, lower=goal.people), x, people)  # (5)
        return builder.as_lp(np.r_[y, x], y, costs)  # (1)
    builder.add(builder.rows(1, upper=goal.budget_w), y, costs)
    lp = builder.as_lp(np.r_[y, x], x, people)
    lp.sense_ = highspy.ObjSense.kMaximize
    return lp


def _add_worst_case_loss(builder: _Builder, bands: list[Band], sir: Array, power: Array, per_watt: Array) -> None:
    """The corrected (9) to (11). Unless the zero band has a lower count, its rows only say that z >= 0."""
    if not bands:
        return
    z_is_free = any(band.useful_loss == 0 and band.lower for band in bands)
    names = [f"z_{row}_{s}" for row, s in np.ndindex(per_watt.shape)]
    z = builder.columns(names, lower=-math.inf if z_is_free else 0).reshape(per_watt.shape)
    builder.add(sir[:, None], z, -1)
    for k, band in enumerate(bands):
        loss = np.abs(per_watt) * np.where(per_watt > 0, band.useful_loss, band.interfering_loss)
        row, s = np.nonzero((loss > 0) | bool(band.lower) | z_is_free)
        dual = builder.rows(len(row), lower=0)  # (9)
        builder.add(dual, z[row, s], 1)
        builder.add(dual, power[s], -loss[row, s])
        for sign, side, count in ((1, "upper", band.upper), (-1, "lower", band.lower)):
            if count or sign > 0:
                w = builder.columns([f"w_{side}_{i}_{k}" for i in range(len(sir))])  # (10)
                builder.add(dual, w[row], sign)
                builder.add(sir, w, -sign * count)
