"""Findings about properties that average over the priors, and about all priors on a grid."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from properties.facts import OFFER_IS_BEST
from properties.implications import is_truthfulness, premises
from properties.shapes import ExpectationProperty, IncentiveProperty, Property
from verify.engines.proof.best_offer import BestOffer
from verify.engines.proof.every_prior import EveryPrior
from verify.judge.instance import Instance
from verify.judge.proving import Agents, Proofs
from verify.results.finding import Finding, weakest
from verify.results.signals import Signal, Undecided
from verify.results.witness import Witness
from verify.testing.averages import meets
from verify.testing.edits import atoms_of
from verify.testing.replay import replay
from verify.testing.runs import Broken
from verify.testing.shrinking import shrinking
from verify.tracing.unknown_priors import asks_for_offers

if TYPE_CHECKING:
    from verify.engines.integration.integrals import Integrals


MAX_PROFILES_REPLAYED = 5_000


class Expectations:
    def __init__(self, instance: Instance, proofs: Proofs) -> None:
        self._instance, self._proofs, self._prover = instance, proofs, instance.prover

    def before_the_grid(self, claim: Property, *, has_no_lie: bool) -> Finding | None:
        """A finding for all real reports; or None, if the listed priors have to be averaged over on the grid."""
        scope = self._instance.scope
        if scope.engine != "exhaustive" and (found := self.for_all_priors(claim)):
            return found
        if scope.is_continuous and scope.engine == "exhaustive":
            raise Undecided("a continuous prior has no grid to average over. Leave out --engine exhaustive")
        integrates = scope.is_continuous or has_no_lie or (scope.engine == "z3" and not scope.every_prior)
        return self.by_integration(claim) if integrates else None

    def after_the_grid(self, claim: Property, listed: Finding) -> Finding:
        """Widen a finding that is about the listed priors only, and that has no counterexample."""
        return self.for_every_prior(claim, listed) if self._instance.scope.every_prior else listed

    def for_all_priors(self, claim: Property, agents: Agents = None) -> Finding | None:
        """A proof of a property of expectations: from a property of single profiles, or by the best-offer rule."""
        instance = self._instance
        with suppress(Signal):
            model = instance.models_for(claim)[0]
            if is_truthfulness(claim) and asks_for_offers(model.tree(None)):
                self._proofs.begin(model)
                if all(BestOffer(model, self._prover, a).applies() for a in agents or model.liars):
                    return self._proofs.proved(model, "every", None, [OFFER_IS_BEST])
        for premise, cites in premises(claim):
            with suppress(Signal):
                is_cited_in_scope = not cites or instance.mechanism.domain.low >= 0
                if is_cited_in_scope and (
                    found := self._proofs.whatever_priors(instance.models_for(premise)[0], premise, agents)
                ):
                    return replace(found, priors="every", rests_on=(*found.rests_on, *cites))
        return None

    def by_integration(self, claim: Property) -> Finding:
        from verify.engines.integration.integrals import interim_violation

        if self._instance.mechanism.domain.ranges:
            raise Undecided(
                "a range of parameters cannot be integrated over. Give each one value, or use finite priors"
            )
        self._prover.take_obligations()
        for integrals in self._integrals:
            if isinstance(claim, IncentiveProperty):
                witness = interim_violation(claim, integrals, self._prover)
            else:
                assert isinstance(claim, ExpectationProperty)
                witness = None if meets(claim, integrals) else Witness(integrals.market)
            if witness:
                return self._instance.refuted(claim, [witness])
        return Finding("proved", "listed", obligations=self._prover.take_obligations())

    def for_every_prior(self, claim: Property, listed: Finding) -> Finding:
        """Widen a finding about the listed priors to all priors on the grid."""
        self._prover.take_obligations()
        if witness := self._every_prior.violation(claim):
            return self._instance.refuted(claim, [witness], on_grid=True)
        everywhere = Finding("holds", "every-on-grid", obligations=self._prover.take_obligations())
        return weakest([replace(listed, priors="every-on-grid", obligations=()), everywhere])

    @cached_property
    def _integrals(self) -> list[Integrals]:
        from verify.engines.integration.integrals import Integrals

        return [Integrals(self._instance.mechanism, market) for market in self._instance.markets]

    @cached_property
    def _every_prior(self) -> EveryPrior:
        instance, assumption = self._instance, self._instance.scope.assumption
        admits = assumption.holds if assumption else None
        return EveryPrior(instance.mechanism, instance.graph, instance.grids, self._prover, admits)


def with_simpler_priors(instance: Instance, claim: Property, witness: Witness) -> Witness:
    """A Bayesian witness on the same graph and grid, and with the same truth and lie, under simpler priors."""
    budget = MAX_PROFILES_REPLAYED
    needs_her_type = isinstance(claim, IncentiveProperty) and not claim.any_type

    def still_bad(case: Witness) -> Witness | None:
        nonlocal budget
        supports = [dict(atoms) for atoms in atoms_of(case)]
        if budget < 0 or case.market.graph != instance.graph or not instance.scope.admits(case.market):
            return None
        if any(value not in grid for support, grid in zip(supports, instance.grids) for value in support):
            return None
        if needs_her_type and case.truth not in supports[case.agent or 0]:
            return None
        budget -= math.prod(map(len, supports))
        with suppress(Broken, Signal):
            return case if replay(instance.mechanism, claim, case) else None
        return None

    return [witness, *shrinking(witness, still_bad)][-1]
