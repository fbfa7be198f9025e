"""Finding the type of number that some code was written for, by plain runs on each type."""

from __future__ import annotations

import itertools
import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from mechanisms.core.definition import Mechanism
from mechanisms.core.exact import HALF, FloatUse
from mechanisms.core.market import Market, Profile
from mechanisms.core.outcome import Outcome
from verify.engines.plain.noise import with_noise
from verify.engines.plain.runs import Broken, Runs
from verify.jobs.check.scope import MAX_AGENTS
from verify.jobs.check.setting import Setting
from verify.results.signals import NeedsPriors, Signal
from verify.tracing.diagram import leaves
from verify.tracing.leaves import has_trades
from verify.user_code.world import Failure

PROBES = 16
MAX_CELL_POINTS = 24
_REJECTIONS = ("TypeError", "AttributeError")

Probed = dict[Profile, Outcome | Failure]


def fitted(setting: Setting) -> Setting:
    """The setting with the numbers that suit the code, unless the user has named them."""
    if setting.mechanism.domain.numbers or len(setting.graph.agents) > MAX_AGENTS or not _may_mind_types(setting):
        return setting
    counters = FloatUse.roundings, FloatUse.repairs
    numbers = suited_numbers(
        setting.mechanism, setting.examples[0], _probes(setting), setting.model.habits.asks_for_others
    )
    FloatUse.roundings, FloatUse.repairs = counters  # the types that were only tried say nothing of the code
    return setting.taking(numbers) if numbers else setting


def _may_mind_types(setting: Setting) -> bool:
    """Code that traces in full, trades, never fails and asks nothing about types has shown that fractions suit it."""
    try:
        try:
            outcomes = list(leaves(setting.model.tree(None)))
        except NeedsPriors:
            outcomes = list(leaves(setting.model.tree(setting.examples[0])))
    except Signal:
        return True
    is_idle = setting.graph.is_complete and not any(map(has_trades, outcomes))
    habits = setting.model.habits
    return (
        is_idle or habits.minds_types or habits.asks_for_others or any(isinstance(value, Failure) for value in outcomes)
    )


def _probes(setting: Setting) -> list[Profile]:
    domain, chance = setting.mechanism.domain, random.Random(0)
    grids = [[*grid[:3], grid[-1]] for grid in setting.grids]
    halves = [[domain.nearest(value + HALF) for value in grid] for grid in grids]
    probes: list[Profile] = []
    for axes in [grids] if domain.on_support else [grids, halves]:
        probes.append(tuple(axis[-1 if setting.graph.is_buyer(a) else 1 % len(axis)] for a, axis in enumerate(axes)))
        drawn = (tuple(map(chance.choice, axes)) for _ in range(PROBES))
        probes += itertools.product(*axes) if len(axes) == 2 else drawn
    if setting.model.habits.minds_types:
        probes += [profile for profile, _ in setting.cell_points[:MAX_CELL_POINTS]]
    if setting.model.habits.asks_for_others:
        probes += [profile for profile, _ in setting.taking("float").cell_points[:MAX_CELL_POINTS]]
    return [profile for profile in probes if setting.allows(profile)]


def suited_numbers(
    mechanism: Mechanism, market: Market, probes: Sequence[Profile], is_asked: bool = False
) -> str | None:
    """Another type, if the code does better on it than on fractions: it fails less, or stops dropping reports.

    If the code has asked for another type, it is enough that the outcomes differ.
    """
    on_fractions = _probed(mechanism, market, probes)
    best, most = None, 0
    for numbers in ("float", "decimal", "int"):
        domain = replace(mechanism.domain, numbers=numbers)
        priors = market.priors if market.has_priors else ()
        is_whole = all(prior.atoms and not any(value % 1 for value, _ in prior.atoms) for prior in priors)
        if numbers == "int" and ((domain.tick or 1) % 1 or not is_whole):
            continue
        results = _probed(replace(mechanism, domain=domain), market, [p for p in probes if all(r in domain for r in p)])
        if (merit := _merit(results, on_fractions, is_asked)) > most:
            best, most = numbers, merit
    return best


def _probed(mechanism: Mechanism, market: Market, probes: Sequence[Profile]) -> Probed:
    runs, results = Runs(mechanism, market.on(seed=0)), Probed()
    for profile in probes:
        with suppress(Signal):
            try:
                results[profile] = with_noise(runs.lottery(profile)[0].outcome, profile)
            except Broken as error:
                results[profile] = error.failure
    return results


def _merit(results: Probed, on_fractions: Probed, is_asked: bool) -> int:
    """On how many more probes a type gets further than a fraction does."""

    def progress(result: Outcome | Failure) -> int:
        return 0 if isinstance(result, Failure) else 2 if result.trades else 1

    pairs = [(result, on_fractions[profile]) for profile, result in results.items() if profile in on_fractions]
    if not any(progress(result) for result, _ in pairs):
        return 0
    drops_fractions = is_asked and all(progress(usual) < 2 for _, usual in pairs)
    merit = 0
    for result, usual in pairs:
        if isinstance(result, Failure):
            is_own_fault = drops_fractions and result.kind not in _REJECTIONS
            merit += 0 if isinstance(usual, Failure) else 1 if is_own_fault else -1
        else:
            gain = progress(result) - progress(usual)
            merit += 1 if gain > 0 or (is_asked and gain == 0 and result != usual) else -1 if gain < 0 else 0
    return merit
