"""Broken mechanisms, for the properties that no built-in one fails."""

from mechanisms.model.definition import Reports
from mechanisms.model.outcome import Outcome, Trade


def oversold(bids: Reports, asks: Reports) -> list[Trade]:
    """Sells the first seller's item to everybody who can afford it."""
    return [Trade(i, 0, asks[0], asks[0]) for i, bid in enumerate(bids) if bid >= asks[0]]


def entry_fee(bids: Reports, asks: Reports) -> Outcome:
    """Trades at a price of 1, and charges the first buyer for turning up."""
    return Outcome([Trade(0, 0, 1, 1)] if bids[0] >= 1 >= asks[0] else [], fees={"b1": 1})
