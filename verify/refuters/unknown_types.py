"""Deciding a claim about expectations for all the priors of one shape.

A *shape* fixes only the odds of each prior, such as (1/2, 1/2), and leaves its types as unknown rising reals. Offers,
virtual values and quantiles are piecewise linear in the types, and an expectation is a short weighted sum. So one
linear query covers every prior of the shape, and a solution is a market that a plain run can confirm.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

from mechanisms.model.coins import Coins, Odds
from mechanisms.model.definition import Reports, Rule
from mechanisms.model.distributions import Finite
from mechanisms.model.exact import HALF, ONE, ZERO, Number, ratio
from mechanisms.model.market import Graph, Groups, Market
from mechanisms.model.priors import Prior
from properties.shapes import ExpectationProperty, IncentiveProperty, Property
from verify import budgets
from verify.refuters.solutions import simple_solution
from verify.results.signals import NeedsPriors, Undecided
from verify.results.witness import Witness
from verify.trusted.encodings.copies import CopiesQuery, Copy, Sides, SpaceWithPriors, new_type, trace_assumption
from verify.trusted.encodings.lies import lie_predicate
from verify.trusted.smt import terms
from verify.trusted.smt.diagram import Node, nodes
from verify.trusted.smt.forms import Guard, Question, exceeds, guard, variable
from verify.trusted.smt.prover import Prover
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import Term
from verify.trusted.tracing.explorer import Explorer
from verify.trusted.tracing.model import Model, standing_of
from verify.trusted.tracing.space import within
from verify.trusted.tracing.unknown_priors import PricingQuestion

Shape = tuple[Odds, ...]
"""It gives each group of agents the odds of its prior's rising types."""

CERTAIN: Odds = (ONE,)
EVEN: Odds = (HALF, HALF)
UNEVEN: list[Odds] = [(ratio(k, n), ratio(n - k, n)) for k, n in ((1, 3), (2, 3), (1, 10), (9, 10))]
THREE_TYPES: Odds = (ratio(1, 3),) * 3


# A unit of cost is about 0.2 ms. Z3's time grows with the nodes of a tree, and with the square of its copies.
COST_OF_A_QUERY = 10
COST_OF_A_PATH = 8
_OVER_BUDGET = "the priors of this shape cost too much to decide"


def even_shapes(groups: int, uncertain: Sequence[int], count: int) -> Iterator[Shape]:
    """Yield the shapes in which `count` of some groups have two equally likely types, and the rest have one."""
    for chosen in itertools.combinations(uncertain, count):
        yield tuple(EVEN if group in chosen else CERTAIN for group in range(groups))


def other_shapes(groups: int, uncertain: Sequence[int]) -> Iterator[Shape]:
    """Give one group other odds or three types, alone and then beside a second group with two even types."""
    for count in (0, 1):
        for odds, changed in itertools.product([*UNEVEN, THREE_TYPES], uncertain):
            for shape in even_shapes(groups, [group for group in uncertain if group != changed], count):
                yield (*shape[:changed], odds, *shape[changed + 1 :])


class _Unknowns(NamedTuple):
    """It is a query, with terms for the parameters and for each group's types."""

    query: CopiesQuery
    parameters: list[Term]
    types: list[list[Term]]

    @property
    def shared(self) -> list[Term]:
        """Give the inputs that follow the reports."""
        return [*self.parameters, *itertools.chain(*self.types)]


