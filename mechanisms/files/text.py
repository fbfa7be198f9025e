"""Text files as people save them."""

import gzip
import json
import zipfile
import zlib
from os import PathLike
from pathlib import Path

from mechanisms.model.errors import InputError

File = str | PathLike[str]

MAX_FILE_BYTES = 5_000_000


def read_text(path: Path, errors: str = "strict", *, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """Read a file, or the one in a .gz or .zip archive. A file that shows its own encoding overrules `encoding`."""
    try:
        data = _first_bytes(path, limit + 1)
    except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error, RuntimeError) as error:
        raise InputError(f"cannot read {path}: {error}. Compress it again, or give it uncompressed.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes. Is it the right file?")
    detected = json.detect_encoding(data)
    try:
        text = data.decode(encoding if encoding and detected == "utf-8" else detected, errors)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        expected = encoding or "UTF-8 or UTF-16"
        raise InputError(f"{path}, line {line}: this is not {expected} text. Save it as UTF-8.") from None
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _first_bytes(path: Path, count: int) -> bytes:
    if path.suffix.lower() != ".zip":
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            return file.read(count)
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not (name.endswith("/") or name.startswith("__MACOSX/"))]
        if len(names) != 1:
            raise zipfile.BadZipFile(f"it holds {len(names)} files, and not one")
        with archive.open(names[0]) as member:
            return member.read(count)
