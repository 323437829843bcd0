"""Which column plays which role."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...support import checks
from ...support.errors import FileFormatError, InputError
from .headers import Vocabulary, understand
from .places import crs_of, positions
from .tables import Table, listed, words

__all__ = ["POSITION", "Roles", "assign", "chosen_columns", "positions", "scorer"]

# For each role, patterns for a header's `words`, surest first.
Roles = Mapping[str, Sequence[str]]
_ANGLE_UNIT = (
    r"( (deg|degrees|decimal|dec|dd|dms|d{2,3} ?mm ?(ss|mm+)?|wgs ?84|[nesw]|north|east|south|west|nord|est|sud|"
    r"ovest|ouest|gradi|degres|decimale?s?|decimali))*"
)
POSITION: Roles = {
    "lat": [rf"(site |station |tx |transmitter )?(lat|latitude|latitudine){_ANGLE_UNIT}( \d)?"],
    "lon": [rf"(site |station |tx |transmitter )?(lon|lng|long|longitude|longitudine){_ANGLE_UNIT}( \d)?"],
    "x": [r"(coord(inat[ae])? |utm )?(x|easting|eastings|est|east)( k?m)?( \d)?"],
    "y": [r"(coord(inat[ae])? |utm )?(y|northing|northings|nord|north)( k?m)?( \d)?"],
}
_RECEIVER = "rx|receiver|ricevitore|recepteur|gps|meas|measured|measurement|testpoint|point|mobile|vehicle|ue"
_TRANSMITTER = "tx|transmitter|trasmettitore|emetteur|station|site|mast|tower|bs"


def _at_receiver(pattern: str) -> list[str]:
    """A coordinate's patterns in a table that may give the transmitter's position too."""
    plain = pattern.removeprefix("(site |station |tx |transmitter )?")
    return [
        rf"({_RECEIVER}) ?{plain}|{plain} ({_RECEIVER}){_ANGLE_UNIT}",
        plain,
        rf"(?!({_TRANSMITTER})\b)\w+ {plain}",
        rf"site {plain}",  # where nothing else is given, the site is that of the measurement
    ]


RECEIVER_POSITION: Roles = {role: _at_receiver(patterns[0]) for role, patterns in POSITION.items()}
_SYNONYMS = {"easting": "x", "northing": "y", "latitude": "lat", "longitude": "lon", "max_erp_w": "max_erp"}
_SYNONYMS |= {
    f"{role}_{unit}": role
    for role, unit in [("antenna_height", "m"), ("site_height", "m"), ("delay", "us"), ("current_erp", "w")]
}


def chosen_columns(columns: Mapping[str, Any] | None, roles: Roles) -> dict[str, Any]:
    """The user's `columns`, checked. None as a header says that the file has no such column."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to headers, like {{'lat': 'Lat'}}, not {columns!r}.")
    return {
        checks.choice("A key of columns", _SYNONYMS.get(key, key), roles): header
        for key, header in (columns or {}).items()
    }


def scorer(roles: Roles, chosen: Mapping[str, Any]) -> Callable[[list[str]], int]:
    """How much a row looks like the header: a point for each role, and 100 for each header that the user named."""

    def score(cells: list[str]) -> int:
        names = {words(cell) for cell in cells}
        known = sum(
            any(re.fullmatch(pattern, name) for pattern in patterns for name in names) for patterns in roles.values()
        )
        return known + 100 * sum(words(header) in names for header in chosen.values())

    return score


def assign(
    table: Table,
    roles: Roles,
    chosen: Mapping[str, Any],
    crs: Any,
    required: Sequence[str],
    placed: bool = True,
    *,
    vocabulary: Mapping[str, Vocabulary] | None = None,
    taken: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> dict[str, str]:
    """Each role's header. Everything that is missing or ambiguous is raised at once.

    A header whose `vocabulary` shows another quantity is passed over. An `optional` role stays empty if in doubt.
    """
    found = {role: table.find(header, "columns") for role, header in chosen.items() if header is not None}
    table.named = set(found.values())
    rivals = {}
    passed_over: dict[str, list[str]] = {}
    for role, patterns in roles.items():
        free = [header for header in table.headers if header not in (*found.values(), *taken)]
        for pattern in () if role in chosen else patterns:
            matches = [header for header in free if re.fullmatch(pattern, words(header))]
            if vocabulary and role in vocabulary:
                passed_over.setdefault(role, []).extend(matches)
                matches = [header for header in matches if not understand(header, vocabulary[role]).other]
            if len(matches) == 1 or (matches and role not in optional):
                found[role] = matches[0]
                rivals[role] = matches
                break
    found |= {
        role: passed_over[role][0] for role in required if role not in found and passed_over.get(role)
    }  # to say why
    problems = []
    if table.shapes is not None:
        found = {role: header for role, header in found.items() if role not in POSITION}
    elif placed:
        grid = crs is not None and crs_of(crs).is_projected
        if grid and "lat" in chosen and "lon" in chosen:
            found |= {"x": found["lon"], "y": found["lat"]}
        projected = "x" in chosen or ("x" in found and (grid or "lat" not in found)) or (grid and "lat" not in found)
        for role in ("lat", "lon") if projected else ("x", "y"):
            found.pop(role, None)
        if "lat" not in found and "x" not in found:
            problems.append(
                "no position was recognised; pass columns={'lat': ..., 'lon': ...}, "
                "or columns={'x': ..., 'y': ...} with crs="
            )
        else:
            required = [*required, *(("x", "y") if projected else ("lat", "lon"))]
        if projected and crs is None:
            problems.append("the positions are x and y; pass their system, like crs='EPSG:32633'")
    problems += [
        f"no column was recognised as {role}; pass columns={{{role!r}: ...}}" for role in required if role not in found
    ]
    problems += [
        f"{listed(matches)} could each be {role}; pass columns={{{role!r}: ...}}"
        for role, matches in rivals.items()
        if len(matches) > 1 and role in found
    ]
    if problems:
        raise FileFormatError(
            f"{table.source}: " + ".\nAlso, ".join(problems) + f".\nIts columns: {listed(table.headers)}."
        )
    for header in found.values():
        table.check_formulas(header)
    return found
