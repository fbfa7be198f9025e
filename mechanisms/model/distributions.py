"""Distributions of a buyer's value, and the pricing problems that they pose.

A seller's cost is a buyer's value with the sign turned, so each problem is solved for one side only: `Prior` mirrors
it for the other. The pricing methods answer for every real argument, sensible or not, because the checker traces
each one once and reuses that trace wherever it is called.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, wraps
from itertools import accumulate, pairwise
from typing import ClassVar, Protocol

from mechanisms.model.coins import Coins
from mechanisms.model.exact import ONE, ZERO, Exact, Number, first_max, is_finite
from mechanisms.model.sampling import uniform_share

MAX_REMEMBERED = 10_000


class Distribution(Protocol):
    @property
    def mirror(self) -> Distribution:
        """Give the distribution of the negated value."""

    @property
    def concrete(self) -> Finite | Uniform:
        """Give the distribution itself, for questions other than those below."""

    def lowest(self) -> Number:
        """Give the lowest type."""

    def quantile(self, level: Number) -> Number:
        """Give the lowest type t with Pr[value <= t] >= level."""

    def sample(self, coins: Coins) -> Number:
        """Give a fresh, independent draw."""

    def offer(self, cost: Number, floor: Number, cap: Number, above_floor: bool) -> Number:
        """Give the lowest p in [max(cost, floor), cap] that maximises (p - cost) * Pr[value >= p].

        With `above_floor`, a value equal to the floor does not count.
        """

    def highest_cost_offering(self, bid: Number, floor: Number, cap: Number, above_floor: bool) -> Number:
        """Give the supremum of the costs whose offer `bid` accepts, given that some cost's offer is accepted."""

    def virtual_value(self, bid: Number) -> Number:
        """Give the ironed virtual value of the nearest type at or below `bid`. It is never more than `bid`."""

    def lowest_bid_reaching(self, level: Number, strictly: bool) -> Number:
        """Give the infimum of the bids whose virtual value reaches `level`, given that some bid's does."""


def pools(values: Sequence[Number], weights: Sequence[Number]) -> list[range]:
    """Give the runs of neighbours that ironing averages, given each value already multiplied by its weight."""
    stack: list[tuple[int, Number, Number]] = []
    for index, (total, weight) in enumerate(zip(values, weights)):
        start = index
        while stack and stack[-1][1] * weight > total * stack[-1][2]:
            start, earlier_total, earlier_weight = stack.pop()
            total, weight = total + earlier_total, weight + earlier_weight
        stack.append((start, total, weight))
    starts = [start for start, _, _ in stack]
    return [range(start, stop) for start, stop in zip(starts, [*starts[1:], len(values)])]


_Pricing = Callable[["Finite", Number, Number, Number, bool], Number]


def _remembered(solve: _Pricing) -> _Pricing:
    """Each profile of a market poses the same few problems again. With a traced number, each must run every time."""

    @wraps(solve)
    def method(distribution: Finite, report: Number, floor: Number, cap: Number, above_floor: bool) -> Number:
        answers = distribution._answers
        if answers is None or type(above_floor) is not bool or not all(map(_is_plain, (report, floor, cap))):
            return solve(distribution, report, floor, cap, above_floor)
        key = solve.__name__, report, floor, cap, above_floor
        if (answer := answers.get(key)) is None:
            if len(answers) >= MAX_REMEMBERED:
                answers.clear()
            answer = answers[key] = solve(distribution, report, floor, cap, above_floor)
        return answer

    return method


def _is_plain(number: Number) -> bool:
    return type(number) is Exact or not is_finite(number)


