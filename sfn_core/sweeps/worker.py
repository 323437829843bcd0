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

import psutil
import yaml
from jupyter_client.kernelspec import find_kernel_specs

from ..support.netcdf import versions
from ..support.provenance import library
from .grid import Run

THREAD_VARIABLES = ("SFN_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def execute(run: Run, stop: Event | None = None) -> tuple[str, str]:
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
        if json.loads(run.notebook)["metadata"].get("kernelspec", {}).get("name") not in find_kernel_specs():
            command += ["--kernel", "python3", "--language", "python"]
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(run.threads))
        process = _finish(command, folder, environment, stop or Event())
        done = folder / "done.ipynb"
        notebook = done.read_text("utf-8") if done.exists() else run.notebook
    if process.returncode == 0:
        stamped = json.loads(notebook)
        stamped["metadata"]["sfn_core"] = {"library": library(), "versions": versions()}
        return json.dumps(stamped, indent=1, ensure_ascii=False) + "\n", ""
    outputs = [output for cell in json.loads(notebook)["cells"] for output in cell.get("outputs", ())]
    raised = [f"{output['ename']}: {output['evalue']}" for output in outputs if output["output_type"] == "error"]
    lines = raised or process.stderr.strip().splitlines() or [f"papermill ended with status {process.returncode}"]
    return notebook, re.sub(r"\x1b\[[\d;]*m", "", lines[-1])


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
