"""Exact integrals of polynomials over the cells of a diagram.

Variables are eliminated one at a time from all the cells together. Cells that come to have the same tests are merged
at each step, which is what keeps their number down.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from sympy import QQ
from sympy.polys.rings import ring

from mechanisms.model.exact import ONE, Number, ratio
from mechanisms.model.priors import Prior
from verify.results.signals import Undecided
from verify.smt import forms
from verify.smt.diagram import Leaf, Lottery, Node
from verify.smt.forms import Atom, Form, Guard, Product, Test, exceeds
from verify.smt.points import Point, PointFinder
from verify.tracing.models.traced import as_form

Polynomial = Any
Cell = frozenset[Test]
Integrands = dict[Cell, list[Polynomial]]

_ZERO = forms.constant(0)


def rational(number: Number) -> Any:
    return QQ(*number.as_integer_ratio())


def exact(number: Any) -> Number:
    return ratio(int(number.numerator), int(number.denominator))


def _coefficient(form: Form, agent: int) -> int:
    return next((coefficient for atom, coefficient in form.terms if atom == agent), 0)


@forms.remembered
def _solved(test: Test, agent: int) -> Form:
    """The value of the agent's type at which the test is on its boundary."""
    rest = [(atom, coefficient) for atom, coefficient in test.form.terms if atom != agent]
    return forms.form(rest, test.form.constant, -_coefficient(test.form, agent))


