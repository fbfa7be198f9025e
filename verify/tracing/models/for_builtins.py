"""Models of the built-in conversions and type tests, and of `Decimal` and `Fraction`."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from mechanisms.model.exact import Exact, operand
from verify.tracing.stand_ins import rounding
from verify.tracing.stand_ins.keys import KeySet
from verify.tracing.stand_ins.observations import escape, observations
from verify.tracing.stand_ins.opaque import OpaqueStamp, OpaqueText, is_opaque
from verify.tracing.stand_ins.sets import Arbitrary, has_fixed_hash
from verify.tracing.stand_ins.traced import TRACED, as_number

Model = Callable[..., Any]
Maker = Callable[[Model], Model]
"""Makes a model from the real function."""


def _parsed(value: Any) -> Any:
    """The number in a piece of text that was made from one."""
    if type(value) is OpaqueText:
        return value.number() if value.number else escape(*value.reason)
    return value


def _converting(by_model: Model) -> Maker:
    def make(kind: Any) -> Model:
        def model(*arguments: Any, **keywords: Any) -> Any:
            if len(arguments) == 1 and not keywords:
                value = _parsed(arguments[0])
                if type(value) in TRACED:
                    return by_model(value, value is not arguments[0])
                if type(value) is OpaqueStamp:
                    return OpaqueStamp(kind)
            return kind(*arguments, **keywords)

        return model

    return make


def to_float(number: Any, is_from_text: bool = False) -> Any:
    if type(number) not in TRACED:
        return float(number)
    return as_number(number.form, float, rounding.after_becoming_a_float(number.as_operand()))


def _to_int(number: Any, is_from_text: bool) -> Any:
    return escape(*OpaqueText.reason) if is_from_text and number.kind is not int else math.trunc(number)


def _to_decimal(number: Any, is_from_text: bool) -> Any:
    if number.kind in (Exact, Fraction) and not is_from_text:
        raise TypeError("conversion from Fraction to Decimal is not supported")
    flags = number.flags if is_from_text else rounding.after_leaving_binary(number.as_operand())
    return as_number(number.form, Decimal, flags)


def _fraction(numerator: Any = 0, denominator: Any = None) -> Any:
    parts = [_parsed(numerator)] if denominator is None else [numerator, denominator]
    if not any(type(part) in TRACED for part in parts):
        return Fraction(numerator, denominator)
    if denominator is None:
        number = parts[0]
        flags = rounding.after_leaving_binary(number.as_operand()) if number is numerator else number.flags
        return as_number(number.form, Fraction, flags)
    if not all(issubclass(type_of(part), int | Fraction) for part in parts):
        raise TypeError("both arguments should be Rational instances")
    return (operand(numerator).converted(Exact) / denominator).converted(Fraction)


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


def _address(real: Model) -> Model:
    def model(value: Any) -> Any:
        if type(value) in TRACED:
            escape("takes the id of a number", "Use its index")
        return Arbitrary(real(value))

    return model


def _hash(real: Model) -> Model:
    return lambda value: real(value) if has_fixed_hash(value) else Arbitrary(real(value))


MODELS: dict[tuple[str, str], Maker] = {
    ("builtins", "float"): _converting(to_float),
    ("builtins", "int"): _converting(_to_int),
    ("decimal", "Decimal"): _converting(_to_decimal),
    ("fractions", "Fraction"): lambda _: _fraction,
    ("builtins", "id"): _address,
    ("builtins", "hash"): _hash,
    ("builtins", "type"): lambda _: type_of,
    ("builtins", "isinstance"): lambda _: _isinstance,
}
