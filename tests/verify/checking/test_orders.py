"""Order books: known faults, generated engines against brute force, and the catalogue."""

import itertools
import json
import random
import shlex
from collections import Counter
from fractions import Fraction
from pathlib import Path

import order_cases
import pytest

import verify
from mechanisms import Fill, InputError, Order, call_auction, huang, limit_order_book, mechanism, pro_rata, run
from verify.results.signals import Undecided
from verify.trusted.encodings.profiles import ProfileGoals

orders = mechanism(markets="orders")
SUPPORT = {"PYTHONPATH": str(Path(order_cases.__file__).parent)}


@pytest.mark.long
@pytest.mark.parametrize("name", order_cases.EXPECT)
def test_faults_of_real_matching_engines(name):
    expected = order_cases.EXPECT[name]
    # Four orders show every fault but one, and three keep the slowest proof short.
    size = {"pro_rata_rounded": {}, "continuous": {"max_agents": 3}}.get(name, {"max_agents": 4})
    results = verify.check(getattr(order_cases, name), *expected, **size).results
    assert {result.property: result.verdict for result in results[: len(expected)]} == expected
    assert name != "call" or all("all sizes" in result.scope for result in results if result.verdict == "proved")


@orders
def overcharges_large_fills(bids, asks):
    return [fill._replace(pays=fill.pays + (fill.size >= 500)) for fill in call_auction(bids, asks)]


@orders
def does_so_out_of_sight(bids, asks):
    return [fill._replace(pays=fill.pays + (str(fill.size) == "500")) for fill in call_auction(bids, asks)]


@pytest.mark.long
@pytest.mark.parametrize("name", ["overcharges_large_fills", "does_so_out_of_sight"])
def test_a_fault_that_needs_an_order_of_500_is_found_and_shown_again(name, cli):
    saved = cli("check", f"{__file__}:{name}", "-p", "ir", "--json", status=1, env=SUPPORT).stdout
    found = json.loads(saved)["results"][0]["counterexample"]
    assert min(map(int, found["bid_sizes"] + found["ask_sizes"])) == 500 and sorted(found["arrivals"]) == [0, 1]
    cli(*shlex.split(found["command"])[1:], status=1, env=SUPPORT)
    assert not verify.replay(json.loads(saved))


def generate(chance):
    """A call auction with some of its choices made otherwise."""
    by_price, newest_first, strictly = (chance.random() < p for p in (0.8, 0.25, 0.2))
    pricing, most, drops = (
        chance.choice(["last", "last", "ask", "earlier", "high"]),
        chance.choice([None, None, 1]),
        chance.random() < 0.2,
    )

    @orders
    def rule(bids, asks):
        def line(side, sign):
            return sorted(range(len(side)), key=lambda k: (sign * side[k].price * by_price, -k if newest_first else k))

        wanted, offered, pairs = [o.size for o in bids], [o.size for o in asks], []
        for i, j in itertools.product(line(bids, -1), line(asks, 1)):
            if (
                wanted[i] > 0
                and offered[j] > 0
                and (bids[i].price > asks[j].price or (not strictly and bids[i].price == asks[j].price))
            ):
                size = min(wanted[i], offered[j], most or wanted[i])
                wanted[i], offered[j] = wanted[i] - size, 0 if drops else offered[j] - size
                pairs.append((i, j, size))

        def price(i, j):
            earlier = min(bids[i], asks[j], key=lambda order: order.time) if pricing == "earlier" else asks[j]
            return {"last": asks[pairs[-1][1]].price, "high": bids[pairs[0][0]].price}.get(pricing, earlier.price)

        return [(i, j, size, price(i, j), price(i, j)) for i, j, size in pairs]

    return rule


NAMES = ["ir", "uncrossed", "max-volume", "uniform-price", "price-priority", "time-priority", "dsic", "size-proof"]


def by_brute_force(rule, buyers, sellers, prices=(1, 2, 3), sizes=(1, 2)):
    """The definitions as plain loops, sharing no code with the properties."""
    count, failed = buyers + sellers, set()
    signs = [1] * buyers + [-1] * sellers

    def fills_of(book):
        return [(i, buyers + j, size, price) for i, j, size, price, _ in rule(book[:buyers], book[buyers:])]

    def utility(agent, value, fills):
        return sum(signs[agent] * size * (value - price) for i, j, size, price in fills if agent in (i, j))

    for early in itertools.combinations(range(count), buyers):
        times = [*early, *sorted(set(range(count)) - set(early))]
        for limits, amounts in itertools.product(
            itertools.product(prices, repeat=count), itertools.product(sizes, repeat=count)
        ):
            book = list(map(Order, limits, amounts, times))
            fills = fills_of(book)
            done = [sum(size for i, j, size, _ in fills if agent in (i, j)) for agent in range(count)]
            waiting = [agent for agent in range(count) if done[agent] < amounts[agent]]
            passed = [(a, w) for a in range(count) for w in waiting if done[a] and signs[a] == signs[w]]
            depth = [
                [
                    sum(o.size for o, s in zip(book, signs) if s == side and side * o.price >= side * p)
                    for side in (1, -1)
                ]
                for p in prices
            ]
            checks = {
                "ir": any(not limits[j] <= price <= limits[i] for i, j, _, price in fills),
                "uncrossed": any(i < buyers <= j and limits[i] >= limits[j] for i in waiting for j in waiting),
                "max-volume": sum(done[:buyers]) < max(map(min, depth)),
                "uniform-price": len({price for *_, price in fills}) > 1,
                "price-priority": any(signs[a] * limits[w] > signs[a] * limits[a] for a, w in passed),
                "time-priority": any(limits[w] == limits[a] and times[w] < times[a] for a, w in passed),
            }
            failed.update(name for name, fails in checks.items() if fails)
            for agent, lie, size in itertools.product(range(count), prices, sizes):
                lying = [*book[:agent], Order(lie, size, times[agent]), *book[agent + 1 :]]
                if size <= amounts[agent] and utility(agent, limits[agent], fills_of(lying)) > utility(
                    agent, limits[agent], fills
                ):
                    failed.update(["size-proof"] + ["dsic"] * (size == amounts[agent]))
    return failed


