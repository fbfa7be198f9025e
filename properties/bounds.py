"""A mechanism on `Ranking` that gains at least what rvwm does, in every double auction and for every prior.

Write b1 >= b2 for the two highest bids, and s1 <= s2 for the two lowest asks. A virtual value is at most the bid and a
virtual cost at least the ask, so rvwm matches only pairs that cross.

1. So it never gains more than the first-best.
2. If b2 < s1 and b1 < s2, no pair but the best can cross. One side of rvwm's coin then trades that pair only if her
   virtual value covers his ask, and the other side only if her bid covers his virtual cost.

A share of this bound's gains is therefore at least that share of rvwm's.
"""

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports, mechanism
from mechanisms.model.market import Market
from mechanisms.model.outcome import Trade
from mechanisms.model.ranking import Ranking
from mechanisms.virtual_welfare import rvwm
from properties.shapes import GainsProperty, Property

RVWM_IS_BOUNDED = (
    "the bound on rvwm: it gains at most the first-best, and where no pair but the best can cross, half of that for "
    "each side whose virtual type lets that pair trade"
)


@mechanism(numbers="exact")
def above_rvwm(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """Only its gains matter, so nobody pays."""
    ranking = Ranking(bids, asks)
    if ranking.crossing != 1 or ranking.bid(1) >= ranking.ask(0) or ranking.bid(0) >= ranking.ask(1):
        return ranking.clear(ranking.crossing, 0, 0)
    if coins.flip():
        may_trade = market.buyers[ranking.buyer(0)].virtual_value(ranking.bid(0)) >= ranking.ask(0)
    else:
        may_trade = ranking.bid(0) >= market.sellers[ranking.seller(0)].virtual_cost(ranking.ask(0))
    return ranking.clear(1, 0, 0) if may_trade else []


def bound_of(claim: Property) -> Mechanism | None:
    """Give a mechanism that gains no less than the claim's benchmark, and trades all the crossing pairs or none."""
    other = claim.other if isinstance(claim, GainsProperty) else None
    is_rvwm = other is not None and other.function is rvwm.function and other.domain == rvwm.domain
    return above_rvwm if is_rvwm else None
