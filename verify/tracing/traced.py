"""The traced number. Arithmetic builds a form, a comparison is a branch, and anything else is a recorded escape."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable, Sequence
from traceback import walk_stack
from typing import Any, NoReturn

from mechanisms.exact import ONE, Exact, Number, Operator, is_finite, operand, ratio
from verify.running.signals import Untraceable
from verify.running.source import user_line
from verify.running.world import World
from verify.tracing import forms
from verify.tracing.display import is_only_displayed
from verify.tracing.forms import Atom, Call, Form, Guard, Product, Quotient, exceeds, remembered

MAX_POWER = 8

_AS_FLOAT = "turns a report into a float", "Compute with the reports as they are: they are exact fractions"
_ROUNDED = "rounds a report", "Compare it with each price level instead, or use `verify search` to try it off the grid"
_AS_KEY = "uses a report as a dict key or set member", "Sort the reports, or keep them in a list"
_AS_TEXT = "turns a report into text", "Pass it to print or logging as an argument of its own"
_TAKEN_APART = "takes a report apart", "Use +, -, *, / and comparisons"


def escape(what: str, remedy: str) -> NoReturn:
    World.active.stop(Untraceable(f"{user_line()} {what}. {remedy}"))


def _escaping(reason: tuple[str, str]) -> Any:
    return lambda *arguments, **keywords: escape(*reason)


def as_form(value: Any) -> Any:
    """A number's form; an infinity or a NaN as a float; None for what is not a number."""
    if type(value) is Traced:
        return value.form
    if type(value) is not Exact and not isinstance(value := operand(value), Exact):
        return value
    return forms.constant(value._numerator, value._denominator)


@remembered
def as_number(value: Form) -> Number:
    if not value.terms:
        return value.value
    traced = object.__new__(Traced)
    traced.form = value
    return traced


def _arithmetic(combine: Callable[[Form, Form], Form], on_floats: Operator, by_sign: bool) -> tuple[Operator, Operator]:
    def stand_in(number: Traced) -> float:
        """A float that meets an infinity or a NaN as this number would."""
        return (1.0 if number > 0 else -1.0 if number < 0 else 0.0) if by_sign else 0.0

    def forward(a: Traced, b: Any) -> Any:
        other = as_form(b)
        if type(other) is Form:
            return as_number(combine(a.form, other))
        return NotImplemented if other is None else operand(on_floats(stand_in(a), other))

    def reflected(b: Traced, a: Any) -> Any:
        other = as_form(a)
        if type(other) is Form:
            return as_number(combine(other, b.form))
        return NotImplemented if other is None else operand(on_floats(other, stand_in(b)))

    return forward, reflected


def _divide(a: Form, b: Form) -> Form:
    if not as_number(b):
        raise ZeroDivisionError("division by zero")
    return forms.divide(a, b)


def _comparison(on_floats: Operator, *, upward: bool, strict: bool) -> Operator:
    def method(a: Traced, b: Any) -> Any:
        other = b.form if type(b) is Traced else as_form(b)
        if type(other) is not Form:
            return NotImplemented if other is None else on_floats(0, other)
        test = exceeds(a.form, other, strict) if upward else exceeds(other, a.form, strict)
        return test if isinstance(test, bool) else World.active.choose(test.branches) == 0

    return method


@remembered
def _first_max_cases(values: tuple[Form, ...]) -> tuple[tuple[int, ...], tuple[Guard, ...]]:
    cases = {
        index: forms.guard(exceeds(value, other, position < index) for position, other in enumerate(values))
        for index, value in enumerate(values)
    }
    possible = {index: guard for index, guard in cases.items() if guard is not None}
    return tuple(possible), tuple(possible.values())


