"""Giving code the type of number that it was written for, unless the user has named one."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from verify.judge.instance import Instance
from verify.judge.scope import MAX_AGENTS
from verify.results.signals import NeedsPriors, Signal
from verify.results.witness import Witness
from verify.smt.diagram import leaves
from verify.testing.number_types import suited_numbers_for, trades_without_failing
from verify.user_code.runner import Failure

PROBES = 24
FIRST_PROBES = 5


def fitted(instance: Instance) -> Instance:
    return fitted_to_its_trace(fitted_to_plain_runs(instance))


def fitted_to_plain_runs(instance: Instance, failures: Sequence[Witness] = ()) -> Instance:
    """Code that trades and does not fail in a few plain runs is taken to accept fractions, until its trace is seen."""
    if _is_settled(instance) or not (failures or instance.graph.is_complete):
        return instance
    with suppress(Signal):
        if failures or not trades_without_failing(instance.mechanism, instance.tester.simple_cases(FIRST_PROBES)):
            return _fitted(instance, failures, is_asked=False)
    return instance


def fitted_to_its_trace(instance: Instance) -> Instance:
    """The trace shows whether the code asks about types, or fails on some path."""
    if _is_settled(instance):
        return instance
    model, fails = instance.most_general_model(), True
    with suppress(Signal):
        try:
            tree = model.tree(None)
        except NeedsPriors:
            tree = model.tree(instance.examples[0])
        fails = any(isinstance(value, Failure) for value in leaves(tree))
    observed = model.observations
    if not (fails or observed.minds_types or observed.asks_for_others):
        return instance
    with suppress(Signal):
        points = instance.path_points(partly=observed.minds_types)[:PROBES]
        if observed.asks_for_others:
            points += instance.taking("float").path_points(partly=True)[:PROBES]
        return _fitted(instance, instance.tester.as_witnesses(points), is_asked=observed.asks_for_others)
    return instance


def _is_settled(instance: Instance) -> bool:
    return bool(instance.mechanism.domain.numbers) or len(instance.graph.agents) > MAX_AGENTS


def _fitted(instance: Instance, extra: Sequence[Witness], *, is_asked: bool) -> Instance:
    count = max(FIRST_PROBES, min(PROBES, 100_000 // instance.tester.cost))
    numbers = suited_numbers_for(instance.mechanism, [*instance.tester.simple_cases(count), *extra], is_asked)
    return instance.taking(numbers) if numbers else instance
