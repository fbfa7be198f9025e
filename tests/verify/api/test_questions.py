"""`compare`, `interim` and `exists` from Python."""

import itertools
import json
import os
import random
import subprocess
import sys
from decimal import Decimal

import pytest
from hypothesis import given
from markets import finite_markets
from sympy import Float, Interval, Rational, Symbol

import verify
from mechanisms import InputError, Prior, mechanism
from mechanisms.model.matching import first_best
from properties.benchmarks import expected_first_best
from verify.reports.tables import report_html

PAIR = {"buyers": [[1, 5]], "sellers": [[0, 4]]}
UNIFORM = {"buyers": ["uniform(0, 1)"], "sellers": ["uniform(0, 1)"]}
THREE = ["bic", "interim-ir", "exante-weak-bb"]


def test_compare_gives_rationals():
    found = verify.compare("vcg", lambda bids, asks: [], market=PAIR)
    assert (found.first_best, found.second_best, found.estimate) == (Rational(7, 4), Rational(5, 3), False)
    assert [(row.gft, row.budget) for row in found.mechanisms] == [(Rational(7, 4), Rational(-7, 4)), (0, 0)]
    assert isinstance(found.mechanisms[1].gft, Rational) and found.note is None


def test_interim_gives_sets_and_polynomials():
    b1, found = Symbol("b1"), verify.interim("vcg", market=UNIFORM, agent="b1")
    assert found.rule[0] == (Interval(0, 1), b1, b1**2 / 2)
    for at in ("1/2", 0.5, [Rational(1, 2)]):
        (seller,) = verify.interim("vcg", market=UNIFORM, agent="s1", at=at).at
        assert (seller.report, seller.trade, seller.payment) == (Rational(1, 2), Rational(1, 2), Rational(3, 8))


def test_exists_gives_a_table_or_a_conflict():
    found, none = verify.exists(*THREE, market=PAIR), verify.exists(*THREE, "efficient", market=PAIR)
    gains = [o.probability * (r.bids[0] - r.asks[0]) / 4 for r in found.mechanism for o in r.outcomes if o.trades]
    assert found and found.gft == sum(gains) == Rational(5, 3) and found.conflict is None
    assert not none and none.conflict == [*THREE, "efficient"] and none.gft is none.mechanism is None
    assert isinstance(none.certificate[0].weight, Rational)


@pytest.mark.parametrize(
    ("words", "ask"),
    [
        ("compare vcg --samples 9 --seed 2", lambda: verify.compare("vcg", market=PAIR, samples=9, seed=2)),
        ("interim hybrid --agent s1", lambda: verify.interim("hybrid", market=PAIR, agent="s1", timeout=60)),
        ("exists -p dsic -p ir", lambda: verify.exists("dsic", "ir", market=PAIR)),
    ],
)
def test_python_gives_what_the_command_prints(cli, words, ask):
    found, printed = ask(), json.loads(cli(*words.split(), "--market", json.dumps(PAIR), "--json").stdout)
    assert found.to_json() == printed and "<table>" in found._repr_html_()
    assert all(hasattr(found, key) for key in printed.keys() - {"format", "version"})


def test_a_notebook_shows_names_as_text():
    rule = mechanism(name="<script>&")(lambda bids, asks: [(0, 0, 9, 9)])
    cells = [
        verify.compare(rule, market=PAIR)._repr_html_(),
        verify.interim(rule, market=PAIR, agent="b1")._repr_html_(),
        report_html(verify.check(rule, "ir", max_agents=2).results),
    ]
    assert all("&lt;script&gt;&amp;" in cell and "<script" not in cell and "<table>" in cell for cell in cells)


def test_tables_need_no_matplotlib():
    script = f"import sys, verify; verify.compare('vcg', market={PAIR})._repr_html_(); print(*sys.modules)"
    assert "matplotlib" not in subprocess.check_output([sys.executable, "-c", script], text=True)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: verify.compare(market=PAIR), "needs mechanisms"),
        (lambda: verify.compare(["vcg"], market=PAIR), "its own argument"),
        (lambda: verify.compare("vcg", market=PAIR, samples=2.5), "whole number"),
        (lambda: verify.interim("vcg", market=PAIR, agent=0), "not a name"),
        (lambda: verify.exists(market=PAIR), "needs properties"),
        (lambda: verify.exists(["bic"], market=PAIR), "its own argument"),
    ],
)
def test_bad_input(ask, words):
    with pytest.raises(InputError, match=words):
        ask()


def test_a_question_without_an_answer_raises():
    with pytest.raises(verify.Stopped, match="random float"):
        verify.interim(lambda bids, asks: [(0, 0, random.random(), 0)], market=PAIR, agent="b1")


@pytest.mark.parametrize("exponent", [350, 200, -350])
def test_estimates_scale_with_the_market(exponent):
    def estimate(high):
        return verify.compare("vcg", market={"buyers": [[0, high]], "sellers": [0]}, samples=40)

    state = random.getstate()
    plain, scaled = estimate(1), estimate(f"1e{exponent}")
    assert random.getstate() == state
    assert isinstance(scaled.first_best, Float) and f"e{exponent - 1:+}" in str(scaled)
    assert float(scaled.first_best / Rational(10) ** exponent) == pytest.approx(float(plain.first_best))
    ends = json.loads(json.dumps(scaled.to_json(), allow_nan=False))["first_best_interval"]
    assert [float(Decimal(end).scaleb(-exponent)) for end in ends] == pytest.approx(
        plain.to_json()["first_best_interval"]
    )


