"""The inputs over which a mechanism is traced on one graph: the reports, and after them the rest of the scenario."""

from __future__ import annotations

import operator
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mechanisms.model.domain import ANY_REPORT, Domain
from mechanisms.model.exact import INFINITY, ONE, ZERO, Number, Operator, is_finite, ratio
from mechanisms.model.market import Graph, Market, Profile, Scenario, timelines
from mechanisms.model.orders import Cancel
from verify.trusted.smt import forms
from verify.trusted.smt.diagram import Node, with_input
from verify.trusted.smt.forms import Guard, Test, exceeds, guard, variable
from verify.trusted.tracing.stand_ins.opaque import Opaque
from verify.trusted.tracing.stand_ins.traced import TRACED, as_form


@dataclass(frozen=True)
class Space:
    """Its inputs are the reports, the sizes, the order of the arrivals, the ranged parameters and the draws."""

    graph: Graph
    domain: Domain = ANY_REPORT
    market: Market | None = None  # whose supports are meant, if the domain asks for them
    draws: int = 0  # random floats that are left open to take any value
    draws_are_flips: bool = False  # they decide the coins of unknown probability instead
    has_sizes: bool = False
    cancels: int = 0  # the most, where the run branches on time
    listed_sizes: tuple[Number, ...] = ()  # if given, the run branches on each size, and so computes with constants
    branches_on_time: bool = False  # if not, the code may only compare the times of one side

    @cached_property
    def _spans(self) -> list[range]:
        agents, spans = len(self.graph.agents), [range(0)]
        for count in (
            agents,
            agents if self.has_sizes else 0,
            self.branches_on_time,
            len(self.domain.ranges),
            self.draws,
        ):
            spans.append(range(spans[-1].stop, spans[-1].stop + count))
        return spans[1:]

    @property
    def size(self) -> int:
        return self._spans[-1].stop

    @property
    def size_inputs(self) -> range:
        return self._spans[1]

    def describe(self, test: Test) -> str:
        """Write a test like "b1 - 2 s1 >= 0". What is not a report is only numbered."""
        parts = []
        for place, (atom, coefficient) in enumerate(test.form.terms, 1):
            name = self.graph.name(atom) if isinstance(atom, int) and atom in self.graph.agents else f"term {place}"
            factor = "" if abs(coefficient) == 1 else f"{abs(coefficient)} "
            parts.append(f"{'+' if coefficient > 0 else '-'} {factor}{name}")
        return f"{' '.join(parts).removeprefix('+ ')} {'>' if test.strict else '>='} {-test.form.constant}"

    def meanings(self) -> list[str]:
        """Give what each input is, in order."""
        return self._meanings

    @cached_property
    def _meanings(self) -> list[str]:
        graph = self.graph
        meanings = [f"{graph.name(agent)}'s {'bid' if graph.is_buyer(agent) else 'ask'}" for agent in graph.agents]
        meanings += [f"the size of {graph.name(agent)}'s order" for agent in graph.agents if self.has_sizes]
        meanings += ["which order of arrival it is, counting from 0" for _ in self._spans[2]]
        meanings += [f"the parameter {parameter.name}" for parameter in self.domain.ranges]
        return meanings + [f"random float number {draw + 1}" for draw in range(self.draws)]

    def limits(self, agent: int) -> tuple[Number, Number]:
        if self.domain.has_house and not self.graph.is_buyer(agent):
            return ZERO, ZERO
        if self.domain.on_support and self.market:
            return self.market.priors[agent].lowest, self.market.priors[agent].highest
        return self.domain.low, self.domain.high

    def listed(self, index: int) -> Sequence[Number]:
        """Give an input's values, if they are a finite list. The guard spans the gaps between them too."""
        if index in self.graph.agents and self.domain.on_support and self.market:
            return [value for value, _ in self.market.priors[index].atoms]
        return self.listed_sizes if index in self.size_inputs else ()

    @cached_property
    def guard(self) -> Guard:
        reports, sizes, interleaving, parameters, draws = self._spans
        tests = [test for agent in reports for test in within(agent, *self.limits(agent), self.domain.step)]
        for index in sizes:
            if self.listed_sizes:
                tests += within(index, self.listed_sizes[0], self.listed_sizes[-1])
            else:
                tests += [*within(index, self.domain.lot, INFINITY, self.domain.lot), _above(index, ZERO)]
        for index in interleaving:
            tests += within(index, ZERO, ratio(len(self._timelines) - 1))
        for index, parameter in zip(parameters, self.domain.ranges):
            tests += within(index, parameter.value, INFINITY if parameter.high is None else parameter.high)
        for index in draws:
            tests += [*within(index, ZERO, ONE), exceeds(as_form(ONE), variable(index), True)]
        return guard(tests) or ()

    @cached_property
    def _timelines(self) -> Sequence[Scenario]:
        return timelines(self.graph, self.cancels)

    def by_timeline(self, root: Node) -> Iterator[tuple[Scenario, Guard, Node]]:
        """Yield each order of events, with the condition for it and the part of a diagram that it leads to."""
        (index,) = self._spans[2]
        for place, timeline in enumerate(self._timelines):
            is_it = [exceeds(as_form(place), variable(index), False), _above(index, ratio(place - 1))]
            yield timeline, guard(is_it) or (), with_input(root, index, place)

    def split(self, inputs: Sequence[Number], market: Market, *, branches: bool = True) -> tuple[Profile, Market]:
        """Give the profile that some inputs stand for, and the market on that scenario."""
        if self.size == len(self.graph.agents):
            return tuple(inputs), market
        profile, sizes, interleaving, parameters, draws = (tuple(inputs[s.start : s.stop]) for s in self._spans)
        if self.listed_sizes and branches:
            sizes = tuple(self.listed_sizes[_place(size, self.listed_sizes)] for size in sizes)
        arrivals: tuple[Any, ...] = ()
        cancels: tuple[Cancel, ...] = ()
        if interleaving and branches:
            timeline = self._timelines[_place(interleaving[0], range(len(self._timelines)))]
            arrivals, cancels = timeline.arrivals, timeline.cancels
        elif sizes:
            is_traced = type(inputs[0]) in TRACED
            arrivals = tuple(OpaqueArrival(self.graph, agent) if is_traced else agent for agent in self.graph.agents)
        scenario = market.scenario._replace(sizes=sizes, arrivals=arrivals, cancels=cancels, parameters=parameters)
        scenario = scenario._replace(flips=draws) if self.draws_are_flips else scenario._replace(draws=draws)
        return profile, replace(market, scenario=scenario)


