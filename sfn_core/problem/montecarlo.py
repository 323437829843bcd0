"""Monte Carlo protection: how often a plan keeps its target when the links deviate at random."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support import checks
from ..support.checks import Array
from ..support.display import summary_html
from ..support.errors import InputError
from . import scenario_coverage
from . import scenarios as drawing
from .coverage_model import CoverageModel
from .evaluation import evaluate
from .homes import people_of
from .instance import Instance, check_instance
from .scenarios import Errors
from .uncertainty import checked

MAX_SCENARIOS = 20_000_000


@dataclass(frozen=True, eq=False)
class Protection:
    """What became of a plan in each scenario. Receivers may change server.

    Parameters
    ----------
    errors : UniformErrors, LogNormalErrors or HistogramErrors
        The distribution that the scenarios were drawn from.
    coverage : array of shape (scenarios,)
        The share of the people covered in each scenario.
    held : bool array of shape (scenarios,)
        Whether the coverage target was still met.
    intact : bool array of shape (scenarios,)
        Whether every testpoint that the plan promised was still covered.
    seed : int, default 0
        That of the scenarios.
    """

    errors: Errors
    coverage: Array
    held: Array
    intact: Array
    seed: int = 0

    @property
    def share(self) -> float:
        """The share of scenarios in which the coverage target held."""
        return float(self.held.mean())

    @property
    def strict_share(self) -> float:
        """The share of scenarios in which no promised testpoint was lost."""
        return float(self.intact.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's 95% interval for `share`."""
        low, high = self._test("two-sided").proportion_ci(0.95)
        return float(low), float(high)

    def lower_limit(self, confidence: float = 0.95) -> float:
        """A one-sided confidence limit on the true share, by Clopper and Pearson.

        Parameters
        ----------
        confidence : float, default 0.95
            How sure the limit must be, from 0 to 1.

        Returns
        -------
        float
            The true share is at least this.
        """
        return float(self._test("greater").proportion_ci(checks.share("confidence", confidence)).low)

    def _test(self, alternative: str) -> Any:
        from scipy.stats import binomtest  # slow to import

        return binomtest(int(self.held.sum()), len(self.held), alternative=alternative)

    def __repr__(self) -> str:
        return f"<Protection {self.share:.1%} of {len(self.held):,} scenarios, strict {self.strict_share:.1%}>"

    def _repr_html_(self) -> str:
        rows = {
            "Scenarios": f"{len(self.held):,} of {self.errors!r}"[:200],
            "Target held": "{:.1%} (95% interval {:.1%} to {:.1%})".format(self.share, *self.interval),
            "No promised testpoint lost": f"{self.strict_share:.1%}",
        }
        return summary_html("Protection", rows)


def protection(
    instance: Instance,
    power_w: Any,
    uncertainty: CoverageModel | None = None,
    *,
    coverage: float | None = None,
    errors: Errors | None = None,
    scenarios: int = 1000,
    seed: int = 0,
) -> Protection:
    """Estimate how often a plan still meets its target when the predictions are wrong.

    Parameters
    ----------
    instance : Instance
        The network. If it `has_homes`, fresh ones are simulated, and not its testpoints.
    power_w : array of shape (n_stations,)
        Each station's effective radiated power (ERP), in watts.
    uncertainty : CoverageModel, optional
        What the plan promised, for the strict share: the testpoints that it covers under this model. A `Reception`
        also decides coverage in each scenario.
    coverage : float, optional
        The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
    errors : UniformErrors, LogNormalErrors or HistogramErrors, optional
        The distribution of the prediction errors. By default each link is off by up to ±20%, uniformly.
    scenarios : int, default 1000
        How many random scenarios of errors to draw.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    Protection
        The share of scenarios in which the target holds, with its confidence interval.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.protection(sfn.load_instance("tiny"), [20, 0, 20], coverage=0.7).share
    0.484
    """
    return protections(
        instance, [power_w], uncertainty, coverage=coverage, errors=errors, scenarios=scenarios, seed=seed
    )[0]


def protections(
    instance: Instance,
    plans_w: Iterable[Any],
    uncertainty: CoverageModel | None = None,
    *,
    coverage: float | None = None,
    errors: Errors | None = None,
    scenarios: int = 1000,
    seed: int = 0,
) -> list[Protection]:
    """The `protection` of each of several plans. It is faster than one by one, as each error is drawn once."""
    plans = np.array([checks.by_station(check_instance(instance).data, "power_w", power_w) for power_w in plans_w])
    errors = drawing.checked(errors, instance)
    scenarios = checks.at_most("scenarios", checks.whole("scenarios", scenarios, 1), MAX_SCENARIOS)
    instance = people_of(instance)
    needed = instance.people_needed(
        instance.coverage_target if coverage is None else checks.share("coverage", coverage)
    )
    promises = [evaluate(instance, power, uncertainty) for power in plans]
    seed = checks.whole("seed", seed)
    model = checked(uncertainty)
    if any(_decides_scenarios(model, instance, power) for power in plans):
        runs = [model.simulate(instance, *plan, errors, seed, scenarios) for plan in zip(plans, promises, strict=True)]
    else:
        promised = np.array([promise.covered for promise in promises])
        runs = list(zip(*scenario_coverage.simulate(instance, plans, promised, errors, seed, scenarios), strict=True))
    return [Protection(errors, total / instance.population.sum(), total >= needed, ~lost, seed) for total, lost in runs]


def _decides_scenarios(model: CoverageModel, instance: Instance, power_w: Array) -> bool:
    """Whether a model is another receiver, and not a worst case, which must not come on top of known deviations.

    One that covers someone whom the paper's rule does not is no worst case. One that is only stricter must say.
    """
    if model.decides_scenarios is not None:
        return model.decides_scenarios
    if type(model).simulate is not CoverageModel.simulate:
        return True
    is_stricter = False
    jammed = instance.replace(guard_interval_us=0)  # where the paper's rule covers few, and other receivers differ
    for case, plan in ((instance, power_w), (jammed, 1000 * instance.max_power_w)):
        own, papers = (evaluate(case, plan, rule).covered for rule in (model, None))
        if (own & ~papers).any():
            return True
        is_stricter |= bool((papers & ~own).any())
    if is_stricter:
        raise InputError(
            f"{type(model).__name__} is stricter than the paper's rule. If it is a worst case, set decides_scenarios = "
            "False in its class, so that scenarios do not come on top of it. If it is another receiver, set it to True."
        )
    return True
