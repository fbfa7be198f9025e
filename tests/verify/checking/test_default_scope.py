"""A check with no size named: its budget, its early counterexamples, and what it says that it left out."""

import json

import cancels
import pytest
import slow
from verdicts import assert_right

import verify
from mechanisms import InputError, Ranking, mechanism, ranked
from verify import budgets


@pytest.mark.long
@pytest.mark.parametrize("name", slow.EXPECT)
def test_ordinary_books_are_decided(name):
    assert_right(slow, name, **({"buyers": 2, "sellers": 2} if name == "frame_rounds_prices" else {"max_agents": 2}))


@pytest.mark.long
@pytest.mark.parametrize("name", cancels.EXPECT)
def test_books_with_cancels(name):
    needs_four = {
        "cancel_breaks_the_heap": {"buyers": 1, "sellers": 3},
        "partial_fill_goes_last": {"buyers": 2, "sellers": 2},
    }
    size = needs_four.get(name, {"max_agents": 3})
    results = assert_right(cancels, name, **size)
    assert all(
        result.counterexample or "up to 1 cancel" in result.scope for result in results if result.verdict != "unknown"
    )
    if any(result.counterexample for result in results):
        assert not verify.replay(json.loads(json.dumps(verify.Report(results).to_json())))


def test_the_number_of_cancels_is_part_of_the_scope():
    assert verify.check(cancels.ignores_cancels, "feasible", max_agents=2, cancels=0).results[0].verdict == "proved"
    [result] = verify.check(cancels.sound, "uncrossed", max_agents=2, cancels=2).results
    assert (result.verdict, result.cancels) == ("proved", 2) and "up to 2 cancels" in result.scope
    with pytest.raises(InputError, match="takes `cancels`"):
        verify.check(slow.plain_book, cancels=1)


@pytest.mark.long
@pytest.mark.parametrize("limit", ["CALLS_FOR_TRACING", "SECONDS_FOR_PROVING"])
def test_a_default_check_proves_as_far_as_its_budget_goes(limit, monkeypatch):
    monkeypatch.setattr(budgets, limit, 0)
    monkeypatch.setattr("verify.budgets.DEEP_SIZES", [])
    [result] = verify.check(slow.plain_book, "ir").results
    assert result.verdict == "proved" and result.scope.endswith("of up to 2 agents; tested up to 20")
    assert "`--max-agents 4`" in result.note and result.tested_up_to == 20
    assert verify.check(slow.plain_book, "ir", max_agents=3).results[0].markets == 3


def test_code_that_rejects_some_reports_is_told_which_option_leaves_them_out():
    def capped(bids, asks):
        if max(bids + asks) > 5_000:
            raise ValueError
        return []

    results = verify.check(slow.rejects_a_limit_of_zero).results
    assert "`--reports 0.01..`" in results[0].note and {result.verdict for result in results[1:]} == {"unknown"}
    assert verify.check(slow.rejects_a_limit_of_zero, reports="0.01..", max_agents=2).ok
    assert "`--reports 0..5000`" in verify.check(capped, "feasible").results[0].note


def test_a_counterexample_is_shown_while_the_check_goes_on(cli, monkeypatch):
    monkeypatch.setattr("verify.cli.output.SECONDS_BEFORE_BULLETIN", 0)
    done = cli("check", "k-double:1/2", "-p", "dsic", "-p", "ir", status=1)
    assert "fails dsic" in done.stderr and "gains 1/2" in done.stderr and "fails dsic" in done.stdout


def test_a_book_that_passes_is_told_what_was_not_asked():
    report = verify.check(slow.plain_book, max_agents=2)
    assert "time-priority" in report.results[0].not_checked and "uncrossed" not in report.results[0].not_checked
    assert "Not checked for plain_book: " in str(report)
    assert not verify.check(slow.plain_book, "ir", max_agents=2).results[0].not_checked


def new_branch(bids, asks):
    buyers, sellers, count = ranked(bids, asks)
    if len(bids) + len(asks) > 3:
        count -= 1
    return [(buyers[k], sellers[k], asks[sellers[count - 1]], asks[sellers[count - 1]]) for k in range(count)]


def untraceable_branch(bids, asks):
    if hash(str(bids[0])) and len(bids) + len(asks) > 3:
        return new_branch(bids, asks)
    return []


@pytest.mark.parametrize(("rule", "line"), [(new_branch, "count -= 1"), (untraceable_branch, "return new_branch")])
def test_lines_that_no_market_in_scope_ran_are_listed(rule, line):
    report = verify.check(rule, "ir", max_agents=3)
    [entry] = report.to_json()["results"][0]["never_ran"]
    assert entry["code"].startswith(line) and entry["file"] == __file__
    assert f"line {entry['line']}" in str(report)
    assert not verify.check(rule, "ir", buyers=2, sellers=2).results[0].never_ran or rule is untraceable_branch


def biased(bids, asks, market, coins, p):
    from mechanisms import Bargain

    return Bargain(bids, asks, market).offer(coins.flip(p))


