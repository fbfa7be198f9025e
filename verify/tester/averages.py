"""Where a property that averages over the priors fails in one market."""

from collections.abc import Iterator, Sequence

from mechanisms.model.exact import Number
from properties.averages import Averages, achieved, unmet_benchmark
from properties.benchmarks import Bounds
from properties.shapes import ExpectationProperty, IncentiveProperty, Property
from verify.results.layout import readable
from verify.results.signals import Undecided
from verify.results.witness import Witness

Grids = Sequence[Sequence[Number]]
"""Each agent has a grid of rising reports."""


def shortfall(claim: ExpectationProperty, averages: Averages) -> Bounds | None:
    """Give the benchmark, as closely as it is known, if the claim fails."""
    bounds = unmet_benchmark(claim, averages)
    if bounds and claim.holds(achieved(claim, averages), bounds.low):
        raise Undecided("the ratio is too close to call: the second-best is known only to 7 digits here")
    return bounds


def against_benchmark(claim: ExpectationProperty, got: Number, target: Number, *, is_bound: bool = False) -> str:
    """Give the start of a sentence. With `is_bound`, the benchmark is known only to be at least `target`."""
    is_welfare = claim.benchmark == "welfare"
    subject, rival = ("welfare is", "first-best") if is_welfare else ("gains from trade are", claim.benchmark)
    whose = claim.other.name if claim.other else f"the {rival}"
    more, less = (" or more", " or less") if is_bound else ("", "")
    share = f": a ratio of {readable(got / target)}{less}" if target > 0 else ""
    return f"Expected {subject} {readable(got)}, against {whose}'s {readable(target)}{more}{share}"


def violation_on_average(claim: Property, averages: Averages, grids: Grids) -> Witness | None:
    if isinstance(claim, ExpectationProperty):
        return Witness(averages.market) if shortfall(claim, averages) else None
    assert isinstance(claim, IncentiveProperty)
    found = _interim_violations(claim, averages, grids)
    return min(found, key=lambda entry: (entry[0], entry[1].size), default=(0, None))[1]


def _interim_violations(claim: IncentiveProperty, averages: Averages, grids: Grids) -> Iterator[tuple[int, Witness]]:
    """Yield each violation, and how many of its reports lie outside the agent's support."""
    for agent, (prior, grid) in enumerate(zip(averages.market.priors, grids)):
        if not grid:
            continue
        support = {value for value, _ in prior.atoms}
        positions = [averages.interim(agent, report) for report in grid]
        for truth in positions:
            if claim.any_type or truth.report in support:
                for lie in positions:
                    if not claim.holds(truth, lie):
                        outside = (truth.report not in support) + (lie.report not in support)
                        yield outside, Witness(averages.market, None, agent, truth.report, lie.report)
