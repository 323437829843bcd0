"""Horizontal antenna patterns, as attenuation in dB, evenly spaced clockwise from north."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfn_core.support import checks
from sfn_core.support.archives import single_file
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.errors import FileFormatError, InputError

from .headers import POWER, understand
from .numbers import Numbers
from .pattern_files import DEEPEST_DB, SUFFIXES, find_pattern_file, looks_like_a_file, parse_pattern, pattern_text
from .quantities import Quantities
from .tables import Table, listed, words

MAX_BYTES = 2e6
_OMNI = r"|omni\w*( ?directional)?|non ?dir\w*|nd|od|none|no|n a|isotrop\w*"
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
    """Read an antenna's horizontal pattern.

    Parameters
    ----------
    path : str or Path
        An MSI/Planet, Radio Mobile (`.ant`) or SPLAT! (`.az`) file.
    bearing_deg : float, default 0.0
        Where the file's 0° points, in degrees clockwise from north.

    Returns
    -------
    array of shape (360,)
        The attenuation in dB at each degree, clockwise from north.
    """
    text = pattern_text(single_file(path, MAX_BYTES, (*SUFFIXES, ".txt")), MAX_BYTES)
    azimuth, loss_db = parse_pattern(text, str(path))
    turned = np.arange(360) - checks.number("bearing_deg", bearing_deg, -360, 360)
    return np.interp(turned, azimuth, loss_db, period=360)


def from_files(quantities: Quantities, folder: Path | list[Path], bearing_deg: Array) -> list[Array | None]:
    """The patterns that a column names, from the list's own folder."""
    table = quantities.table
    header = quantities.found["pattern_file"]
    folders = folder if isinstance(folder, list) else [folder]
    patterns: list[Array | None] = []
    for i, name in enumerate(map(str, table.cells(header))):
        file = find_pattern_file(name, folders)
        if file is None and not re.fullmatch(_OMNI, words(name)):
            raise table.error(i, header, f"{name!r}: no such file in the list's folder. Add it, or write 'omni'.")
        try:
            patterns.append(None if file is None else read_pattern(file, np.nan_to_num(bearing_deg[i])))
        except InputError as error:
            raise table.error(i, header, str(error)) from None
    if "bearing" not in quantities.chosen or "bearing" in quantities.found:
        is_directional = [pattern is not None and np.ptp(pattern) > 1 for pattern in patterns]
        remedy = "add a column 'Bearing', or if the files start from north, pass columns={'bearing': None}"
        table.refuse(np.isnan(bearing_deg) & is_directional, header, f"the pattern has no bearing; {remedy}.")
    return patterns


def names_files(cells: list[object], folders: list[Path]) -> bool:
    """Whether a column of patterns names files, and not kinds such as "directional"."""
    return any(looks_like_a_file(name) or find_pattern_file(name, folders) for name in set(map(str, cells)))


def add_largest_erp(table: Table, blocks: list[Block], stated: str | None, decimal: str | None) -> None:
    """Where the patterns are ERP by azimuth, give the table a column with each row's largest.

    `stated` is what the user says that the patterns hold, in place of their headers' words.
    """
    labels = {block.label: words(stated or block.label) for block in blocks}
    in_erp = [block for block in blocks if re.search(rf"\b({_KINDS['ERP']})\b", labels[block.label])]
    if not in_erp:
        return
    headers = [header for block in in_erp for header in block.headers]
    numbers = Numbers(table, headers, decimal)
    largest = np.fmax.reduce([numbers.column(header) for header in headers])
    meaning = understand(labels[in_erp[0].label], POWER)
    quantity = "EIRP" if "isotropic" in meaning.qualifiers else "ERP"
    table.headers.append(f"Maximum {quantity} {meaning.unit}".strip())
    for (_, cells), value in zip(table.rows, largest.tolist(), strict=True):
        cells.append("" if np.isnan(value) else value)


def blocks_of(table: Table) -> list[Block]:
    """Each run of headers that differ only in an azimuth."""
    runs: dict[tuple[str, int], dict[float, str]] = {}
    for header in table.headers:
        plain = re.sub(r"(?<=\d)[.,]0$", "", table.plain_header(header))
        text = words(re.sub(r"(?<=\d)[.,](?=\d)", "p", plain).replace("%", " percent"))
        if found := re.fullmatch(r"(\D*?) ?(\d{1,3}(?:p\d+)?)(\D*)", text):
            label = " ".join(f"{found[1]} {found[3]}".split())
            azimuth = float(found[2].replace("p", "."))
        elif text.split()[-1:] and text.split()[-1] in _COMPASS:
            label = " ".join(["compass", *text.split()[:-1]])
            azimuth = 22.5 * _COMPASS.index(text.split()[-1])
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
    filled = np.array([~np.isnan(cells[:, 0]) for cells in values]).T
    sides = _sides(table, blocks)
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
    """A block's values as attenuation in dB, from whatever its label or its values show them to be."""
    label = words(quantities.units.get("pattern", block.label))
    remedy = "units={'pattern': 'attenuation'}, or 'gain', 'relative field', 'relative power' or 'ERP dBW'"
    kind = next((kind for kind, pattern in _KINDS.items() if re.search(rf"\b({pattern})\b", label)), "")
    top = values.max(axis=1)
    if "pattern" in quantities.units and not kind:
        raise InputError(f"units['pattern'] is not understood; pass {remedy}.")
    quantities.note("pattern", f"read as {kind}" if kind else "", f"{block.headers[0]} … {block.headers[-1]}")
    if unknown := _unknown(label):
        quantities.refuse("pattern", f"{listed(unknown)} is not understood", remedy)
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
        quantities.refuse("pattern", "the values peak at 1 or 100, as a relative field or power does", remedy)
    if not kind and values.min() >= 0 and (np.median(values.min(axis=1)) > 1 or top.max() == 1 or top.max() > 80):
        quantities.refuse("pattern", "the values do not look like attenuation in dB", remedy)
    if kind in ("", "dB", "attenuation"):
        quantities.table.warn(
            rows[(values < 0).any(axis=1) & (top != 0)].tolist(),
            "the pattern has negative values, which were read as attenuation too.",
        )
        return np.abs(values)
    if kind == "gain":
        return top[:, None] - values
    power = understand(label, POWER)
    stated = quantities.meaning("max_erp", POWER)
    if kind == "ERP":
        stated = stated if stated.unit else understand(quantities.unit_read("max_erp"), POWER)
        if not (unit := power if power.unit else stated).unit or (not power.unit and "db" in label.split()):
            raise FileFormatError(
                f"{quantities.table.source}: the pattern is ERP in no known unit; pass units={{'pattern': 'ERP dBW'}}."
            )
        values = unit.size * (power_of_ten(values / 10) if unit.unit.startswith("dB") else values)
        values = values / (10**0.215 if "isotropic" in power.qualifiers else 1)
        if (values.max(axis=1) > 1.06 * max_erp_w).any():
            quantities.refuse(
                "pattern", "the pattern exceeds the maximum ERP", "its unit, like units={'pattern': 'ERP dBW'}"
            )
        full = np.fmax(values.max(axis=1), max_erp_w)[:, None]
    else:
        full = np.full((1, 1), 100.0 if top.max() > 1.5 else 1.0)
    if values.min() < 0 or (values > 1.02 * full).any():
        raise FileFormatError(f"{quantities.table.source}: the pattern's values cannot be {kind}; pass {remedy}.")
    ratio = np.maximum(values / np.maximum(full, 1e-300), 1e-30)
    return np.clip(-(20 if kind == "relative field" else 10) * np.log10(ratio), 0, DEEPEST_DB)
