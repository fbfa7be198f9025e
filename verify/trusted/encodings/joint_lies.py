"""Queries for a lie of several reports at once: a group's, or one agent's under two names."""

from collections.abc import Callable, Iterator, Sequence

from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from properties.shapes import FalseNameProperty, JointLieProperty, standings
from verify.results.signals import Undecided
from verify.results.witness import FalseName, Witness
from verify.trusted.encodings.goal import IS_TRACED, Goal, confine, standing_meanings
from verify.trusted.encodings.lies import lie_predicate
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import ZERO, any_of, distinct, equal
from verify.trusted.tracing.model import Model, standing_of


def by_a_group(claim: JointLieProperty, model: Model, market: Market | None, query: Query) -> Goal:
    """Those who lie are a group themselves, so it is enough that somebody lies and each liar gains."""
    space, agents = model.space, model.graph.agents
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
        predicate = lie_predicate(claim.gains, model.graph.is_buyer(agent))
        gains = predicate.gives(True, query, truth=[truth[agent], *told[own]], lie=[lies[agent], *lied[own]])
        query.require(any_of([equal(truth[agent], lies[agent]), gains]), "Goal: she gains if she lies")
    query.require(any_of(map(distinct, truth, lies)), "Goal: somebody lies")

    def witness(values: Sequence[Number], market: Market) -> Witness:
        profile, market = space.split(values[: space.size], market)
        return Witness(market, profile, lies=tuple(values[space.size :]))

    return Goal(query, "no group's lie is a gain to all of it", [*truth, *lies], witness)


def under_two_names(claim: FalseNameProperty, model: Model, new_query: Callable[[], Query]) -> Iterator[Goal]:
    for agent in claim.liars(model.graph, model.space.domain):
        for is_bid in (True,) if model.space.domain.has_house else (True, False):
            yield _under_two_names(claim, model, new_query(), agent, is_bid)


def _under_two_names(claim: FalseNameProperty, model: Model, query: Query, agent: int, is_bid: bool) -> Goal:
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
    predicate = lie_predicate(claim.gains, graph.is_buyer(agent))
    query.require(predicate.gives(True, query, truth=[truth[agent], *told], lie=[lie, *lied]), "Goal: the lie gains")
    if model.has_read_priors:
        raise Undecided("it reads priors, and a false name has none")

    def witness(values: Sequence[Number], market: Market) -> Witness:
        profile, market = space.split(values[: space.size], market)
        return Witness(market, profile, agent, profile[agent], values[-2], false_name=FalseName(is_bid, values[-1]))

    title = f"no false {'bid' if is_bid else 'ask'} is a gain to {graph.name(agent)}"
    return Goal(query, title, unknowns, witness, graph.name(agent))
