"""Everything that some code can reach and change, found by walking its variables."""

import dis
import functools
import gc
import importlib
import io
import itertools
import logging
import operator
import random
import sys
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, GeneratorType, ModuleType
from typing import Any

from mechanisms.coins import Coins
from mechanisms.market import Graph, Market
from mechanisms.priors import Prior
from verify.running.source import is_library

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_INERT = (Coins, Graph, Market, Prior, logging.Logger, io.IOBase, CodeType)
_CLASS_CACHES = ("__slotnames__", "_abc_impl", "_value2member_map_")
_MEMO = type(functools.cache(len))


class Snapshot:
    """The state behind a function or object at one moment, flattened for comparison."""

    def __init__(self, root: object) -> None:
        self.variables: dict[str, list[object]] = {}
        self.memos: list[object] = []
        self.memo_misses = 0
        self.generators: list[object] = []
        self.has_user_code = False
        self.reads_types: str | None = None
        self._seen: dict[int, object] = {}
        self._pending: list[tuple[str | None, object]] = [("a variable", root)]
        while self._pending:
            name, value = self._pending.pop()
            (self.memos if name is None else self.variables.setdefault(name, [])).append(self._visit(name, value))

    def changed_since(self, earlier: "Snapshot") -> str | None:
        """The name of a variable that has changed. A functools cache may grow, but not otherwise change."""
        for name in {**self.variables, **earlier.variables}:
            if self.variables.get(name) != earlier.variables.get(name):
                return name
        return "a cached result" if self.memo_misses == earlier.memo_misses and self.memos != earlier.memos else None

    def _visit(self, name: str | None, value: Any) -> object:
        """Queue what `value` holds, and return what it is apart from that."""
        kind = type(value)
        if kind in _PLAIN:
            return value
        if issubclass(kind, Fraction):
            return getattr(value, "form", None) or value.as_integer_ratio()
        if kind in (io.StringIO, io.BytesIO):
            return value.closed or value.getvalue()
        if id(value) in self._seen or issubclass(kind, _INERT):
            return kind
        self._seen[id(value)] = value
        package = str(kind.__module__).partition(".")[0]
        if issubclass(kind, random.Random) or str(kind.__module__).startswith("numpy.random"):
            self.generators.append(_generator_state(value))
            return kind
        if kind is _MEMO and not _is_library_object(value.__wrapped__):
            self.memo_misses += value.cache_info().misses
            # At the bottom of the stack, so that what is also reachable by name is visited by name.
            self._pending[:0] = [(None, held) for held in gc.get_referents(value)]
            return self._queue(name, [value.__wrapped__])
        if kind is FunctionType:
            return self._visit_function(name, value)
        if issubclass(kind, type):
            if _is_library_object(value):
                return value
            members = [member for key, member in vars(value).items() if key not in _CLASS_CACHES]
            return self._queue(name, [*members, *value.__bases__])
        if issubclass(kind, ModuleType) or kind is _MEMO:
            return kind  # a module's attributes are visited from the functions that name them
        if package == "numpy" and hasattr(value, "tolist"):
            return self._queue(name, [value.tolist()])
        if package == "sympy":
            return kind, str(value)
        return kind, self._queue(name, _contents(value)), _hidden_state(value, package)

    def _queue(self, name: str | None, values: list[Any]) -> int:
        self._pending.extend((name, value) for value in values)
        return len(values)

    def _visit_function(self, name: str | None, function: FunctionType) -> object:
        for variable, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
            self._queue(f"`{variable}`", gc.get_referents(cell))
        if is_library(function.__code__.co_filename):
            return function.__code__
        self.has_user_code = True
        own = [function.__defaults__, function.__kwdefaults__, vars(function)]
        self._queue(f"a default or attribute of `{function.__name__}`", own)
        codes = list(_nested(function.__code__))
        self.reads_types = self.reads_types or next(filter(None, map(_type_inspection, codes)), None)
        names = sorted({name for code in codes for name in code.co_names})
        namespaces = [function.__globals__, *(vars(module) for code in codes for module in _imports(code))]
        everything = bool({"globals", "getattr", "setattr", "vars"}.intersection(names))
        for namespace in namespaces:  # which grows, as modules are found
            if namespace.get("__name__") == "numpy" and "random" in names:
                importlib.import_module("numpy.random")
            wholly = everything and not is_library(namespace.get("__file__") or "<frozen>")
            for variable in [n for n in namespace if not n.startswith("__")] if wholly else names:
                if variable in namespace and not (namespace is vars(sys) and variable == "modules"):
                    value = namespace[variable]
                    self._queue(f"`{variable}`", [value])
                    if isinstance(value, ModuleType) and all(vars(value) is not known for known in namespaces):
                        namespaces.append(vars(value))
        return function.__code__


def _contents(value: Any) -> list[Any]:
    if type(value) is dict:
        return [*value, *value.values()]
    if isinstance(value, BuiltinFunctionType):
        return [value.__self__]
    getattr(value, "__dict__", None)  # Python makes an instance's dict lazily, which would look like a change
    return gc.get_referents(value)


def _hidden_state(value: Any, package: str) -> object:
    """What an object written in C holds apart from other objects."""
    if package in ("itertools", "array", "decimal", "datetime") or isinstance(value, bytearray):
        return repr(value)
    if isinstance(value, GeneratorType):
        return value.gi_frame and value.gi_frame.f_lasti
    return operator.length_hint(value) if package == "builtins" and isinstance(value, Iterator) else None


def _is_library_object(value: object) -> bool:
    name = getattr(value, "__module__", None) or ""
    module = sys.modules.get(name)
    filename = getattr(module, "__file__", None)
    return is_library(filename) if filename else name.partition(".")[0] in sys.stdlib_module_names


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imports(code: CodeType) -> list[ModuleType]:
    """The modules that a function imports in its body. They are imported now, so that this is no change later."""
    modules = []
    for step in _steps(code):
        if step.opname == "IMPORT_NAME":
            with suppress(Exception):  # the function itself will meet the same error
                modules += [importlib.import_module(step.argval), __import__(step.argval)]
    return modules


@functools.lru_cache(maxsize=1024)
def _steps(code: CodeType) -> list[dis.Instruction]:
    return list(dis.get_instructions(code))


def _type_inspection(code: CodeType) -> str | None:
    """Where a function asks for an exact type, other than its own object's. A traced number cannot disguise that."""
    is_suspect = code.co_filename != "<string>" and {"type", "__class__"}.intersection(code.co_names)
    for step, following in itertools.pairwise(_steps(code) if is_suspect else []):
        calls_type = (step.opname, step.argval) == ("LOAD_GLOBAL", "type") and following.argval != "self"
        reads_class = (following.opname, following.argval) == ("LOAD_ATTR", "__class__") and step.argval != "self"
        if calls_type or reads_class:
            line = step.positions.lineno if step.positions else code.co_firstlineno
            return f"{Path(code.co_filename).name}, line {line} asks for an exact type. Use isinstance"
    return None


def _generator_state(generator: Any) -> object:
    if isinstance(generator, random.Random):
        # The watcher sees most draws, but not those that C code makes, as in defaultdict(random.random).
        return None if isinstance(generator, random.SystemRandom) else generator.getstate()
    source = getattr(generator, "bit_generator", None) or getattr(generator, "_bit_generator", generator)
    return repr(getattr(source, "state", None))
