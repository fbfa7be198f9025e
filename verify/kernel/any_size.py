"""The rules for every number of agents at once."""

from collections.abc import Iterable

from properties.by_counts import GAINS_FALL, pairs_asked
from properties.facts import OFFER_IS_BEST, OFFER_IS_BOUNDED
from properties.implications import is_truthfulness
from properties.shapes import Property
from verify.goals.any_size.hidden import ONE_PAIR
from verify.goals.any_size.model import SizelessGoal, SizelessModel
from verify.goals.any_size.offers import AnySizeOffer
from verify.kernel.extent import Extent, require
from verify.kernel.theorem import ProofRule, Theorem, _established
from verify.results.signals import Undecided
from verify.smt.diagram import Leaf
from verify.smt.prover import Evidence, Prover
from verify.tracing.unknown_priors import asks_for_offers


def for_any_size(
    model: SizelessModel, claim: Property, evidence: Evidence, *, with_facts: bool = False
) -> Theorem | SizelessGoal:
    """No goal has a solution. Those for a bound on gains are the counting rule's: see `goals/any_size/gains.py`."""
    prover, facts = Prover(evidence), list[str]()
    for goal in model.goals(claim):
        facts += goal.view.query.assume_facts() if with_facts else []
        what = f"report of {goal.agent}" if goal.agent else "profile"
        title = f"no {what} breaks the property, in a market of any size"
        if not prover.excludes(goal.view.query, title, agent=goal.agent):
            return goal
    if pairs_asked(claim):
        return _on_the_trace(ProofRule.COUNTING, model, claim, [*facts, GAINS_FALL], prover)
    return _on_the_trace(ProofRule.SOLVER, model, claim, facts, prover)


def by_best_offer_for_any_size(model: SizelessModel, claim: Property, evidence: Evidence) -> Theorem | None:
    """See `goals/any_size/offers.py`."""
    require(is_truthfulness(claim) and model.reads_priors, "the claim `bic`, of code that reads priors")
    prover = Prover(evidence)
    if all(AnySizeOffer(model, prover, side).applies() for side in claim.liars(ONE_PAIR, model.domain)):
        return _on_the_trace(ProofRule.BEST_OFFER, model, claim, [OFFER_IS_BEST], prover)
    return None


def _on_the_trace(
    rule: ProofRule, model: SizelessModel, claim: Property, facts: Iterable[str], prover: Prover
) -> Theorem:
    trace = model.trace
    require(trace.cover is not None or not prover.evidence.is_wanted, "a cover for the trace")
    title = "the traced paths cover every profile of any size"
    if trace.cover and not isinstance(trace.cover, Leaf) and not prover.excludes(model.uncovered(trace.cover), title):
        raise Undecided("the traced paths do not cover every profile")
    trusted = [OFFER_IS_BOUNDED, *facts] if asks_for_offers(trace.diagram) else facts
    extent = Extent(None, priors="every" if model.reads_priors else "unused")
    return _established(rule, model.mechanism, claim, extent, trace.caveats, trusted, prover)
