"""Where rewritten code calls in. Each hook passes ordinary values through, and finds the model for traced ones."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import operator
import re
import sys
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterator
from datetime import date
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType
from typing import Any

from verify.tracing.models import keys, opaque
from verify.tracing.models.conversions import MODELS, Model, clock
from verify.tracing.models.libraries import library_model
from verify.tracing.models.observations import escape, observations
from verify.tracing.models.opaque import OpaqueId, OpaqueText, render
from verify.tracing.models.traced import TRACED
from verify.user_code.rewriting import rewritten
from verify.user_code.source import is_library, nested
from verify.user_code.state import MEMO
from verify.user_code.watcher import Watcher

_CONVERSIONS: dict[int, Model] = {ord("s"): str, ord("r"): repr, ord("a"): ascii}
_hooks: Any = sys.modules[__name__]


def call(function: Any) -> Any:
    """What to call in place of a function."""
    kind: Any = type(function)
    if kind is FunctionType:
        return library_model(function) if is_library(function.__code__.co_filename) else function
    if kind is BuiltinFunctionType or issubclass(kind, type):
        if model := _MODELS.get(function) if kind.__hash__ else None:
            return model
        if kind is not BuiltinFunctionType:
            return library_model(function)
    elif kind is functools.partial:
        return functools.partial(call(function.func), *function.args, **function.keywords)
    elif kind is MEMO:
        return functools.partial(_cached, function)
    elif kind is MethodType and type(function.__func__) is MEMO:
        return functools.partial(_cached, function.__func__, function.__self__)
    elif kind is operator.itemgetter and observations().uses_keys:
        return lambda items: function(container(items))
    if kind in _METHOD_TYPES:
        return _method_model(function) or library_model(function)
    return library_model(function) if kind.__module__ == "numpy" else function


def _method_model(method: Any) -> Model | None:
    name, owner = method.__name__, getattr(method, "__self__", method)
    if not hasattr(method, "__self__"):  # as in dict.get(book, price)
        return lambda first, *rest, **keywords: call(method.__get__(first))(*rest, **keywords)
    kind = type(owner)
    if kind is MEMO and name == "cache_clear":
        return functools.partial(_clear_cache, owner)
    if kind is str:
        if name == "join":
            return functools.partial(opaque.join, owner)
        return functools.partial(_filled, method) if name in ("format", "format_map") else None
    if issubclass(kind, type) and name in ("now", "utcnow", "today") and issubclass(owner, date):
        return clock(None if name == "today" else name, owner)
    if not observations().uses_keys or (type(method) is MethodType and not _is_from_library(method)):
        return None
    if kind is list and name == "sort":
        return functools.partial(_sort, owner)
    if issubclass(kind, type) and name == "fromkeys":
        return keys.constructor(method)
    return keys.method_of(owner, name, method) if keys.is_container(owner) else None


def _is_from_library(method: MethodType) -> bool:
    return type(method.__func__) is FunctionType and is_library(method.__func__.__code__.co_filename)


def _filled(fill: Any, *values: Any, **keywords: Any) -> Any:
    """A template that only rounds one report gives text that can be parsed back."""
    rounding = re.fullmatch(r"%(\.\d+f)|\{0?:(\.\d+f)\}", fill.__self__)
    if rounding and values and type(values[0]) in TRACED:
        return opaque.formatted(values[0].converted(float) if rounding[1] else values[0], rounding[1] or rounding[2])
    return render(fill, *values, **keywords)


def _cached(memo: Any, *arguments: Any, **keywords: Any) -> Any:
    """A cache is searched by ==, among this run's calls: a function with side effects is not called twice."""
    key = (arguments, tuple(keywords.items()))
    is_traced = keys.has_reports([*arguments, *keywords.values()])
    ordinary, traced = observations().cached.setdefault(memo, ([], []))
    for earlier, result in [*traced, *(ordinary if is_traced else ())]:
        if earlier == key:
            if len(ordinary) + len(traced) > (memo.cache_parameters()["maxsize"] or math.inf):
                escape("looks a report up in a cache that may have dropped it", "Make the cache larger")
            return result
    result = (memo.__wrapped__ if is_traced else memo)(*arguments, **keywords)
    (traced if is_traced else ordinary).append((key, result))
    return result


def _clear_cache(memo: Any) -> None:
    observations().cached.pop(memo, None)
    memo.cache_clear()


def _sort(items: Any, *, key: Any = None, reverse: bool = False) -> None:
    items[:] = keys.in_any_order(items, key)
    items.sort(key=key, reverse=reverse)


def _ignoring_order(real: Model) -> Model:
    def model(*arguments: Any, **keywords: Any) -> Any:
        if len(arguments) == 1 and observations().uses_keys:
            return real(keys.in_any_order(list(arguments[0]), keywords.get("key")), **keywords)
        return real(*arguments, **keywords)

    return model


def _with_keys(real: Model) -> Model:
    return lambda *arguments, **keywords: (keys.constructor(real) if observations().uses_keys else real)(
        *arguments, **keywords
    )


