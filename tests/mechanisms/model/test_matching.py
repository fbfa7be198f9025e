import random

import pytest
from brute import best_matching
from hypothesis import given, settings
from markets import profiles

from mechanisms import Market, Prior, first_best, hybrid, offering, run, rvwm, trade_reduction, vcg
from mechanisms.model.exact import ratio
from mechanisms.model.market import Graph, labelled_graphs
from mechanisms.model.matching import by_augmenting, by_enumeration, by_sorting

LITTLE = ratio(1, 100)


def algorithms(graph):
    return [by_enumeration, by_augmenting, *[by_sorting] * graph.is_complete]


def with_report(reports, index, report):
    return [*reports[:index], report, *reports[index + 1 :]]


@given(profiles(side=4))
@settings(max_examples=300)
def test_every_algorithm_finds_the_brute_force_matching(profile):
    assert {algorithm(*profile).pairs for algorithm in algorithms(profile[0])} == {best_matching(*profile)}


@given(profiles(side=4))
@settings(max_examples=200)
def test_floor_and_cap_are_where_an_agent_loses_her_place(profile):
    graph, bids, asks = profile
    for algorithm in algorithms(graph):
        best = algorithm(*profile)
        for i, j in best.pairs:

            def keeps(bid, ask, i=i, j=j):
                return (i, j) in best_matching(graph, with_report(bids, i, bid), with_report(asks, j, ask))

            (floor, loses_at_floor), (cap, loses_at_cap) = best.floor((i, j)), best.cap((i, j))
            assert keeps(floor + LITTLE, -9) and keeps(floor, -9) != loses_at_floor
            assert floor == 0 or not keeps(floor - LITTLE, -9)
            if cap == float("inf"):
                assert keeps(99, 98)
            else:
                assert keeps(99, cap - LITTLE) and keeps(99, cap) != loses_at_cap and not keeps(99, cap + LITTLE)


def test_the_tie_rule_does_not_always_take_the_largest_matching():
    assert first_best([1, 1], [1, 1], Market(Graph.of(2, 2, [(0, 0), (0, 1), (1, 0)]))).pairs == ((0, 0),)


@pytest.mark.parametrize(("agents", "count"), [(4, 36), (5, 192), (6, 1275)])
def test_graph_counts(agents, count):
    sizes = [(n, m) for n in range(1, agents) for m in range(1, agents - n + 1)]
    assert len({graph for size in sizes for graph in labelled_graphs(*size)}) == count


@pytest.mark.parametrize(("side", "density"), [(50, 0.2), (1000, 1)])
def test_real_sizes(side, density):
    chance, prior = random.Random(0), Prior.finite(range(10))
    edges = None if density == 1 else [(i, j) for i in range(side) for j in range(side) if chance.random() < density]
    market = Market.of([prior] * side, [prior] * side, edges)
    bids, asks = ([chance.randrange(10) for _ in range(side)] for _ in range(2))
    gains = {}
    for rule in (vcg, trade_reduction, offering, rvwm, hybrid):
        chances = run(rule, bids, asks, market=market)
        assert all(bids[i] >= pays and gets >= asks[j] for _, outcome in chances for i, j, pays, gets in outcome.trades)
        gains[rule] = sum(p * (bids[t.buyer] - asks[t.seller]) for p, outcome in chances for t in outcome.trades)
    assert gains[vcg] >= gains[hybrid] >= gains[rvwm] / 2 > 0
