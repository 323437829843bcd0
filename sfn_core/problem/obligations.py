"""What a licence asks beyond one coverage target: floors for groups of people, and linear limits on the powers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from ..support import checks, labels
from ..support.checks import Array
from ..support.errors import InputError
from .audiences import Audience, audience_from
from .coverage_model import CoverageModel
from .instance import Instance

ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Cover:
    """An obligation to cover at least a share of some testpoints' people.

    `cover_areas`, `cover_groups` and `keep_today` make these from a planner's own terms.

    Parameters
    ----------
    testpoints : bool array of shape (n_testpoints,)
        Which testpoints it is for. It may also be a rule from `problem.audiences`, which applies to fresh homes too.
    share : float
        The share of their people to cover, from 0 to 1.
    name : str, optional
        Its name in `Result.obligations`.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> tiny = sfn.load_instance("tiny")
    >>> last = [t == tiny.n_testpoints - 1 for t in range(tiny.n_testpoints)]
    >>> sfn.solve(tiny, obligations=[sfn.Cover(last, 1.0, "Village")], max_iterations=100).obligations["met"].to_dict()
    {'Village': True}
    """

    testpoints: Any
    share: float
    name: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "share", checks.share("share", self.share))
        if isinstance(self.testpoints, Audience):
            return
        numbers = [range(len(self.testpoints))] if hasattr(self.testpoints, "ndim") and self.testpoints.ndim else None
        flags = labels.in_order("testpoints", self.testpoints, testpoint=numbers)
        flags = checks.array("testpoints", flags, (None,), "one flag for each testpoint", signed=True)
        if not np.isin(flags, (0, 1)).all():
            raise InputError("testpoints must be a mask, with True or False for each testpoint, and not their numbers.")
        if not flags.any():
            raise InputError(f"The mask of {self!r} is empty: it selects no testpoint.")
        object.__setattr__(self, "testpoints", flags.astype(bool))

    def mask(self, instance: Instance, model: CoverageModel) -> Array:
        """Say which testpoints the obligation is for."""
        if isinstance(self.testpoints, Audience):
            return self.testpoints.mask(instance, model)
        _check_length(self, len(self.testpoints), instance.n_testpoints, "testpoints")
        return self.testpoints

    def __repr__(self) -> str:
        return f"<Cover {_label(self.name)}{100 * self.share:g}%>"


@dataclass(frozen=True, eq=False, repr=False)
class Limit:
    """An obligation that `Σ per_watt[s] · power_w[s] <= at_most`.

    It can cap the power of a site or an operator. `field_limits` makes these for the field at a border.

    Parameters
    ----------
    per_watt : array of shape (n_stations,)
        What one watt of each station's ERP uses of the limit.
    at_most : float
        The limit.
    name : str, optional
        Its name in `Result.obligations`.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> tiny = sfn.load_instance("tiny")
    >>> float(sfn.solve(tiny, coverage=0.3, obligations=[sfn.Limit([1, 0, 0], 0)], max_iterations=100).power_w[0])
    0.0
    """

    per_watt: Any
    at_most: float
    name: str | None = None

    def __post_init__(self) -> None:
        per_watt = checks.by_station_later("per_watt", self.per_watt, signed=True)
        object.__setattr__(self, "per_watt", per_watt if isinstance(per_watt, dict) else np.array(per_watt))
        object.__setattr__(self, "at_most", checks.number("at_most", self.at_most))

    def __repr__(self) -> str:
        return f"<Limit {_label(self.name)}at most {self.at_most:g}>"


def _label(name: str | None) -> str:
    return "" if name is None else f"{name!r}, "


def _check_length(obligation: Cover | Limit, given: int, needed: int, what: str) -> None:
    if given != needed:
        raise InputError(f"{obligation!r} has a length of {given}, but the instance has {needed} {what}.")


def listed_obligations(given: Any) -> tuple[Cover | Limit, ...]:
    """One obligation, or any nesting of lists of them, as a flat tuple."""
    if isinstance(given, Cover | Limit):
        return (given,)
    if given is None or (isinstance(given, Iterable) and not isinstance(given, str)):
        return tuple(each for item in (() if given is None else given) for each in listed_obligations(item))
    raise InputError(f"obligations must be a list of Cover and Limit, not of {type(given).__name__}.")


@dataclass(frozen=True, eq=False)
class Obligations:
    """Obligations on one instance, as rows: `people @ covered >= needed` and `per_watt @ power_w <= allowed`."""

    stated: tuple[Cover | Limit, ...]
    people: Any  # sparse, (cover, testpoint)
    needed: Array
    per_watt: Array  # (limit, station)
    allowed: Array
    size: Array  # of each limit: an excess of this much counts as much as the loss of `everyone`
    everyone: float

    @classmethod
    def on(cls, instance: Instance, model: CoverageModel, given: Any, may_be_empty: bool = False) -> Obligations | None:
        """Check the obligations against an instance. None if there are none.

        A floor that holds nobody is refused. If it `may_be_empty`, it counts as unmet.
        """
        stated = listed_obligations(given)
        if not stated:
            return None
        covers = [each for each in stated if isinstance(each, Cover)]
        limits = [each for each in stated if isinstance(each, Limit)]
        rows = [sparse.csr_array(instance.population[None] * cover.mask(instance, model)) for cover in covers]
        for cover, row in zip(covers, rows, strict=True):
            if not (row.nnz or may_be_empty):
                raise InputError(f"{cover!r} holds nobody: none of its testpoints has any people.")
        for limit in limits:
            _check_length(limit, len(limit.per_watt), instance.n_stations, "stations")
        in_order = [labels.along(instance.data, "per_watt", limit.per_watt, "station") for limit in limits]
        people = sparse.vstack([*rows, sparse.csr_array((0, instance.n_testpoints))], format="csr")
        per_watt = np.reshape(in_order, (-1, instance.n_stations))
        at_most = np.array([limit.at_most for limit in limits])
        size = np.where(at_most != 0, np.abs(at_most), np.abs(per_watt) @ instance.max_power_w + 1e-300)
        held = people.sum(axis=1)
        needed = np.array([cover.share for cover in covers]) * np.where(held > 0, held, 1.0) * (1 - ROUNDING)
        allowed = at_most + ROUNDING * np.abs(at_most)
        return cls(stated, people, needed, per_watt, allowed, size, float(instance.population.sum()))

    def shortfall(self, covered: Array, power_w: Array) -> float:
        """How far a plan is from meeting them all, in people. It is 0 exactly if it does."""
        lacking = np.maximum(self.needed - self.people @ covered.astype(float), 0).sum()
        excess = (np.maximum(self.per_watt @ power_w - self.allowed, 0) / self.size).sum()
        total = float(lacking + excess * self.everyone)
        return max(total, 1e-9 * self.everyone) if total else 0.0  # so that no subtraction can round it away

    def table(self, covered: Array, power_w: Array) -> pd.DataFrame:
        """`Result.obligations`."""
        served = self.people @ covered.astype(float)
        used = self.per_watt @ power_w
        held = self.people.sum(axis=1)
        covers = zip(served / np.where(held > 0, held, np.nan), served >= self.needed, strict=True)
        limits = zip(used, used <= self.allowed, strict=True)
        rows = [
            (each.share, *next(covers), "Cover") if isinstance(each, Cover) else (each.at_most, *next(limits), "Limit")
            for each in self.stated
        ]
        names = [
            f"{type(each).__name__} {k}" if each.name is None else each.name for k, each in enumerate(self.stated, 1)
        ]
        return pd.DataFrame(rows, pd.Index(names, name="obligation"), ["required", "achieved", "met", "kind"])

    def part(self, testpoints: Array, stations: Array) -> Obligations:
        """What is left to meet, if all other testpoints are covered and all other stations are off."""
        people = self.people[:, testpoints]
        needed = self.needed - (self.people.sum(axis=1) - people.sum(axis=1))
        return replace(self, people=people, needed=needed, per_watt=self.per_watt[:, stations])


def to_records(stated: tuple[Cover | Limit, ...]) -> list[dict[str, Any]]:
    """Obligations as JSON values. A mask takes a bit for each testpoint, in hexadecimal."""
    records = []
    for each in stated:
        record: dict[str, Any] = {"name": None if each.name is None else str(each.name)}
        if isinstance(each, Limit):
            per_watt = each.per_watt if isinstance(each.per_watt, dict) else each.per_watt.tolist()
            record |= {"per_watt": per_watt, "at_most": each.at_most}
        elif isinstance(each.testpoints, Audience):
            record |= {"share": each.share, "audience": each.testpoints.to_dict()}
        else:
            record |= {"share": each.share, "mask": np.packbits(each.testpoints).tobytes().hex()}
        records.append(record)
    return records


def from_records(records: list[dict[str, Any]], n_testpoints: int) -> tuple[Cover | Limit, ...]:
    """The obligations that `to_records` described."""

    def read(record: dict[str, Any]) -> Cover | Limit:
        if "at_most" in record:
            return Limit(**record)
        if "audience" in record:
            return Cover(audience_from(record["audience"]), record["share"], record["name"])
        bits = np.frombuffer(bytes.fromhex(record["mask"]), np.uint8)
        return Cover(np.unpackbits(bits, count=n_testpoints), record["share"], record["name"])

    return tuple(map(read, records))
