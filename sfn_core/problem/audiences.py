"""Rules that say whom a `Cover` is for. Unlike a mask, a rule applies to any testpoints, and so to fresh homes."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from ..support.checks import Array
from .coverage_model import CoverageModel
from .evaluation import evaluate
from .instance import Instance
from .levels import todays_power


class Audience:
    """A subclass is a dataclass of plain values, so that it can be saved."""

    is_an_area: ClassVar[bool] = False

    def mask(self, instance: Instance, model: CoverageModel) -> Array:
        """Which testpoints belong."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The rule as JSON values."""
        rule: Any = self
        return {"kind": type(self).__name__, **asdict(rule)}


@dataclass(frozen=True)
class ServedToday(Audience):
    """Those whom today's powers and delays cover, under the plan's own coverage model."""

    today_w: list[float] | dict[str, float] | None = None

    def mask(self, instance: Instance, model: CoverageModel) -> Array:
        return evaluate(instance, todays_power(instance.data, self.today_w), model).covered


def audience_from(record: dict[str, Any]) -> Audience:
    """The rule that `to_dict` described."""
    kinds = {kind.__name__: kind for kind in Audience.__subclasses__()}
    return kinds[record["kind"]](**{key: value for key, value in record.items() if key != "kind"})
