"""The tactics for a property that averages over the priors."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from properties.implications import is_truthfulness, premises
from properties.shapes import ExpectationProperty, Property
from verify.engines.solutions import witness_of
from verify.goals.goal import Goal
from verify.goals.quantiles import QuantileModel, measures
from verify.judge.instance import Instance
from verify.judge.proving import for_each_liar, for_every_prior, open_model
from verify.judge.refuting import confirmed
from verify.kernel import averages
from verify.kernel.joining import by_each_prior, from_stronger_claim
from verify.kernel.theorem import Theorem
from verify.results.decisions import Refuted
from verify.results.signals import Signal, Undecided
from verify.tracing.unknown_priors import asks_for_offers


def by_best_offer(instance: Instance, claim: Property, liar: int | None) -> Theorem | None:
    if not (is_truthfulness(claim) and asks_for_offers((model := open_model(instance, claim)).tree(None))):
        return None
    return for_each_liar(model, claim, liar, lambda who: averages.by_best_offer(model, claim, who, instance.evidence))


def by_a_stronger_claim(instance: Instance, claim: Property, liar: int | None) -> Theorem | None:
    for premise, cites in premises(claim):
        with suppress(Signal):
            is_cited_in_scope = not cites or instance.mechanism.domain.low >= 0
            if is_cited_in_scope and (theorem := for_every_prior(instance, premise, liar)):
                return from_stronger_claim(theorem, claim)
    return None


def by_quantiles(instance: Instance, claim: Property, liar: int | None) -> Theorem | None:
    scope = instance.scope
    if not isinstance(claim, ExpectationProperty):
        return None
    if scope.domain.on_support or (scope.market and not scope.assumption.admits(scope.market)):
        return None  # the priors that the rules range over would leave out those that were asked about
    covers = instance.evidence.is_wanted
    traced = partial(QuantileModel, scope.mechanism, claim, instance.space, scope.assumption, covers=covers)
    return averages.by_quantiles(instance.once(measures(claim), traced), claim, instance.evidence)


def by_integration(instance: Instance, claim: Property, liar: int | None) -> Theorem | Refuted:
    from verify.goals.integration.integrals import Integrals  # which loads sympy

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
