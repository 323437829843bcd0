"""The benchmark's instances, by name."""

from pathlib import Path

import numpy as np

import sfn_core as sfn

ROOT = Path(__file__).parents[1]
N_LEVELS = 7  # on which the stored results were measured


def load_case(case: str) -> sfn.Instance:
    """A reference case, a built-in name, or a fresh `region@stations@pixel_km@seed`; a last `@32` is a 1/32 guard."""
    if (path := ROOT / "data" / "reference" / f"{case}.npz").exists():
        return sfn.load_instance(path)
    if "@" not in case:
        instance = sfn.load_instance(case)
        return instance.with_levels(N_LEVELS) if case in sfn.instance_names() else instance
    region, stations, pixel_km, seed, guard = [*case.split("@"), "16"][:5]
    mode = f"256-QAM 2/3 32K 1/{guard}"
    coverage = 0.85 if guard == "32" else 0.9
    return sfn.generate(
        region.split("+"),
        int(stations),
        float(pixel_km),
        seed=int(seed),
        n_levels=N_LEVELS,
        mode=mode,
        coverage=coverage,
    )


def square_floors(instance: sfn.Instance, share: float) -> list[sfn.Cover]:
    """A floor for each square of 25 km that holds at least 0.5% of the people."""
    square = np.unique(np.floor(instance.data["testpoint_km"].values / 25), axis=0, return_inverse=True)[1]
    people = np.bincount(square, instance.population)
    return [sfn.Cover(square == k, share) for k in np.flatnonzero(people >= 0.005 * people.sum())]