@dataclass(frozen=True, eq=False)
class Finite:
    """It has rising types and their probabilities. Types of probability zero make no difference."""

    types: tuple[Number, ...]
    probabilities: tuple[Number, ...]
    _zero: ClassVar[Number] = ZERO  # an exact zero would make every sum exact, which an estimate cannot afford

    def __eq__(self, other: object) -> bool:
        """Any other distribution answers for itself: one that a proof has left open must learn that it was asked."""
        return self._identity == other._identity if isinstance(other, Finite) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def _identity(self) -> tuple[tuple[Number, ...], ...]:
        return self.support.types, self.support.probabilities

    @cached_property
    def mirror(self) -> Finite:
        return type(self)(tuple(-value for value in reversed(self.types)), self.probabilities[::-1])

    @property
    def concrete(self) -> Finite:
        return self

    @cached_property
    def support(self) -> Finite:
        """Give the same distribution without its types of probability zero."""
        kept = [k for k, probability in enumerate(self.probabilities) if probability > 0]
        return type(self)(tuple(self.types[k] for k in kept), tuple(self.probabilities[k] for k in kept))

    @cached_property
    def _tails(self) -> list[Number]:
        return [*accumulate(reversed(self.probabilities), initial=self._zero)][::-1]

    @cached_property
    def _answers(self) -> dict[object, Number] | None:
        return {} if all(map(_is_plain, (*self.types, *self.probabilities))) else None

    def tail(self, price: Number, strictly: bool = False) -> Number:
        """Give Pr[value >= price], or Pr[value > price]."""
        return self._tails[(bisect_right if strictly else bisect_left)(self.types, price)]

    def lowest(self) -> Number:
        return self.support.types[0]

    def quantile(self, level: Number) -> Number:
        if level <= 0:
            return self.lowest()
        places = range(len(self.types) - 1)  # the last type is left if no other reaches the level
        return self.types[bisect_left(places, True, key=lambda place: bool(1 - self._tails[place + 1] >= level))]

    def sample(self, coins: Coins) -> Number:
        support = self.support
        if len(support.types) == 1:
            return support.types[0]
        if not all(map(_is_plain, support.probabilities)):
            coins.refuse("samples a prior whose probabilities are unknown")
        return support.types[coins.draw(support.probabilities)]

    def _prices_above(self, price: Number, cap: Number) -> list[Number]:
        """Give the only prices in (price, cap] that can be best: between types, a higher price sells as often."""
        types = self.types[bisect_right(self.types, price) : bisect_left(self.types, cap)]
        return [*types, cap] if is_finite(cap) and cap > price else [*types]

    @_remembered
    def offer(self, cost: Number, floor: Number, cap: Number, above_floor: bool) -> Number:
        least, excluded = (floor, above_floor) if floor > cost else (cost, False)
        higher = self._prices_above(least, cap)
        sales = self._tails[bisect_right(self.types, least) :]  # the cap sells as often as the next type up
        profits = [(least - cost) * self.tail(least, excluded), *[(p - cost) * s for p, s in zip(higher, sales)]]
        return [least, *higher][first_max(profits)]

    @_remembered
    def highest_cost_offering(self, bid: Number, floor: Number, cap: Number, above_floor: bool) -> Number:
        refused = [(price, self.tail(price)) for price in self._prices_above(bid, cap)]
        if not refused or not refused[0][1] > 0:
            return min(bid, cap)
        start = (bisect_right if above_floor else bisect_left)(self.types, floor)
        indifferent_costs = [
            min((price * sales - higher * fewer) / (sales - fewer) for higher, fewer in refused)
            for price in self.types[start : bisect_right(self.types, bid)]
            if (sales := self.tail(price)) > refused[0][1]
        ]
        return max(indifferent_costs, default=bid)

    @cached_property
    def weighted_virtual_values(self) -> list[Number]:
        """Give each type's probability times its virtual value, before ironing."""
        revenues = [*(value * tail for value, tail in zip(self.types, self._tails)), self._zero]
        return [revenue - following for revenue, following in pairwise(revenues)]

    @cached_property
    def _ironed(self) -> list[Number]:
        values, weights = self.weighted_virtual_values, self.probabilities
        return [
            sum(values[k] for k in pool) / sum(weights[k] for k in pool)
            for pool in pools(values, weights)
            for _ in pool
        ]

    def virtual_value(self, bid: Number) -> Number:
        distribution = self.support
        types_reached = bisect_right(distribution.types, bid)
        return distribution._ironed[types_reached - 1] if types_reached else bid

    def lowest_bid_reaching(self, level: Number, strictly: bool) -> Number:
        distribution = self.support
        return distribution.types[
            min((bisect_right if strictly else bisect_left)(distribution._ironed, level), len(distribution.types) - 1)
        ]


@dataclass(frozen=True)
class Uniform:
    """It is uniform on the real interval from `low` to `high`."""

    low: Number
    high: Number

    @cached_property
    def mirror(self) -> Uniform:
        return Uniform(-self.high, -self.low)

    @property
    def concrete(self) -> Uniform:
        return self

    def tail(self, price: Number, strictly: bool = False) -> Number:
        return min(ONE, max(ZERO, (self.high - price) / (self.high - self.low)))

    def lowest(self) -> Number:
        return self.low

    def quantile(self, level: Number) -> Number:
        return self.low + level * (self.high - self.low)

    def sample(self, coins: Coins) -> Number:
        return self.quantile(uniform_share(coins))

    def offer(self, cost: Number, floor: Number, cap: Number, above_floor: bool) -> Number:
        # Past `high` nothing sells, and the least price allowed is as good as any.
        prices = [(cost + self.high) / 2, self.low, floor, cost]
        return min(prices[first_max(prices)], cap)

    def highest_cost_offering(self, bid: Number, floor: Number, cap: Number, above_floor: bool) -> Number:
        return cap if cap <= bid else min(bid, 2 * bid - self.high)

    def virtual_value(self, bid: Number) -> Number:
        return 2 * min(bid, self.high) - self.high

    def lowest_bid_reaching(self, level: Number, strictly: bool) -> Number:
        return max(self.low, (level + self.high) / 2)
