"""What is known about an agent's type, and the prices that follow from it."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any

from mechanisms.model.coins import Coins
from mechanisms.model.distributions import Distribution, Finite, Uniform
from mechanisms.model.errors import InputError, brief
from mechanisms.model.exact import HALF, INFINITY, ZERO, Exact, Number, is_finite, operand, ratio
from mechanisms.model.parsing import amount, number

FLOAT_ROUNDING = ratio(1, 10**12)  # how far from 1 the rounding of floats can leave a sum of probabilities


@lru_cache(maxsize=64)  # a market may be read several times, and is remarked on once
def _note_scaling(total: Number) -> None:
    missed = f"{total - 1:+.1e}"
    logging.getLogger("mechanisms").warning("Note: probabilities that miss 1 by %s were scaled to sum to 1.", missed)


def _table(types: Mapping[Any, Any], signed: bool) -> dict[Number, Number]:
    table: dict[Number, Number] = {
        (number if signed else amount)(value): amount(share) for value, share in types.items()
    }
    if len(table) < len(types):
        raise InputError("a value is listed twice. List it once, with its whole probability.")
    if not table:
        raise InputError("a prior has no values. List at least one.")
    return table


def _in_proportion(weights: dict[Number, Number], total: Number) -> Prior:
    values = tuple(sorted(weights))
    return Prior(Finite(values, tuple(weights[value] / total for value in values)).support)


def _exactly(*arguments: Any) -> Sequence[Any]:
    """Give the arguments of a question as exact numbers, so that its answer does not depend on their Python types.

    What is not a number is left as it is, and so is a Decimal together with a float, which Python refuses to subtract.
    Such a question may raise an error, so no proof leaves it open.
    """
    if all(type(argument) is Exact or argument is INFINITY for argument in arguments):
        return arguments
    has_decimal = any(isinstance(argument, Decimal) for argument in arguments)
    if has_decimal and any(isinstance(argument, float) and is_finite(argument) for argument in arguments):
        return arguments
    numbers = [operand(argument) for argument in arguments]
    if any(read is None for read in numbers):
        return arguments
    return [read.converted(Exact) if is_finite(read) else read for read in numbers]


@dataclass(frozen=True)
class Prior:
    """It is the distribution of one agent's value or cost. Make one with `finite`, `weighted` or `uniform`."""

    _distribution: Distribution

    @staticmethod
    def finite(types: Mapping[Any, Any] | Iterable[Any], *, signed: bool = False) -> Prior:
        """Build it from value -> probability, or from equally likely values. `signed` allows negative values."""
        if not isinstance(types, Mapping):
            return Prior.weighted(Counter(map(number, types)), signed=signed)
        chances = _table(types, signed)
        total = sum(chances.values())
        if not 1 - FLOAT_ROUNDING <= total <= 1 + FLOAT_ROUNDING:
            raise InputError(
                f"the probabilities sum to {brief(total)}, not 1. "
                'Correct them; write thirds and the like as fractions, such as "1/3"; or give them as weights.'
            )
        if total != 1:
            _note_scaling(total)
        return _in_proportion(chances, total)

    @staticmethod
    def weighted(counts: Mapping[Any, Any], *, signed: bool = False) -> Prior:
        """Build it from value -> count, or any other weight.

        >>> Prior.weighted({0: 120, 5: 30}).atoms
        [(0, 4/5), (5, 1/5)]
        """
        weights = _table(counts, signed)
        total = sum(weights.values())
        if total == 0:
            raise InputError("every weight is 0. Give some value a positive one.")
        return _in_proportion(weights, total)

    @staticmethod
    def uniform(low: object, high: object, *, signed: bool = False) -> Prior:
        """Make it uniform on a real interval."""
        start, end = map(number if signed else amount, (low, high))
        if start >= end:
            raise InputError(f"uniform({start}, {end}) is not an interval. Put the lower end first, or give one value.")
        return Prior(Uniform(start, end))

    @property
    def is_finite(self) -> bool:
        return isinstance(self._distribution.concrete, Finite)

    @property
    def atoms(self) -> list[tuple[Number, Number]]:
        """Give the rising (type, probability) pairs of a finite prior. A continuous one has none."""
        distribution = self._distribution.concrete
        return (
            list(zip(distribution.support.types, distribution.support.probabilities))
            if isinstance(distribution, Finite)
            else []
        )

    @property
    def lowest(self) -> Number:
        return self._distribution.lowest()

    @property
    def highest(self) -> Number:
        return -self._distribution.mirror.lowest()

    @property
    def mean(self) -> Number:
        distribution = self._distribution.concrete
        if isinstance(distribution, Uniform):
            return (distribution.low + distribution.high) / 2
        return sum(value * probability for value, probability in zip(distribution.types, distribution.probabilities))

    @property
    def median(self) -> Number:
        """Give the lower median, if there are two."""
        return self.quantile(HALF)

    def quantile(self, share: object) -> Number:
        """Give the lowest type t with Pr[type <= t] >= share.

        >>> Prior.finite([1, 2, 3, 4]).quantile("3/4"), Prior.uniform(0, 2).quantile(0.75)
        (3, 3/2)
        """
        level = number(share)
        if not 0 <= level <= 1:
            raise InputError(f"there is no quantile {brief(level)}. Give a share from 0 to 1.")
        return self._distribution.quantile(level)

    def sample(self, coins: Coins) -> Number:
        """Give a fresh draw from this prior, independent of the agents' types and of every other draw."""
        if not isinstance(coins, Coins):
            raise TypeError("a sample is drawn from the mechanism's coins. Take `coins` as a parameter, and pass it on")
        return self._distribution.sample(coins)

    def at_least(self, price: Number) -> Number:
        """Give Pr[type >= price]."""
        return self._distribution.concrete.tail(price)

    def at_most(self, price: Number) -> Number:
        """Give Pr[type <= price]."""
        return self._distribution.concrete.mirror.tail(-price)

    def given(self, low: Number = ZERO, high: Number = INFINITY) -> Prior:
        """This prior conditioned on low <= type <= high."""
        distribution = self._distribution.concrete
        if isinstance(distribution, Uniform):
            start, end = max(low, distribution.low), min(high, distribution.high)
            if start < end:
                return Prior(Uniform(start, end))
        elif kept := [(value, chance) for value, chance in self.atoms if low <= value <= high]:
            mass = sum(chance for _, chance in kept)
            return Prior(Finite(tuple(value for value, _ in kept), tuple(chance / mass for _, chance in kept)))
        raise InputError(f"the prior has no mass between {low} and {high}. Condition on a wider range.")

    def seller_offer(self, cost: Number, floor: Number = ZERO, cap: Number = INFINITY, strict: bool = False) -> Number:
        """Give the best price to ask of a buyer with this prior, who is known to be at or (`strict`) above `floor`.

        >>> Prior.uniform(0, 1).seller_offer(0)
        1/2
        """
        cost, floor, cap = _exactly(cost, floor, cap)
        if cost > cap or floor > cap:
            raise ValueError("a seller's offer needs a cap of at least her cost and the floor")
        return self._distribution.offer(cost, floor, cap, bool(strict))

    def buyer_offer(self, value: Number, floor: Number = ZERO, cap: Number = INFINITY, strict: bool = False) -> Number:
        """Give the best price to bid to a seller with this prior, who is known to be at or (`strict`) below `cap`."""
        value, floor, cap = _exactly(value, floor, cap)
        if value < floor or cap < floor:
            raise ValueError("a buyer's offer needs a floor of at most her value and the cap")
        return -self._distribution.mirror.offer(-value, -cap, -floor, bool(strict))

    def highest_cost_offering(self, bid: Number, floor: Number, cap: Number, strict: bool) -> Number:
        """Give the threshold cost at which `seller_offer` passes `bid`."""
        bid, floor, cap = _exactly(bid, floor, cap)
        return self._distribution.highest_cost_offering(bid, floor, cap, bool(strict))

    def lowest_value_offering(self, ask: Number, floor: Number, cap: Number, strict: bool) -> Number:
        """Give the threshold value at which `buyer_offer` reaches `ask`."""
        ask, floor, cap = _exactly(ask, floor, cap)
        return -self._distribution.mirror.highest_cost_offering(-ask, -cap, -floor, bool(strict))

    def virtual_value(self, bid: Number) -> Number:
        """Give Myerson's ironed virtual value; minus infinity below the support.

        >>> prior = Prior.finite({1: "3/5", 2: "1/10", 5: "3/10"})
        >>> [prior.virtual_value(value) for value in (1, 2, 5)]
        [-5/7, -5/7, 5]
        """
        (bid,) = _exactly(bid)
        return self._distribution.virtual_value(bid) if bid >= self.lowest else -INFINITY

    def virtual_cost(self, ask: Number) -> Number:
        """Give the ironed virtual cost; infinity above the support."""
        (ask,) = _exactly(ask)
        return -self._distribution.mirror.virtual_value(-ask) if ask <= self.highest else INFINITY

    def lowest_bid_reaching(self, level: Number, strict: bool) -> Number:
        """Give the threshold bid at which `virtual_value` reaches or (`strict`) passes `level`."""
        (level,) = _exactly(level)
        return self._distribution.lowest_bid_reaching(level, bool(strict))

    def highest_ask_within(self, level: Number, strict: bool) -> Number:
        """Give the threshold ask up to which `virtual_cost` is at or (`strict`) below `level`."""
        (level,) = _exactly(level)
        return -self._distribution.mirror.lowest_bid_reaching(-level, bool(strict))