def _place(value: Number, rising: Sequence[Number]) -> int:
    """Give the place of the first entry that is at least the value."""
    return bisect_left(rising, True, hi=len(rising) - 1, key=lambda entry: value <= entry)


def _above(index: int, low: Number) -> Test | bool:
    return exceeds(variable(index), as_form(low), True)


def within(index: int, low: Number, high: Number, step: Number | None = None) -> Iterator[Test | bool]:
    """Yield the tests that an input lies in a range, and is a multiple of a step."""
    value = variable(index)
    yield exceeds(value, as_form(low), False)
    if is_finite(high):
        yield exceeds(as_form(high), value, False)
    if step:
        yield forms.on_tick(index, as_form(step))


def _on_one_side(compare: Operator) -> Operator:
    def method(arrival: OpaqueArrival, other: object) -> Any:
        if type(other) is not OpaqueArrival or arrival._side != other._side:
            arrival._escape()
        return compare(arrival._order, other._order)

    return method


class OpaqueArrival(Opaque):
    """It is an order's time. Code that only compares times within a side behaves alike under every interleaving."""

    __slots__ = ("_order", "_side")
    reason = "reads an order's time", "Compare times only"

    def __init__(self, graph: Graph, agent: int) -> None:
        super().__init__(int)
        self._side, self._order = graph.is_buyer(agent), agent

    __eq__, __ne__ = _on_one_side(operator.eq), _on_one_side(operator.ne)
    __lt__, __le__ = _on_one_side(operator.lt), _on_one_side(operator.le)
    __gt__, __ge__ = _on_one_side(operator.gt), _on_one_side(operator.ge)
    __hash__ = Opaque._escape
