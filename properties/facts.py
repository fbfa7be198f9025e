"""Facts that are true of every prior, on which a proof for all priors may rest. docs/verdicts.md proves each.

They are stated for a buyer's value. A seller's cost is a value with the sign turned, and obeys the same.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mechanisms.model.exact import Number

OFFER_IS_BOUNDED = "an offer lies between the offerer's report, the floor and the cap"
OFFER_IS_BEST = "an offer maximises the offerer's expected profit"


class Asked(NamedTuple):
    """A call to one of a prior's pricing methods."""

    arguments: tuple[Any, ...]
    answer: Number


@dataclass(frozen=True)
class Fact:
    """Relates one call to each of some methods of the same prior, whatever their arguments."""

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


FACTS = [
    Fact("offers rise with the offerer's report", ("offer", "offer"), _rises),
    Fact("virtual values rise", ("virtual_value", "virtual_value"), _rises),
    Fact("a virtual value is at most the bid", ("virtual_value", "lowest"), _virtual_value_is_lower),
    Fact(
        "a bid whose virtual value covers the cost accepts the offer",
        ("offer", "virtual_value", "lowest"),
        _covered_cost_is_accepted,
    ),
]
