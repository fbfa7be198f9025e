"""The lemmas on offers, and the variants of mechanisms that only the paper's statements need."""

from collections.abc import Callable

from mechanisms.hybrids import is_thick, offers_at_thresholds
from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports, mechanism
from mechanisms.model.exact import HALF, ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.matching import Bound, first_best
from mechanisms.model.outcome import Trade
from mechanisms.offers import Bargain, bargain_on
from mechanisms.virtual_welfare import best_on_virtual_costs, best_on_virtual_values
from properties.shapes import GainsProperty
from properties.statements.threshold_lemmas import Pair, pairs


def virtual_trades_are_accepted(bids: Reports, asks: Reports, market: Market) -> bool:
    sides = {True: best_on_virtual_values(bids, asks, market), False: best_on_virtual_costs(bids, asks, market)}
    return all(
        Bargain(bids, asks, market, pair).offer(by_seller) for by_seller, best in sides.items() for pair in best.pairs
    )


def virtual_trades_accept_any_best_price(bids: Reports, asks: Reports, market: Market) -> bool:
    """Observation 2.2 read to the letter: the seller may ask any price that is best for her."""

    def accepts(buyer: int, seller: int) -> bool:
        prior = market.buyers[buyer]
        profits = [((price - asks[seller]) * prior.at_least(price), price) for price, _ in prior.atoms]
        return max(profits)[1] <= bids[buyer]

    return all(accepts(*pair) for pair in best_on_virtual_values(bids, asks, market).pairs)


def _bounded(bids: Reports, asks: Reports, market: Market) -> Bargain | None:
    """b1 and s1 bargain. The reports of b2 and s2 stand for the floor and the cap, so that they too range freely."""
    floor, cap = bids[1], asks[1]
    is_legal = floor <= cap and floor <= bids[0] and asks[0] <= cap
    return Bargain(bids, asks, market, (0, 0), Bound(floor, False), Bound(cap, False)) if is_legal else None


def prices_are_within_bounds(bids: Reports, asks: Reports, market: Market) -> bool:
    bargain = _bounded(bids, asks, market)
    return not bargain or all(
        bids[1] <= trade.pays <= asks[1] for side in (True, False) for trade in bargain.offer(side)
    )


def binding_bounds_force_trade(bids: Reports, asks: Reports, market: Market) -> bool:
    bargain = _bounded(bids, asks, market)
    return not bargain or not (bids[1] >= asks[0] or asks[1] <= bids[0]) or any(map(bargain.offer, (True, False)))


def loose_bounds_lose_no_trade(bids: Reports, asks: Reports, market: Market) -> bool:
    bargain = _bounded(bids, asks, market)
    if not bargain or bids[1] > asks[0] or asks[1] < bids[0]:
        return True
    return all(bargain.offer(side) or not Bargain(bids, asks, market).offer(side) for side in (True, False))


def replaceable_partners_force_trade(bids: Reports, asks: Reports, market: Market) -> bool:
    best = first_best(bids, asks, market)
    for bargain in (bargain_on(pair, best, market) for pair in best.pairs):
        pair = Pair(best, *bargain.pair)
        if pair.seller_stays and not bargain.offer(by_seller=False):
            return False
        if pair.buyer_stays and not bargain.offer(by_seller=True):
            return False
    return True


def _forced(bid: Number, ask: Number, floor: Number, cap: Number) -> Number:
    """Give the gains that Lemma 4.2 forces. A bound that binds makes one side's offer sure to be accepted."""
    return sum((HALF * (bid - ask) for binds in (ask <= floor, cap <= bid) if binds), ZERO)


def _gets_forced_gains(benchmark: Callable[[Reports, Reports, Market, Coins], Number | None]) -> GainsProperty:
    """A mechanism that never trades is IR, BIC and balanced. It fails this."""
    return GainsProperty(
        name="trades where a bound binds",
        definition="Gains are at least those of the offers that a bound makes sure to be accepted",
        benchmark=benchmark,
        benchmark_name="Lemma 4.2",
    )


def trades_between(floor: Number, cap: Number) -> GainsProperty:
    def benchmark(bids: Reports, asks: Reports, market: Market, coins: Coins) -> Number | None:
        return _forced(bids[0], asks[0], floor, cap) if bids[0] >= floor and asks[0] <= cap else None

    return _gets_forced_gains(benchmark)


TRADES_ALONG_THE_FIRST_BEST = _gets_forced_gains(
    lambda bids, asks, market, coins: sum(
        (_forced(p.bid, p.ask, p.floor, p.cap) for p in pairs(bids, asks, market)), ZERO
    )
)


def bounded_offerer(floor: Number, cap: Number, *, at_thresholds: bool = False) -> Mechanism:
    """Definition 1's randomised offerer with fixed bounds. A report outside them does not trade."""

    @mechanism(name=f"the offerer between {floor} and {cap}", markets="bilateral")
    def offerer(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
        bargain = Bargain(bids, asks, market, (0, 0), Bound(floor, False), Bound(cap, False))
        offer, by_seller = bargain.offer_at_thresholds if at_thresholds else bargain.offer, coins.flip()
        return offer(by_seller) if bids[0] >= floor and asks[0] <= cap else []

    return offerer


@mechanism(markets="matching")
def hybrid_dsic_as_printed(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    best = first_best(bids, asks, market)
    return best.reduced() if is_thick(best) else offers_at_thresholds(best, market, coins, as_printed=True)
