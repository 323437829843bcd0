"""How price and protection depend on the uncertainty set, and on the errors being those assumed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.problem.instance import Instance
from sfn_core.problem.scenarios import Errors, LogNormalErrors, UniformErrors
from sfn_core.problem.uncertainty import Box, Budget, Multiband, Nominal, UncertaintySet
from sfn_core.support.checks import Array

from .compare import figures, iterations, solve_beside
from .price import as_dataset

Families = Mapping[str, Mapping[str, UncertaintySet]]
REAL_ERRORS: dict[str, Errors] = {
    "±20% per link": UniformErrors(),
    "±20% per station": UniformErrors(per="station"),
    **{f"{sigma:g} dB per link": LogNormalErrors(sigma) for sigma in (1, 2, 3, 5.5)},
    "1 dB per station": LogNormalErrors(1, per="station"),
}


def five_bands(fall: float = 0.2, rise: float = 0.2, counts: tuple[int, int] = (1, 2)) -> Multiband:
    """The default set, with another deepest fall, highest rise, or (outer, inner) counts."""
    bands = {f: n for f, n in zip((-fall, -fall / 2, rise / 2, rise), (*counts, *counts[::-1]), strict=True) if f}
    return Multiband([*bands, 0], [*bands.values(), None])


def _graded(per_side: int) -> Multiband:
    """Six links a side, spread evenly over 20%; a coarser band rounds its links' deviations up."""
    falls = -0.2 * np.arange(1, per_side + 1) / per_side
    return Multiband([*falls, *-falls, 0], [6 // per_side] * (2 * per_side) + [None])


def set_families() -> Families:
    """Five sweeps. Within each, every set contains those before it."""
    return {
        "Deviation range": {f"{size:.0%}": five_bands(size, size) for size in (0.05, 0.1, 0.2, 0.3, 0.4)},
        "Number of bands": {str(2 * per_side + 1): _graded(per_side) for per_side in (6, 2, 1)},
        "Counts (outer, inner)": {
            f"{a}, {b}": five_bands(counts=(a, b)) for a, b in ((0, 1), (0, 3), (1, 2), (2, 4), (6, 12))
        },
        "Asymmetry (falls, rises)": {
            f"{f:.0%}, {r:.0%}": five_bands(f, r) for f, r in ((0, 0.2), (0.1, 0.2), (0.2, 0.2), (0.2, 0.4))
        },
        "Γ": {f"{gamma:g}": Budget(0.2, gamma) for gamma in (0.25, 0.5, 1, 2, 4)} | {"all": Box(0.2)},
    }


def sets_study(
    instance: Instance,
    moves: int,
    families: Families | None = None,
    scenarios: int = 1000,
    known_w: Mapping[str, Array] | None = None,
) -> xr.Dataset:
    """Solve for every set once, and simulate each plan under every distribution of `REAL_ERRORS`.

    Parameters
    ----------
    instance : Instance
        The network.
    moves : int
        About how many moves each search makes. Unlike a time limit, this repeats exactly on any machine.
    families : mapping of str to mapping of str to UncertaintySet, optional
        Each family's sets, by their labels. By default `set_families()`.
    scenarios : int, default 1000
        How many random scenarios of errors to draw.
    known_w : mapping of str to array of shape (n_stations,), optional
        The powers in watts of known plans for "Det", "Multi" and "Full", to price against. See `plans_of`.

    Returns
    -------
    xarray.Dataset
        Plans, prices and protections by set.
    """
    members = [
        ("Det", "none", Nominal()),
        *((family, label, u) for family, sets in (families or set_families()).items() for label, u in sets.items()),
    ]
    terms = 0.5 ** np.arange(instance.n_stations)  # a typical row, to solve like sets one after the other
    distinct = sorted(
        {u for _, _, u in members}, key=lambda u: (u.worst_case_loss(terms), -u.worst_case_loss(-terms), repr(u))
    )
    results = solve_beside(
        instance, {repr(u): u for u in distinct}, known_w, max_iterations=iterations(instance, moves)
    )
    base_w = results[repr(Nominal())].total_power_w
    rows = {
        f"{family}: {label}": {
            "family": family,
            "label": label,
            **figures(results[repr(u)], base_w, scenarios=scenarios),
        }
        for family, label, u in members
    }
    held = {
        key: [result.protection(errors, scenarios) for errors in REAL_ERRORS.values()]
        for key, result in results.items()
    }
    rows_held = [held[repr(u)] for _, _, u in members]
    target = instance.coverage_target
    data = as_dataset(pd.DataFrame.from_dict(rows, orient="index"), "set").assign(
        protection_under=(("set", "errors"), [[h.share for h in row] for row in rows_held]),
        spare_under=(("set", "errors"), [[h.coverage.mean() - target for h in row] for row in rows_held]),
        spread_under=(("set", "errors"), [[h.coverage.std() for h in row] for row in rows_held]),
        power_w=(("set", "station"), [results[repr(u)].power_w for _, _, u in members]),
        moves=moves,
        scenarios=scenarios,
    )
    data = data.assign_coords(errors=np.array(list(REAL_ERRORS), object), station=np.arange(instance.n_stations))
    return data.expand_dims(instance=np.array([instance.name], object))
