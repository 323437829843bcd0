"""A sweep's YAML file, checked and expanded into runs."""

from __future__ import annotations

import ast
import difflib
import functools
import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sfn_core.support import checks
from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import FileFormatError, InputError

from .inputs import Inputs
from .library import library
from .spec import read_yaml

KEYS = (
    "format_version",
    "notebook",
    "grid",
    "parameters",
    "overrides",
    "leave_out",
    "files",
    "output",
    "threads_per_run",
)
MAX_RUNS = 100_000


@dataclass(frozen=True)
class Point:
    """All that a worker needs; it shares no disk with the caller."""

    key: str  # changes with the notebook's cells, the parameters, the input files and the library
    index: tuple[int, ...]
    notebook: str
    parameters: dict[str, Any]
    files: dict[str, bytes]  # by their path from the notebook's folder
    threads: int


@dataclass(frozen=True)
class Grid:
    """A checked sweep."""

    notebook: Path
    axes: dict[str, list[Any]]
    fixed: dict[str, Any]
    overrides: dict[Any, dict[str, Any]]  # further parameters, for the runs that have a value of the grid
    output: Path
    threads: int
    runs: list[Point]


def read_grid(source: PathLike | Mapping[str, Any], output: PathLike | None = None) -> Grid:
    """Paths in a file are taken from that file's folder; in a mapping, from the working directory."""
    spec, folder, label = (
        (dict(source), Path(), "grid")
        if isinstance(source, Mapping)
        else (read_yaml(source), Path(source).parent, str(source))
    )
    for key in spec:
        checks.choice(f"A key of {label}", key, KEYS)
    if checks.whole("format_version", spec.get("format_version", 1)) > 1:
        raise FileFormatError(
            f"{label} has format version {spec['format_version']}, newer than this release reads; upgrade sfn_core."
        )
    axes = _plain(spec.get("grid"))
    fixed = _plain(spec.get("parameters") or {})
    if (
        not isinstance(spec.get("notebook"), str | Path)
        or not isinstance(axes, dict)
        or not axes
        or not isinstance(fixed, dict)
    ):
        raise InputError(
            f"{label} needs notebook (a path) and grid (a list of values for each parameter); parameters, "
            "if given, is a mapping."
        )
    notebook = folder / spec["notebook"]
    text, cells, defaults = _read_notebook(notebook, spec.get("leave_out") or [])
    _check_parameters(label, notebook.name, axes, fixed, defaults)
    overrides = _plain(spec.get("overrides") or {})
    _check_overrides(label, notebook.name, axes, overrides, defaults)
    threads = checks.whole("threads_per_run", spec.get("threads_per_run", 1), 1)
    default = Path("output") / (notebook.stem if isinstance(source, Mapping) else Path(source).stem)
    output = Path(output or (folder / spec["output"] if "output" in spec else default))
    inputs = Inputs(notebook, output)
    extra = {
        os.path.relpath(path, notebook.parent): inputs.content(path)
        for path in _listed_files(folder, spec.get("files") or [])
    }
    digest = functools.cache(lambda data: hashlib.sha256(data).hexdigest())
    code = digest(json.dumps([cells, library(), threads]).encode())
    runs = []
    for index in itertools.product(*(range(len(values)) for values in axes.values())):
        point = {name: values[i] for (name, values), i in zip(axes.items(), index, strict=True)}
        parameters = fixed | point
        for value, further in overrides.items():
            parameters |= further if value in point.values() else {}
        files = dict(extra)
        for name, value in (defaults | parameters).items():
            if (moved := inputs.take_along(name, value, files)) != value and value == value:  # NaN is unequal to itself
                parameters[name] = moved
        digests = {name: digest(content) for name, content in files.items()}
        key = hashlib.sha256(json.dumps([code, parameters, digests], sort_keys=True).encode()).hexdigest()[:16]
        runs.append(Point(key, index, text, parameters, files, threads))
    return Grid(notebook, axes, fixed, overrides, output, threads, runs)


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, ranges and paths, as the plain values that YAML would give."""
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist()) if value.dtype == object else value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _default(expression: ast.expr | None) -> Any:
    """A parameter's default, if it is a literal."""
    try:
        return ast.literal_eval(expression or ast.Constant(None))
    except (ValueError, TypeError):
        return None


