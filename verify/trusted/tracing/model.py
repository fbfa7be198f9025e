"""A mechanism on one graph, as diagrams: its outcome tree, and what properties read off that tree."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple, Self

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.domain import Domain
from mechanisms.model.exact import Number
from mechanisms.model.market import Graph, Market, Scenario
from mechanisms.model.outcome import Outcome
from properties.shapes import (
    BenchmarkProperty,
    OutcomeProperty,
    Quantity,
    beside,
    quantity,
    standing,
)
from verify import budgets
from verify.results.signals import NeedsPriors, Signal, Undecided, Untraceable
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.instrumentation.watcher import Watcher
from verify.trusted.smt.diagram import FALSE, Node, graft, leaf, leaves, switch
from verify.trusted.smt.forms import Form, variable
from verify.trusted.tracing.explorer import Explorer, Trace
from verify.trusted.tracing.leaves import has_trades, recompute, thaw, without_noise
from verify.trusted.tracing.sealed import Sealed
from verify.trusted.tracing.space import Space
from verify.trusted.tracing.stand_ins.caveats import Caveat, Caveats, Gap, union
from verify.trusted.tracing.stand_ins.observations import Observations
from verify.trusted.tracing.stand_ins.traced import as_form, as_number
from verify.trusted.tracing.substitution import verdict_by_shape
from verify.trusted.tracing.unknown_priors import unknown_market

LOST = Failure("a path that was not traced")

OfReports = Callable[[Reports, Reports, Market, Coins], Any]
OfInputs = Callable[[Reports, Reports, Reports, Market, Coins], Any]
"""This is such a function, given all of a space's inputs first."""
Measure = Callable[[Reports, Reports, Outcome], Sequence[Number]]
"""It gives numbers that are affine in the reports and in an outcome's prices."""


def outcome_function(mechanism: Mechanism) -> OfReports:
    """Give the mechanism with its result in nested tuples, as the explorer wants it."""

    def function(bids: Reports, asks: Reports, market: Market, coins: Coins) -> Any:
        outcome = mechanism.outcome(bids, asks, market, coins)
        return outcome.trades, outcome.fees

    return function


def measure_at(measure: Measure, bids: Reports, asks: Reports, outcome: Outcome) -> tuple[Form, ...]:
    return tuple(map(as_form, measure(bids, asks, outcome)))


def require_total(benchmark: Node) -> Node:
    if any(isinstance(value, Failure) for value in leaves(benchmark)):
        raise Untraceable("its benchmark may fail")
    return benchmark


def unless_rejected(tree: Node, spare: Callable[[], Node]) -> Node:
    """Put the spare tree wherever a benchmark's rejects its type of number. See `Mechanism.as_benchmark`."""
    return graft(tree, lambda value: spare() if isinstance(value, Failure) and value.is_rejection else leaf(value))


def require_a_type(benchmark: Mechanism, domain: Domain, observed: Observations) -> None:
    """With no type named, a benchmark is traced on fractions alone, so it must not ask for another."""
    if observed.asks_for_others and not (benchmark.domain.numbers or domain.numbers):
        raise Untraceable("its benchmark treats each type of number in its own way. Name one with --numbers")


@lru_cache(maxsize=64)
def standing_of(graph: Graph, agent: int) -> Measure:
    return lambda bids, asks, outcome: standing(graph, agent, outcome)


@cache
def amount_of(name: Quantity) -> Measure:
    return lambda bids, asks, outcome: (quantity(name, bids, asks, outcome),)


@lru_cache(maxsize=256)
def predicate_diagram(predicate: Callable[..., bool], arity: int) -> Node:
    """Give a built-in predicate of some real numbers."""
    return Explorer(lambda numbers, _: bool(predicate(*numbers)), arity, ()).explore().diagram


class TypeHabits(NamedTuple):
    """The traces have shown this of how some code treats types of number. The fields are as in `Observations`."""

    minds_types: bool
    asks_for_others: bool
    converts: bool


@dataclass
class _Record:
    """It holds what has been read of a model."""

    traces: dict[Trace, Space] = field(default_factory=dict)
    read_priors: bool = False


