"""Uncertainty sets: how far, and how many of, the fading coefficients of one SIR row may deviate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support import checks
from ..support.checks import Array
from ..support.errors import InputError
from .adversary import Adversary, worst_assignment
from .coverage_model import CoverageModel, Evaluation, LinearApproximation
from .instance import Instance
from .scenarios import weights_of
from .worst_case import evaluate_worst_case


@dataclass(frozen=True)
class UncertaintySet(CoverageModel):
    """What all sets share. Deviations are relative: -0.2 is a fall of 20%.

    For a set of your own, subclass this and define `bands`. Every method then takes it.
    """

    label = "Uncertainty"
    decides_scenarios = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A subclass of a built-in set inherits that set's adversary, which would know nothing of its own bands.
        if cls.bands is not UncertaintySet.bands and cls.adversary.__module__ == __name__:
            cls.adversary = UncertaintySet.adversary  # type: ignore[method-assign]

    def evaluate(self, instance: Instance, power_w: Array, offset_us: Array) -> Evaluation:
        adversary = self.resolve(instance).adversary(instance.n_stations)
        return evaluate_worst_case(instance, power_w, offset_us, adversary)

    def resolve(self, instance: Instance) -> CoverageModel:
        """A set of the user's own becomes the built-in one that it stands for, which a saved file can name."""
        kind = type(self)
        built_in = next((parent for parent in kind.__mro__ if parent in (Nominal, Box, Budget, Multiband)), None)
        if kind.bands is not UncertaintySet.bands or kind.adversary is UncertaintySet.adversary:
            return checked(self.bands(instance.n_stations)).resolve(instance)
        adversary = self.adversary(instance.n_stations)
        instance.check_fall(adversary.deviations[0], self)
        return self if built_in and kind.adversary is built_in.adversary else _built_in_set(adversary)

    def describe_coverage(self, instance: Instance, power_w: Array) -> str:
        if not self.adversary(instance.n_stations).deviations.any():
            return "as predicted"
        predicted = Nominal().evaluate(instance, power_w, np.zeros(len(power_w)))
        return f"in the worst case, {predicted.coverage:.2%} as predicted"

    def linear_approximation(self) -> LinearApproximation:
        return LinearApproximation(self, is_relaxation=has_exact_rows(self))

    def bands(self, n_stations: int) -> UncertaintySet:
        """Your set, for rows of `n_stations` terms, as a `Multiband`, `Budget` or `Box`.

        Parameters
        ----------
        n_stations : int
            The number of stations, which is the number of terms in an SIR row.

        Returns
        -------
        UncertaintySet
            The set as one of those three.
        """
        raise InputError(
            f"{type(self).__name__} must define bands(self, n_stations), and return a Multiband, Budget or Box. Only "
            "sets that count how many links of a row deviate by how much have bands; derive any other "
            "from ConvexSet, as notebook 03 shows."
        )

    def adversary(self, n_stations: int) -> Adversary:
        """The set as arrays, for rows of `n_stations` terms."""
        return checked(self.bands(n_stations)).adversary(n_stations)

    def worst_deviations(self, terms: Any, scale: Any = None) -> Array:
        """The deviation of each term that hurts an SIR row most.

        Parameters
        ----------
        terms : array of shape (n_stations,)
            The terms of one SIR row: `+a·p` for a useful station, and `-δ·a·p` for an interfering one.
        scale : array of shape (n_stations,), optional
            Each term's deviation scale. By default 1.

        Returns
        -------
        array of shape (n_stations,)
            Relative deviations, such as -0.2.
        """
        row = checks.array("terms", terms, (None,), "(station,)", signed=True)
        scale = 1.0 if scale is None else checks.array("scale", scale, row.shape, "(station,)")
        return worst_assignment(self.adversary(len(row)), row, scale)

    def worst_case_loss(self, terms: Any, scale: Any = None) -> float:
        """The most that the sum of `terms` can fall.

        Parameters
        ----------
        terms : array of shape (n_stations,)
            The terms of one SIR row: `+a·p` for a useful station, and `-δ·a·p` for an interfering one.
        scale : array of shape (n_stations,), optional
            Each term's deviation scale. By default 1.

        Returns
        -------
        float
            The loss, in the unit of `terms`.
        """
        return float(-self.worst_deviations(terms, scale) @ np.asarray(terms, dtype=float))


