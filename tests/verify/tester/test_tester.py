"""The tester, as a witness that does not depend on the prover; and the judge that weighs the two."""

import itertools
import math
import random
import threading
import time
from fractions import Fraction

import native
import pytest
from pricing import ir_of
from verdicts import assert_right, options_of

import verify
from mechanisms import Fill, Ranking, mechanism
from verify.results.decisions import VERDICTS
from verify.trusted.smt.prover import Prover
from verify.trusted.tracing import confirming, explorer
from verify.trusted.tracing.stand_ins import rounding

# A sound case is quick to show at this size. The whole default scope is what the faulty ones need.
SOUND = ["to_the_last_bit", "nearest_cent", "only_compares_floats", "reads_a_frozen_table", "holds_a_lock"]


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("verify.budgets.SECONDS_FOR_A_RUN", 0.3)
    monkeypatch.setattr("verify.tester.quick_runs.QuickRuns.SECONDS", 0.2)


@pytest.mark.long
@pytest.mark.in_full
@pytest.mark.parametrize("name", [name for name in native.EXPECT if name != "stuck_on_a_tie"])
def test_code_as_it_really_runs(name):
    results = assert_right(native, name, **({"max_agents": 3} if name in [*SOUND, "remembers_a_spike"] else {}))
    if results[0].counterexample and ":" not in next(iter(native.EXPECT[name])):
        assert not verify.replay(verify.Report(results).to_json())


@pytest.mark.long
@pytest.mark.parametrize("in_a_thread", [False, True])
def test_an_endless_loop_is_named_with_its_line_and_profile(impatient, in_a_thread):
    results = []
    thread = threading.Thread(target=lambda: results.extend(assert_right(native, "stuck_on_a_tie")))
    thread.start() or thread.join() if in_a_thread else thread.run()
    assert "on bids 0 and asks 0, it does not return from native.py, line" in results[0].note


@pytest.mark.long
def test_a_loop_that_never_ends_on_large_numbers_only_is_no_pass(impatient):
    def price(bid, ask):
        while bid > 5_000:
            pass
        return bid

    assert "does not return" in ir_of(price).note


@pytest.mark.long
def test_code_that_takes_a_step_for_each_unit_is_only_slow():
    assert ir_of(lambda bid, ask: bid if sum(1 for _ in range(int(bid))) >= 0 else 0).verdict == "holds"


def test_a_fault_that_needs_an_earlier_call_names_that_call():
    [result] = verify.check(native.remembers_a_spike, "ir", max_agents=2).results
    assert result.verdict == "unknown" and "after a call with" in result.note and "`limit_up`" in result.note


@pytest.mark.long
@pytest.mark.in_full
@pytest.mark.parametrize("tickets", [1, 100])
def test_a_lie_of_another_magnitude_is_tried_even_if_ties_draw_a_large_lottery(tickets):
    def rebate_on_large_bids(bids, asks, coins):
        if bids[0] == asks[0]:
            coins.below(tickets)
        price = 2 if math.sqrt(bids[0]) < 50 else 1
        return [(0, 0, price, 1)] if bids[0] >= 2 and asks[0] <= 1 else []

    results = verify.check(rebate_on_large_bids, "ir", "dsic", max_agents=2).results
    assert [result.verdict for result in results] == ["holds", "refuted"]


def test_near_ties_are_tried_although_most_cases_draw_too_large_a_lottery():
    def rounds_the_bids(bids, asks, coins):
        levels = [round(math.sqrt(bid * bid), 5) for bid in bids]
        if max(bids) < 5 and not 0 < abs(bids[0] - bids[1]) < 1e-5:
            coins.below(100)
        return [(0, 0, 1, 1)] if levels[0] > levels[1] and bids[1] >= 1 else []

    assert verify.check(rounds_the_bids, "dsic", buyers=2, sellers=1, values=[1]).results[0].verdict == "refuted"


