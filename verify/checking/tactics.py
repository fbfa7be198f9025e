"""The ladder of tactics, in the order in which they are tried. `check`, `search`, `ratio` and `paper` all climb it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from properties.shapes import IncentiveProperty, Property
from verify.checking.any_size import by_best_offer_at_any_size, in_the_smallest_market, on_profiles_of_any_size
from verify.checking.expectations import by_a_stronger_claim, by_best_offer, by_integration, by_quantiles, off_the_grid
from verify.checking.instance import Instance
from verify.checking.proving import by_the_solver, from_lemmas, with_open_samples
from verify.checking.refuting import undecided
from verify.checking.thick_markets import by_ranks
from verify.results.decisions import Refuted, Unknown
from verify.results.signals import Signal, Undecided, attempt
from verify.trusted.encodings.any_size.model import BOUNDED
from verify.trusted.encodings.lies import asks_of_the_truth_alone
from verify.trusted.kernel.theorem import Theorem

Tactic = Callable[[Instance, Property, int | None], Theorem | Refuted | Signal | None]
"""It tries one agent's lies, or all. It gives None if it does not apply, and a `Signal` if it gives up."""
ON_PROFILES: Sequence[Tactic] = (from_lemmas, by_ranks, with_open_samples, by_the_solver)
FOR_EVERY_PRIOR: Sequence[Tactic] = (from_lemmas, by_ranks, by_best_offer, by_a_stronger_claim, by_quantiles)
ON_PROFILES_OF_ANY_SIZE: Sequence[Tactic] = (on_profiles_of_any_size, in_the_smallest_market)
FOR_EVERY_PRIOR_AND_SIZE: Sequence[Tactic] = (
    partial(by_a_stronger_claim, prove=on_profiles_of_any_size),
    by_best_offer_at_any_size,
)


class Unproved(NamedTuple):
    """No tactic has decided the claim, and these are the signals with which they gave up."""

    reasons: Sequence[Signal]


Ending = Theorem | Refuted | Unproved


def ladder_for(instance: Instance, claim: Property) -> Sequence[Tactic]:
    if instance.scope.engine == "exhaustive":
        return ()
    if not claim.is_bayesian:
        return ON_PROFILES
    return (*FOR_EVERY_PRIOR, off_the_grid if has_a_grid(instance, claim) else by_integration)


def has_a_grid(instance: Instance, claim: Property) -> bool:
    """Say whether the grid may decide the claim if no tactic does."""
    scope = instance.scope
    if has_no_lie(instance, claim):
        return False
    if claim.is_bayesian:
        return not scope.is_continuous and (scope.engine != "z3" or scope.every_prior)
    return scope.engine != "z3"


def has_no_lie(instance: Instance, claim: Property) -> bool:
    """Say whether the claim is about lies, and the grid has one value for each agent."""
    is_about_lies = isinstance(claim, IncentiveProperty) and not asks_of_the_truth_alone(claim)
    return is_about_lies and instance.scope.is_one_profile and not instance.scope.domain.on_support


def climb(ladder: Sequence[Tactic], instance: Instance, claim: Property, liar: int | None = None) -> Ending:
    """Try each tactic until one decides the claim. Raises `OutOfWork` if a default check cannot afford the graph."""
    reasons = []
    for tactic in ladder:
        with instance.meter.running():
            found = attempt(tactic, instance, claim, liar)
        if isinstance(found, Theorem | Refuted):
            return found
        if found:
            reasons.append(found)
    return Unproved(reasons)


def by_z3_alone(instance: Instance, claim: Property, liar: int | None = None) -> Ending:
    """Climb without testing, and for a claim about expectations use only the rules for every prior."""
    return climb(FOR_EVERY_PRIOR if claim.is_bayesian else ON_PROFILES, instance, claim, liar)


def for_any_size(instance: Instance, claim: Property) -> Theorem | Refuted | Unknown:
    found = climb(FOR_EVERY_PRIOR_AND_SIZE if claim.is_bayesian else ON_PROFILES_OF_ANY_SIZE, instance, claim)
    if not isinstance(found, Unproved):
        return found
    if found.reasons and not claim.is_bayesian:
        return undecided(found.reasons[-1])
    return undecided(
        Undecided(f"no rule gives {claim.name} for every size and prior. {BOUNDED}, to look for a counterexample")
    )
