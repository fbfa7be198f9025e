"""Our sibling packages have common names. A user's own mechanisms.py or properties.py is never swapped for them."""

import importlib
import importlib.machinery
import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

NAMES = ("mechanisms", "properties")

_ROOT = Path(__file__).resolve().parents[3]
_on_the_path: dict[str, Path] = {}
_loaded: dict[Path, ModuleType] = {}


def hiding(path: Path) -> str:
    name = path.parent.name if path.name == "__init__.py" else path.stem
    what = f"The package {path.parent}" if path.name == "__init__.py" else str(path)
    return f"{what} has the name of marketproof's own package '{name}', so the two cannot both be imported. Rename it."


@cache
def namesake(folder: Path, name: str) -> Path | None:
    """Give the file that `import name` would find in a folder of the user's."""
    spec = importlib.machinery.FileFinder(str(folder), (importlib.machinery.SourceFileLoader, [".py"])).find_spec(name)
    return Path(spec.origin) if spec and spec.origin and folder.resolve() != _ROOT else None


class _Yielding(ModuleType):
    """It is one of our packages. To code that meant the user's module, it gives the names which that module defines."""

    def __getattribute__(self, name: str) -> Any:
        if not name.startswith("__"):
            caller = Path(sys._getframe(1).f_code.co_filename)
            is_ours = caller.is_relative_to(_ROOT) and caller.relative_to(_ROOT).parts[0] in (*NAMES, "verify")
            meant = namesake(caller.parent, self.__name__) or _on_the_path.get(self.__name__)
            if meant and meant != caller and not is_ours and not caller.name.startswith("<frozen"):
                if meant.name == "__init__.py":
                    raise ImportError(hiding(meant))
                if hasattr(hers := _load(meant), name):
                    return getattr(hers, name)
        return super().__getattribute__(name)


def _load(path: Path) -> ModuleType:
    if path not in _loaded:
        spec = importlib.util.spec_from_file_location(f"marketproof_namesake_{len(_loaded)}", path)
        assert spec and spec.loader
        sys.modules[spec.name] = _loaded[path] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(_loaded[path])
        except BaseException:
            del _loaded[path]
            raise
    return _loaded[path]


def yield_to(folder: Path) -> None:
    """Code is about to be imported from this folder."""
    namesake.cache_clear()
    for name in NAMES:
        if path := namesake(folder, name):
            _loaded.pop(path, None)
            sys.modules[name].__class__ = _Yielding


def _import_ours() -> None:
    folders = [Path(entry or ".").resolve() for entry in sys.path]
    sys.path.insert(0, str(_ROOT))
    try:
        for name in NAMES:
            found = Path(importlib.import_module(name).__file__ or name).resolve()
            if found != _ROOT / name / "__init__.py":
                raise ImportError(hiding(found))
    finally:
        del sys.path[0]
    for folder in reversed(folders[: folders.index(_ROOT)] if _ROOT in folders else folders):
        yield_to(folder)
        _on_the_path.update({name: path for name in NAMES if (path := namesake(folder, name))})
    for path in _on_the_path.values():
        if path.name == "__init__.py" and sys.argv[:1] != ["-m"]:  # its submodules could not be told from ours
            raise ImportError(hiding(path))


_import_ours()
