"""Queries for a lie of several reports at once: a group's, or one agent's under two names."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from properties.shapes import FalseNameProperty, JointLieProperty, Position, standings
from verify.engines.proof.confining import confine
from verify.engines.proof.labels import IS_TRACED, standing_meanings
from verify.results.signals import Undecided
from verify.results.witness import FalseName, Witness
from verify.smt.diagram import Node
from verify.smt.query import Query
from verify.smt.terms import ZERO, Term, any_of, distinct, equal
from verify.tracing.model import Model, predicate_diagram, standing_of


class Question(NamedTuple):
    """A query that is satisfiable if the lie gains, and the way from its solution to a witness."""

    query: Query
    title: str
    unknowns: list[Term]
    witness: Callable[[Sequence[Number], Market], Witness]
    agent: str | None = None  # who lies, if one agent does


@lru_cache(maxsize=16)
def _gain_diagram(claim: JointLieProperty, is_buyer: bool) -> Node:
    return predicate_diagram(lambda *n: claim.gains(Position(is_buyer, *n[:3]), Position(is_buyer, *n[3:])), 6)


def by_a_group(
    claim: JointLieProperty, model: Model, market: Market | None, new_query: Callable[[], Query]
) -> Iterator[Question]:
    """Those who lie are a group themselves, so it is enough that somebody lies and each liar gains."""
    query, space, agents = new_query(), model.space, model.graph.agents
    truth = query.reals("x", space.size)
    lies = [query.fresh("x", meaning=f"{model.graph.name(agent)}'s report when the group lies") for agent in agents]
    scopes = confine(query, space, truth), confine(query, space, [*lies, *truth[len(agents) :]])
    view = model.measured(standings, market)
    told, lied = (
        scope.values(view, meanings=[m for agent in agents for m in standing_meanings(model.graph.name(agent), when)])
        for scope, when in zip(scopes, ("the truth", "the lie"))
    )
    for scope in scopes:
        query.require(scope.reaches(model.gaps(market), False, always=True), IS_TRACED)
    for agent in agents:
        own = slice(2 * agent, 2 * agent + 2)
        positions = query.scope([truth[agent], *told[own], lies[agent], *lied[own]])
        gains = positions.reaches(_gain_diagram(claim, model.graph.is_buyer(agent)))
        query.require(any_of([equal(truth[agent], lies[agent]), gains]), "Goal: she gains if she lies")
    query.require(any_of(map(distinct, truth, lies)), "Goal: somebody lies")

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
    query.explain(lie, f"{graph.name(agent)}'s report under her own name")
    query.explain(extra, f"{graph.name(agent)}'s report under the false name")
    own, other = FalseName(is_bid, 0).names(graph, agent)
    reports = [*truth[:agent], lie, *truth[agent + 1 :]]
    if space.domain.on_support:  # which the larger market lacks, since the false name has no prior
        confine(query, space, reports)
    reports = [*reports[:other], extra, *reports[other:]]
    truthful, lying = confine(query, space, truth), confine(query, larger.space, reports)
    joint = larger.measured(lambda bids, asks, outcome: claim.standing(larger.graph, (own, other), outcome), None)
    *lied, is_barred = lying.values(
        joint, meanings=[*standing_meanings("her two names", "the lie"), "0 if the lie is allowed"]
    )
    query.require(equal(is_barred, ZERO), "Scope: she can carry out the trades of both names")
    query.require(truthful.reaches(model.gaps(None), False, always=True), IS_TRACED)
    query.require(lying.reaches(larger.gaps(None), False, always=True), IS_TRACED)
    standing = model.measured(standing_of(graph, agent), None)
    told = truthful.values(standing, meanings=standing_meanings(graph.name(agent), "the truth"))
    positions = [truth[agent], *told, lie, *lied]
    query.require(query.scope(positions).reaches(_gain_diagram(claim, graph.is_buyer(agent))), "Goal: the lie gains")
    if larger.read_priors:
        raise Undecided("it reads priors, and a false name has none")

    def witness(values: Sequence[Number], market: Market) -> Witness:
        profile, market = space.split(values[: space.size], market)
        return Witness(market, profile, agent, profile[agent], values[-2], false_name=FalseName(is_bid, values[-1]))

    title = f"no false {'bid' if is_bid else 'ask'} is a gain to {graph.name(agent)}"
    return Question(query, title, unknowns, witness, graph.name(agent))
