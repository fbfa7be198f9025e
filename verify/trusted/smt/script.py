"""A script of assertions, and forms and tests as its terms. Every symbol is generated, so none is a user's text."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

from mechanisms.model.exact import Number
from verify.trusted.smt import writer
from verify.trusted.smt.forms import Atom, Call, Floor, Form, Guard, Product, Question, Quotient, Test, ticks
from verify.trusted.smt.terms import (
    FALSE,
    TRUE,
    ZERO,
    Sort,
    Term,
    all_of,
    any_of,
    at_least,
    at_most,
    equal,
    greater,
    if_then_else,
    integer,
    is_compound,
    not_,
    numeral,
    product,
    quotient,
    times,
    to_real,
    total,
    whole_times,
    whole_total,
)
from verify.trusted.smt.writer import Draft, Meaning

MAX_ORDERED_FLOORS = 16

Constrain = Callable[[Question, tuple[Term, ...], Term], Term]
"""It states what is known of a question's answer, given the terms for its arguments and for that answer."""


def _whole_test(terms: Sequence[tuple[Any, Term]], constant: Fraction, strict: bool) -> Term:
    """Test sum + constant >= 0, or > 0, over Ints. Unless its bound is rounded inward, Z3 may branch for ever."""
    unit = Fraction(math.gcd(*(c.numerator for c, _ in terms)), math.lcm(*(c.denominator for c, _ in terms)))
    least = math.floor(-constant / unit) + 1 if strict else math.ceil(-constant / unit)
    return at_least(whole_total(whole_times(int(c / unit), whole) for c, whole in terms), integer(least))


@lru_cache(maxsize=1 << 15)
def _plain_test(test: Test, inputs: tuple[Term, ...]) -> Term | None:
    """Write a test that is linear in the inputs alone, or give None. Most are, and queries repeat them."""
    form, parts = test.form, []
    for atom, coefficient in form.terms:
        if not isinstance(atom, int):
            return None
        parts.append(times(coefficient, inputs[atom], form.denominator))
    return _compared(total([*parts, numeral(form.constant, form.denominator) if form.constant else ZERO]), test.strict)


def _compared(term: Term, strict: bool) -> Term:
    return greater(term, ZERO) if strict else at_least(term, ZERO)


@lru_cache(maxsize=64)
def _by_input(domain: Guard) -> dict[int | None, Guard]:
    """Give the tests of each input alone; and under None, those that relate several."""
    tests: dict[int | None, Guard] = {}
    for test in domain:
        index = min(test.form.inputs) if len(test.form.inputs) == 1 else None
        tests[index] = (*tests.get(index, ()), test)
    return tests


