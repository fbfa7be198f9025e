"""The built-in mechanisms against their claims, and the smallest counterexamples to those that are false."""

import pytest
from sympy import Rational

import verify
from mechanisms import InputError, Market, run, vcg
from mechanisms.catalogue import MECHANISMS
from verify import budgets

FALSE = {
    "hybrid-as-printed": {"bic"},
    "offering-as-printed": {"bic"},
    "naive-max": {"monotone", "interim-monotone"},
    "naive-switch": {"monotone", "interim-monotone"},
}
ON_THE_PANEL = {
    **{name: {"exante-weak-bb"} for name in ("gsom", "gbom", "rvwm", "hybrid-dsic")},
    "hybrid-dsic-rebate": {"exante-strong-bb"},
}
# On complete graphs only. Each is built on a mechanism that is checked on all.
ON_COMPLETE = {"hybrid-as-printed", "offering-as-printed", "hybrid-dsic", "hybrid-dsic-rebate", "rvwm", "naive-max"}
SLOW = {"hybrid-dsic", "naive-max"}
BUILT_IN = [pytest.param(name, marks=pytest.mark.slow) if name in SLOW else name for name in MECHANISMS]
WITH_CANCELS = [name for name, rule in MECHANISMS.items() if rule.takes_cancels]


@pytest.mark.long
@pytest.mark.parametrize("name", [*BUILT_IN, "k-double:1/2", "posted-price:1", "threshold-price:1"])
def test_claims(name):
    options = {"graphs": "complete"} if name in ON_COMPLETE else {"cancels": 0} if name in WITH_CANCELS else {}
    assert_claims(name, max_agents=3 if name == "pro-rata" else 4, **options)


@pytest.mark.long
@pytest.mark.parametrize("name", WITH_CANCELS)
@pytest.mark.parametrize("agents", [3, pytest.param(4, marks=pytest.mark.slow)])
def test_claims_with_a_cancel(name, agents):
    assert_claims(name, max_agents=3 if name == "pro-rata" else agents)


def assert_claims(name, **options):
    report = verify.check(name, **options)
    expected = dict.fromkeys(FALSE.get(name, ()), "refuted") | dict.fromkeys(ON_THE_PANEL.get(name, ()), "holds")
    assert {r.property: r.verdict for r in report.results if r.verdict != "proved"} == expected
    notes = {result.note for result in report.results if result.verdict != "holds" and not result.sizes}
    is_idle = name == "huang" and options["max_agents"] == 3  # it needs two pairs to trade
    assert notes <= {"The mechanism never trades in these markets, so this says little." * is_idle}
    if name in ("hybrid", "hybrid-double", "offering", "random-offerer"):
        assert {(result.verdict, result.priors) for result in report.results} == {("proved", "every")}


@pytest.mark.parametrize("engine", ["z3", "exhaustive"])
def test_counterexamples_are_as_small_as_can_be(engine):
    deficit = verify.check("vcg", "weak-bb", engine=engine).results[0].counterexample
    assert (deficit.bids, deficit.asks, deficit.agent) == ([1], [0], None)
    lie = verify.check("k-double:1/2", "dsic", engine=engine).results[0].counterexample
    assert (lie.bids, lie.asks, lie.lying - lie.truthful) == ([1], [0], Rational(1, 2))


def test_a_threat_that_no_listed_prior_realises_is_not_shown():
    def overpays_above_ten(bids, asks, market):
        price = market.buyers[0].seller_offer(asks[0])
        return [(0, 0, price, price + (price > asks[0] + 10))] if bids[0] >= price else []

    result = verify.check(overpays_above_ten, "weak-bb", max_agents=2).results[0]
    assert (result.verdict, result.priors) == ("proved", "listed")
    assert not verify.check(overpays_above_ten, "weak-bb", market={"buyers": [20], "sellers": [0]}).ok


