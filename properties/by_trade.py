"""The properties of outcomes that can be checked one trade at a time, and so in a market of any size."""

from properties import budget
from properties.participation import IR
from properties.shapes import OutcomeProperty, Property

_NAMES = {claim.name for claim in [IR, *budget.ALL] if isinstance(claim, OutcomeProperty)}


def follows_trade_by_trade(claim: Property) -> bool:
    """Say whether it is true of an outcome without fees if it is true of each trade, in a market of that pair alone."""
    return bool(claim.source) and claim.name in _NAMES
