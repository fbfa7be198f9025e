"""The shapes that a property can have. Engines handle shapes and never know a property's name.

Each predicate is plain Python, and is traced just as a mechanism is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mechanisms.core.coins import Coins
from mechanisms.core.definition import Reports
from mechanisms.core.domain import Domain
from mechanisms.core.exact import ONE, ZERO, Number
from mechanisms.core.market import Graph, Market
from mechanisms.core.outcome import Outcome, gains, takings


class Position(NamedTuple):
    """Where a report leaves an agent. Her payment is negative when she is paid."""

    is_buyer: bool
    report: Number
    chance: Number
    payment: Number

    @property
    def value(self) -> Number:
        """What a trade is worth to her if the report is true."""
        return self.report if self.is_buyer else -self.report

    def utility(self, value: Number) -> Number:
        return value * self.chance - self.payment


def standing(graph: Graph, agent: int, outcome: Outcome) -> tuple[Number, Number]:
    """Whether the agent trades in a settled outcome, as 0 or 1, and her payment."""
    trades: Number = ZERO
    payment: Number = ZERO
    for buyer, seller, pays, gets in outcome.trades:
        if agent in (buyer, graph.buyers + seller):
            trades, payment = ONE, pays if agent == buyer else -gets
    return trades, payment + outcome.fees[agent] if outcome.fees else payment


Quantity = Literal["gains", "takings"]


def quantity(name: Quantity, bids: Reports, asks: Reports, outcome: Outcome) -> Number:
    return gains(bids, asks, outcome.trades) if name == "gains" else takings(outcome)


@dataclass(frozen=True, eq=False, kw_only=True)
class Property:
    """A claim about a mechanism, with a mechanism that passes it and one that fails."""

    name: str
    definition: str
    source: str = ""
    passes: str = ""
    fails: str = ""
    from_lowest: "Callable[[Number], Property] | None" = None  # for a claim that mentions the lowest report

    @property
    def is_bayesian(self) -> bool:
        """Whether it averages over the priors."""
        return False

    def given(self, domain: Domain) -> "Property":
        """The same claim about reports from a domain."""
        return self.from_lowest(domain.low) if self.from_lowest and domain.low < 0 else self


@dataclass(frozen=True, eq=False, kw_only=True)
class Feasibility(Property):
    """The mechanism returns something that `settle` accepts. Every other property presumes it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class OutcomeProperty(Property):
    """True of each outcome: on every profile, for every coin."""

    holds: Callable[[Reports, Reports, Outcome, Market], bool]
    explain: Callable[[Reports, Reports, Outcome, Graph], str] | None = None
    ignores_edges: bool = False  # and the priors, so that one trace of it serves every graph of a size


@dataclass(frozen=True, eq=False, kw_only=True)
class GainsProperty(Property):
    """On every profile, gains are at least a share of a benchmark; both are averaged over their own coins.

    The benchmark is None on the profiles where nothing is asked.
    """

    benchmark: Callable[[Reports, Reports, Market, Coins], Number | None]
    benchmark_name: str
    share: Number = ONE

    def measure(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> tuple[Number, Number]:
        """Whether anything is asked, as 0 or 1, and the benchmark."""
        benchmark = self.benchmark(bids, asks, market, coins)
        return (ZERO, ZERO) if benchmark is None else (ONE, benchmark)

    def holds(self, achieved: Number, asked: Number, benchmark: Number) -> bool:
        return asked <= 0 or achieved >= self.share * benchmark


@dataclass(frozen=True, eq=False, kw_only=True)
class IncentiveProperty(Property):
    """Relates an agent's position under the truth to her position under any report, the truth included.

    Engines rely on two things, which the tests prove of every such predicate: if it holds both ways between
    neighbouring reports then it holds between all, and if it holds of two rules then it holds of their sum.
    """

    holds: Callable[[Position, Position], bool]
    explain: Callable[[Position, Position, str], str]
    interim: bool = False  # positions are averaged over the others' types, rather than given their reports
    any_type: bool = False  # the truth, too, ranges over every report rather than over her prior's support

    @property
    def is_bayesian(self) -> bool:
        return self.interim


@dataclass(frozen=True, eq=False, kw_only=True)
class ExpectationProperty(Property):
    """An expected quantity is at least, or `exactly`, a share of a benchmark. Without one, the benchmark is 0."""

    quantity: Quantity
    benchmark: Literal["first-best", "second-best"] | None = None
    share: Number = ONE
    exactly: bool = False

    @property
    def is_bayesian(self) -> bool:
        return True

    def holds(self, achieved: Number, benchmark: Number) -> bool:
        return achieved == self.share * benchmark if self.exactly else achieved >= self.share * benchmark


def is_of_every_outcome(claim: Property) -> bool:
    """Whether one run can refute it, whatever the chance of that run."""
    return isinstance(claim, Feasibility | OutcomeProperty)
