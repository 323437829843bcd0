"""Read a pandas or xarray object by its labels and dimensions, and not as its values happen to lie."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .errors import InputError

DIMENSIONS = ("testpoint", "station", "level")
Known = Sequence[Any]  # the ways in which one dimension may be labelled, such as by name and by number


def labels_of(name: str, value: Any, dims: Sequence[str]) -> tuple[Any, list[pd.Index | None]]:
    """The values with their dimensions in the order of `dims`, and the labels along each; None where there are none."""
    value = pd.Series(value) if isinstance(value, Mapping) else value
    own: list[Any]
    if isinstance(value, xr.DataArray):
        own = list(value.dims)
        labels = [value.indexes.get(dim) for dim in own]
    elif isinstance(value, pd.Series | pd.DataFrame):
        own = [axis.name for axis in value.axes]
        labels = list(value.axes)
    else:
        return value, [None] * len(dims)
    if len(own) != len(dims):  # the check of its shape refuses it
        return value.values, [None] * len(dims)
    if wrong := [dim for dim in own if dim in DIMENSIONS and dim not in dims]:
        raise InputError(f"{name} is by {wrong[0]}, but it must be by {' and '.join(dims)}.")
    unnamed = (axis for axis, dim in enumerate(own) if dim not in dims)
    order = [own.index(dim) if dim in own else next(unnamed) for dim in dims]
    return value.values.transpose(order) if len(order) > 1 else value.values, [labels[axis] for axis in order]


def in_order(name: str, value: Any, **known: Known | None) -> Any:
    """The values in the order of each dimension's `known` labels. None leaves a dimension as it is."""
    values, labels = labels_of(name, value, list(known))
    for axis, ((dim, ways), given) in enumerate(zip(known.items(), labels, strict=True)):
        if ways is not None and given is not None:
            values = np.asarray(values).take(_places(name, dim, given, ways), axis)
    return values


def _places(name: str, dim: str, given: pd.Index, ways: Known) -> Any:
    """Where among the `given` labels each known one is."""
    as_it_is = np.arange(len(given))
    texts = given.map(str)
    wanted = [pd.Index(labels).map(str) for labels in ways]
    if np.array_equal(given, as_it_is) or any(texts.equals(labels) for labels in wanted):
        return as_it_is
    for labels in wanted:
        if texts.is_unique and sorted(texts) == sorted(labels):
            return texts.get_indexer(labels)
    if given.dtype.kind in "iuf" and given.is_monotonic_increasing:  # the row numbers that a filter left
        return as_it_is
    problem = "are in an order that cannot be checked"
    if wanted:
        strange = [text for text in texts if not any(text in labels for labels in wanted)]
        missing = [text for text in wanted[0] if text not in texts]
        problem = f"have {strange[0]!r}, which is no {dim}" if strange else "repeat"
        problem = f"lack the {dim} {missing[0]!r}" if missing and not strange else problem
    raise InputError(
        f"The labels of {name} {problem}. Label it by {dim}; or if it is in the right order, pass {name}.to_numpy()."
    )


def known_in(data: xr.Dataset, dim: str) -> Known | None:
    """How an instance's stations, testpoints or levels may be labelled."""
    if dim not in DIMENSIONS:
        return None
    numbers = data.indexes.get(dim, range(data.sizes[dim]))
    return [data["station_name"].values, numbers] if dim == "station" else [numbers]


def along(data: xr.Dataset, name: str, value: Any, *dims: str) -> Any:
    """`in_order`, along dimensions of an instance's data."""
    if not isinstance(value, Mapping | pd.Series | pd.DataFrame | xr.DataArray):
        return value
    return in_order(name, value, **{dim: known_in(data, dim) for dim in dims})


def station_keys(name: str, value: Any) -> list[Any] | None:
    """The labels of values by station, to be kept until the instance is known; None if their order is all they say."""
    given = labels_of(name, value, ["station"])[1][0]
    if given is None or np.array_equal(given, np.arange(len(given))):
        return None
    if given.has_duplicates:
        raise InputError(f"The labels of {name} repeat. If it is in the stations' order, pass {name}.to_numpy().")
    is_filtered = given.dtype.kind in "iuf" and given.is_monotonic_increasing
    return None if is_filtered else given.map(str).tolist()


class Matcher:
    """For arrays that make a new instance: the first that has labels along a dimension gives those of the others."""

    def __init__(self, station_names: Any = None) -> None:
        self.known: dict[str, list[Any]] = {"testpoint": [], "station": []}
        self._seen: set[str] = set()
        if station_names is not None:
            self.known["station"].append(list(station_names))

    def __call__(self, name: str, value: Any, *dims: str) -> Any:
        """The values, in the order of the first array."""
        for dim, given in zip(dims, labels_of(name, value, dims)[1], strict=True):
            if given is not None and dim in self.known:
                are_numbers = given.dtype.kind in "iuf"
                is_first = dim not in self._seen if are_numbers else not self.known[dim]
                if dim == "testpoint" and not are_numbers and set(given) in map(set, self.known["station"]):
                    raise InputError(f"{name} has the stations where the testpoints belong; transpose it.")
                self.known[dim] += [given] * is_first
        self._seen.update(dims)
        return in_order(name, value, **{dim: self.known.get(dim) for dim in dims})
