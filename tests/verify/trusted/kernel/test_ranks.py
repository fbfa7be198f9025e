"""Thick markets: the rule of ranks against a trace of every order, and the search of markets in order."""

import bisect
import heapq
import importlib
import itertools
from dataclasses import dataclass
from fractions import Fraction
from random import Random

import pytest
import thick
from verdicts import assert_right

import verify
from mechanisms import Trade, mechanism
from mechanisms.model.market import Graph
from verify.loading.finding import find_property
from verify.loading.quiet import quiet
from verify.results.signals import Signal
from verify.trusted.encodings.ranks import RankedModel
from verify.trusted.kernel.ranks import by_ranks
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.prover import NO_EVIDENCE


@dataclass
class Entry:
    price: Fraction
    who: int


def by_index(reports, sign):
    return sorted(range(len(reports)), key=lambda k: sign * reports[k])


def by_tuples(reports, sign):
    return [k for _, k in sorted(((report, k) for k, report in enumerate(reports)), reverse=sign < 0)]


def by_heap(reports, sign):
    heap = [(sign * report, k) for k, report in enumerate(reports)]
    heapq.heapify(heap)
    return [heapq.heappop(heap)[1] for _ in reports]


def by_pushes(reports, sign):
    heap = []
    for k, report in enumerate(reports):
        heapq.heappush(heap, (sign * report, k))
    return [heapq.heappop(heap)[1] for _ in reports]


def by_objects(reports, sign):
    book = [Entry(report, k) for k, report in enumerate(reports)]
    book.sort(key=lambda entry: entry.price, reverse=sign < 0)
    return [entry.who for entry in book]


def by_dicts(reports, sign):
    book = [{"price": report, "who": k} for k, report in enumerate(reports)]
    return [entry["who"] for entry in heapq.nsmallest(len(book), book, key=lambda entry: sign * entry["price"])]


def by_insort(reports, sign):
    line = []
    for k, report in enumerate(reports):
        bisect.insort(line, (sign * report, k))
    return [k for _, k in line]


def by_selection(reports, sign):
    left, line = list(range(len(reports))), []
    while left:
        line.append(min(left, key=lambda k: sign * reports[k]))
        left.remove(line[-1])
    return line


STYLES = [by_index, by_tuples, by_heap, by_pushes, by_objects, by_dicts, by_insort, by_selection]
COINCIDENCES = [
    lambda b, s, q: b[0] - s[0] == 1_237 * (b[q - 1] - s[q - 1]) + 61,
    lambda b, s, q: 3 * b[q - 2] == 7 * s[q - 1] + 1_009,
    lambda b, s, q: b[q - 1] + s[1] == Fraction(98_765, 43),
]


def auction(style, spared=1, pays_at=0, gets_at=0, slips=lambda b, s, q: False):
    def rule(bids, asks):
        buyers, sellers = style(bids, -1), style(asks, 1)
        b, s, q = [bids[k] for k in buyers], [asks[k] for k in sellers], 0
        while q < min(len(b), len(s)) and b[q] >= s[q]:
            q += 1
        if q <= spared:
            return []
        pays = b[max(0, q - 1 - pays_at)] + (b[0] + 1 if slips(b, s, q) else 0)
        return [Trade(buyers[k], sellers[k], pays, s[max(0, q - 1 - gets_at)]) for k in range(q - spared)]

    return mechanism(rule)


def is_proved_by_ranks(rule, claim, graph):
    with quiet():
        try:
            return isinstance(by_ranks(RankedModel(rule, graph), find_property(claim).item, NO_EVIDENCE), Theorem)
        except Signal:
            return False


@pytest.mark.parametrize("style", STYLES[:-1])
def test_the_rule_agrees_with_brute_force(style):
    claims, chance, seen = (
        ["ir", "weak-bb", "strong-bb", "monotone", "dsic", "efficient"],
        Random(style.__name__),
        set(),
    )
    for rule in [auction(style), auction(style, 0), auction(style, *(chance.randrange(2) for _ in range(3)))]:
        on_grid = verify.check(rule, *claims, buyers=3, sellers=2, engine="exhaustive", values="0..2").results
        proved = [is_proved_by_ranks(rule, claim, Graph(3, 2)) for claim in claims]
        assert proved == [result.verdict == "holds" for result in on_grid]
        seen.update(proved)
    assert seen == {True, False}


def top_is_the_first(bids):
    book = [(bid, k) for k, bid in enumerate(bids)]
    return max(book) is book[0]


def a_key_is_added(bids):
    book = [{"price": bid} for bid in bids]
    max(book, key=lambda entry: entry["price"])["filled"] = True
    return any("filled" in entry for entry in book)


def a_list_grows_and_shrinks(bids):
    fills, best = [[] for _ in bids], by_index(bids, -1)[0]
    fills[best].append(1)
    has_fills = any(fills)
    fills[best].pop()
    return has_fills


def variables_are_kept(bids):
    book = [Entry(bid, 0) for bid in bids]
    rows = [vars(entry) for entry in book]
    max(book, key=lambda entry: entry.price).who = 1
    return any(row["who"] for row in rows)


