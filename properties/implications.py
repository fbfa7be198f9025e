"""Properties of single profiles that give a property of expectations, under every prior."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from mechanisms.model.exact import ONE, Number
from mechanisms.virtual_welfare import gbom, gsom, rvwm
from properties import budget, efficiency, incentives, participation
from properties.shapes import ExpectationProperty, GainsProperty, Property

THEOREM_2_3 = "Theorem 2.3 (Brustle, Cai, Wu and Zhao 2017): rvwm gets 1/2 of the second-best"
WELFARE_FROM_GAINS = "a share of the gains is at least that share of the welfare, since costs are not negative"

_NAMED = {claim.name: claim for claim in [*participation.ALL, *budget.ALL, *incentives.ALL]} | incentives.ONE_SIDED
_ON_EVERY_PROFILE = {
    "bic": "dsic",
    "bic:buyers": "dsic:buyers",
    "bic:sellers": "dsic:sellers",
    "interim-monotone": "monotone",
    "interim-ir": "ir",
    "exante-weak-bb": "weak-bb",
    "exante-strong-bb": "strong-bb",
}

# One object for each bound, so that a check which claims it too proves it once.
pointwise = lru_cache(maxsize=64)(efficiency.pointwise)


class Premise(NamedTuple):
    claim: Property
    cites: tuple[str, ...] = ()  # facts that are true only if no report is negative


def premises(claim: Property) -> list[Premise]:
    """Each of these is enough for the claim."""
    if claim.source and claim.name in _ON_EVERY_PROFILE:
        return [Premise(_NAMED[_ON_EVERY_PROFILE[claim.name]])]
    if not isinstance(claim, ExpectationProperty) or not claim.benchmark:
        return []
    if claim.other:
        return [Premise(pointwise(claim.other, claim.share))]
    of_the_first_best = _share_of_first_best(claim.share)
    if claim.benchmark == "welfare":
        # If gains >= R * best, then gains + costs >= R * (best + costs), since costs >= R * costs.
        return [Premise(of_the_first_best, (WELFARE_FROM_GAINS,))] if claim.share <= 1 else []
    if claim.benchmark == "first-best":
        return [Premise(of_the_first_best)]
    return [Premise(pointwise(rvwm, 2 * claim.share), (THEOREM_2_3,)), Premise(of_the_first_best)]


def benchmark_on_a_profile(claim: ExpectationProperty) -> GainsProperty | None:
    """Give a property that measures the gains whose mean is the claim's benchmark.

    The second-best is no such mean. The first-best, which is at least as large, stands in for it.
    """
    if claim.other:
        return pointwise(claim.other, ONE)
    return efficiency.EFFICIENT if claim.benchmark else None


def consequences(claim: Property) -> list[ExpectationProperty]:
    """Where one of these fails, so does the claim. The second-best is at least what a truthful, solvent rule gets."""
    if isinstance(claim, ExpectationProperty) and claim.benchmark == "second-best":
        return [efficiency.expected_share_of(rule, claim.share) for rule in (gsom, gbom)]
    return []


def is_truthfulness(claim: Property) -> bool:
    """Say whether it is `bic`, of both sides or of one, which the best-offer rule proves."""
    return bool(claim.source) and claim.name.partition(":")[0] == "bic"


@lru_cache(maxsize=64)
def _share_of_first_best(share: Number) -> Property:
    return replace(efficiency.EFFICIENT, name=f"efficient:{share}", share=share)
