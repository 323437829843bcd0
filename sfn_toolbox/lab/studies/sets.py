"""How price and protection depend on the uncertainty set, and on the errors being those assumed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.problem.instance import Instance
from sfn_core.problem.montecarlo import Protection, protections
from sfn_core.problem.result import Result
from sfn_core.problem.scenarios import Errors, LogNormalErrors, UniformErrors
from sfn_core.problem.uncertainty import Box, Budget, Multiband, Nominal, UncertaintySet
from sfn_core.support import checks
from sfn_core.support.checks import Array

from .compare import figures, iterations
from .datasets import as_dataset, of_instance
from .nested import solve_beside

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


def three_models(deviations: Sequence[float], upper: Sequence[int | None]) -> dict[str, UncertaintySet]:
    """Det, Multi with these bands, and Full: every link at the worst of them.

    Parameters
    ----------
    deviations : sequence of float
        Each band's relative deviation, as in `Multiband`.
    upper : sequence of int or None
        The most links of a row in each band.

    Returns
    -------
    dict of str to UncertaintySet
        Like `PAPER_MODELS`.
    """
    multi = Multiband(deviations, upper)
    lowest = min(multi.deviations)
    highest = max(multi.deviations)
    if lowest == -highest:
        return {"Det": Nominal(), "Multi": multi, "Full": Box(highest)}
    return {"Det": Nominal(), "Multi": multi, "Full": Multiband([lowest, highest], [None, None])}


def _graded(per_side: int) -> Multiband:
    """Six links a side, spread evenly over 20%; a coarser band rounds its links' deviations up."""
    falls = -0.2 * np.arange(1, per_side + 1) / per_side
    return Multiband([*falls, *-falls, 0], [6 // per_side] * (2 * per_side) + [None])


def set_families(names: Iterable[str] | None = None) -> Families:
    """Five sweeps. Within each, every set contains those before it.

    Parameters
    ----------
    names : iterable of str, optional
        Some of "Deviation range", "Number of bands", "Counts", "Asymmetry" and "Γ". By default all.

    Returns
    -------
    mapping of str to mapping of str to UncertaintySet
        Each family's sets, by their labels.
    """
    families = _all_families()
    if names is None:
        return families
    in_full = {name.split(" (")[0]: name for name in families}
    chosen = [name if name in families else in_full[checks.choice("Each of families", name, in_full)] for name in names]
    return {name: families[name] for name in chosen}


def _all_families() -> Families:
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
        The network. It is planned `at_testpoints()`, as in the paper.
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
    instance = instance.at_testpoints()
    members = [
        ("Det", "none", Nominal()),
        *((family, label, u) for family, sets in (families or set_families()).items() for label, u in sets.items()),
    ]
    terms = 0.5 ** np.arange(instance.n_stations)  # a typical row, to solve like sets one after the other
    distinct = sorted(
        {u for _, _, u in members}, key=lambda u: (u.worst_case_loss(terms), -u.worst_case_loss(-terms), repr(u))
    )
    results = solve_beside(
        instance, {repr(u): u for u in distinct}, known_w, max_iterations=iterations(instance, moves), bound=False
    )
    return sets_dataset({f"{family}: {label}": results[repr(u)] for family, label, u in members}, moves, scenarios)


def _held(results: Sequence[Result], errors: Errors, scenarios: int) -> list[Protection]:
    """How each plan holds its target. Plans for one network and target are simulated together, which is faster."""
    instance, target = results[0].instance, results[0].settings["coverage"]
    if target is not None and all(
        each.instance is instance
        and each.settings["coverage"] == target
        and each.uncertainty.decides_scenarios is False
        and not np.any(each.delay_offset_us)
        for each in results
    ):
        plans_w = [each.power_w for each in results]
        return protections(instance, plans_w, coverage=target, errors=errors, scenarios=scenarios)
    return [each.protection(errors, scenarios) for each in results]


def sets_dataset(results: Mapping[str, Result], moves: int, scenarios: int = 1000) -> xr.Dataset:
    """Gather the plans of one instance into a study of sets, and simulate each under several kinds of error.

    Parameters
    ----------
    results : mapping of str to Result
        The plans, by names of the form "family: label". The first is the one to price against.
    moves : int
        About how many moves each search made, for the record.
    scenarios : int, default 1000
        How many random scenarios of errors to draw.

    Returns
    -------
    xarray.Dataset
        As from `sets_study`.
    """
    first = next(iter(results.values()))
    instance = first.instance
    base_w = first.total_power_w if first.feasible else 0.0
    rows = {}
    for name, result in results.items():
        family, _, label = name.partition(": ")
        rows[name] = {"family": family, "label": label, **figures(result, base_w, scenarios=scenarios)}
    rows_held = list(
        zip(*(_held([*results.values()], errors, scenarios) for errors in REAL_ERRORS.values()), strict=True)
    )
    target = instance.coverage_target
    data = as_dataset(pd.DataFrame.from_dict(rows, orient="index"), "set").assign(
        protection_under=(("set", "errors"), [[h.share for h in row] for row in rows_held]),
        spare_under=(("set", "errors"), [[h.coverage.mean() - target for h in row] for row in rows_held]),
        spread_under=(("set", "errors"), [[h.coverage.std() for h in row] for row in rows_held]),
        power_w=(("set", "station"), [result.power_w for result in results.values()]),
        moves=moves,
        scenarios=scenarios,
    )
    return of_instance(instance, data.assign_coords(errors=np.array(list(REAL_ERRORS), object)))
