"""Which tasks a check has, in waves: size by size, smallest first, without the claims that are refuted.

A wave is finished before the next is planned, so the results do not depend on how many workers there are.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from mechanisms.model.market import Graph
from verify import budgets
from verify.checking.any_size import in_markets_of_any_size
from verify.checking.check import Check, Record
from verify.checking.outcomes import uses_floats
from verify.checking.scope import DEFAULT_AGENTS
from verify.checking.splitting import liars_of
from verify.checking.summary import simplest_refutation
from verify.checking.tasks import (
    ByRanks,
    Examination,
    FirstCalls,
    ForAnySize,
    LemmaTask,
    Simplification,
    SolverSearch,
    Task,
)
from verify.checking.thick_markets import LargeSearch, in_large_markets, in_this_market, where_lines_run
from verify.results.decisions import Cause, OnlyTested, Unknown
from verify.tester.campaign import SLOW
from verify.trusted.kernel.request import UpTo
from verify.trusted.kernel.theorem import Theorem

Wave = Callable[[Check], Sequence[Task]]
AnyTask = TypeVar("AnyTask", bound=Task)
FIRST_BY_RANKS = Graph(3, 2)
SEARCHED = Graph(budgets.THICKEST // 2, budgets.THICKEST // 2)


def waves(sizes: Iterable[int]) -> Iterator[Wave]:
    """`sizes` are the numbers of agents in scope."""
    yield _for_any_size
    for agents in sorted(sizes):
        yield partial(_in_named_markets, agents=agents)
        if agents == DEFAULT_AGENTS:  # the last proof of a book is slow, and a deep one may show that it is needless
            yield _in_deep_books
        yield partial(_in_scope, agents=agents)
    yield _first_by_ranks
    yield _the_rest_by_ranks
    for fewest, most in itertools.pairwise([0, *budgets.WAVES_BEYOND_SCOPE]):
        yield partial(_beyond_the_scope, agents=range(fewest + 1, most + 1))
    yield _chasing_lines
    yield _searching_any_size


def _task(kind: type[AnyTask], check: Check, graph: Graph, records: Sequence[Record], *rest: Any) -> AnyTask:
    """Every such task decides feasibility first."""
    positions = dict.fromkeys(record.position for record in [check.feasibility, *records])
    return kind(check.position, graph, tuple(positions), check.chosen_numbers, *rest)


def first_calls(check: Check) -> list[Task]:
    return [_task(FirstCalls, check, check.graphs[0], [])]


def _for_any_size(check: Check) -> list[Task]:
    is_wanted = (check.scope.is_any_size or check.may_hold_for_any_size) and None not in check.feasibility.outcomes
    records = check.open_records() if is_wanted else []
    return [_task(ForAnySize, check, Graph(1, 1), records)] if records else []


def _in_named_markets(check: Check, agents: int) -> list[Task]:
    graphs = [graph for graph in check.graphs if len(graph.agents) == agents >= budgets.AGENTS_WORTH_A_SEARCH]
    return [task for graph in graphs if graph.is_complete for task in _searching(check, graph, in_this_market)]


def _in_deep_books(check: Check) -> list[Task]:
    graphs = [graph for graph in check.larger if len(graph.agents) <= budgets.MOST_AGENTS_TESTED_IN_FULL]
    return _examinations(check, graphs) if check.scope.has_sizes and check.scope.is_default else []


def _in_scope(check: Check, agents: int) -> list[Task]:
    return _examinations(check, [graph for graph in check.graphs if len(graph.agents) == agents])


def _first_by_ranks(check: Check) -> list[Task]:
    """A default check goes on with the claims that are proved so far. One graph shows whether that is worth it."""
    records = _worth_ranking(check)
    return [_task(ByRanks, check, FIRST_BY_RANKS, records)] if records else []


def _the_rest_by_ranks(check: Check) -> list[Task]:
    records = [record for record in _worth_ranking(check) if FIRST_BY_RANKS in record.theorems]
    graphs = [graph for graph in UpTo(budgets.MOST_AGENTS_BY_RANKS).graphs() if len(graph.agents) > DEFAULT_AGENTS]
    return [_task(ByRanks, check, graph, records) for graph in graphs if records and graph != FIRST_BY_RANKS]


def _worth_ranking(check: Check) -> list[Record]:
    if not (check.scope.is_default and check.larger) or check.scope.markets.any_graph:
        return []
    return [record for record in _unsettled(check) if check.proved_up_to(record) == DEFAULT_AGENTS]


def _beyond_the_scope(check: Check, agents: range) -> list[Task]:
    is_searched = len(SEARCHED.agents) in agents and check.larger and not _has_grown_slow(check)
    searches = _searching(check, SEARCHED, in_large_markets) if is_searched else []
    return [*searches, *_examinations(check, [graph for graph in check.larger if len(graph.agents) in agents])]


def _chasing_lines(check: Check) -> list[Task]:
    lines = check.coverage.never_ran
    is_wanted = lines and check.larger and not _has_grown_slow(check)
    return _searching(check, SEARCHED, partial(where_lines_run, never_ran=lines)) if is_wanted else []


def _searching_any_size(check: Check) -> list[Task]:
    is_wanted = check.larger and check.may_hold_for_any_size and not check.scope.markets.any_graph
    return _searching(check, Graph(1, 1), in_markets_of_any_size) if is_wanted else []


def _searching(check: Check, graph: Graph, search: LargeSearch) -> list[Task]:
    records = _unsettled(check)
    is_wanted = records and check.scope.engine != "exhaustive" and not (check.scope.each_coin or _is_given_up(check))
    return [_task(SolverSearch, check, graph, records, search)] if is_wanted else []


def _examinations(check: Check, graphs: Sequence[Graph]) -> list[Task]:
    """The graphs of one size have the same task, and share the tester's budget."""
    tasks: list[Task] = []
    for _, of_one_size in itertools.groupby(graphs, key=lambda graph: len(graph.agents)):
        peers = list(of_one_size)
        to_do = [graph for graph in peers if graph not in check.feasibility.outcomes]
        if to_do and (task := _examination(check, to_do[0])):
            tasks += [replace(task, graph=graph, peers=len(peers)) for graph in to_do]
    return tasks


