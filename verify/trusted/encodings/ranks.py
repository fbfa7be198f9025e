"""The rule of ranks, for code that sorts each side and then reads agents only by their ranks.

A trace by ranks (see `stand_ins/ranks.py`) gives the outcome of any profile as a function of its sorted reports, with
ranks for agents. A claim that does not read agents' numbers then holds of every profile if it holds of the sorted ones.

For a lie, take the others of her side in order. Each is ahead of her or not when they tie, as their numbers have it,
and that is the same under the truth and the lie. So each of her reports gives her a rank, and the side a sorted list.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, wraps
from itertools import groupby, pairwise
from typing import Any

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.exact import Number
from mechanisms.model.market import Graph, Market, Profile
from mechanisms.model.outcome import Outcome, Trade
from properties.shapes import IncentiveProperty, standing
from verify import budgets
from verify.results.signals import Untraceable
from verify.results.witness import Witness
from verify.trusted.encodings.goal import FAILS, IS_TRACED, Goal, confine, standing_meanings
from verify.trusted.encodings.lies import lie_predicate
from verify.trusted.smt import terms
from verify.trusted.smt.diagram import Node, graft, leaf, switch
from verify.trusted.smt.forms import Form, Guard, Test, constant, exceeds, guard, variable
from verify.trusted.smt.points import Point
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import Term
from verify.trusted.tracing.explorer import Explorer
from verify.trusted.tracing.leaves import thaw
from verify.trusted.tracing.model import Model
from verify.trusted.tracing.space import Space, within
from verify.trusted.tracing.stand_ins.ranks import Ranks, Ties, give_up, rank_of
from verify.trusted.tracing.stand_ins.traced import TRACED, as_form

RANKS_RULE = "the rule of ranks: code that only sorts a side treats its agents alike, but for ties"


def in_order(graph: Graph, chain: Sequence[int], *, strictly: bool = False) -> list[Test | bool]:
    """Give the tests that some agents of one side come best first."""
    best_first = chain if graph.is_buyer(chain[0]) else chain[::-1]
    return [exceeds(variable(high), variable(low), strictly) for high, low in pairwise(best_first)]


@dataclass(frozen=True)
class RankedSpace(Space):
    """It holds each side's reports by rank, and after them the same by position. Nothing relates the two."""

    @property
    def size(self) -> int:
        return 2 * len(self.graph.agents)

    @cached_property
    def guard(self) -> Guard:
        graph, count = self.graph, len(self.graph.agents)
        tests = [test for k in range(self.size) for test in within(k, *self.limits(k % count), self.domain.step)]
        sides = graph.agents[: graph.buyers], graph.agents[graph.buyers :]
        return guard([*tests, *(test for side in sides for test in in_order(graph, side))]) or ()

    def meanings(self) -> list[str]:
        graph = self.graph
        bids = [f"the bid of rank {rank + 1}" for rank in range(graph.buyers)]
        return [*bids, *(f"the ask of rank {rank + 1}" for rank in range(graph.sellers)), *super().meanings()]

    def split(self, inputs: Sequence[Number], market: Market, *, branches: bool = True) -> tuple[Profile, Market]:
        return tuple(inputs[: len(self.graph.agents)]), market


class _RankedExplorer(Explorer):
    def _options(self, guards: tuple[Guard, ...]) -> list[tuple[int, Point]]:
        """A report by position may be compared only where every value that it can have gives one answer."""
        options, inputs = (
            super()._options(guards),
            (index for tests in guards for t in tests for index in t.form.inputs),
        )
        return give_up() if len(options) > 1 and max(inputs) >= self.observations.ranks.count else options


