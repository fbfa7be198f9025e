"""The rule for any graph: its facts are true, each is needed, and it agrees with brute force."""

import itertools
from fractions import Fraction
from random import Random

import matchings
import pytest
from verdicts import assert_right

import verify
from mechanisms import Bargain, Trade, first_best, gains, hybrid, mechanism, trade_reduction
from mechanisms.model.exact import INFINITY, ZERO
from mechanisms.model.market import Graph, Market
from mechanisms.model.matching import Bound, FirstBest
from mechanisms.virtual_welfare import gbom, gsom
from properties import first_best_facts as facts
from properties.lookup import PROPERTIES
from properties.shapes import GainsProperty
from verify.checking.any_size import model_of_any_size
from verify.checking.instance import Instance
from verify.checking.options import Options
from verify.checking.scope import Scope
from verify.checking.tactics import for_any_size
from verify.loading.finding import find_property
from verify.loading.quiet import quiet
from verify.trusted.encodings import any_graph
from verify.trusted.encodings.profiles import ProfileGoals
from verify.trusted.kernel.request import UpTo
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.diagram import TRUE
from verify.trusted.smt.forms import guard
from verify.trusted.tracing.explorer import Explorer
from verify.trusted.tracing.space import within


def setting_of(best, pair, last_bid=ZERO, last_ask=ZERO):
    floor, cap = best.floor(pair), best.cap(pair)
    has_cap = cap.price is not INFINITY
    flags = 1, int(has_cap), int(floor.strict), int(cap.strict), 0, 0
    return facts.Setting(
        floor.price, cap.price if has_cap else floor.price, best.alpha, best.beta, last_bid, last_ask, *flags
    )


def with_report(reports, agent, report):
    return [*reports[:agent], report, *reports[agent + 1 :]]


def bounds_hold(bids, asks, market):
    """Facts 1, 4, 5 and 6."""
    best, classes = first_best(bids, asks, market), market.graph.classes
    for pair in best.pairs:
        (i, j), setting = pair, setting_of(best, pair)
        peers = [bids[k] for k, _ in best.pairs if classes[k] == classes[i]]
        partners = [asks[k] for _, k in best.pairs if classes[len(bids) + k] == classes[len(bids) + j]]
        if not (facts.is_inside(bids[i], asks[j], setting) and 0 <= setting.floor <= setting.cap):
            return False
        if min(peers) < best.buyer_threshold(pair).price or max(partners) > best.seller_threshold(pair).price:
            return False
        if min(peers) < max(partners):
            return False
    kept = gains(bids, asks, best.reduced())
    return not best.pairs or (0 <= best.beta <= best.alpha < 1 and kept >= best.alpha * best.gains)


def moves_hold(bids, asks, market, pair, bid, ask):
    """Facts 2 and 3, for one pair and two other reports."""
    best, (i, j) = first_best(bids, asks, market), pair
    if pair not in best.pairs:
        return True
    setting = setting_of(best, pair)
    if facts.is_inside(bid, ask, setting):
        moved = first_best(with_report(bids, i, bid), with_report(asks, j, ask), market)
        return (moved.pairs, moved.floor(pair), moved.cap(pair)) == (best.pairs, best.floor(pair), best.cap(pair))
    if not facts.is_inside(bid, asks[j], setting) and i in dict(
        first_best(with_report(bids, i, bid), asks, market).pairs
    ):
        return False
    is_matched = j in dict(first_best(bids, with_report(asks, j, ask), market).pairs).values()
    return facts.is_inside(bids[i], ask, setting) or not is_matched


def is_true_of_all_reports(predicate, graph, more=0):
    """Each branch is followed wherever Z3 finds it possible, so the tree is the leaf `True` only if that is proved."""
    count = len(graph.agents)

    def of_inputs(inputs, coins):
        return bool(predicate(*graph.sides(inputs[:count]), Market(graph), *inputs[count:]))

    from_zero = guard(test for index in range(count + more) for test in within(index, ZERO, INFINITY))
    return Explorer(of_inputs, count + more, from_zero).explore().diagram is TRUE


