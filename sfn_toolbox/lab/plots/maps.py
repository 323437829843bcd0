"""Maps, each with a scale, a legend and town names."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import colors, patheffects
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sfn_core.problem.evaluation import Evaluation, evaluate
from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.support import checks, labels
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError
from sfn_toolbox.planner.geo import Raster

from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, YELLOW, axes, plain

SIZE = (6.5, 6)
CAUSES = {"Covered": "#CFE6F5", "Lost to noise": "#555555", "Lost to self-interference": VERMILION}
SERVER_COLOURS = [SKY, ORANGE, GREEN, YELLOW, PURPLE, BLUE, VERMILION]
CREDITS = {
    "ISTAT": "Population: ISTAT and GeoNames, CC BY. Ground: NOAA GLOBE",
    "GeoNames": "Population: GeoNames, CC BY 4.0",
}
HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]


def raster_of(instance: Instance) -> Raster:
    """The instance's pixels."""
    if "testpoint_km" not in instance.data or "station_km" not in instance.data:
        raise InputError("A map needs positions; pass testpoint_km and station_km to Instance.from_arrays.")
    return Raster.of(instance.data["testpoint_km"].values, instance.metadata.get("pixel_km"))


def value_map(instance: Instance, values: Array, label: str, ax: Any = None, **style: Any) -> Any:
    """Draw any value of the testpoints, with a colour bar.

    Parameters
    ----------
    instance : Instance
        The network.
    values : array of shape (n_testpoints,)
        The values.
    label : str
        The quantity's name and unit, for the axis or the colour bar.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    **style : dict
        Further arguments of matplotlib's `imshow`, and the colour bar's `extend`.
    """
    ax = axes(ax, SIZE)
    extend = style.pop("extend", "neither")
    values = labels.along(instance.data, "values", values, "testpoint")
    image = paint(ax, instance, values, **{"cmap": "cividis", **style})
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.7, extend=extend)
    return ax


def population_map(instance: Instance, ax: Any = None) -> Any:
    """Where people live, and every station.

    Parameters
    ----------
    instance : Instance
        The network.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    ax = value_map(instance, np.maximum(instance.population, 1), "People per testpoint", ax, norm="log", cmap="Blues")
    if "relief_m" in instance.data:  # on a map of coverage, shaded slopes would look like losses
        _shade(ax, instance.data["relief_m"].values, instance.data["relief_extent_km"].values)
    most_w = instance.power_levels_w[:, -1]
    legend(ax, _stations(ax, instance, most_w, "up to "))
    ax.set_title(plain(f"{instance.name}: {instance.population.sum():,.0f} people, {instance.n_stations} stations"))
    return ax


def cause_map(
    instance: Instance,
    power_w: Array,
    evaluation: Evaluation | None = None,
    ax: Any = None,
    scale_w: Array | None = None,
) -> Any:
    """Draw who is covered, and why the others are not.

    Parameters
    ----------
    instance : Instance
        The network.
    power_w : array of shape (n_stations,)
        Each station's effective radiated power (ERP), in watts.
    evaluation : Evaluation, optional
        What the plan covers. By default it is evaluated as predicted.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    scale_w : array, optional
        Powers in watts that set the size of the symbols, so that several maps share one scale.
    """
    ax = axes(ax, SIZE)
    power_w = checks.by_station(instance.data, "power_w", power_w)
    evaluation = evaluation or evaluate(instance, power_w)
    paint(ax, instance, evaluation.cause, cmap=colors.ListedColormap(list(CAUSES.values())), vmin=0, vmax=2)
    if scale_w is None and "current_power_w" in instance.data:  # so that today's map and the plan's compare
        scale_w = np.r_[
            instance.data["current_power_w"].values, instance.power_levels_w[:, 1], instance.power_levels_w[:, -1]
        ]
    patches = [Patch(color=colour, label=name) for name, colour in CAUSES.items()]
    legend(ax, patches + _stations(ax, instance, power_w, scale_w=scale_w))
    ax.set_title(
        f"{power_w.sum():,.0f} W ERP from {np.count_nonzero(power_w)} stations covers {evaluation.coverage:.1%}"
        + " at the testpoints" * instance.has_homes
    )
    return ax


def coverage_map(result: Result, ax: Any = None) -> Any:
    """`cause_map` for a result, in the worst case of its own set. Symbols have the scale of today's powers too.

    Parameters
    ----------
    result : Result
        The plan.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    ax = cause_map(result.instance, result.power_w, result.evaluation, ax)
    if result.instance.has_homes:
        ax.set_title(f"{ax.get_title()},\nand {result.coverage:.1%} of fresh homes")
    return ax


