import importlib
import subprocess

import pytest

from sfn_core.support import jit
from sfn_toolbox.engine import warmup


def test_a_kernel_awaits_its_cache_until_it_is_compiled(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "one_kernel.py").write_text(
        "from sfn_core.support.jit import kernel\n@kernel(entry=True)\ndef twice(x):\n    return 2 * x\n"
    )
    twice = importlib.import_module("one_kernel").twice
    assert jit.awaits_cache(twice)
    assert twice(4) == 8
    assert not jit.awaits_cache(twice)


@pytest.mark.parametrize(("cores", "cold", "helped"), [(2, True, True), (1, True, False), (2, False, False)])
def test_only_a_cold_cache_and_a_spare_core_start_a_helper_and_it_may_fail(monkeypatch, cores, cold, helped):
    commands = []

    def refuse(command, **options):
        commands.append((command, options["env"]))
        raise OSError("no more processes")

    warmup.compile_kernels()
    with monkeypatch.context() as patch:
        patch.setenv("SFN_THREADS", str(cores))
        patch.setattr(jit, "awaits_cache", lambda _: cold)
        patch.setattr(subprocess, "Popen", refuse)
        warmup._warm_up.__wrapped__()
    assert len(commands) == helped
    for command, environment in commands:
        assert subprocess.run(command, env=environment).returncode == 0
