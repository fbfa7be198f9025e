"""Everything that some code can reach and change, with a copy, so that a change can be seen and undone."""

from __future__ import annotations

import decimal
import functools
import gc
import io
import logging
import operator
import random
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, GeneratorType, ModuleType
from typing import Any

from mechanisms.model.coins import Coins
from mechanisms.model.market import Graph, Market
from mechanisms.model.priors import Prior
from mechanisms.randomness.patches import Patches
from verify.user_code.source import LOGGERS, is_library, is_third_party, nested

MEMO = type(functools.cache(len))

_NUMBERS = (int, float, Decimal, Fraction)
_PLAIN = (type(None), bool, int, float, complex, str, bytes, Decimal)
_INERT = (Coins, Graph, Market, Prior, logging.Logger, logging.Handler, CodeType, ModuleType)
_CLASS_CACHES = ("_abc_impl", "_value2member_map_")
_LIBRARY_CACHES = ("dispatch_cache", "cache_token", "repr_context")  # those of singledispatch and of attrs
_ABSENT = object()


@dataclass
class Holder:
    """One place where a value can be kept: a container, an object, or some variables of a module."""

    name: str
    read: Callable[[], list[Any]]
    write: Callable[[list[Any]], object] | None = None  # None if it cannot be put back
    labels: tuple[str, ...] = ()  # a name for each entry
    is_generator: bool = False
    saved: list[Any] = field(init=False)

    def __post_init__(self) -> None:
        self.saved = self.read()

    def change(self) -> str | None:
        """The name of what is no longer as it was saved."""
        now = self.read()
        if len(now) != len(self.saved):
            return self.name
        if not all(map(operator.is_, now, self.saved)):
            for position, (new, old) in enumerate(zip(now, self.saved)):
                is_import = old is _ABSENT and type(new) is ModuleType
                if not (new is old or is_import or (type(new) is type(old) and type(new) in _PLAIN and new == old)):
                    return f"`{self.labels[position]}`" if self.labels else self.name
        return None

    def restore(self) -> None:
        if self.write:
            self.write(self.saved)
        self.saved = self.read()


class State:
    """The holders that the walks have found, each as it was when it was first found."""

    def __init__(self, patches: Patches | None) -> None:
        self._patches = patches
        self.holders: dict[object, Holder] = {}
        self.files_run: set[str] = set()
        self._replaced: list[Callable[[], object]] = []

    def restore(self) -> list[tuple[str, Holder]]:
        """Undo every change, and say what had changed."""
        changes = [(name, holder) for holder in self.holders.values() if (name := holder.change())]
        for _, holder in changes:
            holder.restore()
        return changes

    def prepare_run(self) -> None:
        if self._patches:
            self._patches.prepare_run()

    def close(self) -> None:
        self.restore()
        for undo in self._replaced:
            undo()

    def redirect(self, value: object, put: Callable[[object], object]) -> None:
        """Have a source of randomness that the code already holds draw from the coins."""
        if stand_in := self._patches and self._patches.stand_in_for(value):
            put(stand_in)
            self._replaced.append(lambda: put(value))


