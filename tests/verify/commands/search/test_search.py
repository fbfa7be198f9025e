import itertools
import json
import random
import subprocess
import sys

import everyday
import pytest
from sympy import Rational

import mechanisms as m
import verify
from mechanisms.model.exact import ratio
from mechanisms.model.market import Graph
from verify import budgets
from verify.checking.options import Options
from verify.checking.scope import Scope
from verify.commands.search import schedule
from verify.commands.search.estimates import Estimator
from verify.commands.search.hunt import Hunter
from verify.commands.search.power_laws import draw_log_market, nudge
from verify.commands.search.schedule import Search, SearchTask
from verify.commands.search.searching import search_all
from verify.loading.finding import find_mechanism, find_property
from verify.results.witness import Witness
from verify.tester.cases import CaseGenerator
from verify.tester.ratios import scored
from verify.tester.runs import Runs
from verify.trusted.encodings.assumptions import NO_ASSUMPTION

# Generous, so that a slow machine finds what a fast one does. A search ends as soon as it has its counterexample.
SECONDS = 60


@pytest.fixture
def little_work(monkeypatch):
    """A small part of the usual work, with ample time to finish it."""
    for name in ("SOLVER_BUDGET_PER_SECOND", "SOLVER_BUDGET_PER_SECOND_IF_INCOMPLETE"):
        monkeypatch.setattr(budgets, name, getattr(budgets, name) * 10 / SECONDS)
    monkeypatch.setattr(budgets, "RUNS_PER_SECOND", budgets.RUNS_PER_SECOND * 2 / SECONDS)
    monkeypatch.setattr(budgets, "SHORT_DESCENT", budgets.SHORT_DESCENT / 5)
    monkeypatch.setattr(budgets, "ROUND", budgets.ROUND.among(5))
    monkeypatch.setattr(budgets, "RUNS_TO_SHRINK_A_RATIO", budgets.RUNS_TO_SHRINK_A_RATIO // 5)


def copied(bids, asks, market, coins):
    return m.trade_reduction_double(bids, asks) if m.ranked(bids, asks)[2] > 1 else m.rvwm(bids, asks, market, coins)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rule", "claim"),
    [
        (copied, "interim-monotone"),
        pytest.param("naive-max", "interim-monotone", marks=pytest.mark.slow),
        ("hybrid-as-printed", "bic"),
    ],
)
def test_small_priors_are_found(rule, claim):
    market = verify.search(rule, claim, seed=3, timeout=SECONDS, jobs=1).results[0].counterexample.market
    priors = m.load_market(market).priors
    assert len(priors) <= 4 and all(len(prior.atoms) <= 3 for prior in priors)
    assert not verify.check(rule, claim, market=market).ok


def test_a_seed_gives_the_same_answer_off_the_grid():
    one, other = (verify.search(everyday.whole_cents, "ir", seed=1, timeout=SECONDS) for _ in range(2))
    assert one.to_json() == other.to_json()
    found = one.results[0].counterexample
    assert any(report.q > 1 for report in found.bids + found.asks)


SEARCH = """
import verify
from verify import budgets

def overpays_now_and_then(bids, asks):
    return [(0, 0, 0, 1)] if bids[0] > 100 and int(bids[0]) % 53 == 5 else []

for seed in range(3):
    report = verify.search(overpays_now_and_then, "weak-bb", buyers=4, sellers=3, seed=seed, timeout=200)
    print(report.results[0].counterexample.bids, report.results[0].tested_cases)
"""
UNRELATED_WORK = """
import random, hypothesis, unrelated, verify

hypothesis.settings.register_profile("mine", derandomize=True, max_examples=1)
hypothesis.settings.load_profile("mine")
random.seed(5)
verify.check("mcafee", max_agents=3)
"""
only_under_fork = pytest.mark.skipif(sys.platform != "linux", reason="only forked workers inherit the caller's state")


