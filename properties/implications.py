"""Properties of single profiles that give a property of expectations, under every prior."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.virtual_welfare import rvwm
from properties import budget, efficiency, incentives, participation
from properties.shapes import ExpectationProperty, Property

THEOREM_2_3 = "Theorem 2.3 (Brustle, Cai, Wu and Zhao 2017): rvwm gets 1/2 of the second-best"

_NAMED = {claim.name: claim for claim in [*participation.ALL, *budget.ALL, *incentives.ALL]}
_ON_EVERY_PROFILE = {
    "bic": "dsic",
    "interim-monotone": "monotone",
    "interim-ir": "ir",
    "exante-weak-bb": "weak-bb",
    "exante-strong-bb": "strong-bb",
}

# One object for each bound, so that a check which claims it too proves it once.
pointwise = lru_cache(maxsize=64)(efficiency.pointwise)


class Premise(NamedTuple):
    claim: Property
    cites: tuple[str, ...] = ()


def premises(claim: Property) -> list[Premise]:
    """Each of these is enough for the claim."""
    if claim.source and claim.name in _ON_EVERY_PROFILE:
        return [Premise(_NAMED[_ON_EVERY_PROFILE[claim.name]])]
    if not isinstance(claim, ExpectationProperty) or claim.benchmark not in ("first-best", "second-best"):
        return []
    of_the_first_best = Premise(_share_of_first_best(claim.share))
    if claim.benchmark == "first-best":
        return [of_the_first_best]
    return [Premise(pointwise(rvwm, 2 * claim.share), (THEOREM_2_3,)), of_the_first_best]


def is_truthfulness(claim: Property) -> bool:
    """Whether it is `bic`, which the best-offer rule proves."""
    return bool(claim.source) and claim.name == "bic"


@lru_cache(maxsize=64)
def _share_of_first_best(share: Number) -> Property:
    return replace(efficiency.EFFICIENT, share=share)
