"""Recompute the stored studies in data/studies. Finished parts wait in output/studies, so a rerun resumes."""

import argparse
import hashlib
import multiprocessing
import os
import subprocess
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import xarray as xr

import sfn_core as sfn
from sfn_core import studies
from sfn_core.problem.levels import DEFAULT_LEVELS
from sfn_core.support.jit import cores
from sfn_toolbox.lab.studies.baseline import instance_fingerprint, plans_fingerprint
from sfn_toolbox.lab.sweeps import store
from sfn_toolbox.lab.sweeps.library import library
from sfn_toolbox.lab.sweeps.spec import read_yaml

ROOT = Path(__file__).parents[1]
STORED = ROOT / "data" / "studies"
PARTS = ROOT / "output" / "studies"
SWEEPS = ROOT / "data" / "sweeps"
CODE = ["sfn_core", "sfn_toolbox", "scripts/studies.py", "data/sweeps"]
FLAT = sfn.instance_names()  # by size
TERRAIN = [f"{name}-terrain" for name in FLAT[:8]]
SENSITIVITY = ["umbria", "liguria", "friuli-venezia-giulia", "molise", "basilicata", "marche"]  # three of each regime


def commit():
    """The last commit that changed the code of the studies."""

    def git(*words):
        return subprocess.run(["git", *words, "--", *CODE], cwd=ROOT, capture_output=True, text=True).stdout.strip()

    return (git("log", "-1", "--format=%H") or "unknown") + " with changes" * bool(git("status", "--porcelain"))


def load(name):
    """A file is named from the notebooks' folder, as the sweeps name it."""
    if name.endswith(".nc"):
        return studies.load_for_study(ROOT / "notebooks" / name, DEFAULT_LEVELS)
    return studies.load_for_study(name)


def baseline():
    return sfn.load_study(STORED / "price.nc")


def keep(name, kind, data, inputs, effort):
    """Store a study with what it was made from."""
    plans = plans_fingerprint(data if name == "price" else baseline())
    origin = {"commit": commit(), "library": library(), "effort": effort, "baseline": plans, "inputs": inputs}
    store.save(STORED / f"{name}.nc", kind, data.assign_attrs(origin=origin))


def part(study, name, compute, effort):
    """One instance's share of a study, from `compute(instance, known_w=baseline plans)` unless it is done already."""
    known_w = None if study == "price" else studies.plans_of(baseline(), name)
    plans = known_w and {model: power_w.tolist() for model, power_w in known_w.items()}
    key = hashlib.sha256(repr((library(), Path(__file__).read_text("utf-8"), effort, plans)).encode()).hexdigest()
    path = PARTS / f"{study}-{name}-{key[:12]}.nc"
    if not path.exists():
        print(study, name, flush=True)
        instance = load(name)
        data = compute(instance, known_w=known_w) if known_w else compute(instance)
        store.save(path, "study", data.assign_attrs(input=instance_fingerprint(instance)))
    return sfn.load_study(path)


def one_thread():
    os.environ["SFN_THREADS"] = "1"


def by_instance(study, names, compute, effort, side_by_side=True):
    """A study that counts moves gives each core an instance; one that counts seconds needs the machine to itself."""
    task = partial(part, study, compute=compute, effort=effort)
    if side_by_side:
        with ProcessPoolExecutor(min(cores(), len(names)), multiprocessing.get_context("spawn"), one_thread) as pool:
            list(pool.map(task, sorted(names, key=lambda name: -FLAT.index(name.removesuffix("-terrain")))))
    parts = {name: task(name) for name in names}
    inputs = {name: data.attrs.pop("input") for name, data in parts.items()}
    keep(study, "study", xr.concat(list(parts.values()), "instance", join="outer", data_vars="all"), inputs, effort)


def seconds(instance, effort):
    return effort * (1 + instance.n_stations / 50)


def price(effort):
    by_instance("price", FLAT + TERRAIN, partial(studies.price_study, moves=round(effort * 1_200_000), seeds=2), effort)


def depth(effort):
    regime = studies.regimes(baseline())
    compute = partial(studies.depth_study, moves=round(effort * 400_000))
    by_instance("depth", [name for name in FLAT if regime[name] == "Noise"], compute, effort)


def choices(effort):
    by_instance("choices", SENSITIVITY[:3], partial(studies.choices_study, moves=round(effort * 600_000)), effort)


def sets(effort):
    by_instance("sets", SENSITIVITY, partial(studies.sets_study, moves=round(effort * 800_000)), effort)


def rivals(effort):
    by_instance("rivals", FLAT[:11] + TERRAIN[:5], partial(studies.rivals_study, moves=round(effort * 120_000)), effort)


def reception(effort):
    compute = partial(studies.reception_study, moves=round(effort * 30_000))
    by_instance("reception", FLAT[:7] + TERRAIN[:3], compute, effort)


def demand(effort):
    by_instance("demand", FLAT, lambda i, known_w: studies.demand_study(i, known_w, seconds(i, effort)), effort, False)


def homes(effort):
    by_instance("homes", TERRAIN[:5], partial(studies.homes_study, time_limit=24 * effort), effort, False)


def frontier(effort):
    data = part("frontier", "umbria", lambda i, **known: studies.frontier(i, 1.5 * seconds(i, effort), **known), effort)
    keep("frontier", "study", data, {"umbria": data.attrs.pop("input")}, effort)


def sweep(name, spec):
    spec |= {"notebook": str(SWEEPS / spec["notebook"]), "output": str(ROOT / "output" / name)}
    print(name, flush=True)
    data = sfn.sweep(spec, progress=True)
    if (data["error"] != "").any():
        raise SystemExit(f"Some runs of the sweep failed; see output/{name}/failed.")
    return data


def keep_sweep(name, data, instances, effort):
    keep(name, "sweep", data, {each: instance_fingerprint(load(each)) for each in instances}, effort)


def learning(effort):
    spec = read_yaml(SWEEPS / "learning.yml")
    spec["parameters"]["max_iterations"] = max(1, round(effort * spec["parameters"]["max_iterations"]))
    keep_sweep("learning", sweep("learning", spec), spec["grid"]["instance"], effort)


def tuning(effort):
    """One sweep over the instances of learning.yml, which is stored as a file for each."""
    names = read_yaml(SWEEPS / "learning.yml")["grid"]["instance"]
    spec = read_yaml(SWEEPS / "tuning.yml")
    del spec["parameters"]["instance"]
    spec["parameters"]["time_limit"] *= effort
    spec["grid"] = {"instance": names} | spec["grid"]
    data = sweep("tuning", spec)
    for place, name in enumerate(names):
        one = data.sel(instance=name, drop=True).assign_attrs(parameters=data.attrs["parameters"] | {"instance": name})
        keep_sweep(f"tuning-{Path(name).stem}" if place else "tuning", one, [name], effort)


if __name__ == "__main__":
    everything = {
        s.__name__: s
        for s in (price, depth, choices, sets, rivals, reception, learning, demand, homes, frontier, tuning)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all of: {', '.join(everything)}")
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on every search's effort")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(everything):
        parser.error(f"unknown studies: {', '.join(unknown)}")
    for chosen in arguments.names or everything:
        everything[chosen](arguments.effort)
