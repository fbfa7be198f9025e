"""An agent's position as a function of her report: as polynomials, or as points to draw."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mechanisms.model.exact import ONE, ZERO, Number
from properties.shapes import Position

STEPS = 160

Formulas = Literal["never", "if short", "always"]
"""It says when a rule is worked out as polynomials."""

Coefficients = tuple[Number, ...]
"""This is a polynomial in the report, constant term first."""


def evaluate(coefficients: Coefficients, report: Number) -> Number:
    return sum((coefficient * report**power for power, coefficient in enumerate(coefficients)), ZERO)


@dataclass(frozen=True)
class Piece:
    """It is an interval of reports on which an agent's chance of trading and expected payment are polynomials."""

    low: Number
    high: Number
    has_low: bool
    has_high: bool
    chance: Coefficients
    payment: Coefficients

    def __contains__(self, report: Number) -> bool:
        return (
            self.low < report < self.high
            or (report == self.low and self.has_low)
            or (report == self.high and self.has_high)
        )

    def at(self, report: Number) -> tuple[Number, Number]:
        return evaluate(self.chance, report), evaluate(self.payment, report)


class Curve(NamedTuple):
    agent: int | None = None
    positions: tuple[Position, ...] = ()
    marked: tuple[Position, ...] = ()  # the truth, and then the lie
    traded: frozenset[tuple[int, int]] = frozenset()


def reports_around(landmarks: Iterable[Number]) -> list[Number]:
    """List even steps from 0 to a little past the landmarks, and the landmarks themselves."""
    numbers = set(landmarks)
    start = min(ZERO, *numbers)
    span = max(numbers) - start or ONE
    return sorted(numbers | {start + span * step * 5 / (4 * STEPS) for step in range(STEPS + 1)})
