"""Running a check: size by size, smallest first, dropping each claim once it is refuted.

A size is finished before the next begins, so the results do not depend on how many workers there are.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from mechanisms.model.definition import Rule
from mechanisms.model.errors import require_extra
from mechanisms.model.market import Graph
from properties.shapes import IncentiveProperty
from verify.judge.check import AGENTS_WORTH_A_SHORTCUT, Check
from verify.judge.options import Options
from verify.judge.summary import early_result, results
from verify.judge.tasks import ByClaim, Task, Work
from verify.results.counterexample import Counterexample
from verify.results.finding import Finding, unknown, weakest
from verify.results.result import Result
from verify.user_code.loading import find_claims, find_mechanisms
from verify.user_code.watchdog import STUCK
from verify.workers.choice import open_pool
from verify.workers.pool import Event, Pool, Stopped

Progress = Callable[[int, int], None]
"""Told how many tasks are done, and of how many."""
Announce = Callable[[Result], None]
"""Told of each claim's first counterexample, while the check goes on."""

AGENTS_WORTH_CUTTING = 6
FEW_GRAPHS = 8
TRIES_ANY_SIZE = True  # tests turn this off, to compare the two engines
ANY_SIZE = Graph(0, 0)
WAVES_BEYOND_SCOPE = (5, 6, 12, 100, 2_000)  # the most agents in each


def check_all(
    mechanisms: Sequence[str | Rule],
    properties: Sequence[Any],
    options: Options,
    *,
    progress: Progress | None = None,
    announce: Announce | None = None,
    is_command: bool = False,
) -> list[Result]:
    if options.recheck:
        require_extra("cvc5", "cvc5", "--recheck")
    checks = [
        Check.of(named, find_claims(named, properties), options, are_its_own=not properties)
        for named in find_mechanisms(mechanisms)
    ]
    checked = [(check.mechanism.item, [claim.item for claim in check.claims], check.scope) for check in checks]
    work = Work(checked, bool(options.certificate), options.recheck, is_own_process=is_command)
    with open_pool(
        work, timeout=options.timeout, jobs=options.jobs, scheduler=options.scheduler, is_command=is_command
    ) as pool:
        stopped = _Schedule(checks, pool, progress, announce).carry_out()
    return [result for check in checks for result in results(check, stopped, work.certify or work.recheck)]


