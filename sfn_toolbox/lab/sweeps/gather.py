"""From executed notebooks to one labelled dataset."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sfn_core.support.checks import Array

from .grid import Grid
from .notebook import RECORD_TYPE


def recorded(path: Path) -> dict[str, Any] | None:
    """What a finished run recorded; None if its notebook is absent or damaged, so that it is run again."""
    try:
        outputs = [
            output for cell in json.loads(path.read_text("utf-8"))["cells"] for output in cell.get("outputs", ())
        ]
        payloads = [json.loads(o["data"][RECORD_TYPE]["values"]) for o in outputs if RECORD_TYPE in o.get("data", ())]
    except (OSError, ValueError, KeyError):
        return None
    return {name: value for payload in payloads for name, value in payload.items()}


def versions_of(path: Path) -> dict[str, str]:
    """The versions that a finished run was made with."""
    try:
        return dict(json.loads(path.read_text("utf-8"))["metadata"]["sfn_core"]["versions"])
    except (OSError, ValueError, KeyError):
        return {}


def gather(
    plan: Grid,
    records: dict[str, dict[str, Any] | None],
    errors: dict[str, str],
    versions: dict[str, dict[str, str]] | None = None,
) -> xr.Dataset:
    """Gaps are NaN, or "" in text. An array gets dimensions of its own, padded to the longest."""
    dims = tuple(plan.axes)
    shape = tuple(len(values) for values in plan.axes.values())
    variables: dict[str, Any] = {
        "run": (dims, _column([run.key for run in plan.runs], shape)),
        "error": (dims, _column([errors.get(run.key, "") for run in plan.runs], shape)),
    }
    rows = [{name: v for name, v in (records[run.key] or {}).items() if not isinstance(v, dict)} for run in plan.runs]
    inner: list[str] = []
    for name in dict.fromkeys(name for row in rows for name in row):
        values = _column([row.get(name) for row in rows], shape)
        label = _free(name, {*dims, *variables, *inner})
        own = [_free(f"{label}_{i}", {*dims, *variables, *inner}) for i in range(values.ndim - len(dims))]
        variables[label] = ((*dims, *own), values)
        inner = inner + own
    coords = {name: _labels(values) for name, values in plan.axes.items()}
    attrs = {"notebook": plan.notebook.name, "parameters": plan.fixed, "threads_per_run": plan.threads}
    attrs |= {"overrides": plan.overrides} if plan.overrides else {}
    made = [found for found in (versions or {}).values() if found]
    names = dict.fromkeys(name for found in made for name in found)
    used = {name: ", ".join(sorted({found.get(name, "unknown") for found in made})) for name in names}
    if any(found != made[0] for found in made):
        by_run = [json.dumps((versions or {})[run.key]) for run in plan.runs]
        variables[_free("versions", {*dims, *variables})] = (dims, _column(by_run, shape))
    return xr.Dataset(variables, coords, attrs | {"versions": used})


def gather_studies(records: dict[str, dict[str, Any] | None]) -> dict[str, xr.Dataset]:
    """The datasets that the runs recorded under each name, joined along `instance`."""
    parts: dict[str, list[xr.Dataset]] = {}
    for record in filter(None, records.values()):
        for name, value in record.items():
            if isinstance(value, dict):
                parts.setdefault(name, []).append(xr.Dataset.from_dict(value))
    return {name: xr.concat(each, "instance", join="outer", data_vars="all") for name, each in parts.items()}


def _free(name: str, taken: set[str]) -> str:
    while name in taken:
        name = f"recorded_{name}"
    return name


def _column(values: list[Any], shape: tuple[int, ...]) -> Array:
    """One recorded value of every run, in the grid's shape."""
    if any(isinstance(value, str) for value in values):
        return np.array(["" if value is None else str(value) for value in values], object).reshape(shape)
    depth = max(np.ndim(value) for value in values)
    arrays = [np.array(value, float, ndmin=depth) for value in values]
    inner = tuple(max(array.shape[axis] for array in arrays) for axis in range(depth))
    column = np.full((len(values), *inner), np.nan)
    for i, array in enumerate(arrays):
        column[(slice(i, i + 1), *(slice(size) for size in array.shape))] = array
    return column.reshape(shape + inner)


def _labels(values: list[Any]) -> Array:
    """Numbers and truth values label as themselves; anything else as text, in JSON if it is not text already."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds == {bool}:
        return np.array(values)
    return np.array([value if kinds == {str} else json.dumps(value) for value in values], object)
