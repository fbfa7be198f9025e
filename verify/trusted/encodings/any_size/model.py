"""One trace of a mechanism for every size, and the queries that ask whether it can break a property."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from mechanisms.model.outcome import Outcome, Trade
from properties.bounds import bound_of
from properties.by_counts import GAINS_FALL, PairsAsked, pairs_asked
from properties.by_trade import follows_trade_by_trade
from properties.shapes import Feasibility, IncentiveProperty, OutcomeProperty, Property
from verify import budgets
from verify.results.signals import NeedsPriors, Undecided
from verify.trusted.encodings.any_size import gains
from verify.trusted.encodings.any_size.encoding import LOT, SizelessQuery, View, rank_of_named
from verify.trusted.encodings.any_size.hidden import BUYERS, CROSSING, INPUTS, ONE_PAIR, SIDES, Clearing, HiddenRun
from verify.trusted.encodings.goal import FAILS, IS_TRACED, standing_meanings
from verify.trusted.encodings.lies import lie_predicate
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.instrumentation.watcher import Watcher
from verify.trusted.smt import diagram, forms
from verify.trusted.smt.diagram import Node, graft, leaf, leaves
from verify.trusted.smt.forms import Call, Form, constant, exceeds, guard, variable
from verify.trusted.smt.terms import Term, all_of, any_of, at_most, less, not_, whole_total
from verify.trusted.tracing.explorer import Explorer
from verify.trusted.tracing.model import predicate_diagram
from verify.trusted.tracing.sealed import Sealed
from verify.trusted.tracing.stand_ins.observations import Observations

BOUNDED = "Give --max-agents a number"

NOTHING = constant(0)
IDLE = leaf((NOTHING, NOTHING))
NAMES = "a buyer", "a seller"


class SizelessGoal(NamedTuple):
    """Its query has no solution if a claim holds. It has the truthful profile, and any named agent's lie."""

    view: View
    lie: Term | None = None
    agent: str | None = None


