"""A network's predictions against measured fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from sfn_core.problem.instance import Instance, check_instance
from sfn_core.problem.levels import todays_power
from sfn_core.problem.scenarios import HistogramErrors
from sfn_core.problem.uncertainty import Multiband
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.display import summary_html
from sfn_core.support.errors import InputError

from . import geo
from .origin import budget_of
from .readers import predictions, received_power
from .readers.columns import POSITION, assign, chosen_columns
from .readers.numbers import Numbers
from .readers.places import drop_unplaced, positions
from .readers.quantities import Quantities
from .readers.sources import open_table
from .readers.tables import Table

ROLES = {role: predictions.ROLES[role] for role in (*POSITION, "station", "field")}
FEWEST = 10  # measurements
MOST_BIAS_DB = 30.0  # no propagation model is so wrong on average
STUCK = 4  # so many rows in a row, of one station at one position, are one place
PRIOR_COUNT = 20  # the overall spread counts for so many measurements, in each station's and each distance's own
MOST_RINGS = 6  # of distance, each with equally many measurements


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `calibrate` found. An error is the measured field less the predicted one, in dB.

    Parameters
    ----------
    bias_db : float
        The mean error.
    spread_db : float
        The errors' standard deviation.
    residual_db : float
        The standard deviation that is left in the corrected network.
    by_station : pandas.DataFrame
        Each station's `count`, `bias_db` and `spread_db`, the `correction_db` that was applied, and its own
        factor in the deviation `scale`.
    network : Instance
        The corrected network.
    errors : HistogramErrors
        The errors that are left, for `protection`.
    bands : Multiband
        The same as an uncertainty set, for `solve`.
    points : pandas.DataFrame
        Each measurement's `station`, `testpoint`, `predicted_dbuv_m` and `measured_dbuv_m`.
    deviation_scale : array of shape (n_testpoints, n_stations)
        Each link's spread over `residual_db`, by its station and its length, for `network.with_deviation_scale`.
        Where there are few measurements, it is drawn towards 1.
    """

    bias_db: float
    spread_db: float
    residual_db: float
    by_station: pd.DataFrame
    network: Instance
    errors: HistogramErrors
    bands: Multiband
    points: pd.DataFrame
    deviation_scale: Array

    def __repr__(self) -> str:
        return (
            f"<Calibration on {len(self.points):,} points: bias {self.bias_db:+.1f} dB, spread {self.spread_db:.1f} dB>"
        )

    def _repr_html_(self) -> str:
        rows = {
            "Measurements": f"{len(self.points):,}, of {(self.by_station['count'] > 0).sum()} stations",
            "Measured minus predicted": f"{self.bias_db:+.1f} dB, with a spread of {self.spread_db:.1f} dB",
            "Spread after correction": f"{self.residual_db:.1f} dB",
            "Deviation scale": f"{self.deviation_scale.min():.2f} to {self.deviation_scale.max():.2f}",
        }
        return summary_html("Calibration", rows)


