"""Tracing one of our predicates once for a whole shape of outcome, and putting each leaf's forms in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any, cast

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Reports
from mechanisms.model.market import NO_SCENARIO, Graph, Market, Scenario
from mechanisms.model.outcome import filled
from properties.shapes import OutcomeProperty
from verify.results.signals import Untraceable
from verify.trusted.smt.diagram import FALSE, Node, Switch, graft, switch
from verify.trusted.smt.forms import Form, Test, combination, constant, exceeds, guard, variable
from verify.trusted.tracing.explorer import Explorer
from verify.trusted.tracing.leaves import recompute, thaw
from verify.trusted.tracing.space import Space
from verify.trusted.tracing.stand_ins.traced import as_form, as_number

NOTHING = constant(0)


def verdict_by_shape(claim: OutcomeProperty, space: Space, value: Any, timeline: Scenario | None) -> Node:
    """A claim that does not read times is told only which orders are cancelled, so that timelines share its traces."""
    if timeline is None and claim.reads_times and space.has_sizes:
        raise Untraceable(f"{claim.name} needs the order of arrival")
    if timeline and not claim.reads_times:
        timeline = Scenario(cancels=tuple(cancel._replace(time=None) for cancel in timeline.cancels))
    return _verdict_on_leaf(claim, space, value, timeline or NO_SCENARIO)


@lru_cache(maxsize=1 << 15)  # the grid asks again for each block of profiles
def _verdict_on_leaf(claim: OutcomeProperty, space: Space, value: Any, timeline: Scenario) -> Node:
    """Say whether a claim that reads no priors holds of one leaf, as a function of the inputs."""
    trades, fees = value
    if claim.by_fills and space.has_sizes and len(trades) > 1 and not fees:
        first, rest = (_verdict_on_leaf(claim, space, (part, ()), timeline) for part in (trades[:1], trades[1:]))
        return graft(first, lambda holds: rest if holds is True else FALSE)
    graph = Graph(space.graph.buyers, space.graph.sellers) if claim.ignores_edges else space.graph
    numbers: list[Form] = []
    shape = _numbered(_quantities(graph, value) if claim.by_quantities else value, numbers, space.size)
    general = _verdict_on_shape(claim, replace(space, graph=graph, market=None), shape, len(numbers), timeline)
    return _substituted(general, [*map(variable, range(space.size)), *numbers])


def _quantities(graph: Graph, value: Any) -> Any:
    """Give a leaf with one fill for each agent, so that all leaves have one shape."""
    split, free = graph.buyers, constant(0)
    quantities = list(map(as_form, filled(graph, thaw(value))))
    buys = [(i, None, size, free, None) for i, size in enumerate(quantities[:split])]
    return (*buys, *((None, j, size, None, free) for j, size in enumerate(quantities[split:]))), ()


def _numbered(value: Any, numbers: list[Form], first: int) -> Any:
    """Give a leaf with a fresh input in place of each of its distinct forms, which are added to `numbers`."""
    if isinstance(value, Form):
        if value not in numbers:
            numbers.append(value)
        return variable(first + numbers.index(value))
    return tuple(_numbered(part, numbers, first) for part in value) if isinstance(value, tuple) else value


@lru_cache(maxsize=4096)
def _verdict_on_shape(claim: OutcomeProperty, space: Space, shape: Any, count: int, timeline: Scenario) -> Node:
    """One trace serves all the leaves, of all the graphs of a size, that differ only in their prices."""

    def holds(inputs: Reports, _: Coins) -> bool:
        profile, market = space.split(inputs[: space.size], Market(space.graph), branches=False)
        market = market.on(cancels=timeline.cancels, arrivals=timeline.arrivals or market.scenario.arrivals)
        outcome = thaw(shape, partial(recompute, inputs))
        return claim.holds(*space.graph.sides(profile), outcome, market)

    return Explorer(holds, space.size + count, ()).explore().diagram


def _substituted(root: Node, inputs: Sequence[Form]) -> Node:
    """Give a diagram of truth values, with a form in place of each input."""
    numbers = [as_number(value) for value in inputs]

    @cache
    def on_inputs(test: Test) -> Test | bool:
        if all(type(atom) is int for atom, _ in test.form.terms):
            parts = [(inputs[cast(int, atom)], coefficient) for atom, coefficient in test.form.terms]
            return exceeds(combination(tuple(parts), test.form.constant), NOTHING, test.strict)
        return exceeds(as_form(recompute(numbers, test.form)), NOTHING, test.strict)

    @cache
    def copy(node: Node) -> Node:
        if not isinstance(node, Switch):
            return node
        guards = [guard(map(on_inputs, tests)) for tests in node.guards]
        possible = [(tests, child) for tests, child in zip(guards, node.children) if tests is not None]
        for tests, child in possible:
            if not tests:
                return copy(child)
        return switch(tuple(tests for tests, _ in possible), tuple(copy(child) for _, child in possible))

    return copy(root)
