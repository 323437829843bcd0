"""Field strengths or losses from another tool: one row for each station and testpoint."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from sfn_core.support import checks
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.errors import FileFormatError, InputError

from ..geo import Territory
from ..propagation.budget import LinkBudget
from . import headers, no_signal
from .columns import POSITION, RECEIVER_POSITION, Roles, assign, chosen_columns
from .numbers import Numbers
from .places import drop_unplaced, positions
from .quantities import Quantities
from .sources import open_table
from .tables import Table, text_of, words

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
        self.loss_at_mhz = getattr(source, "loss_at_mhz", None)
        self.report = getattr(source, "report", ())

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _predicted, (np.asarray(self), self.loss_at_mhz, self.report)  # NumPy pickles no attribute


def _predicted(fields: Array, loss_at_mhz: float | None, report: tuple[dict[str, str], ...]) -> Predicted:
    predicted = fields.view(Predicted)
    predicted.loss_at_mhz = loss_at_mhz
    predicted.report = report
    return predicted


def read_predictions(
    path: PathLike,
    stations: pd.DataFrame,
    territory: Territory,
    budget: LinkBudget | None = None,
    *,
    reference_erp_w: float | str | None = None,
    missing: str = "error",
    columns: Mapping[str, Any] | None = None,
    crs: Any = None,
    decimal: str | None = None,
    units: Mapping[str, str] | None = None,
    no_position: str = "error",
    **table_options: Any,
) -> Array:
    """Read field strengths or losses that another tool predicted.

    Parameters
    ----------
    path : str or Path
        A table with a row for each link. A row names a station, a testpoint (by the population table's id, or by
        position), and a field strength or a basic transmission loss in dB.
    stations : pandas.DataFrame
        The transmitters, from `read_stations`.
    territory : Territory
        The testpoints and their people, from `read_population` or `geonames_population`.
    budget : LinkBudget, optional
        Gives the frequency at which losses become fields. `build_network` corrects that to its own.
    reference_erp_w : float or "max_erp", optional
        The ERP in watts that the fields were predicted for. Losses need none.
    missing : {"error", "no_signal"}, default "error"
        What to make of links that the table leaves out.
    columns : mapping of str to str, optional
        The header that plays each role, where it is not recognised, such as `{"lat": "Breite"}`. None as a header
        says that the file has no such column.
    crs : str or int, optional
        The coordinate system of the positions, such as "EPSG:27700". By default WGS 84, or a GIS file's own.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not show which it is.
    units : mapping of str to str, optional
        What a role's column holds, in place of its header's words, such as `{"antenna_height": "ft above sea"}`.
    no_position : {"error", "drop"}, default "error"
        What to do with rows that have no position, where positions name the testpoints.
    **table_options : dict
        `where`, `encoding`, `sheet`, `layer`, `skip_rows` and `ignore`, as in `read_stations`.

    Returns
    -------
    array of shape (n_testpoints, n_stations)
        The field in dB(µV/m) for 1 kW ERP, for `build_network`.
    """
    checks.choice("missing", missing, ("error", "no_signal"))
    chosen = chosen_columns(columns, ROLES)
    table = open_table(path, ROLES, chosen, crs, **table_options)
    found = assign(table, ROLES, chosen, crs, ["station"], placed=False, vocabulary=VOCABULARY)
    by_id = "testpoint" in found and territory.ids is not None
    found = found if by_id else assign(table, ROLES, chosen, crs, ["station"], vocabulary=VOCABULARY)
    if not by_id:
        drop_unplaced(table, found, no_position)
    kind = _field_or_loss(table, found, chosen)
    numbers = Numbers(
        table, [header for role, header in found.items() if role not in ("station", "testpoint")], decimal
    )
    read = Quantities(table, found, chosen, units, numbers, (*VOCABULARY, *POSITION))
    budget = budget or LinkBudget()
    s, t = _links_named(read, stations, territory, by_id, crs)
    if kind == "loss":
        values = budget.field_from_loss(_losses_db(read))
    else:
        values = fields_dbuv_m(read) - 10 * np.log10(_reference_erp_w(table, reference_erp_w, stations, s) / 1000)
    fields = _as_matrix(read, stations, territory, s, t, values, missing)
    return _predicted(fields, budget.frequency_mhz if kind == "loss" else None, tuple(read.report()))


def _field_or_loss(table: Table, found: dict[str, str], chosen: Mapping[str, Any]) -> str:
    """Which of the two the table gives."""
    kinds = [kind for kind in ("field", "loss") if kind in chosen and kind in found] or [
        kind for kind in ("field", "loss") if kind in found
    ]
    if len(kinds) != 1:
        raise FileFormatError(
            f"{table.source} must have either a field strength or a basic transmission loss, which a received power "
            f"in dBm is not; pass columns={{'field': ...}} or {{'loss': ...}}. Its columns: {table.headers}."
        )
    return kinds[0]


def _links_named(
    read: Quantities, stations: pd.DataFrame, territory: Territory, by_id: bool, crs: Any
) -> tuple[Array, Array]:
    """Each row's station and testpoint, or -1."""
    table = read.table
    found = read.found
    s = lookup(table, found["station"], list(stations["name"]), "station")
    if by_id and territory.ids is not None:
        t = lookup(table, found["testpoint"], list(territory.ids), "testpoint")
    else:
        away_km, t = cKDTree(territory.testpoint_km).query(
            territory.plane.km(*positions(table, found, read.numbers, crs, read.units))
        )
        t = np.where(away_km <= 0.71 * (territory.pixel_km or 0.07), t, -1)
    if ((s < 0) | (t < 0)).all():
        raise table.error(0, found["station"], "no row names a station and a testpoint of this network; check both.")
    table.warn(
        np.flatnonzero((s < 0) | (t < 0)).tolist(),
        "the network has no such station or testpoint, so this was left out.",
    )
    return s, t


