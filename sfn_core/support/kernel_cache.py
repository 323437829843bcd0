"""numba's cache, made safe against damaged files and a full disk: either only costs a compilation."""

from __future__ import annotations

import contextlib
import hashlib
import pickle
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile


class CheckedFiles(IndexDataCacheFile):
    """Machine code is stored behind its digest, since running a damaged copy would crash Python."""

    def save(self, key: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save(key, data)

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())  # type: ignore[misc]
        except Exception:  # unpickling raises anything
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)  # type: ignore[attr-defined]
        with self._open_for_write(self._data_path(name)) as file:  # type: ignore[attr-defined]
            file.write(hashlib.sha256(content).digest() + content)

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()  # type: ignore[attr-defined]
        return pickle.loads(content[32:]) if hashlib.sha256(content[32:]).digest() == content[:32] else None


def guard(dispatcher: Any) -> None:
    """Have a compiled function use `CheckedFiles`."""
    files = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)  # none under NUMBA_DISABLE_JIT
    if type(files) is IndexDataCacheFile:
        files.__class__ = CheckedFiles
