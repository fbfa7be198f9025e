"""What is known about an agent's type, and the prices that follow from it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mechanisms.core.errors import InputError, brief
from mechanisms.core.exact import INFINITY, ZERO, Number, ratio
from mechanisms.core.laws import Finite, Law, Uniform
from mechanisms.core.parsing import amount, number


@dataclass(frozen=True)
class Prior:
    """The distribution of one agent's value or cost. Make one with `Prior.finite` or `Prior.uniform`."""

    _law: Law

    @staticmethod
    def finite(types: Mapping[Any, Any] | Iterable[Any], *, signed: bool = False) -> Prior:
        """From value -> probability, or from equally likely values. `signed` allows negative values."""
        read = number if signed else amount
        if isinstance(types, Mapping):
            chances = {read(value): amount(probability) for value, probability in types.items()}
            if len(chances) < len(types):
                raise InputError("a value is listed twice. List it once, with its whole probability.")
        else:
            counts = Counter(map(read, types))
            total = counts.total()
            chances = {value: ratio(count, total) for value, count in counts.items()}
        if not chances:
            raise InputError("a prior has no values. List at least one.")
        if sum(chances.values()) != 1:
            raise InputError(
                f"the probabilities sum to {brief(sum(chances.values()))}, not 1. "
                'Correct them; write thirds and the like as fractions, such as "1/3".'
            )
        values = tuple(sorted(chances))
        return Prior(Finite(values, tuple(chances[value] for value in values)).support)

    @staticmethod
    def uniform(low: object, high: object, *, signed: bool = False) -> Prior:
        """Uniform on a real interval."""
        start, end = map(number if signed else amount, (low, high))
        if start >= end:
            raise InputError(f"uniform({start}, {end}) is not an interval. Put the lower end first, or give one value.")
        return Prior(Uniform(start, end))

    @property
    def is_finite(self) -> bool:
        return isinstance(self._law.concrete, Finite)

    @property
    def atoms(self) -> list[tuple[Number, Number]]:
        """The rising (type, probability) pairs of a finite prior. A continuous one has none."""
        law = self._law.concrete
        return list(zip(law.support.types, law.support.probabilities)) if isinstance(law, Finite) else []

    @property
    def lowest(self) -> Number:
        return self._law.lowest()

    @property
    def highest(self) -> Number:
        return -self._law.mirror.lowest()

    @property
    def mean(self) -> Number:
        law = self._law.concrete
        if isinstance(law, Uniform):
            return (law.low + law.high) / 2
        return sum(value * probability for value, probability in zip(law.types, law.probabilities))

    def at_least(self, price: Number) -> Number:
        """Pr[type >= price]."""
        return self._law.concrete.tail(price)

    def at_most(self, price: Number) -> Number:
        """Pr[type <= price]."""
        return self._law.concrete.mirror.tail(-price)

    def given(self, low: Number = ZERO, high: Number = INFINITY) -> Prior:
        """This prior conditioned on low <= type <= high."""
        law = self._law.concrete
        if isinstance(law, Uniform):
            start, end = max(low, law.low), min(high, law.high)
            if start < end:
                return Prior(Uniform(start, end))
        elif kept := [(value, chance) for value, chance in self.atoms if low <= value <= high]:
            mass = sum(chance for _, chance in kept)
            return Prior(Finite(tuple(value for value, _ in kept), tuple(chance / mass for _, chance in kept)))
        raise InputError(f"the prior has no mass between {low} and {high}. Condition on a wider range.")

    def seller_offer(self, cost: Number, floor: Number = ZERO, cap: Number = INFINITY, strict: bool = False) -> Number:
        """The best price to ask of a buyer with this prior, who is known to be at or (`strict`) above `floor`.

        >>> Prior.uniform(0, 1).seller_offer(0)
        1/2
        """
        if cost > cap or floor > cap:
            raise ValueError("a seller's offer needs a cap of at least her cost and the floor")
        return self._law.offer(cost, floor, cap, bool(strict))

    def buyer_offer(self, value: Number, floor: Number = ZERO, cap: Number = INFINITY, strict: bool = False) -> Number:
        """The best price to bid to a seller with this prior, who is known to be at or (`strict`) below `cap`."""
        if value < floor or cap < floor:
            raise ValueError("a buyer's offer needs a floor of at most her value and the cap")
        return -self._law.mirror.offer(-value, -cap, -floor, bool(strict))

    def highest_cost_offering(self, bid: Number, floor: Number, cap: Number, strict: bool) -> Number:
        """The threshold cost at which `seller_offer` passes `bid`."""
        return self._law.highest_cost_offering(bid, floor, cap, bool(strict))

    def lowest_value_offering(self, ask: Number, floor: Number, cap: Number, strict: bool) -> Number:
        """The threshold value at which `buyer_offer` reaches `ask`."""
        return -self._law.mirror.highest_cost_offering(-ask, -cap, -floor, bool(strict))

    def virtual_value(self, bid: Number) -> Number:
        """Myerson's ironed virtual value; minus infinity below the support.

        >>> prior = Prior.finite({1: "3/5", 2: "1/10", 5: "3/10"})
        >>> [prior.virtual_value(value) for value in (1, 2, 5)]
        [-5/7, -5/7, 5]
        """
        return self._law.virtual_value(bid) if bid >= self.lowest else -INFINITY

    def virtual_cost(self, ask: Number) -> Number:
        """The ironed virtual cost; infinity above the support."""
        return -self._law.mirror.virtual_value(-ask) if ask <= self.highest else INFINITY

    def lowest_bid_reaching(self, level: Number, strict: bool) -> Number:
        """The threshold bid at which `virtual_value` reaches or (`strict`) passes `level`."""
        return self._law.lowest_bid_reaching(level, bool(strict))

    def highest_ask_within(self, level: Number, strict: bool) -> Number:
        """The threshold ask up to which `virtual_cost` is at or (`strict`) below `level`."""
        return -self._law.mirror.lowest_bid_reaching(-level, bool(strict))
