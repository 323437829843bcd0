"""The paper's coverage rule: in float64 from the full data, with no solver and no dropped link."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..support.checks import Array
from ..support.decibels import decibels
from ..support.jit import kernel
from .adversary import Adversary, sort_descending, sort_with_places, worst_deviations
from .coverage_model import Evaluation
from .instance import Instance

LINKS_AT_ONCE = 1_000_000  # so that the sorted copies stay small


def evaluate_worst_case(instance: Instance, power_w: Array, offset_us: Array, adversary: Adversary) -> Evaluation:
    """A testpoint is covered if some server's SIR row holds under that row's worst deviations."""
    on = np.flatnonzero(power_w)
    count = instance.n_testpoints
    covered = np.zeros(count, bool)
    audible = np.zeros(count, bool)
    server = np.full(count, -1)
    ratio = np.zeros(count)
    step = max(1, LINKS_AT_ONCE // max(1, len(on)))
    for start in range(0, count if len(on) else 0, step):
        rows = slice(start, start + step)
        order, delay, signal, against = by_arrival(instance, power_w, rows, offset_us)
        _try_every_server(
            signal,
            against,
            scale_by_arrival(instance, on[order], rows),
            delay,
            np.ascontiguousarray(on[order]),
            instance.noise,
            instance.sir_threshold,
            instance.guard_interval_us,
            adversary,
            covered[rows],
            server[rows],
            ratio[rows],
            audible[rows],
        )
    return Evaluation.of(instance, covered, server, decibels(ratio), audible)


def by_arrival(instance: Instance, power_w: Array, rows: slice, offset_us: Array) -> tuple[Array, Array, Array, Array]:
    """The order in which the stations on air arrive; and in that order their delays, and signals useful and not."""
    on = np.flatnonzero(power_w)
    delay = instance.delay_us[rows, on] + offset_us[on]
    (useful, interfering) = instance.gains(rows, on)
    order = np.argsort(delay, axis=1, kind="stable")

    def ordered(values: Array) -> Array:
        return np.ascontiguousarray(np.take_along_axis(values, order, axis=1))

    signal = ordered(useful * power_w[on])
    return order, ordered(delay), signal, signal if interfering is useful else ordered(interfering * power_w[on])


def scale_by_arrival(instance: Instance, stations: Array, rows: Any) -> Array:
    """The deviation scale of the links to these stations, (testpoint, arrival); with no column if there is none."""
    stations = stations if instance.has_deviation_scale else stations[:, :0]
    return np.ascontiguousarray(np.take_along_axis(instance.deviation_scale[rows], stations, axis=1))


@kernel(entry=True)
def _try_every_server(
    signal: Array,
    against: Array,
    scale: Array,
    delay: Array,
    station: Array,
    noise: float,
    delta: float,
    guard_us: float,
    adversary: Adversary,
    covered: Array,
    server: Array,
    ratio: Array,
    audible: Array,
) -> None:
    """Try every station on air as the server. Rows are in order of arrival, and `against` is never below `signal`."""
    n = signal.shape[1]
    terms = np.empty(n)
    deviations = np.empty(n)
    before = np.zeros(n + 1)
    ends = np.empty(len(adversary.deviations), np.int64)
    ceiling = np.empty(n)
    exposed = np.empty(n)
    places = np.empty(n, np.int64)
    # Only a forced deviation can help a row, so the nominal SIR, widened by those, caps the worst-case one.
    rise = fall = 0.0
    for k in range(len(ends)):
        if adversary.lower[k] > 0:
            rise = max(rise, adversary.deviations[k])
            fall = min(fall, adversary.deviations[k])
    for t in range(signal.shape[0]):
        for j in range(n):
            before[j + 1] = before[j] + signal[t, j]
        widest = 0.0 if scale.shape[1] else 1.0
        for each in scale[t]:
            widest = max(widest, each)
        last = 0
        slop = 1e-12 * before[n]
        for j in range(n):
            while last < n and delay[t, last] - delay[t, j] <= guard_us:
                last += 1
            inside = before[last] - before[j] + slop
            outside = max(before[n] - inside, 0.0)
            ceiling[j] = inside * (1 + rise * widest) / (delta * (noise + outside * (1 + fall * widest)))
        while True:
            j = 0
            for i in range(n):
                if ceiling[i] > ceiling[j]:
                    j = i
            if ceiling[j] <= ratio[t]:
                break
            ceiling[j] = 0.0
            for i in range(n):
                terms[i] = signal[t, i] if 0 <= delay[t, i] - delay[t, j] <= guard_us else -delta * against[t, i]
            wanted, unwanted = _worst_sums(adversary, terms, scale[t], exposed, places, deviations, ends)
            covered[t] = covered[t] or wanted - unwanted >= delta * noise
            if wanted / (delta * noise + unwanted) > ratio[t]:
                ratio[t] = wanted / (delta * noise + unwanted)
                server[t] = station[t, j]
        if not covered[t]:
            for i in range(n):
                terms[i] = signal[t, i]
            audible[t] = _worst_sums(adversary, terms, scale[t], exposed, places, deviations, ends)[0] >= delta * noise


@kernel(allocates=False)
def _worst_sums(
    adversary: Adversary, terms: Array, scale: Array, exposed: Array, places: Array, deviations: Array, ends: Array
) -> tuple[float, float]:
    """The useful and the interfering side of a row under its worst deviations."""
    n = len(terms)
    if len(scale):
        for i in range(n):
            exposed[i] = terms[i] * scale[i]
        sort_with_places(exposed, places)
    else:
        sort_descending(terms, n)
    worst_deviations(adversary, exposed if len(scale) else terms, n, deviations, ends)
    wanted = unwanted = 0.0
    for i in range(n):
        term = terms[places[i]] if len(scale) else terms[i]
        factor = 1 + (deviations[i] * scale[places[i]] if len(scale) else deviations[i])
        if term > 0:
            wanted += term * factor
        else:
            unwanted -= term * factor
    return wanted, unwanted
