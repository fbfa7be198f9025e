"""The inputs over which a mechanism is traced on one graph: the reports, and after them the rest of the occasion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from mechanisms.core.domain import ANY_REPORT, Domain
from mechanisms.core.exact import ONE, ZERO, Number, is_finite
from mechanisms.core.market import Graph, Market, Profile
from verify.solvers import forms
from verify.solvers.forms import Guard, Test, exceeds, guard, variable
from verify.tracing.stand_ins.traced import as_form


@dataclass(frozen=True)
class Space:
    graph: Graph
    domain: Domain = ANY_REPORT
    market: Market | None = None  # whose supports are meant, if the domain asks for them
    draws: int = 0  # random floats that are left open to take any value

    @property
    def size(self) -> int:
        return len(self.graph.agents) + self.draws

    @property
    def is_symmetric(self) -> bool:
        """Whether renumbering one side's reports leaves it the same."""
        return not self.domain.on_support and self.size == len(self.graph.agents)

    def limits(self, agent: int) -> tuple[Number, Number]:
        if self.domain.on_support and self.market:
            return self.market.priors[agent].lowest, self.market.priors[agent].highest
        return self.domain.low, self.domain.high

    def listed(self, agent: int) -> list[Number]:
        """Her reports, if they are a finite support. The guard spans the gaps between them too."""
        return [value for value, _ in self.market.priors[agent].atoms] if self.domain.on_support and self.market else []

    @cached_property
    def guard(self) -> Guard:
        tests = [test for agent in self.graph.agents for test in within(agent, *self.limits(agent), self.domain.step)]
        for index in range(len(self.graph.agents), self.size):
            tests += [*within(index, ZERO, ONE), exceeds(as_form(ONE), variable(index), True)]
        return guard(tests) or ()

    def split(self, inputs: Sequence[Number], market: Market) -> tuple[Profile, Market]:
        """The profile that some inputs stand for, and the market on that occasion."""
        count = len(self.graph.agents)
        if len(inputs) > count:
            market = market.on(draws=tuple(inputs[count:]))
        return tuple(inputs[:count]), market


def within(index: int, low: Number, high: Number, step: Number | None = None) -> Iterator[Test | bool]:
    """The tests that an input lies in a range, and is a multiple of a step."""
    value = variable(index)
    yield exceeds(value, as_form(low), False)
    if is_finite(high):
        yield exceeds(as_form(high), value, False)
    if step:
        yield forms.on_tick(index, as_form(step))
