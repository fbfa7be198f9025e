"""What a mechanism is handed in a market of any size: reports and priors that only a `Ranking` can read.

Counts are traced integers, and whatever lies at a rank is a question whose answer is left open.
"""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple, NoReturn

from mechanisms.model.coins import Coins
from mechanisms.model.context import drawing_from
from mechanisms.model.definition import Mechanism, extra_parameters
from mechanisms.model.domain import Domain, Parameter
from mechanisms.model.exact import ONE, ZERO, Exact, Number, is_finite, operand
from mechanisms.model.market import Graph, Market
from mechanisms.model.outcome import Outcome, Trade
from mechanisms.model.priors import Prior
from mechanisms.model.settling import settle
from verify.results.signals import OnFirstBest, Untraceable
from verify.trusted.encodings.any_size.affine import Affine, CrossingQuestion, give_up, is_exact
from verify.trusted.instrumentation.runner import active
from verify.trusted.smt import forms
from verify.trusted.smt.forms import Form, Guard, exceeds, guard
from verify.trusted.tracing.stand_ins.observations import escape
from verify.trusted.tracing.stand_ins.opaque import Opaque
from verify.trusted.tracing.stand_ins.traced import TRACED, as_form, note_comparison
from verify.trusted.tracing.unknown_priors import _UnknownDistribution

BUYERS, SELLERS = SIDES = 0, 1
CROSSING = 2
INPUTS = 3
"""A trace's inputs are the two sides' sizes and the number of crossing pairs, each rounded down."""

ONE_PAIR = Graph(1, 1)


def domain_of(side: int, domain: Domain) -> Domain:
    """Give what a side may report. In a one-sided auction the sellers are the house's items, which ask 0."""
    return domain.of_sellers if side == SELLERS else domain


@dataclass(frozen=True)
class Clearing:
    """There are `count` trades, among `buyers` buyers from the rank `first_buyer` on, and likewise for the sellers."""

    first_buyer: Any = ZERO
    first_seller: Any = ZERO
    buyers: Any = ZERO
    sellers: Any = ZERO
    count: Any = ZERO
    pays: Any = ZERO
    gets: Any = ZERO

    def pool(self, side: int) -> tuple[Any, Any]:
        """Give the first rank that may trade, and how many may."""
        return (self.first_seller, self.sellers) if side == SELLERS else (self.first_buyer, self.buyers)


class Place(NamedTuple):
    """It stands for the agent in a question to her prior."""

    side: int
    rank: Form


@dataclass(frozen=True)
class RankQuestion:
    """It is the report or the index at a rank; or, given a price and the side's size, how many accept that price."""

    side: int
    asks_for: Literal["report", "index", "accepting"]
    domain: Domain

    def on(self, market: Market) -> NoReturn:
        raise TypeError("the reports answer this question, and the priors do not")

    def contract(self, arguments: tuple[Form, ...], answer: Form) -> tuple[Guard, Guard]:
        if self.asks_for == "accepting":
            return (), guard([exceeds(answer, as_form(0), False), exceeds(arguments[1], answer, False)]) or ()
        if self.asks_for == "index":
            return (), ()
        low, high, step = self.domain.low, self.domain.high, self.domain.step
        tests = [exceeds(answer, as_form(low), False), not is_finite(high) or exceeds(as_form(high), answer, False)]
        if step:
            ticks = forms.divide(answer, as_form(step))
            tests.append(exceeds(forms.floor(ticks), ticks, False))
        return (), guard(tests) or ()


@dataclass(frozen=True)
class ParameterQuestion:
    """It is the value of a parameter that has a range. It is the same under the truth and under a lie."""

    parameter: Parameter

    def __repr__(self) -> str:
        return f"the parameter {self.parameter.name}"

    def on(self, market: Market) -> NoReturn:
        raise TypeError("the priors do not answer this question")

    def contract(self, arguments: tuple[Form, ...], answer: Form) -> tuple[Guard, Guard]:
        _, low, high = self.parameter
        is_below = high is None or not is_finite(high) or exceeds(as_form(high), answer, False)
        return (), guard([exceeds(answer, as_form(low), False), is_below]) or ()


class OpaqueList(Opaque):
    __slots__ = ("_held",)
    reason = "looks into the trades of a `Ranking`", "For a proof of any size, return them as they are"

    def __init__(self, held: Any) -> None:
        super().__init__(list)
        self._held = held

    __setitem__ = __delitem__ = Opaque._escape


Sequence.register(OpaqueList)  # so that `match` asks for its length


class OpaqueReports(OpaqueList):
    __slots__ = ()
    reason = "reads the bids or the asks directly", "For a proof of any size, read them through `Ranking(bids, asks)`"

    def ordered_with(self, asks: object) -> OpaqueOrder:
        if type(asks) is list and len(asks) == 1 and type(asks[0]) is Affine:
            return Affine.ordered_with(self, asks)  # type: ignore[no-any-return]
        if type(asks) is not OpaqueReports or (self._held.side, asks._held.side) != SIDES:
            escape("ranks something other than the bids and the asks", "For a proof of any size, rank just those")
        order: OpaqueOrder = self._held.order
        return order.of(self._held, asks._held)

    def mapped_by(self, function: Callable[[Any], Any], operands: Sequence[object]) -> OpaqueReports:
        """The function is arithmetic on one report and on these operands."""
        are_exact = all(is_exact(operand) or operand is Fraction for operand in operands)
        try:
            changed = function(self._held.each) if are_exact and self._held.has_fractions else give_up()
        except Exception:  # which real reports might not raise
            give_up()
        return self._held.changed(changed) if type(changed) is Affine else give_up()  # type: ignore[no-any-return]

    def __iter__(self) -> Iterator[Affine]:
        """Only the plain run that confirms a path gets here with leave, since the trace has met `mapped_by`."""
        return (
            iter([self._held.each]) if self._held.order.run.maps_reports and not active().is_traced else self._escape()
        )

    def best_with(self, asks: object, market: object) -> NoReturn:
        active().stop(OnFirstBest("it calls `first_best`"))

    def __getitem__(self, agent: object) -> Any:
        return self._held.report(_rank_of(agent, self._held.side, self))


class OpaquePriors(OpaqueList):
    __slots__ = ("_run",)
    reason = "picks priors by position", "For a proof of any size, pick one by `ranking.buyer` or `ranking.seller`"

    def __init__(self, side: int, run: HiddenRun) -> None:
        super().__init__(side)
        self._kind, self._run = tuple, run

    def __getitem__(self, agent: object) -> Prior:
        place: Any = Place(self._held, as_form(_rank_of(agent, self._held, self)))
        distribution: Any = _UnknownDistribution(place)
        self._run.has_read_priors = True
        return Prior(distribution)


class OpaqueMarket(Opaque):
    __slots__ = ("buyers", "sellers")
    reason = "reads the whole market", "For a proof of any size, read only the priors of ranked agents"

    def __init__(self, run: HiddenRun) -> None:
        super().__init__(Market)
        self.buyers, self.sellers = (OpaquePriors(side, run) for side in SIDES)


def _by_index(compare: Callable[[Any, Any], bool]) -> Callable[[OpaqueAgent, object], bool]:
    def method(agent: OpaqueAgent, other: object) -> bool:
        side = agent._side
        return compare(side.ask("index", agent._rank), side.ask("index", _rank_of(other, side.side, agent)))

    return method


class OpaqueAgent(Opaque):
    __slots__ = ("_rank", "_side")
    reason = "reads an agent's index", "For a proof of any size, only compare it with that of another on her side"

    def __init__(self, side: OpaqueSide, rank: Any) -> None:
        super().__init__(int)
        self._side, self._rank = side, rank

    __eq__, __ne__ = map(_by_index, (operator.eq, operator.ne))
    __hash__ = Opaque._escape
    __lt__, __le__, __gt__, __ge__ = map(_by_index, (operator.lt, operator.le, operator.gt, operator.ge))


def _rank_of(agent: object, side: int, reader: Opaque) -> Any:
    return agent._rank if type(agent) is OpaqueAgent and agent._side.side == side else reader._escape()