def _built_in_set(adversary: Adversary) -> UncertaintySet:
    """The `Budget` or `Multiband` with these deviations and counts."""
    if adversary.gamma >= 0:
        return Budget(adversary.deviations[-1], adversary.gamma)
    upper = [None if f == 0 else count for f, count in zip(adversary.deviations, adversary.upper.tolist(), strict=True)]
    return Multiband(adversary.deviations.tolist(), upper, adversary.lower.tolist())


def _adversary(bands: Sequence[tuple[float, int, int | None]], n: int, gamma: float = -1.0) -> Adversary:
    deviations, lower, upper = zip(*sorted(band for band in bands), strict=True)
    if sum(lower) > n:
        raise InputError(f"The lower counts add up to {sum(lower)}, but there are only {n} stations; reduce lower.")
    limits = [n if count is None else min(count, n) for count in upper]
    return Adversary(np.array(deviations, float), np.array(lower, np.int64), np.array(limits, np.int64), gamma, n)


def _symmetric(deviation: float) -> list[tuple[float, int, int | None]]:
    return [(f, 0, None) for f in {0.0, -deviation, deviation}]


@dataclass(frozen=True)
class Nominal(UncertaintySet, saved_by_name=True):
    """No deviation: the paper's Det."""

    def adversary(self, n_stations: int) -> Adversary:
        return _adversary(_symmetric(0.0), n_stations)


@dataclass(frozen=True)
class Box(UncertaintySet, saved_by_name=True):
    """Every coefficient at its worst at once: the paper's Full.

    Parameters
    ----------
    deviation : float, default 0.2
        The largest relative deviation of a link's gain: 0.2 is ±20%.
    """

    deviation: float = 0.2

    def __post_init__(self) -> None:
        object.__setattr__(self, "deviation", checks.share("deviation", self.deviation))

    def adversary(self, n_stations: int) -> Adversary:
        return _adversary(_symmetric(self.deviation), n_stations)


@dataclass(frozen=True)
class Budget(UncertaintySet, saved_by_name=True):
    """Bertsimas and Sim's set, in which only a few coefficients of a row deviate.

    Parameters
    ----------
    deviation : float, default 0.2
        The largest relative deviation of a link's gain: 0.2 is ±20%.
    gamma : float, default 2
        How many may deviate, falls and rises together. It may be fractional.
    """

    deviation: float = 0.2
    gamma: float = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "deviation", checks.share("deviation", self.deviation))
        object.__setattr__(self, "gamma", checks.number("gamma", self.gamma, 0))

    def adversary(self, n_stations: int) -> Adversary:
        return _adversary(_symmetric(self.deviation), n_stations, float(min(self.gamma, n_stations)))


