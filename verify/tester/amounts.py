"""Drawing the numbers on which code tends to go wrong: prices that tie or nearly do, and sizes that add up."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Context
from random import Random
from typing import NamedTuple

from mechanisms.model.domain import Domain
from mechanisms.model.errors import InputError
from mechanisms.model.exact import HALF, ONE, ZERO, Number, is_finite, operand, ratio
from mechanisms.model.market import Graph
from mechanisms.model.parsing import number

MAX_CONSTANTS = 60
LARGEST_CONSTANT = 10**40  # beyond it lie only sentinels, such as the largest float
PLAINEST = 3
MAX_LOTS = 100_000
MAX_SQUARED = 10**4
LARGEST_WITH_MANY_DIGITS = 10**12
# Floats put each on the wrong side of some step: 0.29 * 100 < 29, 0.07 * 100 > 7, 0.3 / 0.1 < 3.
_AWKWARD = [ratio(cents, 100) for cents in (7, 14, 29, 30, 57, 110, 115, 230, 435, 1999)]
_GAPS: list[Number] = [ONE, HALF, *(ratio(1, n) for n in (100, 200, 1_000, 250_000, 10**6, 10**6, 10**9, 10**9))]
_FIFTEEN_DIGITS = Context(prec=15)


def _power(exponent: int) -> Number:
    return ratio(10**exponent) if exponent >= 0 else ratio(1, 10**-exponent)


def shortened(value: Number) -> Number:
    """Round to 15 digits, so that floats tell any two such numbers apart and read each back as it was."""
    numerator, denominator = value.as_integer_ratio()
    if 10**6 % denominator == 0 and abs(numerator) < 10**9:
        return value
    short: Number = operand(_FIFTEEN_DIGITS.divide(numerator, denominator))
    return short


def numbers_among(constants: Iterable[object]) -> list[Number]:
    """Give the positive numbers that some code has in it. Text counts too, as in Decimal("1.5")."""
    found: dict[Number, None] = {}
    for constant in constants:
        if len(found) < MAX_CONSTANTS and (not isinstance(constant, str) or len(constant) < 30):
            with suppress(InputError):
                found[abs(number(constant))] = None
    return sorted(value for value in found if 1 / LARGEST_CONSTANT <= value <= LARGEST_CONSTANT)


class Palette(NamedTuple):
    """It holds the prices of one case: some that tie or nearly do, and some well below and above those."""

    below: list[Number]
    close: list[Number]
    above: list[Number]

    @property
    def prices(self) -> list[Number]:
        return [*self.below, *self.close, *self.above]


class Prices:
    def __init__(self, domain: Domain, constants: Sequence[Number]) -> None:
        self._domain = domain
        related = [n for c in constants if c >= 10 for n in (1 / c, c / 100, c * c if c <= MAX_SQUARED else c)]
        ends = [end for end in (domain.low, domain.high) if is_finite(end)]
        self._landmarks = [*constants, *constants, *related, *ends]
        self.landmarks = list(dict.fromkeys(n for n in self._landmarks if n > PLAINEST or n % 1))
        """These are the numbers that the code or its domain singles out, and that a plain palette lacks."""

    def palette(self, chance: Random, count: int, *, is_plain: bool = False, centre: Number | None = None) -> Palette:
        """Draw `count` prices on each side of the close ones. A plain one has small whole numbers only."""
        if centre is None:
            centre = ratio(chance.randint(1, max(PLAINEST, count))) if is_plain else self._centre(chance)
        unit = ONE if is_plain else chance.choice([centre / 10, centre / 10, centre / 2, ONE, ratio(1, 100)]) or ONE
        unit = max(unit, self._domain.step or ZERO)
        gap = unit if is_plain else max(chance.choice(_GAPS), self._domain.step or ZERO)
        if centre > LARGEST_WITH_MANY_DIGITS:
            gap = unit = centre / 10
        if self._domain.low < 0 and chance.random() < 0.4:
            centre = -centre
        if not self._domain.low <= centre <= self._domain.high:
            centre = self._within_range(centre, chance)
        reach = max(count, chance.choice([3, 9]))
        below = [centre - unit * chance.randint(1, reach) for _ in range(count)]
        above = [centre + unit * chance.randint(1, reach) for _ in range(count)]
        close = [centre, centre, centre + gap, centre - gap]
        short = ([price if price is centre else shortened(price) for price in part] for part in (below, close, above))
        return Palette(*([self._domain.nearest(price) for price in part] for part in short))

    def _centre(self, chance: Random) -> Number:
        match chance.randrange(10):
            case 0 | 1:
                return ratio(chance.randint(0, chance.choice([3, 10, 100])))
            case 2:
                return chance.choice(_AWKWARD)
            case 3:
                return (self._domain.step or ratio(1, 100)) * chance.randint(1, chance.choice([30, 300, 3_000]))
            case 4:
                return chance.randint(1, 10 ** chance.randint(3, 8)) * _power(-chance.choice([2, 2, 3, 6]))
            case 5 | 6:
                return chance.choice([1, 1, 2, 3, 5, 7]) * _power(chance.randint(-9, 18))
            case 7 | 8:
                return chance.choice(self._landmarks)
        return ratio(chance.randint(1, 40), chance.choice([2, 4, 8, 10, 20]))

    def _within_range(self, centre: Number, chance: Random) -> Number:
        low, high = self._domain.low, self._domain.high
        if low + centre <= high and centre >= 0:
            return low + centre
        return low + (high - low) * ratio(chance.randint(0, 1_000), 1_000) if is_finite(high) else low


def sizes_for(graph: Graph, lot: Number, constants: Sequence[Number], chance: Random) -> tuple[Number, ...]:
    """Draw a size for each order. Often one of them is exactly what some orders of the other side add up to."""
    lot = lot or chance.choice([ONE, HALF, ratio(1, 10), ratio(1, 100)])
    choices = list(_lot_counts(lot, constants, chance))
    lots = [chance.choice(choices) for _ in graph.agents]
    if chance.random() < 0.5 and graph.buyers and graph.sellers:
        buyers, sellers = graph.agents[: graph.buyers], graph.agents[graph.buyers :]
        short, long = sorted([buyers, sellers], key=lambda side: (len(side), chance.random()))
        summed = long if chance.random() < 0.6 else chance.sample(long, chance.randint(1, len(long)))
        lots[chance.choice(short)] = max(1, sum(lots[agent] for agent in summed) + chance.choice([0, 0, 0, 0, 1, -1]))
    return tuple(lot * count for count in lots)


def _lot_counts(lot: Number, constants: Sequence[Number], chance: Random) -> Iterator[int]:
    written = [math.ceil(constant / lot) for constant in constants if lot < constant <= MAX_LOTS * lot]
    style = chance.randrange(12)
    if style == 0:
        yield from (chance.choice([1, 2, 5]) * 10 ** chance.randint(1, 3) for _ in range(2))
    elif style == 1 and written:
        count = chance.choice(written)
        yield from (1, 2, count - 1, count, count, count + 1, 2 * count)
    elif style == 2:  # about the most that a machine's integer holds
        limit = 2 ** chance.choice([7, 8, 15, 16, 31, 32])
        yield from (limit - 1, limit, limit + limit // 4)
    else:
        most = chance.choice([2, 3, 3, 4, 9, 30, 60, 120, 5_000])
        yield from (chance.randint(1, most) for _ in range(8))
