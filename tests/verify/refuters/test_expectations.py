import random
from fractions import Fraction

import pytest
from sympy import Rational

import mechanisms as m
import verify
from verify.loading.finding import find_mechanism
from verify.refuters.grid.means import TracedRuns
from verify.tester.runs import Broken, Runs

PAIR = {"buyers": ["uniform(0, 1)"], "sellers": ["uniform(0, 1)"]}


def histograms(types=45):
    chance = random.Random(0)
    side = [[{"weights": {value: chance.randint(1, 9) for value in range(types)}}] for _ in range(2)]
    return m.load_market(dict(zip(("buyers", "sellers"), side)))


@pytest.mark.long
@pytest.mark.parametrize("name", ["hybrid", "rvwm"])
def test_traced_means_are_those_of_plain_runs(name):
    traced, plain = (kind(find_mechanism(name).item, histograms()) for kind in (TracedRuns, Runs))
    assert [traced.expected(q) for q in ("gains", "takings")] == [plain.expected(q) for q in ("gains", "takings")]
    assert traced.count == 0


def test_a_failure_in_a_large_market_is_not_averaged_away():
    fragile = m.mechanism(lambda bids, asks: [] if bids[0] != 7 else None)
    with pytest.raises(Broken):
        TracedRuns(fragile, histograms()).expected("gains")


def test_myerson_and_satterthwaites_second_best():
    assert verify.compare("vcg", market=PAIR).second_best == Rational(9, 64)
    assert verify.check("random-offerer", "second-best:8/9", market=PAIR).results[0].verdict == "proved"
    assert verify.check("random-offerer", "second-best:0.889", market=PAIR).results[0].counterexample.ratio == Rational(
        8, 9
    )


@pytest.mark.parametrize("seller", ["uniform(0, 3)", {0: "1/2", "1/2": "1/10", 1: "2/5"}])
def test_bounds_on_the_second_best_agree_with_a_fine_grid(seller):
    def on_grid(prior):
        steps = [Fraction(2 * k + 1, 600) for k in range(300)]
        return prior if prior.is_finite else m.Prior.finite(map(prior.quantile, steps))

    market = m.load_market({"buyers": ["uniform(1/3, 2)"], "sellers": [seller]})
    found = verify.compare("vcg", market=market)
    low, high = found.second_best_bounds or [found.second_best] * 2
    grid = verify.compare("vcg", market=m.Market.of(*([on_grid(prior)] for prior in market.priors))).second_best
    assert 0 <= high - low <= high / 10**7 and high < found.first_best
    assert abs(grid / high - 1) < 0.005


def test_a_ratio_between_the_bounds_is_unknown():
    market = {"buyers": ["uniform(0, 1)"] * 2, "sellers": ["uniform(0, 1)"]}
    found = verify.compare("vcg", market=market)
    low, high = found.second_best_bounds
    shares = [found.first_best / bound for bound in (high, (low + high) / 2, low * Rational(99, 100))]
    report = verify.check("vcg", *(f"second-best:{share}" for share in shares), market=market)
    assert [result.verdict for result in report.results] == ["proved", "unknown", "refuted"]
    assert "or more" in report.results[2].counterexample.headline


def never_trades(bids, asks):
    return []


@m.mechanism(markets="bilateral")
def at_the_sellers_median(bids, asks, market):
    price = market.sellers[0].median
    return [(0, 0, price, price)] if bids[0] >= price >= asks[0] else []


@pytest.mark.parametrize("buyer", [[0, 4], "uniform(0, 4)"])
def test_welfare_counts_the_sellers_costs(buyer):
    # The seller's 1, against the mean of max(value, 1).
    share = Rational(2, 5) if buyer == [0, 4] else Rational(8, 17)
    market = {"buyers": [buyer], "sellers": [1]}
    passed, failed = verify.check(never_trades, f"welfare:{share}", "welfare:1/2", market=market).results
    assert passed.verdict in ("proved", "holds")
    assert (failed.counterexample.achieved, failed.counterexample.ratio) == (1, share)


def test_a_mechanism_exists_for_welfare_up_to_the_second_best():
    market, claims = {"buyers": [[1, 5]], "sellers": [[0, 4]]}, ("bic", "interim-ir", "exante-weak-bb")
    share = (Rational(5, 3) + 2) / (Rational(7, 4) + 2)
    assert verify.exists(*claims, f"welfare:{share}", market=market)
    assert not verify.exists(*claims, f"welfare:{share + Rational(1, 1000)}", market=market)


def test_the_median_gets_half_the_welfare_for_every_prior_but_not_half_the_gains():
    report = verify.check(
        at_the_sellers_median, "welfare:1/2", "welfare:3/4", "first-best:1/2", priors="every", values="0..2"
    )
    assert [(r.verdict in ("proved", "holds"), r.verdict == "refuted") for r in report.results] == [
        (True, False),
        (False, True),
        (False, True),
    ]
    assert report.results[0].priors == "every"

    def beyond_the_quantile_rule(bids, asks, market):
        return at_the_sellers_median(bids, asks, market) if market.sellers[0].is_finite else []

    [result] = verify.check(
        beyond_the_quantile_rule, "welfare:1/2", priors="every", values="0..2", max_agents=2
    ).results
    assert (result.verdict, result.priors) == ("holds", "every-on-grid")
