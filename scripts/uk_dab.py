"""The studies of docs/own-network.md, on the UK's national DAB networks.

Their files are not ours to ship, so only the figures are stored, in data/studies/uk.json. Each study replaces its own.
"""

import argparse
import json
import resource
import time
import warnings
from pathlib import Path

import sfn_core as sfn
from sfn_core.support.atomic import write_text

ROOT = Path(__file__).parents[1]
STORED = ROOT / "data" / "studies" / "uk.json"
BBC = "BBC National DAB"
FRESH_HOMES = 100_000
# Its gain is fitted so that today's powers give the BBC's published coverage. It stands for no real aerial.
FITTED = sfn.LinkBudget(sfn.Mode.dab(), frequency_mhz=222, antenna_gain_dbd=-34.7, feeder_loss_db=0)


def build(files, ensemble, budget, clutter_m=0.0):
    """One ensemble of Ofcom's list, over terrain, with today's ERP as each station's greatest."""
    stations = sfn.read_stations(
        files.stations, columns={"max_erp": "In-Use ERP Total"}, power_unit="kW", where={"Ensemble": ensemble}
    )
    people = sfn.read_population(files.population, pixel_km=8)
    terrain = sfn.Terrain(files.terrain, voids_are_sea=True, clutter_m=clutter_m)
    return sfn.build_network(stations, people, budget, terrain=terrain, n_levels=7, outside="free", incomplete="drop")


def today(network, model=None):
    """Today's powers, as a result."""
    return sfn.Result.from_plan(network, network.data["current_power_w"].values, model)


def compare(result, started):
    """A plan beside today's network, on homes that neither the search nor its confirmation saw."""
    elapsed_s = time.monotonic() - started
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    present = today(result.instance)
    before = sfn.holdout(present, FRESH_HOMES, seed=7).covered
    after = sfn.holdout(result, FRESH_HOMES, seed=7).covered
    people = float(result.instance.population.sum())
    return {
        "today_w": present.total_power_w,
        "total_power_w": result.total_power_w,
        "lower_bound_w": result.lower_bound_w,
        "sample": result.instance.n_testpoints,
        "stations": result.instance.n_stations,
        "on_air": int((result.power_w > 0).sum()),
        "confirmed": result.feasible,
        "today_coverage": before.mean(),
        "coverage": after.mean(),
        "kept": after[before].mean(),
        "people_lost": people * (before & ~after).mean(),
        "people_gained": people * (after & ~before).mean(),
        "elapsed_s": elapsed_s,
        "peak_gb": peak_gb,
        "rounds": result.statistics["rounds"],
    }


def plan(files):
    """The least power for today's coverage."""
    started = time.monotonic()
    network = build(files, BBC, FITTED)
    result = sfn.solve_for_homes(network, coverage=0.973, time_limit=files.seconds)
    return compare(result, started)


STUDIES = {"plan": plan}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--stations", required=True, help="Ofcom's TxParamsDAB.csv")
    parser.add_argument("--population", required=True, help="a raster of the UK's population")
    parser.add_argument("--terrain", required=True, help="a raster of its elevation")
    parser.add_argument("--seconds", type=float, default=540, help="the time limit of a plan")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sfn.DataWarning)  # one station has no ERP, and five stand on other islands
    figures = STUDIES[arguments.study](arguments)
    stored = json.loads(STORED.read_text("utf-8")) if STORED.exists() else {"format_version": 1}
    write_text(STORED, json.dumps(stored | {arguments.study: figures}, indent=1) + "\n")
    print(json.dumps(figures, indent=1))
