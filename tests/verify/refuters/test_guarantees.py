"""The quantile rule and the exchange rule, against published constants, traps and brute force."""

import itertools
import math
import random
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import pytest
import ratios
from ratios import at, bilateral

import mechanisms as m
import verify
from mechanisms.model.market import Graph
from verify.checking.options import Options
from verify.checking.scope import Scope
from verify.commands.ratio.candidate import OnOneGraph
from verify.loading.finding import find_property
from verify.trusted.encodings.samples import SAMPLE_RULE
from verify.trusted.kernel.averages import EXCHANGE_RULE, QUANTILE_RULE


def verdict(rule, claim, **options):
    result = verify.check(rule, claim, **options).results[0]
    return "every" if (result.verdict, result.priors) == ("proved", "every") else result.verdict


def best_share(rule, benchmark, **options):
    work = OnOneGraph(find_property(f"{benchmark}:1").item, Scope.of(Options(**options), m.mechanism(rule)))
    return next(work((Graph(1, 1), None)))


def options_of(name):
    words = ratios.OPTIONS.get(name, [])
    return {key[2:]: int(value) if value.isdigit() else value for key, value in zip(words[::2], words[1::2])}


@pytest.mark.parametrize("name", ratios.EXPECT)
def test_published_guarantees(name, monkeypatch):
    monkeypatch.chdir(Path(ratios.__file__).parent)
    rule, options = getattr(ratios, name), options_of(name)
    assert {claim: verdict(rule, claim, **options) for claim in ratios.EXPECT[name]} == ratios.EXPECT[name]
    for benchmark, constant in ratios.RATIOS.get(name, {}).items():
        assert best_share(rule, benchmark, **options) == Fraction(constant)


@pytest.mark.parametrize("name, rule", [("median-price", QUANTILE_RULE), ("sample-price", EXCHANGE_RULE)])
def test_the_catalogue_proves_its_claims_and_names_the_rule(name, rule):
    results = verify.check(name).results
    assert {(result.verdict, result.priors) for result in results} == {("proved", "every")}
    assert [fact for fact in results[-1].rests_on if fact != SAMPLE_RULE] == [rule]


@bilateral
def refuses_the_median_itself(bids, asks, market):
    """Right for priors without atoms. A seller who is certain never trades."""
    price = market.sellers[0].median
    return at(price, bids, asks) if asks[0] < price else []


@bilateral
def samples_only_for_high_bids(bids, asks, market, coins):
    return at(market.sellers[0].sample(coins), bids, asks) if bids[0] > 10 else []


@bilateral
def two_samples_taken_for_one(bids, asks, market, coins):
    """It would always trade if the second sample were the first."""
    seller = market.sellers[0]
    return at(asks[0], bids, asks) if seller.sample(coins) == seller.sample(coins) else []


@bilateral
def sample_taken_for_the_median(bids, asks, market, coins):
    seller = market.sellers[0]
    return at(asks[0], bids, asks) if seller.sample(coins) == seller.median else []


@bilateral
def at_the_buyers_sample(bids, asks, market, coins):
    return at(market.buyers[0].sample(coins), bids, asks)


@bilateral
def idle_if_the_mean_is_high(bids, asks, market):
    seller = market.sellers[0]
    return [] if seller.mean > 10 else at(seller.median, bids, asks)


@bilateral
def idle_if_the_priors_differ(bids, asks, market):
    return at(asks[0], bids, asks) if market.buyers[0] == market.sellers[0] else []


@pytest.mark.parametrize(
    "rule, claim, assume",
    [
        (refuses_the_median_itself, "welfare:1/2", None),
        (samples_only_for_high_bids, "welfare:1/2", None),
        (two_samples_taken_for_one, "first-best:3/4", None),
        (sample_taken_for_the_median, "first-best:3/4", None),
        (at_the_buyers_sample, "first-best:51/100", "iid"),
        (ratios.at_a_sample, "welfare:3/4", ["iid-buyers", "iid-sellers"]),
        (ratios.at_the_median, "first-best:1/2", lambda market: market.buyers[0].mean >= market.sellers[0].mean),
        (idle_if_the_mean_is_high, "welfare:1/2", None),
        (idle_if_the_priors_differ, "first-best:1/2", None),
    ],
)
def test_traps_are_not_proved(rule, claim, assume):
    # The buyer's sample keeps just 1/2 under a uniform prior, but more than 51/100 under the small ones of a check.
    assert verdict(rule, claim, assume=assume) == ("holds" if rule is at_the_buyers_sample else "refuted")


def test_an_assumption_that_no_prior_meets_proves_nothing():
    assert verdict("median-price", "first-best:1", assume=lambda market: market.buyers[0].median < 0) == "unknown"


def test_an_assumption_that_the_panel_misses_is_still_tried():
    assert (
        verdict("median-price", "first-best:1", values="0..1", assume=lambda market: market.sellers[0].median > 4)
        == "refuted"
    )


def test_a_share_of_gains_is_a_share_of_welfare_only_for_costs_from_zero_up():
    @bilateral
    def half_the_time(bids, asks, market, coins):
        market.buyers[0].seller_offer(asks[0])  # which keeps the quantile rule out
        return at(asks[0], bids, asks) if coins.flip() else []

    assert verdict(half_the_time, "welfare:1/2") == "every"
    assert verdict(half_the_time, "welfare:1/2", reports="-5..5") == "refuted"