def _taking_a_function(real: Model) -> Model:
    return lambda *arguments, **keywords: real(*map(call, arguments[:1]), *arguments[1:], **keywords)


def _on_a_container(real: Model) -> Model:
    return lambda items, *rest: real(container(items) if observations().uses_keys else items, *rest)


def _as_text(real: Model) -> Model:
    def model(*arguments: Any, **keywords: Any) -> Any:
        is_plain = len(arguments) == 1 and (type(arguments[0]) in TRACED or real is str)
        if is_plain and (type(arguments[0]) in (*TRACED, OpaqueText, OpaqueId)):
            text = opaque.formatted(arguments[0])
            return text if real is str or arguments[0].kind in (int, float) else render(real, *arguments)
        return render(real, *arguments, **keywords)

    return model


@contextlib.contextmanager
def _suppress(*kinds: type[BaseException]) -> Iterator[None]:
    try:
        yield
    except kinds:
        caught()


_METHOD_TYPES = (BuiltinFunctionType, MethodType, type(().__len__), type(dict.get), type(dict.__setitem__))
_MODELS: dict[Any, Model] = {
    **MODELS,
    **{real: _as_text(real) for real in (str, repr, ascii)},
    **{real: _ignoring_order(real) for real in (sorted, min, max, sum)},
    **{real: _with_keys(real) for real in (dict, set, Counter, OrderedDict)},
    **{real: _taking_a_function(real) for real in (map, filter, functools.reduce, itertools.starmap)},
    **{real: _on_a_container(real) for real in (operator.getitem, operator.contains)},
    defaultdict: _taking_a_function(_with_keys(defaultdict)),
    itertools.groupby: lambda iterable, key=None: itertools.groupby(iterable, call(key)),
    format: opaque.formatted,
    contextlib.suppress: _suppress,
}


def field(value: Any, conversion: int, spec: Any) -> Any:
    return opaque.formatted(_MODELS[_CONVERSIONS[conversion]](value) if conversion in _CONVERSIONS else value, spec)


def joined(*parts: Any) -> Any:
    return parts[0] if len(parts) == 1 else opaque.join("", parts)


def binary(name: str, left: Any, right: Any) -> Any:
    operation = getattr(operator, f"__{name}__")
    if type(left) is str and name in ("mod", "imod"):
        return _filled(left.__mod__, right)
    if keys.is_container(left) and keys.is_container(right):
        return keys.hashing(operation, [left, right], left, right)
    return operation(left, right)


def caught() -> None:
    """An error that only a stand-in can cause must not be handled as if it were the code's own."""
    error, observed = sys.exception(), observations()
    if isinstance(error, TypeError | AttributeError | ValueError):
        observed.minds_types = True
        words = "".join(part for part in error.args if type(part) is str)
        is_numpys = observed.has_met_numpy and isinstance(error, TypeError)  # which does not name the type
        if is_numpys or re.search(r"Traced|Opaque|\bDraw\b", words):
            observed.asks_for_others |= is_numpys
            escape("catches an error that a traced value causes", "Catch only the errors that you expect")


def container(value: Any) -> Any:
    return keys.Subscripted(value) if keys.is_container(value) else value


def in_chain(value: Any) -> Any:
    if keys.is_container(value) and observations().hashed_kinds:
        escape("has a dict or a set in a chain of comparisons", "Write each comparison by itself")
    return value


def matched_by_number(subject: Any) -> Any:
    if observations().hashed_kinds:
        escape("has a number as a key in a pattern", "Look the key up with `in`")
    return subject


def pairs(mapping: Any) -> Any:
    return mapping.items()


new_set, new_dict = keys.constructor(set), keys.constructor(dict)


class Rewritten:
    """Within it, the functions that some code can reach run through the hooks."""

    def __init__(self, watcher: Watcher, with_keys: bool) -> None:
        self._swaps: list[tuple[Any, str, Any, Any]] = []
        self.covered: set[int] = set()
        """The original code objects that have been replaced."""
        for function in watcher.walk.functions:
            if twin := _twin(function.__code__, function.__code__.co_filename, with_keys):
                self._swaps.append((function, "__code__", function.__code__, twin))
                self.covered.update(map(id, nested(function.__code__)))
            elif function.__name__ == "__init__":  # a dataclass's, which keeps each default factory in a cell
                for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
                    if "_dflt_" in name and callable(factory := cell.cell_contents):
                        self._swaps.append((cell, "cell_contents", factory, lambda made=factory: call(made)()))

    def __enter__(self) -> None:
        for owner, name, _, hooked in self._swaps:
            setattr(owner, name, hooked)

    def __exit__(self, *error: object) -> None:
        for owner, name, original, _ in self._swaps:
            setattr(owner, name, original)


@functools.lru_cache(maxsize=1 << 14)
def _twin(code: CodeType, filename: str, with_keys: bool) -> CodeType | None:
    """Equal code in two files is two entries, so that each keeps its own name in messages."""
    return rewritten(code, _hooks, with_keys=with_keys)
