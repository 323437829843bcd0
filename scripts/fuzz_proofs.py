"""Hold the MILP models' plans, statuses and bounds against enumeration, on cases with hostile numbers.

    python scripts/fuzz_proofs.py 10000

Gains span 12 orders, and the units of power, gain and people run from 1e-15 to 1e15. `--solver-alone` leaves out
the search and the audit, to show what the scaling does by itself.
"""

import argparse
import math
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np

import sfn_core as sfn
from sfn_core.formulations import big_m, tight
from sfn_toolbox.engine.milp import search_help

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import enumerate_coverage, random_instance, random_set


def hostile_instance(rng):
    plain = random_instance(rng, rng.integers(2, 5), rng.integers(3, 7), rng.integers(2, 4))
    watt, volt, head = (10 ** rng.uniform(-15, 15) if rng.random() < 0.6 else 1.0 for _ in range(3))
    spread = 10 ** (rng.uniform(-6, 6, plain.gain.shape) * rng.choice([0, 0.5, 1, 1]))
    sizes = 10 ** (rng.uniform(-3, 3, (plain.n_stations, 1)) * (rng.random() < 0.3))
    crowds = np.rint(10 ** (rng.uniform(0, 8, plain.n_testpoints) * (rng.random() < 0.4)))
    return plain.replace(
        gain=plain.gain * spread * volt / watt,
        noise=volt,
        power_levels_w=plain.power_levels_w * sizes * watt,
        population=plain.population * crowds * head,
    )


def add_a_rule(rng, model, plans, covered):
    """Add one random constraint, and return which plans meet it."""
    instance = model.instance
    (a, b) = rng.permutation(plans.shape[1])[:2]
    kind = rng.integers(7)
    if kind == 0:
        most = rng.choice(instance.power_levels_w[a])
        model.add(model.power_w[a] <= most)
        return plans[:, a] <= most
    if kind == 1:
        count = rng.integers(1, plans.shape[1])
        model.add(cp.sum(model.y[:, 1:]) <= count)
        return (plans > 0).sum(axis=1) <= count
    if kind == 2:
        t = rng.integers(instance.n_testpoints)
        model.add((model.testpoint == t) @ model.x == 1)
        return covered[:, t]
    if kind == 3:
        model.add(model.power_w[a] >= 0.37 * model.power_w[b], model.y[b, 0] == 0)
        return (plans[:, a] >= 0.37 * plans[:, b]) & (plans[:, b] > 0)
    if kind == 4:
        most = 1.01 * rng.choice(plans.max(axis=1))
        model.add(cp.max(model.power_w) <= most)
        return plans.max(axis=1) <= most
    if kind == 5:
        most = rng.uniform(0.1, 0.9) * instance.power_levels_w[[a, b]].max()
        model.add(cp.abs(model.power_w[a] - model.power_w[b]) <= most)
        return np.abs(plans[:, a] - plans[:, b]) <= most
    people = rng.uniform(0.1, 0.9) * instance.population.sum()
    model.add(model.people >= people)
    return covered @ instance.population >= people


def check(seed):
    """The status of one case, and what is false about its result; "" if nothing is."""
    rng = np.random.default_rng(seed)
    instance = hostile_instance(rng)
    uncertainty = random_set(rng, instance.n_stations)
    solver = str(rng.choice(["SCIP", "HIGHS"]))
    plans, covered = enumerate_coverage(instance, uncertainty)
    power = plans.sum(axis=1)
    people = covered @ instance.population
    allowed = np.ones(len(plans), bool)
    by_budget = rng.random() < 0.4
    everyone = instance.population.sum()
    goal = {"power_budget_w": rng.choice(power)} if by_budget else {"coverage": rng.uniform(0.2, 1)}
    if (form := rng.integers(5)) == 0:
        result = sfn.solve(instance, uncertainty, **goal, method="exact", solver=solver, max_iterations=1)
    else:
        model = (big_m, tight)[form % 2](instance, uncertainty, **goal)
        for _ in range(rng.integers(3)):
            allowed &= add_a_rule(rng, model, plans, covered)
        result = model.solve(solver, 60)
        if not covered[(plans == result.power_w).all(axis=1)][0, model.testpoint[model.x.value > 0.5]].all():
            return result.status, "x promises too much"
    allowed &= power <= goal["power_budget_w"] * (1 + 1e-12) if by_budget else people >= goal["coverage"] * everyone
    best = people[allowed].max(initial=0) / everyone if by_budget else power[allowed].min(initial=math.inf)
    value = result.coverage if by_budget else result.total_power_w
    faults = {
        "plan": result.feasible and not allowed[(plans == result.power_w).all(axis=1)].all(),
        "infeasible": result.status == "infeasible" and allowed.any(),
        "optimal": result.status == "optimal" and not math.isclose(value, best, rel_tol=1e-9),
        "bound": result.coverage_bound < best * (1 - 1e-9) if by_budget else result.lower_bound_w > best * (1 + 1e-9),
    }
    status = result.status + " (solver overruled)" * result.statistics.get("solver_overruled", False)
    return status, ", ".join(name for name, false in faults.items() if false)


def prepare(solver_alone):
    warnings.simplefilter("ignore", sfn.SolverWarning)
    if solver_alone:
        search_help.AUDIT_NODES = 0
        search_help.SEARCH_SHARE = 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=int)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--solver-alone", action="store_true")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.workers, initializer=prepare, initargs=[arguments.solver_alone]) as workers:
        outcomes = list(workers.map(check, range(arguments.cases), chunksize=20))
    print(dict(Counter(status for status, _ in outcomes)))
    false = {seed: fault for seed, (_, fault) in enumerate(outcomes) if fault}
    print(f"{len(false)} of {len(outcomes)} are false", false or "")
    sys.exit(bool(false))
