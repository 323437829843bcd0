"""Slow, plain answers that share no code with the library, and seeded random cases."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

import sfn_core as sfn


def lp_loss(uncertainty, v):
    """The adversary's problem as an LP."""
    n = len(v)
    if isinstance(uncertainty, sfn.Nominal):
        return 0.0
    if isinstance(uncertainty, sfn.Box):
        return uncertainty.deviation * np.abs(v).sum()
    if isinstance(uncertainty, sfn.Budget):
        return -linprog(-uncertainty.deviation * np.abs(v), np.ones((1, n)), [uncertainty.gamma], bounds=(0, 1)).fun
    f = np.array(uncertainty.deviations)
    per_band = np.kron(np.ones(n), np.eye(len(f)))
    limits = [n if u is None else u for u in uncertainty.upper] + [-low for low in uncertainty.lower]
    per_term = np.kron(np.eye(n), np.ones(len(f)))
    return -linprog(np.outer(v, f).ravel(), np.vstack([per_band, -per_band]), limits, per_term, np.ones(n)).fun


def lp_covered(instance, power, uncertainty):
    """Coverage with every station, on air or not, tried as the server."""
    covered = []
    for gain, delay, scale in zip(instance.gain, instance.delay_us, instance.deviation_scale, strict=True):
        margins = []
        for opens in delay:
            useful = (delay - opens >= 0) & (delay - opens <= instance.guard_interval_us)
            v = gain * power * np.where(useful, 1, -instance.sir_threshold)
            margins.append(v.sum() - lp_loss(uncertainty, v * scale))
        covered.append(max(margins) >= instance.sir_threshold * instance.noise)
    return np.array(covered)


def all_deviations(uncertainty, n):
    """Every vertex of the set, (vertex, station)."""
    if isinstance(uncertainty, sfn.Nominal):
        return np.zeros((1, n))
    if isinstance(uncertainty, sfn.Multiband):
        bands = np.array(list(itertools.product(range(len(uncertainty.deviations)), repeat=n)))
        allowed = np.ones(len(bands), bool)
        for k, (low, up) in enumerate(zip(uncertainty.lower, uncertainty.upper, strict=True)):
            allowed &= ((bands == k).sum(axis=1) >= low) & ((bands == k).sum(axis=1) <= (n if up is None else up))
        return np.array(uncertainty.deviations)[bands[allowed]]
    gamma = getattr(uncertainty, "gamma", n)
    sizes = np.array(list(itertools.product({-1, -(gamma % 1), 0, gamma % 1, 1}, repeat=n)))
    return uncertainty.deviation * sizes[np.abs(sizes).sum(axis=1) <= gamma + 1e-9]


def enumerate_coverage(instance, uncertainty):
    """Every plan's powers, and the testpoints that it covers."""
    ladders = [
        sorted(set(ladder))[int(stay) :]
        for ladder, stay in zip(instance.power_levels_w, instance.must_stay_on, strict=True)
    ]
    plans = np.array(list(itertools.product(*ladders)))
    deviations, covered = all_deviations(uncertainty, instance.n_stations), []
    for gain, delay, scale in zip(instance.gain, instance.delay_us, instance.deviation_scale, strict=True):
        factors = 1 + deviations * scale
        lag = delay[None] - delay[:, None]
        sign = np.where((lag >= 0) & (lag <= instance.guard_interval_us), 1, -instance.sir_threshold)
        margin = ((plans[:, None] * gain * sign) @ factors.T).min(axis=2).max(axis=1)
        covered.append(margin >= instance.sir_threshold * instance.noise)
    return plans, np.transpose(covered)


def enumerate_plans(instance, uncertainty):
    """The total power and the people covered of every plan."""
    plans, covered = enumerate_coverage(instance, uncertainty)
    return plans.sum(axis=1), covered @ instance.population


def least_power(instance, uncertainty, coverage):
    power, people = enumerate_plans(instance, uncertainty)
    return power[people >= coverage * instance.population.sum() - 1e-9].min(initial=math.inf)


