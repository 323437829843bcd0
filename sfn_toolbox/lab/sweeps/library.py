"""Which library made a run."""

from __future__ import annotations

import functools
import hashlib
from pathlib import Path

from sfn_core.support import provenance


@functools.cache
def library() -> str:
    """The version and a digest of both packages with their data, which also tells unreleased edits apart."""
    digest = hashlib.sha256()
    for root in (Path(provenance.__file__).parents[1], Path(__file__).parents[2]):
        for path in sorted([*root.rglob("*.py"), *root.glob("*/data/*.*")], key=Path.as_posix):
            content = path.read_bytes().replace(b"\r\n", b"\n")  # git may check text out either way
            digest.update(path.relative_to(root.parent).as_posix().encode() + hashlib.sha256(content).digest())
    return f"sfn_core {provenance.VERSION} (source {digest.hexdigest()[:12]})"