class _Schedule:
    def __init__(self, checks: list[Check], pool: Pool, progress: Progress | None, announce: Announce | None) -> None:
        self._checks, self._pool, self._progress, self._announce = checks, pool, progress, announce
        self._done, self._total = 0, sum(len(check.graphs + check.tested) for check in checks)
        self._opens_files = False

    def carry_out(self) -> str | None:
        """Fill in the checks' findings. Returns why the work stopped early, if it did."""
        try:
            self._look_for_files()
            starting = list(range(len(self._checks)))
            while starting:
                self._any_size(starting)
                for tasks in self._waves():
                    self._examine(tasks)
                    if starting := [number for number, check in enumerate(self._checks) if check.starts_again()]:
                        break
        except Stopped as stop:
            return str(stop)
        with suppress(Stopped):  # the verdicts stand
            self._simplify_priors()
        return None

    def _waves(self) -> Iterator[list[Task]]:
        """The tasks that are still to do, size by size."""
        for size in sorted({len(graph.agents) for check in self._checks for graph in check.graphs}):
            tasks = self._tasks(lambda check: check.graphs, range(size, size + 1))
            is_worth_cutting = size >= AGENTS_WORTH_CUTTING and len(tasks) < FEW_GRAPHS
            yield self._in_parts(tasks) if is_worth_cutting else tasks
        for fewest, most in itertools.pairwise([0, *WAVES_BEYOND_SCOPE]):
            yield self._tasks(lambda check: check.tested, range(fewest + 1, most + 1))

    def _look_for_files(self) -> None:
        """Before tasks first run side by side. A lone check that starts with one pair shows it in that task."""
        firsts = [check.graphs[0] for check in self._checks]
        if firsts != [Graph(1, 1)]:
            for event in self._pool.run([Task("first calls", n, graph, ()) for n, graph in enumerate(firsts)]):
                self._opens_files |= bool(event.result and event.result.opens_files)

    def _tasks(self, graphs_of: Callable[[Check], list[Graph]], agents: range) -> list[Task]:
        tasks = []
        for number, check in enumerate(self._checks):
            graphs = [graph for graph in graphs_of(check) if len(graph.agents) in agents]
            to_do = [graph for graph in graphs if graph not in check.findings[check.feasibility]]
            if claims := check.open_claims():
                tasks += [self._task(number, graph, claims, len(graphs)) for graph in to_do]
        return [task for task in tasks if task.claims]

    def _task(self, number: int, graph: Graph, claims: tuple[int, ...], peers: int) -> Task:
        check = self._checks[number]
        is_beyond_scope = graph not in check.graphs
        if is_beyond_scope:
            claims = tuple(index for index in claims if not check.claims[index].item.is_bayesian)
        proofs, unprovable = [], []
        for index in dict.fromkeys([check.feasibility, *claims]):
            proof = check.for_any_size.get(index)
            if is_beyond_scope or check.is_out_of_work(index) or check.is_unaffordable(len(graph.agents)):
                unprovable.append((index, _in_brief(proof or check.so_far(index))))
            elif proof and (proof.verdict == "proved" or check.scope.is_any_size or _is_large(graph)):
                proofs.append((index, _in_brief(proof)))
        is_proved_so_far = len(graph.agents) > 2 and check.so_far(check.feasibility).is_from_a_proof
        routes = tuple(proofs), tuple(unprovable)
        return Task("graph", number, graph, claims, check.numbers, *routes, is_beyond_scope, is_proved_so_far, peers)

    def _any_size(self, starting: Sequence[int]) -> None:
        """Where a size is named, this is only a shortcut, and only its proofs are kept."""
        tasks = [
            Task("any size", number, ANY_SIZE, check.open_claims(), check.numbers)
            for number, check in enumerate(self._checks)
            if number in starting
            if check.scope.is_any_size or (TRIES_ANY_SIZE and check.may_hold_for_any_size)
        ]
        self._total += len(tasks)
        for task, news, _, lost in self._events(tasks):
            check = task and self._checks[task.check]
            if news and news.finding and (check.scope.is_any_size or news.finding.is_from_a_proof):
                check.for_any_size[news.claim] = news.finding
            elif news and check.for_any_size:
                check.coverage = check.coverage.joined(news.coverage)
            for index in (check.feasibility, *task.claims) if lost and check.scope.is_any_size else ():
                check.for_any_size.setdefault(index, _lost(task, lost))

    def _events(self, tasks: Sequence[Task]) -> Iterator[Event]:
        """Code that opens files gets one task at a time, or two of its calls could use the same scratch file."""
        batches = [[task] for task in tasks] if self._opens_files else [tasks]
        for event in itertools.chain.from_iterable(map(self._pool.run, batches)):
            self._opens_files |= bool(event.result and event.result.opens_files)
            yield event
            self._done += event.is_last
            if self._progress:
                self._progress(min(self._done, self._total), self._total)

    def _examine(self, tasks: Sequence[Task]) -> None:
        for task, news, _, lost in self._events(tasks):
            check = task and self._checks[task.check]
            if news and news.finding:
                is_first = news.finding.counterexample and not check.is_refuted(news.claim)
                check.findings[news.claim][task.graph] = news.finding
                if is_first and self._announce:
                    self._announce(early_result(check, news.claim, news.finding))
            elif news:
                check.coverage = check.coverage.joined(news.coverage)
                size = len(task.graph.agents)
                check.work[size] = max(news.work, check.work[size])
                check.seconds[size] = max(news.seconds, check.seconds[size])
            for index in (check.feasibility, *task.claims) if lost and not task.is_beyond_scope else ():
                check.findings[index].setdefault(task.graph, _lost(task, lost))

    def _in_parts(self, tasks: Sequence[Task]) -> list[Task]:
        """Try a few large markets claim by claim and agent by agent, to use every core.

        Returns the same tasks, each with the proofs that its parts add up to.
        """
        parts = {number: self._parts_of(task) for number, task in enumerate(tasks)}
        listed = [part for own in parts.values() for part in own]
        self._total += len(listed)
        found: dict[Task, Finding] = {}
        for part, news, _, _ in self._events(listed):
            if news and news.finding:
                found[part] = news.finding
            elif news:
                self._checks[part.check].coverage = self._checks[part.check].coverage.joined(news.coverage)
        return [task._replace(proofs=self._added_up(task, parts[n], found)) for n, task in enumerate(tasks)]

    def _added_up(self, task: Task, parts: Sequence[Task], found: dict[Task, Finding]) -> ByClaim:
        check, proofs = self._checks[task.check], list(task.proofs)
        for index, own in itertools.groupby(parts, key=lambda part: part.claims[0]):
            whole = weakest([found.get(part) or unknown("") for part in own])
            if whole.verdict != "unknown":
                check.obligations[index] += whole.obligations
                proofs.append((index, replace(whole, obligations=())))
        return tuple(proofs)

    def _parts_of(self, task: Task) -> list[Task]:
        check = self._checks[task.check]
        if check.scope.engine == "exhaustive" or check.scope.each_coin or check.scope.every_prior:
            return []
        parts = []
        for index in dict.fromkeys([check.feasibility, *task.claims]):
            has_lies = isinstance(check.claims[index].item, IncentiveProperty)
            for agents in [(agent,) for agent in task.graph.agents] if has_lies else [None]:
                parts.append(Task("part", task.check, task.graph, (index,), task.numbers, agents=agents))
        return [part for part in parts if part.claims[0] not in dict(task.proofs)]

    def _simplify_priors(self) -> None:
        """Those of each Bayesian counterexample that will be shown, unless they are the user's own."""
        tasks = []
        for number, check in enumerate(self._checks):
            for index, found in check.findings.items():
                refuted = [found[graph] for graph in check.graphs if graph in found and found[graph].counterexample]
                if refuted and check.claims[index].item.is_bayesian and not check.scope.market:
                    counterexample = cast(Counterexample, weakest(refuted).counterexample)
                    witness, numbers = counterexample.witness, counterexample.domain.numbers
                    if witness.coins is None:
                        tasks.append(Task("simplify", number, witness.market.graph, (index,), numbers, witness=witness))
        for task, news, _, _ in self._pool.run(tasks):
            if news and news.finding.counterexample:
                found = self._checks[task.check].findings[news.claim]
                found[task.graph] = replace(found[task.graph], counterexample=news.finding.counterexample)


def _is_large(graph: Graph) -> bool:
    return len(graph.agents) >= AGENTS_WORTH_A_SHORTCUT


def _in_brief(finding: Finding) -> Finding:
    return replace(finding, obligations=())


def _lost(task: Task, why: str) -> Finding:
    if f"status {STUCK})" in why:
        why = "The code does not return, and is in a call to compiled code that cannot be interrupted."
    return replace(unknown(why), numbers=task.numbers)
