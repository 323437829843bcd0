"""Field strengths or losses from another tool: one row for each station and testpoint."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from ...support import checks
from ...support.atomic import PathLike
from ...support.checks import Array
from ...support.errors import FileFormatError, InputError
from ..geo import Territory
from ..propagation.budget import LinkBudget
from .columns import POSITION, Roles, assign, chosen_columns, positions, scorer
from .numbers import Numbers
from .tables import Table, read_table, text_of

ROLES: Roles = {
    **POSITION,
    "station": [r"(station|site|transmitter|tx|stazione|impianto|emetteur)( name)?"],
    "testpoint": [r"(testpoint|point|pixel|cell|punto)( id)?|id"],
    "field": [r".*\b(field|campo|champ|dbuv)\b.*"],
    "loss": [r".*\b(loss|attenuazione|perdita|affaiblissement|perte)\b.*"],
}


def read_predictions(
    path: PathLike, stations: pd.DataFrame, territory: Territory, budget: LinkBudget | None = None, *,
    reference_erp_w: float | str | None = None, missing: str = "error",
    columns: Mapping[str, Any] | None = None, crs: Any = None, decimal: str | None = None, **table_options: Any,
) -> Array:  # fmt: skip
    """The field in dB(µV/m) for 1 kW ERP, (testpoint, station), for `build_network`.

    A row names a station, a testpoint (by the population table's id, or by position), and a field strength or a
    basic transmission loss in dB. Fields need `reference_erp_w`: the ERP they were predicted for, or "max_erp".
    With `missing="no_signal"`, links that the table leaves out carry nothing.
    """
    checks.choice("missing", missing, ("error", "no_signal"))
    chosen = chosen_columns(columns, ROLES)
    table = read_table(path, scorer(ROLES, chosen), **table_options)
    found = assign(table, ROLES, chosen, crs, ["station"], placed=False)
    by_id = "testpoint" in found and territory.ids is not None
    found = found if by_id else assign(table, ROLES, chosen, crs, ["station"])
    kinds = [kind for kind in ("field", "loss") if kind in chosen and kind in found] or [
        kind for kind in ("field", "loss") if kind in found
    ]
    if len(kinds) != 1:
        raise FileFormatError(
            f"{table.source} must have either a field or a loss; pass columns={{'field': ...}} or {{'loss': ...}}."
        )
    numbers = Numbers(
        table, [header for role, header in found.items() if role not in ("station", "testpoint")], decimal
    )
    s = _lookup(table, found["station"], list(stations["name"]), "station")
    if by_id and territory.ids is not None:
        t = _lookup(table, found["testpoint"], list(territory.ids), "testpoint")
    else:
        away_km, t = cKDTree(territory.testpoint_km).query(territory.plane.km(*positions(table, found, numbers, crs)))
        t = np.where(away_km <= 0.71 * (territory.pixel_km or 0.07), t, -1)
    if ((s < 0) | (t < 0)).all():
        raise table.error(0, found["station"], "no row names a station and a testpoint of this network; check both.")
    table.warn(
        np.flatnonzero((s < 0) | (t < 0)).tolist(),
        "the network has no such station or testpoint, so this was left out.",
    )

    values = numbers.column(found[kinds[0]])
    if kinds == ["loss"]:
        if (values < 0).any():
            raise table.error(int((values < 0).argmax()), found["loss"], "a loss is positive; change its sign.")
        values = (budget or LinkBudget()).field_from_loss(values)
    elif reference_erp_w is None:
        raise InputError(
            f"{table.source} gives fields; say for what ERP, with reference_erp_w=1000 or reference_erp_w='max_erp'."
        )
    else:
        erp_w = (
            stations["max_erp_w"].to_numpy()[s]
            if reference_erp_w == "max_erp"
            else checks.number("reference_erp_w", reference_erp_w, 0, above=True)
        )
        values = values - 10 * np.log10(erp_w / 1000)
    used = np.flatnonzero((s >= 0) & (t >= 0) & ~np.isnan(values))
    if (again := pd.Index(t[used] * len(stations) + s[used]).duplicated()).any():
        raise table.error(
            used[again.argmax()], found["station"], "this station and testpoint were given before; keep one row."
        )
    field = np.full((len(territory.population), len(stations)), -np.inf)
    field[t[used], s[used]] = values[used]
    if not len(used) or (missing == "error" and len(used) < field.size):
        first = stations["name"].iloc[np.isinf(field).any(axis=0).argmax()]
        raise FileFormatError(
            f"{table.source} lacks {field.size - len(used):,} of {field.size:,} links, "
            f"such as from {first!r}; add them, or pass missing='no_signal'."
        )
    return field


def _key(name: Any) -> str:
    """Names match in any case and spacing, and 7.0 is 7."""
    return re.sub(r"^(\d+)\.0+$", r"\1", " ".join(text_of(name).casefold().split()))


def _lookup(table: Table, header: str, names: list[str], what: str) -> Array:
    """Each row's index among `names`, or -1."""
    index = pd.Index([_key(name) for name in names])
    if index.has_duplicates:
        raise InputError(
            f"Two {what}s are named {names[index.duplicated().argmax()]!r}, "
            "so predictions cannot tell them apart; rename one."
        )
    return index.get_indexer(pd.Index([_key(cell) for cell in table.cells(header)]))
