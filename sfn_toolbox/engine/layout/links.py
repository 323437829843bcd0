"""An instance and an uncertainty set, laid out for the kernels. All threads share one copy."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sfn_core.problem.adversary import Adversary
from sfn_core.problem.coverage_model import CoverageModel, LinearApproximation, steering_rows
from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

NEIGHBOURS = 24


class Links(NamedTuple):
    """Testpoints are in order of falling population, so that a poor move shows early."""

    testpoint: Array  # the instance's index of each testpoint
    people: Array
    gain: Array  # (testpoint, arrival rank)
    station: Array  # (testpoint, arrival rank)
    window_start: Array  # (testpoint, arrival rank): the first rank whose window reaches here
    window_end: Array  # (testpoint, arrival rank): the first rank past the window that opens here
    reach: Array  # (station, testpoint): gain over δ·N, in single precision
    rank: Array  # (station, testpoint)
    ladder: Array
    lowest: Array
    highest: Array
    neighbours: Array  # (station, n): the stations that serve the most similar testpoints
    delta: float
    need: float  # δ·N
    demand: Array = np.zeros((0, 0, 0))  # (station, level, limit): see `limits`
    allowance: Array = np.zeros(0)
    cost: Array = np.zeros((0, 0))  # (station, level)
    gain_and_scale: Array = np.zeros((0, 0, 2))  # if there is a deviation scale; side by side, for one read of memory


class Losses(NamedTuple):
    """Without lower counts, the loss is a sort: the i-th largest term of a side loses its i-th share.

    A signal with a deviation scale s is split in two. The exposed part, s times the signal, deviates as if there were
    no scale. The steady part, which is the rest and may be negative, does not deviate.
    """

    keep_useful: float  # the factors that apply to every term
    keep_interfering: float
    falls: Array  # further shares, for the largest terms
    rises: Array
    shared: bool  # falls and rises draw on one list: Budget
    forced: int  # the lower counts; the sort is exact while as many stations are off
    useful_range: tuple[float, float]  # the least and the most that a unit of signal can be worth
    interfering_range: tuple[float, float]
    adversary: Adversary
    scaled: bool  # whether the links' scale applies. The two ranges above then hold for every link,
    exposed_useful: tuple[float, float]  # and these two for the exposed parts
    exposed_interfering: tuple[float, float]
    usual: tuple[float, float]  # to steer by: about the worst that a useful unit, and an interfering one, is worth
    # To steer by under a scale: `Links.reach` after each link's deepest fall, and for each station how much more than
    # that its links count for when they interfere.
    sure_reach: Array = np.zeros((0, 0), np.float32)
    harm_over_help: Array = np.zeros(0)


def losses_on(instance: Instance, uncertainty: CoverageModel) -> Losses:
    """`make_losses`, with the instance's deviation scale."""
    losses = make_losses(uncertainty, instance.n_stations)
    if not (instance.has_deviation_scale and losses.adversary.deviations.any()):
        return losses

    def on_any_link(worths: tuple[float, float]) -> tuple[float, float]:
        scaled = 1 + np.outer(np.subtract(worths, 1), instance.scale_range)
        return max(float(scaled.min()), 0.0), float(scaled.max())

    signal = instance.gain * instance.max_power_w + 1e-300
    usual_scale = float(np.average(instance.deviation_scale, axis=1, weights=signal).mean())
    kept, risen = (np.maximum(1 + (worth - 1) * instance.deviation_scale, 0.05) for worth in losses.usual)
    sure_reach = (instance.gains()[0] * kept)[_by_people(instance)] / (instance.sir_threshold * instance.noise)
    return losses._replace(
        scaled=True,
        sure_reach=np.ascontiguousarray(np.clip(sure_reach, 1e-25, 1e25).T, np.float32),
        harm_over_help=(risen / kept).mean(axis=0),
        useful_range=on_any_link(losses.useful_range),
        interfering_range=on_any_link(losses.interfering_range),
        usual=(1 + (losses.usual[0] - 1) * usual_scale, 1 + (losses.usual[1] - 1) * usual_scale),
    )


def make_losses(uncertainty: CoverageModel, n_stations: int) -> Losses:
    """Unroll the bands into one share per term. A model with no linear rows gives an approximation."""
    rows, useful_factor, interfering_factor, _ = steering_rows(uncertainty) or LinearApproximation(uncertainty)
    losses = _unrolled(rows.adversary(n_stations))
    if useful_factor is None or interfering_factor is None:
        return losses
    return losses._replace(**_worths((useful_factor, useful_factor), (interfering_factor, interfering_factor)))


def _worths(useful: tuple[float, float], interfering: tuple[float, float]) -> dict[str, Any]:
    """The fields of `Losses` that follow from these two ranges, where there is no scale."""
    ranges = {"useful_range": useful, "interfering_range": interfering, "usual": (useful[0], interfering[1])}
    return ranges | {"exposed_useful": useful, "exposed_interfering": interfering}


