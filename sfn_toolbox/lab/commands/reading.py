"""How to read each file of `sfn solve` besides the station list: the same options, behind the file's own prefix."""

from __future__ import annotations

import argparse
from typing import Any

from sfn_core.support.errors import InputError

FOR_AREAS = ("where", "layer", "crs", "encoding", "skip_rows")
FOR_TABLES = (*FOR_AREAS, "columns", "units", "decimal", "sheet", "ignore", "no_position")
# For each prefix: the options that name its file, and how that can be read.
FILES = {
    "area": (("area",), FOR_AREAS),
    "population": (("population",), (*FOR_TABLES, "nodata", "cell_km")),
    "predictions": (("predictions",), (*FOR_TABLES, "missing")),
    "other_networks": (("other_networks",), (*FOR_TABLES, "power_unit", "antenna_height_m", "pattern_block")),
    "floor": (("floor_areas", "floor_groups"), FOR_TABLES),
    "limit": (("limit_points",), (*FOR_TABLES, "step_km")),
}


class Pairs(argparse.Action):
    """Collects `KEY=VALUE`."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: str | None = None) -> None:
        key, equals, value = values.partition("=")
        if not equals:
            parser.error(f"{option} takes {self.metavar}, not {values!r}")
        setattr(namespace, self.dest, (getattr(namespace, self.dest) or {}) | {key.strip(): value.strip() or None})


_KINDS: dict[str, dict[str, Any]] = {
    "where": {"action": Pairs, "metavar": "HEADER=VALUE"},
    "columns": {"action": Pairs, "metavar": "ROLE=HEADER"},
    "units": {"action": Pairs, "metavar": "ROLE=UNIT"},
    "skip_rows": {"type": int, "nargs": "+", "metavar": "ROW"},
    "ignore": {"nargs": "+", "metavar": "HEADER"},
    "no_position": {"choices": ["error", "drop"]},
    "missing": {"choices": ["error", "no_signal"]},
    "pattern_block": {"type": int, "metavar": "N"},
    **{name: {"type": float, "metavar": "X"} for name in ("nodata", "cell_km", "antenna_height_m", "step_km")},
}


def option(name: str) -> str:
    """An argument as it is typed."""
    return f"--{name.replace('_', '-')}"


def describe(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    add = parser.add_argument_group("how to read the other files (see docs/formats.md)").add_argument
    for prefix, (_, names) in FILES.items():
        for name in names:
            add(option(f"{prefix}_{name}"), **_KINDS.get(name, {"metavar": name.upper()}))


def options_for(arguments: argparse.Namespace, prefix: str) -> dict[str, Any]:
    """The options that the user set for one file, by the names of the library's arguments."""
    values = {name: getattr(arguments, f"{prefix}_{name}") for name in FILES[prefix][1]}
    return {name: value for name, value in values.items() if value is not None}


def check(arguments: argparse.Namespace) -> None:
    """Refuse an option whose file is not given, which would be ignored."""
    for prefix, (files, _) in FILES.items():
        stated = options_for(arguments, prefix)
        if stated and not any(getattr(arguments, file) for file in files):
            raise InputError(f"{option(f'{prefix}_{next(iter(stated))}')} needs {' or '.join(map(option, files))}.")