class SizelessModel(Sealed):
    def __init__(self, mechanism: Mechanism, *, covers: bool = False) -> None:
        if mechanism.markets not in ("double", "auction"):
            raise Undecided(f"only an auction or a matching market can be proved for any size. {BOUNDED}")
        if mechanism.domain.on_support:
            raise Undecided("supports belong to a market of one size. Leave out --reports support")
        self.mechanism, self.domain = mechanism, mechanism.domain
        observed = Observations(on_fractions=mechanism.takes_fractions)
        *sizes, crossing = (forms.floor(variable(index)) for index in (*SIDES, CROSSING))
        bounds = [(crossing, NOTHING), *((size, least) for size in sizes for least in (constant(1), crossing))]
        counts = guard(exceeds(high, low, False) for high, low in bounds) or ()
        run = HiddenRun(mechanism)
        try:
            explorer = Explorer(run, INPUTS, counts, Watcher.of(mechanism), observed)
            self.trace = explorer.explore(max_paths=budgets.PATHS_OF_ANY_SIZE, with_cover=covers)
        except NeedsPriors:
            raise Undecided(f"it asks more of a prior than its prices and virtual values. {BOUNDED}") from None
        if (observed.minds_types or observed.asks_for_others) and not mechanism.domain.numbers:
            raise Undecided("the code may treat each type of number in its own way. Name one with --numbers")
        self.has_read_priors = run.has_read_priors
        self._bounds: dict[Mechanism, SizelessModel] = {}
        self.tree = graft(self.trace.diagram, lambda v: leaf(v if isinstance(v, Failure) else Clearing(*v)))
        self._failures = graft(self.tree, lambda value: leaf(isinstance(value, Failure)))

    def goals(self, claim: Property) -> Iterator[SizelessGoal]:
        """Yield goals for feasibility, a truth against a lie, what follows trade by trade, or a count of pairs."""
        if isinstance(claim, IncentiveProperty) and not (claim.interim or claim.any_size):
            yield from (self._deviation(claim, side) for side in claim.liars(ONE_PAIR, self.domain))
            return
        view = SizelessQuery(self.domain, ()).view({})
        if asked := pairs_asked(claim):
            label = f"Goal: the counting rule fails. Assumed: {GAINS_FALL}"
            view.query.require(self._too_few_pairs(claim, asked, view), label)
        elif isinstance(claim, OutcomeProperty) and follows_trade_by_trade(claim):
            view.query.require(self._bad_trade(claim, view), "Goal: the property fails for one trade")
        elif isinstance(claim, Feasibility):
            view.query.require(view.reaches(self._failures), FAILS)
        else:
            raise Undecided(
                f"{claim.name} is not about one agent, one trade or a count, so it has no proof for any size. {BOUNDED}"
            )
        yield SizelessGoal(view)

    def sharper_goals(self, claim: Property) -> Iterator[SizelessGoal]:
        """The counting rule can fail while the claim holds. It is exact where all pairs gain alike, so look there."""
        if asked := pairs_asked(claim):
            view = SizelessQuery(self.domain, ()).view({})
            view.query.require(all_of([self._too_few_pairs(claim, asked, view), gains.gains_are_even(view)]))
            yield SizelessGoal(view)

    @property
    def has_traded(self) -> bool:
        return any(map(is_trading, leaves(self.tree)))

    def uncovered(self, cover: Node) -> SizelessQuery:
        """Give a profile that takes none of the trace's paths."""
        query = SizelessQuery(self.domain, ())
        query.require(not_(query.view({}).reaches(cover, always=True)), "Goal: no traced path is taken")
        return query

    def bound_for(self, claim: Property) -> SizelessModel | None:
        """Give the trace of the bound on the claim's benchmark, on the same range of reports."""
        if (bound := bound_of(claim)) and bound not in self._bounds:
            domain = replace(self.domain, numbers="exact", tick=None, parameters=())
            self._bounds[bound] = SizelessModel(replace(bound, domain=domain), covers=self.trace.cover is not None)
        return self._bounds[bound] if bound else None

    def _too_few_pairs(self, claim: Property, asked: PairsAsked, view: View) -> Term:
        bound = self.bound_for(claim)
        return gains.breaks_the_rule(asked, view, self.tree, bound.tree if bound else None)

    def _bad_trade(self, claim: OutcomeProperty, view: View) -> Term:
        """Some buyer and some seller who may trade would break the claim in a market of their own."""
        query, cases = view.query, []
        ranks = [query.whole(f"the rank of {name} who trades") for name in NAMES]
        reports = [query.amount(line.at(rank).report) for line, rank in zip(view.lines, ranks)]
        for clearing in filter(is_trading, leaves(self.tree)):
            is_reached, may_trade = view.reaches(gains.where(self.tree, clearing)), []
            for side, rank in zip(SIDES, ranks):
                first, size = map(view.whole_term, clearing.pool(side))
                may_trade += [at_most(first, rank), less(rank, whole_total([first, size]))]
            trade = query.scope([*reports, view.term(clearing.pays), view.term(clearing.gets)])
            cases.append(all_of([is_reached, *may_trade, not_(trade.reaches(_of_one_trade(claim)))]))
        return any_of(cases)

    def _deviation(self, claim: IncentiveProperty, side: int) -> SizelessGoal:
        """Give two profiles, which differ in the named agent's report alone."""
        predicate = lie_predicate(claim.holds, side == BUYERS)
        standing = predicate.view(graft(self.tree, lambda value: _standing(value, side)))
        query = SizelessQuery(self.domain, [side])
        truth, lie = query.fresh("x"), query.fresh("x", meaning="her lie")
        truthful, lying = (query.view({side: report}) for report in (truth, lie))
        for view in (truthful, lying):
            query.require(view.reaches(self._failures, False, always=True), IS_TRACED)
        told = truthful.values(standing, meanings=standing_meanings("the named agent", "the truth"))
        lied = lying.values(standing, meanings=standing_meanings("the named agent", "the lie"))
        query.require(predicate.gives(False, query, truth=[truth, *told], lie=[lie, *lied]), FAILS)
        return SizelessGoal(truthful, lie, NAMES[side])


@lru_cache(maxsize=64)
def _of_one_trade(claim: OutcomeProperty) -> Node:
    def holds(bid: Number, ask: Number, pays: Number, gets: Number) -> bool:
        return claim.holds([bid], [ask], Outcome((Trade(0, 0, pays, gets),)), Market(ONE_PAIR))

    return predicate_diagram(holds, 4)


def is_trading(value: Clearing | Failure) -> bool:
    return not isinstance(value, Failure) and value.count is not NOTHING


def if_ranked(side: int, pool: tuple[Form, Form], then: Node, otherwise: Node) -> Node:
    """Branch on whether the side's named agent is among so many, from a first rank on."""
    rank, (first, size) = rank_of_named(side), pool
    for test in guard([exceeds(rank, first, False), exceeds(forms.add(first, size), rank, True)]) or ():
        then = diagram.switch(test.branches, (then, otherwise))
    return then


def chance_and_price(clearing: Clearing, side: int) -> tuple[Form, Form]:
    """These are the same for anybody in the side's pool. A seller's price is negative."""
    _, pool = clearing.pool(side)
    chance = constant(1) if pool is clearing.count else variable(Call(LOT, (clearing.count, pool)))
    return chance, clearing.pays if side == BUYERS else forms.subtract(NOTHING, clearing.gets)


def _standing(value: Any, side: int) -> Node:
    """Give the chance of trading and the payment of a side's named agent."""
    if not is_trading(value):
        return IDLE
    chance, price = chance_and_price(value, side)
    return if_ranked(side, value.pool(side), leaf((chance, forms.multiply(chance, price))), IDLE)
