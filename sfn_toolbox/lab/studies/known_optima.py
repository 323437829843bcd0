"""Instances of the paper's size whose optimum is known, to measure a method against."""

from __future__ import annotations

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sfn_core.problem.instance import Instance, check_instance
from sfn_core.problem.result import Result
from sfn_core.problem.uncertainty import Multiband, UncertaintySet
from sfn_core.support import checks, jit
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError
from sfn_toolbox.engine.bounds.frontier import Frontier, frontier
from sfn_toolbox.planner import blocks as cutting
from sfn_toolbox.planner.catalogue import stored_optimum

FIRST_STEPS = 16  # of each block's frontier; it is extended only where the optimum might lie beyond
GROWTH = 1.5


def known_optimum(name: str) -> Result:
    """The proved optimal plan of a built-in instance, under `Multiband()` at the instance's own coverage target.

    Parameters
    ----------
    name : str
        One of `known_optimum_names()`, which `load_instance` takes too.

    Returns
    -------
    Result
        Its `total_power_w` is the optimum, and its `instance` is the one to solve.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.known_optimum("known-toscana").status
    'optimal'
    """
    return _as_optimum(*stored_optimum(name), Multiband())


def with_known_optimum(
    network: Instance, n_blocks: int, uncertainty: UncertaintySet | None = None, seed: int = 0
) -> Result:
    """Turn a network into one whose optimum is known, at the network's own coverage target.

    It is cut into blocks that are small enough to prove. Their frontiers are combined by dynamic programming, and
    the blocks are then coupled by links that only interfere.

    Parameters
    ----------
    network : Instance
        It needs positions, and power levels that are multiples of the least one, as `generate` gives them.
    n_blocks : int
        A block of 12 stations takes about a second to prove, and each further station doubles that.
    uncertainty : UncertaintySet, optional
        `Nominal`, `Box`, or a `Multiband` with no lower counts. By default `Multiband()`.
    seed : int
        Of the order of the stations.

    Returns
    -------
    Result
        The optimal plan. Its `instance` is the new network.
    """
    uncertainty = Multiband() if uncertainty is None else uncertainty
    if not (hasattr(uncertainty, "bands") and uncertainty.whole_echoes):
        raise InputError(f"uncertainty must be an uncertainty set, such as Multiband(), not {uncertainty!r}.")
    blocks = cutting.cut_into_blocks(check_instance(network), n_blocks)
    seed = checks.whole("seed", seed)
    power_w = optimum_of_blocks(network, blocks, uncertainty)
    return _as_optimum(*cutting.joined(network, blocks, power_w, uncertainty, seed), uncertainty)


def optimum_of_blocks(network: Instance, blocks: list[cutting.Block], uncertainty: UncertaintySet) -> Array:
    """The least power with which the separate blocks together meet the target.

    Past its proved part, a frontier is taken to cover the whole block at once. That can only lower the optimum,
    so a choice that uses no such step is optimal. Any block that does use one is proved further.
    """
    parts = [cutting.part_of(network, block) for block in blocks]
    levels_w = network.power_levels_w
    step_w = float(levels_w[levels_w > 0].min(initial=levels_w.max() or 1.0))
    all_steps = [round(part.power_levels_w[:, -1].sum() / step_w) for part in parts]
    steps = np.minimum(FIRST_STEPS, all_steps)
    frontiers: dict[int, Frontier] = {}
    to_prove = list(range(len(parts)))
    while to_prove:
        with ThreadPoolExecutor(jit.cores()) as workers:
            proved = workers.map(lambda b: frontier(parts[b], uncertainty, step_w, int(steps[b])), to_prove)
            frontiers |= zip(to_prove, proved, strict=True)
        hopeful = [
            np.r_[frontiers[b].people, part.population.sum() if steps[b] < all_steps[b] else -np.inf]
            for b, part in enumerate(parts)
        ]
        chosen = cheapest_shares(hopeful, network.people_needed(network.coverage_target))
        to_prove = [b for b in range(len(parts)) if chosen[b] > steps[b]]
        for b in to_prove:
            steps[b] = min(round(GROWTH * steps[b]), all_steps[b])

    levels = np.zeros(network.n_stations, np.int64)
    for b, block in enumerate(blocks):
        levels[block.stations] = frontiers[b].levels[chosen[b]]
    return network.power_of(levels)


def cheapest_shares(frontiers: list[Array], people: float) -> list[int]:
    """The steps of power for each frontier that cover `people` at the least total, by dynamic programming."""
    most = np.zeros(1)  # the most people that the blocks so far cover, for each total of steps
    choices = []
    for covered in frontiers:
        options = np.full((len(covered), len(most) + len(covered) - 1), -np.inf)
        for share, gained in enumerate(covered):
            options[share, share : share + len(most)] = most + gained
        choices.append(options.argmax(axis=0))
        most = options.max(axis=0)
    if most.max() < people:
        raise InputError("No plan meets the coverage target once the network is cut into blocks. Lower the target.")

    total = int((most >= people).argmax())
    shares = []
    for choice in reversed(choices):
        shares.append(int(choice[total]))
        total -= shares[-1]
    return shares[::-1]


def _as_optimum(instance: Instance, power_w: Array, uncertainty: UncertaintySet) -> Result:
    result = Result.from_plan(instance, power_w, uncertainty)
    if not result.feasible:
        raise InputError(
            "A testpoint lies within rounding of its threshold, so the optimum is unsure. Try another seed."
        )
    return dataclasses.replace(result, status="optimal", lower_bound_w=result.total_power_w)
