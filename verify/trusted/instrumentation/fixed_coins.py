"""--each-coin. An outcome of the coins is one uniform number in [0, 1) for each draw, whatever is being drawn."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields

from mechanisms.model.coins import MAX_DRAWS, TOO_MANY, Coins, Odds, pick, starts
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.draws import Draw, UniformNumber
from mechanisms.model.exact import ONE, ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.outcome import Outcome
from verify import budgets
from verify.results.signals import Undecided

Tape = tuple[Number, ...]


class TapedCoins(Coins):
    """It draws from a tape, and notes what would have come out differently on another."""

    def __init__(self, tape: Tape) -> None:
        self.tape, self.position = tape, 0
        self.cuts: list[set[Number]] = []
        """Each position has the numbers at which its draw changes."""
        self.floats: set[int] = set()
        """These are the positions of random floats; and `rivals`, of those that are compared with each other."""
        self.rivals: set[int] = set()

    def _next(self) -> int:
        if self.position == MAX_DRAWS:
            self.refuse(TOO_MANY)
        if self.position == len(self.cuts):
            self.cuts.append({ZERO})
        self.position += 1
        return self.position - 1

    def at(self, position: int) -> Number:
        return self.tape[position] if position < len(self.tape) else ZERO

    def draw(self, odds: Odds) -> int:
        position = self._next()
        self.cuts[position].update(ZERO + start for start in starts(odds))
        return pick(odds, self.at(position))

    def uniform(self) -> Draw:
        """It takes its place on the tape now, however late it is compared."""
        position = self._next()
        self.floats.add(position)
        return Draw(_TapedUniform(self, position))

    def place_of_float(self, earlier: int) -> int:
        """One that is left open is a draw like any other, and moves those after it along the tape."""
        return self._next()

    def _flip_against(self, uniform: Number | None, probability: object) -> bool:
        """It would take no place on the tape, and so shift the draws after it."""
        self.refuse("flips a coin of unknown probability, whose outcomes cannot be fixed one by one")

    def fixing(self, mechanism: Mechanism) -> Mechanism:
        """Give the deterministic mechanism that draws from this tape."""
        return TapedMechanism(**{f.name: getattr(mechanism, f.name) for f in fields(Mechanism) if f.init}, coins=self)


class _TapedUniform(UniformNumber):
    def __init__(self, coins: TapedCoins, position: int) -> None:
        super().__init__(coins)
        self._tape, self._position = coins, position

    def is_below(self, level: Number) -> bool:
        if 0 < level < 1:
            self._tape.cuts[self._position].add(level)
        return self._tape.at(self._position) < level

    def is_below_draw(self, other: UniformNumber) -> bool:
        assert isinstance(other, _TapedUniform)
        self._tape.rivals |= {self._position, other._position}
        return (self._tape.at(self._position), self._position) < (self._tape.at(other._position), other._position)


@dataclass(frozen=True, eq=False, kw_only=True)
class TapedMechanism(Mechanism):
    coins: TapedCoins

    def outcome(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Outcome:
        self.coins.position, self.coins.refusal = 0, None
        return super().outcome(bids, asks, market, self.coins)


@contextmanager
def adding_no_cuts(mechanism: Mechanism) -> Iterator[None]:
    """Drawn cases compare a random float with ever new numbers, each of which would ask for another tape."""
    coins = mechanism.coins if isinstance(mechanism, TapedMechanism) else TapedCoins(())
    before = {position: set(cuts) for position, cuts in enumerate(coins.cuts)}
    yield
    for position in coins.floats:
        coins.cuts[position] = before.get(position, {ZERO})


def each_tape() -> Iterator[TapedCoins]:
    """Yield one tape for each distinct outcome of the coins. The draws made from each tape reveal the next ones."""
    tried: list[TapedCoins] = []
    while missing := missing_tapes(tried):
        for tape in missing:
            tried.append(TapedCoins(tape))
            yield tried[-1]


def missing_tapes(tried: Sequence[TapedCoins]) -> list[Tape]:
    """List the tapes that would give outcomes which these have not, going by the draws that were made from them."""
    known = TapedCoins(())
    for coins in tried:
        known.cuts += [set() for _ in coins.cuts[len(known.cuts) :]]
        for cuts, seen in zip(known.cuts, coins.cuts):
            cuts |= seen
        known.floats |= coins.floats
        known.rivals |= coins.rivals
    tapes = {coins.tape for coins in tried}
    return [tape for tape in _tapes(known) if tape not in tapes]


def _tapes(known: TapedCoins) -> Iterator[Tape]:
    """Floats that are compared with each other need room to come in every order, between any two of their cuts."""
    shared_cuts = set().union(*(known.cuts[position] for position in known.rivals))
    choices = []
    for position, cuts in enumerate(known.cuts):
        if position in known.rivals:
            choices.append(_inside(shared_cuts, len(known.rivals)))
        else:
            choices.append(_inside(cuts, 1) if position in known.floats else sorted(cuts))
    if math.prod(map(len, choices)) > budgets.MOST_TAPES:
        raise Undecided(f"its coins have more than {budgets.MOST_TAPES:,} joint outcomes to fix")
    for tape in itertools.product(*choices):
        if len({tape[position] for position in known.rivals}) == len(known.rivals):
            yield _trimmed(tape)


def _inside(cuts: set[Number], count: int) -> list[Number]:
    """Pick so many numbers within each interval that the cuts make of [0, 1)."""
    intervals = itertools.pairwise([*sorted(cuts), ONE])
    return [low + (high - low) * k / (count + 1) for low, high in intervals for k in range(1, count + 1)]


def _trimmed(tape: Tape) -> Tape:
    return _trimmed(tape[:-1]) if tape and tape[-1] == 0 else tape


def describe_tape(tape: Tape) -> str:
    return ", ".join([*map(str, tape), "then 0"]) if tape else "all 0"