class Traced(Exact):
    """Stands for every value that a form can take on the path so far."""

    __slots__ = ("form",)
    form: Form

    __add__, __radd__ = _arithmetic(forms.add, operator.add, by_sign=False)
    __sub__, __rsub__ = _arithmetic(forms.subtract, operator.sub, by_sign=False)
    __mul__, __rmul__ = _arithmetic(forms.multiply, operator.mul, by_sign=True)
    __truediv__, __rtruediv__ = _arithmetic(_divide, operator.truediv, by_sign=True)
    __gt__ = _comparison(operator.gt, upward=True, strict=True)
    __ge__ = _comparison(operator.ge, upward=True, strict=False)
    __lt__ = _comparison(operator.lt, upward=False, strict=True)
    __le__ = _comparison(operator.le, upward=False, strict=False)

    def __eq__(self, other: Any) -> Any:
        return NotImplemented if as_form(other) is None else self >= other and self <= other

    def __bool__(self) -> bool:
        return bool(self > 0 or self < 0)

    def __neg__(self) -> Any:
        return as_number(forms.subtract(forms.constant(0), self.form))

    def __pow__(self, exponent: Any, modulus: Any = None) -> Any:
        if isinstance(exponent, Traced) or exponent not in range(-MAX_POWER, MAX_POWER + 1) or modulus is not None:
            escape("raises a report to a power that is not a small whole number", "Multiply it out")
        power = math.prod([self] * abs(int(exponent)), start=ONE)
        return power if exponent >= 0 else 1 / power

    def first_max(self, values: Sequence[Any]) -> int | None:
        candidates = [index for index, value in enumerate(values) if is_finite(value) or value != -math.inf]
        compared = tuple(as_form(values[index]) for index in candidates)
        if any(type(value) is not Form for value in compared):
            return None
        indices, guards = _first_max_cases(compared)
        return candidates[indices[World.active.choose(guards) if len(guards) > 1 else 0]]

    def __copy__(self) -> Traced:
        return self

    def __deepcopy__(self, memo: object) -> Traced:
        return self

    def __format__(self, spec: str = "") -> str:
        return "" if is_only_displayed(sys._getframe(1)) else escape(*_AS_TEXT)

    __float__ = __complex__ = __rpow__ = _escaping(_AS_FLOAT)
    __int__ = __round__ = __floor__ = __ceil__ = __trunc__ = limit_denominator = _escaping(_ROUNDED)
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = __divmod__ = __rdivmod__ = _escaping(_ROUNDED)
    __hash__ = _escaping(_AS_KEY)
    __str__ = __repr__ = __format__
    # Whatever else `Fraction` offers, in this Python or a later one, has to read these.
    _numerator = _denominator = property(_escaping(_TAKEN_APART))


def recompute(inputs: Sequence[Number], value: Form) -> Number:
    """A form's value on other inputs, traced or plain."""

    def of(atom: Atom) -> Number:
        match atom:
            case Product(left, right):
                return of(left) * of(right)
            case Quotient(dividend, divisor):
                return recompute(inputs, dividend) / recompute(inputs, divisor)
            case Call(question, arguments):
                return World.active.answer(question, [recompute(inputs, argument) for argument in arguments])
        return inputs[atom]

    total = value.value
    for atom, coefficient in value.terms:
        term = of(atom) if coefficient == value.denominator else of(atom) * ratio(coefficient, value.denominator)
        total = term if total is value.value and not value.constant else total + term
    return total


def admit_sympy() -> None:
    """Make sympy's numbers hand an operation over to a traced operand, rather than take it apart."""
    sympy = sys.modules.get("sympy")
    if sympy is None:
        return

    def refuse(number: Traced) -> NoReturn:
        entry = ""
        for frame, _ in walk_stack(sys._getframe(1)):
            if not frame.f_globals.get("__name__", "").startswith("sympy."):
                break
            entry = frame.f_code.co_name
        if entry not in ("_func", "__sympifyit_wrapper", "__lt__", "__le__", "__gt__", "__ge__"):
            escape("passes a report to sympy", "Use sympy's Rationals as constants only")
        raise sympy.SympifyError("a traced number")

    sys.modules["sympy.core.sympify"].converter[Traced] = refuse
