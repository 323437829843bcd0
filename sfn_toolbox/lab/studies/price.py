"""The paper's Table 1, for our instances."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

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

from .baseline import instance_names
from .compare import compare, iterations
from .formula import link_shares
from .nested import best_of, solve_nested_whole, was_interrupted, whole


def price_study(
    instance: Instance,
    moves: int,
    seeds: int = 3,
    scenarios: int = 1000,
    models: Mapping[str, CoverageModel] = PAPER_MODELS,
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

    Returns
    -------
    xarray.Dataset
        Plans, prices and protections by model, each seed's own power, and the `link_shares` of Det's plan.
    """
    instance = instance.at_testpoints()
    sweeps = iterations(instance, moves)
    all_seeds = range(checks.whole("seeds", seeds, 1))
    runs = [
        solve_nested_whole(instance, models, max_iterations=sweeps, seed=seed, bound=not seed) for seed in all_seeds
    ]
    return price_dataset(runs, moves, scenarios)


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
    seeds = checks.whole("The number of runs", len(runs), 1)
    instance = runs[0]["Det"].instance
    sweeps = iterations(instance, moves)
    plans = [result.power_w for run in runs for result in run.values()]
    best = {
        name: best_of(max((run[name] for run in runs), key=lambda r: r.lower_bound_w), plans) for name in PAPER_MODELS
    }
    data = as_dataset(compare(best, scenarios=scenarios), "model")
    data["interrupted"] = "model", [any(was_interrupted(run[name]) for run in runs) for name in PAPER_MODELS]
    det = best["Det"]
    equal = [det] + [
        whole(
            solve_network(
                instance,
                best[name].uncertainty,
                power_budget_w=det.total_power_w,
                start=det,
                max_iterations=sweeps,
                bound=False,
            )
        )
        for name in ("Multi", "Full")
    ]
    equal[1] = best_of(equal[1], [equal[2].power_w])
    by_seed = [[run[name].total_power_w if run[name].feasible else np.nan for run in runs] for name in PAPER_MODELS]
    short = [np.maximum(instance.coverage_target - r.protection(None, scenarios).coverage, 0) for r in best.values()]
    cause = det.evaluation.cause
    data = data.assign(
        shortfall=("model", [lost[lost > 0].mean() if lost.any() else 0.0 for lost in short]),  # when it is missed
        worst_shortfall=("model", [lost.max() for lost in short]),
        jammed=instance.population[cause == 2].sum() / max(instance.population[cause > 0].sum(), 1e-300),
        power_w=(("model", "station"), [result.power_w for result in best.values()]),
        lower_bound_w=("model", [result.lower_bound_w for result in best.values()]),
        seed_power_w=(("model", "seed"), by_seed),
        lowest_level_share=("model", [result.lowest_level_share for result in best.values()]),
        link_share=("rank", link_shares(det)),
        equal_power_coverage=("model", [result.coverage for result in equal]),
        equal_power_w=(("model", "station"), [result.power_w for result in equal]),
    )
    facts = {"stations": instance.n_stations, "testpoints": instance.n_testpoints, "target": instance.coverage_target}
    facts |= {"moves": moves, "scenarios": scenarios}
    stations = np.arange(instance.n_stations)
    data = data.assign(facts).assign_coords(station=stations, rank=stations + 1, seed=np.arange(seeds))
    return data.expand_dims(instance=np.array([instance.name], object))


def as_dataset(table: pd.DataFrame, dim: str) -> xr.Dataset:
    """A table's columns along `dim`, with text as plain objects, which netCDF can store."""
    variables = {
        key: (dim, np.array(column.tolist(), None if column.dtype.kind in "biuf" else object))
        for key, column in table.items()
    }
    return xr.Dataset(variables, {dim: np.array(table.index.tolist(), object)})


def table_one(study: xr.Dataset) -> pd.DataFrame:
    """The study in per cent, with a last row of means. Spread is the worst seed's power over the best plan's.

    Where a run found no plan, its figure is NaN, and so is every spread or mean that it would be part of.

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
    blocks |= {"Optimality gap": study["gap"], "Seed spread": spread}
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
