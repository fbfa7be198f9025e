"""The goals for a property of one profile, or of a profile and a lie, over all real reports on one graph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from properties.shapes import (
    BenchmarkProperty,
    FalseNameProperty,
    Feasibility,
    GroupProperty,
    IncentiveProperty,
    OutcomeProperty,
    Property,
)
from verify.results.witness import Witness
from verify.trusted.encodings import joint_lies
from verify.trusted.encodings.goal import FAILS, IS_TRACED, Goal, confine, standing_meanings
from verify.trusted.encodings.lies import lie_predicate
from verify.trusted.encodings.priors import contract, definition
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.smt.diagram import Node, graft, leaf, leaves
from verify.trusted.smt.forms import Guard
from verify.trusted.smt.query import DiagramTerms, Query
from verify.trusted.smt.terms import all_of, at_most, not_
from verify.trusted.tracing.model import LOST, Model, predicate_diagram, standing_of, violations
from verify.trusted.tracing.space import Space

_CASE = "Case: the other cases have obligations of their own"

Views = tuple[Node, ...]
"""These are the diagrams that a claim reads off a mechanism's tree."""


@dataclass(frozen=True)
class ProfileGoals:
    """It serves one claim, under one market's priors or under any. A claim about one lie names its liar."""

    model: Model
    claim: Property
    market: Market | None
    liar: int | None

    def views(self) -> Views:
        model, claim, market = self.model, self.claim, self.market
        if isinstance(claim, IncentiveProperty) and self.liar is not None:
            standing = model.measured(standing_of(model.graph, self.liar), market)
            return (lie_predicate(claim.holds, model.graph.is_buyer(self.liar)).view(standing),)
        if isinstance(claim, OutcomeProperty):
            return (violations(model, claim, market),)
        if isinstance(claim, BenchmarkProperty):
            return model.measured(claim.achieved, market), model.benchmark(claim, market)
        if isinstance(claim, Feasibility):
            return (graft(model.tree(market), lambda value: leaf(isinstance(value, Failure) and value is not LOST)),)
        return ()  # a joint lie is never cut into cases

    def within(self, given: Guard, views: Views) -> Iterator[Goal]:
        """Yield the goals for the profiles that pass some tests. The views need only be right on such profiles."""
        claim = self.claim
        if isinstance(claim, IncentiveProperty) and self.liar is not None:
            yield self._lie(claim, self.liar, given, *views)
        elif isinstance(claim, Feasibility | OutcomeProperty):
            query, scope = self._profile(given)
            query.require(scope.reaches(views[0]), FAILS)
            yield self._on_a_profile(query, scope)
        elif isinstance(claim, BenchmarkProperty):
            achieved, benchmark = views
            if not (given and claim.holds_between_equals and achieved is benchmark):
                yield self._shortfall(claim, given, achieved, benchmark)
        elif isinstance(claim, GroupProperty):
            yield joint_lies.by_a_group(claim, self.model, self.market, self._query())
        elif isinstance(claim, FalseNameProperty):
            yield from joint_lies.under_two_names(claim, self.model, self._query)
        else:
            raise TypeError(f"{claim.name} is not a property of profiles, or it lacks its liar")

    @property
    def changed_inputs(self) -> list[int]:
        """In these the lie differs from the truth."""
        if not isinstance(self.claim, IncentiveProperty) or self.liar is None:
            return []
        her_size = self.model.space.size_inputs[self.liar : self.liar + 1]
        return [self.liar, *her_size] if self.claim.any_size else [self.liar]

    def _query(self) -> Query:
        return Query(partial(definition, self.market) if self.market else contract)

    def _profile(self, given: Guard) -> tuple[Query, DiagramTerms]:
        query, space = self._query(), self.model.space
        scope = confine(query, space, query.reals("x", space.size))
        query.require(scope.guard(given), _CASE)
        return query, scope

    def _on_a_profile(self, query: Query, scope: DiagramTerms) -> Goal:
        reading = partial(_witness, self.model.space, None)
        return Goal(query, "no profile breaks the property", [*scope.inputs], reading)

    def _avoid_gaps(self, query: Query, scope: DiagramTerms) -> None:
        query.require(scope.reaches(self.model.gaps(self.market), False, always=True), IS_TRACED)

    def _shortfall(self, claim: BenchmarkProperty, given: Guard, achieved: Node, benchmark: Node) -> Goal:
        query, scope = self._profile(given)
        numbers = scope.values(achieved, meanings=_numbered("the mechanism's outcome", achieved))
        numbers += scope.values(benchmark, meanings=_numbered("the benchmark", benchmark))
        self._avoid_gaps(query, scope)
        query.require(query.scope(numbers).reaches(predicate_diagram(claim.holds, len(numbers)), False), FAILS)
        return self._on_a_profile(query, scope)

    def _lie(self, claim: IncentiveProperty, liar: int, given: Guard, standing: Node) -> Goal:
        """Give two copies of the agent's view of the tree, which differ in her report alone."""
        space, name, query = self.model.space, self.model.graph.name(liar), self._query()
        profile = query.reals("x", space.size)
        meanings = f"{name}'s lie", f"the size of {name}'s order when she lies"
        lies = {index: query.fresh("x", meaning=meaning) for index, meaning in zip(self.changed_inputs, meanings)}
        truthful = confine(query, space, profile)
        lying = confine(query, space, [lies.get(index, term) for index, term in enumerate(profile)])
        for index in self.changed_inputs[1:]:
            query.require(at_most(lies[index], profile[index]), "Scope: a lie does not make her order larger")
        for scope in (truthful, lying):
            self._avoid_gaps(query, scope)
        query.require(truthful.guard(given), _CASE)
        truth = [profile[liar], *truthful.values(standing, meanings=standing_meanings(name, "the truth"))]
        lie = [lies[liar], *lying.values(standing, meanings=standing_meanings(name, "the lie"))]
        predicate = lie_predicate(claim.holds, space.graph.is_buyer(liar))
        query.require(predicate.gives(False, query, truth=truth, lie=lie), FAILS)
        title = f"no report of {name} breaks the property"
        return Goal(query, title, [*profile, *lies.values()], partial(_witness, space, liar), name)


def uncovered(cover: Node, space: Space) -> Query:
    """Give a profile that takes none of a trace's paths."""
    query = Query(contract)
    scope = confine(query, space, query.reals("x", space.size))
    query.require(not_(scope.reaches(cover, always=True)), "Goal: no traced path is taken")
    query.require(all_of(query.known.values()), "Assumed: what is known of the answers used")
    return query


def _numbered(what: str, measured: Node) -> list[str]:
    columns = len(next(leaves(measured)))
    return [f"number {column + 1} of {columns} that the property reads from {what}" for column in range(columns)]


def _witness(space: Space, agent: int | None, values: Sequence[Number], market: Market) -> Witness:
    """Give the values are the space's inputs and then, if there is an agent, her lie and perhaps its size."""
    profile, market = space.split(values[: space.size], market)
    if agent is None:
        return Witness(market, profile)
    lie, *size = values[space.size :]
    lie_size = size[0] if size and size[0] != market.sizes[agent] else None
    return Witness(market, profile, agent, profile[agent], lie, lie_size=lie_size)
