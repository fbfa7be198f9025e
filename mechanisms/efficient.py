"""The efficient mechanism, which runs a deficit."""

from mechanisms.model.definition import Reports, mechanism
from mechanisms.model.market import Market
from mechanisms.model.matching import first_best
from mechanisms.model.outcome import Trade


@mechanism(markets="matching", claims=["feasible", "ir", "monotone", "critical", "dsic", "efficient"])
def vcg(bids: Reports, asks: Reports, market: Market | None = None) -> list[Trade]:
    """The first-best matching at threshold prices (Appendix D)."""
    best = first_best(bids, asks, market)
    return best.each_pair(lambda p: [Trade(*p, best.buyer_threshold(p).price, best.seller_threshold(p).price)])
