"""What a claim about expectations compares, from any engine's averages."""

from collections.abc import Iterator
from typing import Protocol

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Market
from properties.benchmarks import Bounds, second_best
from properties.efficiency import costs_counted
from properties.shapes import ExpectationProperty, Position, Quantity


class Averages(Protocol):
    market: Market

    def interim(self, agent: int, report: Number) -> Position: ...

    def expected(self, name: Quantity) -> Number: ...

    def first_best(self) -> Number: ...

    def gains_of(self, other: Mechanism) -> Number: ...

    def second_best_bounds(self) -> Iterator[Bounds]:
        """Yield ever closer bounds. In a finite market the first are exact."""
        exact = second_best(self.market)
        yield Bounds(exact, exact)


def achieved(claim: ExpectationProperty, averages: Averages) -> Number:
    return averages.expected(claim.quantity) + _costs(claim, averages.market)


def benchmark_bounds(claim: ExpectationProperty, averages: Averages) -> Iterator[Bounds]:
    if claim.benchmark == "second-best":
        return averages.second_best_bounds()
    if claim.other:
        value = averages.gains_of(claim.other)
    elif claim.benchmark:
        value = averages.first_best() + _costs(claim, averages.market)
    else:
        value = ZERO
    return iter([Bounds(value, value)])


def unmet_benchmark(claim: ExpectationProperty, averages: Averages) -> Bounds | None:
    """Give None if the claim is certain to hold, and otherwise its benchmark, as closely as that is known."""
    got = achieved(claim, averages)
    # The first-best is at least the second-best, and far cheaper.
    if claim.benchmark == "second-best" and claim.holds(got, averages.first_best()):
        return None
    for bounds in benchmark_bounds(claim, averages):
        if claim.holds(got, bounds.high):
            return None
    return bounds


def _costs(claim: ExpectationProperty, market: Market) -> Number:
    return costs_counted(claim, (prior.mean for prior in market.sellers))
