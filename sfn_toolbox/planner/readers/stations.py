"""A planner's list of transmitters."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import InputError

from . import channels, headers, patterns, vertical_patterns
from .columns import POSITION, Roles, assign, chosen_columns
from .headers import understand
from .numbers import Numbers, is_blank
from .places import drop_unplaced, positions
from .quantities import Quantities
from .sources import open_table, table_file
from .station_values import POWER_UNITS, aerials_of, erp_w_of, heights_m_of
from .tables import Table, text_of, words

_POWER = r"\b(erp|eirp|pire|par|power|pwr|potenza|puissance|tpo)\b"
_NOW = r"\b(current|today|present|actual|attuale|actuelle?)\b"
_HEIGHT = r"\b(height|ht|hgt|altezza|hauteur|h)\b"
_AERIAL = r"\b(antenn[ae]|aerial|ae|ant)\b"
_MAST = r"\b(mast|tower|traliccio|pylone|agl|rcagl|rcamsl)\b"
_ALTITUDE = r"\b(altitude|altitudine|alt|elevation|elev|quota)\b"
_STATION = r"(site|station|transmitter|tx|sito|stazione|impianto|postazione|trasmettitore|emetteur)"
_LENGTH = r"( (m|ft|feet|metres|meters))?"
ROLES: Roles = {
    **POSITION,
    **vertical_patterns.ROLES,
    "name": [
        rf"({_STATION} )?(name|nome|nom|denominazione)( (del|della|dell|du|de|de la|de l))?( {_STATION})?",
        _STATION,
        r"call ?sign|localita|comune|commune|commune d implantation.*|town|location",
    ],
    "current_erp": [rf"(?=.*{_NOW}).*{_POWER}.*"],
    "max_erp": [
        r".*\b(erp|par)\b.*|.*(radiated power|potenza .*irradiata|puissance apparente).*",
        r".*\b(eirp|e i r p|pire|p i r e)\b.*",
        rf".*{_POWER}.*",
    ],
    "site_height": [
        rf"(?!.*({_AERIAL}|{_MAST}|above ground|(dal|sul) suolo|(hors|du|au) sol))"
        rf"(.*{_ALTITUDE}.*|(?=.*\b(site|ground|terrain|sito|sol|amsl|asl|slm|s l m|sea|mare|mer)\b).*{_HEIGHT}.*|"
        r"ground "
        r"level.*)"
    ],
    "antenna_height": [
        rf"(?!.*\b({headers.SEA})\b)(?=.*{_AERIAL}).*({_HEIGHT}|\bagl\b).*",
        rf"(?=.*({_AERIAL}|radiation cent|centro elettrico)).*({_HEIGHT}|{_ALTITUDE}|\b({headers.SEA})\b).*",
        rf"(?=.*({_MAST}|\b({headers.GROUND})\b)).*({_HEIGHT}|{_ALTITUDE}).*|(agl|rcagl|rcamsl){_LENGTH}",
        rf"(ant|mast){_LENGTH}|(antenn[ae]|aerial|tower) (m|ft)",
        rf"({_STATION} )?{_HEIGHT}{_LENGTH}",
    ],
    "delay": [r".*\b(delay|ritardo|retard)\b.*|(time|timing|sfn|static) offset.*|offset [umn]s"],
    "must_stay_on": [
        r"must stay on( air)?|always on|keep on( air)?|mandatory"
        r"|sempre acces[oa]|obbligatori[oa]|obligatoire|toujours (allume|actif)"
    ],
    "fixed": [r"fixed( power)?|fiss[oa]|fixe"],
    "other_network": [r"other network|foreign|altra rete|autre reseau"],
    "polarisation": [r"pol|polari[sz]ation|polarizzazione"],
    "antenna_gain": [r".*\b(gain|guadagno)\b(?! \d).*"],
    "feeder_loss": [r"(?=.*\b(feeder|cable|cavo|line|system)\b).*\b(loss|losses|perdit[ae]|pertes?)\b.*"],
    "bearing": [r"((antenn[ae]|aerial|ant) )?(azimuth?|bearing|orientation|orientamento|puntamento)( \D*)?"],
    "pattern_file": [r"(antenna |aerial )?(pattern|diagramm[ae])( file)?|antenna file|msi( file)?"],
    **channels.ROLES,
}
VOCABULARY = {
    "max_erp": headers.POWER,
    "current_erp": headers.POWER,
    "antenna_height": headers.ANTENNA_HEIGHT,
    "site_height": headers.SITE_HEIGHT,
    "delay": headers.DELAY,
    "antenna_gain": headers.GAIN,
    "feeder_loss": headers.FEEDER,
    "bearing": headers.BEARING,
    **vertical_patterns.VOCABULARY,
}
_SPARE = (
    "polarisation",
    "antenna_gain",
    "feeder_loss",
    "bearing",
    "pattern_file",
    "fixed",
    *channels.ROLES,
    *vertical_patterns.ROLES,
)  # left empty if in doubt
_ALSO_AS_TEXT = ("polarisation", *channels.ROLES, *vertical_patterns.ROLES)
_FLAGS = ("must_stay_on", "fixed", "other_network")
_YES = {"1", "y", "yes", "true", "x", "si", "vero", "oui", "vrai"}
_NO = {"", "0", "n", "no", "false", "falso", "non", "faux"}
_IF_ABSENT = {  # an unused column with these words is refused, unless the role is filled
    "delay": "delay|ritardo|retard|delai|latency|verzogerung|retardo|us",
    "antenna_height": "height|ht|hgt|altezza|hauteur|haat|heff|hohe|altura",
    "pattern": "azimuth?|bearing|orientation|orientamento|puntamento|beamwidth",
}
_ALWAYS = "(erp|power) (reduction|offset)|attenuation|attenuazione|back ?off"
_TELLING = "tilt|pattern|status|stato|statut|erp|par|power|gain|loss|height|freq|frequency|frequence|frequenza|channel"


def read_stations(
    path: PathLike,
    *,
    columns: Mapping[str, Any] | None = None,
    power_unit: str | None = None,
    crs: Any = None,
    where: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_rows: Sequence[int] = (),
    units: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    layer: str | None = None,
    no_position: str = "error",
    antenna_height_m: float | None = None,
    pattern_block: int | None = None,
) -> pd.DataFrame:
    """Read a list of transmitters. Options are needed only where a message asks for them.

    A blank power or height becomes NaN, which `build_network` refuses.
    `reading_report` shows how each column was read, and
    `docs/formats.md` lists the roles.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV, xlsx or GIS file, also within a `.zip` or `.gz`.
    columns : mapping of str to str, optional
        The header that plays each role, where it is not recognised, such as `{"lat": "Breite"}`. None as a header
        says that the file has no such column.
    power_unit : {"W", "kW", "dBW", "dBm"}, optional
        The unit of the powers, where neither the header nor the cells say.
    crs : str or int, optional
        The coordinate system of the positions, such as "EPSG:27700". By default WGS 84, or a GIS file's own.
    where : mapping of str to str, optional
        Keep only the rows with these values, such as `{"Multiplex": "A"}`. A list allows several values.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not show which it is.
    encoding : str, optional
        The text's encoding, where it is neither Unicode nor Windows-1252.
    sheet : str, optional
        The sheet of a workbook, where several could hold the table.
    skip_rows : sequence of int, optional
        Rows to leave out, by their numbers in the file.
    units : mapping of str to str, optional
        What a role's column holds, in place of its header's words, such as `{"antenna_height": "ft above sea"}`.
    ignore : sequence of str, optional
        Columns to leave out, by their headers.
    layer : str, optional
        The layer of a GIS file, or the file in an archive, where there are several.
    no_position : {"error", "drop"}, default "error"
        What to do with rows that have no position.
    antenna_height_m : float, optional
        The height above ground in metres of antennas for which the list gives none.
    pattern_block : int, optional
        Which block of azimuth columns to use, from 1, where there are several.

    Returns
    -------
    pandas.DataFrame
        The columns `name`, `lat`, `lon`, `max_erp_w`, `antenna_height_m` and `row` (in the file); then the other
        roles that the file fills; then its other columns, as text.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> len(sfn.read_stations("data/samples/stations.csv"))
    23
    """
    chosen = chosen_columns(columns, ROLES)
    if power_unit is not None and str(power_unit).lower() not in POWER_UNITS:
        raise InputError(f"power_unit must be 'W', 'kW', 'dBW' or 'dBm', not {power_unit!r}.")
    table = open_table(
        path,
        ROLES,
        chosen,
        crs,
        where=where,
        encoding=encoding,
        sheet=sheet,
        layer=layer,
        skip_rows=skip_rows,
        ignore=ignore,
    )
    blocks = patterns.blocks_of(table)
    azimuths = [header for block in blocks for header in block.headers]
    folders = [table_file(path, layer or sheet).expanduser().parent, Path(path).expanduser().parent]
    has_power = "max_erp" in chosen or any(
        re.search(_POWER, words(header)) for header in {*table.headers} - {*azimuths}
    )
    if not has_power:
        patterns.add_largest_erp(table, blocks, units.get("pattern") if isinstance(units, Mapping) else None, decimal)
    found = assign(table, ROLES, chosen, crs, ["max_erp"], vocabulary=VOCABULARY, taken=azimuths, optional=_SPARE)
    _drop_idle_roles(table, found, chosen, units or {}, bool(blocks), folders)
    drop_unplaced(table, found, no_position)
    numbers = Numbers(
        table, [header for role, header in found.items() if role in (*POSITION, *VOCABULARY)] + azimuths, decimal
    )
    read = Quantities(table, found, chosen, units, numbers, (*VOCABULARY, *POSITION, "pattern", "frequency"))
    stations = _names_and_places(read, crs)
    stations |= _powers_and_heights(read, power_unit, antenna_height_m)
    stations |= {role: _flags(table, found[role]) for role in _FLAGS if role in found}
    stations |= aerials_of(read, blocks, pattern_block, stations["max_erp_w"], folders)
    stations |= vertical_patterns.vertical_columns(read, folders)
    stations |= channels.channels_of(read, [table.find(header, "where") for header in where or ()])
    stations |= _other_columns(read, azimuths, stations)
    result = pd.DataFrame(stations)
    result.attrs["report"] = _report(read, azimuths, "pattern_db" in stations)
    result.attrs["unread"] = channels.unread_statements(read)
    return result


def _names_and_places(read: Quantities, crs: Any) -> dict[str, Any]:
    table = read.table
    names = table.cells(read.found["name"]) if "name" in read.found else [""] * len(table.rows)
    lat, lon = positions(table, read.found, read.numbers, crs, read.units, whole_dimensions=[2])
    if table.shapes is not None and any(shape.area for shape in table.row_shapes()):
        read.note("position", "a polygon is a site's ground, and the mast was put at a point within it", "geometry")
    shown = [text_of(name) or f"Row {number}" for name, (number, _) in zip(names, table.rows, strict=True)]
    return {"name": shown, "lat": lat, "lon": lon}


def _powers_and_heights(read: Quantities, power_unit: str | None, antenna_height_m: float | None) -> dict[str, Any]:
    """The columns of numbers, in the order of the result."""
    table = read.table
    columns = {
        "max_erp_w": erp_w_of(read, "max_erp", power_unit),
        "antenna_height_m": np.full(len(table.rows), np.nan),
        "row": np.array([number for number, _ in table.rows]),
    }
    columns |= heights_m_of(read, antenna_height_m)
    if "delay" in read.found:
        columns["delay_us"] = np.nan_to_num(read.linear("delay", headers.DELAY))
        too_long = (np.abs(columns["delay_us"]) > 5000) & ("delay" not in read.units)
        table.refuse(too_long, read.found["delay"], "the delay is over 5 ms; pass units={'delay': ...}.")
    if "current_erp" in read.found:
        columns["current_erp_w"] = erp_w_of(read, "current_erp", power_unit)
        too_high = columns["current_erp_w"] > 1.05 * columns["max_erp_w"]
        table.refuse(too_high, read.found["current_erp"], "today's power is above the maximum; check both units.")
    return columns


def _other_columns(read: Quantities, azimuths: list[str], taken: Collection[str]) -> dict[str, list[str]]:
    """The file's remaining columns as text, so that a user can still filter by them."""
    used = {header for role, header in read.found.items() if role not in _ALSO_AS_TEXT} | {*azimuths, "frequency_mhz"}
    columns = {}
    for header in read.table.headers:
        cells = [text_of(cell) for cell in read.table.cells(header)]
        if header not in used and any(cells):
            columns[f"{header} (file)" if header in taken else header] = cells
    return columns


