"""What cancels mean, on plain runs, against definitions written as loops."""

import itertools
import random
from collections import Counter

import pytest

import verify
from mechanisms import Cancel, Fill, InputError, call_auction, huang, limit_order_book, mechanism, pro_rata, run
from mechanisms.model.exact import ratio
from mechanisms.model.market import Graph, Market, Scenario
from mechanisms.model.outcome import Infeasible, Outcome, Trade
from mechanisms.model.settling import settle
from properties.lookup import PROPERTIES

NEVER = 99


class Case:
    """A random book, with its cancels both as a scenario and as a time for each agent."""

    def __init__(self, chance):
        self.buyers, count = (buyers := chance.randint(1, 3)), buyers + chance.randint(1, 3)
        self.bidders, self.askers = range(buyers), range(buyers, count)
        stamps = [t for side in (self.bidders, self.askers) for t in sorted(chance.random() for _ in side)]
        ends = {a: chance.uniform(stamps[a], 1) for a in chance.sample(range(count), chance.randint(0, 2))}
        rank = sorted([*stamps, *ends.values()]).index
        self.comes = [rank(stamp) for stamp in stamps]
        self.goes = [rank(ends[a]) if a in ends else NEVER for a in range(count)]
        self.limits = [ratio(chance.randint(1, 3)) for _ in stamps]
        self.sizes = [ratio(chance.randint(1, 3)) for _ in stamps]
        cancels = [
            Cancel("buy", a, self.goes[a]) if a < buyers else Cancel("sell", a - buyers, self.goes[a])
            for a in sorted(ends, key=ends.get)
        ]
        scenario = Scenario(sizes=tuple(self.sizes), arrivals=tuple(self.comes), cancels=tuple(cancels))
        self.market = Market(Graph(buyers, count - buyers), None, scenario)
        self.bids, self.asks = self.limits[:buyers], self.limits[buyers:]

    def overlap(self, i, j):
        return max(self.comes[i], self.comes[j]) < min(self.goes[i], self.goes[j])

    def some_units(self, chance):
        """(buyer, seller, price) for each unit traded, within the sizes."""
        left, units = list(self.sizes), []
        for _ in range(chance.randint(0, 4)):
            i, j = chance.choice(self.bidders), chance.choice(self.askers)
            if left[i] and left[j]:
                left[i], left[j] = left[i] - 1, left[j] - 1
                units.append((i, j, self.limits[chance.choice([i, j])]))
        return units

    def settled(self, fills):
        try:
            return settle(fills, self.market.graph, self.sizes, self.market.scenario)
        except Infeasible:
            return None

    def holds(self, name, outcome):
        return PROPERTIES[name].holds(self.bids, self.asks, outcome, self.market)


def by_definition(case, units):
    limits, comes, agents = case.limits, case.comes, range(len(case.limits))
    sign = [1 if a < case.buyers else -1 for a in agents]
    timed = [(*sorted((i, j), key=comes.__getitem__), price) for i, j, price in units]

    def traded(agent, by=NEVER):
        return sum(agent in (first, second) and comes[second] <= by for first, second, _ in timed)

    def is_ahead(a, b):
        return sign[a] == sign[b] and (-sign[a] * limits[a], comes[a]) < (-sign[b] * limits[b], comes[b])

    waiting = [a for a in agents if case.goes[a] == NEVER and traded(a) < case.sizes[a]]
    passed = [(w, a) for w in waiting for a in agents if traded(a) and is_ahead(w, a)]
    depth = [
        [
            sum(case.sizes[a] if a in waiting else traded(a) for a in side if sign[a] * (limits[a] - price) >= 0)
            for side in (case.bidders, case.askers)
        ]
        for price in limits
    ]
    return {
        "uncrossed": not any(sign[i] > sign[j] and limits[i] >= limits[j] for i in waiting for j in waiting),
        "max-volume": len(units) >= max(map(min, depth)),
        "price-priority": all(limits[w] == limits[a] for w, a in passed),
        "time-priority": all(limits[w] != limits[a] for w, a in passed),
        "clearing-price": not any(sign[w] * (limits[w] - price) > 0 for w in waiting for *_, price in units),
        "resting-price": all(price == limits[first] for first, _, price in timed),
        "book-priority": not any(
            is_ahead(a, first) and comes[a] < comes[second] < case.goes[a] and traded(a, comes[second]) < case.sizes[a]
            for first, second, _ in timed
            for a in agents
        ),
    }