def test_a_joint_lie_is_not_judged_sample_by_sample():
    """If both lie, the sample rewards one of them, and so both gain on average."""

    @bilateral
    def rewards_one_liar(bids, asks, market, coins):
        is_high = market.sellers[0].sample(coins) > 10 * market.sellers[0].lowest + 10
        return m.Outcome([], (-int(is_high), -int(not is_high))) if bids[0] == asks[0] == 1 else []

    assert verdict(rewards_one_liar, "group-sp", market={"buyers": [0], "sellers": [[0, 20]]}) == "refuted"
    assert verdict(rewards_one_liar, "group-sp") != "every"


def test_a_certificate_holds_the_rule(tmp_path):
    verify.check("median-price", "welfare:1/2", certificate=tmp_path)
    assert any("quantiles" in file.read_text() for file in tmp_path.rglob("*.smt2"))


LEVELS = [Fraction(k, n) for k, n in [(0, 1), (1, 4), (1, 3), (1, 2), (1, 2), (2, 3), (3, 4), (1, 1)]]
MOST_SAMPLES = 2


def generated_mechanism(chance):
    """A price made of quantiles and samples. The second reading may be made only on some paths."""

    def reading():
        side, level = chance.choice(["sellers", "sellers", "buyers"]), chance.choice([*LEVELS, *[None] * 5])
        if level is None:
            return lambda market, coins: getattr(market, side)[0].sample(coins)
        return lambda market, coins: getattr(market, side)[0].quantile(level)

    first, second = reading(), reading()
    style, combine = chance.randrange(4), chance.choice([min, max, lambda a, b: (a + b) / 2])
    buyer_is_strict, seller_is_strict = chance.random() < 0.15, chance.random() < 0.15

    def rule(bids, asks, market, coins):
        def is_accepted(price):
            buys = bids[0] > price if buyer_is_strict else bids[0] >= price
            return buys and (asks[0] < price if seller_is_strict else asks[0] <= price)

        price = first(market, coins)
        if style == 1:
            price = combine(price, second(market, coins))
        elif (style == 2 and not is_accepted(price)) or (style == 3 and asks[0] > price):
            price = second(market, coins)
        return [(0, 0, price, price)] if is_accepted(price) else []

    return rule


def generated_prior(chance):
    """Few values and round weights, so that ties and atoms at a quantile are common."""
    values = chance.sample([0, 1, 2, 3, 4, 1000, 1001, 1002], chance.randint(1, 3))
    weights = [chance.choice([1, 1, 1, 2, 3, 50]) for _ in values]
    return [(Fraction(value), Fraction(weight, sum(weights))) for value, weight in sorted(zip(values, weights))]


def plain_prior(atoms, samples=()):
    def quantile(level):
        return next(value for value, _ in atoms if sum(p for other, p in atoms if other <= value) >= level)

    remaining = iter(samples)
    return SimpleNamespace(quantile=quantile, sample=lambda _: next(remaining))


def exact_sides(rule, buyer, seller):
    """Expected gains, first-best gains and costs, by enumeration and with none of the product's code."""

    def mean_gains(value, cost, buyers_samples, sellers_samples):
        priors = {"buyers": plain_prior(buyer, buyers_samples), "sellers": plain_prior(seller, sellers_samples)}
        return (value - cost) * len(rule([value], [cost], SimpleNamespace(**{k: [p] for k, p in priors.items()}), None))

    def with_samples(value, cost):
        """As few as the rule needs here."""
        for counts in sorted(itertools.product(range(MOST_SAMPLES + 1), repeat=2), key=sum):
            try:
                return sum(
                    math.prod(p for _, p in drawn)
                    * mean_gains(value, cost, [v for v, _ in drawn[: counts[0]]], [v for v, _ in drawn[counts[0] :]])
                    for drawn in list(itertools.product(*[buyer] * counts[0], *[seller] * counts[1]))
                )
            except RuntimeError:  # it asked for one sample more
                continue
        raise AssertionError

    pairs = [(value, cost, p * q) for value, p in buyer for cost, q in seller]
    gains = sum(p * with_samples(value, cost) for value, cost, p in pairs)
    return gains, sum(p * max(value - cost, 0) for value, cost, p in pairs), sum(p * cost for cost, p in seller)


def medians_are_ordered(market):
    return market.buyers[0].quantile(Fraction(1, 2)) >= market.sellers[0].quantile(Fraction(1, 2))


@pytest.mark.long
def test_no_proved_share_exceeds_an_exact_ratio(length):
    chance, proved, compared = random.Random(length), 0, 0
    for _ in range(5 * length):
        rule, assume = generated_mechanism(chance), chance.choice([None, "iid", "iid", medians_are_ordered])
        shares = {benchmark: best_share(rule, benchmark, assume=assume) for benchmark in ("first-best", "welfare")}
        proved += sum(share > 0 for share in shares.values())
        for _ in range(25 if any(shares.values()) else 0):
            buyer = generated_prior(chance)
            seller = buyer if assume == "iid" else generated_prior(chance)
            market = SimpleNamespace(buyers=[plain_prior(buyer)], sellers=[plain_prior(seller)])
            if callable(assume) and not assume(market):
                continue
            gains, best, costs = exact_sides(rule, buyer, seller)
            assert gains >= shares["first-best"] * best
            assert gains + costs >= shares["welfare"] * (best + costs)
            compared += 1
    print(f"{5 * length} mechanisms, {proved} positive shares proved, {compared} priors compared")
    assert proved >= 2 * length
