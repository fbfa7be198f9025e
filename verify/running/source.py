"""Telling the user's code from libraries, and naming its lines."""

import linecache
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from traceback import walk_stack
from types import FrameType

_ROOT = Path(__file__).resolve().parents[2]
_OURS = [_ROOT / package for package in ("mechanisms", "properties", "verify")]
_STANDARD = Path(sysconfig.get_paths()["stdlib"]).resolve()
_INSTALLED = {"site-packages", "dist-packages"}
_NUMERICAL = {"gmpy2", "mpmath", "networkx", "numpy", "pandas", "scipy", "sympy"}


@cache
def is_library(filename: str) -> bool:
    """Whether a file is ours, Python's or a numerical library's. Their caches are trusted not to change results."""
    if filename.startswith("<"):
        return filename.startswith("<frozen")
    path = Path(filename).resolve()
    if any(path.is_relative_to(package) for package in _OURS):
        return True
    if _INSTALLED.intersection(path.parts):
        return bool(_NUMERICAL.intersection(path.parts))
    return path.is_relative_to(_STANDARD)


def is_installed(filename: str) -> bool:
    """Whether another machine with the same packages has this file too."""
    return is_library(filename) or bool(_INSTALLED.intersection(Path(filename).parts))


def user_line(frames: Iterable[tuple[FrameType, int]] | None = None) -> str:
    """The innermost line of the user's code among frames that are listed from the inside out, or on the stack."""
    for frame, number in walk_stack(sys._getframe()) if frames is None else frames:
        filename = frame.f_code.co_filename
        if frame.f_code.co_qualname == "World.run":
            break
        if not is_library(filename) and filename != "<string>":
            text = linecache.getline(filename, number).strip()
            return f"{Path(filename).name}, line {number}" + (f" (`{text}`)" if text else "")
    return "library code"
