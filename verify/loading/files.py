"""Importing the user's files, each with its own neighbours."""

import hashlib
import importlib
import importlib.util
import linecache
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import ModuleType

from mechanisms.model.errors import InputError
from verify.trusted.instrumentation import own_packages
from verify.trusted.instrumentation.source import OUR_PACKAGES, is_installed, line_of, text_of

_late_imports: dict[Path, set[str]] = {}
"""It has, for each folder of loaded files, the modules that they import inside functions."""


def execute(source: str, filename: str, module: ModuleType) -> None:
    """Run source code as a module, from its text: a cached .pyc may be older than an edit made within the second."""
    module.__file__ = filename
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    exec(compile(source, filename, "exec", dont_inherit=True), vars(module))


def import_module(name: str) -> ModuleType:
    package = name.partition(".")[0]
    own_packages.yield_to(Path.cwd())
    if hers := own_packages.namesake(Path.cwd(), package) if package in own_packages.NAMES else None:
        if hers.name == "__init__.py" or package != name:
            raise InputError(own_packages.hiding(hers))
        return load_file(hers)
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    with _importing(name, Path.cwd()):
        return importlib.import_module(name)


def load_file(path: Path) -> ModuleType:
    source, home = _read_source(path), path.resolve().parent
    own_packages.yield_to(home)
    for name in own_packages.NAMES:
        package = own_packages.namesake(home.parent if home.name == name else home, name)
        if package and package.name == "__init__.py" and re.search(rf"(?m)^\s*(from|import)\s+{name}\b", source):
            raise InputError(own_packages.hiding(package))
    # A name of its own, since the file may well be called mechanisms.py.
    module = ModuleType("marketproof_user_" + hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:12])
    sys.modules[module.__name__] = module
    others = [folder for folder in _late_imports if folder != home]
    for name in [name for folder in others for name in _neighbours(folder) if _has_module(home, name)]:
        sys.modules.pop(name, None)  # another folder's helper.py is not this one's
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, str(home))
    try:
        with _importing(path, home):
            execute(source, str(path.resolve()), module)
    finally:
        # Behind our own dependencies from now on, so that a neighbour cannot stand in for one; ahead of other users'.
        del sys.path[sys.path.index(str(home))]
        folders = [str(folder) for folder in (home, *others)]
        sys.path[:] = [entry for entry in sys.path if entry not in folders] + folders
        sys.dont_write_bytecode = writes_bytecode
    texts = [source, *("".join(linecache.getlines(filename)) for filename in _neighbours(home).values())]
    _late_imports[home] = set(re.findall(r"(?m)^[ \t]+(?:from|import)\s+(\w+)", "\n".join(texts)))
    return module


def require_distinct_helpers(files: Sequence[Path]) -> None:
    """An import inside a function runs after all the files are loaded, when a name can mean only one module."""
    homes = {file.resolve().parent for file in files}
    for name in sorted({name for home in homes for name in _late_imports.get(home, ())}):
        if sum(_has_module(home, name) for home in homes) > 1:
            raise InputError(
                f"two of these folders have a module '{name}', which is imported inside a function. "
                "Import it at the top of the file, or check the files in separate runs."
            )


def _has_module(folder: Path, name: str) -> bool:
    package = name.partition(".")[0]
    return (folder / f"{package}.py").is_file() or (folder / package).is_dir()


def _neighbours(folder: Path) -> dict[str, str]:
    """Give the file of each loaded module that was found in this folder."""
    files = {
        name: vars(module).get("__file__") for name, module in [*sys.modules.items()] if type(module) is ModuleType
    }
    return {
        name: file
        for name, file in files.items()
        if isinstance(file, str) and file.startswith(f"{folder / name.partition('.')[0]}") and not is_installed(file)
    }


@contextmanager
def _importing(what: object, home: Path) -> Iterator[None]:
    """Keep what the import prints, from Python or from C, off standard output, and explain its errors."""
    standard_output = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        raise
    except SyntaxError as error:
        place = f"{error.filename or what}, line {error.lineno}"
        raise InputError(f"{place}: SyntaxError: {error.msg}. Correct it there.") from None
    except BaseException as error:
        line = line_of(error)
        where = "" if line == "library code" else f" at {line}"
        cause = f"{type(error).__name__}{where}: {text_of(error).rstrip('.')}"
        raise InputError(f"cannot load {what}: {cause}. {_remedy(error, home)}.") from None
    finally:
        os.dup2(standard_output, 1)
        os.close(standard_output)


def _remedy(error: BaseException, home: Path) -> str:
    if not isinstance(error, ImportError):
        return "Correct that"
    if error.name in OUR_PACKAGES and (home / f"{error.name}.py").is_file():
        return f"That name imports marketproof's own package. To import your {error.name}.py, rename it"
    if "relative import" in str(error):
        return "For a file inside a package, write package.module:function"
    return "Install that module, or put it beside the file"


def _read_source(path: Path) -> str:
    """Decode a file as Python itself would."""
    try:
        return importlib.util.decode_source(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"Python cannot read {path}: {error}. Save it as UTF-8.") from None