def test_a_coins_probability_may_be_a_parameter():
    bic, dsic = verify.check(biased, "bic", "dsic", max_agents=2, with_="p=0..1").results
    assert (bic.verdict, bic.priors, dsic.verdict) == ("proved", "every", "refuted")
    assert verify.check(biased, "feasible", max_agents=2, with_="p=0..2").results[0].verdict == "refuted"


ENGINE = """
import sys
open("starts", "a").write(".")
for line in sys.stdin:
    bid, ask = map(float, line.split())
    print(ask if bid >= ask else -1, flush=True)
"""
WRAPPER = """
import subprocess, sys

def start():
    return subprocess.Popen([sys.executable, "engine.py"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

engine = {}

def rule(bids, asks):
    global engine
    engine = engine or start()
    i, j = bids.index(max(bids)), asks.index(min(asks))
    engine.stdin.write(f"{{float(bids[i])}} {{float(asks[j])}}\\n")
    engine.stdin.flush()
    price = float(engine.stdout.readline())
    return [(i, j, price, price)] if price >= 0 else []
"""


@pytest.mark.long
@pytest.mark.parametrize("on_import", ["start()", "None"])
def test_an_engine_behind_a_pipe_is_neither_shared_nor_started_for_each_run(cli, tmp_path, on_import):
    (tmp_path / "engine.py").write_text(ENGINE)
    (tmp_path / "wrapper.py").write_text(WRAPPER.format(on_import))
    options = ["-p", "ir", "-p", "dsic", "--max-agents", 3, "--jobs", 2, "--json"]
    results = json.loads(cli("check", "wrapper.py:rule", *options, cwd=tmp_path, status=1).stdout)["results"]
    assert [result["verdict"] for result in results] == ["holds", "refuted"]
    assert len((tmp_path / "starts").read_text()) <= 2


@pytest.mark.long
@pytest.mark.parametrize("scope", [{"max_agents": 3}, {"buyers": 2, "sellers": 1, "graphs": "all"}])
def test_calls_that_share_a_scratch_file_do_not_run_side_by_side(tmp_path, scope):
    def through_a_file(bids, asks, market):
        (tmp_path / "book.json").write_text(json.dumps([[*map(float, bids)], [*map(float, asks)]]))
        bids, asks = json.loads((tmp_path / "book.json").read_text())
        return [(0, 0, asks[0], asks[0])] if bids[0] >= asks[0] and (0, 0) in market.edges else []

    assert verify.check(through_a_file, "ir", jobs=2, **scope).results[0].verdict == "holds"


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "options", "verdict"),
    [("sound", {}, "proved"), ("sound", {"cancels": 1}, "holds"), ("ignores_cancels", {}, "refuted")],
)
def test_cancels_with_too_many_paths_are_left_to_the_tester_unless_they_were_asked_for(
    monkeypatch, name, options, verdict
):
    monkeypatch.setattr("verify.budgets.PATHS_FOR_ONE_PAIR", 20)
    [result] = verify.check(getattr(cancels, name), "feasible", buyers=2, sellers=1, **options).results
    assert result.verdict == verdict
    assert verdict != "proved" or ("no cancels" in result.scope and result.cancels == 0)


def test_a_fault_off_the_tick_of_the_code_advises_that_tick():
    def in_cents(bids, asks):
        price = round(asks[0], 2)
        return [(0, 0, price, price)] if bids[0] >= asks[0] else []

    (result,) = verify.check(in_cents, "ir").results
    assert result.verdict == "refuted"
    assert "--tick 1/100" in result.note
    assert verify.check(in_cents, "ir", tick="1/100", max_agents=2).results[0].verdict == "proved"


@pytest.mark.long
@pytest.mark.parametrize("name", ["second-price", "myerson"])
def test_a_one_sided_auction_passes_a_default_check(name):
    assert {result.verdict for result in verify.check(name, "ir").results} == {"proved"}


@pytest.mark.long
def test_a_fault_of_code_on_a_ranking_is_found_far_past_the_sizes_that_are_tried():
    def slips_at_eighty(bids, asks):
        ranking = Ranking(bids, asks)
        q = ranking.crossing
        surcharge = 1 if q == 80 and 7 * ranking.bid(0) + 3 == 86411 else 0
        return ranking.clear(q - 1, ranking.bid(q - 1) + surcharge, ranking.ask(q - 1)) if q > 1 else []

    (result,) = verify.check(slips_at_eighty, "ir").results
    assert result.verdict == "refuted"
    assert len(result.counterexample.bids) == 80


def test_a_note_does_not_say_that_a_claim_fails_which_was_only_not_proved():
    @mechanism(markets="bilateral")
    def between_the_means(bids, asks, market):
        price = (market.buyers[0].mean + market.sellers[0].mean) / 2
        return [(0, 0, price, price)] if bids[0] >= price >= asks[0] else []

    (result,) = verify.check(between_the_means, "bic").results
    assert result.verdict == "holds"
    assert "dsic, which would imply it, has no such proof" in result.note
