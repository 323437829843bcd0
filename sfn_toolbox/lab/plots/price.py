"""Charts of what decides the price of robustness."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.ticker import PercentFormatter

from ..studies.paper import PAPER_TABLE
from .studies import MARKERS
from .style import COLOURS, GREY, plain

PAPER = PAPER_TABLE.mean("instance")
SCALED_PRICE = 0.25  # of Full at ±20%, where all powers can be scaled and nothing interferes


def depth(study: xr.Dataset) -> Any:
    """The price of robustness, and Det's power on the lowest levels, against the number of levels.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.depth_study`. Several instances get a faint line each, and their median a bold one.
    """
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), width_ratios=(3, 2), layout="constrained")
    for name, line in (("Full", "--"), ("Multi", ":")):
        _curves(left, study["price"].sel(model=name), name)
        left.axhline(PAPER["price"].sel(model=name).item(), color=COLOURS[name], ls=line, label=f"The paper's {name}")
    left.axhline(SCALED_PRICE, color="black", lw=1, label="25%: Full at ±20%, by scaling")
    _curves(right, study["lowest_level_share"].sel(model="Det"), "Det")
    for ax, label in ((left, "Price (power over Det's)"), (right, "Det's power on lowest levels")):
        ax.set(xlabel="Number of levels, 3 dB apart", ylabel=label, xticks=study["n_levels"], ylim=(0, None))
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure


def _curves(ax: Any, values: xr.DataArray, model: str) -> None:
    table = values.transpose("n_levels", "instance").to_pandas()
    ax.plot(table.index, table.to_numpy(), color=COLOURS[model], lw=0.7, alpha=0.35)
    ax.plot(table.index, table.T.median(), marker=MARKERS[model], color=COLOURS[model], lw=2.2, label=model)


def choices(study: xr.Dataset) -> Any:
    """The two prices and Det's protection under each variant, beside the paper's means.

    Parameters
    ----------
    study : xarray.Dataset
        From `studies.choices_study`.

    Returns
    -------
    matplotlib Figure
        The panels, with a mark for each instance.
    """
    panels = {
        "multi_price": ("Price of Multi", PAPER["price"].sel(model="Multi")),
        "full_price": ("Price of Full", PAPER["price"].sel(model="Full")),
        "det_protection": ("Protection of Det", PAPER["protection"].sel(model="Det")),
    }
    rows = np.arange(study.sizes["variant"])
    figure, grid = plt.subplots(1, 3, figsize=(11, 1.5 + 0.3 * len(rows)), sharey=True, layout="constrained")
    choice = study["choice"].isel(instance=0).values
    for ax, (key, (label, paper)) in zip(grid, panels.items(), strict=True):
        for k, name in enumerate(study["instance"].values):
            shift = 0.4 * ((k + 0.5) / study.sizes["instance"] - 0.5)  # so that equal values hide nothing
            ax.plot(study[key].sel(instance=name), rows + shift, "os^Dv"[k % 5], ms=5, label=plain(name))
        ax.axvline(paper.item(), color=GREY, ls="--", lw=1, label="The paper's mean")
        for row in rows[1:][choice[1:] != choice[:-1]]:
            ax.axhline(row - 0.5, color="#DDDDDD", lw=0.8)
        ax.set_xlabel(label)
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    grid[2].set_xlim(-0.04, 1.04)
    grid[0].set(yticks=rows, yticklabels=study["variant"].values, ylim=(len(rows) - 0.5, -0.5))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure
