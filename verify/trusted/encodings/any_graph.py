"""A mechanism on any graph, as a mechanism for one pair of the first-best in an arbitrary `Setting`.

Fix everybody's report but one agent's. Either no report of hers is matched, and she never trades. Or, by facts 1 to 3,
there is one setting and one partner such that she is matched just where their reports are inside. So:

- A claim about her lies holds if it holds of that pair, which has no trade where it is not inside.
- A claim that follows trade by trade holds if it holds of the pair's trade, and of any that trade reduction may make.
- A bound on gains holds if each pair keeps, on average, the share of its own gains that the benchmark gives it.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, wraps
from typing import Any, Self

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports, _handed
from mechanisms.model.exact import INFINITY, ONE, ZERO, Number
from mechanisms.model.market import Graph, Market
from mechanisms.model.outcome import Trade
from properties import first_best_facts as facts
from properties.bounds import bound_of
from properties.by_counts import pairs_asked
from properties.by_trade import follows_trade_by_trade
from properties.first_best_facts import Setting
from properties.shapes import Feasibility, IncentiveProperty, Property
from verify import budgets
from verify.results.signals import NeedsPriors, Undecided
from verify.results.witness import Witness
from verify.trusted.encodings.any_size.model import BOUNDED
from verify.trusted.encodings.goal import FAILS, Goal, confine
from verify.trusted.encodings.priors import contract
from verify.trusted.encodings.profiles import ProfileGoals
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.smt.diagram import Node, graft, leaf, leaves
from verify.trusted.smt.forms import Guard, constant, exceeds, guard, variable
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import all_of, greater, less, times
from verify.trusted.tracing.leaves import has_trades
from verify.trusted.tracing.model import Model, OfInputs
from verify.trusted.tracing.space import Space, within
from verify.trusted.tracing.stand_ins.caveats import Gap, gaps
from verify.trusted.tracing.stand_ins.first_best import REDUCED, OnePair

BUYER, SELLER = 0, 1
NO_TRADE = (), ()
IS_REDUCED = (True,)  # a leaf that is not an outcome


@dataclass(frozen=True)
class PairSpace(Space):
    """It holds the inputs of a market of one pair, and after them its setting."""

    @property
    def size(self) -> int:
        return super().size + len(Setting._fields)

    def setting(self, inputs: Sequence[Any]) -> Setting:
        return Setting(*inputs[super().size : self.size])

    @cached_property
    def guard(self) -> Guard:
        index: Any = self.setting(range(self.size))
        rising = [(index.floor, index.cap), (index.beta, index.alpha)]
        tests = [
            *Space(self.graph, self.domain).guard,
            *(test for least in (index.floor, index.beta) for test in within(least, ZERO, INFINITY)),
            *(exceeds(variable(high), variable(low), False) for low, high in rising),
            exceeds(constant(1), variable(index.alpha), True),
        ]
        return guard(tests) or ()

    def meanings(self) -> list[str]:
        return [*super().meanings(), *(f"`{name}` in the pair's setting" for name in Setting._fields)]


class PairModel(Model):
    """Making it raises a `Signal` if the code cannot be traced for any graph."""

    def __init__(self, mechanism: Mechanism, *, covers: bool = False) -> None:
        domain = mechanism.domain
        is_plain = domain.low >= 0 and not domain.on_support and domain.numbers in (None, "exact", "fraction")
        if mechanism.markets not in ("matching", "double") or not is_plain:
            raise Undecided(f"a proof on `first_best` is for fractions from 0 up, on both sides. {BOUNDED}")
        self._space = PairSpace(Graph(1, 1), domain)
        super().__init__(mechanism, self._space, max_paths=budgets.PATHS_OF_ONE_PAIR, covers=covers)
        self.is_on_any_graph = mechanism.markets == "matching"
        self._is_kept = facts.may_be_a_reduced_trade
        try:
            self.reduces = IS_REDUCED in leaves(super().tree(None))
        except NeedsPriors:
            raise Undecided(f"it asks more of a prior than its prices and virtual values. {BOUNDED}") from None
        # A floor is a report or the constant 0, so its type is not known; nor are its digits.
        if any(self.type_habits) or gaps(self.caveats) & {Gap.MADE_FLOATS, Gap.DIGITS}:
            raise Undecided(f"it converts numbers, or asks for their types. {BOUNDED}")

    def _run(self, inputs: Reports, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Any:
        setting = self._space.setting(inputs)
        if setting.has_pairs > 0 and not facts.is_inside(bids[0], asks[0], setting):
            return NO_TRADE
        floor, cap = _handed([setting.floor, setting.cap], self.mechanism.domain.number_type)
        setting, is_reduced = setting._replace(floor=floor, cap=cap), False

        @wraps(self.mechanism.function)
        def on_one_pair(bids: Reports, asks: Reports, **extras: Any) -> list[Trade]:
            nonlocal is_reduced
            pair = OnePair(bids[0], asks[0], setting, market, is_on_any_graph=self.is_on_any_graph)
            extras |= {"market": pair.market} if "market" in extras else {}
            trades = pair.trades_in(self.mechanism.function(pair.bids, pair.asks, **extras))
            is_reduced = trades is REDUCED
            return trades if isinstance(trades, list) else []

        outcome = replace(self.mechanism, function=on_one_pair).outcome(bids, asks, market, coins)
        return IS_REDUCED if is_reduced else (outcome.trades, ())

    @property
    def has_traded(self) -> bool:
        return self.reduces or super().has_traded

    def seen_by(self, agent: int) -> Self:
        """Give the same model, in which only this agent's side of a reduced trade is right."""
        twin = copy.copy(self)
        twin._is_kept = facts.buyer_is_kept if agent == BUYER else facts.seller_is_kept
        return twin

    def tree(self, market: Market | None) -> Node:
        def reduction(inputs: Reports, bids: Reports, asks: Reports, *_: object) -> Any:
            setting = self._space.setting(inputs)
            trade = Trade(0, 0, setting.last_bid, setting.last_ask)
            return ((trade,), ()) if self._is_kept(bids[0], asks[0], setting) else NO_TRADE

        return self._where_reduced(self._is_kept, reduction, leaf)

    def share_kept(self) -> Node:
        """Give the share that is kept of the pair's gains."""
        return self._where_reduced(
            facts.share_kept_by_reduction,
            lambda inputs, *_: (facts.share_kept_by_reduction(self._space.setting(inputs)),),
            lambda value: leaf((constant(int(not isinstance(value, Failure) and has_trades(value))),)),
        )

    def share_asked(self, claim: Property) -> Node:
        """Give the share of the pair's gains that counts towards the claim's benchmark."""
        return self._trace(claim, None, partial(self._share_asked, claim), None)

    def _share_asked(
        self, claim: Property, inputs: Reports, bids: Reports, asks: Reports, market: Market, coins: Coins
    ) -> tuple[Number]:
        setting, asked = self._space.setting(inputs), pairs_asked(claim)
        if not (asked and setting.has_pairs > 0 and facts.is_inside(bids[0], asks[0], setting)):
            return (ZERO,)
        if bound_of(claim):
            return (facts.share_that_bounds_rvwm(bids[0], asks[0], setting, market, coins),)
        share = getattr(setting, asked.letter) if asked.letter else ONE
        return (share if share >= asked.level else ZERO,)

    def _where_reduced(self, name: object, reduction: OfInputs, elsewhere: Callable[[Any], Node]) -> Node:
        reduced = self._trace(name, None, reduction, None)
        return graft(super().tree(None), lambda value: reduced if value == IS_REDUCED else elsewhere(value))


