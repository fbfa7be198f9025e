"""A checker that shares no code with the engines or the properties: plain loops over the definitions."""

import itertools
import math
from fractions import Fraction
from functools import cache

from mechanisms import Market, mechanism
from mechanisms.model.exact import operand
from mechanisms.model.lotteries import lottery


def best_matching(graph, bids, asks):
    """The heaviest of all assignments, then the least list of sellers, with "unmatched" last."""
    unmatched = graph.sellers
    lists = [
        sellers
        for sellers in itertools.product(range(unmatched + 1), repeat=graph.buyers)
        if all(j == unmatched or (graph.allows(i, j) and sellers.count(j) == 1) for i, j in enumerate(sellers))
    ]
    best = min(lists, key=lambda js: (-sum(bids[i] - asks[j] for i, j in enumerate(js) if j != unmatched), js))
    return tuple((i, j) for i, j in enumerate(best) if j != unmatched)


def failures(rule, market: Market, values):
    """Which of feasible, ir, weak-bb, strong-bb, monotone, dsic, efficient and, given priors, bic fail on a grid."""
    graph, split, failed = market.graph, market.graph.buyers, set()
    signs = [1] * split + [-1] * graph.sellers

    @cache
    def standings(profile):
        bids, asks = profile[:split], profile[split:]
        chance, paid, gained = [Fraction(0)] * len(signs), [Fraction(0)] * len(signs), 0
        for probability, outcome in lottery(mechanism(rule), [*map(operand, bids)], [*map(operand, asks)], market):
            units, money = [0] * len(signs), list(outcome.fees) or [0] * len(signs)
            for i, j, pays, gets in outcome.trades:
                units[i] = units[split + j] = 1
                money[i] += pays
                money[split + j] -= gets
                gained += probability * (bids[i] - asks[j])
            if any(sign * report * x < p for sign, report, x, p in zip(signs, profile, units, money)):
                failed.add("ir")
            failed.update(["weak-bb"] * (sum(money) < 0) + ["strong-bb"] * (sum(money) != 0))
            chance = [total + probability * x for total, x in zip(chance, units)]
            paid = [total + probability * p for total, p in zip(paid, money)]
        if gained < sum(bids[i] - asks[j] for i, j in best_matching(graph, bids, asks)):
            failed.add("efficient")
        return chance, paid

    expected_gain = {}
    try:
        for profile in itertools.product(values, repeat=len(signs)):
            chance, paid = standings(profile)
            for (agent, sign), lie in itertools.product(enumerate(signs), values):
                lying_chance, lying_paid = standings((*profile[:agent], lie, *profile[agent + 1 :]))
                more = lying_chance[agent] - chance[agent]
                gain = sign * profile[agent] * more - lying_paid[agent] + paid[agent]
                failed.update(["dsic"] * (gain > 0) + ["monotone"] * (sign * (lie - profile[agent]) * more < 0))
                if market.has_priors:
                    weight = math.prod(dict(prior.atoms).get(value, 0) for prior, value in zip(market.priors, profile))
                    key = agent, profile[agent], lie
                    expected_gain[key] = expected_gain.get(key, 0) + weight * gain
    except Exception:
        return {"feasible"}
    return failed | ({"bic"} if any(gain > 0 for gain in expected_gain.values()) else set())
