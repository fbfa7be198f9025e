"""The numbers that mechanisms compute with: fractions that stay exact when they meet a float."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterable, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from mechanisms.model.context import current_run

Number = Fraction | float
"""This is an exact rational, or an infinite sentinel."""

Operator = Callable[[Any, Any], Any]

SHORT_DIGITS = 14
SIMPLE_DENOMINATOR = 10**5
_DECIMALS = Context(prec=28)  # our own, since the user's code may have lowered the precision


def ratio(numerator: int, denominator: int = 1) -> Exact:
    """Give the exact quotient of two ints, without the argument checks of `Fraction`."""
    if denominator != 1:
        if denominator == 0:
            raise ZeroDivisionError("division by zero")
        divisor = math.gcd(numerator, denominator) * (1 if denominator > 0 else -1)
        numerator, denominator = numerator // divisor, denominator // divisor
    result = object.__new__(Exact)
    result._numerator, result._denominator = numerator, denominator
    return result


def _in_arithmetic(value: Any) -> Any:
    if type(value) is float and math.isfinite(value):
        current_run().met_floats = True
    return operand(value)


def _arithmetic(combine: Callable[[int, int, int, int], Exact], on_floats: Operator) -> tuple[Operator, Operator]:
    def forward(a: Exact, b: Any) -> Any:
        if type(b) is int:
            return combine(a._numerator, a._denominator, b, 1)
        if type(b) in _FRACTIONS:
            return combine(a._numerator, a._denominator, b._numerator, b._denominator)
        return mixed(a, b)

    def reflected(b: Exact, a: Any) -> Any:
        return combine(a, 1, b._numerator, b._denominator) if type(a) is int else mixed(a, b)

    def mixed(left: Any, right: Any) -> Any:
        a, b = _in_arithmetic(left), _in_arithmetic(right)
        if a is None or b is None:
            return NotImplemented
        if isinstance(a, Exact) and isinstance(b, Exact):
            return combine(a._numerator, a._denominator, b._numerator, b._denominator)
        # Against an infinity or a NaN, only the sign of a rational matters.
        return operand(on_floats(*(float((x > 0) - (x < 0)) if isinstance(x, Exact) else x for x in (a, b))))

    return forward, reflected


def _comparison(compare: Operator) -> Operator:
    def method(a: Exact, b: Any) -> Any:
        if type(b) is int:
            return compare(a._numerator, b * a._denominator)
        if type(b) not in _FRACTIONS and not isinstance(b := operand(b), Exact):
            return NotImplemented if b is None else compare(0, b)
        return compare(a._numerator * b._denominator, b._numerator * a._denominator)

    return method


def _inherited(name: str) -> Callable[..., Any]:
    """Give a method of `Fraction`, with float arguments read exactly and a fractional result kept `Exact`."""

    def method(self: Exact, *arguments: Any) -> Any:
        result = getattr(Fraction, name)(self, *(_in_arithmetic(a) if isinstance(a, float) else a for a in arguments))
        return operand(result) if type(result) is Fraction else result

    return method


@lru_cache(maxsize=4096)
def _hash_of(numerator: int, denominator: int) -> int:
    """A Fraction's own hash takes a modular inverse each time."""
    return hash(Fraction(numerator, denominator))


