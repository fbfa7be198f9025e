"""Running a check: size by size, smallest first, dropping each claim once it is refuted.

A size is finished before the next begins, so the results do not depend on how many workers there are.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

from mechanisms.model.definition import Mechanism, Rule
from mechanisms.model.errors import require_extra
from mechanisms.model.market import Graph
from properties.shapes import Feasibility, IncentiveProperty, Property
from verify.judge.check import Check
from verify.judge.deciding import Unit, noting_floats
from verify.judge.instance import Instance
from verify.judge.options import Options
from verify.judge.proving import Agents
from verify.judge.scope import Scope
from verify.judge.summary import results
from verify.results.counterexample import Counterexample
from verify.results.finding import Finding, unknown, weakest
from verify.results.result import Result
from verify.results.witness import Witness
from verify.smt.prover import Prover
from verify.user_code.loading import find_claims, find_mechanisms
from verify.user_code.quiet import quiet
from verify.user_code.watcher import Watcher
from verify.workers.choice import open_pool
from verify.workers.pool import Event, Pool, Stopped

Progress = Callable[[int, int], None]
"""Told how many units of work are done, and of how many."""


AGENTS_WORTH_CUTTING = 6
FEW_GRAPHS = 8
TRIES_ANY_SIZE = True  # tests turn this off, to compare the two engines
ANY_SIZE = Graph(0, 0)


class Task(NamedTuple):
    check: int
    graph: Graph
    claims: tuple[int, ...]
    is_scouted: bool = False
    is_part: bool = False  # only a try at proving its one claim, for the lies of `agents`
    agents: Agents = None
    numbers: str | None = None  # for scouting: the type that smaller markets have shown to suit the code
    to_simplify: Witness | None = None  # a Bayesian witness to its one claim


@dataclass(frozen=True)
class Job:
    """What a worker needs to carry out any task of a check."""

    checks: Sequence[tuple[Mechanism, Sequence[Property], Scope]]
    certify: bool
    recheck: bool
    _latest: dict[object, Unit] = field(default_factory=dict)  # the parts of one graph share its trace

    def __call__(self, task: Task) -> Iterator[tuple[int, Finding]]:
        _, claims, _ = self.checks[task.check]
        with quiet():
            for claim, finding in self._findings(task, [claims[index] for index in task.claims]):
                for index, listed in enumerate(claims):
                    if listed is claim or (isinstance(listed, Feasibility) and isinstance(claim, Feasibility)):
                        yield index, finding

    def _findings(self, task: Task, wanted: Sequence[Property]) -> Iterable[tuple[Property, Finding]]:
        mechanism, _, scope = self.checks[task.check]
        if task.graph == ANY_SIZE:
            from verify.judge.any_size import for_any_size

            prover = Prover(keep=self.certify, recheck=self.recheck)
            findings = for_any_size(mechanism, wanted, prover, refutes=scope.is_any_size)
            return ((claim, noting_floats(found, Watcher.of(mechanism))) for claim, found in findings)
        if task.to_simplify:
            return [(wanted[0], self._unit(task).simplified(wanted[0], task.to_simplify))]
        if not task.is_part:
            return self._unit(task).examine(wanted)
        found = self._unit(task).attempt(wanted[0], task.agents)
        return [(wanted[0], found)] if found else []

    def _unit(self, task: Task) -> Unit:
        if (task.check, task.graph) not in self._latest:
            mechanism, _, scope = self.checks[task.check]
            prover = Prover(keep=self.certify, recheck=self.recheck)
            instance = Instance(mechanism, task.graph, scope, prover, None, task.is_scouted)
            self._latest.clear()
            self._latest[task.check, task.graph] = Unit(instance.taking(task.numbers) if task.numbers else instance)
        return self._latest[task.check, task.graph]


def check_all(
    mechanisms: Sequence[str | Rule],
    properties: Sequence[Any],
    options: Options,
    *,
    progress: Progress | None = None,
    is_command: bool = False,
) -> list[Result]:
    if options.recheck:
        require_extra("cvc5", "cvc5", "--recheck")
    checks = [Check.of(named, find_claims(named, properties), options) for named in find_mechanisms(mechanisms)]
    work = [(s.mechanism.item, [claim.item for claim in s.claims], s.scope) for s in checks]
    job = Job(work, bool(options.certificate), options.recheck)
    with open_pool(
        job, timeout=options.timeout, jobs=options.jobs, scheduler=options.scheduler, is_command=is_command
    ) as pool:
        stopped = _Run(checks, pool, progress).carry_out()
    return [result for check in checks for result in results(check, stopped, job.certify or job.recheck)]


class _Run:
    def __init__(self, checks: list[Check], pool: Pool, progress: Progress | None) -> None:
        self._checks, self._pool, self._progress = checks, pool, progress
        self._done, self._total = 0, sum(len(check.graphs + check.scouted) for check in checks)

    def carry_out(self) -> str | None:
        """Fill in the checks' findings. Returns why the work stopped early, if it did."""
        graphs = [(number, graph) for number, s in enumerate(self._checks) for graph in s.graphs + s.scouted]
        try:
            self._any_size()
            for size in sorted({len(graph.agents) for _, graph in graphs}):
                tasks = [
                    self._task(number, graph, claims)
                    for number, graph in graphs
                    if len(graph.agents) == size and (claims := self._checks[number].open_claims())
                ]
                is_worth_cutting = size >= AGENTS_WORTH_CUTTING and len(tasks) < FEW_GRAPHS
                self._whole(self._in_parts(tasks) if is_worth_cutting else tasks)
        except Stopped as stop:
            return str(stop)
        with suppress(Stopped):  # the verdicts stand
            self._simplify_priors()
        return None

    def _simplify_priors(self) -> None:
        """Those of each Bayesian counterexample that will be shown, unless they are the user's own."""
        tasks = []
        for number, check in enumerate(self._checks):
            for index, found in check.findings.items():
                refuted = [found[graph] for graph in check.graphs if graph in found and found[graph].counterexample]
                if refuted and check.claims[index].item.is_bayesian and not check.scope.market:
                    witness = cast(Counterexample, weakest(refuted).counterexample).witness
                    if witness.coins is None:
                        tasks.append(Task(number, witness.market.graph, (index,), to_simplify=witness))
        for task, result, _, _ in self._pool.run(tasks):
            if result and result[1].counterexample:
                found = self._checks[task.check].findings[result[0]]
                found[task.graph] = replace(found[task.graph], counterexample=result[1].counterexample)

    def _task(self, number: int, graph: Graph, claims: tuple[int, ...]) -> Task:
        check = self._checks[number]
        is_scouted = graph in check.scouted
        return Task(number, graph, claims, is_scouted, numbers=check.numbers if is_scouted else None)

    def _any_size(self) -> None:
        """Where a size is named, this is only a shortcut, and only its proofs are kept."""
        tasks = [
            Task(number, ANY_SIZE, check.open_claims())
            for number, check in enumerate(self._checks)
            if check.scope.is_any_size or (TRIES_ANY_SIZE and check.may_hold_for_any_size)
        ]
        self._total += len(tasks)
        for task, result, _, lost in self._events(tasks):
            check = task and self._checks[task.check]
            if result and (check.scope.is_any_size or result[1].verdict == "proved"):
                check.for_any_size[result[0]] = result[1]
            for index in task.claims if lost and check.scope.is_any_size else ():
                check.for_any_size.setdefault(index, unknown(lost))

    def _events(self, tasks: Sequence[Task]) -> Iterator[Event]:
        for event in self._pool.run(tasks):
            yield event
            self._done += event.is_last
            if self._progress:
                self._progress(self._done, self._total)

    def _whole(self, tasks: Sequence[Task]) -> None:
        for task, result, _, lost in self._events(tasks):
            if result is not None:
                self._checks[task.check].findings[result[0]][task.graph] = result[1]
            for index in task.claims if lost and not task.is_scouted else ():
                self._checks[task.check].findings[index].setdefault(task.graph, unknown(lost))

    def _in_parts(self, tasks: Sequence[Task]) -> list[Task]:
        """Try a few large markets claim by claim and agent by agent, to use every core. Returns what is left."""
        parts = {task: self._parts_of(task) for task in tasks}
        listed = [part for task in tasks for part in parts[task]]
        self._total += len(listed)
        found = {event.task: event.result[1] for event in self._events(listed) if event.result}
        left = []
        for task in tasks:
            check, settled = self._checks[task.check], {}
            for index, group in itertools.groupby(parts[task], key=lambda part: part.claims[0]):
                findings = [found.get(part) or unknown("") for part in group]
                if (whole := weakest(findings)).verdict != "unknown":
                    settled[index] = whole
            feasible = settled.get(check.feasibility)
            if not feasible or feasible.verdict != "proved":
                left.append(task)
                continue
            for index, finding in settled.items():
                check.findings[index][task.graph] = (
                    finding if finding is feasible else weakest([finding, replace(feasible, obligations=())])
                )
            if unsettled := tuple(index for index in task.claims if index not in settled):
                left.append(task._replace(claims=unsettled))
            self._done += not unsettled
        return left

    def _parts_of(self, task: Task) -> list[Task]:
        check, scope = self._checks[task.check], self._checks[task.check].scope
        if task.is_scouted or scope.engine == "exhaustive" or scope.each_coin or scope.every_prior:
            return []
        return [
            task._replace(claims=(index,), is_part=True, agents=agents)
            for index in dict.fromkeys([check.feasibility, *task.claims])
            for agents in (
                [(a,) for a in task.graph.agents] if isinstance(check.claims[index].item, IncentiveProperty) else [None]
            )
        ]
