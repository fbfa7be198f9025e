"""Randomness that can be enumerated."""

import itertools
import random
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, NoReturn, TypeVar

from mechanisms.model.context import current_randomness
from mechanisms.model.draws import Draw
from mechanisms.model.exact import HALF, ONE, Number, ratio
from mechanisms.model.parsing import amount

T = TypeVar("T")
Odds = tuple[Number, ...]

MAX_OUTCOMES = 100_000
MAX_DRAWS = 200
RESOLUTION = 2**40


TOO_MANY = f"has coins with more than {MAX_OUTCOMES:,} outcomes or {MAX_DRAWS} draws"


class Unenumerable(BaseException):
    """Some randomness has no finite list of outcomes. The message is a phrase whose subject is the code.

    It is not an `Exception`, so that a mechanism does not catch it by accident.
    """


@lru_cache(maxsize=64)
def _even_odds(count: int) -> Odds:
    return (ratio(1, count),) * count


class Coins(ABC):
    """It is the source of a mechanism's randomness. The checker runs the mechanism on every outcome."""

    refusal: Unenumerable | None = None

    @abstractmethod
    def draw(self, odds: Odds) -> int:
        """Give an index into two or more positive probabilities that sum to 1."""

    def flip(self, probability: object = HALF) -> bool:
        """Give True with the given probability."""
        if probability is HALF:
            return self.below(2) == 0
        randomness = current_randomness()
        if randomness and randomness.flips is not None:
            return self._flip_against(next(randomness.flips, None), probability)
        if hasattr(type(probability), "exact_value"):  # a traced number
            self.refuse("flips a coin whose probability depends on a parameter or a report")
        chance = amount(probability)
        if chance > 1:
            raise ValueError(f"a coin cannot come up with probability {chance}")
        return chance == 1 if chance in (0, 1) else self.draw((chance, 1 - chance)) == 0

    def _flip_against(self, uniform: Number | None, probability: Any) -> bool:
        """A proof that holds whatever this number from [0, 1) is, holds for the coin."""
        chance = probability.exact_value if hasattr(type(probability), "exact_value") else amount(probability)
        if uniform is None:
            self.refuse("flips too many coins of unknown probability")
        if not 0 <= chance <= 1:
            raise ValueError("a coin's probability must lie between 0 and 1")
        return bool(uniform < chance)

    def below(self, count: int) -> int:
        """Give one of 0, ..., count - 1, each as likely."""
        if count < 1:
            raise ValueError("there is nothing to draw from")
        if count > MAX_OUTCOMES:
            self.refuse(TOO_MANY)
        return self.draw(_even_odds(count)) if count > 1 else 0

    def choice(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]

    def sample(self, options: Sequence[T], count: int) -> list[T]:
        pool = list(options)
        return [pool.pop(self.below(len(pool))) for _ in range(count)]

    def shuffle(self, items: MutableSequence[T]) -> None:
        items[:] = self.sample(items, len(items))

    def uniform(self) -> Any:
        """Give what `random.random` gives."""
        return Draw(self)

    def place_of_float(self, earlier: int) -> int:
        """Say which of the floats that are fixed in advance is drawn after so many others."""
        return earlier

    def refuse(self, reason: str) -> NoReturn:
        self.refusal = Unenumerable(reason)
        raise self.refusal


def starts(odds: Odds) -> list[Number]:
    """Say where each outcome of a draw begins, when the draw is made from a uniform number in [0, 1)."""
    return [*accumulate(odds[:-1], initial=0)]


def pick(odds: Odds, uniform: Number) -> int:
    return sum(start <= uniform for start in starts(odds)) - 1


class SeededCoins(Coins):
    """These coins fall one way, which the seed fixes."""

    def __init__(self, seed: int | str) -> None:
        self.source = random.Random(seed)
        self.spare_seeds = itertools.count(zlib.crc32(str(seed).encode()) // 2)
        """These seed a library's own generator. They take no draw from the source, which so falls alike either way."""

    def below(self, count: int) -> int:
        return self.source.randrange(count)

    def uniform(self) -> Any:
        return self.source.random()

    def draw(self, odds: Odds) -> int:
        return pick(odds, ratio(self.below(RESOLUTION), RESOLUTION))


class ScriptedCoins(Coins):
    """It follows a script of draws, then draws 0, and keeps a record."""

    def __init__(self, script: Sequence[int] = ()) -> None:
        self.script = script
        self.drawn: list[tuple[int, Odds]] = []

    def draw(self, odds: Odds) -> int:
        position = len(self.drawn)
        if position == MAX_DRAWS:
            self.refuse(TOO_MANY)
        index = min(self.script[position], len(odds) - 1) if position < len(self.script) else 0
        self.drawn.append((index, odds))
        return index


def each_toss(experiment: Callable[[Coins], T]) -> Iterator[tuple[Number, T]]:
    """Yield the probability and the result of each way that the coins can fall."""
    script: list[int] = []
    for _ in range(MAX_OUTCOMES):
        coins = ScriptedCoins(script)
        result = experiment(coins)
        probability: Number = ONE
        for index, odds in coins.drawn:
            probability *= odds[index]
        yield probability, result
        unfinished = [k for k, (index, odds) in enumerate(coins.drawn) if index + 1 < len(odds)]
        if not unfinished:
            return
        script = [index for index, _ in coins.drawn[: unfinished[-1] + 1]]
        script[-1] += 1
    raise Unenumerable(TOO_MANY)
