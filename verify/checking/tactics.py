"""The table of ways to a theorem. `check`, `search`, `ratio` and `paper` all take theirs from here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from properties.shapes import IncentiveProperty, Property
from verify.checking.expectations import by_a_stronger_claim, by_best_offer, by_integration, by_quantiles, off_the_grid
from verify.checking.instance import Instance
from verify.checking.proving import by_the_solver, from_lemmas, with_open_samples
from verify.checking.thick_markets import by_ranks
from verify.results.decisions import Refuted
from verify.results.signals import OutOfWork, Signal, TooLarge
from verify.trusted.encodings.lies import asks_of_the_truth_alone
from verify.trusted.kernel.theorem import Theorem

Tactic = Callable[[Instance, Property, int | None], Theorem | Refuted | None]
"""For one agent's lies, or for all. It gives None if it does not apply, and raises a `Signal` if it gives up."""

ON_PROFILES: Sequence[Tactic] = (from_lemmas, by_ranks, with_open_samples, by_the_solver)
FOR_EVERY_PRIOR: Sequence[Tactic] = (from_lemmas, by_ranks, by_best_offer, by_a_stronger_claim, by_quantiles)


class GaveUp(NamedTuple):
    reason: Signal


def tactics_for(instance: Instance, claim: Property) -> Sequence[Tactic]:
    if instance.scope.engine == "exhaustive":
        return ()
    if not claim.is_bayesian:
        return ON_PROFILES
    return (*FOR_EVERY_PRIOR, off_the_grid if has_a_grid(instance, claim) else by_integration)


def has_a_grid(instance: Instance, claim: Property) -> bool:
    """Whether the grid may decide the claim if no tactic does."""
    scope = instance.scope
    if has_no_lie(instance, claim):
        return False
    if claim.is_bayesian:
        return not scope.is_continuous and (scope.engine != "z3" or scope.every_prior)
    return scope.engine != "z3"


def has_no_lie(instance: Instance, claim: Property) -> bool:
    """Whether the claim is about lies, and the grid has one value for each agent."""
    is_about_lies = isinstance(claim, IncentiveProperty) and not asks_of_the_truth_alone(claim)
    return is_about_lies and instance.scope.is_one_profile and not instance.scope.domain.on_support


def attempt(
    tactic: Tactic, instance: Instance, claim: Property, liar: int | None = None
) -> Theorem | Refuted | GaveUp | None:
    """The one place that catches a tactic's signal. Raises `OutOfWork` if a default check cannot afford the graph."""
    try:
        with instance.meter.running():
            return tactic(instance, claim, liar)
    except Signal as reason:
        if isinstance(reason, TooLarge) and tactic is by_the_solver and instance.may_give_up:
            raise OutOfWork from None
        return GaveUp(reason)


def without_testing(instance: Instance, claim: Property, liar: int | None = None) -> Theorem | Refuted | None:
    """By Z3 alone, and for a claim about expectations only by the rules for every prior."""
    for tactic in FOR_EVERY_PRIOR if claim.is_bayesian else ON_PROFILES:
        if isinstance(found := attempt(tactic, instance, claim, liar), Theorem | Refuted):
            return found
    return None
