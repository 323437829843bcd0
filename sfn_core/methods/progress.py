"""A one-line progress display for a solve."""

from __future__ import annotations

import contextvars
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from ..problem.costs import amount, objective_words
from ..problem.goal import Incumbent
from ..support.display import watched


def interactive() -> bool:
    """Whether someone is watching: a notebook or a terminal."""
    return watched() or (sys.stdout is not None and sys.stdout.isatty())


def line(incumbent: Incumbent) -> str:
    """Where a run stands."""
    clock = incumbent.clock
    share = incumbent.people / incumbent.instance.population.sum()
    unit = objective_words(incumbent.goal.objective)[1]
    limit = f" of {clock.limit_s:.0f}" if clock.limit_s < 1e9 else ""
    verdict = f"bound {amount(incumbent.lower_bound_w, unit)}" if incumbent.feasible else "goal not met"
    return (
        f"{incumbent.instance.name}: {clock.elapsed_s:.0f}{limit} s, "
        f"{amount(incumbent.cost, unit)} covers {share:.2%}, {verdict}"
    )


def showing(incumbent: Incumbent, enabled: bool) -> AbstractContextManager[None]:
    """`showing_line`, for one solve."""
    return showing_line(lambda: line(incumbent), enabled)


@contextmanager
def showing_line(make_line: Callable[[], str], enabled: bool) -> Iterator[None]:
    """Rewrite one line every second, and leave nothing behind; a quick solve shows none."""
    if not enabled:
        yield
        return
    from tqdm import tqdm  # slow to import

    done = threading.Event()
    bar = tqdm(bar_format="{desc}", file=sys.stdout, leave=False, delay=1, mininterval=0, miniters=0)

    def tick() -> None:
        while not done.wait(1.0):
            bar.set_description_str(make_line(), refresh=False)
            bar.update(0)

    thread = threading.Thread(target=contextvars.copy_context().run, args=[tick], daemon=True)  # stays with its cell
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        bar.close()
