"""Numbers of any size, for people, for JSON and for sympy."""

import sys
from decimal import Context, Decimal
from typing import Any

from mechanisms.core.exact import Number

_DECIMALS = Context(prec=17, Emin=-999_999, Emax=999_999, traps=[])


def in_sympy(number: Number) -> Any:
    from sympy import Rational

    return Rational(*number.as_integer_ratio())


def rounded(number: Number) -> float | Decimal:
    """A float if one can hold the number, and otherwise a decimal of the same precision."""
    decimal = _DECIMALS.divide(*number.as_integer_ratio())
    if decimal and not sys.float_info.min_10_exp <= decimal.adjusted() < sys.float_info.max_10_exp:
        return decimal.normalize(_DECIMALS)
    numerator, denominator = number.as_integer_ratio()
    return numerator / denominator


def json_estimate(number: Number) -> float | str:
    """A JSON number; or, where readers would take that for infinity or zero, text such as "2.5e+349"."""
    near = rounded(number)
    return near if isinstance(near, float) else f"{near:e}"
