"""The tactics for a property that averages over the priors."""

import math
from collections.abc import Callable
from functools import partial

from properties.implications import is_truthfulness, premises
from properties.shapes import ExpectationProperty, IncentiveProperty, Property
from verify import budgets
from verify.checking.instance import Instance
from verify.checking.proving import for_each_liar, for_every_prior, open_model
from verify.checking.refuting import confirmed
from verify.refuters.solutions import witness_of
from verify.results.decisions import Refuted
from verify.results.signals import NeedsPriors, Signal, Undecided, attempt
from verify.trusted.encodings.goal import Goal
from verify.trusted.encodings.quantiles import QuantileModel, measures
from verify.trusted.kernel import averages
from verify.trusted.kernel.joining import by_each_prior, from_stronger_claim
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.tracing.unknown_priors import asks_for_offers


def by_best_offer(instance: Instance, claim: Property, liar: int | None) -> Theorem | Signal | None:
    if not (is_truthfulness(claim) and asks_for_offers((model := open_model(instance, claim)).tree(None))):
        return None
    rule = partial(averages.by_best_offer, model, claim, evidence=instance.evidence)
    failure = "the best-offer rule fails: some lie gains on a profile, other than by changing the liar's own offer"
    return for_each_liar(model, claim, liar, rule) or Undecided(failure)


def by_a_stronger_claim(
    instance: Instance, claim: Property, liar: int | None, prove: Callable[..., Theorem | None] = for_every_prior
) -> Theorem | Signal | None:
    reasons = []
    for premise, cites in premises(claim):
        if not cites or instance.mechanism.domain.low >= 0:
            found = attempt(prove, instance, premise, liar)
            if isinstance(found, Theorem):
                return from_stronger_claim(found, claim)
            ending = f"is undecided: {found}" if found else "has no such proof"
            reasons.append(f"{premise.name}, which would imply it, {ending}")
    return Undecided("; and ".join(reasons)) if reasons else None


def by_quantiles(instance: Instance, claim: Property, liar: int | None) -> Theorem | Signal | None:
    scope = instance.scope
    if not isinstance(claim, ExpectationProperty):
        return None
    if scope.domain.on_support or (scope.market and not scope.assumption.admits(scope.market)):
        return None  # the priors that the rules range over would leave out those that were asked about
    covers = instance.evidence.is_wanted
    traced = partial(QuantileModel, scope.mechanism, claim, instance.space, scope.assumption, covers=covers)
    found = attempt(lambda: averages.by_quantiles(instance.once(measures(claim), traced), claim, instance.evidence))
    if isinstance(found, NeedsPriors):
        return Undecided("the quantile rule is for code that reads only quantiles at fixed levels, and samples")
    if not isinstance(found, Goal):
        return found
    if instance.graph.is_complete and not scope.market:
        instance.suggestions[claim].append(witness_of(found, instance.blank).market)
    return Undecided("the quantile and exchange rules fail for some values of the types")


def off_the_grid(instance: Instance, claim: Property, liar: int | None) -> Theorem | Refuted | Signal | None:
    """Integration tries every lie, where the grid has only some. On the panel it is used only to refute."""
    if not isinstance(claim, IncentiveProperty) or instance.scope.every_prior:
        return None
    types = math.prod(len(prior.atoms) for prior in instance.markets[0].priors)
    if types > (budgets.PROFILES_FOR_INTEGRATION if instance.scope.market else budgets.PANEL_FOR_INTEGRATION):
        return None
    found = attempt(by_integration, instance, claim, liar)
    is_wanted = isinstance(found, Refuted) or (isinstance(found, Theorem) and instance.scope.market)
    return found if is_wanted else None


def by_integration(instance: Instance, claim: Property, liar: int | None) -> Theorem | Refuted:
    from verify.trusted.encodings.integration.integrals import Integrals  # which loads sympy

    if instance.mechanism.domain.ranges:
        raise Undecided("a range of parameters cannot be integrated over. Give each one value, or use finite priors")
    theorems = []
    for market in instance.markets:
        integrals = instance.once((Integrals, market), partial(Integrals, instance.mechanism, market))
        found = averages.by_integration(integrals, claim, instance.evidence)
        if not isinstance(found, Theorem):
            return confirmed(instance, claim, [witness_of(found, market) if isinstance(found, Goal) else found])
        theorems.append(found)
    return by_each_prior(theorems)
