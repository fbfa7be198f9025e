"""Running a check: handing each wave of tasks to the workers, and recording what comes back."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mechanisms.model.definition import Rule
from mechanisms.model.errors import require_extra
from mechanisms.model.market import Graph
from verify import budgets
from verify.checking import plan
from verify.checking.check import Check
from verify.checking.options import Options
from verify.checking.outcomes import merged
from verify.checking.preparing import NeedsType
from verify.checking.summary import result_of, results
from verify.checking.tasks import CheckWork, Decided, Examination, Finished, ForAnySize, Task
from verify.loading.finding import find_mechanisms
from verify.results.decisions import Cause, Refuted, Unknown
from verify.results.result import Result
from verify.tester.campaign import Testing
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.prover import Evidence
from verify.workers.choice import open_pool
from verify.workers.deadline import Stopped
from verify.workers.pool import Pool, Progress, no_progress

Announce = Callable[[Result], None]
"""It is told of each claim's first counterexample, while the check goes on."""


def check_all(
    mechanisms: Sequence[str | Rule],
    properties: Sequence[Any],
    options: Options,
    *,
    progress: Progress = no_progress,
    announce: Announce = lambda result: None,
) -> list[Result]:
    if options.recheck:
        require_extra("cvc5", "cvc5", "--recheck")
    checks = [Check(k, named, properties, options) for k, named in enumerate(find_mechanisms(mechanisms))]
    evidence = Evidence(bool(options.certificate), options.recheck)
    work = CheckWork([check.scope for check in checks], [check.subjects for check in checks], evidence)
    with open_pool(work, timeout=options.timeout, jobs=options.jobs, scheduler=options.scheduler) as pool:
        stopped = _Schedule(checks, pool, progress, announce).carry_out()
    return [result for check in checks for result in results(check, stopped, evidence)]


