"""Which column plays which role."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sfn_core.support import checks
from sfn_core.support.errors import FileFormatError, InputError

from .headers import Vocabulary, understand
from .places import crs_of
from .tables import Table, listed, words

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
    if values := [header for header in table.named if re.fullmatch(r"-?(\d+[.,]\d+|\d{5,})", header)]:
        problem = f"columns= names {values[0]!r}, which is a value, so the first row would be lost"
        raise FileFormatError(f"{table.source}: {problem}. Add a row of headers to the file.")
    rivals = {}
    passed_over = {}
    for role in [role for role in roles if role not in chosen]:
        free = [header for header in table.headers if header not in (*found.values(), *taken)]
        matches, passed_over[role] = _matches(free, roles[role], (vocabulary or {}).get(role), role in optional)
        if matches:
            found[role] = matches[0]
            rivals[role] = matches
    for role in required:
        if role not in found and passed_over.get(role):
            found[role] = passed_over[role][0]  # reading it then says why it is not the quantity

    problems = []
    if table.shapes is not None:
        found = {role: header for role, header in found.items() if role not in POSITION}
    elif placed:
        found, pair = _with_one_position(found, chosen, crs)
        problems += _problems_of_position(found, pair, crs)
        if "lat" in found or "x" in found:
            required = [*required, *pair]
    for role in required:
        if role not in found:
            problems.append(f"no column was recognised as {role}; pass columns={{{role!r}: ...}}")
    for role, matches in rivals.items():
        if len(matches) > 1 and role in found:
            problems.append(f"{listed(matches)} could each be {role}; pass columns={{{role!r}: ...}}")
    if problems:
        raise FileFormatError(
            f"{table.source}: " + ".\nAlso, ".join(problems) + f".\nIts columns: {listed(table.headers)}."
        )
    for header in found.values():
        table.check_formulas(header)
    return found


def _matches(
    headers: list[str], patterns: Sequence[str], vocabulary: Vocabulary | None, only_if_alone: bool
) -> tuple[list[str], list[str]]:
    """The headers that fit a role's surest pattern that fits any; and those that fit, but name another quantity."""
    passed_over = []
    for pattern in patterns:
        fitting = [header for header in headers if re.fullmatch(pattern, words(header))]
        passed_over += [header for header in fitting if vocabulary and understand(header, vocabulary).other]
        matches = [header for header in fitting if header not in passed_over]
        if len(matches) == 1 or (matches and not only_if_alone):
            return matches, passed_over
    return [], passed_over


def _with_one_position(
    found: dict[str, str], chosen: Mapping[str, Any], crs: Any
) -> tuple[dict[str, str], tuple[str, str]]:
    """The roles with either x and y, or lat and lon; and which pair that is."""
    on_a_grid = crs is not None and crs_of(crs).is_projected
    if on_a_grid and "lat" in chosen and "lon" in chosen:
        found = found | {"x": found["lon"], "y": found["lat"]}
    signs_of_a_grid = [on_a_grid, "x" in found, "lat" not in found]
    if "x" in chosen or sum(signs_of_a_grid) >= 2:
        pair, other = ("x", "y"), ("lat", "lon")
    else:
        pair, other = ("lat", "lon"), ("x", "y")
    return {role: header for role, header in found.items() if role not in other}, pair


def _problems_of_position(found: dict[str, str], pair: tuple[str, str], crs: Any) -> list[str]:
    problems = []
    if "lat" not in found and "x" not in found:
        remedy = "columns={'lat': ..., 'lon': ...}, or columns={'x': ..., 'y': ...} with crs="
        problems.append(f"no position was recognised; pass {remedy}")
    if "x" in pair and crs is None:
        problems.append("the positions are x and y; pass their system, like crs='EPSG:32633'")
    return problems