@dataclass(frozen=True)
class Multiband(UncertaintySet, saved_by_name=True):
    """The paper's set: in each SIR row, only so many coefficients may fall in each band of deviations.

    `Multiband()` is the paper's Multi, ±20% in five bands. The paper gives no counts, so those are ours.

    Parameters
    ----------
    deviations : sequence of float, default (-0.2, -0.1, 0.0, 0.1, 0.2)
        Each band's relative deviation: -0.2 is a fall of 20%. The zero band is added if it is left out.
    upper : sequence of int or None, default (1, 2, None, 2, 1)
        The most coefficients of a row in each band. None is unlimited, as the zero band must be.
    lower : sequence of int, optional
        The fewest coefficients of a row in each band. By default 0.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.Multiband().worst_deviations([5, 3, 2, 1, -4]).tolist()
    [-0.2, -0.1, -0.1, 0.0, 0.2]
    """

    deviations: Sequence[float] = (-0.2, -0.1, 0.0, 0.1, 0.2)
    upper: Sequence[int | None] = (1, 2, None, 2, 1)
    lower: Sequence[int] | None = None

    def __post_init__(self) -> None:
        deviations = checks.array("deviations", self.deviations, (None,), "(band,)", signed=True).tolist()
        if min(deviations) < -1:
            raise InputError(
                f"deviations are relative, so none is below -1; for -20% pass -0.2, not {min(deviations):g}."
            )
        if len(set(deviations)) < len(deviations):
            raise InputError(f"deviations must all differ, but are {deviations}; merge the equal bands.")
        upper = _counts("upper", self.upper, len(deviations))
        lower = [n or 0 for n in _counts("lower", [0] * len(upper) if self.lower is None else self.lower, len(upper))]
        bands = list(zip(deviations, lower, upper, strict=True))
        for f, least, most in bands:
            if f == 0 and most is not None:
                raise InputError(f"upper must be None for the zero band, which is unlimited, not {most}.")
            if most is not None and least > most:
                raise InputError(
                    f"lower is {least} but upper is {most} for the band at {f:g}; lower may not exceed upper."
                )
        if 0 not in deviations:
            bands.append((0.0, 0, None))
        for name, values in zip(("deviations", "lower", "upper"), zip(*sorted(bands), strict=True), strict=True):
            object.__setattr__(self, name, values)

    def adversary(self, n_stations: int) -> Adversary:
        return _adversary(list(zip(self.deviations, self.lower or (), self.upper, strict=True)), n_stations)

    @classmethod
    def from_errors_db(
        cls, errors_db: Any, weights: Any = None, *, bands: int = 5, links: int = 6, tail: float = 0.01
    ) -> Multiband:
        """Make bands from a sample or a histogram of prediction errors.

        Each side of the errors' range is cut into equal steps in dB. A band, together with the deeper ones, may
        hold its expected share of the links, rounded up.

        Parameters
        ----------
        errors_db : array of shape (n,)
            Measured minus predicted fields, in dB: a sample, or the centres of bins.
        weights : array of shape (n,), optional
            Each bin's count. By default all are equal.
        bands : int, default 5
            The number of bands, which must be odd.
        links : int, default 6
            How many links carry most of a testpoint's power.
        tail : float, default 0.01
            The share of the errors that is left out at each end.
        """
        errors = checks.array("errors_db", errors_db, (None,), "(error,)", signed=True)
        mass = weights_of(errors_db, weights)
        if checks.at_most("bands", checks.whole("bands", bands, 3), 1001) % 2 == 0 or mass.sum() == 0:
            raise InputError("bands must be odd (falls, zero, rises), and weights may not all be zero.")
        links = checks.whole("links", links, 1)
        tail = checks.number("tail", tail, 0, 0.49)
        deviations = []
        upper = []
        for sign in (-1, 1):
            reach = np.quantile(sign * errors, 1 - tail, weights=mass, method="inverted_cdf")
            edges = np.linspace(reach, 0, bands // 2 + 1)
            taken = 0
            for far, near in itertools.pairwise(edges) if reach > 0 else ():
                count = math.ceil(links * mass[sign * errors > near].sum() / mass.sum() - 1e-9)
                deviations.append(10 ** (sign * far / 10) - 1)
                upper.append(count - taken)
                taken = count
        return cls([*deviations, 0.0], [*upper, None])


def _counts(name: str, values: Any, bands: int) -> list[int | None]:
    if np.ndim(values) != 1 or len(values) != bands:
        raise InputError(f"{name} must have one count for each of the {bands} deviations, but is {values!r}.")
    unlimited = (None, math.inf) if name == "upper" else (None,)
    return [None if n in unlimited else checks.whole(f"{name}[{k}]", n) for k, n in enumerate(values)]


def has_exact_rows(model: CoverageModel) -> bool:
    """Whether a model covers exactly the testpoints that pass its adversary's rows, as a MILP model's bound needs."""
    return type(model).evaluate is UncertaintySet.evaluate


def resolve_model(uncertainty: CoverageModel | None, instance: Instance) -> CoverageModel:
    """The coverage model as it applies to this instance, or an error if it cannot."""
    return checked(uncertainty).resolve(instance)


def checked(uncertainty: CoverageModel | None) -> CoverageModel:
    """`uncertainty` itself, or `Nominal()` for None."""
    if uncertainty is None:
        return Nominal()
    if not isinstance(uncertainty, CoverageModel):
        raise InputError(
            "uncertainty must be Nominal(), Box(...), Budget(...), Multiband(...), Reception(...) or a coverage "
            "model of your own, not "
            f"{uncertainty!r}."
        )
    return uncertainty


PAPER_MODELS: dict[str, UncertaintySet] = {"Det": Nominal(), "Multi": Multiband(), "Full": Box(0.2)}
