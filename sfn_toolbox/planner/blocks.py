"""Cut a network into blocks, and join them again by links that can only interfere.

Such links help no plan. So if a plan is optimal for the separate blocks, and survives the links, it is still optimal.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.instance import Instance
from sfn_core.problem.uncertainty import UncertaintySet
from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.errors import InputError

BELOW_SERVICE = 0.99  # a link between blocks brings at most this share of δ·N, at its station's full power
WEAKENING_STEP_DB = 0.1
WEAKENING_BITS = 10  # so links are weakened by up to 102.3 dB; past that they are left out


class Block(NamedTuple):
    """The stations and testpoints of one part of a territory."""

    stations: Array
    testpoints: Array


def cut_into_blocks(network: Instance, n_blocks: int) -> list[Block]:
    """Halve the territory across its longer side, again and again, into blocks with equally many stations."""
    if not {"station_km", "testpoint_km"} <= set(network.data):
        raise InputError("network needs station_km and testpoint_km, to be cut into blocks.")
    if network.interference_excess is not None or network.foreign_w.size:
        raise InputError("network must have neither interference_excess nor other networks, to be cut into blocks.")
    checks.at_most("n_blocks", checks.whole("n_blocks", n_blocks, 1), network.n_stations)
    station_km = network.data["station_km"].values
    testpoint_km = network.data["testpoint_km"].values

    def cut(block: Block, parts: int) -> list[Block]:
        if parts == 1:
            return [block]
        axis = np.ptp(station_km[block.stations], axis=0).argmax()
        in_order = block.stations[np.argsort(station_km[block.stations, axis], kind="stable")]
        count = len(in_order) * (parts // 2) // parts
        before = testpoint_km[block.testpoints, axis] < station_km[in_order[count - 1 : count + 1], axis].mean()
        first = Block(in_order[:count], block.testpoints[before])
        second = Block(in_order[count:], block.testpoints[~before])
        return cut(first, parts // 2) + cut(second, parts - parts // 2)

    blocks = cut(Block(np.arange(network.n_stations), np.arange(network.n_testpoints)), n_blocks)
    if not all(network.population[block.testpoints].any() for block in blocks):
        raise InputError(f"n_blocks={n_blocks} leaves a block with no people. Use fewer blocks, or smaller pixels.")
    return blocks


def part_of(network: Instance, block: Block, metadata: dict[str, Any] | None = None) -> Instance:
    """Some stations and testpoints, in the block's order, as an instance of their own."""
    data = network.data.isel(station=block.stations, testpoint=block.testpoints)
    return Instance.from_dataset(data.drop_vars(["station", "testpoint"]), metadata or {})


def coupled(network: Instance, blocks: list[Block], power_w: Array, uncertainty: UncertaintySet) -> Instance:
    """The network with its links between blocks made harmful, and as strong as the plan's margins allow.

    Each such signal arrives alone, after all of the block's own, and is too weak to serve. At each testpoint they are
    then all weakened alike, by the least that leaves it covered if the plan covers it without them.
    """
    between = np.ones(network.gain.shape, bool)
    for block in blocks:
        between[np.ix_(block.testpoints, block.stations)] = False

    # They keep their order of arrival, but come more than a guard interval apart.
    place = np.where(between, network.delay_us, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
    late_us = network.delay_us.max(axis=1, keepdims=True) + (1 + place) * (network.guard_interval_us + 1)
    apart = network.replace(delay_us=np.where(between, late_us, network.delay_us))
    serving_gain = network.sir_threshold * network.noise / np.maximum(network.power_levels_w[:, -1], 1e-300)
    strongest = np.minimum(network.gain, BELOW_SERVICE * serving_gain)

    def weakened(steps: Array) -> Instance:
        factor = np.where(steps < 2**WEAKENING_BITS, power_of_ten(-steps * WEAKENING_STEP_DB / 10), 0.0)
        return apart.replace(gain=np.where(between, strongest * factor[:, None], network.gain))

    def covered(steps: Array) -> Array:
        return evaluate(weakened(steps), power_w, uncertainty).covered

    must_stay_covered = covered(np.full(network.n_testpoints, 2**WEAKENING_BITS))
    too_few = np.full(network.n_testpoints, -1)  # a bisection at all testpoints at once
    for bit in reversed(range(WEAKENING_BITS + 1)):
        lost = must_stay_covered & ~covered(too_few + 2**bit)
        too_few += 2**bit * lost
    return weakened(too_few + 1)


def joined(
    network: Instance, blocks: list[Block], power_w: Array, uncertainty: UncertaintySet, seed: int
) -> tuple[Instance, Array]:
    """The `coupled` network and its plan, with the stations in a random order."""
    order = np.random.RandomState(seed % 2**32).permutation(network.n_stations)
    metadata = {key: value for key, value in network.metadata.items() if key != "recipe"}  # it no longer makes this
    everything = Block(order, np.arange(network.n_testpoints))
    return part_of(coupled(network, blocks, power_w, uncertainty), everything, metadata), power_w[order]
