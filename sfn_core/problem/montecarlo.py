"""Monte Carlo protection: how often a plan keeps its target when the links deviate at random."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betaincinv

from ..support import checks
from ..support.checks import Array
from ..support.display import summary_html
from ..support.jit import cores, kernel
from . import location_risk
from . import scenarios as drawing
from .evaluation import by_arrival, evaluate
from .instance import Instance, check_instance
from .locations import Air
from .reception import Reception
from .scenarios import MIX_1, MIX_2, STRIDE, Errors
from .uncertainty import UncertaintySet

BLOCKS = 8  # fixed, so that sums are added in the same order on any machine
MAX_SCENARIOS = 20_000_000
DRAWS_AT_ONCE = 1_000_000_000  # about a second, so that an interrupt is soon seen
LANES = 256  # scenarios handled side by side


@dataclass(frozen=True, eq=False)
class Protection:
    """What became of a plan in each scenario. Receivers may change server."""

    errors: Errors
    coverage: Array
    held: Array  # the coverage target was still met
    intact: Array  # no promised testpoint was lost

    @property
    def share(self) -> float:
        return float(self.held.mean())

    @property
    def strict_share(self) -> float:
        return float(self.intact.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's 95% interval for `share`."""
        return self.lower_limit(0.975), 1 - _lower_limit(int((~self.held).sum()), len(self.held), 0.975)

    def lower_limit(self, confidence: float = 0.95) -> float:
        """The true share is at least this, with that confidence."""
        return _lower_limit(int(self.held.sum()), len(self.held), checks.share("confidence", confidence))

    def __repr__(self) -> str:
        return f"<Protection {self.share:.1%} of {len(self.held):,} scenarios, strict {self.strict_share:.1%}>"

    def _repr_html_(self) -> str:
        rows = {
            "Scenarios": f"{len(self.held):,} of {self.errors!r}"[:200],
            "Target held": "{:.1%} (95% interval {:.1%} to {:.1%})".format(self.share, *self.interval),
            "No promised testpoint lost": f"{self.strict_share:.1%}",
        }
        return summary_html("Protection", rows)


def _lower_limit(successes: int, trials: int, confidence: float) -> float:
    return float(betaincinv(successes, trials - successes + 1, 1 - confidence)) if successes else 0.0


def protection(
    instance: Instance, power_w: Any, uncertainty: UncertaintySet | None = None, *,
    coverage: float | None = None, errors: Errors | None = None, scenarios: int = 1000, seed: int = 0,
) -> Protection:  # fmt: skip
    """Judge a plan on `scenarios` draws of `errors` (uniform ±20% per link by default).

    `uncertainty` only says what the plan promised, for the strict share: the testpoints covered under it.
    A `Reception` is the judge in each scenario too, and the errors move each link's median.
    """
    power = checks.array("power_w", power_w, (check_instance(instance).n_stations,), "(station,)")
    errors = drawing.checked(errors)
    scenarios = checks.at_most("scenarios", checks.whole("scenarios", scenarios, 1), MAX_SCENARIOS)
    needed = instance.people_needed(
        instance.coverage_target if coverage is None else checks.share("coverage", coverage)
    )
    promise, seed = evaluate(instance, power, uncertainty), checks.whole("seed", seed)
    if isinstance(uncertainty, Reception):
        air = Air(instance, power, uncertainty.receiver(instance))
        total, lost = location_risk.simulate(air, promise.probability, errors, seed, scenarios)
    else:
        total, lost = _in_the_papers_model(instance, power, promise.covered, errors, seed, scenarios)
    return Protection(errors, total / instance.population.sum(), total >= needed, ~lost)


