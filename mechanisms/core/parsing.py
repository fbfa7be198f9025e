"""Numbers and text as people type and save them."""

import codecs
import re
from decimal import Decimal
from pathlib import Path

from mechanisms.core.errors import InputError, brief
from mechanisms.core.exact import Exact, operand, ratio

MAX_DIGITS = 200
MAX_EXPONENT = 400
MAX_FILE_BYTES = 5_000_000

_DECIMAL = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?"
_NUMBER = re.compile(rf"({_DECIMAL})\s*(?:/\s*({_DECIMAL})|(%))?")
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def number(value: object) -> Exact:
    """An exact number from an int, a fraction, a float or text.

    >>> [number(text) for text in ("0.25", "1/4", "25%", "2.5e-1")]
    [1/4, 1/4, 1/4, 1/4]
    """
    if isinstance(value, str | Decimal):
        return _parse(str(value))
    result = None if isinstance(value, bool) else operand(value)
    if not isinstance(result, Exact):
        raise _not_a_number(value)
    if max(abs(result.numerator), result.denominator).bit_length() > 4 * (MAX_DIGITS + MAX_EXPONENT):
        raise InputError(f"a number has more than {MAX_DIGITS + MAX_EXPONENT} digits. Rescale your values.")
    return result


def amount(value: object) -> Exact:
    """A number that cannot be negative: a value, a cost or a probability."""
    result = number(value)
    if result < 0:
        raise InputError(
            f"{brief(result)} is negative. Probabilities are at least 0, and so are reports unless --reports allows."
        )
    return result


def _not_a_number(value: object) -> InputError:
    return InputError(f"{brief(value)} is not a finite number. Write it like 3, 0.25, 1/4, 25% or 2.5e-1.")


def _parse(text: str) -> Exact:
    if len(text.strip()) > MAX_DIGITS:
        raise InputError(f"{brief(text)} has more than {MAX_DIGITS} digits. Round it.")
    match = _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not match:
        raise _not_a_number(text)
    top, top_exponent, bottom, bottom_exponent, percent = match.groups()
    if any(abs(int(exponent or 0)) > MAX_EXPONENT for exponent in (top_exponent, bottom_exponent)):
        raise InputError(f"{brief(text)} has an exponent beyond the limit of {MAX_EXPONENT}. Rescale your values.")
    a, b = Decimal(top).as_integer_ratio()
    c, d = Decimal(bottom or (100 if percent else 1)).as_integer_ratio()
    if c == 0:
        raise InputError(f"{brief(text)} divides by zero. Give it another denominator.")
    return ratio(a * d, b * c)


def read_text(path: Path, errors: str = "strict", *, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text, whatever its line ends. A byte-order mark overrules `encoding`. `errors` is as for `decode`."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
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
