"""Small changes to a case of a search: to bring it into the domain, or to push a ratio lower."""

import random
from dataclasses import replace

from mechanisms.model.domain import Domain
from mechanisms.model.exact import ONE, ZERO, Number
from verify.goals.copies import Groups, first_of_each
from verify.jobs.search.generation import MAX_TYPES
from verify.results.witness import Witness
from verify.testing.edits import atoms_of, mapped, values_of, with_prior


def admitted(case: Witness, domain: Domain) -> Witness:
    outside = {value: domain.nearest(value) for value in values_of(case) if value not in domain}
    case, graph = mapped(case, outside) if outside else case, case.market.graph
    for item in graph.agents[graph.buyers :] if domain.has_house else ():
        case = mapped(case, dict.fromkeys(values_of(case), ZERO), item)
    return case


def alike(case: Witness, groups: Groups) -> Witness:
    """With the prior of each group's first agent for all of that group."""
    if not case.market.has_priors or len(groups) == len(case.market.priors):
        return case
    priors = tuple(case.market.priors[first] for first in first_of_each(groups))
    return replace(case, market=replace(case.market, _priors=priors))


def mutate(case: Witness, groups: Groups, chance: random.Random) -> Witness:
    """One agent's type or probability moved a little, or a type added or dropped."""
    agent, values = chance.choice(case.market.graph.agents), values_of(case)

    def moved(value: Number) -> Number:
        step = chance.choice([-1, 1]) * chance.choice([ONE, max(*values, ONE) / 2 ** chance.randrange(9)])
        return chance.choice(values) if chance.random() < 0.15 else value + (round(step) or step)

    if case.profile and (not case.market.has_priors or chance.random() < 0.5):
        return mapped(case, {case.profile[agent]: moved(case.profile[agent])}, agent)
    agent = first_of_each(groups)[agent]
    weights = {value: max(1, round(probability * 1000)) for value, probability in atoms_of(case)[agent]}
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
    return with_prior(case, agent, weights)