class UnknownTypes:
    """It serves one mechanism on one graph. `budget` is the most that all its traces and queries may cost."""

    def __init__(self, model: Model, groups: Groups, assumptions: Sequence[Rule], budget: float) -> None:
        self._open_model, self._groups, self._assumptions, self._budget = model, groups, assumptions, budget
        self._space, self._graph = model.space, model.graph
        self._group_of = {agent: group for group, agents in enumerate(groups) for agent in agents}
        self._models: dict[Shape, Model] = {}
        self._sides: dict[tuple[Model, Property], Sides] = {}
        self._standings: dict[tuple[Model, Property, int], Node] = {}
        self._assumed: dict[Shape, list[Node]] = {}

    def witness(
        self, claim: Property, shape: Shape, agent: int | None = None, *, among_her_types: bool = False
    ) -> Witness | None:
        """Say where the claim fails, if it does for a prior of this shape.

        A claim about lies is for one agent's: to any report, or only `among_her_types`.
        """
        if self._budget < COST_OF_A_QUERY:
            raise Undecided(_OVER_BUDGET)
        decide = partial(self._shortfall, claim) if agent is None else partial(self._lie, claim, agent, among_her_types)
        try:
            return decide(self._open_model, shape)
        except NeedsPriors:
            return decide(self._model_for(shape), shape)

    def _shortfall(self, claim: Property, model: Model, shape: Shape) -> Witness | None:
        assert isinstance(claim, ExpectationProperty)
        if (model, claim) not in self._sides:
            self._sides[model, claim] = Sides.of(claim, model)
        sides = self._sides[model, claim]
        self._spend(sum(len(nodes(side)) for side in sides) * self._profiles(shape) ** 2)
        unknowns = self._unknowns(shape)
        copies = self._copies(shape, unknowns, {})
        unknowns.query.require(sides.break_claim(claim, unknowns.query, self._space, copies))
        solution = _solve(unknowns.query, unknowns.shared)
        return None if solution is None else Witness(self._market(shape, solution))

    def _lie(self, claim: Property, agent: int, among_her_types: bool, model: Model, shape: Shape) -> Witness | None:
        assert isinstance(claim, IncentiveProperty)
        predicate = lie_predicate(claim.holds, self._graph.is_buyer(agent))
        if (model, claim, agent) not in self._standings:
            self._standings[model, claim, agent] = predicate.view(model.measured(standing_of(self._graph, agent), None))
        standing = self._standings[model, claim, agent]
        profiles_of_others = self._profiles(shape) // len(shape[self._group_of[agent]])
        self._spend(2 * len(nodes(standing)) * profiles_of_others**2)
        unknowns = self._unknowns(shape)
        query, own_types = unknowns.query, unknowns.types[self._group_of[agent]]
        truth, lie = new_type(query, self._space, agent), new_type(query, self._space, agent)
        is_a_type = {report: terms.any_of(terms.equal(report, value) for value in own_types) for report in (truth, lie)}
        if among_her_types or not claim.any_type:
            query.require(is_a_type[truth])
        if among_her_types:
            query.require(is_a_type[lie])
        truthful, lying = (self._copies(shape, unknowns, {agent: report}) for report in (truth, lie))
        told, lied = (query.weighted_sum(self._space, standing, copies) for copies in (truthful, lying))
        query.require(predicate.gives(False, query, truth=[truth, *told], lie=[lie, *lied]))
        solution = _solve(query, [*unknowns.shared, truth, lie], terms.all_of(is_a_type.values()))
        if solution is None:
            return None
        *values, her_type, her_lie = solution
        return Witness(self._market(shape, values), None, agent, her_type, her_lie)

    def _unknowns(self, shape: Shape) -> _Unknowns:
        types: list[list[Term]] = []

        def answer_is(query: Query, question: Question, arguments: tuple[Term, ...], answer: Term) -> Term:
            if not isinstance(question, PricingQuestion):
                raise NeedsPriors
            group = self._group_of[question.agent]
            function = _answer_diagram(replace(question, agent=0), shape[group])
            return query.apply(function, [*types[group], *arguments], answer)

        query = CopiesQuery(self._profiles(shape), answer_is)
        for agents, odds in zip(self._groups, shape):
            types.append([new_type(query, self._space, agents[0]) for _ in odds])
            for lower, higher in itertools.pairwise(types[-1]):
                query.require(terms.less(lower, higher))
        unknowns = _Unknowns(query, query.reals("x", len(self._space.domain.ranges)), types)
        if shape not in self._assumed:
            self._assumed[shape] = [trace_assumption(one, self._space_for(shape)) for one in self._assumptions]
        reports = query.reals("x", len(self._graph.agents))  # which an assumption does not read
        for assumed in self._assumed[shape]:
            query.require(query.scope([*reports, *unknowns.shared]).reaches(assumed))
        return unknowns

    def _copies(self, shape: Shape, unknowns: _Unknowns, fixed: dict[int, Term]) -> list[Copy]:
        """Make a copy for each profile of the types of the agents whose reports are not fixed."""
        axes = []
        for agent in self._graph.agents:
            group = self._group_of[agent]
            axes.append([(ONE, fixed[agent])] if agent in fixed else list(zip(shape[group], unknowns.types[group])))
        return [
            Copy(math.prod(odds for odds, _ in profile), [*(report for _, report in profile), *unknowns.shared])
            for profile in itertools.product(*axes)
        ]

    def _profiles(self, shape: Shape) -> int:
        return math.prod(len(shape[self._group_of[agent]]) for agent in self._graph.agents)

    def _spend(self, cost: float) -> None:
        if COST_OF_A_QUERY + cost > self._budget:
            raise Undecided(_OVER_BUDGET)
        self._budget -= COST_OF_A_QUERY + cost

    def _market(self, shape: Shape, values: Sequence[Number]) -> Market:
        """Build it from the values of the parameters and then of the types."""
        count = len(self._space.domain.ranges)
        return Market(self._graph, self._priors(shape, values[count:])).on(parameters=tuple(values[:count]))

    def _priors(self, shape: Shape, types: Sequence[Number]) -> tuple[Prior, ...]:
        remaining = iter(types)
        priors = [Prior(Finite(tuple(itertools.islice(remaining, len(odds))), odds)) for odds in shape]
        return tuple(priors[self._group_of[agent]] for agent in self._graph.agents)

    def _space_for(self, shape: Shape) -> SpaceWithPriors:
        """The space has an input for each type."""
        known: Guard = ()
        first = self._space.size
        for agents, odds in zip(self._groups, shape):
            places = range(first, first + len(odds))
            limits = guard(test for place in places for test in within(place, *self._space.limits(agents[0])))
            known += (limits or ()) + _rising(places)
            first = places.stop
        extra = first - self._space.size
        return SpaceWithPriors.around(self._space, extra=extra, make_priors=partial(self._priors, shape), known=known)

    def _model_for(self, shape: Shape) -> Model:
        """Code that looks inside its priors has to be traced again for each shape."""
        if shape not in self._models:
            paths = int(min(budgets.PATHS_FOR_SMALL_PRIORS, self._budget / COST_OF_A_PATH))
            if not paths:
                raise Undecided(_OVER_BUDGET)
            model = self._models[shape] = Model(self._open_model.mechanism, self._space_for(shape), max_paths=paths)
            self._budget -= paths * COST_OF_A_PATH  # which is lost if the trace fails
            model.tree(None)
            self._budget += (paths - sum(trace.paths for trace in model.traces_read)) * COST_OF_A_PATH
        return self._models[shape]


def _solve(query: Query, unknowns: Sequence[Term], prefer: Term = terms.TRUE) -> Sequence[Number] | None:
    # These queries prove nothing for every prior, so they are kept out of certificates.
    if Prover().excludes(query, "no prior of this shape breaks the property", briefly=query.nonlinear):
        return None
    return simple_solution(query, unknowns, prefer=prefer)


def _rising(places: Sequence[int]) -> Guard:
    return guard(exceeds(variable(higher), variable(lower), True) for lower, higher in itertools.pairwise(places)) or ()


@lru_cache(maxsize=256)
def _answer_diagram(question: PricingQuestion, odds: Odds) -> Node:
    """Give the first agent's answer to a question, as a function of her types and then of its finite arguments."""

    def answer(inputs: Reports, _: Coins) -> tuple[Number]:
        prior = Prior(Finite(tuple(inputs[: len(odds)]), odds))
        return (ZERO + question.on(Market(Graph(1, 0), (prior,)))(*inputs[len(odds) :]),)

    return Explorer(answer, len(odds) + question.pattern.count(None), _rising(range(len(odds)))).explore().diagram
