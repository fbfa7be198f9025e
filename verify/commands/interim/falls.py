"""Where a better report lowers an agent's chance of trading, so that her rule is not monotone."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from sympy import Poly, Rational, Symbol

from mechanisms.model.exact import Number, is_finite, ratio
from properties.curves import Piece, evaluate
from properties.shapes import Position


class Fall(NamedTuple):
    """The chance is lower at the better end of these reports. Where the two are equal, it jumps there."""

    low: Number
    high: Number


def falls_between(positions: Sequence[Position]) -> list[Fall]:
    """Find the falls between neighbouring reports."""
    improving = sorted(positions, key=lambda position: position.value)
    pairs = [(worse.report, better.report) for worse, better in pairwise(improving) if better.chance < worse.chance]
    return sorted(Fall(min(pair), max(pair)) for pair in pairs)


def falls_of(pieces: Sequence[Piece], sign: int) -> list[Fall]:
    """Find the falls within the pieces, and from one to the next. `sign` is 1 for a buyer and -1 for a seller."""
    falls = [fall for piece in pieces for fall in _within(piece, sign)]
    for left, right in pairwise(pieces):
        if sign * (evaluate(right.chance, right.low) - evaluate(left.chance, left.high)) < 0:
            falls.append(Fall(left.high, right.low))
    return sorted(set(falls))


def _within(piece: Piece, sign: int) -> Iterator[Fall]:
    slope = tuple(power * coefficient for power, coefficient in enumerate(piece.chance))[1:]
    if piece.low == piece.high or not any(slope) or not (is_finite(piece.low) and is_finite(piece.high)):
        return  # a chance is bounded, so on an endless piece it is constant
    polynomial = Poly([Rational(*coefficient.as_integer_ratio()) for coefficient in reversed(slope)], Symbol("report"))
    roots = [root if root.is_Rational else root.evalf(30) for root in polynomial.real_roots()]
    turns = {ratio(int(root.p), int(root.q)) for root in map(Rational, roots)}
    ends = [piece.low, *sorted(turn for turn in turns if piece.low < turn < piece.high), piece.high]
    yield from (Fall(low, high) for low, high in pairwise(ends) if sign * evaluate(slope, (low + high) / 2) < 0)
