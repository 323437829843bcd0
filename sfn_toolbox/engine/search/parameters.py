"""Every tuning constant of the search, with its reason. They were set by benchmark, and none affects correctness."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# --- One anneal

STAGE_MOVES = 200  # the price, the temperature and the testpoints' weights are adjusted after this many moves
TESTPOINT_STAGES_PER_CALL = 40_000  # the kernel then returns to Python, which watches the clock
SURPLUS = 0.58  # a unit past the constraint is worth less than one short of it, so the walk stays near the edge
PRICE_STEP = 1.006  # the price of power follows the constraint by this factor a stage
PRICE_DOUBLINGS = 3  # a brief anneal takes larger steps, so that its price can still double so many times,
STAGES_TO_DOUBLE_PRICE = 5  # but in no fewer stages than this
THERMOSTAT = 0.3  # the share of anneals whose temperature is steered, for problems that its rule does not suit
HEAT_STEP = 0.01  # how fast it then follows the wanted share of accepted moves
MOST_EXCESS_ACCEPTANCE = 4.0  # so that one lively stage cannot freeze the walk
LEAST_TEMPERATURE_PER_PRICE = 1e-3  # colder than this, the walk could never warm up again
DIAL_RANGE = (1e-9, 1e4)  # of price and temperature, against the largest testpoint; it keeps both finite
COLD = 0.0006  # the heat at the end of an anneal; see `Anneal`
REFRESH = 8  # the evaluator starts afresh after this many recomputations per testpoint, as its estimates loosen
HOPE = 1.15  # an estimate sees only one window of a testpoint, so the people that it wins count for more
UNSCREENED = 0.06  # the odds that a move is tested whatever its estimate says, so that none is ruled out

# Testpoints that stay uncovered get adaptive weights, which push the walk out of a local optimum.
WEIGHT_STEP = 0.1  # how fast a testpoint's weight follows its coverage
WEIGHTS_FADE = 0.07  # over a whole anneal, the further weight falls by this factor
WEIGHTS_END = 0.95  # the share of an anneal after which all weights return to 1
WEIGHTS_RAMP = 0.1  # and the share, just before that, in which they do
WEIGHT_PRICE = 0.27  # weights make people dearer, so the price of power rises by this share of them

# --- Moves, in the order of `moves.MOVES`

SHARES = np.array([0.13, 0.03, 0.19, 0.19, 0.32, 0.06, 0.04, 0.03, 0.01, 0, 0])
COST_SHARES = np.array([0.16, 0.03, 0.08, 0.3, 0.1, 0.1, 0.08, 0.06, 0.06, 0.03, 0])  # where being on air costs
DELAY_SHARE = 0.2  # added to those where delays are free
ADD_OCTAVES = 4  # a new station starts at up to twice a running one's power, and down from there by so many halvings
SWAP_NEARBY = 0.9  # the odds that a neighbour takes over in a swap, and not any station
SPLIT_SHARE = 0.35  # each of two stations needs less than half the power of the one that they replace
JITTER_OCTAVES = 1.8  # power that changes hands is scaled at random, since the two stations' links differ
STEP_OCTAVES = 1.7  # on closely spaced levels a step may skip some
NEIGHBOUR_TRIES = 12  # to find a neighbour that is on air
INHERIT_OFFSET = 0.8  # the odds that a station starts from the offset of the one that it relieves
SNAP = 0.25  # the odds that a delay puts a signal on the very edge of a neighbour's window, at some testpoint

# --- Islands

ISLANDS = 4  # at most, on any number of cores
ISLAND_SWEEPS = 5000  # moves per station in the budget, for each island; with fewer, one pool does better
MEETING = 0.45  # the share of the budget after which they pool their plans
ISLAND_CAP = 1.3  # an island that lags aims at no more than this many times the best cost, or it drifts to high powers

# --- The pool of plans, and where each anneal starts

FEWEST_IN_POOL = 3
POOL = 40  # further plans at first, at most; the pool narrows as the budget is spent
POOL_GROWTH = 0.065  # further plans, over the root of the budget's moves per station
LEAST_UNLIKE = 0.04  # the share of their power that two plans in the pool must have in different places
UNLIKE = 0.12  # more at first, so that one basin cannot fill the pool
NEAR_MISS = 0.1  # missing by this share of the uncovered people is as bad as e times the power
FAR_MISS = 0.3  # of that. If a plan so far short leads the pool
DEAD_END_ANNEALS = 8  # for so many anneals in a row, it is a dead end,
DEAD_END_PENALTY = 3  # and a miss counts so many times more from then on
PARENT_FOCUS = 2  # parents come from the whole pool at first, and from its best few at the end
EXPLORE = 0.2  # the share of the budget spent on fresh starts alone
FRESH = 0.03  # after that, the odds of a fresh start,
CROSS = 0.72  # of a cross of two plans,
SHAKE = 0.03  # and of a large change to one. The rest reheat a plan
BOUNDARIES = 6  # a cross tries so many regions, and anneals the child that is best as it stands
FRESH_KINDS = ("descent", "scattered", "flat")  # taken in turn, since each finds basins that the others miss
CAPPED = 0.5  # the odds that a fresh start begins with its high-power stations capped
KEEP_OFFSETS = 0.3  # the odds that a fresh start takes the best plan's delay offsets
ALL_ON_AIR_ABOVE = 0.6  # with free delays and no plan yet, a draw above this starts with every station on air,
ALL_ON_AIR_PRICE = 1e-3  # at this share of the price, since offsets act only on stations on air
REPEATABLE_WINDOW = 8  # anneals under way at once in a repeatable search, whatever the cores
POLL_S = 0.02  # how often the main thread looks for a proof or an interrupt


class Recipe(NamedTuple):
    """How a kind of start is annealed. Each anneal draws from the ranges."""

    length: float  # against a fresh anneal's
    hot: tuple[float, float]  # the heat at its start; see `Anneal`
    stress: tuple[float, float]  # the further weight of an uncovered testpoint at its start


RECIPES = {  # a start that is already good gets a shorter, cooler anneal, which keeps more of it
    "descent": Recipe(0.7, (0.02, 0.045), (1.0, 5.0)),
    "scattered": Recipe(1.0, (0.025, 0.06), (1.5, 7.0)),
    "flat": Recipe(1.0, (0.025, 0.06), (1.5, 7.0)),
    "cross": Recipe(0.25, (0.008, 0.03), (0.7, 3.0)),
    "shake": Recipe(0.33, (0.009, 0.045), (0.4, 3.0)),
    "reheat": Recipe(0.4, (0.016, 0.09), (1.5, 8.0)),
    "kicks": Recipe(0.33, (0.004, 0.004), (0.01, 0.01)),
    "given": Recipe(0.33, (0.01, 0.05), (0.2, 1.0)),
}

# A larger budget buys both more anneals and longer ones.
LENGTH = 23.0  # a fresh anneal's moves per station, over the budget's
LENGTH_POWER = 0.35  # to this power
LONGEST = 8000  # no anneal gets more moves per station
SWEEPS = 30  # no anneal gets fewer moves per station, where the budget allows
FEWEST_ANNEALS = 5  # in any budget
FIRST_LENGTH = 0.3  # the first anneals are brief, to have a plan soon,
LENGTH_GROWTH = 7  # and reach their full length after a tenth of the budget
GUESSED_TESTPOINTS_PER_S = 2e8  # until an anneal has been timed; cautious, so that the first is not too long
MOVE_OVERHEAD = 400  # what a move costs besides, in testpoints

# Prices and temperatures are measured against the people left uncovered.
LEAST_SCALE = 0.01  # as a share of everyone, for targets near 100%
FIRST_PRICE = 0.5
FRESH_PRICE_SHARE = 0.7  # of the best plan's price: a fresh start does better with too low a price than too high
FRESH_PRICES = (0.3, 5)
PARENT_PRICES = (0.1, 5)
FIRST_TEMPERATURE = 1.2  # per station: the rule for the temperature
TEMPERATURE_NEWS = 0.3  # a steered anneal starts from a geometric mean of the last one's temperature,
TEMPERATURE_MEMORY = 0.7  # and of those before
UNKNOWN_SIZE = (0.1, 10)  # before any plan is known, its power is guessed as this many times all lowest levels

# --- Fresh and changed plans

SCATTERED_STATIONS = (4, 40)  # on air: the first number at high power, and up to the second more at low power
SCATTERED_LEVELS = (0.6, 1.0)  # the stations of one start differ by this much in level
CLUSTERED = 0.3  # the odds that a scattered start keeps to one region,
CLUSTER_DENSITY = 0.2  # where this further share of the stations is on air
CLUSTER_SIZE = (0.1, 0.4)  # regions are sized as a share of the stations
FLAT_OCTAVES = (-0.5, 2.5)  # a flat start has somewhat more power than a good plan, since it is less well placed
FLAT_SPREAD_OCTAVES = 2
CROSS_SIZE = (0.15, 0.6)
REDRAWN = 0.7  # the odds that a shake redraws a region, and does not shift all powers
REDRAWN_SIZE = (0.1, 0.35)
SHIFTS_PER_LADDER = 8  # a shift of all powers is about an eighth of each station's levels
CAP_SIZE = (0.25, 1.3)  # past 1, the whole network is capped
CAP_OCTAVES = (1, 5)  # below the region's strongest station
CAP_TOLERANCE = 1.01  # levels 3 dB apart are not quite a factor of 2 apart
GREEDY_STATIONS = 4  # the plan of a few stations at full power has at most so many

# --- Kicks

KICKS = 0.4  # in a continuation, the odds that a plan of the pool is kicked about, and not crossed or reheated
AFTER_KICKS = 0.2  # a brief, cool anneal of this share of the moves then returns to the constraint's edge
AFTER_KICKS_OCTAVES = (-6, 0)  # its temperature, against the usual one, which would melt a plan with tight margins
KICK_PRICE_OCTAVES = (-2.5, 0.5)  # against the plan's own price; at a lower one, the kicks make up a shortfall
KICK_STAGES = (4, 10)  # for the neighbours to settle, after a station is turned on, and after any other kick
KICK_NEIGHBOURS = 19
KICK_HELD = 0.7  # the share of those moves during which the station is held off, or on
KICK_HEAT = (0.5, 0.05)  # at the start and the end, against the price of one typical station there
KICK_FEWEST = 5  # stations that the neighbourhood's cost is shared among, so that one large one does not set the heat
KICK_OFF = 0.45  # the odds that a station is turned off, chosen by its power,
KICK_ON = 0.45  # and that one is turned on. Otherwise the neighbourhood is only reheated
KICK_CAP_OCTAVES = 3  # no neighbour may rise above the power of the one turned off, less fewer halvings than this
KICK_ON_OCTAVES = (-2, 1.3)  # the power of the one turned on, against that of its whole neighbourhood

# --- Continuation

# Each step's share of the interference, and of the time.
EARLY_STEPS = ((0.2, 0.2), (0.35, 0.22), (0.5, 0.18))
LATE_STEPS = ((0.7, 0.14), (0.85, 0.11), (0.94, 0.08), (1.0, 0.07))
LATE_ATTEMPTS = 3  # one wrong station can make the last step fail, and another attempt seldom has the same one
CONTINUATION_NEAR_MISS = 0.25  # wider than `NEAR_MISS`, as every plan misses the target just after a step
CONTINUATION_GROWTH = 1.2  # a step may cost this many times the one before; past that it would drift to high powers
JUDGED_AT = 0.5  # at this share of the interference,
GIVE_UP_GROWTH = 1.12  # a cost of so many times the last step's shows that the plans do not stay clear of it
MOST_CONTINUATION_SWEEPS = 100_000  # moves per station, so that a long run leaves its time to the bound
INTERFERENCE_MATTERS = 0.05  # the share by which twice the interference must raise a plan's uncovered people

# --- Gradient descent

DESCENT_STEPS = 36
DESCENT_SAMPLE = 1500  # testpoints per step, at most
BLUR = (0.4, 0.2)  # the width of the edge of coverage in log SIR, at the first step and the last
DESCENT_STRIDE = (0.6, 0.12)  # in log power, likewise
DESCENT_PRICE_STEP = 1.03
OFF_SHARE = 0.01  # a station that is off keeps this share of its lowest power, so that it can come back
START_SHARE = 0.25  # and starts with this share
MOMENTUM = (0.8, 0.2)  # Adam's weights of the past and the present gradient,
SQUARE_MOMENTUM = (0.95, 0.05)  # and of its square
SAFELY_COVERED = 7  # past so many blur widths, a testpoint adds nothing to the gradient

# --- Approximate coverage, for weighted echoes and free delays

ANCHOR = 0.5  # a window must keep a signal that, times δ, is this share of all that is heard
ESTIMATE_ERROR = np.float32(0.15)  # the share of its own size by which an estimated change may be wrong
TAIL_RELIEF = 0.45  # one log-normal in one window overstates what the spread of interference costs, by about this share
QUICK_SURVEY = 400_000  # links on air; with more, a new best plan is not always recounted
ESTIMATED_CAP = 1.4  # under a `Reception`, the price rises for cost alone only past this many times the usual cap
ESTIMATED_LONGEST = 1200  # there, no fresh anneal gets more moves per station,
ESTIMATED_STRESS = 1.3  # and the weights are heavier, since many bold anneals find more families than a few long ones
POLISHES = 2  # briefer anneals, each after a correction by sampling
POLISH_LENGTH = 0.3
POLISH_HEAT = 0.015  # warm enough to win back a large testpoint that the correction took away
POLISH_STRESS = 1.5
POLISHED_COST = 1.08  # a plan that costs more than this many times the best is not worth polishing,
POLISHED_SHORTFALL = 0.04  # nor is one that misses the target by this share of the people left uncovered
SAMPLED_ANYWAY = 0.1  # the odds that such a plan is still sampled, to follow the estimate's error
OVERSHOOT = 1.5  # after a polish falls short, the next aims higher by this many times the shortfall,
MOST_EXTRA = 0.15  # but by at most this share of the people left uncovered

# --- Correcting the approximation by sampling

NEAR = 0.4  # testpoints within this of the edge, in the logarithm of SIR, are sampled
WINDOW_GAIN = 4.0  # as are those so many times further below it as the spread of their interference costs them
QUICK_SAMPLES = 1024  # of each testpoint, in a plan that only shows how wrong the estimate is
SAMPLES = 4096  # and in a plan that may become the best; with fewer, the noise exceeds the tracker's own error
LARGE_TESTPOINT = 3e-4  # one with this share of the people gets more samples,
LARGE_SAMPLES = 4  # so many times more
ERROR_MEMORY = 20  # sampled plans, over which the estimate's error is averaged
ERROR_SPREAD = 1.2  # an anneal's errors are drawn with up to so many times the measured spread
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
