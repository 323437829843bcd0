"""The studies of docs/own-network.md, on the UK's national DAB networks.

Their files are not ours to ship, so only the figures are stored, in benchmarks/results/uk.json.
Each study replaces its own.
"""

import argparse
import json
import resource
import time
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sfn_core as sfn
from sfn_core import plots
from sfn_core.support.atomic import write_text
from sfn_toolbox.planner.homes.holdout import covered_homes
from sfn_toolbox.planner.homes.sampling import HomeSource

ROOT = Path(__file__).parents[1]
STORED = ROOT / "benchmarks" / "results" / "uk.json"
BBC = "BBC National DAB"
PUBLISHED = {BBC: 0.973, "D1 National": 0.90, "SDL National": 0.83}  # docs/own-network.md gives the sources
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


def todays_coverage(network):
    """On homes, to a tenth of a point."""
    return round(sfn.holdout(today(network), 60_000, seed=6, stratified=True).coverage, 3)


def compare(result, started):
    """A plan beside today's network, on homes that neither the search nor its confirmation saw."""
    elapsed_s = time.monotonic() - started
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    present = today(result.instance)
    source = HomeSource(result.instance)
    before, after = covered_homes(
        source, source.draw(FRESH_HOMES, np.random.default_rng(7), stratified=True), [present, result]
    )
    people = float(result.instance.population.sum())
    return {
        "target": result.settings["coverage"],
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
    target = todays_coverage(network)
    result = sfn.solve_for_homes(network, coverage=target, time_limit=files.seconds)
    return compare(result, started)


def keep(files):
    """The same, if 99.9% of today's audience must stay served."""
    started = time.monotonic()
    network = build(files, BBC, FITTED)
    stated = {"obligations": [sfn.keep_today(0.999)], "start": network.data["current_power_w"]}
    result = sfn.solve_for_homes(network, coverage=todays_coverage(network), time_limit=files.seconds, **stated)
    return compare(result, started)


def published(files):
    """Today's indoor coverage of three networks, from table values alone; and a map of the homes that it leaves out."""
    budget = sfn.LinkBudget.standard("indoor", sfn.Mode.dab(), frequency_mhz=222)
    plots.use_style()
    figure, row = plt.subplots(1, len(PUBLISHED), figsize=(10, 5.6))
    figures = {}
    for ax, (ensemble, coverage) in zip(row, PUBLISHED.items(), strict=True):
        network = build(files, ensemble, budget, clutter_m=10)
        figures[ensemble] = {"stations": network.n_stations, "published": coverage}
        for correlation in (0, 0.5):
            check = sfn.holdout(today(network, sfn.Reception(correlation=correlation)), 20_000, stratified=True)
            figures[ensemble][f"{correlation:g}"] = check.coverage
        for covered, colour, label in ((True, "#9CC9E6", "Covered"), (False, "#D55E00", "Not covered")):
            ax.scatter(*check.position_km[check.covered == covered].T, s=1.2, color=colour, linewidths=0, label=label)
        ax.set(aspect="equal", title=f"{ensemble}: {check.coverage:.1%}")
        ax.set_axis_off()
    row[0].legend(markerscale=6, loc="upper left")
    plots.save(figure, ROOT / "docs", "dab-coverage")
    return figures


STUDIES = {"plan": plan, "keep": keep, "published": published}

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