class _Schedule:
    def __init__(self, checks: list[Check], pool: Pool, progress: Progress, announce: Announce) -> None:
        self._checks, self._pool, self._progress, self._announce = checks, pool, progress, announce
        self._done, self._total = 0, sum(len(check.graphs + check.larger) * len(check.records) for check in checks)
        self._opens_files = self._has_started_again = False

    def carry_out(self) -> Stopped | None:
        """Fill in the checks' records. Returns why the work stopped early, if it did."""
        try:
            if [check.graphs[0] for check in self._checks] != [Graph(1, 1)]:  # so the first tasks run side by side
                self._go_through([plan.first_calls])
            sizes = {len(graph.agents) for check in self._checks for graph in check.graphs}
            while not self._go_through(plan.waves(sizes)):
                pass
        except Stopped as stop:
            return stop
        with suppress(Stopped):  # the verdicts stand
            self._go_through([plan.simplifications])
        return None

    def _go_through(self, waves: Iterable[plan.Wave]) -> bool:
        """Returns False if a check has to start again, on another type of number."""
        self._has_started_again = False
        for wave in waves:
            tasks = [task for check in self._checks for task in wave(check)]
            for task, decided in self._run(self._with_lemmas(tasks) if len(tasks) < budgets.FEW_GRAPHS else tasks):
                self._record(task, decided)
            if self._has_started_again:
                return False
        return True

    def _with_lemmas(self, tasks: Sequence[Task]) -> list[Task]:
        """A few large graphs are first tried piece by piece. Each task then gets the theorems about its own."""
        large = [task for task in tasks if isinstance(task, Examination) and not task.is_beyond_scope]
        large = [task for task in large if len(task.graph.agents) >= budgets.AGENTS_WORTH_CUTTING]
        pieces = {task: list(plan.lemmas_for(self._checks[task.check], task)) for task in large}
        found = dict(self._run([lemma for lemmas in pieces.values() for lemma in lemmas]))
        if self._has_started_again:
            return []
        given: dict[Task, Task] = {
            task: self._given(task, [found[k] for k in pieces[task] if k in found]) for task in large
        }
        return [given.get(task, task) for task in tasks]

    def _given(self, task: Examination, found: Sequence[Decided]) -> Examination:
        subjects, claims = self._checks[task.check].subjects, list(task.claims)
        for index in task.claims[1:]:
            if refutations := [one.outcome for one in found if one.claim == index and isinstance(one.outcome, Refuted)]:
                self._record(task, Decided(index, merged(refutations)))
                claims.remove(index)
        lemmas = subjects.unpack(task.lemmas) if task.lemmas else []
        lemmas += [one.outcome for one in found if isinstance(one.outcome, Theorem)]
        only_tested = tuple(entry for entry in task.only_tested if entry[0] in claims)
        return replace(
            task, claims=tuple(claims), only_tested=only_tested, lemmas=subjects.pack(lemmas) if lemmas else b""
        )

    def _run(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Decided]]:
        """Code that opens files gets one task at a time, or two of its calls could use the same scratch file."""
        needs: dict[Task, str] = {}
        done = Counter[Task]()  # the claims that each task in progress has decided
        self._total += sum(len(self._checks[task.check].records) for task in tasks if not isinstance(task, Examination))
        batches = [[task] for task in tasks] if self._opens_files or not tasks else [tasks]
        for task, packed, is_last, lost, is_stuck in itertools.chain.from_iterable(map(self._pool.run, batches)):
            match packed and self._checks[task.check].subjects.unpack(packed):
                case Decided() as decided:
                    done[task] += 1
                    yield task, decided
                case Finished() as finished:
                    self._note(task, finished)
                case NeedsType(numbers=numbers):
                    needs[task] = numbers
            if lost and not task.is_optional:
                self._lose(task, lost, is_stuck)
            if is_last:
                self._done += len(self._checks[task.check].records)
                del done[task]
            self._progress(min(self._done + done.total(), self._total), self._total, "")
        for task in filter(needs.__contains__, tasks):
            if not self._checks[task.check].chosen_numbers:
                self._checks[task.check].start_again(needs[task])
                self._has_started_again = True

    def _record(self, task: Task, decided: Decided) -> None:
        check, (index, outcome, testing, lowest) = self._checks[task.check], decided
        record, graph = check.records[index], None if isinstance(task, ForAnySize) else task.graph
        if graph is None and not check.scope.is_any_size and not isinstance(outcome, Theorem):
            return  # where a size is named, any size is only a shortcut
        was_refuted = record.is_refuted
        if isinstance(task, Examination | ForAnySize):
            record.outcomes[graph], record.testing[graph] = outcome, testing or Testing()
        else:
            record.further.append(outcome)
        if lowest:
            record.lowest[graph] = lowest
        if isinstance(outcome, Refuted) and not was_refuted and check.is_shown(record, outcome):
            self._announce(result_of(check, record, outcome))

    def _note(self, task: Task, finished: Finished) -> None:
        check, agents = self._checks[task.check], len(task.graph.agents)
        self._opens_files |= finished.opens_files
        check.coverage = check.coverage.joined(finished.coverage)
        check.has_traded |= finished.has_traded
        if isinstance(task, Examination) and not task.is_beyond_scope:
            check.work[agents] = max(finished.work, check.work[agents])
            check.seconds[agents] = max(finished.seconds, check.seconds[agents])

    def _lose(self, task: Task, why: str, is_stuck: bool) -> None:
        """No claim passes if a process died on the plan's own work, at any size."""
        if isinstance(task, Examination) and task.is_beyond_scope:  # where any split may be drawn
            why += f" It was testing markets of {len(task.graph.agents)} agents."
        elif not isinstance(task, ForAnySize):
            why += f" The market has {task.graph.buyers} x {task.graph.sellers} agents."
        unknown = Unknown.because(why, Cause.ENDLESS if is_stuck else Cause.LOST)
        for index in task.claims:
            if not self._checks[task.check].records[index].is_refuted:
                self._record(task, Decided(index, unknown))
