"""The paper's Table 1, for our instances."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.problem.uncertainty import PAPER_MODELS
from sfn_core.support import checks
from sfn_core.support.atomic import PathLike, write_text
from sfn_toolbox.planner.export import FORMAT_VERSION, write_csv
from sfn_toolbox.planner.homes.planning import solve_network

from .baseline import instance_names, jammed_share
from .compare import iterations
from .datasets import plans_dataset
from .formula import link_shares
from .nested import best_of, solve_nested_whole, was_interrupted, whole

EQUAL_POWER_SHARE = 0.1  # of a search's moves, for the coverage at Det's power


def price_study(
    instance: Instance,
    moves: int,
    seeds: int = 3,
    scenarios: int = 1000,
    models: Mapping[str, CoverageModel] = PAPER_MODELS,
    first_seed: int = 0,
) -> xr.Dataset:
    """Plan an instance for Det, Multi and Full: the best plan of several seeds, and the coverage at Det's power.

    Parameters
    ----------
    instance : Instance
        The network. It is planned `at_testpoints()`, as in the paper.
    moves : int
        About how many moves each search makes. Unlike a time limit, this repeats exactly on any machine.
    seeds : int, default 3
        How many seeds to run. The first also proves the bounds.
    scenarios : int, default 1000
        How many random scenarios of errors to draw.
    models : mapping of str to CoverageModel, optional
        "Det", "Multi" and "Full", as `three_models` gives them. By default the paper's.
    first_seed : int, default 0
        The seeds count up from this one.

    Returns
    -------
    xarray.Dataset
        Plans, prices and protections by model, each seed's own power, and the `link_shares` of Det's plan.
    """
    instance = instance.at_testpoints()
    sweeps = iterations(instance, moves)
    numbers = checks.whole("first_seed", first_seed) + np.arange(checks.whole("seeds", seeds, 1))
    runs = [
        solve_nested_whole(instance, models, max_iterations=sweeps, seed=seed, bound=seed == numbers[0].item())
        for seed in numbers.tolist()
    ]
    study = price_dataset(runs, math.ceil(EQUAL_POWER_SHARE * moves), scenarios)
    return study.assign(seed=numbers, moves=("instance", [moves]))  # those of the main searches


def price_dataset(runs: Sequence[Mapping[str, Result]], moves: int, scenarios: int = 1000) -> xr.Dataset:
    """Gather the runs of one instance into a price study, and find what each model covers at Det's power.

    Parameters
    ----------
    runs : sequence of mappings of str to Result
        For each seed, the plans for "Det", "Multi" and "Full".
    moves : int
        About how many moves each of the two searches at Det's power makes.
    scenarios : int, default 1000
        How many random scenarios of errors to draw.

    Returns
    -------
    xarray.Dataset
        As from `price_study`.
    """
    checks.whole("The number of runs", len(runs), 1)
    best = _best_of_all(runs)
    det = best["Det"]
    options: dict[str, Any] = {
        "power_budget_w": det.total_power_w,
        "max_iterations": iterations(det.instance, moves),
        "bound": False,
    }
    multi, full = (
        whole(solve_network(det.instance, best[name].uncertainty, start=det, **options)) for name in ("Multi", "Full")
    )
    equal = [det, best_of(multi, [full.power_w]), full]
    return price_figures(runs, equal, scenarios).assign(moves=("instance", [moves]))


def _best_of_all(runs: Sequence[Mapping[str, Result]]) -> dict[str, Result]:
    """Each model's best plan among those of all seeds and models, with the best bound."""
    plans = [result.power_w for run in runs for result in run.values()]
    return {
        name: best_of(max((run[name] for run in runs), key=lambda r: r.lower_bound_w), plans) for name in PAPER_MODELS
    }


