import json
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import distributed
import nbformat
import numpy as np
import psutil
import pytest
import xarray as xr
import yaml

import sfn_core as sfn
from sfn_toolbox.lab.cli import main
from sfn_toolbox.lab.sweeps import grid as grids
from sfn_toolbox.lab.sweeps import pools, worker
from sfn_toolbox.lab.sweeps.notebook import convert

BODY = """
import os, pathlib, time
import sfn_core as sfn
with open(log + "/starts", "a") as file:
    file.write(f"{a}\\n")
while a >= hold_from and not os.path.exists(log + "/go"):
    time.sleep(0.05)
sfn.record(ratio=12 / a, label=f"{a}{flag}", series=list(range(a)))
sfn.record(threads=os.environ["SFN_THREADS"], text=open(data).read())
"""


@pytest.fixture
def grid(tmp_path):
    def write(values, body=BODY, **fixed):
        parameters = nbformat.v4.new_code_cell(
            "a = 1\nflag = True\nlog = ''\nhold_from = 99\ndata = 'input.txt'", metadata={"tags": ["parameters"]}
        )
        nbformat.write(
            nbformat.v4.new_notebook(cells=[parameters, nbformat.v4.new_code_cell(body)]), tmp_path / "job.ipynb"
        )
        spec = {
            "notebook": "job.ipynb",
            "output": "out",
            "grid": {"a": values},
            "parameters": {"flag": False, "log": str(tmp_path), **fixed},
        }
        (tmp_path / "grid.yml").write_text(yaml.safe_dump(spec))
        return tmp_path / "grid.yml"

    (tmp_path / "input.txt").write_text("first")
    (tmp_path / "starts").touch()
    return write


def starts(tmp_path):
    return (tmp_path / "starts").read_text().split()


