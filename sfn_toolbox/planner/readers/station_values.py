"""A station list's powers, heights and aerials, from whatever its columns hold."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from sfn_core.support import checks
from sfn_core.support.checks import Array

from . import headers, patterns
from .headers import understand
from .quantities import Quantities
from .tables import words

POWER_UNITS = {"w": "W", "watt": "W", "watts": "W", "kw": "kW", "dbw": "dBW", "dbm": "dBm", "dbk": "dBk"}
MOST_ERP_W = 5e6
TALLEST_M = 640  # no mast is taller


def erp_w_of(read: Quantities, role: str, power_unit: str | None) -> Array:
    """A column of powers as ERP in watts, from ERP, EIRP or a transmitter's output."""
    table = read.table
    header = read.found[role]
    meaning = read.meaning(role, headers.POWER)
    given = None if power_unit is None else understand(POWER_UNITS[str(power_unit).lower()], headers.POWER)
    if given and meaning.unit not in ("", given.unit):
        raise table.error(
            0,
            header,
            f"the file says {meaning.unit}, but power_unit={power_unit!r}; drop the option or correct the file.",
        )
    watts = read.linear(role, headers.POWER, given)
    said = meaning.qualifiers
    remedy = (
        f"units={{{role!r}: '{meaning.unit or 'W'} ERP'}}, or '{meaning.unit or 'W'} output' with a column of "
        "antenna gains"
    )
    if "isotropic" in said:
        watts /= 10**0.215
        read.note(role, "EIRP, less 2.15 dB")
    elif "radiated" not in said and said & {"output", "transmitter"} and "antenna_gain" in read.found:
        watts *= read.linear("antenna_gain", headers.GAIN)
        if "feeder_loss" in read.found:
            loss = np.nan_to_num(read.linear("feeder_loss", headers.FEEDER), nan=1)
            watts /= np.maximum(loss, 1 / loss)
        read.note(role, "the transmitter's output, times the antenna's gain, less any feeder loss")
    elif "radiated" not in said and (said & {"output", "transmitter"} or "antenna_gain" in read.found):
        read.refuse(role, "this may be the transmitter's output, or its ERP", remedy)
    table.refuse(watts < 0, header, "it may not be negative. If it is in dB, say so in its header or with power_unit=.")
    table.refuse(watts > MOST_ERP_W, header, "no transmitter radiates so much; check power_unit= and decimal=.")
    return watts


def heights_m_of(read: Quantities, default_m: float | None) -> dict[str, Array]:
    """The heights of antennas and sites in metres, with `default_m` where an antenna has none."""
    table = read.table
    found = read.found
    heights = {"antenna_height_m": np.full(len(table.rows), np.nan)}
    if "site_height" in found:
        site_m = heights["site_height_m"] = read.linear("site_height", headers.SITE_HEIGHT)
        problem = "no site lies at such a height; check units={'site_height': ...}."
        table.refuse((site_m < -450) | (site_m > 6000), found["site_height"], problem)
    if "antenna_height" in found:
        header = found["antenna_height"]
        said = read.meaning("antenna_height", headers.ANTENNA_HEIGHT).qualifiers
        values = read.linear("antenna_height", headers.ANTENNA_HEIGHT)
        remedy = "units={'antenna_height': 'm above ground'} or 'm above sea'"
        if "altitude" in said and not said & {"sea", "ground"}:
            read.refuse("antenna_height", "an altitude may be above the ground or above the sea", remedy)
        if "sea" in said:
            heights["antenna_altitude_m"] = values
            values = values - heights.get("site_height_m", np.nan)
            read.note("antenna_height", "above sea level")
        table.refuse(values < 0, header, "the height above ground may not be negative.")
        above_site = (
            np.isfinite(values).sum() > 3
            and "site_height" in found
            and (values > site_m).all()
            and np.nanmedian(site_m) > 150
        )
        if not said & {"sea", "ground"} and (
            np.nanmax(values, initial=0) > TALLEST_M or np.median(np.nan_to_num(values)) > 400 or above_site
        ):
            read.refuse("antenna_height", "the heights look like altitudes above the sea", remedy)
        heights["antenna_height_m"] = values
    if default_m is not None:
        known = np.isfinite(heights["antenna_height_m"]) | np.isfinite(heights.get("antenna_altitude_m", np.nan))
        heights["antenna_height_m"][~known] = checks.number("antenna_height_m", default_m, 0, TALLEST_M)
        read.note("antenna_height", f"{default_m:g} m stands in at {(~known).sum()} stations")
    return heights


def aerials_of(
    read: Quantities, blocks: list[patterns.Block], which: int | None, max_erp_w: Array, folder: Path | list[Path]
) -> dict[str, Any]:
    """The polarisation and the pattern."""
    table = read.table
    found = read.found
    aerials = {}
    own = "".join(sorted(read.meaning("max_erp", headers.POWER).qualifiers & {"H", "V"}))
    sides = np.full(len(table.rows), own if len(own) == 1 else "")
    if "polarisation" in found and not own:
        spelt = dict.fromkeys(("h", "horizontal", "horizontale", "o", "orizzontale"), "H")
        spelt |= dict.fromkeys(("v", "vertical", "verticale"), "V")
        sides = np.array([spelt.get(words(cell), "") for cell in table.cells(found["polarisation"])])
    if any(sides):
        aerials["polarisation"] = sides.tolist()
    bearing_deg = read.linear("bearing", headers.BEARING) if "bearing" in found else np.full(len(sides), np.nan)
    shapes: list[Array | None] = [None] * len(sides)
    if blocks:
        shapes = patterns.from_columns(read, blocks, which, max_erp_w, sides)
        for i in np.flatnonzero(np.nan_to_num(bearing_deg)) if "bearing" in read.chosen else ():
            if (shape := shapes[i]) is not None:
                shapes[i] = np.interp(
                    np.arange(360) - bearing_deg[i], np.arange(len(shape)) * 360 / len(shape), shape, period=360
                )
        if "bearing" not in read.chosen and "pattern_file" not in found and np.nan_to_num(bearing_deg).any():
            remedy = f"columns={{'bearing': {found['bearing']!r}}} to turn it, or {{'bearing': None}}"
            read.refuse("bearing", "the pattern may start from north, or from this bearing", remedy)
    if "pattern_file" in found:
        shapes = [
            a if b is None else b for a, b in zip(shapes, patterns.from_files(read, folder, bearing_deg), strict=True)
        ]
    return aerials | ({"pattern_db": shapes} if blocks or "pattern_file" in found else {})
