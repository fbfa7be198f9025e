"""Findings about properties that average over the priors, and about all priors on a grid."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from properties.facts import OFFER_IS_BEST
from properties.implications import benchmark_on_a_profile, is_truthfulness, premises
from properties.shapes import BenchmarkProperty, ExpectationProperty, IncentiveProperty, Property
from verify.engines.expectations.quantiles import QuantileRules
from verify.engines.expectations.samples import SamplingModel, survives_averaging
from verify.engines.proof.best_offer import BestOffer
from verify.engines.proof.every_prior import EveryPrior
from verify.judge.assumptions import NO_ASSUMPTION
from verify.judge.instance import Instance
from verify.judge.proving import Agents, Proofs
from verify.judge.small_priors import SmallPriors, Tried
from verify.results.finding import Finding, weakest
from verify.results.signals import NeedsPriors, Signal, Undecided
from verify.results.witness import Witness
from verify.testing.averages import meets
from verify.testing.edits import atoms_of
from verify.testing.replay import replay
from verify.testing.runs import Broken
from verify.testing.shrinking import shrinking
from verify.tracing.model import Model
from verify.tracing.space import Space
from verify.tracing.unknown_priors import asks_for_offers

if TYPE_CHECKING:
    from verify.engines.integration.integrals import Integrals


MAX_PROFILES_REPLAYED = 5_000
MAX_PATHS_WITH_SAMPLES = 20_000
BUDGET_FOR_SMALL_PRIORS = 8_000
BUDGET_ON_AN_INCOMPLETE_GRAPH = 800  # of which a check has many


class Expectations:
    def __init__(self, instance: Instance, proofs: Proofs) -> None:
        self._instance, self._proofs, self._prover = instance, proofs, instance.prover
        self._assumption = instance.scope.assumption or NO_ASSUMPTION
        self._assumption.require_suited_to(instance.mechanism.domain)
        self._sampling_models: dict[Space, Model] = {}
        self._rules: dict[object, QuantileRules | None] = {}

    def before_the_grid(self, claim: Property, *, has_no_lie: bool) -> Finding | None:
        """A finding for all real reports; or None, if the listed priors have to be averaged over on the grid."""
        instance, scope = self._instance, self._instance.scope
        if scope.engine != "exhaustive" and (found := self.for_all_priors(claim)):
            return found
        if scope.is_continuous and scope.engine == "exhaustive":
            raise Undecided("a continuous prior has no grid to average over. Leave out --engine exhaustive")
        is_panel_empty = self._goes_beyond_the_panel and not any(map(scope.admits, instance.examples))
        if is_panel_empty and (found := self._on_small_priors(claim).refutation):
            return found
        integrates = scope.is_continuous or has_no_lie or (scope.engine == "z3" and not scope.every_prior)
        return self.by_integration(claim) if integrates else None

    def after_the_grid(self, claim: Property, listed: Finding) -> Finding:
        """Widen a finding that is about the listed priors only, and that has no counterexample."""
        scope = self._instance.scope
        may_prove = not claim.is_bayesian and scope.engine != "exhaustive" and listed.verdict != "unknown"
        if may_prove and (found := self._with_open_samples(claim)):
            return found
        if claim.is_bayesian and self._goes_beyond_the_panel:
            tried = self._on_small_priors(claim)
            if tried.refutation:
                return tried.refutation
            listed = replace(listed, clauses=(*listed.clauses, *tried.clauses))
        return self.for_every_prior(claim, listed) if scope.every_prior else listed

    @property
    def _goes_beyond_the_panel(self) -> bool:
        return not self._instance.scope.market and self._instance.scope.engine != "exhaustive"

    def for_all_priors(self, claim: Property, agents: Agents = None) -> Finding | None:
        """A proof of a property of expectations: by one of the rules, or from a property of single profiles."""
        instance = self._instance
        with suppress(Signal):
            if is_truthfulness(claim) and asks_for_offers((model := self._open_model(claim)).tree(None)):
                self._proofs.begin(model)
                if all(BestOffer(model, self._prover, a).applies() for a in agents or model.liars):
                    return self._proofs.proved(model, "every", None, [OFFER_IS_BEST])
        for premise, cites in premises(claim):
            with suppress(Signal):
                is_cited_in_scope = not cites or instance.mechanism.domain.low >= 0
                if is_cited_in_scope and (found := self.on_every_profile(premise, agents)):
                    return replace(found, priors="every", rests_on=(*found.rests_on, *cites))
        with suppress(Signal):
            if isinstance(claim, ExpectationProperty):
                return self._by_quantiles_and_exchange(claim)
        return None

    def small_priors(self, claim: Property, budget: float) -> SmallPriors:
        """Only the lies of those agents are tried for whom there is no proof."""
        liars: list[int | None] = [None]
        if isinstance(claim, IncentiveProperty):
            liars = [agent for agent in self._instance.model.liars if not self.for_all_priors(claim, (agent,))]
        return SmallPriors(self._instance, liars, budget)

    def _on_small_priors(self, claim: Property) -> Tried:
        budget = BUDGET_FOR_SMALL_PRIORS if self._instance.graph.is_complete else BUDGET_ON_AN_INCOMPLETE_GRAPH
        return self.small_priors(claim, budget).try_shapes(claim)

    def _by_quantiles_and_exchange(self, claim: ExpectationProperty) -> Finding | None:
        instance, market = self._instance, self._instance.scope.market
        if instance.mechanism.domain.on_support or (market and not instance.scope.admits(market)):
            return None  # the priors that the rules range over would leave out those that were asked about
        key = claim.quantity, claim.benchmark, benchmark_on_a_profile(claim)  # claims that differ in R share a trace
        if key not in self._rules:
            self._rules[key] = None  # which stays if the code reads too much
            groups, functions = self._assumption.groups(instance.graph), self._assumption.rules
            self._rules[key] = QuantileRules(instance.mechanism, claim, instance.space, groups, functions, self._prover)
        rules = self._rules[key]
        self._prover.take_obligations()
        if rules and (used := rules.proof(claim)) is not None:
            return self._proofs.proved(rules.model, "every", None, used)
        return None

    def on_every_profile(self, claim: Property, agents: Agents = None) -> Finding | None:
        """A proof for every prior of a property that does not average over them. Raises a `Signal` if it cannot try."""
        return self._proofs.whatever_priors(self._open_model(claim), claim, agents)

    def _with_open_samples(self, claim: Property) -> Finding | None:
        with suppress(Signal):
            if isinstance(self._open_model(claim), SamplingModel):
                return self.on_every_profile(claim)
        return None

    def _open_model(self, claim: Property) -> Model:
        """The usual model if it leaves the priors open; and if not, one that tries to leave samples open too."""
        model = self._instance.models_for(claim)[0]
        try:
            model.tree(None)
            if isinstance(claim, BenchmarkProperty):
                model.benchmark(claim, None)
        except NeedsPriors:
            if not survives_averaging(claim):
                raise
            covers = self._prover.wants_evidence
            fresh = SamplingModel(model.mechanism, model.space, max_paths=MAX_PATHS_WITH_SAMPLES, covers=covers)
            return self._sampling_models.setdefault(model.space, fresh)
        return model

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
    """A Bayesian witness on the same graph, with the same truth and lie, under simpler priors.

    If it lies on the grid, it stays there.
    """
    budget = MAX_PROFILES_REPLAYED
    needs_her_type = isinstance(claim, IncentiveProperty) and not claim.any_type

    def is_on_grid(case: Witness) -> bool:
        return all(value in grid for atoms, grid in zip(atoms_of(case), instance.grids) for value, _ in atoms)

    def still_bad(case: Witness) -> Witness | None:
        nonlocal budget
        supports = [dict(atoms) for atoms in atoms_of(case)]
        if budget < 0 or case.market.graph != instance.graph or not instance.scope.admits(case.market):
            return None
        if is_on_grid(witness) and not is_on_grid(case):
            return None
        if not all(instance.may_report(agent, value) for agent, support in enumerate(supports) for value in support):
            return None
        if needs_her_type and case.truth not in supports[case.agent or 0]:
            return None
        budget -= math.prod(map(len, supports))
        with suppress(Broken, Signal):
            return case if replay(instance.mechanism, claim, case) else None
        return None

    return [witness, *shrinking(witness, still_bad)][-1]
