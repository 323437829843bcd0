"""Horizontal antenna patterns, as attenuation in dB, evenly spaced clockwise from north."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support import checks
from ...support.atomic import PathLike
from ...support.checks import Array
from ...support.errors import FileFormatError, InputError
from ...support.text import read_text
from .headers import POWER, understand
from .quantities import Quantities
from .tables import Table, listed, words

MAX_BYTES = 2e6
DEEPEST_DB = 60.0  # stands for a null
SUFFIXES = (".msi", ".pln", ".prn", ".ant")
_COMPASS = ["n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"]
_PLAIN = r"angle|angolo|az|azimuth?|pattern|diagramm[ae]|hrp|deg|gradi|degres|antenn[ae]|at|a|dir"
_KINDS = {
    "ERP": r"erp|par|eirp|pire|dbw|dbk|dbm|k?w",
    "relative power": r"(rel|relative) (power|potenza|puissance)|(power|potenza|puissance) rel\w*",
    "attenuation": r"att|atten|attn|attenuation|attenuazione|affaiblissement|reduction|riduzione|loss",
    "gain": r"gain|guadagno|dbd|dbi|(rel|relative)\b.* db",
    "dB": r"db",
    "relative field": r"rel|relative?|relativo|relatif|field|campo|champ|emax|rf|percent",
}


class Block(NamedTuple):
    """Columns that go once round the compass."""

    label: str  # their words, less the azimuth
    headers: list[str]


def read_pattern(path: PathLike, bearing_deg: float = 0.0) -> Array:
    """360 attenuations from an MSI/Planet or a Radio Mobile `.ant` file, whose 0° then points to `bearing_deg`."""
    lines = [line.split() for line in read_text(path, MAX_BYTES).upper().splitlines() if line.strip()]
    start = next((i for i, line in enumerate(lines) if line[0] == "HORIZONTAL"), None)
    try:
        if start is None:  # 360 gains by azimuth, and then 360 by elevation
            gains = np.array([_number(*line) for line in lines])
            if len(gains) not in (360, 720):
                raise ValueError(f"it has {len(gains)} values, not 360 or 720")
            azimuth, loss_db = np.arange(360.0), -gains[:360]
        else:
            count = int(lines[start][1])
            azimuth, loss_db = np.array([[_number(a), _number(v)] for a, v in lines[start + 1 : start + 1 + count]]).T
            if len(azimuth) < max(count, 4):
                raise ValueError(f"it has {len(azimuth)} of {count} horizontal values")
            loss_db = -loss_db if loss_db.max() <= 0 else loss_db  # some makers write gains
        if not np.isfinite([azimuth, loss_db]).all():
            raise ValueError("a value is not finite")
    except (ValueError, TypeError, IndexError) as error:
        raise FileFormatError(f"{path} is not a whole MSI/Planet or Radio Mobile pattern: {error}.") from None
    turned = np.arange(360) - checks.number("bearing_deg", bearing_deg, -360, 360)
    return np.interp(turned, azimuth, loss_db - loss_db.min(), period=360)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def from_files(quantities: Quantities, folder: Path, bearing_deg: Array) -> list[Array | None]:
    """The patterns that a column names, from the list's own folder."""
    table, header, patterns = quantities.table, quantities.found["pattern_file"], []
    for i, name in enumerate(map(str, table.cells(header))):
        try:
            named = name.lower().endswith(SUFFIXES) or (name and "pattern_file" in quantities.chosen)
            patterns.append(
                read_pattern(folder / name.replace("\\", "/"), np.nan_to_num(bearing_deg[i])) if named else None
            )
        except InputError as error:
            raise table.error(i, header, str(error)) from None
    unturned = [
        i
        for i, pattern in enumerate(patterns)
        if pattern is not None and np.ptp(pattern) > 1 and np.isnan(bearing_deg[i])
    ]
    table.warn(unturned, "the pattern has no bearing, so it points north; add a column 'Bearing'.")
    return patterns


def blocks_of(table: Table) -> list[Block]:
    """Each run of headers that differ only in an azimuth."""
    runs: dict[tuple[str, int], dict[float, str]] = {}
    for header in table.headers:
        plain = re.sub(r"(?<=\d)[.,]0$", "", table.plain_header(header))
        text = words(re.sub(r"(?<=\d)[.,](?=\d)", "p", plain).replace("%", " percent"))
        if found := re.fullmatch(r"(\D*?) ?(\d{1,3}(?:p\d+)?)(\D*)", text):
            label, azimuth = " ".join(f"{found[1]} {found[3]}".split()), float(found[2].replace("p", "."))
        elif text.split()[-1:] and text.split()[-1] in _COMPASS:
            label, azimuth = " ".join(["compass", *text.split()[:-1]]), 22.5 * _COMPASS.index(text.split()[-1])
        else:
            continue
        runs.setdefault((label, table.repeats.get(header, ("", 0))[1]), {})[azimuth] = header
    blocks = []
    for (label, _), run in runs.items():
        if 360 in run:
            run.setdefault(0, run.pop(360))
        if len(run) >= 4 and np.allclose(sorted(run), np.linspace(0, 360, len(run), endpoint=False), atol=0.51):
            blocks.append(Block(label.removeprefix("compass").strip(), [run[azimuth] for azimuth in sorted(run)]))
        elif len(run) >= 4 and max(run) > 45 and not _unknown(label):
            raise FileFormatError(
                f"{table.source}: the pattern's azimuths {listed([f'{a:g}' for a in sorted(run)])} must go evenly "
                "round from 0."
            )
    return blocks


