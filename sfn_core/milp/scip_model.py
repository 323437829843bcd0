"""Scaled matrices as a SCIP model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from ..problem.goal import Clock
from ..support.checks import Array
from .scaling import Block, Scaled


class ScipModel:
    """Raises `TimeoutError` if the clock runs out while the rows are loaded."""

    def __init__(self, scaled: Scaled, clock: Clock) -> None:
        self.solver = solver = pyscipopt.Model()
        solver.hideOutput()
        solver.setParam("misc/catchctrlc", False)
        self.variables = [
            solver.addVar(vtype=str(kind), lb=_side(low), ub=_side(up), obj=cost)
            for kind, low, up, cost in zip(scaled.kind, scaled.lower, scaled.upper, scaled.cost, strict=True)
        ]
        self._terms = np.fromiter((Term(variable) for variable in self.variables), object)
        self.add(scaled.rows, clock)
        for matrix, limit in scaled.cones:
            if clock.over:
                raise TimeoutError
            parts = [solver.addVar(lb=None if i else 0) for i in range(len(limit))]
            for i, part in enumerate(parts):
                solver.addCons(self._row(matrix, i) + part == limit[i])
            solver.addCons(pyscipopt.sqrt(pyscipopt.quicksum(part * part for part in parts[1:])) <= parts[0])

    def add(self, block: Block, clock: Clock) -> None:
        """Add rows."""
        for i, (least, most) in enumerate(zip(block.least, block.most, strict=True)):
            if i % 200 == 0 and clock.over:
                raise TimeoutError
            if least > -math.inf or most < math.inf:
                self.solver.addCons(ExprCons(self._row(block.matrix, i), lhs=_side(least), rhs=_side(most)))

    def values(self, solution: Any, columns: Array) -> Array:
        """These columns of a solution; None is the present LP's."""
        return np.reshape([self.solver.getSolVal(solution, self.variables[j]) for j in columns.flat], columns.shape)

    @property
    def status(self) -> str:
        """SCIP's status. Every objective here is bounded, so "infeasible or unbounded" means infeasible."""
        status = str(self.solver.getStatus())
        return "infeasible" if status == "inforunbd" else status

    def _row(self, matrix: Any, i: int) -> Any:
        row = slice(matrix.indptr[i], matrix.indptr[i + 1])
        return Expr(dict(zip(self._terms[matrix.indices[row]], matrix.data[row].tolist(), strict=True)))


def _side(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
