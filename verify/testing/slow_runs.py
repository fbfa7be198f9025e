"""Telling a run that never ends from one that is only slow because its numbers are large."""

from __future__ import annotations

import time
from contextlib import suppress

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number, magnitude, ratio
from mechanisms.model.market import Market, Profile
from verify.results.signals import Endless, NotAFunction
from verify.testing.quick_runs import History
from verify.testing.runs import Broken, Runs, describe
from verify.user_code.watcher import Watcher

SMALL = 10
NOTICEABLE_SECONDS = 0.05


def require_ending(mechanism: Mechanism, history: History) -> Number:
    """The history's last call was stopped. Returns the largest number that the code can be given in good time.

    The call is repeated on its numbers scaled down, from the smallest up. Code that takes a step for each tick grows
    slower by degrees. If instead a run goes from quick to not ending at all, that raises `Endless`.
    """
    market, profile = history.calls[-1]
    largest = magnitude([*profile, *market.scenario.sizes])
    divisors: list[Number] = [
        ratio(10**k) for k in range(len(str(int(largest / SMALL))) if largest > SMALL else 0, -1, -1)
    ]
    first_seconds = None
    for divisor in divisors:
        Watcher.of(mechanism).review(is_seeded=True)
        smaller, reports = _scaled(mechanism, market, profile, divisor)
        started = time.monotonic()
        try:
            with suppress(Broken):
                Runs(mechanism, smaller).lottery(reports)
        except MemoryError:
            return largest / divisor / 10
        except Endless as stop:
            raise Endless(f"on {describe(smaller, reports)}, {stop}") from None
        seconds = time.monotonic() - started
        first_seconds = first_seconds or seconds
        if seconds > NOTICEABLE_SECONDS + 3 * first_seconds:
            return largest / divisor
    if cause := Watcher.of(mechanism).doubt:
        raise NotAFunction(f"it does not return on {describe(market, profile)} after other calls, and {cause}")
    return largest * 10**6  # the machine was busy


def _scaled(mechanism: Mechanism, market: Market, profile: Profile, divisor: Number) -> tuple[Market, Profile]:
    domain = mechanism.domain
    lot = domain.lot or ratio(1, 100)
    sizes = tuple(max(lot, size / divisor // lot * lot) for size in market.scenario.sizes)
    reports = profile if domain.on_support else tuple(domain.nearest(r / divisor) if r else r for r in profile)
    return (market.on(sizes=sizes), reports) if divisor > 1 else (market, profile)
