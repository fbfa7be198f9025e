"""Proofs for any size over a range of a parameter, and over reports that are shifted or scaled."""

from fractions import Fraction

import pytest

import verify
from mechanisms import Ranking, mechanism

COST, SHARE = 1, Fraction(9, 10)


@mechanism(markets="auction")
def with_a_reserve(bids, asks, reserve=0):
    ranking = Ranking(bids, asks)
    price = max(reserve, ranking.bid(1))
    return ranking.clear(1, price, 0) if ranking.bid(0) >= reserve else []


@mechanism(markets="auction")
def slips_at_one_reserve(bids, asks, reserve=0):
    ranking = Ranking(bids, asks)
    price = ranking.bid(0) if reserve * 7 == 500 else max(reserve, ranking.bid(1))
    return ranking.clear(1, price, 0) if ranking.bid(0) >= reserve else []


def with_a_cost(bids, asks):
    ranking = Ranking([bid - COST for bid in bids], asks)
    last = ranking.crossing - 1
    return ranking.clear(last, ranking.bid(last) + COST, ranking.ask(last)) if last > 0 else []


def with_a_tax(bids, asks):
    ranking = Ranking(bids, [ask / SHARE for ask in asks])
    last = ranking.crossing - 1
    return ranking.clear(last, ranking.bid(last), ranking.ask(last) * SHARE) if last > 0 else []


def forgets_the_cost_when_thick(bids, asks):
    ranking = Ranking([bid - COST for bid in bids], asks)
    last = ranking.crossing - 1
    return ranking.clear(last, ranking.bid(last) + (COST if last < 40 else 0), ranking.ask(last)) if last > 0 else []


def turns_the_order(bids, asks):
    ranking = Ranking([100 - bid for bid in bids], asks)
    return ranking.clear(1, 0, 0) if ranking.buyers > 50 else []


def counts_a_copy(bids, asks):
    ranking, net = Ranking(bids, asks), [bid - COST for bid in bids]
    return ranking.clear(1, ranking.bid(0) + 1, 0) if len(net) > 5_000 else []


def verdicts(rule, *claims, **options):
    return [result.verdict for result in verify.check(rule, *claims, max_agents="any", **options).results]


@pytest.mark.long
def test_a_range_of_a_parameter_is_covered_and_no_more():
    assert verdicts(with_a_reserve, "ir", "dsic", with_="reserve=0..100") == ["proved", "proved"]
    assert verdicts(slips_at_one_reserve, "dsic", with_="reserve=0..70") == ["proved"]
    (result,) = verify.check(slips_at_one_reserve, "dsic", max_agents="any", with_="reserve=0..100").results
    assert result.counterexample.to_json()["with"] == {"reserve": "500/7"}


@pytest.mark.parametrize("rule", [with_a_cost, with_a_tax])
def test_reports_that_are_changed_alike_keep_their_ranks(rule):
    assert verdicts(rule, "ir", "weak-bb", "dsic", "efficient") == ["proved", "proved", "proved", "refuted"]


def test_a_fault_in_a_thick_market_of_changed_reports_is_found():
    assert verdicts(forgets_the_cost_when_thick, "dsic") == ["refuted"]


@pytest.mark.parametrize("rule", [turns_the_order, counts_a_copy])
def test_other_uses_of_the_reports_have_no_proof(rule):
    assert verdicts(rule, "ir") == ["unknown"]
