"""The rule for code that sorts. It is stated in full in `encodings/ranks.py`."""

from collections.abc import Iterator

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Graph
from properties.shapes import IncentiveProperty, Property
from verify.trusted.encodings.goal import Goal
from verify.trusted.encodings.profiles import ProfileGoals
from verify.trusted.encodings.ranks import RANKS_RULE, RankedModel, lie_among
from verify.trusted.kernel.extent import Extent, require
from verify.trusted.kernel.solver import _on_traces
from verify.trusted.kernel.theorem import ProofRule, Theorem, tape_of
from verify.trusted.smt.prover import Evidence, Prover


def may_rank(mechanism: Mechanism, graph: Graph) -> bool:
    """Say whether everybody may trade, and an agent has nothing but her report."""
    domain = mechanism.domain
    has_only_reports = mechanism.markets != "orders" and not (domain.on_support or domain.ranges)
    return graph.is_complete and has_only_reports and tape_of(mechanism) is None


def by_ranks(model: RankedModel, claim: Property, evidence: Evidence) -> Theorem | Goal:
    require(
        type(model) is RankedModel and may_rank(model.mechanism, model.graph), "a complete graph, and reports alone"
    )
    require(claim.is_anonymous and not claim.is_bayesian, "a claim about profiles that reads no agent's number")
    model, prover = model.recording(), Prover(evidence)
    for goal in _goals(model, claim):
        if not prover.excludes(goal.query, goal.title, agent=goal.agent):
            return goal
    return _on_traces(ProofRule.RANKS, model, claim, Extent(model.graph), [RANKS_RULE], prover)


def _goals(model: RankedModel, claim: Property) -> Iterator[Goal]:
    graph = model.graph
    if not isinstance(claim, IncentiveProperty):
        goals = ProfileGoals(model, claim, None, None)
        yield from goals.within((), goals.views())
        return
    model.tree(None)  # which shows how ties are broken
    for side in (graph.agents[: graph.buyers], graph.agents[graph.buyers :]):
        if not set(side).isdisjoint(claim.liars(graph, model.space.domain)):
            yield lie_among(model, claim, side, model.ties(side))
