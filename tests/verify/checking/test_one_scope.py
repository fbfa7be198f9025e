"""Every route of a check, and the mechanism that it is compared with, keep to the scope that the verdict names."""

import math
from fractions import Fraction

import pytest

import verify
from mechanisms import InputError, Ranking, mechanism


def only(*arguments, **options):
    return verify.check(*arguments, **options).results[0]


def in_cents(bids, asks):
    cents = math.floor(bids[0] * 100)
    return [(0, 0, Fraction(cents, 100), 0)] if cents >= 100 * asks[0] else []


def in_exact_cents(bids, asks):
    return in_cents([Fraction(str(bids[0]))], [Fraction(str(asks[0]))])


def at_the_midpoint(bids, asks):
    return [(0, 0, (bids[0] + asks[0]) / 2, 0)] if bids[0] >= asks[0] else []


def at_the_exact_midpoint(bids, asks):
    return [(0, 0, Fraction(bids[0] + asks[0], 2), 0)] if bids[0] >= asks[0] else []


def for_floats_only(bids, asks):
    return at_the_midpoint(bids, asks) if isinstance(bids[0], float) else []


def idle(bids, asks):
    return []


@mechanism(numbers="int")
def for_ints(bids, asks):
    return []


def test_code_on_floats_is_the_same_as_itself():
    assert only(in_cents, f"same-as:{__file__}:in_cents", numbers="float", max_agents=2).verdict == "holds"


def test_the_other_mechanism_rounds_as_it_really_does():
    options = {"numbers": "float", "tick": "0.01", "max_agents": 2}
    assert only(in_exact_cents, f"same-as:{__file__}:in_cents", **options).verdict == "refuted"


def test_one_that_rejects_floats_is_given_fractions():
    claim = f"same-as:{__file__}:at_the_exact_midpoint"
    assert only(at_the_midpoint, claim, numbers="float", max_agents=2).verdict in ("proved", "holds")
    assert only(idle, claim, numbers="float", max_agents=2).verdict == "refuted"


@pytest.mark.long
@pytest.mark.parametrize("family", ["pointwise", "expected"])
def test_one_that_drops_fractions_is_no_empty_benchmark(family):
    claim = f"{family}:{__file__}:for_floats_only:1"
    assert only(idle, claim, max_agents=2).verdict != "proved"
    assert only(idle, claim, max_agents=2, numbers="float").verdict == "refuted"


def test_an_integrated_benchmark_gets_the_same_numbers():
    def verdict(rule, other, **options):
        market = {"buyers": ["uniform(0, 1)"], "sellers": ["uniform(0, 1)"]}
        return only(rule, f"expected:{__file__}:{other}:1", market=market, **options).verdict

    assert verdict(idle, "for_floats_only") == "unknown"
    assert verdict(idle, "for_floats_only", numbers="float") == "refuted"
    assert verdict(idle, "at_the_exact_midpoint", numbers="float") == "refuted"
    assert verdict(at_the_midpoint, "at_the_exact_midpoint", numbers="float") in ("proved", "holds")


def test_one_for_ints_is_not_given_real_reports():
    with pytest.raises(InputError, match="--tick 1"):
        only(idle, f"same-as:{__file__}:for_ints", max_agents=2)
    assert only(idle, f"same-as:{__file__}:for_ints", max_agents=2, tick=1).verdict == "proved"


@pytest.mark.parametrize(("lot", "words"), [("0.5", "all sizes in lots of 1/2"), (0, "all sizes whole or not")])
def test_both_books_get_the_same_sizes_and_the_scope_names_them(lot, words):
    result = only("limit-order-book", "same-as:limit-order-book", lot=lot, max_agents=2)
    assert result.verdict == "proved" and words in result.scope


def test_a_type_that_only_a_larger_market_asks_for_is_used_in_the_smaller_ones_too():
    def rule(bids, asks):
        if len(bids) == 3:
            return [(0, 0, 0, 0)] if bids[0].hex() and asks[0] == 0 else []
        price = Fraction(math.ceil(bids[0] * 100), 100)
        return [(0, 0, price, price)] if bids[0] >= asks[0] else []

    assert only(rule, "ir", max_agents=3, tick="0.01").verdict == "proved"
    result = only(rule, "ir", max_agents=4, tick="0.01")
    assert result.verdict == "refuted" and "--numbers float" in result.note


def test_a_counterexample_at_any_size_meets_the_assumption():
    def rule(bids, asks, market):
        ranking = Ranking(bids, asks)
        if ranking.crossing == 0:
            return []
        return ranking.clear(1, 5, market.sellers[ranking.seller(0)].highest)

    def cheap_sellers(market):
        return all(prior.highest <= 5 for prior in market.sellers)

    assert only(rule, "weak-bb", max_agents="any").verdict == "refuted"
    assert only(rule, "weak-bb", max_agents="any", assume=cheap_sellers).verdict != "refuted"


def test_beside_a_false_name_her_own_report_stays_on_her_support():
    def pay_as_bid(bids, asks):
        return [(0, 0, bids[0], asks[0])] if bids[0] >= asks[0] else []

    market = {"buyers": [3], "sellers": [1]}
    assert only(pay_as_bid, "false-name-proof", market=market).verdict == "refuted"
    assert only(pay_as_bid, "false-name-proof", market=market, reports="support").verdict == "proved"


def test_a_property_may_ask_for_the_cancels():
    def nobody_cancels(bids, asks, trades, cancels=()):
        return not cancels

    assert only("limit-order-book", nobody_cancels, max_agents=2).verdict == "refuted"
    assert only("limit-order-book", nobody_cancels, max_agents=2, cancels=0).verdict == "proved"
