"""The shapes that a property can have. Engines handle shapes and never know a property's name.

Each predicate is plain Python, and is traced just as a mechanism is.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, Literal, NamedTuple, Self

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.domain import Domain
from mechanisms.model.exact import ONE, ZERO, Number, is_finite
from mechanisms.model.market import Graph, Market
from mechanisms.model.outcome import Outcome, Trade, gains, parties, takings


class Position(NamedTuple):
    """It says where a report leaves an agent. Her payment is negative when she is paid.

    `chance` is the number of units that she expects to trade, which for a single unit is a probability.
    """

    is_buyer: bool
    report: Number
    chance: Number
    payment: Number

    @property
    def value(self) -> Number:
        """Give what a trade is worth to her if the report is true."""
        return self.report if self.is_buyer else -self.report

    def utility(self, value: Number) -> Number:
        return value * self.chance - self.payment


def standing(graph: Graph, agent: int, outcome: Outcome) -> tuple[Number, Number]:
    """Say how much the agent trades in a settled outcome, and her payment."""
    trades: Number = ZERO
    payment: Number = ZERO
    is_buyer, index = (True, agent) if graph.is_buyer(agent) else (False, agent - graph.buyers)
    for trade in outcome.trades:
        if (trade.buyer if is_buyer else trade.seller) == index:
            price = trade.pays if is_buyer else -trade.gets
            trades, payment = (
                (ONE, price) if type(trade) is Trade else (trades + trade.size, payment + trade.size * price)
            )
    return trades, payment + outcome.fees[agent] if outcome.fees else payment


def standings(bids: Reports, asks: Reports, outcome: Outcome) -> tuple[Number, ...]:
    """Give each agent's `standing` in turn, in one pass over the trades."""
    graph = Graph(len(bids), len(asks))
    own: list[list[Any]] = [[] for _ in graph.agents]
    for trade in outcome.trades:
        for agent, _ in parties(graph, trade):
            own[agent].append(trade)
    return tuple(n for agent in graph.agents for n in standing(graph, agent, Outcome(own[agent], outcome.fees)))


Side = Literal["buyers", "sellers"]
Quantity = Literal["gains", "takings"]


def quantity(name: Quantity, bids: Reports, asks: Reports, outcome: Outcome) -> Number:
    return gains(bids, asks, outcome.trades) if name == "gains" else takings(outcome)


@dataclass(frozen=True, eq=False, kw_only=True)
class Property:
    """It is a claim about a mechanism, with a mechanism that passes it and one that fails."""

    name: str
    definition: str
    source: str = ""
    passes: str = ""
    fails: str = ""
    for_domain: "Callable[[Domain], Property] | None" = None  # for a claim that depends on what can be reported
    leaves_out: str = ""  # what its name might be taken to cover, and it does not: a clause for the scope
    not_for_orders: str = ""  # why it has no plain meaning for orders with sizes, if it has none
    is_anonymous: bool = False  # in a double auction, renumbering a side with its trades changes nothing that it says
    other: Mechanism | None = None  # the mechanism that its benchmark runs, if any

    is_of_every_outcome: ClassVar[bool] = False  # one run can refute it, whatever the chance of that run
    has_lies: ClassVar[bool] = False
    # Where it holds of two mechanisms, it holds of a lottery between them.
    survives_averaging: ClassVar[bool] = True
    reads_times: ClassVar[bool] = False  # it compares the times of bids with those of asks or of cancels

    @property
    def is_bayesian(self) -> bool:
        """Say whether it averages over the priors."""
        return False

    @property
    def averages_coins(self) -> bool:
        """Say whether --each-coin changes what it says."""
        return not self.is_of_every_outcome

    @property
    def is_a_ratio(self) -> bool:
        """Say whether it asks for a share of a benchmark."""
        return False

    def liars(self, graph: Graph, domain: Domain) -> Sequence[int]:
        """Give the agents whose lies it speaks of. The house's items do not lie."""
        if not self.has_lies:
            return ()
        return range(graph.buyers) if domain.has_house else graph.agents

    def given(self, domain: Domain) -> "Property":
        """Give the same claim about reports from a domain."""
        return self.for_domain(domain) if self.for_domain else self


