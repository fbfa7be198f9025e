"""The counting rule, which proves a bound on gains for any size. If it fails, nothing follows.

Let g_0 >= g_1 >= ... be the gains of the ranked pairs. The first q of them cross, which is to say g_k >= 0, and the
first-best F is their sum. Take an outcome with k trades, drawn evenly from the best B buyers and the best S sellers.

1. If B <= q and S <= q, it gains at least k/q of F. For its bids have a mean no lower than that of the best q bids, and
   its asks a mean no higher than that of the best q asks.
2. If also B = S = k, and either k = q or g_k <= 0, it gains all of F. For each crossing pair that it leaves gains 0.

Say that an outcome *keeps* q pairs if it meets 2, and otherwise k. A claim asks for r/q of F, for some r. It holds if
every outcome meets 1, and the pairs kept are at least r on average over the coins. Where no pair crosses F is 0, and 1
says that there is no trade.

A benchmark such as rvwm has a bound in `properties/bounds.py`, each outcome of which trades all q pairs or none. If it
trades n pairs on average, it gains n/q of F. So for a share R of that benchmark, r = R n is enough.
"""

from collections.abc import Callable
from functools import partial

from properties.by_counts import PairsAsked
from verify.trusted.encodings.any_size.encoding import View
from verify.trusted.encodings.any_size.hidden import BUYERS, SELLERS, SIDES, Clearing
from verify.trusted.smt.diagram import Node, graft, leaf, leaves
from verify.trusted.smt.forms import constant
from verify.trusted.smt.terms import (
    TRUE,
    Term,
    all_of,
    any_of,
    at_least,
    at_most,
    equal,
    greater,
    if_then_else,
    integer,
    less,
    not_,
    shifted,
    times,
    to_real,
    total,
)


def breaks_the_rule(asked: PairsAsked, view: View, tree: Node, bound: Node | None) -> Term:
    """The trees have a `Clearing` or a failure at each leaf."""
    strays = [
        all_of([view.reaches(where(tree, clearing)), not_(_is_among_the_best(view, clearing))])
        for clearing in _clearings(tree)
    ]
    kept = _mean(view, tree, "the mechanism", partial(_pairs_kept, view))
    if bound:
        pairs = _mean(view, bound, "the benchmark's bound", lambda clearing: view.whole_term(clearing.count))
    else:
        pairs = to_real(shifted(view.crossing, -asked.spared))
    return all_of([_is_asked(asked, view), any_of([*strays, less(kept, times(asked.share, pairs))])])


def _is_asked(asked: PairsAsked, view: View) -> Term:
    """The claim speaks of this profile."""
    if not asked.spared:
        return TRUE
    crossing = view.crossing
    reaches_level = at_least(to_real(shifted(crossing, -asked.spared)), times(asked.level, to_real(crossing)))
    return all_of([at_least(crossing, integer(1)), reaches_level])


def _is_among_the_best(view: View, clearing: Clearing) -> Term:
    """The outcome meets 1."""
    firsts, pools = zip(*([view.whole_term(form) for form in clearing.pool(side)] for side in SIDES))
    return all_of([*(equal(first, integer(0)) for first in firsts), *(at_most(pool, view.crossing) for pool in pools)])


def _pairs_kept(view: View, clearing: Clearing) -> Term:
    count = view.whole_term(clearing.count)
    has_no_lot = all_of(equal(view.whole_term(clearing.pool(side)[1]), count) for side in SIDES)
    leaves_no_gains = at_most(*_pair(view, count))
    return if_then_else(all_of([has_no_lot, leaves_no_gains]), view.crossing, count)


def _mean(view: View, tree: Node, whose: str, pairs: Callable[[Clearing], Term]) -> Term:
    """Average a whole number over the coins."""
    clearings = _clearings(tree)
    indicators = graft(tree, lambda value: leaf(tuple(constant(int(value == one)) for one in clearings)))
    meanings = [f"the chance that {whose} has its outcome number {k + 1}" for k in range(len(clearings))]
    chances = view.values(indicators, meanings=meanings)
    return total(view.query.product(chance, to_real(pairs(one))) for chance, one in zip(chances, clearings))


def _clearings(tree: Node) -> list[Clearing]:
    return [value for value in leaves(tree) if isinstance(value, Clearing)]


def where(tree: Node, clearing: Clearing) -> Node:
    return graft(tree, lambda value: leaf(value == clearing))


def gains_are_even(view: View) -> Term:
    """Every crossing pair gains the same, and more than 0. Then 1 is an equation, so too few trades break the claim."""
    first, last = _pair(view, integer(0)), _pair(view, shifted(view.crossing, -1))
    return all_of([at_least(view.crossing, integer(1)), *map(equal, first, last), greater(*first)])


def _pair(view: View, rank: Term) -> tuple[Term, Term]:
    """Give the bid and the ask of a rank."""
    return view.lines[BUYERS].at(rank).report, view.lines[SELLERS].at(rank).report
