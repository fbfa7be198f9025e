"""Findings that rest on Z3: for all real reports, or for all priors on the grid."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from mechanisms.core.market import Market
from properties.facts import OFFER_IS_BEST, OFFER_IS_BOUNDED
from properties.implications import is_truthfulness, premises
from properties.shapes import ExpectationProperty, FalseNameProperty, IncentiveProperty, Property, is_of_every_outcome
from verify.engines.averages import meets
from verify.engines.proof.best_offer import BestOffer
from verify.engines.proof.every_prior import EveryPrior
from verify.engines.proof.symbolic import Symbolic, prove_covers
from verify.jobs.check.setting import Setting, Unconfirmed
from verify.results.finding import Finding, Priors, weakest
from verify.results.signals import NeedsPriors, Signal, Undecided, Untraceable
from verify.results.witness import Witness
from verify.tracing.diagram import leaves
from verify.tracing.leaves import has_trades
from verify.tracing.model import Model
from verify.tracing.unknown_priors import asks_for_offers

if TYPE_CHECKING:
    from verify.engines.integration.integrals import Integrals

CLOCKS_RISE = "each reading of a clock is later than the last"

Agents = tuple[int, ...] | None


class Proofs:
    """In each method, `agents` are those whose lies are covered, if not all."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._prover = setting, setting.prover
        self._universal: dict[object, Finding | None] = {}

    def symbolically(self, claim: Property, agents: Agents = None) -> Finding:
        """For orders: for all sizes, or else for those listed. Arrivals are told apart only if the code reads them."""
        *earlier, last = self._setting.models_for(claim)
        obstacle: Signal | None = None
        for model in earlier:
            if model.space.branches_on_time and isinstance(obstacle, Undecided):
                continue
            try:
                return self._despite_noise(model, claim, agents)
            except (Untraceable, Undecided) as signal:
                obstacle = signal
        return self._despite_noise(last, claim, agents)

    def _despite_noise(self, model: Model, claim: Property, agents: Agents) -> Finding:
        """If only rounding noise in the payments stands in the way, try again without it."""
        try:
            found = self._for_all_reports(model, claim, agents)
        except Unconfirmed:
            found = self._for_all_reports(model.ignoring_noise(), claim, agents)
        if found.counterexample:
            return replace(
                found, counterexample=replace(found.counterexample, is_from_grid=bool(model.space.listed_sizes))
            )
        return replace(found, sizes=model.space.listed_sizes)

    def for_all_priors(self, claim: Property, agents: Agents = None) -> Finding | None:
        """A proof of a property of expectations: from a property of single profiles, or by the best-offer rule."""
        setting = self._setting
        with suppress(Signal):
            if is_truthfulness(claim) and asks_for_offers(setting.model.tree(None)):
                self._begin(setting.model)
                if all(BestOffer(setting.model, self._prover, a).applies() for a in agents or setting.model.liars):
                    return self._proved(setting.model, "every", None, [OFFER_IS_BEST])
        for premise, cites in premises(claim):
            with suppress(Signal):
                is_cited_in_scope = not cites or setting.mechanism.domain.low >= 0
                if is_cited_in_scope and (
                    found := self._whatever_priors(setting.models_for(premise)[0], premise, agents)
                ):
                    return replace(found, priors="every", rests_on=(*found.rests_on, *cites))
        return None

    def _for_all_reports(self, model: Model, claim: Property, agents: Agents) -> Finding:
        if found := self._whatever_priors(model, claim, agents):
            return found
        # Only a definite prior can turn a threat into a counterexample.
        setting = self._setting
        needs_priors = model.read_priors
        if needs_priors and isinstance(claim, FalseNameProperty):
            raise Undecided("it reads priors, and a false name has none")
        self._begin(model)
        for market in setting.markets if needs_priors else [None]:
            threats = Symbolic(model, self._prover, market).threats(claim, agents)
            if witnesses := [threat.witness(market or setting.blank) for threat in threats]:
                return setting.refuted(claim, witnesses)
        return self._proved(model, "listed", setting.markets[0])

    def _whatever_priors(self, model: Model, claim: Property, agents: Agents) -> Finding | None:
        """A proof from the facts about priors. For a claim about outcomes, the offers' bounds are often enough."""
        key = model, claim, agents
        if found := self._universal.get(key):
            return found
        with suppress(NeedsPriors):
            for with_facts in (False, True) if is_of_every_outcome(claim) else (True,):
                self._begin(model)
                engine = Symbolic(model, self._prover, with_facts=with_facts)
                if next(engine.threats(claim, agents), None) is None:
                    priors: Priors = "every" if model.read_priors else "unused"
                    found = self._universal[key] = self._proved(model, priors, None, engine.assumed)
                if found or not model.read_priors:
                    break
        return found

    def _begin(self, model: Model) -> None:
        """A new attempt, without the obligations of any that failed."""
        self._prover.take_obligations()
        model.forget_use()

    def by_integration(self, claim: Property) -> Finding:
        from verify.engines.integration.integrals import interim_violation

        if self._setting.mechanism.domain.ranges:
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
                return self._setting.refuted(claim, [witness])
        return Finding("proved", "listed", obligations=self._prover.take_obligations())

    def for_every_prior(self, claim: Property, listed: Finding) -> Finding:
        """Widen a finding about the listed priors to all priors on the grid."""
        self._prover.take_obligations()
        if witness := self._every_prior.violation(claim):
            return self._setting.refuted(claim, [witness], on_grid=True)
        everywhere = Finding("holds", "every-on-grid", obligations=self._prover.take_obligations())
        return weakest([replace(listed, priors="every-on-grid", obligations=()), everywhere])

    def _proved(self, model: Model, priors: Priors, market: Market | None, facts: Iterable[str] = ()) -> Finding:
        has_traded = any(map(has_trades, leaves(model.tree(market))))
        prove_covers(model, self._prover)
        makes_offers = priors == "every" and any(asks_for_offers(trace.diagram) for trace in model.used)
        trusted = [OFFER_IS_BOUNDED] * makes_offers + [*facts] + [CLOCKS_RISE] * model.habits.orders_stamps
        obligations = self._prover.take_obligations()
        return Finding("proved", priors, has_traded=has_traded, obligations=obligations, rests_on=tuple(trusted))

    @cached_property
    def _integrals(self) -> list[Integrals]:
        from verify.engines.integration.integrals import Integrals

        return [Integrals(self._setting.mechanism, market) for market in self._setting.markets]

    @cached_property
    def _every_prior(self) -> EveryPrior:
        setting, assumption = self._setting, self._setting.scope.assumption
        admits = (lambda market: bool(assumption.item(market))) if assumption else None
        return EveryPrior(setting.mechanism, setting.graph, setting.grids, self._prover, admits)
