"""Buildings and trees: their heights by land cover, and what they cost an antenna among them (ITU-R P.2108 §3.1)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

OPEN_M = 10.0  # the reference height on sea and open ground, which have nothing standing on a path
COVER_M = {"sea": 0.0, "open": 0.0, "suburban": 10.0, "urban": 15.0, "forest": 15.0, "dense urban": 20.0}
_CORINE = [*range(121, 125), *range(131, 134), 141, 142, *range(211, 214), *range(221, 224), 231, *range(241, 245)]
_CORINE += [*range(321, 325), *range(331, 336), 411, 412, 421, 422, 423, 511, 512, 521, 522, 523]
CLASSES: dict[str, Mapping[int, str]] = {  # which kind each class counts as is our choice
    "worldcover": dict.fromkeys((20, 30, 40, 60, 70, 80, 90, 100), "open") | {10: "forest", 95: "forest", 50: "urban"},
    "corine": dict.fromkeys(_CORINE, "open")
    | dict.fromkeys((311, 312, 313), "forest")
    | {111: "dense urban", 112: "suburban", 121: "urban"},
    "p2108": dict(enumerate(COVER_M, 1)),
    "p1812": dict(enumerate(("sea", "open", "suburban", "urban", "dense urban"), 1)),
}
# CORINE's own rasters number its classes from 1 to 44, in order, and use 48 to 50 for what is unclassified.
_CORINE_BY_RANK = {rank: CLASSES["corine"][code] for rank, code in enumerate(sorted(CLASSES["corine"]), 1)}
_CORINE_BY_RANK |= dict.fromkeys((48, 49, 50), "open")


def kinds_of(codes: list[int], classes: str | Mapping[int, str] | None) -> dict[int, str]:
    """The kind of clutter of each code in a land-cover raster."""
    if classes is None:
        classes = next((name for name in ("worldcover", "corine") if set(codes) <= set(CLASSES[name])), {})
    table = classes if isinstance(classes, Mapping) else CLASSES[checks.choice("land_cover_classes", classes, CLASSES)]
    if classes == "corine" and set(codes) <= set(_CORINE_BY_RANK):
        table = _CORINE_BY_RANK
    if classes == "p2108" and 5 in codes and 6 not in codes:
        raise InputError(
            "Land cover class 5 is forest among six classes, but dense urban among the five of the ITU's "
            "profiles. Pass land_cover_classes='p1812' for those, or a mapping like {2: 'open', 5: 'forest'}."
        )
    if unknown := [code for code in codes if code not in table]:
        raise InputError(
            f"The land cover has the classes {unknown[:12]}, which are not known; pass land_cover_classes as one of "
            f"{', '.join(CLASSES)}, or like {{{unknown[0]}: 'forest'}}."
        )
    return {code: checks.choice(f"land_cover_classes[{code}]", table[code], COVER_M) for code in codes}


def terminal_loss_db(
    frequency_mhz: float, height_m: Any, clutter_m: Any, is_open: Any, street_m: float = 27.0
) -> Array:
    """What an antenna at `height_m` loses against one at the top of its clutter."""
    f = checks.number("frequency_mhz", frequency_mhz, 30, 6000) / 1000
    depth = np.maximum(np.subtract(clutter_m, height_m), 0)
    nu = 0.342 * np.sqrt(f * depth * np.degrees(np.arctan(depth / checks.number("street_m", street_m, 0, above=True))))
    behind = 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1) - 6.03
    return np.where(
        depth > 0, np.where(is_open, (21.8 + 6.2 * np.log10(f)) * np.log10(1 + depth / height_m), behind), 0.0
    )
