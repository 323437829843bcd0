"""What each part of the search is worth: switch it off, and solve twelve networks again with the same work.

The runs are limited by work, so they repeat. Each finished part is saved, and a later call carries on from there.
"""

from __future__ import annotations

import argparse
import functools
import itertools
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import xarray as xr
from cases import square_floors

import sfn_core as sfn
from sfn_core.support.jit import cores
from sfn_toolbox.engine.search import parameters as tuned
from sfn_toolbox.engine.search.evolve import Search

FILE = Path(__file__).parents[1] / "data" / "reference" / "ablation.nc"
ITERATIONS = 12_000  # the least with which there are four islands
RECEPTION_ITERATIONS = 2500
SHORT_GUARD = "256-QAM 2/3 32K 1/32"
WHOLE = "nothing"


def _generated(region: str, n_stations: int, pixel_km: float, seed: int, coverage: float) -> dict[str, Any]:
    return {"instance": sfn.generate(region, n_stations, pixel_km, seed=seed, coverage=coverage, mode=SHORT_GUARD)}


def _with_floors() -> dict[str, Any]:
    instance = sfn.load_instance("liguria")
    return {"instance": instance, "obligations": square_floors(instance, 0.85)}


def _known_optimum() -> dict[str, Any]:
    """On 7 levels, since the blocks must be proved."""
    network = sfn.generate("marche", 100, 3.5, seed=11, mode="256-QAM 2/3 32K 1/128", coverage=0.85, n_levels=7)
    return {"instance": sfn.with_known_optimum(network, 10).instance}


NETWORKS: dict[str, Callable[[], dict[str, Any]]] = {
    "noise-limited umbria": lambda: {"instance": sfn.load_instance("umbria")},
    "noise-limited puglia": lambda: {"instance": sfn.generate("puglia", 120, 5, seed=101, coverage=0.9)},
    "interference-limited molise": lambda: {"instance": sfn.load_instance("molise")},
    "interference-limited sardegna": lambda: _generated("sardegna", 100, 6, 104, 0.75),
    "sicilia near the limit": lambda: _generated("sicilia", 70, 6, 8, 0.72),
    "calabria near the limit": lambda: _generated("calabria", 60, 5, 7, 0.8),
    "puglia near the limit": lambda: _generated("puglia", 60, 5, 9, 0.85),
    "over terrain": lambda: {"instance": sfn.load_instance("molise-terrain").at_testpoints()},
    "Reception": lambda: (
        _generated("molise", 45, 3.5, 2, 0.9) | {"uncertainty": sfn.Reception(), "max_iterations": RECEPTION_ITERATIONS}
    ),
    "obligations": _with_floors,
    "mains power": lambda: {"instance": sfn.load_instance("marche"), "objective": sfn.Energy(100, 0.35, 10)},
    "known optimum": _known_optimum,
}


def _each_anneal_with(**changes: Any) -> Any:
    plan = Search._plan
    return patch.object(Search, "_plan", lambda *arguments: replace(plan(*arguments), **changes))


def _best_plans_only() -> Any:
    anneal = Search._anneal
    return patch.object(Search, "_anneal", lambda *arguments: anneal(*arguments)[:1])


def _tuned(**values: Any) -> Callable[[], Any]:
    return functools.partial(patch.multiple, tuned, **values)


# For each part, what switches it off. Constants that are compiled into a kernel cannot be changed in this way.
SWITCHES: dict[str, Callable[[], Any]] = {
    WHOLE: _tuned(SHARES=tuned.SHARES),
    **{f"move: {move}": _tuned(SHARES=tuned.SHARES | {move: 0.0}) for move in tuned.SHARES if move != "delay"},
    "start: fresh, after the first few": _tuned(EXPLORE=1e-9),
    "start: cross": _tuned(CROSS=0.0),
    "start: reheat": _tuned(CROSS=1.0),
    "adaptive weights": functools.partial(_each_anneal_with, stress=0.0),
    "cap on the cost": functools.partial(_each_anneal_with, cap_w=np.inf),
    "learning price and temperature": _tuned(NEWS=0.0),
    "islands": _tuned(ISLAND_SWEEPS=np.inf),
    "eased interference": _tuned(EASED_STEPS=(1.0,)),
    "unlike plans in the pool": _tuned(UNLIKE=0.0, LEAST_UNLIKE=0.0),
    "an anneal's last plan": _best_plans_only,
}


@functools.cache
def problem(network: str) -> dict[str, Any]:
    """The arguments of `solve`."""
    return {"uncertainty": sfn.Multiband(), "max_iterations": ITERATIONS} | NETWORKS[network]()


def cost_w(without: str, network: str, seed: int) -> float:
    """The cost of one run's plan; infinite if it has none."""
    with SWITCHES[without]():
        result = sfn.solve(**problem(network), seed=seed, threads=1, bound=False)
    return result.objective_value if result.feasible else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--file", type=Path, default=FILE)
    arguments = parser.parse_args()
    axes = {"without": list(SWITCHES), "network": list(NETWORKS), "seed": list(range(arguments.seeds))}
    study = xr.Dataset({"cost_w": xr.DataArray(np.nan, axes, list(axes))}, attrs={"iterations": ITERATIONS})
    if arguments.file.exists():
        study = sfn.load_study(arguments.file).reindex(axes)
    with ProcessPoolExecutor(cores()) as workers:
        for without in SWITCHES:
            costs = study["cost_w"].sel(without=without)
            runs = [run for run in itertools.product(NETWORKS, axes["seed"]) if costs.loc[run].isnull()]
            for run, done in [(run, workers.submit(cost_w, without, *run)) for run in runs]:
                study["cost_w"].loc[(without, *run)] = done.result()
            sfn.save_study(study, arguments.file)
            print(f"Without {without}: done", flush=True)


if __name__ == "__main__":
    main()
