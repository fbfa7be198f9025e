"""Deciding the properties that average over the priors, from any engine's averages."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from mechanisms.core.exact import ZERO, Number
from mechanisms.core.market import Market
from properties.benchmarks import second_best
from properties.shapes import ExpectationProperty, IncentiveProperty, Position, Property, Quantity
from verify.results.signals import Undecided
from verify.results.witness import Witness

Grids = Sequence[Sequence[Number]]
"""For each agent, her rising reports."""


class Averages(Protocol):
    market: Market

    def interim(self, agent: int, report: Number) -> Position: ...

    def expected(self, name: Quantity) -> Number: ...

    def first_best(self) -> Number: ...


def benchmark(claim: ExpectationProperty, averages: Averages) -> Number:
    if claim.benchmark != "second-best":
        return averages.first_best() if claim.benchmark else ZERO
    if not averages.market.is_finite:
        raise Undecided(
            "the second-best is computed for finite priors only, and the first-best's bound does not settle it"
        )
    return second_best(averages.market)


def meets(claim: ExpectationProperty, averages: Averages) -> bool:
    achieved = averages.expected(claim.quantity)
    # The first-best is at least the second-best, and far cheaper.
    if claim.benchmark == "second-best" and claim.holds(achieved, averages.first_best()):
        return True
    return claim.holds(achieved, benchmark(claim, averages))


def violation_on_average(claim: Property, averages: Averages, grids: Grids) -> Witness | None:
    if isinstance(claim, ExpectationProperty):
        return None if meets(claim, averages) else Witness(averages.market)
    assert isinstance(claim, IncentiveProperty)
    found = _interim_violations(claim, averages, grids)
    return min(found, key=lambda entry: (entry[0], entry[1].size), default=(0, None))[1]


def _interim_violations(claim: IncentiveProperty, averages: Averages, grids: Grids) -> Iterator[tuple[int, Witness]]:
    """Each violation, and how many of its reports lie outside the agent's support."""
    for agent, (prior, grid) in enumerate(zip(averages.market.priors, grids)):
        support = {value for value, _ in prior.atoms}
        positions = [averages.interim(agent, report) for report in grid]
        for truth in positions:
            if claim.any_type or truth.report in support:
                for lie in positions:
                    if not claim.holds(truth, lie):
                        outside = (truth.report not in support) + (lie.report not in support)
                        yield outside, Witness(averages.market, None, agent, truth.report, lie.report)
