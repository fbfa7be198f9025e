"""The user's source files: those that are loaded, and those that they may import later. None is run to find them."""

import dis
import importlib.util
import linecache
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from types import CodeType, FunctionType, ModuleType
from typing import NamedTuple

from verify.trusted.instrumentation.source import is_installed


class Source(NamedTuple):
    """A package has folders, and a namespace package has no file."""

    filename: str | None
    folders: list[str] | None
    text: str = ""


def text_of(filename: str) -> str:
    return "".join(linecache.getlines(filename))


def user_sources(functions: Iterable[FunctionType]) -> dict[str, Source]:
    """The keys are modules' names. `functions` are read too, since they may come from a script or a notebook."""
    pending = [name for name in list(sys.modules) if name != "__main__"]
    for function in functions:
        pending += _imports(function.__code__, function.__globals__.get("__package__"))
    sources, seen = dict[str, Source](), set[str]()
    while pending:
        name = pending.pop()
        if name not in seen and name != "__main__":
            seen.add(name)
            if source := _read(name):
                sources[name] = source
                pending += _imports_of_module(name, source)
    for parent in {parent for name in sources for parent in _lineage(name)}.difference(sources):
        sources[parent] = Source(None, _locate(parent).folders or [])
    return sources


def _lineage(name: str) -> list[str]:
    return [name.rsplit(".", depth)[0] for depth in range(name.count(".") + 1)]


def _locate(name: str) -> Source:
    if isinstance(module := sys.modules.get(name), ModuleType):
        filename, folders = vars(module).get("__file__"), vars(module).get("__path__")
    else:
        parent, _, last = name.rpartition(".")
        # Given a dotted name, `find_spec` would import the parent.
        spec = PathFinder.find_spec(last, _locate(parent).folders or []) if parent else importlib.util.find_spec(name)
        filename, folders = (spec.origin, spec.submodule_search_locations) if spec else (None, None)
    return Source(filename, None if folders is None else list(folders))


def _read(name: str) -> Source | None:
    # Anything can be put in sys.modules, and an import that fails here will fail in the worker if it is ever run.
    with suppress(Exception):
        filename, folders, _ = _locate(name)
        if isinstance(filename, str) and filename.endswith(".py") and not is_installed(filename):
            text = text_of(filename)
            return Source(filename, folders, text) if text or os.path.getsize(filename) == 0 else None
    return None


def _imports_of_module(name: str, source: Source) -> list[str]:
    try:
        with warnings.catch_warnings(action="ignore"):
            code = compile(source.text, name, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):  # which matters only if the module is ever imported
        return []
    return list(_imports(code, name.rpartition(".")[0] if source.folders is None else name))


def _imports(code: CodeType, package: str | None) -> Iterator[str]:
    """Yield every module that an import statement in this code, at any depth, could load."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:]):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):  # a relative import that leads nowhere
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                yield from _lineage(name)
                yield from (f"{name}.{member}" for member in members.argval or ())
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant, package)
