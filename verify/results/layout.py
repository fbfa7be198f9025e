"""Plain text that is safe to show, and numbers of any size for readers, JSON and sympy."""

import itertools
import sys
import unicodedata
from collections.abc import Sequence
from decimal import Context, Decimal
from typing import Any

from mechanisms.model.exact import Number
from mechanisms.model.priors import Prior

FEW_TYPES = 4
SHORTEST_RUN = 4
MAX_DESCRIPTION = 200  # a prior that takes more characters is summarised, unless it has few types
MAX_PLACES = 400  # enough for any float
SHORT = 1000  # a fraction with smaller terms is read at a glance
UNREADABLE = 10**15  # one with larger terms tells a reader nothing

_DECIMALS = Context(prec=17, Emin=-999_999, Emax=999_999, traps=[])


def printable(text: str) -> str:
    """Give text with its control characters spelt out, so that a user's words cannot drive a terminal or break XML."""
    if text.replace("\n", "").isprintable():  # as most text is, which may be a million lines
        return text
    hidden = ("Cc", "Cf", "Cs", "Cn")
    return "".join(ascii(c)[1:-1] if c != "\n" and unicodedata.category(c) in hidden else c for c in text)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rounded(number: Number) -> float | Decimal:
    """Give a float if one can hold the number, and otherwise a decimal of the same precision."""
    numerator, denominator = number.as_integer_ratio()
    decimal = _DECIMALS.divide(numerator, denominator)
    if decimal and not sys.float_info.min_10_exp <= decimal.adjusted() < sys.float_info.max_10_exp:
        return decimal.normalize(_DECIMALS)
    return numerator / denominator


def readable(number: Number, short: int = SHORT) -> str:
    """Write a short fraction as it is, a long one with its decimal, and a very long one as "about" its decimal."""
    numerator, denominator = number.as_integer_ratio()
    size, decimal = max(abs(numerator), denominator), f"{rounded(number):.6g}"
    if denominator == 1 or size < short:
        return str(number)
    if size >= SHORT and Decimal(decimal).as_integer_ratio() == (numerator, denominator):
        return decimal
    return f"about {decimal}" if size >= UNREADABLE else f"{number} ({rounded(number):.4g})"


def as_in_a_log(number: Number) -> str:
    """Write a number in decimals, as prices in files are, unless those would never end."""
    numerator, denominator = number.as_integer_ratio()
    if 10**MAX_PLACES % denominator:
        return str(number)
    places = next(k for k in range(MAX_PLACES + 1) if 10**k % denominator == 0)
    return f"{Decimal(f'{numerator * 10**places // denominator}e-{places}'):f}"


def describe_prior(prior: Prior) -> str:
    if not is_summarised(prior):
        return _in_full(prior)
    low, high, median, mean = (f"{rounded(n):.6g}" for n in (prior.lowest, prior.highest, prior.median, prior.mean))
    kind = "equally likely types" if _is_even(prior) else "types"
    return f"{len(prior.atoms):,} {kind} from {low} to {high}, with median {median} and mean {mean}"


def is_summarised(prior: Prior) -> bool:
    types = len(prior.atoms)
    return types > FEW_TYPES and (types > MAX_DESCRIPTION or len(_in_full(prior)) > MAX_DESCRIPTION)


def _is_even(prior: Prior) -> bool:
    return len({chance for _, chance in prior.atoms}) == 1


def _in_full(prior: Prior) -> str:
    atoms = prior.atoms
    if not atoms:
        return f"uniform on [{prior.lowest}, {prior.highest}]"
    if _is_even(prior):
        listed = ", ".join(readable(value) for value, _ in atoms)
        return f"uniform on {{{listed}}}" if len(atoms) > 1 else listed
    return ", ".join(f"{readable(value)} with probability {readable(chance)}" for value, chance in atoms)


def listed(reports: Sequence[Number]) -> str:
    """A long run of equal reports is written once, as in 3 (x100)."""
    runs = [(str(report), len(list(group))) for report, group in itertools.groupby(reports)]
    return ", ".join(f"{text} (x{n})" if n >= SHORTEST_RUN else ", ".join([text] * n) for text, n in runs)


def in_sympy(number: Number) -> Any:
    from sympy import Rational

    return Rational(*number.as_integer_ratio())


def json_estimate(number: Number) -> float | str:
    """Give a JSON number; or, where readers would take that for infinity or zero, text such as "2.5e+349"."""
    near = rounded(number)
    return near if isinstance(near, float) else f"{near:e}"
