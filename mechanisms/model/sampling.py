"""Samples that cannot be listed with their odds: those of a continuous prior, or of a prior that is left open."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NoReturn

from mechanisms.model.coins import Coins, Odds, Unenumerable
from mechanisms.model.exact import Number, ratio


class SamplingCoins(Coins):
    """It holds the coins of one run, with which an engine stands an unknown in for each sample.

    They count the samples, so that the first, the second and so on are each one unknown in every run.
    """

    def __init__(self, coins: Coins, shares: Sequence[Number] = ()) -> None:
        self._coins = coins
        self.shares = shares
        """These are the uniform numbers in [0, 1] behind the samples of continuous priors."""
        self._drawn: Counter[Hashable] = Counter()

    def draw(self, odds: Odds) -> int:
        return self._coins.draw(odds)

    def refuse(self, reason: str) -> NoReturn:
        self._coins.refuse(reason)

    @property
    def refusal(self) -> Unenumerable | None:  # type: ignore[override]
        return self._coins.refusal

    def count_sample(self, source: Hashable) -> int:
        """Say how many samples were drawn from a source before this one."""
        self._drawn[source] += 1
        return self._drawn[source] - 1


def uniform_share(coins: Coins) -> Number:
    """Give a fresh uniform number in [0, 1], exactly."""
    if isinstance(coins, SamplingCoins):
        position = coins.count_sample("uniform")
        if position < len(coins.shares):
            return coins.shares[position]
    elif type(share := coins.uniform()) is float:  # the coins have a seed
        return ratio(*share.as_integer_ratio())
    return coins.refuse("samples a continuous prior")
