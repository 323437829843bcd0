"""Runs under `Reception`, for mains power and with free delays, and their tables."""

from __future__ import annotations

import json
import time
from typing import Any

import numpy as np
import pandas as pd
from cases import ROOT, load_case
from tables import markdown

import sfn_core as sfn

METHODS = ("reception", "flat", "energy", "delays", "fixed")
KNOWN_W = {
    (row["instance"], f"{row['equaliser_us']:g}@{row['coverage']:g}"): row["total_power_w"]
    for row in json.loads((ROOT / "data" / "reference" / "reception.json").read_text())
}
Record = dict[str, Any]


def measure(job: Record) -> Record:
    """A reception job's model is `equaliser_us@coverage`."""
    instance = load_case(job["case"])
    options = {"time_limit": job["seconds"], "seed": job["seed"]}
    if job["method"] not in ("reception", "flat"):
        levers = {"energy": {"objective": sfn.Energy(100, 0.35, 10)}, "delays": {"max_delay_us": 100}, "fixed": {}}
        return _figures(sfn.solve(instance, sfn.Multiband(), **levers[job["method"]], **options))
    equaliser_us, coverage = map(float, job["model"].split("@"))
    reception = sfn.Reception(0.95, 5.5, 3584, equaliser_us, 9.05)
    if job["method"] == "flat":
        return {"value": flat_margins_w(instance, reception, coverage, job["seconds"])}
    result = sfn.solve(instance, reception, coverage, **options)
    started = time.perf_counter()
    sfn.evaluate(instance, instance.power_levels_w[:, 1], reception)
    judge_s = time.perf_counter() - started
    served = result.evaluation.probability
    small = instance.gain.size < 2e6
    errors = [sfn.lnm_probability(instance, result.power_w, reception, k) - served for k in (1, 0.7) if small]
    return _figures(result) | {
        "first_s": result.history.query("coverage >= @coverage")["time_s"].min(),
        "judge_s": judge_s,
        "links": instance.gain.size,
        "statistics": {key: result.statistics[key] for key in ("moves", "search_s")},
        "checked": plain_coverage(instance, result.power_w, reception) - coverage if small else None,
        "lnm_rms": np.sqrt(np.mean(np.square(errors), axis=1)) if small else None,
    }


def _figures(result: sfn.Result) -> Record:
    return {
        "value": result.objective_value if result.feasible else None,
        "gap": result.gap,
        "on_air": np.count_nonzero(result.power_w),
        "retimed": np.count_nonzero(result.delay_offset_us),
    }


def plain_coverage(instance: sfn.Instance, power_w: Any, reception: sfn.Reception, draws: int = 20_000) -> float:
    """Plain Monte Carlo, on draws that neither the search nor the evaluator has."""
    rng = np.random.default_rng(2024)
    on = power_w > 0
    receiver = reception.receiver(instance)
    factors = np.exp(receiver.sigma * rng.standard_normal((10 * draws, on.sum()), np.float32))
    covered = []
    for gain, delay in zip(instance.gain[:, on], instance.delay_us[:, on], strict=True):
        w = receiver.weight(delay[:, None] - delay)
        first = rng.integers(9 * draws)
        terms = (gain * power_w[on] / receiver.need)[:, None] * (w - instance.sir_threshold * (1 - w))
        covered.append(((terms.T.astype(np.float32) @ factors[first : first + draws].T).max(axis=0) >= 1).mean())
    return float(np.average(np.array(covered) >= receiver.locations, weights=instance.population))


def flat_margins_w(instance: sfn.Instance, reception: sfn.Reception, coverage: float, seconds: float) -> float | None:
    """The paper's Det model, with margins on the threshold and, by bisection, on the noise, under `reception`."""
    found = []
    edge_us = reception.receiver(instance).edge_us
    grid = [
        (db, guard_us) for db in (0, 2, 4, 6, 8) for guard_us in instance.guard_interval_us + np.array([0, edge_us])
    ]
    for threshold_db, guard_us in grid:
        noise_db = -2.0
        step_db = 3.0
        for _ in range(5):
            stand_in = instance.replace(
                sir_threshold=instance.sir_threshold * 10 ** (threshold_db / 10),
                guard_interval_us=guard_us,
                noise=instance.noise * 10 ** ((noise_db - threshold_db) / 10),
            )
            plan = sfn.solve(stand_in, coverage=coverage, time_limit=seconds / len(grid) / 5)
            met = sfn.evaluate(instance, plan.power_w, reception).coverage >= coverage
            found += [plan.total_power_w] * met
            noise_db = noise_db + (-step_db if met else step_db)
            step_db = step_db / 2
    return min(found, default=None)


def _grouped(records: list[Record], method: str) -> Any:
    table = pd.DataFrame([record for record in records if record["method"] == method])
    return [] if table.empty else table.astype({"value": float}).groupby(["case", "model", "seconds"])


def _watts(value: float | None) -> str:
    return "" if value is None else "none" if np.isnan(value) else f"{value:,.0f}"


def reception(records: list[Record]) -> str:
    flat_w = {key[:2]: group["value"].median() for key, group in _grouped(records, "flat")}
    rows = []
    ratios = []
    errors = []
    for (case, model, seconds), runs in _grouped(records, "reception"):
        median_w = runs["value"].median()
        known_w = KNOWN_W.get((case, model))
        ratios = ratios + ([median_w / known_w] if known_w else [])
        errors = errors + runs["lnm_rms"].tolist()
        rows.append(
            {
                "Case": case,
                "Tp (µs), target": model.replace("@", ", "),
                "Runs": f"{len(runs)} × {seconds} s",
                "Median (W)": _watts(median_w),
                "Spread": f"{runs['value'].max() / runs['value'].min() - 1:.1%}" if len(runs) > 1 else "",
                "Reference (W)": _watts(known_w),
                "Flat margins (W)": _watts(flat_w.get((case, model))),
                "Check, less target": f"{100 * runs['checked'].min():+.2f}",
                "Optimality gap": f"{runs['gap'].median():.0%}",
                "First plan": f"{runs['first_s'].max():.1f} s",
                "Evaluation": f"{runs['judge_s'].max():.2f} s",
                "Peak (MB)": runs["peak_mb"].max(),
            }
        )
    if not ratios:
        return markdown(rows)
    low = np.min(errors, axis=0)
    high = np.max(errors, axis=0)
    return markdown(rows) + (
        f"\n\nIn the mean the plans take {np.mean(ratios):.2f} of the reference's power. On these plans, Fenton and "
        f"Wilkinson's summation is off by {low[0]:.3f} to {high[0]:.3f} RMS in probability, and k-LNM with k = 0.7 by "
        f"{low[1]:.3f} to {high[1]:.3f}."
    )


def levers(records: list[Record]) -> str:
    fixed_w = {key[0]: group["value"].median() for key, group in _grouped(records, "fixed")}
    return markdown(
        [
            {
                "Case": case,
                "Lever": label,
                "Limit": f"{seconds} s",
                "Objective (W)": _watts(runs["value"].median()),
                "With fixed delays (W)": _watts(fixed_w.get(case) if method == "delays" else None),
                "On air": runs["on_air"].iloc[0],
                "Delays changed": runs["retimed"].iloc[0],
                "Optimality gap": f"{runs['gap'].median():.0%}",
            }
            for method, label in (("energy", "Mains power"), ("delays", "±100 µs"))
            for (case, _, seconds), runs in _grouped(records, method)
        ]
    )
