"""Check the stored results with no search: each study against its plans, the record book, and the pages' figures."""

from __future__ import annotations

import argparse
import functools
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

import findings
import record_book
import stored
import xarray as xr
from rebuild import REBUILD

from sfn_core.support.jit import cores
from sfn_toolbox.lab.studies.baseline import fingerprint


def row_faults(name: str, study: xr.Dataset, label: str) -> list[str]:
    """Where a row's figures are not those of its plans."""
    row = study.sel(instance=label, drop=True)
    try:
        return stored.differences(row, REBUILD[name](stored.network(stored.rows_of(name)[label]), row))
    except ValueError as error:
        return [str(error)]


def study_faults(name: str) -> Iterator[str]:
    """The digest also covers what no plan shows, such as a lower bound. Only `make reproduce` proves that again."""
    study = stored.load(name)
    if study["instance"].values.tolist() != list(stored.rows_of(name)):
        yield "its rows are not those of its sweep"
        return
    if fingerprint(study) != study.attrs["origin"]["digest"]:
        yield "it has been changed since it was computed"
    for label in stored.rows_of(name):
        yield from (f"{label}: {fault}" for fault in row_faults(name, study, label))


def page_faults() -> Iterator[str]:
    for path, text in findings.pages().items():
        if path.read_text("utf-8") != text:
            yield f"{path.relative_to(stored.ROOT)} does not show the stored figures"
    for name in stored.NAMES:
        notebook = stored.notebook_of(name)
        if fingerprint(stored.load(name)) not in notebook.read_text("utf-8"):
            yield f"{notebook.name} was not run on the stored {name} study"


CHECKS = {name: functools.partial(study_faults, name) for name in stored.NAMES}
CHECKS |= {"records": record_book.faults, "pages": page_faults}


def faults_of(name: str) -> list[str]:
    return list(CHECKS[name]())


def main(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=CHECKS, help="by default all")
    what = parser.parse_args(words).what
    names = [what] if what else list(CHECKS)
    is_sound = True
    with ProcessPoolExecutor(min(cores(), len(names))) as workers:
        for name, faults in zip(names, (map if what else workers.map)(faults_of, names), strict=True):
            print(f"{name}: " + ("\n  ".join(["FAILED", *faults]) if faults else "verified"), flush=True)
            is_sound &= not faults
    return 0 if is_sound else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
