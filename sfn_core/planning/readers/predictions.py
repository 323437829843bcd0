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
from . import headers
from .columns import POSITION, RECEIVER_POSITION, Roles, assign, chosen_columns
from .numbers import Numbers
from .places import positions
from .quantities import Quantities
from .sources import open_table
from .tables import Table, text_of

ROLES: Roles = {
    **RECEIVER_POSITION,
    "station": [r"(station|site|transmitter|tx|stazione|impianto|emetteur)( name)?"],
    "testpoint": [r"(testpoint|point|pixel|cell|punto)( id)?|id"],
    "field": [r".*\b(field|campo|champ|dbuv|dbu|[mu]?v m)\b.*"],
    "loss": [r".*\b(loss|pathloss|attenuazione|perdita|affaiblissement|perte)\b.*"],
}
VOCABULARY = {"field": headers.FIELD, "loss": headers.LOSS}


class Predicted(np.ndarray):
    """Fields that remember the frequency at which they were made from losses, so that `build_network` can redo that."""

    loss_at_mhz: float | None = None
    report: tuple[dict[str, str], ...] = ()

    def __array_finalize__(self, source: Any) -> None:
        self.loss_at_mhz, self.report = getattr(source, "loss_at_mhz", None), getattr(source, "report", ())


def read_predictions(
    path: PathLike, stations: pd.DataFrame, territory: Territory, budget: LinkBudget | None = None, *,
    reference_erp_w: float | str | None = None, missing: str = "error",
    columns: Mapping[str, Any] | None = None, crs: Any = None, decimal: str | None = None,
    units: Mapping[str, str] | None = None, **table_options: Any,
) -> Array:  # fmt: skip
    """The field in dB(µV/m) for 1 kW ERP, (testpoint, station), for `build_network`.

    A row names a station, a testpoint (by the population table's id, or by position), and a field strength or a
    basic transmission loss in dB. Fields need `reference_erp_w`: the ERP they were predicted for, or "max_erp".
    With `missing="no_signal"`, links that the table leaves out carry nothing.
    """
    checks.choice("missing", missing, ("error", "no_signal"))
    chosen = chosen_columns(columns, ROLES)
    table = open_table(path, ROLES, chosen, crs, **table_options)
    found = assign(table, ROLES, chosen, crs, ["station"], placed=False, vocabulary=VOCABULARY)
    by_id = "testpoint" in found and territory.ids is not None
    found = found if by_id else assign(table, ROLES, chosen, crs, ["station"], vocabulary=VOCABULARY)
    kinds = [kind for kind in ("field", "loss") if kind in chosen and kind in found] or [
        kind for kind in ("field", "loss") if kind in found
    ]
    if len(kinds) != 1:
        raise FileFormatError(
            f"{table.source} must have either a field strength or a basic transmission loss, which a received power "
            f"in dBm is not; pass columns={{'field': ...}} or {{'loss': ...}}. Its columns: {table.headers}."
        )
    numbers = Numbers(
        table, [header for role, header in found.items() if role not in ("station", "testpoint")], decimal
    )
    read = Quantities(table, found, chosen, units, numbers, (*VOCABULARY, *POSITION))
    s = lookup(table, found["station"], list(stations["name"]), "station")
    if by_id and territory.ids is not None:
        t = lookup(table, found["testpoint"], list(territory.ids), "testpoint")
    else:
        away_km, t = cKDTree(territory.testpoint_km).query(
            territory.plane.km(*positions(table, found, numbers, crs, read.units))
        )
        t = np.where(away_km <= 0.71 * (territory.pixel_km or 0.07), t, -1)
    if ((s < 0) | (t < 0)).all():
        raise table.error(0, found["station"], "no row names a station and a testpoint of this network; check both.")
    table.warn(
        np.flatnonzero((s < 0) | (t < 0)).tolist(),
        "the network has no such station or testpoint, so this was left out.",
    )

    values, budget = (
        fields_dbuv_m(read) if kinds == ["field"] else read.read("loss", headers.LOSS)[0],
        budget or LinkBudget(),
    )
    if kinds == ["loss"]:
        if (values < 0).any():
            raise table.error(int((values < 0).argmax()), found["loss"], "a loss is positive; change its sign.")
        table.warn(np.flatnonzero(values < 30).tolist(), "the loss is less than that of a metre of free space.")
        values = budget.field_from_loss(values)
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
    predicted = field.view(Predicted)
    predicted.loss_at_mhz, predicted.report = budget.frequency_mhz if kinds == ["loss"] else None, tuple(read.report())
    return predicted


def fields_dbuv_m(read: Quantities) -> Array:
    """The column of fields, from whatever unit it is in."""
    values, units = read.read("field", headers.FIELD)
    header, size = read.found["field"], np.array([unit.size for unit in units])
    linear = np.array([not unit.unit.startswith("dB") for unit in units])
    if (negative := linear & (values < 0)).any():
        raise read.table.error(int(negative.argmax()), header, "a field that is not in dB may not be negative.")
    values = np.where(linear, 20 * np.log10(np.maximum(values * size, 1e-30)), values + 10 * np.log10(size))
    if np.nanmax(values, initial=-999) > 170 or (np.nanmax(values, initial=-999) < 0 and "field" not in read.units):
        read.assume("field", "the values do not look like fields in dB(µV/m)", "units={'field': ...}")
    return values


def _key(name: Any) -> str:
    """Names match in any case and spacing, and 7.0 is 7."""
    return re.sub(r"^(\d+)\.0+$", r"\1", " ".join(text_of(name).casefold().split()))


def lookup(table: Table, header: str, names: list[str], what: str) -> Array:
    """Each row's index among `names`, or -1."""
    index = pd.Index([_key(name) for name in names])
    if index.has_duplicates:
        raise InputError(
            f"Two {what}s are named {names[index.duplicated().argmax()]!r}, "
            "so predictions cannot tell them apart; rename one."
        )
    return index.get_indexer(pd.Index([_key(cell) for cell in table.cells(header)]))
