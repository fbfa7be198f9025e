"""The rules for every graph at once. They are stated in full in `encodings/any_graph.py`."""

from collections.abc import Iterable

from properties.facts import OFFER_IS_BEST
from properties.implications import is_truthfulness
from properties.shapes import Property
from verify.trusted.encodings.any_graph import PairModel, facts_used, goals
from verify.trusted.encodings.best_offer import BestOffer
from verify.trusted.encodings.goal import Goal
from verify.trusted.encodings.priors import assume_facts
from verify.trusted.kernel.extent import Extent, require
from verify.trusted.kernel.solver import _on_traces
from verify.trusted.kernel.theorem import ProofRule, Theorem, tape_of
from verify.trusted.smt.prover import Evidence, Prover


def by_one_pair(model: PairModel, claim: Property, evidence: Evidence, *, with_facts: bool = False) -> Theorem | Goal:
    """No goal has a solution. `with_facts`, the goals may assume what is true of every prior."""
    model, prover, facts = model.recording(), Prover(evidence), list[str]()
    for goal in goals(model, claim):
        facts += assume_facts(goal.query) if with_facts else []
        if not prover.excludes(goal.query, f"{goal.title}, in any setting of one pair", agent=goal.agent):
            return goal
    return _on_any_graph(ProofRule.ONE_PAIR, model, claim, facts, prover)


def by_best_offer_of_one_pair(model: PairModel, claim: Property, evidence: Evidence) -> Theorem | None:
    """The rule varies the reports of the offerer and her partner, and by fact 2 both may move at once."""
    require(is_truthfulness(claim) and model.has_read_priors, "the claim `bic`, of code that reads priors")
    model, prover = model.recording(), Prover(evidence)
    liars = claim.liars(model.graph, model.mechanism.domain)
    if all(BestOffer(model.seen_by(liar), prover, liar).applies() for liar in liars):
        return _on_any_graph(ProofRule.BEST_OFFER, model, claim, [OFFER_IS_BEST], prover)
    return None


def _on_any_graph(rule: ProofRule, model: PairModel, claim: Property, facts: Iterable[str], prover: Prover) -> Theorem:
    require(type(model) is PairModel, "a trace of the kernel's own")
    require(tape_of(model.mechanism) is None, "coins that are not fixed")
    extent = Extent(None, priors="every" if model.has_read_priors else "unused", any_graph=model.is_on_any_graph)
    return _on_traces(rule, model, claim, extent, [*facts_used(model, claim), *facts], prover)
