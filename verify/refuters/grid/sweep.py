"""The exhaustive engine: every profile of a grid, in blocks of bounded size that go down the outcome tree together."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ZERO, Number, ratio
from mechanisms.model.market import Market, Profile
from properties.efficiency import EFFICIENT
from properties.shapes import (
    BenchmarkProperty,
    ExpectationProperty,
    IncentiveProperty,
    OutcomeProperty,
    Position,
    Property,
    Quantity,
)
from verify.refuters.grid.blocks import Block, Points, Region, pack
from verify.refuters.grid.vectors import Vector
from verify.results.witness import Witness, simplicity, with_report
from verify.tester.averages import Grids, violation_on_average
from verify.tester.runs import Runs
from verify.trusted.encodings.lies import asks_of_the_truth_alone, lie_predicate
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.tracing.model import Measure, Model, amount_of, predicate_diagram, standing_of

BLOCK_SIZE = 1 << 18

Window = dict[int, range]
"""It gives each agent, slowest-changing first, the part of her grid that a block covers."""


def windows(sizes: Sequence[int], whole: Sequence[int]) -> Iterator[Window]:
    """List blocks that cover the grid once, each with every report of the agents in `whole`."""
    order = [agent for agent in range(len(sizes)) if agent not in whole] + list(whole)
    room, slices = BLOCK_SIZE, []
    for agent in reversed(order):
        size = sizes[agent]
        step = size if agent in whole else math.ceil(size / math.ceil(size / max(room, 1)))
        slices.append([range(start, min(start + step, size)) for start in range(0, size, step)])
        room = room // size if step == size else 0
    return (dict(zip(order, ranges)) for ranges in itertools.product(*reversed(slices)))


def groups(sizes: Sequence[int]) -> list[list[int]]:
    """Give the agents, in groups whose grids fit one block together."""
    found: list[list[int]] = [[]]
    for agent in reversed(range(len(sizes))):
        if found[-1] and math.prod(sizes[member] for member in [*found[-1], agent]) > BLOCK_SIZE:
            found.append([])
        found[-1].insert(0, agent)
    return found


@lru_cache(maxsize=32)
def _spread(values: tuple[Number, ...], stride: int, size: int) -> Vector:
    """Give a coordinate of each point in a block."""
    return Vector.of(values).at(_places(len(values), stride, size))


def _places(count: int, stride: int, size: int) -> Any:
    return np.tile(np.repeat(np.arange(count, dtype=np.int16), stride), size // (count * stride))


@lru_cache(maxsize=32)
def _has_successor(count: int, stride: int, size: int) -> Points:
    return pack(_places(count, stride, size) < count - 1)


class StandingTable:
    """It holds the mechanism's outcomes on one block."""

    def __init__(
        self, model: Model, market: Market, grids: Grids, window: Window, previous: StandingTable | None
    ) -> None:
        self._model, self._market, self._window = model, market, window
        self._priors = market if market.has_priors else None
        self._values = {agent: tuple(grids[agent][span.start : span.stop]) for agent, span in window.items()}
        self._shape = [len(span) for span in window.values()]
        self._strides = {agent: math.prod(self._shape[axis + 1 :]) for axis, agent in enumerate(window)}
        size = math.prod(self._shape)
        self._block = Block(
            [_spread(self._values[a], self._strides[a], size) for a in market.graph.agents], size, self._priors
        )
        if previous:
            self._block.inherit(previous._block)
        self._standings: dict[int, list[Vector]] = {}

    @cached_property
    def outcomes(self) -> list[Region]:
        merged: dict[tuple[Any, ...], Points] = {}
        for value, coins, probability, points in self._block.regions(self._model.tree(self._priors)):
            key = value, coins, probability
            merged[key] = merged[key] | points if key in merged else points
        return [Region(value, coins, probability, points) for (value, coins, probability), points in merged.items()]

    def measure(self, measure: Measure) -> list[Vector]:
        return self._block.average(self.outcomes, partial(self._model.measure_often, measure))

    def standing(self, agent: int) -> list[Vector]:
        if agent not in self._standings:
            self._standings[agent] = self.measure(standing_of(self._market.graph, agent))
        return self._standings[agent]

    def benchmark(self, claim: BenchmarkProperty) -> list[Vector]:
        diagram = self._model.benchmark(claim, self._priors)
        return self._block.average(self._block.regions(diagram), lambda forms: forms)

    def profile_violation(self, claim: Property) -> Witness | None:
        block, failing = self._block, 0
        if isinstance(claim, BenchmarkProperty):
            arguments = [*self.measure(claim.achieved), *self.benchmark(claim)]
            failing = Block(arguments, block.size).failing(predicate_diagram(claim.holds, len(arguments)))
        else:
            for value, _, _, points in self.outcomes:
                if not isinstance(claim, OutcomeProperty):
                    failing |= points if isinstance(value, Failure) else 0
                elif not isinstance(value, Failure):
                    failing |= block.failing(self._model.verdict_on(claim, value, self._priors), points)
        return Witness(self._market, self._simplest(failing)) if failing else None

    def incentive_violations(self, claim: IncentiveProperty, agent: int) -> Iterator[Witness]:
        """Compare each report with itself and with its two neighbours."""
        grid, stride, size = self._values[agent], self._strides[agent], self._block.size
        position = [self._block.inputs[agent], *self.standing(agent)]
        lower, upper = (
            [vector.at(part) for vector in position] for part in (slice(size - stride), slice(stride, size))
        )
        predicate = lie_predicate(claim.holds, self._market.graph.is_buyer(agent)).diagram
        neighbours = _has_successor(len(grid), stride, size)
        for step, failing in (
            (0, asks_of_the_truth_alone(claim) and Block(position + position, size).failing(predicate)),
            (1, neighbours and Block(lower + upper, size - stride).failing(predicate, neighbours)),
            (-1, neighbours and Block(upper + lower, size - stride).failing(predicate, neighbours)),
        ):
            if failing:
                # A pair of neighbours is as simple as its upper one.
                profile = self._simplest(failing << stride if step else failing)
                place = grid.index(profile[agent]) - (step == 1)
                yield Witness(
                    self._market, with_report(profile, agent, grid[place]), agent, grid[place], grid[place + step]
                )

    def weighted(self, vector: Vector, keep: int | None = None) -> list[Number]:
        """Give the sum over the block, weighted by the priors: in all, or for each report of the agent to `keep`."""
        weights = {}
        for agent, values in self._values.items():
            if agent != keep:
                chances = dict(self._market.priors[agent].atoms)
                weights[agent] = Vector.of([chances.get(value, ZERO) for value in values])
        bound = vector.bound * math.prod(weight.bound * len(weight.numerators) for weight in weights.values())
        total = np.broadcast_to(vector.widened(bound), self._block.size).reshape(self._shape)
        for axis, agent in reversed(list(enumerate(self._window))):
            if agent != keep:
                total = np.tensordot(total, weights[agent].widened(bound), (axis, 0))
        denominator = vector.denominator * math.prod(weight.denominator for weight in weights.values())
        return [ratio(numerator, denominator) for numerator in np.ravel(total).tolist()]

    def _simplest(self, points: Points) -> Profile:
        indices = np.flatnonzero(self._block.unpack(points))
        ranking = {v: k for k, v in enumerate(sorted({v for vs in self._values.values() for v in vs}, key=simplicity))}
        places = dict(zip(self._window, np.unravel_index(indices, self._shape)))
        ranks = np.array([np.array([ranking[value] for value in self._values[a]])[at] for a, at in places.items()])
        best = np.lexsort((ranks.sum(axis=0), ranks.max(axis=0)))[0]
        return tuple(self._values[agent][places[agent][best]] for agent in self._market.graph.agents)


