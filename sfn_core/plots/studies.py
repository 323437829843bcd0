"""Charts of the studies."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.ticker import PercentFormatter

from ..studies.baseline import REGIMES
from ..studies.paper import PAPER_TABLE
from ..studies.rivals import NAMES, rival_prices
from .style import BLUE, COLOURS, GREEN, GREY, ORANGE, PURPLE, axes, plain

MARKERS = {"Det": "s", "Multi": "o", "Full": "^", "Γ": "v", "On demand": "D", "Flat margin": "X"}
OFF_SCALE = 0.3  # a larger difference is drawn at the edge


def _by_instance(study: xr.Dataset | xr.DataArray, ax: Any, label: str) -> tuple[Any, Any]:
    names = [plain(name) for name in study["instance"].values]
    ax = axes(ax, (7.5, 1.8 + 0.25 * len(names)))
    ax.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5), xlabel=label)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="y", color="#EEEEEE")
    return ax, np.arange(len(names))


def _legend_above(ax: Any, columns: int) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, fontsize=9)


def prices(study: xr.Dataset, ax: Any = None) -> Any:
    """The price of robustness of each instance, with each seed's own, beside the paper's means.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.price_study`.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib Axes
        The chart.
    """
    ax, rows = _by_instance(study, ax, "Price of robustness (power over Det's)")
    by_seed = study["seed_power_w"] / study["seed_power_w"].sel(model="Det") - 1
    for name, shift in (("Multi", -0.12), ("Full", 0.12)):
        seeds = by_seed.sel(model=name)
        ax.hlines(rows + shift, seeds.min("seed"), seeds.max("seed"), color=COLOURS[name], alpha=0.5)
        ax.plot(
            study["price"].sel(model=name),
            rows + shift,
            MARKERS[name],
            color=COLOURS[name],
            label=f"{name} (bar: single seeds)",
        )
        ax.axvline(
            float(PAPER_TABLE["price"].sel(model=name).mean()),
            color=COLOURS[name],
            ls=":",
            label=f"The paper's mean for {name}",
        )
    ax.set_xlim(0, 1.1 * float(study["price"].max()) + 0.2)  # a stray seed may run off the edge
    _legend_above(ax, 2)
    return ax


def equal_power(study: xr.Dataset, ax: Any = None) -> Any:
    """The coverage that each model can promise with Det's power, against the target.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.price_study`.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib Axes
        The chart.
    """
    ax, rows = _by_instance(study, ax, "Worst-case coverage at Det's power, less the target")
    for name in ("Det", "Multi", "Full"):
        ax.plot(
            study["equal_power_coverage"].sel(model=name) - study["target"],
            rows,
            MARKERS[name],
            color=COLOURS[name],
            label=name,
        )
    _legend_above(ax, 3)
    return ax


def demand_prices(study: xr.Dataset, ax: Any = None) -> Any:
    """What each strategy pays for the protection asked, beside the default Multi set.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.demand_study`.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib Axes
        The chart.
    """
    ax, rows = _by_instance(study, ax, "Price (power over Det's)")
    confirmed = study["price"].where(study["confirmed"])
    for name, colour, marker in (
        ("bands", ORANGE, "v"),
        ("scenarios", PURPLE, "P"),
        ("risk", GREEN, "D"),
        ("margin", GREY, "s"),
    ):
        if name in study["strategy"].values:
            ax.plot(confirmed.sel(strategy=name), rows, marker, color=colour, label=f"On demand, by {name}")
    ax.plot(study["multi_price"], rows, "o", color=BLUE, label="Multi")
    _legend_above(ax, 2)
    return ax


def rivals(study: xr.Dataset, regimes: pd.Series) -> Any:
    """Each family's power over the flat margin's, at equal protection: a panel for each kind of error.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.rivals_study`.
    regimes : pandas.Series
        Each instance's group, from `studies.regimes`.

    Returns
    -------
    matplotlib Figure
        The panels.
    """
    order = sorted(study["instance"].values, key=lambda name: REGIMES.index(regimes[name]))
    power = 1 + rival_prices(study).sel(instance=order)
    errors = study["errors"].values
    size = 2.9 * len(errors) + 1.6, 1.6 + 0.27 * len(order)
    figure, row = plt.subplots(1, len(errors), figsize=size, sharey=True, squeeze=False, layout="constrained")
    for ax, name in zip(row[0], errors, strict=True):
        _, rows = _by_instance(power, ax, "Power over the flat margin's")
        own = power.sel(errors=name).where(np.isfinite)
        for family, colour, marker in (("target", GREY, "s"), ("gamma", ORANGE, "v"), ("bands", BLUE, "o")):
            over = (own.sel(family=family) / own.sel(family="margin") - 1).clip(-OFF_SCALE, OFF_SCALE)
            ax.plot(over, rows, marker, color=colour, label=NAMES[family], alpha=0.85, clip_on=False)
        for y in rows[own.sel(family="margin").isnull()]:
            found = [NAMES[f] for f in own["family"].values if own.sel(family=f)[y].notnull()]
            ax.text(0, y, "only " + ", ".join(found) if found else "no plan", ha="center", va="center", fontsize=8)
        for y in np.flatnonzero(regimes[order].to_numpy()[1:] != regimes[order].to_numpy()[:-1]):
            ax.axhline(y + 0.5, color="black", lw=0.6)
        ax.axvline(0, color=PURPLE, lw=1, alpha=0.6, zorder=0)
        ax.set(title=name, xlim=(-OFF_SCALE, OFF_SCALE), xticks=(-0.2, 0, 0.2))
    figure.legend(*row[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def paired(effects: pd.DataFrame, ax: Any = None) -> Any:
    """The `paired_effects` of a sweep, with their intervals.

    Parameters
    ----------
    effects : pandas.DataFrame
        From `studies.paired_effects`.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib Axes
        The chart.
    """
    ax = axes(ax, (7.5, 1.2 + 0.45 * len(effects)))
    names = [plain(f"{row['parameter']}: {row['from']} to {row['to']}") for _, row in effects.iterrows()]
    spans = [effects["effect"] - effects["low"], effects["high"] - effects["effect"]]
    ax.errorbar(effects["effect"], names, xerr=spans, fmt="o", capsize=4)
    ax.axvline(0, color=GREY, lw=1)
    ax.set(xlabel="Change in total power", ylim=(len(names) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return ax


def frontier(study: xr.Dataset, ax: Any = None) -> Any:
    """Price against protection.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.frontier`.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib Axes
        The chart.
    """
    ax = axes(ax, (7.5, 4.4))
    plans = study.drop_vars("power_w").to_dataframe()
    for family, group in plans.sort_values(["protection", "price"]).groupby("family", sort=False):
        ax.plot(
            group["price"],
            group["protection"],
            marker=MARKERS[family],
            color=COLOURS[family],
            label=family,
            ms=7,
            clip_on=False,
        )
    places = {"Γ": ((-6, 5), "right"), "Flat margin": ((7, -8), "left"), "On demand": ((-6, 6), "right")}
    for name, plan in plans[plans["family"].isin(list(places))].iterrows():
        (offset, side) = places[plan["family"]]
        colour = COLOURS[plan["family"]]
        style = {"textcoords": "offset points", "ha": side, "fontsize": 8, "color": colour}
        if plan["family"] != "On demand" and plan["protection"] > 0.8:  # the top is too crowded for names
            continue
        ax.annotate(name, (plan["price"], plan["protection"]), offset, **style)
    ax.set(
        xlabel="Price (power over Det's)", ylabel="Protection", ylim=(-0.08, 1.09), title=plain(study.attrs["instance"])
    )
    ax.margins(x=0.08)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="lower right")
    return ax


def set_sweeps(study: xr.Dataset) -> Any:
    """Price and protection along each family of sets.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.sets_study`.

    Returns
    -------
    matplotlib Figure
        The panels.
    """
    families = [family for family in dict.fromkeys(study["family"].values[0]) if family != "Det"]
    figure, grid = plt.subplots(
        3,
        len(families),
        figsize=(2.6 * len(families) + 1, 7),
        sharex="col",
        sharey="row",
        squeeze=False,
        layout="constrained",
    )
    for name in study["instance"].values:
        one = study.sel(instance=name)
        rows = {
            "Price": one["price"],
            "Protection,\n±20% per link": one["protection"],
            "Protection,\n2 dB per link": one["protection_under"].sel(errors="2 dB per link"),
        }
        for (label, values), row in zip(rows.items(), grid, strict=True):
            for family, ax in zip(families, row, strict=True):
                chosen = (one["family"] == family).values
                ax.plot(one["label"].values[chosen], values[chosen], "o-", label=plain(name))
                ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            row[0].set_ylabel(label)
    for family, ax in zip(families, grid[-1], strict=True):
        ax.set_xlabel(family)
        ax.tick_params(axis="x", labelsize=8, rotation=30 if "%," in ax.get_xticklabels()[0].get_text() else 0)
    grid[0, 0].legend()
    return figure


def mismatch(study: xr.Dataset, plans: dict[str, str], ax: Any = None) -> Any:
    """One instance's protection under errors that its plans did not assume.

    Parameters
    ----------
    study : xarray.Dataset
        One instance of `studies.sets_study`.
    plans : dict of str to str
        The sets to show, by their labels.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib Axes
        The chart.
    """
    ax = axes(ax, (8.5, 3.6))
    held = study["protection_under"].sel(set=list(plans.values())).to_pandas().set_axis(list(plans))
    sns.heatmap(
        100 * held, annot=True, fmt=".0f", cmap="cividis", vmin=0, vmax=100, cbar_kws={"label": "Protection (%)"}, ax=ax
    )
    ax.set(xlabel="The real errors", ylabel="Planned for", title=plain(study["instance"].item()))
    ax.set_xticklabels([label.replace(" per", "\nper") for label in held.columns], rotation=0)
    return ax


def tuning(effects: pd.DataFrame, label: str) -> Any:
    """The `main_effects` of a sweep, a panel for each parameter.

    Parameters
    ----------
    effects : pandas.DataFrame
        From `studies.main_effects`.
    label : str
        The quantity's name and unit, for the axis or the colour bar.

    Returns
    -------
    matplotlib Figure
        The panels.
    """
    groups = effects.groupby("parameter", sort=False)
    figure, row = plt.subplots(
        1, len(groups), figsize=(3 * len(groups) + 0.5, 3.2), sharey=True, squeeze=False, layout="constrained"
    )
    for ax, (name, group) in zip(row[0], groups, strict=True):
        ticks = [f"{value:.2g}" for value in group["value"]]
        ax.errorbar(ticks, group["mean"], (group["high"] - group["mean"]).fillna(0), fmt="o", capsize=4)
        ax.set_xlabel(name)
        ax.margins(x=0.25)
    row[0, 0].set_ylabel(label)
    return figure
