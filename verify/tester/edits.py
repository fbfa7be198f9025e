"""Changing a witness as a whole: its numbers, its priors or its agents."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mechanisms.model.exact import ZERO, Number, ratio
from mechanisms.model.market import Graph, Market, Scenario
from mechanisms.model.orders import Cancel
from mechanisms.model.priors import Prior
from verify.results.witness import Witness

SMALL_SUPPORT = 6


def from_weights(weights: Mapping[Number, Any]) -> Prior:
    return Prior.weighted(weights, signed=True)


def is_small(market: Market) -> bool:
    """Say whether its types are few enough to be changed one at a time."""
    return not market.has_priors or all(len(prior.atoms) <= SMALL_SUPPORT for prior in market.priors)


def atoms_of(case: Witness) -> list[list[tuple[Number, Number]]]:
    return [prior.atoms for prior in case.market.priors] if case.market.has_priors else []


def values_of(case: Witness) -> list[Number]:
    """Give every number that was chosen."""
    return [value for atoms in atoms_of(case) for value, _ in atoms] + case.numbers


def with_prior(case: Witness, agent: int, weights: dict[Number, int] | dict[Number, Number]) -> Witness:
    priors = list(case.market.priors)
    priors[agent] = from_weights(weights)
    return replace(case, market=replace(case.market, _priors=tuple(priors)))


def mapped(case: Witness, changes: Mapping[Number, Number], only: int | None = None) -> Witness:
    """Give the case with its numbers changed: everybody's, or only one agent's."""

    def changed(agent: int, value: Number) -> Number:
        return changes.get(value, value) if only in (None, agent) else value

    for agent, prior in enumerate(atoms_of(case)):
        if all(changed(agent, value) is value for value, _ in prior):
            continue
        weights: dict[Number, Number] = {}
        for value, chance in prior:
            new = changed(agent, value)
            weights[new] = weights.get(new, ZERO) + chance
        case = with_prior(case, agent, weights)
    if case.profile is None:
        if case.agent is None or case.truth is None or case.lie is None:
            return case
        return replace(case, truth=changed(case.agent, case.truth), lie=changed(case.agent, case.lie))
    profile = tuple(changed(agent, value) for agent, value in enumerate(case.profile))
    if case.lies:
        case = replace(case, lies=tuple(changed(agent, value) for agent, value in enumerate(case.lies)))
    if case.false_name and case.agent is not None:
        case = replace(case, false_name=case.false_name._replace(report=changed(case.agent, case.false_name.report)))
    if case.agent is None or case.lie is None:
        return replace(case, profile=profile)
    return replace(case, profile=profile, truth=profile[case.agent], lie=changed(case.agent, case.lie))


def without(case: Witness, agents: Collection[int]) -> Witness | None:
    """Give None if that would leave no edge, or take away the liar."""
    graph = case.market.graph
    kept = [agent for agent in graph.agents if agent not in agents]
    places = {agent: place for place, agent in enumerate(kept)}
    buyers = sum(map(graph.is_buyer, kept))
    smaller = Graph(buyers, len(kept) - buyers)
    if not graph.is_complete:
        ends = [(i, graph.buyers + j) for i, j in graph.edges if i in places and graph.buyers + j in places]
        smaller = Graph.of(smaller.buyers, smaller.sellers, [(places[i], places[j] - buyers) for i, j in ends])
    if not (smaller.buyers and smaller.sellers) or smaller.listed == () or (case.profile and case.agent in agents):
        return None

    def of_kept(items: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(items[agent] for agent in kept) if items else ()

    scenario, cancels = case.market.scenario, []
    for side, index, time in scenario.cancels:
        first, new_first = (0, 0) if side == "buy" else (graph.buyers, buyers)
        if first + index in places:
            cancels.append(Cancel(side, places[first + index] - new_first, time))
    scenario = scenario._replace(sizes=of_kept(scenario.sizes), arrivals=of_kept(scenario.arrivals))
    priors = of_kept(case.market.priors) if case.market.has_priors else None
    market = Market(smaller, priors, with_only(scenario, cancels))
    liar = None if case.agent is None else places.get(case.agent)
    if case.profile is None:
        return Witness(market) if liar is None else replace(case, market=market, agent=liar)
    lies = of_kept(case.lies or ()) or None
    return replace(case, market=market, profile=of_kept(case.profile), agent=liar, lies=lies)


def with_only(scenario: Scenario, cancels: Sequence[Cancel]) -> Scenario:
    """Keep just these cancels, and rank the times afresh."""
    times = sorted([*scenario.arrivals, *(cancel.time for cancel in cancels)])
    ranks = {time: rank for rank, time in enumerate(times)}
    kept = tuple(cancel._replace(time=ranks[cancel.time]) for cancel in cancels)
    return scenario._replace(arrivals=tuple(ranks[time] for time in scenario.arrivals), cancels=kept)


def common_step(numbers: Iterable[Number]) -> Number:
    """Find the largest number of which all of these are multiples."""
    ratios = [number.as_integer_ratio() for number in numbers]
    return ratio(math.gcd(*(top for top, _ in ratios)), math.lcm(*(bottom for _, bottom in ratios)))
