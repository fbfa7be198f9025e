"""Finding mechanisms and properties: by built-in name, name:argument, file.py:function or module:function."""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import inspect
import linecache
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from traceback import walk_tb
from types import ModuleType
from typing import Any, Generic, TypeVar

from mechanisms.catalogue import MECHANISMS, WITH_ARGUMENT
from mechanisms.definition import Mechanism, Rule, mechanism
from mechanisms.errors import InputError, brief, suggest
from mechanisms.market_file import place
from mechanisms.parsing import read_text
from properties.catalogue import EXAMPLES_WITH_ARGUMENTS, PROPERTIES, built_in
from properties.custom import from_function
from properties.shapes import Property
from verify.running.source import is_installed, user_line

T = TypeVar("T", covariant=True)

_OWN_PREFIX = "marketproof_user_"
_neighbours: dict[str, Path] = {}


@dataclass(frozen=True)
class Named(Generic[T]):
    label: str
    reference: str  # how the command line finds it again
    item: T


def find_mechanism(given: str | Rule, folder: Path | None = None) -> Named[Mechanism]:
    """A relative path is looked for in the current folder, and then in `folder`."""
    if not isinstance(given, str):
        declared = mechanism(given)
        return Named(declared.name, _reference(declared.function) or declared.name, declared)
    family, _, argument = given.strip().partition(":")
    family = family.lower().replace("_", "-")
    factories = {pattern.partition(":")[0]: (pattern, make) for pattern, make in WITH_ARGUMENT.items()}
    if family in MECHANISMS and not argument:
        return Named(family, family, MECHANISMS[family])
    if family in factories:
        pattern, make = factories[family]
        if not argument:
            raise InputError(f"{family} needs an argument. Write {pattern}, as in {family}:1/2.")
        with place(given):
            return Named(given, given, make(argument))
    return Named(given, given, mechanism(_function(given, "mechanism", [*MECHANISMS, *WITH_ARGUMENT], folder)))


def find_property(given: str | Rule | Property, folder: Path | None = None) -> Named[Property]:
    if isinstance(given, Property):
        return Named(given.name, given.name, given)
    if not isinstance(given, str):
        claim = from_function(given)
        return Named(claim.name, _reference(given) or claim.name, claim)
    with place(f"the property {brief(given)}"):
        known = built_in(given.strip(), lambda name: find_mechanism(name, folder).item)
    names = [*PROPERTIES, *EXAMPLES_WITH_ARGUMENTS]
    return Named(given, given, known or from_function(_function(given, "property", names, folder)))


def execute(source: str, filename: str, module: ModuleType) -> None:
    """Run source code as a module, from its text: a cached .pyc may be older than an edit made within the second."""
    module.__file__ = filename
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    exec(compile(source, filename, "exec", dont_inherit=True), vars(module))


def _reference(function: Any) -> str | None:
    """file.py:name for a user's function at the top level of a file."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    if code is None or is_installed(code.co_filename) or "<" in code.co_qualname + code.co_filename:
        return None
    path = Path(code.co_filename).resolve()
    return f"{path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path}:{code.co_qualname}"


def _function(given: str, kind: str, names: list[str], folder: Path | None) -> Callable[..., Any]:
    where, _, name = given.strip().rpartition(":")
    if given.strip().lower().endswith(".py"):
        raise InputError(f"{brief(given)} names a file, but no function in it. Write {given}:FUNCTION.")
    if not where or not name.replace(".", "_").isidentifier():
        hint = suggest(given, names, "`verify list` shows the built-in ones; for your own, write file.py:function.")
        raise InputError(f"there is no {kind} called {brief(given)}. {hint}")
    is_file = where.lower().endswith(".py") or "/" in where or os.sep in where
    module = _load_file(Path(where).expanduser(), folder) if is_file else _import(where)
    try:
        found = reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [key for key, value in vars(module).items() if inspect.isfunction(value) or isinstance(value, Mechanism)]
        raise InputError(
            f"{where} has no function {brief(name)}. {suggest(name, own, 'It has: ' + (', '.join(own) or 'none'))}"
        ) from None
    if not callable(found):
        raise InputError(f"{given} is not a function. Name one that is.")
    return found


@contextmanager
def _importing(what: object) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        raise
    except SyntaxError as error:
        raise InputError(
            f"{error.filename or what}, line {error.lineno}: SyntaxError: {error.msg}. Correct it there."
        ) from None
    except BaseException as error:
        line = user_line(reversed(list(walk_tb(error.__traceback__))))
        remedy = "Install that module, or put it beside the file" if isinstance(error, ImportError) else "Correct that"
        where = "" if line == "library code" else f" at {line}"
        raise InputError(
            f"cannot load {what}: {type(error).__name__}{where}: {str(error).rstrip('.')}. {remedy}."
        ) from None


def _import(name: str) -> ModuleType:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    with _importing(name):
        return importlib.import_module(name)


def _load_file(path: Path, folder: Path | None) -> ModuleType:
    path = folder / path if folder and not path.exists() and (folder / path).exists() else path
    try:
        source = read_text(path)
    except InputError as error:
        source = _with_declared_encoding(path, error)
    home = path.resolve().parent
    # A name of its own, since the file may well be called mechanisms.py.
    module = ModuleType(_OWN_PREFIX + hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:12])
    sys.modules[module.__name__] = module
    for name in [name for name, place_found in _neighbours.items() if place_found != home]:
        del _neighbours[name]
        sys.modules.pop(name, None)  # another folder's helper.py is not this one's
    known, writes_bytecode, sys.dont_write_bytecode = set(sys.modules), sys.dont_write_bytecode, True
    sys.path.insert(0, str(home))
    try:
        with _importing(path):
            execute(source, str(path.resolve()), module)
    finally:
        # Last from now on, so that a neighbour cannot stand in for one of our own dependencies.
        sys.path[:] = [*(entry for entry in sys.path if entry != str(home)), str(home)]
        sys.dont_write_bytecode = writes_bytecode
    for name in set(sys.modules) - known:
        filename = getattr(sys.modules[name], "__file__", None)
        if filename and not is_installed(filename):
            _neighbours[name] = home
    return module


def _with_declared_encoding(path: Path, error: InputError) -> str:
    if isinstance(error.__context__, UnicodeDecodeError):
        with suppress(SyntaxError, UnicodeDecodeError):
            return importlib.util.decode_source(path.read_bytes())
    raise error
