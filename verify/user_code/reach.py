"""Finding all that some code can reach: its functions, its constants, and the places where it could keep state.

The walk starts at a function and follows closures, defaults, the variables that its code names, and what those hold.
It takes a snapshot of each place that can change. Three rules keep it to what is the user's:

- It does not enter Python's own modules, trusted libraries, or the program that hosts the check.
- It enters an installed package only at the files that have run.
- An object of an installed package that has not run is watched, with what it holds directly, but never written to.

An object that is written in C, and is not of a kind known to show all its state, is reported as unseen.
"""

import functools
import gc
import io
import logging
import operator
import os
import random
import sys
import threading
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from types import BuiltinFunctionType, CellType, CodeType, FrameType, FunctionType, GeneratorType, ModuleType
from typing import Any, NamedTuple

from mechanisms.model.coins import Coins
from mechanisms.model.market import Graph, Market
from mechanisms.model.priors import Prior
from mechanisms.randomness.standard import real_state
from verify.user_code import snapshots
from verify.user_code.channels import holds_a_channel, is_channel
from verify.user_code.snapshots import LARGE, PLAIN, Reading, Snapshot, State, are_plain, is_plain, is_special
from verify.user_code.source import HOSTS, LOGGERS, is_library, is_third_party, nested

MEMO = type(functools.cache(len))
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_INERT_TYPES = (Coins, Graph, Market, Prior, logging.Logger, CodeType, FrameType, ModuleType, Fraction)
_INERT_PACKAGES = (*LOGGERS, *HOSTS, "sympy")
_WRITTEN_IN_C = 1 << 8  # the flag of a type that cannot be changed
# Their objects cannot change, or show all that they hold to the collector or to `_hidden_state`.
_TRANSPARENT_PACKAGES = {"builtins", "collections", "functools", "itertools", "operator", "array", "decimal", "types"}
_TRANSPARENT_PACKAGES |= {"datetime", "zoneinfo", "re", "struct", "json", "typing", "weakref", "abc", "thread"}
_TRANSPARENT_PACKAGES |= {"numpy", "pandas", "gmpy2"}
_LIBRARY_CACHES = ("dispatch_cache", "cache_token", "repr_context")  # those of singledispatch and of attrs
# Code that uses one of these names may reach variables without naming them.
_OPENS_ITS_OWN_MODULE = frozenset({"globals", "eval", "exec", "modules"})
_WRITE_THE_ENVIRONMENT = frozenset({"environ", "environb"})
_OPENS_OTHER_MODULES = frozenset({"getattr", "setattr", "vars"})


class _Found(NamedTuple):
    name: str  # of the variable through which it was reached
    value: Any
    is_foreign: bool = False  # it lies inside an object of a package that has not run