def probability_map(result: Result, ax: Any = None) -> Any:
    """The share of each testpoint's locations that is served, under a `Reception`.

    Parameters
    ----------
    result : Result
        The plan.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    steps = colors.BoundaryNorm([0, 50, 70, 90, 95, 99, 100], 256)
    ax = value_map(
        result.instance, 100 * result.evaluation.probability, "Locations served (%)", ax, norm=steps, cmap="YlGnBu"
    )
    legend(ax, _stations(ax, result.instance, result.power_w))
    ax.set_title("Location probability")
    return ax


def delay_map(result: Result, ax: Any = None) -> Any:
    """The offset that the plan adds at each station on air.

    Parameters
    ----------
    result : Result
        The plan.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    ax = axes(ax, SIZE)
    on = result.power_w > 0
    most_us = max(float(np.abs(result.delay_offset_us).max()), 1.0)
    paint(
        ax,
        result.instance,
        result.evaluation.covered,
        cmap=colors.ListedColormap(["#BBBBBB", "#EEEEEE"]),
        vmin=0,
        vmax=1,
    )
    km = result.instance.data["station_km"].values[on]
    dots = ax.scatter(
        *km.T, c=result.delay_offset_us[on], s=70, cmap="PuOr_r", vmin=-most_us, vmax=most_us, ec="black", zorder=3
    )
    ax.figure.colorbar(dots, ax=ax, label="Added delay (µs)", shrink=0.7)
    legend(ax, [Patch(color="#EEEEEE", label="Covered"), Patch(color="#BBBBBB", label="Uncovered")])
    ax.set_title(f"Delays change at {np.count_nonzero(result.delay_offset_us)} of {on.sum()} stations on air")
    return ax


def margin_map(result: Result, ax: Any = None) -> Any:
    """The worst-case SIR over its threshold; below zero is uncovered.

    Parameters
    ----------
    result : Result
        The plan.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    margin_db = np.maximum(result.evaluation.margin_db, -99)
    ax = value_map(
        result.instance, margin_db, "Worst-case margin (dB)", ax, cmap="PuOr", vmin=-15, vmax=15, extend="both"
    )
    legend(ax, _stations(ax, result.instance, result.power_w))
    ax.set_title("Margin; below 0 dB is uncovered")
    return ax


def server_map(result: Result, ax: Any = None) -> Any:
    """The station that opens each covered testpoint's window.

    Parameters
    ----------
    result : Result
        The plan.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    ax = axes(ax, SIZE)
    instance = result.instance
    shade = server_shades(result)
    values = np.where(result.evaluation.covered, shade[result.evaluation.server], len(SERVER_COLOURS))
    paint(
        ax, instance, values, cmap=colors.ListedColormap([*SERVER_COLOURS, "#E4E4E4"]), vmin=0, vmax=len(SERVER_COLOURS)
    )
    on = result.power_w > 0
    ax.scatter(
        *instance.data["station_km"].values[on].T,
        c=np.array(SERVER_COLOURS)[shade[on]],
        s=45 * min(1.0, 50 / max(on.sum(), 1)),
        marker="^",
        ec="black",
        zorder=3,
    )
    marker = Line2D([], [], ls="", marker="^", mfc=SKY, mec="black", label="Server, in its area's colour")
    legend(ax, [marker, Patch(color="#E4E4E4", label="Uncovered")])
    ax.set_title("Best server")
    return ax


def server_shades(result: Result) -> Array:
    """A colour index for each station, unlike those of the nearest stations on air."""
    km = result.instance.data["station_km"].values
    shade = np.zeros(len(result.power_w), int)
    done: list[int] = []
    for s in np.flatnonzero(result.power_w):
        nearest_km = np.full(len(SERVER_COLOURS), np.inf)
        np.minimum.at(nearest_km, shade[done], np.linalg.norm(km[done] - km[s], axis=1))
        shade[s] = nearest_km.argmax()
        done.append(int(s))
    return shade


