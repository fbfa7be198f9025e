"""Models of what sorts, builds and searches containers, for when those hold reports as keys; and of caches."""

from __future__ import annotations

import gc
import math
from collections import OrderedDict
from typing import Any

from verify.trusted.instrumentation.listed import is_library_code, is_trusted
from verify.trusted.instrumentation.reach import WAS_FILLED
from verify.trusted.tracing.models.for_builtins import LibraryModel, Maker
from verify.trusted.tracing.stand_ins import keys
from verify.trusted.tracing.stand_ins.observations import escape, observations
from verify.trusted.tracing.stand_ins.sets import is_totally_ordered, note_order
from verify.trusted.tracing.stand_ins.traced import TRACED, comparable, kind_of

_ORDERED = [OrderedDict, *(type(getattr(OrderedDict(), view)()) for view in ("keys", "values", "items"))]


def searched(value: Any) -> Any:
    return keys.Subscripted(value) if keys.is_container(value) else value


def _members(items: Any, key: Any) -> Any:
    """Give what a function that sorts is to be given. The order of a set matters to it only where there are ties."""
    if key is not None or not is_totally_ordered(items):
        note_order(items)
    return keys.in_any_order(list(items), key) if observations().uses_keys else items


def _sort_key(key: Any) -> Any:
    """To call a key or to compare its results may be to search a dict or a set, where no hook would see it."""
    if key and not is_trusted(key):
        escape("sorts by a function that is not on the list of what a proof trusts", "Name it as `key=`")
    if not observations().uses_keys:
        return key

    def checked(item: Any) -> Any:
        compared = item if key is None else key(item)
        keys.require_no_search(key, compared)
        return comparable(compared)

    return checked


def _sorting(real: LibraryModel) -> LibraryModel:
    def model(*arguments: Any, **keywords: Any) -> Any:
        if len(arguments) == 1:
            arguments = (_members(arguments[0], keywords.get("key")),)
        if real is not sum:
            keywords["key"] = _sort_key(keywords.get("key"))
        return real(*arguments, **keywords)

    return model


def _picking(real: LibraryModel) -> LibraryModel:
    return lambda n, iterable, key=None: real(n, _members(iterable, key), _sort_key(key))


def sort_in_place(items: Any, *, key: Any = None, reverse: bool = False) -> None:
    items[:] = keys.in_any_order(items, key)
    items.sort(key=_sort_key(key), reverse=reverse)


def _building(real: LibraryModel) -> LibraryModel:
    def model(*arguments: Any, **keywords: Any) -> Any:
        for argument in () if real is set else arguments:  # a dict keeps the order in which it was filled
            note_order(argument, 1 if type(argument) in (list, tuple) else 0)  # of which each item is a pair
        return (keys.constructor(real) if observations().uses_keys else real)(*arguments, **keywords)

    return model


def _listing(real: LibraryModel) -> LibraryModel:
    """An `OrderedDict` hashes each key as it goes through them. No two meet that have not met before."""

    def model(*arguments: Any) -> Any:
        is_hashed = observations().uses_keys and arguments and type(arguments[0]) in _ORDERED
        return keys.hashing(real, [], *arguments) if is_hashed else real(*arguments)

    return model


def _searching(real: LibraryModel) -> LibraryModel:
    return lambda items, *rest: real(searched(items) if observations().uses_keys else items, *rest)


def _copying(real: LibraryModel) -> LibraryModel:
    """A copy of a dict has the same keys, so no two meet that have not met before."""
    return lambda x, memo=None: keys.hashing(real, [], x, memo) if observations().uses_keys else real(x, memo)


def _may_meet_an_int(memo: Any, arguments: tuple[Any, ...]) -> bool:
    places = [place for place, value in enumerate(arguments) if type(value) in TRACED and kind_of(value) is not int]
    tables = [] if memo.cache_parameters()["typed"] else gc.get_referents(memo)
    known = (key for table in tables for key in (table if type(table) is dict else [table]) if type(key) is tuple)
    return any(type(key[place]) is int for key in known for place in places if place < len(key))


def cached(memo: Any, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """A cache is searched by ==, among this run's calls: a function with side effects is not called twice."""
    key = (arguments, tuple(keywords.items()))
    is_traced = keys.has_reports([*arguments, *keywords.values()])
    if is_traced and _may_meet_an_int(memo, arguments):
        escape("looks a report up in a cache that holds what an equal int gave", "Give the cache `typed=True`")
    if is_traced and WAS_FILLED.get(memo):
        escape("looks a report up in a cache that was filled before the check", "Clear the cache first")
    ordinary, traced = observations().cached.setdefault(memo, ([], []))
    for earlier, result in [*traced, *(ordinary if is_traced else ())]:
        if earlier == key:
            if len(ordinary) + len(traced) > (memo.cache_parameters()["maxsize"] or math.inf):
                escape("looks a report up in a cache that may have dropped it", "Make the cache larger")
            return result
    result = (function if is_traced or is_library_code(memo.__wrapped__) else memo)(*arguments, **keywords)
    (traced if is_traced else ordinary).append((key, result))
    return result


def clear_cache(memo: Any) -> None:
    observations().cached.pop(memo, None)
    memo.cache_clear()


MODELS: dict[tuple[str, str], Maker] = {
    **{("builtins", name): _sorting for name in ("sorted", "min", "max", "sum")},
    **{("heapq", name): _picking for name in ("nlargest", "nsmallest")},
    **{("builtins", name): _building for name in ("dict", "set")},
    **{("collections", name): _building for name in ("Counter", "OrderedDict", "defaultdict")},
    **{("operator", name): _searching for name in ("getitem", "contains")},
    **{("builtins", name): _listing for name in ("list", "tuple")},
    ("copy", "deepcopy"): _copying,
}