def calibrate(
    network: Instance,
    measurements: PathLike | pd.DataFrame,
    *,
    today_w: Any = None,
    columns: Mapping[str, Any] | None = None,
    units: Mapping[str, str] | None = None,
    crs: Any = None,
    decimal: str | None = None,
    no_position: str = "error",
    antenna_gain_dbd: float | None = None,
    feeder_loss_db: float | None = None,
    impedance_ohm: float | None = None,
    nodata: float | None = None,
    **table_options: Any,
) -> Calibration:
    """Compare measured fields with the predictions at the nearest testpoints, and correct the network.

    A station's correction is its own bias, drawn towards the common one where it has few measurements. Other
    networks' stations take the common one.

    Parameters
    ----------
    network : Instance
        From `build_network` or `generate`.
    measurements : str, Path or pandas.DataFrame
        A row has the receiver's position, a field at the link budget's receiver height, and the station that it is
        from. With no column of stations, it is the whole network's field.
    today_w : array of shape (n_stations,), optional
        Today's ERP of each station, in watts. By default that of the station list.
    columns : mapping of str to str, optional
        The header that plays each role, where it is not recognised, such as `{"lat": "Breite"}`. None as a header
        says that the file has no such column.
    units : mapping of str to str, optional
        What a role's column holds, in place of its header's words, such as `{"antenna_height": "ft above sea"}`.
    crs : str or int, optional
        The coordinate system of the positions, such as "EPSG:27700". By default WGS 84, or a GIS file's own.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not show which it is.
    no_position : {"error", "drop"}, default "error"
        What to do with rows that have no position.
    antenna_gain_dbd : float, optional
        For a drive test in dBm, dBW or dBµV: the gain of the measuring aerial.
    feeder_loss_db : float, optional
        For such a test: the loss between that aerial and the meter.
    impedance_ohm : float, optional
        For a test in dBµV: the meter's input impedance. By default the header's, or else 75 Ω, with a warning.
    nodata : float, optional
        The value that stands for no signal. By default marks such as -99 and -999 are recognised, with a warning.
    **table_options : dict
        `where`, `encoding`, `sheet`, `layer`, `skip_rows` and `ignore`, as in `read_stations`.

    Returns
    -------
    Calibration
        The errors, and the corrected network.
    """
    if "plane" not in check_instance(network).metadata or not {"budget", "recipe"} & set(network.metadata):
        raise InputError("network must come from build_network or generate, which know its place and its link budget.")
    today = todays_power(network.data, today_w)
    chosen = chosen_columns(columns, ROLES)
    table = open_table(measurements, ROLES, chosen, crs, **table_options)
    chosen = received_power.with_power_column(table, chosen)
    found = assign(table, ROLES, chosen, crs, ["field"], vocabulary=predictions.VOCABULARY)
    drop_unplaced(table, found, no_position)
    numbers = Numbers(table, [header for role, header in found.items() if role != "station"], decimal)
    read = Quantities(table, found, chosen, units, numbers, ("field", *POSITION))
    measured = received_power.measured_dbuv_m(
        read, budget_of(network).frequency_mhz, antenna_gain_dbd, feeder_loss_db, impedance_ohm, nodata
    )
    no_signal = np.isneginf(measured)
    measured[no_signal] = np.nan
    lat, lon = positions(table, found, numbers, crs, read.units)
    t, near = _nearest(network, lat, lon)
    names = list(network.data["station_name"].values)
    for header in () if "station" in {*found, *chosen} else table.headers:
        if set(table.cells(header)) & set(names):
            raise InputError(
                f"{table.source}: {header!r} holds stations' names; pass columns={{'station': {header!r}}}."
            )
    s = predictions.lookup(table, found["station"], names, "station") if "station" in found else np.full(len(t), -1)
    predicted = _predicted(network, today, t, s if "station" in found else None)
    table.warn(np.flatnonzero(~near).tolist(), "this is not near a testpoint, and was left out.")
    table.warn(
        np.flatnonzero(near & ~no_signal & ~np.isfinite(predicted + measured)).tolist(),
        "the field is blank, or the station is unknown or off, so this was left out.",
    )
    measured, repeats = _average_repeats(table, lat, lon, s, measured)
    used = near & np.isfinite(predicted + measured) & ~repeats
    places = len(np.unique(np.column_stack([lat, lon, s])[used], axis=0))
    if places < FEWEST:
        raise InputError(
            f"{table.source} has {places} usable measurements, with each position counted once; "
            f"at least {FEWEST} are needed."
        )
    s = s[used]
    error = (measured - predicted)[used]
    if abs(error.mean()) > MOST_BIAS_DB and "field" not in read.units:
        hint = "" if "station" in found else ", and a column of stations may be missing"
        doubt = (
            f"the fields are {error.mean():+.0f} dB from the predictions on average, so their unit may be wrong{hint}"
        )
        read.refuse("field", doubt, "units={'field': ...}")
    by_station, common_db = _by_station(s, error, len(names))
    by_station = by_station.set_axis(pd.Index(names, name="station"))
    correction = by_station["correction_db"].to_numpy()
    left = error - correction[s]
    # A measurement of the whole network is mostly of its strongest station.
    heard = s if "station" in found else (network.gain[t[used]] * today).argmax(axis=1)
    by_station["scale"], scale = _deviation_scale(network, t[used], heard, left)
    points = {
        "station": s,
        "testpoint": t[used],
        "predicted_dbuv_m": predicted[used],
        "measured_dbuv_m": measured[used],
    }
    return Calibration(
        float(error.mean()),
        float(error.std(ddof=1)),
        float(left.std(ddof=1)),
        by_station,
        _corrected(network, correction, common_db),
        HistogramErrors(tuple(left.round(2).tolist())),
        Multiband.from_errors_db(left.round(2)),
        pd.DataFrame(points),
        scale,
    )


