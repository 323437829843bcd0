"""One run, in a process of its own."""

from __future__ import annotations

import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from subprocess import CompletedProcess
from threading import Event
from typing import Any

import psutil
import yaml
from jupyter_client.kernelspec import find_kernel_specs

from .grid import Point

THREAD_VARIABLES = ("SFN_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
START_ATTEMPTS = 3  # kernels that start together can pick the same free port, and one of them then dies
LAST_CELL_ID = "sfn-last-cell"
# Appended to every run. It shows that the notebook got to its end, and what its kernel has installed.
LAST_CELL = """\
import platform as _platform
try:
    from sfn_core.support.netcdf import versions as _versions
    from sfn_toolbox.lab.sweeps.library import library as _library
    _stamp = {"library": _library(), "versions": _versions()}
except ImportError:
    _stamp = {"library": "no sfn_core", "versions": {"python": _platform.python_version()}}
from IPython.display import display as _display
_display({"application/json": _stamp}, raw=True)
"""


def execute(run: Point, stop: Event | None = None) -> tuple[str, str]:
    """Return the executed notebook and its error, if any.

    papermill changes the working directory, so it gets a process of its own.
    """
    stop = stop or Event()
    for _ in range(START_ATTEMPTS):
        notebook, process = _run_papermill(run, stop)
        started = any(cell["metadata"].get("papermill", {}).get("start_time") for cell in notebook["cells"])
        if started or stop.is_set():
            break
    stamp = _remove_last_cell(notebook)
    if stamp:
        notebook["metadata"]["sfn_core"] = stamp
    problem = "" if stamp and process.returncode == 0 else _problem(notebook, process)
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", problem


def _run_papermill(run: Point, stop: Event) -> tuple[dict[str, Any], CompletedProcess[str]]:
    """One attempt, in a temporary folder that holds the run's files."""
    notebook = json.loads(run.notebook)
    for cell in notebook["cells"]:
        cell["metadata"].pop("papermill", None)  # from an earlier run
    last: dict[str, Any] = {"cell_type": "code", "source": LAST_CELL, "outputs": [], "execution_count": None}
    has_ids = notebook.get("nbformat_minor", 0) >= 5
    notebook["cells"].append(last | {"metadata": {"tags": [LAST_CELL_ID]}} | ({"id": LAST_CELL_ID} if has_ids else {}))
    with tempfile.TemporaryDirectory(prefix="sfn-run-") as scratch:
        depth = max([1, *(Path(name).parts.count("..") for name in run.files)])
        folder = Path(scratch).joinpath("project", *["notebooks"] * depth)
        for name, content in {**run.files, "run.ipynb": json.dumps(notebook).encode()}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        (folder / "run.yml").write_text(yaml.safe_dump(run.parameters), "utf-8")
        command = [sys.executable, "-m", "papermill", "run.ipynb", "done.ipynb", "-f", "run.yml", "--no-progress-bar"]
        if notebook["metadata"].get("kernelspec", {}).get("name") not in find_kernel_specs():
            command += ["--kernel", "python3", "--language", "python"]
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(run.threads))
        process = _finish(command, folder, environment, stop)
        with contextlib.suppress(OSError, ValueError):  # a run that was stopped may have written half of it
            notebook = json.loads((folder / "done.ipynb").read_text("utf-8"))
    return notebook, process


def _remove_last_cell(notebook: dict[str, Any]) -> dict[str, Any] | None:
    """Take `LAST_CELL` out again, and return what it reported if it ran."""
    if LAST_CELL_ID not in notebook["cells"][-1]["metadata"].get("tags", ()):
        return None
    reports = [output.get("data", {}).get("application/json") for output in notebook["cells"].pop()["outputs"]]
    return next(filter(None, reports), None)


def _problem(notebook: dict[str, Any], process: CompletedProcess[str]) -> str:
    """Why a run failed, in one line."""
    if process.returncode == 0:  # papermill takes sys.exit(0) for success
        return "The notebook exited before the end of its last cell."
    outputs = [output for cell in notebook["cells"] for output in cell.get("outputs", ())]
    raised = [f"{output['ename']}: {output['evalue']}" for output in outputs if output["output_type"] == "error"]
    lines = raised or process.stderr.strip().splitlines() or [f"papermill ended with status {process.returncode}"]
    return re.sub(r"\x1b\[[\d;]*m", "", lines[-1])


def _finish(command: list[str], folder: Path, environment: dict[str, str], stop: Event) -> CompletedProcess[str]:
    """Run a command to its end, or until `stop` is set; then its kernel ends too."""
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
    ) as process:
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                errors = process.communicate(timeout=0.2)[1]
                return CompletedProcess(command, process.returncode, "", errors)
            if stop.is_set():
                with contextlib.suppress(psutil.Error):
                    for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                        member.kill()
