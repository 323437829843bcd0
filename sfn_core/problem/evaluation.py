"""The one judge: coverage in float64 from the full data, with no solver and no dropped link."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from ..support import checks
from ..support.checks import Array
from ..support.display import summary_html
from ..support.jit import kernel
from .adversary import Adversary, sort_descending, worst_deviations
from .instance import Instance, check_instance
from .locations import Air
from .reception import Reception
from .uncertainty import UncertaintySet, checked


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a plan gives each testpoint in the worst case of an uncertainty set."""

    covered: Array
    server: Array  # the station whose window gives the best SIR; -1 where no signal arrives
    margin_db: Array  # that SIR over the threshold, under the deviations worst for its row
    noise_limited: Array  # uncovered, and would be so even if every signal were useful
    people_covered: float
    coverage: float
    served: Array | None = None  # under a `Reception`, the share of locations

    @property
    def probability(self) -> Array:
        """The share of each testpoint's locations that is served; 0 or 1 in the paper's model."""
        return self.covered.astype(float) if self.served is None else self.served

    @property
    def cause(self) -> Array:
        """0 where covered, 1 where lost to noise, 2 where lost to self-interference."""
        return np.where(self.covered, 0, np.where(self.noise_limited, 1, 2))

    def to_xarray(self) -> xr.Dataset:
        """The per-testpoint arrays, labelled."""
        names = ("covered", "server", "margin_db", "noise_limited") + ("probability",) * (self.served is not None)
        return xr.Dataset({name: ("testpoint", getattr(self, name)) for name in names})

    def _repr_html_(self) -> str:
        rows = {
            "Population covered": f"{self.coverage:.2%} ({self.people_covered:,.0f})",
            "Testpoints covered": f"{self.covered.sum():,} of {len(self.covered):,}",
            "Lost to noise": f"{self.noise_limited.sum():,}",
            "Lost to self-interference": f"{(~self.covered & ~self.noise_limited).sum():,}",
        }
        return summary_html("Evaluation", rows)


