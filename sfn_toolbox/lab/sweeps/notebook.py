"""What a parameterised notebook needs: safe parameters, and a way to record results for a sweep."""

from __future__ import annotations

import ast
import contextlib
import json
import re
import types
import typing
from typing import Any

import numpy as np
import ruamel.yaml
import xarray as xr

from sfn_core.support import checks
from sfn_core.support.display import in_notebook
from sfn_core.support.errors import InputError
from sfn_core.support.netcdf import plain

from .reader import keep_plans_on_stop

RECORD_TYPE = "application/vnd.sfn.record+json"
TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def convert(namespace: dict[str, Any]) -> None:
    """Make each parameter of a notebook the stated type, or refuse it; and refuse injected ones that are unknown.

    `papermill -p` passes `false`, `null` and `[1, 2]` as strings. Types are `str`, `bool`, `int`, `float`,
    `dict`, `list`, `list[...]`, and any of them `| None`.
    They are the annotations of the parameters cell.
    papermill cannot read `| None` there, so a parameter may be None if its default is, or its name ends in `_file`.

    From here on, Stop ends a cell's solves with their best plans so far. A second Stop aborts the cell.
    """
    keep_plans_on_stop()
    kinds = _annotated(namespace)
    for source in namespace.get("In", ()):
        if source.startswith("# Parameters\n"):
            for name in re.findall(r"^(\S+) = ", source, re.MULTILINE):
                checks.choice("A parameter of this notebook", name, kinds)
    for name, kind in kinds.items():
        namespace[name] = _as(name, namespace[name], kind)


def _annotated(namespace: dict[str, Any]) -> dict[str, Any]:
    """From the last cell run that holds nothing but annotated assignments, or else from a script's own."""
    for source in reversed(namespace.get("In", ())):
        try:
            lines: list[Any] = ast.parse(source).body
        except SyntaxError:
            continue
        if lines and all(isinstance(line, ast.AnnAssign) and isinstance(line.target, ast.Name) for line in lines):
            stated = {line.target.id: (_kind(line.annotation), getattr(line.value, "value", 0)) for line in lines}
            break
    else:
        stated = {name: (kind, namespace.get(name)) for name, kind in namespace.get("__annotations__", {}).items()}
    return {
        name: kind | None if default is None or name.endswith("_file") else kind
        for name, (kind, default) in stated.items()
    }


def _kind(annotation: ast.expr) -> Any:
    plain_kinds = {kind.__name__: kind for kind in (str, bool, int, float, dict, list)}
    kinds = plain_kinds | {f"list[{name}]": types.GenericAlias(list, kind) for name, kind in plain_kinds.items()}
    return kinds[checks.choice("The type of a parameter", ast.unparse(annotation).removesuffix(" | None"), kinds)]


def _as(name: str, value: Any, kind: Any) -> Any:
    """A parameter's value as the stated type, also from the text that `papermill -p` passes."""
    if isinstance(kind, types.UnionType):
        nothing = value is None or (isinstance(value, str) and value.strip().lower() in ("", "none", "null"))
        return None if nothing else _as(name, value, typing.get_args(kind)[0])
    if kind is str and isinstance(value, str | int | float) and not isinstance(value, bool):
        return str(value)
    item_kind = next(iter(typing.get_args(kind)), None)
    if isinstance(value, str):
        try:
            value = _from_text(value, kind, item_kind)
        except (ValueError, ruamel.yaml.YAMLError):
            raise InputError(f"The parameter {name} must be {_spelt(kind)}, not {value!r}.") from None
    if kind in (list, dict):
        value = _as_in_python(value)
    if kind is list and isinstance(value, list):
        return value
    if item_kind:
        items = value if isinstance(value, list | tuple | range | np.ndarray) else [value]
        return [_as(name, item, item_kind) for item in items]
    if kind is float:
        return checks.number(f"The parameter {name}", value)
    if kind is int:
        return checks.whole(f"The parameter {name}", value)
    if (kind is bool and value in (0, 1)) or (kind is dict and isinstance(value, dict)):
        return kind(value)
    raise InputError(f"The parameter {name} must be {_spelt(kind)}, not {value!r}.")


def _from_text(text: str, kind: Any, item_kind: Any) -> Any:
    """papermill passes as text whatever is typed after `-p`, and from Python any tuple or array."""
    if kind in (int, float):
        return float(text)
    if kind is bool:
        return TRUTH.get(text.strip().lower(), text)
    if kind is not dict:
        items = re.sub(r"^[(\[](.*)[)\]]$", r"\1", text.strip(), flags=re.DOTALL)
        if item_kind in (int, float):
            return items.replace(",", " ").split()
        text = f"[{items}]"
    return ruamel.yaml.YAML(typ="base" if item_kind is str else "safe", pure=True).load(text)  # as a grid is read


def _as_in_python(value: Any) -> Any:
    """Within a list or a mapping, None and tuples arrive as their text."""
    if isinstance(value, dict):
        return {key: _as_in_python(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_in_python(item) for item in value]
    if isinstance(value, str) and re.fullmatch(r"None|\(.*,.*\)", value):
        with contextlib.suppress(ValueError, SyntaxError):
            return _as_in_python(ast.literal_eval(value))
    return value


def _spelt(kind: Any) -> str:
    names = {
        str: "text",
        bool: "true or false",
        int: "a whole number",
        float: "a number",
        dict: "a mapping like {a: 1}",
    }
    return names.get(kind, "a list like [1, 2]")


def limits(max_iterations: int, time_limit: float | None) -> dict[str, Any]:
    """A notebook's limit for a solve: its work, which repeats exactly, unless the reader has set a time.

    Parameters
    ----------
    max_iterations : int
        As in `solve`.
    time_limit : float or None
        Seconds, in place of that.

    Returns
    -------
    dict
        One argument of `solve`.
    """
    return {"max_iterations": max_iterations} if time_limit is None else {"time_limit": time_limit}


def record(**values: Any) -> None:
    """Keep values in the notebook's output, where a sweep gathers them.

    Parameters
    ----------
    **values : dict
        Numbers, text or arrays of numbers, by the names that they get in the sweep's dataset. An xarray dataset is a
        study: the sweep joins those of all its runs along `instance`, in a file of that name.
    """
    kept = {name: _recordable(name, value) for name, value in values.items()}
    if in_notebook():
        from IPython.display import display

        payload = json.dumps(kept, default=plain)  # as a string, since a notebook's own JSON cannot hold NaN
        display(
            {RECORD_TYPE: {"format_version": 1, "values": payload}, "text/plain": f"Recorded: {', '.join(values)}"},
            raw=True,
        )


def _recordable(name: str, value: Any) -> Any:
    if isinstance(value, xr.Dataset):
        if not name.isidentifier():
            raise InputError(f"A study's name becomes that of a file, so it must be a plain word, not {name!r}.")
        return value.to_dict()
    if not (np.asarray(value).dtype.kind in "biuf" or isinstance(value, str) or value is None):
        raise InputError(
            f"record takes numbers, text, arrays of numbers and datasets, but {name} is {type(value).__name__}."
        )
    return np.asarray(value)
