"""Finding the type of number that some code was written for, by plain runs on each type."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, wraps
from typing import Any

from mechanisms.model.coins import SeededCoins
from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Market
from mechanisms.model.orders import Order
from mechanisms.model.outcome import Outcome
from verify import budgets
from verify.results.signals import Signal
from verify.results.witness import Witness
from verify.tester.cases import Case
from verify.tester.noise import with_noise
from verify.tester.quick_runs import QuickRuns, RunHistory
from verify.tester.runs import Broken
from verify.trusted.instrumentation.runner import Failure, Runner
from verify.trusted.instrumentation.watcher import Watcher

Probed = dict[Witness, Outcome | Failure]


@lru_cache(maxsize=64)
def on_type(mechanism: Mechanism, numbers: str) -> Mechanism:
    """Each type gets one object, so that its code is walked once."""
    return mechanism.taking(numbers=numbers)


def trades_without_failing(mechanism: Mechanism, probes: Sequence[Witness]) -> bool:
    results = _probed(on_type(mechanism, "fraction"), probes).values()
    return all(isinstance(result, Outcome) for result in results) and any(_progress(result) == 2 for result in results)


def suited_numbers(mechanism: Mechanism, probes: Sequence[Witness], is_asked: bool = False) -> str | None:
    """Give another type, if the code does better on it than on fractions: it fails less, or stops dropping reports.

    If the code has asked for another type, it is enough that the outcomes differ.
    """
    on_fractions = _probed(on_type(mechanism, "fraction"), probes)
    priors = [prior for probe in probes if probe.market.has_priors for prior in probe.market.priors]
    is_whole = all(prior.atoms and not any(value % 1 for value, _ in prior.atoms) for prior in priors)
    takes_ints = is_whole and not (mechanism.domain.tick or 1) % 1
    best, most = None, 0
    for numbers in ("float", "decimal", "int") if takes_ints else ("float", "decimal"):
        domain = replace(mechanism.domain, numbers=numbers)
        allowed = [probe for probe in probes if all(report in domain for report in probe.numbers)]
        if (merit := _merit(_probed(replace(mechanism, domain=domain), allowed), on_fractions, is_asked)) > most:
            best, most = numbers, merit
    return best


def _probed(mechanism: Mechanism, probes: Sequence[Witness]) -> Probed:
    """Run each probe as a first call, and under one seed."""
    results, watcher, history = Probed(), Watcher.of(mechanism), RunHistory()
    for probe in probes:
        profile = probe.profile or ()
        with suppress(Signal):
            runs = QuickRuns(
                mechanism, probe.market.on(seed=0), history, first_seconds=0 if results else budgets.SECONDS_FOR_A_RUN
            )
            watcher.reset()
            try:
                results[probe] = with_noise(runs.lottery(profile)[0].outcome, profile, probe.market.sizes)
            except Broken as error:
                results[probe] = error.failure
    watcher.review(is_seeded=True)
    return results


def _progress(result: Outcome | Failure) -> int:
    return 0 if isinstance(result, Failure) else 2 if result.trades else 1


def _merit(results: Probed, on_fractions: Probed, is_asked: bool) -> int:
    """Count on how many more probes a type gets further than a fraction does."""

    pairs = [(result, on_fractions[probe]) for probe, result in results.items() if probe in on_fractions]
    if not any(_progress(result) for result, _ in pairs):
        return 0
    drops_fractions = is_asked and all(_progress(usual) < 2 for _, usual in pairs)
    merit = 0
    for result, usual in pairs:
        if isinstance(result, Failure):
            is_own_fault = drops_fractions and not result.is_rejection
            merit += 0 if isinstance(usual, Failure) else 1 if is_own_fault else -1
        else:
            gain = _progress(result) - _progress(usual)
            merit += 1 if gain > 0 or (is_asked and gain == 0 and result != usual) else -1 if gain < 0 else 0
    return merit


def makes_sizes_floats(mechanism: Mechanism, market: Market, case: Case) -> bool:
    converted = []

    class Size(int):
        def __float__(self) -> float:
            converted.append(self)
            return float(int(self))

    @wraps(mechanism.function)
    def probing(bids: list[Order], asks: list[Order], **extras: Any) -> Any:
        sides = ([order._replace(size=Size(order.size)) for order in side] for side in (bids, asks))
        return mechanism.function(*sides, **extras)

    run, sides = replace(mechanism, function=probing).outcome, case.graph.sides(case.profile)
    Watcher.of(mechanism).run(Runner(), run, *sides, market, SeededCoins(0), closely=False)
    return bool(converted)
