"""Linear programs, solved by HiGHS in floating point and then certified in rationals."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import highspy
from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from mechanisms.exact import ONE, ZERO, Number
from verify.engines.polytopes import exact, rational
from verify.running.signals import Undecided

Linear = Mapping[int, Number]
"""A coefficient for each variable."""


class Constraint(NamedTuple):
    """terms >= bound, or terms == bound."""

    terms: Linear
    bound: Number = ZERO
    is_equation: bool = False
    label: str = ""

    def is_met(self, point: Sequence[Number]) -> bool:
        total = value_of(self.terms, point)
        return total == self.bound if self.is_equation else total >= self.bound


def value_of(terms: Linear, point: Sequence[Number]) -> Number:
    return sum((coefficient * point[variable] for variable, coefficient in terms.items()), ZERO)


def solve(constraints: Sequence[Constraint], is_free: Sequence[bool], maximise: Linear) -> list[Number] | None:
    """A point that meets the constraints exactly, with only free variables negative. None proves nothing."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    for tolerance in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        highs.setOptionValue(tolerance, 1e-10)
    highs.addVars(
        len(is_free), [-highspy.kHighsInf if free else 0.0 for free in is_free], [highspy.kHighsInf] * len(is_free)
    )
    largest = _magnitude(maximise.values())
    for variable, coefficient in maximise.items():
        highs.changeColCost(variable, -float(coefficient / largest))
    for terms, bound, is_equation, _ in constraints:
        scale = _magnitude([*terms.values(), bound])
        low = float(bound / scale)
        highs.addRow(
            low,
            low if is_equation else highspy.kHighsInf,
            len(terms),
            [*terms],
            [float(c / scale) for c in terms.values()],
        )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    basis, basic = highs.getBasis(), highspy.HighsBasisStatus.kBasic
    unknowns = [variable for variable, status in enumerate(basis.col_status) if status == basic]
    point = _vertex([c for c, status in zip(constraints, basis.row_status) if status != basic], unknowns, len(is_free))
    is_feasible = all(c.is_met(point) for c in constraints) and all(free or x >= 0 for free, x in zip(is_free, point))
    return point if is_feasible else None


def _magnitude(numbers: Iterable[Number]) -> Number:
    return max((max(number, -number) for number in numbers), default=0) or 1


def _vertex(tight: Sequence[Constraint], unknowns: Sequence[int], count: int) -> list[Number]:
    """The exact solution of HiGHS's final basis."""
    column = {variable: index for index, variable in enumerate(unknowns)}
    rows = [
        {
            **{column[v]: rational(c) for v, c in terms.items() if v in column and c},
            **({len(column): rational(bound)} if bound else {}),
        }
        for terms, bound, _, _ in tight
    ]
    system = DomainMatrix({index: row for index, row in enumerate(rows) if row}, (len(rows), len(column) + 1), QQ)
    reduced, pivots = system.rref(method="GJ")
    solved, point = reduced.to_dod(), list[Number]([ZERO] * count)
    for index, pivot in enumerate(pivots):
        if pivot < len(column):
            point[unknowns[pivot]] = exact(solved[index].get(len(column), 0))
    return point


def refute(constraints: Sequence[Constraint], is_free: Sequence[bool]) -> list[Number]:
    """Farkas's certificate: weights under which the constraints add up to 0 >= 1."""
    columns: list[dict[int, Number]] = [{} for _ in is_free]
    for index, constraint in enumerate(constraints):
        for variable, coefficient in constraint.terms.items():
            columns[variable][index] = -coefficient
    dual = [Constraint(column, ZERO, free) for column, free in zip(columns, is_free)]
    dual.append(Constraint({index: c.bound for index, c in enumerate(constraints) if c.bound}, ONE, True))
    sparse = {index: -ONE for index, constraint in enumerate(constraints) if not constraint.is_equation}
    weights = solve(dual, [constraint.is_equation for constraint in constraints], sparse)
    if weights is None:
        raise Undecided("neither of HiGHS's answers survives exact arithmetic. Try values of more similar size")
    return weights
