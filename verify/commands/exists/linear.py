"""Linear programs. A solver only proposes: each answer is checked in rationals, with the weights that prove it.

HiGHS goes first, in floating point. Where rounding defeats it, Z3 does the same work exactly, and more slowly.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import highspy
from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from mechanisms.model.exact import ONE, ZERO, Number, ratio
from verify.results.signals import Undecided
from verify.trusted.encodings.integration.polytopes import exact, rational

Linear = Mapping[int, Number]
"""This is a coefficient for each variable."""

_HIGHS_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


class Constraint(NamedTuple):
    """It says that terms >= bound, or terms == bound."""

    terms: Linear
    bound: Number = ZERO
    is_equation: bool = False
    label: str = ""

    def is_met(self, point: Sequence[Number]) -> bool:
        total = value_of(self.terms, point)
        return total == self.bound if self.is_equation else total >= self.bound


class Solution(NamedTuple):
    """It is a best point; or, if there is no point, Farkas's weights, under which the constraints add up to 0 >= 1."""

    point: list[Number] | None
    contradiction: Sequence[Number] = ()


class _System(NamedTuple):
    """Only free variables may be negative."""

    constraints: Sequence[Constraint]
    is_free: Sequence[bool]

    def is_met(self, point: Sequence[Number]) -> bool:
        has_signs = all(free or value >= 0 for free, value in zip(self.is_free, point, strict=True))
        return has_signs and all(constraint.is_met(point) for constraint in self.constraints)

    def capping(self, objective: Linear, most: Number) -> _System:
        """Give the dual: what weights on the constraints must meet, to show that `objective` never exceeds `most`."""
        columns: list[dict[int, Number]] = [{} for _ in self.is_free]
        for index, constraint in enumerate(self.constraints):
            for variable, coefficient in constraint.terms.items():
                columns[variable][index] = -coefficient
        dual = [Constraint(columns[v], objective.get(v, ZERO), free) for v, free in enumerate(self.is_free)]
        bounds = {index: constraint.bound for index, constraint in enumerate(self.constraints) if constraint.bound}
        return _System([*dual, Constraint(bounds, -most, True)], [c.is_equation for c in self.constraints])


def value_of(terms: Linear, point: Sequence[Number]) -> Number:
    return sum((coefficient * point[variable] for variable, coefficient in terms.items()), ZERO)


def solve(constraints: Sequence[Constraint], is_free: Sequence[bool], maximise: Linear) -> Solution:
    """Either answer is proved. If neither can be, this raises `Undecided`."""
    system = _System([_normalised(constraint) for constraint in constraints], is_free)
    for solver in (_Highs, _Z3):
        attempt = solver(system, maximise)
        if attempt.point is not None and system.is_met(attempt.point):
            if not maximise:
                return Solution(attempt.point)
            dual = system.capping(maximise, value_of(maximise, attempt.point))
            if (weights := attempt.weights(dual)) is not None and dual.is_met(weights):
                return Solution(attempt.point)
            continue
        absurd = system.capping({}, -ONE)
        few = {index: -ONE for index, constraint in enumerate(constraints) if not constraint.is_equation}
        if (weights := solver(absurd, few).point) is not None and absurd.is_met(weights):
            return Solution(None, [weight / _size(constraint) for weight, constraint in zip(weights, constraints)])
    raise Undecided("no solver's answer to the linear program survives exact arithmetic")


def _magnitude(numbers: Iterable[Number]) -> Number:
    return max((max(number, -number) for number in numbers), default=ZERO) or ONE


def _size(constraint: Constraint) -> Number:
    return _magnitude([*constraint.terms.values(), constraint.bound])


def _normalised(constraint: Constraint) -> Constraint:
    size = _size(constraint)
    if size == 1:
        return constraint
    return constraint._replace(terms={v: c / size for v, c in constraint.terms.items()}, bound=constraint.bound / size)


class _Highs:
    """Only HiGHS's final basis is used. The point and the weights that belong to it are worked out in rationals."""

    def __init__(self, system: _System, maximise: Linear) -> None:
        self.point: list[Number] | None = None
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in _HIGHS_OPTIONS.items():
            highs.setOptionValue(option, value)
        count, infinity, largest = len(system.is_free), highspy.kHighsInf, _magnitude(maximise.values())
        highs.addVars(count, [-infinity if free else 0.0 for free in system.is_free], [infinity] * count)
        for variable, coefficient in maximise.items():
            highs.changeColCost(variable, -float(coefficient / largest))
        for terms, bound, is_equation, _ in map(_normalised, system.constraints):
            low = float(bound)
            highs.addRow(low, low if is_equation else infinity, len(terms), [*terms], [*map(float, terms.values())])
        _in_own_thread(highs.run)
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            basis, basic = highs.getBasis(), highspy.HighsBasisStatus.kBasic
            self._basic = [variable for variable, status in enumerate(basis.col_status) if status == basic]
            self._tight = [row for row, status in enumerate(basis.row_status) if status != basic]
            self.point = _vertex(system, self._tight, self._basic)

    def weights(self, dual: _System) -> list[Number] | None:
        return _vertex(dual, self._basic, self._tight)


def _in_own_thread(run: Callable[[], object]) -> None:
    """HiGHS keeps a scheduler for each thread, and refuses a solve that wants another size of it. Ours is not hers."""
    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join()


def _vertex(system: _System, tight: Sequence[int], unknowns: Sequence[int]) -> list[Number]:
    """Give the point at which these constraints are equations, and all other variables are zero."""
    column = {variable: index for index, variable in enumerate(unknowns)}
    rows = [
        {
            **{column[v]: rational(c) for v, c in terms.items() if v in column and c},
            **({len(column): rational(bound)} if bound else {}),
        }
        for terms, bound, _, _ in (system.constraints[index] for index in tight)
    ]
    matrix = DomainMatrix({index: row for index, row in enumerate(rows) if row}, (len(rows), len(column) + 1), QQ)
    reduced, pivots = matrix.rref(method="GJ")
    solved, point = reduced.to_dod(), list[Number]([ZERO] * len(system.is_free))
    for index, pivot in enumerate(pivots):
        if pivot < len(column):
            point[unknowns[pivot]] = exact(solved[index].get(len(column), 0))
    return point


class _Z3:
    def __init__(self, system: _System, maximise: Linear) -> None:
        import z3

        context = z3.Context()
        optimiser, unknowns = z3.Optimize(ctx=context), z3.RealVector("x", len(system.is_free), context)

        def total(terms: Linear) -> Any:
            products = [z3.RealVal(str(c), context) * unknowns[variable] for variable, c in terms.items()]
            return z3.Sum([z3.RealVal(0, context), *products])

        optimiser.add([unknown >= 0 for unknown, free in zip(unknowns, system.is_free) if not free])
        for terms, bound, is_equation, _ in system.constraints:
            level = z3.RealVal(str(bound), context)
            optimiser.add(total(terms) == level if is_equation else total(terms) >= level)
        optimiser.maximize(total(maximise))
        self.point: list[Number] | None = None
        if (status := optimiser.check()) == z3.unknown:
            raise Undecided(f"Z3 gave up on the linear program ({optimiser.reason_unknown()})")
        if status == z3.sat:
            model = optimiser.model()
            values = [model.eval(unknown, model_completion=True) for unknown in unknowns]
            self.point = [ratio(value.numerator_as_long(), value.denominator_as_long()) for value in values]

    def weights(self, dual: _System) -> list[Number] | None:
        return _Z3(dual, {}).point