class Exact(Fraction):
    """It is a `Fraction` for which a float means the decimal that was written.

    >>> ratio(3) * 0.1 == 0.3
    True
    """

    __slots__ = ()
    _numerator: int
    _denominator: int

    __add__, __radd__ = _arithmetic(lambda a, b, c, d: ratio(a * d + c * b, b * d), operator.add)
    __sub__, __rsub__ = _arithmetic(lambda a, b, c, d: ratio(a * d - c * b, b * d), operator.sub)
    __mul__, __rmul__ = _arithmetic(lambda a, b, c, d: ratio(a * c, b * d), operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(lambda a, b, c, d: ratio(a * d, b * c), operator.truediv)
    __lt__ = _comparison(operator.lt)
    __le__ = _comparison(operator.le)
    __gt__ = _comparison(operator.gt)
    __ge__ = _comparison(operator.ge)
    __eq__ = _comparison(operator.eq)
    __pow__ = _inherited("__pow__")
    __round__ = _inherited("__round__")
    __mod__ = _inherited("__mod__")
    __rmod__ = _inherited("__rmod__")
    __floordiv__ = _inherited("__floordiv__")
    __rfloordiv__ = _inherited("__rfloordiv__")

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self._numerator) if self._denominator == 1 else _hash_of(self._numerator, self._denominator)

    def __neg__(self) -> Any:
        return ratio(-self._numerator, self._denominator)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __float__(self) -> float:
        current_run().made_floats = True
        return self._numerator / self._denominator

    def __format__(self, spec: str) -> str:
        try:
            return format(self._numerator / self._denominator, spec) if spec else str(self)
        except ValueError:
            return format(str(self), spec)

    def __repr__(self) -> str:
        return str(self)

    def converted(self, kind: type) -> Any:
        """This number as a float, a Decimal, a Fraction or an int, for code that was written for those."""
        if kind is Fraction:
            plain: Any = object.__new__(Fraction)  # it is in lowest terms already
            plain._numerator, plain._denominator = self._numerator, self._denominator
            return plain
        if kind is Decimal:
            current_run().made_floats = True
            return _DECIMALS.divide(self._numerator, self._denominator)
        return self if kind is Exact else kind(self)

    def first_max(self, values: Sequence[Any]) -> int | None:
        """Give a hook for traced numbers, which answer `first_max` with one many-way branch."""
        return None


_FRACTIONS: frozenset[Any] = frozenset({Exact, Fraction})
_ORDINARY = _FRACTIONS | {int, float}
ZERO, HALF, ONE = ratio(0), ratio(1, 2), ratio(1)
INFINITY = math.inf
RELATIVE_NOISE = ratio(1, 10**13)  # some hundreds of roundings of a float


def is_finite(number: Number) -> bool:
    return not issubclass(type(number), float) or math.isfinite(number)  # a traced number may pose as a float


def magnitude(numbers: Iterable[Number], least: Number = ZERO) -> Number:
    """Give the largest absolute value."""
    listed = [least, *numbers]
    return max(*listed, -min(listed[1:], default=ZERO))


def first_max(values: Sequence[Number]) -> int:
    """Give the index of the first largest value. It traces into far fewer paths than a running maximum.

    >>> first_max([1, 3, 3])
    1
    """
    for value in values:
        if type(value) not in _ORDINARY and isinstance(value, Exact) and (index := value.first_max(values)) is not None:
            return index
    return max(range(len(values)), key=values.__getitem__)


def operand(value: object) -> Any:
    """Give `value` as an `Exact`, an infinity or a NaN as a float, and None for what is not a real number."""
    if type(value) is Exact:
        return value
    if type(value) is int or type(value) is Fraction:
        exact = object.__new__(Exact)
        exact._numerator, exact._denominator = value.as_integer_ratio()
        return exact
    if issubclass(type(value), float):
        return _from_float(float(value))  # type: ignore[arg-type]
    if isinstance(value, Exact):
        return value
    if type(value) is not value.__class__:  # a stand-in, which answers for itself
        return getattr(value, "exact_value", None)
    if isinstance(value, numbers.Rational):
        return ratio(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal):
        return ratio(*value.as_integer_ratio()) if value.is_finite() else float(value)
    if isinstance(value, numbers.Real):
        return _from_float(float(str(value)))
    if getattr(value, "is_Number", False) is True:  # sympy's floats and infinities
        return _from_float(float(value))  # type: ignore[arg-type]
    return None


def _from_float(value: float) -> Number:
    if not math.isfinite(value):
        return value
    if value in current_run().binary_floats:
        return ratio(*value.as_integer_ratio())
    reading, is_short, is_simple = _reading(value)
    if not is_short and is_simple:
        current_run().read_fractions = True
    elif not is_short or abs(value) >= 2**53:
        current_run().made_floats = True
    return reading


@lru_cache(maxsize=4096)
def _reading(value: float) -> tuple[Exact, bool, bool]:
    """Give the number that a float stands for; whether that is a short decimal; and whether it is a simple fraction.

    Each reading rounds back to its float, so two floats that differ are never read as one number.
    """
    decimal = Decimal(repr(value))
    written = Fraction(decimal)
    if len(decimal.as_tuple().digits) <= SHORT_DIGITS or value.is_integer():
        return operand(written), True, False
    simple = written.limit_denominator(SIMPLE_DENOMINATOR)
    return (operand(simple), False, True) if float(simple) == value else (operand(written), False, False)
