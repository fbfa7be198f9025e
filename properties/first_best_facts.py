"""What is true of each pair of the first-best, on every graph. docs/any-size.md proves each fact.

A proof for any graph looks at one pair, and knows nothing else of the market.
"""

from typing import NamedTuple

from mechanisms.model.coins import Coins
from mechanisms.model.exact import ONE, ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.matching import Bound

IS_INSIDE = "first-best fact 1: a pair's bid meets its floor and covers its ask, which meets a cap not below the floor"
NOTHING_MOVES = "first-best fact 2: while a pair's reports stay inside, the matching, the floor and the cap stay too"
IS_OUT = "first-best fact 3: an agent whose report moves outside is unmatched"
CLASS_MEETS_THRESHOLD = "first-best fact 4: each matched agent of her class meets an agent's threshold"
LINKS_CROSS = "first-best fact 5: each matched bid of a class covers each matched ask of a class that it trades with"
ALPHA_IS_KEPT = "first-best fact 6: trade reduction keeps alpha of the gains, and alpha is at least beta"
RVWM_IS_BOUNDED_BY_PAIRS = (
    "first-best fact 7: each side of rvwm gains at most what those pairs gain whose floor covers the ask, whose bid "
    "covers the cap, or whose virtual type lets them trade"
)


class Setting(NamedTuple):
    """It holds all that the rest of the market means to one pair. A flag is set if it is above 0."""

    floor: Number
    cap: Number
    alpha: Number
    beta: Number
    last_bid: Number  # the worst that trade reduction keeps in her class if she is left out, and so her price
    last_ask: Number
    has_pairs: Number
    has_cap: Number
    floor_is_strict: Number
    cap_is_strict: Number
    buyer_wins_ties: Number  # against that last bid
    seller_wins_ties: Number

    def floor_bound(self) -> Bound:
        return Bound(self.floor, bool(self.floor_is_strict > 0))

    def cap_bound(self) -> Bound | None:
        return Bound(self.cap, bool(self.cap_is_strict > 0)) if self.has_cap > 0 else None


def is_inside(bid: Number, ask: Number, setting: Setting) -> bool:
    """By facts 1 to 3, it is with just these reports that the two are a pair."""
    if bid < ask or bid < setting.floor or (bid == setting.floor and setting.floor_is_strict > 0):
        return False
    return not (setting.has_cap > 0 and (ask > setting.cap or (ask == setting.cap and setting.cap_is_strict > 0)))


def buyer_is_kept(bid: Number, ask: Number, setting: Setting) -> bool:
    """Trade reduction keeps her at the price `last_bid`. By fact 4, no real setting fails the first test."""
    if setting.last_bid < setting.floor or setting.last_bid < ask:
        return False
    return bool(bid > setting.last_bid or (bid == setting.last_bid and setting.buyer_wins_ties > 0))


def seller_is_kept(bid: Number, ask: Number, setting: Setting) -> bool:
    if setting.last_ask > bid or (setting.has_cap > 0 and setting.last_ask > setting.cap):
        return False
    return bool(ask < setting.last_ask or (ask == setting.last_ask and setting.seller_wins_ties > 0))


def may_be_a_reduced_trade(bid: Number, ask: Number, setting: Setting) -> bool:
    """Each is kept at a report that is no better than her own, and by fact 5 those two cross."""
    return bool(bid >= setting.last_bid >= setting.last_ask >= ask)


def share_kept_by_reduction(setting: Setting) -> Number:
    """Fact 6 is about the sum over all pairs, so each may be credited with this share."""
    return setting.alpha


def share_that_bounds_rvwm(bid: Number, ask: Number, setting: Setting, market: Market, coins: Coins) -> Number:
    """By fact 7, rvwm gains no more than the pairs do if each keeps this share. The market is the pair's own."""
    if setting.floor >= ask or (setting.has_cap > 0 and setting.cap <= bid):
        return ONE
    if coins.flip():
        return ONE if market.buyers[0].virtual_value(bid) >= ask else ZERO
    return ONE if bid >= market.sellers[0].virtual_cost(ask) else ZERO
