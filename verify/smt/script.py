"""Forms and tests as standard SMT-LIB. Every symbol is generated here, so no user's text reaches a solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

from mechanisms.model.exact import Number
from verify.smt.forms import Atom, Call, Floor, Form, Guard, Product, Question, Quotient, Test, ticks

MAX_ORDERED_FLOORS = 16

Constrain = Callable[[Question, tuple[str, ...], str], str]
"""States what is known of a question's answer, given the terms for its arguments and for that answer."""


def numeral(number: Any, denominator: int = 1) -> str:
    top, bottom = number.numerator, number.denominator * denominator
    if bottom == 1:
        return f"(- {-top}.0)" if top < 0 else f"{top}.0"
    return f"(/ (- {-top}) {bottom})" if top < 0 else f"(/ {top} {bottom})"  # the only fractions that QF_LRA allows


def _apply(operator: str, operands: Iterable[str], neutral: str, absorbing: str | None = None) -> str:
    kept = [operand for operand in operands if operand != neutral]
    if absorbing in kept:
        return absorbing
    return neutral if not kept else kept[0] if len(kept) == 1 else f"({operator} {' '.join(kept)})"


def all_of(conditions: Iterable[str]) -> str:
    return _apply("and", conditions, "true", "false")


def any_of(conditions: Iterable[str]) -> str:
    return _apply("or", conditions, "false", "true")


def total(terms: Iterable[str]) -> str:
    return _apply("+", terms, "0.0")


@lru_cache(maxsize=1 << 14)
def times(coefficient: Any, term: str, denominator: int = 1) -> str:
    if coefficient == 0 or term == "0.0":
        return "0.0"
    return term if coefficient == denominator else f"(* {numeral(coefficient, denominator)} {term})"


def _whole_test(terms: Sequence[tuple[Any, str]], constant: Fraction, strict: bool) -> str:
    """sum + constant >= 0, or > 0, over Ints. Its bound is rounded inward, without which Z3 may branch for ever."""

    def integer(number: int) -> str:
        return f"(- {-number})" if number < 0 else str(number)

    unit = Fraction(math.gcd(*(c.numerator for c, _ in terms)), math.lcm(*(c.denominator for c, _ in terms)))
    least = math.floor(-constant / unit) + 1 if strict else math.ceil(-constant / unit)
    return f"(>= {_apply('+', (f'(* {integer(int(c / unit))} {name})' for c, name in terms), '0')} {integer(least)})"


@lru_cache(maxsize=64)
def _by_input(domain: Guard) -> dict[int, Guard]:
    tests: dict[int, Guard] = {}
    for test in domain:
        (index,) = test.form.inputs
        tests[index] = (*tests.get(index, ()), test)
    return tests


class Script:
    """A growing script. Equal definitions get one name, which is how two copies of a diagram share their parts."""

    def __init__(self, constrain: Constrain | None = None) -> None:
        self.nonlinear = False
        self.is_trivially_unsatisfiable = False
        self.answers: dict[tuple[Question, tuple[str, ...]], str] = {}
        self.known: dict[str, str] = {}
        """What is known of each answer. It is stated only on the paths that use it, to spare the solver."""
        self._constrain = constrain
        self._lines: list[str] = []
        self._names: dict[str, str] = {}
        self._floors: dict[tuple[str, bool], str] = {}
        self._count = 0
        self.unstated: dict[str, Callable[[], None]] = {}
        """For each input that nothing has used yet, how to state its bounds."""
        self._cases: dict[str, Sequence[Number]] = {}

    def script(self) -> str:
        return f"(set-logic {self.logic})\n" + "".join(self._lines)

    @property
    def logic(self) -> str:
        return f"QF_{'N' if self.nonlinear else 'L'}{'I' if self._floors else ''}RA"

    def state_all_bounds(self) -> None:
        while self.unstated:
            self.unstated.popitem()[1]()

    def flush(self) -> str:
        """What was added since the last flush."""
        lines, self._lines = self._lines, []
        return "".join(lines)

    def fresh(self, prefix: str, sort: str = "Real") -> str:
        self._count += 1
        self._lines.append(f"(declare-const {prefix}{self._count} {sort})\n")
        return f"{prefix}{self._count}"

    def reals(self, prefix: str, count: int) -> list[str]:
        return [self.fresh(prefix) for _ in range(count)]

    def floor(self, term: str, to_even: bool, above: Callable[[str, int, bool], str], is_whole: bool) -> str:
        """The Int n that a term rounds down to. `above(n, k, strict)` says that the term is at or above n + k."""
        if (term, to_even) not in self._floors:
            whole = self.fresh("n", "Int")
            is_inside = f"(and {above(whole, 0, to_even)} (not {above(whole, 1, False)}))"
            if to_even:
                is_even = f"(= {whole} (* 2 {self.fresh('n', 'Int')}))"
                is_inside = f"(or {is_inside} (and {is_even} {above(whole, 0, False)} (not {above(whole, 1, True)})))"
            self.require(is_inside)
            # That rounding keeps order follows from the bounds, but Z3 may branch for ever before it finds that.
            for (other, other_to_even), its in [] if is_whole else list(self._floors.items())[-MAX_ORDERED_FLOORS:]:
                if other_to_even == to_even:
                    self.require(f"(ite (<= {term} {other}) (<= {whole} {its}) (>= {whole} {its}))")
            self._floors[term, to_even] = whole
        return self._floors[term, to_even]

    def require(self, condition: str) -> None:
        self.is_trivially_unsatisfiable |= condition == "false"
        if condition != "true":
            self._lines.append(f"(assert {condition})\n")

    def name(self, condition: str) -> str:
        if condition[0] != "(":
            return condition
        if condition not in self._names:
            self._names[condition] = f"c{len(self._names)}"
            self._lines.append(f"(define-fun {self._names[condition]} () Bool {condition})\n")
        return self._names[condition]

    def scope(self, inputs: Sequence[str]) -> Terms:
        return Terms(self, inputs)

    def note_cases(self, term: str, values: Sequence[Number]) -> None:
        """Record that a term can take only these values, so that products with it stay linear."""
        self._cases[term] = values

    def product(self, left: str, right: str) -> str:
        for factor, other in ((left, right), (right, left)):
            if cases := self._cases.get(factor):
                text = times(cases[0], other)
                for value in cases[1:]:
                    text = f"(ite (= {factor} {numeral(value)}) {times(value, other)} {text})"
                return text
        self.nonlinear = True
        return f"(* {left} {right})"

    def constant(self, value: Number) -> str:
        self.note_cases(numeral(value), [value])
        return numeral(value)

    def answer(self, question: Question, arguments: tuple[str, ...]) -> str:
        if (question, arguments) not in self.answers:
            self.answers[question, arguments] = self.fresh("a")
            if self._constrain:
                name = self.answers[question, arguments]
                self.known[name] = self.name(self._constrain(question, arguments, name))
        return self.answers[question, arguments]


