"""The counting rule, which proves a bound on gains for any size. If it fails, nothing follows.

Let g_0 >= g_1 >= ... be the gains of the ranked pairs. The first q of them cross, which is to say g_k >= 0, and the
first-best F is their sum. Take an outcome with k trades, drawn evenly from the best B buyers and the best S sellers.

1. If B <= q and S <= q, it gains at least k/q of F. For its bids have a mean no lower than that of the best q bids, and
   its asks a mean no higher than that of the best q asks.
2. If also B = S = k, and either k = q or g_k <= 0, it gains all of F. For each crossing pair that it leaves gains 0.

A claim asks for r/q of F, for some r. It holds if every outcome meets 1 with k >= r, or meets 2 while r <= q. Where no
pair crosses F is 0, and 1 says that there is no trade.
"""

from __future__ import annotations

from properties.by_counts import PairsAsked
from verify.goals.any_size.encoding import View
from verify.goals.any_size.hidden import BUYERS, SELLERS, SIDES, Clearing
from verify.smt.terms import (
    FALSE,
    TRUE,
    Term,
    all_of,
    any_of,
    at_least,
    at_most,
    equal,
    greater,
    integer,
    shifted,
    times,
    to_real,
)


def is_asked(asked: PairsAsked, view: View) -> Term:
    """The claim speaks of this profile."""
    if not asked.spared:
        return TRUE
    crossing = view.crossing
    reaches_level = at_least(to_real(shifted(crossing, -asked.spared)), times(asked.level, to_real(crossing)))
    return all_of([at_least(crossing, integer(1)), reaches_level])


def keeps_enough(asked: PairsAsked, view: View, clearing: Clearing) -> Term:
    """The outcome meets 1 with k >= r, or meets 2 while r <= q."""
    crossing, count = view.crossing, view.whole_term(clearing.count)
    firsts, pools = zip(*([view.whole_term(form) for form in clearing.pool(side)] for side in SIDES))
    are_the_best = all_of(equal(first, integer(0)) for first in firsts)
    all_cross = all_of(at_most(pool, crossing) for pool in pools)

    wanted = times(asked.share, to_real(shifted(crossing, -asked.spared)))
    has_enough_trades = at_least(to_real(count), wanted)

    has_no_lot = all_of(equal(pool, count) for pool in pools)
    leaves_no_gains = any_of([equal(count, crossing), at_most(*_pair(view, count))])
    gains_all = all_of([has_no_lot, leaves_no_gains]) if asked.share <= 1 else FALSE
    return all_of([are_the_best, all_cross, any_of([has_enough_trades, gains_all])])


def gains_are_even(view: View) -> Term:
    """Every crossing pair gains the same, and more than 0. Then 1 is an equation, so too few trades break the claim."""
    first, last = _pair(view, integer(0)), _pair(view, shifted(view.crossing, -1))
    return all_of([at_least(view.crossing, integer(1)), *map(equal, first, last), greater(*first)])


def _pair(view: View, rank: Term) -> tuple[Term, Term]:
    """The bid and the ask of a rank."""
    return view.lines[BUYERS].at(rank).report, view.lines[SELLERS].at(rank).report
