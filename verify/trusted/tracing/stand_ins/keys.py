"""Reports as dict keys and set members.

A dict finds a key by its hash, and then by ==. A traced number has no value to hash, so all of them give the same hash.
The dict then has to compare them by ==, which is a branch like any other. So {x: 1}[y] is traced as "if x == y".

That leaves two things to model.

1. An ordinary key has its real hash, so {5: 1}[y] would never compare y with 5. Such a key is called a *landmark*. When
   one is found beside a report, the trace starts again. From then on, hashing y first branches on y == 5, and on that
   branch gives the real hash of 5. On the other branch y is not 5, so it is right that the two never meet.
2. The order of a real set follows the real hashes, which a trace does not know. So that order must not be used.

A key may be a tuple or a dataclass that holds reports. One that hashes a report by a method of its own has no model.
"""

from __future__ import annotations

import gc
import sys
from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import pairwise
from types import FunctionType, MappingProxyType
from typing import Any

from mechanisms.model.exact import Exact, is_finite, operand
from verify.trusted.instrumentation.source import is_handwritten
from verify.trusted.tracing.stand_ins.observations import escape, observations
from verify.trusted.tracing.stand_ins.opaque import Opaque, OpaqueId, is_opaque
from verify.trusted.tracing.stand_ins.traced import TRACED, kind_of, read_in_binary

MAX_LANDMARKS = 32
MAX_KEY_DEPTH = 4

_VIEWS = (type({0: 0}.keys()), type({0: 0}.items()), ChainMap, MappingProxyType)
CONTAINERS: tuple[type, ...] = (dict, set, frozenset, *_VIEWS)
_SIMPLE = frozenset({*TRACED, Exact, int, float, bool, str, type(None)})
_BOUND_METHODS = (type({0: 0}.get), type({0: 0}.__len__))
TAKE_ONE_KEY = {"get", "setdefault", "pop", "add", "discard", "remove", "move_to_end", "__missing__"}
TAKE_ONE_KEY |= {"__getitem__", "__setitem__", "__delitem__", "__contains__"}

Path = tuple[object, ...]


def is_container(value: object) -> bool:
    return issubclass(type(value), CONTAINERS)


def is_simple(value: object) -> bool:
    return type(value) in _SIMPLE


def _keys(container: Any) -> list[Any]:
    kind = type(container)
    if issubclass(kind, dict) or kind is KeySet:
        return [*(dict.keys(container) if issubclass(kind, dict) else set.__iter__(container))]
    observed = observations()  # a view of an `OrderedDict` hashes each key as it goes through them
    outer, observed.hasher = observed.hasher, sys._getframe()
    try:
        return [*container]
    finally:
        observed.hasher = outer


