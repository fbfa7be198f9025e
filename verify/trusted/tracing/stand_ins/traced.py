"""The traced number. Arithmetic builds a form, a comparison is a branch, and what has no model is an escape."""

from __future__ import annotations

import decimal
import math
import numbers
import operator
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, NoReturn

from mechanisms.model.exact import ONE, Exact, Operator, is_finite, operand, ratio
from verify.trusted.instrumentation.runner import active
from verify.trusted.instrumentation.source import is_library
from verify.trusted.smt import forms
from verify.trusted.smt.forms import Form, Guard, exceeds, remembered
from verify.trusted.tracing.stand_ins import decimals, rounding
from verify.trusted.tracing.stand_ins.limits import Room
from verify.trusted.tracing.stand_ins.observations import escape, is_hashed_by_a_container, note_rendering, observations
from verify.trusted.tracing.stand_ins.rounding import EXACT, SIGN_IS_EXACT, Operand

MAX_POWER = 8
MAX_INDEX = 64
_EXACT_KINDS = frozenset({Exact, Fraction, int})
_SHARED_HASH = 0x5EA2C4

_AS_FLOAT = "hands a report to code that needs a real float", "Use +, -, *, /, rounding and comparisons"
_AS_KEY = "hashes a report outside a plain dict or set", "Use the report itself as a key, or sort the reports"
_AS_TEXT = "reads the text of a report", "Only print, log or raise such text"
_TAKEN_APART = "takes a report apart", "Use +, -, *, /, rounding and comparisons"


def _escaping(reason: tuple[str, str]) -> Any:
    return lambda *arguments, **keywords: escape(*reason)


def _take_apart(number: Traced) -> NoReturn:
    """A Decimal does so to compare. The trace starts again with hooks on comparisons, which see to that."""
    observations().uses_keys = True
    escape(*_TAKEN_APART)


def as_form(value: Any) -> Any:
    """Give a number's form; an infinity or a NaN as a float; None for what is not a number."""
    if type(value) in TRACED:
        return value._form
    if type(value) is not Exact and type(value := operand(value)) in (float, type(None)):
        return value
    return forms.constant(value._numerator, value._denominator)


def flags_of(value: Any) -> int:
    return value._flags if type(value) in TRACED else EXACT


def _new(value: Form, kind: type, flags: int) -> Any:
    traced: Any = object.__new__(_TracedDecimal if kind is Decimal else _TracedRational)
    traced._form, traced._kind, traced._flags = value, kind, flags
    return traced


_interned = remembered(_new)


def as_number(value: Form, kind: type = Exact, flags: int = EXACT) -> Any:
    """Give the number that a form stands for, posing as an `Exact`, a Fraction, an int, a float or a Decimal."""
    if kind is float or kind is Decimal:
        active().made_floats = observations().converts = True
    if kind is Decimal:
        decimals.require_usual_context()
    if value.terms:
        if kind is float or kind is Decimal:
            rounding.note_value(Operand(value, kind, flags))
        # A container takes one object to equal itself, which two rounded numbers of the same form may not.
        return (_new if flags else _interned)(value, kind, flags)
    if not flags & SIGN_IS_EXACT:  # the reports have cancelled out here, which in floats they may not do
        rounding.note_decision(flags)
    return value.value.converted(kind)


def comparable(value: Any) -> Any:
    """Give a stand-in for a Decimal constant, since a real one would take apart the report that it is compared with."""
    if type(value) is not Decimal or value.is_nan():
        return value
    return _new(as_form(value), Decimal, EXACT) if value.is_finite() else float(value)


def kind_of(number: Any) -> type:
    """Give the type that a traced number poses as, or that an ordinary one counts as."""
    kind = type(number)
    if kind in TRACED:
        return number._kind  # type: ignore[no-any-return]
    if kind in _EXACT_KINDS:
        return kind
    if issubclass(kind, numbers.Rational):
        return int if issubclass(kind, numbers.Integral) else Exact
    return float if issubclass(kind, float) else kind


