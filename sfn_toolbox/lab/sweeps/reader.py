"""What a notebook does for the person at it: Stop keeps the plans, and a solution's answer stays folded."""

from __future__ import annotations

import signal
import sys
import threading
from html import escape
from typing import Any

from sfn_core.support import stop
from sfn_core.support.display import in_notebook

INTERRUPTED = "**Interrupted.** This cell shows what had been found when you pressed Stop, and so do those that use it."


def keep_plans_on_stop() -> None:
    """From the present cell on, the first Stop in a cell hurries its solves, and only a second one aborts it."""
    if in_notebook():
        events = sys.modules["IPython"].get_ipython().events
        events.register("pre_run_cell", _before_cell)  # IPython keeps each of them only once
        events.register("post_run_cell", _after_cell)
        _before_cell()


def _before_cell(*cell: Any) -> None:
    if threading.current_thread() is threading.main_thread():  # the kernel resets the handler for each cell
        signal.signal(signal.SIGINT, _on_stop)


def _on_stop(*interrupt: Any) -> None:
    if stop.stopped():
        raise KeyboardInterrupt
    stop.press()


def _after_cell(outcome: Any) -> None:
    from IPython.display import Markdown, display

    if stop.stopped() and outcome.success:
        display(Markdown(INTERRUPTED))
    stop.release()


def print_folded(*values: Any) -> None:
    """Like `print`, but in a notebook the text shows only after a click.

    Parameters
    ----------
    *values : tuple
        What to print.
    """
    from IPython.display import display

    text = escape(" ".join(map(str, values)))
    page = f"<details><summary>Show the answer</summary><pre>{text}</pre></details>"
    display({"text/html": page, "text/plain": "(The answer is folded.)"}, raw=True)