@dataclass(frozen=True, eq=False, kw_only=True)
class Feasibility(Property):
    """The mechanism returns something that `settle` accepts. Every other property presumes it."""

    is_anonymous: bool = True
    is_of_every_outcome: ClassVar[bool] = True


@dataclass(frozen=True, eq=False, kw_only=True)
class OutcomeProperty(Property):
    """It is true of each outcome: on every profile, for every coin."""

    faults: "Callable[[Reports, Reports, Outcome, Market], Iterator[Fault]]"
    ignores_edges: bool = False  # so that one trace of it serves every graph of a size
    by_quantities: bool = False  # it reads only how much each agent trades
    by_fills: bool = False  # without fees, it is true of some fills exactly if it is true of each alone
    is_of_every_outcome: ClassVar[bool] = True

    def holds(self, bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> bool:
        return next(self.faults(bids, asks, outcome, market), None) is None


class Fault(NamedTuple):
    """It says what is wrong with an outcome. It is put into words only when shown, as a traced number has no text."""

    words: str
    agents: tuple[int, ...] = ()
    numbers: tuple[Number, ...] = ()
    blanks: str = ""  # for each {} in the words: a for the next agent, n for the next number
    trades: tuple[int, ...] = ()  # the positions of the trades at fault

    def sentence(self, name: Callable[[int], str], write: Callable[[Number], str] = str) -> str:
        fillers = {"a": map(name, self.agents), "n": (write(n) if is_finite(n) else "any price" for n in self.numbers)}
        return self.words.format(*(next(fillers[blank]) for blank in self.blanks))


def literal(text: str) -> str:
    """Give text that has no blanks when it stands in a fault's words."""
    return text.replace("{", "{{").replace("}", "}}")


@dataclass(frozen=True, eq=False, kw_only=True)
class BenchmarkProperty(Property, ABC):
    """On every profile, it relates numbers of the outcome to those of a benchmark, each averaged over its coins."""

    reads_limits: ClassVar[bool] = False
    holds_between_equals: ClassVar[bool] = False  # it is true wherever the same is achieved as is measured

    @abstractmethod
    def achieved(self, bids: Reports, asks: Reports, outcome: Outcome) -> tuple[Number, ...]: ...

    @abstractmethod
    def measure(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> tuple[Number, ...]: ...

    @abstractmethod
    def faults(self, *numbers: Number) -> Iterator[Fault]:
        """It is given what was achieved, and then what was measured."""

    def holds(self, *numbers: Number) -> bool:
        return next(self.faults(*numbers), None) is None

    def running(self, other: Mechanism) -> Self:
        return replace(self, other=other)


@lru_cache(maxsize=64)
def beside(claim: BenchmarkProperty, domain: Domain) -> list[BenchmarkProperty]:
    """Give the claim, for each way in which `Mechanism.as_benchmark` runs its other mechanism."""
    others = claim.other.as_benchmark(domain) if claim.other else []
    return [claim if other is claim.other else claim.running(other) for other in others] or [claim]


@dataclass(frozen=True, eq=False, kw_only=True)
class GainsProperty(BenchmarkProperty):
    """Gains are at least a share of a benchmark, which is None on the profiles where nothing is asked."""

    benchmark: Callable[[Reports, Reports, Market, Coins], Number | None] | None = None  # if not `other`'s gains
    reads_limits: ClassVar[bool] = True
    benchmark_name: str
    share: Number = ONE

    @property
    def is_a_ratio(self) -> bool:
        return True

    def achieved(self, bids: Reports, asks: Reports, outcome: Outcome) -> tuple[Number]:
        return (gains(bids, asks, outcome.trades),)

    def measure(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> tuple[Number, Number]:
        """Say whether anything is asked, as 0 or 1, and the benchmark."""
        if self.other:
            return ONE, gains(bids, asks, self.other.pairs(bids, asks, market, coins))
        benchmark = self.benchmark(bids, asks, market, coins) if self.benchmark else None
        return (ZERO, ZERO) if benchmark is None else (ONE, benchmark)

    def faults(self, *numbers: Number) -> Iterator[Fault]:
        achieved, asked, benchmark = numbers
        if asked > 0 and achieved < self.share * benchmark:
            whose = f"{'' if self.share == 1 else f'{self.share} of '}{self.benchmark_name}'s"
            yield Fault(f"Gains from trade are {{}}, short of {literal(whose)} {{}}.", (), (achieved, benchmark), "nn")


@dataclass(frozen=True, eq=False, kw_only=True)
class IncentiveProperty(Property):
    """It relates an agent's position under the truth to her position under any report, the truth included.

    Engines rely on two things, which the tests prove of every such predicate: if it holds both ways between
    neighbouring reports then it holds between all, and if it holds of two rules then it holds of their sum.
    """

    holds: Callable[[Position, Position], bool]
    is_anonymous: bool = True
    explain: Callable[[Position, Position, str], str]
    interim: bool = False  # positions are averaged over the others' types, rather than given their reports
    any_type: bool = False  # the truth, too, ranges over every report rather than over her prior's support
    any_size: bool = False  # the lie may also make her order smaller
    reads_payments: bool = True  # if not, a counterexample shows only her chances
    side: Side | None = None  # if nothing is claimed of the other
    has_lies: ClassVar[bool] = True

    @property
    def is_bayesian(self) -> bool:
        return self.interim

    def liars(self, graph: Graph, domain: Domain) -> Sequence[int]:
        everybody = super().liars(graph, domain)
        return [agent for agent in everybody if not self.side or graph.is_buyer(agent) == (self.side == "buyers")]

    def only_of(self, side: Side) -> Self:
        def holds(truth: Position, lie: Position) -> bool:
            return truth.is_buyer != (side == "buyers") or self.holds(truth, lie)

        return replace(self, holds=holds, side=side, for_domain=None)

    def given(self, domain: Domain) -> Property:
        """Nothing is claimed for the house's items."""
        claim = super().given(domain)
        return claim.only_of("buyers") if domain.has_house and isinstance(claim, IncentiveProperty) else claim


@dataclass(frozen=True, eq=False, kw_only=True)
class JointLieProperty(Property):
    """No lie of several reports at once is a gain to all who tell it."""

    gains: Callable[[Position, Position], bool]
    has_lies: ClassVar[bool] = True
    survives_averaging: ClassVar[bool] = (
        False  # each outcome may leave out one of the liars, and yet all gain on average
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupProperty(JointLieProperty):
    """The reports are those of any set of agents."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FalseNameProperty(JointLieProperty):
    """The reports are one agent's own and one more. `standing` adds up her two names, and says if they are barred."""

    standing: Callable[[Graph, Sequence[int], Outcome], tuple[Number, Number, Number]]


@dataclass(frozen=True, eq=False, kw_only=True)
class ExpectationProperty(Property):
    """An expected quantity is at least, or `exactly`, a share of a benchmark. Without one, the benchmark is 0.

    "welfare" is the first-best, with all sellers' costs added to it and to the gains. "expected" is `other`'s gains.
    """

    quantity: Quantity
    benchmark: Literal["first-best", "second-best", "welfare", "expected"] | None = None
    share: Number = ONE
    exactly: bool = False

    @property
    def is_bayesian(self) -> bool:
        return True

    @property
    def averages_coins(self) -> bool:
        return self.quantity == "gains"

    @property
    def is_a_ratio(self) -> bool:
        return self.benchmark is not None

    def holds(self, achieved: Number, benchmark: Number) -> bool:
        return achieved == self.share * benchmark if self.exactly else achieved >= self.share * benchmark
