"""Sending work, with the user's source files, to a fresh process that may be on another machine."""

import importlib.abc
import io
import linecache
import marshal
import pickle
import pkgutil
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from importlib.machinery import ModuleSpec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from mechanisms.model.errors import InputError
from mechanisms.model.exact import Exact
from verify.loading.files import execute
from verify.trusted.instrumentation.source import is_library
from verify.trusted.smt.settings import forget_settings
from verify.workers.pool import Work
from verify.workers.sources import Source, text_of, user_sources

_LOCKS = {type(threading.Lock()): "Lock", type(threading.RLock()): "RLock"}
_SCALARS = (type(None), bool, int, float, str, Decimal, Fraction, Exact)


class Parcel:
    """This work can be pickled. Call it only in a process that does nothing else: it changes how modules are found."""

    def __init__(self, work: Work) -> None:
        self._pickled, functions = _pickle(work)
        self._sources = user_sources(functions)
        self._settings = {name: _settings(name) for name in self._sources}
        self._texts = {name: text_of(name) for name in {function.__code__.co_filename for function in functions}}
        self._max_digits = sys.get_int_max_str_digits()

    def __call__(self, task: Any) -> Iterator[Any]:
        return self._work(task)

    @cached_property
    def _work(self) -> Work:
        sys.set_int_max_str_digits(self._max_digits)
        sys.meta_path.insert(0, _Shipped(self._sources, self._settings))
        for filename, text in self._texts.items():
            linecache.cache[filename] = (len(text), None, text.splitlines(keepends=True), filename)
        try:
            work: Work = pickle.loads(self._pickled)
        except Exception as error:
            raise InputError(
                f"a worker cannot load your code: {type(error).__name__}: {error}. "
                "Give it the packages and data files that your modules need when they are imported."
            ) from None
        forget_settings()  # those that the user's modules made as they were imported
        return work


def _pickle(work: Work) -> tuple[bytes, list[FunctionType]]:
    """Pickle the work, and list her functions in it. Copies come first, as they have what was set after the import."""
    for by_name in (False, True):
        pickled = io.BytesIO()
        pickler = _Pickler(pickled, by_name)
        try:
            pickler.dump(work)
        except Exception as error:
            problem = error
        else:
            return pickled.getvalue(), pickler.functions
    raise InputError(
        f"your code cannot be sent to another process: {problem}. Define it at the top level of a module that you "
        "import, or run without the options timeout, jobs and scheduler."
    )


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """It sends a lock as a new lock; and, if `by_name`, a declared mechanism's function as the place to find it."""

    def __init__(self, file: io.BytesIO, by_name: bool) -> None:
        super().__init__(file)
        self._by_name = by_name
        self.functions: list[FunctionType] = []

    def reducer_override(self, value: Any) -> Any:
        if kind := _LOCKS.get(type(value)):
            return _new_lock, (kind,)
        if type(value) is CodeType:  # cloudpickle may change its file's name, by which its source is found
            return marshal.loads, (marshal.dumps(value),)
        if type(value) is FunctionType and not is_library(value.__code__.co_filename):
            self.functions.append(value)
            if self._by_name and value.__module__ != "__main__":
                name = f"{value.__module__}:{value.__qualname__}.function"
                with suppress(ImportError, AttributeError, ValueError):
                    if value.__module__ in sys.modules and pkgutil.resolve_name(name) is value:
                        return pkgutil.resolve_name, (name,)
        return super().reducer_override(value)


def _new_lock(kind: str) -> object:
    return getattr(threading, kind)()


def _settings(name: str) -> dict[str, object]:
    """Give a loaded module's plain variables. The caller may have changed them since its import, as tests often do."""
    variables = vars(module) if isinstance(module := sys.modules.get(name), ModuleType) else {}
    return {key: value for key, value in variables.items() if not key.startswith("__") and _is_plain(value)}


def _is_plain(value: Any, depth: int = 4) -> bool:
    if type(value) in (dict, list, tuple, set, frozenset):
        members = [*value, *value.values()] if type(value) is dict else value
        return depth > 0 and all(_is_plain(member, depth - 1) for member in members)
    return type(value) in _SCALARS


class _Shipped(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: dict[str, Source], settings: dict[str, dict[str, object]]) -> None:
        self._sources, self._settings = sources, settings

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._sources:
            return None
        spec = ModuleSpec(name, self)
        spec.submodule_search_locations = self._sources[name].folders
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        if source.filename:
            execute(source.text, source.filename, module)
        fresh = _settings(module.__name__)
        for key, value in self._settings[module.__name__].items():
            if key not in fresh or repr(fresh[key]) != repr(value):  # an unchanged one may be shared, so it stays
                setattr(module, key, value)