def evaluate(
    instance: Instance, power_w: Any, uncertainty: UncertaintySet | None = None, *, delay_offset_us: Any = None
) -> Evaluation:
    """Judge any powers, on the ladders or not, against the worst case of `uncertainty` (nominal by default).

    `uncertainty` may be a `Reception`. `delay_offset_us`, one for each station, is added to the instance's delays.
    """
    shape = (check_instance(instance).n_stations,)
    power, offset = checks.array("power_w", power_w, shape, "(station,)"), np.zeros(shape)
    if delay_offset_us is not None:
        offset = checks.array("delay_offset_us", delay_offset_us, shape, "(station,)", signed=True)
    if isinstance(uncertainty, Reception):
        return _by_location(Air(instance, power, uncertainty.receiver(instance), offset))
    adversary = checked(uncertainty).adversary(instance.n_stations)
    on, count = np.flatnonzero(power), instance.n_testpoints
    covered, audible = np.zeros(count, bool), np.zeros(count, bool)
    server, ratio = np.full(count, -1), np.zeros(count)
    step = max(1, 1_000_000 // max(1, len(on)))
    for start in range(0, count if len(on) else 0, step):
        rows = slice(start, start + step)
        order, delay, signal, against = by_arrival(instance, power, rows, offset)
        _judge(
            signal, against, delay, np.ascontiguousarray(on[order]), instance.noise, instance.sir_threshold,
            instance.guard_interval_us, adversary, covered[rows], server[rows], ratio[rows], audible[rows],
        )  # fmt: skip
    return _evaluation(instance, covered, server, _decibels(ratio), audible)


def by_arrival(instance: Instance, power_w: Array, rows: slice, offset_us: Array) -> tuple[Array, Array, Array, Array]:
    """The order in which the stations on air arrive; and in that order their delays, and signals useful and not."""
    on = np.flatnonzero(power_w)
    delay, (useful, interfering) = instance.delay_us[rows, on] + offset_us[on], instance.gains(rows, on)
    order = np.argsort(delay, axis=1, kind="stable")

    def ordered(values: Array) -> Array:
        return np.ascontiguousarray(np.take_along_axis(values, order, axis=1))

    signal = ordered(useful * power_w[on])
    return order, ordered(delay), signal, signal if interfering is useful else ordered(interfering * power_w[on])


def _by_location(air: Air) -> Evaluation:
    """The margin is what a lone signal with the same probability would have to spare, up to a share of 0.9999."""
    receiver, (served, audible, server, ratio) = air.receiver, air.judge()
    margin_db = receiver.sigma * 10 / np.log(10) * (ndtri(served.clip(1e-4, 1 - 1e-4)) - ndtri(receiver.locations))
    return _evaluation(
        air.instance, served >= receiver.locations, server.astype(np.int64),
        margin_db if receiver.sigma else _decibels(ratio), audible >= receiver.locations, served,
    )  # fmt: skip


def _evaluation(
    instance: Instance, covered: Array, server: Array, margin_db: Array, audible: Array, served: Array | None = None
) -> Evaluation:
    people, everyone = float(instance.population[covered].sum()), float(instance.population.sum())
    return Evaluation(covered, server, margin_db, ~covered & ~audible, people, people / everyone, served)


def _decibels(ratio: Array) -> Array:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def row_terms(instance: Instance, power_w: Array, testpoint: int, server: int) -> Array:
    """The terms of one SIR row: `+a·p` for useful stations and `-δ·a·p` for the others."""
    return signed_gains(instance, testpoint, server) * power_w


def signed_gains(instance: Instance, testpoint: Any, server: Any) -> Array:
    """`row_terms` for one watt at every station; `testpoint` and `server` may be arrays of one length."""
    useful, interfering = instance.gains(testpoint)
    return np.where(useful_stations(instance, testpoint, server), useful, -instance.sir_threshold * interfering)


def useful_stations(instance: Instance, testpoint: Any, server: Any) -> Array:
    """Which stations fall in the window that `server` opens at `testpoint`; both may be arrays of one length."""
    lag = instance.delay_us[testpoint] - np.asarray(instance.delay_us[testpoint, server])[..., None]
    return (lag >= 0) & (lag <= instance.guard_interval_us)


@kernel(entry=True)
def _judge(
    signal: Array, against: Array, delay: Array, station: Array, noise: float, delta: float, guard_us: float,
    adversary: Adversary, covered: Array, server: Array, ratio: Array, audible: Array,
) -> None:  # fmt: skip
    """Try every station on air as the server. Rows are in order of arrival, and `against` is never below `signal`."""
    n = signal.shape[1]
    terms, deviations, before = np.empty(n), np.empty(n), np.zeros(n + 1)
    ends = np.empty(len(adversary.deviations), np.int64)
    ceiling = np.empty(n)
    # Only a forced deviation can help a row, so the nominal SIR, widened by those, caps the worst-case one.
    rise = fall = 0.0
    for k in range(len(ends)):
        if adversary.lower[k] > 0:
            rise, fall = max(rise, adversary.deviations[k]), min(fall, adversary.deviations[k])
    for t in range(signal.shape[0]):
        for j in range(n):
            before[j + 1] = before[j] + signal[t, j]
        last, slop = 0, 1e-12 * before[n]
        for j in range(n):
            while last < n and delay[t, last] - delay[t, j] <= guard_us:
                last += 1
            inside = before[last] - before[j] + slop
            ceiling[j] = inside * (1 + rise) / (delta * (noise + max(before[n] - inside, 0.0) * (1 + fall)))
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
            wanted, unwanted = _worst_sums(adversary, terms, deviations, ends)
            covered[t] = covered[t] or wanted - unwanted >= delta * noise
            if wanted / (delta * noise + unwanted) > ratio[t]:
                ratio[t], server[t] = wanted / (delta * noise + unwanted), station[t, j]
        if not covered[t]:
            for i in range(n):
                terms[i] = signal[t, i]
            audible[t] = _worst_sums(adversary, terms, deviations, ends)[0] >= delta * noise


@kernel(allocates=False)
def _worst_sums(adversary: Adversary, terms: Array, deviations: Array, ends: Array) -> tuple[float, float]:
    """The useful and the interfering side of a row under its worst deviations."""
    n = len(terms)
    sort_descending(terms, n)
    worst_deviations(adversary, terms, n, deviations, ends)
    wanted = unwanted = 0.0
    for i in range(n):
        if terms[i] > 0:
            wanted += terms[i] * (1 + deviations[i])
        else:
            unwanted -= terms[i] * (1 + deviations[i])
    return wanted, unwanted