def wait_for(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never happened")


def test_a_failure_is_kept_and_the_others_go_on(grid, tmp_path, capsys):
    assert main(["sweep", str(grid([2, 0, 3]))]) == 1
    data = sfn.load_sweep(tmp_path / "out" / "sweep.nc")
    np.testing.assert_array_equal(data["ratio"], [6, np.nan, 4])
    np.testing.assert_array_equal(data["series"].sel(a=2), [0, 1, np.nan])
    assert (data["label"].sel(a=2), data["threads"].sel(a=2), data["text"].sel(a=3)) == ("2False", "1", "first")
    assert "ZeroDivisionError" in data["error"].sel(a=0).item() and "ZeroDivisionError" in capsys.readouterr().err
    assert "ZeroDivisionError" in (tmp_path / "out" / "failed" / f"{data['run'].sel(a=0).item()}.ipynb").read_text()


@pytest.mark.long
def test_a_sweep_joins_studies_with_overrides_and_without_the_cells_left_out(grid, tmp_path):
    body = "import sfn_core as sfn, xarray as xr\n"
    body += "row = xr.Dataset({'w': ('station', [1.5] * a), 'flag': flag}, {'station': range(a)})\n"
    body += "sfn.record(mine=row.expand_dims(instance=[f'net {a}']))"
    spec = yaml.safe_load(grid([1, 2], body).read_text()) | {"overrides": {2: {"flag": True}}, "leave_out": ["slow"]}
    notebook = nbformat.read(tmp_path / "job.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("1 / 0", metadata={"tags": ["slow"]}))
    nbformat.write(notebook, tmp_path / "job.ipynb")
    spec |= {"notebook": tmp_path / "job.ipynb", "output": tmp_path / "out"}
    assert (sfn.sweep(spec)["error"] == "").all()
    study = sfn.load_study(tmp_path / "out" / "studies" / "mine.nc")
    np.testing.assert_array_equal(study["w"], [[1.5, np.nan], [1.5, 1.5]])
    assert study["flag"].to_series().to_dict() == {"net 1": False, "net 2": True}
    refused = {
        "'slwo'": {"leave_out": "slwo"},
        "no value": {"overrides": {3: {}}},
        "flga": {"overrides": {2: {"flga": 1}}},
    }
    for message, change in refused.items():
        with pytest.raises(sfn.InputError, match=message):
            sfn.sweep(spec | change)


def test_a_run_is_reused_only_while_nothing_changes(grid, tmp_path):
    for count, options in enumerate([{}, {"flag": True}, {"body": BODY + "# edited"}], 1):
        sfn.sweep(grid([1], **options))
        sfn.sweep(grid([1], **options))
        assert len(starts(tmp_path)) == count
    (tmp_path / "input.txt").write_text("second")
    assert sfn.sweep(grid([1]))["text"].item() == "second"


@pytest.mark.long
def test_it_resumes_after_a_kill(grid, tmp_path):
    path = grid([1, 2], hold_from=2)
    with subprocess.Popen([sys.executable, "-m", "sfn_toolbox.lab.cli", "sweep", path, "--workers", "2"]) as process:
        wait_for(lambda: list(tmp_path.glob("out/runs/[!.]*.ipynb")))
        process.kill()
    (tmp_path / "go").touch()
    assert sfn.sweep(path)["ratio"].values.tolist() == [12, 6]
    assert starts(tmp_path).count("1") == 1


@pytest.mark.long
def test_a_real_scheduler_that_loses_a_worker_gives_the_same_dataset(grid, tmp_path):
    path, address = grid([1, 2, 3], hold_from=0), tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", address]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], stderr=subprocess.DEVNULL)]
    try:
        for name in "ab":
            (tmp_path / name).mkdir()
            worker = [*dask, "worker", "--nthreads", "1", "--no-nanny", *local]
            processes.append(subprocess.Popen(worker, cwd=tmp_path / name, stderr=subprocess.DEVNULL))
        with distributed.Client(scheduler_file=str(address), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(
                sfn.sweep, path, output=tmp_path / "remote", scheduler=json.loads(address.read_text())["address"]
            )
            try:
                wait_for(lambda: len(starts(tmp_path)) == 2)  # each worker is inside a run
                processes[1].kill()
            finally:
                (tmp_path / "go").touch()
            remote = running.result(timeout=300)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert len(starts(tmp_path)) == 4
    xr.testing.assert_identical(remote, sfn.sweep(path))
    assert remote["ratio"].values.tolist() == [12, 6, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("notebook: job.ipynb\ngrid: {flga: [1]}", "no parameter 'flga'. Did you mean 'flag'"),
        ("notebook: job.ipynb\ngrid: {a: 1}", "list of different values"),
        ("notebook: job.ipynb\ngrid: {a: [1], a: [2]}", "duplicate key"),
        ("notebook: job.ipynb\ngird: {a: [1]}", "'gird'"),
        ("notebook: job.ipynb\ngrid: {a: [1]}\nformat_version: 2", "upgrade"),
        ("notebook: none.ipynb\ngrid: {a: [1]}", "none.ipynb"),
        ("grid: [", "not valid YAML"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(grid, tmp_path, capsys, text, message):
    grid([1]).write_text(text)
    assert main(["sweep", str(tmp_path / "grid.yml")]) == 2
    assert message in capsys.readouterr().err and not starts(tmp_path)


def test_strings_from_the_command_line_are_converted_or_refused():
    given = {"a": "false", "b": "[1, 2]", "c": "x, y", "d": "null", "e": "1e3", "f": "{k: v}", "g": 3}
    kinds = {"a": bool, "b": list[int], "c": list[str], "d": float | None, "e": int, "f": dict, "g": list[float]}
    convert(namespace := given | {"__annotations__": kinds})
    given = {name: namespace[name] for name in given}
    assert given == {"a": False, "b": [1, 2], "c": ["x", "y"], "d": None, "e": 1000, "f": {"k": "v"}, "g": [3.0]}
    for value, kind in (("maybe", bool), ("1.5", int), ("[a]", list[int]), ("fast", float), ("3", dict), ([1], str)):
        with pytest.raises(sfn.InputError, match="parameter a"):
            convert({"a": value, "__annotations__": {"a": kind}})
    with pytest.raises(sfn.InputError, match="'sead'"):
        convert({"In": ["# Parameters\nsead = 1\n"], "seed": 0, "__annotations__": {"seed": int}})


@pytest.mark.parametrize(
    "values",
    [
        "[" * 2000 + "]" * 2000,
        "[" * 100 + "]" * 100,
        pytest.param(str(list(range(100_001))), marks=pytest.mark.long),
        "&x [*x]",
        "[&a0 [1, 1], " + ", ".join(f"&a{i + 1} [*a{i}, *a{i}]" for i in range(35)) + "]",
    ],
    ids=["deep", "nested", "long", "endless", "doubling"],
)
def test_a_grid_is_measured_before_it_is_expanded(grid, values):
    (path := grid([1])).write_text(f"notebook: job.ipynb\ngrid: {{a: {values}}}")
    with pytest.raises(sfn.InputError, match=r"limit|nest|depth"):
        sfn.sweep(path)


def test_a_default_sweep_listens_on_loopback_alone_and_stops_whole(grid, tmp_path):
    code = (
        "import signal, sys; signal.signal(2, signal.default_int_handler); from sfn_toolbox.lab.cli import main; "
        "exit(main())"
    )
    with subprocess.Popen([sys.executable, "-c", code, "sweep", grid([1, 2, 3], hold_from=0)]) as process:
        try:
            wait_for(lambda: starts(tmp_path))
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
            bound = {c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"}
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            wait_for(lambda: not [m for m in family if m.is_running() and m.status() != "zombie"])
        finally:
            (tmp_path / "go").touch()
    assert bound == {"127.0.0.1"}  # the notebooks' own kernels


@pytest.mark.long
def test_odd_names_a_missing_kernel_and_the_versions_of_old_runs(grid, tmp_path, monkeypatch):
    body = BODY + "sfn.record(**{'W/km²': a, 'series_0': 7, 'error': 1})"

    def with_unknown_kernel(values):
        path, notebook = grid(values, body), nbformat.read(tmp_path / "job.ipynb", 4)
        notebook.metadata["kernelspec"] = {"name": "someone-elses", "display_name": "?", "language": "python"}
        nbformat.write(notebook, tmp_path / "job.ipynb")
        return path

    with monkeypatch.context() as patch:
        patch.setattr(worker, "LAST_CELL", worker.LAST_CELL.replace("_versions()", "{'numpy': '0.1'}"))
        sfn.sweep(with_unknown_kernel([1]))
    assert sfn.sweep(with_unknown_kernel([1])).attrs["versions"] == {"numpy": "0.1"}
    sfn.sweep(with_unknown_kernel([1, 2]))
    data = sfn.load_sweep(tmp_path / "out" / "sweep.nc")
    assert data["W/km²"].values.tolist() == [1, 2] and data["recorded_series_0"].values.tolist() == [7, 7]
    assert [json.loads(text)["numpy"] for text in data["versions"].values] == ["0.1", np.__version__]


def test_a_key_changes_with_the_library(grid, monkeypatch):
    before = grids.read_grid(grid([1])).runs[0].key
    monkeypatch.setattr(grids, "library", lambda: "edited")
    assert grids.read_grid(grid([1])).runs[0].key != before


def test_a_cluster_with_no_workers_and_then_with_another_version(grid, monkeypatch):
    monkeypatch.setattr(pools, "PATIENCE_S", 0)
    monkeypatch.setattr("sfn_toolbox.lab.sweeps.library.library", lambda: "sfn_core 0.0.1")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp://", **local) as cluster:
        with warnings.catch_warnings(), pytest.raises(RuntimeWarning, match="no workers"):
            warnings.filterwarnings("error", "The scheduler")
            sfn.sweep(grid([1]), scheduler=cluster.scheduler_address)
        cluster.scale(1)
        cluster.wait_for_workers(1)
        with pytest.raises(sfn.InputError, match=r"has sfn_core 0\.0\.1, but this sweep needs"):
            sfn.sweep(grid([1]), scheduler=cluster.scheduler_address)


def test_folders_and_the_files_that_a_file_needs_travel_and_are_in_the_key(grid, tmp_path):
    for name in ("tiles/a/tile.txt", "gis/area.shp", "gis/area.dbf", "panels/north.msi"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("160")
    (tmp_path / "gis" / "list.csv").write_text("name,pattern\nA,../panels/north.msi\n")
    data = {"folder": "tiles", "files": [str(tmp_path / "gis/area.shp"), "gis/list.csv"]}
    body = """
import pathlib, sfn_core as sfn
area, stations = map(pathlib.Path, data["files"])
files = pathlib.Path(data["folder"], "a/tile.txt"), area.with_suffix(".dbf"), stations.parent / "../panels/north.msi"
sfn.record(total=sum(int(file.read_text()) for file in files))
"""
    path = grid([1], body, data=data)
    assert sfn.sweep(path)["total"].item() == 480
    keys = {grids.read_grid(path).runs[0].key}
    for name in ("tiles/a/tile.txt", "gis/area.dbf", "panels/north.msi"):
        (tmp_path / name).write_text("320")
        keys.add(grids.read_grid(path).runs[0].key)
    assert len(keys) == 4


def test_numpy_values_and_a_run_that_exits_early(grid, tmp_path):
    grid([1], "import sys, sfn_core as sfn\nsfn.record(a=a)\nif a: sys.exit(0)")
    data = sfn.sweep({"notebook": tmp_path / "job.ipynb", "grid": {"a": np.arange(2)}}, output=tmp_path / "out")
    assert data["error"].values.tolist() == ["", "The notebook exited before the end of its last cell."]


@pytest.mark.long
def test_a_kernel_that_dies_at_its_start_is_tried_again(grid, tmp_path, monkeypatch):
    kernel = tmp_path / "kernels" / "flaky"
    kernel.mkdir(parents=True)
    code = f"import os; os.path.exists({str(kernel / 'x')!r}) or exit(os.mkdir({str(kernel / 'x')!r}) or 1)\n"
    code += "from ipykernel.kernelapp import launch_new_instance as start; start()"
    spec = {"argv": [sys.executable, "-c", code, "-f", "{connection_file}"], "language": "python", "display_name": "?"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    path, notebook = grid([1]), nbformat.read(tmp_path / "job.ipynb", 4)
    notebook.metadata["kernelspec"] = {"name": "flaky", "display_name": "?", "language": "python"}
    nbformat.write(notebook, tmp_path / "job.ipynb")
    assert sfn.sweep(path)["ratio"].item() == 12 and (kernel / "x").exists()


@pytest.mark.parametrize("mishap", ["interrupt", pytest.param("lost scheduler", marks=pytest.mark.long)])
@pytest.mark.long
def test_a_cluster_sweep_ends_cleanly(mishap, grid, tmp_path):
    path, address = grid([1, 2], hold_from=0), tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", address]
    commands = [*dask, "scheduler", "--port", "0", *local], [*dask, "worker", "--nthreads", "1", "--no-nanny", *local]
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        wait_for(lambda: address.exists() and address.read_text().endswith("}"))
        code = (
            "import signal; signal.signal(2, signal.default_int_handler); from sfn_toolbox.lab.cli import main; "
            "exit(main())"
        )
        command = [sys.executable, "-c", code, "sweep", path, "--scheduler", json.loads(address.read_text())["address"]]
        processes.append(sweep := subprocess.Popen(command, stderr=subprocess.DEVNULL))
        wait_for(lambda: starts(tmp_path))
        kernels = psutil.Process(processes[1].pid).children(recursive=True)
        sweep.send_signal(signal.SIGINT) if mishap == "interrupt" else processes[0].kill()
        assert sweep.wait(100) == (130 if mishap == "interrupt" else 1)
        wait_for(lambda: not [kernel for kernel in kernels if kernel.is_running() and kernel.status() != "zombie"])
    finally:
        (tmp_path / "go").touch()
        for process in processes:
            process.kill()
            process.wait()
    if mishap == "lost scheduler":
        assert all("was lost" in error for error in sfn.load_sweep(tmp_path / "out" / "sweep.nc")["error"].values)
