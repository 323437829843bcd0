"""Which library made a result."""

from __future__ import annotations

import functools
import hashlib
from pathlib import Path

VERSION = "0.3.0"


@functools.cache
def library() -> str:
    """The version and a digest of the source and its data, which also tells unreleased edits apart."""
    root = Path(__file__).parents[__name__.count(".") - 1]
    digest = hashlib.sha256()
    for path in sorted([*root.rglob("*.py"), *root.glob("data/*.*")], key=Path.as_posix):
        content = path.read_bytes().replace(b"\r\n", b"\n")  # git may check text out either way
        digest.update(path.relative_to(root).as_posix().encode() + hashlib.sha256(content).digest())
    return f"sfn_core {VERSION} (source {digest.hexdigest()[:12]})"
