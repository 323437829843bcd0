"""`method="hybrid"`: the core's `Algorithm1`, with compiled steps that run on all cores."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from sfn_core.methods import Options, plain_steps
from sfn_core.methods.algorithm_1 import Algorithm1, Engine
from sfn_core.methods.choice import Method
from sfn_core.methods.relaxation import attractiveness
from sfn_core.methods.run import Run
from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.instance import Instance
from sfn_core.support import checks
from sfn_core.support.checks import Array

from ..bounds.floors import radiated_floor_w
from ..search.tracking import tracked
from ..warmup import compile_for_algorithm_1
from .compiled_steps import CompiledSteps
from .exact import checked_solver
from .neighbourhood import GROUP, search_nearby, search_neighbourhood

LITERAL_LIMIT = 200_000  # testpoints × (stations × levels)²: about a second a plan


def fast_algorithm_1(
    blend: float = Algorithm1.blend,
    gamma: int = Algorithm1.gamma,
    construction_share: float = Algorithm1.construction_share,
    *,
    form: str = "auto",
    guide: str = "learned",
    repair: Any = True,
    neighbourhood: Any = "nearby",
    **steps: Callable[..., Any],
) -> Algorithm1:
    """An `Algorithm1` with compiled steps, for networks of the paper's size. Without arguments it is method="hybrid".

    The plans of a cycle are built side by side, so a `relaxation`, `construct` or `repair` of your own may be called
    from several threads at once. `threads=1` in `solve` prevents that.

    Parameters
    ----------
    blend : float, default 0.5
        The weight of τ against η in (12), from 0 to 1.
    gamma : int, default 5
        The plans built in each cycle.
    construction_share : float, default 5 / 6
        The share of the time before line 14, or with `max_iterations` of the work.
    form : {"auto", "literal", "scalable"}, default "auto"
        One LP for each station and level, or reduced costs from a single LP. "auto" chooses by size.
    guide : {"learned", "fixed", "uniform"}, default "learned"
        For comparison: keep τ at τ(0) ("fixed"), or draw with equal odds in place of (12) ("uniform").
    repair : bool or callable, default True
        The compiled repair, none, or your own.
    neighbourhood : {"nearby", "whole"} or callable, default "nearby"
        Solve line 14 for a dozen nearby stations at a time, or as one model, as the paper does; or your own step.
    **steps : dict
        Your own `relaxation`, `construct` or `update`, as in `Algorithm1`.

    Returns
    -------
    Algorithm1
        A method for `solve`.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.solve(sfn.load_instance("tiny"), method=sfn.fast_algorithm_1(gamma=3), max_iterations=3).total_power_w
    70.0
    """
    checks.choice("form", form, ("auto", "literal", "scalable"))
    checks.choice("guide", guide, ("learned", "fixed", "uniform"))
    for name in steps:
        checks.choice("A step", name, ("relaxation", "construct", "update"))
    compiled = Compiled(form, guide, bool(repair), getattr(neighbourhood, "__name__", str(neighbourhood)))
    if not callable(repair):
        repair = _repair if repair else _leave_as_drawn
    if not callable(neighbourhood):
        is_whole = checks.choice("neighbourhood", neighbourhood, ("nearby", "whole")) == "whole"
        neighbourhood = _search_whole if is_whole else _NearbySearch(gamma, construction_share)
    ours: dict[str, Any] = {
        "relaxation": compiled.scores,
        "construct": _draw_uniformly if guide == "uniform" else compiled.construct,
        "update": plain_steps.update if guide == "learned" else _keep_tau,
    }
    return Algorithm1(
        blend, gamma, construction_share, repair=repair, neighbourhood=neighbourhood, engine=compiled, **ours | steps
    )


@dataclass(frozen=True)
class Compiled(Engine):
    """The engine, and the two steps that depend on its settings."""

    form: str
    guide: str
    repair: bool
    neighbourhood: str

    def prepare(self, instance: Instance, model: CoverageModel, options: Options, algorithm: Algorithm1) -> Method:
        """Refuse what the tight model cannot hold, and compile the kernels."""
        solver = checked_solver("hybrid", instance, model, options)
        compile_s = compile_for_algorithm_1(tracked(instance, model))
        return Method(algorithm, {"method": "hybrid", "solver": solver, **vars(self)}, compile_s, radiated_floor_w)

    def map(self, build: Callable[[Run], Array], runs: list[Run]) -> list[Array]:
        """One plan for each run, on all cores."""
        shared = runs[0].once(CompiledSteps)

        def build_in_a_workspace(run: Run) -> Array:
            with shared.borrowed_workspace():
                return build(run)

        with ThreadPoolExecutor(min(runs[0].options.threads, len(runs))) as workers:
            try:
                return list(workers.map(build_in_a_workspace, runs))
            except BaseException:
                runs[0].clock.stopped = True  # so that the other threads end soon
                raise

    def scores(self, run: Run, low: Array, high: Array, robust: bool) -> Array:
        """τ(0) or η, from the tight relaxation."""
        shared = run.once(CompiledSteps)
        shared.literal = self._is_literal(run.instance)
        run.statistics["form"] = "literal" if shared.literal else "scalable"
        values = shared.robust_values(low, high) if robust else shared.nominal_values(low, high)
        return attractiveness(values, shared.scale)

    def construct(self, run: Run, tau: Array, eta: Callable[[Array, Array], Array], blend: float) -> Array:
        """The core's draw. In the literal form, and with no repair to follow, η is renewed after every fixing."""
        if self.repair and not self._is_literal(run.instance):
            return plain_steps.construct(run, tau, eta, blend)
        return plain_steps.fix_stations(*run.instance.level_range(), tau, eta, blend, 1, run.rng, run.clock)

    def _is_literal(self, instance: Instance) -> bool:
        is_small = instance.n_testpoints * instance.power_levels_w.size**2 <= LITERAL_LIMIT
        return self.form == "literal" or (self.form == "auto" and is_small)


def _draw_uniformly(run: Run, tau: Array, eta: Any, blend: float) -> Array:
    lowest, highest = run.instance.level_range()
    return run.rng.integers(lowest, highest + 1)


def _repair(run: Run, levels: Array) -> Array:
    repair = run.once(CompiledSteps).workspace.repair
    is_small = len(levels) <= GROUP
    if not is_small:  # among few stations, the sweeps would take every draw to one plan, and leave nothing to learn
        levels = repair.sweep(levels, run.clock)
    return repair(levels, run.clock, at_any_cost=is_small or not run.incumbent.feasible)


def _leave_as_drawn(run: Run, levels: Array) -> Array:
    return levels


def _keep_tau(tau: Array, first_tau: Array, plans: list[Array], gaps: list[float]) -> Array:
    return tau


@dataclass(frozen=True)
class _NearbySearch:
    """Line 14, a few stations at a time. Where cycles are counted, it gets a share of the work, not of the time."""

    gamma: int
    construction_share: float

    def __call__(self, run: Run, plans: list[Array]) -> None:
        built = self.gamma * (run.options.max_iterations or math.inf)
        plans_worth = built * (1 / self.construction_share - 1) if self.construction_share else built
        run.statistics.update(search_nearby(run, run.once(CompiledSteps).links, plans[1:], plans_worth))


def _search_whole(run: Run, plans: list[Array]) -> None:
    run.statistics.update(search_neighbourhood(run.incumbent, run.options, run.clock))
