"""Samples of a prior, and another mechanism as the benchmark, in each engine. The values were worked out by hand."""

from decimal import Decimal
from fractions import Fraction

import pytest
from ratios import at, bilateral
from sympy import Rational

import mechanisms as m
import verify

FINITE = {"buyers": [3], "sellers": [{"0": "1/4", "2": "1/2", "4": "1/4"}]}
UNIFORM = {"buyers": ["uniform(0, 1)"], "sellers": ["uniform(0, 1)"]}
FINITE_GAINS = Rational(1, 4) * Rational(3, 4) * 3 + Rational(1, 2) * Rational(1, 2) * 1
UNIFORM_GAINS = Rational(1, 12)  # a price p gains p * (1 - p) / 2


def gains(market, **options):
    return verify.compare("sample-price", market=market, **options).to_json()["mechanisms"][0]


def test_a_plain_run_lists_the_samples():
    chances = m.run(m.sample_price, [3], [0], market=FINITE)
    prices = [(p, [trade.pays for trade in outcome.trades]) for p, outcome in chances]
    assert prices == [(Rational(1, 4), [0]), (Rational(1, 2), [2]), (Rational(1, 4), [])]


@pytest.mark.parametrize("market, exact", [(FINITE, FINITE_GAINS), (UNIFORM, UNIFORM_GAINS)])
def test_compare_is_exact_or_close(market, exact):
    assert Rational(gains(market)["gft"]) == exact
    assert float(Rational(gains(market, samples=1500)["gft"])) == pytest.approx(float(exact), rel=0.15)


def test_two_samples_of_a_uniform_prior_are_independent():
    @bilateral
    def at_the_higher_sample(bids, asks, market, coins):
        return at(max(market.sellers[0].sample(coins) for _ in range(2)), bids, asks)

    market = {"buyers": [1], "sellers": ["uniform(0, 1)"]}
    row = verify.compare(at_the_higher_sample, market=market).to_json()["mechanisms"][0]
    assert Rational(row["gft"]) == Rational(5, 12)  # the integral of (1 - c) * (1 - c^2)


@pytest.mark.parametrize(
    "market, engine, share",
    [(FINITE, "exhaustive", FINITE_GAINS / Rational(5, 4)), (FINITE, "z3", Rational(13, 20)), (UNIFORM, "auto", "2/3")],
)
def test_another_mechanism_is_the_benchmark_in_each_engine(market, engine, share):
    claims = [f"expected:median-price:{Rational(share) + step}" for step in (0, Rational(1, 1000))]
    met, missed = verify.check("sample-price", *claims, market=market, engine=engine).results
    assert met.verdict in ("proved", "holds")
    assert missed.counterexample.ratio == Rational(share) and "median-price's" in missed.counterexample.headline


def test_a_benchmark_that_fails_is_not_the_mechanisms_fault():
    with pytest.raises(m.InputError, match="the benchmark oversold fails"):
        verify.check("vcg", "expected:properties.specimens:oversold:1", buyers=2, sellers=1, engine="exhaustive")


def test_a_price_that_depends_on_the_bid_is_refuted_despite_its_sample():
    @bilateral
    def shaded(bids, asks, market, coins):
        return at((market.sellers[0].sample(coins) + bids[0]) / 2, bids, asks)

    assert verify.check(shaded, "dsic").results[0].verdict == "refuted"


@pytest.mark.parametrize(
    "assume, cause, name", [("idd", "no assumption called", "vcg"), ("iid", "Use iid-buyers", "second-price")]
)
def test_bad_assumptions_are_refused(assume, cause, name):
    with pytest.raises(m.InputError, match=cause):
        verify.check(name, "first-best:1/2", assume=assume, max_agents=2)


@pytest.mark.parametrize("kind", [float, Decimal, Fraction])
def test_an_answer_does_not_depend_on_the_type_of_its_arguments(kind):
    """At a cost of 1/10 both prices are as good, and the lower is asked. In floats, 0.3 - 0.1 is a little less."""
    prior = m.Prior.finite(["0.3", "0.5"])
    assert prior.seller_offer(kind("0.1")) == Fraction(3, 10)
    assert type(prior.seller_offer(kind("0.7"))) is type(prior.lowest)


def test_a_question_that_raises_is_not_left_open():
    def mixes_float_and_decimal(bids, asks, market):
        return at(market.buyers[0].seller_offer(asks[0], 0.5), bids, asks)

    def asks_with_no_cap(bids, asks, market):
        return at(market.buyers[0].highest_cost_offering(asks[0], None, 9, False), bids, asks)

    for rule, numbers in [(mixes_float_and_decimal, "decimal"), (asks_with_no_cap, "exact")]:
        assert verify.check(rule, "feasible", numbers=numbers, max_agents=2).results[0].verdict == "refuted"


def test_a_bool_is_a_number_among_the_arguments():
    def flag_for_a_cost(bids, asks, market):
        price = market.buyers[0].seller_offer(False, asks[0])
        return [(0, 0, price, price)] if bids[0] >= price else []

    assert verify.check(flag_for_a_cost, "bic", max_agents=2).results[0].verdict == "refuted"