def printed_by(script, folder):
    (folder / "script.py").write_text(script)
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, check=True).stdout


@pytest.mark.long
@only_under_fork
def test_a_seed_gives_the_same_answer_whatever_else_the_process_did(tmp_path):
    (tmp_path / "unrelated.py").write_text(f"LIMITS = {list(range(101, 1000))}")
    alone = printed_by(SEARCH, tmp_path)
    assert len(set(alone.splitlines())) == 3  # so the answer does show what was drawn
    assert printed_by(UNRELATED_WORK + SEARCH, tmp_path) == alone


@pytest.mark.long
@only_under_fork
def test_a_search_cannot_touch_hypothesis(tmp_path):
    unimportable = "import sys; sys.modules['hypothesis'] = None"
    assert len(printed_by(unimportable + SEARCH, tmp_path).splitlines()) == 3


def test_z3_finds_a_needle():
    assert verify.search(everyday.needle, "weak-bb", timeout=SECONDS).results[0].counterexample.bids[0] == 123456789


def test_markets_too_large_to_trace_are_reached():
    def overpays_in_a_crowd(bids, asks):
        return m.clear(bids, asks, 1, 0, len(bids) + len(asks) >= 8 and 1) if min(bids) > 0 else []

    found = verify.search(overpays_in_a_crowd, "weak-bb", max_agents=8, timeout=SECONDS).results[0].counterexample
    assert (set(found.bids), set(found.asks), len(found.bids + found.asks)) == ({1}, {0}, 8)


def test_the_worst_ratio_is_exact():
    found = verify.search("trade-reduction-double", "first-best:1/2", timeout=SECONDS).results[0].counterexample
    assert (found.ratio, found.market) == (0, {"buyers": ["1"], "sellers": ["0"]})


@pytest.mark.long
def test_finding_nothing_is_unknown_and_shows_the_worst(cli):
    done = cli("search", "hybrid", "-p", "second-best:1/4", "--max-agents", 2, "--timeout", 2, "--json", status=3)
    [result] = json.loads(done.stdout)["results"]
    assert "generated cases" in result["note"] and Rational(result["worst"]["ratio"]) >= Rational(1, 2)


@pytest.mark.long
@pytest.mark.parametrize("command", ["check", "search"])
def test_replay_and_the_regression_test_fail_until_the_file_is_mended(cli, tmp_path, command):
    source = "def rule(bids, asks):\n    return [(0, 0, {}, 1)] if bids[0] >= 1 >= asks[0] else []\n"
    (tmp_path / "mechanisms.py").write_text(source.format("bids[0]"))
    options = ["-p", "dsic", "--json", "--pytest", "test_mine.py"]
    (tmp_path / "report.json").write_text(
        cli(command, "mechanisms.py:rule", *options, status=1, cwd=tmp_path).stdout, "utf-16"
    )
    for price, status in [("bids[0]", 1), ("1 / 0", 1), ("1", 0)]:
        (tmp_path / "mechanisms.py").write_text(source.format(price))
        cli("replay", tmp_path / "report.json", status=status)
        test = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True)
        assert test.returncode == status, test.stdout


@pytest.mark.long
def test_the_random_offerer_gets_under_half_of_the_first_best():
    """One descent from a blank start, confirmed by plain runs and by the grid."""
    search = Search(find_property("first-best:1/2").item, Scope.of(Options(), m.random_offerer), None, 2, SECONDS)
    [progress] = Hunter(search)(SearchTask("descent", search.sizes, budget=22_000))
    assert progress.found.ratio < Rational(1, 2)
    assert float(progress.found.ratio) == pytest.approx(progress.descents[0].ratio, rel=1e-5)
    assert (
        verify.check("random-offerer", "first-best:1/2", market=progress.found.market).results[0].verdict == "refuted"
    )


