"""Keeping to numbers that the code handles in good time, and telling a slow run from one that never ends."""

import math
from contextlib import suppress

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number, magnitude, ratio
from mechanisms.model.market import Market, Profile
from verify import budgets
from verify.results.signals import Endless, NoOdds, NotAFunction, Signal
from verify.results.witness import Witness, with_report
from verify.tester.edits import without
from verify.tester.quick_runs import QuickRuns, RunHistory
from verify.tester.runs import Broken, Runs, describe
from verify.trusted.instrumentation.watcher import Watcher, current_session

SMALL = 10
NOTICEABLE_SECONDS = 0.05
SAFE, STEP = 1_000, 30
LARGEST = 10**100  # well short of what a float can hold


class Ceiling:
    """It is the largest number that some code handles in good time, as far as is known.

    Code may take a step, or a byte, for each tick of a price. One such run at 10^12 would fill the memory, inside a
    call that cannot be interrupted. So no run is on numbers far above those that have been seen to be quick.
    """

    def __init__(self, mechanism: Mechanism, history: RunHistory, *, is_beyond_scope: bool) -> None:
        self.value: Number = LARGEST
        self.too_slow: str | None = None
        """This says where runs beyond the scope grew so slow that no more were made."""
        self._is_beyond_scope = is_beyond_scope
        self._mechanism, self._history = mechanism, history
        self._reached: Number = SAFE
        self._idle_runs = 0

    def admits(self, market: Market, profile: Profile, largest: Number) -> bool:
        """On the way up to a case's largest number, it is run scaled down. A run without a trade shows little."""
        rung = self._reached
        while rung * STEP < largest <= self.value:
            rung *= STEP
            smaller, reports = _scaled(self._mechanism, market, profile, ratio(math.ceil(largest / rung)))
            runs = QuickRuns(self._mechanism, smaller, self._history)
            if self._is_slow(runs, reports) and self._is_slow_again(smaller, reports):
                self.value = min(self.value, rung)
            elif runs.has_traded or self._idle_runs >= budgets.MAX_IDLE_RUNS:
                self._reached = rung
            else:
                self._idle_runs += 1
        return largest <= self.value

    def admits_all_of(self, witness: Witness) -> bool:
        """Give the truth and the lie. It is the larger that has to be approached."""
        profiles = [witness.profile or (), witness.lies or ()]
        if witness.profile and witness.agent is not None and witness.lie is not None:
            profiles.append(with_report(witness.profile, witness.agent, witness.lie))
        return self.admits(witness.market, max(profiles, key=magnitude), magnitude(witness.numbers))

    def after_a_case(self, seconds: float) -> None:
        if seconds > self._limit and self._history.latest:
            market, profile = self._history.latest
            largest = magnitude([*profile, *market.scenario.sizes])
            if largest > SMALL and self._is_slow_again(market, profile):
                self.value = min(self.value, largest)

    def after_a_stop(self, mechanism: Mechanism) -> None:
        """Raises `Endless`, unless the code grows slower by degrees: with its numbers, or with its agents."""
        assert self._history.latest
        market, profile = self._history.latest
        if self._is_beyond_scope and (agents := agents_that_slow_it(mechanism, market, profile)):
            self.value, self.too_slow = 0, f"from {agents} agents on"
        else:
            self.value = min(self.value, require_ending(mechanism, market, profile))

    @property
    def _limit(self) -> float:
        return NOTICEABLE_SECONDS + 30 * self._history.usual_seconds

    def _is_slow_again(self, market: Market, profile: Profile) -> bool:
        """One run may pay for an import or for collecting garbage."""
        is_ruled_out = magnitude(profile) >= self.value
        return is_ruled_out or self._is_slow(QuickRuns(self._mechanism, market, self._history), profile)

    def _is_slow(self, runs: Runs, profile: Profile) -> bool:
        started = current_session().clock()
        try:
            runs.lottery(profile)
        except (Endless, MemoryError):
            self.after_a_stop(self._mechanism)
            return True
        except (Broken, Signal):
            pass  # the case itself will show that
        return current_session().clock() - started > self._limit / 2


def agents_that_slow_it(mechanism: Mechanism, market: Market, profile: Profile) -> int | None:
    """A call was stopped. If its first few agents already make a run slow, this is how many.

    Code that tries each matching grows slower by degrees. A loop that never ends is quick until it starts.
    """
    graph, first_seconds, kept = market.graph, None, 2
    by_turn = sorted(graph.agents, key=lambda agent: agent if graph.is_buyer(agent) else agent - graph.buyers)
    while kept < len(by_turn):
        if smaller := without(Witness(market, profile), set(by_turn[kept:])):
            Watcher.of(mechanism).review(is_seeded=True)
            started = current_session().clock()
            try:
                with suppress(Broken, NoOdds):
                    QuickRuns(mechanism, smaller.market, RunHistory()).lottery(smaller.profile or ())
            except (Endless, MemoryError):
                return None
            seconds = current_session().clock() - started
            first_seconds = first_seconds or seconds
            if seconds > NOTICEABLE_SECONDS + 3 * first_seconds:
                return kept
        kept += 1 + kept // STEP
    return None


def require_ending(mechanism: Mechanism, market: Market, profile: Profile) -> Number:
    """A call was stopped. Returns the largest number that the code can be given in good time.

    The call is repeated on its numbers scaled down, from the smallest up. Code that takes a step for each tick grows
    slower by degrees. If instead a run goes from quick to not ending at all, that raises `Endless`.
    """
    largest = magnitude([*profile, *market.scenario.sizes])
    divisors: list[Number] = [
        ratio(10**k) for k in range(len(str(int(largest / SMALL))) if largest > SMALL else 0, -1, -1)
    ]
    first_seconds = None
    for divisor in divisors:
        Watcher.of(mechanism).review(is_seeded=True)
        smaller, reports = _scaled(mechanism, market, profile, divisor)
        started = current_session().clock()
        try:
            with suppress(Broken):
                Runs(mechanism, smaller).lottery(reports)
        except MemoryError:
            return largest / divisor / 10
        except Endless as stop:
            raise Endless(f"on {describe(smaller, reports)}, {stop}") from None
        seconds = current_session().clock() - started
        first_seconds = first_seconds or seconds
        if seconds > NOTICEABLE_SECONDS + 3 * first_seconds:
            return largest / divisor
    if cause := Watcher.of(mechanism).doubt:
        raise NotAFunction(f"it does not return on {describe(market, profile)} after other calls, and {cause}")
    return largest * 10**6  # it was slow only that once


def _scaled(mechanism: Mechanism, market: Market, profile: Profile, divisor: Number) -> tuple[Market, Profile]:
    domain = mechanism.domain
    lot = domain.lot or ratio(1, 100)
    sizes = tuple(max(lot, size / divisor // lot * lot) for size in market.scenario.sizes)
    smaller = [report / divisor if report % 1 else ratio(math.ceil(report / divisor)) for report in profile]
    reports = profile if domain.on_support else tuple(domain.nearest(r) if r else r for r in smaller)
    return (market.on(sizes=sizes), reports) if divisor > 1 else (market, profile)
