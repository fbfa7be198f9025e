"""Where rewritten code calls in. A call goes on only if its function is rewritten, is listed, or has a model."""

from __future__ import annotations

import copy
import functools
import io
import itertools
import operator
import sys
from collections import defaultdict, deque
from datetime import date
from fractions import Fraction
from types import BuiltinFunctionType, CodeType, FunctionType, GenericAlias, MethodType, ModuleType
from typing import Any

from mechanisms.model.outcome import clear, ranked
from verify.trusted.instrumentation.listed import UNLISTED, home_of, is_library_code, is_trusted
from verify.trusted.instrumentation.reach import MEMO
from verify.trusted.instrumentation.rewriting import rewritten
from verify.trusted.instrumentation.source import OUR_PACKAGES, is_library, nested
from verify.trusted.instrumentation.watcher import Watcher, current_session
from verify.trusted.tracing.models import for_sorting
from verify.trusted.tracing.models.for_builtins import LibraryModel
from verify.trusted.tracing.models.for_builtins import identical as identical
from verify.trusted.tracing.models.for_builtins import not_a_report as not_a_report
from verify.trusted.tracing.models.for_collections import cached, clear_cache, searched, sort_in_place
from verify.trusted.tracing.models.for_numpy import with_results_checked
from verify.trusted.tracing.models.for_text import as_text, buffer_method, filled
from verify.trusted.tracing.models.for_time import clock
from verify.trusted.tracing.models.registry import model_of
from verify.trusted.tracing.stand_ins import keys, opaque
from verify.trusted.tracing.stand_ins.observations import escape, observations
from verify.trusted.tracing.stand_ins.sets import note_order, note_unpacking, noting_order
from verify.trusted.tracing.stand_ins.traced import TRACED, comparable

_CONVERSIONS: dict[int, LibraryModel] = {ord("s"): as_text(str), ord("r"): as_text(repr), ord("a"): as_text(ascii)}
_METHOD_TYPES = (
    BuiltinFunctionType,
    GenericAlias,
    MethodType,
    type(().__len__),
    type(dict.get),
    type(dict.__setitem__),
)
_TAKE_A_FUNCTION = (map, filter, functools.reduce, itertools.starmap, defaultdict)
_BLIND_TO_ORDER = (len, bool, abs, range, any, all, frozenset, callable, setattr)
_READ_THEIR_CALLER = (super, locals, globals, vars)
_COMMON = (list, dict, set, tuple, str)  # all of whose methods are listed
_ONLY_STORE = {"append", "appendleft", "insert", "pop", "popleft"}
_SEARCH_A_LIST = {"remove", "index", "count"}
_LOOK_NOTHING_UP = (
    list,
    tuple,
    deque,
    next,
    enumerate,
    zip,
    reversed,
    itertools.chain,
    itertools.islice,
    copy.copy,
)
_hooks: Any = sys.modules[__name__]


def call(function: Any) -> Any:
    """Give what to call in place of a function."""
    usual = _in_any_trace(function)
    return usual if usual is function and type(function) is FunctionType else _by_ranks(function, usual)


def _by_ranks(function: Any, usual: Any) -> Any:
    """In a trace by ranks, sorting has other models, and an agent may stand for her number."""
    if not observations().ranks:
        return usual
    name, owner = getattr(function, "__name__", ""), getattr(function, "__self__", None)
    if function is ranked or function is clear:  # which sort, so they are rewritten too
        return FunctionType(_twin(function.__code__, name, True) or function.__code__, function.__globals__)
    if type(owner) in (list, tuple, dict) and name == "__getitem__":
        return lambda index: for_sorting.entry(owner, index, usual)
    if type(owner) in (list, tuple) and name in ("sort", "index"):
        if name == "sort":
            return functools.partial(for_sorting.sort_in_place, owner, _for_a_library(sorted))
        return functools.partial(for_sorting.index_of, owner, usual)
    is_of_a_library = type(function) is BuiltinFunctionType or type(function) is FunctionType
    make = for_sorting.MODELS.get((str(function.__module__).lstrip("_"), name)) if is_of_a_library else None
    return make(usual) if make else usual