def blind_to_rounding(monkeypatch):
    monkeypatch.setattr(rounding, "note_decision", lambda *_: None)


def blind_to_caught_errors(monkeypatch):
    monkeypatch.setattr(confirming.ErrorLog, "includes", lambda *_: True)


def blind_to_decimal_contexts(monkeypatch):
    monkeypatch.setattr("verify.trusted.tracing.stand_ins.decimals.require_usual_context", lambda: None)


def credulous_solver(monkeypatch):
    blind_to_rounding(monkeypatch)
    monkeypatch.setattr(Prover, "excludes", lambda *_, **__: True)


@pytest.mark.long
@pytest.mark.in_full
@pytest.mark.parametrize(
    ("fault", "name"),
    [
        (blind_to_rounding, "cents_second_price"),
        (blind_to_rounding, "cents_on_ranking"),
        (blind_to_rounding, "pro_rata_floor"),
        (blind_to_caught_errors, "swallows_errors"),
        (blind_to_decimal_contexts, "five_figures"),
        (credulous_solver, "two_draws"),
        (credulous_solver, "tick_by_remainder"),
    ],
)
def test_with_a_safeguard_off_the_prover_is_fooled_and_the_tester_still_refutes(fault, name, monkeypatch):
    fault(monkeypatch)
    monkeypatch.setattr(explorer.Explorer, "_confirm", lambda *_: None)
    [claim] = native.EXPECT[name]
    assert assert_right(native, name)[0].verdict == "refuted"
    monkeypatch.setattr("verify.checking.refuting.tested", lambda *_, **__: None)
    alone = verify.check(getattr(native, name), claim, **options_of(native, name) | {"engine": "z3"})
    assert alone.results[0].verdict == "proved"


@pytest.mark.parametrize("scope", [{"max_agents": 4}, {"max_agents": 8}, {"max_agents": "any"}])
@pytest.mark.parametrize(
    ("name", "claim"), [("vcg", "weak-bb"), ("k-double:1/2", "dsic"), ("mcafee", "strong-bb"), ("k-double:1", "bic")]
)
@pytest.mark.in_full
def test_a_solver_that_proves_everything_is_caught_on_every_route(name, claim, scope, monkeypatch):
    credulous_solver(monkeypatch)
    monkeypatch.setattr("verify.checking.refuting.briefly", lambda *_: None)
    assert verify.check(name, claim, graphs="complete", **scope).results[0].verdict == "refuted"


ROUNDINGS = [
    lambda price: price,
    lambda price: price / 2 * 2,
    lambda price: int(price * 100) / 100,
    lambda price: math.ceil(price * 100) / 100,
    lambda price: round(price * 100) / 100,
    lambda price: price + (price > 40),
]


@pytest.mark.long
def test_a_larger_scope_never_gives_a_better_verdict(length):
    chance, seen = random.Random(0), set()
    for rounded, from_pairs in itertools.islice(itertools.cycle(zip(ROUNDINGS, [1, 1, 1, 2, 1, 3])), 6 * length):
        uses_bid = chance.random() < 0.5

        def rule(bids, asks, rounded=rounded, from_pairs=from_pairs, uses_bid=uses_bid):
            ranking = Ranking(bids, asks)
            if ranking.crossing == 0:
                return []
            price = (ranking.bid if uses_bid else ranking.ask)(ranking.crossing - 1)
            price = rounded(price) if ranking.crossing >= from_pairs else price
            return ranking.clear(ranking.crossing, price, price)

        options = {"numbers": "float", "tick": "0.01", "reports": "0..1000"}
        sizes = [2, 3, 6] if from_pairs == 3 else [2, "any"] if length == 1 else [2, 3, 4, 5, 6, 7, "any"]
        verdicts = [verify.check(rule, "ir", max_agents=size, **options).results[0].verdict for size in sizes]
        assert verdicts == sorted(verdicts, key=VERDICTS.index)
        seen |= {(verdicts[0], verdicts[-1])}
    assert len(seen) >= 3


