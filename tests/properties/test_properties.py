import itertools

import pytest
from hypothesis import given
from markets import finite_markets

import mechanisms as m
import verify
from mechanisms import InputError, Outcome, Trade
from mechanisms.catalogue import MECHANISMS
from properties.benchmarks import second_best
from properties.lookup import EXAMPLES_WITH_ARGUMENTS, PROPERTIES
from properties.shapes import IncentiveProperty, Position
from verify.commands.exists.existence import decide
from verify.loading.finding import find_property
from verify.trusted.smt.diagram import TRUE
from verify.trusted.tracing.model import predicate_diagram

INCENTIVES = [claim for claim in PROPERTIES.values() if isinstance(claim, IncentiveProperty)]
SIDES = list(itertools.product(INCENTIVES, (True, False)))


def verdict(rule, name, **options):
    return verify.check(rule, name, **options).results[0].verdict


@pytest.mark.long
@pytest.mark.parametrize("name", [*PROPERTIES, *EXAMPLES_WITH_ARGUMENTS.values()])
def test_each_property_has_a_mechanism_that_passes_and_one_that_fails(name):
    claim = find_property(name).item
    assert claim.definition and claim.source
    takes_cancels = claim.passes in MECHANISMS and MECHANISMS[claim.passes].takes_cancels
    for scope in [{"cancels": 0}, {"max_agents": 3}] if takes_cancels else [{}]:
        assert verdict(claim.passes, name, graphs="complete", **scope) in ("proved", "holds")
    assert verdict(claim.fails, name, graphs="complete") == "refuted"


@pytest.mark.parametrize(("claim", "is_buyer"), SIDES)
def test_neighbouring_reports_settle_all_reports(claim, is_buyer):
    def chains(low, middle, high, *numbers):
        a, b, c = (Position(is_buyer, r, *numbers[2 * k : 2 * k + 2]) for k, r in enumerate((low, middle, high)))
        premises = [(a, b), (b, a), (b, c), (c, b)]
        is_legal = 0 <= low < middle < high
        return not (is_legal and all(claim.holds(*pair) for pair in premises)) or (
            claim.holds(a, c) and claim.holds(c, a)
        )

    assert predicate_diagram(chains, 9) is TRUE


@pytest.mark.parametrize(("claim", "is_buyer"), SIDES)
def test_what_holds_of_two_rules_holds_of_their_sum(claim, is_buyer):
    def adds_up(truth, lie, *numbers):
        def holds(n):
            return claim.holds(Position(is_buyer, truth, *n[:2]), Position(is_buyer, lie, *n[2:]))

        one, other = numbers[:4], numbers[4:]
        is_legal = all(number >= 0 for number in (truth, *numbers[::2]))
        return not (is_legal and holds(one) and holds(other)) or holds([a + b for a, b in zip(one, other)])

    assert predicate_diagram(adds_up, 10) is TRUE


def always_sells(bids, asks):
    return [(0, 0, 0, 7)]


def pays_losers(bids, asks):
    return Outcome([Trade(0, 0, 1, 1)] if bids[0] >= 1 >= asks[0] else [], fees={"s1": -1})


def gives_it_away_with_cash(bids, asks):
    return [(0, 0, -1, 1)] if asks[0] <= 1 else []


@pytest.mark.parametrize("rule", [always_sells, pays_losers, gives_it_away_with_cash])
def test_critical_asks_more_than_dsic(rule):
    assert (verdict(rule, "dsic", max_agents=2), verdict(rule, "critical", max_agents=2)) == ("proved", "refuted")


def test_on_a_grid_a_threshold_is_known_only_between_neighbours():
    def overcharges(bids, asks):
        return [(0, 0, 2, 1)] if bids[0] >= 1.5 and asks[0] <= 1 else []

    assert verdict(overcharges, "critical", max_agents=2, engine="exhaustive") == "holds"
    assert verdict(overcharges, "critical", max_agents=2) == "refuted"


