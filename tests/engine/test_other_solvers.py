"""Written models give the optimum of enumeration in CBC and GLPK too."""

import math
import re
import shutil
import subprocess

import numpy as np
import pytest
from oracles import enumerate_plans, least_power, tiny_case

import sfn_core as sfn


def chosen_by(program, path):
    """The (station, level) pairs of the solver's optimum, or None if it finds the model infeasible."""
    answer = path.with_suffix(".answer")
    if program == "cbc":
        subprocess.run(["cbc", path, "integerT", "1e-9", "solve", "solu", answer], capture_output=True, check=True)
    else:
        form = "--lp" if path.suffix == ".lp" else "--freemps"
        subprocess.run(["glpsol", form, path, "-o", answer], capture_output=True, check=True)
    text = answer.read_text()
    if not re.search(r"^Optimal|INTEGER OPTIMAL", text):
        return None
    return sorted((int(s), int(k)) for s, k, y in re.findall(r"y_(\d+)_(\d+)[\s*]+(\S+)", text) if float(y) > 0.5)


@pytest.fixture(params=[(program, suffix) for program in ("cbc", "glpsol") for suffix in (".lp", ".mps")], ids="".join)
def optimum_w(request, tmp_path):
    program, suffix = request.param
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed; Debian has it in coinor-cbc or glpk-utils")

    def solve(instance, *arguments, **options):
        sfn.write_model(tmp_path / f"model{suffix}", instance, *arguments, **options)
        chosen = chosen_by(program, tmp_path / f"model{suffix}")
        return None if chosen is None else instance.power_of(np.array(chosen)[:, 1])

    return solve


def test_both_goals(optimum_w):
    for seed in range(12):
        instance, uncertainty, coverage = tiny_case(seed)
        power_w = optimum_w(instance, uncertainty, coverage)
        found_w = math.inf if power_w is None else power_w.sum()
        assert found_w == pytest.approx(least_power(instance, uncertainty, coverage)), seed
        total_w, people = enumerate_plans(instance, uncertainty)
        budget_w = np.median(total_w) + 1e-3
        power_w = optimum_w(instance, uncertainty, power_budget_w=budget_w)
        assert sfn.evaluate(instance, power_w, uncertainty).people_covered == people[total_w <= budget_w].max(), seed


def test_rows_and_objectives_with_no_term(optimum_w):
    tiny = sfn.load_instance("tiny")
    assert optimum_w(tiny, sfn.Multiband(), 0.9, obligations=[sfn.Limit([0, 0, 0], 1)]).sum() == 80
    assert optimum_w(tiny, sfn.Multiband(), 0.9, obligations=[sfn.Limit([0, 0, 0], -1)]) is None
    free_w = optimum_w(tiny, coverage=0.9, objective=0 * tiny.power_levels_w)
    assert sfn.evaluate(tiny, free_w).coverage >= 0.9
    assert optimum_w(tiny.replace(noise=1e9), coverage=0.9) is None
