"""Randomness that can be enumerated."""

from __future__ import annotations

import random
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from functools import lru_cache
from typing import Any, TypeVar

from mechanisms.errors import InputError
from mechanisms.exact import HALF, ONE, Number, ratio
from mechanisms.parsing import amount

T = TypeVar("T")
Odds = tuple[Number, ...]

MAX_OUTCOMES = 100_000
MAX_DRAWS = 200


class TooManyOutcomes(BaseException):
    """The coins cannot be enumerated. Not an `Exception`, so that a mechanism does not catch it by accident."""

    def __str__(self) -> str:
        return f"its coins have more than {MAX_OUTCOMES:,} outcomes or {MAX_DRAWS} draws. Draw from smaller ranges"


@lru_cache(maxsize=64)
def _even_odds(count: int) -> Odds:
    if count > MAX_OUTCOMES:
        raise TooManyOutcomes
    return (ratio(1, count),) * count


class Coins(ABC):
    """The source of a mechanism's randomness. The checker runs the mechanism on every outcome."""

    @abstractmethod
    def draw(self, odds: Odds) -> int:
        """An index into two or more positive probabilities that sum to 1."""

    def flip(self, probability: object = HALF) -> bool:
        """True with the given probability."""
        if probability is HALF:
            return self.below(2) == 0
        chance = amount(probability)
        if chance > 1:
            raise ValueError(f"a coin cannot come up with probability {chance}")
        return chance == 1 if chance in (0, 1) else self.draw((chance, 1 - chance)) == 0

    def below(self, count: int) -> int:
        """One of 0, ..., count - 1, each as likely."""
        if count < 1:
            raise ValueError("there is nothing to draw from")
        return self.draw(_even_odds(count)) if count > 1 else 0

    def choice(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]

    def sample(self, options: Sequence[T], count: int) -> list[T]:
        pool = list(options)
        return [pool.pop(self.below(len(pool))) for _ in range(count)]

    def shuffle(self, items: MutableSequence[T]) -> None:
        items[:] = self.sample(items, len(items))

    def driving_random(self, function: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        """Call a function with `random.choice`, `sample`, `shuffle`, `randint` and `randrange` using these coins.

        They all draw through one method of the module's hidden generator, however they were imported.
        """
        shared: Any = random.choice.__self__  # type: ignore[attr-defined]
        previous, thread = shared._randbelow, threading.get_ident()
        shared._randbelow = lambda count: self.below(count) if threading.get_ident() == thread else previous(count)
        try:
            return function(*arguments, **keywords)
        finally:
            shared._randbelow = previous


class ScriptedCoins(Coins):
    """Follows a script of draws, then draws 0, and keeps a record."""

    def __init__(self, script: Sequence[int] = ()) -> None:
        self.script = script
        self.drawn: list[tuple[int, Odds]] = []
        self.overflowed = False

    def draw(self, odds: Odds) -> int:
        position = len(self.drawn)
        if position == MAX_DRAWS:
            self.overflowed = True
            raise TooManyOutcomes
        index = min(self.script[position], len(odds) - 1) if position < len(self.script) else 0
        self.drawn.append((index, odds))
        return index

    def below(self, count: int) -> int:
        self.overflowed |= count > MAX_OUTCOMES
        return super().below(count)


def each_toss(experiment: Callable[[Coins], T]) -> Iterator[tuple[Number, T]]:
    """The probability and the result of each way that the coins can fall."""
    script: list[int] = []
    for _ in range(MAX_OUTCOMES):
        coins = ScriptedCoins(script)
        result = experiment(coins)
        if coins.overflowed:
            break
        probability: Number = ONE
        for index, odds in coins.drawn:
            probability *= odds[index]
        yield probability, result
        unfinished = [k for k, (index, odds) in enumerate(coins.drawn) if index + 1 < len(odds)]
        if not unfinished:
            return
        script = [index for index, _ in coins.drawn[: unfinished[-1] + 1]]
        script[-1] += 1
    raise TooManyOutcomes


def unenumerable(error: TooManyOutcomes) -> InputError:
    return InputError(f"the mechanism cannot be enumerated: {error}.")