def price_figures(runs: Sequence[Mapping[str, Result]], equal: Sequence[Result], scenarios: int) -> xr.Dataset:
    """A price study from its plans alone: those of each seed, and each model's plan at Det's power."""
    best = _best_of_all(runs)
    det = best["Det"]
    instance = det.instance
    by_seed = [[run[name] for run in runs] for name in PAPER_MODELS]
    short = [np.maximum(instance.coverage_target - r.protection(None, scenarios).coverage, 0) for r in best.values()]
    further = xr.Dataset(
        {
            "interrupted": ("model", [any(map(was_interrupted, row)) for row in by_seed]),
            "shortfall": ("model", [lost[lost > 0].mean() if lost.any() else 0.0 for lost in short]),  # when missed
            "worst_shortfall": ("model", [lost.max() for lost in short]),
            "jammed": jammed_share(det),
            "seed_plan_w": (("model", "seed", "station"), [[result.power_w for result in row] for row in by_seed]),
            "seed_power_w": (
                ("model", "seed"),
                [[result.total_power_w if result.feasible else np.nan for result in row] for row in by_seed],
            ),
            "lowest_level_share": ("model", [result.lowest_level_share for result in best.values()]),
            "link_share": ("rank", link_shares(det)),
            "equal_power_coverage": ("model", [result.coverage for result in equal]),
            "equal_power_w": (("model", "station"), [result.power_w for result in equal]),
            "stations": instance.n_stations,
            "testpoints": instance.n_testpoints,
            "target": instance.coverage_target,
        },
        {"rank": 1 + np.arange(instance.n_stations), "seed": np.arange(len(runs))},
    )
    return plans_dataset(best, scenarios).assign(further.expand_dims("instance"))


def price_interval(study: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The lowest and the highest price that any seed's plan has over any seed's Det plan.

    It shows how far a price hangs on the search's luck, and is no proof.

    Parameters
    ----------
    study : xarray.Dataset
        From `price_study`.

    Returns
    -------
    low, high : xarray.DataArray
        Prices as fractions, by instance and model. NaN where a seed found no plan.
    """
    best_w = study["total_power_w"]
    worst_w = study["seed_power_w"].max("seed", skipna=False)
    return best_w / worst_w.sel(model="Det", drop=True) - 1, worst_w / best_w.sel(model="Det", drop=True) - 1


def table_one(study: xr.Dataset) -> pd.DataFrame:
    """The study in per cent, with a last row of means.

    The lowest and the highest price are those of `price_interval`, and the spread is the worst seed's power over the
    best plan's. Where a run found no plan, its figure is NaN, and so is every spread or mean that it would be part of.

    Parameters
    ----------
    study : xarray.Dataset
        From `price_study`.

    Returns
    -------
    pandas.DataFrame
        A row for each instance, laid out like the paper's Table 1.
    """
    instance_names(study)
    spread = study["seed_power_w"].max("seed", skipna=False) / study["total_power_w"] - 1
    blocks = {
        "Coverage": study["nominal_coverage"].where(study["gap"].notnull()),
        "Protection": study["protection"].where(study["gap"].notnull()),
        "Price": study["price"].drop_sel(model="Det"),
    }
    low, high = (end.drop_sel(model="Det") for end in price_interval(study))
    blocks |= {"Lowest price": low, "Highest price": high, "Optimality gap": study["gap"], "Seed spread": spread}
    table = 100 * pd.concat(
        {name: block.transpose("instance", "model").to_pandas() for name, block in blocks.items()}, axis=1
    )
    table.loc["Mean"] = table.mean(skipna=False)
    return table.rename_axis(index=None, columns=[None, None])


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write `table_one` as `.csv`, or as a LaTeX tabular (`.tex`).

    Parameters
    ----------
    table : pandas.DataFrame
        From `table_one`.
    path : str or Path
        The file.
    """
    flat = table.round(1).set_axis([" ".join(column) for column in table.columns], axis=1)
    if checks.choice("The suffix of path", Path(path).suffix, (".csv", ".tex")) == ".csv":
        write_csv(flat.rename_axis("Instance").reset_index(), path)
        return
    in_per_cent = table.rename(columns=lambda group: f"{group} (%)", level=0)
    style = in_per_cent.style.format(precision=1, na_rep="--")
    style = style.format_index(_as_latex_text, escape="latex", axis="index")
    style = style.format_index(_as_latex_text, escape="latex", axis="columns")
    write_text(path, f"% format version {FORMAT_VERSION}\n{style.to_latex(multicol_align='c')}")


def _as_latex_text(escaped: object) -> str:
    """What pandas leaves: signs that the default font lacks, and those that the end of a row takes as its options."""
    signs = {"|": r"\textbar{}", "<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "*": "{*}"}
    return str(escaped).translate(str.maketrans(signs))
