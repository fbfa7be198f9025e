"""Searching a large market whose agents are in order. It can point to a counterexample, and is never part of a proof.

Nearly all the paths of code that sorts differ only in who has which number. Once the order of the reports is fixed, any
way of sorting has a few dozen paths at 10 x 10. A lie moves the liar to another rank, so the search takes the code to
treat agents alike, as the rule of ranks does. Where it does not, a witness fails to replay.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from random import Random
from typing import Any, NamedTuple

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.exact import Number
from mechanisms.model.market import NO_SCENARIO, Graph, Market, Profile, Scenario
from properties.participation import FEASIBLE
from properties.shapes import BenchmarkProperty, IncentiveProperty, OutcomeProperty, Property
from verify import budgets
from verify.refuters.partial import PartialExplorer, PartialModel
from verify.refuters.solutions import witness_of
from verify.results.signals import Undecided
from verify.results.witness import Witness
from verify.tester.markets import deep_book, draw_graph
from verify.trusted.encodings.goal import Goal
from verify.trusted.encodings.profiles import ProfileGoals
from verify.trusted.encodings.ranks import in_order, lie_among
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.smt.diagram import graft, leaf, leaves, switch
from verify.trusted.smt.forms import Guard, Test, constant, exceeds, guard
from verify.trusted.smt.points import Point
from verify.trusted.smt.prover import Prover
from verify.trusted.tracing.explorer import Trace
from verify.trusted.tracing.model import LOST
from verify.trusted.tracing.space import Space

Chains = tuple[tuple[int, ...], ...]
"""These are groups of agents of one side, each from the best report to the worst."""


class Shape(NamedTuple):
    """It holds all of a market but its reports."""

    graph: Graph
    chains: Chains
    scenario: Scenario = NO_SCENARIO

    def backwards(self) -> "Shape":
        return self._replace(chains=tuple(chain[::-1] for chain in self.chains))


def by_classes(graph: Graph) -> Shape:
    classes = [tuple(agent for agent in graph.agents if graph.classes[agent] == first) for first in set(graph.classes)]
    return Shape(graph, tuple(sorted(classes)))


def graphs_of_classes(count: int) -> Iterator[Shape]:
    chance, half = Random(0), budgets.AGENTS_IN_CLASSES // 2
    graphs = (draw_graph(((half, half),), True, chance) for _ in itertools.count())
    return itertools.islice((by_classes(g) for g in graphs if 2 < len(set(g.classes)) <= half), count)


def deep_books(mechanism: Mechanism, most_agents: int) -> Iterator[Shape]:
    """Yield the tester's, with their sizes and times kept, and of their prices only the order."""
    chance = Random(0)
    for agents in (agents for agents in budgets.AGENTS_IN_A_BOOK if agents <= most_agents):
        graph, prices, scenario = deep_book(agents, mechanism.domain, mechanism.most_cancels, chance)
        buyers = sorted(graph.agents[: graph.buyers], key=prices.__getitem__, reverse=True)
        sellers = sorted(graph.agents[graph.buyers :], key=prices.__getitem__)
        yield Shape(graph, (tuple(buyers), tuple(sellers)), scenario)


@dataclass(frozen=True, kw_only=True)
class _OrderedSpace(Space):
    shape: Shape
    is_strict: bool

    @cached_property
    def guard(self) -> Guard:
        chains = (chain for chain in self.shape.chains if len(set(self.limits(chain[0]))) > 1)  # the house's items tie
        order = (test for chain in chains for test in in_order(self.graph, chain, strictly=self.is_strict))
        return guard([*Space(self.graph, self.domain).guard, *order]) or ()

    def split(self, inputs: Sequence[Number], market: Market, *, branches: bool = True) -> tuple[Profile, Market]:
        return tuple(inputs), replace(market, scenario=self.shape.scenario)


