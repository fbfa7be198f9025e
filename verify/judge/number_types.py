"""Finding the type of number that some code was written for, by plain runs on each type."""

from __future__ import annotations

import itertools
import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import HALF
from mechanisms.model.market import Market, Profile
from mechanisms.model.outcome import Outcome
from verify.judge.instance import Instance
from verify.judge.scope import MAX_AGENTS
from verify.results.signals import NeedsPriors, Signal
from verify.smt.diagram import leaves
from verify.testing.noise import with_noise
from verify.testing.runs import Broken, Runs
from verify.tracing.leaves import has_trades
from verify.user_code.runner import Failure

PROBES = 16
MAX_PATH_POINTS = 24
_REJECTIONS = ("TypeError", "AttributeError")

Probed = dict[Profile, Outcome | Failure]


def fitted(instance: Instance) -> Instance:
    """The instance with the numbers that suit the code, unless the user has named them."""
    if instance.mechanism.domain.numbers or len(instance.graph.agents) > MAX_AGENTS or not _may_mind_types(instance):
        return instance
    numbers = suited_numbers(
        instance.mechanism, instance.examples[0], _probes(instance), instance.model.observations.asks_for_others
    )
    return instance.taking(numbers) if numbers else instance


def _may_mind_types(instance: Instance) -> bool:
    """Code that traces in full, trades, never fails and asks nothing about types has shown that fractions suit it."""
    try:
        try:
            outcomes = list(leaves(instance.model.tree(None)))
        except NeedsPriors:
            outcomes = list(leaves(instance.model.tree(instance.examples[0])))
    except Signal:
        return True
    is_idle = instance.graph.is_complete and not any(map(has_trades, outcomes))
    observations = instance.model.observations
    return (
        is_idle
        or observations.minds_types
        or observations.asks_for_others
        or any(isinstance(value, Failure) for value in outcomes)
    )


def _probes(instance: Instance) -> list[Profile]:
    domain, chance = instance.mechanism.domain, random.Random(0)
    grids = [[*grid[:3], grid[-1]] for grid in instance.grids]
    halves = [[domain.nearest(value + HALF) for value in grid] for grid in grids]
    probes: list[Profile] = []
    for axes in [grids] if domain.on_support else [grids, halves]:
        probes.append(tuple(axis[-1 if instance.graph.is_buyer(a) else 1 % len(axis)] for a, axis in enumerate(axes)))
        drawn = (tuple(map(chance.choice, axes)) for _ in range(PROBES))
        probes += itertools.product(*axes) if len(axes) == 2 else drawn
    if instance.model.observations.minds_types:
        probes += [profile for profile, _ in instance.path_points[:MAX_PATH_POINTS]]
    if instance.model.observations.asks_for_others:
        probes += [profile for profile, _ in instance.taking("float").path_points[:MAX_PATH_POINTS]]
    return [profile for profile in probes if instance.allows(profile)]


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