def _in_any_trace(function: Any) -> Any:
    kind: Any = type(function)
    if kind is FunctionType:
        return _for_a_library(function) if is_library(function.__code__.co_filename) else function
    if kind is BuiltinFunctionType:
        owner = type(function.__self__)
        if owner is ModuleType:
            return _for_a_library(function)
        if (owner is list or owner is deque) and function.__name__ in _ONLY_STORE:
            return function
        if owner in (list, deque, tuple) and function.__name__ in _SEARCH_A_LIST:
            return functools.partial(_search, function) if observations().uses_keys else function
    elif issubclass(kind, type):
        return _for_a_class(function) if kind.__hash__ else _as_listed(function)
    elif kind is functools.partial:
        return functools.partial(call(function.func), *function.args, **function.keywords)
    elif kind is MEMO:
        return functools.partial(cached, function, call(function.__wrapped__))
    elif kind is MethodType and type(function.__func__) is MEMO:
        return functools.partial(call(function.__func__), function.__self__)
    elif kind is operator.itemgetter and observations().uses_keys:
        return lambda items: function(container(items))
    if kind in _METHOD_TYPES:
        return _for_a_method(function)
    if not (callable(function) and is_library_code(function)):
        return function
    if kind.__module__ == "typing" or kind is GenericAlias:  # as in Quote[Price](...)
        return call(getattr(function, "__origin__", None) or _as_listed(function))
    return _unseen(model_of(function) or _as_listed(function))


def _as_listed(function: Any) -> Any:
    """Give the function itself if it is trusted. If not, one that ends the trace."""
    home = home_of(function)
    if not is_trusted(function):
        return lambda *_, **__: escape(f"calls `{home}`, {UNLISTED}", "Write that step in plain Python")
    return with_results_checked(function) if home.package in ("numpy", "pandas") else function


def _require_trusted(*arguments: Any) -> None:
    """A library may call what it is handed, where there is no hook."""
    for argument in filter(callable, arguments):
        if not (is_trusted(argument) or opaque.is_opaque(argument)):
            escape(f"hands on `{home_of(argument)}`, {UNLISTED}", "Call it in a function of your own")


def _unseen(function: Any) -> Any:
    """A function that cannot be seen into is taken to go through any set, and to search any dict, that it is given."""

    def guarded(*arguments: Any, **keywords: Any) -> Any:
        _require_trusted(*arguments, *keywords.values())
        keys.require_no_search(*arguments, *keywords.values())
        return function(*arguments, **keywords)

    return noting_order(guarded, opaque.DEPTH)


def container(value: Any) -> Any:
    """Give what a subscript acts on."""
    if observations().ranks and type(value) in (list, tuple, dict):
        return for_sorting.Table(value, searched(value))
    return searched(value)


def _search(method: Any, item: Any, *span: Any) -> Any:
    if not keys.is_simple(item):
        keys.require_no_search(method.__self__, item)
    return method(item, *span)


@functools.lru_cache(maxsize=4096)
def _for_a_library(function: Any) -> Any:
    if function in _BLIND_TO_ORDER or function in _READ_THEIR_CALLER:
        return function
    model = model_of(function)
    if function in _TAKE_A_FUNCTION:
        real = model or noting_order(function, 1 if function is itertools.starmap else 0)
        return lambda *arguments, **keywords: real(*map(call, arguments[:1]), *arguments[1:], **keywords)
    if function is itertools.groupby:
        return lambda iterable, key=None: itertools.groupby(note_order(iterable), call(key))
    if function is operator.methodcaller:
        return lambda name, *arguments, **keywords: lambda on: call(getattr(on, name))(*arguments, **keywords)
    if function is iter:
        return lambda source, *sentinel: iter(call(source), *sentinel) if sentinel else iter(note_order(source))
    if function is functools.partial:  # whose function is judged when it is called
        return function
    if function in _LOOK_NOTHING_UP:
        return noting_order(model or function)
    return model or _unseen(_as_listed(function))


@functools.lru_cache(maxsize=4096)
def _for_a_class(kind: type) -> Any:
    return _for_a_library(kind) if is_library_code(kind) else _as_listed(kind)


def _for_a_method(method: Any) -> Any:
    if not hasattr(method, "__self__"):  # as in dict.get(book, price)
        return lambda first, *rest, **keywords: call(method.__get__(first))(*rest, **keywords)
    if type(method) is MethodType and not is_library_code(method):
        return method
    is_common = type(method.__self__) in _COMMON or (type(method) is MethodType and _is_ours(method.__func__))
    modelled = _method_model(method) or model_of(method)
    model = modelled or (method if is_common else _as_listed(method))
    if issubclass(type(method.__self__), dict) and method.__name__ in keys.TAKE_ONE_KEY:
        return model
    if not issubclass(type(method.__self__), set | frozenset):
        return noting_order(model) if modelled else _unseen(model)
    if method.__name__ == "pop" and id(method.__self__) in current_session().state.snapshots:
        escape("pops from a set that outlives the call, which remembers where it last did", "Use a list")
    if method.__name__ in ("pop", "__iter__"):
        note_order(method.__self__)
    return model


