"""Findings for every number of agents at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Market
from mechanisms.model.priors import Prior
from properties.by_counts import GAINS_FALL, pairs_asked
from properties.by_trade import follows_trade_by_trade
from properties.facts import OFFER_IS_BEST, OFFER_IS_BOUNDED
from properties.implications import is_truthfulness, premises
from properties.participation import FEASIBLE
from properties.shapes import Feasibility, IncentiveProperty, Property
from verify.engines.any_size.offers import AnySizeOffer
from verify.engines.any_size.threats import AnySize
from verify.engines.any_size.witnesses import smallest_witness
from verify.judge.instance import or_unknown, priors_of
from verify.results.finding import Finding, Priors, unknown, weakest
from verify.results.signals import NeedsPriors, Undecided
from verify.results.witness import Witness
from verify.smt.prover import Prover
from verify.testing.number_types import suited_numbers
from verify.testing.replay import replay
from verify.testing.runs import Broken
from verify.tracing.unknown_priors import asks_for_offers

BOUNDED = "Give --max-agents a number"


def for_any_size(
    mechanism: Mechanism,
    claims: Sequence[Property],
    prover: Prover,
    *,
    refutes: bool = True,
    admits: Callable[[Market], bool] = lambda market: True,
) -> Iterator[tuple[Property, Finding]]:
    """A finding for each claim. Feasibility is first, claimed or not, and caps the rest.

    Unless it `refutes`, it spends no time on counterexamples, and what it cannot prove is unknown. A counterexample's
    priors are such as it `admits`.
    """
    others = [claim for claim in claims if not isinstance(claim, Feasibility)]
    proofs = or_unknown(_AnySizeProofs, mechanism, prover, refutes, admits)
    if isinstance(proofs, Finding):
        yield from ((claim, proofs) for claim in [FEASIBLE, *others])
        return
    feasible = or_unknown(proofs.finding, FEASIBLE)
    yield FEASIBLE, feasible
    cap = replace(feasible, obligations=())
    if feasible.counterexample:
        cap = unknown("The mechanism fails on some profile: see `feasible`.")
    for claim in others:
        yield claim, weakest([or_unknown(proofs.finding, claim), cap])


class _AnySizeProofs:
    def __init__(self, mechanism: Mechanism, prover: Prover, refutes: bool, admits: Callable[[Market], bool]) -> None:
        if mechanism.markets not in ("double", "auction"):
            raise Undecided(f"only a double or a one-sided auction can be proved for any size. {BOUNDED}")
        if mechanism.domain.on_support:
            raise Undecided("supports belong to a market of one size. Leave out --reports support")
        if mechanism.domain.ranges:
            raise Undecided(f"a proof for any size takes one value of each parameter. {BOUNDED}, or --with one value")
        self._mechanism, self._prover, self._refutes, self._admits = mechanism, prover, refutes, admits
        try:
            self._engine = AnySize(mechanism, prover)
        except NeedsPriors:
            raise Undecided(f"it asks more of a prior than its prices and virtual values. {BOUNDED}") from None
        observations = self._engine.observations
        if (observations.minds_types or observations.asks_for_others) and not mechanism.domain.numbers:
            raise Undecided("the code may treat each type of number in its own way. Name one with --numbers")
        self._priors: Priors = "every" if self._engine.reads_priors else "unused"

    def finding(self, claim: Property) -> Finding:
        claim = claim.given(self._mechanism.domain)
        if claim.is_bayesian:
            return self._on_average(claim)
        if not _is_within_reach(claim):
            raise Undecided(
                f"{claim.name} is not about one agent, one trade or a count, so it has no proof for any size. {BOUNDED}"
            )
        return self._proof(claim) or self._refutation(claim)

    def _on_average(self, claim: Property) -> Finding:
        for premise, cites in premises(claim):
            if not cites and _is_within_reach(premise) and (found := self._proof(premise)):
                return replace(found, priors="every")
        self._prover.take_obligations()
        may_offer = is_truthfulness(claim) and self._priors == "every"
        if may_offer and all(AnySizeOffer(self._engine, side).applies() for side in self._engine.liars):
            return self._proved([OFFER_IS_BEST])
        raise Undecided(f"no rule gives {claim.name} for every size and prior. {BOUNDED}, to look for a counterexample")

    def _proof(self, claim: Property) -> Finding | None:
        """One that assumes only the offers' bounds; or else one that assumes all the facts about priors."""
        attempts: list[list[str] | None] = [None, []] if self._priors == "every" else [None]
        for assumed in attempts:
            self._prover.take_obligations()
            if next(self._engine.threats(claim, assumed), None) is None:
                return self._proved([*(assumed or []), *([GAINS_FALL] if pairs_asked(claim) else [])])
        return None

    def _proved(self, facts: Sequence[str]) -> Finding:
        engine = self._engine
        engine.prove_cover()
        trusted = [OFFER_IS_BOUNDED] * asks_for_offers(engine.trace.diagram) + [*dict.fromkeys(facts)]
        return Finding(
            "proved",
            self._priors,
            has_traded=engine.has_trades(),
            obligations=self._prover.take_obligations(),
            rests_on=tuple(trusted),
        )

    def _refutation(self, claim: Property) -> Finding:
        if not self._refutes:
            raise Undecided("it has no proof for any size")
        witnesses, doubt = [], Undecided(f"it has no proof, and no candidate for a counterexample replays. {BOUNDED}")
        for threat in [*self._engine.threats(claim, []), *self._engine.sharper_threats(claim)]:
            try:
                witnesses.append(smallest_witness(threat))
            except Undecided as reason:
                doubt = reason
        for witness in sorted(witnesses, key=lambda witness: witness.size):
            for market in self._markets_for(witness):
                with suppress(Broken):
                    if found := replay(self._mechanism, claim, replace(witness, market=market)):
                        self._require_suited_numbers(claim, found.witness)
                        return Finding("refuted", priors_of(market), {}, found, has_traded=True)
        raise doubt

    def _markets_for(self, witness: Witness) -> Iterator[Market]:
        """Only a definite prior can turn a threat into a counterexample. These use the witness's numbers."""
        graph, numbers = witness.market.graph, sorted(set(witness.numbers))
        if self._priors == "unused":
            yield witness.market
            return
        higher = numbers[-1] + (self._mechanism.domain.step or 1)  # at which an offer is refused
        certain = [*numbers, higher] if higher in self._mechanism.domain else numbers
        for types in [*([number] for number in certain), numbers]:
            prior = Prior.finite(types, signed=True)
            of_sellers = Prior.finite([0]) if self._mechanism.domain.has_house else prior
            market = Market(graph, (prior,) * graph.buyers + (of_sellers,) * graph.sellers)
            if self._admits(market):
                yield market

    def _require_suited_numbers(self, claim: Property, witness: Witness) -> None:
        if isinstance(claim, Feasibility) and not self._mechanism.domain.numbers:
            numbers = suited_numbers(self._mechanism, witness.market, [witness.profile or ()])
            if numbers:
                raise Undecided(f"the code rejects a Fraction. Add --numbers {numbers}")


def _is_within_reach(claim: Property) -> bool:
    if isinstance(claim, IncentiveProperty):
        return not claim.any_size  # which is about the size of an order
    return isinstance(claim, Feasibility) or follows_trade_by_trade(claim) or pairs_asked(claim) is not None