def _as_operand(number: Any, form: Form, beside: Traced) -> Operand:
    """Give the other operand of any operator."""
    if type(number) in TRACED:
        return number.as_operand()  # type: ignore[no-any-return]
    if not issubclass(type(number), float | Decimal | numbers.Rational):
        escape(f"computes with a {type(number).__name__}, which rounds in its own way", "Convert it with float()")
    is_python_like = type(number).__name__.endswith("64") and beside._kind is not int
    if type(number).__module__ == "numpy" and beside._kind not in (Exact, Fraction) and not is_python_like:
        escape("uses one of numpy's ints, which have other rules", "Convert it with int() or float()")
    return Operand(form, kind_of(number))


def _joint_kind(mine: type, other: Any) -> type:
    """Give the type that Python gives the result of an operation."""
    theirs = kind_of(other)
    if mine is theirs or theirs is int:
        return mine
    if Exact in (mine, theirs):  # which stays one whatever it meets
        active().met_floats |= float in (mine, theirs)
        return Exact
    if (mine, theirs) == (int, Fraction):
        return Fraction
    if Decimal in (mine, theirs) and mine is not int:
        raise TypeError(f"unsupported operand types: {mine.__name__} and {theirs.__name__}")
    return Decimal if theirs is Decimal else float


def _arithmetic(combine: Callable[[Form, Form], Form], operation: Operator) -> tuple[Operator, Operator]:
    scales, divides = operation in (operator.mul, operator.truediv), operation is operator.truediv

    def stand_in(number: Traced) -> float:
        """Give a float that meets an infinity or a NaN as this number would."""
        return (1.0 if number > 0 else -1.0 if number < 0 else 0.0) if scales else 0.0

    def apply(mine: Traced, theirs: Any, is_reflected: bool = False) -> Any:
        other = as_form(theirs)
        if other is None:
            return NotImplemented
        if not divides and _are_exact(mine, theirs):
            result = combine(other, mine._form) if is_reflected else combine(mine._form, other)
            return as_number(result, Exact if mine._kind is Exact else _joint_kind(mine._kind, theirs))
        if type(other) is not Form:
            if Decimal in (mine._kind, type(theirs)):
                escape("computes with an infinite Decimal", "Only compare with it")
            result = operation(other, stand_in(mine)) if is_reflected else operation(stand_in(mine), other)
            return operand(result) if mine._kind is Exact else result
        kind = _joint_kind(mine._kind, theirs)
        kind = float if divides and kind is int else kind
        left, right = mine.as_operand(), _as_operand(theirs, other, mine)
        if is_reflected:
            left, right = right, left
        if divides:
            _require_divisor(left, right, kind)
        result = combine(left.form, right.form)
        return as_number(result, kind, rounding.after_arithmetic(operation, left, right, result, kind))

    return apply, lambda mine, theirs: apply(mine, theirs, True)


def _are_exact(mine: Traced, theirs: Any) -> bool:
    """Say whether both are fractions or ints that no float has touched."""
    if mine._flags or mine._kind not in _EXACT_KINDS:
        return False
    kind = type(theirs)
    if kind is _TracedRational:
        return not theirs._flags and theirs._kind in _EXACT_KINDS
    return kind in _EXACT_KINDS


class _Message:
    """It is an error's text, which depends on the types and the values of the numbers."""

    def __repr__(self) -> str:
        return "?" if note_rendering() else escape(*_AS_TEXT)

    def __eq__(self, other: object) -> bool:
        escape(*_AS_TEXT)


def _require_divisor(dividend: Operand, divisor: Operand, kind: type) -> None:
    if as_number(divisor.form, Exact, divisor.flags):
        return
    if kind is not Decimal:
        raise ZeroDivisionError(_Message())
    raise decimal.DivisionByZero if as_number(dividend.form, Exact, dividend.flags) else decimal.InvalidOperation


def note_comparison(number: Traced, other: Any) -> None:
    """These two finite numbers are compared, in their own types."""
    if number._kind is Fraction and type(other).__module__ == "numpy" and issubclass(type(other), numbers.Integral):
        escape("compares a fraction with one of numpy's ints, which may overflow", "Convert it with int()")
    if number._kind is Fraction and not number._flags and issubclass(type(other), float):
        read_in_binary(other)
    rounding.before_comparing(number.as_operand(), _as_operand(other, as_form(other), number))