@pytest.mark.parametrize(
    ("name", "claim", "size", "options"),
    [
        ("hybrid", "second-best:1", (2, 1), {}),
        ("rvwm", "second-best:1", (1, 1), {"reports": "-5..20"}),
        ("mcafee", "first-best:1", (2, 2), {"tick": "1/4"}),
        ("buyer-offer", "welfare:1", (1, 1), {}),
        ("median-price", "expected:seller-offer:1", (1, 1), {}),
    ],
)
def test_estimates_are_the_exact_ratios(name, claim, size, options):
    rule, claim, chance = find_mechanism(name).item.taking(**options), find_property(claim).item, random.Random(0)
    estimator, compared = Estimator(rule, claim, Graph(*size)), 0
    for _ in range(6):
        drawn = draw_log_market(Graph(*size), NO_ASSUMPTION.groups(Graph(*size)), 100, chance)
        nudged = nudge(drawn._replace(is_mirrored=False), chance, 1, False)
        market = nudged.exactly(rule.domain)
        assert all(value in rule.domain for prior in market.priors for value, _ in prior.atoms)
        if exact := scored(claim, Runs(rule, market), Witness(market)):
            assert estimator.ratio(nudged.atoms(rule.domain))[0] == pytest.approx(float(exact.score), abs=1e-5)
            compared += 1
    assert compared >= 2


@pytest.mark.long
@pytest.mark.parametrize("claim", ["second-best:1/4", "bic"])
def test_cores_do_not_change_the_answer(claim, little_work):
    rule, agents = ("hybrid-as-printed", 3) if claim == "bic" else ("hybrid", 2)
    one, three = (
        verify.search(rule, claim, max_agents=agents, timeout=SECONDS, jobs=jobs).to_json() for jobs in (1, 3)
    )
    assert one == three
    assert one["results"][0].get("worst") or one["results"][0]["counterexample"]


def test_more_agents_only_add_work(little_work):
    def tasks(agents):
        scope = Scope.of(Options(max_agents=agents), m.hybrid)
        search = Search(find_property("second-best:1/4").item, scope, None, 0, SECONDS)
        return {task for wave in schedule.waves(search, lambda _: schedule.Findings()) for task in wave}

    assert tasks(2) < tasks(3) < tasks(5)


def test_a_market_is_a_starting_point(little_work):
    def idle_at_one_price(bids, asks):
        return [] if bids[0] == 123457 or bids[0] < asks[0] else [(0, 0, asks[0], asks[0])]

    market = {"buyers": [[3, 123457]], "sellers": ["uniform(0, 1)"]}
    [result] = verify.search(idle_at_one_price, "first-best:1/2", market=market, timeout=SECONDS).results
    assert result.counterexample.ratio < Rational(1, 1000) and "from the given market" in result.scope


@pytest.mark.long
def test_the_bar_shows_the_lowest_ratio():
    shown = []
    search_all("hybrid", ["second-best:1/4"], Options(max_agents=2, timeout=2), progress=lambda *n: shown.append(n[2]))
    ratios = [float(text.removeprefix("lowest ratio so far ")) for text in shown if text]
    assert ratios and ratios == sorted(ratios, reverse=True)


@pytest.mark.long
def test_the_items_of_an_auction_cost_nothing(little_work):
    [result] = verify.search("myerson", "first-best:1", max_agents=2, timeout=SECONDS).results
    assert result.counterexample.market["sellers"] == ["0"]


@pytest.mark.parametrize(
    "name, claim, agents",
    [
        ("huang", "size-proof", 4),
        ("mcafee", "false-name-proof", 3),
        ("vcg", "group-sp", 2),
        ("call-auction", "dsic", 2),
    ],
)
def test_orders_and_joint_lies_are_searched_and_replayed(name, claim, agents):
    report = verify.search(name, claim, timeout=SECONDS)
    found = report.results[0].counterexample
    assert len(found.bids + found.asks) == agents
    assert not verify.replay(report.to_json()).ok