class Script:
    """A script grows. Equal definitions get one name, which is how two copies of a diagram share their parts."""

    def __init__(self, constrain: Constrain | None = None) -> None:
        self.nonlinear = False
        self.is_trivially_unsatisfiable = False
        self.answers: dict[tuple[Question, tuple[Term, ...]], Term] = {}
        self.known: dict[Term, Term] = {}
        """It holds what is known of each answer. It is stated only on the paths that use it, to spare the solver."""
        self.unstated: dict[Term, Callable[[], None]] = {}
        """It says, for each input that nothing has used yet, how to state its bounds."""
        self.use_of_coins: dict[str, None] = {}
        """It holds what it does with a mechanism's coins, in words."""
        self._constrain = constrain
        self._sorts: dict[str, Sort] = {}
        self._commands: list[str] = []
        self._meanings: dict[Term, Meaning] = {}
        self._labels: dict[int, str] = {}
        self._names: dict[Term, Term] = {}
        self._floors: dict[tuple[Term, bool], Term] = {}
        self._count = 0
        self._cases: dict[Term, Sequence[Number]] = {}

    def script(self, *conditions: Term) -> Draft:
        """Give all that was said so far, and some conditions that are not kept."""
        commands = [*self._commands, *map(writer.assertion, conditions)]
        return Draft(self.logic, dict(self._sorts), commands, self._meanings, self._labels)

    @property
    def logic(self) -> str:
        return f"QF_{'N' if self.nonlinear else 'L'}{'I' if self._floors else ''}RA"

    def state_all_bounds(self) -> None:
        while self.unstated:
            self.unstated.popitem()[1]()

    def flush(self) -> Draft:
        """Give what was added since the last flush."""
        added = Draft(None, self._sorts, self._commands)
        self._sorts, self._commands = {}, []
        return added

    def fresh(self, prefix: str, sort: Sort = "Real", meaning: str = "") -> Term:
        self._count += 1
        name = f"{prefix}{self._count}"
        self._sorts[name] = sort
        term = writer.unknown(name)
        if meaning:
            self.explain(term, meaning)
        return term

    def reals(self, prefix: str, count: int) -> list[Term]:
        return [self.fresh(prefix) for _ in range(count)]

    def explain(self, unknown: Term, words: str, *of: Term) -> None:
        """Say what an unknown stands for, in a certificate. Any terms follow the words. What is said first stands."""
        if unknown not in self._meanings:
            self._meanings[unknown] = Meaning(words, of)

    def floor(self, term: Term, to_even: bool, above: Callable[[Term, int, bool], Term], is_whole: bool) -> Term:
        """Give the Int n that a term rounds down to. `above(n, k, strict)` says that the term is at or above n + k."""
        if (term, to_even) not in self._floors:
            whole = self.fresh("n", "Int")
            self.explain(whole, f"the whole part{', less 1 if that is odd and exact,' * to_even} of", term)
            is_inside = all_of([above(whole, 0, to_even), not_(above(whole, 1, False))])
            if to_even:
                is_even = equal(whole, whole_times(2, self.fresh("n", "Int", "half of an even number")))
                is_inside = any_of([is_inside, all_of([is_even, above(whole, 0, False), not_(above(whole, 1, True))])])
            self.require(is_inside, "Definition: rounding")
            # That rounding keeps order follows from the bounds, but Z3 may branch for ever before it finds that.
            for (other, other_to_even), its in [] if is_whole else list(self._floors.items())[-MAX_ORDERED_FLOORS:]:
                if other_to_even == to_even:
                    keeps_order = if_then_else(at_most(term, other), at_most(whole, its), at_least(whole, its))
                    self.require(keeps_order, "Assumed: rounding keeps order")
            self._floors[term, to_even] = whole
        return self._floors[term, to_even]

    def require(self, condition: Term, label: str = "") -> None:
        """Assert a condition. The label tells the reader of a certificate why."""
        self.is_trivially_unsatisfiable |= condition == FALSE
        if condition != TRUE:
            self._add(writer.assertion(condition), label)

    def name(self, condition: Term, label: str = "") -> Term:
        if not is_compound(condition) and (not label or condition == TRUE):
            return condition
        if condition not in self._names:
            self._names[condition] = f"c{len(self._names)}"
            self._add(writer.definition(self._names[condition], "Bool", condition), label)
        return self._names[condition]

    def _add(self, command: str, label: str = "") -> None:
        if label:
            self._labels[len(self._commands)] = label
        self._commands.append(command)

    def scope(self, inputs: Sequence[Term]) -> Terms:
        return Terms(self, inputs)

    def note_cases(self, term: Term, values: Sequence[Number]) -> None:
        """Record that a term can take only these values, so that products with it stay linear."""
        self._cases[term] = values

    def product(self, left: Term, right: Term) -> Term:
        for factor, other in ((left, right), (right, left)):
            if cases := self._cases.get(factor):
                text = times(cases[0], other)
                for value in cases[1:]:
                    text = if_then_else(equal(factor, numeral(value)), times(value, other), text)
                return text
        self.nonlinear = True
        return product([left, right])

    def constant(self, value: Number) -> Term:
        self.note_cases(numeral(value), [value])
        return numeral(value)

    def answer(self, question: Question, arguments: tuple[Term, ...]) -> Term:
        if (question, arguments) not in self.answers:
            self.answers[question, arguments] = self.fresh("a")
            if self._constrain:
                name = self.answers[question, arguments]
                self.known[name] = self.name(self._constrain(question, arguments, name))
        return self.answers[question, arguments]


