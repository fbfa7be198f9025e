"""A side whose reports are all shifted or scaled alike, as in `[bid - cost for bid in bids]`. Its order is the same."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn

from mechanisms.model.exact import ONE, ZERO, Exact
from mechanisms.model.market import Market
from verify.trusted.smt.forms import Form, Guard, constant, exceeds, guard
from verify.trusted.tracing.stand_ins.observations import escape
from verify.trusted.tracing.stand_ins.traced import TRACED, kind_of


def give_up() -> NoReturn:
    escape("changes the reports in a way that may change their order", "Add a fraction, or multiply by a constant one")


def is_exact(value: object) -> bool:
    return (kind_of(value) if type(value) in TRACED else type(value)) in (int, Fraction, Exact)


@dataclass(frozen=True, eq=False)
class Affine:
    """It stands for scale * report + shift, for each report of a side."""

    side: Any
    scale: Any = ONE
    shift: Any = ZERO

    def __add__(self, other: Any) -> Affine:
        return Affine(self.side, self.scale, self.shift + other) if is_exact(other) else give_up()

    def __mul__(self, other: Any) -> Affine:
        is_rising = is_exact(other) and type(other) not in TRACED and other > 0
        return Affine(self.side, self.scale * other, self.shift * other) if is_rising else give_up()

    def __sub__(self, other: Any) -> Affine:
        return self.__add__(-other) if is_exact(other) else give_up()

    def __truediv__(self, other: Any) -> Affine:
        return self.__mul__(ONE / other) if is_exact(other) and other else give_up()

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: object) -> NoReturn:
        give_up()

    __rtruediv__ = __rsub__

    @staticmethod
    def ordered_with(bids: Any, asks: Any) -> Any:
        """A run that is not traced has a list of one of these, where a trace has a whole side."""
        bids, asks = (side[0].side.changed(side[0]) if type(side) is list else side for side in (bids, asks))
        return bids.ordered_with(asks)


@dataclass(frozen=True)
class CrossingQuestion:
    """It asks how many ranked pairs have scale * bid + shift >= ask, given the shift and the two sides' sizes."""

    scale: Exact

    def on(self, market: Market) -> NoReturn:
        raise TypeError("the reports answer this question, and the priors do not")

    def contract(self, arguments: tuple[Form, ...], answer: Form) -> tuple[Guard, Guard]:
        tests = [exceeds(answer, constant(0), False), *(exceeds(size, answer, False) for size in arguments[1:])]
        return (), guard(tests) or ()
