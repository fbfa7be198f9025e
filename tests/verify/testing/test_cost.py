"""The cost of a run decides how many cases are tried, so it must not depend on what the process has run before."""

from dataclasses import dataclass
from functools import cache

from mechanisms import Market, mechanism
from mechanisms.model.exact import ratio
from mechanisms.model.market import Graph
from verify.testing.cost import CountedRuns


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
