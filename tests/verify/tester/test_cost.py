"""The cost of a run, which decides how many cases and tosses are tried."""

from dataclasses import dataclass
from functools import cache

import pytest
import wild

import verify
from mechanisms import Market, Trade, mechanism
from mechanisms.model.exact import ratio
from mechanisms.model.market import Graph
from verify.tester.cost import CountedRuns
from verify.tester.quick_runs import QuickRuns, RunHistory
from verify.trusted.instrumentation.watcher import Watcher


@dataclass(frozen=True)
class Key:
    size: int


KEY = Key(3)


@cache
def table(key):
    return [Key(size) for size in range(key.size)]


@mechanism(claims=["ir"])
def looks_up(bids, asks):
    table(KEY)
    return []


def calls():
    runs = CountedRuns(looks_up, Market(Graph(1, 1)))
    runs.lottery((ratio(2), ratio(1)))
    return runs.calls


def test_a_run_costs_the_same_whatever_a_cache_holds():
    calls()
    with_its_own_key = calls()
    table.cache_clear()
    when_empty = calls()
    table.cache_clear()
    table(Key(3))
    assert calls() == when_empty == with_its_own_key


@pytest.fixture
def all_code_is_slow(monkeypatch):
    monkeypatch.setattr("verify.budgets.CALLS_WORTH_WATCHING", 0)


def posted_price(bids, asks, pays):
    return [Trade(0, 0, pays=pays, gets=2)] if bids[0] >= 2 >= asks[0] else []


@pytest.mark.parametrize(("prices", "runs", "chances"), [([2] * 20, 2, 1), (range(20), 22, 20)])
def test_slow_code_is_spared_only_the_tosses_that_have_no_effect(prices, runs, chances):
    drawn, history = [], RunHistory()
    history.may_skip_tosses = True

    @mechanism(claims=["ir"])
    def rule(bids, asks, coins):
        drawn.append(coins.choice(prices))
        return posted_price(bids, asks, pays=drawn[-1])

    lottery = QuickRuns(rule, Market(Graph(1, 1)), history).lottery((ratio(2), ratio(1)))
    assert (len(drawn), len(lottery)) == (runs, chances)


@pytest.mark.long
def test_a_rare_coin_that_two_tosses_miss_raises_no_alarm(all_code_is_slow):
    def rule(bids, asks, coins):
        is_usual = coins.flip(ratio(99, 100))
        return posted_price(bids, asks, pays=2 if bids[0] < 3 else 1 if is_usual else 101)

    (result,) = verify.check(rule, "dsic", jobs=1).results
    assert result.verdict == "proved"


@pytest.mark.long
def test_cases_that_fail_by_noise_share_their_watchers(monkeypatch):
    owners, start = [], Watcher.__init__
    monkeypatch.setattr(Watcher, "__init__", lambda self, *rest: owners.append(rest[0]) or start(self, *rest))
    (result,) = verify.check(wild.float_residue, "strong-bb", max_agents=2).results
    assert result.verdict == "holds"
    assert len(owners) < 20 < result.tested_cases
