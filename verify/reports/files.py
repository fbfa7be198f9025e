"""Writing output files, so that a reader sees the old file or the new one and never a part."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mechanisms.model.errors import InputError

STANDARD_STREAMS = (1, 2)


class ReportKind(NamedTuple):
    option: str
    name: str
    mark: bytes  # a pattern that every such file has


JUNIT = ReportKind("--junit", "a JUnit report", rb"\A(<\?xml[^>]*>)?\s*<testsuites?\b")
PAGE = ReportKind("--html", "a page of marketproof's", rb"(?s)\A<!doctype html>.{,999}<style>\sbody [^}]*#1f2933")
TESTS = ReportKind("--pytest", "a file of its tests", rb'\A"""Counterexamples that marketproof found')
TABLE = ReportKind("--csv", "a table of its own", rb"\Acopies,agents,mechanism,")
PLOT = ReportKind("--plot", "a figure of its own", rb"(?s)\A(%PDF|<\?xml|\x89PNG).*drawn by marketproof")


@contextmanager
def writing(path: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None


def is_a_stream(path: Path) -> bool:
    """A pipe, a device or an open descriptor is written to, and never replaced."""
    is_a_descriptor = path.absolute().parts[1:3] == ("dev", "fd") or path.absolute().parts[1:2] == ("proc",)
    return path.exists() and not path.is_dir() and (is_a_descriptor or not path.is_file() or bool(_descriptor(path)))


def _descriptor(path: Path) -> int | None:
    """Give the descriptor of the standard output or error, if this is where it goes."""
    for descriptor in STANDARD_STREAMS:
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def require_writable(path: Path, *, is_folder: bool = False) -> None:
    """Refuse a bad output path before the work is done, not after."""
    with writing(path):
        if path == Path(os.devnull) or (is_a_stream(path) and not is_folder):
            return
        if path.exists() and path.is_dir() != is_folder:
            raise InputError(f"cannot write {path}: it is a {'file' if is_folder else 'folder'}. Give another name.")
        if path.is_file() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only. Give another name.")
        folders = (path if is_folder else path.parent, *path.absolute().parents)
        nearest = next(folder for folder in folders if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: {nearest} is not a folder that you may write in. Choose another place.")


def require_replaceable(path: Path, kind: ReportKind) -> None:
    """Only a report of the same kind, or an empty file, is ever replaced."""
    require_writable(path)
    with writing(path):
        content = path.read_bytes() if path.is_file() and not is_a_stream(path) else b""
    if content and not re.search(kind.mark, content):
        raise InputError(f"{kind.option} would overwrite {path}, which is not {kind.name}. Name a new file.")


def write_report(path: Path, kind: ReportKind, content: str | bytes) -> None:
    require_replaceable(path, kind)
    write_atomically(path, content)


def is_standard_output(path: Path | None) -> bool:
    return path is not None and path != Path(os.devnull) and _descriptor(path) == 1


def write_atomically(path: Path, content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    with writing(path):
        if is_a_stream(path):
            descriptor = _descriptor(path)
            with suppress(BrokenPipeError), open(os.dup(descriptor) if descriptor else path, "ab") as file:
                file.write(data)
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{os.urandom(16).hex()}.tmp")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
