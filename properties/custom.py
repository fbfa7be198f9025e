"""A user's own property."""

import inspect

from mechanisms.core.definition import Reports, Rule, extra_parameters
from mechanisms.core.market import Market
from mechanisms.core.outcome import Infeasible, Outcome
from properties.shapes import OutcomeProperty


def from_function(predicate: Rule) -> OutcomeProperty:
    """The property that `predicate(bids, asks, trades)` is true of every outcome."""
    wants_market = bool(extra_parameters(predicate, ("bids", "asks", "trades"), ("market",)))

    def holds(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> bool:
        answer = predicate(list(bids), list(asks), list(outcome.trades), **({"market": market} if wants_market else {}))
        # Anything else, such as a tuple or an iterator, would be true whatever it held.
        if not isinstance(answer, int) and type(answer).__name__ not in ("bool", "BooleanTrue", "BooleanFalse"):
            raise Infeasible(f"it returns {type(answer).__name__}, not True or False")
        return bool(answer)

    return OutcomeProperty(
        name=getattr(predicate, "__name__", type(predicate).__name__),
        definition=(inspect.getdoc(predicate) or "").partition("\n")[0],
        holds=holds,
    )
