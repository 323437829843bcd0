"""The delta-Bullington diffraction model of ITU-R P.1812-6, section 4.3. Frequencies are in GHz."""

from __future__ import annotations

import math

from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel
from sfn_toolbox.engine.kernels.simd import larger

from .profile import Geometry

LIGHT = 0.2998  # wavelength in m times frequency in GHz


@kernel(allocates=False)
def delta_bullington_db(
    d: Array, height: Array, clutter: Array, path: Geometry, radius: float, f: float, sea_share: float, vertical: bool
) -> float:
    """(39): the terrain as one knife edge, plus what a smooth sphere loses beyond its own knife edge."""
    actual = _bullington_db(d, height, clutter, 1.0, path.tx_m, path.rx_m, radius, f)
    smooth = _bullington_db(d, height, clutter, 0.0, path.tx_smooth_m, path.rx_smooth_m, radius, f)
    return actual + max(
        _sphere_db(d[-1], path.tx_smooth_m, path.rx_smooth_m, radius, f, sea_share, vertical) - smooth, 0.0
    )


@kernel(allocates=False, fast=True)
def _bullington_db(
    d: Array, height: Array, clutter: Array, relief: float, tx: float, rx: float, radius: float, f: float
) -> float:
    """(13) to (21), with heights measured from the straight line between the antennas."""
    length = d[-1]
    tx_lean = rx_lean = tightest = -1e300
    bulge = 500 / radius
    climb = (rx - tx) / length
    inner_d = d[1:-1]
    inner_height = height[1:-1]
    inner_clutter = clutter[1:-1]
    for i in range(len(inner_d)):
        out = inner_d[i]
        back = length - out
        above = relief * (inner_height[i] + inner_clutter[i]) + bulge * out * back - tx - climb * out
        scaled = above / (out * back)
        tx_lean = larger(tx_lean, scaled * back)
        rx_lean = larger(rx_lean, scaled * out)
        tightest = larger(tightest, scaled * abs(above))
    # Out of sight, the edge is where the two horizon rays cross; its height squared over d1·d2 is their product.
    squared = tx_lean * rx_lean if tx_lean >= 0 else tightest
    nu = math.copysign(math.sqrt(abs(squared) * 0.002 * length * f / LIGHT), squared)
    return knife_edge_db(nu, length)


@kernel(allocates=False, inline=True)
def knife_edge_db(nu: float, length: float) -> float:
    """(21): the loss of one edge with the diffraction parameter `nu`, on a path of this length."""
    edge = 6.9 + 20 * math.log10(math.sqrt((nu - 0.1) ** 2 + 1) + nu - 0.1) if nu > -0.78 else 0.0  # (12)
    return edge + (1 - math.exp(-edge / 6)) * (10 + 0.02 * length)


@kernel(allocates=False)
def _sphere_db(length: float, tx: float, rx: float, radius: float, f: float, sea_share: float, vertical: bool) -> float:
    """(22) to (28)."""
    grazing_radius = 500 * (length / (math.sqrt(tx) + math.sqrt(rx))) ** 2
    share = 1.0
    within_sight = grazing_radius < radius
    if within_sight:
        m = 250 * length**2 / (radius * (tx + rx))
        turn = math.acos(max(-1.0, min(1.0, 1.5 * (tx - rx) / (tx + rx) * math.sqrt(3 * m / (m + 1) ** 3))))
        out = length * (0.5 + math.sqrt((m + 1) / (3 * m)) * math.cos((math.pi + turn) / 3))
        back = length - out
        clearance = ((tx - 500 * out**2 / radius) * back + (rx - 500 * back**2 / radius) * out) / length
        share = 1 - clearance / (17.456 * math.sqrt(out * back * LIGHT / (f * length)))
        radius = grazing_radius
        if not share > 0:
            return 0.0
    loss = (1 - sea_share) * _first_term_db(length, tx, rx, radius, f, 22.0, 0.003, vertical)
    if sea_share > 0:
        loss += sea_share * _first_term_db(length, tx, rx, radius, f, 80.0, 5.0, vertical)
    return share * max(loss, 0.0) if within_sight else loss


@kernel(allocates=False)
def _first_term_db(
    length: float,
    tx: float,
    rx: float,
    radius: float,
    f: float,
    permittivity: float,
    conductivity: float,
    vertical: bool,
) -> float:
    """(29) to (36), over one kind of ground."""
    lossy = 18 * conductivity / f
    k = 0.036 * (radius * f) ** (-1 / 3) / math.sqrt(math.hypot(permittivity - 1, lossy))
    k *= math.hypot(permittivity, lossy) if vertical else 1.0
    beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
    x = 21.88 * beta * (f / radius**2) ** (1 / 3) * length
    gain = 11 + 10 * math.log10(x) - 17.6 * x if x >= 1.6 else -20 * math.log10(x) - 5.6488 * x**1.425
    for antenna in (tx, rx):
        b = 0.9575 * beta**2 * (f * f / radius) ** (1 / 3) * antenna
        raised = 17.6 * math.sqrt(b - 1.1) - 5 * math.log10(b - 1.1) - 8 if b > 2 else 20 * math.log10(b + 0.1 * b**3)
        gain += max(raised, 2 + 20 * math.log10(k))
    return -gain