def test_cancels_are_drawn():
    @m.mechanism(markets="orders")
    def ignores_cancels_in_a_crowd(bids, asks, cancels):
        return m.limit_order_book(bids, asks, [] if len(bids) + len(asks) > 4 else cancels)

    report = verify.search(ignores_cancels_in_a_crowd, "feasible", buyers=3, sellers=2, timeout=SECONDS)
    assert report.results[0].counterexample.witness.market.scenario.cancels


def test_a_parameter_is_drawn_from_its_range():
    def split(bids, asks, k):
        price = asks[0] + k * (bids[0] - asks[0])
        return [(0, 0, price, price)] if bids[0] >= asks[0] else []

    [result] = verify.search(split, "interim-ir", with_="k=0..2", timeout=SECONDS).results
    assert 1 < Rational(result.counterexample.to_json()["with"]["k"]) <= 2


def test_only_assumed_priors_are_tried():
    def is_dear(market):
        return market.buyers[0].lowest >= 7

    [result] = verify.search("vcg", "exante-weak-bb", assume=is_dear, max_agents=2, timeout=SECONDS).results
    assert m.load_market(result.counterexample.market).buyers[0].lowest >= 7


@pytest.mark.long
def test_identical_priors_are_drawn_by_construction(little_work):
    [result] = verify.search("sample-price", "welfare:3/4", assume="iid", timeout=SECONDS).results
    market = result.worst.witness.market
    assert market.buyers == market.sellers and len(market.buyers[0].atoms) > 1
    assert "untried" not in result.note and "clock" not in result.note


def test_cases_that_miss_the_assumption_are_counted_apart(little_work):
    [result] = verify.search("sample-price", "welfare:1/2", assume=lambda _: False, timeout=SECONDS).results
    assert "generated case" not in result.note and "did not meet the assumption" in result.note


def test_it_says_when_the_clock_cut_it_short(monkeypatch):
    monkeypatch.setattr(budgets, "RUNS_PER_SECOND", 10**7)
    assert "clock cut it short" in verify.search("median-price", "welfare:1/2", timeout=0.5).results[0].note


def test_code_that_reads_atoms_meets_priors_of_many_types():
    @m.mechanism(markets="bilateral")
    def pays_if_there_are_many(bids, asks, market):
        return [(0, 0, 0, 1)] if len(market.buyers[0].atoms) > 8 else []

    assert verify.search(pays_if_there_are_many, "exante-weak-bb", timeout=SECONDS).results[0].verdict == "refuted"


@pytest.mark.parametrize(
    "name, claim, options, cause",
    [("vcg", "ir", {"max_agents": "any"}, "one at a time"), ("huang", "bic", {}, "no meaning")],
)
def test_what_cannot_be_searched_is_refused(name, claim, options, cause):
    with pytest.raises(m.InputError, match=cause):
        verify.search(name, claim, **options)


def test_no_generated_case_is_so_large_as_to_take_all_the_time(monkeypatch):
    """Three agents and a sample, from one prior of 24 types, would take 331,776 runs."""

    def sale_at_a_sample(bids, asks, market, coins):
        assert len(market.sellers[0].atoms) < 24 or bids == asks * 2  # only its first profile is looked at
        price = max(market.sellers[0].sample(coins), bids[1])
        return [(0, 0, price, price + 1)] if bids[0] >= price >= asks[0] else []

    drawn = itertools.cycle([[{ratio(value): 1 for value in range(types)}] * 3 for types in (24, 2)])
    monkeypatch.setattr(CaseGenerator, "priors", lambda *_: next(drawn))
    monkeypatch.setattr(budgets, "MAX_AGENTS_WITH_UNKNOWN_TYPES", 0)
    report = verify.search(sale_at_a_sample, "exante-weak-bb", buyers=2, sellers=1, assume="iid", timeout=SECONDS)
    assert [result.verdict for result in report.results] == ["refuted"]