def facts_hold_on(graph):
    def moves_of(pair):
        return lambda bids, asks, market, bid, ask: moves_hold(bids, asks, market, pair, bid, ask)

    moves = (is_true_of_all_reports(moves_of(pair), graph, 2) for pair in graph.edges)
    return is_true_of_all_reports(bounds_hold, graph) and all(moves)


@pytest.mark.parametrize(
    "agents", [3, pytest.param(4, marks=pytest.mark.long), pytest.param(5, marks=pytest.mark.slow)]
)
def test_z3_proves_the_first_six_facts_on_every_graph(agents):
    assert all(map(facts_hold_on, UpTo(agents, any_graph=True).graphs()))


def contested_or_virtual(bids, asks, market, coins):
    best = first_best(bids, asks, market)

    def trade(pair):
        own = Market(Graph(1, 1), (market.buyers[pair[0]], market.sellers[pair[1]]))
        share = facts.share_that_bounds_rvwm(bids[pair[0]], asks[pair[1]], setting_of(best, pair), own, side)
        return [Trade(*pair, 0, 0)] if share else []

    side = type("Side", (), {"flip": lambda self: coins})()
    return best.each_pair(trade)


@pytest.mark.parametrize(
    "agents", [3, pytest.param(4, marks=pytest.mark.long), pytest.param(5, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("rule", [gsom, gbom])
def test_z3_proves_the_seventh_fact_on_every_graph(rule, agents):
    @mechanism(markets="matching", numbers="exact")
    def bound(bids, asks, market):
        return contested_or_virtual(bids, asks, market, rule is gsom)

    claim = GainsProperty(name="fact 7", definition="", benchmark_name=rule.name, other=rule)
    (result,) = verify.check(bound, claim, max_agents=agents, engine="z3").results
    assert (result.verdict, result.priors) == ("proved", "every")


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("floor", lambda real: lambda best, pair: Bound(real(best, pair).price, False)),
        ("cap", lambda real: lambda best, pair: Bound(INFINITY, False)),
        ("floor", lambda real: lambda best, pair: Bound(best.asks[pair[1]], False)),
    ],
)
def test_a_planted_fault_breaks_a_fact(name, fault, monkeypatch):
    monkeypatch.setattr(FirstBest, name, fault(getattr(FirstBest, name)))
    assert not all(map(facts_hold_on, UpTo(3, any_graph=True).graphs()))


def is_proved(rule, claim):
    """By the rule alone, with no tester."""
    with quiet():
        instance = Instance(Scope.of(Options(max_agents="any"), rule), Graph(1, 1))
        model_of_any_size(instance)
        return isinstance(for_any_size(instance, find_property(claim).item), Theorem)


def floor_may_move(goals):
    return [goals.liar, 2]


def outside_may_trade(real):
    def run(model, inputs, bids, asks, *rest):
        is_outside = bids[0] < model._space.setting(inputs).floor
        return ((Trade(0, 0, ZERO, ZERO),), ()) if is_outside else real(model, inputs, bids, asks, *rest)

    return run


WEAKER = {
    1: (matchings.at_the_floor, "ir", facts, "is_inside", lambda bid, ask, setting: bid >= ask),
    2: (matchings.at_the_floor, "dsic", ProfileGoals, "changed_inputs", property(floor_may_move)),
    3: (matchings.at_the_floor, "dsic", any_graph.PairModel, "_run", outside_may_trade(any_graph.PairModel._run)),
    4: (trade_reduction, "dsic", facts, "buyer_is_kept", lambda bid, ask, setting: bid > setting.last_bid),
    5: (
        trade_reduction,
        "weak-bb",
        facts,
        "may_be_a_reduced_trade",
        lambda b, a, s: b >= s.last_bid and s.last_ask >= a,
    ),
    6: (trade_reduction, "gft-alpha", facts, "share_kept_by_reduction", lambda setting: setting.beta),
    7: (hybrid, "pointwise:rvwm:1/2", facts, "share_that_bounds_rvwm", lambda *_: ZERO + 1),
}


@pytest.mark.parametrize("fact", WEAKER)
def test_weakening_a_fact_loses_a_proof(fact, monkeypatch):
    rule, claim, *weaker = WEAKER[fact]
    assert is_proved(rule, claim)
    monkeypatch.setattr(*weaker)
    assert not is_proved(rule, claim)


def variant(chance):
    level, accepts, by_seller = chance.choice([0, 1, Fraction(1, 2)]), chance.random() < 0.7, chance.random() < 0.5
    pays, gets = (
        chance.choice(["bid", "ask", "floor", "floor", "hers", "hers", "his", "his", "offer"]) for _ in range(2)
    )
    gets = "offer" if pays == "offer" else gets

    @mechanism(markets="matching")
    def rule(bids, asks, market):
        best = first_best(bids, asks, market)

        def trade(pair):
            if pays == "offer":
                bounds = {"floor": best.floor(pair), "cap": best.cap(pair)} if accepts else {"cap": best.cap(pair)}
                return Bargain(bids, asks, market, pair, **bounds).offer(by_seller)
            prices = {"bid": bids[pair[0]], "ask": asks[pair[1]], "floor": best.floor(pair).price, "offer": 1}
            prices |= {"hers": best.buyer_threshold(pair).price, "his": best.seller_threshold(pair).price}
            is_refused = accepts and not (prices["bid"] >= prices[pays] and prices[gets] >= prices["ask"])
            return [] if is_refused else [Trade(*pair, prices[pays], prices[gets])]

        return best.reduced() if best.pairs and best.alpha >= level else best.each_pair(trade)

    return rule


@pytest.mark.long
def test_generated_variants_get_no_theorem_that_brute_force_refutes(length):
    chance, verdicts = Random(0), set()
    claims = ["ir", "weak-bb", "strong-bb", "monotone", "critical", "dsic", "efficient", "gft-alpha", "bic"]
    for rule in (variant(chance) for _ in range(3 * length)):
        proved = [claim for claim in claims if is_proved(rule, claim)]
        verdicts |= {claim in proved for claim in claims}
        report = verify.check(rule, "feasible", *proved, max_agents=4, engine="exhaustive", values="0..2")
        assert report.ok, str(report)
    assert verdicts == {True, False}


@pytest.mark.long
@pytest.mark.parametrize("name", matchings.EXPECT)
def test_the_cases(name, monkeypatch):
    monkeypatch.setattr("verify.checking.scope.DEFAULT_AGENTS", 3)  # in which a counterexample is looked for
    assert_right(matchings, name)


def test_the_hybrid_is_proved_on_any_graph_and_says_on_what_that_rests():
    results = verify.check(hybrid, max_agents="any").results
    assert {(result.verdict, result.priors) for result in results} == {("proved", "every")}
    assert all(result.scope.endswith("any number of agents, on any graph") for result in results)
    used = {fact.partition(":")[0] for fact in itertools.chain(*(result.rests_on for result in results))}
    assert used >= {f"first-best fact {number}" for number in range(1, 8)}


def test_a_named_size_rests_on_no_fact_about_the_first_best():
    (result,) = verify.check(trade_reduction, PROPERTIES["dsic"], max_agents=3).results
    assert (result.verdict, result.rests_on) == ("proved", [])


@pytest.mark.long
def test_the_hybrid_as_printed_is_refuted():
    assert verify.check("hybrid-as-printed", "bic", max_agents="any").results[0].verdict == "refuted"


def test_a_pair_cannot_stand_for_two_at_once():
    @mechanism(markets="matching")
    def rule(bids, asks, market):
        best = first_best(bids, asks, market)

        def trade(pair):
            best.each_pair(lambda other: [] if bids[pair[0]] - bids[other[0]] != 987_654 else None)
            return []

        return best.each_pair(trade)

    assert verify.check(rule, "feasible", max_agents="any").results[0].verdict != "proved"