def read_in_binary(constant: float) -> None:
    """Python compares a Fraction with a float's binary value. The trace starts again, and reads the constant so."""
    if as_form(constant) is not forms.constant(*constant.as_integer_ratio()):
        active().met_floats = True
        observations().binary_floats.add(float(constant))


def _comparison(on_floats: Operator, *, upward: bool, strict: bool) -> Operator:
    def method(a: Traced, b: Any) -> Any:
        other = b._form if type(b) is _TracedRational else as_form(b)
        if type(other) is not Form:
            if other != other and Decimal in (a._kind, type(b)):
                escape("compares a Decimal with NaN", "Test for NaN first")
            return NotImplemented if other is None else on_floats(0, other)
        if not _are_exact(a, b):
            note_comparison(a, b)
            other = as_form(b)
        test = exceeds(a._form, other, strict) if upward else exceeds(other, a._form, strict)
        return test if type(test) is bool else active().choose(test.branches) == 0

    return method


@remembered
def _first_max_cases(values: tuple[Form, ...]) -> tuple[tuple[int, ...], tuple[Guard, ...]]:
    cases = {
        index: forms.guard(exceeds(value, other, position < index) for position, other in enumerate(values))
        for index, value in enumerate(values)
    }
    possible = {index: guard for index, guard in cases.items() if guard is not None}
    return tuple(possible), tuple(possible.values())


def _rounded(number: Traced, places: int, mode: str = decimal.ROUND_HALF_EVEN) -> Any:
    """Round to so many decimal places, keeping its type."""
    if mode not in decimals.ROUNDINGS:
        escape(f"rounds a report by {mode}", "Use another rounding mode")
    unit = ratio(10) ** -operator.index(places)
    result = unit * decimals.ROUNDINGS[mode](as_number(number._form) / unit)
    flags = rounding.after_rounding(number.as_operand(), Operand(as_form(unit), Exact), number._kind)
    return as_number(as_form(result), number._kind, flags)


def _quantize(number: Traced, exp: Decimal, rounding: str | None = None, context: Any = None) -> Any:
    if context is not None or type(exp) not in (Decimal, int):
        escape("calls `quantize` with a context of its own, or on another report", "Give it a constant and a mode")
    return _rounded(number, -int(Decimal(exp).as_tuple().exponent), rounding or decimal.getcontext().rounding)


def _quotient_and_remainder(mine: Traced, theirs: Any, is_reflected: bool = False) -> Any:
    if as_form(theirs) is None:
        return NotImplemented
    if is_reflected or type(theirs) in TRACED or not is_finite(operand(theirs)) or not theirs:
        escape("divides by a report or by 0, and rounds the result", "Round by a constant step")
    kind, value, step = _joint_kind(mine._kind, theirs), as_number(mine._form), operand(theirs)
    whole = math.trunc(value / step) if kind is Decimal else math.floor(value / step)
    flags = rounding.after_rounding(mine.as_operand(), _as_operand(theirs, as_form(step), mine), kind)
    quotient = as_number(as_form(whole), int if kind in (Exact, Fraction) else kind, flags)
    of_the_rest = rounding.of_a_remainder(mine.as_operand()._replace(kind=kind), flags)
    return quotient, as_number(as_form(value - step * whole), kind, of_the_rest)


def _part(position: int, is_reflected: bool) -> Operator:
    def method(mine: Traced, theirs: Any) -> Any:
        both = _quotient_and_remainder(mine, theirs, is_reflected)
        return both if both is NotImplemented else both[position]

    return method


# Methods that only some types of number have.
_METHODS: dict[str, Callable[..., Any]] = {
    "quantize": _quantize,
    "is_integer": lambda number: math.floor(number) >= number,
    "is_finite": lambda _: True,
    "copy_abs": abs,
    "normalize": operator.pos,
    **dict.fromkeys(["is_nan", "is_infinite"], lambda _: False),
    **dict.fromkeys(["is_zero"], operator.not_),
    **dict.fromkeys(["to_integral", "to_integral_value"], lambda n, rounding=None: _quantize(n, Decimal(1), rounding)),
}


