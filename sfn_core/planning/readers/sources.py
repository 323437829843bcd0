"""One way in for every table: CSV, TSV, xlsx or a GIS file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...support.archives import single_file
from ...support.atomic import PathLike
from . import vectors
from .columns import Roles, scorer
from .tables import MAX_BYTES, Table, read_table, select

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", *vectors.FILE_SUFFIXES)


def table_file(path: PathLike, layer: str | None = None) -> Path:
    """The file that holds the table: `path` itself, or the one in that archive."""
    return single_file(path, MAX_BYTES, SUFFIXES, layer)


def open_table(
    path: PathLike,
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
) -> Table:
    """The rows that `where` picks, without the columns to `ignore`."""
    path = table_file(path, layer or sheet)
    if vectors.is_vector(path):
        table = vectors.read_features(path, layer or sheet, crs, encoding)
        table.rows = [row for row in table.rows if row[0] not in skip_rows]
        if {"lat", "x"} & set(chosen):
            table.shapes = None
    else:
        table = read_table(path, scorer(roles, chosen), encoding=encoding, sheet=sheet, skip_rows=skip_rows)
    select(table, where)
    for name in [ignore] if isinstance(ignore, str) else ignore:
        index = table.headers.index(table.find(name, "ignore"))
        del table.headers[index]
        table.rows = [(number, cells[:index] + cells[index + 1 :]) for number, cells in table.rows]
    return table
