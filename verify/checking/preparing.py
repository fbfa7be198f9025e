"""Giving code the type of number that it was written for, unless the user has named one.

A command calls `prepare` at its entrance. A check goes on looking on each graph, since the need may show only in a
larger market, and then starts again.
"""

from collections.abc import Sequence
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Graph, Market, Profile
from verify import budgets
from verify.checking.instance import Instance
from verify.checking.options import Options
from verify.checking.scope import MAX_AGENTS, Scope
from verify.results.signals import NeedsPriors, Signal, attempt
from verify.results.witness import Witness
from verify.tester.number_types import suited_numbers, trades_without_failing
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.smt.diagram import leaves
from verify.trusted.tracing.model import TypeHabits


class NeedsType(BaseException):
    """The code was written for another type of number. It is no `Signal`, since nothing should go on with this one."""

    def __init__(self, numbers: str) -> None:
        super().__init__(numbers)
        self.numbers = numbers


def prepare(mechanism: Mechanism, market: Market | None = None, profiles: Sequence[Profile] = ()) -> Mechanism:
    """Give the mechanism the type that it needs on the command's own profiles, or else in small markets."""
    if mechanism.domain.numbers:
        return mechanism
    if market and (numbers := suited_numbers(mechanism, [Witness(market, profile) for profile in profiles])):
        return mechanism.taking(numbers=numbers)
    scope = Scope.of(Options(), replace(mechanism, domain=replace(mechanism.domain, on_support=False)))
    with_rivals, small = (Graph(1, 1), Graph(1, 1)) if mechanism.markets == "bilateral" else (Graph(2, 2), Graph(2, 1))
    try:
        require_type_of_runs(Instance(scope, with_rivals))
        require_type_of_trace(Instance(scope, small, max_paths=budgets.PATHS_AT_THE_ENTRANCE))
    except NeedsType as need:
        reports = [report for profile in profiles for report in profile]
        if need.numbers != "int" or not any(report % 1 for report in reports):
            return mechanism.taking(numbers=need.numbers)
    return mechanism


def prepare_for_priors(mechanism: Mechanism, market: Market) -> Mechanism:
    """Its probes are the most and the least that each side's types allow."""
    ends = [(prior.lowest, prior.highest) for prior in market.priors]
    keenest = tuple(end[market.graph.is_buyer(agent)] for agent, end in enumerate(ends))
    return prepare(mechanism, market, [keenest, *zip(*ends)]) if len(ends) <= MAX_AGENTS else prepare(mechanism)


def note_on_type(given: Mechanism, prepared: Mechanism) -> str | None:
    return None if prepared.domain.numbers == given.domain.numbers else f"It was given {prepared.domain.numbers}s."


def require_type_of_runs(instance: Instance, failures: Sequence[Witness] = ()) -> None:
    """Code that trades and does not fail in a few plain runs is taken to accept fractions, until its trace is seen."""
    is_worth_a_look = instance.graph.is_complete and len(instance.graph.agents) <= MAX_AGENTS
    if not instance.mechanism.domain.numbers and (failures or is_worth_a_look):
        attempt(_probe_by_runs, instance, failures)


def _probe_by_runs(instance: Instance, failures: Sequence[Witness]) -> None:
    if failures or not trades_without_failing(instance.mechanism, instance.tester.simple_cases(budgets.FIRST_PROBES)):
        _require_type(instance, failures, is_asked=False)


def require_type_of_trace(instance: Instance) -> None:
    """The trace shows whether the code asks about types, or fails on some path."""
    if instance.mechanism.domain.numbers or len(instance.graph.agents) > MAX_AGENTS:
        return
    model = instance.most_general_model()
    if isinstance(tree := attempt(model.tree, None), NeedsPriors):
        tree = attempt(model.tree, instance.examples[0])
    fails = isinstance(tree, Signal) or any(isinstance(value, Failure) for value in leaves(tree))
    if fails or model.type_habits.minds_types or model.type_habits.asks_for_others:
        attempt(_probe_on_paths, instance, model.type_habits)


def _probe_on_paths(instance: Instance, habits: TypeHabits) -> None:
    points = instance.path_points(partly=habits.minds_types)[: budgets.PROBES_OF_A_TYPE]
    if habits.asks_for_others:
        on_floats = instance.running(instance.mechanism.taking(numbers="float"))
        points += on_floats.path_points(partly=True)[: budgets.PROBES_OF_A_TYPE]
    _require_type(instance, instance.tester.as_witnesses(points), is_asked=habits.asks_for_others)


def _require_type(instance: Instance, extra: Sequence[Witness], *, is_asked: bool) -> None:
    affordable = min(budgets.PROBES_OF_A_TYPE, budgets.CALLS_FOR_PROBES // instance.tester.cost)
    probes = [*instance.tester.simple_cases(max(budgets.FIRST_PROBES, affordable)), *extra]
    if numbers := suited_numbers(instance.mechanism, probes, is_asked):
        raise NeedsType(numbers)