def _examination(check: Check, graph: Graph) -> Examination | None:
    agents, is_beyond_scope, is_given_up = len(graph.agents), graph not in check.graphs, _is_given_up(check)

    def is_within_a_proof(record: Record) -> bool:
        return check.is_proved_for_any_size(record) or agents <= check.proved_up_to(record)

    records = check.open_records()
    if is_beyond_scope and agents in budgets.SKIPPED_WITHIN_A_PROOF:
        records = [record for record in records if not is_within_a_proof(record)]
    is_pointless = is_given_up and agents > budgets.MOST_AGENTS_AT_A_GLANCE
    if not records or is_pointless or (is_beyond_scope and _has_grown_slow(check)):
        return None
    records = list(dict.fromkeys([check.feasibility, *records]))
    if is_beyond_scope or is_given_up:
        only_tested = [(record.position, is_given_up or is_within_a_proof(record)) for record in records]
    elif check.scope.is_any_size:  # a claim that has no proof may have a counterexample in a small market
        only_tested = [(record.position, True) for record in records if check.is_proved_for_any_size(record)]
    else:
        is_too_much = _is_unaffordable(check, agents) or _was_too_much(check, check.feasibility)
        only_tested = [(record.position, False) for record in records if is_too_much or _was_too_much(check, record)]
    lemmas = [one for record in records if isinstance(one := record.outcomes.get(None), Theorem) and not only_tested]
    return replace(
        _task(Examination, check, graph, records),
        lemmas=check.subjects.pack(lemmas) if lemmas else b"",
        only_tested=tuple(only_tested),
        is_beyond_scope=is_beyond_scope,
        is_proved_so_far=agents > 2 and _is_proved_so_far(check),
        expects_floats=any(uses_floats(outcome) for record in records for outcome in check.decided(record)),
    )


def lemmas_for(check: Check, task: Task) -> Iterator[Task]:
    """Cut the proofs on a large graph up by claim and by liar, so that every core has work."""
    if check.scope.engine == "exhaustive" or check.scope.each_coin or check.scope.every_prior:
        return
    for record in map(check.records.__getitem__, task.claims):
        if not isinstance(record.outcomes.get(None), Theorem):
            for liar in liars_of(task.graph, check.scope.domain, record.claim):
                yield LemmaTask(task.check, task.graph, (record.position,), task.numbers, liar)


def simplifications(check: Check) -> list[Task]:
    """Each Bayesian counterexample that will be shown gets simpler priors, unless they are the user's own."""
    tasks: list[Task] = []
    for record in check.records:
        if record.claim.is_bayesian and not check.scope.market and (shown := simplest_refutation(check, record)):
            witness, numbers = shown.counterexample.witness, shown.counterexample.domain.numbers
            if witness.coins is None:
                tasks.append(Simplification(check.position, witness.market.graph, (record.position,), numbers, witness))
    return tasks


def _unsettled(check: Check) -> list[Record]:
    return [record for record in check.open_records() if not check.is_proved_for_any_size(record)]


def _is_given_up(check: Check) -> bool:
    """Say whether any size was asked for, and the code cannot be traced for that."""
    outcome = check.feasibility.outcomes.get(None)
    return isinstance(outcome, Unknown) and outcome.cause is Cause.ONE_SIZE_ONLY


def _has_grown_slow(check: Check) -> bool:
    return any(SLOW in testing.notes for record in check.records for testing in record.testing.values())


def _is_proved_so_far(check: Check) -> bool:
    decided = check.decided(check.feasibility)
    return bool(decided) and all(isinstance(outcome, Theorem) for outcome in decided)


def _was_too_much(check: Check, record: Record) -> bool:
    return any(isinstance(record.outcomes.get(graph), OnlyTested) for graph in check.graphs)


def _is_unaffordable(check: Check, agents: int) -> bool:
    """A default check can foresee that a size is too much, since the work grows at least as fast as it last did."""
    last, before = check.work[agents - 1], check.work[agents - 2]
    was_slow = agents > 3 and check.seconds[agents - 1] > budgets.SECONDS_BEFORE_THE_LAST_SIZE
    grows_too_fast = before > 0 and last * last // before > budgets.CALLS_FOR_TRACING
    return check.scope.is_default and _is_proved_so_far(check) and (was_slow or grows_too_fast)
