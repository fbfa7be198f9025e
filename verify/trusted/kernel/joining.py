"""The rules that make a theorem of other theorems alone."""

from collections.abc import Sequence
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Graph
from properties.implications import premises
from properties.shapes import Property
from verify.trusted.instrumentation.fixed_coins import TapedMechanism, missing_tapes
from verify.trusted.kernel.extent import Extent, common, require
from verify.trusted.kernel.theorem import ProofRule, Theorem, _derived


def by_each_liar(theorems: Sequence[Theorem]) -> Theorem:
    """A claim holds if it holds of each agent's lies."""
    first, extent = _alike(theorems), _shared_extent(theorems)
    liars = {theorem.extent.liar for theorem in theorems}
    if None not in liars:
        graph = extent.graph
        require(graph is not None and liars >= set(first.claim.liars(graph, first.mechanism.domain)), "every liar")
    return _derived(ProofRule.EACH_LIAR, first.mechanism, first.claim, replace(extent, liar=None), theorems)


def by_each_prior(theorems: Sequence[Theorem]) -> Theorem:
    """A claim holds for a list of priors if it holds for each."""
    first, extents = _alike(theorems), [theorem.extent for theorem in theorems]
    require(
        len({replace(extent, listed=frozenset()) for extent in extents}) == 1, "extents that differ in priors alone"
    )
    listed = frozenset(priors for extent in extents for priors in extent.listed)
    return _derived(ProofRule.EACH_PRIOR, first.mechanism, first.claim, replace(first.extent, listed=listed), theorems)


def by_each_tape(mechanism: Mechanism, theorems: Sequence[Theorem]) -> Theorem:
    """A claim holds for each outcome of the coins if it holds with the draws fixed to each tape that matters."""
    tapes = [theorem.mechanism.coins for theorem in theorems if isinstance(theorem.mechanism, TapedMechanism)]
    require(len(tapes) == len(theorems) and not missing_tapes(tapes), "every outcome of the coins")
    claim, extent = theorems[0].claim, _shared_extent(theorems)
    for theorem, coins in zip(theorems, tapes):
        require(theorem.is_about(coins.fixing(mechanism), claim), "one mechanism and one claim")
        require(theorem.extent.liar is None, "every liar")
    return _derived(ProofRule.EACH_TAPE, mechanism, claim, replace(extent, each_coin=True), theorems)


def from_stronger_claim(theorem: Theorem, claim: Property) -> Theorem:
    """What holds on every profile, whatever the priors, holds on average under every prior."""
    extent, mechanism = theorem.extent, theorem.mechanism
    cited = [premise.cites for premise in premises(claim) if premise.claim is theorem.claim]
    require(bool(cited), f"a claim that implies {claim.name}")
    require(not cited[0] or mechanism.domain.low >= 0, "reports that are not negative")
    require(extent.priors != "listed" and extent.case is None, "every profile and every prior")
    return _derived(ProofRule.STRONGER_CLAIM, mechanism, claim, replace(extent, priors="every"), [theorem], cited[0])


def from_any_size(theorem: Theorem, graph: Graph) -> Theorem:
    require(theorem.extent.graph is None and graph.is_complete, "a theorem for any size, and a complete graph")
    return _derived(
        ProofRule.ANY_SIZE, theorem.mechanism, theorem.claim, replace(theorem.extent, graph=graph), [theorem]
    )


def _alike(theorems: Sequence[Theorem]) -> Theorem:
    """Give the first of some theorems, all of which are about one mechanism and one claim."""
    require(bool(theorems), "a premise")
    first = theorems[0]
    require(all(theorem.is_about(first.mechanism, first.claim) for theorem in theorems), "one mechanism and one claim")
    return first


def _shared_extent(theorems: Sequence[Theorem]) -> Extent:
    extents = [theorem.extent for theorem in theorems]
    require(len({(extent.graph, extent.supports, extent.each_coin) for extent in extents}) == 1, "one graph")
    require(all(extent.case is None for extent in extents), "every case")
    return common(extents)