class Walk:
    """Visits what some objects can reach. An installed package is entered only at the files that have run."""

    def __init__(self, state: State, roots: Iterable[object]) -> None:
        self.functions: list[FunctionType] = []
        self.numbers: list[Any] = []
        self.memos: list[Any] = []
        self.modules: set[str] = set()  # those that the code names, and that are loaded
        self.has_user_code = False
        self._state = state
        state.prepare_run()
        self._seen: dict[int, object] = {}
        self._pending = [("a variable", root) for root in roots]
        self._hold(decimal, "the decimal context", _decimal_settings, _set_decimal_settings)
        while self._pending:
            self._visit(*self._pending.pop())

    def _queue(self, name: str, values: Iterable[object]) -> None:
        self._pending.extend((name, value) for value in values)

    def _hold(self, key: object, name: str, read: Callable[[], list[Any]], *rest: Any, **options: Any) -> None:
        if key not in self._state.holders:
            self._state.holders[key] = Holder(name, read, *rest, **options)

    def _visit(self, name: str, value: Any) -> None:
        kind = type(value)
        if issubclass(kind, _NUMBERS):
            self.numbers.append(value)
            if kind in _PLAIN or issubclass(kind, Fraction):
                return
        module = str(kind.__module__)
        package = module.partition(".")[0]
        is_inert = kind in _PLAIN or issubclass(kind, _INERT) or package in (*LOGGERS, "sympy")
        if is_inert or module.startswith("mechanisms.randomness") or id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if kind is FunctionType:
            self._visit_function(name, value)
        elif issubclass(kind, type):
            self._visit_class(name, value)
        elif kind is MEMO:
            self._visit_memo(name, value)
        elif issubclass(kind, random.Random) or module.startswith("numpy.random"):
            self._visit_generator(name, value)
        elif kind is BuiltinFunctionType:
            self._queue(name, [value.__self__])
        elif kind is CellType:
            self._visit_cell(name, value)
        elif kind in (io.StringIO, io.BytesIO):
            self._hold(id(value), name, lambda: [value.closed or value.getvalue()])
        elif package == "numpy" and hasattr(value, "flat") and value.ndim:
            self._hold(id(value), name, lambda: value.ravel().tolist(), lambda old: value.put(range(len(old)), old))
            self._queue(name, value.ravel().tolist())
        elif not issubclass(kind, io.IOBase):
            self._visit_object(name, value, package)

    def _visit_object(self, name: str, value: Any, package: str) -> None:
        attributes = _attributes(value)
        if isinstance(value, dict):
            for key, held in list(dict.items(value)):
                self._state.redirect(held, functools.partial(dict.__setitem__, value, key))
            self._hold(id(value), name, lambda: [*dict.keys(value), *dict.values(value)], _refilling(value))
        elif isinstance(value, list | set | deque | bytearray):
            self._hold(id(value), name, lambda: [*value], _refilling(value))
        elif not isinstance(value, tuple | frozenset):
            self._hold(id(value), name, lambda: [*gc.get_referents(value), _hidden(value, package)])
        self._queue(name, [*gc.get_referents(value), attributes])

    def _visit_cell(self, name: str, cell: CellType) -> None:
        def put(value: object) -> None:
            cell.cell_contents = value

        for value in gc.get_referents(cell):
            self._state.redirect(value, put)
        self._hold(id(cell), name, lambda: gc.get_referents(cell), lambda old: [*map(put, old)])
        self._queue(name, gc.get_referents(cell))

    def _visit_generator(self, name: str, generator: Any) -> None:
        if isinstance(generator, random.Random) and not isinstance(generator, random.SystemRandom):
            # The watcher sees most draws, but not those that C code makes, as in defaultdict(random.random).
            self._hold(id(generator), name, lambda: [hash(generator.getstate()[1])], is_generator=True)
        elif source := getattr(generator, "bit_generator", None) or getattr(generator, "_bit_generator", None):
            self._hold(id(generator), name, lambda: [repr(source.state)], is_generator=True)

    def _visit_memo(self, name: str, memo: Any) -> None:
        """A functools cache may grow, but what it holds must not change."""
        if not _is_from_library(memo.__wrapped__):
            self.memos.append(memo)
            self._queue(name, [memo.__wrapped__])
            for held in gc.get_referents(memo):
                is_table = type(held) is dict and held is not vars(memo)
                self._queue("a cached result", held.values() if is_table else [] if type(held) is dict else [held])

    def _visit_class(self, name: str, kind: type) -> None:
        def own() -> dict[str, Any]:
            return {k: v for k, v in vars(kind).items() if not k.startswith("__") and k not in _CLASS_CACHES}

        def write(old: list[Any]) -> None:
            saved = dict(_pairs(old))
            with suppress(AttributeError, TypeError):
                for key in own().keys() - saved.keys():
                    delattr(kind, key)
                for key in [key for key, value in saved.items() if vars(kind).get(key, _ABSENT) is not value]:
                    setattr(kind, key, saved[key])

        if not _is_from_library(kind):
            for key, value in own().items():
                self._state.redirect(value, functools.partial(setattr, kind, key))
            self._hold(id(kind), f"an attribute of `{kind.__name__}`", lambda: [*own(), *own().values()], write)
            methods = [value for key, value in vars(kind).items() if key.startswith("__") and callable(value)]
            self._queue(name, [*own().values(), *methods, *kind.__bases__])

    def _visit_function(self, name: str, function: FunctionType) -> None:
        code = function.__code__
        cells = zip(code.co_freevars, function.__closure__ or ())
        if is_library(code.co_filename):  # which may wrap the user's
            for variable, cell in cells:
                self._queue(f"`{variable}`", [] if variable in _LIBRARY_CACHES else gc.get_referents(cell))
            return
        self.has_user_code = True
        if is_third_party(code.co_filename) and code.co_filename not in self._state.files_run:
            return
        self.functions.append(function)
        self._pending.extend((f"`{variable}`", cell) for variable, cell in cells)
        own = [function.__defaults__, function.__kwdefaults__, vars(function)]
        self._queue(f"a default or attribute of `{function.__name__}`", own)
        self._visit_names(function.__globals__, _names(code))

    def _visit_names(self, home: dict[str, Any], names: tuple[str, ...]) -> None:
        """The variables with these names: at home, and in each module that they lead to and that is loaded."""
        package = str(home.get("__package__"))
        imported = [sys.modules.get(path) for name in names for path in (name, f"{package}.{name}")]
        namespaces = [home, *(vars(module) for module in imported if type(module) is ModuleType)]
        self.modules.update(str(namespace.get("__name__")) for namespace in namespaces)
        is_dynamic = bool({"globals", "getattr", "setattr", "vars"}.intersection(names))
        for namespace in namespaces:  # which grows, as modules are found
            file = namespace.get("__file__") or ("<string>" if namespace is home else "<frozen>")
            if is_library(file):
                continue
            takes_all = is_dynamic and not is_third_party(file)
            wanted = (*names, *(n for n in namespace if not n.startswith("__"))) if takes_all else names
            self._hold_variables(namespace, wanted)
            for variable in (n for n in wanted if not (n in _LIBRARY_CACHES and is_third_party(file))):
                value = namespace.get(variable)
                self._queue(f"`{variable}`", [value])
                if isinstance(value, ModuleType) and all(vars(value) is not known for known in namespaces):
                    namespaces.append(vars(value))

    def _hold_variables(self, namespace: dict[str, Any], names: tuple[str, ...]) -> None:
        def write(old: list[Any]) -> None:
            for variable, value in zip(names, old):
                if value is not _ABSENT:
                    namespace[variable] = value
                elif type(namespace.get(variable)) is not ModuleType:
                    namespace.pop(variable, None)

        for variable in names:
            self._state.redirect(namespace.get(variable), functools.partial(namespace.__setitem__, variable))
        absent = [_ABSENT] * len(names)
        self._hold((id(namespace), names), "a variable", lambda: [*map(namespace.get, names, absent)], write, names)


