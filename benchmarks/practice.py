"""Measure planning for homes, obligations and correlation, for docs/performance.md.

Each part replaces its own figures in benchmarks/results/practice.json. Run nothing beside it.
"""

import argparse
import json
import math
import time
import tracemalloc
from pathlib import Path

import numpy as np
from cases import square_floors

import sfn_core as sfn
from sfn_core.support.atomic import write_text

ROOT = Path(__file__).parents[1]
STORED = ROOT / "benchmarks" / "results" / "practice.json"


def homes():
    """Confirmed plans in a minute, each checked on a further 40,000 homes."""
    rows = []
    for name, target in (("marche-terrain", 0.9), ("umbria-terrain", 0.95)):
        result = sfn.solve(sfn.load_instance(name).with_levels(10), sfn.Multiband(), target, time_limit=60)
        rows.append(
            {
                "instance": name,
                "target": target,
                "total_power_w": result.total_power_w,
                "confirmed": result.feasible,
                "elapsed_s": result.statistics["elapsed_s"],
                "further_homes": sfn.holdout(result, 40_000, seed=11).coverage,
                "rounds": result.statistics["rounds"],
            }
        )
    return rows


def scaling():
    """The time and peak memory of ten times the homes, over those of the smaller sample."""
    network = sfn.load_instance("umbria-terrain")
    sfn.sample_homes(network, 100)
    figures = []
    for n in (10_000, 100_000):
        tracemalloc.start()
        started = time.perf_counter()
        sfn.sample_homes(network, n)
        figures.append([time.perf_counter() - started, tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
    return dict(zip(("time", "memory"), np.divide(*figures[::-1]), strict=True))


def moves_per_s(result):
    return sum(move["tried"] for move in result.statistics["moves"].values()) / result.statistics["search_s"]


def floors():
    """Multi plans for 95%, with 85% in each square, in 30 s."""
    rows = []
    for name in ("umbria", "liguria"):
        instance = sfn.load_instance(name).with_levels(7)
        stated = square_floors(instance, 0.85)
        result = sfn.solve(instance, sfn.Multiband(), 0.95, obligations=stated, time_limit=30)
        figures = {"total_power_w": result.total_power_w, "lower_bound_w": result.lower_bound_w}
        rows.append({"instance": name, "floors": len(stated), "met": int(result.obligations["met"].sum()), **figures})
    return rows


def floors_speed():
    """Moves a second at the paper's size with 100 disjoint floors, over those with none."""
    instance = sfn.load_instance(ROOT / "data" / "reference" / "large-a.npz")
    by_nearest_station = np.lexsort((instance.delay_us.min(axis=1), instance.delay_us.argmin(axis=1)))
    stated = sfn.cover_groups(instance, np.argsort(by_nearest_station) * 100 // instance.n_testpoints, 0.7)
    plain, floored = (
        sfn.solve(instance, sfn.Multiband(), obligations=each, time_limit=8, bound=False) for each in (None, stated)
    )
    return {"ratio": moves_per_s(floored) / moves_per_s(plain), "status": floored.status}


def plain_monte_carlo(result, draws=20_000):
    """Each testpoint's share of served locations, by the definition in docs/model.md and on draws of its own."""
    instance = result.instance
    model = result.uncertainty
    receiver = model.receiver(instance)
    on = result.power_w > 0
    rng = np.random.default_rng(5)
    shares = []
    for gain, delay in zip(instance.gain[:, on], instance.delay_us[:, on], strict=True):
        own_db = model.sigma_db * math.sqrt(1 - model.correlation) * rng.standard_normal((draws, on.sum()), np.float32)
        shared_db = model.sigma_db * math.sqrt(model.correlation) * rng.standard_normal((draws, 1), np.float32)
        weight = receiver.weight(delay[:, None] - delay)
        terms = (gain * result.power_w[on] / receiver.need)[:, None] * (weight - instance.sir_threshold * (1 - weight))
        margin = (np.exp((own_db + shared_db) * np.float32(math.log(10) / 10)) @ terms.astype(np.float32)).max(axis=1)
        shares.append(np.mean(margin >= 1))
    return np.array(shares)


def correlation():
    """Plans with a correlation of 0.5 under a separate Monte Carlo, and the time of a move over that with none."""
    rows = []
    for name in ("umbria", "molise"):
        instance = sfn.load_instance(name).with_levels(7)
        plain, result = (sfn.solve(instance, sfn.Reception(correlation=rho), time_limit=6) for rho in (0, 0.5))
        shares = plain_monte_carlo(result)
        rows.append(
            {
                "instance": name,
                "target": instance.coverage_target,
                "status": result.status,
                "checked": np.average(shares >= result.uncertainty.locations, weights=instance.population),
                "rms": np.sqrt(np.mean((shares - result.evaluation.probability) ** 2)),
                "move_time": moves_per_s(plain) / moves_per_s(result),
            }
        )
    return rows


PARTS = {part.__name__: part for part in (homes, scaling, floors, floors_speed, correlation)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    for name in parser.parse_args().parts or PARTS:
        figures = PARTS[name]()
        stored = json.loads(STORED.read_text("utf-8")) if STORED.exists() else {"format_version": 1}
        write_text(STORED, json.dumps(stored | {name: figures}, indent=1) + "\n")
        print(name, json.dumps(figures), flush=True)
