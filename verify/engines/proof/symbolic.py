"""The symbolic engine: a property of one profile, or of a profile and a misreport, for all real reports."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from properties.shapes import (
    BenchmarkProperty,
    FalseNameProperty,
    IncentiveProperty,
    JointLieProperty,
    OutcomeProperty,
    Property,
)
from verify.engines.proof import joint_lies
from verify.engines.proof.confining import confine
from verify.engines.proof.labels import FAILS, IS_TRACED, standing_meanings
from verify.engines.proof.priors import assume_facts, contract, definition
from verify.engines.proof.splitting import busiest_test, side_by_side, standard_form
from verify.results.signals import Undecided
from verify.results.witness import Witness
from verify.smt import diagram
from verify.smt.diagram import Leaf, Lottery, Node, Switch, graft, leaf, nodes
from verify.smt.forms import Guard, Test, constant
from verify.smt.prover import Prover
from verify.smt.query import DiagramTerms, Query
from verify.smt.shrink import simple_solution
from verify.smt.terms import Term, all_of, at_most, not_
from verify.tracing.model import Model, incentive_diagram, predicate_diagram, standing_of, violations
from verify.tracing.partial import LOST
from verify.tracing.space import Space
from verify.user_code.runner import Failure

# Z3's time grows much faster than a two-copy query does, so a larger diagram is split into cases.
MAX_NODES = 150

_CASE = "Case: the other cases have obligations of their own"


class Threat(NamedTuple):
    """A satisfiable query, and the way from the values of its unknowns to a witness."""

    query: Query
    unknowns: list[Term]
    reading: Callable[[Sequence[Number], Market], Witness]

    def witness(self, market: Market) -> Witness:
        return self.reading(simple_solution(self.query, self.unknowns), market)


class _Case(NamedTuple):
    """A part of the search for one agent's lie."""

    given: Guard = ()
    coins: tuple[int, ...] = ()  # the outcome of each coin that is fixed, counting from 1
    is_renumbered: bool = False

    def assuming(self, test: Test) -> _Case:
        return self._replace(given=(*self.given, test))


def _numbered(what: str, measured: Node) -> list[str]:
    columns = len(next(diagram.leaves(measured)))
    return [f"number {column + 1} of {columns} that the property reads from {what}" for column in range(columns)]


def _witness(space: Space, agent: int | None, values: Sequence[Number], market: Market) -> Witness:
    """The values are the space's inputs and then, if there is an agent, her lie and perhaps its size."""
    profile, market = space.split(values[: space.size], market)
    if agent is None:
        return Witness(market, profile)
    lie, *size = values[space.size :]
    lie_size = size[0] if size and size[0] != market.sizes[agent] else None
    return Witness(market, profile, agent, profile[agent], lie, lie_size=lie_size)


