"""Deciding the properties that average over the priors, from any engine's averages."""

from collections.abc import Iterator, Sequence
from typing import Protocol, runtime_checkable

from mechanisms.model.definition import Mechanism
from mechanisms.model.domain import Domain
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Market, Profile
from properties.benchmarks import Bounds, second_best
from properties.efficiency import costs_counted
from properties.shapes import ExpectationProperty, IncentiveProperty, Position, Property, Quantity
from verify.results.layout import readable
from verify.results.signals import Undecided
from verify.results.witness import Witness
from verify.testing.runs import Broken, Runs, describe

Grids = Sequence[Sequence[Number]]
"""For each agent, her rising reports."""


class Averages(Protocol):
    market: Market
    domain: Domain  # of the mechanism that is averaged

    def interim(self, agent: int, report: Number) -> Position: ...

    def expected(self, name: Quantity) -> Number: ...

    def first_best(self) -> Number: ...


@runtime_checkable
class ContinuousAverages(Averages, Protocol):
    def second_best_bounds(self) -> Iterator[Bounds]: ...

    def gains_of(self, other: Mechanism) -> Number: ...


def achieved(claim: ExpectationProperty, averages: Averages) -> Number:
    return averages.expected(claim.quantity) + costs_counted(claim, (prior.mean for prior in averages.market.sellers))


def benchmark(claim: ExpectationProperty, averages: Averages) -> Number:
    """In a finite market, where it is always exact."""
    low, high = next(_bounds(claim, averages))
    assert low == high
    return low


def _bounds(claim: ExpectationProperty, averages: Averages) -> Iterator[Bounds]:
    market = averages.market
    if claim.benchmark == "second-best" and not market.is_finite:
        assert isinstance(averages, ContinuousAverages)
        return averages.second_best_bounds()
    if claim.benchmark == "second-best":
        value = second_best(market)
    elif claim.other:
        value = _gains_of(claim.other, averages)
    elif claim.benchmark:
        value = averages.first_best() + costs_counted(claim, (prior.mean for prior in market.sellers))
    else:
        value = ZERO
    return iter([Bounds(value, value)])


def _gains_of(other: Mechanism, averages: Averages) -> Number:
    """Another mechanism's expected gains in the same market. Its failure is no fault of the one that is checked."""
    if isinstance(averages, ContinuousAverages):
        return averages.gains_of(other)
    market = averages.market.on(parameters=())
    ways = [Runs(way, market) for way in other.as_benchmark(averages.domain)]
    try:
        gains = sum((chance * _gains_on(profile, ways) for profile, chance in market.profiles()), ZERO)
    except Broken as error:
        where = describe(market, error.profile)
        raise InputError(f"the benchmark {other.name} fails on {where}: {error}. Mend it.") from None
    for runs in ways:
        runs.confirm_function()
    return gains


def _gains_on(profile: Profile, ways: Sequence[Runs]) -> Number:
    try:
        return ways[0].amount("gains", profile)
    except Broken as error:
        if error.failure.is_rejection and ways[1:]:
            return _gains_on(profile, ways[1:])
        raise


def shortfall(claim: ExpectationProperty, averages: Averages) -> Bounds | None:
    """The benchmark, as closely as it is known, if the claim fails."""
    got = achieved(claim, averages)
    # The first-best is at least the second-best, and far cheaper.
    if claim.benchmark == "second-best" and claim.holds(got, averages.first_best()):
        return None
    for bounds in _bounds(claim, averages):
        if claim.holds(got, bounds.high):
            return None
    if claim.holds(got, bounds.low):
        raise Undecided("the ratio is too close to call: the second-best is known only to 7 digits here")
    return bounds


def meets(claim: ExpectationProperty, averages: Averages) -> bool:
    return shortfall(claim, averages) is None


def against_benchmark(claim: ExpectationProperty, got: Number, target: Number, *, is_bound: bool = False) -> str:
    """The start of a sentence. With `is_bound`, the benchmark is known only to be at least `target`."""
    is_welfare = claim.benchmark == "welfare"
    subject, rival = ("welfare is", "first-best") if is_welfare else ("gains from trade are", claim.benchmark)
    whose = claim.other.name if claim.other else f"the {rival}"
    more, less = (" or more", " or less") if is_bound else ("", "")
    share = f": a ratio of {readable(got / target)}{less}" if target > 0 else ""
    return f"Expected {subject} {readable(got)}, against {whose}'s {readable(target)}{more}{share}"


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
