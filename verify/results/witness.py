"""Where an engine believes that a property fails. It counts for nothing until it has been replayed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

from mechanisms.model.exact import Exact, Number, is_finite, ratio
from mechanisms.model.market import Graph, Market, Profile


class FalseName(NamedTuple):
    """It is one more order, last on its side."""

    is_bid: bool
    report: Number

    def names(self, graph: Graph, agent: int) -> tuple[int, int]:
        """Give an agent's place in the larger market, and this order's."""
        return agent + (self.is_bid and not graph.is_buyer(agent)), graph.buyers if self.is_bid else len(graph.agents)

    def added_to(self, graph: Graph, profile: Profile) -> Profile:
        _, place = self.names(graph, 0)
        return (*profile[:place], self.report, *profile[place:])


class Tolerance(Enum):
    """It holds what a plain run is forgiven, if it computes in floats."""

    NOISE = auto()
    NONE = auto()  # exact arithmetic shows the fault too, so it is no noise


@dataclass(frozen=True)
class Witness:
    market: Market  # without priors, if they play no part
    profile: Profile | None = None  # the truthful reports, unless the property averages over them
    agent: int | None = None
    truth: Number | None = None
    lie: Number | None = None
    coins: tuple[Number, ...] | None = None  # under --each-coin, the uniform number behind each draw
    lie_size: Number | None = None  # if the lie changes the size of her order too
    lies: Profile | None = None  # everybody's reports, if a group lies
    false_name: FalseName | None = None
    tolerance: Tolerance = Tolerance.NOISE

    @property
    def numbers(self) -> list[Number]:
        lies = [self.lie, *(self.lies or ()), self.false_name.report if self.false_name else None]
        numbers = (*(self.profile or ()), self.truth, *lies)
        return [number for number in numbers if number is not None and is_finite(number)]  # a market order has none

    @cached_property
    def size(self) -> tuple[object, ...]:
        """Fewer agents, cancels and types sort first; then a plainer graph, simpler odds, and smaller numbers."""
        graph, scenario = self.market.graph, self.market.scenario
        atoms = [atom for prior in self.market.priors for atom in prior.atoms] if self.market.has_priors else []
        odds = sum(chance.as_integer_ratio()[1] for _, chance in atoms)
        edges = 0 if graph.is_complete else len(graph.edges)
        roundness = sorted(map(simplicity, [*(value for value, _ in atoms), *self.numbers]), reverse=True)
        counts = len(graph.agents), len(scenario.cancels), len(atoms), edges, odds
        details = self.agent or 0, self.lie_size or 0, scenario.arrivals, [*map(simplicity, scenario.parameters)]
        return *counts, self.truth != self.lie, sum(scenario.sizes), roundness, details


def with_report(profile: Profile, agent: int, report: Number) -> Profile:
    return (*profile[:agent], report, *profile[agent + 1 :])


def simplicity(number: Number) -> tuple[int, int]:
    """This key sorts the roundest numbers first, and then the smallest."""
    numerator, denominator = number.as_integer_ratio()
    return denominator, abs(numerator)


def near(value: Any) -> Iterator[Exact]:
    """Yield small whole numbers, powers of ten, roundings of a value, and the value."""
    yield from (ratio(k) for k in range(4))
    yield from (value, ratio(1, 2))
    magnitude = len(str(value.numerator)) - len(str(value.denominator)) if value else 0
    for exponent in {0, -1, -2, *range(magnitude - 6, magnitude + 2)}:
        unit = ratio(10) ** exponent
        yield from (unit, math.floor(value / unit) * unit, math.ceil(value / unit) * unit)