def paint(ax: Any, instance: Instance, values: Array, **style: Any) -> Any:
    """Draw the testpoints' values, with a scale bar, town names and the credit."""
    raster = raster_of(instance)
    image = ax.imshow(raster.image(values), extent=raster.extent_km, origin="lower", interpolation="nearest", **style)
    west, east, south, north = raster.extent_km
    span = max(east - west, north - south)
    ax.set(xlim=(west - 0.05 * span, east + 0.05 * span), ylim=(south - 0.12 * span, north + 0.03 * span))
    ax.set_axis_off()
    power = 10 ** math.floor(math.log10(span / 4))
    bar_km = max(step * power for step in (1, 2, 5) if step * power <= span / 4)
    ax.plot([west, west + bar_km], [south - 0.07 * span] * 2, color="black", lw=2.5, solid_capstyle="butt")
    ax.text(west + bar_km / 2, south - 0.06 * span, f"{bar_km:g} km", ha="center", va="bottom", fontsize=8)
    for name, (x, y) in towns(instance, span):
        ax.plot(x, y, "s", color="black", ms=2.5, zorder=5)
        ax.annotate(
            plain(name),
            (x, y),
            (0, 3),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            path_effects=HALO,
            zorder=6,
        )
    credit = instance.metadata.get("credit", "")
    if source := next((text for key, text in CREDITS.items() if key in credit), None):
        ax.text(
            1,
            0,
            source,
            transform=ax.transAxes,
            ha="right",
            va="bottom",
            fontsize=6,
            color=GREY,
        )
    return image


def _shade(ax: Any, relief_m: Array, extent_km: Array) -> None:
    """Darken the slopes that face away from a light in the north-west; flat ground keeps its colour."""
    limits = ax.axis()
    if min(relief_m.shape) > 1:
        north, east = np.gradient(np.nan_to_num(relief_m), 1000 * (extent_km[1] - extent_km[0]) / relief_m.shape[1])
        slope = north - east
        shadow = np.zeros((*relief_m.shape, 4))
        shadow[..., 3] = 0.3 * np.clip(slope / max(np.quantile(np.abs(slope), 0.98), 0.02), 0, 1)
        ax.imshow(shadow, extent=tuple(extent_km), origin="lower", interpolation="bilinear", zorder=1)
    ax.axis(limits)


def towns(instance: Instance, span_km: float, most: int = 8) -> list[tuple[str, Array]]:
    """The largest towns whose labels do not collide."""
    chosen: list[tuple[str, Array]] = []
    if "town_name" in instance.data:
        for name, km in zip(instance.data["town_name"].values, instance.data["town_km"].values, strict=True):
            if all((np.abs(km - other) > (0.24 * span_km, 0.09 * span_km)).any() for _, other in chosen):
                chosen.append((str(name), km))
    return chosen[:most]


def _stations(ax: Any, instance: Instance, power_w: Array, prefix: str = "", scale_w: Array | None = None) -> list[Any]:
    """Draw the stations, larger with power, and return their legend entries."""
    km = instance.data["station_km"].values
    on = power_w > 0
    shown = np.unique(power_w if scale_w is None else scale_w)
    shown = shown[shown > 0]
    handles = []
    if not on.all():
        ax.scatter(*km[~on].T, s=5, marker="x", color=GREY, linewidths=0.5, zorder=2)
        handles.append(Line2D([], [], ls="", marker="x", ms=4, color=GREY, label="Off"))
    if len(shown):
        crowding = min(1.0, 70 / len(power_w))

        def area(watts: Any) -> Any:
            return 130 * crowding * np.maximum(watts / shown[-1], 0.004) ** 0.45

        ax.scatter(*km[on].T, s=area(power_w[on]), color=YELLOW, ec="black", linewidths=0.6, zorder=3)
        for watts in np.unique(shown[[0, len(shown) // 2, -1]]):
            label = f"{prefix}{watts:,.0f} W" if watts >= 10 else f"{prefix}{watts:.2g} W"
            handles.append(
                Line2D([], [], ls="", marker="o", ms=area(watts) ** 0.5, mfc=YELLOW, mec="black", mew=0.6, label=label)
            )
    return handles


def legend(ax: Any, handles: list[Any]) -> None:
    """Put a map's legend below it."""
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
        fontsize=8,
        columnspacing=1,
    )