def goals(model: PairModel, claim: Property) -> Iterator[Goal]:
    if isinstance(claim, IncentiveProperty) and not (claim.interim or claim.any_size):
        for liar in claim.liars(model.graph, model.mechanism.domain):
            lies = ProfileGoals(model.seen_by(liar), claim, None, liar)
            yield from lies.within((), lies.views())
    elif isinstance(claim, Feasibility) or (follows_trade_by_trade(claim) and not claim.is_bayesian):
        outcomes = ProfileGoals(model, claim, None, None)
        yield from outcomes.within((), outcomes.views())
    elif asked := pairs_asked(claim):
        yield _shortfall(model, claim, asked.share)
    else:
        raise Undecided(f"{claim.name} is not about one agent or one pair, so it has no proof on any graph. {BOUNDED}")


def _shortfall(model: PairModel, claim: Property, share: Number) -> Goal:
    query = Query(contract)
    inputs = query.reals("x", model.space.size)
    scope = confine(query, model.space, inputs)
    (kept,) = scope.values(model.share_kept(), meanings=["the share of its gains that the pair keeps"])
    (asked,) = scope.values(model.share_asked(claim), meanings=["the share of them that the benchmark counts"])
    query.require(all_of([greater(inputs[BUYER], inputs[SELLER]), less(kept, times(share, asked))]), FAILS)
    title = "no pair of the first-best keeps too little of its gains"
    return Goal(query, title, inputs, lambda values, market: Witness(market, tuple(values[:2])))


def facts_used(model: PairModel, claim: Property) -> list[str]:
    if claim.has_lies:
        own, of_reduction = [facts.NOTHING_MOVES, facts.IS_OUT], [facts.CLASS_MEETS_THRESHOLD]
    elif asked := pairs_asked(claim):
        own, of_reduction = [facts.RVWM_IS_BOUNDED_BY_PAIRS] if bound_of(claim) else [], [facts.ALPHA_IS_KEPT]
        own += [facts.ALPHA_IS_KEPT] if asked.letter == "beta" else []
    else:
        own, of_reduction = [], [] if isinstance(claim, Feasibility) else [facts.LINKS_CROSS]
    return sorted({facts.IS_INSIDE, *own, *(of_reduction if model.reduces else ())})
