"""Compile a function with numba and cache it in the user's folder, so installations may be read-only."""

from __future__ import annotations

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from .kernel_cache import guard
from .resources import cores

__all__ = ["ZERO", "awaits_cache", "cores", "kernel", "share_kernels"]

F = TypeVar("F", bound=Callable[..., Any])
ZERO: Any = np.int64(0)  # passing a literal 0 would compile the callee once more
_ADVERSARY = Path(__file__).parents[1] / "problem" / "adversary.py"  # any kernel may call those of this file
_SHARED: dict[Path, list[Path]] = {}  # for a package, its files whose kernels are called from its other folders


def share_kernels(package: Path, *files: str) -> None:
    """Have an edit to one of these files recompile all of the package's kernels, and not only their folder's."""
    _SHARED[package] = [package / file for file in files]


@functools.cache
def _cache_dir(folder: Path) -> str:
    """Where a folder's kernels are cached. The name changes with their source."""
    # numba notices a change to a kernel's own file only, not to the kernels that it calls.
    digest = hashlib.sha256()
    shared = [_ADVERSARY, *(file for package in folder.parents for file in _SHARED.get(package, ()))]
    for path in [*sorted(folder.glob("*.py")), *shared]:
        source = path.read_bytes()
        if b"@kernel" in source or path in shared or path.name == "parameters.py":  # kernels hold their constants
            digest.update(source)
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(home, "sfn_core", digest.hexdigest()[:16])


def kernel(
    *, entry: bool = False, allocates: bool = True, inline: bool = False, fast: bool = False
) -> Callable[[F], F]:
    """Compile without the GIL.

    Only an `entry` can be called from Python; the wrappers of the others would double the time to compile.
    `allocates=False` drops reference counting, which threads would otherwise contend for.
    `fast=True` promises that no value is NaN, so that loops use vector instructions. No operation is reordered or
    fused, since each processor would do that in its own way, and a search would then take another path.
    """

    def decorate(function: F) -> F:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": allocates, "forceinline": inline}
        options |= {"no_cfunc_wrapper": True, "fastmath": {"nsz", "nnan"} if fast else False}
        options["no_cpython_wrapper"] = not entry
        config: Any = numba.config
        previous = config.CACHE_DIR
        config.CACHE_DIR = _cache_dir(Path(function.__code__.co_filename).parent)
        try:
            compiled = numba.njit(cache=True, **options)(function)
            guard(compiled)
            return compiled  # type: ignore[return-value]
        except RuntimeError:  # no folder is writable
            return numba.njit(**options)(function)  # type: ignore[return-value]
        finally:
            config.CACHE_DIR = previous

    return decorate


def awaits_cache(function: Any) -> bool:
    """Whether a kernel has a folder to be cached in, and is not there yet."""
    folder = getattr(getattr(function, "stats", None), "cache_path", None)  # no stats under NUMBA_DISABLE_JIT
    return folder is not None and not any(Path(folder).glob(f"*.{function.__name__}-*.nbi"))
