"""Over terrain the people live between the testpoints, so a plan is judged on fresh homes.

Drawing homes takes propagation, which the paper leaves out. The front passes in a `Surveyor` that can.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from typing import Any, Protocol

from .instance import Instance


class Surveyor(Protocol):
    """Draws the homes of a network that `has_homes`."""

    def sample(self, network: Instance) -> Instance:
        """Homes that no search sees. They are the same ones every time."""

    def check(self, result: Any) -> dict[str, Any]:
        """What a plan gives those homes: the record in `statistics["holdout"]`."""


surveyor: Callable[[], Surveyor]


def provide(make: Callable[[], Surveyor]) -> None:
    """Say who draws homes."""
    global surveyor
    surveyor = make


def people_of(instance: Instance) -> Instance:
    """What a plan is judged on: fresh homes if the network has any, and else its own testpoints."""
    return surveyor().sample(instance) if instance.has_homes else instance


def subject_of(result: Any) -> str:
    """A digest of what a check is about, so that it is never shown for another plan, model or goal."""
    plan = [result.power_w.tolist(), result.delay_offset_us.tolist(), result.uncertainty.to_dict()]
    goal = [result.settings["coverage"], [repr(each) for each in result.stated_obligations]]
    return hashlib.sha256(json.dumps([plan, goal], default=str).encode()).hexdigest()[:16]
