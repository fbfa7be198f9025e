"""Values worked out independently of this code."""

from collections import Counter
from fractions import Fraction as F

import pytest
from hypothesis import given
from markets import BILATERAL, PATH, SQUARE, finite_markets

import mechanisms as m
from mechanisms.model.exact import ratio
from mechanisms.model.lotteries import lottery
from mechanisms.model.market import Graph
from properties.benchmarks import expected_first_best, second_best
from properties.statements.offer_lemmas import hybrid_dsic_as_printed
from verify.tester.runs import Runs


@pytest.mark.parametrize(
    ("market", "first", "second"), [(SQUARE, "97/64", "97/64"), (PATH, "177/128", "177/128"), (BILATERAL, "7/4", "5/3")]
)
def test_benchmarks(market, first, second):
    assert (expected_first_best(market), second_best(market)) == (F(first), F(second))


@pytest.mark.parametrize(
    ("market", "rule", "gains", "takings"),
    [
        (SQUARE, m.trade_reduction, "71/128", "17/128"),
        (SQUARE, m.rvwm, "181/128", "43/128"),
        (SQUARE, m.offering, "23/16", "0"),
        (SQUARE, m.hybrid, "171/128", "17/128"),
        (PATH, m.trade_reduction, "0", "0"),
        (PATH, m.rvwm, "325/256", "43/256"),
        (PATH, m.offering, "41/32", "0"),
        (PATH, m.hybrid, "41/32", "0"),
        (BILATERAL, m.trade_reduction, "0", "0"),
        (BILATERAL, m.rvwm, "3/2", "0"),
        (BILATERAL, m.offering, "3/2", "0"),
        (BILATERAL, m.hybrid, "3/2", "0"),
    ],
)
def test_expected_gains_and_takings(market, rule, gains, takings):
    runs = Runs(rule, market)
    assert (runs.expected("gains"), runs.expected("takings")) == (F(gains), F(takings))


@pytest.mark.parametrize("rule", [m.naive_max, m.naive_switch])
def test_a_finite_market_that_refutes_the_naive_rules(rule):
    runs = Runs(rule, m.load_market({"buyers": [{2: "1/4", 3: "3/4"}, [1, 2]], "sellers": [0, 2]}))
    assert [runs.interim(1, ratio(value)).chance for value in (1, 2)] == [F(1, 8), 0]


@pytest.mark.parametrize(
    ("buyers", "sellers", "truthful", "lying"),
    [([[1, 2, 3]] * 2, [[1, 2, 3]], "8/9", "17/18"), ([2, [2, 3]], [[1, 2], 3], "1", "5/4")],
)
def test_the_error_in_the_paper_and_its_repair(buyers, sellers, truthful, lying):
    market = m.load_market({"buyers": buyers, "sellers": sellers})

    def utilities(rule):
        return [Runs(rule, market).interim(2, ratio(ask)).utility(-1) for ask in (1, 2)]

    assert utilities(m.hybrid_as_printed) == [F(truthful), F(lying)]
    assert utilities(m.hybrid)[0] >= utilities(m.hybrid)[1]


def test_threshold_prices_run_a_deficit_without_the_repair():
    market = m.load_market({"buyers": [1, 3], "sellers": [2, [1, 2]]})
    assert Runs(hybrid_dsic_as_printed, market).expected("takings") == F(-1, 4)
    assert Runs(m.hybrid_dsic, market).expected("takings") >= 0


@given(finite_markets(side=3))
def test_the_general_mechanisms_are_the_double_auctions_on_complete_graphs(drawn):
    market = m.Market(Graph(drawn.graph.buyers, drawn.graph.sellers), drawn.priors)

    def distribution(rule, profile):
        total = Counter()
        for probability, outcome in lottery(
            rule, profile[: market.graph.buyers], profile[market.graph.buyers :], market
        ):
            total[frozenset(outcome.trades)] += probability
        return total

    for profile, _ in market.profiles():
        assert distribution(m.hybrid, profile) == distribution(m.hybrid_double, profile)
        assert distribution(m.trade_reduction, profile) == distribution(m.trade_reduction_double, profile)


@pytest.mark.parametrize(
    ("rule", "bids", "asks", "trades"),
    [
        (m.mcafee, [9, 7, 3], [1, 2, 6], [(0, 0, F(9, 2), F(9, 2)), (1, 1, F(9, 2), F(9, 2))]),
        (m.mcafee, [9, 4, 3], [1, 2, 8], [(0, 0, 4, 2)]),
        (m.sbba, [9, 7, 3], [1, 2, 6], [(0, 0, 6, 6), (1, 1, 6, 6)]),
        (m.k_double("1/4"), [9, 3], [1, 7], [(0, 0, 4, 4)]),
        (m.posted_price(2), [1, 2, 3], [3, 2], [(1, 1, 2, 2)]),
    ],
)
def test_classic_mechanisms_on_worked_examples(rule, bids, asks, trades):
    [(_, outcome)] = m.run(rule, bids, asks)
    assert list(outcome.trades) == trades


def test_mix_and_switch():
    mixed = m.mix(m.vcg, m.trade_reduction, "1/4")
    assert m.expected_gains(mixed, [ratio(5)], [ratio(1)], m.Market(Graph(1, 1))) == 1
    rebuilt = m.switch(lambda bids, asks, market: m.ranked(bids, asks)[2] >= 2, m.trade_reduction_double, m.rvwm)
    assert Runs(rebuilt, SQUARE).expected("gains") == Runs(m.naive_switch, SQUARE).expected("gains")
    assert (mixed.markets, rebuilt.markets) == ("matching", "double")