@pytest.mark.parametrize("engine", ["auto", "z3"])
def test_a_proof_in_which_rounded_floats_decide_only_holds(engine):
    result = ir_of(lambda b, a: min(b, max(a, (a + b) / 3 * 1.5)), numbers="float", engine=engine)
    assert result.verdict == "holds" and "in exact arithmetic" in result.scope
    assert "It is proved in exact arithmetic" in result.note and "test_tester.py, line" in result.note


@pytest.mark.parametrize(
    ("price", "options", "limit"),
    [
        (lambda b, a: b if b - a > 0 else -(-a * 2) / 2, {"numbers": "float"}, "as floats,"),
        (lambda b, a: max(a, (a + b) / 2), {"numbers": "int"}, "reports below 10^15"),
        (lambda b, a: max(float(a), float(b)), {}, "reports of up to 15 significant digits"),
        (lambda b, a: (a + b) / 2, {"numbers": "float"}, "payments up to rounding noise"),
    ],
)
def test_floats_that_are_not_rounded_keep_the_proof_and_the_scope_names_their_limits(price, options, limit):
    result = ir_of(price, **options)
    assert result.verdict == "proved" and limit in result.scope


def test_a_fault_that_only_floats_show_says_so_and_exact_numbers_turn_it_off():
    found = verify.check(native.tick_by_remainder, "efficient", tick="0.05", max_agents=2).results[0]
    assert found.verdict == "refuted" and "`--numbers exact`" in found.note
    exact = verify.check(native.tick_by_remainder, "efficient", tick="0.05", max_agents=2, numbers="exact")
    assert exact.results[0].verdict == "proved"


@pytest.mark.parametrize(
    ("first", "verdict"),
    [
        (lambda names: next(iter(names)), "holds"),
        (lambda names: [*names][0], "holds"),  # noqa: RUF015
        (lambda names: names.pop(), "holds"),
        (lambda names: min(names, key=len), "holds"),
        (lambda names: next(name for name in names), "holds"),
        (lambda names: dict.fromkeys(names).popitem()[0], "holds"),
        (lambda names: "".join(names)[:3], "holds"),
        (lambda names: sorted(names)[0], "proved"),
        (lambda names: min(names) if len(names) > 1 and "bid" in names else "", "proved"),
    ],
)
def test_the_order_of_a_set_of_strings_costs_the_proof(first, verdict):
    result = ir_of(lambda b, a: {"bid": b, "ask": a}[first({"bid", "ask"})])
    assert result.verdict == verdict and ("the order of a set" in result.note) == (verdict == "holds")


def test_the_tester_hands_over_real_fractions_and_stays_inside_a_named_size():
    def rule(bids, asks):
        assert len(bids) + len(asks) <= 3
        return [(0, 0, 0, 1)] if type(bids[0]) is Fraction and bids[0] > 1 else []

    result = verify.check(rule, "weak-bb", "feasible", max_agents=3).results
    assert (result[0].verdict, result[0].numbers, result[1].verdict) == ("refuted", "fraction", "proved")


@pytest.mark.long
def test_a_deep_book_is_shrunk_to_the_least_that_fails():
    @mechanism(markets="orders")
    def rule(bids, asks):
        willing = [j for j, ask in enumerate(asks) if ask.price <= bids[0].price][: bids[0].size]
        assert len(willing) < 37
        return [Fill(0, j, 1, bids[0].price, bids[0].price) for j in willing]

    found = verify.check(rule, "feasible").results[0].counterexample
    assert (len(found.bids), len(found.asks), found.bid_sizes) == (1, 37, [37])


def test_a_seed_near_the_time_of_day_is_a_seed():
    seed = int(time.time())
    lot = random.Random(seed).random()
    assert ir_of(lambda b, a: b if random.Random(seed).random() == lot else b + 1).verdict == "proved"