class Integrator:
    """Averages over the priors of all agents but the `free` one, whose report stays a variable."""

    def __init__(self, priors: Sequence[Prior], domain: Guard, free: int | None) -> None:
        self._priors, self._domain, self._free = priors, domain, free
        self._continuous = {agent for agent, prior in enumerate(priors) if agent != free and not prior.is_finite}
        self.ring, *self._variables = ring([f"x{agent}" for agent in range(len(priors))], QQ)
        self._finder = PointFinder(len(priors))
        self._points: dict[Cell, Point | None] = {frozenset(): Point({})}
        self._reduced: dict[Cell, Cell] = {}

    def integrate(self, root: Node) -> Integrands:
        """Polynomials in the free report, each counted where its tests on that report hold."""
        cells: Integrands = {}
        start = self._narrow(frozenset(), self._domain)
        assert start is not None
        for cell, probability, values in self._cells(root, start, ONE):
            _add(cells, cell, [self._polynomial(form) * rational(probability) for form in values])
        for agent, prior in enumerate(self._priors):
            if agent != self._free and prior.is_finite:
                cells = self._sum_over(cells, agent)
        remaining = sorted(self._continuous)
        while remaining:
            agent = min(
                remaining, key=lambda a: sum(len(low) * len(high) for low, high, _ in (_bounds(c, a) for c in cells))
            )
            remaining.remove(agent)
            cells = self._integrate_over(cells, agent)
        return cells

    def _cells(self, node: Node, cell: Cell, probability: Number) -> Iterator[tuple[Cell, Number, Sequence[Form]]]:
        if isinstance(node, Leaf):
            if any(form is not _ZERO for form in node.value):
                yield cell, probability, node.value
        elif isinstance(node, Lottery):
            for chance, child in zip(node.odds, node.children):
                yield from self._cells(child, cell, probability * chance)
        else:
            for guard, child in zip(node.guards, node.children):
                if (inner := self._narrow(cell, guard)) is not None:
                    yield from self._cells(child, inner, probability)

    def _sum_over(self, cells: Integrands, agent: int) -> Integrands:
        result: Integrands = {}
        for (cell, integrands), (value, chance) in itertools.product(cells.items(), self._priors[agent].atoms):
            lows, highs, rest = _bounds(cell, agent)
            conditions: list[Test | bool] = [exceeds(as_form(value), _solved(t, agent), t.strict) for t in lows]
            conditions += [exceeds(_solved(t, agent), as_form(value), t.strict) for t in highs]
            if (inner := self._narrow(rest, conditions, cell)) is not None:
                _add(
                    result,
                    inner,
                    [p.subs(self._variables[agent], rational(value)) * rational(chance) for p in integrands],
                )
        return result

    def _integrate_over(self, cells: Integrands, agent: int) -> Integrands:
        """Split each cell by which lower and which upper bound binds, and integrate between the two."""
        result: Integrands = {}
        variable, prior = self._variables[agent], self._priors[agent]
        density = rational(1 / (prior.highest - prior.lowest))
        for cell, integrands in cells.items():
            lower_tests, upper_tests, rest = _bounds(self._essential(cell), agent)
            lows, highs = ([_solved(test, agent) for test in tests] for tests in (lower_tests, upper_tests))
            antiderivatives = [self._antiderivative(p, agent) * density for p in integrands]
            at = {
                bound: [p.compose(variable, self._polynomial(bound)) for p in antiderivatives] for bound in lows + highs
            }
            for (i, low), (j, high) in itertools.product(enumerate(lows), enumerate(highs)):
                conditions = [
                    exceeds(high, low, True),
                    *(exceeds(low, other, k < i) for k, other in enumerate(lows)),
                    *(exceeds(other, high, k < j) for k, other in enumerate(highs)),
                ]
                if (inner := self._narrow(rest, conditions, cell)) is not None:
                    _add(result, inner, [top - bottom for top, bottom in zip(at[high], at[low])])
        merged: Integrands = {}
        for cell, integrands in result.items():
            if any(integrands):
                _add(merged, self._essential(cell), integrands)
        return merged

    def _narrow(self, cell: Cell, conditions: Sequence[Test | bool], near: Cell | None = None) -> Cell | None:
        """The part of a cell where the conditions hold, or None if it has no volume."""
        guard = forms.guard(conditions)
        if guard is None:
            return None
        if not all(test.form.is_linear for test in guard):
            raise Undecided(
                "it branches on a product, a quotient or a rounding of reports, so its cells are not polytopes"
            )
        guard = tuple(map(self._interior, guard))
        inner = cell.union(guard)
        if inner not in self._points:
            self._points[inner] = self._find(cell, guard, cell if near is None else near)
        return inner if self._points[inner] else None

    def _find(self, facts: Cell, guard: Guard, near: Cell) -> Point | None:
        point = self._points[near]
        assert point is not None
        if point.satisfies(guard):
            return point
        return self._finder.find(facts, guard, point, range(len(self._priors)))

    def _interior(self, test: Test) -> Test:
        """A boundary has no volume, except where it bounds only types that are atoms or the free report."""
        interior = exceeds(test.form, _ZERO, True) if test.form.inputs & self._continuous else test
        assert isinstance(interior, Test)
        return interior

    def _essential(self, cell: Cell) -> Cell:
        """The same cell, up to no volume, without the tests that the others imply."""
        if cell not in self._reduced:
            kept = cell
            for test in sorted(cell, key=lambda t: (-len(t.form.terms), repr(t))):
                if self._find(kept - {test}, (self._interior(test.negation),), cell) is None:
                    kept -= {test}
            self._points.setdefault(kept, self._points[cell])
            self._reduced[cell] = self._reduced[kept] = kept
        return self._reduced[cell]

    def _polynomial(self, form: Form) -> Polynomial:
        total = sum((self._atom(atom) * coefficient for atom, coefficient in form.terms), self.ring(form.constant))
        return total * QQ(1, form.denominator)

    def _atom(self, atom: Atom) -> Polynomial:
        if isinstance(atom, Product):
            return self._atom(atom.left) * self._atom(atom.right)
        if not isinstance(atom, int):
            raise Undecided("a price rounds a report or divides by one, so it is no polynomial")
        return self._variables[atom]

    def _antiderivative(self, polynomial: Polynomial, agent: int) -> Polynomial:
        raised = (((*p[:agent], p[agent] + 1, *p[agent + 1 :]), c / (p[agent] + 1)) for p, c in polynomial.items())
        return self.ring.from_dict(dict(raised))


def _bounds(cell: Cell, agent: int) -> tuple[list[Test], list[Test], Cell]:
    """The tests that bound the agent's type from below, those from above, and the rest."""
    involved = [test for test in cell if agent in test.form.inputs]
    lows = [test for test in involved if _coefficient(test.form, agent) > 0]
    return lows, [test for test in involved if test not in lows], cell.difference(involved)


def _add(cells: Integrands, cell: Cell, integrands: list[Polynomial]) -> None:
    cells[cell] = [old + new for old, new in zip(cells[cell], integrands)] if cell in cells else integrands