class _OneTieExplorer(PartialExplorer):
    """Ties multiply the paths of tuples, heaps and sets. So a path may have one, between neighbours."""

    _branches_per_path = budgets.BRANCHES_PER_PATH
    _has_met_a_tie = False

    def _every_path(self, max_paths: int, with_cover: bool) -> Trace | None:
        """Profiles with two ties count as lost, or the solver would offer them, and they would not replay."""
        if not self._point.satisfies(self._domain):
            raise Undecided("there are too few reports for all to differ")
        trace = super()._every_path(max_paths, with_cover)
        if not (trace and self._has_met_a_tie):
            return trace
        after_none = after_one = trace.diagram
        for tie in sorted(self._neighbours, key=repr):
            after_none = switch(tie.branches, (after_one, after_none))
            after_one = switch(tie.branches, (leaf(LOST), after_one))
        return replace(trace, diagram=after_none)

    def _attempt(self, *, looks_around: bool) -> Any:
        value = super()._attempt(looks_around=looks_around)
        if self._calls:
            raise Undecided("it reads priors")
        return value

    @cached_property
    def _neighbours(self) -> frozenset[Test]:
        """Give the test for each tie between neighbours, given that they are in order."""
        order = (test for test in self._domain if len(test.form.terms) == 2 and test.form.is_linear)
        return frozenset(_weakly(test.negation) for test in order)

    def _options(self, guards: tuple[Guard, ...]) -> list[tuple[int, Point]]:
        options = super()._options(guards)
        is_a_tie = [len(tests) == 1 and self._is_a_tie(tests[0]) for tests in guards]
        if len(options) == 1 or not any(is_a_tie):
            return options
        self._has_met_a_tie = True
        may_tie = not any(map(self._neighbours.__contains__, self._facts))
        return [(k, point) for k, point in options if not is_a_tie[k] or (may_tie and guards[k][0] in self._neighbours)]

    def _is_a_tie(self, test: Test) -> bool:
        """Say whether it puts two agents of one chain out of order, unless they are equal."""
        if test.strict or test.form.constant or sorted(coefficient for _, coefficient in test.form.terms) != [-1, 1]:
            return False
        (low, _), (high, _) = sorted(test.form.terms, key=lambda term: term[1])
        return self._above(low, high)

    def _above(self, high: Any, low: Any) -> bool:
        return high in self._next_below and (self._next_below[high] == low or self._above(self._next_below[high], low))

    @cached_property
    def _next_below(self) -> dict[Any, Any]:
        pairs = (sorted(tie.form.terms, key=lambda term: term[1]) for tie in self._neighbours)
        return {high: low for (high, _), (low, _) in pairs}


def _weakly(test: Test) -> Test:
    weak = exceeds(test.form, constant(0), False)
    assert isinstance(weak, Test)
    return weak


class _OrderedModel(PartialModel):
    _explorer = _OneTieExplorer


class _ClaimModel(_OrderedModel):
    """Its leaves say whether a claim fails. The claim is traced along each path, where the order is known to it too."""

    def __init__(self, mechanism: Mechanism, space: Space, claim: Property, max_paths: int) -> None:
        super().__init__(mechanism, space, max_paths=max_paths)
        self._claim = claim

    def _run(self, inputs: Reports, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Any:
        claim, outcome = self._claim, self.mechanism.outcome(bids, asks, market, coins)
        if isinstance(claim, BenchmarkProperty):
            return not claim.holds(*claim.achieved(bids, asks, outcome), *claim.measure(bids, asks, market, coins))
        return isinstance(claim, OutcomeProperty) and not claim.holds(bids, asks, outcome, market)


def can_search(mechanism: Mechanism, claim: Property) -> bool:
    domain = mechanism.domain
    if claim.is_bayesian or domain.on_support or domain.ranges or mechanism.markets == "bilateral":
        return False
    return not claim.has_lies or (isinstance(claim, IncentiveProperty) and mechanism.markets != "orders")


class InOrder:
    """It is the search of one shape. Claims about lies share its trace."""

    def __init__(self, mechanism: Mechanism, shape: Shape, max_paths: int, *, with_ties: bool) -> None:
        self._mechanism, self._shape, self._max_paths = mechanism, shape, max_paths
        self._space = _OrderedSpace(shape.graph, mechanism.domain, shape=shape, is_strict=not with_ties)
        self._model = _OrderedModel(mechanism, self._space, max_paths=max_paths)

    def is_complete(self) -> bool:
        """Say whether every path is within the budget, and can be traced."""
        return LOST not in leaves(self._model.tree(None))

    def witnesses(self, claim: Property) -> Iterator[Witness]:
        market = Market(self._shape.graph, None, self._shape.scenario)
        for goal in self._goals(claim):
            if not Prover().excludes(goal.query, goal.title, briefly=True):
                yield witness_of(goal, market)

    def _goals(self, claim: Property) -> Iterator[Goal]:
        if isinstance(claim, IncentiveProperty):
            liars = claim.liars(self._shape.graph, self._mechanism.domain)
            yield from (lie_among(self._model, claim, chain) for chain in self._shape.chains if chain[0] in liars)
            return
        if claim is FEASIBLE:
            fails = graft(self._model.tree(None), lambda value: leaf(isinstance(value, Failure) and value is not LOST))
        else:
            model = _ClaimModel(self._mechanism, self._space, claim, self._max_paths)
            fails = graft(model.tree(None), lambda value: leaf(value is True))
        yield from ProfileGoals(self._model, FEASIBLE, None, None).within((), (fails,))
