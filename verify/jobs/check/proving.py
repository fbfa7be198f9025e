"""Findings that rest on Z3: for all real reports, or for all priors on the grid."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from mechanisms.core.market import Market
from properties.shapes import ExpectationProperty, IncentiveProperty, Property
from verify.engines.averages import meets
from verify.engines.proof import lemmas
from verify.engines.proof.every_prior import EveryPrior
from verify.engines.proof.symbolic import Symbolic, prove_covers
from verify.jobs.check.setting import Setting, Unconfirmed
from verify.results.finding import Finding, Priors, weakest
from verify.results.signals import NeedsPriors
from verify.results.witness import Witness
from verify.tracing.diagram import leaves
from verify.tracing.model import has_trades

if TYPE_CHECKING:
    from verify.engines.integration.integrals import Integrals


class Proofs:
    def __init__(self, setting: Setting) -> None:
        self._setting, self._model, self._prover = setting, setting.model, setting.prover

    def symbolically(self, claim: Property) -> Finding:
        """If only rounding noise in the payments stands in the way, try again without it."""
        self._model = self._setting.model_for(claim)
        try:
            return self._for_all_reports(claim)
        except Unconfirmed:
            self._model = self._model.ignoring_noise()
            return self._for_all_reports(claim)

    def _for_all_reports(self, claim: Property) -> Finding:
        """Try for every prior; then for the listed ones together, by lemmas; then for each of them alone."""
        model, setting = self._model, self._setting
        model.forget_use()
        with suppress(NeedsPriors):
            threats = self._engine().threats(claim)
            if (first := next(threats, None)) is None:
                return self._proved("every" if model.read_priors else "unused", None)
            if not model.read_priors:
                return setting.refuted(claim, [threat.witness(Market(setting.graph)) for threat in (first, *threats)])
            if self._follows_from_lemmas(claim):
                return self._proved("listed", None)
        # Only a definite prior can turn a threat into a counterexample.
        self._prover.take_obligations()
        for market in setting.markets:
            if witnesses := [threat.witness(market) for threat in Symbolic(model, self._prover, market).threats(claim)]:
                return setting.refuted(claim, witnesses)
        return self._proved("listed", setting.markets[0])

    def by_integration(self, claim: Property) -> Finding:
        from verify.engines.integration.integrals import interim_violation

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

    def _engine(self, *, with_lemmas: bool = False) -> Symbolic:
        """A new attempt, without the obligations of any that failed."""
        self._prover.take_obligations()
        return Symbolic(self._model, self._prover, with_lemmas=with_lemmas)

    def _follows_from_lemmas(self, claim: Property) -> bool:
        engine = self._engine(with_lemmas=True)
        return next(engine.threats(claim), None) is None and all(
            lemmas.is_true(use, market, self._prover) for use in engine.assumed for market in self._setting.markets
        )

    def _proved(self, priors: Priors, market: Market | None) -> Finding:
        has_traded = any(map(has_trades, leaves(self._model.tree(market))))
        prove_covers(self._model, self._prover)
        finding = Finding("proved", priors, has_traded=has_traded, obligations=self._prover.take_obligations())
        return finding.noting(
            "clock", "Each reading of a clock was taken to be later than the last." * self._model.habits.orders_stamps
        )

    @cached_property
    def _integrals(self) -> list[Integrals]:
        from verify.engines.integration.integrals import Integrals

        return [Integrals(self._setting.mechanism, market) for market in self._setting.markets]

    @cached_property
    def _every_prior(self) -> EveryPrior:
        return EveryPrior(self._setting.mechanism, self._setting.graph, self._setting.grids, self._prover)