def _average_repeats(table: Table, lat: Array, lon: Array, station: Array, measured: Array) -> tuple[Array, Array]:
    """Make one measurement of each run of rows at one position. Return the fields, and which rows to leave out."""
    stop = np.cumsum(np.r_[True, (np.diff(lat) != 0) | (np.diff(lon) != 0)])
    runs = pd.Series(measured).groupby([stop, station])
    stuck = runs.transform("size").to_numpy() >= STUCK
    repeats = stuck & (runs.cumcount().to_numpy() > 0)
    table.warn(
        np.flatnonzero(repeats).tolist(),
        "the position repeats, so these fields were averaged into one. If the GPS was stuck, use skip_rows=.",
    )
    return np.where(stuck, runs.transform("mean"), measured), repeats


def _corrected(network: Instance, correction_db: Array, common_db: float) -> Instance:
    """Other networks' stations were not measured, so they take the correction that all stations share."""
    changes = {"gain": network.gain * power_of_ten(correction_db / 10)}
    if network.foreign_w.size:
        changes["foreign_w"] = network.foreign_w * 10 ** (common_db / 10)
    earlier = network.metadata.get("calibration", {"own_db": 0.0, "foreign_db": 0.0})
    total = {"own_db": (earlier["own_db"] + correction_db).tolist(), "foreign_db": earlier["foreign_db"] + common_db}
    # With the corrections on record, the network can still be predicted elsewhere, so it does not count as changed.
    return Instance(network.replace(**changes).data, network.metadata | {"calibration": total})


def _nearest(network: Instance, lat: Array, lon: Array) -> tuple[Array, Array]:
    testpoint_km = network.data["testpoint_km"].values
    away_km, t = cKDTree(testpoint_km).query(geo.Plane(*network.metadata["plane"]).km(lat, lon))
    return t, away_km <= 0.75 * geo.Raster.of(testpoint_km, network.metadata.get("pixel_km")).spacing_km


def _predicted(network: Instance, today_w: Array, t: Array, s: Array | None) -> Array:
    """Fields in the open, before any rooftop aerial's pattern."""
    budget = budget_of(network)
    received = network.gain * today_w
    if "aerial_loss_db" in network.data:
        received = received * power_of_ten(network.data["aerial_loss_db"].values / 10)
    with np.errstate(divide="ignore"):
        return (
            10 * np.log10(received.sum(axis=1)[t] if s is None else received[t, s] * (s >= 0))
            - budget.field_to_power_db
        )


def _by_station(s: Array, error: Array, count: int) -> tuple[pd.DataFrame, float]:
    """A one-way random-effects model, by the method of moments: each station's figures, and the common bias."""
    groups = pd.Series(error).groupby(s).agg(["size", "mean", "std"]).reindex(range(count))
    n = groups["size"].fillna(0).to_numpy()
    means = groups["mean"].fillna(0).to_numpy()
    common = error.mean()
    correction = np.full(count, common)
    seen = np.count_nonzero(n)
    if 1 < seen < len(error):
        within = max(((error - means[s]) ** 2).sum() / (len(error) - seen), 1e-12)
        between = max(n @ (means - error.mean()) ** 2 - (seen - 1) * within, 0) / (n.sum() - n @ n / n.sum())
        weight = n / (n * between + within)
        common = weight @ means / weight.sum()
        correction = common + between * weight * (means - common)
    figures = {"count": n.astype(int), "bias_db": groups["mean"], "spread_db": groups["std"]}
    return pd.DataFrame(figures | {"correction_db": correction}), float(common)


def _deviation_scale(network: Instance, t: Array, s: Array, error: Array) -> tuple[Array, Array]:
    """Each station's factor, and each link's scale: that, times a factor for the link's length."""
    testpoint_km, station_km = (network.data[f"{name}_km"].values for name in ("testpoint", "station"))
    log_km = np.log(np.maximum(cdist(testpoint_km, station_km), 0.1))
    squares = (error**2 + 1e-12) / np.mean(error**2 + 1e-12)

    def variance_of(group: Array, relative: Array, count: int) -> Array:
        return (np.bincount(group, relative, count) + PRIOR_COUNT) / (np.bincount(group, minlength=count) + PRIOR_COUNT)

    rings = int(np.clip(len(error) // PRIOR_COUNT, 1, MOST_RINGS))
    ring = log_km[t, s].argsort(kind="stable").argsort() * rings // len(error)
    centres = np.bincount(ring, log_km[t, s]) / np.bincount(ring)
    by_distance = np.interp(log_km, centres, variance_of(ring, squares, rings))
    by_station = variance_of(s, squares / by_distance[t, s], network.n_stations)
    return np.sqrt(by_station), np.sqrt(by_distance * by_station)
