"""Monte Carlo protection: how often a plan keeps its target when the links deviate at random."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from scipy.special import betaincinv

from ..support import checks
from ..support.checks import Array
from ..support.display import summary_html
from . import scenarios as drawing
from .coverage_model import CoverageModel
from .evaluation import evaluate
from .instance import Instance, check_instance
from .scenarios import Errors
from .uncertainty import checked

MAX_SCENARIOS = 20_000_000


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
    instance: Instance, power_w: Any, uncertainty: CoverageModel | None = None, *,
    coverage: float | None = None, errors: Errors | None = None, scenarios: int = 1000, seed: int = 0,
) -> Protection:  # fmt: skip
    """Evaluate a plan on `scenarios` draws of `errors` (uniform ±20% per link by default).

    `uncertainty` only says what the plan promised, for the strict share: the testpoints covered under it.
    A `Reception` is the evaluator in each scenario too, and the errors move each link's median.
    """
    power = checks.array("power_w", power_w, (check_instance(instance).n_stations,), "(station,)")
    errors = drawing.checked(errors)
    scenarios = checks.at_most("scenarios", checks.whole("scenarios", scenarios, 1), MAX_SCENARIOS)
    needed = instance.people_needed(
        instance.coverage_target if coverage is None else checks.share("coverage", coverage)
    )
    promise, seed = evaluate(instance, power, uncertainty), checks.whole("seed", seed)
    total, lost = checked(uncertainty).simulate(instance, power, promise, errors, seed, scenarios)
    return Protection(errors, total / instance.population.sum(), total >= needed, ~lost)
