"""Text files as people save them."""

import codecs
import gzip
import zlib
from os import PathLike
from pathlib import Path

from mechanisms.model.errors import InputError

File = str | PathLike[str]

MAX_FILE_BYTES = 5_000_000
_GZIP = b"\x1f\x8b"
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, errors: str = "strict", *, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text, gzipped or not, whatever its line ends. A byte-order mark overrules `encoding`."""
    try:
        with path.open("rb") as file:
            is_compressed = file.peek(2).startswith(_GZIP)
            data = (gzip.GzipFile(fileobj=file) if is_compressed else file).read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {error}. Compress it again, or give it uncompressed.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes. Is it the right file?")
    unmarked = encoding or ("utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8")
    codec = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), unmarked)
    try:
        text = data.decode(codec, errors)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        expected = encoding or "UTF-8 or UTF-16"
        raise InputError(f"{path}, line {line}: this is not {expected} text. Save it as UTF-8.") from None
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
