from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import finite_priors

from mechanisms import InputError, Prior
from mechanisms.model.exact import ratio

halves = st.integers(0, 12).map(lambda n: ratio(n, 2))
PRICES = [ratio(n, 4) for n in range(25)]


@given(finite_priors(types=4), halves, halves, halves, st.booleans())
def test_offers_are_the_best_of_all_prices(prior, own, one, other, strict):
    floor, cap = sorted([one, other])
    known = [(t, p) for t, p in prior.atoms if not (strict and t == floor)]
    if own <= cap:
        prices = [price for price in PRICES if max(own, floor) <= price <= cap]
        best = max(prices, key=lambda price: ((price - own) * sum(p for t, p in known if t >= price), -price))
        assert prior.seller_offer(own, floor, cap, strict) == best
    known = [(t, p) for t, p in prior.atoms if not (strict and t == cap)]
    if own >= floor:
        prices = [price for price in PRICES if floor <= price <= min(own, cap)]
        best = max(prices, key=lambda price: ((own - price) * sum(p for t, p in known if t <= price), price))
        assert prior.buyer_offer(own, floor, cap, strict) == best


@given(halves, halves, halves)
def test_uniform_offers_are_the_best_of_all_prices(cost, one, other):
    prior, (floor, cap) = Prior.uniform(1, 4), sorted([one, other])
    if cost <= cap:
        prices = [price for price in PRICES if max(cost, floor) <= price <= cap]
        assert prior.seller_offer(cost, floor, cap) == max(prices, key=lambda p: ((p - cost) * prior.at_least(p), -p))


def test_virtual_values_on_and_off_the_support():
    prior = Prior.finite({1: "3/5", 2: "1/10", 5: "3/10"})
    assert [prior.virtual_value(bid) for bid in (0, 1, 2, 4, 5, 9)] == [-float("inf"), *[Fraction(-5, 7)] * 3, 5, 5]
    costs = Prior.finite({0: "1/5", 25: "4/5"})
    assert [costs.virtual_cost(ask) for ask in (0, 1, 25, 26)] == [0, Fraction(125, 4), Fraction(125, 4), float("inf")]
    assert (Prior.uniform(0, 90).virtual_value(30), Prior.uniform(0, 1).virtual_cost(ratio(1, 3))) == (
        -30,
        Fraction(2, 3),
    )


def test_conditioning():
    assert Prior.finite([0, 1, 2, 3]).given(low=2) == Prior.finite([2, 3])
    assert Prior.uniform(0, 4).given(high=1).mean == Fraction(1, 2)
    assert Prior.uniform(0, 4).at_most(1) == Prior.finite([0, 1, 2, 3]).at_most(0) == Fraction(1, 4)
    with pytest.raises(InputError, match="no mass"):
        Prior.finite([1]).given(low=2)
