"""--each-coin. An outcome of the coins is one uniform number in [0, 1) for each draw, whatever is being drawn."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, fields

from mechanisms.model.coins import MAX_DRAWS, TOO_MANY, Coins, Odds, pick, starts
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.outcome import Outcome
from properties.shapes import (
    BenchmarkProperty,
    ExpectationProperty,
    IncentiveProperty,
    JointLieProperty,
    Property,
)
from verify.results.signals import Undecided

MAX_TAPES = 10_000

Tape = tuple[Number, ...]


def averages_coins(claim: Property) -> bool:
    """Whether --each-coin changes what this claim says."""
    is_about_gains = isinstance(claim, ExpectationProperty) and claim.quantity == "gains"
    return is_about_gains or isinstance(claim, IncentiveProperty | BenchmarkProperty | JointLieProperty)


class TapedCoins(Coins):
    """Draws from a tape, and notes each number at which a draw would have come out differently."""

    def __init__(self, tape: Tape) -> None:
        self.tape, self.position = tape, 0
        self.cuts: list[set[Number]] = []

    def draw(self, odds: Odds) -> int:
        if self.position == MAX_DRAWS:
            self.refuse(TOO_MANY)
        position, self.position = self.position, self.position + 1
        if position == len(self.cuts):
            self.cuts.append(set())
        self.cuts[position].update(ZERO + start for start in starts(odds))
        return pick(odds, self.tape[position] if position < len(self.tape) else 0)

    def fixing(self, mechanism: Mechanism) -> Mechanism:
        """The deterministic mechanism that draws from this tape."""

        return _Taped(**{f.name: getattr(mechanism, f.name) for f in fields(Mechanism) if f.init}, coins=self)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Taped(Mechanism):
    coins: TapedCoins

    def outcome(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Outcome:
        self.coins.position, self.coins.refusal = 0, None
        return super().outcome(bids, asks, market, self.coins)


def each_tape() -> Iterator[TapedCoins]:
    """One tape for each distinct outcome of the coins. The draws made from each tape reveal the next ones."""
    cuts: list[set[Number]] = []
    tried: set[Tape] = set()
    while True:
        if math.prod(map(len, cuts)) > MAX_TAPES:
            raise Undecided(f"its coins have more than {MAX_TAPES:,} joint outcomes to fix")
        fresh = [tape for tape in map(_trimmed, itertools.product(*map(sorted, cuts))) if tape not in tried]
        if not fresh:
            return
        for tape in fresh:
            tried.add(tape)
            coins = TapedCoins(tape)
            yield coins
            cuts += [set() for _ in coins.cuts[len(cuts) :]]
            for known, seen in zip(cuts, coins.cuts):
                known |= seen


def _trimmed(tape: Tape) -> Tape:
    return _trimmed(tape[:-1]) if tape and tape[-1] == 0 else tape