class OpaqueSide:
    def __init__(self, order: OpaqueOrder, side: int, size: int, domain: Domain) -> None:
        self.order, self.side, self.size, self._domain = order, side, size, domain
        self.each = Affine(self)

    @property
    def has_fractions(self) -> bool:
        return self._domain.number_type in (Exact, Fraction)

    def changed(self, each: Affine) -> OpaqueReports:
        side = copy.copy(self)
        side.each = each
        self.order.run.maps_reports = True
        return OpaqueReports(side)

    def agent(self, rank: int) -> Any:
        return OpaqueAgent(self, rank)

    def report(self, rank: int) -> Any:
        report = self.ask("report", rank)
        report = report if self.is_unchanged else self.each.scale * report + self.each.shift
        return report.converted(self._domain.number_type)

    @property
    def is_unchanged(self) -> bool:
        return self.each.scale is ONE and self.each.shift is ZERO

    def accepting(self, price: Number) -> int:
        if type(as_form(price)) is not Form:
            escape("counts reports against what is not a number", "Give a price")
        if not self.is_unchanged:
            price = (price - self.each.shift) / self.each.scale if is_exact(price) else give_up()
        count = self.ask("accepting", price, self.size)
        if type(count) in TRACED:  # each report is compared with the price, and any unknown of its type will do for one
            note_comparison(count.converted(self._domain.number_type), price)
        return math.floor(count)  # type: ignore[no-any-return]

    def ask(self, what: Literal["report", "index", "accepting"], *arguments: Any) -> Any:
        return active().answer(RankQuestion(self.side, what, domain_of(self.side, self._domain)), arguments)


class OpaqueOrder:
    def __init__(self, inputs: Sequence[Number], domain: Domain, coins: Coins, run: HiddenRun) -> None:
        self.run = run
        self.sides = tuple(OpaqueSide(self, side, math.floor(inputs[side]), domain) for side in SIDES)
        self.crossing, self._coins = math.floor(inputs[CROSSING]), coins

    def of(self, buyers: OpaqueSide, sellers: OpaqueSide) -> OpaqueOrder:
        """Give the same order, for sides whose reports may have been changed."""
        if buyers.is_unchanged and sellers.is_unchanged:
            return self
        order, bids, asks = copy.copy(self), buyers.each, sellers.each
        arguments = (bids.shift - asks.shift) / asks.scale, buyers.size, sellers.size
        order.sides = buyers, sellers
        order.crossing = math.floor(active().answer(CrossingQuestion(bids.scale / asks.scale), arguments))
        return order

    def trades(self, count: int, pools: tuple[int, int], pays: Number, gets: Number, coins: Coins | None) -> Any:
        buyers, sellers = (count if pool <= count else pool for pool in pools)
        if coins is not self._coins and max(buyers, sellers) > count:
            escape("draws a lot from coins of its own", "For a proof of any size, use the mechanism's `coins`")
        return OpaqueList(Clearing(0, 0, buyers, sellers, count, pays, gets))


class HiddenRun:
    """It is a mechanism as a function from a trace's inputs to the fields of a `Clearing`."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        self._wanted = extra_parameters(mechanism.function, ("bids", "asks"), ("market", "coins"), may_need_more=True)
        self.has_read_priors = self.maps_reports = False

    def __call__(self, inputs: Sequence[Number], coins: Coins) -> tuple[Number, ...]:
        bids, asks = map(OpaqueReports, OpaqueOrder(inputs, self._mechanism.domain, coins, self).sides)
        chosen = [active().answer(ParameterQuestion(one), ()) for one in self._mechanism.domain.ranges]
        offered = {"market": OpaqueMarket(self), "coins": coins}
        extras = {name: offered[name] for name in self._wanted} | self._mechanism.domain.keywords(chosen)
        clearing = drawing_from(coins, (), lambda: _settled(self._mechanism.function(bids, asks, **extras)))
        return tuple(map(operand, vars(clearing).values()))


def _settled(returned: Any) -> Clearing:
    if type(returned) is Outcome and type(returned.fees) in (tuple, list, dict) and not returned.fees:
        returned = returned.trades
    clearing = returned._held if type(returned) is OpaqueList else _listed(returned)
    if clearing is None:
        return Clearing()
    (trade,) = settle([Trade(0, 0, clearing.pays, clearing.gets)], ONE_PAIR).trades
    return replace(clearing, pays=trade.pays, gets=trade.gets)


def _listed(returned: Any) -> Clearing | None:
    """Read no trade, or one between ranked agents."""
    if not isinstance(returned, Iterable | Outcome):
        settle(returned, ONE_PAIR)  # which says what is wrong with it
    match [returned] if isinstance(returned, Trade | Outcome) else list(returned):
        case []:
            return None
        case [(OpaqueAgent() as buyer, OpaqueAgent() as seller, pays, gets)]:
            if (buyer._side.side, seller._side.side) == SIDES:
                return Clearing(buyer._rank, seller._rank, 1, 1, 1, pays, gets)
    reason = "it returns fees, or trades of its own making. For a proof of any size, return those of `Ranking.clear`"
    return active().stop(Untraceable(reason))
