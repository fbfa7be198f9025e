"""Hashes of source files, which say what code a result is about."""

import functools
import hashlib
import inspect
import linecache
from pathlib import Path
from typing import Any, NamedTuple

from verify.trusted.instrumentation.source import OUR_PACKAGES


class SourceDigest(NamedTuple):
    file: str
    sha256: str


def source_digest(function: Any) -> SourceDigest | None:
    """Hash the file or notebook cell that defines a function. Give None if its text cannot be found."""
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return source_digest(function.func)
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    if code is None:
        return None
    path = Path(code.co_filename)
    try:
        text = path.read_bytes()
    except OSError:
        text = "".join(linecache.getlines(code.co_filename)).encode()
    return SourceDigest(path.name, hashlib.sha256(text).hexdigest()) if text else None


def checker_digest() -> str:
    """Hash all of marketproof's source, the built-in mechanisms included, whatever its line ends."""
    digest = hashlib.sha256()
    for package in OUR_PACKAGES:
        folder = Path(__file__).parents[2] / package
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
            digest.update(f"{name}\0{(folder / name).read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()
