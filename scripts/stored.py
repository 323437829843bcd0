"""Compute the stored studies, or check that they repeat. Each is a sweep of a notebook, from data/sweeps/studies."""

from __future__ import annotations

import argparse
import functools
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sfn_core as sfn
from sfn_toolbox.lab.studies.baseline import fingerprint
from sfn_toolbox.lab.sweeps.spec import read_yaml

ROOT = Path(__file__).parents[1]
STORED = ROOT / "data" / "studies"
SWEEPS = ROOT / "data" / "sweeps" / "studies"
NAMES = sorted(path.stem for path in SWEEPS.glob("*.yml"))
ROUNDING = 1e-9  # a sum of many terms may differ so much between processors; a plan's levels are far further apart


def load(name: str) -> xr.Dataset:
    """A stored study."""
    return sfn.load_study(STORED / f"{name}.nc")


def rows_of(name: str) -> dict[str, str]:
    """A study's rows: the label of each, and the value of the grid that makes it."""
    [values] = read_yaml(SWEEPS / f"{name}.yml")["grid"].values()
    return {Path(value).stem: value for value in values}


@functools.cache
def network(source: str) -> sfn.Instance:
    """The instance of a row. A file is named from the notebooks' folder, as the sweeps name it."""
    file = ROOT / "notebooks" / source
    return sfn.studies.load_for_study(file if file.is_file() else source)


def notebook_of(name: str) -> Path:
    """The notebook that makes a study, and shows it."""
    return SWEEPS / read_yaml(SWEEPS / f"{name}.yml")["notebook"]


def sweep(name: str, labels: Sequence[str], output: Path) -> xr.Dataset:
    """Run the study's notebook for these rows."""
    spec = read_yaml(SWEEPS / f"{name}.yml")
    [axis] = spec["grid"]
    values = [rows_of(name)[label] for label in reversed(labels)]  # the largest first, so that no core waits at the end
    spec |= {"notebook": notebook_of(name), "grid": {axis: values}}
    spec["overrides"] = {value: further for value, further in spec.get("overrides", {}).items() if value in values}
    runs = sfn.sweep(spec, output=output)
    if errors := [error for error in runs["error"].values.flat if error]:
        sys.exit(f"{len(errors)} runs of {name} failed, the first with {errors[0]}")
    return sfn.load_study(output / "studies" / f"{name}_study.nc").sel(instance=list(labels))


def compute(name: str, labels: Sequence[str]) -> None:
    """Compute these rows of a study, and store them with its other rows. Finished ones wait in output/studies."""
    study = sweep(name, labels, ROOT / "output" / "studies" / name)
    if others := [label for label in rows_of(name) if label not in labels]:
        both = xr.concat([study, load(name).sel(instance=others)], "instance", join="outer", data_vars="all")
        study = both.sel(instance=list(rows_of(name)))
    sfn.save_study(study.assign_attrs(origin={"sweep": name, "digest": fingerprint(study)}), STORED / f"{name}.nc")


def differences(stored: xr.Dataset, fresh: xr.Dataset) -> list[str]:
    """Each variable of a fresh row that differs from the stored one, with its first values that do."""
    if missing := [name for name in fresh.data_vars if name not in stored]:
        return [f"{name} is not stored" for name in missing]
    stored, fresh = xr.align(stored, fresh, join="outer")
    found = []
    for name, new in fresh.data_vars.items():
        was, now = (np.ravel(each) for each in xr.broadcast(stored[name], new))
        is_text = "O" in (was.dtype.kind, now.dtype.kind) or was.dtype.kind == "U"
        same = was == now if is_text else np.isclose(was, now, rtol=ROUNDING, atol=0)
        differs = ~same & ~(pd.isna(was) & pd.isna(now))
        if differs.any():
            found.append(
                f"{name} is {now[differs][0]}, and stored as {was[differs][0]} ({differs.sum()} values differ)"
            )
    return found


def reproduce(name: str, labels: Sequence[str]) -> bool:
    """Run these rows again from nothing, and say for each whether it is the stored one."""
    with tempfile.TemporaryDirectory() as scratch:
        fresh = sweep(name, labels, Path(scratch))
    stored = load(name)
    found = {label: differences(stored.sel(instance=[label]), fresh.sel(instance=[label])) for label in labels}
    for label, lines in found.items():
        print(f"{name} {label}: " + ("\n  ".join(["DIFFERS", *lines]) if lines else "identical"), flush=True)
    return not any(found.values())


def main(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["compute", "reproduce"])
    parser.add_argument("study", nargs="?", choices=NAMES, help="by default all")
    parser.add_argument("rows", nargs="*", help="such as molise; by default all")
    arguments = parser.parse_args(words)
    is_identical = True
    for name in [arguments.study] if arguments.study else NAMES:
        labels = list(dict.fromkeys(arguments.rows or rows_of(name)))
        if unknown := [label for label in labels if label not in rows_of(name)]:
            parser.error(f"{name} has no row {unknown[0]!r}. Its rows are {', '.join(rows_of(name))}.")
        if arguments.action == "compute":
            compute(name, labels)
        else:
            is_identical &= reproduce(name, labels)
    return 0 if is_identical else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
