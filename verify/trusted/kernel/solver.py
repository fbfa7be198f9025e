"""The rules for a claim about profiles on one graph: by the solver, and by cutting a problem into parts.

A rule that cuts a problem makes the parts itself, and asks its caller to prove each. Every rule returns a theorem, or
else the goal that has a solution.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache, reduce

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Market
from properties.facts import OFFER_IS_BOUNDED
from properties.shapes import IncentiveProperty, Property
from verify.results.derivation import Obligation
from verify.results.signals import Undecided
from verify.trusted.encodings.any_graph import PairModel
from verify.trusted.encodings.goal import Goal
from verify.trusted.encodings.priors import assume_facts
from verify.trusted.encodings.profiles import ProfileGoals, Views, uncovered
from verify.trusted.encodings.ranks import RankedModel
from verify.trusted.encodings.samples import SAMPLE_RULE, SamplingModel
from verify.trusted.kernel.extent import Extent, ProofCase, Rejected, describe_case, require
from verify.trusted.kernel.theorem import ProofRule, Theorem, _derived, _established, tape_of
from verify.trusted.smt import diagram
from verify.trusted.smt.diagram import Leaf, Switch
from verify.trusted.smt.forms import Guard, Test
from verify.trusted.smt.prover import Evidence, Prover
from verify.trusted.tracing.explorer import Trace
from verify.trusted.tracing.model import Model
from verify.trusted.tracing.sealed import Sealed
from verify.trusted.tracing.space import Space
from verify.trusted.tracing.stand_ins.caveats import Caveat, Gap
from verify.trusted.tracing.unknown_priors import asks_for_offers

Prove = Callable[["Problem"], Theorem | Goal]


class Problem(Sealed):
    """It is a claim to prove on a model, under one market's priors or under any, and for one agent's lies."""

    def __init__(self, model: Model, claim: Property, market: Market | None = None, liar: int | None = None) -> None:
        require(not claim.is_bayesian, "a claim that does not average over the priors")
        require((liar is not None) == isinstance(claim, IncentiveProperty), "one liar for a claim about one lie")
        require(market is None or adds_only_priors(market, model.space), "priors on the model's graph")
        self._whole = replace(extent_of(model, claim), liar=liar)
        self._goals = ProfileGoals(model.recording(), claim, market, liar)
        self._case = self._uncut = ProofCase(self.model, views=self._goals.views())

    @property
    def model(self) -> Model:
        return self._goals.model

    @property
    def claim(self) -> Property:
        return self._goals.claim

    @property
    def liar(self) -> int | None:
        return self._goals.liar

    @property
    def views(self) -> Views:
        return self._case.views

    @property
    def changed_inputs(self) -> list[int]:
        return self._goals.changed_inputs

    @property
    def extent(self) -> Extent:
        extent = replace(self._whole, case=None if self._case == self._uncut else self._case)
        if not self.model.has_read_priors:
            return extent
        return extent.under(self._goals.market) if self._goals.market else replace(extent, priors="every")

    def _part(self, case: ProofCase, views: Views) -> Problem:
        part = copy.copy(self)
        part._case = case._replace(views=views)
        return part

    def _given(self, tests: Guard) -> Problem:
        views = tuple(reduce(diagram.assuming, tests, view) for view in self.views)
        return self._part(self._case._replace(tests=self._case.tests + tests), views)


def by_solver(problem: Problem, evidence: Evidence, *, with_facts: bool = False) -> Theorem | Goal:
    """No goal has a solution. `with_facts`, the goals may assume what is true of every prior."""
    model, case, prover, facts = problem.model, problem._case, Prover(evidence), list[str]()
    has_an_easier_way = model.space.has_sizes and not model.space.listed_sizes
    for goal in problem._goals.within(case.tests, problem.views):
        facts += assume_facts(goal.query) if with_facts else []
        title = ", ".join([goal.title, *describe_case(case)]) if evidence.is_wanted else goal.title
        if not prover.excludes(goal.query, title, briefly=has_an_easier_way, agent=goal.agent):
            return goal
    return _on_traces(ProofRule.SOLVER, model, problem.claim, problem.extent, facts, prover)


def by_cases(problem: Problem, test: Test, prove: Prove) -> Theorem | Goal:
    """A test holds or it does not. No lie may change it, so that the truth and the lie are in the same case."""
    require(bool(problem.views) and test.form.inputs.isdisjoint(problem.changed_inputs), "a test that no lie changes")
    return _by_parts(ProofRule.CASES, problem, map(problem._given, test.branches), prove)


def by_branches(problem: Problem, prove: Prove) -> Theorem | Goal:
    """Every profile takes one of the branches at the top of the first view."""
    first, *others = problem.views
    if not isinstance(first, Switch) or problem.liar is not None:
        raise Rejected("a branch, and no lie")
    rest = problem._part(problem._case, tuple(others))
    narrowed = ((rest._given(tests), child) for tests, child in zip(first.guards, first.children))
    parts = (problem._part(part._case, (child, *part.views)) for part, child in narrowed)
    return _by_parts(ProofRule.CASES, problem, parts, prove)


def by_first_coin(problem: Problem, prove: Prove) -> Theorem | Goal:
    """What holds of a lie for each outcome of the first coin holds on average. The converse is false."""
    require(problem.liar is not None, "a claim about one lie")
    case, outcomes = problem._case, diagram.by_first_draw(*problem.views)
    require(bool(outcomes), "a coin")
    parts = (
        problem._part(case._replace(coins=(*case.coins, (number, odds))), (view,))
        for number, (view, odds) in enumerate(outcomes.items(), 1)
    )
    return _by_parts(ProofRule.FIRST_COIN, problem, parts, prove)


def _by_parts(rule: ProofRule, problem: Problem, parts: Iterable[Problem], prove: Prove) -> Theorem | Goal:
    mechanism, theorems = problem.model.mechanism, []
    for part in parts:
        found = prove(part)
        if isinstance(found, Goal):
            return found
        require(found.is_about(mechanism, part.claim) and found.extent == part.extent, "a theorem about each part")
        theorems.append(found)
    return _derived(rule, mechanism, problem.claim, problem.extent, theorems)


def extent_of(model: Model, claim: Property) -> Extent:
    """Give what a model covers. If it leaves a sample or a draw open, the claim must follow from each value of that."""
    require(claim.survives_averaging or not isinstance(model, SamplingModel), "a claim that survives averaging")
    require(not model.space.draws or follows_from_each_draw(claim, model.mechanism), "draws that may be left open")
    return extent_in(model.space, model.mechanism)


def extent_in(space: Space, mechanism: Mechanism) -> Extent:
    require(type(space) is Space and space.domain == mechanism.domain, "the mechanism's own domain")
    require(space.has_sizes == (mechanism.markets == "orders"), "sizes for orders, and for nothing else")
    supports = space.market.priors if space.market and space.domain.on_support else None
    return Extent(space.graph, supports, space.listed_sizes, space.cancels if space.branches_on_time else 0)


def follows_from_each_draw(claim: Property, mechanism: Mechanism) -> bool:
    """With the coins fixed, a benchmark is still averaged over its own. So it must not share the open draws."""
    averages_one_side = tape_of(mechanism) is not None and claim.other is not None
    return claim.survives_averaging and not averages_one_side


def adds_only_priors(market: Market, space: Space) -> bool:
    """Say whether a market adds priors to a space, and fixes none of the code's randomness."""
    scenario = market.scenario
    return market.graph == space.graph and scenario.seed is None and not (scenario.draws or scenario.flips)


