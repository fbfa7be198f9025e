"""Telling the user's code from libraries, and naming its lines."""

import linecache
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from traceback import walk_stack, walk_tb
from types import CodeType, FrameType

_ROOT = Path(__file__).resolve().parents[3]
OUR_PACKAGES = ("mechanisms", "properties", "verify")
_OURS = [_ROOT / package for package in OUR_PACKAGES]
_STANDARD = Path(sysconfig.get_paths()["stdlib"]).resolve()
_INSTALLED = {"site-packages", "dist-packages"}
_BUILT_IN_MECHANISMS = _ROOT / "mechanisms"
_NOT_MECHANISMS = [_BUILT_IN_MECHANISMS / name for name in ("model", "files", "randomness", "running.py")]

SKIPPED_LOGGERS = ("loguru", "structlog")  # a trace leaves their calls to the plain run of each path
LOGGERS = ("logging", "warnings", "pprint", *SKIPPED_LOGGERS)
HOSTS = ("IPython", "ipykernel", "traitlets", "_pytest", "pluggy", "distributed")
"""These are the programs within which a check may run."""
# Besides Python's own modules, these are not rewritten, so a trace may call only what is listed of them.
# Every other package is traced and watched as the user's code is.
_LIBRARIES = {*HOSTS, "gmpy2", "mpmath", "numpy", "pandas", "sympy", *LOGGERS}


@cache
def is_library(filename: str) -> bool:
    """Say whether a file is ours, Python's, a logger's or a numerical library's."""
    if filename.endswith(".pyx"):
        return True
    if filename.startswith("<"):
        return filename.startswith("<frozen")
    if is_ours(filename):
        return not is_built_in(filename)
    if package := _installed_package(filename):
        return package in _LIBRARIES
    return Path(filename).resolve().is_relative_to(_STANDARD)


@cache
def is_ours(filename: str) -> bool:
    return any(Path(filename).resolve().is_relative_to(package) for package in _OURS)


def is_third_party(filename: str) -> bool:
    return _installed_package(filename) is not None


@cache
def _installed_package(filename: str) -> str | None:
    """Give the top-level name under which an installer put this file: in site-packages, or as `pip --target` does."""
    if filename.startswith("<"):
        return None
    path = Path(filename).resolve()
    for top in [path, *path.parents]:
        if top.parent.name in _INSTALLED or top.name in _recorded_in(top.parent):
            return top.name.removesuffix(".py")
    return None


@cache
def _recorded_in(folder: Path) -> frozenset[str]:
    """List what an installer has put in a folder. A checkout's own egg-info has no RECORD, and does not count."""
    installed = [package for package in metadata.distributions(path=[str(folder)]) if package.read_text("RECORD")]
    return frozenset(file.parts[0] for package in installed for file in package.files or ())


@cache
def is_installed(filename: str) -> bool:
    """Say whether another machine with the same packages has this file too."""
    return is_library(filename) or is_third_party(filename) or is_ours(filename)


@cache
def is_built_in(filename: str) -> bool:
    """The mechanisms that we ship are watched and rewritten like anybody's."""
    path = Path(filename).resolve()
    return path.is_relative_to(_BUILT_IN_MECHANISMS) and not any(map(path.is_relative_to, _NOT_MECHANISMS))


def is_generated(code: CodeType) -> bool:
    """Say whether a library wrote it, as it writes the methods of a dataclass."""
    return code.co_filename.startswith(("<string>", "<attrs"))


def is_handwritten(code: CodeType) -> bool:
    """Say whether it is the user's, or from a package that is treated as hers."""
    return not (is_library(code.co_filename) or is_generated(code))


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield some code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def user_line(frames: Iterable[tuple[FrameType, int]] | None = None) -> str:
    """Give the innermost line of the user's code among frames that are listed from the inside out, or on the stack."""
    for frame, number in walk_stack(sys._getframe()) if frames is None else frames:
        filename = frame.f_code.co_filename
        if frame.f_code.co_qualname == "Runner.run":
            break
        if not is_library(filename) and filename != "<string>":
            return describe_line(filename, number)
    return "library code"


def describe_line(filename: str, number: int) -> str:
    text = linecache.getline(filename, number).strip()
    return f"{Path(filename).name}, line {number}" + (f" (`{text}`)" if text else "")


def line_of(error: BaseException) -> str:
    return user_line(reversed(list(walk_tb(error.__traceback__))))


def text_of(error: BaseException) -> str:
    """Give an error's message. Its own `__str__` may be faulty too."""
    try:
        return str(error)
    except Exception as second:
        return f"(its message cannot be shown: {type(second).__name__})"