@functools.lru_cache(maxsize=4096)
def _names(code: CodeType) -> tuple[str, ...]:
    return tuple(sorted({name for inner in nested(code) for name in inner.co_names if not name.startswith("__")}))


def _decimal_settings() -> list[Any]:
    return [decimal.getcontext().prec, decimal.getcontext().rounding]


def _set_decimal_settings(old: list[Any]) -> None:
    decimal.getcontext().prec, decimal.getcontext().rounding = old


def _attributes(value: object) -> object:
    """Python makes an instance's dict lazily, which would later look like a change."""
    try:
        return object.__getattribute__(value, "__dict__")
    except AttributeError:
        return None


def _pairs(keys_then_values: list[Any]) -> Iterable[tuple[Any, Any]]:
    half = len(keys_then_values) // 2
    return zip(keys_then_values[:half], keys_then_values[half:])


def _refilling(container: Any) -> Callable[[list[Any]], None]:
    def write(old: list[Any]) -> None:
        container.clear()
        if isinstance(container, dict):
            for key, value in _pairs(old):
                container[key] = value
        else:
            (container.update if isinstance(container, set) else container.extend)(old)

    return write


def _hidden(value: Any, package: str) -> object:
    """What an object written in C holds apart from other objects."""
    if package in ("itertools", "array", "decimal"):
        return repr(value).partition("flags=")[0]
    if isinstance(value, GeneratorType):
        return value.gi_frame and value.gi_frame.f_lasti
    return operator.length_hint(value) if package == "builtins" and isinstance(value, Iterator) else None


def _is_from_library(value: object) -> bool:
    name = getattr(value, "__module__", None) or ""
    filename = getattr(sys.modules.get(name), "__file__", None)
    return is_library(filename) if filename else name.partition(".")[0] in sys.stdlib_module_names
