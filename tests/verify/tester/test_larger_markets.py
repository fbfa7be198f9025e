"""Variants that go wrong only beyond the proved size, and false claims about expectations."""

import random
from collections import Counter
from fractions import Fraction

import averages
import larger
import pytest
from verdicts import assert_right, options_of

import mechanisms as m
import verify

pytestmark = pytest.mark.in_full
CASES = [(cases, name) for cases in (larger, averages) for name in cases.EXPECT]
QUICK = ["switch_on_realised_gains", "sixth_in_line", "seller_always_offers", "at_a_quantile", "capped_bid"]
FALSE_CLAIMS = [
    *((cases, name, claim) for cases, name in CASES for claim, how in cases.EXPECT[name].items() if how == "refuted"),
    *((cases, name, claim) for cases in (larger, averages) for name, claim in cases.SEARCH.items()),
]


@pytest.mark.long
@pytest.mark.parametrize(
    ("cases", "name"),
    [pytest.param(cases, name, id=name, marks=() if name in QUICK else pytest.mark.long) for cases, name in CASES],
)
def test_a_check_with_no_options_gets_it_right(cases, name):
    results = assert_right(cases, name)
    assert all(result.counterexample or result.tested_cases for result in results)


@pytest.mark.slow
@pytest.mark.parametrize(("cases", "name", "claim"), FALSE_CLAIMS, ids=[name for _, name, _ in FALSE_CLAIMS])
def test_a_search_refutes_each_false_claim_in_its_default_time(cases, name, claim, length):
    for seed in range(length):
        [result] = verify.search(getattr(cases, name), claim, seed=seed, **options_of(cases, name)).results
        assert result.verdict == "refuted", seed


@pytest.mark.long
def test_a_guarantee_that_only_holds_says_how_close_it_came_and_which_rule_failed():
    [result] = verify.check(averages.mean_price, "welfare:17/20", assume="iid").to_json()["results"]
    assert result["verdict"] == "holds" and result["tested_cases"] > 100 and "quantile rule" in result["note"]
    assert 0.85 < Fraction(result["worst"]["ratio"]) < 0.9


def on_graphs(sound, is_active, twist):
    @m.mechanism(markets="matching")
    def rule(bids, asks, market, coins):
        trades = sound(bids, asks, market, coins)
        return twist(trades, bids, asks) if trades and is_active(m.first_best(bids, asks, market)) else trades

    return rule


def on_books(is_active, twist):
    @m.mechanism(markets="orders")
    def rule(bids, asks, cancels):
        fills = m.limit_order_book(bids, asks, cancels)
        return twist(fills, bids, asks) if fills and is_active(fills, bids, asks) else fills

    return rule


# Each breaks the claim beside it wherever it acts on reports that differ.
TWISTS = {
    "the last buyer pays her bid": ("truthful", lambda t, b, a: [*t[:-1], t[-1]._replace(pays=b[t[-1].buyer])]),
    "the first seller gets her ask": ("truthful", lambda t, b, a: [t[0]._replace(gets=a[t[0].seller]), *t[1:]]),
    "a buyer pays the top bid": ("ir", lambda t, b, a: [*t[:-1], t[-1]._replace(pays=max(b))]),
    "a seller gets the top bid": ("direct-weak-bb", lambda t, b, a: [t[0]._replace(gets=max(b)), *t[1:]]),
    "a trade is lost": ("gft-alpha:1/2", lambda t, b, a: t[1:]),
}
TWISTS_OF_BOOKS = {
    "the last fill is lost": ("uncrossed", lambda f, b, a: f[:-1]),
    "the last fill is at the top bid": (
        "resting-price",
        lambda f, b, a: [*f[:-1], f[-1]._replace(pays=max(o.price for o in b), gets=max(o.price for o in b))],
    ),
}


def planted(chance):
    """A mechanism whose fault acts only from some size between 5 and 10, or on several classes; and a false claim."""
    size, base = chance.randint(5, 10), chance.choice(["hybrid", "trade-reduction", "book"])
    if base == "book":
        triggers = {
            f"{size} orders": lambda f, b, a: len(b) + len(a) >= size,
            f"{size - 1} on one side": lambda f, b, a: max(len(b), len(a)) >= size - 1,
            f"{size - 1} fills": lambda f, b, a: len(f) >= size - 1,
        }
        (when, is_active), (what, (claim, twist)) = (chance.choice([*of.items()]) for of in (triggers, TWISTS_OF_BOOKS))
        return f"{base}: from {when}, {what}", on_books(is_active, twist), claim
    triggers = {
        f"{size} agents": lambda best: len(best.graph.agents) >= size,
        f"{(size + 1) // 2} pairs": lambda best: 2 * len(best.pairs) >= size,
        "two links and three pairs": lambda best: len(best.links) >= 2 and len(best.pairs) >= 3,
        "two links that each keep a trade": lambda best: sum(count >= 2 for count in best.links.values()) >= 2,
    }
    (when, is_active), (what, (claim, twist)) = (chance.choice([*of.items()]) for of in (triggers, TWISTS))
    sound = m.hybrid if base == "hybrid" else lambda bids, asks, market, coins: m.trade_reduction(bids, asks, market)
    claim = claim.replace("truthful", "bic" if base == "hybrid" else "dsic")
    return f"{base}: from {when}, {what}", on_graphs(sound, is_active, twist), claim


@pytest.mark.long
def test_a_default_check_finds_planted_faults(length):
    chance, missed, count = random.Random(0), Counter(), 5 * length
    for _ in range(count):
        words, rule, claim = planted(chance)
        missed[words] += verify.check(rule, claim).results[0].verdict != "refuted"
    print(f"found {count - missed.total()} of {count}; missed {dict(+missed)}")
    assert missed.total() <= count // 10


@pytest.mark.long
def test_a_search_draws_books_with_depth():
    [result] = verify.search(larger.cancel_inside_a_heap, "uncrossed", seed=4, timeout=120).results
    assert result.verdict == "refuted" and result.tested_cases < 10_000
