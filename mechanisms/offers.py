"""Take-it-or-leave-it offers, between one pair or along each edge of the first-best."""

from dataclasses import dataclass

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Reports, mechanism
from mechanisms.model.exact import INFINITY, ZERO
from mechanisms.model.market import Edge, Market
from mechanisms.model.matching import Bound, FirstBest, first_best
from mechanisms.model.outcome import Trade

BILATERAL_CLAIMS = ["feasible", "ir", "direct-strong-bb", "monotone", "bic"]
OFFERING_CLAIMS = [*BILATERAL_CLAIMS, "pointwise:rvwm:1/2", "second-best:1/4"]

NO_FLOOR, NO_CAP = Bound(ZERO, False), Bound(INFINITY, False)


@dataclass(frozen=True)
class Bargain:
    """It is one buyer and one seller, who may trade at a price between a floor and a cap (Definition 1).

    The offerer knows that the other's report is within those bounds, and not equal to a strict one.
    """

    bids: Reports
    asks: Reports
    market: Market
    pair: Edge = (0, 0)
    floor: Bound = NO_FLOOR
    cap: Bound = NO_CAP

    def offer(self, by_seller: bool) -> list[Trade]:
        """Give the trade at the offerer's best price, if the other accepts it."""
        (i, j), floor, cap = self.pair, self.floor, self.cap
        if by_seller:
            price = self.market.buyers[i].seller_offer(self.asks[j], floor.price, cap.price, floor.strict)
            return [Trade(i, j, price, price)] if self.bids[i] >= price else []
        price = self.market.sellers[j].buyer_offer(self.bids[i], floor.price, cap.price, cap.strict)
        return [Trade(i, j, price, price)] if self.asks[j] <= price else []

    def offer_at_thresholds(self, by_seller: bool) -> list[Trade]:
        """Give the same trade, but the offerer's price is the report at which her offer would have been refused."""
        (i, j), floor, cap = self.pair, self.floor, self.cap
        trades = self.offer(by_seller)
        if not trades:
            return []
        if by_seller:
            gets = self.market.buyers[i].highest_cost_offering(self.bids[i], floor.price, cap.price, floor.strict)
            return [trades[0]._replace(gets=gets)]
        pays = self.market.sellers[j].lowest_value_offering(self.asks[j], floor.price, cap.price, cap.strict)
        return [trades[0]._replace(pays=pays)]


def bargain_on(pair: Edge, best: FirstBest, market: Market, *, as_printed: bool = False) -> Bargain:
    """Give the bargain on an edge of the first-best (Definition 4).

    The paper lets the offerer count on a type that would have lost the tie at the bound; `as_printed` keeps that error.
    """
    floor, cap = best.floor(pair), best.cap(pair)
    if as_printed:
        floor, cap = Bound(floor.price, False), Bound(cap.price, False)
    return Bargain(best.bids, best.asks, market, pair, floor, cap)


def make_offers(best: FirstBest, market: Market, coins: Coins, *, as_printed: bool = False) -> list[Trade]:
    """One coin picks the side that offers in every bargain."""
    by_seller = coins.flip()
    return best.each_pair(lambda pair: bargain_on(pair, best, market, as_printed=as_printed).offer(by_seller))


@mechanism(name="seller-offer", markets="bilateral", claims=BILATERAL_CLAIMS)
def seller_offer(bids: Reports, asks: Reports, market: Market) -> list[Trade]:
    """The seller asks the price that is best for her (Definition 1)."""
    return Bargain(bids, asks, market).offer(by_seller=True)


@mechanism(name="buyer-offer", markets="bilateral", claims=BILATERAL_CLAIMS)
def buyer_offer(bids: Reports, asks: Reports, market: Market) -> list[Trade]:
    """The buyer bids the price that is best for her (Definition 1)."""
    return Bargain(bids, asks, market).offer(by_seller=False)


@mechanism(name="random-offerer", markets="bilateral", claims=BILATERAL_CLAIMS)
def random_offerer(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """A coin picks who makes the offer (Definition 1)."""
    return Bargain(bids, asks, market).offer(by_seller=coins.flip())


@mechanism(markets="matching", claims=OFFERING_CLAIMS)
def offering(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """A bounded offer on each edge of the first-best (Definition 4, repaired at ties)."""
    return make_offers(first_best(bids, asks, market), market, coins)


@mechanism(name="offering-as-printed", markets="matching", claims=OFFERING_CLAIMS)
def offering_as_printed(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """Definition 4 without the repair. Not BIC when priors have atoms."""
    return make_offers(first_best(bids, asks, market), market, coins, as_printed=True)
