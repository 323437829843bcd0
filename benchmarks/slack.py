"""Where the bound's slack is, and what three ways to tighten its root would gain. None is used by `solve`."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pyscipopt
from cases import load_case
from scipy import sparse
from scipy.optimize import linprog
from tables import REFERENCE, markdown

import sfn_core as sfn
from sfn_toolbox.engine.bounds.relaxation import Relaxation
from sfn_toolbox.engine.layout.links import make_links, make_losses
from sfn_toolbox.planner.reference import best_known

Record = dict[str, Any]
MID_SIZE = 100_000  # links; the attempts need an LP solver, which a larger case would hold for long
LABELS = {
    "clipped_w": "Root: clipped rows",
    "covers_w": "Root: with lifted covers",
    "lp_w": "The same rows, solved exactly",
    "probed_w": "Root after probing every level against the best plan",
    "conflicts_w": "The exact LP, with conflicts of high-power pairs",
    "groups_w": "The exact LP, with SCIP's cuts over groups of rows",
    "blind_w": "Best plan found if no signal interfered",
}


def measure(job: Record) -> Record:
    instance = load_case(job["case"])
    uncertainty = sfn.PAPER_MODELS[job["model"]]
    cap_w = best_known(REFERENCE)[job["case"]][job["model"].lower()]["total_power_w"]
    links = make_links(instance)
    people = instance.people_needed(instance.coverage_target)
    root, other = (Relaxation(links, make_losses(uncertainty, instance.n_stations)) for _ in range(2))
    blind = sfn.solve(instance.replace(guard_interval_us=1e9), uncertainty, time_limit=job["seconds"])
    root.confine(links.lowest, links.highest, people, cap_w)
    found = {"blind_w": blind.total_power_w, "clipped_w": root.solve(300, 1.0), "covers_w": with_covers(root)}
    if instance.gain.size <= MID_SIZE:
        rows, most = matrix_of(root)
        found |= {"lp_w": lp(root, rows, most).fun, "probed_w": probed(root, other, people)}
        found |= {"conflicts_w": with_conflicts(root, other, rows, most), "groups_w": with_scip(root, rows, most)}
    return found


def with_covers(relaxation: Relaxation) -> float:
    bounds_w = [relaxation.solve(100, 1.0)]
    for _ in range(8):
        relaxation.cut()
        bounds_w.append(relaxation.solve(300, 0.3))
    return max(bounds_w)


def probed(root: Relaxation, other: Relaxation, people: float) -> float:
    """Drop the levels whose own relaxation passes the cap, from the top and from the bottom, and solve again."""
    low = root.low.copy()
    high = root.high.copy()
    warm = root.warm()
    for s, (end, step) in itertools.product(range(len(low)), ((high, -1), (low, 1))):
        while low[s] < high[s]:
            forced = [np.where(np.arange(len(low)) == s, end[s], side) for side in (low, high)]
            if other.confine(*forced, people, root.cap_w, warm):
                other.cut(inherit=True)
                if other.solve(150, 1.0) <= root.cap_w:
                    break
            end[s] += step
    return with_covers(other) if other.confine(low, high, people, root.cap_w) else root.cap_w


def matrix_of(root: Relaxation) -> tuple[Any, Any]:
    """`rows @ (y, z) <= most`."""
    pool = root.pool
    m = len(root.pool.y)
    n = len(root.open)
    slot, owner = np.nonzero(np.arange(len(pool.rows))[:, None] < pool.filled)
    one_level = np.hstack([root.items.station == np.arange(len(root.low))[:, None], np.zeros((len(root.low), n))])
    share = pool.people / pool.people.sum()
    rows = np.vstack([np.hstack([-pool.rows[slot, owner], np.eye(n)[owner]]), one_level, np.r_[np.zeros(m), -share]])
    return rows, np.r_[np.zeros(len(owner)), np.ones(len(root.low)), root.spare / pool.people.sum() - 1]


def lp(root: Relaxation, rows: Any, most: Any) -> Any:
    return linprog(np.r_[root.priced.watts, np.zeros(len(root.open))], sparse.csr_array(rows), most, bounds=(0, 1))


def with_conflicts(root: Relaxation, other: Relaxation, rows: Any, most: Any) -> float:
    """If two stations reach their levels, the rows hold of the node that fixes them and counts their interference."""
    (station, level) = np.nonzero(root.free)
    m = len(root.pool.y)
    place = np.zeros(len(root.links.people), int)
    reaches = (station == station[:, None]) & (level >= level[:, None])
    place[root.open] = np.arange(len(root.open))
    for _ in range(3):
        solution = lp(root, rows, most)
        cuts = []
        reached = reaches @ solution.x[:m]
        for a, b in zip(*np.nonzero((reached + reached[:, None] > 1) & (station > station[:, None])), strict=True):
            low = root.low.copy()
            low[station[[a, b]]] = level[[a, b]]
            if not other.confine(low, root.high, 0, root.cap_w):
                continue
            for t, row in zip(other.open, other.pool.rows[0], strict=True):
                cut = np.zeros(rows.shape[1])
                supplies = np.zeros(root.free.shape)
                supplies[other.free] = row
                cut[:m] = 1.0 * reaches[a] + reaches[b] - supplies[root.free]
                cut[m + place[t]] = t in root.open
                cuts += [cut] * bool(cut @ solution.x > 2 + 1e-4)
        if not cuts:
            break
        rows = np.vstack([rows, *cuts])
        most = np.r_[most, np.full(len(cuts), 2)]
    return lp(root, rows, most).fun


def with_scip(root: Relaxation, rows: Any, most: Any) -> float:
    """SCIP's root, with its Gomory, zero-half, mixed-integer rounding and cover cuts at their most aggressive."""
    model = pyscipopt.Model()
    model.hideOutput()
    variables = np.array([model.addVar(vtype="B", obj=c) for c in np.r_[root.priced.watts, np.zeros(len(root.open))]])
    for row, limit in zip(rows, most, strict=True):
        model.addCons(pyscipopt.quicksum(row[row != 0] * variables[row != 0]) <= limit)
    for part, setting in (("Separating", "AGGRESSIVE"), ("Heuristics", "OFF"), ("Presolve", "OFF")):
        getattr(model, f"set{part}")(getattr(pyscipopt.SCIP_PARAMSETTING, setting))
    model.setParams({"limits/nodes": 1, "limits/time": 40, "branching/mostinf/priority": 100_000})
    model.optimize()
    return model.getDualbound()


def slack(records: list[Record]) -> str:
    runs = [run for run in records if run["method"] == "slack"]
    known = best_known(REFERENCE)

    def share(run: Record, key: str) -> str:
        return f"{run[key] / known[run['case']][run['model'].lower()]['total_power_w']:.1%}" if key in run else ""

    rows = [
        {"Share of the best plan": text} | {run["case"]: share(run, key) for run in runs}
        for key, text in LABELS.items()
    ]
    return markdown(rows if runs else [])