class Symbolic:
    """Looks for threats to one claim on one graph: under one market's priors or, given none, under any."""

    def __init__(self, model: Model, prover: Prover, market: Market | None = None, *, with_facts: bool = False) -> None:
        self._model, self._prover, self._market, self._with_facts = model, prover, market, with_facts
        self._constrain: Callable[..., Term] = partial(definition, market) if market else contract
        self._is_safe: dict[object, bool] = {}
        self.assumed: dict[str, None] = {}
        """The facts about priors that were relied on."""

    def threats(self, claim: Property, agents: Sequence[int] | None = None) -> Iterator[Threat]:
        model, market = self._model, self._market
        if isinstance(claim, IncentiveProperty):
            for agent in [agent for agent in model.liars if agents is None or agent in agents]:
                yield from itertools.islice(self._by_coins(claim, agent, self._standing(claim, agent), _Case()), 1)
        elif isinstance(claim, OutcomeProperty):
            yield from itertools.islice(self._reached(violations(model, claim, market)), 1)
        elif isinstance(claim, BenchmarkProperty):
            achieved, benchmark = model.measured(claim.achieved, market), model.benchmark(claim, market)
            yield from itertools.islice(self._shortfalls(claim, achieved, benchmark), 1)
        elif isinstance(claim, JointLieProperty):
            new_query = partial(Query, self._constrain)
            ask = joint_lies.under_two_names if isinstance(claim, FalseNameProperty) else joint_lies.by_a_group
            for query, title, unknowns, reading, liar in ask(claim, model, market, new_query):  # type: ignore[arg-type]
                if not self._is_excluded(query, title, liar):
                    yield Threat(query, unknowns, reading)
        else:
            failures = graft(model.tree(market), lambda value: leaf(isinstance(value, Failure) and value is not LOST))
            yield from itertools.islice(self._reached(failures), 1)

    def _reached(self, faults: Node, given: Guard = ()) -> Iterator[Threat]:
        # Nonlinear arithmetic is slow over many cases, so those are taken one by one.
        if isinstance(faults, Switch) and not all(test.form.is_piecewise_linear for test in diagram.tests(faults)):
            for guard, child in zip(faults.guards, faults.children):
                yield from self._reached(child, given + guard)
            return
        yield from self._on_a_profile(given, lambda query, scope: scope.reaches(faults))

    def _shortfalls(self, claim: BenchmarkProperty, achieved: Node, benchmark: Node) -> Iterator[Threat]:
        """Sizes times prices may be too hard for Z3 in one question, and easy in each path."""
        try:
            yield from self._shortfall_given((), claim, achieved, benchmark)
        except Undecided:
            if not (self._model.space.has_sizes and isinstance(achieved, Switch)):
                raise
            for path, own, other in side_by_side(achieved, benchmark):
                if not (claim.holds_between_equals and own is other):
                    yield from self._shortfall_given(path, claim, own, other)

    def _shortfall_given(
        self, given: Guard, claim: BenchmarkProperty, achieved: Node, benchmark: Node
    ) -> Iterator[Threat]:
        def falls_short(query: Query, scope: DiagramTerms) -> Term:
            own = scope.values(achieved, meanings=_numbered("the mechanism's outcome", achieved))
            arguments = [*own, *scope.values(benchmark, meanings=_numbered("the benchmark", benchmark))]
            self._avoid_gaps(query, scope)
            return query.scope(arguments).reaches(predicate_diagram(claim.holds, len(arguments)), False)

        yield from self._on_a_profile(given, falls_short)

    def _on_a_profile(self, given: Guard, violation: Callable[[Query, DiagramTerms], Term]) -> Iterator[Threat]:
        query = Query(self._constrain)
        inputs = query.reals("x", self._model.space.size)
        scope = confine(query, self._model.space, inputs)
        query.require(scope.guard(given), _CASE)
        query.require(violation(query, scope), FAILS)
        if not self._is_excluded(query, "no profile breaks the property"):
            yield Threat(query, inputs, partial(_witness, self._model.space, None))

    def _avoid_gaps(self, query: Query, scope: DiagramTerms) -> None:
        query.require(scope.reaches(self._model.gaps(self._market), False, always=True), IS_TRACED)

    def _standing(self, claim: IncentiveProperty, agent: int) -> Node:
        graph = self._model.graph
        standing = self._model.measured(standing_of(graph, agent), self._market)
        tests = diagram.tests(incentive_diagram(claim, graph.is_buyer(agent)))
        reads_payments = any(test.form.inputs & {2, 5} for test in tests)
        return standing if reads_payments else graft(standing, lambda forms: leaf((forms[0], constant(0))))

    def _by_coins(self, claim: IncentiveProperty, agent: int, standing: Node, case: _Case) -> Iterator[Threat]:
        """What holds for each outcome of the first coin holds on average. The converse is false, so this is a try."""
        parts = nodes(standing)
        if len(parts) > MAX_NODES // 4 and any(isinstance(node, Lottery) for node in parts):
            tries = (
                self._by_coins(claim, agent, fixed, case._replace(coins=(*case.coins, outcome)))
                for outcome, fixed in enumerate(diagram.by_first_draw(standing), 1)
            )
            if not any(next(threats, None) for threats in tries):
                return
        yield from self._by_other_side(claim, agent, standing, case)

    def _by_other_side(self, claim: IncentiveProperty, agent: int, standing: Node, case: _Case) -> Iterator[Threat]:
        """Settle the tests among the agents of the other side, whose cases tend to repeat."""
        graph, parts = self._model.graph, nodes(standing)
        others = range(graph.buyers, len(graph.agents)) if graph.is_buyer(agent) else range(graph.buyers)
        if (case.given or len(parts) > MAX_NODES) and (test := busiest_test(parts, set(others).issuperset)):
            for fact in (test, test.negation):
                yield from self._by_other_side(claim, agent, diagram.assuming(standing, fact), case.assuming(fact))
            return
        may_renumber = self._model.space.is_symmetric and not self._model.is_partial
        if case.given and may_renumber and (standard := standard_form(parts, case.given, others)):
            if (claim, agent, standard) not in self._is_safe:
                renumbered, given = standard
                threats = self._deviations(claim, agent, renumbered, _Case(given, case.coins, is_renumbered=True))
                self._is_safe[claim, agent, standard] = next(threats, None) is None
            if self._is_safe[claim, agent, standard]:
                return
        yield from self._deviations(claim, agent, standing, case)

    def _deviations(self, claim: IncentiveProperty, agent: int, standing: Node, case: _Case) -> Iterator[Threat]:
        """Two copies of the agent's view of the tree, which differ in her report alone."""
        parts = nodes(standing)
        space = self._model.space
        changed = [agent, *(space.size_inputs[agent : agent + 1] if claim.any_size else ())]
        if len(parts) > MAX_NODES and (test := busiest_test(parts, lambda inputs: inputs.isdisjoint(changed))):
            for fact in (test, test.negation):
                yield from self._deviations(claim, agent, diagram.assuming(standing, fact), case.assuming(fact))
            return
        graph, query = self._model.graph, Query(self._constrain)
        name = graph.name(agent)
        for number, outcome in enumerate(case.coins, 1):
            query.use_of_coins[f"coin {number} is fixed to its outcome {outcome}"] = None
        profile = query.reals("x", space.size)
        meanings = f"{name}'s lie", f"the size of {name}'s order when she lies"
        lies = {index: query.fresh("x", meaning=meaning) for index, meaning in zip(changed, meanings)}
        truthful = confine(query, space, profile)
        lying = confine(query, space, [lies.get(index, term) for index, term in enumerate(profile)])
        for index in changed[1:]:
            query.require(at_most(lies[index], profile[index]), "Scope: a lie does not make her order larger")
        for scope in (truthful, lying):
            self._avoid_gaps(query, scope)
        query.require(truthful.guard(case.given), _CASE)
        told = truthful.values(standing, meanings=standing_meanings(name, "the truth"))
        lied = lying.values(standing, meanings=standing_meanings(name, "the lie"))
        positions = query.scope([profile[agent], *told, lies[agent], *lied])
        query.require(positions.reaches(incentive_diagram(claim, graph.is_buyer(agent)), False), FAILS)
        title = f"no report of {name} breaks the property"
        if case.is_renumbered:
            title += ", in each case that is this one once the other side is renumbered"
        if not self._is_excluded(query, title, name):
            yield Threat(query, [*profile, *lies.values()], partial(_witness, space, agent))

    def _is_excluded(self, query: Query, title: str, liar: str | None = None) -> bool:
        if self._with_facts:
            self.assumed.update(dict.fromkeys(assume_facts(query)))
        space = self._model.space  # if all sizes are too hard, some can still be listed
        return self._prover.excludes(query, title, briefly=space.has_sizes and not space.listed_sizes, agent=liar)


def prove_covers(model: Model, prover: Prover) -> None:
    """Ask again, as one obligation for each trace, that the branches it left out cannot be taken."""
    for trace in model.used:
        if trace.cover and not isinstance(trace.cover, Leaf):
            query = Query(contract)
            scope = confine(query, model.space, query.reals("x", model.space.size))
            query.require(not_(scope.reaches(trace.cover, always=True)), "Goal: no traced path is taken")
            query.require(all_of(query.known.values()), "Assumed: what is known of the answers used")
            if not prover.excludes(query, "the traced paths cover every profile"):
                raise Undecided("the traced paths do not cover every profile")
