"""The path profile analysis of ITU-R P.1812-6: horizons, the smooth-earth fit, and zones."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...support.checks import Array
from ...support.jit import kernel

EARTH_KM = 6371.0
SEA = 1
COAST = 3
INLAND = 4


class Geometry(NamedTuple):
    """Heights in m, angles in mrad."""

    tx_m: float  # the antennas above sea level
    rx_m: float
    tx_smooth_m: float  # above the smooth surface of the diffraction model
    rx_smooth_m: float
    tx_duct_m: float  # above that of the ducting model
    rx_duct_m: float
    tx_angle: float  # the elevation of each horizon
    rx_angle: float
    tx_horizon_km: float
    rx_horizon_km: float
    roughness_m: float


@kernel(allocates=False)
def zone_lengths(d: Array, zone: Array) -> tuple[float, float, float]:
    """The share of the path over sea, and its longest stretches over land and inland. Zones change midway."""
    sea = land = inland = longest_land = longest_inland = 0.0
    for i in range(len(d)):
        width = (d[min(i + 1, len(d) - 1)] - d[max(i - 1, 0)]) / 2
        sea += width if zone[i] == SEA else 0.0
        land = land + width if zone[i] != SEA else 0.0
        inland = inland + width if zone[i] == INLAND else 0.0
        longest_land = max(longest_land, land)
        longest_inland = max(longest_inland, inland)
    return sea / d[-1], longest_land, longest_inland


@kernel(allocates=False)
def analyse(d: Array, height: Array, tx_height_m: float, rx_height_m: float, radius: float) -> Geometry:
    """Equations (76) to (93), on the bare terrain."""
    length = d[-1]
    tx = height[0] + tx_height_m
    rx = height[-1] + rx_height_m
    tx_slope = rx_slope = tightest = highest = tx_lean = rx_lean = -math.inf
    tx_edge = rx_edge = closest = 1
    for i in range(1, len(d) - 1):
        out = d[i]
        back = length - d[i]
        slope = (height[i] - tx) / (1000 * out) - out / (2 * radius)
        if slope > tx_slope:
            tx_slope = slope
            tx_edge = i
        slope = (height[i] - rx) / (1000 * back) - back / (2 * radius)
        if slope >= rx_slope:
            rx_slope = slope
            rx_edge = i
        above = height[i] - (tx * back + rx * out) / length
        clearance = (above + 500 * out * back / radius) / math.sqrt(out * back)
        if clearance >= tightest:
            tightest = clearance
            closest = i
        highest = max(highest, above)
        tx_lean = max(tx_lean, above / out)
        rx_lean = max(rx_lean, above / back)
    direct = (rx - tx) / (1000 * length)
    dip = length / (2 * radius)
    if tx_slope <= direct - dip:  # line of sight: both horizons are the point that obstructs most
        tx_slope = direct - dip
        rx_slope = -direct - dip
        tx_edge = closest
        rx_edge = closest

    tx_fit, rx_fit = _least_squares_ends(d, height)
    lowering = highest / (tx_lean + rx_lean) if highest > 0 else 0.0
    tx_base = min(tx_fit, height[0])
    rx_base = min(rx_fit, height[-1])
    roughness = -math.inf
    for i in range(min(tx_edge, rx_edge), max(tx_edge, rx_edge) + 1):
        roughness = max(roughness, height[i] - tx_base - (rx_base - tx_base) * d[i] / length)
    return Geometry(
        tx,
        rx,
        tx - min(tx_fit - lowering * tx_lean, height[0]),
        rx - min(rx_fit - lowering * rx_lean, height[-1]),
        tx - tx_base,
        rx - rx_base,
        1000 * math.atan(tx_slope),
        1000 * math.atan(rx_slope),
        d[tx_edge],
        length - d[rx_edge],
        roughness,
    )


@kernel(allocates=False)
def _least_squares_ends(d: Array, height: Array) -> tuple[float, float]:
    """(83) to (86)."""
    area = moment = 0.0
    for i in range(1, len(d)):
        step = d[i] - d[i - 1]
        area += step * (height[i] + height[i - 1])
        moment += step * (height[i] * (2 * d[i] + d[i - 1]) + height[i - 1] * (d[i] + 2 * d[i - 1]))
    return (2 * area * d[-1] - moment) / d[-1] ** 2, (moment - area * d[-1]) / d[-1] ** 2
