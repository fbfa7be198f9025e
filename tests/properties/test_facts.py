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


def virtual_value(distribution, bid):
    """No run asks below the lowest type, but a query may. So some answer there has to obey the facts too."""
    lowest = distribution.lowest()
    return distribution.virtual_value(bid) if bid >= lowest else min(bid, distribution.virtual_value(lowest))


def answers(distribution, method, numbers, floor, cap, strict):
    if method == "virtual_value":
        return [Asked((bid,), virtual_value(distribution, bid)) for bid in numbers]
    rest = (strict,) if method == "lowest_bid_reaching" else (floor, cap, strict)
    questions = [()] if method == "lowest" else [(number, *rest) for number in numbers]
    return [Asked(arguments, getattr(distribution, method)(*arguments)) for arguments in questions]


def broken(facts, distribution, numbers, floor, cap):
    for strict in (True, False):
        methods = dict.fromkeys(method for fact in facts for method in fact.methods)
        asked = {method: answers(distribution, method, numbers, floor, cap, strict) for method in methods}
        for fact in facts:
            if not all(fact.holds(*chosen) for chosen in itertools.product(*map(asked.get, fact.methods))):
                return fact.says
    return None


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
    numbers = [sign * one, sign * other, distribution.lowest(), distribution.virtual_value(sign * one)]
    assert not broken(FACTS, distribution, numbers, floor, cap)
    assert offer_is_best(distribution, sign * one, floor, cap, [ratio(k, 4) for k in range(-60, 61)])


PRIORS_WITH_TIES = [
    Prior.finite([1, 2]),
    Prior.finite([0, 1, 2, 3]),
    Prior.finite({1: "3/5", 2: "1/10", 3: "3/10"}),
    Prior.finite([2]),
    Prior.uniform(1, 3),
]


@pytest.mark.parametrize("prior", PRIORS_WITH_TIES, ids=str)
def test_at_every_tie_between_a_type_a_bound_and_a_report(prior):
    numbers = [ratio(k) for k in range(-1, 5)]
    for floor, cap in itertools.product([-math.inf, *numbers[2:5]], [*numbers[2:5], math.inf]):
        assert not broken(FACTS, prior._distribution, numbers, floor, cap)


@pytest.mark.parametrize("fact", [fact for fact in FACTS if "threshold" in fact.says], ids=lambda fact: fact.says)
def test_each_fact_about_thresholds_fails_for_a_wrong_threshold(fact):
    class Wrong:
        def __init__(self, error):
            self.error = error

        def __getattr__(self, method):
            real = getattr(PRIORS_WITH_TIES[1]._distribution, method)
            return (lambda *given: self.error(real(*given))) if method == fact.methods[0] else real

    errors, numbers = [lambda x: x + 2, lambda x: -x - 1], [ratio(k) for k in range(4)]
    assert any(broken([fact], Wrong(error), numbers, ratio(0), math.inf) for error in errors)


def for_every_prior_on_a_grid(obeys):
    def claim(bids, asks, trades, market):
        return obeys(market.buyers[0]._distribution.concrete, [bids[0], asks[0]])  # or the facts would be assumed

    idle = mechanism(lambda bids, asks: [])
    [result] = verify.check(idle, claim, max_agents=2, values="0..2", priors="every").results
    assert (result.verdict, result.priors) == ("holds", "every-on-grid"), result.note


WITH_BOUNDS = [fact for fact in FACTS if {"offer", "highest_cost_offering"} & set(fact.methods)]


@pytest.mark.long
@pytest.mark.parametrize(("floor", "cap"), [(0, math.inf), (1, 2), (1, 1.5)])
def test_offers_for_every_prior_on_a_grid(floor, cap):
    bounds, prices = (ratio(floor), cap if math.isinf(cap) else ratio(1) * cap), [ratio(k, 2) for k in range(6)]

    def obeys(distribution, reports):
        is_best = offer_is_best(distribution, reports[1], *bounds, prices)
        return is_best and not broken(WITH_BOUNDS, distribution, reports, *bounds)

    for_every_prior_on_a_grid(obeys)


@pytest.mark.long
def test_virtual_values_for_every_prior_on_a_grid():
    facts = [fact for fact in FACTS if fact not in WITH_BOUNDS]
    for_every_prior_on_a_grid(lambda distribution, reports: not broken(facts, distribution, reports, None, None))


@pytest.mark.parametrize("name", ["rvwm", "myerson", "hybrid-dsic"])
def test_threshold_prices_are_proved_for_every_prior(name):
    for result in verify.check(name, "ir", "dsic", max_agents=3).results:
        assert (result.verdict, result.priors) == ("proved", "every")
        assert any("threshold" in fact for fact in result.rests_on)


@pytest.mark.parametrize("twist", [{"strict": True}, {"level": 1}, {"rebate": 1}, {}])
def test_a_price_that_is_not_the_threshold_is_not_proved(twist):
    def rule(bids, asks, market):
        prior = market.buyers[0]
        price = prior.lowest_bid_reaching(asks[0] + twist.get("level", 0), twist.get("strict", False))
        price -= twist.get("rebate", 0)
        return [(0, 0, price, asks[0])] if prior.virtual_value(bids[0]) >= asks[0] else []

    [result] = verify.check(mechanism(markets="auction")(rule), "dsic", max_agents=2).results
    assert ((result.verdict, result.priors) == ("proved", "every")) == (not twist)