class Terms:
    """Forms and tests, with a term standing for each of their inputs."""

    def __init__(self, script: Script, inputs: Sequence[str]) -> None:
        self._script, self._inputs = script, inputs
        self._atoms: dict[Atom, str] = {}
        self._terms: dict[Form, str] = {}
        self._tests: dict[Test, str] = {}
        self._guards: dict[Guard, str] = {}
        self._ticks: dict[Atom, tuple[str, Fraction]] = {}

    def confine(self, domain: Guard) -> None:
        """Require some tests. An input that they put on a tick is from now on a whole number of ticks."""
        if not any(ticks(domain)):
            # An input that is never used gets no bounds, so a question is the same whoever else is in the market.
            for index, tests in _by_input(domain).items():
                self._script.unstated.setdefault(self._inputs[index], partial(self._require, tests))
            return
        self._require(domain)
        for index, count in ticks(domain):
            self._ticks[index] = self._floor(count), Fraction(count.argument.denominator, count.argument.terms[0][1])

    def _require(self, tests: Guard) -> None:
        self._script.require(self.guard(tests))

    def _floor(self, atom: Floor) -> str:
        term, whole = self.term(atom.argument), self._in_integers(atom.argument)

        def above(name: str, offset: int, strict: bool) -> str:
            if whole:
                return _whole_test([*whole[0], (-1, name)], whole[1] - offset, strict)
            return f"({'>' if strict else '>='} {term} (+ (to_real {name}) {offset}.0))"

        return self._script.floor(term, atom.to_even, above, whole is not None)

    def _in_integers(self, form: Form) -> tuple[list[tuple[Any, str]], Fraction] | None:
        """A form as multiples of Ints and a constant, if it has no other unknown."""
        for atom, _ in form.terms:
            if type(atom) is not Floor and atom not in self._ticks:
                return None
        parts = [(c, (self._floor(a), 1) if isinstance(a, Floor) else self._ticks[a]) for a, c in form.terms]
        terms = [(Fraction(c, form.denominator) * step, name) for c, (name, step) in parts]
        return terms, Fraction(form.constant, form.denominator)

    def atom(self, atom: Atom) -> str:
        if atom not in self._atoms:
            self._atoms[atom] = self._first_use(atom)
        return self._atoms[atom]

    def _first_use(self, atom: Atom) -> str:
        match atom:
            case Product(left, right):
                return self._script.product(self.atom(left), self.atom(right))
            case Quotient(dividend, divisor):
                self._script.nonlinear = True
                return f"(/ {self.term(dividend)} {self.term(divisor)})"
            case Floor():
                return f"(to_real {self._floor(atom)})"
            case Call(question, arguments):
                return self._script.answer(question, tuple(map(self.term, arguments)))
        if state_bounds := self._script.unstated.pop(self._inputs[atom], None):
            state_bounds()
        return self._inputs[atom]

    def term(self, form: Form) -> str:
        if form not in self._terms:
            parts = [times(coefficient, self.atom(atom), form.denominator) for atom, coefficient in form.terms]
            self._terms[form] = total([*parts, numeral(form.constant, form.denominator) if form.constant else "0.0"])
        return self._terms[form]

    def test(self, test: Test) -> str:
        """A Boolean constant or its negation."""
        if test not in self._tests:
            if test.is_upright and (whole := self._in_integers(test.form)):
                self._tests[test] = self._script.name(_whole_test(*whole, test.strict))
            elif test.is_upright:
                self._tests[test] = self._script.name(f"({'>' if test.strict else '>='} {self.term(test.form)} 0.0)")
            else:
                self._tests[test] = f"(not {self.test(test.negation)})"
        return self._tests[test]

    def guard(self, guard: Guard) -> str:
        if guard not in self._guards:
            conditions = [*map(self.test, guard), *self._known(test.form for test in guard)]
            self._guards[guard] = self._script.name(all_of(conditions)) if len(conditions) > 1 else all_of(conditions)
        return self._guards[guard]

    def _known(self, forms: Iterable[Form]) -> list[str]:
        calls = [call for form in forms for call in form.calls]
        return [self._script.known.get(self.atom(call), "true") for call in dict.fromkeys(calls)] if calls else []
