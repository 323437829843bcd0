"""Recompute the stored studies in data/studies. Finished parts wait in output/studies, so a rerun resumes."""

import argparse
import hashlib
from pathlib import Path

import xarray as xr

import sfn_core as sfn
from sfn_core import studies
from sfn_core.sweeps import store

ROOT = Path(__file__).parents[1]
STORED, PARTS = ROOT / "data" / "studies", ROOT / "output" / "studies"


def seconds(instance, effort):
    return effort * (1 + instance.n_stations / 50)


def by_instance(study, names, compute, tag):
    parts = []
    for name in names:
        path = PARTS / f"{study}-{name}-{tag}.nc"
        if not path.exists():
            print(study, name, flush=True)
            store.save(path, "study", compute(sfn.load_instance(name)))
        parts.append(sfn.load_study(path))
    store.save(STORED / f"{study}.nc", "study", xr.concat(parts, "instance", join="outer", data_vars="all"))


def price(effort):
    by_instance("price", sfn.instance_names(), lambda i: studies.price_study(i, round(effort * 1_600_000)), effort)


def sets(effort):
    by_instance("sets", ["umbria", "molise"], lambda i: studies.sets_study(i, round(effort * 1_200_000)), effort)


def demand(effort):
    known = sfn.load_study(STORED / "price.nc")["power_w"]

    def compute(instance):
        plans = known.sel(instance=instance.name).dropna("station")
        known_w = {name: plans.sel(model=name).values for name in ("Det", "Multi")}
        return studies.demand_study(instance, known_w, 2 * seconds(instance, effort))

    by_instance(
        "demand", sfn.instance_names(), compute, f"{effort}-{hashlib.sha256(known.values.tobytes()).hexdigest()[:8]}"
    )


def frontier(effort):
    instance = sfn.load_instance("umbria")
    store.save(STORED / "frontier.nc", "study", studies.frontier(instance, 2.5 * seconds(instance, effort)))


def rivals(effort):
    """On the regions of up to 120 stations, from their stored Det plans, and on three with real ground."""
    known = sfn.load_study(STORED / "price.nc")["power_w"].sel(model="Det")

    def compute(instance):
        if instance.name in known["instance"].values:
            det_w = known.sel(instance=instance.name).dropna("station").values
        else:
            det_w = studies.solve_nested(instance, {"Det": sfn.Nominal()}, max_iterations=30_000)["Det"].power_w
        return studies.rivals_study(instance, det_w, 1.7 * seconds(instance, effort))

    names = sfn.instance_names()[:8] + sfn.instance_names(terrain=True)[1:4]
    by_instance("rivals", names, compute, f"{effort}-{hashlib.sha256(known.values.tobytes()).hexdigest()[:8]}")


def tuning(effort):
    data = sfn.sweep(ROOT / "data" / "sweeps" / "tuning.yml", progress=True)
    if (data["error"] != "").any():
        raise SystemExit("Some runs of the tuning sweep failed; see output/tuning/failed.")
    store.save(STORED / "tuning.nc", "sweep", data)


if __name__ == "__main__":
    everything = {study.__name__: study for study in (price, sets, demand, frontier, rivals, tuning)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all of: {', '.join(everything)}")
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on every search's effort")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(everything):
        parser.error(f"unknown studies: {', '.join(unknown)}")
    for chosen in arguments.names or everything:
        everything[chosen](arguments.effort)
