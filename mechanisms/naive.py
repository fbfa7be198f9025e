"""The paper's two tempting ways to combine trade reduction with RVWM. Neither is monotone."""

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Reports, mechanism
from mechanisms.model.market import Market
from mechanisms.model.outcome import Trade, gains, ranked
from mechanisms.reduction import trade_reduction_double
from mechanisms.virtual_welfare import best_on_virtual_costs, best_on_virtual_values, rvwm

CLAIMS = ["feasible", "monotone", "interim-monotone"]


@mechanism(name="naive-max", claims=CLAIMS)
def naive_max(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """Trade reduction, unless rvwm has more expected gains on this profile (Example 3.2). Not monotone."""
    trades: list[Trade] = trade_reduction_double(bids, asks)
    matchings = best_on_virtual_values(bids, asks, market), best_on_virtual_costs(bids, asks, market)
    if sum(gains(bids, asks, best.pairs) for best in matchings) / 2 > gains(bids, asks, trades):
        trades = rvwm(bids, asks, market, coins)
    return trades


@mechanism(name="naive-switch", claims=CLAIMS)
def naive_switch(bids: Reports, asks: Reports, market: Market, coins: Coins) -> list[Trade]:
    """Trade reduction if two pairs can trade, else rvwm (Example 3.3). Not monotone."""
    _, _, count = ranked(bids, asks)
    trades: list[Trade] = trade_reduction_double(bids, asks) if count >= 2 else rvwm(bids, asks, market, coins)
    return trades
