"""Arrays of exact rationals. Each carries a bound on its entries, which picks an integer type that cannot overflow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.model.exact import Number

_TYPES = [(np.iinfo(kind).max, kind) for kind in (np.int8, np.int16, np.int32, np.int64)]


def type_for(bound: int) -> Any:
    """Give the narrowest type that holds every integer from -bound to bound; past 64 bits, Python's own."""
    for limit, kind in _TYPES:
        if bound <= limit:
            return kind
    return object


class Vector(NamedTuple):
    """It holds numerators / denominator, with none beyond `bound` >= 1. A single entry stands for all."""

    numerators: NDArray[Any]
    denominator: int
    bound: int

    @staticmethod
    def of(numbers: Sequence[Number]) -> Vector:
        ratios = [number.as_integer_ratio() for number in numbers]
        denominator = math.lcm(*(d for _, d in ratios))
        numerators = [n * (denominator // d) for n, d in ratios]
        bound = max(1, *map(abs, numerators))
        return Vector(np.array(numerators, type_for(bound)), denominator, bound)

    def widened(self, bound: int) -> NDArray[Any]:
        return self.numerators.astype(type_for(bound), copy=False)

    def at(self, index: Any) -> Vector:
        return self if len(self.numerators) == 1 else Vector(self.numerators[index], self.denominator, self.bound)

    def floor(self, to_even: bool) -> Vector:
        numerators = self.widened(max(self.bound + 1, self.denominator))
        whole = numerators // self.denominator
        if to_even:
            whole = whole - (numerators % self.denominator == 0) * (whole % 2)
        return Vector(whole, 1, self.bound + 1)

    def times(self, other: Vector) -> Vector:
        if other.numerators is ONES.numerators:
            return self._replace(denominator=self.denominator * other.denominator)
        bound = self.bound * other.bound
        return Vector(self.widened(bound) * other.widened(bound), self.denominator * other.denominator, bound)


ONES = Vector(np.ones(1, np.int8), 1, 1)


def combination(terms: Sequence[tuple[int, Vector]], denominator: int = 1, *, disjoint: bool = False) -> Vector:
    """Add up coefficient * vector, over `denominator`. If `disjoint`, no two terms are nonzero in one place."""
    common = math.lcm(*(vector.denominator for _, vector in terms))
    scaled = [(c * (common // vector.denominator), vector) for c, vector in terms if c]
    bounds = [abs(factor) * vector.bound for factor, vector in scaled] or [1]
    bound = max(bounds) if disjoint else sum(bounds)
    total = np.zeros(1, type_for(bound))
    # Single entries first and subtractions last, for the fewest passes over long arrays.
    scaled.sort(key=lambda term: (len(term[1].numerators), term[0] == -1))
    for position, (factor, vector) in enumerate(scaled):
        part = vector.widened(bound)
        if factor == -1:
            total = total - part
        else:
            part = part if factor == 1 else part * factor
            total = total + part if position else part
    return Vector(total, common * denominator, bound)