def _in_the_papers_model(
    instance: Instance, power: Array, promised: Array, errors: Errors, seed: int, scenarios: int
) -> tuple[Array, Array]:
    keys, table = errors.keys(seed, instance.n_testpoints, np.flatnonzero(power)), errors.table()

    def judge(block: int, first: int, count: int) -> tuple[Array, Array]:
        rows = slice(block, None, BLOCKS)
        order, delay, signal, against = by_arrival(instance, power, rows, np.zeros(len(power)))
        key = (
            np.ascontiguousarray(np.take_along_axis(keys[rows], order, axis=1)) + np.array([first], np.uint64) * STRIDE
        )
        people, broken = np.zeros(count), np.zeros(count, bool)
        _simulate(
            signal, against, delay, key, instance.population[rows].copy(), promised[rows].copy(), table,
            instance.noise, instance.sir_threshold, instance.guard_interval_us, people, broken,
        )  # fmt: skip
        return people, broken

    total, lost = np.zeros(scenarios), np.zeros(scenarios, bool)
    step = max(1, DRAWS_AT_ONCE // max(keys.size, 1000) // LANES) * LANES
    with ThreadPoolExecutor(cores()) as workers:
        for first in range(0, scenarios, step):
            batch = partial(judge, first=first, count=min(step, scenarios - first))
            people, broken = zip(*workers.map(batch, range(BLOCKS)), strict=True)
            total[first : first + step], lost[first : first + step] = np.sum(people, axis=0), np.any(broken, axis=0)
    return total, lost


@kernel(entry=True)
def _simulate(
    signal: Array, against: Array, delay: Array, key: Array, population: Array, promised: Array, table: Array,
    noise: float, delta: float, guard_us: float, people: Array, broken: Array,
) -> None:  # fmt: skip
    """Rows are in order of arrival. Testpoints that no draw can change are settled without drawing."""
    n, least, most = signal.shape[1], table[0] * (1 - 1e-9), table[-1] * (1 + 1e-9)
    before, harm, windows = np.zeros((n + 1, LANES)), np.zeros((n + 1, LANES)), np.empty((n, 2), np.int64)
    nominal, nominal_harm, covered, always = np.zeros(n + 1), np.zeros(n + 1), np.empty(LANES, np.bool_), 0.0
    for t in range(len(population)):
        for j in range(n):
            nominal[j + 1], nominal_harm[j + 1] = nominal[j] + signal[t, j], nominal_harm[j] + against[t, j]
        count, last, certain = 0, 0, False
        for first in range(n):
            previous = last
            while last < n and delay[t, last] - delay[t, first] <= guard_us:
                last += 1
            inside, outside = (
                nominal[last] - nominal[first],
                nominal_harm[n] - (nominal_harm[last] - nominal_harm[first]),
            )
            certain = certain or least * inside >= delta * (noise + most * outside)
            if last > previous and most * inside >= delta * (noise + least * outside):
                windows[count, 0], windows[count, 1] = first, last
                count += 1
        if certain:
            always += population[t]
            continue
        for start in range(0, len(people) if count or promised[t] else 0, LANES):
            lanes = min(LANES, len(people) - start)
            for j in range(n):
                strength, threat, stream = signal[t, j], against[t, j], key[t, j]
                earlier, later, harm_earlier, harm_later = before[j], before[j + 1], harm[j], harm[j + 1]
                for i in range(lanes):
                    z = stream + np.uint64(start + i + 1) * STRIDE
                    z = (z ^ (z >> np.uint64(30))) * MIX_1
                    z = (z ^ (z >> np.uint64(27))) * MIX_2
                    factor = table[z >> np.uint64(48)]
                    later[i], harm_later[i] = earlier[i] + strength * factor, harm_earlier[i] + threat * factor
            for i in range(lanes):
                covered[i] = False
            for w in range(count):
                opens, closes, total = before[windows[w, 0]], before[windows[w, 1]], harm[n]
                harm_opens, harm_closes = harm[windows[w, 0]], harm[windows[w, 1]]
                for i in range(lanes):
                    covered[i] |= closes[i] - opens[i] >= delta * (noise + total[i] - (harm_closes[i] - harm_opens[i]))
            for i in range(lanes):
                people[start + i] += population[t] * covered[i]
                broken[start + i] |= promised[t] and not covered[i]
    for i in range(len(people)):
        people[i] += always