class Reach:
    def __init__(self, state: State, roots: Iterable[object]) -> None:
        self.functions: list[FunctionType] = []
        self.numbers: list[Any] = []
        self.memos: list[Any] = []
        self.modules: set[str] = set()  # those that the code names, and that are loaded
        self.has_user_code = False
        self.has_a_channel = False
        self.unseen: str | None = None  # an object whose state cannot be watched
        self._state = state
        self._seen: dict[int, object] = {}
        self._pending = [_Found("a variable", root) for root in roots]
        if state.patches:
            state.patches.prepare_run()
        while self._pending:
            self._visit(self._pending.pop())

    def _follow(self, source: _Found, values: Collection[object]) -> None:
        if len(values) >= LARGE and are_plain(values):
            return
        self._pending += [_Found(source.name, value, source.is_foreign) for value in values]

    def _watch(self, found: _Found, make: Callable[[str, Any], Snapshot]) -> None:
        key, known = id(found.value), self._state.snapshots
        if key not in known:
            known[key] = make(found.name, found.value)
            known[key].is_writable = False
        known[key].is_writable |= not found.is_foreign

    def _watch_by(self, found: _Found, read: Callable[[], list[Any]], *, is_generator: bool = False) -> None:
        self._watch(found, lambda name, _: Reading(name, read, is_generator=is_generator))

    def _visit(self, found: _Found) -> None:
        value, kind = found.value, type(found.value)
        if issubclass(kind, int | float | Decimal | Fraction):
            self.numbers.append(value)
        if kind in PLAIN or id(value) in self._seen or _is_inert(value) or is_plain(kind):
            return
        self._seen[id(value)] = value
        module = str(kind.__module__)
        package = module.partition(".")[0]
        if kind is FunctionType:
            self._visit_function(value)
        elif issubclass(kind, type):
            self._visit_class(found)
        elif kind is MEMO:
            self._visit_memo(found)
        elif kind is BuiltinFunctionType:
            self._follow(found, [value.__self__])
        elif kind is CellType:
            self._visit_cell(found)
        elif kind in _LOCKS:
            self._watch(found, snapshots.Lock)
        elif issubclass(kind, random.Random) or module.startswith("numpy.random"):
            self._visit_generator(found)
        elif kind in (io.StringIO, io.BytesIO):
            self._watch_by(found, lambda: [value.closed or value.getvalue()])
        elif package == "numpy" and hasattr(value, "flat") and value.ndim:
            self._visit_array(found, snapshots.Array, value)
        elif package == "pandas" and hasattr(value, "to_numpy") and hasattr(value, "equals"):
            self._visit_array(found, snapshots.TableSnapshot, value.to_numpy())
        elif issubclass(kind, io.IOBase):
            self.has_a_channel |= holds_a_channel([value])
        else:
            self.has_a_channel |= is_channel(value)
            self._visit_object(found, package)

    def _visit_array(self, found: _Found, make: Callable[[str, Any], Snapshot], array: Any) -> None:
        self._watch(found, make)
        if array.dtype.hasobject or array.size < LARGE:
            self._follow(found, array.ravel().tolist())

    def _visit_object(self, found: _Found, package: str) -> None:
        value = found.value
        attributes = _attributes(value)
        if self._belongs_to_an_idle_package(value):
            if found.is_foreign:
                return
            found = found._replace(is_foreign=True)
        if isinstance(value, dict):
            self._visit_dict(found)
        elif isinstance(value, list | set | deque | bytearray):
            self._watch(found, snapshots.Items)
        elif not isinstance(value, tuple | frozenset):
            if not found.is_foreign and (compiled := _unseen_type(type(value))):
                self.unseen = self.unseen or f"{found.name} holds a {compiled.__name__}"
            self._watch_by(found, lambda: [*gc.get_referents(value), _hidden_state(value, package)])
        self._follow(found, gc.get_referents(value))
        self._follow(found, [attributes])

    def _belongs_to_an_idle_package(self, value: object) -> bool:
        file = _file_of(type(value))
        return bool(file) and is_third_party(file) and not is_library(file) and file not in self._state.files_run

    def _visit_dict(self, found: _Found) -> None:
        table = found.value
        if not found.is_foreign and not are_plain(dict.values(table)):
            for key, held in list(dict.items(table)):
                self._state.redirect(held, functools.partial(dict.__setitem__, table, key))
        self._watch(found, snapshots.Entries)

    def _visit_cell(self, found: _Found) -> None:
        for value in gc.get_referents(found.value):
            self._state.redirect(value, functools.partial(setattr, found.value, "cell_contents"))
        self._watch(found, snapshots.ClosureCell)
        self._follow(found, gc.get_referents(found.value))

    def _visit_generator(self, found: _Found) -> None:
        """The watcher sees most draws, but not those that C code makes, as in defaultdict(random.random)."""
        generator = found.value
        if isinstance(generator, random.Random) and not isinstance(generator, random.SystemRandom):
            self._watch_by(found, lambda: [hash(real_state(generator)[1])], is_generator=True)
        else:  # numpy's keep their state in a bit generator, and spawn others from its sequence of seeds
            source = getattr(generator, "bit_generator", None) or getattr(generator, "_bit_generator", generator)
            parts: list[Any] = [part for part in (source, getattr(source, "seed_seq", None)) if hasattr(part, "state")]
            self._watch_by(found, lambda: [repr(part.state) for part in parts], is_generator=True)

    def _visit_memo(self, found: _Found) -> None:
        """A functools cache may grow, but what it holds must not change."""
        memo = found.value
        if is_from_a_library(memo.__wrapped__):
            return
        self.memos.append(memo)
        self._follow(found, [memo.__wrapped__])
        for held in gc.get_referents(memo):
            if held is not vars(memo):
                self._follow(found._replace(name="a cached result"), held.values() if type(held) is dict else [held])

    def _visit_class(self, found: _Found) -> None:
        kind = found.value
        if is_from_a_library(kind):
            return
        for key, value in snapshots.class_variables(kind).items():
            self._state.redirect(value, functools.partial(setattr, kind, key))
        self._watch(found._replace(name=f"an attribute of `{kind.__name__}`"), snapshots.ClassVariables)
        special_methods = [value for key, value in vars(kind).items() if key.startswith("__") and callable(value)]
        self._follow(found, [*snapshots.class_variables(kind).values(), *special_methods, *kind.__bases__])

    def _visit_function(self, function: FunctionType) -> None:
        code = function.__code__
        cells = dict(zip(code.co_freevars, function.__closure__ or ()))
        cells.pop("__classdict__", None)  # Python 3.14's, for annotations. A class is watched as a class
        if is_library(code.co_filename):  # which may wrap the user's
            for variable, cell in cells.items():
                if variable not in _LIBRARY_CACHES:
                    self._pending += [_Found(f"`{variable}`", value) for value in gc.get_referents(cell)]
            return
        self.has_user_code = True
        if is_third_party(code.co_filename) and code.co_filename not in self._state.files_run:
            return
        self.functions.append(function)
        if not _WRITE_THE_ENVIRONMENT.isdisjoint(_names(code)):
            self._state.snapshots.setdefault(os, snapshots.Environment())
        self._pending += [_Found(f"`{variable}`", cell) for variable, cell in cells.items()]
        for own in (function.__defaults__, function.__kwdefaults__, vars(function)):
            self._pending.append(_Found(f"a default or attribute of `{function.__name__}`", own))
        self._visit_variables(function.__globals__, _names(code))

    def _visit_variables(self, home: dict[str, Any], names: tuple[str, ...]) -> None:
        """Those with these names: in the function's own module, and in each loaded module that the names lead to."""
        package = str(home.get("__package__"))
        imported = [sys.modules.get(path) for name in names for path in (name, f"{package}.{name}")]
        namespaces = [home, *(vars(module) for module in imported if type(module) is ModuleType)]
        self.modules.update(str(namespace.get("__name__")) for namespace in namespaces)
        for namespace in namespaces:  # which grows, as modules are found
            file = namespace.get("__file__") or ("<string>" if namespace is home else "<frozen>")
            if is_library(file):
                continue
            wanted = names
            if is_third_party(file):
                wanted = tuple(name for name in names if name not in _LIBRARY_CACHES)
            elif (_OPENS_ITS_OWN_MODULE if namespace is home else _OPENS_OTHER_MODULES).intersection(names):
                wanted = (*names, *(name for name in namespace if not is_special(name)))
            self._watch_variables(namespace, wanted)
            for value in map(namespace.get, wanted):
                if isinstance(value, ModuleType) and all(vars(value) is not known for known in namespaces):
                    namespaces.append(vars(value))

    def _watch_variables(self, namespace: dict[str, Any], names: tuple[str, ...]) -> None:
        for name in filter(namespace.__contains__, names):
            self._state.redirect(namespace[name], functools.partial(namespace.__setitem__, name))
            self._pending.append(_Found(f"`{name}`", namespace[name]))
        if (id(namespace), names) not in self._state.snapshots:
            self._state.snapshots[id(namespace), names] = snapshots.Variables(namespace, names)


