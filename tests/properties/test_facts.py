"""The facts that proofs for every prior rest on: on generated priors, and by Z3 for every prior on a grid."""

import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import finite_priors

import verify
from mechanisms import Prior, mechanism
from mechanisms.model.exact import ratio
from properties.facts import FACTS, Asked

amounts = st.integers(0, 12).map(lambda k: ratio(k, 2))
distributions = (
    finite_priors(5) | st.builds(lambda low, width: Prior.uniform(low, low + width + 1), amounts, amounts)
).flatmap(lambda prior: st.sampled_from([(prior._distribution, 1), (prior._distribution.mirror, -1)]))


def facts_hold(distribution, costs, floor, cap):
    for strict, fact in itertools.product((True, False), FACTS):
        arguments = {
            "offer": [(c, floor, cap, strict) for c in costs],
            "virtual_value": [(c,) for c in costs],
            "lowest": [()],
        }
        calls = [
            [Asked(given, getattr(distribution, method)(*given)) for given in arguments[method]]
            for method in fact.methods
        ]
        if not all(fact.holds(*chosen) for chosen in itertools.product(*calls)):
            return False
    return True


def offer_is_best(distribution, cost, floor, cap, prices):
    for strict in (True, False) if max(cost, floor) <= cap else ():
        offer, least = distribution.offer(cost, floor, cap, strict), max(cost, floor)
        profits = [
            (p - cost) * distribution.tail(p, strict and p == floor) for p in [offer, *prices] if least <= p <= cap
        ]
        if not least <= offer <= cap or profits[0] < max(profits):
            return False
    return True


@given(distributions, amounts, amounts, amounts | st.just(-math.inf), amounts | st.just(math.inf))
def test_on_generated_priors(signed_distribution, one, other, floor, cap):
    distribution, sign = signed_distribution
    floor, cap = (bound if math.isinf(bound) else sign * bound for bound in (floor, cap))
    assert facts_hold(distribution, [sign * one, sign * other], floor, cap)
    assert offer_is_best(distribution, sign * one, floor, cap, [ratio(k, 4) for k in range(-60, 61)])


@pytest.mark.parametrize(("floor", "cap"), [(0, math.inf), pytest.param(1, 2, marks=pytest.mark.slow), (1, 1.5)])
def test_for_every_prior_on_a_grid(floor, cap):
    def obeys(bids, asks, trades, market):
        distribution, bound = market.buyers[0]._distribution, cap if math.isinf(cap) else ratio(1) * cap
        prices = [ratio(k, 2) for k in range(6)]
        return facts_hold(distribution, [bids[0], asks[0]], ratio(floor), bound) and offer_is_best(
            distribution, asks[0], ratio(floor), bound, prices
        )

    idle = mechanism(lambda bids, asks: [])
    [result] = verify.check(idle, obeys, max_agents=2, values="0..2", priors="every").results
    assert (result.verdict, result.priors) == ("holds", "every-on-grid"), result.note