@pytest.mark.long
def test_generated_engines_agree_with_brute_force(length):
    chance, tally = random.Random(1), Counter()
    for _ in range(6 * length):
        rule, (buyers, sellers) = generate(chance), chance.choice([(2, 1), (1, 2)])
        expected, size = by_brute_force(rule, buyers, sellers), {"buyers": buyers, "sellers": sellers}
        on_grid = verify.check(rule, *NAMES, engine="exhaustive", values="1..3", sizes="1..2", **size).results
        assert {result.property for result in on_grid if result.verdict == "refuted"} == expected
        verdicts = {result.property: result.verdict for result in verify.check(rule, *NAMES, **size).results}
        assert all(verdicts[name] == "refuted" for name in expected) and "unknown" not in verdicts.values()
        tally.update(verdicts.values(), mechanisms=1)
    print(dict(tally))
    assert tally["proved"] and tally["refuted"]


def test_a_lot_sets_the_sizes():
    @orders
    def whole_units_only(bids, asks):
        return [fill._replace(size=int(fill.size)) for fill in call_auction(bids, asks)]

    verdicts = [
        verify.check(whole_units_only, "uncrossed", lot=lot, max_agents=2).results[0].verdict
        for lot in (1, 10, "1/2", 0)
    ]
    assert verdicts == ["proved", "proved", "refuted", "refuted"]


@pytest.mark.slow
def test_huangs_auction_is_truthful_in_price_but_not_in_size():
    dsic, size = verify.check("huang", "dsic", "size-proof", buyers=3, sellers=2).results
    assert (dsic.verdict, size.verdict) == ("proved", "refuted") and size.counterexample.reported_size == 1
    assert "no cancels" in dsic.scope and dsic.cancels == 0


@pytest.mark.parametrize(
    ("rule", "fills"),
    [
        (call_auction, [(1, 0, 2, 4, 4), (0, 0, 1, 4, 4)]),
        (limit_order_book, [(1, 0, 2, 7, 7), (0, 0, 1, 5, 5)]),
        (
            pro_rata,
            [
                (1, None, 2, 4, None),
                (0, None, Fraction(1, 4), 4, None),
                (2, None, Fraction(3, 4), 4, None),
                (None, 0, 3, None, 4),
            ],
        ),
        (huang, []),
    ],
)
def test_the_catalogue_on_a_book_worked_by_hand(rule, fills):
    [(_, outcome)] = run(rule, [(5, 1), (7, 2), (5, 3)], [(3, 3)])
    assert list(outcome.trades) == [Fill(*fill) for fill in fills]


def test_a_refactoring_is_proved_to_change_nothing():
    assert verify.check("trade-reduction", "same-as:trade-reduction-double", graphs="complete", max_agents=4).ok
    assert "under sbba" in str(verify.check("mcafee", "same-as:sbba"))


def test_a_property_may_say_what_is_wrong():
    def small(bids, asks, fills):
        return all(fill.size < 7 for fill in fills) or f"a fill of {fills[0].size} {{is}} too large"

    assert "a fill of 7 {is} too large" in str(verify.check("call-auction", small, max_agents=2))


@pytest.mark.parametrize("rule", [lambda bids, asks: [][: bids[0].size], lambda bids, asks: [(0, 0, 1, 0, 0)]])
def test_a_function_that_expects_orders_is_told_to_say_so(rule):
    assert 'markets="orders"' in str(verify.check(rule, "feasible"))


@pytest.mark.parametrize("claim", ["bic", "gft-alpha", "same-as:mcafee", "false-name-proof"])
def test_a_property_without_a_meaning_for_orders_is_refused(claim):
    with pytest.raises(InputError, match="has no meaning"):
        verify.check("call-auction", claim)


@pytest.mark.long
def test_slow_code_gets_a_smaller_grid_and_says_so():
    @orders
    def laborious(bids, asks):
        str(bids[0].price).isdigit()
        for _ in range(20_000):
            pass
        return call_auction(bids, asks)

    [result] = verify.check(laborious, "ir", buyers=2, sellers=1).results
    assert result.verdict == "holds" and "sizes 1,2, buyers arriving first" in result.scope


@pytest.mark.parametrize(("surcharge", "verdict"), [(0, "proved"), (1, "refuted")])
def test_products_that_are_too_hard_at_once_are_decided_cell_by_cell(surcharge, verdict, monkeypatch):
    in_one_question = ProfileGoals._shortfall

    def only_in_a_cell(self, claim, given, *views):
        if not given:
            raise Undecided("too hard")
        return in_one_question(self, claim, given, *views)

    @orders
    def rewritten(bids, asks):
        return [fill._replace(pays=fill.pays + surcharge * (fill.size > 9)) for fill in call_auction(bids, asks)]

    monkeypatch.setattr(ProfileGoals, "_shortfall", only_in_a_cell)
    [result] = verify.check(rewritten, "same-as:call-auction", buyers=2, sellers=1, engine="z3").results
    assert result.verdict == verdict and not result.sizes
