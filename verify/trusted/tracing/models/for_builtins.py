"""Models of the built-in conversions and type tests, and of `Decimal` and `Fraction`."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from mechanisms.model.exact import ONE, Exact, operand
from verify.trusted.tracing.stand_ins import rounding
from verify.trusted.tracing.stand_ins.keys import KeySet
from verify.trusted.tracing.stand_ins.observations import escape, observations
from verify.trusted.tracing.stand_ins.opaque import Opaque, OpaqueStamp, OpaqueText, is_opaque
from verify.trusted.tracing.stand_ins.sets import Arbitrary, has_fixed_hash
from verify.trusted.tracing.stand_ins.traced import TRACED, as_form, as_number, flags_of, kind_of

LibraryModel = Callable[..., Any]
Maker = Callable[[LibraryModel], LibraryModel]
"""It makes a model from the real function."""


def _parsed(value: Any) -> Any:
    """Give the number in a piece of text that was made from one."""
    if type(value) is OpaqueText:
        return value.number() if value.number else escape(*value.reason)
    return value


def _converting(by_model: LibraryModel) -> Maker:
    def make(kind: Any) -> LibraryModel:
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
    return as_number(as_form(number), float, rounding.after_becoming_a_float(number.as_operand()))


def _to_int(number: Any, is_from_text: bool) -> Any:
    return escape(*OpaqueText.reason) if is_from_text and kind_of(number) is not int else math.trunc(number)


def _to_decimal(number: Any, is_from_text: bool) -> Any:
    if kind_of(number) in (Exact, Fraction) and not is_from_text:
        raise TypeError("conversion from Fraction to Decimal is not supported")
    flags = flags_of(number) if is_from_text else rounding.after_leaving_binary(number.as_operand())
    return as_number(as_form(number), Decimal, flags)


def _fraction(numerator: Any = 0, denominator: Any = None) -> Any:
    parts = [_parsed(numerator)] if denominator is None else [numerator, denominator]
    if not any(type(part) in TRACED for part in parts):
        return Fraction(numerator, denominator)
    if denominator is None:
        number = parts[0]
        flags = rounding.after_leaving_binary(number.as_operand()) if number is numerator else flags_of(number)
        return as_number(as_form(number), Fraction, flags)
    if not all(issubclass(type_of(part), int | Fraction) for part in parts):
        raise TypeError("both arguments should be Rational instances")
    return (operand(numerator).converted(Exact) / denominator).converted(Fraction)


def type_of(*arguments: Any, **keywords: Any) -> Any:
    kind = type(*arguments, **keywords)
    if (ranks := observations().ranks) and ranks.is_an_original(arguments[0]):
        escape("reads an item that has been sorted", "Read the sorted list")
    if kind in TRACED:
        observations().minds_types = True
        return kind_of(arguments[0])
    is_a_stand_in = kind.__module__.startswith(KeySet.__module__.rpartition(".")[0])
    return arguments[0].__class__ if is_a_stand_in or is_opaque(arguments[0]) else kind


def _isinstance(value: Any, kinds: Any) -> bool:
    if is_opaque(value):
        return issubclass(_posing_as(value), kinds)
    if type(value) not in TRACED:
        return isinstance(value, kinds)
    is_one = issubclass(kind_of(value), kinds)
    observations().asks_for_others |= not is_one and any(issubclass(kind, kinds) for kind in (float, int, Decimal))
    return is_one


def _posing_as(value: Opaque) -> type:
    kind: type = value.__class__
    return value._escape() if kind is Opaque else kind


def _attribute(real: LibraryModel) -> LibraryModel:
    """A stand-in has methods that its type may lack, such as `__index__`."""

    def model(value: Any, name: str, *default: Any) -> Any:
        if type(value) in TRACED and hasattr(type(value), name) and not hasattr(kind_of(value), name):
            observations().minds_types = True
            value = ONE.converted(kind_of(value))
        elif is_opaque(value) and str(name).startswith("__") and not hasattr(_posing_as(value), name):
            value = object()  # which lacks it too
        return real(value, name, *default)

    return model


def identical(left: Any, right: Any) -> bool:
    """Say whether two equal numbers or texts are one object is up to Python. An original may be its copy."""
    ranks = observations().ranks
    if ranks and (ranks.has_a_copy(left) or ranks.has_a_copy(right)):
        escape("compares an item with a sorted one by `is`", "Compare their ranks")
    if _family(left) is _family(right):
        return not_a_report(left) is not_a_report(right)
    return left is right


def _family(value: Any) -> type:
    """Any traced number is grouped with the ints, whose small values Python shares."""
    kind: type = value.__class__ if is_opaque(value) else type(value)
    return int if kind in TRACED else kind


def _has_no_identity(value: Any) -> bool:
    """Say whether it stands in for a number or a text. Two such stand-ins may stand for one object."""
    return _family(value) in (int, str) and type(value) not in (int, str)


def not_a_report(value: Any) -> Any:
    return escape("compares numbers or texts by `is`", "Use ==") if _has_no_identity(value) else value


def _address(real: LibraryModel) -> LibraryModel:
    def model(value: Any) -> Any:
        if _has_no_identity(value):
            escape("takes the id of a number or a text", "Use its index")
        return Arbitrary(real(value))

    return model


def _hash(real: LibraryModel) -> LibraryModel:
    return lambda value: real(value) if has_fixed_hash(value) else Arbitrary(real(value))


MODELS: dict[tuple[str, str], Maker] = {
    ("builtins", "float"): _converting(to_float),
    ("builtins", "int"): _converting(_to_int),
    ("decimal", "Decimal"): _converting(_to_decimal),
    ("fractions", "Fraction"): lambda _: _fraction,
    ("builtins", "id"): _address,
    ("builtins", "hash"): _hash,
    ("thread", "get_ident"): lambda real: lambda: Arbitrary(real()),
    ("builtins", "type"): lambda _: type_of,
    ("builtins", "isinstance"): lambda _: _isinstance,
    ("builtins", "getattr"): _attribute,
    ("builtins", "hasattr"): _attribute,
    ("operator", "is_"): lambda _: identical,
    ("operator", "is_not"): lambda _: lambda left, right: not identical(left, right),
}
