"""Models of the functions that convert, test or stamp a number. Each is the real function on ordinary values."""

from __future__ import annotations

import builtins
import math
import time
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from mechanisms.model.exact import Exact, is_finite, operand
from verify.tracing.models.keys import KeySet
from verify.tracing.models.observations import escape, observations
from verify.tracing.models.opaque import OpaqueAmount, OpaqueStamp, OpaqueText, is_opaque, next_reading
from verify.tracing.models.traced import TRACED

Model = Callable[..., Any]


def _parsed(value: Any) -> Any:
    """The number in a piece of text that was made from one."""
    if type(value) is OpaqueText:
        return value.number() if value.number else escape(*value.reason)
    return value


def _converting(kind: type, by_model: Model) -> Model:
    def model(*arguments: Any, **keywords: Any) -> Any:
        if len(arguments) == 1 and not keywords:
            value = _parsed(arguments[0])
            if type(value) in TRACED:
                return by_model(value, value is not arguments[0])
            if type(value) is OpaqueStamp:
                return OpaqueStamp(kind)
        return kind(*arguments, **keywords)

    return model


def _to_int(number: Any, is_from_text: bool) -> Any:
    return escape(*OpaqueText.reason) if is_from_text and number.kind is not int else math.trunc(number)


def _to_decimal(number: Any, is_from_text: bool) -> Any:
    if number.kind is Exact and not is_from_text:
        raise TypeError("conversion from Fraction to Decimal is not supported")
    return number.converted(Decimal)


def _fraction(numerator: Any = 0, denominator: Any = None) -> Any:
    parts = [_parsed(numerator)] if denominator is None else [numerator, denominator]
    if not any(type(part) in TRACED for part in parts):
        return Fraction(numerator, denominator)
    if denominator is None:
        return parts[0].exact_value
    if not all(issubclass(type_of(part), int | Fraction) for part in parts):
        raise TypeError("both arguments should be Rational instances")
    return operand(numerator).converted(Exact) / denominator


def type_of(*arguments: Any, **keywords: Any) -> Any:
    kind = type(*arguments, **keywords)
    if kind in TRACED:
        observations().minds_types = True
        return arguments[0].kind
    return arguments[0].__class__ if kind is KeySet or is_opaque(arguments[0]) else kind


def _isinstance(value: Any, kinds: Any) -> bool:
    if type(value) not in TRACED:
        return isinstance(value, kinds)
    is_one = issubclass(value.kind, kinds)
    observations().asks_for_others |= not is_one and any(issubclass(kind, kinds) for kind in (float, int, Decimal))
    return is_one


def _round(number: Any, ndigits: int | None = None) -> Any:
    has_no_model = type(number) in TRACED and not number.form.is_piecewise_linear
    return OpaqueAmount(number.kind) if has_no_model else round(number, ndigits)


def _on_floats(real: Model, by_model: Model) -> Model:
    """A function of `math`, which takes its arguments as floats."""

    def model(*arguments: Any, **keywords: Any) -> Any:
        if not any(type(argument) in TRACED for argument in [*arguments, *keywords.values()]):
            return real(*arguments, **keywords)
        return by_model(*(a.converted(float) if type(a) in TRACED else float(a) for a in arguments), **keywords)

    return model


def _is_close(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0) -> bool:
    if not (is_finite(a) and is_finite(b)):
        return False
    gap = abs(operand(a).converted(Exact) - b)
    return bool(gap <= abs_tol or gap <= operand(rel_tol) * max(abs(a), abs(b)))


def _time_as_text(spec: str, *moment: Any) -> Any:
    next_reading()
    return time.strftime(spec, *moment) if moment else OpaqueText()


def _float_sum(values: Any) -> Any:
    listed = list(values)
    is_traced = any(type(value) in TRACED for value in listed)
    return sum(map(operand, listed), operand(0)).converted(float) if is_traced else math.fsum(listed)


def _finite(real: Callable[[Any], Any]) -> Model:
    return lambda number: real(0 if type(number) in TRACED else number)


def clock(name: str | None, kind: type) -> Model:
    """Readings of a clock without a name have no order."""
    return lambda *_, **__: OpaqueStamp(kind, name, next_reading())


MODELS: dict[Any, Model] = {
    float: _converting(float, lambda number, _: number.converted(float)),
    int: _converting(int, _to_int),
    Decimal: _converting(Decimal, _to_decimal),
    Fraction: _fraction,
    type: type_of,
    round: _round,
    builtins.isinstance: _isinstance,
    math.isclose: _on_floats(math.isclose, _is_close),
    math.fabs: _on_floats(math.fabs, abs),
    math.fsum: _float_sum,
    time.strftime: _time_as_text,
    **{real: _finite(real) for real in (math.isinf, math.isnan, math.isfinite)},
    **{getattr(time, name): clock(name, float) for name in ("time", "monotonic", "perf_counter")},
    **{getattr(time, name): clock(name, int) for name in ("time_ns", "monotonic_ns", "perf_counter_ns")},
}
