"""What a parameterised notebook needs: safe parameters, and a way to record results for a sweep."""

from __future__ import annotations

import json
import re
import types
import typing
from typing import Any

import numpy as np
import yaml

from ..support import checks
from ..support.display import in_notebook
from ..support.errors import InputError
from ..support.netcdf import plain

RECORD_TYPE = "application/vnd.sfn.record+json"


def convert(namespace: dict[str, Any], **kinds: Any) -> None:
    """Make each parameter of a notebook the stated type, or refuse it; and refuse injected ones that are unknown.

    `papermill -p` passes `false`, `null` and `[1, 2]` as strings. Types are `str`, `bool`, `int`, `float`,
    `dict`, `list[...]`, and any of them `| None`.
    """
    for source in namespace.get("In", ()):
        if source.startswith("# Parameters\n"):
            for name in re.findall(r"^(\S+) = ", source, re.MULTILINE):
                checks.choice("A parameter of this notebook", name, kinds)
    for name, kind in kinds.items():
        namespace[name] = _as(name, namespace[name], kind)


def _as(name: str, value: Any, kind: Any) -> Any:
    if isinstance(kind, types.UnionType):
        nothing = value is None or (isinstance(value, str) and value.strip().lower() in ("", "none", "null"))
        return None if nothing else _as(name, value, typing.get_args(kind)[0])
    if kind is str and isinstance(value, str | int | float) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str):
        try:
            value = float(value) if kind in (int, float) else yaml.safe_load(value)
        except (ValueError, yaml.YAMLError):
            raise InputError(f"The parameter {name} must be {_spelt(kind)}, not {value!r}.") from None
    if typing.get_origin(kind) is list:
        items = value.split(",") if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
        return [_as(name, item.strip() if isinstance(item, str) else item, typing.get_args(kind)[0]) for item in items]
    if kind is float:
        return checks.number(f"The parameter {name}", value)
    if kind is int:
        return checks.whole(f"The parameter {name}", value)
    if (kind is bool and value in (0, 1)) or (kind is dict and isinstance(value, dict)):
        return kind(value)
    raise InputError(f"The parameter {name} must be {_spelt(kind)}, not {value!r}.")


def _spelt(kind: Any) -> str:
    names = {
        str: "text",
        bool: "true or false",
        int: "a whole number",
        float: "a number",
        dict: "a mapping like {a: 1}",
    }
    return names.get(kind, "a list like [1, 2]")


def record(**values: Any) -> None:
    """Keep numbers, text or arrays of numbers in the notebook's output, where a sweep gathers them."""
    for name, value in values.items():
        kind = np.asarray(value).dtype.kind
        if not (kind in "biuf" or isinstance(value, str) or value is None):
            raise InputError(f"record takes numbers, text and arrays of numbers, but {name} is {type(value).__name__}.")
    if in_notebook():
        from IPython.display import display

        # As a string, since a notebook's own JSON cannot hold NaN.
        payload = json.dumps({name: np.asarray(value) for name, value in values.items()}, default=plain)
        display(
            {RECORD_TYPE: {"format_version": 1, "values": payload}, "text/plain": f"Recorded: {', '.join(values)}"},
            raw=True,
        )
