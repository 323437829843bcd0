"""Rules that say whom a `Cover` is for. Unlike a mask, a rule applies to any testpoints, and so to fresh homes."""

from __future__ import annotations

import functools
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..support.checks import Array
from ..support.errors import InputError
from .coverage_model import CoverageModel
from .evaluation import evaluate
from .instance import Instance
from .station_limits import todays_power


class Audience:
    """A subclass is a dataclass of plain values, so that it can be saved."""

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

    today_w: list[float] | None = None

    def mask(self, instance: Instance, model: CoverageModel) -> Array:
        return evaluate(instance, todays_power(instance.data, self.today_w), model).covered


@dataclass(frozen=True)
class WithinArea(Audience):
    """Those inside a polygon in longitude and latitude, which is given as well-known binary in hexadecimal."""

    wkb: str

    def mask(self, instance: Instance, model: CoverageModel) -> Array:
        import shapely

        if "testpoint_lat" not in instance.data:
            raise InputError("The instance's testpoints have no latitude and longitude, so give Cover a mask.")
        lat = instance.data["testpoint_lat"].values
        lon = instance.data["testpoint_lon"].values
        return np.any([shapely.intersects_xy(self._shape, lon + turn, lat) for turn in (0, 360, -360)], axis=0)

    @functools.cached_property
    def _shape(self) -> Any:
        import shapely

        return shapely.from_wkb(self.wkb)


def audience_from(record: dict[str, Any]) -> Audience:
    """The rule that `to_dict` described."""
    kinds = {kind.__name__: kind for kind in Audience.__subclasses__()}
    return kinds[record["kind"]](**{key: value for key, value in record.items() if key != "kind"})
