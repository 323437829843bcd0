"""The cores and the memory that this process really has. In a container they are fewer than the machine's."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
RESERVE = 0.12  # the share of the memory that is kept in hand, for Jupyter's server and for estimates that fall short


def cores() -> int:
    """The cores that this process may use; `SFN_THREADS` overrides it."""
    if math.isfinite(stated := _number(os.environ.get("SFN_THREADS"))):
        return max(1, int(stated))
    machine = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [_number(os.environ.get("CPU_LIMIT"))]  # Binder announces its quota here
    for folder in _cgroups("cpu"):
        allowed, _, period = _read(folder / "cpu.max").partition(" ")
        allowed = allowed or _read(folder / "cpu.cfs_quota_us")
        period = period or _read(folder / "cpu.cfs_period_us")
        if math.isfinite(_number(period)):
            quotas.append(_number(allowed) / _number(period))
    return max(1, int(min(machine, *quotas)))


def memory_bytes() -> float:
    """The memory that this process may use: the least of the machine's, its cgroups' and Binder's `MEM_LIMIT`."""
    limits = [psutil.virtual_memory().total, _number(os.environ.get("MEM_LIMIT"))]
    return float(min(*limits, *map(_memory_limit, _cgroups("memory"))))


def free_bytes() -> float:
    """What this process may still take of `memory_bytes`, beside the other processes of its cgroups."""
    free = [(1 - RESERVE) * memory_bytes() - psutil.Process().memory_info().rss]
    free += [(1 - RESERVE) * _memory_limit(folder) - _memory_held(folder) for folder in _cgroups("memory")]
    return max(min(free), 0.0)


def _memory_limit(folder: Path) -> float:
    return min(_number(_read(folder / name)) for name in ("memory.max", "memory.limit_in_bytes"))


def _memory_held(folder: Path) -> float:
    """What a cgroup's processes use, without the cached files that the kernel would give up."""
    used = _read(folder / "memory.current") or _read(folder / "memory.usage_in_bytes")
    counts = dict(line.partition(" ")[::2] for line in _read(folder / "memory.stat").splitlines())
    cached = [counts.get(f"total_{name}") or counts.get(name, 0) for name in ("active_file", "inactive_file")]
    return float(used or 0) - sum(map(float, cached))


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, in versions 1 and 2. Each may set a limit."""
    for line in _read(OWN_CGROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (CGROUP_ROOT / controllers / part for part in (own, *own.parents))


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def _number(text: str | None) -> float:
    """A limit, perhaps with a suffix as in "2G". Anything else, such as "max" or -1, means that there is none."""
    text = (text or "").strip().upper()
    power = "KMGT".find(text[-1:] or "?") + 1
    try:
        value = float(text[:-1] if power else text) * 1024**power
    except ValueError:
        return math.inf
    return value if value > 0 else math.inf
