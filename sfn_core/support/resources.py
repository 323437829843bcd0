"""The cores and the memory that this process really has. In a container they are fewer than the machine's."""

from __future__ import annotations

import math
import os

import psutil

RESERVE = 0.12  # the share of the memory that is kept in hand, for Jupyter's server and for estimates that fall short


def cores() -> int:
    """The cores that this process may use; `SFN_THREADS` overrides it. Binder announces its quota as `CPU_LIMIT`."""
    from dask.system import CPU_COUNT  # slow to import

    if math.isfinite(stated := _limit("SFN_THREADS")):
        return int(stated)
    return int(min(CPU_COUNT, _limit("CPU_LIMIT")))


def memory_bytes() -> float:
    """The memory that this process may use: the least of the machine's, its container's and Binder's `MEM_LIMIT`."""
    return min(_container_bytes(), _limit("MEM_LIMIT"))


def free_bytes() -> float:
    """What this process may still take of `memory_bytes`. The processes of a container share its limit."""
    is_shared = _container_bytes() < psutil.virtual_memory().total
    processes = [each.info["memory_info"] for each in psutil.process_iter(["memory_info"])] if is_shared else []
    used = sum(memory.rss for memory in processes if memory) or psutil.Process().memory_info().rss
    return max((1 - RESERVE) * memory_bytes() - used, 0.0)


def _container_bytes() -> float:
    from distributed.system import MEMORY_LIMIT  # slow to import

    return float(MEMORY_LIMIT)


def _limit(variable: str) -> float:
    """A number from the environment, perhaps with a suffix as in "2G". Anything else means that there is no limit."""
    from dask.utils import parse_bytes

    text = os.environ.get(variable, "").strip()
    try:
        return max(parse_bytes(text), 1) if text.strip("0.") and text[0] != "-" else math.inf
    except ValueError:
        return math.inf
