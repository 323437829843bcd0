"""Run each notebook on one thread and on all, side by side, and compare both with its committed outputs.

The arguments pick notebooks by their first digits. A time in seconds, such as "1.2 s", may differ.
"""

from __future__ import annotations

import difflib
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from sfn_toolbox.lab.sweeps.worker import THREAD_VARIABLES

ROOT = Path(__file__).parents[1]
SECONDS = re.compile(r"\d[\d.]* s\b")
TABLE_ID = re.compile(r"T_[0-9a-f]{5}")  # pandas draws one at random


def shown(notebook: Path) -> list[str]:
    """The lines that a reader sees, with a digest for each picture."""
    lines = []
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        outputs = cell.get("outputs", ())
        lines += "".join("".join(output.get("text", "")) for output in outputs).splitlines()
        for forms in (output["data"] for output in outputs if "data" in output):
            kind = next((kind for kind in ("image/png", "text/html", "text/markdown") if kind in forms), "text/plain")
            content = "".join(forms.get(kind, ""))
            lines += [hashlib.sha256(content.encode()).hexdigest()] if kind == "image/png" else content.splitlines()
    return [TABLE_ID.sub("", SECONDS.sub("… s", line)) for line in lines]


def started(notebook: Path, folder: Path, environment: dict[str, str]) -> subprocess.Popen[bytes]:
    """A run in a copy of the project, so that it finds no earlier output."""
    for part in ("notebooks", "data"):
        shutil.copytree(ROOT / part, folder / part)
    command = [sys.executable, ROOT / "scripts" / "run_notebook.py", folder / "notebooks" / notebook.name]
    return subprocess.Popen(command, env=os.environ | environment)


def repeats(notebook: Path) -> bool:
    """Whether both runs give the committed outputs. Says where they do not."""
    settings = {"one thread": dict.fromkeys(THREAD_VARIABLES, "1"), "all threads": {}}
    faults = []
    with tempfile.TemporaryDirectory() as scratch:
        runs = {name: started(notebook, Path(scratch) / name, each) for name, each in settings.items()}
        for name, run in runs.items():
            faults += [f"The run on {name} failed."] if run.wait() else []
            again = shown(Path(scratch) / name / "notebooks" / notebook.name)
            faults += list(difflib.unified_diff(shown(notebook), again, "committed", name, n=0, lineterm=""))[:12]
    print(f"{notebook.name}: " + ("\n  ".join(["DIFFERS", *faults]) if faults else "identical"), flush=True)
    return not faults


if __name__ == "__main__":
    notebooks = sorted((ROOT / "notebooks").glob("[0-9]*.ipynb"))
    outcomes = [repeats(path) for path in notebooks if path.name.startswith(tuple(sys.argv[1:] or [""]))]
    sys.exit(not all(outcomes))
