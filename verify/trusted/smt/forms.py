"""Affine forms and linear tests. Equal ones are the same object, so they compare and hash by identity."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Protocol, cast
from weakref import WeakValueDictionary

from mechanisms.model.exact import HALF, Exact, Number, ratio
from mechanisms.model.market import Market


class Question(Protocol):
    """It is something that only the priors can answer, such as which price is best."""

    def __hash__(self) -> int: ...

    def on(self, market: Market) -> Callable[..., Number]:
        """Give the function that answers it in a definite market. Equal functions compare equal."""

    def contract(self, arguments: tuple[Form, ...], answer: Form) -> tuple[Guard, Guard]:
        """Whatever the priors: if the first guard holds, then so does the second."""


@dataclass(frozen=True)
class Product:
    left: Atom
    right: Atom


@dataclass(frozen=True)
class Quotient:
    dividend: Form
    divisor: Form


@dataclass(frozen=True)
class Floor:
    """With `to_even`, an odd whole number goes down by one too. That of x + 1/2 is then Python's round(x)."""

    argument: Form
    to_even: bool = False

    def of(self, value: Any) -> Any:
        return round(value - HALF) if self.to_even else math.floor(value)


@dataclass(frozen=True)
class Call:
    question: Question
    arguments: tuple[Form, ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.question, self.arguments))


Atom = int | Product | Quotient | Floor | Call
"""It holds what a form is affine in. An int is the input of that index."""


def _order(atom: Atom) -> tuple[int, str]:
    # By content, not by age, so that a query's text does not depend on what else this process has traced.
    return (atom, "") if isinstance(atom, int) else (-1, repr(atom))


@dataclass(frozen=True, eq=False, repr=False)
class Form:
    """It is (sum of coefficient * atom + constant) / denominator, in lowest integer terms."""

    terms: tuple[tuple[Atom, int], ...]
    constant: int
    denominator: int

    def __repr__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        return f"Form({self.terms}, {self.constant}, {self.denominator})"

    @cached_property
    def value(self) -> Exact:
        """Give its constant part."""
        return ratio(self.constant, self.denominator)

    @cached_property
    def inputs(self) -> frozenset[int]:
        """Give the inputs that it depends on."""
        return frozenset().union(*(_inputs(atom) for atom, _ in self.terms))

    @cached_property
    def calls(self) -> list[Call]:
        """Give the questions to the priors that it depends on, however deep."""
        return [call for atom, _ in self.terms for call in _calls(atom)]

    @cached_property
    def unknowns(self) -> frozenset[Atom]:
        return self.inputs.union(self.calls)

    @cached_property
    def is_linear(self) -> bool:
        return all(isinstance(atom, int | Call) for atom, _ in self.terms)

    @cached_property
    def is_piecewise_linear(self) -> bool:
        """Say whether it is linear, but for rounding."""
        return all(
            atom.argument.is_piecewise_linear if isinstance(atom, Floor) else isinstance(atom, int | Call)
            for atom, _ in self.terms
        )

    @cached_property
    def rounds_a_product(self) -> bool:
        """A quotient counts too. Z3 decides little about such a form."""
        return any(isinstance(atom, Floor) and not atom.argument.is_piecewise_linear for atom, _ in self.terms)

    def scaled_value(self, values: Mapping[Atom, int], scale: int) -> int:
        """Give its numerator times `scale`, at a point whose coordinates are given times `scale`."""
        total = self.constant * scale
        for atom, coefficient in self.terms:
            total += coefficient * values[atom]
        return total


def _inputs(atom: Atom) -> frozenset[int]:
    match atom:
        case Product(left, right):
            return _inputs(left) | _inputs(right)
        case Quotient(dividend, divisor):
            return dividend.inputs | divisor.inputs
        case Floor(argument):
            return argument.inputs
        case Call(_, arguments):
            return frozenset().union(*(argument.inputs for argument in arguments))
    return frozenset([atom])


def _calls(atom: Atom) -> list[Call]:
    match atom:
        case Product(left, right):
            return _calls(left) + _calls(right)
        case Quotient(dividend, divisor):
            return dividend.calls + divisor.calls
        case Floor(argument):
            return argument.calls
        case Call(_, arguments):
            return [atom, *(call for argument in arguments for call in argument.calls)]
    return []


_forms: WeakValueDictionary[object, Form] = WeakValueDictionary()


