"""Small changes to a whole case: to simplify a counterexample, or to push a ratio lower."""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from mechanisms.core.domain import Domain
from mechanisms.core.exact import ONE, ZERO, Number, operand, ratio
from mechanisms.core.market import Graph, Market
from verify.jobs.search.generation import MAX_TYPES, from_weights, is_small
from verify.results.witness import Witness, simplicity
from verify.solvers.shrink import near


def _atoms(case: Witness) -> list[list[tuple[Number, Number]]]:
    return [prior.atoms for prior in case.market.priors] if case.market.has_priors else []


def _values(case: Witness) -> list[Number]:
    """Every number that was chosen. A Bayesian witness's truth and lie follow from its market."""
    return [value for atoms in _atoms(case) for value, _ in atoms] + (case.numbers if case.profile else [])


def complexity(case: Witness) -> tuple[object, ...]:
    """Fewer agents, then fewer types, a plainer graph, simpler probabilities and smaller numbers."""
    atoms, graph = _atoms(case), case.market.graph
    odds = sum(chance.as_integer_ratio()[1] for prior in atoms for _, chance in prior)
    edges = 0 if graph.is_complete else len(graph.edges)
    return len(graph.agents), sum(map(len, atoms)), edges, odds, sorted(map(simplicity, _values(case)), reverse=True)


def shrinking(case: Witness, still_bad: Callable[[Witness], Witness | None]) -> Iterator[Witness]:
    """Ever simpler cases, until no one change simplifies the last."""
    tried: set[Witness] = set()
    while True:
        level = complexity(case)
        for candidate in _simplifications(case):
            if complexity(candidate) < level and candidate not in tried:
                tried.add(candidate)
                if better := still_bad(candidate):
                    yield (case := better)
                    break
        else:
            return


