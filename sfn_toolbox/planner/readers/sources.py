"""One way in for every table: CSV, TSV, xlsx or a GIS file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sfn_core.support.archives import pick
from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import FileFormatError, InputError

from . import vectors
from .columns import Roles, scorer
from .tables import MAX_BYTES, Table, listed, read_table, select

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", *vectors.FILE_SUFFIXES)


def table_file(path: PathLike, layer: str | None = None) -> Path:
    """The file that holds the table: `path` itself, or the one in that archive."""
    return pick(path, MAX_BYTES, SUFFIXES, layer)[0]


def open_table(
    path: Any,
    roles: Roles,
    chosen: Mapping[str, Any],
    crs: Any = None,
    *,
    where: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layer: str | None = None,
    skip_rows: Sequence[int] = (),
    ignore: Sequence[str] = (),
    **unknown: Any,
) -> Table:
    """The rows that `where` picks, without the columns to `ignore`, from a file, a data frame or a geometry."""
    if unknown:
        raise InputError(f"There is no option {listed(list(unknown))} for reading a table; see docs/formats.md.")
    if hasattr(path, "__geo_interface__"):
        table = vectors.features_of(path, crs)
    elif isinstance(path, pd.DataFrame):
        table = _of_frame(path)
    else:
        file, part = pick(path, MAX_BYTES, SUFFIXES, layer or sheet)
        if vectors.is_vector(file):
            table = vectors.read_features(path, layer or sheet, crs, encoding)
        else:
            part = sheet if layer and sheet else part
            table = read_table(file, scorer(roles, chosen), encoding=encoding, sheet=part, skip_rows=skip_rows)
    table.rows = [row for row in table.rows if row[0] not in skip_rows]
    if not table.rows:
        raise FileFormatError(f"{table.source} has no rows to read.")
    if {"lat", "x"} & set(chosen):
        table.shapes = None
    select(table, where)
    for name in [ignore] if isinstance(ignore, str) else ignore:
        index = table.headers.index(table.find(name, "ignore"))
        del table.headers[index]
        table.rows = [(number, cells[:index] + cells[index + 1 :]) for number, cells in table.rows]
    return table


def _of_frame(frame: pd.DataFrame) -> Table:
    """Rows are numbered from 1."""
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Table("The data frame", [str(key) for key in frame], list(enumerate(rows, 1)), ",")
