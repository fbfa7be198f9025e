"""The tasks of a search, and what they add up to.

A task's result depends only on the seed and on the waves before its own. Work is counted, not timed, and tasks are
added up in their own order, so the answer is the same on any number of cores that finishes them.

In a hunt for the worst ratio each number of agents has its own sequence of tasks, of which the time allowed sets only
the length. So allowing more agents or more time adds tasks and changes none.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Graph, Market, labelled_graphs
from properties.shapes import Property
from verify import budgets
from verify.checking.scope import Scope
from verify.commands.search.descent import Estimate
from verify.results.counterexample import Counterexample
from verify.results.layout import rounded
from verify.tester.markets import Sizes
from verify.tester.ratios import Scored
from verify.workers.pool import Pool


@dataclass(frozen=True)
class Search:
    claim: Property
    scope: Scope
    start: Market | None
    seed: int
    seconds: float
    pairs_in_order: int = 0  # the most at which the solver searches a market whose agents are in order

    @property
    def mechanism(self) -> Mechanism:
        return self.scope.mechanism

    @property
    def sizes(self) -> Sizes:
        return tuple(self.scope.markets.sizes)

    @property
    def any_graph(self) -> bool:
        return self.scope.markets.any_graph


class SearchTask(NamedTuple):
    kind: Literal["unknown types", "in order", "survey", "round", "descent", "shrinking"]
    sizes: Sizes = ()  # which all have one number of agents
    name: str = ""  # what its seed is made from
    record: Scored | None = None
    start: Estimate | None = None  # for a descent that carries on from an earlier one
    budget: float = 0
    graph: Graph | None = None  # for unknown types, and the largest for a search in order


@dataclass(frozen=True)
class Findings:
    """It holds all that is known so far, so that the latest one stands if the hunt is cut off."""

    solved_graphs: int = 0
    solved_shapes: int = 0
    cases: int = 0
    rejected: int = 0  # cases that did not meet the assumption
    largest: int = 0
    record: Scored | None = None
    found: Counterexample | None = None  # the record, if it refutes the claim
    worst: Counterexample | None = None  # and if it does not
    failure: Counterexample | None = None
    obstacle: str | None = None
    unsettled: tuple[Sizes, ...] = ()
    descents: tuple[Estimate, ...] = ()  # where each ended

    @property
    def is_final(self) -> bool:
        return bool(self.failure or self.obstacle or (self.record and self.record.score <= 0))

    def then(self, later: Findings, *, is_shrunk: bool = False) -> Findings:
        is_better = later.record and (
            not self.record
            or later.record.score < self.record.score
            or (is_shrunk and later.record.score == self.record.score)
        )
        holder = later if is_better else self
        return Findings(
            self.solved_graphs + later.solved_graphs,
            self.solved_shapes + later.solved_shapes,
            self.cases + later.cases,
            self.rejected + later.rejected,
            max(self.largest, later.largest),
            holder.record,
            holder.found,
            holder.worst,
            self.failure or later.failure,
            self.obstacle or later.obstacle,
            self.unsettled + later.unsettled,
            self.descents + later.descents,
        )


SoFar = Callable[[Sizes | None], Findings]
"""It holds what the tasks on markets of some sizes have found; or, given None, all the tasks."""


def waves(search: Search, so_far: SoFar) -> Iterator[list[SearchTask]]:
    """Each is made once the one before it is done."""
    levels = [tuple(group) for _, group in itertools.groupby(search.sizes, key=sum)]
    make = _for_a_ratio if search.claim.is_a_ratio else _for_a_counterexample
    for wave in make(search, levels, so_far):
        yield wave
        if so_far(None).is_final:
            return


def _agents(sizes: Sizes) -> int:
    return sum(sizes[0])


def _survey(sizes: Sizes) -> SearchTask:
    return SearchTask("survey", sizes, f"survey {_agents(sizes)}")


def _with_unknown_types(search: Search, sizes: Sizes) -> Iterator[SearchTask]:
    """Yield a task for each graph: complete and balanced ones first."""
    if not search.claim.is_bayesian or _agents(sizes) > budgets.MAX_AGENTS_WITH_UNKNOWN_TYPES:
        return
    balanced_first = sorted(sizes, key=lambda size: abs(size[0] - size[1]))
    graphs = [Graph(*size) for size in balanced_first]
    if _agents(sizes) > budgets.MAX_AGENTS_ON_INCOMPLETE_GRAPHS:
        del graphs[2:]
    elif search.any_graph:
        others = (graph for size in balanced_first for graph in labelled_graphs(*size) if not graph.is_complete)
        graphs += [graph for graph in others if all(map(graph.can_trade, graph.agents))]
    for number, graph in enumerate([search.start.graph] if search.start else graphs):
        rate = budgets.SOLVER_BUDGET_PER_SECOND if graph.is_complete else budgets.SOLVER_BUDGET_PER_SECOND_IF_INCOMPLETE
        yield SearchTask(
            "unknown types", sizes, f"types {_agents(sizes)} {number}", None, None, rate * search.seconds, graph
        )


def _in_order(search: Search, sizes: Sizes) -> Iterator[SearchTask]:
    if pairs := search.pairs_in_order:
        yield SearchTask("in order", sizes, "in order", graph=Graph(pairs, pairs))


def _for_a_counterexample(search: Search, levels: list[Sizes], so_far: SoFar) -> Iterator[list[SearchTask]]:
    """It goes on until the time is up."""
    surveys = [task for sizes in levels for task in [*_with_unknown_types(search, sizes), _survey(sizes)]]
    yield [*surveys, *_in_order(search, levels[-1])]
    unsettled = so_far(None).unsettled
    turns = itertools.cycle(unsettled)
    for wave in itertools.count() if unsettled else ():
        yield [SearchTask("round", next(turns), f"round {wave} {k}") for k in range(budgets.ROUNDS_PER_WAVE)]


def _for_a_ratio(search: Search, levels: list[Sizes], so_far: SoFar) -> Iterator[list[SearchTask]]:
    """After a first look at every size the smallest goes first, so that the clock takes from the others."""
    yield [*_with_unknown_types(search, levels[0]), *map(_survey, levels), *_in_order(search, levels[-1])]
    yield from _waves_of(search, levels[0], 0, so_far)
    yield [task for sizes in levels[1:] for task in _with_unknown_types(search, sizes)]
    larger = [_waves_of(search, sizes, rank, so_far) for rank, sizes in enumerate(levels) if rank]
    for together in itertools.zip_longest(*larger):
        yield [task for wave in together for task in wave or ()]


def _waves_of(search: Search, sizes: Sizes, rank: int, so_far: SoFar) -> Iterator[list[SearchTask]]:
    """Plan for one number of agents, the smallest if `rank` is 0. A descent that carries on starts a new wave."""
    has_descents = search.claim.is_bayesian and (rank == 0 or _agents(sizes) <= budgets.MAX_AGENTS_WITH_UNKNOWN_TYPES)
    share = 1 / 5 if not search.claim.is_bayesian else 1 / 12
    if has_descents:  # most goes to the smallest market, where an agent can have the most types
        share = 1 / (1 + 2 * rank * (rank + 1))
    left = share * budgets.RUNS_PER_SECOND * search.seconds
    wave: list[SearchTask] = []
    for number, (step, cost) in enumerate(_steps(has_descents)):
        left -= cost
        if left < 0:
            break
        if step == "onward" or (step == "round" and wave):
            yield wave
            wave = []
        progress, name = so_far(sizes), f"{step} {_agents(sizes)} {number}"
        if step == "round":
            wave.append(SearchTask("round", sizes, name, progress.record))
        else:
            best = min(progress.descents, key=lambda end: end.ratio, default=None) if step == "onward" else None
            wave.append(SearchTask("descent", sizes, name, progress.record, best, cost))
    yield wave


def _steps(has_descents: bool) -> Iterator[tuple[str, int]]:
    """Cycle through rounds of generated cases, fresh descents, and descents onward from the best so far."""
    a_round = "round", budgets.RUNS_OF_A_ROUND
    if not has_descents:
        return itertools.repeat(a_round)
    opening = [("fresh", budgets.SHORT_DESCENT), ("onward", budgets.SHORT_DESCENT)]
    return itertools.chain(
        opening, itertools.cycle([a_round, ("fresh", budgets.LONG_DESCENT), ("onward", budgets.LONG_DESCENT)])
    )


class Tally:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._earlier: dict[Sizes | None, Findings] = {}  # of the waves that are done, as `total` gives it
        self._wave: Sequence[SearchTask] = []
        self._reports: dict[str, Findings] = {}  # the latest of each task in the wave, by its name
        self.is_finished = False
        """It says whether all the work that was set for it was done in time."""

    def filled_by(self, pool: Pool, deadline: float) -> Iterator[None]:
        """It yields often, so that the caller can redraw."""
        for wave in waves(self._search, self.total):
            yield from self._run(pool, wave)
            if time.monotonic() > deadline:
                break
        else:
            self.is_finished = True
        total = self.total()
        if total.record and not total.is_final:  # a task that ends the search has shrunk its own record
            yield from self._run(pool, [SearchTask("shrinking", record=total.record)])

    def total(self, sizes: Sizes | None = None) -> Findings:
        """Add up the findings of all tasks, or of those of some sizes, up to the first that ends the search."""
        total = self._earlier.get(sizes, Findings())
        for task in self._wave:
            if sizes in (None, task.sizes) and task.name in self._reports and not total.is_final:
                total = total.then(self._reports[task.name], is_shrunk=task.kind == "shrinking")
        return total

    def status(self) -> str:
        record = self.total().record if self._search.claim.is_a_ratio else None
        return f"lowest ratio so far {rounded(record.score):.4g}" if record else ""

    def _run(self, pool: Pool, wave: Sequence[SearchTask]) -> Iterator[None]:
        self._earlier |= {sizes: self.total(sizes) for sizes in {None, *(task.sizes for task in self._wave)}}
        self._wave, self._reports = wave, {}
        finished = set()
        for event in pool.run(wave):
            if event.lost:
                latest = self._reports.get(event.task.name, Findings())
                self._reports[event.task.name] = replace(latest, obstacle=event.lost)
            elif event.result:
                self._reports[event.task.name] = event.result
            if event.is_last:
                finished.add(event.task.name)
                if self._is_decided(finished):
                    return
            yield

    def _is_decided(self, finished: set[str]) -> bool:
        """Say whether a task has ended the search, and none before it still could."""
        for task in self._wave:
            if task.name not in finished:
                return False
            if task.name in self._reports and self._reports[task.name].is_final:
                return True
        return False
