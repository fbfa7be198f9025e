"""Numbers of any size, for JSON and for sympy."""

from typing import Any

from mechanisms.model.exact import Number
from verify.results.layout import rounded


def in_sympy(number: Number) -> Any:
    from sympy import Rational

    return Rational(*number.as_integer_ratio())


def json_estimate(number: Number) -> float | str:
    """A JSON number; or, where readers would take that for infinity or zero, text such as "2.5e+349"."""
    near = rounded(number)
    return near if isinstance(near, float) else f"{near:e}"
