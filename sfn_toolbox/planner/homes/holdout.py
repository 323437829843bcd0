"""A plan's coverage of homes that its search never saw."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import betaincinv

from sfn_core.problem.audiences import Audience
from sfn_core.problem.coverage_model import CoverageModel, Evaluation
from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.instance import Instance
from sfn_core.problem.obligations import Cover, Limit
from sfn_core.problem.result import Result, as_result
from sfn_core.support import checks
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.display import summary_html

from ..origin import with_new_paths
from .sampling import Batch, HomeSource

TOLERANCE = 0.002  # a plan is confirmed if its lower limit is within this of the target
CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Holdout:
    """What a plan gives homes that its search never saw.

    Parameters
    ----------
    covered : bool array of shape (n,)
        Whether each home is covered.
    position_km : array of shape (n, 2)
        Each home's position, in km east and north in the network's plane.
    target : float, optional
        The plan's coverage target. A plan for a budget has none.
    stratified : bool, default False
        Whether homes 2k and 2k + 1 were drawn from one stratum.
    floors : dict of str to Holdout
        The same check for each `Cover`, on its own homes.
    """

    covered: Array
    position_km: Array
    target: float | None = None
    stratified: bool = False
    floors: dict[str, Holdout] = field(default_factory=dict)

    @property
    def n(self) -> int:
        """The number of homes."""
        return len(self.covered)

    @property
    def coverage(self) -> float:
        """The share of the homes that is covered, which estimates that of the whole population."""
        return float(self.covered.mean()) if self.n else 0.0

    @property
    def standard_error(self) -> float:
        """That of `coverage`."""
        return math.sqrt(self.coverage * (1 - self.coverage) / max(self._effective_n, 1))

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's 95% interval for the population's coverage."""
        one_side = (1 + CONFIDENCE) / 2
        return self._lower(self.coverage, one_side), 1 - self._lower(1 - self.coverage, one_side)

    @property
    def lower_limit(self) -> float:
        """The population's coverage is at least this, with 95% confidence."""
        return self._lower(self.coverage, CONFIDENCE)

    @property
    def confirmed(self) -> bool:
        """Whether `lower_limit` is within 0.2 points of the target or above it, and likewise for each floor."""
        reached = self.target is None or self.lower_limit >= self.target - TOLERANCE
        return reached and all(floor.confirmed for floor in self.floors.values())

    @property
    def _effective_n(self) -> float:
        """How many independent homes would be as precise. Only pairs that differ add to a stratified variance."""
        if not self.stratified:
            return self.n
        differing = np.count_nonzero(self.covered[::2] != self.covered[1::2])
        # A few more, since a small count may be low by chance.
        return max(self.coverage * (1 - self.coverage) * self.n**2 / (differing + 3), self.n)

    def _lower(self, share: float, confidence: float) -> float:
        n = self._effective_n
        return float(betaincinv(share * n, (1 - share) * n + 1, 1 - confidence)) if share else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The figures, for a result's record."""
        names = ("n", "coverage", "lower_limit", "confirmed")
        record = {name: getattr(self, name) for name in names} | {"interval": list(self.interval)}
        if self.floors:
            record["floors"] = {name: floor.to_dict() for name, floor in self.floors.items()}
            record["unconfirmed"] = [name for name, floor in self.floors.items() if not floor.confirmed]
        return record

    def __str__(self) -> str:
        low, high = self.interval
        return f"{self.coverage:.2%} of {self.n:,} fresh homes (95% interval {low:.2%} to {high:.2%})"

    def __repr__(self) -> str:
        return f"<Holdout {self}>"

    def _repr_html_(self) -> str:
        rows = {"Covered": str(self)}
        if self.target is not None:
            rows["Target"] = f"{self.target:.1%}: {'confirmed' if self.confirmed else 'not confirmed'}"
        rows |= {name: str(floor) for name, floor in self.floors.items()}
        return summary_html("Hold-out coverage", rows)


