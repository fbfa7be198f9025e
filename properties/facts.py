"""Facts that are true of every prior, on which a proof for all priors may rest. docs/proofs.md proves each.

They are stated for a buyer's value. A seller's cost is a value with the sign turned, and obeys the same.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mechanisms.model.exact import Number

OFFER_IS_BOUNDED = "an offer lies between the offerer's report, the floor and the cap"
OFFER_IS_BEST = "an offer maximises the offerer's expected profit"
VIRTUAL_VALUE_IS_LOWER = "a virtual value is at most the bid"


class Asked(NamedTuple):
    """It is a call to one of a prior's pricing methods."""

    arguments: tuple[Any, ...]
    answer: Number


@dataclass(frozen=True)
class Fact:
    """It relates one call to each of some methods of the same prior, whatever their arguments."""

    says: str
    methods: tuple[str, ...]
    holds: Callable[..., bool]


def _rises(one: Asked, other: Asked) -> bool:
    is_lower = one.arguments[0] <= other.arguments[0] and one.arguments[1:] == other.arguments[1:]
    return not is_lower or one.answer <= other.answer


def _virtual_value_is_lower(virtual: Asked, lowest: Asked) -> bool:
    (bid,) = virtual.arguments
    return bool(bid < lowest.answer or virtual.answer <= bid)


def _covered_cost_is_accepted(offer: Asked, virtual: Asked, lowest: Asked) -> bool:
    (bid,), (cost, floor, _, _) = virtual.arguments, offer.arguments
    is_covered = bid >= lowest.answer and virtual.answer >= cost and floor <= cost
    return bool(not is_covered or offer.answer <= bid)


def _reaches(virtual: Asked, threshold: Asked) -> bool:
    level, strictly = threshold.arguments
    return bool(virtual.answer > level if strictly else virtual.answer >= level)


def _threshold_is_a_type_or_higher(threshold: Asked, lowest: Asked) -> bool:
    return bool(threshold.answer >= lowest.answer)


def _reaching_bid_is_above(threshold: Asked, virtual: Asked, lowest: Asked) -> bool:
    (bid,) = virtual.arguments
    is_enough = bid >= lowest.answer and _reaches(virtual, threshold)
    return bool(not is_enough or threshold.answer <= bid)


def _failing_bid_is_below(threshold: Asked, failing: Asked, reaching: Asked, lowest: Asked) -> bool:
    """A threshold means nothing unless some bid reaches the level, so the fact names one that does."""
    (bid,), (other_bid,) = failing.arguments, reaching.arguments
    can_be_reached = other_bid >= lowest.answer and _reaches(reaching, threshold)
    return bool(not can_be_reached or _reaches(failing, threshold) or bid <= threshold.answer)


def _is_made_within(offer: Asked, threshold: Asked) -> bool:
    """The offer has the threshold's bounds, and they leave the offerer a price to ask."""
    cost, floor, cap, _ = offer.arguments
    return bool(offer.arguments[1:] == threshold.arguments[1:] and cost <= cap and floor <= cap)


def _threshold_cost_is_bounded(threshold: Asked) -> bool:
    bid, _, cap, _ = threshold.arguments
    return bool(threshold.answer <= bid and threshold.answer <= cap)


def _accepted_cost_is_below(threshold: Asked, offer: Asked) -> bool:
    bid, cost = threshold.arguments[0], offer.arguments[0]
    is_accepted = _is_made_within(offer, threshold) and offer.answer <= bid
    return bool(not is_accepted or cost <= threshold.answer)


def _refused_cost_is_above(threshold: Asked, refused: Asked, accepted: Asked) -> bool:
    """A threshold means nothing unless some offer is accepted, so the fact names one that is."""
    bid, cost = threshold.arguments[0], refused.arguments[0]
    can_be_accepted = _is_made_within(accepted, threshold) and accepted.answer <= bid
    is_refused = _is_made_within(refused, threshold) and refused.answer > bid
    return bool(not (can_be_accepted and is_refused) or cost >= threshold.answer)


_THRESHOLD_BID, _THRESHOLD_COST = "lowest_bid_reaching", "highest_cost_offering"

FACTS = [
    Fact("offers rise with the offerer's report", ("offer", "offer"), _rises),
    Fact("virtual values rise", ("virtual_value", "virtual_value"), _rises),
    Fact(VIRTUAL_VALUE_IS_LOWER, ("virtual_value", "lowest"), _virtual_value_is_lower),
    Fact(
        "a bid whose virtual value covers the cost accepts the offer",
        ("offer", "virtual_value", "lowest"),
        _covered_cost_is_accepted,
    ),
    Fact("a threshold bid rises with the level to reach", (_THRESHOLD_BID, _THRESHOLD_BID), _rises),
    Fact("a threshold bid is at least the lowest type", (_THRESHOLD_BID, "lowest"), _threshold_is_a_type_or_higher),
    Fact(
        "a bid whose virtual value reaches a level is at least the threshold bid",
        (_THRESHOLD_BID, "virtual_value", "lowest"),
        _reaching_bid_is_above,
    ),
    Fact(
        "a bid whose virtual value misses a level is at most the threshold bid",
        (_THRESHOLD_BID, "virtual_value", "virtual_value", "lowest"),
        _failing_bid_is_below,
    ),
    Fact("a threshold cost is at most the bid and the cap", (_THRESHOLD_COST,), _threshold_cost_is_bounded),
    Fact(
        "a cost whose offer is accepted is at most the threshold cost",
        (_THRESHOLD_COST, "offer"),
        _accepted_cost_is_below,
    ),
    Fact(
        "a cost whose offer is refused is at least the threshold cost",
        (_THRESHOLD_COST, "offer", "offer"),
        _refused_cost_is_above,
    ),
]
