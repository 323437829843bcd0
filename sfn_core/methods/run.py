"""One run of a method: all that `solve` hands to it."""

from __future__ import annotations

import copy
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..problem.coverage_model import CoverageModel, Evaluation
from ..problem.goal import Clock, Goal, Incumbent
from ..problem.instance import Instance
from ..support import checks
from ..support.checks import Array
from ..support.errors import DataWarning, InputError
from . import Options

GRACE_S = 1.0  # a method that still offers plans this long after its time is up is stopped


class TimeIsUp(BaseException):
    """Ends a method that ignores its clock. Like an interrupt, it passes through `except Exception`."""


class Run:
    """What a method works with: the problem, the evaluator, a clock and a random generator.

    `solve(method=function)` makes one, and calls the function with it. The function calls `offer` with each plan
    that it wants evaluated, and returns by the time that `time_left_s` is 0. It draws its random numbers from
    `rng`, a NumPy generator with the seed of `solve`. A plan that it returns or yields is offered too. JSON-ready
    values that it puts in `statistics` become `Result.statistics`.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> def random_search(run):
    ...     lowest, highest = run.instance.level_range()
    ...     while run.time_left_s > 0:
    ...         run.offer(run.instance.power_of(run.rng.integers(lowest, highest + 1)))
    >>> sfn.solve(sfn.load_instance("tiny"), method=random_search, max_iterations=2000).total_power_w
    70.0
    """

    def __init__(self, incumbent: Incumbent, options: Options, clock: Clock, statistics: dict[str, Any]) -> None:
        self.incumbent = incumbent
        self.options = options
        self.clock = clock
        self.statistics = statistics
        self.rng = np.random.default_rng(options.seed)
        self._offers = 0
        self._kept: dict[Any, Any] = {}
        self._making = threading.RLock()

    @property
    def instance(self) -> Instance:
        """The network to plan."""
        return self.incumbent.instance

    @property
    def uncertainty(self) -> CoverageModel:
        """The coverage model, with its defaults filled in."""
        return self.incumbent.uncertainty

    @property
    def goal(self) -> Goal:
        """The people to cover (`goal.people`) or the budget (`goal.budget_w`), and `goal.costs(instance)`."""
        return self.incumbent.goal

    @property
    def coverage(self) -> float | None:
        """The share of the people to cover; None under a budget."""
        return self.goal.stated[0]

    @property
    def best_power_w(self) -> Array:
        """The best plan so far, which at first is `start` or the cheapest one."""
        return self.instance.power_of(self.incumbent.levels)

    @property
    def time_left_s(self) -> float:
        """Seconds until the time limit. It is 0 once `max_iterations` plans have been offered."""
        if self._offers >= (self.options.max_iterations or np.inf):
            self.clock.limit_s = min(self.clock.limit_s, self.clock.elapsed_s)
        return self.clock.left_s

    def offer(self, power_w: Any, delay_offset_us: Any = None) -> Evaluation:
        """Evaluate a plan, and keep it if it is the best so far.

        Parameters
        ----------
        power_w : array of shape (n_stations,)
            Each station's ERP in watts, which must be one of its allowed levels.
        delay_offset_us : array of shape (n_stations,), optional
            A static delay to add at each station, in microseconds. By default none.

        Returns
        -------
        Evaluation
            What the plan covers, under the run's coverage model.
        """
        levels = self.instance.exact_levels(power_w)
        offsets_us = self._allowed_offsets(delay_offset_us)
        evaluation = self.incumbent.evaluate(levels, offsets_us)
        if self._offers < (self.options.max_iterations or np.inf):  # later ones would depend on the machine's speed
            self.incumbent.consider(levels, evaluation, "search", offsets_us)
            self._offers += 1
            self.statistics["offers"] = self._offers
        if self.time_left_s == 0 and self.clock.elapsed_s > self.clock.limit_s + GRACE_S:
            raise TimeIsUp
        return evaluation

    def part(self, share: float) -> Run:
        """The same run, with a clock for a share of the time that is left.

        Parameters
        ----------
        share : float
            From 0 to 1.

        Returns
        -------
        Run
            It shares all else with this one.
        """
        part = copy.copy(self)
        part.clock = self.clock.part(share)
        return part

    def spawn(self, count: int) -> list[Run]:
        """The same run several times, each with a random stream of its own, so that their order does not matter.

        Parameters
        ----------
        count : int
            How many.

        Returns
        -------
        list of Run
            They share all else with this one.
        """
        twins = [copy.copy(self) for _ in range(count)]
        for twin, rng in zip(twins, self.rng.spawn(count), strict=True):
            twin.rng = rng
        return twins

    def once(self, make: Callable[[Run], Any]) -> Any:
        """Something that a step needs again and again, such as a compiled LP.

        Parameters
        ----------
        make : callable
            It is called with the run, the first time that it is asked for.

        Returns
        -------
        object
            What `make` returned then.
        """
        with self._making:
            if make not in self._kept:
                self._kept[make] = make(self)
        return self._kept[make]

    def _take_answer(self, answer: Any) -> None:
        """Offer the plans that a method returned or yielded, and warn if it gave none in any way."""
        if isinstance(answer, Iterator):
            for plan in answer:
                self._take_plan(plan)
                if self.time_left_s == 0:
                    break
        else:
            self._take_plan(answer)
        searched_directly = "moves" in self.statistics or len(self.incumbent.history) > 1
        if not (self._offers or searched_directly):
            message = "The method gave no plan. It should call run.offer(power_w), or return or yield its powers."
            warnings.warn(message, DataWarning, stacklevel=4)

    def _take_plan(self, plan: Any) -> None:
        """A method that has offered plans may also return something else, such as a record of its own."""
        if plan is None or isinstance(plan, Evaluation):
            return
        try:
            offsets_us = getattr(plan, "delay_offset_us", None)
            self.offer(getattr(plan, "power_w", plan), offsets_us if np.any(offsets_us) else None)
        except InputError as error:
            if not self._offers:
                raise InputError(f"The method offered no plan, and what it returned is none: {error}") from None

    def _allowed_offsets(self, delay_offset_us: Any) -> Array | None:
        """The offsets, checked against `max_delay_us`."""
        if delay_offset_us is None:
            return None
        offsets_us = checks.by_station(self.instance.data, "delay_offset_us", delay_offset_us, signed=True)
        limit_us = self.options.max_delay_us
        if (np.abs(offsets_us) > (0 if limit_us is None else limit_us)).any():
            raise InputError("delay_offset_us is past the max_delay_us that solve was given.")
        return offsets_us
