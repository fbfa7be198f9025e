"""The rules for claims about expectations on one graph. Each is stated in full where its goals are made."""

from dataclasses import replace
from typing import TYPE_CHECKING

from properties.averages import unmet_benchmark
from properties.facts import OFFER_IS_BEST
from properties.implications import is_truthfulness
from properties.shapes import ExpectationProperty, IncentiveProperty, Property
from verify.results.witness import Witness
from verify.trusted.encodings.best_offer import BestOffer
from verify.trusted.encodings.goal import Goal
from verify.trusted.encodings.quantiles import QuantileModel, measures
from verify.trusted.kernel.extent import require
from verify.trusted.kernel.solver import _on_traces, adds_only_priors, extent_in, extent_of
from verify.trusted.kernel.theorem import ProofRule, Theorem, _established
from verify.trusted.smt.prover import Evidence, Prover
from verify.trusted.tracing.model import Model

if TYPE_CHECKING:
    from verify.trusted.encodings.integration.integrals import Integrals

QUANTILE_RULE = "the quantile rule: a prior is a mixture of the parts between its quantiles"
EXCHANGE_RULE = "the exchange rule: permuting the draws from one prior changes no expectation"


def by_best_offer(model: Model, claim: Property, liar: int, evidence: Evidence) -> Theorem | None:
    """See `encodings/best_offer.py`."""
    require(is_truthfulness(claim), "the claim `bic`")
    extent, prover = replace(extent_of(model, claim), priors="every", liar=liar), Prover(evidence)
    model = model.recording()
    if not BestOffer(model, prover, liar).applies():
        return None
    return _on_traces(ProofRule.BEST_OFFER, model, claim, extent, [OFFER_IS_BEST], prover)


def by_quantiles(quantiles: QuantileModel, claim: ExpectationProperty, evidence: Evidence) -> Theorem | Goal:
    """See `encodings/quantiles.py`."""
    model, space, prover = quantiles.model, quantiles.space, Prover(evidence)
    require(
        type(quantiles) is QuantileModel and measures(claim) == quantiles.measures, "a trace of this claim's benchmark"
    )
    require(not (space.domain.on_support or space.draws or space.has_sizes), "reports in a range, and nothing else")
    extent = replace(extent_in(space, model.mechanism), priors="every", assumption=quantiles.assumption)
    goal, mixes, exchanges = quantiles.goal(claim)
    if not prover.excludes(goal.query, goal.title, briefly=goal.query.nonlinear):
        return goal
    rules = [rule for rule, is_used in ((QUANTILE_RULE, mixes), (EXCHANGE_RULE, exchanges)) if is_used]
    return _on_traces(ProofRule.QUANTILES, model, claim, extent, rules, prover)


def by_integration(integrals: "Integrals", claim: Property, evidence: Evidence) -> Theorem | Goal | Witness:
    """In one market, the expectations are exact integrals over the tree's paths."""
    from verify.trusted.encodings.integration.integrals import Integrals, interim_goal  # which loads sympy

    require(type(integrals) is Integrals, "a trace of the kernel's own")
    mechanism, market, prover = integrals.mechanism, integrals.market, Prover(evidence)
    is_of_types_alone = not (mechanism.domain.ranges or integrals.spare)
    require(
        claim.is_bayesian and is_of_types_alone and adds_only_priors(market, integrals.space),
        "an average over types alone",
    )
    if isinstance(claim, IncentiveProperty):
        for liar in claim.liars(market.graph, mechanism.domain):
            goal = interim_goal(claim, integrals, liar)
            if not prover.excludes(goal.query, goal.title, agent=goal.agent):
                return goal
    elif not isinstance(claim, ExpectationProperty) or unmet_benchmark(claim, integrals):
        return Witness(market)
    extent = extent_in(integrals.space, mechanism).under(market)
    return _established(ProofRule.INTEGRATION, mechanism, claim, extent, integrals.caveats, (), prover)