def _report(read: Quantities, azimuths: list[str], has_patterns: bool) -> list[dict[str, str]]:
    """How each column was read, refusing unused ones that look as if they fill an empty role."""
    filled = {*read.found, *read.chosen} | ({"pattern"} if has_patterns or "bearing" in read.chosen else set())
    matters = "|".join([_ALWAYS, *(pattern for role, pattern in _IF_ABSENT.items() if role not in filled)])
    return read.report(azimuths, matters, _TELLING)


def _drop_idle_roles(
    table: Table,
    found: dict[str, str],
    chosen: Mapping[str, Any],
    units: Mapping[str, str],
    inline: bool,
    folders: list[Path],
) -> None:
    """Roles that were guessed, and that nothing in this list needs."""

    def drop(*roles: str) -> None:
        for role in roles:
            if role not in chosen:
                found.pop(role, None)

    said = [
        understand(str(units.get(r, found[r])), headers.POWER).qualifiers
        for r in ("max_erp", "current_erp")
        if r in found
    ]
    if all(qualifiers & {"radiated", "isotropic"} for qualifiers in said):
        drop("antenna_gain", "feeder_loss")
    if "pattern_file" in found and not patterns.names_files(table.cells(found["pattern_file"]), folders):
        drop("pattern_file")
    if not (inline or "pattern_file" in found):
        drop("bearing")


def _flags(table: Table, header: str) -> list[bool]:
    values = ["" if is_blank(cell) else words(text_of(cell)) for cell in table.cells(header)]
    for i, value in enumerate(values):
        if value not in _YES | _NO:
            raise table.error(i, header, f"{table.cells(header)[i]!r} is neither yes nor no.")
    return [value in _YES for value in values]
