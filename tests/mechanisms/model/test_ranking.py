"""`Ranking` on lists, against counting by hand."""

import itertools
import math
from collections import Counter

import pytest

from mechanisms import run
from mechanisms.model.exact import ratio
from mechanisms.model.outcome import Infeasible
from mechanisms.model.ranking import Ranking


@pytest.mark.parametrize("sizes", [(0, 2), (1, 1), (3, 2), (2, 3)])
def test_each_member_on_every_small_profile(sizes):
    for profile in itertools.product(range(3), repeat=sum(sizes)):
        bids, asks = profile[: sizes[0]], profile[sizes[0] :]
        ranking = Ranking(bids, asks)
        assert (ranking.buyers, ranking.sellers) == sizes
        assert [ranking.bid(k) for k in range(len(bids) + 1)] == [*sorted(bids, reverse=True), -math.inf]
        assert [ranking.ask(k) for k in range(len(asks) + 1)] == [*sorted(asks), math.inf]
        assert [*map(ranking.buyer, range(len(bids)))] == [i for _, i in sorted((-b, i) for i, b in enumerate(bids))]
        assert [*map(ranking.seller, range(len(asks)))] == [j for _, j in sorted((a, j) for j, a in enumerate(asks))]
        prices = [-math.inf, 0, 0.5, 1, 2, math.inf, math.nan]
        demand, supply = [sum(b >= p for b in bids) for p in prices], [sum(a <= p for a in asks) for p in prices]
        assert ([*map(ranking.bids_at_least, prices)], [*map(ranking.asks_at_most, prices)]) == (demand, supply)
        assert ranking.crossing == max(map(min, demand, supply))


def test_what_it_refuses():
    ranking = Ranking([3, 2], [1])
    for error, call in [
        (IndexError, lambda: ranking.bid(-1)),
        (IndexError, lambda: ranking.seller(1)),
        (TypeError, lambda: ranking.ask(3 / 2)),
        (TypeError, lambda: ranking.clear(0.0, 1, 1)),
        (Infeasible, lambda: ranking.clear(2, 1, 1)),
    ]:
        with pytest.raises(error):
            call()
    assert ranking.clear(-1, 1, 1) == ranking.clear(0, math.inf, 1) == []


def test_a_lot_gives_each_of_the_longer_side_the_same_chance():
    chances = Counter()
    for chance, outcome in run(
        lambda b, a, coins: Ranking(b, a).clear_by_lot(4, 2, 1, 1, coins), [5, 1, 4, 3, 2], [0, 0]
    ):
        chances.update({trade.buyer: chance for trade in outcome.trades})
    assert chances == dict.fromkeys([0, 2, 3, 4], ratio(1, 2))