def _is_inert(value: Any) -> bool:
    kind = type(value)
    if kind is dict:  # the variables of a module are reached by name, or not at all
        name = value.get("__name__")
        return type(name) is str and getattr(sys.modules.get(name), "__dict__", None) is value
    module = str(kind.__module__)
    is_stand_in = module.startswith("mechanisms.randomness")
    return issubclass(kind, _INERT_TYPES) or module.partition(".")[0] in _INERT_PACKAGES or is_stand_in


@functools.lru_cache(maxsize=4096)
def _names(code: CodeType) -> tuple[str, ...]:
    return tuple(sorted({name for inner in nested(code) for name in inner.co_names if not is_special(name)}))


def _attributes(value: object) -> object:
    """Python makes an instance's dict lazily, which would later look like a change."""
    try:
        return object.__getattribute__(value, "__dict__")
    except AttributeError:
        return None


def _unseen_type(kind: type) -> type | None:
    """The type written in C, if there is one, that could keep a part of such an object's state out of sight."""
    for base in kind.__mro__:
        package = str(base.__module__).partition(".")[0].lstrip("_")
        is_a_function = package.startswith("cython")
        if base.__flags__ & _WRITTEN_IN_C and package not in _TRANSPARENT_PACKAGES and not is_a_function:
            return base
    return None


def _hidden_state(value: Any, package: str) -> object:
    """What an object written in C holds apart from other objects."""
    if package in ("itertools", "array", "decimal"):
        return repr(value).partition("flags=")[0]
    if isinstance(value, GeneratorType):
        return value.gi_frame and value.gi_frame.f_lasti
    return operator.length_hint(value) if package == "builtins" and isinstance(value, Iterator) else None


def _file_of(value: object) -> str:
    return getattr(sys.modules.get(getattr(value, "__module__", None) or ""), "__file__", None) or ""


@functools.lru_cache(maxsize=4096)
def _is_library_module(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    return is_library(file) if file else name.partition(".")[0] in sys.stdlib_module_names


def is_from_a_library(value: object) -> bool:
    return _is_library_module(str(getattr(value, "__module__", "")))


def is_compiled(function: Any) -> bool:
    """Whether it is a class or a module's function that is not written in Python."""
    kind = type(function)
    if issubclass(kind, type):
        return bool(function.__flags__ & _WRITTEN_IN_C)
    return kind.__name__ == "cython_function_or_method" or (kind is BuiltinFunctionType and bool(function.__module__))
