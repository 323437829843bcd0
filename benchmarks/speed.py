"""Speed and memory, each as a ratio within one run where it can be."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases import load_case

import sfn_core as sfn
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_toolbox.engine.search.evolve import Search
from sfn_toolbox.engine.warmup import compile_kernels
from sfn_toolbox.planner import geo

TEN_TIMES = "lombardia+piemonte+emilia-romagna@1000@2.45@103"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    value = work()
    return time.perf_counter() - started, value


def compile() -> dict[str, float]:
    """The first solve with an empty cache, and the next process's."""
    code = "import sfn_core as s; print(s.solve(s.load_instance('toy')).statistics['compile_s'])"
    with tempfile.TemporaryDirectory() as cache:
        runs = [
            subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache})
            for _ in range(2)
        ]
    return {"first_s": float(runs[0]), "again_s": float(runs[1])}


def cores() -> dict[str, float]:
    """The same moves on one thread and on two."""
    compile_kernels()
    instance = load_case("large-a")
    rates = {}
    for threads in (1, 2):
        search = Search(Incumbent(instance, sfn.Multiband(), Goal.of(instance, None), Clock()), 0, threads)
        rates[f"moves_per_s_{threads}"] = 800_000 / timed(lambda search=search: search.run(Clock(), 800_000))[0]
    return rates


def deviation_scale() -> dict[str, float]:
    """The search's moves a second at 300 × 4000 on one thread, with no scale and with each kind, by turns."""
    compile_kernels()
    plain = load_case("large-a")
    scales = {"none": None} | {by: sfn.studies.unequal_scale(plain, by, 0.8) for by in ("distance", "station")}
    seconds = dict.fromkeys(scales, 0.0)
    for seed in range(5):
        for name, scale in scales.items():
            instance = plain.with_deviation_scale(scale)
            search = Search(Incumbent(instance, sfn.Multiband(), Goal.of(instance, None), Clock()), seed, 1)
            seconds[name] += timed(lambda search=search: search.run(Clock(), 600_000))[0]
    return {f"moves_per_s_{name}": 3_000_000 / total_s for name, total_s in seconds.items()}


def plain_numpy_people(
    instance: sfn.Instance, power_w: np.ndarray, errors: sfn.UniformErrors, scenarios: int
) -> np.ndarray:
    """The people covered in each scenario, vectorised over the stations on air, with the windows found once."""
    on = np.flatnonzero(power_w)
    order = np.argsort(instance.delay_us[:, on], axis=1)
    delay = np.take_along_axis(instance.delay_us[:, on], order, axis=1)
    end = (delay[:, None, :] - delay[:, :, None] <= instance.guard_interval_us).sum(axis=2)
    signal = instance.gain[:, on] * power_w[on]
    people = []
    for scenario in range(scenarios):
        drawn = np.take_along_axis(signal * errors.factors(0, scenario, len(signal), on), order, axis=1)
        before = np.pad(drawn.cumsum(axis=1), ((0, 0), (1, 0)))
        useful = np.take_along_axis(before, end, axis=1) - before[:, :-1]
        people.append(
            instance.population
            @ (useful >= instance.sir_threshold * (instance.noise + before[:, -1:] - useful)).any(axis=1)
        )
    return np.array(people)


def protection() -> dict[str, Any]:
    """1000 scenarios at 300 × 4000."""
    instance = load_case("large-a")
    power_w = sfn.solve(instance, sfn.Multiband(), max_iterations=500).power_w
    sfn.protection(instance, power_w, scenarios=1)
    ours_s, ours = timed(lambda: sfn.protection(instance, power_w))
    plain_s, people = timed(lambda: plain_numpy_people(instance, power_w, sfn.UniformErrors(), 1000))
    return {
        "ours_s": ours_s,
        "numpy_s": plain_s,
        "same": bool(np.array_equal(ours.coverage, people / instance.population.sum())),
    }


def scale(method: str = "auto", model: str = "Multi") -> dict[str, Any]:
    """A regional instance, and three regions at the same density, each solved in a process of its own."""
    found = {}
    for label, case, seconds in (("one", "piemonte@300@2.5@103", 10), ("ten", TEN_TIMES, 40)):
        with tempfile.TemporaryDirectory() as folder:
            job = {"method": method, "case": case, "model": model, "seconds": seconds, "cores": 2, "seed": 0}
            path = Path(folder) / "run.json"
            subprocess.check_call([sys.executable, Path(__file__).with_name("job.py"), json.dumps(job), path])
            run = json.loads(path.read_text("utf-8"))
        tried = sum(move["tried"] for move in run["statistics"]["moves"].values())
        found[label] = {key: run.get(key) for key in ("links", "peak_mb", "judge_s")} | {
            "first_plan_s": run["plans"][0][0] if run.get("plans") else run.get("first_s"),
            "us_per_move": 1e6 * run["statistics"]["search_s"] / tried,
        }
    return found


def reception_scale() -> dict[str, Any]:
    """`scale`, under `Reception`."""
    return scale("reception", "266@0.9")


def terrain() -> dict[str, Any]:
    """P.1812 for 300 × 4000 paths over 250 km of random hills at 1 km, with both diffraction radii."""
    import rasterio
    from scipy import ndimage

    rng = np.random.default_rng(0)
    plane = geo.Plane(44, 11)
    hills = ndimage.gaussian_filter(rng.normal(size=(270, 270)), 3)
    lat, lon = plane.latlon(rng.uniform(-125, 125, (300, 2)))
    stations = pd.DataFrame(
        {"name": np.arange(300), "lat": lat, "lon": lon, "max_erp_w": 1e3, "antenna_height_m": 50.0}
    )
    territory = geo.Territory(plane, rng.uniform(-125, 125, (4000, 2)), np.ones(4000), None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hills.tif"
        transform = rasterio.Affine(1000, 0, -135_000, 0, -1000, 135_000)
        with rasterio.open(
            path,
            "w",
            driver="GTiff",
            height=270,
            width=270,
            count=1,
            dtype="float64",
            crs=plane.crs,
            transform=transform,
        ) as file:
            file.write(400 + 250 * hills / hills.std(), 1)
        ground = sfn.Terrain(path, time_percent=10, step_km=1, sea_level_m=None)
        sfn.build_network(stations, territory, terrain=ground)  # compiles
        return {"paths_s": timed(lambda: sfn.build_network(stations, territory, terrain=ground))[0]}
