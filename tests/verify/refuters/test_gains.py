"""Bounds on gains for any size, against plain runs; and the built-ins that were written on `Ranking` for them."""

import itertools
import random
from collections import Counter
from fractions import Fraction

import pytest

import mechanisms as m
import verify
from mechanisms import Ranking
from mechanisms.model.lotteries import lottery
from mechanisms.model.market import Graph
from properties.by_counts import GAINS_FALL

PROFILES = [
    (list(reports[:buyers]), list(reports[buyers:]))
    for buyers, sellers in [(1, 1), (2, 1), (1, 2), (2, 2), (3, 2), (3, 3)]
    for reports in itertools.product(range(3), repeat=buyers + sellers)
]


def for_any_size(rule, *claims):
    return verify.check(rule, *claims, max_agents="any").results


def keeping(count, extra_buyers=0):
    def rule(bids, asks, coins):
        ranking = Ranking(bids, asks)
        kept = min(count(ranking), ranking.buyers, ranking.sellers)
        return ranking.clear_by_lot(min(kept + extra_buyers, ranking.buyers), kept, 0, 0, coins)

    return rule


def without_idle_pairs(ranking):
    """The crossing pairs, but for the last if it gains nothing."""
    last = ranking.crossing - 1
    return last if last >= 0 and ranking.bid(last) == ranking.ask(last) else ranking.crossing


@pytest.mark.long
@pytest.mark.parametrize("name", ["trade-reduction-double", "mcafee", "hybrid-double", "sbba", "buyer-trade-reduction"])
def test_those_that_give_up_one_trade_keep_alpha_but_not_all(name):
    alpha, beta, efficient = for_any_size(name, "gft-alpha", "gft-beta", "efficient")
    assert alpha.verdict == beta.verdict == "proved" and GAINS_FALL in alpha.rests_on
    assert efficient.verdict == "refuted"


def test_dropping_two_trades_is_refuted_where_it_first_matters():
    rule = keeping(lambda r: r.crossing - 2)
    anywhere, where_thick = for_any_size(rule, "gft-alpha", "gft-alpha:9/10")
    assert (len(anywhere.counterexample.bids), len(where_thick.counterexample.bids)) == (2, 10)


def test_dropping_two_trades_only_in_large_markets_is_refuted():
    [result] = for_any_size(keeping(lambda r: r.crossing - (2 if r.crossing > 40 else 1)), "gft-alpha")
    assert len(result.counterexample.bids) == 41


def test_a_pair_of_zero_gains_may_be_left_out_but_counts_towards_alpha():
    assert [r.verdict for r in for_any_size(keeping(without_idle_pairs), "efficient")] == ["proved"]
    # With gains 1, 0 alpha is 1/2, and dropping the idle pair and then one more keeps nothing.
    assert [r.verdict for r in for_any_size(keeping(lambda r: without_idle_pairs(r) - 1), "gft-alpha")] == ["refuted"]


def test_a_share_of_the_first_best_follows_and_is_not_stretched():
    half, more = for_any_size(keeping(lambda r: (r.crossing + 1) // 2), "first-best:1/2", "first-best:51/100")
    assert (half.verdict, half.priors, more.verdict) == ("proved", "every", "refuted")


def shortfalls(rule):
    """The claims that some small profile breaks, worked out without the checker's definitions."""
    found, declared = set(), m.mechanism(rule)
    for bids, asks in PROFILES:
        if bids != sorted(bids) or asks != sorted(asks):  # these rules cannot tell such profiles apart
            continue
        pairs = [bid - ask for bid, ask in zip(sorted(bids, reverse=True), sorted(asks)) if bid >= ask]
        outcomes = lottery(declared, bids, asks, m.Market(Graph(len(bids), len(asks))))
        gained = sum(chance * (bids[t.buyer] - asks[t.seller]) for chance, outcome in outcomes for t in outcome.trades)
        if gained < sum(pairs):
            found.add("efficient")
        if pairs and gained < Fraction(len(pairs) - 1, len(pairs)) * sum(pairs):
            found.add("gft-alpha")
    return found


COUNTS = [
    lambda r: r.crossing,
    lambda r: r.crossing - 1,
    lambda r: r.crossing + 1,
    lambda r: r.crossing - 2,
    lambda r: r.bids_at_least(1),
    without_idle_pairs,
]
TESTS = [lambda r: True, lambda r: r.buyers > r.sellers, lambda r: r.bid(0) == r.ask(0), lambda r: r.crossing == 1]


@pytest.mark.long
def test_generated_mechanisms_agree_with_plain_runs(length):
    chance, tally = random.Random(0), Counter()
    for _ in range(12 * length):
        test, (one, other) = chance.choice(TESTS), chance.choices(COUNTS, [3, 3, 1, 1, 1, 3], k=2)
        rule = keeping(lambda r, t=test, a=one, b=other: a(r) if t(r) else b(r), chance.choice([0, 0, 1]))
        failing = shortfalls(rule)
        for result in for_any_size(rule, "efficient", "gft-alpha"):
            tally[result.verdict] += 1
            assert result.verdict != "proved" or result.property not in failing
    print(dict(tally))
    assert min(tally["proved"], tally["refuted"]) >= 4 * length, tally


def test_the_second_price_auction_is_vcg_with_the_house_unpaid():
    for bids, asks in PROFILES:
        winners = sorted((t.buyer, t.pays, t.gets) for t in m.second_price(bids, [0] * len(asks)))
        assert winners == [(t.buyer, t.pays, 0) for t in m.vcg(bids, [0] * len(asks))]


@pytest.mark.parametrize("name", ["second-price", "buyer-trade-reduction"])
def test_all_their_claims_are_proved_for_any_size(name):
    assert {result.verdict for result in for_any_size(name)} == {"proved"}


def test_a_first_price_auction_is_refuted_for_any_size():
    @m.mechanism(markets="auction")
    def first_price(bids, asks):
        ranking = Ranking(bids, asks)
        return ranking.clear(1, ranking.bid(0), 0)

    ir, dsic = for_any_size(first_price, "ir", "dsic")
    assert (ir.verdict, dsic.verdict, dsic.counterexample.asks) == ("proved", "refuted", [0])
