"""The path profile analysis of ITU-R P.1812-6: horizons, the smooth-earth fit, and zones."""

from __future__ import annotations

import math
from typing import NamedTuple

from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel
from sfn_toolbox.engine.kernels.simd import larger, plus

EARTH_KM = 6371.0
SEA = 1
COAST = 3
INLAND = 4
TOUCHING_M = 1e-8  # a point this near to a ray is on it, but for rounding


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
    sea = land = inland = longest_land = longest_inland = start = 0.0
    last = len(d) - 1
    for i in range(len(d)):
        if i < last and zone[i] == zone[i + 1]:
            continue
        end = (d[i] + d[min(i + 1, last)]) / 2  # of a run of one zone
        sea += end - start if zone[i] == SEA else 0.0
        land = land + end - start if zone[i] != SEA else 0.0
        inland = inland + end - start if zone[i] == INLAND else 0.0
        longest_land = max(longest_land, land)
        longest_inland = max(longest_inland, inland)
        start = end
    return sea / d[-1], longest_land, longest_inland


@kernel(allocates=False)
def analyse(d: Array, height: Array, tx_height_m: float, rx_height_m: float, radius: float) -> Geometry:
    """Equations (76) to (93), on the bare terrain."""
    length = d[-1]
    tx = height[0] + tx_height_m
    rx = height[-1] + rx_height_m
    tx_slope, rx_slope, highest, tx_lean, rx_lean = _steepest(d, height, tx, rx, radius)
    direct = (rx - tx) / (1000 * length)
    dip = length / (2 * radius)
    if tx_slope <= direct - dip:  # line of sight: both horizons are the point that obstructs most
        tx_slope = direct - dip
        rx_slope = -direct - dip
        tx_edge = rx_edge = _least_clear(d, height, tx, rx, radius)
    else:
        tx_edge, rx_edge = _horizons(d, height, tx, rx, radius, tx_slope, rx_slope)

    tx_fit, rx_fit = _least_squares_ends(d, height)
    lowering = highest / (tx_lean + rx_lean) if highest > 0 else 0.0
    tx_base = min(tx_fit, height[0])
    rx_base = min(rx_fit, height[-1])
    between = slice(min(tx_edge, rx_edge), max(tx_edge, rx_edge) + 1)
    return Geometry(
        tx_m=tx,
        rx_m=rx,
        tx_smooth_m=tx - min(tx_fit - lowering * tx_lean, height[0]),
        rx_smooth_m=rx - min(rx_fit - lowering * rx_lean, height[-1]),
        tx_duct_m=tx - tx_base,
        rx_duct_m=rx - rx_base,
        tx_angle=1000 * math.atan(tx_slope),
        rx_angle=1000 * math.atan(rx_slope),
        tx_horizon_km=d[tx_edge],
        rx_horizon_km=length - d[rx_edge],
        roughness_m=_most_above(d[between], height[between], tx_base, (rx_base - tx_base) / length),
    )


# The loops below are written for vector instructions: no branches, one division, and indices that start at 0.


@kernel(allocates=False, fast=True)
def _steepest(d: Array, height: Array, tx: float, rx: float, radius: float) -> tuple[float, float, float, float, float]:
    """The steepest slope from each antenna; and above the line between them, the greatest height and its two slopes."""
    length = d[-1]
    bulge = 500 / radius
    climb = (rx - tx) / length
    inner_d = d[1:-1]
    inner_height = height[1:-1]
    tx_slope = rx_slope = highest = tx_lean = rx_lean = -1e300
    for i in range(len(inner_d)):
        out = inner_d[i]
        back = length - out
        both = 1 / (out * back)
        above = inner_height[i] - tx - climb * out
        tx_slope = larger(tx_slope, (inner_height[i] - tx) * back * both - bulge * out)
        rx_slope = larger(rx_slope, (inner_height[i] - rx) * out * both - bulge * back)
        highest = larger(highest, above)
        tx_lean = larger(tx_lean, above * back * both)
        rx_lean = larger(rx_lean, above * out * both)
    return tx_slope / 1000, rx_slope / 1000, highest, tx_lean, rx_lean


@kernel(allocates=False)
def _horizons(
    d: Array, height: Array, tx: float, rx: float, radius: float, tx_slope: float, rx_slope: float
) -> tuple[int, int]:
    """From each end, the first point that reaches that end's steepest slope."""
    length = d[-1]
    bulge = 500 / radius
    tx_edge = 1
    while tx_edge < len(d) - 2 and height[tx_edge] + TOUCHING_M < tx + d[tx_edge] * (
        1000 * tx_slope + bulge * d[tx_edge]
    ):
        tx_edge += 1
    rx_edge = len(d) - 2
    while rx_edge > 1:
        back = length - d[rx_edge]
        if height[rx_edge] + TOUCHING_M >= rx + back * (1000 * rx_slope + bulge * back):
            break
        rx_edge -= 1
    return tx_edge, rx_edge


@kernel(allocates=False)
def _least_clear(d: Array, height: Array, tx: float, rx: float, radius: float) -> int:
    """The last point with the least clearance, measured in Fresnel zones."""
    length = d[-1]
    climb = (rx - tx) / length
    bulge = 500 / radius
    tightest = -math.inf
    closest = 1
    for i in range(1, len(d) - 1):
        both = d[i] * (length - d[i])
        above = height[i] - tx - climb * d[i] + bulge * both
        squared = above * abs(above) / both
        if squared >= tightest:
            tightest = squared
            closest = i
    return closest


@kernel(allocates=False, fast=True)
def _most_above(d: Array, height: Array, start: float, slope: float) -> float:
    """The terrain's greatest height over a straight line."""
    most = -1e300
    for i in range(len(d)):
        most = larger(most, height[i] - start - slope * d[i])
    return most


@kernel(allocates=False, fast=True)
def _least_squares_ends(d: Array, height: Array) -> tuple[float, float]:
    """(83) to (86)."""
    area = moment = 0.0
    next_d = d[1:]
    next_height = height[1:]
    for i in range(len(next_d)):
        step = next_d[i] - d[i]
        area = plus(area, step * (next_height[i] + height[i]))
        moment = plus(moment, step * (next_height[i] * (2 * next_d[i] + d[i]) + height[i] * (next_d[i] + 2 * d[i])))
    return (2 * area * d[-1] - moment) / d[-1] ** 2, (moment - area * d[-1]) / d[-1] ** 2
