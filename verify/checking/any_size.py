"""The tactics for every number of agents at once."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Market
from mechanisms.model.priors import Prior
from properties.implications import is_truthfulness, premises
from properties.shapes import Feasibility, Property
from verify.checking.outcomes import GraphResult
from verify.checking.preparing import NeedsType
from verify.checking.refuting import priors_of, undecided
from verify.checking.scope import Scope
from verify.refuters.smallest_market import smallest_witness
from verify.results.decisions import Refuted
from verify.results.signals import OnFirstBest, Signal, Undecided
from verify.results.witness import Witness
from verify.tester.number_types import suited_numbers
from verify.tester.replay import replay
from verify.tester.runs import Broken
from verify.trusted.encodings.any_graph import PairModel
from verify.trusted.encodings.any_size.model import BOUNDED, SizelessModel
from verify.trusted.kernel.any_graph import by_best_offer_of_one_pair, by_one_pair
from verify.trusted.kernel.any_size import by_best_offer_for_any_size, for_any_size
from verify.trusted.kernel.joining import from_stronger_claim
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.prover import NO_EVIDENCE, Evidence, Prover


def _traced(mechanism: Mechanism, evidence: Evidence) -> SizelessModel | PairModel:
    with suppress(OnFirstBest):
        if mechanism.markets != "matching":
            return SizelessModel(mechanism, covers=evidence.is_wanted)
    return PairModel(mechanism, covers=evidence.is_wanted)


class AnySizeJudge:
    """Making it raises a `Signal` if the code cannot be traced for any size."""

    def __init__(self, scope: Scope, evidence: Evidence = NO_EVIDENCE) -> None:
        self.model = _traced(scope.mechanism, evidence)
        self._scope, self._evidence = scope, evidence

    @property
    def has_traded(self) -> bool:
        model = self.model
        return model.has_trades() if isinstance(model, SizelessModel) else model.reduces or model.has_traded

    def outcome(self, claim: Property) -> GraphResult:
        """Where a size is named this is only a shortcut, and spends no time on a counterexample."""
        try:
            if theorem := self.proof(claim):
                return theorem
            if claim.is_bayesian or not self._scope.is_any_size or isinstance(self.model, PairModel):
                raise Undecided(
                    f"no rule gives {claim.name} for every size and prior. {BOUNDED}, to look for a counterexample"
                )
            return self._refutation(self.model, claim)
        except Signal as signal:
            return undecided(signal)

    def proof(self, claim: Property) -> Theorem | None:
        if not claim.is_bayesian:
            return self._on_profiles(claim)
        for premise, _ in premises(claim):
            with suppress(Undecided):
                if theorem := self._on_profiles(premise):
                    return from_stronger_claim(theorem, claim)
        if not (is_truthfulness(claim) and self.model.has_read_priors):
            return None
        if isinstance(self.model, PairModel):
            return by_best_offer_of_one_pair(self.model, claim, self._evidence)
        return by_best_offer_for_any_size(self.model, claim, self._evidence)

    def _on_profiles(self, claim: Property) -> Theorem | None:
        """One that assumes only the offers' bounds; or else one that assumes all the facts about priors."""
        model = self.model
        rule = partial(by_one_pair, model) if isinstance(model, PairModel) else partial(for_any_size, model)
        for with_facts in (False, True) if model.has_read_priors else (False,):
            if isinstance(found := rule(claim, self._evidence, with_facts=with_facts), Theorem):
                return found
        return None

    def _refutation(self, model: SizelessModel, claim: Property) -> Refuted:
        witnesses, doubt = [], Undecided(f"it has no proof, and no candidate for a counterexample replays. {BOUNDED}")
        for goal in [*model.goals(claim), *model.sharper_goals(claim)]:
            goal.view.query.assume_facts()
            try:
                if not Prover().excludes(goal.view.query, "nothing breaks the property"):
                    witnesses.append(smallest_witness(goal, model.domain.ranges))
            except Undecided as reason:
                doubt = reason
        for witness in sorted(witnesses, key=lambda witness: witness.size):
            for market in self._markets_for(witness):
                with suppress(Broken):
                    if found := replay(self.model.mechanism, claim, replace(witness, market=market)):
                        self._require_type(claim, found.witness)
                        return Refuted(found, priors=priors_of(market))
        raise doubt

    def _markets_for(self, witness: Witness) -> Iterator[Market]:
        """Only a definite prior can turn a solution into a counterexample. These use the witness's numbers."""
        graph, domain, numbers = witness.market.graph, self._scope.domain, sorted(set(witness.numbers))
        if not self.model.has_read_priors:
            yield witness.market
            return
        higher = numbers[-1] + (domain.step or 1)  # at which an offer is refused
        certain = [*numbers, higher] if higher in domain else numbers
        for types in [*([number] for number in certain), numbers]:
            prior = Prior.finite(types, signed=True)
            of_sellers = Prior.finite([0]) if domain.has_house else prior
            market = Market(graph, (prior,) * graph.buyers + (of_sellers,) * graph.sellers, witness.market.scenario)
            if self._scope.assumption.admits(market):
                yield market

    def _require_type(self, claim: Property, failure: Witness) -> None:
        is_open = isinstance(claim, Feasibility) and not self._scope.domain.numbers
        if is_open and (numbers := suited_numbers(self.model.mechanism, [failure])):
            raise NeedsType(numbers)