class Model(Sealed):
    """Each function is traced once with the priors left open; or, if it looks inside them, once for each market.

    A `market` of None asks for the former only, and raises `NeedsPriors` if that will not do. All that a model gives
    follows from its mechanism and its space.
    """

    is_partial = False
    _explorer: type[Explorer] = Explorer  # of the mechanism

    def __init__(
        self, mechanism: Mechanism, space: Space, *, max_paths: int = budgets.MAX_PATHS, covers: bool = False
    ) -> None:
        self.mechanism, self.space, self.graph = mechanism, space, space.graph
        self.origin = self
        """This is the model whose traces this one shares."""
        self._observations = Observations(on_fractions=mechanism.takes_fractions)
        self._records = [_Record()]  # its own comes last
        self._ignores_noise = False
        self._points: list[tuple[Number, ...]] = []
        self._max_paths, self._covers = max_paths, covers
        self._unknown_market = unknown_market(self.graph)
        self._traces: dict[tuple[object, ...], Trace | Signal] = {}
        self._observed: dict[object, Observations] = {}  # of benchmarks
        self._larger: dict[Graph, Model] = {}
        self._outcomes: dict[object, Outcome] = {}
        self.measure_often = lru_cache(maxsize=1 << 14)(self.measure)
        reports = [as_number(variable(agent)) for agent in self.graph.agents]
        self._bids, self._asks = reports[: self.graph.buyers], reports[self.graph.buyers :]

    def recording(self) -> Self:
        """Give the same model, with a record of its own of the traces that are read from now on."""
        twin = copy.copy(self)
        twin._records = [*self._records, _Record()]
        return twin

    @property
    def traces_read(self) -> dict[Trace, Space]:
        return dict(self._records[-1].traces)

    @property
    def has_read_priors(self) -> bool:
        return self._records[-1].read_priors

    @property
    def caveats(self) -> Caveats:
        """These are the caveats of the traces that have been read."""
        own = (Caveat(Gap.NOISE),) if self._ignores_noise else ()
        return union([*(trace.caveats for trace in self._records[-1].traces), own])

    @property
    def points(self) -> tuple[tuple[Number, ...], ...]:
        """Give the inputs at one point of each path that was traced."""
        return tuple(self._points)

    @property
    def has_traded(self) -> bool:
        own = (found for (owner, *_), found in self._traces.items() if owner is self.mechanism)
        return any(isinstance(found, Trace) and any(map(has_trades, leaves(found.diagram))) for found in own)

    @property
    def type_habits(self) -> TypeHabits:
        observed = self._observations
        return TypeHabits(observed.minds_types, observed.asks_for_others, observed.converts)

    def tree(self, market: Market | None) -> Node:
        """Leaves are failures, or the trades and fees."""
        tree = self._trace(self.mechanism, None, self._run, market)
        return graft(tree, lambda value: leaf(without_noise(value))) if self._ignores_noise else tree

    def _run(self, inputs: Reports, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Any:
        return outcome_function(self.mechanism)(bids, asks, market, coins)

    def ignoring_noise(self) -> Self:
        """Share the traces, but take the last digits of floats out of the payments. The branches are untouched."""
        twin = copy.copy(self)
        twin._ignores_noise = True
        vars(twin)["origin"] = twin
        return twin

    def gaps(self, market: Market | None) -> Node:
        """The diagram is true where a partial trace has no outcome."""
        return graft(self.tree(market), lambda value: leaf(isinstance(value, Failure))) if self.is_partial else FALSE

    def benchmark(self, claim: BenchmarkProperty, market: Market | None) -> Node:
        first, *spare = beside(claim, self.mechanism.domain)

        def traced(way: BenchmarkProperty) -> Node:
            on_fractions = way.other is not None and way.other.takes_fractions and not self.mechanism.domain.numbers
            observed = self._observed.setdefault(way, Observations(on_fractions=on_fractions))
            found = self._trace(claim, way, lambda _, *arguments: way.measure(*arguments), market)
            if way.other:
                require_a_type(way.other, self.mechanism.domain, observed)
            return found

        return require_total(unless_rejected(traced(first), lambda: traced(spare[0])) if spare else traced(first))

    def verdict_on(
        self, claim: OutcomeProperty, value: Any, market: Market | None, timeline: Scenario | None = None
    ) -> Node:
        """Say whether the claim holds of one leaf of the tree, as a function of the reports."""
        if claim.source:  # one of ours, which reads no priors
            return verdict_by_shape(claim, self.space, value, timeline)

        def holds(inputs: Reports, bids: Reports, asks: Reports, given: Market, _: Coins) -> bool:
            return claim.holds(bids, asks, thaw(value, partial(recompute, inputs)), given)

        return self._trace(claim, value, holds, market)

    def with_false_name(self, agent: int, is_bid: bool) -> Model:
        """Give the same mechanism with one more name for an agent. That name has no prior."""
        graph = self.graph.with_false_name(agent, is_bid)
        if graph not in self._larger:
            space = replace(self.space, graph=graph, market=None)
            self._larger[graph] = type(self)(self.mechanism, space, max_paths=4 * self._max_paths, covers=self._covers)
        larger = copy.copy(self._larger[graph])
        larger._records = self._records
        if any(isinstance(value, Failure) and value is not LOST for value in leaves(larger.tree(None))):
            raise Undecided("it fails on some profile that has a false name")
        return larger

    def measure(self, measure: Measure, value: Any) -> tuple[Form, ...]:
        """Give the forms that a measure takes at one leaf of the tree."""
        return measure_at(measure, self._bids, self._asks, self._outcome(value))

    def measured(self, measure: Measure, market: Market | None) -> Node:
        return graft(self.tree(market), lambda value: leaf(self.measure(measure, value)))

    def _outcome(self, value: Any) -> Outcome:
        return self._outcomes.get(value) or self._outcomes.setdefault(value, thaw(value))

    def _trace(self, owner: object, detail: object, function: OfInputs, market: Market | None) -> Node:
        found = self._explore(owner, detail, function, None)
        if isinstance(found, NeedsPriors):
            for record in self._records:
                record.read_priors = True
            if market is not None:
                found = self._explore(owner, detail, function, market)
        if isinstance(found, Signal):
            raise found.with_traceback(None)
        for record in self._records:
            record.traces[found] = self.space
            record.read_priors |= found.asks_priors
        return found.diagram

    def _explore(self, owner: object, detail: object, function: OfInputs, market: Market | None) -> Trace | Signal:
        key = owner, detail, market
        if key not in self._traces:

            def of_inputs(inputs: Reports, coins: Coins) -> Any:
                profile, given = self.space.split(inputs, market or self._unknown_market)
                return function(inputs, *self.graph.sides(profile), given, coins)

            is_mechanism = owner is self.mechanism
            explorer = (self._explorer if is_mechanism else Explorer)(
                of_inputs,
                self.space.size,
                self.space.guard,
                Watcher.of(owner),
                self._observations if is_mechanism else self._observed.get(detail),
            )
            try:
                self._traces[key] = explorer.explore(max_paths=self._max_paths, with_cover=self._covers)
            except Signal as signal:
                self._traces[key] = signal
            if is_mechanism:
                self._points.extend(map(tuple, filter(None, map(explorer.inputs_at, explorer.points))))
        return self._traces[key]


def violations(model: Model, claim: OutcomeProperty, market: Market | None) -> Node:
    """The diagram is true where some outcome breaks the claim."""

    def broken(timeline: Scenario | None, value: Any) -> Node:
        if isinstance(value, Failure):
            return FALSE
        return graft(model.verdict_on(claim, value, market, timeline), lambda holds: leaf(holds is not True))

    tree, space = model.tree(market), model.space
    if not (claim.source and space.branches_on_time and (space.cancels or claim.reads_times)):
        return graft(tree, partial(broken, None))
    # A leaf does not say in which order of events it lies, so each order is taken by itself.
    guards, branches = [], []
    for timeline, guard, own_tree in space.by_timeline(tree):
        guards.append(guard)
        branches.append(graft(own_tree, partial(broken, timeline)))
    return switch(tuple(guards), tuple(branches))
