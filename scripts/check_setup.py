"""Check the two other ways to set the project up. Both need micromamba and the network, so `.ci/run` leaves them out.

python scripts/check_setup.py conda    # environment.yml builds, and `sfn solve` runs from it
python scripts/check_setup.py binder   # binder/'s steps work on top of the server that repo2docker installs
python scripts/check_setup.py memory   # the exact method and every notebook fit Binder's 2 GB and one core
"""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).parents[1]
REPO2DOCKER_SERVER = ["jupyterlab==4.4.9", "jupyter_server==2.17.0"]  # frozen by repo2docker 2026.4
BINDER_LIMITS = {"MEM_LIMIT": str(2 * 2**30), "CPU_LIMIT": "1.0"}
MOST_GB = 1.8
EXACT = (
    "import sfn_core as sfn; "
    "assert sfn.solve(sfn.load_instance('toscana'), sfn.Multiband(), method='exact', time_limit=120).feasible"
)
IN_A_KERNEL = """
import sys, jupyter_client
client = jupyter_client.BlockingKernelClient(connection_file=jupyter_client.find_connection_file(f"*{sys.argv[1]}*"))
client.load_connection_file()
client.start_channels()
client.wait_for_ready(120)
code = "import sfn_core as sfn; r = sfn.solve(sfn.load_instance('umbria'), time_limit=2); print(r); assert r.feasible"
sys.exit(client.execute_interactive(code, timeout=300)["content"]["status"] != "ok")
"""


def run(*command, **options):
    print("+", *(str(word).splitlines()[0][:100] for word in command if str(word).strip()), flush=True)
    subprocess.run(command, check=True, **options)


def fresh_clone(scratch):
    run("git", "clone", "--quiet", ROOT, scratch / "clone")
    return scratch / "clone"


def micromamba():
    return shutil.which("micromamba") or sys.exit("This check needs micromamba on the PATH.")


def conda(scratch):
    clone = fresh_clone(scratch)
    run(micromamba(), "create", "--yes", "--quiet", "--prefix", scratch / "env", "--file", "environment.yml", cwd=clone)
    run(scratch / "env" / "bin" / "sfn", "solve", "umbria", "--time-limit", "3", cwd=scratch)


def binder(scratch):
    clone = fresh_clone(scratch)
    python = (clone / "binder" / "runtime.txt").read_text().strip().replace("-", "=")
    run(micromamba(), "create", "--yes", "--quiet", "--prefix", scratch / "env", "-c", "conda-forge", python, "pip")
    path = f"{scratch / 'env' / 'bin'}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": clone, "env": os.environ | BINDER_LIMITS | {"PATH": path, "JUPYTER_RUNTIME_DIR": str(scratch)}}
    options["env"]["JUPYTER_CONFIG_DIR"] = str(clone / ".jupyter")  # on Binder, the clone is the home folder
    run("python", "-m", "pip", "install", "--quiet", *REPO2DOCKER_SERVER, **options)
    run("python", "-m", "pip", "install", "--quiet", "--requirement", "binder/requirements.txt", **options)
    run("bash", "binder/postBuild", **options)
    token = secrets.token_hex()
    command = ["jupyter", "lab", "--no-browser", "--ip=127.0.0.1", f"--IdentityProvider.token={token}"]
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with subprocess.Popen(command + ["--allow-root"] * as_root, stderr=subprocess.DEVNULL, **options) as server:
        try:
            run("python", "-c", IN_A_KERNEL.strip(), start_kernel(scratch, token), **options)
        finally:
            server.terminate()


def start_kernel(runtime, token):
    """Wait for the server, see that it serves JupyterLab, and return the id of a new kernel."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.addheaders = [("Authorization", f"token {token}")]
    for _ in range(120):
        time.sleep(0.5)
        with contextlib.suppress(OSError, StopIteration, ValueError):
            url = json.loads(next(runtime.glob("jpserver-*.json")).read_text())["url"]
            opener.open(f"{url}lab").close()
            return json.load(opener.open(f"{url}api/kernels", data=b"{}"))["id"]
    sys.exit("The server did not start.")


def peak_gb(command):
    """The most memory that a command and its children hold at once, under Binder's limits."""
    import psutil

    peak = 0
    with psutil.Popen(command, cwd=ROOT / "notebooks", env=os.environ | BINDER_LIMITS) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
            time.sleep(0.05)
    return peak / 1e9 if process.returncode == 0 else float("inf")


def memory(scratch):
    commands = {"exact": [sys.executable, "-c", EXACT]}
    for notebook in sorted((ROOT / "notebooks").glob("[0-9]*.ipynb")):
        quiet = ["--no-progress-bar", "--log-level", "ERROR"]
        commands[notebook.stem] = [sys.executable, "-m", "papermill", notebook, scratch / "run.ipynb", *quiet]
    peaks = []
    for name, command in commands.items():
        if name.startswith(tuple(sys.argv[2:] or [""])):
            started = time.monotonic()
            peaks.append(peak_gb(command))
            print(f"{name}: {peaks[-1]:.2f} GB, {time.monotonic() - started:.0f} s", flush=True)
    if max(peaks) > MOST_GB:
        sys.exit(f"Something failed, or needed more than {MOST_GB} GB.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        {"conda": conda, "binder": binder, "memory": memory}[sys.argv[1]](Path(folder))
    print("It works.")
