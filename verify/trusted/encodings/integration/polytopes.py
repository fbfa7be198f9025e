"""Exact integrals of polynomials over the regions of a diagram.

Variables are eliminated one at a time from all the regions together. Regions that come to have the same tests are
merged at each step, which is what keeps their number down.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from sympy import QQ
from sympy.polys.rings import ring

from mechanisms.model.exact import ONE, Number, ratio
from mechanisms.model.priors import Prior
from verify.results.signals import Undecided
from verify.trusted.smt import forms
from verify.trusted.smt.diagram import Leaf, Lottery, Node
from verify.trusted.smt.forms import Atom, Form, Guard, Product, Test, exceeds
from verify.trusted.smt.points import Point, PointFinder
from verify.trusted.tracing.stand_ins.traced import as_form

Polynomial = Any
Polytope = frozenset[Test]
Integrands = dict[Polytope, list[Polynomial]]

_ZERO = forms.constant(0)


def rational(number: Number) -> Any:
    return QQ(*number.as_integer_ratio())


def exact(number: Any) -> Number:
    return ratio(int(number.numerator), int(number.denominator))


def _coefficient(form: Form, agent: int) -> int:
    return next((coefficient for atom, coefficient in form.terms if atom == agent), 0)


@forms.remembered
def _solved(test: Test, agent: int) -> Form:
    """Give the value of the agent's type at which the test is on its boundary."""
    rest = [(atom, coefficient) for atom, coefficient in test.form.terms if atom != agent]
    return forms.form(rest, test.form.constant, -_coefficient(test.form, agent))


class Integrator:
    """It averages over the priors of all agents but the `free` one, whose report stays a variable."""

    def __init__(self, priors: Sequence[Prior], domain: Guard, free: int | None) -> None:
        self._priors, self._domain, self._free = priors, domain, free
        self._continuous = {agent for agent, prior in enumerate(priors) if agent != free and not prior.is_finite}
        self.ring, *self._variables = ring([f"x{agent}" for agent in range(len(priors))], QQ)
        self._finder = PointFinder(len(priors))
        self._points: dict[Polytope, Point | None] = {frozenset(): Point({})}
        self._reduced: dict[Polytope, Polytope] = {}

    def integrate(self, root: Node) -> Integrands:
        """Give polynomials in the free report, each counted where its tests on that report hold."""
        regions: Integrands = {}
        start = self._narrow(frozenset(), self._domain)
        assert start is not None
        for region, probability, values in self._regions(root, start, ONE):
            _add(regions, region, [self._polynomial(form) * rational(probability) for form in values])
        for agent, prior in enumerate(self._priors):
            if agent != self._free and prior.is_finite:
                regions = self._sum_over(regions, agent)
        remaining = sorted(self._continuous)
        while remaining:
            agent = min(
                remaining, key=lambda a: sum(len(low) * len(high) for low, high, _ in (_bounds(c, a) for c in regions))
            )
            remaining.remove(agent)
            regions = self._integrate_over(regions, agent)
        return regions

    def _regions(
        self, node: Node, region: Polytope, probability: Number
    ) -> Iterator[tuple[Polytope, Number, Sequence[Form]]]:
        if isinstance(node, Leaf):
            if any(form is not _ZERO for form in node.value):
                yield region, probability, node.value
        elif isinstance(node, Lottery):
            for chance, child in zip(node.odds, node.children):
                yield from self._regions(child, region, probability * chance)
        else:
            for guard, child in zip(node.guards, node.children):
                if (inner := self._narrow(region, guard)) is not None:
                    yield from self._regions(child, inner, probability)

    def _sum_over(self, regions: Integrands, agent: int) -> Integrands:
        result: Integrands = {}
        for (region, integrands), (value, chance) in itertools.product(regions.items(), self._priors[agent].atoms):
            lows, highs, rest = _bounds(region, agent)
            conditions: list[Test | bool] = [exceeds(as_form(value), _solved(t, agent), t.strict) for t in lows]
            conditions += [exceeds(_solved(t, agent), as_form(value), t.strict) for t in highs]
            if (inner := self._narrow(rest, conditions, region)) is not None:
                _add(
                    result,
                    inner,
                    [p.subs(self._variables[agent], rational(value)) * rational(chance) for p in integrands],
                )
        return result

    def _integrate_over(self, regions: Integrands, agent: int) -> Integrands:
        """Split each region by which lower and which upper bound binds, and integrate between the two."""
        result: Integrands = {}
        variable, prior = self._variables[agent], self._priors[agent]
        density = rational(1 / (prior.highest - prior.lowest))
        for region, integrands in regions.items():
            lower_tests, upper_tests, rest = _bounds(self._essential(region), agent)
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
                if (inner := self._narrow(rest, conditions, region)) is not None:
                    _add(result, inner, [top - bottom for top, bottom in zip(at[high], at[low])])
        merged: Integrands = {}
        for region, integrands in result.items():
            if any(integrands):
                _add(merged, self._essential(region), integrands)
        return merged

    def _narrow(
        self, region: Polytope, conditions: Sequence[Test | bool], near: Polytope | None = None
    ) -> Polytope | None:
        """Give the part of a region where the conditions hold, or None if it has no volume."""
        guard = forms.guard(conditions)
        if guard is None:
            return None
        if not all(test.form.is_linear for test in guard):
            raise Undecided(
                "it branches on a product, a quotient or a rounding of reports, so its regions are not polytopes"
            )
        guard = tuple(map(self._interior, guard))
        inner = region.union(guard)
        if inner not in self._points:
            self._points[inner] = self._find(region, guard, region if near is None else near)
        return inner if self._points[inner] else None

    def _find(self, facts: Polytope, guard: Guard, near: Polytope) -> Point | None:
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

    def _essential(self, region: Polytope) -> Polytope:
        """Give the same region, up to no volume, without the tests that the others imply."""
        if region not in self._reduced:
            kept = region
            for test in sorted(region, key=lambda t: (-len(t.form.terms), repr(t))):
                if self._find(kept - {test}, (self._interior(test.negation),), region) is None:
                    kept -= {test}
            self._points.setdefault(kept, self._points[region])
            self._reduced[region] = self._reduced[kept] = kept
        return self._reduced[region]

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


def _bounds(region: Polytope, agent: int) -> tuple[list[Test], list[Test], Polytope]:
    """Give the tests that bound the agent's type from below, those from above, and the rest."""
    involved = [test for test in region if agent in test.form.inputs]
    lows = [test for test in involved if _coefficient(test.form, agent) > 0]
    return lows, [test for test in involved if test not in lows], region.difference(involved)


def _add(regions: Integrands, region: Polytope, integrands: list[Polynomial]) -> None:
    regions[region] = [old + new for old, new in zip(regions[region], integrands)] if region in regions else integrands