class Terms:
    """It writes forms and tests, with a term standing for each of their inputs."""

    def __init__(self, script: Script, inputs: Sequence[Term]) -> None:
        self._script, self.inputs = script, tuple(inputs)
        self._atoms: dict[Atom, Term] = {}
        self._terms: dict[Form, Term] = {}
        self._tests: dict[Test, Term] = {}
        self._guards: dict[Guard, Term] = {}
        self._ticks: dict[Atom, tuple[Term, Fraction]] = {}

    def confine(self, domain: Guard) -> None:
        """Require some tests. An input that they put on a tick is from now on a whole number of ticks."""
        if not any(ticks(domain)):
            # An input that is never used gets no bounds, so a question is the same whoever else is in the market.
            for index, tests in _by_input(domain).items():
                if index is not None:
                    self._script.unstated.setdefault(self.inputs[index], partial(self._require, tests))
            self._require(_by_input(domain).get(None, ()))
            return
        self._require(domain)
        for index, count in ticks(domain):
            self._ticks[index] = self._floor(count), Fraction(count.argument.denominator, count.argument.terms[0][1])

    def _require(self, tests: Guard) -> None:
        self._script.require(self.guard(tests), "Scope: the values that are allowed")

    def _floor(self, atom: Floor) -> Term:
        term, whole = self.term(atom.argument), self._in_integers(atom.argument)

        def above(name: Term, offset: int, strict: bool) -> Term:
            if whole:
                return _whole_test([*whole[0], (-1, name)], whole[1] - offset, strict)
            return (greater if strict else at_least)(term, total([to_real(name), numeral(offset)]))

        return self._script.floor(term, atom.to_even, above, whole is not None)

    def _in_integers(self, form: Form) -> tuple[list[tuple[Any, Term]], Fraction] | None:
        """Give a form as multiples of Ints and a constant, if it has no other unknown."""
        for atom, _ in form.terms:
            if type(atom) is not Floor and atom not in self._ticks:
                return None
        parts = [(c, (self._floor(a), 1) if isinstance(a, Floor) else self._ticks[a]) for a, c in form.terms]
        terms = [(Fraction(c, form.denominator) * step, name) for c, (name, step) in parts]
        return terms, Fraction(form.constant, form.denominator)

    def atom(self, atom: Atom) -> Term:
        if atom not in self._atoms:
            self._atoms[atom] = self._first_use(atom)
        return self._atoms[atom]

    def _first_use(self, atom: Atom) -> Term:
        match atom:
            case Product(left, right):
                return self._script.product(self.atom(left), self.atom(right))
            case Quotient(dividend, divisor):
                self._script.nonlinear = True
                return quotient(self.term(dividend), self.term(divisor))
            case Floor():
                return to_real(self._floor(atom))
            case Call(question, arguments):
                return self._script.answer(question, tuple(map(self.term, arguments)))
        if state_bounds := self._script.unstated.pop(self.inputs[atom], None):
            state_bounds()
        return self.inputs[atom]

    def term(self, form: Form) -> Term:
        if form not in self._terms:
            parts = [times(coefficient, self.atom(atom), form.denominator) for atom, coefficient in form.terms]
            self._terms[form] = total([*parts, numeral(form.constant, form.denominator) if form.constant else ZERO])
        return self._terms[form]

    def test(self, test: Test) -> Term:
        """Give a Boolean constant or its negation."""
        if test not in self._tests:
            if test.is_upright and not self._ticks and (plain := _plain_test(test, self.inputs)):
                for index, _ in test.form.terms if self._script.unstated else ():
                    self.atom(index)  # whose first use states its bounds
                self._tests[test] = self._script.name(plain)
            elif test.is_upright and (whole := self._in_integers(test.form)):
                self._tests[test] = self._script.name(_whole_test(*whole, test.strict))
            elif test.is_upright:
                self._tests[test] = self._script.name(_compared(self.term(test.form), test.strict))
            else:
                self._tests[test] = not_(self.test(test.negation))
        return self._tests[test]

    def guard(self, guard: Guard) -> Term:
        if guard not in self._guards:
            conditions = [*map(self.test, guard), *self._known(test.form for test in guard)]
            self._guards[guard] = self._script.name(all_of(conditions)) if len(conditions) > 1 else all_of(conditions)
        return self._guards[guard]

    def _known(self, forms: Iterable[Form]) -> list[Term]:
        calls = [call for form in forms for call in form.calls]
        return [self._script.known.get(self.atom(call), TRUE) for call in dict.fromkeys(calls)] if calls else []
