"""Running the function itself, profile by profile.

This checks what cannot be traced, replays every counterexample, and is the reference for the other engines.
"""

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from mechanisms.core.coins import Coins, Unenumerable, each_toss
from mechanisms.core.definition import Mechanism
from mechanisms.core.errors import InputError
from mechanisms.core.exact import ZERO, FloatUse, Number, ratio
from mechanisms.core.lotteries import Chance
from mechanisms.core.market import Market, Profile
from properties.benchmarks import expected_first_best
from properties.shapes import (
    Feasibility,
    GainsProperty,
    IncentiveProperty,
    OutcomeProperty,
    Position,
    Property,
    Quantity,
    quantity,
    standing,
)
from verify.engines.averages import Grids, violation_on_average
from verify.engines.plain.noise import with_noise
from verify.results.signals import NoOdds, NotAFunction, Undecided
from verify.results.witness import Witness, simplicity, with_report
from verify.tracing.unknown_priors import unknown_market
from verify.user_code.purity import CACHED_COINS, Purity
from verify.user_code.world import Failure, World

MAX_PROFILES = 100_000_000
MAX_REMEMBERED = 200_000


class Broken(Exception):
    """The mechanism fails on a profile, so nothing else can be said there."""

    def __init__(self, profile: Profile, failure: Failure) -> None:
        super().__init__(str(failure))
        self.profile, self.failure = profile, failure


def describe(market: Market, profile: Profile) -> str:
    split = market.graph.buyers
    return f"bids {', '.join(map(str, profile[:split]))} and asks {', '.join(map(str, profile[split:]))}"


class Runs:
    """A mechanism's plain runs in one market. Reading priors that the market lacks raises `NeedsPriors`."""

    def __init__(self, mechanism: Mechanism, market: Market) -> None:
        self.mechanism, self.market, self.graph = mechanism, market, market.graph
        self.has_traded = False
        self._setting = market if market.has_priors else unknown_market(market.graph, market.occasion)
        self._purities: dict[object, Purity] = {}
        self._clock: str | None = None
        self._lotteries: dict[Profile, list[Chance] | Failure] = {}

    def lottery(self, profile: Profile) -> list[Chance]:
        found = self._lotteries.get(profile)
        if found is None:
            if len(self._lotteries) == MAX_REMEMBERED:
                self.confirm_function()
                self._lotteries.clear()
            found = self._lotteries[profile] = self._run(profile)
            if self.count.bit_count() == 1:
                self._review()
        if isinstance(found, Failure):
            raise Broken(profile, found)
        return found

    @property
    def count(self) -> int:
        return len(self._lotteries)

    def position(self, agent: int, profile: Profile) -> Position:
        chances = self.lottery(profile)
        chance, payment = standing(self.graph, agent, chances[0].outcome) if len(chances) == 1 else (ZERO, ZERO)
        for probability, outcome in chances if len(chances) > 1 else ():
            trades, pays = standing(self.graph, agent, outcome)
            chance, payment = chance + probability * trades, payment + probability * pays
        return Position(self.graph.is_buyer(agent), profile[agent], chance, payment)

    def amount(self, name: Quantity, profile: Profile) -> Number:
        bids, asks = self._sides(profile)
        return sum((p * quantity(name, bids, asks, outcome) for p, outcome in self.lottery(profile)), ZERO)

    def others(self, agent: int, report: Number) -> Iterator[tuple[Profile, Number]]:
        """Each profile of the others' types around an agent's report, with its probability."""
        axes = [[(report, 1)] if other == agent else prior.atoms for other, prior in enumerate(self.market.priors)]
        for atoms in itertools.product(*axes):
            yield tuple(value for value, _ in atoms), math.prod(p for _, p in atoms)

    def interim(self, agent: int, report: Number) -> Position:
        chance: Number = ZERO
        payment: Number = ZERO
        for profile, probability in self.others(agent, report):
            position = self.position(agent, profile)
            chance, payment = chance + probability * position.chance, payment + probability * position.payment
        return Position(self.graph.is_buyer(agent), report, chance, payment)

    def expected(self, name: Quantity) -> Number:
        return sum((probability * self.amount(name, types) for types, probability in self.market.profiles()), ZERO)

    def first_best(self) -> Number:
        return self._first_best

    @cached_property
    def _first_best(self) -> Number:
        return expected_first_best(self.market)

    def offending_outcome(self, claim: OutcomeProperty, profile: Profile) -> Chance | None:
        for chance in self.lottery(profile):
            if not self._evaluate(claim, profile, lambda b, a, m, _, o=chance.outcome: claim.holds(b, a, o, m))[0][1]:
                return chance
        return None

    def gains_against(self, claim: GainsProperty, profile: Profile) -> tuple[Number, Number, Number]:
        """The arguments of the claim's predicate."""
        tosses = self._evaluate(claim, profile, claim.measure)
        asked, benchmark = (sum((p * measured[k] for p, measured in tosses), ZERO) for k in (0, 1))
        return self.amount("gains", profile), asked, benchmark

    def confirm_function(self) -> str | None:
        """Run profiles again, in another order; all of them if the code keeps state. Returns any doubt that is left.

        Each profile was run as the code's first call. These runs keep whatever the ones before them leave behind.
        """
        doubt = self._review()
        try:
            for profile in itertools.islice(reversed(self._lotteries), None if doubt else 1):
                self._setting = replace(self._setting) if doubt else self._setting  # so `derived` works afresh
                if any(self._run(profile, False) != self._lotteries[profile] for _ in range(3 if doubt else 1)):
                    cause = self._review() or "the cause is not in a variable that can be seen"
                    raise NotAFunction(f"two runs on {describe(self.market, profile)} differ, and {cause}")
        finally:
            self._review()
        return doubt

    def _review(self) -> str | None:
        is_seeded = self.market.occasion.seed is not None
        doubts = [purity.review(is_seeded=is_seeded) for purity in self._purities.values()]
        return next(filter(None, doubts), self._clock and f"{self._clock} reads a clock. Pass it reports only")

    def _sides(self, profile: Profile) -> tuple[list[Number], list[Number]]:
        # Fresh objects, so that `is` cannot tell equal reports from unequal ones.
        reports: list[Number] = [ratio(*report.as_integer_ratio()) for report in profile]
        return reports[: self.graph.buyers], reports[self.graph.buyers :]

    def _tosses(
        self, owner: object, profile: Profile, function: Callable[..., Any], afresh: bool = True
    ) -> list[tuple[Number, Any]]:
        purity = self._purities.get(owner) or self._purities.setdefault(owner, Purity.of(owner))

        def run(coins: Coins) -> Any:
            result = purity.run(World(), function, *self._sides(profile), self._setting, coins, afresh=afresh)
            self._clock = self._clock or next(iter(purity.stamps), None)
            return result

        try:
            tosses = list(each_toss(run))
        except Unenumerable as error:
            raise NoOdds(f"it {error}") from None
        if len(tosses) > 1 and sum(probability for probability, _ in tosses) != 1:
            if afresh and not purity.is_stateful and self._review() and purity.is_stateful:
                return self._tosses(owner, profile, function)  # each fall is now a first call
            raise NotAFunction(CACHED_COINS)
        return tosses

    def _run(self, profile: Profile, afresh: bool = True) -> list[Chance] | Failure:
        roundings = FloatUse.roundings
        chances = []
        for probability, outcome in self._tosses(self.mechanism, profile, self.mechanism.outcome, afresh):
            if isinstance(outcome, Failure):
                return outcome
            self.has_traded |= bool(outcome.trades)
            chances.append(
                Chance(probability, with_noise(outcome, profile) if FloatUse.roundings > roundings else outcome)
            )
        return chances

    def _evaluate(self, claim: Property, profile: Profile, function: Callable[..., Any]) -> list[tuple[Number, Any]]:
        tosses = self._tosses(claim, profile, function)
        for _, result in tosses:
            if isinstance(result, Failure):
                raise InputError(
                    f"the property {claim.name} fails on {describe(self.market, profile)}: {result}. Mend it."
                )
        if isinstance(claim, OutcomeProperty) and len(tosses) > 1:
            raise InputError(f"the property {claim.name} draws random numbers. Make it a function of its arguments.")
        return tosses