def changed_after_its_push(bids):
    heap = []
    for k, bid in enumerate(bids):
        if k == len(bids) - 1:
            for entry in heap:
                entry[0] = -entry[0]
        heapq.heappush(heap, [bid if k < len(bids) - 1 else -bid, k])
    return -heap[0][0] < max(bids)


def signs_of_zero(bids):
    book = [(bid, -0.0 if k else 0.0) for k, bid in enumerate(bids)]
    return str(max(book)[1]) == "-0.0"


SLIPS = [
    changed_after_its_push,
    signs_of_zero,
    top_is_the_first,
    a_key_is_added,
    a_list_grows_and_shrinks,
    variables_are_kept,
]
SLIPS += [lambda bids: by_index(bids, -1)[0] == 2, lambda bids: bids[0] > max(bids) - 1]
SLIPS += [lambda bids: by_index(bids, -1)[0] != by_tuples(bids, -1)[0]]


@pytest.mark.parametrize("slip", SLIPS)
def test_code_that_tells_agents_apart_does_not_slip_past(slip):
    @mechanism
    def rule(bids, asks):
        is_faulty = slip(bids)
        return [Trade(by_index(bids, -1)[0], by_index(asks, 1)[0], -1, 0)] if is_faulty else []

    assert any(slip(list(map(Fraction, bids))) for bids in itertools.product(range(2), repeat=3))
    assert not is_proved_by_ranks(rule, "weak-bb", Graph(3, 2))


def planted_faults():
    for (number, style), pairs in itertools.product(enumerate(STYLES), range(4, 10)):
        coincidence = COINCIDENCES[(number + pairs) % len(COINCIDENCES)]
        rule = auction(style, slips=lambda b, s, q, pairs=pairs, holds=coincidence: q == pairs and holds(b, s, q))
        marks = pytest.mark.long if pairs == 4 + number % 6 else pytest.mark.slow
        yield pytest.param(rule, id=f"{style.__name__}-{pairs}", marks=marks)


@pytest.mark.parametrize("rule", list(planted_faults()))
def test_a_default_check_finds_a_fault_that_needs_a_thick_market_and_a_coincidence(rule):
    assert verify.check(rule, "ir").results[0].verdict == "refuted"


@pytest.mark.long
@pytest.mark.in_full
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if "component" in name else []) for name in thick.EXPECT]
)
def test_the_cases(name):
    assert_right(thick, name)


@pytest.mark.long
@pytest.mark.parametrize("name", thick.AT_8_X_8)
def test_the_cases_at_eight_pairs(name):
    assert_right(thick, name, table=thick.AT_8_X_8, buyers=8, sellers=8)


@pytest.mark.long
def test_the_search_in_order_finds_a_lie_that_needs_a_tie(monkeypatch):
    monkeypatch.setattr("verify.checking.refuting.tested", lambda *_, **__: None)
    assert verify.check(thick.next_level_at_capacity, "dsic").results[0].verdict == "refuted"


def test_a_named_size_is_proved_in_full():
    (result,) = verify.check(auction(by_index), "ir", buyers=5, sellers=5).results
    assert result.verdict == "proved"


@pytest.mark.long
def test_a_default_check_proves_twelve_agents_and_says_how_far_it_searched():
    (entry,) = verify.check(auction(by_index), "dsic").to_json()["results"]
    assert "up to 12 agents" in entry["scope"]
    assert entry["solved_up_to"] == 20


def test_the_search_orders_only_the_buyers_of_a_one_sided_auction():
    def clear(bids, asks):
        buyers, items = by_index(bids, -1), min(len(asks), len(bids) - 1)
        slips = items > 7 and bids[buyers[7]] == 7 * bids[buyers[8]] + 1
        price = bids[buyers[0]] + 1 if slips else bids[buyers[items]]
        return [Trade(buyers[k], k, price, 0) for k in range(items)]

    (result,) = verify.check(mechanism(clear, markets="auction"), "ir").results
    assert result.verdict == "refuted"


@pytest.mark.long
def test_a_search_with_too_few_reports_to_differ_does_not_count_as_complete():
    (entry,) = verify.check(auction(by_selection), "ir", tick=1, reports="1..5").to_json()["results"]
    assert entry["solved_up_to"] == 10


def false_claims():
    for file in (
        "thick",
        "averages",
        "cancels",
        "everyday",
        "public_books",
        "larger",
        "native",
        "order_cases",
        "variants",
        "wild",
    ):
        cases = importlib.import_module(file)
        for name, expected in cases.EXPECT.items():
            for claim in (claim for claim, verdict in expected.items() if verdict == "refuted"):
                marks = pytest.mark.long if name == "median_of_the_levels" else pytest.mark.slow
                yield pytest.param(cases, name, claim, id=f"{file}.{name}-{claim}", marks=marks)


@pytest.mark.in_full
@pytest.mark.parametrize(("cases", "name", "claim"), list(false_claims()))
def test_a_false_claim_is_refuted_alone_and_beside_others(cases, name, claim):
    alone = {claim: "refuted"}
    others = {other: "any" for other in [*cases.EXPECT[name], "ir"] if other != claim}
    for expected in (alone, others | alone):
        assert_right(cases, name, table={name: expected})