@pytest.mark.slow
def test_muda_is_truthful_with_six_agents():
    assert verify.check("muda", "dsic", buyers=2, sellers=4).results[0].verdict == "proved"


@pytest.mark.parametrize(
    ("slopes", "verdict"),
    [((0, 0, 0), "proved"), ((1, -1, 0), "proved"), ((0, 0, 1), "refuted"), ((1, -1, 1), "refuted")],
)
@pytest.mark.parametrize("max_nodes", [4, budgets.NODES_IN_A_QUERY])
def test_an_opening_toss_is_judged_by_its_average(slopes, verdict, max_nodes, monkeypatch):
    monkeypatch.setattr(budgets, "NODES_IN_A_QUERY", max_nodes)

    def priced_by_lot(bids, asks, coins):
        price = 1 + coins.choice(slopes) * (min(bids[0], 2) - 1)
        return [(0, 0, price, 1)] if bids[0] >= 1 >= asks[0] else []

    assert verify.check(priced_by_lot, "dsic", max_agents=2).results[0].verdict == verdict


def test_every_prior_on_a_grid():
    result = verify.check("hybrid-dsic", "exante-weak-bb", priors="every", values="1..3", max_agents=2).results[0]
    assert (result.verdict, result.priors) == ("holds", "every-on-grid")


@pytest.mark.long
@pytest.mark.parametrize("claim", ["bic", "interim-monotone", "exante-weak-bb", "monotone", "ir", "first-best:1/10"])
def test_every_prior_finds_one_that_the_panel_misses(claim):
    def wrong_for_rare_priors(bids, asks, market):
        if 0.95 < market.sellers[0].at_most(0) < 1:
            return [(0, 0, 1, 5)] if bids[0] == 0 else []
        return [(0, 0, 0.5, 0.5)] if bids[0] > 0.5 > asks[0] else []

    options = {"max_agents": 2, "values": "0,1"} | ({"tick": 1, "reports": "0..1"} if "first-best" in claim else {})
    assert verify.check(wrong_for_rare_priors, claim, engine="exhaustive", **options).ok
    report = verify.check(wrong_for_rare_priors, claim, priors="every", **options)
    assert Rational(95, 100) < Rational(report.results[0].counterexample.market["sellers"][0]["0"]) < 1


def test_a_mechanism_that_never_trades_is_pointed_out():
    assert "never trades" in verify.check("trade-reduction", "ir", max_agents=3).results[0].note


def test_assert_holds_shows_the_counterexample():
    assert verify.assert_holds("vcg", "ir", max_agents=2).ok
    with pytest.raises(AssertionError, match="loses 1 in total"):
        verify.assert_holds("vcg", "weak-bb")


def test_a_grid_with_no_lie_on_it_is_no_pass():
    market = {"buyers": [3], "sellers": [1]}
    assert verify.check("k-double:1/2", "bic", market=market).results[0].verdict == "refuted"
    assert verify.check("k-double:1/2", "dsic", values=[1], engine="exhaustive").results[0].verdict == "unknown"


@pytest.mark.parametrize(
    "call",
    [
        lambda: verify.check("vcg", ["ir", "dsic"]),
        lambda: verify.check(None),
        lambda: verify.check("vcg", values=3),
        lambda: verify.check(lambda asks, bids: []),
        lambda: verify.replay(verify.check("vcg", "weak-bb")),
        lambda: Market.of([[1, 2]], [0]),
        lambda: run(vcg, "31", "10"),
    ],
)
def test_bad_arguments_from_python(call):
    with pytest.raises(InputError):
        call()


@pytest.mark.long
def test_the_shortcut_for_any_size_names_the_scope_that_was_asked_for():
    [bounded] = verify.check("mcafee", "dsic", max_agents=16).results
    [unbounded] = verify.check("mcafee", "dsic", max_agents="any").results
    assert (bounded.verdict, bounded.markets) == ("proved", 120) and "any number of agents" in unbounded.scope
