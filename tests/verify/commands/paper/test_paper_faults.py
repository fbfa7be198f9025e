"""Every statement of the paper notices a planted fault.

A true statement must be refuted. One that is false as printed must pass once the fault hides its error.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pytest

import mechanisms as m
from mechanisms import hybrids, offers
from mechanisms.model import matching
from mechanisms.model.market import Graph
from mechanisms.model.matching import FirstBest
from properties.statements import offer_lemmas as offer_lemmas
from properties.statements import path_lemmas, threshold_lemmas
from properties.statements.listing import STATEMENTS
from verify.commands.paper.reviewer import Reviewer
from verify.reports.review import Review

BY_NAME = {statement.name: statement for statement in STATEMENTS}
REAL_CAP, REAL_FLOOR, REAL_OFFER = FirstBest.cap, FirstBest.floor, offers.Bargain.offer
REAL_REDUCTION = FirstBest.reduced


def cap_clipped_to_the_bid(best, pair):
    cap, bid = REAL_CAP(best, pair), best.bids[pair[0]]
    return cap if cap.price <= bid else m.Bound(bid, False)


def floor_raised_to_the_ask(best, pair):
    floor, ask = REAL_FLOOR(best, pair), best.asks[pair[1]]
    return floor if floor.price >= ask else m.Bound(ask, False)


def priced_at_the_worst_member(best):
    classes, offset = best.graph.classes, best.graph.buyers
    return [
        m.Trade(
            buyer,
            seller,
            min(best.bids[i] for i, _ in best.pairs if classes[i] == classes[buyer]),
            max(best.asks[j] for _, j in best.pairs if classes[offset + j] == classes[offset + seller]),
        )
        for buyer, seller, _, _ in REAL_REDUCTION(best)
    ]


def offer_settled_at_the_bid(bargain, by_seller):
    bid = bargain.bids[bargain.pair[0]]
    return [trade._replace(pays=bid, gets=bid) for trade in REAL_OFFER(bargain, by_seller)]


def first_come_first_served(graph, bids, asks):
    pairs = ()
    for i, j in graph.edges:
        if all(i != buyer and j != seller for buyer, seller in pairs) and bids[i] >= asks[j]:
            pairs += ((i, j),)
    return FirstBest(graph, bids, asks, pairs)


def last_of_the_heaviest(bids, asks, market):
    candidates = list(market.graph.matchings())[::-1]
    chosen = m.first_max([m.gains(bids, asks, pairs) for pairs in candidates])
    return FirstBest(market.graph, bids, asks, candidates[chosen])


def every_edge(bids, asks, market):
    return FirstBest(market.graph, bids, asks, tuple(market.graph.edges))


def no_edge(bids, asks, market):
    return FirstBest(market.graph, bids, asks, ())


def on_inflated_bids(bids, asks, market):
    return m.first_best([2 * bid + 1 for bid in bids], asks, market)


def one_class_a_side(graph):
    return (0,) * graph.buyers + (graph.buyers,) * graph.sellers


def never_lowered(best, buyer, bid):
    return best


@m.mechanism(markets="matching")
def idle(bids, asks):
    return []


@m.mechanism(markets="matching")
def always_raises(bids, asks):
    raise ValueError("out of order")


def patching(*patches):
    def plant(monkeypatch, statement):
        for owner, name, value in patches:
            monkeypatch.setattr(owner, name, value)
        return statement

    return plant


def swapping(mechanism, part=0):
    """The statement, about another mechanism. Only one part is kept, so that no lemma or other rule answers."""
    return lambda _, statement: replace(statement, parts=(replace(statement.parts[part], mechanism=mechanism),))


class Fault(NamedTuple):
    plant: Callable
    max_agents: int
    noticed_by: list[str]


HYBRIDS = ["Theorem 1.1", "Theorem 1.2", "Theorem 5.1", "Theorem 6.5", "Lemma F.1"]
OFFERING = ["Theorem 6.4", "Claim E.7"]
FOOTNOTES = ["Footnote to Theorem 5.1", "Footnote to Theorem 6.5"]
ON_BOUNDS = ["Definition 4", "Lemma 6.3", "Lemma E.1", "Claim E.2", "Claim E.4"]
ON_REDUCTION = ["Theorem 6.1", "Claim C.1", "Claim C.2", "Claim C.3"]


def repaired(*names):
    return [f"{name}, repaired" for name in names]


FAULTS = {
    "the hybrid for rvwm": Fault(swapping("hybrid"), 2, ["Example 3.1"]),
    "trade reduction for rvwm": Fault(swapping("trade-reduction"), 2, ["Example 3.1"]),
    "a monotone rule for a naive one": Fault(swapping("trade-reduction-double"), 2, ["Example 3.2", "Example 3.3"]),
    "a deficit": Fault(swapping("vcg", part=1), 2, ["Theorem 2.3"]),
    "no trade is given up": Fault(swapping("k-double:1/2"), 2, ["Theorem 2.1"]),
    "no trade, and so no error": Fault(swapping(idle), 2, [*HYBRIDS, *OFFERING, *FOOTNOTES]),
    "the cap clipped to the bid": Fault(patching((FirstBest, "cap", cap_clipped_to_the_bid)), 2, ON_BOUNDS),
    "the floor raised to the ask": Fault(patching((FirstBest, "floor", floor_raised_to_the_ask)), 2, ON_BOUNDS),
    "prices of a class's worst member": Fault(
        patching((FirstBest, "reduced", priced_at_the_worst_member)), 2, ON_REDUCTION
    ),
    "alpha and beta exchanged": Fault(
        patching((FirstBest, "alpha", FirstBest.beta), (FirstBest, "beta", FirstBest.alpha)), 2, ["Corollary 6.2"]
    ),
    "a hybrid that reduces every trade": Fault(
        patching((hybrids, "is_thick", lambda best: True), (FirstBest, "reduced", lambda best: [])),
        4,
        ["Corollary 6.6"],
    ),
    "an offerer that never trades": Fault(
        patching((offers.Bargain, "offer", lambda bargain, by_seller: [])),
        2,
        [
            *["Observation 2.2", "Lemma 4.1", "Footnotes to Lemma 4.1", "Lemma 4.2", "Lemma 7.1", "Lemma 7.2"],
            *["Claim E.6", "Lemma E.15", *repaired(*OFFERING)],
        ],
    ),
    "offers settled at the bid": Fault(
        patching((offers.Bargain, "offer", offer_settled_at_the_bid)),
        2,
        ["Footnote to Section 2.1", "Lemma 4.1", *repaired(*HYBRIDS, *OFFERING, *FOOTNOTES)],
    ),
    "first come, first served": Fault(
        patching((matching, "by_enumeration", first_come_first_served)),
        3,
        ["Lemma 7.4", "Lemma D.1", "Claim E.3", "Corollary E.11", "Lemma E.17", *repaired("Observation E.10")],
    ),
    "ties broken backwards": Fault(
        patching((threshold_lemmas, "first_best", last_of_the_heaviest)), 3, ["Lemma D.1", "Observation E.9"]
    ),
    "two tie rules": Fault(
        patching((path_lemmas, "best_on_virtual_values", last_of_the_heaviest)), 3, ["Corollary E.12", "Corollary E.14"]
    ),
    "virtual values above the bids": Fault(
        patching((path_lemmas, "best_on_virtual_values", on_inflated_bids)), 2, ["Lemma E.13", "Corollary E.14"]
    ),
    "a seller who finds no other buyer": Fault(
        patching((threshold_lemmas.Pair, "seller_stays", False)), 2, ["Lemma 7.3", "Lemma E.5", "Lemma E.16"]
    ),
    "an agent matched twice": Fault(
        patching((path_lemmas, "best_on_virtual_values", every_edge)), 3, ["Observation E.8"]
    ),
    "no virtual trade": Fault(
        patching((offer_lemmas, "best_on_virtual_values", no_edge)), 2, ["Observation 2.2, for any best price"]
    ),
    "a bid that cannot change": Fault(patching((threshold_lemmas, "with_bid", never_lowered)), 2, ["Observation E.10"]),
    "one class a side": Fault(patching((Graph, "classes", property(one_class_a_side))), 2, ["Proof of Claim C.3"]),
}


def test_no_statement_lacks_a_fault():
    assert {name for fault in FAULTS.values() for name in fault.noticed_by} == set(BY_NAME)


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="only forked workers inherit a patch")
@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_planted_fault_is_noticed(fault, monkeypatch):
    statements = [fault.plant(monkeypatch, BY_NAME[name]) for name in fault.noticed_by]
    review = Review(Reviewer(fault.max_agents, timeout=None, jobs=1).review(statements))
    missed = [
        ruling.statement.name for ruling in review.rulings if ruling.is_as_documented or ruling.verdict == "unknown"
    ]
    assert not missed, str(review)
    assert review.status == 1 and str(review).count("NOT AS DOCUMENTED") == len(statements)


def test_a_mechanism_that_raises_confirms_no_statement():
    """Not even a false one, which expects to be refuted."""
    statements = [swapping(always_raises)(None, BY_NAME[name]) for name in ("Claim C.2", "Claim E.7")]
    review = Review(Reviewer(2, timeout=None, jobs=1).review(statements))
    assert [ruling.verdict for ruling in review.rulings] == ["unknown", "unknown"] and review.status == 3