class Traced:
    """It stands for every value that a form can take on the path so far. To the code it is a number of some type."""

    __slots__ = ()
    # With plain names, code that asks an order or a number for its `kind` would find these.
    _form: Form
    _kind: type
    _flags: int  # see `rounding`

    __add__, __radd__ = _arithmetic(forms.add, operator.add)
    __sub__, __rsub__ = _arithmetic(forms.subtract, operator.sub)
    __mul__, __rmul__ = _arithmetic(forms.multiply, operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(forms.divide, operator.truediv)
    __floordiv__, __rfloordiv__ = _part(0, False), _part(0, True)
    __mod__, __rmod__ = _part(1, False), _part(1, True)
    __divmod__ = _quotient_and_remainder
    __gt__ = _comparison(operator.gt, upward=True, strict=True)
    __ge__ = _comparison(operator.ge, upward=True, strict=False)
    __lt__ = _comparison(operator.lt, upward=False, strict=True)
    __le__ = _comparison(operator.le, upward=False, strict=False)

    def __eq__(self, other: Any) -> Any:
        if issubclass(type(other), complex):
            escape("compares a report with a complex number", "Use its real part")
        return NotImplemented if as_form(other) is None else self >= other and self <= other

    def __bool__(self) -> bool:
        return bool(self > 0 or self < 0)

    def __rshift__(self, places: int) -> Any:
        return self // (1 << places) if self._kind is int else NotImplemented

    def __neg__(self) -> Any:
        if self._kind is Decimal:  # which rounds, as any operation on one does
            return 0 - self
        return as_number(forms.subtract(forms.constant(0), self._form), self._kind, self._flags)

    def __abs__(self) -> Any:
        return +self if self >= 0 else -self

    def __pos__(self) -> Any:
        """For a Decimal, this rounds to the context."""
        return self + 0 if self._kind is Decimal else self

    def __pow__(self, exponent: Any, modulus: Any = None) -> Any:
        if type(exponent) in TRACED or exponent not in range(-MAX_POWER, MAX_POWER + 1) or modulus is not None:
            escape("raises a report to a power that is not a small whole number", "Multiply it out")
        if self._kind is Decimal and exponent <= 0:
            escape("raises a Decimal to a power below 1", "Divide instead")
        power = math.prod([self] * abs(int(exponent)), start=1 if self._kind is not Exact else ONE)
        power = power * exponent**0  # which gives it the type that Python does
        return power if exponent >= 0 else 1 / power

    def _whole(self, to_whole: Callable[[Form], Form]) -> Any:
        if self._kind is int:
            return self
        return as_number(to_whole(self._form), int, rounding.after_rounding(self.as_operand()))

    def __floor__(self) -> Any:
        return self._whole(forms.floor)

    def __ceil__(self) -> Any:
        return -math.floor(-self)

    def __trunc__(self) -> Any:
        if self._kind is int:
            return self
        whole = decimals.ROUNDINGS[decimal.ROUND_DOWN](as_number(self._form))
        return as_number(as_form(whole), int, rounding.after_rounding(self.as_operand()))

    def __round__(self, ndigits: int | None = None) -> Any:
        if ndigits is None:
            return self._whole(forms.nearest)
        return _rounded(
            self, ndigits, decimal.getcontext().rounding if self._kind is Decimal else decimal.ROUND_HALF_EVEN
        )

    def __index__(self) -> int:
        """A whole number that counts or indexes gets a branch for each of its values."""
        if self._kind is not int:
            raise TypeError(f"'{self._kind.__name__}' object cannot be interpreted as an integer")
        if self > MAX_INDEX or self < -MAX_INDEX:
            escape(f"counts up to a report, which may pass {MAX_INDEX}", "Bound it with --reports")
        low, high = -MAX_INDEX, MAX_INDEX
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if self <= middle else (middle + 1, high)
        return low

    def __hash__(self) -> int:
        """Give the stand-in for a real hash. See `keys`."""
        observed = observations()
        observed.uses_keys = True
        observed.hashed_kinds.add(Exact if self._kind is Fraction else self._kind)
        mixes_types = len(observed.hashed_kinds - {int}) > 1  # 1/5 and 0.2 are equal, but hash apart
        if mixes_types or not is_hashed_by_a_container():
            escape(*_AS_KEY)
        for landmark in sorted(observed.landmarks):
            if self == landmark:
                return hash(operand(landmark).converted(self._kind))
        return _SHARED_HASH

    def __format__(self, spec: str = "") -> str:
        if spec.endswith("c"):  # the only format that fails on some numbers and not on others
            escape(*_AS_TEXT)
        return format(self._sample(*_AS_TEXT), spec)

    def __float__(self) -> float:
        if self._kind is not float:
            rounding.need(self._form, Room.FLOAT)
        return float(self._sample(*_AS_FLOAT))

    def __int__(self) -> int:
        return int(self._sample(*_AS_FLOAT))

    def _sample(self, what: str, remedy: str) -> Any:
        """Any number will do for text that nobody can read."""
        if not note_rendering():
            escape(what, remedy)
        return operand(1).converted(self._kind)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Give what `isinstance` and `match` fall back on."""
        asker = sys._getframe(1)
        if not is_library(asker.f_code.co_filename) or asker.f_globals["__name__"] == "functools":  # singledispatch
            observations().asks_for_others = True
        elif self._kind in (Exact, Fraction):
            return type(self)
        return self._kind

    @property
    def is_integer(self) -> Any:
        """From Python 3.12, the base class has one too."""
        return self.__getattr__("is_integer")

    def __getattr__(self, name: str) -> Any:
        if name == "__array_struct__":  # numpy asks for it whenever it takes a number in
            observations().has_met_numpy = True
            if self._kind in (int, float):  # a real one would be kept in an array of another type, with other rules
                escape("hands an int or a float to numpy", "Keep the reports in lists")
        if not hasattr(self._kind, name):
            observations().minds_types |= not name.startswith("_")
            raise AttributeError(f"a Traced {self._kind.__name__} has no attribute '{name}'")
        return partial(_METHODS[name], self) if name in _METHODS else escape(*_TAKEN_APART)

    @property
    def exact_value(self) -> Any:
        return as_number(self._form, Exact, self._flags)

    def as_operand(self) -> Operand:
        return Operand(self._form, self._kind, self._flags)

    def converted(self, kind: type) -> Any:
        return as_number(self._form, kind, self._flags)

    def first_max(self, values: Sequence[Any]) -> int | None:
        candidates = [index for index, value in enumerate(values) if is_finite(value) or value != -math.inf]
        compared = tuple(as_form(values[index]) for index in candidates)
        if any(type(value) is not Form for value in compared):
            return None
        for value in values:
            rounding.note_decision(flags_of(value))
        indices, guards = _first_max_cases(compared)
        return candidates[indices[active().choose(guards) if len(guards) > 1 else 0]]

    def __deepcopy__(self, memo: object = None) -> Traced:
        return self

    __copy__ = __deepcopy__
    __str__ = __repr__ = __format__
    __complex__ = __rpow__ = __rdivmod__ = _escaping(_AS_FLOAT)
    __reduce__ = __reduce_ex__ = _escaping(_TAKEN_APART)
    # Whatever else `Fraction` offers, in this Python or a later one, has to read these.
    _numerator = _denominator = limit_denominator = property(_take_apart)


class _TracedRational(Traced, Exact):  # type: ignore[misc]
    """It is a subclass of `Fraction`, so that it has the first word in an operation with one."""

    __slots__ = ("_flags", "_form", "_kind")


class _TracedDecimal(Traced):
    """It is not a `Fraction`, which a real Decimal would take apart to compare it."""

    __slots__ = ("_flags", "_form", "_kind")


TRACED = frozenset({_TracedRational, _TracedDecimal})
