"""Finding a point that satisfies some tests, or showing that there is none."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple, cast

from mechanisms.model.exact import Exact, Number, ratio
from verify.results.signals import Undecided
from verify.trusted.smt.forms import Atom, Floor, Form, Guard, Product, Quotient, Test, ticks
from verify.trusted.smt.script import Script
from verify.trusted.smt.session import Solver, is_satisfiable
from verify.trusted.smt.terms import implies

# Room to halve a gap many times, and divisible by the denominators of everyday constants.
SCALE = 2**24 * 3**2 * 5**2 * 7
MAX_CONFLICTS = 200


class Point(NamedTuple):
    """It holds each atom's value times `scale`. An atom that is missing is unknown: not yet met, or irrational."""

    values: dict[Atom, int]
    scale: int = SCALE

    def satisfies(self, tests: Sequence[Test]) -> bool:
        try:
            for test in tests:
                if test.form.is_linear:
                    if not test.holds(self.values, self.scale):
                        return False
                elif self.value(test.form).numerator < test.strict:
                    return False
        except (KeyError, ZeroDivisionError):
            return False
        return True

    def updated(self, other: Point, atoms: Collection[Atom]) -> Point:
        """Take the other point's values for these atoms."""
        scale = math.lcm(self.scale, other.scale)
        mine, theirs = scale // self.scale, scale // other.scale
        values = {atom: value * mine for atom, value in self.values.items() if atom not in atoms}
        return Point(values | {atom: value * theirs for atom, value in other.values.items()}, scale)

    def value(self, form: Form) -> Exact:
        if form.is_linear:
            return ratio(form.scaled_value(self.values, self.scale), form.denominator * self.scale)
        total = sum(coefficient * self._atom(atom) for atom, coefficient in form.terms)
        return cast(Exact, (total + form.constant) / form.denominator)

    def _atom(self, atom: Atom) -> Number:
        match atom:
            case Product(left, right):
                return self._atom(left) * self._atom(right)
            case Quotient(dividend, divisor):
                return cast(Exact, self.value(dividend) / self.value(divisor))
            case Floor(argument):
                return ratio(atom.of(self.value(argument)))
        return ratio(self.values[atom], self.scale)


class PointFinder:
    """Only Z3 may say that there is no point. A point is its own evidence, so cheaper ways to one come first."""

    def __init__(self, inputs: int, domain: Guard = ()) -> None:
        self._inputs, self._domain, self._query = inputs, domain, Script()
        self._scope = self._query.scope(self._query.reals("x", inputs))
        self._scope.confine(_on_ticks(domain))
        self._solver: Solver | None = None
        self._conflicts = _conflicts_within(domain)
        self._tests: dict[str, Test] = {}
        self._found: dict[frozenset[Test], Point | None] = {}
        self._names: dict[Test, str] = {}

    def find(self, facts: Collection[Test], guard: Guard, near: Point, atoms: Sequence[Atom]) -> Point | None:
        """Give a point for the facts, which `near` satisfies as far as it is known, and for the guard."""
        if not guard:
            return self._find([*facts], guard, near, atoms)
        # The other facts speak of other unknowns, and `near` satisfies them already.
        wanted, unknowns = _connected(facts, guard)
        key = frozenset(wanted)
        if key not in self._found:
            self._found[key] = self._find(wanted, guard, near, [atom for atom in atoms if atom in unknowns])
        found = self._found[key]
        return found and near.updated(found, unknowns)

    def close(self) -> None:
        """Free the solver now. It is large, and the collector seldom runs during a check."""
        self._solver = None

    def _find(self, wanted: list[Test], guard: Guard, near: Point, atoms: Sequence[Atom]) -> Point | None:
        together = set(wanted)
        if any(t.negation in together or any(c <= together for c in self._conflicts.get(t, ())) for t in guard):
            return None
        if all(test.form.is_piecewise_linear for test in wanted):
            is_linear = all(test.form.is_linear for test in wanted)
            return (_nudge(near, wanted, atoms) if is_linear else None) or self._solve_linear(wanted, atoms)
        return self._solve_afresh(wanted, atoms)

    def _solve_linear(self, tests: list[Test], atoms: Sequence[Atom]) -> Point | None:
        names = [self._names.get(test) or self._name(test) for test in tests]
        unknowns = [self._scope.atom(atom) for atom in atoms]
        self._solver = solver = self._solver or Solver(cores=True)
        solver.send(self._query.flush())
        satisfiable = solver.check(names, logic=self._query.logic)
        if satisfiable is None:  # the roundings of other paths may be in the way
            return self._solve_afresh(tests, atoms)
        if satisfiable:
            return _point(atoms, solver.values(unknowns))
        conflict = frozenset(self._tests[name] for name in solver.core())
        for test in conflict:
            self._conflicts[test].appendleft(conflict)
        return None

    def _name(self, test: Test) -> str:
        name = self._names[test] = self._query.fresh("t", "Bool")
        self._tests[name] = test
        self._query.require(implies(name, self._scope.test(test)))
        return name

    def _solve_afresh(self, tests: list[Test], atoms: Sequence[Atom]) -> Point | None:
        """Z3's complete method for products is not incremental."""
        query, solver = Script(), Solver()
        scope = query.scope(query.reals("x", self._inputs))
        scope.confine(_on_ticks(self._domain))
        query.require(scope.guard(tuple(tests)))
        unknowns = [scope.atom(atom) for atom in atoms]
        if query.logic == "QF_NIRA" and is_satisfiable(query.script(), query.logic) is False:
            return None
        solver.send(query.script())
        return _point(atoms, solver.values(unknowns)) if _decided(solver.check(logic=query.logic)) else None


