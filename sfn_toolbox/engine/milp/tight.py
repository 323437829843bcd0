"""The tight power-indexed model: few servers, clipped coefficients, and GUB cover cuts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sfn_core.milp import rows
from sfn_core.milp.model import Model
from sfn_core.milp.program import ANY_SERVER, coefficient_room
from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.goal import Clock, Goal
from sfn_core.problem.instance import Instance, check_instance
from sfn_core.problem.uncertainty import checked, resolve_model
from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import TooLargeError

from ..bounds.relaxation import Relaxation
from ..layout.links import losses_on, make_links
from .cuts import window_rows, worst_case_cuts
from .search_help import search_help

MAX_WINDOW_LINKS = 1_000_000  # windows × stations; past it, the least populous testpoints get no windows of their own
MAX_LINKS = 3_000_000
REPEATABLE_COEFFICIENTS = 1_500_000  # with no clock, the model must not depend on the free memory; these fit on Binder
BLOCK = 500_000  # dense coefficients handled at once


def tight(
    instance: Instance,
    uncertainty: CoverageModel | None = None,
    *,
    coverage: float | None = None,
    power_budget_w: float | None = None,
    cap_w: float | None = None,
    near_w: Any = None,
    restrict: bool = False,
    objective: Any = None,
    budget: float | None = None,
    obligations: Any = None,
) -> Model:
    """Build the tight power-indexed model in CVXPY, which is the one for real work.

    Each row starts with one set of deviations, and `Model.solve` adds the others as cuts. On an instance too large
    for all its windows the rest are relaxed, so that bounds still hold.

    Parameters
    ----------
    instance : Instance
        The network.
    uncertainty : UncertaintySet, optional
        The deviations to protect against. By default none.
    coverage : float, optional
        The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
    power_budget_w : float, optional
        In place of `coverage`: cover the most people with at most this total ERP, in watts.
    cap_w : float, optional
        Hold only plans of at most this cost, such as a known plan's. It removes levels and shrinks each M.
    near_w : array of shape (n_stations,), optional
        The powers in watts of a plan whose worst deviations the rows start from.
    restrict : bool, default False
        On a large instance, give each testpoint only its best window under `near_w`. That suits finding plans, and
        proves no bound.
    objective : Energy or array of shape (n_stations, n_levels), optional
        What to minimise in place of radiated power: mains power, or the cost of each station's levels.
    budget : float, optional
        Like `power_budget_w`, in the objective's unit.
    obligations : list of Cover and Limit, optional
        Further constraints, all of which a plan must meet.
    """
    goal = Goal.of(check_instance(instance), coverage, power_budget_w, objective, budget)
    checked(uncertainty).adversary(instance.n_stations)
    goal = goal.obliged(instance, resolve_model(uncertainty, instance), obligations)
    cap = math.inf if cap_w is None else checks.number("cap_w", cap_w, 0)
    near = None if near_w is None else checks.by_station(instance.data, "near_w", near_w)
    return build(
        instance, resolve_model(uncertainty, instance), goal, instance.level_range(), cap, near, restrict, Clock()
    )


def check_size(instance: Instance) -> None:
    """Refuse an instance that SCIP could not even load."""
    if instance.gain.size > MAX_LINKS:
        raise TooLargeError(
            f"The tight model of this instance would hold {instance.gain.size:,} links, past the limit of "
            f"{MAX_LINKS:,}. Use solve(method='auto'), which proves a bound too."
        )


def build(
    instance: Instance,
    uncertainty: CoverageModel,
    goal: Goal,
    ranges: tuple[Array, Array],
    cap_w: float,
    near_w: Array | None,
    restrict: bool,
    clock: Clock,
) -> Model:
    """`tight`, for stations confined to `ranges` of levels. Raises `TimeoutError` if the clock runs out."""
    check_size(instance)
    cap_w *= 1 + 1e-12
    low = ranges[0]
    most_w = goal.watts_within(cap_w)
    affordable = goal.costs(instance) <= min(cap_w, goal.budget_w)
    high = np.maximum(low, np.minimum(ranges[1], (affordable * np.arange(affordable.shape[1])).max(axis=1)))
    near_w = np.ones(instance.n_stations) if near_w is None else near_w
    testpoint, server, restricted = _servers(instance, uncertainty, (low, high), most_w, near_w, restrict)
    model = Model("tight", instance, uncertainty, goal, testpoint, server, low, high, cap_w, restricted)
    model.cuts = worst_case_cuts
    model.search = search_help
    served = model.served()
    model.constraints.append(served[np.unique(testpoint)] @ model.x <= 1)  # (4)

    # Rows that do not fit in memory are left out. That relaxes the model, and `solve` cuts off what it then admits.
    room = REPEATABLE_COEFFICIENTS if math.isinf(clock.left_s) else coefficient_room()
    sir_rows = _within(room / 2, _window_rows(model, near_w, clock))
    parts = _within(room - sum(part.size for part in sir_rows), _cover_cuts(model, served, clock)) + sir_rows
    if parts:
        model.constraints.append(rows.stack(parts).constraint(model))
    model.seal()
    return model


def _within(room: float, blocks: Iterator[rows.Rows]) -> list[rows.Rows]:
    """The first blocks of rows, until they have `room` coefficients."""
    kept = []
    for block in blocks:
        kept.append(block)
        if (room := room - block.size) <= 0:
            break
    return kept


def _window_rows(model: Model, near_w: Array, clock: Clock) -> Iterator[rows.Rows]:
    """The SIR rows, the most populous testpoints' first."""
    windows = np.flatnonzero(model.server != ANY_SERVER)
    step = max(1, BLOCK // model.y.size)
    for start in range(0, len(windows), step):
        _watch(clock)
        columns = windows[start : start + step]
        yield window_rows(model, columns, rows.worst_case_terms(model, columns, near_w))


def possible_servers(
    instance: Instance, uncertainty: CoverageModel, ranges: tuple[Array, Array], cap_w: float, near_w: Array
) -> Iterator[tuple[int, Array, Array]]:
    """For each testpoint, the most populous first: the servers whose windows can win and lie within no other.

    Yields the testpoint, those servers, and the one among them whose window holds the most under `near_w`.
    """
    losses = losses_on(instance, uncertainty)
    most = losses.useful_range[1]
    mildest = instance.sir_threshold * losses.interfering_range[0]
    low_w = instance.power_of(ranges[0])
    high_w = instance.power_of(ranges[1])
    need = instance.sir_threshold * instance.noise * (1 - 1e-9)
    usable = np.flatnonzero(high_w > 0)
    for t in np.argsort(-instance.population, kind="stable"):
        order = usable[np.argsort(instance.delay_us[t, usable], kind="stable")]
        delay = instance.delay_us[t, order]
        gain = instance.gains(t, order)[0]
        # A window's end is decided by the evaluator's own subtraction, so that rounding cannot disagree.
        end = (delay - delay[:, None] <= instance.guard_interval_us).sum(axis=1)
        first = np.flatnonzero(np.diff(end, prepend=0))
        inside = (np.arange(len(order)) >= first[:, None]) & (np.arange(len(order)) < end[first, None])
        supply = np.minimum(inside @ (gain * high_w[order]), (inside * gain).max(axis=1, initial=0) * min(cap_w, 1e100))
        alive = most * supply - mildest * (~inside @ (gain * low_w[order])) * (1 - 1e-9) >= need
        servers = order[first[alive]]
        held = inside[alive] @ (gain * (near_w[order] + 1e-9 * high_w[order]))
        yield int(t), servers, servers[np.argsort(-held)[:1]]


def _servers(
    instance: Instance,
    uncertainty: CoverageModel,
    ranges: tuple[Array, Array],
    cap_w: float,
    near_w: Array,
    restrict: bool,
) -> tuple[Array, Array, bool]:
    """The windows of the model, as (testpoint, server); and whether some that could win were left out."""
    by_people, found, best = zip(*possible_servers(instance, uncertainty, ranges, cap_w, near_w), strict=True)
    fits = np.cumsum([len(servers) for servers in found]) * instance.n_stations <= MAX_WINDOW_LINKS
    restricted = restrict and not fits.all()
    relaxed = [
        servers if fit or not len(servers) else np.array([ANY_SERVER]) for servers, fit in zip(found, fits, strict=True)
    ]
    kept = best if restricted else relaxed
    if not any(len(servers) for servers in kept):  # CVXPY has no empty variable; this window's row rules it out
        return np.zeros(1, np.int64), np.zeros(1, np.int64), restricted
    return np.repeat(by_people, [len(servers) for servers in kept]), np.concatenate(kept), restricted


def _cover_cuts(model: Model, served: Any, clock: Clock) -> Iterator[rows.Rows]:
    """The clipped noise rows and the cover cuts that the relaxation's bound rests on."""
    links = make_links(model.instance, model.goal.table)
    goal = model.goal
    relaxation = Relaxation(links, losses_on(model.instance, model.uncertainty), slots=3)
    if not relaxation.confine(
        model.low, model.high, goal.people if goal.least_power else 0, min(model.cap_w, goal.budget_w)
    ):
        return
    pool = relaxation.pool
    limit = clock.part(0.2)
    for _ in range(5 if goal.least_power else 0):
        if not limit.over and relaxation.solve(60) <= relaxation.cap_w:
            relaxation.cut()
    slots, index = np.nonzero((pool.share > 0.05) | (np.arange(len(pool.share)) == 0)[:, None])
    step = max(1, BLOCK // model.y.size)
    for start in range(0, len(index), step):
        _watch(clock)
        block = slice(start, start + step)
        coefficient = np.zeros((len(index[block]), *model.y.shape))
        coefficient[:, relaxation.free] = pool.rows[slots[block], index[block]]
        testpoints = links.testpoint[relaxation.open[index[block]]]
        yield rows.pack(model, coefficient, np.zeros(len(testpoints)), served[testpoints])


def _watch(clock: Clock) -> None:
    if clock.over:
        raise TimeoutError