def form(terms: Iterable[tuple[Atom, int]], constant: int = 0, denominator: int = 1) -> Form:
    merged: dict[Atom, int] = {}
    for atom, coefficient in terms:
        merged[atom] = merged.get(atom, 0) + coefficient
    divisor = math.gcd(constant, denominator, *merged.values()) * (1 if denominator > 0 else -1)
    ordered = tuple((atom, merged[atom] // divisor) for atom in sorted(merged, key=_order) if merged[atom])
    key = ordered, constant // divisor, denominator // divisor
    return _forms.get(key) or _forms.setdefault(key, Form(*key))


remembered = lru_cache(maxsize=1 << 15)


@remembered
def constant(numerator: int, denominator: int = 1) -> Form:
    return form((), numerator, denominator)


@remembered
def variable(atom: Atom) -> Form:
    return form([(atom, 1)])


@remembered
def call_with_contract(question: Question, arguments: tuple[Form, ...]) -> tuple[Call, Guard, Guard]:
    """Every run of a trace asks again. Giving it the same object keeps the lookups of that call quick."""
    call = Call(question, arguments)
    return call, *question.contract(arguments, variable(call))


def _times(a: Form, factor: int) -> list[tuple[Atom, int]]:
    return [(atom, coefficient * factor) for atom, coefficient in a.terms]


def _combination(a: Form, b: Form, sign: int) -> Form:
    left, right = b.denominator, sign * a.denominator
    terms = _times(a, left) + _times(b, right)
    return form(terms, a.constant * left + b.constant * right, a.denominator * b.denominator)


@remembered
def add(a: Form, b: Form) -> Form:
    return _combination(a, b, 1)


@remembered
def subtract(a: Form, b: Form) -> Form:
    return _combination(a, b, -1)


@remembered
def combination(parts: tuple[tuple[Form, int], ...], offset: int) -> Form:
    """Give the sum of some forms, each times a whole number, and of a constant."""
    denominator = math.lcm(*(part.denominator for part, _ in parts))
    scaled = [(part, factor * denominator // part.denominator) for part, factor in parts]
    terms = [term for part, factor in scaled for term in _times(part, factor)]
    return form(terms, offset * denominator + sum(part.constant * factor for part, factor in scaled), denominator)


@remembered
def multiply(a: Form, b: Form) -> Form:
    products = [(Product(*sorted((x, y), key=_order)), c * d) for x, c in a.terms for y, d in b.terms]
    terms = [*products, *_times(a, b.constant), *_times(b, a.constant)]
    return form(terms, a.constant * b.constant, a.denominator * b.denominator)


@remembered
def divide(a: Form, b: Form) -> Form:
    """Give the quotient by a form that is known not to be zero."""
    return variable(Quotient(a, b)) if b.terms else multiply(a, constant(b.denominator, b.constant))


@remembered
def floor(a: Form) -> Form:
    """Whole parts are taken out first, so that one integer unknown serves all the forms that differ by them."""
    whole = [(atom, c // a.denominator) for atom, c in a.terms if isinstance(atom, Floor) and c % a.denominator == 0]
    outside = form(whole, a.constant // a.denominator)
    inside = subtract(a, outside)
    return add(outside, variable(Floor(inside))) if inside.terms else outside


def nearest(a: Form) -> Form:
    """Give the nearest whole number, and the even one of two."""
    shifted = add(a, constant(1, 2))
    return variable(Floor(shifted, True)) if a.terms else constant(round(a.value))


@dataclass(frozen=True, eq=False, repr=False)
class Test:
    """It says that form > 0 if strict, else form >= 0."""

    __test__ = False  # not for pytest

    form: Form
    strict: bool

    def __repr__(self) -> str:
        return f"{self.form} {'>' if self.strict else '>='} 0"

    @cached_property
    def negation(self) -> Test:
        return _test(form(_times(self.form, -1), -self.form.constant), not self.strict)

    @cached_property
    def branches(self) -> tuple[Guard, Guard]:
        return (self,), (self.negation,)

    @cached_property
    def is_upright(self) -> bool:
        """This is true of exactly one of a test and its negation."""
        return self.form.terms[0][1] > 0

    def holds(self, values: Mapping[Atom, int], scale: int) -> bool:
        return self.form.scaled_value(values, scale) >= self.strict


Guard = tuple[Test, ...]
"""The tests of a guard all hold."""

_tests: WeakValueDictionary[object, Test] = WeakValueDictionary()


def _test(tested: Form, strict: bool) -> Test:
    return _tests.get((tested, strict)) or _tests.setdefault((tested, strict), Test(tested, strict))


@remembered
def exceeds(a: Form, b: Form, strict: bool) -> Test | bool:
    """Give the test a > b or a >= b; or its answer, if the two differ by a constant."""
    gap = subtract(a, b)
    if not gap.terms:
        return gap.constant >= strict
    return _test(form(gap.terms, gap.constant, math.gcd(gap.constant, *(c for _, c in gap.terms))), strict)


def guard(conditions: Iterable[Test | bool]) -> Guard | None:
    """Give the conjunction, or None if it is plainly false."""
    tests = dict.fromkeys(conditions)
    return None if False in tests else tuple(test for test in tests if isinstance(test, Test))


def on_tick(index: int, step: Form) -> Test | bool:
    """Give the test that an input is a multiple of a constant."""
    steps = divide(variable(index), step)
    return exceeds(floor(steps), steps, False)


def ticks(tests: Guard) -> Iterator[tuple[int, Floor]]:
    """Yield each input that an `on_tick` test is about, with the atom that counts its ticks."""
    for test in tests:
        for atom, _ in test.form.terms:
            if isinstance(atom, Floor) and test is exceeds(variable(atom), atom.argument, False):
                ((index, _),) = atom.argument.terms
                yield cast(int, index), atom
