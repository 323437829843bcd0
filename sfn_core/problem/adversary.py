"""The worst deviations for one SIR row: compiled, for every uncertainty set."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..support.checks import Array
from ..support.jit import kernel


class Adversary(NamedTuple):
    """An uncertainty set as the kernels read it, for rows of `n_terms` coefficients."""

    deviations: Array  # ascending, with one zero
    lower: Array
    upper: Array
    gamma: float  # a count shared by falls and rises, or -1
    n_terms: int

    @property
    def moves_every_term(self) -> bool:
        """Whether no count limits the deviations, so that each term simply takes its worst."""
        return self.gamma < 0 and not self.lower.any() and bool((self.upper >= self.n_terms).all())


@kernel(entry=True, allocates=False)
def worst_deviations(adversary: Adversary, terms: Array, n: int, out: Array, ends: Array) -> None:
    """Write the worst deviation of each of `terms[:n]`, which are in descending order, to `out`.

    Stations that are off are left out of `terms`; they count as zeros. `ends` is scratch, one per band.
    """
    if adversary.gamma >= 0:
        left = adversary.gamma
        first = 0
        last = n - 1
        while first <= last:
            size = min(left, 1.0) * adversary.deviations[-1]
            left = max(left - 1.0, 0.0)
            if terms[first] >= -terms[last]:
                out[first] = -size
                first += 1
            else:
                out[last] = size
                last -= 1
        return
    useful = 0
    while useful < n and terms[useful] > 0:
        useful += 1
    _band_ends(adversary, terms, n, useful, ends)
    band = 0
    for i in range(n):
        while ends[band] <= (i if i < useful else i + adversary.n_terms - n):
            band += 1
        out[i] = adversary.deviations[band]


@kernel(allocates=False)
def _band_ends(adversary: Adversary, terms: Array, n: int, useful: int, ends: Array) -> None:
    """Solve the transportation problem.

    Its costs are products, so the bands take consecutive runs of the sorted terms and only their counts
    are open. The loss is M-concave in the counts: moving one term at a time ends at the optimum.
    """
    f = adversary.deviations
    lower = adversary.lower
    upper = adversary.upper
    bands = len(f)
    off = adversary.n_terms - n
    spare = adversary.n_terms
    end = 0
    for k in range(bands):
        spare -= lower[k]
    for k in range(bands):
        end += lower[k] + (spare if f[k] == 0 else 0)
        ends[k] = end
    rounding = 1e-15 * (abs(terms[0]) + abs(terms[n - 1])) if n else 0.0  # smaller gains could cycle
    while True:
        best = rounding
        source = -1
        sink = -1
        for i in range(bands):
            if ends[i] - (ends[i - 1] if i else 0) <= lower[i]:
                continue
            for step in (-1, 1):
                gain = 0.0
                j = i + step
                while 0 <= j < bands:
                    edge = min(j, j - step)
                    at = ends[edge] if step < 0 else ends[edge] - 1
                    term = terms[at] if at < useful else terms[at - off] if at >= useful + off else 0.0
                    gain -= step * (f[edge + 1] - f[edge]) * term
                    if gain > best and ends[j] - (ends[j - 1] if j else 0) < upper[j]:
                        best = gain
                        source = i
                        sink = j
                    j += step
        if source < 0:
            return
        for edge in range(min(source, sink), max(source, sink)):
            ends[edge] += 1 if sink < source else -1


@kernel(allocates=False)
def sort_descending(values: Array, n: int) -> None:
    """Shell sort of `values[:n]` in place; numba's own sort is slow to compile and allocates."""
    gap = 1
    while gap < n // 3:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, n):
            value = values[i]
            j = i
            while j >= gap and values[j - gap] < value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= 3


@kernel(allocates=False)
def sort_with_places(values: Array, places: Array) -> None:
    """`sort_descending`, which also writes where each value came from."""
    n = len(values)
    for i in range(n):
        places[i] = i
    gap = 1
    while gap < n // 3:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, n):
            value = values[i]
            place = places[i]
            j = i
            while j >= gap and values[j - gap] < value:
                values[j] = values[j - gap]
                places[j] = places[j - gap]
                j -= gap
            values[j] = value
            places[j] = place
        gap //= 3


def worst_assignment(adversary: Adversary, terms: Array, scale: Array | float = 1.0) -> Array:
    """The worst deviation of each term of one whole row, in the row's own order.

    A term with a deviation `scale` loses as one of `scale` times its size would, so it is sorted as that.
    """
    exposed = terms * scale
    order = np.argsort(-exposed, kind="stable")
    ordered = np.empty(len(terms))
    result = np.empty(len(terms))
    worst_deviations(adversary, exposed[order], len(terms), ordered, np.empty(len(adversary.deviations), np.int64))
    result[order] = ordered
    return result * scale


def worst_assignments(adversary: Adversary, terms: Array, scale: Array) -> Array:
    """`worst_assignment` for each row of `terms` and of `scale`."""
    rows = [worst_assignment(adversary, *row) for row in zip(terms, scale, strict=True)]
    return np.reshape(rows, terms.shape)
