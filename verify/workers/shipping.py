"""Sending work, with the user's source files, to a process that may be on another machine."""

import importlib.abc
import importlib.machinery
import linecache
import pickle
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import cloudpickle

from verify.running.snapshot import Snapshot
from verify.running.source import is_installed
from verify.user_files import execute
from verify.workers.pool import Work


class _Source(NamedTuple):
    filename: str
    text: str
    is_package: bool


def pack(work: Work) -> bytes:
    Snapshot(work)  # which imports what the functions import in their bodies, so that it is sent too
    sources = {}
    for name, module in list(sys.modules.items()):
        filename = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if isinstance(filename, str) and filename.endswith(".py") and name != "__main__" and not is_installed(filename):
            sources[name] = _Source(filename, "".join(linecache.getlines(filename)), hasattr(module, "__path__"))
    for name in list(sources):
        parents = [name.rsplit(".", depth)[0] for depth in range(1, name.count(".") + 1)]
        sources |= {p: _Source(str(Path(p, "__init__.py")), "", True) for p in parents if p not in sources}
    return pickle.dumps((sources, cloudpickle.dumps(work)))


def unpack(parcel: bytes) -> Work:
    """Only for a process that does nothing else, since it changes how modules are imported."""
    sources, work = pickle.loads(parcel)
    sys.meta_path.insert(0, _Shipped(sources))
    return pickle.loads(work)  # type: ignore[no-any-return]


class _Shipped(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: dict[str, _Source]) -> None:
        self._sources = sources

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        source = self._sources.get(name)
        return importlib.machinery.ModuleSpec(name, self, is_package=source.is_package) if source else None

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        execute(source.text, source.filename, module)