def _connected(facts: Collection[Test], guard: Guard) -> tuple[list[Test], set[Atom]]:
    """Gather the guard and the facts that are linked to it by shared unknowns, and give those unknowns too."""
    unknowns: set[Atom] = set().union(*(test.form.unknowns for test in guard))
    while True:
        known = len(unknowns)
        connected = []
        for test in facts:
            if not unknowns.isdisjoint(test.form.unknowns):
                connected.append(test)
                unknowns |= test.form.unknowns
        if len(unknowns) == known:
            return [*connected, *guard], unknowns


@lru_cache(maxsize=16)
def _conflicts_within(domain: Guard) -> dict[Test, deque[frozenset[Test]]]:
    """Each test has sets of tests with it that Z3 has shown cannot all hold. Graphs of one size share them."""
    return defaultdict(lambda: deque(maxlen=MAX_CONFLICTS))


def _on_ticks(domain: Guard) -> Guard:
    """A domain with ticks is stated outright, for the sake of its integers. Any other comes with the facts."""
    return domain if any(ticks(domain)) else ()


def _decided(satisfiable: bool | None) -> bool:
    if satisfiable is None:
        raise Undecided("Z3 could not tell whether a branch can be taken")
    return satisfiable


def _point(atoms: Sequence[Atom], values: Sequence[Exact | None]) -> Point:
    rational = {atom: value for atom, value in zip(atoms, values) if value is not None}
    scale = math.lcm(SCALE, *(value.denominator for value in rational.values()))
    return Point({atom: value.numerator * (scale // value.denominator) for atom, value in rational.items()}, scale)


def _nudge(near: Point, tests: list[Test], atoms: Sequence[Atom]) -> Point | None:
    """Mend the broken tests by moving one atom at a time, each at most once."""
    scale = near.scale
    values = {atom: near.values.get(atom, scale) for atom in atoms}
    moved: set[Atom] = set()
    involving: dict[Atom, list[tuple[Test, int]]] = {atom: [] for atom in atoms}
    for test in tests:
        for atom, coefficient in test.form.terms:
            involving[atom].append((test, coefficient))

    def place(atom: Atom, obeying: list[tuple[Test, int]]) -> bool:
        lows, highs = [], []
        for test, coefficient in obeying:
            spare = test.form.scaled_value(values, scale) - test.strict
            if coefficient > 0:
                lows.append(values[atom] - spare // coefficient)
            else:
                highs.append(values[atom] + spare // -coefficient)
        if not lows or not highs:
            values[atom] = max(lows) + scale if lows else min(highs) - scale
        elif max(lows) <= min(highs):
            values[atom] = (max(lows) + min(highs)) // 2
        else:
            return False
        moved.add(atom)
        return True

    def settled(atom: Atom) -> list[tuple[Test, int]]:
        return [(t, c) for t, c in involving[atom] if all(a in moved or a == atom for a, _ in t.form.terms)]

    while broken := next((test for test in reversed(tests) if not test.holds(values, scale)), None):
        free = [(atom, c) for atom, c in broken.form.terms if atom not in moved]
        if not any(place(atom, involving[atom]) for atom, _ in free):
            # Upward first: reports are bounded below, so a chain of them can always be pushed up.
            free.sort(key=lambda term: -term[1])
            if not any(place(atom, [(broken, c), *settled(atom)]) for atom, c in free):
                return None
    return Point(values, scale)
