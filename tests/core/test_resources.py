import pytest

import sfn_core as sfn
from sfn_core.support import resources
from sfn_toolbox.engine.milp.matrices import compile_model


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/pod/box", {"pod/memory.max": "1000000", "pod/box/memory.max": "max", "pod/cpu.max": "150000 100000"}),
        (
            "4:memory:/box\n3:cpu,cpuacct:/box",
            {
                "memory/memory.limit_in_bytes": "1000000",
                "cpu,cpuacct/box/cpu.cfs_quota_us": "50000",
                "cpu,cpuacct/box/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_cgroups_limit_the_memory_and_the_cores(own, files, tmp_path, monkeypatch):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.delenv("SFN_THREADS", raising=False)
    assert (resources.memory_bytes(), resources.cores()) == (1e6, 1)


def test_models_and_instances_are_sized_by_binders_limit(monkeypatch):
    instance = sfn.load_instance("umbria")
    roomy = compile_model(sfn.formulations.tight(instance)).matrix.nnz
    monkeypatch.setenv("MEM_LIMIT", "50M")
    assert compile_model(sfn.formulations.tight(instance)).matrix.nnz < 0.8 * roomy
    with pytest.raises(sfn.TooLargeError, match="memory"):
        sfn.generate("sicilia", 2000)


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/", {"memory.max": 8e9, "memory.current": 7e9, "memory.stat": "anon 5\ninactive_file 1000000000"}),
        (
            "4:memory:/",
            {
                "memory/memory.limit_in_bytes": 8e9,
                "memory/memory.usage_in_bytes": 7e9,
                "memory/memory.stat": "inactive_file 7\ntotal_inactive_file 1000000000",
            },
        ),
    ],
)
def test_what_other_processes_of_the_cgroup_hold_is_not_free(own, files, tmp_path, monkeypatch):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")
    assert resources.free_bytes() == pytest.approx((1 - resources.RESERVE) * 8e9 - 6e9)