def random_set(rng, n):
    kind = rng.integers(7)
    if kind < 4:
        size = rng.uniform(0.05, 0.5)
        return [sfn.Nominal(), sfn.Box(size), sfn.Budget(size, rng.choice([0, 1, 1.5, 2, 9])), sfn.Multiband()][kind]
    deviations = rng.choice([-1, -0.5, -0.3, -0.1, 0.05, 0.2, 0.6], rng.integers(1, 5), replace=False)
    lower = np.zeros(len(deviations), int)
    for _ in range(rng.integers(n + 1) if kind > 4 else 0):
        lower[rng.integers(len(lower))] += 1
    upper = [None if rng.random() < 0.15 else low + rng.integers(3) for low in lower]
    return sfn.Multiband([*deviations, 0], [*upper, None], [*lower, 0])


def random_instance(rng, n_stations, n_testpoints, n_levels=3):
    """Ladders by station (some padded, some in whole watts), thresholds from -5 dB, tied delays, dead links."""
    ladders = np.cumsum(rng.uniform(0.5, 3, (n_stations, n_levels)) * 2.0 ** np.arange(n_levels), axis=1)
    ladders = np.ceil(2 * ladders) if rng.random() < 0.5 else ladders
    ladders[0, -1] = ladders[0, -1 - rng.integers(2)]
    threshold = 10 ** rng.uniform(-0.5, 1.5)
    gain = threshold * 10 ** rng.normal(-0.9, 0.8, (n_testpoints, n_stations))
    return sfn.Instance.from_arrays(
        gain=gain * (rng.random(gain.shape) > 0.05),
        delay_us=rng.integers(0, 8, gain.shape) * 10.0,
        population=rng.integers(0, 50, n_testpoints) + (np.arange(n_testpoints) == 0),
        power_levels_w=np.column_stack([np.zeros(n_stations), ladders]),
        noise=1,
        sir_threshold=threshold,
        guard_interval_us=rng.choice([0, 20, 40, 100]),
        must_stay_on=rng.random(n_stations) < 0.07,
    )


def tiny_case(seed):
    """An instance, an uncertainty set and a coverage target."""
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, rng.integers(2, 5), rng.integers(3, 7), rng.integers(2, 4))
    return instance, random_set(rng, instance.n_stations), rng.choice([0.3, 0.6, 0.8, 0.9, 1.0])


def with_random_scale(instance, uncertainty, rng):
    """By station or by link, some of it 0, and as large as the set's deepest fall allows."""
    fall = -min(getattr(uncertainty, "deviations", [-getattr(uncertainty, "deviation", 0)]))
    shape = instance.gain.shape[rng.integers(2) :]
    scale = rng.uniform(rng.choice([0, 0.8]), 1, shape) * (rng.random(shape) > rng.choice([0, 0.2]))
    return instance.with_deviation_scale(scale * rng.choice([0.3, 1]) / max(fall, 0.3))


def plain_probability(instance, power, reception, draws, seed=0, offsets=0.0):
    """The share of locations served, straight from the definition."""
    rng, on, full = np.random.default_rng(seed), np.flatnonzero(power), reception.on(instance)
    guard, noise = instance.guard_interval_us, instance.noise / 10 ** (full.noise_margin_db / 10)
    excess = np.ones(instance.gain.shape) if instance.interference_excess is None else instance.interference_excess
    shares = []
    for t, delay in enumerate((instance.delay_us + offsets)[:, on]):
        lag = delay[:, None] - delay
        outside = np.maximum(np.maximum(-lag, lag - guard), 0)
        edge = min(max(full.equaliser_us - guard, 0) / 2, full.symbol_us)
        w = np.where(outside <= edge, (1 - outside / full.symbol_us) ** 2, 0)
        medians = np.r_[instance.gain[t, on] * np.asarray(power)[on], instance.foreign_w[t]]
        own, foreign = np.split(
            medians * 10 ** (full.sigma_db * rng.normal(size=(draws, len(medians))) / 10), [len(on)], 1
        )
        against = noise + foreign.sum(axis=1, keepdims=True) + (own * excess[t, on]) @ (1 - w)
        shares.append((own @ w >= instance.sir_threshold * against).any(axis=1).mean())
    return np.array(shares)