class RankedModel(Model):
    """Its tree has ranks for agents."""

    _explorer = _RankedExplorer

    def __init__(self, mechanism: Mechanism, graph: Graph, *, covers: bool = False) -> None:
        super().__init__(
            mechanism, RankedSpace(graph, mechanism.domain), max_paths=budgets.PATHS_BY_RANKS, covers=covers
        )
        self._ranks = self._observations.ranks = Ranks(graph)
        self._observations.uses_keys = True  # for the hooks on subscripts

        @wraps(mechanism.function)
        def by_rank(*arguments: Any, **keywords: Any) -> list[Trade]:
            with self._ranks.run():
                return self._trades_by_rank(mechanism.function(*arguments, **keywords))

        self._by_rank = replace(mechanism, function=by_rank)

    def ties(self, side: range) -> Ties:
        return self._ranks.ties.get(side, Ties.LOWER_INDEX)

    def _run(self, inputs: Reports, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Any:
        count, sides = self._ranks.count, self._ranks.sides
        if type(inputs[0]) not in TRACED:
            return self._plain_run(bids, asks, market, coins)
        bids, asks = ([inputs[agent + count if len(side) > 1 else agent] for agent in side] for side in sides)
        outcome = self._by_rank.outcome(bids, asks, market, coins)
        if any(self._ranks.is_by_position(price) for trade in outcome.trades for price in trade[2:]):
            give_up()
        return outcome.trades, ()

    def _trades_by_rank(self, returned: Any) -> list[Trade]:
        if type(returned) is Outcome and not returned.fees:
            returned = returned.trades
        if not isinstance(returned, Iterable):
            give_up()
        trades, (buyers, sellers) = [], self._ranks.sides
        for entry in [returned] if type(returned) is Trade else returned:
            if not (issubclass(type(entry), tuple | list) and len(entry) == len(Trade._fields)):
                give_up()
            trades.append(Trade(rank_of(entry[0], buyers), rank_of(entry[1], sellers), entry[2], entry[3]))
        return trades

    def _plain_run(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Any:
        """It confirms a path on agents who are out of order, and names them by their ranks."""
        shuffled = [[*reports[1::2], *reports[::2]] for reports in (bids, asks)]
        ranks = []
        for side, reports, sign in zip(self._ranks.sides, shuffled, (-1, 1)):
            numbers = range(len(side))[:: 1 if self.ties(side) is Ties.LOWER_INDEX else -1]
            ranks.append([k for _, _, k in sorted((sign * reports[k], place, k) for place, k in enumerate(numbers))])
        outcome = self.mechanism.outcome(shuffled[0], shuffled[1], market, coins)
        return tuple((ranks[0].index(i), ranks[1].index(j), *prices) for i, j, *prices in outcome.trades), outcome.fees

    def tree(self, market: Market | None) -> Node:
        tree = super().tree(None)
        if self.has_read_priors:
            raise Untraceable("it reads priors, which belong to agents and not to ranks")
        return tree


def lie_among(model: Model, claim: IncentiveProperty, chain: Sequence[int], ties: Ties = Ties.LOWER_INDEX) -> Goal:
    """Ask for a lie of any of some agents, whom the model's space has in order and its tree names by rank."""
    space, query, is_buyer = model.space, Query(), model.graph.is_buyer(chain[0])
    who, predicate = "a buyer" if is_buyer else "a seller", lie_predicate(claim.holds, is_buyer)
    standings = predicate.view(graft(model.tree(None), partial(_standing_by_rank, model, chain)))
    rest = query.reals("x", space.size)
    others = [query.fresh("x", meaning=f"the report of rank {k} among the others of her side") for k in chain[1:]]
    leads = [query.fresh("x", meaning="it is above 0 if that agent is ahead of her in a tie") for _ in others]
    reports = [query.fresh("x", meaning=meaning) for meaning in (f"the type of {who}", "her lie")]
    positions = []
    for report, when in zip(reports, ("the truth", "the lie")):
        rank, line = _placed(query, report, others, leads, is_buyer)
        inputs = [line[chain.index(index)] if index in chain else term for index, term in enumerate(rest)]
        scope = confine(query, space, [*inputs, rank])
        query.require(scope.reaches(model.gaps(None), False, always=True), IS_TRACED)
        positions.append([report, *scope.values(standings, meanings=standing_meanings(who, when))])
    query.require(predicate.gives(False, query, truth=positions[0], lie=positions[1]), FAILS)
    elsewhere = [agent for agent in model.graph.agents if agent not in chain]

    def witness(values: Sequence[Number], market: Market) -> Witness:
        truth, lie, *left = values
        found = list(zip(left[: len(others)], left[len(others) :]))
        ahead, behind = ([report for report, lead in found if (lead > 0) == wanted] for wanted in (True, False))
        numbered = chain if ties is Ties.LOWER_INDEX else chain[::-1]
        profile = dict(zip(numbered, [*ahead, truth, *behind])) | dict(zip(elsewhere, left[2 * len(others) :]))
        return Witness(market, tuple(profile[a] for a in model.graph.agents), numbered[len(ahead)], truth, lie)

    unknowns = [*reports, *others, *leads, *(rest[agent] for agent in elsewhere)]
    return Goal(query, f"no report of {who} breaks the property", unknowns, witness, who)


def _placed(
    query: Query, report: Term, others: Sequence[Term], leads: Sequence[Term], is_buyer: bool
) -> tuple[Term, list[Term]]:
    """Give her rank, and the side's reports by rank."""
    rank, line = query.fresh("x", meaning="her rank, counting from 0"), query.reals("x", len(others) + 1)
    is_better = terms.greater if is_buyer else terms.less
    query.require(terms.is_one_of(rank, range(len(line))), "Definition: a rank is a whole number")
    for place, (other, lead) in enumerate(zip(others, leads)):
        wins_the_tie = terms.all_of([terms.equal(other, report), terms.greater(lead, terms.ZERO)])
        precedes = terms.any_of([is_better(other, report), wins_the_tie])
        is_ahead = terms.greater(rank, terms.numeral(place))
        query.require(terms.if_then_else(is_ahead, precedes, terms.not_(precedes)), "Definition: who is ahead of her")
        if_ahead, if_behind = (terms.equal(line[at], other) for at in (place, place + 1))
        query.require(terms.if_then_else(is_ahead, if_ahead, if_behind), "Definition: the others' ranks")
    for place, term in enumerate(line):
        is_hers = terms.equal(rank, terms.numeral(place))
        query.require(terms.implies(is_hers, terms.equal(term, report)), "Definition: her report has her rank")
    return rank, line


def _standing_by_rank(model: Model, chain: Sequence[int], value: Any) -> Node:
    """Give her chance of trading and her payment at one leaf. Her rank is one more input, after the space's own."""
    outcome, rank = thaw(value), variable(model.space.size)
    each: list[tuple[Form, ...]] = [tuple(map(as_form, standing(model.graph, agent, outcome))) for agent in chain]
    stretches = [(next(places)[0], alike) for alike, places in groupby(enumerate(each), key=lambda entry: entry[1])]
    node: Node = leaf(stretches[0][1])
    for first, alike in stretches[1:]:
        test = exceeds(rank, constant(first), False)
        assert isinstance(test, Test)
        node = switch(test.branches, (leaf(alike), node))
    return node