@pytest.mark.long
def test_a_comparison_that_times_out_keeps_its_rows(cli, tmp_path):
    (tmp_path / "mine.py").write_text("import time\n\ndef slow(bids, asks):\n    time.sleep(600)\n")
    options = ["--market", json.dumps(PAIR), "--timeout", 3, "--json"]
    found = json.loads(cli("compare", "vcg", "mine.py:slow", *options, status=3, cwd=tmp_path).stdout)
    assert (
        found["mechanisms"] == [{"name": "vcg", "gft": "7/4", "budget": "-7/4", "of_first_best": "1"}]
        and found["verdict"] == "unknown"
    )
    assert "--samples" in found["note"] and "Not finished: mine.py:slow" in found["note"]


@given(finite_markets())
def test_the_first_best_summed_in_blocks_is_that_of_every_profile(market):
    split = market.graph.buyers
    gains = [chance * first_best(types[:split], types[split:], market).gains for types, chance in market.profiles()]
    assert expected_first_best(market) == sum(gains)


def test_a_remembered_offer_is_the_one_that_a_fresh_prior_makes():
    types, used = [1, 2, 2, 3, 7], Prior.finite([1, 2, 2, 3, 7])
    numbers = [value for value, _ in used.atoms]
    for cost, floor, cap, strict in 2 * [*itertools.product(numbers, numbers, numbers, [False, True])]:
        for method in ("seller_offer", "highest_cost_offering") if cap >= max(cost, floor) else ():
            asked = cost, floor, cap, strict
            assert getattr(used, method)(*asked) == getattr(Prior.finite(types), method)(*asked)


def test_compare_gives_welfare_and_the_share_of_the_second_best():
    found = verify.compare("vcg", lambda bids, asks: [], market=PAIR)
    # With every efficient trade made, the item is worth max(value, cost): 1, 4, 5 or 5. With none, the cost: 0 or 4.
    assert found.welfare == [Rational(15, 4), 2] and found.first_best_welfare == Rational(15, 4)
    assert found.of_second_best == [Rational(21, 20), 0] and "105.0%" in str(found)
    assert (found.to_json()["welfare"], found.to_json()["of_second_best"]) == (["15/4", "2"], ["21/20", "0"])
    sampled = verify.compare("vcg", market=PAIR, samples=30)
    assert sampled.of_second_best == [None] and "of second-best" not in str(sampled)


def test_compare_refuses_a_market_that_does_not_meet_an_assumption():
    assert verify.compare("vcg", market={"buyers": [[1, 5]], "sellers": [[1, 5]]}, assume="iid").first_best == 1
    for assume in ("iid", ["iid-buyers", lambda market: market.buyers[0].lowest > 1]):
        with pytest.raises(InputError, match="does not meet --assume iid"):
            verify.compare("vcg", market=PAIR, assume=assume)


def near_each_other(bids, asks):
    return [(0, 0, 0, 0)] if 0 <= bids[0] - asks[0] <= Rational(1, 4) else []


def not_at_two(bids, asks):
    return [] if 2 in (bids[0], asks[0]) else [(0, 0, 0, 0)]


@pytest.mark.parametrize(
    ("rule", "market", "agent", "at", "falls", "marked"),
    [
        ("vcg", UNIFORM, "s1", None, [], []),
        (near_each_other, UNIFORM, "b1", None, [["1", "5/4"]], ["1"]),
        (not_at_two, PAIR, "b1", None, [["2", "2"]], ["b1 = 2"]),
        (not_at_two, PAIR, "s1", None, [["2", "2"]], ["s1 = 2"]),
        (not_at_two, PAIR, "b1", "3,2,1", [["1", "2"]], ["2 "]),
        (not_at_two, PAIR, "s1", "3,2,1", [["2", "3"]], ["2 "]),
    ],
)
def test_interim_marks_where_a_rule_falls(rule, market, agent, at, falls, marked):
    found = verify.interim(rule, market=market, agent=agent, at=at)
    rows = [row for row in str(found).split("\n") if row.endswith("<- falls")]
    assert found.to_json()["falls"] == falls and ("not monotone" in str(found)) == bool(falls)
    assert len(rows) == len(marked) and all(map(str.startswith, rows, marked))


@pytest.mark.parametrize(
    "ask",
    [
        lambda rule, jobs: verify.compare(rule, "vcg", market=PAIR, jobs=jobs),
        lambda rule, jobs: verify.compare(rule, "vcg", market=PAIR, samples=20, jobs=jobs),
        lambda rule, jobs: verify.interim(rule, market=PAIR, agent="b1", jobs=jobs),
    ],
)
def test_jobs_change_where_the_work_is_done_and_not_the_answer(ask):
    assert ask("hybrid", 1).to_json() == ask("hybrid", 2).to_json()
    here = os.getpid()

    def only_here(bids, asks):
        assert os.getpid() == here
        return []

    ask(only_here, 1)
    with pytest.raises(InputError, match="AssertionError"):
        ask(only_here, 2)
    with pytest.raises(InputError, match="--jobs cannot be 0"):
        ask("vcg", 0)