def _unknown(label: str) -> list[str]:
    known = "|".join([*_KINDS.values(), _PLAIN, POWER.qualifiers["H"], POWER.qualifiers["V"]])
    return re.sub(rf"\b({known})\b", "", label).split()


def from_columns(
    quantities: Quantities, blocks: list[Block], which: int | None, max_erp_w: Array, polarisation: Array
) -> list[Array | None]:
    """Each row's pattern, or None. Of several blocks a row takes its polarisation's, or its only filled one."""
    table = quantities.table
    values = [np.column_stack([quantities.numbers.column(header) for header in block.headers]) for block in blocks]
    for block, cells in zip(blocks, values, strict=True):
        if (partial := np.isnan(cells) & ~np.isnan(cells).all(axis=1, keepdims=True)).any():
            i, j = np.argwhere(partial)[0]
            raise table.error(i, block.headers[j], "the pattern has a gap; fill it, or clear the whole pattern.")
    filled, sides = np.array([~np.isnan(cells[:, 0]) for cells in values]).T, _sides(table, blocks)
    if which is not None:
        filled &= np.arange(len(blocks)) + 1 == checks.number(
            "pattern_block", checks.whole("pattern_block", which), 1, len(blocks)
        )
    elif len(blocks) > 1:
        filled &= (sides == polarisation[:, None]) | ~np.isin(polarisation, sides[sides != ""])[:, None]
    if (rivals := filled.sum(axis=1) > 1).any():
        raise table.error(
            int(rivals.argmax()),
            blocks[1].headers[0],
            f"there are {len(blocks)} patterns; choose one, like pattern_block=1.",
        )
    patterns: list[Array | None] = [None] * len(filled)
    for block, cells, rows in zip(blocks, values, map(np.flatnonzero, filled.T), strict=True):
        for i, loss_db in zip(
            rows, _attenuation(quantities, block, cells[rows], rows, max_erp_w[rows]) if len(rows) else (), strict=True
        ):
            patterns[i] = loss_db
    return patterns


def _sides(table: Table, blocks: list[Block]) -> Array:
    """Each block's polarisation: by its label, or else in the order of the power columns."""

    def side(header: str) -> str:
        return "".join(sorted(understand(header, POWER).qualifiers & {"H", "V"}))

    powers = [side(header) for header in table.headers if re.search(r"\b(erp|par)\b", words(header)) and side(header)]
    labelled = [side(block.label) for block in blocks]
    return np.array(powers if not any(labelled) and len(powers) == len(blocks) else labelled)


def _attenuation(quantities: Quantities, block: Block, values: Array, rows: Array, max_erp_w: Array) -> Array:
    label, remedy = (
        words(quantities.units.get("pattern", block.label)),
        "units={'pattern': 'attenuation'}, or 'gain', 'relative field', 'relative power' or 'ERP dBW'",
    )
    kind, top = (
        next((kind for kind, pattern in _KINDS.items() if re.search(rf"\b({pattern})\b", label)), ""),
        values.max(axis=1),
    )
    if "pattern" in quantities.units and not kind:
        raise InputError(f"units['pattern'] is not understood; pass {remedy}.")
    quantities.note("pattern", f"read as {kind}" if kind else "", f"{block.headers[0]} … {block.headers[-1]}")
    if unknown := _unknown(label):
        quantities.assume("pattern", f"{listed(unknown)} is not understood", remedy)
    if (
        not kind
        and values.min() >= 0
        and any(
            np.mean(np.isclose(top, full, rtol=0.02)) > 0.5
            and top.max() <= 1.02 * full
            and np.median(values.min(axis=1)) > 0
            for full in (1, 100)
        )
    ):
        kind = "relative field"
        quantities.assume("pattern", "the values peak at 1 or 100, so they were read as relative field", remedy)
    elif not kind and values.min() >= 0 and (np.median(values.min(axis=1)) > 1 or top.max() == 1 or top.max() > 80):
        quantities.assume("pattern", "the values were read as attenuation in dB, but do not look like it", remedy)
    if kind in ("", "dB", "attenuation"):
        quantities.table.warn(
            rows[(values < 0).any(axis=1) & (top != 0)].tolist(),
            "the pattern has negative values, which were read as attenuation too.",
        )
        return np.abs(values)
    if kind == "gain":
        return top[:, None] - values
    power, stated = understand(label, POWER), quantities.meaning("max_erp", POWER)
    if kind == "ERP":
        if not (unit := power if power.unit else stated).unit or (not power.unit and "db" in label.split()):
            raise FileFormatError(
                f"{quantities.table.source}: the pattern is ERP in no known unit; pass units={{'pattern': 'ERP dBW'}}."
            )
        values = unit.size * (10 ** (values / 10) if unit.unit.startswith("dB") else values)
        values = values / (10**0.215 if "isotropic" in power.qualifiers else 1)
        quantities.table.warn(
            rows[values.max(axis=1) > 1.06 * max_erp_w].tolist(),
            "the pattern exceeds the maximum ERP, and was scaled to it.",
        )
        full = np.fmax(values.max(axis=1), max_erp_w)[:, None]
    else:
        full = np.full((1, 1), 100.0 if top.max() > 1.5 else 1.0)
    if values.min() < 0 or (values > 1.02 * full).any():
        raise FileFormatError(f"{quantities.table.source}: the pattern's values cannot be {kind}; pass {remedy}.")
    ratio = np.maximum(values / np.maximum(full, 1e-300), 1e-30)
    return np.clip(-(20 if kind == "relative field" else 10) * np.log10(ratio), 0, DEEPEST_DB)
