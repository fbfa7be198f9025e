"""Queries for a lie of several reports at once: a group's, or one agent's under two names."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from properties.shapes import FalseNameProperty, JointLieProperty, Position, standings
from verify.engines.proof.confining import confine
from verify.results.signals import Undecided
from verify.results.witness import FalseName, Witness
from verify.smt.diagram import Node
from verify.smt.query import Query
from verify.smt.script import any_of
from verify.tracing.model import Model, predicate_diagram, standing_of


class Question(NamedTuple):
    """A query that is satisfiable if the lie gains, and the way from its solution to a witness."""

    query: Query
    title: str
    unknowns: list[str]
    witness: Callable[[Sequence[Number], Market], Witness]


@lru_cache(maxsize=16)
def _gain_diagram(claim: JointLieProperty, is_buyer: bool) -> Node:
    return predicate_diagram(lambda *n: claim.gains(Position(is_buyer, *n[:3]), Position(is_buyer, *n[3:])), 6)


def by_a_group(
    claim: JointLieProperty, model: Model, market: Market | None, new_query: Callable[[], Query]
) -> Iterator[Question]:
    """Those who lie are a group themselves, so it is enough that somebody lies and each liar gains."""
    query, space, agents = new_query(), model.space, model.graph.agents
    truth, lies = query.reals("x", space.size), query.reals("x", len(agents))
    scopes = confine(query, space, truth), confine(query, space, [*lies, *truth[len(agents) :]])
    view = model.measured(standings, market)
    told, lied = (scope.values(view) for scope in scopes)
    for scope in scopes:
        query.require(scope.reaches(model.gaps(market), False, always=True))
    for agent in agents:
        own = slice(2 * agent, 2 * agent + 2)
        positions = query.scope([truth[agent], *told[own], lies[agent], *lied[own]])
        gains = positions.reaches(_gain_diagram(claim, model.graph.is_buyer(agent)))
        query.require(f"(or (= {truth[agent]} {lies[agent]}) {gains})")
    query.require(any_of(f"(distinct {truth[agent]} {lies[agent]})" for agent in agents))

    def witness(values: Sequence[Number], market: Market) -> Witness:
        profile, market = space.split(values[: space.size], market)
        return Witness(market, profile, lies=tuple(values[space.size :]))

    yield Question(query, "no group's lie is a gain to all of it", [*truth, *lies], witness)


def under_two_names(
    claim: FalseNameProperty, model: Model, market: Market | None, new_query: Callable[[], Query]
) -> Iterator[Question]:
    for agent in model.liars:
        for is_bid in (True,) if model.space.domain.has_house else (True, False):
            yield _under_two_names(claim, model, new_query(), agent, is_bid)


def _under_two_names(claim: FalseNameProperty, model: Model, query: Query, agent: int, is_bid: bool) -> Question:
    space, graph, larger = model.space, model.graph, model.with_false_name(agent, is_bid)
    *truth, lie, extra = unknowns = query.reals("x", space.size + 2)
    own, other = FalseName(is_bid, 0).names(graph, agent)
    reports = [*truth[:agent], lie, *truth[agent + 1 :]]
    reports.insert(other, extra)
    truthful, lying = confine(query, space, truth), confine(query, larger.space, reports)
    joint = larger.measured(lambda bids, asks, outcome: claim.standing(larger.graph, (own, other), outcome), None)
    *lied, is_barred = lying.values(joint)
    query.require(f"(= {is_barred} 0.0)")
    query.require(truthful.reaches(model.gaps(None), False, always=True))
    query.require(lying.reaches(larger.gaps(None), False, always=True))
    positions = [truth[agent], *truthful.values(model.measured(standing_of(graph, agent), None)), lie, *lied]
    query.require(query.scope(positions).reaches(_gain_diagram(claim, graph.is_buyer(agent))))
    if larger.read_priors:
        raise Undecided("it reads priors, and a false name has none")

    def witness(values: Sequence[Number], market: Market) -> Witness:
        profile, market = space.split(values[: space.size], market)
        return Witness(market, profile, agent, profile[agent], values[-2], false_name=FalseName(is_bid, values[-1]))

    title = f"no false {'bid' if is_bid else 'ask'} is a gain to {graph.name(agent)}"
    return Question(query, title, unknowns, witness)