def _on_traces(
    rule: ProofRule, model: Model, claim: Property, extent: Extent, facts: Iterable[str], prover: Prover
) -> Theorem:
    """End a rule whose goals were read off a model. The theorem takes on the caveats of every trace that was read."""
    traces = model.traces_read
    covers = [one for trace, space in traces.items() for one in _cover(trace, space, prover.evidence)]
    makes_offers = extent.priors == "every" and any(_makes_offers(trace.diagram) for trace in traces)
    trusted = [OFFER_IS_BOUNDED, *facts] if makes_offers else facts
    if isinstance(model, SamplingModel) and rule is ProofRule.SOLVER:
        trusted = [*trusted, SAMPLE_RULE]
    # Only these kinds of model are known to trace every path of the mechanism itself.
    is_whole = type(model) in (Model, SamplingModel, RankedModel, PairModel)
    caveats = model.caveats if is_whole else (*model.caveats, Caveat(Gap.PARTIAL))
    return _established(rule, model.mechanism, claim, extent, caveats, trusted, prover, covers)


_makes_offers = lru_cache(maxsize=16)(asks_for_offers)


@lru_cache(maxsize=16)
def _cover(trace: Trace, space: Space, evidence: Evidence) -> tuple[Obligation, ...]:
    """For evidence, ask again that the branches which a trace left out cannot be taken."""
    if not evidence.is_wanted or isinstance(trace.cover, Leaf):
        return ()
    if trace.cover is None:
        raise Rejected("a cover for each trace")
    prover = Prover(evidence)
    if not prover.excludes(uncovered(trace.cover, space), "the traced paths cover every profile"):
        raise Undecided("the traced paths do not cover every profile")
    return prover.take_obligations()
