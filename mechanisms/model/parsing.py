"""Numbers as people type them."""

import re
from decimal import Decimal

from mechanisms.model.errors import InputError, brief
from mechanisms.model.exact import Exact, operand, ratio

MAX_DIGITS = 200
MAX_EXPONENT = 400

_DECIMAL = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?"
_NUMBER = re.compile(rf"({_DECIMAL})\s*(?:/\s*({_DECIMAL})|(%))?")


def number(value: object) -> Exact:
    """Give an exact number from an int, a fraction, a float or text.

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
    """Give a number that cannot be negative: a value, a cost or a probability."""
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