def holdout(
    result: Result,
    n: int = 40_000,
    seed: int | None = None,
    *,
    stratified: bool = False,
    terrain: PathLike | None = None,
    population: PathLike | None = None,
    land_cover: PathLike | None = None,
) -> Holdout:
    """Estimate a plan's coverage of the whole population, on homes that its search never saw.

    Over real terrain, a plan for the testpoints covers fewer homes, since it gives each testpoint just enough.

    Parameters
    ----------
    result : Result
        The plan. It is evaluated under its own coverage model, and with its own delay offsets.
    n : int, default 40000
        How many homes to draw, up to 20 million.
    seed : int, optional
        The seed of the draw. It gives the homes that `sample_homes` would, unless the plan was made for those. By
        default the homes are ones that `sample_homes` never gives.
    stratified : bool, default False
        Draw two homes from each of many small, equally populous places. That is more precise than drawing each from
        the whole population.
    terrain : str or Path, optional
        Where the network's elevation files are now, if they have moved.
    population : str or Path, optional
        The same for its population rasters.
    land_cover : str or Path, optional
        The same for its land cover.

    Returns
    -------
    Holdout
        The `coverage`, its `interval`, and whether the plan is `confirmed`.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> result = sfn.solve(sfn.load_instance("valle-d-aosta-terrain").at_testpoints(), max_iterations=500)
    >>> sfn.holdout(result, n=2000).coverage < result.coverage
    True
    """
    result = as_result(result)
    n = checks.whole("n", n, 1)
    paths = {"terrain": terrain, "population": population, "land_cover": land_cover}
    source = HomeSource(with_new_paths(result.instance, paths))
    km = source.draw(n + n % 2 * stratified, _fresh_stream(result, seed), stratified)
    floors = floors_for_homes(result.instance, result.stated_obligations)
    covered, *audiences = covered_homes(source, km, [result], floors)
    return checked_on(km, covered, result.settings["coverage"], stratified, floors, audiences)


def _fresh_stream(result: Result, seed: int | None) -> np.random.Generator:
    """The stream of `sample_homes` with this seed, or one apart from it if the plan may have been made for that."""
    whole_seed = 0 if seed is None else checks.whole("seed", seed)
    if seed is None or whole_seed == result.statistics.get("homes_seed"):
        return np.random.default_rng([whole_seed, 1])
    return np.random.default_rng(whole_seed)


@dataclass(frozen=True, eq=False)
class _NearestTestpoint(Audience):
    """A mask, for homes: each belongs if its nearest testpoint does."""

    testpoints: cKDTree
    flags: Array

    def mask(self, instance: Instance, model: CoverageModel) -> Array:
        return self.flags[self.testpoints.query(instance.data["testpoint_km"].values)[1]]


def floors_for_homes(network: Instance, obligations: tuple[Cover | Limit, ...]) -> dict[str, Cover]:
    """Every floor as a rule that applies to any homes, and by a name of its own."""
    floors: dict[str, Cover] = {}
    testpoints = cKDTree(network.data["testpoint_km"].values)
    for k, each in enumerate(obligations, 1):
        if isinstance(each, Cover):
            rule = each.testpoints
            rule = rule if isinstance(rule, Audience) else _NearestTestpoint(testpoints, rule)
            name = "Cover" if each.name is None else str(each.name)
            floors[f"{name} {k}" if each.name is None or name in floors else name] = Cover(rule, each.share, each.name)
    return floors


def checked_on(
    km: Array, covered: Array, target: float | None, stratified: bool, floors: dict[str, Cover], audiences: Any
) -> Holdout:
    """The check of a target and of floors. `audiences` says which of the homes each floor is for."""
    parts = {
        name: Holdout(covered[audience], km[audience], floor.share)
        for (name, floor), audience in zip(floors.items(), audiences, strict=True)
    }
    return Holdout(covered, km, target, stratified, parts)


def evaluate_on(homes: Instance, plan: Result) -> Evaluation:
    """A plan with its delay offsets, under its own coverage model, on other testpoints."""
    return evaluate(homes, plan.power_w, plan.uncertainty, delay_offset_us=plan.delay_offset_us)


def covered_homes(source: HomeSource, km: Array, plans: list[Result], floors: dict[str, Cover] | None = None) -> Array:
    """Which of these homes each plan covers, and then which each floor is for. They are never all held at once."""

    def covered(batch: Batch) -> list[Array]:
        homes = source.instance(batch, np.ones(len(batch["gain"])))
        audiences = [floor.mask(homes, plans[0].uncertainty) for floor in (floors or {}).values()]
        return [evaluate_on(homes, plan).covered for plan in plans] + audiences

    return np.hstack(list(source.map(covered, km)))
