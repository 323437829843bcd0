"""Recompute the studies of the paper's own method, in data/studies/algorithm-1. They count seconds: run nothing else.

Finished runs wait in output/studies, so a rerun resumes. They take a quarter of an hour, and `hour` an hour more.
"""

import argparse
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import sfn_core as sfn
from sfn_core import studies
from sfn_toolbox.lab.studies.price import as_dataset
from sfn_toolbox.lab.sweeps.library import library

ROOT = Path(__file__).parents[1]
STORED = ROOT / "data" / "studies" / "algorithm-1"
PARTS = ROOT / "output" / "studies"
SECONDS_PER_STATION = 0.05  # of each run of Table 1
PARTS_S = 6
LARGE_S = 150
PAPER_S = 3600
VARIANTS = {
    "Algorithm 1": {},
    "No learning": {"guide": "fixed"},
    "Uniform odds": {"guide": "uniform"},
    "No repair": {"repair": False, "neighbourhood": "whole"},
}
# Networks that no tuning has seen. Those with the shorter guard interval are meant to be interference-limited.
FRESH = {
    "umbria-50": ("umbria", 50, "1/16", 0.95),
    "liguria-80": ("liguria", 80, "1/16", 0.95),
    "molise-50": ("molise", 50, "1/32", 0.95),
    "marche-80": ("marche", 80, "1/32", 0.9),
}


def resumed(study, name, compute, effort):
    """One instance's share of a study, unless it is done already."""
    path = PARTS / f"algorithm-1-{study}-{name}-{effort:g}-{library()[-13:-1]}.nc"
    if not path.exists():
        print(study, name, flush=True)
        sfn.save_study(compute(name, effort).expand_dims(instance=np.array([name], object)), path)
    return sfn.load_study(path)


def table(name, effort):
    """A region under Det, Multi and Full. Each run starts from cold, with no plan of another."""
    instance = studies.load_for_study(name)
    seconds = round(effort * SECONDS_PER_STATION * instance.n_stations, 1)
    results = {
        model: sfn.solve(instance, uncertainty, method="hybrid", time_limit=seconds)
        for model, uncertainty in sfn.PAPER_MODELS.items()
    }
    data = as_dataset(studies.compare(results), "model")
    plans = (("model", "station"), [result.power_w for result in results.values()])
    return data.assign(seconds=seconds, power_w=plans).assign_coords(station=np.arange(instance.n_stations))


def parts(name, effort):
    """What each part of the method earns: the same time and seeds, with one part taken out."""
    region, n_stations, guard, coverage = FRESH[name]
    instance = sfn.generate(
        region, n_stations, seed=2027, n_levels=7, mode=f"256-QAM 2/3 32K {guard}", coverage=coverage
    )
    run = partial(sfn.solve, instance, sfn.Multiband(), time_limit=PARTS_S * effort)
    search = run()
    figures = np.full((2, len(VARIANTS), 2), np.nan)
    for (v, options), seed in ((each, seed) for each in enumerate(VARIANTS.values()) for seed in range(2)):
        result = run(method="hybrid", seed=seed, **options)
        built_w = [cost for _, _, cost, share in result.statistics["plans"] if share >= coverage]
        figures[:, v, seed] = min(built_w, default=np.nan), result.total_power_w if result.feasible else np.nan
    lost = [instance.population[search.evaluation.cause == cause].sum() for cause in (1, 2)]
    facts = {"search_w": search.total_power_w, "seconds": PARTS_S * effort, "lost_to_interference": lost[1] / sum(lost)}
    return xr.Dataset(
        {"built_w": (("variant", "seed"), figures[0]), "total_power_w": (("variant", "seed"), figures[1]), **facts},
        {"variant": np.array(list(VARIANTS), object), "seed": range(2)},
    )


def one_long_run(name, seconds, **options):
    """One run from cold at the paper's size, with every plan that it built, beside the search's best known plan."""
    instance = sfn.load_instance(ROOT / "data" / "reference" / f"{name}.npz")
    result = sfn.solve(instance, sfn.Multiband(), method="hybrid", time_limit=seconds, **options)
    best_known = json.loads((ROOT / "data" / "reference" / "best-known.json").read_text("utf-8"))
    time_s, _, power_w, coverage = np.array(result.statistics["plans"]).T
    plans = {"time_s": time_s, "built_w": np.where(coverage >= instance.coverage_target, power_w, np.nan)}
    facts = {
        "total_power_w": result.total_power_w if result.feasible else np.nan,
        "search_w": best_known[name]["multi"]["total_power_w"],
        "seconds": seconds,
        "construction_s": result.statistics["phase_end_s"]["construction"],
    }
    return xr.Dataset({key: ("plan", values) for key, values in plans.items()} | facts, {"plan": range(len(time_s))})


def large(name, effort):
    """A few minutes on all cores."""
    return one_long_run(name, LARGE_S * effort)


def hour(name, effort):
    """The paper's hour, with the learning on one core and without it on another."""
    guides = ["learned", "fixed"]
    with ProcessPoolExecutor(len(guides), multiprocessing.get_context("spawn")) as pool:
        runs = [pool.submit(one_long_run, name, PAPER_S * effort, guide=guide, threads=1) for guide in guides]
        both = xr.concat([run.result() for run in runs], "guide", join="outer", data_vars="all")
    return both.assign_coords(guide=np.array(guides, object))


STUDIES = {
    "table": (table, sfn.instance_names()),
    "parts": (parts, FRESH),
    "large": (large, ("large-a", "large-b")),
    "hour": (hour, ("large-a",)),
}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all of: {', '.join(STUDIES)}")
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on every time limit")
    arguments = parser.parse_args()
    for chosen in arguments.names or STUDIES:
        compute, names = STUDIES[chosen]
        pieces = [resumed(chosen, name, compute, arguments.effort) for name in names]
        sfn.save_study(xr.concat(pieces, "instance", join="outer", data_vars="all"), STORED / f"{chosen}.nc")
