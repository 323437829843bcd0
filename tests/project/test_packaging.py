import os
import shutil
import site
import subprocess
import sys
import tomllib

import pytest
import yaml
from conftest import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import sfn_core as sfn

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def pins(name):
    return dict(line.split("==") for line in (ROOT / name).read_text().splitlines() if not line.startswith("#"))


def test_the_dependency_lists_are_in_step():
    constraints, binder = pins("constraints.txt"), pins("binder/requirements.txt")
    for requirement in map(
        Requirement, PROJECT["dependencies"] + [text for group in EXTRAS.values() for text in group]
    ):
        assert constraints[canonicalize_name(requirement.name)] in requirement.specifier
    assert binder.items() <= constraints.items()
    assert {canonicalize_name(Requirement(text).name) for text in PROJECT["dependencies"] + EXTRAS["terrain"]} <= set(
        binder
    )
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda[-1]["pip"][0] == "--constraint constraints.txt"
    assert Requirement(conda[-1]["pip"][1].replace("--editable .", "sfn_core")).extras <= set(EXTRAS)
    assert conda[0] == (ROOT / "binder/runtime.txt").read_text().strip().replace("-", "=")
    assert sfn.__version__ == PROJECT["version"]


def install(route, tmp_path):
    """The folder of a fresh installation, and an environment that sees it in place of this checkout."""
    source, target = tmp_path / "source", tmp_path / "site"
    for name in ("sfn_core", "sfn_toolbox", "notebooks", "data", "docs", "figures", ".jupyter"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in (
        "pyproject.toml",
        "setup.py",
        "MANIFEST.in",
        "README.md",
        "CHANGELOG.md",
        "LICENSE",
        "NOTICE.md",
        ".gitignore",
    ):
        shutil.copy(ROOT / name, source)
    if route == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
        )
        package = next((source / "dist").glob("*.whl"))
    else:
        for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m test"):
            subprocess.run(["git", *command.split()], cwd=source, check=True, capture_output=True)
        package = f"git+{source.as_uri()}"
    options = [
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--no-compile",
        "--target",
        target,
        package,
    ]
    subprocess.run([sys.executable, "-m", "pip", *options], check=True, capture_output=True)
    return target, os.environ | {"PYTHONPATH": os.pathsep.join([str(target), *site.getsitepackages()])}


def test_a_wheel_holds_the_code_the_data_and_the_notebooks(tmp_path):
    target, environment = install("wheel", tmp_path)
    for package in ("sfn_core", "sfn_toolbox"):
        own = [path for path in (ROOT / package).rglob("*.*") if path.is_file() and path.suffix != ".pyc"]
        assert [path for path in own if not (target / path.relative_to(ROOT)).exists()] == []
    command = [sys.executable, "-S", "-m", "sfn_toolbox.lab.cli", "notebooks", "mine"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "mine" / "notebooks" / "00_quickstart.ipynb").exists()


@pytest.mark.long
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installation_elsewhere_is_the_whole_product(route, tmp_path):
    target, environment = install(route, tmp_path)
    installed = sorted(target.rglob("*"))
    for path in installed:
        path.chmod(0o555)
    code = (
        "import sfn_core as s; r = s.solve(s.load_instance('umbria'), max_iterations=200); s.plots.interactive_map(r);"
        "print(s.__file__, r.status)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-B", "-S", "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert printed.split() == [str(target / "sfn_core" / "__init__.py"), "feasible"]
    (empty := tmp_path / "empty").mkdir()
    for command in (
        "sfn_toolbox.lab.cli solve umbria --time-limit 1 --output plan.nc",
        "sfn_toolbox.lab.cli notebooks .",
        "sfn_toolbox.lab.cli solve data/samples/stations.csv --population data/samples/population.csv --time-limit 1 "
        "--output a.geojson",
        "papermill notebooks/00_quickstart.ipynb done.ipynb --cwd notebooks -p instance toy",
    ):
        quiet = environment | {"PYTHONDONTWRITEBYTECODE": "1"}
        subprocess.run([sys.executable, "-S", "-m", *command.split()], cwd=empty, env=quiet, check=True)
    assert sfn.load_result(empty / "plan.nc").feasible and (empty / "a.geojson").exists()
    assert (empty / "notebooks" / "index.ipynb").exists() and (empty / ".jupyter" / "jupyter_lab_config.py").exists()
    assert sorted(target.rglob("*")) == installed  # nothing was written, even by a user who may
