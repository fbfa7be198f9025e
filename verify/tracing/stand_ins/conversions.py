"""Models of the functions that convert, test or stamp a number. Each is the real function on ordinary values."""

from __future__ import annotations

import builtins
import math
import sys
import time
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from mechanisms.core.exact import Exact, is_finite, operand
from verify.tracing.stand_ins.habits import escape, habits
from verify.tracing.stand_ins.keys import KeySet
from verify.tracing.stand_ins.opaque import OpaqueId, OpaqueStamp, OpaqueText, is_opaque, next_reading
from verify.tracing.stand_ins.traced import TRACED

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
    if not all(issubclass(_type(part), int | Fraction) for part in parts):
        raise TypeError("both arguments should be Rational instances")
    return operand(numerator).converted(Exact) / denominator


def _type(*arguments: Any, **keywords: Any) -> Any:
    kind = type(*arguments, **keywords)
    if kind in TRACED:
        habits().minds_types = True
        return arguments[0].kind
    return arguments[0].__class__ if kind is KeySet or is_opaque(arguments[0]) else kind


def _isinstance(value: Any, kinds: Any) -> bool:
    if type(value) not in TRACED:
        return isinstance(value, kinds)
    is_one = issubclass(value.kind, kinds)
    habits().asks_for_others |= not is_one and any(issubclass(kind, kinds) for kind in (float, int, Decimal))
    return is_one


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


def _float_sum(values: Any) -> Any:
    listed = list(values)
    is_traced = any(type(value) in TRACED for value in listed)
    return sum(map(operand, listed), operand(0)).converted(float) if is_traced else math.fsum(listed)


def _finite(real: Callable[[Any], Any]) -> Model:
    return lambda number: real(0 if type(number) in TRACED else number)


def _mean(real: Model) -> Model:
    def model(data: Any) -> Any:
        listed = list(data)
        return sum(listed) / len(listed) if any(type(value) in TRACED for value in listed) else real(listed)

    return model


def clock(name: str, kind: type) -> Model:
    return lambda *_, **__: OpaqueStamp(kind, name, next_reading())


def _new_id(real: Model) -> Model:
    return lambda: OpaqueId(sys.modules["uuid"].UUID, (next_reading(),))


MODELS: dict[Any, Model] = {
    float: _converting(float, lambda number, _: number.converted(float)),
    int: _converting(int, _to_int),
    Decimal: _converting(Decimal, _to_decimal),
    Fraction: _fraction,
    type: _type,
    builtins.isinstance: _isinstance,
    math.isclose: _on_floats(math.isclose, _is_close),
    math.fabs: _on_floats(math.fabs, abs),
    math.fsum: _float_sum,
    **{real: _finite(real) for real in (math.isinf, math.isnan, math.isfinite)},
    **{getattr(time, name): clock(name, float) for name in ("time", "monotonic", "perf_counter")},
    **{getattr(time, name): clock(name, int) for name in ("time_ns", "monotonic_ns", "perf_counter_ns")},
}


def _numpy_scalar(by_model: Model) -> Callable[[Model], Model]:
    def wrap(real: Model) -> Model:
        def model(value: Any, *rest: Any, **keywords: Any) -> Any:
            is_modelled = type(value) in TRACED and value.kind is float and set(keywords) <= {"decimals"}
            return by_model(value, *rest, **keywords) if is_modelled else real(value, *rest, **keywords)

        return model

    return wrap


def _numpy_array(real: Model) -> Model:
    """An array of floats is an array of objects here. numpy then calls the traced numbers' own operators."""

    def model(items: Any, dtype: Any = None, **keywords: Any) -> Any:
        is_flat = type(items) in (list, tuple) and any(type(item) in TRACED for item in items)
        if is_flat and dtype is not None and sys.modules["numpy"].dtype(dtype).name == "float64":
            return real([MODELS[float](item) for item in items], object, **keywords)
        return real(items, dtype, **keywords)

    return model


# By module and name, so that no library is imported to find out that it is not used.
MODELS_BY_NAME: dict[tuple[str, str], Callable[[Model], Model]] = {
    ("uuid", "uuid1"): _new_id,
    ("uuid", "uuid4"): _new_id,
    ("statistics", "mean"): _mean,
    ("numpy", "array"): _numpy_array,
    ("numpy", "asarray"): _numpy_array,
    ("numpy", "round"): _numpy_scalar(lambda number, decimals=0: round(number, decimals)),
    ("numpy", "around"): _numpy_scalar(lambda number, decimals=0: round(number, decimals)),
}