def is_violated(claim: Property, runs: Runs, witness: Witness) -> bool:
    """Whether a property of one profile, or of a profile and a misreport, fails there."""
    profile = witness.profile
    assert profile is not None
    if isinstance(claim, OutcomeProperty):
        return runs.offending_outcome(claim, profile) is not None
    if isinstance(claim, GainsProperty):
        return not claim.holds(*runs.gains_against(claim, profile))
    if isinstance(claim, IncentiveProperty):
        assert witness.agent is not None and witness.lie is not None
        lying = runs.position(witness.agent, with_report(profile, witness.agent, witness.lie))
        return not claim.holds(runs.position(witness.agent, profile), lying)
    try:
        runs.lottery(profile)
    except Broken:
        return True
    return False


def first_violation(claim: Property, runs: Runs, grids: Grids) -> Witness | None:
    """The simplest witness on the grid. Profiles on which the mechanism fails are left to `feasible`."""
    count = math.prod(map(len, grids))
    if count > MAX_PROFILES:
        raise Undecided(f"{count:,} profiles are too many to run one by one (the limit is {MAX_PROFILES:,})")
    if claim.is_bayesian:
        with suppress(Broken):
            return violation_on_average(claim, runs, grids)
        return None
    for witness in _candidates(claim, runs.market, grids):
        with suppress(Broken):
            if is_violated(claim, runs, witness):
                return witness
    return None


def _candidates(claim: Property, market: Market, grids: Grids) -> Iterator[Witness]:
    for profile in _simplest_first(grids):
        if isinstance(claim, Feasibility | OutcomeProperty | GainsProperty):
            yield Witness(market, profile)
            continue
        for agent, (truth, grid) in enumerate(zip(profile, grids)):
            place = bisect_left(grid, truth)
            for lie in (truth, *grid[max(place - 1, 0) : place], *grid[place + 1 : place + 2]):
                yield Witness(market, profile, agent, truth, lie)


def _simplest_first(grids: Grids) -> Iterator[Profile]:
    """Every profile once, in shells: first those of the simplest value alone, then those that need the next, ..."""
    seen: list[list[Number]] = [[] for _ in grids]
    entries = sorted(
        ((value, agent) for agent, grid in enumerate(grids) for value in grid), key=lambda e: simplicity(e[0])
    )
    for value, agent in entries:
        yield from itertools.product(*seen[:agent], [value], *seen[agent + 1 :])
        seen[agent].append(value)
