"""The prior-free double auctions that new ones are compared with."""

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports, mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.outcome import Trade
from mechanisms.model.parsing import amount
from mechanisms.model.ranking import Ranking

TRUTHFUL = ["feasible", "ir", "monotone", "critical", "dsic"]
BALANCED = ["strong-bb", "direct-strong-bb"]


@mechanism(claims=[*TRUTHFUL, "weak-bb", "direct-weak-bb", "gft-alpha"])
def mcafee(bids: Reports, asks: Reports) -> list[Trade]:
    """All efficient trades at the next pair's midpoint if that clears, else trade reduction (McAfee 1992)."""
    ranking = Ranking(bids, asks)
    count = ranking.crossing
    if count == 0:
        return []
    last_bid, last_ask = ranking.bid(count - 1), ranking.ask(count - 1)
    if count < ranking.buyers and count < ranking.sellers:
        price = (ranking.bid(count) + ranking.ask(count)) / 2
        if last_ask <= price <= last_bid:
            return ranking.clear(count, price, price)
    return ranking.clear(count - 1, last_bid, last_ask)


@mechanism(claims=[*TRUTHFUL, *BALANCED, "gft-alpha"])
def sbba(bids: Reports, asks: Reports, coins: Coins) -> list[Trade]:
    """One price for all, with a seller dropped by lot if need be (Segal-Halevi, Hassidim and Aumann 2016)."""
    ranking = Ranking(bids, asks)
    count = ranking.crossing
    if count == 0:
        return []
    last_bid, next_ask = ranking.bid(count - 1), ranking.ask(count)
    if next_ask <= last_bid:
        return ranking.clear(count, next_ask, next_ask)
    return ranking.clear_by_lot(count - 1, count, last_bid, last_bid, coins)


def _lowest_clearing_price(ranking: Ranking) -> Number:
    """Give the lowest price at which just the efficient number buy and sell."""
    count = ranking.crossing
    if count == 0:
        return ranking.bid(0) if ranking.buyers else ZERO
    return max(ranking.ask(count - 1), ranking.bid(count))


def k_double(k: object) -> Mechanism:
    """Efficient trades, a share K up the range of clearing prices (Satterthwaite and Williams 1989). Not DSIC."""
    share = amount(k)
    if share > 1:
        raise InputError(f"K is {share}, but it is a share of the clearing range. Use a value from 0 to 1.")

    @mechanism(name=f"k-double:{share}", claims=["feasible", "ir", *BALANCED, "monotone", "efficient"])
    def auction(bids: Reports, asks: Reports) -> list[Trade]:
        ranking = Ranking(bids, asks)
        count = ranking.crossing
        if count == 0:
            return []
        lowest, highest = _lowest_clearing_price(ranking), min(ranking.bid(count - 1), ranking.ask(count))
        price = lowest + share * (highest - lowest)
        return ranking.clear(count, price, price)

    return auction


def posted_price(price: object) -> Mechanism:
    """Those who accept the price P trade at it, in order of index (Hagerty and Rogerson 1987, for one pair)."""
    posted = amount(price)

    @mechanism(name=f"posted-price:{posted}", claims=[*TRUTHFUL, *BALANCED])
    def auction(bids: Reports, asks: Reports) -> list[Trade]:
        buyers = [i for i, bid in enumerate(bids) if bid >= posted]
        sellers = [j for j, ask in enumerate(asks) if ask <= posted]
        return [Trade(i, j, posted, posted) for i, j in zip(buyers, sellers)]

    return auction


def _at_price(price: Number, bids: Reports, asks: Reports) -> list[Trade]:
    return [Trade(0, 0, price, price)] if bids[0] >= price >= asks[0] else []


@mechanism(name="median-price", markets="bilateral", claims=[*TRUTHFUL, *BALANCED, "welfare:1/2"])
def median_price(bids: Reports, asks: Reports, market: Market) -> list[Trade]:
    """One pair trades at the median of the seller's prior, if both accept it (Blumrosen and Dobzinski 2014)."""
    return _at_price(market.sellers[0].median, bids, asks)


@mechanism(name="sample-price", markets="bilateral", claims=[*TRUTHFUL, *BALANCED, "welfare:1/2"])
def sample_price(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """One pair trades at a sample of the seller's prior, if both accept it (Dütting and others 2021)."""
    return _at_price(market.sellers[0].sample(coins), bids, asks)


@mechanism(claims=[*TRUTHFUL, *BALANCED])
def muda(bids: Reports, asks: Reports, coins: Coins) -> list[Trade]:
    """Random halves trade at each other's clearing price, rationed by lot (Segal-Halevi, Hassidim and Aumann 2018)."""
    buyer_half, seller_half = [coins.flip() for _ in bids], [coins.flip() for _ in asks]
    trades = []
    for half in (True, False):
        buyers = [i for i in range(len(bids)) if buyer_half[i] == half]
        sellers = [j for j in range(len(asks)) if seller_half[j] == half]
        if not buyers or not sellers:
            continue
        other_half = Ranking(
            [bid for bid, side in zip(bids, buyer_half) if side != half],
            [ask for ask, side in zip(asks, seller_half) if side != half],
        )
        price = _lowest_clearing_price(other_half)
        buyers, sellers = [i for i in buyers if bids[i] >= price], [j for j in sellers if asks[j] <= price]
        count = min(len(buyers), len(sellers))
        buyers, sellers = (coins.sample(side, count) if len(side) > count else side for side in (buyers, sellers))
        trades += [Trade(i, j, price, price) for i, j in zip(buyers, sellers)]
    return trades
