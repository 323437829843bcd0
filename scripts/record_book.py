"""The record book: the best plan known for each built-in region and model, at its testpoints, and who found it.

It takes any better plan from the stored studies, and from the saved results that are named.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stored

import sfn_core as sfn
from sfn_core.support.atomic import write_text

FILE = stored.ROOT / "data" / "reference" / "records.json"
Book = dict[tuple[str, str], dict[str, Any]]


def read() -> Book:
    """The records, by region and model."""
    return {(row["instance"], row["model"]): row for row in json.loads(FILE.read_text("utf-8"))["records"]}


def write(book: Book) -> None:
    rows = ",\n".join(json.dumps(book[key]) for key in sorted(book))
    write_text(FILE, f'{{"format_version": 1, "records": [\n{rows}\n]}}\n')


def meets_the_target(name: str, model: str, power_w: np.ndarray) -> bool:
    """Whether these are allowed powers of the region, which cover its target under the model."""
    instance = stored.network(name)
    if len(power_w) != instance.n_stations or (instance.power_of(instance.levels_of(power_w)) != power_w).any():
        return False
    covered = sfn.evaluate(instance, power_w, sfn.PAPER_MODELS[model]).people_covered
    return covered >= instance.people_needed(instance.coverage_target)


def offer(book: Book, name: str, plans_w: Iterable[np.ndarray], found_by: str) -> None:
    """Try each plan under every model. The book keeps one that is cheaper than its record."""
    for power_w in plans_w:
        for model in sfn.PAPER_MODELS:
            if power_w.sum() >= book.get((name, model), {}).get("total_power_w", np.inf):
                continue
            if not meets_the_target(name, model, power_w):
                break  # the later models ask for more still
            about = {"instance": name, "model": model, "total_power_w": power_w.sum(), "found_by": found_by}
            book[name, model] = about | {"power_w": power_w.tolist()}


def offer_the_studies(book: Book) -> None:
    """Offer every plan of every stored study."""
    regions = {*sfn.instance_names(), *sfn.instance_names(terrain=True)}
    for name in sorted(stored.NAMES, key=lambda name: name != "price"):  # so that a tie goes to that study
        study = stored.load(name)
        for region in regions.intersection(stored.rows_of(name)):
            for powers in study.sel(instance=region).data_vars.values():
                if "station" in powers.dims:
                    plans_w = powers.transpose(..., "station").values.reshape(-1, study.sizes["station"])
                    distinct_w = {row.tobytes(): row[np.isfinite(row)] for row in plans_w}
                    offer(book, region, distinct_w.values(), f"make reproduce ARGS='{name} {region}'")


def faults() -> Iterator[str]:
    """Records that the evaluator rejects, and those that a stored plan beats."""
    book = read()
    for (name, model), row in book.items():
        power_w = np.array(row["power_w"])
        if power_w.sum() != row["total_power_w"] or not meets_the_target(name, model, power_w):
            yield f"{name}, {model}: that is no plan of {row['total_power_w']} W"
    offer_the_studies(better := dict(book))
    yield from (
        f"{name}, {model}: a study has a better plan"
        for (name, model), row in better.items()
        if row != book.get((name, model))
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="*", type=Path, help="files from Result.save")
    records = read()
    offer_the_studies(records)
    for path in parser.parse_args().results:
        result = sfn.load_result(path)
        how = {name: result.settings.get(name) for name in ("method", "max_iterations", "time_limit", "seed")}
        found_by = ", ".join(f"{name}={value}" for name, value in how.items() if value is not None)
        offer(records, result.instance.name, [result.power_w], f"{path.name}: {found_by}")
    write(records)
