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

from ..studies.baseline import CONFIDENCE, REGIMES, instance_names, median_interval
from ..studies.baseline import regimes as regimes_of
from ..studies.paper import PAPER_TABLE
from ..studies.price import price_interval
from ..studies.rivals import NAMES, rival_power_w
from .style import BLUE, COLOURS, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, axes, plain
from .words import change_words

MARKERS = {"Det": "s", "Multi": "o", "Full": "^", "Γ": "v", "On demand": "D", "Flat margin": "X"}
REGIME_COLOURS = {"Noise": SKY, "Interference": VERMILION, "Real terrain": GREEN}
LINEAR_WITHIN = 0.1  # beyond it, an axis of differences is logarithmic, so that no value is left out


def _by_instance(study: xr.Dataset | xr.DataArray, ax: Any, label: str, row_inches: float = 0.25) -> tuple[Any, Any]:
    names = [plain(name) for name in instance_names(study)]
    ax = axes(ax, (7.5, 1.8 + row_inches * len(names)))
    ax.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5), xlabel=label)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="y", color="#EEEEEE")
    return ax, np.arange(len(names))


def _legend_above(ax: Any, columns: int) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, fontsize=9)


def prices(study: xr.Dataset, ax: Any = None) -> Any:
    """The price of robustness of each instance, sorted and coloured by regime, beside the paper's means.

    A pale bar is a price's `studies.price_interval`.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.price_study`.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    regime = regimes_of(study)
    multi = study["price"].sel(model="Multi").to_series().fillna(np.inf)
    study = study.sel(instance=sorted(regime.index, key=lambda name: (REGIMES.index(regime[name]), multi[name])))
    regime = regimes_of(study)
    ax, rows = _by_instance(study, ax, "Price of robustness (power over Det's)")
    price = study["price"].transpose("instance", "model").to_pandas()
    colours = [REGIME_COLOURS[name] for name in regime]
    ax.hlines(rows, price["Multi"], price["Full"], colors=colours, lw=1)
    low, high = price_interval(study)
    for name, line in (("Multi", ":"), ("Full", "--")):
        ax.hlines(rows, low.sel(model=name), high.sel(model=name), colors=colours, lw=7, alpha=0.35)
        ax.scatter(price[name], rows, c=colours, marker=MARKERS[name], zorder=3)
        ax.plot([], [], MARKERS[name], color="black", label=name)
        paper = float(PAPER_TABLE["price"].sel(model=name).mean())
        ax.axvline(paper, color=GREY, ls=line, lw=1, label=f"The paper's {name}")
    for name in regime.unique():
        ax.plot([], [], lw=6, color=REGIME_COLOURS[name], label=name)
    for row in rows[price["Multi"].isna()]:
        ax.text(0, row, " no plan", va="center", fontsize=8)
    ax.set_xlim(left=0)
    _legend_above(ax, 4)
    return ax


def equal_power(study: xr.Dataset, ax: Any = None) -> Any:
    """The coverage that each model can promise with Det's power, against the target.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.price_study`.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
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


def rivals(study: xr.Dataset, regimes: pd.Series | None = None) -> Any:
    """Each family's power over the flat margin's, at equal protection: the median over the instances, and its interval.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.rivals_study`.
    regimes : pandas.Series, optional
        Each instance's group, from `studies.regimes`. Each group then gets a panel.
    """
    names = instance_names(study)
    groups = {"": names}
    if regimes is not None:
        groups = {name: names[regimes[names] == name] for name in REGIMES if (regimes[names] == name).any()}
    size = 4 + 3.2 * len(groups), 1.6 + 0.75 * study.sizes["errors"]
    figure, grid = plt.subplots(1, len(groups), figsize=size, sharey=True, squeeze=False, layout="constrained")
    for ax, (title, group) in zip(grid[0], groups.items(), strict=True):
        _over_the_margin(study.sel(instance=group), ax)
        ax.set_title(title)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def _over_the_margin(study: xr.Dataset, ax: Any) -> None:
    """One panel of `rivals`. Only instances on which both reach the protection count."""
    power_w = rival_power_w(study)
    over = power_w / power_w.sel(family="margin") - 1
    errors = study["errors"].values
    rows = np.arange(len(errors))
    for family, colour, marker, shift in (
        ("bands", BLUE, "o", -0.2),
        ("gamma", ORANGE, "v", 0),
        ("target", GREY, "s", 0.2),
    ):
        median, low, high = np.array(
            [median_interval(over.sel(family=family, errors=e).values, CONFIDENCE) for e in errors]
        ).T
        ax.hlines(rows + shift, low, high, color=colour)
        ax.plot(median, rows + shift, marker, color=colour, label=NAMES[family])
    ax.axvline(0, color=PURPLE, lw=1, zorder=0)
    ax.set_xscale("symlog", linthresh=LINEAR_WITHIN)
    left, right = ax.get_xlim()
    ax.set(xticks=(-0.5, -0.1, -0.05, 0, 0.05, 0.1, 0.5, 2), xlim=(min(left, -0.12), max(right, 0.12)))
    ax.set(yticks=rows, yticklabels=[plain(name) for name in errors], ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlabel("Power over the flat margin's")
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.xaxis.set_minor_locator(NullLocator())


def paired(effects: pd.DataFrame, ax: Any = None) -> Any:
    """The `paired_effects` of a sweep, with their intervals.

    Parameters
    ----------
    effects : pandas.DataFrame
        From `studies.paired_effects`.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    ax = axes(ax, (7.5, 1.2 + 0.45 * len(effects)))
    names = [plain(change_words(row)) for _, row in effects.iterrows()]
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
    """
    families = [family for family in dict.fromkeys(study["family"].values[0]) if family != "Det"]
    figure, grid = plt.subplots(
        3,
        len(families),
        figsize=(2.1 * max(len(families), 3) + 1, 7.5),
        sharex="col",
        sharey="row",
        squeeze=False,
        layout="constrained",
    )
    for name in instance_names(study):
        one = study.sel(instance=name)
        line = "^--" if regimes is not None and regimes[name] == "Interference" else "o-"
        rows = {
            "Price": one["price"],
            "Protection,\n±20% per link": one["protection"],
            "Protection,\n2 dB per link": one["protection_under"].sel(errors="2 dB per link"),
        }
        for (label, values), row in zip(rows.items(), grid, strict=True):
            for family, ax in zip(families, row, strict=True):
                chosen = np.flatnonzero(one["family"] == family)
                if family == "Number of bands":  # its sets grow as the number falls
                    chosen = chosen[::-1]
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
    """
    groups = effects.groupby("parameter", sort=False)
    figure, row = plt.subplots(
        1, len(groups), figsize=(3 * len(groups) + 0.5, 3.2), sharey=True, squeeze=False, layout="constrained"
    )
    for ax, (name, group) in zip(row[0], groups, strict=True):
        ticks = [plain(value) if isinstance(value, str) else f"{value:g}" for value in group["value"]]
        if "failed" in group:
            ticks = [
                tick + f"\n{count} failed" * bool(count) for tick, count in zip(ticks, group["failed"], strict=True)
            ]
        ax.errorbar(ticks, group["mean"], (group["high"] - group["mean"]).fillna(0), fmt="o", capsize=4)
        ax.set_xlabel(name)
        ax.margins(x=0.25)
    row[0, 0].set_ylabel(label)
    return figure
