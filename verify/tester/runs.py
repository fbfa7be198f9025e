"""Running the function itself, profile by profile.

This checks what cannot be traced, replays every counterexample, and is the reference for the other engines.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from mechanisms.model.coins import Coins, Unenumerable, each_toss
from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ZERO, Exact, Number, ratio
from mechanisms.model.lotteries import Chance
from mechanisms.model.market import Market, Profile
from mechanisms.model.outcome import Outcome, actual_trades
from mechanisms.model.priors import Prior
from properties.averages import Averages
from properties.benchmarks import expected_first_best
from properties.shapes import (
    BenchmarkProperty,
    Fault,
    OutcomeProperty,
    Position,
    Property,
    Quantity,
    beside,
    quantity,
    standing,
)
from verify import budgets
from verify.results.layout import listed
from verify.results.signals import NoOdds, NotAFunction
from verify.results.witness import Tolerance
from verify.tester.noise import holds_a_float, noisy, with_noise
from verify.trusted.instrumentation.runner import Failure, Runner, needs_priors
from verify.trusted.instrumentation.watchdog import ANNOUNCE_RUN
from verify.trusted.instrumentation.watcher import CACHED_COINS, Watcher, current_session

MAX_REMEMBERED = 200_000


class Broken(Exception):
    """The mechanism fails on a profile, so nothing else can be said there."""

    def __init__(self, profile: Profile, failure: Failure) -> None:
        super().__init__(str(failure))
        self.profile, self.failure = profile, failure


def describe(market: Market, profile: Profile) -> str:
    split = market.graph.buyers
    return f"bids {listed(profile[:split])} and asks {listed(profile[split:])}"


class _NoDistribution:
    __getattr__ = __eq__ = __hash__ = __repr__ = __reduce_ex__ = needs_priors


def _without_priors(market: Market) -> Market:
    """Give a market that ends the run if its priors are read."""
    missing: Any = _NoDistribution()
    return Market(market.graph, (Prior(missing),) * len(market.graph.agents), market.scenario, needs_priors)


class Runs(Averages):
    """It is a mechanism's plain runs in one market. Reading priors that the market lacks raises `NeedsPriors`."""

    def __init__(
        self,
        mechanism: Mechanism,
        market: Market,
        seconds: float | None = None,
        *,
        tolerance: Tolerance = Tolerance.NONE,
    ) -> None:
        """`seconds` is how long one run may take, if not the usual time."""
        self.mechanism, self.market, self.graph = mechanism, market, market.graph
        self.domain = mechanism.domain
        self.has_traded = self._has_met_noise = False
        self._seconds, self._is_watched = seconds, True
        self._tolerance = tolerance
        self._market_given = market if market.has_priors else _without_priors(market)
        self._watchers: dict[object, Watcher] = {}
        self._elsewhere: dict[Market, Runs] = {}
        self._clock: str | None = None
        self._confirmed = 0  # how many profiles there were at the last look for state
        self._latest = Runner()  # that of the latest tosses
        self._lotteries: dict[Profile, list[Chance] | Failure] = {}

    def lottery(self, profile: Profile) -> list[Chance]:
        found = self._lotteries.get(profile)
        if found is None:
            if len(self._lotteries) == MAX_REMEMBERED:
                self.confirm_function()
                self._lotteries, self._confirmed = {}, 0
            found = self._lotteries[profile] = self._run(profile)
            if self._is_watched and self.count.bit_count() == 1 and current_session().state.is_worth_a_look():
                self._review()
        if isinstance(found, Failure):
            raise Broken(profile, found)
        return found

    @property
    def has_met_noise(self) -> bool:
        return self._has_met_noise or any(runs.has_met_noise for runs in self._elsewhere.values())

    @property
    def count(self) -> int:
        return len(self._lotteries)

    @property
    def outcomes(self) -> int:
        """Give the most that the coins have given on one profile."""
        return max((len(found) for found in self._lotteries.values() if not isinstance(found, Failure)), default=0)

    def position(self, agent: int, profile: Profile) -> Position:
        tosses = [(probability, standing(self.graph, agent, outcome)) for probability, outcome in self.lottery(profile)]
        chance, payment = tosses[0][1] if len(tosses) == 1 else means(tosses)
        return Position(self.graph.is_buyer(agent), profile[agent], chance, payment)

    def amount(self, name: Quantity, profile: Profile) -> Number:
        bids, asks = self._sides(profile)
        return sum((p * quantity(name, bids, asks, outcome) for p, outcome in self.lottery(profile)), ZERO)

    def others(self, agent: int, report: Number) -> Iterator[tuple[Profile, Number]]:
        """Yield each profile of the others' types around an agent's report, with its probability."""
        axes = [[(report, 1)] if other == agent else prior.atoms for other, prior in enumerate(self.market.priors)]
        for atoms in itertools.product(*axes):
            yield tuple(value for value, _ in atoms), math.prod(p for _, p in atoms)

    def interim(self, agent: int, report: Number) -> Position:
        positions = [
            (probability, self.position(agent, profile)) for profile, probability in self.others(agent, report)
        ]
        chance, payment = means([(probability, (one.chance, one.payment)) for probability, one in positions])
        return Position(self.graph.is_buyer(agent), report, chance, payment)

    def expected(self, name: Quantity) -> Number:
        return sum((probability * self.amount(name, types) for types, probability in self.market.profiles()), ZERO)

    def first_best(self) -> Number:
        return self._first_best

    @cached_property
    def _first_best(self) -> Number:
        return expected_first_best(self.market)

    def gains_of(self, other: Mechanism) -> Number:
        """Average another mechanism's gains in the same market. Its failure is no fault of the one that is checked."""
        market = self.market.on(parameters=())
        ways = [Runs(way, market) for way in other.as_benchmark(self.domain)]
        try:
            gains = sum((chance * _gains_on(profile, ways) for profile, chance in market.profiles()), ZERO)
        except Broken as error:
            where = describe(market, error.profile)
            raise InputError(f"the benchmark {other.name} fails on {where}: {error}. Mend it.") from None
        for runs in ways:
            runs.confirm_function()
        return gains

    def offending_outcome(self, claim: OutcomeProperty, profile: Profile) -> Chance | None:
        for chance in self.lottery(profile):
            if not self._evaluate(claim, profile, lambda b, a, m, _, o=chance.outcome: claim.holds(b, a, o, m))[0][1]:
                return chance
        return None

    def against(self, claim: BenchmarkProperty, profile: Profile) -> list[Number]:
        """Give the arguments of the claim's predicate."""
        achieved = [(p, claim.achieved(*self._sides(profile), outcome)) for p, outcome in self.lottery(profile)]
        for way in beside(claim, self.domain):
            tosses = self._tosses(claim, profile, way.measure)
            if not any(isinstance(result, Failure) and result.is_rejection for _, result in tosses):
                break
        self._require_no_failure(claim, profile, tosses)
        measured = means(tosses)
        if self._latest.made_floats and self._tolerance is Tolerance.NOISE:
            self._has_met_noise = True
            measured = [noisy(number, profile) for number in measured]
        return [*means(achieved), *measured]

    def elsewhere(self, market: Market) -> "Runs":
        """Give the runs in a market that a lie brings about."""
        return self._elsewhere.get(market) or self._elsewhere.setdefault(market, self._in(market))

    def _in(self, market: Market) -> "Runs":
        return Runs(self.mechanism, market, self._seconds, tolerance=self._tolerance)

    def first_fault(self, claim: OutcomeProperty, profile: Profile, outcome: Outcome) -> Fault:
        fault: Fault = self._evaluate(claim, profile, lambda b, a, m, _: next(claim.faults(b, a, outcome, m)))[0][1]
        return fault

    def confirm_function(self) -> str | None:
        """Run profiles again, in another order; many of them if the code keeps state. Returns any doubt that is left.

        Each profile was run as the code's first call. These runs keep whatever the ones before them leave behind.
        """
        doubt, deadline = self._review(), current_session().clock() + budgets.SECONDS_FOR_REPEATS
        unconfirmed, self._confirmed = self.count - self._confirmed, self.count
        repeats = min(unconfirmed, budgets.RUNS_REPEATED if doubt else 1)
        try:
            for profile in itertools.islice(reversed(self._lotteries), repeats):
                if doubt:  # so that `derived` works afresh
                    self._market_given = replace(self._market_given)
                if any(self._run(profile, False) != self._lotteries[profile] for _ in range(3 if doubt else 1)):
                    cause = self._review() or "the cause is not in a variable that can be seen"
                    self._confirmed = 0
                    raise NotAFunction(f"two runs on {describe(self.market, profile)} differ, and {cause}")
                if current_session().clock() > deadline:
                    break
        finally:
            self._review()
        return doubt

    def _review(self) -> str | None:
        is_seeded = self.market.scenario.seed is not None
        doubts = [watcher.review(is_seeded=is_seeded) for watcher in self._watchers.values()]
        doubts.append(self._clock and f"{self._clock} reads a clock. Pass it reports only")
        doubts.append("it opens a file or a connection" if current_session().habits.opens_files else None)
        return next(filter(None, doubts), None)

    def _sides(self, profile: Profile, *, is_fresh: bool = False) -> tuple[list[Number], list[Number]]:
        # Fresh objects, so that `is` cannot tell equal reports from unequal ones. Those of another type are made so.
        reports: list[Number] = [*map(_fresh, profile)] if is_fresh else [*profile]
        return reports[: self.graph.buyers], reports[self.graph.buyers :]

    def _tosses(
        self, owner: object, profile: Profile, function: Callable[..., Any], afresh: bool = True
    ) -> list[tuple[Number, Any]]:
        watcher = self._watchers.get(owner) or self._watchers.setdefault(owner, Watcher.of(owner))

        runner = Runner(self._seconds)

        def run(coins: Coins) -> Any:
            sides = self._sides(profile, is_fresh=owner is not self.mechanism or self.domain.number_type is Exact)
            result = self._call(watcher, runner, function, *sides, self._market_given, coins, afresh=afresh)
            self._clock = self._clock or next(iter(current_session().habits.stamps), None)
            return result

        if announce := ANNOUNCE_RUN.get():
            announce(describe(self.market, profile))
        try:
            tosses = self._each_toss(run)
        except Unenumerable as error:
            raise NoOdds(f"it {error}") from None
        finally:
            if announce:
                announce("")
        self._latest = runner
        if len(tosses) > 1 and sum(probability for probability, _ in tosses) != 1:
            if afresh and not watcher.is_stateful and self._review() and watcher.is_stateful:
                return self._tosses(owner, profile, function)  # each run is now a first call
            watcher.forget_cached_draws()
            raise NotAFunction(CACHED_COINS)
        return tosses

    def _each_toss(self, run: Callable[[Coins], Any]) -> list[tuple[Number, Any]]:
        return list(each_toss(run))

    def _call(self, watcher: Watcher, runner: Runner, function: Callable[..., Any], *arguments: Any, **how: Any) -> Any:
        """Watching makes a run several times as slow. So a repeat is not watched, and slow code only now and then."""
        is_watched = how["afresh"] and (not watcher.is_slow or self.count.bit_count() <= 1)
        tracer = watcher.line_recorder() if is_watched else None
        return watcher.run(runner, function, *arguments, closely=is_watched, tracer=tracer, **how)

    def _run(self, profile: Profile, afresh: bool = True) -> list[Chance] | Failure:
        chances = []
        for probability, outcome in self._tosses(self.mechanism, profile, self.mechanism.outcome, afresh):
            if isinstance(outcome, Failure):
                return outcome
            self.has_traded |= any(actual_trades(outcome))
            if self._tolerance is Tolerance.NOISE and self._may_be_rounded(outcome):
                self._has_met_noise, outcome = True, with_noise(outcome, profile, self.market.sizes)
            has_noisy_odds = self._latest.made_floats and probability != 1
            chances.append(Chance(noisy(probability, ()) if has_noisy_odds else probability, outcome))
        return chances

    def _may_be_rounded(self, outcome: Outcome) -> bool:
        """An exact Decimal or Fraction is not."""
        run = self._latest
        if run.paid_floats or (run.made_floats and run.met_floats):
            return True
        return (run.made_floats or self.domain.numbers == "fraction") and holds_a_float(outcome)

    def _evaluate(self, claim: Property, profile: Profile, function: Callable[..., Any]) -> list[tuple[Number, Any]]:
        tosses = self._tosses(claim, profile, function)
        self._require_no_failure(claim, profile, tosses)
        if len(tosses) > 1:
            raise InputError(f"the property {claim.name} draws random numbers. Make it a function of its arguments.")
        return tosses

    def _require_no_failure(self, claim: Property, profile: Profile, tosses: Sequence[tuple[Number, Any]]) -> None:
        for _, result in tosses:
            if isinstance(result, Failure):
                raise InputError(
                    f"the property {claim.name} fails on {describe(self.market, profile)}: {result}. Mend it."
                )


def _gains_on(profile: Profile, ways: Sequence[Runs]) -> Number:
    try:
        return ways[0].amount("gains", profile)
    except Broken as error:
        if error.failure.is_rejection and ways[1:]:
            return _gains_on(profile, ways[1:])
        raise


def means(tosses: Sequence[tuple[Number, Sequence[Number]]]) -> list[Number]:
    columns = zip(*(numbers for _, numbers in tosses))
    return [sum((chance * number for (chance, _), number in zip(tosses, column)), ZERO) for column in columns]


def _fresh(report: Number) -> Number:
    return report if type(report) is float else ratio(*report.as_integer_ratio())
