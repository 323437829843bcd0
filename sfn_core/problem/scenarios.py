"""Distributions of the real deviations, from which protection scenarios are drawn.

A draw is a hash of (seed, scenario, testpoint, station) that picks one of 65,536 equally likely factors. So
every plan meets the same scenarios, on any number of cores, and none has to be stored.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..support import checks, labels
from ..support.checks import Array
from ..support.decibels import power_of_ten
from ..support.errors import InputError
from .instance import Instance

QUANTILES = (np.arange(65_536) + 0.5) / 65_536
STRIDE = np.uint64(0x9E3779B97F4A7C15)
MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
MIX_2 = np.uint64(0x94D049BB133111EB)


def scramble(z: Array) -> Array:
    """SplitMix64's mixing of unsigned 64-bit integers."""
    z = (z ^ (z >> np.uint64(30))) * MIX_1
    z = (z ^ (z >> np.uint64(27))) * MIX_2
    return z ^ (z >> np.uint64(31))


class Spread(NamedTuple):
    """The factor at each quantile. With a deviation scale s, it is `exp(s·error)` if `in_db`, or `1 + s·error`."""

    table: Array
    error: Array
    in_db: bool


@dataclass(frozen=True)
class Errors:
    """Each link errs on its own, or with `per="station"` all links of a station err alike."""

    per: str = field(default="link", kw_only=True)
    in_db: ClassVar[bool] = True  # whether a deviation scale multiplies an error in dB, or the relative error

    def __post_init__(self) -> None:
        checks.choice("per", self.per, ("link", "station"))
        factors = checks.array("The errors' table", self.table(), QUANTILES.shape, "one factor for each quantile")
        if (np.diff(factors) < -1e-12 * factors[1:]).any():
            raise InputError("The errors' table must not fall, as it holds one factor for each quantile.")

    def table(self) -> Array:
        """The factor on a fading coefficient at each of `QUANTILES`."""
        raise NotImplementedError

    def keys(self, seed: int, n_testpoints: int, stations: Array) -> Array:
        """The start of each link's stream, (testpoint, station)."""
        testpoints = np.arange(n_testpoints, dtype=np.uint64) * np.uint64(self.per == "link")
        links = (testpoints[:, None] << np.uint64(20)) + stations.astype(np.uint64)
        return scramble(scramble(np.array([seed % 2**64], np.uint64) + STRIDE) + links * STRIDE)

    def spread(self) -> Spread:
        """The distribution as the kernels read it."""
        table = self.table()
        return Spread(table, np.log(np.maximum(table, 1e-300)) if self.in_db else table - 1, self.in_db)

    def scaled(self, factor: Any, scale: Any) -> Any:
        """What a factor of the `table` becomes on a link with this deviation scale."""
        return factor**scale if self.in_db else 1 + (factor - 1) * scale

    def factors(
        self, seed: int, scenario: int, n_testpoints: int, stations: Array, scale: Array | None = None
    ) -> Array:
        """One scenario's factors, (testpoint, station), for links with this deviation `scale`."""
        shift = np.array([scenario + 1], np.uint64) * STRIDE
        factors = self.table()[scramble(self.keys(seed, n_testpoints, stations) + shift) >> np.uint64(48)]
        return factors if scale is None else self.scaled(factors, scale)


@dataclass(frozen=True)
class UniformErrors(Errors):
    """Prediction errors that are uniform in linear power.

    Parameters
    ----------
    deviation : float, default 0.2
        The largest relative error: 0.2 is ±20%.
    per : {"link", "station"}, default "link"
        Whether each link errs on its own, or all links of a station err alike.
    """

    deviation: float = 0.2
    in_db = False

    def table(self) -> Array:
        return 1 + checks.share("deviation", self.deviation) * (2 * QUANTILES - 1)


@dataclass(frozen=True)
class LogNormalErrors(Errors):
    """Prediction errors that are normal in dB, cut at 4.3 standard deviations.

    Parameters
    ----------
    sigma_db : float, default 1.0
        The standard deviation, in dB.
    per : {"link", "station"}, default "link"
        Whether each link errs on its own, or all links of a station err alike.
    """

    sigma_db: float = 1.0

    def table(self) -> Array:
        from scipy.special import ndtri  # slow to import

        return power_of_ten(checks.number("sigma_db", self.sigma_db, 0, 30) * ndtri(QUANTILES) / 10)


@dataclass(frozen=True)
class HistogramErrors(Errors):
    """Prediction errors that follow a sample or a histogram.

    Parameters
    ----------
    errors_db : sequence of float
        Measured minus predicted fields, in dB: a sample, or the centres of bins.
    weights : sequence of float, optional
        Each bin's count. By default all are equal.
    per : {"link", "station"}, default "link"
        Whether each link errs on its own, or all links of a station err alike.
    """

    errors_db: Sequence[float]
    weights: Sequence[float] | None = None

    def table(self) -> Array:
        errors = checks.array("errors_db", self.errors_db, (None,), "(error,)", signed=True)
        mass = weights_of(self.errors_db, self.weights)
        if not mass.any():
            raise InputError("weights may not all be zero.")
        order = np.argsort(errors)
        return power_of_ten(errors[order][np.searchsorted(np.cumsum(mass[order]), QUANTILES * mass.sum())] / 10)


def weights_of(errors_db: Any, weights: Any) -> Array:
    """The weight of each error of a sample or a histogram."""
    if weights is None:
        return np.ones(len(errors_db))
    if (bins := labels.labels_of("errors_db", errors_db, ["error"])[1][0]) is not None:
        weights = labels.in_order("weights", weights, error=[bins])
    return checks.array("weights", weights, (len(errors_db),), "(error,)")


def checked(errors: Errors | None, instance: Instance) -> Errors:
    """`errors` itself, or uniform ±20% per link for None, if the instance's links can have them."""
    if not isinstance(errors, Errors | None):
        raise InputError(f"errors must be UniformErrors, LogNormalErrors or HistogramErrors, not {errors!r}.")
    errors = errors or UniformErrors()
    if isinstance(errors, UniformErrors):
        instance.check_fall(-errors.deviation, errors)
    return errors