@pytest.mark.long
def test_each_coin():
    def on_average_only(bids, asks, coins):
        price = 1 + (bids[0] if coins.flip() else -bids[0])
        return [(0, 0, price, 1)] if bids[0] >= 1 >= asks[0] else []

    assert verdict(on_average_only, "dsic", max_agents=2) == "proved"
    assert verdict(on_average_only, "dsic", max_agents=2, each_coin=True) == "refuted"
    assert verdict(lambda bids, asks, coins: [(0, 0, 0, 0)][: coins.below(2)], "dsic", each_coin=True) == "proved"
    assert verdict("hybrid", "bic", max_agents=3, each_coin=True) == "proved"
    assert verdict("sbba", "dsic", each_coin=True) == "proved"


@pytest.mark.parametrize("engine", ["z3", "exhaustive"])
def test_a_property_of_ones_own(engine):
    def one_price(bids, asks, trades):
        return all(trade.pays == trade.gets for trade in trades)

    assert verify.check("sbba", one_price, engine=engine).ok
    assert verify.check("mcafee", one_price, engine=engine).results[0].counterexample.bids == [1, 1]


@pytest.mark.long
def test_a_property_that_cannot_be_traced_is_checked_on_the_grid():
    result = verify.check("sbba", lambda bids, asks, trades: len({str(trade.pays) for trade in trades}) <= 1).results[0]
    assert result.verdict == "holds" and "text of a report" in result.note


@pytest.mark.parametrize(
    "broken",
    [
        lambda bids, asks, trades: trades[0].pays >= 0,
        lambda bids, asks, trades: None,
        lambda bids, asks, trades: (False, "why"),
    ],
)
def test_a_property_that_gives_no_answer_is_bad_input(broken):
    with pytest.raises(InputError, match="the property <lambda> fails on bids"):
        verify.check("mcafee", broken)


@pytest.mark.long
@given(finite_markets())
def test_the_second_best_is_the_optimum_of_the_linear_program(market):
    answer = decide([PROPERTIES[name] for name in ("bic", "interim-ir", "exante-weak-bb")], market)
    assert answer.gains == second_best(market)


@pytest.mark.parametrize(
    "options", [{"max_agents": 3}, {"max_agents": 3, "engine": "exhaustive"}, {"max_agents": "any"}]
)
def test_truthfulness_may_be_claimed_of_one_side(options):
    claims = ["dsic:buyers", "bic:buyers", "dsic:sellers", "bic:sellers"]
    results = verify.check(at_the_last_ask, *claims, **options).results
    assert [result.counterexample is None for result in results] == [True, True, False, False]


def test_the_best_offer_rule_serves_one_side():
    def buyer_pays_twice_her_offer(bids, asks, market):
        return [trade._replace(pays=2 * bids[0]) for trade in m.seller_offer(bids, asks, market)]

    sellers, buyers = verify.check(buyer_pays_twice_her_offer, "bic:sellers", "bic:buyers", max_agents=2).results
    assert (sellers.verdict, sellers.priors, buyers.verdict) == ("proved", "every", "refuted")
    for name, claim in [("vcg", "dsic:bidders"), ("second-price", "dsic:sellers")]:
        with pytest.raises(InputError):
            verify.check(name, claim)


def test_a_property_of_ones_own_may_name_the_fees():
    def charges_the_first_buyer(bids, asks):
        return Outcome([], {"b1": 1} if bids[0] > 5 else {})

    def only_she_pays(bids, asks, trades, fees):
        return fees in ({}, {"b1": 1}) and fees["s1"] == 0

    def nobody_pays(bids, asks, trades, fees):
        return not fees

    results = verify.check(charges_the_first_buyer, only_she_pays, nobody_pays, max_agents=3).results
    assert [result.verdict for result in results] == ["proved", "refuted"]


def at_the_last_ask(bids, asks):
    """Buyers pay their threshold, and sellers get the same."""
    ranking = m.Ranking(bids, asks)
    q = ranking.crossing
    return ranking.clear(q, *[max(ranking.ask(q - 1), ranking.bid(q))] * 2) if q else []
