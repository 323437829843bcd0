"""Hold costs, free delays, obligations and the bound against enumeration, on more cases than the tests do."""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import agrees_with, least_power, obligations_case, tiny_case, whole_watts_case
from test_costs import check_costs
from test_delays import check_delays

import sfn_core as sfn
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_toolbox.engine.bounds.floors import prover_of


def check_bound(seed):
    """With no search to help it, so that no plan caps the bound."""
    instance, uncertainty, coverage = (tiny_case, whole_watts_case)[seed % 2](seed)
    incumbent = Incumbent(instance, uncertainty, Goal.of(instance, coverage), Clock())
    prover_of(incumbent).prove(incumbent.clock, rounds=6, nodes=(0, 5, math.inf)[seed % 3], threads=1 + seed % 5 // 4)
    assert incumbent.lower_bound_w <= least_power(instance, uncertainty, coverage) * (1 + 1e-9)


def check_obligations(seed):
    arguments, best = obligations_case(seed)
    for method in ("auto", "exact"):
        assert agrees_with(sfn.solve(**arguments, method=method, time_limit=30), best), method


def fault(job):
    try:
        CHECKS[job[0]](job[1])
    except (AssertionError, sfn.InputError) as error:
        return f"seed {job[1]}: {error!r}"


CHECKS = {"costs": check_costs, "delays": check_delays, "bound": check_bound, "obligations": check_obligations}
if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=CHECKS)
    parser.add_argument("cases", type=int)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as workers:
        faults = list(
            filter(None, workers.map(fault, [(arguments.check, s) for s in range(arguments.cases)], chunksize=10))
        )
    print(*faults, f"{len(faults)} faults in {arguments.cases} cases", sep="\n")
    sys.exit(bool(faults))
