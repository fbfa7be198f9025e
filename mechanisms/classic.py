"""The prior-free double auctions that new ones are compared with."""

from mechanisms.core.coins import Coins
from mechanisms.core.definition import Mechanism, Reports, mechanism
from mechanisms.core.errors import InputError
from mechanisms.core.exact import ZERO, Number
from mechanisms.core.outcome import Trade, clear, ranked
from mechanisms.core.parsing import amount

TRUTHFUL = ["feasible", "ir", "monotone", "critical", "dsic"]
BALANCED = ["strong-bb", "direct-strong-bb"]


@mechanism(claims=[*TRUTHFUL, "weak-bb", "direct-weak-bb", "gft-alpha"])
def mcafee(bids: Reports, asks: Reports) -> list[Trade]:
    """All efficient trades at the next pair's midpoint if that clears, else trade reduction (McAfee 1992)."""
    buyers, sellers, count = ranked(bids, asks)
    if count == 0:
        return []
    last_bid, last_ask = bids[buyers[count - 1]], asks[sellers[count - 1]]
    if count < min(len(bids), len(asks)):
        price = (bids[buyers[count]] + asks[sellers[count]]) / 2
        if last_ask <= price <= last_bid:
            return clear(bids, asks, count, price, price)
    return clear(bids, asks, count - 1, last_bid, last_ask)


@mechanism(claims=[*TRUTHFUL, *BALANCED, "gft-alpha"])
def sbba(bids: Reports, asks: Reports, coins: Coins) -> list[Trade]:
    """One price for all, with a seller dropped by lot if need be (Segal-Halevi, Hassidim and Aumann 2016)."""
    buyers, sellers, count = ranked(bids, asks)
    if count == 0:
        return []
    last_bid = bids[buyers[count - 1]]
    if count < len(asks) and (next_ask := asks[sellers[count]]) <= last_bid:
        return clear(bids, asks, count, next_ask, next_ask)
    remaining = sorted(sellers[:count])
    remaining.remove(coins.choice(remaining))
    return [Trade(i, j, last_bid, last_bid) for i, j in zip(buyers, remaining)]


def _clearing_prices(bids: Reports, asks: Reports) -> tuple[int, Number, list[Number]]:
    """The efficient count, the lowest price at which that many buy and sell, and the upper limits on such a price."""
    buyers, sellers, count = ranked(bids, asks)
    last, first_out = slice(max(count - 1, 0), count), slice(count, count + 1)
    lower = [asks[j] for j in sellers[last]] + [bids[i] for i in buyers[first_out]]
    return count, max(lower, default=ZERO), [bids[i] for i in buyers[last]] + [asks[j] for j in sellers[first_out]]


def k_double(k: object) -> Mechanism:
    """Efficient trades, a share K up the range of clearing prices (Satterthwaite and Williams 1989). Not DSIC."""
    share = amount(k)
    if share > 1:
        raise InputError(f"K is {share}, but it is a share of the clearing range. Use a value from 0 to 1.")

    @mechanism(name=f"k-double:{share}", claims=["feasible", "ir", *BALANCED, "monotone", "efficient"])
    def auction(bids: Reports, asks: Reports) -> list[Trade]:
        count, lowest, limits = _clearing_prices(bids, asks)
        price = lowest + share * (min(limits) - lowest)
        return clear(bids, asks, count, price, price)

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
        _, price, _ = _clearing_prices(
            [bid for bid, side in zip(bids, buyer_half) if side != half],
            [ask for ask, side in zip(asks, seller_half) if side != half],
        )
        buyers, sellers = [i for i in buyers if bids[i] >= price], [j for j in sellers if asks[j] <= price]
        count = min(len(buyers), len(sellers))
        buyers, sellers = (coins.sample(side, count) if len(side) > count else side for side in (buyers, sellers))
        trades += [Trade(i, j, price, price) for i, j in zip(buyers, sellers)]
    return trades