def _losses_db(read: Quantities) -> Array:
    values = read.read("loss", headers.LOSS)[0]
    values[no_signal.marked(read, "loss", values, no_signal.LOSSES_DB, "the link was given none")] = np.inf
    read.table.refuse(values < 0, read.found["loss"], "a loss is positive; change its sign.")
    problem = "the loss is less than that of a metre of free space; name the basic transmission loss with columns=."
    read.table.refuse((values < 30) & ("loss" not in read.units), read.found["loss"], problem)
    return values


def _reference_erp_w(table: Table, stated: float | str | None, stations: pd.DataFrame, s: Array) -> Any:
    """The ERP that each row's field was predicted for."""
    if stated is None:
        raise InputError(
            f"{table.source} gives fields; say for what ERP, with reference_erp_w=1000 or reference_erp_w='max_erp'."
        )
    if stated == "max_erp":
        return stations["max_erp_w"].to_numpy()[s]
    return checks.number("reference_erp_w", stated, 0, above=True)


def _as_matrix(
    read: Quantities, stations: pd.DataFrame, territory: Territory, s: Array, t: Array, values: Array, missing: str
) -> Array:
    """The rows' values by (testpoint, station); minus infinity where no row gives one."""
    table = read.table
    used = np.flatnonzero((s >= 0) & (t >= 0) & ~np.isnan(values))
    if (again := pd.Index(t[used] * len(stations) + s[used]).duplicated()).any():
        raise table.error(
            used[again.argmax()], read.found["station"], "this station and testpoint were given before; keep one row."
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


def fields_dbuv_m(read: Quantities, outcome: str = "the link was given none", nodata: float | None = None) -> Array:
    """The column of fields, from whatever unit it is in. A mark for no signal becomes minus infinity."""
    values, units = read.read("field", headers.FIELD)
    header = read.found["field"]
    if any(unit.unit in headers.VOLTAGES for unit in units) and not re.search(headers.SAYS_FIELD, words(header)):
        raise FileFormatError(
            f"{read.table.source}: {header!r} is a voltage at a meter, and not a field. If it is a field after all, "
            "pass units={'field': 'dBuV/m'}."
        )
    size = np.array([unit.size for unit in units])
    linear = np.array([not unit.unit.startswith("dB") for unit in units])
    lowest, highest = np.array(no_signal.FIELDS_DBUV_M)[:, None] - 10 * np.log10(size)
    possible = np.where(linear, 0, lowest), np.where(linear, np.inf, highest)
    silent = no_signal.marked(read, "field", values, possible, outcome, nodata)
    values[silent] = np.nan
    if (negative := linear & (values < 0)).any():
        raise read.table.error(int(negative.argmax()), header, "a field that is not in dB may not be negative.")
    values = np.where(linear, 20 * np.log10(np.maximum(values * size, 1e-30)), values + 10 * np.log10(size))
    if not 0 <= np.nanmax(values, initial=-999) <= 170 and "field" not in read.units:
        read.refuse("field", "the values do not look like fields in dB(µV/m)", "units={'field': ...}")
    return np.where(silent | (values <= -600), -np.inf, values)  # a linear 0 comes out as -600 dB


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