class _Totals(Runs):
    """Its averages are added up block by block. Only another mechanism's gains are left to plain runs."""

    def __init__(self, mechanism: Mechanism, market: Market) -> None:
        super().__init__(mechanism, market)
        self.sums: dict[object, Number] = defaultdict(lambda: ZERO)

    def interim(self, agent: int, report: Number) -> Position:
        return Position(
            self.market.graph.is_buyer(agent), report, self.sums[agent, report, 0], self.sums[agent, report, 1]
        )

    def expected(self, name: Quantity) -> Number:
        return self.sums[name]

    def first_best(self) -> Number:
        return self.sums["first-best"]


class Sweep:
    """It is one visit to every profile of a market, which checks several properties on the way."""

    def __init__(self, model: Model, market: Market, grids: Grids, claims: Sequence[Property]) -> None:
        self.witnesses: dict[Property, Witness] = {}
        self.totals = _Totals(model.mechanism, market)
        self._claims, self._grids = claims, grids
        sizes = [len(grid) for grid in grids]
        table = None
        for number, group in enumerate(groups(sizes)):
            for window in windows(sizes, group):
                if all(
                    claim in self.witnesses or (number and not isinstance(claim, IncentiveProperty)) for claim in claims
                ):
                    break
                table = StandingTable(model, market, grids, window, table)
                if number == 0:
                    self._visit_profiles(table)
                self._visit_agents(table, group)
        for claim in claims:
            if claim.is_bayesian:
                self._record(claim, violation_on_average(claim, self.totals, grids))

    def _record(self, claim: Property, witness: Witness | None) -> None:
        if witness:
            self.witnesses[claim] = witness

    def _visit_profiles(self, table: StandingTable) -> None:
        for claim in self._claims:
            if not isinstance(claim, IncentiveProperty | ExpectationProperty) and claim not in self.witnesses:
                self._record(claim, table.profile_violation(claim))
        expectations = [claim for claim in self._claims if isinstance(claim, ExpectationProperty)]
        for name in {claim.quantity for claim in expectations}:
            self.totals.sums[name] += table.weighted(table.measure(amount_of(name))[0])[0]
        if any(claim.benchmark and not claim.other for claim in expectations):
            self.totals.sums["first-best"] += table.weighted(table.benchmark(EFFICIENT)[1])[0]

    def _visit_agents(self, table: StandingTable, agents: Sequence[int]) -> None:
        incentives = [claim for claim in self._claims if isinstance(claim, IncentiveProperty)]
        for claim in incentives:
            if not claim.interim and claim not in self.witnesses:
                found = [witness for agent in agents for witness in table.incentive_violations(claim, agent)]
                self._record(claim, min(found, key=lambda witness: witness.size, default=None))
        if any(claim.interim for claim in incentives):
            for agent in agents:
                for column, vector in enumerate(table.standing(agent)):
                    for report, amount in zip(self._grids[agent], table.weighted(vector, keep=agent)):
                        self.totals.sums[agent, report, column] += amount
