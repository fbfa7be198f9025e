"""What differs from one process to the next: the order of a set of strings or objects, their hashes, and ids."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from verify.trusted.tracing.stand_ins.caveats import Gap
from verify.trusted.tracing.stand_ins.keys import KeySet, has_reports
from verify.trusted.tracing.stand_ins.observations import note_caveat, note_rendering
from verify.trusted.tracing.stand_ins.opaque import sets_in


def note_order(value: Any, depth: int = 0) -> Any:
    """Some code is about to go through this value in its own order, or to read it; and what it holds, to a depth."""
    if type(value) is Arbitrary or not all(map(_has_fixed_order, sets_in(value, depth))):
        note_caveat(Gap.SET_ORDER)
    return value


def note_unpacking(shape: tuple[Any, ...], value: Any) -> Any:
    """It is assigned to several targets. The shape has an entry for each: None for a name, or else its own shape."""
    for part, inner in zip(value, shape) if issubclass(type(value), list | tuple) else ():
        if inner:
            note_unpacking(inner, part)
    return note_order(value)


def _has_fixed_order(value: Any) -> bool:
    """A `KeySet` guards itself: a report that comes out of one cannot be read. Any other set gives its own order."""
    is_guarded = type(value) is KeySet or not has_reports(_members(value))
    return is_guarded and all(map(has_fixed_hash, _members(value)))


def _noting_chance(name: str) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        note_caveat(Gap.SET_ORDER)
        return getattr(int, name)(*operands)

    return method


class Arbitrary(int):
    """It is a hash or an id. It may be a key, or go into another hash, but its value must decide nothing."""

    def __xor__(self, other: int) -> int:
        return Arbitrary(int.__xor__(self, other))

    def __format__(self, spec: str = "") -> str:
        if not note_rendering():
            note_caveat(Gap.SET_ORDER)
        return format(int.__int__(self), spec)

    __rxor__ = __xor__
    __str__ = __repr__ = __format__


_USES = ["lt", "le", "gt", "ge", "neg", "abs", "add", "radd", "sub", "rsub", "mul", "rmul"]
_USES += ["mod", "divmod", "floordiv", "truediv", "and", "rand", "or", "ror", "rshift", "lshift", "pow", "int", "float"]
for _name in _USES:
    setattr(Arbitrary, f"__{_name}__", _noting_chance(f"__{_name}__"))
for _name in ("to_bytes", "bit_length", "bit_count"):
    setattr(Arbitrary, _name, _noting_chance(_name))


def is_totally_ordered(value: Any) -> bool:
    """Say whether this is a set of which no two members tie, so that sorting it forgets its order."""
    return issubclass(type(value), set | frozenset) and all(map(_is_plain, _members(value)))


def noting_order(function: Callable[..., Any], depth: int = 0) -> Callable[..., Any]:
    """The function is taken to go through any set that it is given."""

    def noting(*arguments: Any, **keywords: Any) -> Any:
        for argument in (*arguments, *keywords.values()) if keywords else arguments:
            note_order(argument, depth)
        return function(*arguments, **keywords)

    return noting


def _members(value: Any) -> Any:
    return set.__iter__(value) if issubclass(type(value), set) else frozenset.__iter__(value)


def has_fixed_hash(member: Any) -> bool:
    if issubclass(type(member), tuple | frozenset):
        return all(map(has_fixed_hash, member))
    return type(member) in (int, bool, float, Decimal) or issubclass(type(member), Fraction)


def _is_plain(member: Any) -> bool:
    if type(member) is tuple:
        return all(map(_is_plain, member))
    return type(member) is str or (not issubclass(type(member), tuple | frozenset) and has_fixed_hash(member))