def all_levels(instance):
    return np.array(list(itertools.product(*(range(a, b + 1) for a, b in zip(*instance.level_range(), strict=True)))))


def with_neighbours(instance, rng):
    """Interference above its median, and two stations of another network."""
    return instance.replace(
        interference_excess=10 ** rng.uniform(0, 0.6, instance.gain.shape),
        foreign_w=10 ** rng.normal(-1, 0.6, (instance.n_testpoints, 2)),
    )


def whole_watts_case(seed):
    """Ladders that nearly double, in whole watts, so that only some totals can be made."""
    rng = np.random.default_rng([7, seed])
    instance = random_instance(rng, 5, 14)
    unit = 30 / instance.power_levels_w.max() * rng.choice([0.3, 1, 8])
    ladder = np.rint(instance.power_levels_w * unit) + np.arange(instance.power_levels_w.shape[1])
    instance = instance.replace(power_levels_w=ladder * (step := rng.choice([1, 4])), gain=instance.gain / unit / step)
    return instance, random_set(rng, 5), rng.choice([0.3, 0.5, 0.8])


def obligations_case(seed):
    """A tiny case with floors and limits: the arguments of `solve`, and the best objective (None if there is none)."""
    instance, uncertainty, _ = tiny_case(seed)
    rng = np.random.default_rng([seed, 1])
    plans, covered = enumerate_coverage(instance, uncertainty)
    people = instance.population
    allowed = np.ones(len(plans), bool)
    obligations = []
    for _ in range(rng.integers(1, 4)):
        mask = rng.random(len(people)) < 0.5
        mask[rng.choice(np.flatnonzero(people))] = True
        obligations.append(sfn.Cover(mask, rng.choice([0.1, 0.3, 0.5, 0.8, 1.0], p=[0.3, 0.3, 0.2, 0.1, 0.1])))
        allowed &= covered @ (people * mask) >= obligations[-1].share * (people @ mask) - 1e-9
    for _ in range(rng.integers(1, 3)):
        per_watt = rng.choice([0, 0.5, 1, 3, -1], instance.n_stations, p=[0.3, 0.2, 0.3, 0.15, 0.05])
        obligations.append(sfn.Limit(per_watt, np.quantile(plans @ per_watt, rng.uniform(0.3, 1), method="lower")))
        allowed &= plans @ per_watt <= obligations[-1].at_most + 1e-9
    arguments = {"instance": instance, "uncertainty": uncertainty, "obligations": obligations}
    cost = plans.sum(axis=1)
    if rng.random() < 0.3:
        arguments["objective"] = sfn.Energy(idle_w=5, efficiency=1, antenna_gain_dbd=0)
        cost = cost + 5 * (plans > 0).sum(axis=1)
    if rng.random() < 0.3:
        arguments["budget"] = np.quantile(cost, rng.uniform(0.2, 0.9)) + 1e-6
        return arguments, max((covered @ people)[allowed & (cost <= arguments["budget"])], default=None)
    arguments["coverage"] = rng.choice([0, 0.3, 0.6, 0.8])
    return arguments, min(
        cost[allowed & (covered @ people >= arguments["coverage"] * people.sum() - 1e-9)], default=None
    )


def agrees_with(result, best):
    """Whether a result is the proved optimum of an `obligations_case`, or proves that there is none."""
    if best is None:
        return result.status == "infeasible" and not result.meets_goal
    value = result.objective_value if result.goal.least_power else result.evaluation.people_covered
    is_best = math.isclose(value, best, rel_tol=1e-9, abs_tol=1e-9)
    return result.status == "optimal" and is_best and bool(result.obligations["met"].all())
