"""Proofs for every prior: near misses, and generated offer mechanisms against brute force."""

import random
from collections import Counter
from dataclasses import replace

import brute
import pytest

import verify
from mechanisms import Bargain, Bound, Market, Prior, Trade, first_best
from mechanisms.model.exact import ratio
from properties.facts import OFFER_IS_BEST
from properties.implications import THEOREM_2_3


def offers(
    *, strict=lambda s: s, whose=lambda i: i, shade=0, accepts=lambda bid, price: bid >= price, markup=0, bounded=True
):
    """The seller of each first-best pair makes an offer, with whatever twist is given."""

    def rule(bids, asks, market):
        best, trades = first_best(bids, asks, market), []
        for i, j in best.pairs:
            floor, cap = best.floor((i, j)), best.cap((i, j)).price
            bounds = (floor.price, cap, strict(floor.strict)) if bounded else ()
            price = market.buyers[whose(i) % len(bids)].seller_offer(asks[j] * (1 - shade), *bounds) + markup
            trades += [Trade(i, j, price, price)] if accepts(bids[i], price) else []
        return trades

    return rule


NEAR_MISSES = {
    "always drops the atom": {"strict": lambda _: True},
    "never drops it": {"strict": lambda _: False},
    "the wrong prior": {"whose": lambda i: i + 1},
    "shades the cost": {"shade": 0.25},
    "refuses an equal offer": {"accepts": lambda bid, price: bid > price},
    "marks the offer up": {"markup": 0.5},
    "ignores the bounds": {"bounded": False},
}


def for_every_prior(rule, **size):
    result = verify.check(rule, "bic", **size).results[0]
    return (result.verdict, result.priors) == ("proved", "every")


def test_the_sound_one_is_proved_and_rechecked():
    [result] = verify.check(offers(), "bic", max_agents=4, recheck=True).results
    assert (result.verdict, result.priors) == ("proved", "every") and OFFER_IS_BEST in result.rests_on


@pytest.mark.long
@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_is_never_proved(name):
    assert not for_every_prior(offers(**NEAR_MISSES[name]), buyers=2, sellers=1)


@pytest.mark.long
def test_the_buyers_side_is_held_to_the_same_rule():
    def rule(bids, asks, market, strict=None):
        j = asks.index(min(asks))
        cap = Bound(asks[1 - j], j == 1 if strict is None else strict)
        return Bargain(bids, asks, market, (0, j), cap=cap).offer(by_seller=False)

    size = {"buyers": 1, "sellers": 2}
    assert for_every_prior(rule, **size)
    assert not any(for_every_prior(lambda b, a, market, s=s: rule(b, a, market, s), **size) for s in (True, False))


@pytest.mark.long
def test_what_the_rule_proves_holds_under_random_priors(length):
    chance, tally, values = random.Random(0), Counter(), [0, 1, 2, 3]
    for _ in range(10 * length):
        twists = [NEAR_MISSES[name] for name in chance.sample(sorted(NEAR_MISSES), chance.choice([0, 1, 1, 2]))]
        rule, (buyers, sellers) = (
            offers(**{k: v for twist in twists for k, v in twist.items()}),
            chance.choice([(1, 1), (2, 1), (1, 2)]),
        )
        is_proved = for_every_prior(rule, buyers=buyers, sellers=sellers)
        for _ in range(6):
            weights = [
                {v: chance.randint(1, 5) for v in chance.sample(values, chance.randint(1, 4))}
                for _ in range(buyers + sellers)
            ]
            priors = [Prior.finite({v: ratio(w, sum(own.values())) for v, w in own.items()}) for own in weights]
            fails = "bic" in brute.failures(rule, Market.of(priors[:buyers], priors[buyers:]), values)
            assert not (is_proved and fails)
            tally.update(markets=1, proved=is_proved, failing=fails)
    print(dict(tally))
    assert tally["proved"] and tally["failing"]


def test_a_cited_theorem_is_named_and_not_stretched():
    quarter, more = verify.check("random-offerer", "second-best:1/4", "second-best:51/100").results
    assert (quarter.verdict, quarter.priors) == ("proved", "every") and THEOREM_2_3 in quarter.rests_on
    assert (more.verdict, more.rests_on) == ("holds", []) and "verify search" in more.note


def test_a_result_without_obligations_says_so():
    [result] = verify.check("hybrid", "bic", max_agents=2, engine="exhaustive").results
    assert "obligations" not in result.note
    [result] = verify.check("random-offerer", "second-best:51/100", recheck=True).results
    assert "no obligations" in result.note


@pytest.mark.long
def test_one_large_market_is_cut_into_parts_with_the_same_verdicts(monkeypatch):
    def report():
        return verify.check(
            "hybrid-as-printed", "ir", "bic", "dsic", "monotone", buyers=2, sellers=2, graphs="complete"
        )

    whole = [replace(result, tested_cases=0) for result in report().results]
    monkeypatch.setattr("verify.budgets.AGENTS_WORTH_CUTTING", 2)
    assert [replace(result, tested_cases=0) for result in report().results] == whole