def _numbers(key: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Yield the numbers in a key, each with its place in any tuples and objects."""
    kind: Any = type(key)
    if kind is str or key is None or is_opaque(key):
        return
    if kind.__hash__ is object.__hash__ and observations().ranks and not isinstance(key, type):
        escape("has an object as a key", "Use its rank")  # sorting copies objects, and the copy would not be found
    if kind in TRACED or operand(key) is not None:
        yield path, key
    elif len(path) < MAX_KEY_DEPTH and kind.__hash__ not in (object.__hash__, None) and not callable(key):
        is_a_tuple = issubclass(kind, tuple)
        by_name = () if is_a_tuple else getattr(key, "__dict__", {}).items()
        for place, part in by_name or enumerate(key if is_a_tuple else gc.get_referents(key)):
            if type(part) in TRACED and _is_handwritten(kind.__eq__) and not _is_handwritten(kind.__hash__):
                escape("has a key whose `==` may disagree with its hash", "Use the report itself as the key")
            yield from _numbers(part, (*path, place))


def _is_handwritten(method: Any) -> bool:
    return type(method) is FunctionType and is_handwritten(method.__code__)


def has_reports(keys: Iterable[Any]) -> bool:
    return any(type(number) in TRACED for key in keys for _, number in _numbers(key))


def require_no_search(*values: Any) -> None:
    """These go to code that has no hooks. It might look an ordinary number up among reports, and wrongly miss."""
    if observations().hashed_kinds and any(map(_holds_reports_as_keys, values)):
        escape("hands a dict or a set of reports to code that has no model", "Look its keys up with `in`")


def _holds_reports_as_keys(value: Any, depth: int = 0) -> bool:
    """Look as far inside as an == or a call of it would look."""
    kind: Any = type(value)
    if is_simple(value) or depth > MAX_KEY_DEPTH or is_opaque(value):
        return False
    if is_container(value) and has_reports(_keys(value)):
        return True
    if kind in _BOUND_METHODS:
        parts = [value.__self__]
    elif issubclass(kind, dict):
        parts = [*dict.values(value)]
    elif kind.__eq__ is object.__eq__ or callable(value):
        parts = []
    else:
        parts = [part for part in gc.get_referents(value) if part is not kind]
    return any(_holds_reports_as_keys(part, depth + 1) for part in parts)


def require_no_search_inside(*containers: Any) -> None:
    """Their keys are being noted, but their values may be compared too."""
    require_no_search(
        *(value for container in containers if isinstance(container, dict) for value in dict.values(container))
    )


def _meet(keys: Iterable[Any]) -> None:
    """Note each ordinary number that stands where one of these keys has a report."""
    observed, by_place = observations(), defaultdict(list)
    for key in keys if observed.hashed_kinds or observed.ranks else ():
        for path, number in _numbers(key):
            by_place[path].append(number)
    for numbers in by_place.values():
        ordinary = [number for number in numbers if type(number) not in TRACED and is_finite(operand(number))]
        if any(type(number) in TRACED for number in numbers):
            floats = [number for number in ordinary if isinstance(number, float)]
            observed.asks_for_others |= bool(floats)
            for constant in floats if any(kind_of(number) is Fraction for number in numbers) else ():
                read_in_binary(constant)
            met = observed.landmarks.union(map(operand, ordinary))
            if len(met) > MAX_LANDMARKS:
                escape(f"looks a report up among more than {MAX_LANDMARKS} numbers", "Compare it with their range")
            observed.landmarks = met


def hashing(function: Callable[..., Any], containers: Iterable[Any], *arguments: Any, **keywords: Any) -> Any:
    """Call an operation in which the keys of some containers, and those of its result, may meet."""
    observed, met = observations(), [key for container in containers for key in _keys(container)]
    outer, observed.hasher = observed.hasher, sys._getframe()
    try:
        result = function(*arguments, **keywords)
        result = KeySet(result) if type(result) is set and not any(result is a for a in arguments) else result
    finally:
        observed.hasher = outer
        _meet(met)
    if is_container(result):
        _settle(result, met)
    return result


def _settle(container: Any, met: list[Any]) -> None:
    keys = _keys(container)
    _meet([*met, *keys])
    if isinstance(container, set | frozenset) and type(container) is not KeySet and _is_unordered(keys):
        escape("keeps a report in a set that was made elsewhere", "Make the set in the function")


def method_of(owner: Any, name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    """Give a container's method, with the keys that it is given noted."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        if name in TAKE_ONE_KEY:
            return _with_key(owner, method, arguments, keywords)
        given = [argument if is_container(argument) else _listed(argument) for argument in arguments]
        others = [] if isinstance(owner, dict) else given  # what a dict is given ends up in it
        result = hashing(method, [owner, *others], *given, **keywords)
        _settle(owner, [])
        return result

    return call


def _with_key(owner: Any, method: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    observed = observations()
    outer, observed.hasher = observed.hasher, sys._getframe()
    before = [] if not arguments or type(arguments[0]) is str else [arguments[0], *_keys(owner)]
    try:
        return method(*arguments, **keywords)
    finally:
        observed.hasher = outer
        if before:
            _settle(owner, before)


def constructor(kind: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **keywords: hashing(kind, [], *map(_listed, arguments), **keywords)


def _listed(argument: Any) -> Any:
    """An iterator runs the user's code, which must not happen while reports may be hashed."""
    return list(argument) if isinstance(argument, Iterator) else argument


class Subscripted:
    """It holds what `container[key]` and `key in container` act on."""

    def __init__(self, container: Any) -> None:
        self._container = container

    def __getitem__(self, key: Any) -> Any:
        return _with_key(self._container, lambda k: self._container[k], (key,), {})

    def __setitem__(self, key: Any, value: Any) -> None:
        _with_key(self._container, self._container.__setitem__, (key, value), {})

    def __delitem__(self, key: Any) -> None:
        _with_key(self._container, self._container.__delitem__, (key,), {})

    def __contains__(self, key: Any) -> bool:
        return bool(_with_key(self._container, self._container.__contains__, (key,), {}))


def _is_unordered(members: list[Any]) -> bool:
    return len(members) > 1 and (has_reports(members) or any(type(member) is OpaqueId for member in members))


class OpaqueMember(Opaque):
    """It holds what comes out of a set that holds reports. Only all of them together can be sorted or summed."""

    __slots__ = ("_members", "_position")
    reason = "depends on the order of a set of reports", "Sort the set first"

    def __init__(self, members: list[Any], position: int) -> None:
        super().__init__(Exact)
        self._members, self._position = members, position

    __class__ = property(Opaque._escape)


class KeySet(set[Any]):
    """It holds every set that traced code makes, once it is known to use reports as keys."""

    def __iter__(self) -> Iterator[Any]:
        members = [*super().__iter__()]
        if not _is_unordered(members):
            return super().__iter__()
        return (OpaqueMember(members, position) for position in range(len(members)))

    def pop(self) -> Any:
        return escape(*OpaqueMember.reason) if _is_unordered(_keys(self)) else super().pop()

    __class__ = property(lambda _: set)


def in_any_order(items: list[Any], key: Callable[[Any], Any] | None) -> list[Any]:
    """Give the real members, if these are all those of one set, and their order can decide no tie."""
    if not items or any(type(item) is not OpaqueMember for item in items):
        return items
    members = items[0]._members
    if sorted(item._position for item in items if item._members is members) != [*range(len(items))]:
        return items
    if len(members) != len(items) or (key and any(a == b for a, b in pairwise(sorted(map(key, members))))):
        escape(*OpaqueMember.reason)
    return [*members]