def _read_notebook(path: Path, leave_out: Any) -> tuple[str, list[str], dict[str, Any]]:
    """The notebook without outputs or the cells with those tags, its cells' text, and its parameters' defaults."""
    try:
        notebook = json.loads(path.read_text("utf-8"))
        cells = [cell for cell in notebook["cells"] if "injected-parameters" not in cell["metadata"].get("tags", ())]
        tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", ())]
        statements = [statement for cell in tagged[:1] for statement in ast.parse("".join(cell["source"])).body]
    except (OSError, ValueError, KeyError, TypeError, SyntaxError) as error:
        raise FileFormatError(f"{path} cannot be read as a notebook with plain Python parameters: {error}") from None
    if not tagged:
        raise FileFormatError(f"{path} has no cell tagged 'parameters'.")
    defaults: dict[str, Any] = {}
    for statement in statements:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            for target in statement.targets if isinstance(statement, ast.Assign) else [statement.target]:
                names = [node.id for node in ast.walk(target) if isinstance(node, ast.Name)]
                defaults |= dict.fromkeys(names, _default(statement.value) if len(names) == 1 else None)
    if leave_out:
        cells = _without(cells, leave_out if isinstance(leave_out, list) else [leave_out])
        code = "\n".join(
            "".join(cell["source"]) for cell in cells if cell["cell_type"] == "code" and cell not in tagged
        )
        used = set(re.findall(r"\w+", code))  # a file that only the other cells read is no input of the runs
        defaults = {name: value if name in used else None for name, value in defaults.items()}
    notebook["cells"] = [
        cell | ({"outputs": [], "execution_count": None} if cell["cell_type"] == "code" else {}) for cell in cells
    ]
    return json.dumps(notebook), ["".join(cell["source"]) for cell in cells], defaults


def _without(cells: list[dict[str, Any]], tags: list[Any]) -> list[dict[str, Any]]:
    known = {tag for cell in cells for tag in cell["metadata"].get("tags", ())} - {"parameters"}
    unwanted = {checks.choice("Each tag of leave_out", tag, sorted(known)) for tag in tags}
    return [cell for cell in cells if unwanted.isdisjoint(cell["metadata"].get("tags", ()))]


def _check_overrides(label: str, notebook: str, axes: dict[str, Any], overrides: Any, defaults: dict[str, Any]) -> None:
    if not isinstance(overrides, dict) or not all(isinstance(further, dict) for further in overrides.values()):
        raise InputError(f"{label}: overrides gives a mapping of parameters for each value, as in umbria: {{seed: 1}}.")
    for value, further in overrides.items():
        if not any(value in values for values in axes.values()):
            raise InputError(f"{label}: overrides has {value!r}, which is no value of the grid.")
        _check_parameters(label, notebook, axes, further, defaults)


def _check_parameters(
    label: str, notebook: str, axes: dict[str, Any], fixed: dict[str, Any], defaults: dict[str, Any]
) -> None:
    for name in (*axes, *fixed):
        if name not in defaults:
            close = difflib.get_close_matches(str(name), defaults, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has {', '.join(defaults)}."
            raise InputError(f"{label}: {notebook} has no parameter {name!r}. {hint}")
        if name in axes and name in fixed:
            raise InputError(f"{label}: {name} is under both grid and parameters; keep one.")
    count = math.prod(len(values) for values in axes.values() if isinstance(values, list))
    checks.at_most(f"The number of runs in {label}", count, MAX_RUNS)
    try:
        json.dumps([axes, fixed], sort_keys=True, allow_nan=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{label}: parameters must be finite numbers, text, lists or mappings. Put a date in quotes, and "
            f"write null for no limit. ({error})"
        ) from None
    for name, values in axes.items():
        if not isinstance(values, list) or not values or len(set(map(_identity, values))) < len(values):
            raise InputError(f"{label}: grid needs a list of different values for {name}, not {values!r:.200}.")


def _identity(value: Any) -> Any:
    return (json.dumps(value, sort_keys=True),) if isinstance(value, list | tuple | dict) else value


def _listed_files(folder: Path, names: Any) -> list[Path]:
    paths = [folder / str(name) for name in (names if isinstance(names, list) else [names])]
    for path in paths:
        if not path.exists():
            raise FileFormatError(f"{path}, listed under files, does not exist.")
    return [
        file
        for path in paths
        for file in ([f for f in sorted(path.rglob("*")) if f.is_file()] if path.is_dir() else [path])
    ]
