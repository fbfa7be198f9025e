"""The rules for every number of agents at once."""

from collections.abc import Iterable

from properties.bounds import RVWM_IS_BOUNDED
from properties.by_counts import GAINS_FALL, pairs_asked
from properties.facts import OFFER_IS_BEST, OFFER_IS_BOUNDED, VIRTUAL_VALUE_IS_LOWER
from properties.implications import is_truthfulness
from properties.shapes import Property
from verify.results.signals import Undecided
from verify.trusted.encodings.any_size.hidden import ONE_PAIR
from verify.trusted.encodings.any_size.model import SizelessGoal, SizelessModel
from verify.trusted.encodings.any_size.offers import AnySizeOffer
from verify.trusted.kernel.extent import Extent, require
from verify.trusted.kernel.theorem import ProofRule, Theorem, _established, tape_of
from verify.trusted.smt.diagram import Leaf
from verify.trusted.smt.prover import Evidence, Prover
from verify.trusted.tracing.stand_ins.caveats import union
from verify.trusted.tracing.unknown_priors import asks_for_offers


def on_a_ranking(
    model: SizelessModel, claim: Property, evidence: Evidence, *, with_facts: bool = False
) -> Theorem | SizelessGoal:
    """No goal has a solution. Those for a bound on gains are the counting rule's: see `encodings/any_size/gains.py`."""
    prover, facts = Prover(evidence), list[str]()
    for goal in model.goals(claim):
        facts += goal.view.query.assume_facts() if with_facts else []
        what = f"report of {goal.agent}" if goal.agent else "profile"
        title = f"no {what} breaks the property, in a market of any size"
        if not prover.excludes(goal.view.query, title, agent=goal.agent):
            return goal
    if bound := model.bound_for(claim):
        facts += [GAINS_FALL, VIRTUAL_VALUE_IS_LOWER, RVWM_IS_BOUNDED]
        return _on_the_trace(ProofRule.BOUND, model, claim, facts, prover, bound)
    if pairs_asked(claim):
        return _on_the_trace(ProofRule.COUNTING, model, claim, [*facts, GAINS_FALL], prover)
    return _on_the_trace(ProofRule.SOLVER, model, claim, facts, prover)


def by_best_offer_on_a_ranking(model: SizelessModel, claim: Property, evidence: Evidence) -> Theorem | None:
    """See `encodings/any_size/offers.py`."""
    require(is_truthfulness(claim) and model.has_read_priors, "the claim `bic`, of code that reads priors")
    prover = Prover(evidence)
    if all(AnySizeOffer(model, prover, side).applies() for side in claim.liars(ONE_PAIR, model.domain)):
        return _on_the_trace(ProofRule.BEST_OFFER, model, claim, [OFFER_IS_BEST], prover)
    return None


def _on_the_trace(
    rule: ProofRule, model: SizelessModel, claim: Property, facts: Iterable[str], prover: Prover, *others: SizelessModel
) -> Theorem:
    """`others` are the models that the goals have read beside the mechanism's."""
    require(type(model) is SizelessModel, "a trace of the kernel's own")
    require(tape_of(model.mechanism) is None, "coins that are not fixed")
    models, title = [model, *others], "the traced paths cover every profile of any size"
    for one in models:
        cover = one.trace.cover
        require(cover is not None or not prover.evidence.is_wanted, "a cover for the trace")
        if cover and not isinstance(cover, Leaf) and not prover.excludes(one.uncovered(cover), title):
            raise Undecided("the traced paths do not cover every profile")
    trusted = [OFFER_IS_BOUNDED, *facts] if asks_for_offers(model.trace.diagram) else facts
    extent = Extent(None, priors="every" if any(one.has_read_priors for one in models) else "unused")
    caveats = union(one.trace.caveats for one in models)
    return _established(rule, model.mechanism, claim, extent, caveats, trusted, prover)
