"""Write the notebooks into a folder, with the data that they read and the manual."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from sfn_core.support.atomic import write_bytes
from sfn_core.support.errors import InputError

PACKAGE = Path(__file__).parents[2]


def describe(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    parser.add_argument("folder", type=Path, help="gets notebooks/, data/ and docs/")
    parser.add_argument("--force", action="store_true", help="also replace files that you have changed")


def bundled() -> dict[Path, Path]:
    """Each file by its path within the folder. A wheel holds them; an editable install reads its checkout."""
    root = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parent
    patterns = Path(__file__).with_name("bundle.txt").read_text("utf-8").split()
    files = {path.relative_to(root): path for pattern in patterns for path in sorted(root.glob(pattern))}
    if not any(name.suffix == ".ipynb" for name in files):
        raise InputError("This installation holds no notebooks; install sfn_core again from a whole checkout.")
    return {name: path for name, path in files.items() if path.is_file()}


def run(arguments: argparse.Namespace) -> int:
    """A file that differs from ours is kept, unless forced."""
    folder = arguments.folder.expanduser()
    written = 0
    kept = []
    for name, source in bundled().items():
        target = folder / name
        content = source.read_bytes()
        if target.is_file() and target.read_bytes() == content:
            continue
        if target.exists() and not arguments.force:
            kept.append(name)
        else:
            write_bytes(target, content)
            written += 1
    for name in kept:
        print(f"sfn: kept {folder / name}, which differs from this release's; --force replaces it.", file=sys.stderr)
    settings = folder.resolve() / ".jupyter" / "jupyter_lab_config.py"
    print(f'Wrote {written} files. To open notebooks/index.ipynb, run: jupyter lab --config "{settings}"')
    return 0