def _simplifications(case: Witness) -> Iterator[Witness]:
    graph, atoms = case.market.graph, _atoms(case)
    yield from filter(None, (_without(case, agent) for agent in graph.agents))
    if not is_small(case.market):
        return
    for agent, prior in enumerate(atoms):
        for kept in itertools.combinations(prior, len(prior) - 1) if len(prior) > 1 else ():
            yield _with_prior(case, agent, dict(kept))
    if not graph.is_complete:
        subgraphs = itertools.combinations(graph.edges, len(graph.edges) - 1)
        for edges in [Graph(graph.buyers, graph.sellers).edges, *filter(None, subgraphs)]:
            yield replace(case, market=replace(case.market, graph=Graph.of(graph.buyers, graph.sellers, edges)))
    values = sorted(set(_values(case)))
    unit = ratio(
        math.gcd(*(v.as_integer_ratio()[0] for v in values)), math.lcm(*(v.as_integer_ratio()[1] for v in values))
    )
    yield _mapped(case, {value: ratio(rank) for rank, value in enumerate(values)})
    yield _mapped(case, {value: value - values[0] for value in values})
    yield _mapped(case, {value: value / (unit or 1) for value in values})
    for top in (3, 6, 12, 30, 100):
        yield _mapped(case, {value: ratio(round(top * value / (values[-1] or 1))) for value in values})
    for agent, prior in enumerate(atoms):
        for weights in sorted(itertools.product(range(1, 5), repeat=len(prior)), key=sum):
            yield _with_prior(case, agent, dict(zip((value for value, _ in prior), weights)))
        for total in (10, 20, 100):
            yield _with_prior(case, agent, {value: max(1, round(chance * total)) for value, chance in prior})
    for old in reversed(values):
        for new in sorted(
            {*near(old), *values, operand(old // 2), max(old - 1, ZERO), *(ratio(1, d) for d in (3, 4, 8))},
            key=simplicity,
        ):
            for only in (None, *graph.agents):
                yield _mapped(case, {old: new}, only)


def shifted(case: Witness, domain: Domain) -> Witness:
    """A case that was drawn from 0 up, moved to start at the domain's lowest report; or at minus its own middle."""
    values = _values(case)
    start = max(domain.low, -ratio(math.ceil(max(values) / 2)))
    return _mapped(case, {value: value + start for value in values}) if start else case


def admitted(case: Witness, domain: Domain) -> Witness:
    outside = {value: domain.nearest(value) for value in _values(case) if value not in domain}
    case, graph = _mapped(case, outside) if outside else case, case.market.graph
    for item in graph.agents[graph.buyers :] if domain.has_house else ():
        case = _mapped(case, dict.fromkeys(_values(case), ZERO), item)
    return case


def mutate(case: Witness, chance: random.Random) -> Witness:
    """One agent's type or probability moved a little, or a type added or dropped."""
    agent, values = chance.choice(case.market.graph.agents), _values(case)

    def moved(value: Number) -> Number:
        step = chance.choice([-1, 1]) * chance.choice([ONE, max(*values, ONE) / 2 ** chance.randrange(9)])
        return chance.choice(values) if chance.random() < 0.15 else value + (round(step) or step)

    if case.profile and (not case.market.has_priors or chance.random() < 0.5):
        return _mapped(case, {case.profile[agent]: moved(case.profile[agent])}, agent)
    weights = {value: max(1, round(probability * 1000)) for value, probability in _atoms(case)[agent]}
    value = chance.choice(list(weights))
    match chance.randrange(6):
        case 5 if len(weights) > 1:
            del weights[value]
        case 0 if len(weights) < MAX_TYPES:
            weights.setdefault(moved(value), chance.choice([10, 100, 500]))
        case 1 | 2:
            weights[value] = max(1, round(weights[value] * chance.choice([0.2, 0.5, 0.9, 1.1, 2, 5])))
        case _:
            weight = weights.pop(value)
            weights[moved(value)] = weight
    return _with_prior(case, agent, weights)


def _with_prior(case: Witness, agent: int, weights: dict[Number, int] | dict[Number, Number]) -> Witness:
    priors = list(case.market.priors)
    priors[agent] = from_weights(weights)
    return replace(case, market=replace(case.market, _priors=tuple(priors)))


def _mapped(case: Witness, changes: Mapping[Number, Number], only: int | None = None) -> Witness:
    """The case with its numbers changed: everybody's, or only one agent's."""

    def changed(agent: int, value: Number) -> Number:
        return changes.get(value, value) if only in (None, agent) else value

    for agent, prior in enumerate(_atoms(case)):
        weights: dict[Number, Number] = {}
        for value, chance in prior:
            new = changed(agent, value)
            weights[new] = weights.get(new, ZERO) + chance
        case = _with_prior(case, agent, weights)
    if case.profile is None:
        return case
    profile = tuple(changed(agent, value) for agent, value in enumerate(case.profile))
    if case.agent is None or case.lie is None:
        return replace(case, profile=profile)
    return replace(case, profile=profile, truth=profile[case.agent], lie=changed(case.agent, case.lie))


def _without(case: Witness, agent: int) -> Witness | None:
    graph = case.market.graph
    kept = [other for other in graph.agents if other != agent]
    buyers = graph.buyers - graph.is_buyer(agent)
    ends = [(i, graph.buyers + j) for i, j in graph.edges]
    edges = [(kept.index(buyer), kept.index(seller) - buyers) for buyer, seller in ends if agent not in (buyer, seller)]
    if not edges or (case.profile and agent == case.agent):
        return None
    priors = tuple(case.market.priors[other] for other in kept) if case.market.has_priors else None
    market = Market(Graph.of(buyers, len(kept) - buyers, edges), priors, case.market.occasion)
    if case.profile is None:
        return Witness(market)
    liar = None if case.agent is None else kept.index(case.agent)
    return replace(case, market=market, profile=tuple(case.profile[other] for other in kept), agent=liar)