@functools.lru_cache(maxsize=4096)
def _is_ours(function: Any) -> bool:
    return home_of(function).package in OUR_PACKAGES and is_trusted(function)


def _method_model(method: Any) -> LibraryModel | None:
    name, owner = method.__name__, method.__self__
    kind = type(owner)
    if kind is MEMO and name == "cache_clear":
        return functools.partial(clear_cache, owner)
    if owner is itertools.chain:  # from_iterable, which goes through each of its items
        return lambda iterables: method(map(note_order, iterables))
    if kind is io.StringIO:
        return buffer_method(method)
    if kind is str:
        if name == "join":
            return functools.partial(opaque.join, owner)
        return functools.partial(filled, method) if name in ("format", "format_map") else None
    if issubclass(kind, type) and name in ("now", "utcnow", "today") and issubclass(owner, date):
        return clock(None if name == "today" else name, owner)
    if not observations().uses_keys:
        return None
    if kind is list and name == "sort":
        return functools.partial(sort_in_place, owner)
    if issubclass(kind, type) and name == "fromkeys":
        return keys.constructor(method)
    return keys.method_of(owner, name, method) if keys.is_container(owner) else None


def ran(filename: str, line: int) -> None:
    observations().lines.add((filename, line))


iterated, unpacked, shown = note_order, note_unpacking, opaque.shown


def each_unpacked(shape: tuple[Any, ...], iterable: Any) -> Any:
    return map(functools.partial(note_unpacking, shape), note_order(iterable))


def field(value: Any, conversion: int, spec: Any) -> Any:
    return opaque.formatted(_CONVERSIONS[conversion](value) if conversion in _CONVERSIONS else value, spec)


def joined(*parts: Any) -> Any:
    return parts[0] if len(parts) == 1 else opaque.join("", parts)


def binary(name: str, left: Any, right: Any) -> Any:
    operation = getattr(operator, f"__{name}__")
    if type(left) is str and name in ("mod", "imod"):
        return filled(left.__mod__, right)
    if keys.is_container(left) and keys.is_container(right):
        keys.require_no_search_inside(left, right)
        return keys.hashing(operation, [left, right], left, right)
    if name not in ("add", "iadd") and not (keys.is_simple(left) or keys.is_simple(right)):
        keys.require_no_search(left, right)
    is_comparison = name in ("eq", "ne", "lt", "le", "gt", "ge")
    return operation(comparable(left) if is_comparison and type(right) in TRACED else left, right)


def is_in(item: Any, items: Any) -> bool:
    if not (keys.is_simple(item) or keys.is_container(items)):
        keys.require_no_search(item, items)
    return item in searched(items)


def items_of(mapping: Any) -> list[tuple[Any, Any]]:
    """Give what `**mapping` gives."""
    return [(key, container(mapping)[key]) for key in call(mapping.keys)()]


def can_be_mapped(items: Any) -> bool:
    return opaque.is_opaque(items) and hasattr(type(items), "mapped_by")


def mapped(items: Any, function: Any, *operands: Any) -> Any:
    return items.mapped_by(function, operands)


def class_pattern(kind: Any) -> None:
    """A pattern looks at a stand-in's real class too, which for any number is `Fraction`."""
    if issubclass(Fraction, kind) and not (issubclass(int, kind) and issubclass(float, kind)):
        escape(f"matches the pattern {kind.__name__}()", "Use isinstance")


def raised() -> None:
    """An error is leaving a `try` or a `with`. It may be a stand-in's fault, so the plain run has to raise it too."""
    error, observed = sys.exception(), observations()
    if isinstance(error, Exception) and all(error is not known for known in observed.errors):
        observed.errors.append(error)
        if any(type(text) is str and ("Traced" in text or "Opaque" in text) for text in error.args):
            error.args = (opaque.OpaqueText(),)  # which names a stand-in's class
        observed.minds_types |= isinstance(error, TypeError | AttributeError | ValueError)
        observed.asks_for_others |= observed.has_met_numpy and isinstance(error, TypeError)


def in_chain(value: Any) -> Any:
    if keys.is_container(value) and observations().hashed_kinds:
        escape("has a dict or a set in a chain of comparisons", "Write each comparison by itself")
    return comparable(value)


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
        """This is the original code objects that have been replaced."""
        for function in watcher.reach.functions:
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
