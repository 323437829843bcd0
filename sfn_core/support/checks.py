"""Argument checks, each raising an `InputError` that names the argument."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import labels
from .errors import InputError, TooLargeError

Array = NDArray[Any]
DEFAULT_TIME_LIMIT_S = 60.0


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number in [low, high], or in (low, high] with `above`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be one finite number, not {value!r}.")
    result = float(value)
    if result < low or result > high or (above and result == low):
        limits = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
        limits += [f"at most {high:g}"] if high < math.inf else []
        raise InputError(f"{name} must be {' and '.join(limits)}, not {result:g}.")
    return result


def whole(name: str, value: Any, low: int = 0) -> int:
    """A whole number of at least `low`."""
    if number(name, value, low) % 1:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def at_most(name: str, count: int, limit: int) -> int:
    """A count within a size limit."""
    if count > limit:
        raise TooLargeError(f"{name} is {count:,}, past the limit of {limit:,}.")
    return count


def share(name: str, value: Any) -> float:
    """A share in [0, 1], with a hint when it looks like a percentage."""
    result = number(name, value, 0)
    if result > 1:
        hint = f" For {result:g}%, pass {result / 100:g}." if result <= 100 else ""
        raise InputError(f"{name} is a share between 0 and 1, not {result:g}.{hint}")
    return result


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def array(name: str, value: Any, shape: tuple[int | None, ...], axes: str, *, signed: bool = False) -> Array:
    """A finite float64 copy of `value`. None in `shape` stands for any length; `axes` names them."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        result = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else value
        result = np.array(result, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers, shaped {axes}: {error}") from None
    if result.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, result.shape, strict=True)):
        sizes = "" if None in shape else f" = {shape}"
        raise InputError(f"{name} has shape {result.shape}; it must be {axes}{sizes}.")
    if result.size == 0:
        raise InputError(f"{name} is empty; it must be {axes}.")
    _refuse(name, result, ~np.isfinite(result), "every value must be finite")
    if not signed:
        _refuse(name, result, result < 0, "no value may be negative (units are linear, not dB)")
    return result


def by_station(data: Any, name: str, value: Any, *, signed: bool = False) -> Array:
    """`array`, with one value for each station of an instance's `data`. One with labels is read by them."""
    return array(
        name, labels.along(data, name, value, "station"), (data.sizes["station"],), "(station,)", signed=signed
    )


def by_station_later(name: str, value: Any, *, signed: bool = False) -> Any:
    """For `by_station`, before the instance is known: a list of the values, or a dict of them by their labels."""
    keys = labels.station_keys(name, value)
    listed = labels.labels_of(name, value, ["station"])[0]
    values = array(name, listed, (None,), "one number for each station", signed=signed).tolist()
    return values if keys is None else dict(zip(keys, values, strict=True))


def indices(name: str, value: Any, length: int, count: int) -> Array:
    """Rows of `length` whole numbers from 0 to `count` - 1. NumPy would take a negative one from the other end."""
    result = np.asarray(value)
    if result.dtype.kind not in "iu" or result.shape[-1:] not in ((), (1,), (length,)):
        raise InputError(f"{name} must be {length} whole numbers, not {result.dtype} of shape {result.shape}.")
    _refuse(name, result, (result < 0) | (result >= count), f"each must be from 0 to {count - 1}")
    return result


def _refuse(name: str, values: Array, bad: Array, rule: str) -> None:
    if bad.any():
        where = [int(i) for i in np.unravel_index(bad.argmax(), bad.shape)]
        raise InputError(f"{name}{where} is {values[tuple(where)]:g}; {rule}.")


def time_limit(seconds: float | None, max_iterations: int | None) -> float:
    """Only a run with `max_iterations` may have no time limit, and by default it has none."""
    if max_iterations is not None:
        whole("max_iterations", max_iterations, 1)
        if seconds in (None, math.inf):
            return math.inf
    return DEFAULT_TIME_LIMIT_S if seconds is None else number("time_limit", seconds, 0, above=True)
