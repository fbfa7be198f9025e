"""The one context of a run: where its randomness comes from, and whether it has left exact arithmetic."""

from collections.abc import Callable, Container, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass
class Randomness:
    """It holds what `random` and `numpy.random` draw from during one call of a mechanism."""

    coins: Any
    floats: Sequence[Any] = ()  # the random floats to hand out, if they are fixed in advance
    flips: Iterator[Any] | None = None  # likewise, the uniform number behind each biased coin
    draws: int = 0
    floats_drawn: int = 0
    has_stand_ins: bool = False  # for random floats
    seeded: dict[Any, Any] = field(default_factory=dict)  # a standard generator, and what puts its state back
    private: dict[Any, Any] = field(default_factory=dict)  # a numpy stand-in, and its real generator for this run
    streams: dict[Any, Any] = field(default_factory=dict)  # each generator drawn from, and what reads its state
    clock_seeds: dict[object, int] = field(default_factory=dict)  # a reading of a clock, and the seed in its place

    def draw_from(self, generator: object, state: Callable[[], object] | None) -> None:
        """Draws are taken to be independent, which those of two generators in one state are not.

        `state` is None for a generator that has just been given fresh entropy.
        """
        if generator in self.streams and state is not None:
            return
        if state and any(other and other() == state() for other in self.streams.values()):
            self.coins.refuse("draws from two generators that are in the same state")
        self.streams[generator] = state

    def below(self, count: int) -> int:
        self.draws += 1
        return self.coins.below(count)  # type: ignore[no-any-return]

    def uniform(self) -> Any:
        self.draws += 1
        if not self.floats:
            number = self.coins.uniform()
            self.has_stand_ins = type(number) is not float
            return number
        place, self.floats_drawn = self.coins.place_of_float(self.floats_drawn), self.floats_drawn + 1
        if place >= len(self.floats):
            self.coins.refuse("draws too many random floats")
        return self.floats[place].converted(float)


class Run:
    """It is one call of a mechanism or of a property. The checker's subclasses also answer for traced values."""

    def __init__(self) -> None:
        self.randomness: Randomness | None = None
        self.is_traced = False
        self.on_fractions = False
        """Where no type of number was named, the code is given plain Fractions, as its callers would give it."""
        self.binary_floats: Container[float] = ()
        """These constants were compared with a plain Fraction. They mean their binary values, and not decimals."""
        self.has_drawn = False
        self.clock_read_at: float | None = None
        """It says when it last read a clock, if it is watched."""
        self.made_floats = False
        """An exact number became a float or a Decimal, or a float that carries rounding noise was read."""
        self.met_floats = False
        """An exact number was added to a float, multiplied by one, or the like."""
        self.paid_floats = False
        """A payment or a size was returned as a float, or as a Decimal that has run out of digits."""
        self.read_fractions = False
        """A computed float such as 1 / 3 was read as the fraction that it rounds."""


RUN: ContextVar[Run | None] = ContextVar("run", default=None)


UNSEEN_DRAWS: ContextVar[Callable[[Any, Callable[[], Any]], Any] | None] = ContextVar("unseen draws", default=None)
"""Given the coins, it makes a call and accounts for the draws that pass no stand-in."""


def current_run() -> Run:
    """Outside a run, give one that nobody reads."""
    return RUN.get() or Run()


def current_randomness() -> Randomness | None:
    run = RUN.get()
    return run.randomness if run else None


def draws_so_far() -> int:
    randomness = current_randomness()
    return randomness.draws if randomness else 0


def drawing_from(coins: Any, floats: Sequence[Any], function: Callable[[], T], flips: Sequence[Any] = ()) -> T:
    """Call a function so that, where `mechanisms.randomness` is in place, its draws come from these coins."""
    run = current_run()
    if run.randomness and run.randomness.coins is coins:  # one mechanism calls another, which draws on from there
        return function()
    randomness = Randomness(coins, floats, iter(flips) if flips else None)
    token = RUN.set(run)
    outer, run.randomness = run.randomness, randomness
    watching = UNSEEN_DRAWS.get()
    try:
        return watching(coins, function) if watching else function()
    except TypeError:
        if randomness.has_stand_ins:  # real floats, under a seed, will tell whose fault that is
            coins.refuse("hands a random float to code that needs a real one")
        raise
    finally:
        run.randomness = outer
        run.has_drawn |= randomness.draws > 0
        RUN.reset(token)
        for put_back in randomness.seeded.values():
            put_back()
        if coins.refusal:  # a bare `except:` may have swallowed it
            raise coins.refusal
