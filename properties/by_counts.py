"""The bounds on gains that, in a double auction, ask for a number of the best pairs.

Say that q ranked pairs cross, a pair of zero gains among them. The first-best then makes q trades, and all buyers are
one class, as all sellers are. So alpha and beta are both (q - 1) / q.
"""

from typing import NamedTuple

from mechanisms.model.exact import ZERO, Number
from mechanisms.model.parsing import number
from properties.bounds import bound_of
from properties.shapes import GainsProperty, Property

GAINS_FALL = "a ranked pair's gains fall as its rank rises, so k trades among q crossing pairs keep k/q of the gains"


class PairsAsked(NamedTuple):
    """Gains are at least share * (q - spared) / q of the first-best's, where (q - spared) / q >= level."""

    share: Number
    spared: int
    level: Number
    letter: str = ""  # "alpha" or "beta", if that is what a pair is spared for


def pairs_asked(claim: Property) -> PairsAsked | None:
    """Give what a built-in bound on gains asks of a double auction; None for any other property."""
    if not (claim.source and isinstance(claim, GainsProperty)):
        return None
    name, _, level = claim.name.partition(":")
    if name == "efficient" or bound_of(claim):
        return PairsAsked(claim.share, 0, ZERO)
    if name in ("gft-alpha", "gft-beta"):
        return PairsAsked(claim.share, 1, number(level or 0), name.removeprefix("gft-"))
    return None