def _unrolled(adversary: Adversary) -> Losses:
    """One share of loss for each term of a sorted row."""
    n_stations = adversary.n_terms
    f = adversary.deviations
    forced = adversary.deviations[adversary.lower > 0]
    if adversary.gamma >= 0:
        falls = rises = f[-1] * np.clip(adversary.gamma - np.arange(n_stations), 0, 1)
    else:
        falls = -np.repeat(f, adversary.upper)[:n_stations]
        rises = np.repeat(f[::-1], adversary.upper[::-1])[:n_stations]
    all_fall = float(falls[-1])
    all_rise = float(rises[-1])
    helps_useful = float(forced.max(initial=0)) if len(forced) else -all_fall
    helps_interfering = float(forced.min(initial=0)) if len(forced) else all_rise
    return Losses(
        1 - all_fall,
        1 + all_rise,
        falls[falls > all_fall] - all_fall,
        rises[rises > all_rise] - all_rise,
        adversary.gamma >= 0,
        int(adversary.lower.sum()),
        adversary=adversary,
        scaled=False,
        **_worths((1 - float(falls[0]), 1 + helps_useful), (1 + helps_interfering, 1 + float(rises[0]))),
    )


def _by_people(instance: Instance) -> Array:
    return np.argsort(-instance.population, kind="stable")


def make_links(instance: Instance, cost: Array | None = None) -> Links:
    """Sort each testpoint's links by arrival. The cost is by default the power."""
    testpoint = _by_people(instance)
    shape = instance.gain.shape
    need = instance.sir_threshold * instance.noise
    gain = np.empty(shape)
    (station, window_start, window_end) = np.empty((3, *shape), np.uint16)
    reach = np.empty(shape[::-1], np.float32)
    rank = np.empty(shape[::-1], np.int16)
    gain_and_scale = np.empty((*shape, 2) if instance.has_deviation_scale else (0, 0, 2))
    step = max(1, 250_000 // shape[1])
    for start in range(0, shape[0], step):
        rows = slice(start, start + step)
        delay = instance.delay_us[testpoint[rows]]
        block = instance.gains(testpoint[rows])[0]
        order = np.argsort(delay, axis=1, kind="stable")
        station[rows] = order
        gain[rows] = np.take_along_axis(block, order, axis=1)
        arrival = np.ascontiguousarray(np.take_along_axis(delay, order, axis=1))
        _windows(arrival, instance.guard_interval_us, window_start[rows], window_end[rows])
        np.put_along_axis(rank[:, rows].T, order, np.arange(shape[1], dtype=np.int16)[None, :], axis=1)
        reach[:, rows] = np.clip(block / need, 1e-25, 1e25).T  # subnormal numbers are slow
        if instance.has_deviation_scale:
            own = instance.deviation_scale[testpoint[rows]]
            gain_and_scale[rows] = np.dstack([gain[rows], np.take_along_axis(own, order, axis=1)])
    people = instance.population[testpoint]
    return Links(
        testpoint,
        people,
        gain,
        station,
        window_start,
        window_end,
        reach,
        rank,
        instance.power_levels_w.copy(),
        *instance.level_range(),
        _neighbours(reach),
        instance.sir_threshold,
        need,
        cost=np.array(instance.power_levels_w if cost is None else cost, order="C"),
        gain_and_scale=gain_and_scale,
    )


@kernel(entry=True, allocates=False)
def _windows(delay: Array, guard_us: float, starts: Array, ends: Array) -> None:
    for t in range(delay.shape[0]):
        end = 0
        for first in range(delay.shape[1]):
            while end < delay.shape[1] and delay[t, end] - delay[t, first] <= guard_us:
                starts[t, end] = first
                end += 1
            ends[t, first] = end


def _neighbours(reach: Array) -> Array:
    """Compare the stations' footprints, since an instance need not have coordinates."""
    sample = reach[:, :: max(1, reach.shape[1] // 2000)]
    edge = np.quantile(sample, 1 - min(0.3, 6 / len(reach)), axis=1, keepdims=True)
    footprint = np.minimum(sample / edge, 1).astype(np.float64)
    # Whole numbers multiply exactly, so the order does not depend on how BLAS splits the work.
    footprint = np.rint(1024 * footprint / np.linalg.norm(footprint, axis=1, keepdims=True)).astype(np.float32)
    count = max(1, min(NEIGHBOURS, len(reach) - 1))
    result = np.empty((len(reach), count), np.int64)
    for start in range(0, len(reach), 500):
        likeness = footprint[start : start + 500] @ footprint.T
        np.fill_diagonal(likeness[:, start:], -1)
        result[start : start + 500] = np.argsort(-likeness, axis=1, kind="stable")[:, :count]
    return result
