"""Every tuning constant of the search, with its reason. None affects correctness.

`benchmarks/ablation.py` measures what each part of the search is worth.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# --- One anneal

STAGE_MOVES = 200  # the price, the temperature and the testpoints' weights are adjusted after this many moves
TESTPOINT_STAGES_PER_CALL = 40_000  # the kernel then returns to Python, which watches the clock
SURPLUS = 0.58  # a unit past the constraint is worth less than one short of it, so the walk stays near the edge
PRICE_STEP = 1.006  # the price of power follows the constraint by this factor a stage
PRICE_DOUBLINGS = 3  # a brief anneal takes larger steps, so that its price can still double so many times
CAP_STIFFNESS = 4.0  # the price also goes with the cost over its cap, to this power, or the cost would swing about it
CAP_REACH = 1.5  # that ratio counts up to this factor, either way
HEAT_STEP = 0.01  # how fast the temperature follows the wanted share of accepted moves
MOST_EXCESS_ACCEPTANCE = 4.0  # so that one lively stage cannot freeze the walk
LEAST_TEMPERATURE_PER_PRICE = 1e-3  # colder than this, the walk could never warm up again
DIAL_RANGE = (1e-9, 1e4)  # of price and temperature, against the largest testpoint; it keeps both finite
COLD = 0.0015  # the share of moves accepted at the end of an anneal
REFRESH = 8  # the evaluator starts afresh after this many recomputations per testpoint, as its estimates loosen
UNSCREENED = 0.03  # the odds that a move is tested whatever its estimate says, so that none is ruled out

# Testpoints that stay uncovered get adaptive weights, which push the walk out of a local optimum.
WEIGHT_STEP = 0.15  # how fast a testpoint's weight follows its coverage
WEIGHTS_FADE = 0.06  # over a whole anneal, the further weight falls by this factor
WEIGHTS_END = 0.92  # the share of an anneal after which all weights have returned to 1
WEIGHT_PRICE = 0.4  # weights make people dearer, so the price of power rises by this share of them

# --- Moves

SHARES = {"step": 0.13, "drop": 0.03, "add": 0.15, "swap": 0.17, "shift": 0.2, "graft": 0.05, "delay": 0.15}
ADD_OCTAVES = 4  # a new station starts at up to twice a running one's power, and down from there by so many halvings
JITTER_OCTAVES = 1.8  # power that changes hands is scaled at random, since the two stations' links differ
STEP_OCTAVES = 1.7  # on closely spaced levels a step may skip some
NEIGHBOUR_TRIES = 12  # to find a neighbour that is on air
INHERIT_OFFSET = 0.8  # the odds that a station starts from the offset of the one that it relieves
SNAP = 0.25  # the odds that a delay puts a signal on the very edge of a neighbour's window, at some testpoint

# --- Islands, and their pools of plans

ISLANDS = 4  # at most, on any number of cores
ISLAND_SWEEPS = 3000  # moves per station in the budget, for each island; with fewer, one pool does better
MEETING = 0.45  # the share of the budget after which they pool their plans
EASED_STEPS = (0.2, 0.2, 0.35, 0.5, 0.7, 0.85, 0.94, 1.0)  # an eased island's share of the interference, until then
CAP_GROWTH = 1.3  # an anneal aims at no more than this many times a good plan's cost, or it drifts to high powers
FEWEST_IN_POOL = 3
POOL = 60  # further plans at first, at most; the pool narrows as the budget is spent
POOL_GROWTH = 0.1  # further plans, over the root of the budget's moves per station
LEAST_UNLIKE = 0.04  # the share of their power that two plans in the pool must have in different places
UNLIKE = 0.1  # more at first, so that one basin cannot fill the pool
NEAR_MISS = 0.13  # missing by this share of the uncovered people is as bad as e times the power
NEAR_MISS_STEP = 0.95  # it falls by this factor for each anneal in which a miss leads the pool
REPEATABLE_WINDOW = 8  # anneals under way at once in a repeatable search, whatever the cores
POLL_S = 0.02  # how often the main thread looks for a proof or an interrupt

# Prices and temperatures are measured against the people left uncovered.
LEAST_SCALE = 0.01  # as a share of everyone, for targets near 100%
FIRST_PRICE = 0.4
PRICES = (0.1, 5)  # at which an anneal may start
FIRST_TEMPERATURE = 0.7  # per station
NEWS = 0.3  # the weight of the last anneal, in the price and the temperature that the next one starts from

# --- Where each anneal starts

EXPLORE = 0.12  # the share of the budget spent on fresh starts
FRESH_SIZE = (0.7, 4)  # a fresh start has somewhat more power than a good plan, since it is less well placed
FRESH_SPREAD_OCTAVES = 2  # between its stations, at most
FEW_STATIONS = 4  # a fresh start has at least so many on air, and the plan of a few at full power at most
CROSS = 0.75  # the odds that a later start is a cross of two plans. The rest reheat one
CROSS_SIZE = (0.15, 0.6)  # the share of the stations that come from the second plan
ALL_ON_AIR_PRICE = 1e-3  # with free delays and no plan yet, some starts have every station on air, at so low a price


class Recipe(NamedTuple):
    """How a kind of start is annealed. Each anneal draws from the ranges."""

    length: float  # against a fresh anneal's
    hot: tuple[float, float]  # the share of moves accepted at its start
    stress: tuple[float, float]  # the further weight of an uncovered testpoint at its start


RECIPES = {  # a start that is already good gets a shorter, cooler anneal, which keeps more of it
    "fresh": Recipe(1.0, (0.09, 0.2), (2.0, 10.0)),
    "cross": Recipe(0.25, (0.012, 0.045), (1.0, 4.5)),
    "reheat": Recipe(0.4, (0.024, 0.135), (2.2, 12.0)),
    "given": Recipe(0.33, (0.01, 0.05), (0.2, 1.0)),
}

# A larger budget buys both more anneals and longer ones.
LENGTH = 11.0  # a fresh anneal's moves per station, over the budget's
LENGTH_POWER = 0.35  # to this power
SWEEPS = 30  # no anneal gets fewer moves per station, where the budget allows
FEWEST_ANNEALS = 5  # in any budget
FIRST_LENGTH = 0.3  # the first anneals are brief, to have a plan soon
GUESSED_TESTPOINTS_PER_S = 2e8  # until an anneal has been timed; cautious, so that the first is not too long
MOVE_OVERHEAD = 400  # what a move costs besides, in testpoints

# --- Approximate coverage, for weighted echoes and free delays

ANCHOR = 0.5  # a window must keep a signal that, times δ, is this share of all that is heard
ESTIMATE_ERROR = np.float32(0.15)  # the share of its own size by which an estimated change may be wrong
TAIL_RELIEF = 0.45  # one log-normal in one window overstates what the spread of interference costs, by about this share
QUICK_SURVEY = 400_000  # links on air; with more, a new best plan is not always recounted
POLISHES = 3  # briefer anneals, each after a correction by sampling
POLISH_LENGTH = 0.3
POLISH_HEAT = 0.015  # warm enough to win back a large testpoint that the correction took away
POLISHED_COST = 1.08  # a plan that costs more than this many times the best is not worth polishing

# --- Correcting the approximation by sampling

NEAR = 0.4  # testpoints within this of the edge, in the logarithm of SIR, are sampled
WINDOW_GAIN = 4.0  # as are those so many times further below it as the spread of their interference costs them
SAMPLES = 4096  # of each; with fewer, the noise exceeds the tracker's own error
LARGE_TESTPOINT = 3e-4  # one with this share of the people gets more samples,
LARGE_SAMPLES = 4  # so many times more
ERROR_MEMORY = 20  # sampled plans, over which the estimate's error is averaged
MOST_STEP_SIGMAS = 0.75  # a larger correction would overshoot and swing
SAMPLED_LINKS_AT_ONCE = 100_000
CHECK_DRAWS = 20_000  # a plan should pass a plain Monte Carlo of this size,
CHECK_LOSS = 0.002  # losing no more than this share of the people below its target,
CHECK_ODDS = 0.997  # this often
CHECK_RUNS = 1000  # simulated checks, to estimate those odds
CHECK_NOISE = 1.05  # the evaluator's own sampling adds a little to such a check's noise
SAFETY_SIGMAS = 3  # of that noise, kept in hand by a testpoint that could fail the check alone,
NO_SAFETY_BELOW = 0.15  # and by none with under this share of `CHECK_LOSS`

# --- Annealing on the people at risk

RISK_HOT = 0.01  # the share of moves accepted at the start; the plan is good already
RISK_SIGMAS = 3  # of the errors: past this margin a testpoint counts as certain,
RISK_REACH = 1.2  # or past this many times the errors' deepest fall, if that is less
RISK_AVERSION = 2.5  # the Chernoff exponent, per standard deviation of the people covered
MOST_RISK_EXPONENT = 30

# The multiplier of a floor, as a multiple of its people, and the factors by which it follows the floor each stage.
LEAST_MULTIPLIER = 0.5
MOST_MULTIPLIER = 1e4
MULTIPLIER_RISE = 1.06
MULTIPLIER_FALL = 0.985
