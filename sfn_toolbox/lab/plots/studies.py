"""Charts of the studies."""

from __future__ import annotations

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from ..studies.baseline import REGIMES
from ..studies.paper import PAPER_TABLE
from ..studies.rivals import NAMES, rival_prices
from .style import BLUE, COLOURS, GREEN, GREY, ORANGE, PURPLE, axes, plain

MARKERS = {"Det": "s", "Multi": "o", "Full": "^", "Γ": "v", "On demand": "D", "Flat margin": "X"}
LINEAR_WITHIN = 0.1  # beyond it, an axis of differences is logarithmic, so that no value is left out
OFF_SCALE = 0.3  # a released name; no chart clips at it


def _by_instance(study: xr.Dataset | xr.DataArray, ax: Any, label: str, row_inches: float = 0.25) -> tuple[Any, Any]:
    names = [plain(name) for name in study["instance"].values]
    ax = axes(ax, (7.5, 1.8 + row_inches * len(names)))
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
    ax.set_xlim(left=0)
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
    ax, rows = _by_instance(study, ax, "Price (power over Det's)", row_inches=0.36)
    confirmed = study["price"].where(study["confirmed"])
    strategies = (
        ("margin", "Flat margin", PURPLE, "X"),
        ("bands", "Tuned bands", BLUE, "o"),
        ("scenarios", "Scenarios", ORANGE, "P"),
        ("risk", "Risk", GREEN, "D"),
    )
    for shift, (name, label, colour, marker) in zip(np.linspace(-0.27, 0.27, 4), strategies, strict=True):
        if name in study["strategy"].values:  # each on a line of its own, so that equal prices hide nothing
            ax.plot(confirmed.sel(strategy=name), rows + shift, marker, color=colour, ms=5, label=label)
    ax.vlines(study["multi_price"], rows - 0.42, rows + 0.42, color="black", lw=1.5, label="Default Multi")
    ax.set_xlim(left=0)
    _legend_above(ax, 5)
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
    most = float((power / power.sel(family="margin") - 1).where(np.isfinite).fillna(0).max())
    columns = min(len(errors), 2)
    lines = math.ceil(len(errors) / columns)
    size = 4.2 * columns + 1.6, lines * (1.0 + 0.3 * len(order))
    figure, grid = plt.subplots(lines, columns, figsize=size, sharey=True, squeeze=False, layout="constrained")
    for ax in grid.flat[len(errors) :]:
        ax.set_axis_off()
    for ax, name in zip(grid.flat, errors, strict=False):
        _, rows = _by_instance(power, ax, "Power over the flat margin's")
        own = power.sel(errors=name).where(np.isfinite)
        families = (("target", GREY, "s", -0.22), ("gamma", ORANGE, "v", 0.0), ("bands", BLUE, "o", 0.22))
        for family, colour, marker, shift in families:
            over = (own.sel(family=family) / own.sel(family="margin") - 1).values
            ax.plot(over, rows + shift, marker, color=colour, ms=5, label=NAMES[family])
        for y in rows[own.sel(family="margin").isnull()]:
            found = [NAMES[f] for f in own["family"].values if own.sel(family=f)[y].notnull()]
            words = "only " + ", ".join(found) if found else "no family has a plan"
            ax.text(0, y, words, ha="center", va="center", fontsize=8, backgroundcolor="white")
        for y in np.flatnonzero(regimes[order].to_numpy()[1:] != regimes[order].to_numpy()[:-1]):
            ax.axhline(y + 0.5, color="black", lw=0.6, zorder=4)
        ax.axvline(0, color=PURPLE, lw=1, alpha=0.6, zorder=0)
        ax.set_xscale("symlog", linthresh=LINEAR_WITHIN)
        ax.set(title=name, xticks=(-0.5, -0.1, 0, 0.1, 0.5, 2), xlim=(-1, 1.5 * max(most, 2)))
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.xaxis.set_minor_locator(NullLocator())
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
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
    """Price against the share of scenarios in which the target is missed, on a logarithmic axis.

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
    ax = axes(ax, (7.5, 4.6))
    plans = study.drop_vars("power_w").to_dataframe()
    scenarios = study.attrs.get("scenarios", 10_000)
    never = 0.3 / scenarios  # where a plan with no failure is drawn
    plans["failure"] = np.maximum(1 - plans["protection"], never)
    labels = {"Multi": "Multiband, by range", "Γ": "Γ, by count", "Flat margin": "Flat margin, by dB"}
    for family, group in plans.sort_values(["price", "protection"]).groupby("family", sort=False):
        line = "-" if family in labels else ""
        style = {"marker": MARKERS[family], "color": COLOURS[family], "ms": 5 if line else 8, "lw": 1.2}
        ax.plot(group["price"], group["failure"], ls=line, label=labels.get(family, family), **style)
    if "Multi" in plans.index:
        default = plans.loc["Multi", ["price", "failure"]]
        arrow = {"arrowstyle": "-", "color": BLUE, "lw": 0.8}
        ax.annotate(
            "Multi, the default set", default, (30, 25), textcoords="offset points", color=BLUE, arrowprops=arrow
        )
    ax.axhline(0.01, color=GREY, lw=0.8, ls=":", label="99% protection")
    ax.set(yscale="log", ylim=(0.6 * never, 1.6), xlabel="Price (power over Det's)")
    ax.set(ylabel="Scenarios that miss the target", title=plain(study.attrs["instance"]))
    ax.set_yticks([never, *10.0 ** np.arange(-math.floor(math.log10(scenarios)), 1)])
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{100 * y:g}%" if y > never else f"none of {scenarios:,}"))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.legend(loc="lower left", fontsize=9)
    return ax


def set_sweeps(study: xr.Dataset, regimes: pd.Series | None = None) -> Any:
    """Price and protection along each family of sets.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.sets_study`.
    regimes : pandas.Series, optional
        Each instance's group, from `studies.regimes`. Interference-limited instances then get dashed lines.

    Returns
    -------
    matplotlib Figure
        The panels.
    """
    families = [family for family in dict.fromkeys(study["family"].values[0]) if family != "Det"]
    figure, grid = plt.subplots(
        3,
        len(families),
        figsize=(2.1 * len(families) + 1, 7.5),
        sharex="col",
        sharey="row",
        squeeze=False,
        layout="constrained",
    )
    for name in study["instance"].values:
        one = study.sel(instance=name)
        line = "^--" if regimes is not None and regimes[name] == "Interference" else "o-"
        rows = {
            "Price": one["price"],
            "Protection,\n±20% per link": one["protection"],
            "Protection,\n2 dB per link": one["protection_under"].sel(errors="2 dB per link"),
        }
        for (label, values), row in zip(rows.items(), grid, strict=True):
            for family, ax in zip(families, row, strict=True):
                chosen = (one["family"] == family).values
                ax.plot(one["label"].values[chosen], values[chosen], line, ms=4, lw=1.2, label=plain(name))
                ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            row[0].set_ylabel(label)
    for family, ax in zip(families, grid[-1], strict=True):
        ax.set_xlabel(family)
        ax.tick_params(axis="x", labelsize=8, rotation=45 if "," in ax.get_xticklabels()[0].get_text() else 0)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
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
