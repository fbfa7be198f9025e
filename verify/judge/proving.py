"""Findings that rest on Z3, for a property of one profile, or of a profile and a lie."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from mechanisms.model.market import Market
from properties.facts import OFFER_IS_BOUNDED
from properties.shapes import FalseNameProperty, Property, is_of_every_outcome
from verify.engines.proof.symbolic import Symbolic, prove_covers
from verify.judge.instance import Instance, Unconfirmed
from verify.judge.verdict import idealised
from verify.results.finding import Finding, Priors
from verify.results.signals import NeedsPriors, Signal, TooLarge, Undecided, Untraceable
from verify.smt.diagram import leaves
from verify.tracing.leaves import has_trades
from verify.tracing.model import Model
from verify.tracing.unknown_priors import asks_for_offers

Agents = tuple[int, ...] | None


class Proofs:
    """In each method, `agents` are those whose lies are covered, if not all."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._prover = instance, instance.prover
        self._universal: dict[object, Finding | None] = {}

    def symbolically(self, claim: Property, agents: Agents = None) -> Finding:
        """If cancels that nobody asked for make too many paths, the books without any may still be proved."""
        instance = self._instance
        try:
            return self._by_any_of(instance.models_for(claim), claim, agents)
        except TooLarge:
            if instance.is_budgeted or not instance.space.cancels or instance.mechanism.domain.cancels is not None:
                raise
        found = self._by_any_of(instance.models_for(claim, without_cancels=True), claim, agents)
        if found.counterexample:
            return found
        return replace(found, without_cancels=True).noting(
            "cancels", "Cancels make too many paths, and were only tested."
        )

    def _by_any_of(self, models: list[Model], claim: Property, agents: Agents) -> Finding:
        """For orders: for all sizes, or else for those listed. Arrivals are told apart only if the code reads them."""
        *earlier, last = models
        obstacle: Signal | None = None
        for model in earlier:
            if model.space.branches_on_time and not model.space.listed_sizes and isinstance(obstacle, Undecided):
                continue
            try:
                return self._despite_noise(model, claim, agents)
            except (Untraceable, Undecided) as signal:
                if isinstance(signal, TooLarge) and self._instance.is_budgeted and self._instance.is_proved_so_far:
                    raise
                obstacle = signal
        return self._despite_noise(last, claim, agents)

    def _despite_noise(self, model: Model, claim: Property, agents: Agents) -> Finding:
        """If only rounding noise in the payments stands in the way, try again without it."""
        try:
            found = self._for_all_reports(model, claim, agents)
        except Unconfirmed:
            found = self._for_all_reports(model.ignoring_noise(), claim, agents)
            if not found.counterexample:
                found = idealised(found, "up to rounding noise", "as it runs it fails by less than 1e-13 of a price.")
        if found.counterexample:
            return replace(
                found, counterexample=replace(found.counterexample, is_from_grid=bool(model.space.listed_sizes))
            )
        return replace(found, sizes=model.space.listed_sizes)

    def _for_all_reports(self, model: Model, claim: Property, agents: Agents) -> Finding:
        if found := self.whatever_priors(model, claim, agents):
            return found
        # Only a definite prior can turn a threat into a counterexample.
        instance = self._instance
        needs_priors = model.read_priors
        if needs_priors and isinstance(claim, FalseNameProperty):
            raise Undecided("it reads priors, and a false name has none")
        self.begin(model)
        for market in instance.markets if needs_priors else [None]:
            threats = Symbolic(model, self._prover, market).threats(claim, agents)
            if witnesses := [threat.witness(market or instance.blank) for threat in threats]:
                return instance.refuted(claim, witnesses)
        return self.proved(model, "listed", instance.markets[0])

    def whatever_priors(self, model: Model, claim: Property, agents: Agents) -> Finding | None:
        """A proof from the facts about priors. For a claim about outcomes, the offers' bounds are often enough."""
        key = model, claim, agents
        if found := self._universal.get(key):
            return found
        with suppress(NeedsPriors):
            for with_facts in (False, True) if is_of_every_outcome(claim) else (True,):
                self.begin(model)
                engine = Symbolic(model, self._prover, with_facts=with_facts)
                if next(engine.threats(claim, agents), None) is None:
                    priors: Priors = "every" if model.read_priors else "unused"
                    found = self._universal[key] = self.proved(model, priors, None, engine.assumed)
                if found or not model.read_priors:
                    break
        return found

    def begin(self, model: Model) -> None:
        """A new attempt, without the obligations of any that failed."""
        self._prover.take_obligations()
        model.forget_use()

    def proved(self, model: Model, priors: Priors, market: Market | None, facts: Iterable[str] = ()) -> Finding:
        has_traded = any(map(has_trades, leaves(model.tree(market))))
        prove_covers(model, self._prover)
        makes_offers = priors == "every" and any(asks_for_offers(trace.diagram) for trace in model.used)
        trusted = [OFFER_IS_BOUNDED] * makes_offers + [*facts]
        obligations = self._prover.take_obligations()
        return Finding("proved", priors, has_traded=has_traded, obligations=obligations, rests_on=tuple(trusted))