def test_the_rules_agree_with_their_definitions():
    chance, seen = random.Random(0), Counter()
    for _ in range(1200):
        case = Case(chance)
        units = case.some_units(chance)
        empty = Fill(0, 0, 0, 77, 0)
        outcome = case.settled([empty, *(Fill(i, j - case.buyers, 1, price, price) for i, j, price in units)])
        assert (outcome is not None) == all(case.overlap(i, j) for i, j, _ in units)
        for name, expected in by_definition(case, units).items() if outcome else ():
            assert case.holds(name, outcome) == expected, name
            seen[name, expected] += 1
    assert len(seen) == 14 and min(seen.values()) > 20


def test_fills_with_no_partner_are_feasible_if_some_pairing_is():
    chance, seen = random.Random(1), Counter()
    for _ in range(1500):
        case = Case(chance)
        units = case.some_units(chance)
        bought, sold = [i for i, _, _ in units], [j for _, j, _ in units]
        fills = [Fill(i, None, 1, 2, None) for i in bought] + [Fill(None, j - case.buyers, 1, None, 2) for j in sold]
        expected = any(all(map(case.overlap, bought, partners)) for partners in itertools.permutations(sold))
        assert (case.settled(fills) is not None) == expected
        seen[expected, all(map(case.overlap, bought, sold))] += 1
    assert seen[True, False] > 10 and seen[False, False] > 10


def test_the_book_honours_cancels_as_they_arrive():
    chance = random.Random(2)
    for _ in range(300):
        case = Case(chance)
        outcome = case.settled(
            limit_order_book(*case.market.orders(case.bids, case.asks), case.market.scenario.cancels)
        )
        units = [(f.buyer, case.buyers + f.seller, f.pays) for f in outcome.trades for _ in range(int(f.size))]
        found = by_definition(case, units)
        assert found["uncrossed"] and found["resting-price"] and found["book-priority"]


@pytest.mark.parametrize("auction", [call_auction, pro_rata, huang])
def test_a_call_auction_leaves_cancelled_orders_out(auction):
    chance = random.Random(3)
    for _ in range(200):
        case = Case(chance)
        bids, asks = case.market.orders(case.bids, case.asks)
        kept_bids = [i for i in case.bidders if case.goes[i] == NEVER]
        kept_asks = [j - case.buyers for j in case.askers if case.goes[j] == NEVER]
        expected = [
            Fill(None if i is None else kept_bids[i], None if j is None else kept_asks[j], *rest)
            for i, j, *rest in auction([bids[i] for i in kept_bids], [asks[j] for j in kept_asks])
        ]
        assert auction(bids, asks, case.market.scenario.cancels) == expected
        assert case.settled(expected) is not None


def test_max_volume_counts_only_the_edges():
    market, bids, asks = Market(Graph.of(2, 2, [(0, 0), (1, 0)])), [ratio(3)] * 2, [ratio(1)] * 2
    holds = PROPERTIES["max-volume"].holds
    assert holds(bids, asks, Outcome([Trade(0, 0, 2, 2)]), market) and not holds(bids, asks, Outcome(), market)


@mechanism(markets="orders")
def reports_an_empty_fill(bids, asks):
    return [*call_auction(bids, asks), Fill(0, 0, 0, bids[0].price + 1, 0)]


def test_only_a_property_of_ones_own_sees_an_empty_fill():
    def none_is_empty(bids, asks, fills):
        return all(fill.size > 0 for fill in fills)

    claims = [none_is_empty, "ir", "uniform-price", "direct-strong-bb"]
    results = verify.check(reports_an_empty_fill, *claims, max_agents=2, jobs=1).results
    assert [result.verdict for result in results] == ["refuted", "proved", "proved", "proved"]
    assert run(reports_an_empty_fill, [1], [2])[0].outcome.trades == ()


def test_a_run_by_hand_takes_cancels():
    bids, asks = [(5, 1, 30)], [(3, 1, 10), (4, 1, 20)]
    early, late = (run(limit_order_book, bids, asks, cancels=[("sell", 0, time)]) for time in (25, 35))
    assert (early[0].outcome.trades, late[0].outcome.trades) == (((0, 1, 1, 4, 4),), ((0, 0, 1, 3, 3),))
    for cancel in [("sell", 0, 5), ("sell", 2, 40), ("ask", 0, 40), 7]:
        with pytest.raises(InputError, match="does not cancel an earlier order"):
            run(limit_order_book, bids, asks, cancels=[cancel])
