import math
from types import SimpleNamespace

import pytest

import sfn_core as sfn
from sfn_core.milp.matrices import compile_model
from sfn_core.problem.goal import Clock, Goal
from sfn_core.support import resources
from sfn_toolbox.engine.milp import tight


def test_the_memory_limit_sizes_a_model_only_under_a_time_limit(monkeypatch):
    instance = sfn.load_instance("umbria")

    def coefficients(clock):
        levels = instance.level_range()
        model = tight.build(instance, sfn.Nominal(), Goal.of(instance, None), levels, math.inf, None, False, clock)
        return compile_model(model).matrix.nnz

    roomy = coefficients(Clock())
    monkeypatch.setenv("MEM_LIMIT", "50M")
    assert coefficients(Clock()) == roomy and coefficients(Clock(600)) < 0.8 * roomy


def test_an_instance_past_the_memory_limit_is_refused(monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", "50M")
    with pytest.raises(sfn.TooLargeError, match="memory"):
        sfn.generate("sicilia", 2000)


def test_what_other_processes_of_a_container_hold_is_not_free(monkeypatch):
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 2e9)
    neighbours = [SimpleNamespace(info={"memory_info": SimpleNamespace(rss=5e8)})] * 3
    monkeypatch.setattr(resources.psutil, "process_iter", lambda names: neighbours)
    assert resources.memory_bytes() == 2e9
    assert resources.free_bytes() == pytest.approx((1 - resources.RESERVE) * 2e9 - 1.5e9)


@pytest.mark.parametrize(("quota", "cores"), [("1.0", 1), ("0.5", 1), ("1.5", 1), ("", 8), ("0", 8), ("max", 8)])
def test_binders_quota_limits_the_cores(quota, cores, monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 8)
    monkeypatch.delenv("SFN_THREADS", raising=False)
    monkeypatch.setenv("CPU_LIMIT", quota)
    assert resources.cores() == cores
