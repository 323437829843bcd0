"""One run, on a Dask worker."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from .grid import Run

THREAD_VARIABLES = ("SFN_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def execute(run: Run) -> tuple[str, str]:
    """Return the executed notebook and its error, if any.

    papermill changes the working directory, so it gets a process of its own.
    """
    with tempfile.TemporaryDirectory(prefix="sfn-run-") as scratch:
        depth = max([1, *(Path(name).parts.count("..") for name in run.files)])
        folder = Path(scratch).joinpath("project", *["notebooks"] * depth)
        for name, content in {**run.files, "run.ipynb": run.notebook.encode()}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        (folder / "run.yml").write_text(yaml.safe_dump(run.parameters), "utf-8")
        command = [sys.executable, "-m", "papermill", "run.ipynb", "done.ipynb", "-f", "run.yml", "--no-progress-bar"]
        if "kernelspec" not in json.loads(run.notebook)["metadata"]:
            command += ["--kernel", "python3", "--language", "python"]
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(run.threads))
        process = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace")
        done = folder / "done.ipynb"
        notebook = done.read_text("utf-8") if done.exists() else run.notebook
    if process.returncode == 0:
        return notebook, ""
    outputs = [output for cell in json.loads(notebook)["cells"] for output in cell.get("outputs", ())]
    raised = [f"{output['ename']}: {output['evalue']}" for output in outputs if output["output_type"] == "error"]
    lines = raised or process.stderr.strip().splitlines() or [f"papermill ended with status {process.returncode}"]
    return notebook, re.sub(r"\x1b\[[\d;]*m", "", lines[-1])
