"""Running a check: size by size, smallest first, dropping each claim once it is refuted.

A size is finished before the next begins, so the results do not depend on how many workers there are.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from mechanisms.model.definition import Rule
from mechanisms.model.errors import require_extra
from mechanisms.model.market import Graph
from verify.budgets import MOST_AGENTS_BY_RANKS, MOST_AGENTS_TESTED_IN_FULL
from verify.checking.check import Check
from verify.checking.options import Options
from verify.checking.outcomes import GraphResult, merged, uses_floats
from verify.checking.scope import DEFAULT_AGENTS
from verify.checking.splitting import liars_of
from verify.checking.summary import result_of, results, simplest_refutation
from verify.checking.tasks import (
    ByRanks,
    CheckWork,
    Decided,
    Examination,
    Finished,
    FirstCalls,
    LemmaTask,
    Retyped,
    SearchInOrder,
    Simplification,
    Task,
)
from verify.checking.thick_markets import Search, in_large_markets, in_this_market, where_lines_run
from verify.loading.finding import find_claims, find_mechanisms
from verify.results.decisions import Cause, Refuted, Unknown
from verify.results.result import Result
from verify.tester.campaign import Testing
from verify.trusted.kernel.request import UpTo
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.kernel.transport import Subjects
from verify.trusted.smt.prover import Evidence
from verify.workers.choice import open_pool
from verify.workers.deadline import Stopped
from verify.workers.pool import Pool, Progress, no_progress

Announce = Callable[[Result], None]
"""Told of each claim's first counterexample, while the check goes on."""

AGENTS_WORTH_CUTTING = 6
AGENTS_WORTH_A_SEARCH = 9  # where a size is named. A smaller market is traced in full
FEW_GRAPHS = 8
MOST_AGENTS_AT_A_GLANCE = 3
FIRST_BY_RANKS = Graph(3, 2)
SKIPPED_WITHIN_A_PROOF = (5, 7, 9, 10, 11, 16)  # sizes at which the tester leaves out what is proved there
SEARCHED = Graph(10, 10)
WAVES_BEYOND_SCOPE = (6, 8, 12, 20, 100, 3_000)  # the most agents in each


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
    checks = [
        Check.of(named, find_claims(named, properties), options, are_its_own=not properties)
        for named in find_mechanisms(mechanisms)
    ]
    scopes = [check.scope for check in checks]
    subjects = [Subjects(c.scope.mechanism, [claim.item for claim in c.claims], c.scope.assumption) for c in checks]
    work = CheckWork(scopes, subjects, Evidence(bool(options.certificate), options.recheck))
    with open_pool(work, timeout=options.timeout, jobs=options.jobs, scheduler=options.scheduler) as pool:
        stopped = _Schedule(checks, subjects, pool, progress, announce).carry_out()
    return [result for check in checks for result in results(check, stopped, work.evidence)]


def _deep_books(check: Check) -> list[Graph]:
    return check.larger if check.scope.has_sizes and check.scope.is_default else []


def _chase(check: Check) -> Search | None:
    lines = check.coverage.never_ran
    return partial(where_lines_run, never_ran=lines) if lines else None


class _Schedule:
    def __init__(
        self, checks: list[Check], subjects: list[Subjects], pool: Pool, progress: Progress, announce: Announce
    ) -> None:
        self._checks, self._subjects, self._pool = checks, subjects, pool
        self._progress, self._announce = progress, announce
        self._done, self._total = 0, sum(len(check.graphs + check.larger) * len(check.claims) for check in checks)
        self._opens_files = False
        self._has_started_again = False

    def carry_out(self) -> Stopped | None:
        """Fill in the checks' outcomes. Returns why the work stopped early, if it did."""
        try:
            self._look_for_files()
            while not self._go_through_the_waves():
                pass
        except Stopped as stop:
            return stop
        with suppress(Stopped):  # the verdicts stand
            self._simplify_priors()
        return None

    def _go_through_the_waves(self) -> bool:
        """False if a check has to start again, on another type of number."""
        self._has_started_again = False
        for tasks in self._waves():
            for task, decided in self._run(tasks):
                self._record(task, decided)
            if self._has_started_again:
                return False
        return True

    def _waves(self) -> Iterator[Sequence[Task]]:
        """The tasks that are still to do, size by size."""
        yield self._for_any_size()
        for size in sorted({len(graph.agents) for check in self._checks for graph in check.graphs}):
            yield self._in_named_markets(size)
            if size == DEFAULT_AGENTS:  # the last proof of a book is slow, and a deep one may show that it is needless
                yield self._examinations(_deep_books, range(size + 1, MOST_AGENTS_TESTED_IN_FULL + 1))
            tasks = self._examinations(lambda check: check.graphs, range(size, size + 1))
            is_worth_cutting = size >= AGENTS_WORTH_CUTTING and len(tasks) < FEW_GRAPHS
            yield self._with_lemmas(tasks) if is_worth_cutting else tasks
        yield self._by_ranks([FIRST_BY_RANKS])
        yield self._by_ranks(
            [graph for graph in UpTo(MOST_AGENTS_BY_RANKS).graphs() if len(graph.agents) > DEFAULT_AGENTS]
        )
        for fewest, most in itertools.pairwise([0, *WAVES_BEYOND_SCOPE]):
            searches = (
                self._past_the_scope(lambda _: in_large_markets) if most == SEARCHED.buyers + SEARCHED.sellers else []
            )
            yield [*searches, *self._examinations(lambda check: check.larger, range(fewest + 1, most + 1))]
        yield self._past_the_scope(_chase)

    def _by_ranks(self, graphs: Sequence[Graph]) -> list[Task]:
        """A default check goes on with the claims that are proved so far. One graph shows if that is worth it."""
        tasks: list[Task] = []
        for number, check in enumerate(self._checks):
            claims = [
                index
                for index in check.open_claims()
                if check.proved_up_to(index) == DEFAULT_AGENTS and not check.is_proved_for_any_size(index)
                if graphs == [FIRST_BY_RANKS] or FIRST_BY_RANKS in check.theorems(index)
            ]
            if claims and check.scope.is_default and check.larger and not check.scope.markets.any_graph:
                wanted, done = check.with_feasibility(claims), check.theorems(claims[0])
                tasks += [ByRanks(number, graph, wanted, check.chosen_numbers) for graph in graphs if graph not in done]
        return tasks

    def _past_the_scope(self, search_for: Callable[[Check], Search | None]) -> list[Task]:
        checks = ((number, check) for number, check in enumerate(self._checks) if check.larger)
        searches = ((number, search_for(check)) for number, check in checks if not check.has_grown_slow)
        return [task for number, search in searches if search for task in self._searching(number, SEARCHED, search)]

    def _searching(self, number: int, graph: Graph, search: Search) -> list[Task]:
        check = self._checks[number]
        claims = [index for index in check.open_claims() if not check.is_proved_for_any_size(index)]
        wanted = check.with_feasibility(claims)
        is_wanted = claims and check.scope.engine != "exhaustive" and not (check.scope.each_coin or check.is_given_up)
        return [SearchInOrder(number, graph, wanted, check.chosen_numbers, search)] if is_wanted else []

    def _in_named_markets(self, agents: int) -> list[Task]:
        return [
            task
            for number, check in enumerate(self._checks)
            for graph in check.graphs
            if len(graph.agents) == agents >= AGENTS_WORTH_A_SEARCH and graph.is_complete
            for task in self._searching(number, graph, in_this_market)
        ]

    def _look_for_files(self) -> None:
        """Before tasks first run side by side. A lone check that starts with one pair shows it in that task."""
        firsts = [check.graphs[0] for check in self._checks]
        if firsts != [Graph(1, 1)]:
            tasks = [FirstCalls(n, graph, (self._checks[n].feasibility,), None) for n, graph in enumerate(firsts)]
            list(self._run(tasks))

    def _for_any_size(self) -> list[Task]:
        return [
            Task(number, None, check.with_feasibility(claims), check.chosen_numbers)
            for number, check in enumerate(self._checks)
            if check.scope.is_any_size or check.may_hold_for_any_size
            if None not in check.outcomes[check.feasibility] and (claims := check.open_claims())
        ]

    def _examinations(self, graphs_of: Callable[[Check], list[Graph]], agents: range) -> list[Examination]:
        tasks = []
        for number, check in enumerate(self._checks):
            graphs = [graph for graph in graphs_of(check) if len(graph.agents) in agents]
            to_do = [graph for graph in graphs if graph not in check.outcomes[check.feasibility]]
            peers = Counter(len(graph.agents) for graph in graphs)
            by_size = {len(graph.agents): graph for graph in to_do}
            alike = {size: self._examination(number, graph) for size, graph in by_size.items()}
            for graph in to_do:
                if task := alike[len(graph.agents)]:
                    tasks.append(replace(task, graph=graph, peers=peers[len(graph.agents)]))
        return tasks

    def _examination(self, number: int, graph: Graph) -> Examination | None:
        """It is the same for each graph of a size."""
        check = self._checks[number]
        is_beyond_scope = graph not in check.graphs
        open_claims = check.open_claims()
        if is_beyond_scope and len(graph.agents) in SKIPPED_WITHIN_A_PROOF:
            open_claims = tuple(index for index in open_claims if not check.is_proved_on(index, graph))
        if not open_claims or (is_beyond_scope and check.has_grown_slow):
            return None
        claims = check.with_feasibility(open_claims)
        if check.is_given_up and len(graph.agents) > MOST_AGENTS_AT_A_GLANCE:
            return None
        if is_beyond_scope or check.is_given_up:
            only_tested = [(index, check.is_proved_on(index, graph) or check.is_given_up) for index in claims]
        elif check.scope.is_any_size:  # a claim that has no proof may have a counterexample in a small market
            only_tested = [(index, True) for index in claims if check.is_proved_for_any_size(index)]
        else:
            is_too_much = check.is_unaffordable(len(graph.agents)) or check.was_only_tested(check.feasibility)
            only_tested = [(index, False) for index in claims if is_too_much or check.was_only_tested(index)]
        for_any_size = [check.outcomes[index].get(None) for index in claims if not only_tested]
        lemmas = [theorem for theorem in for_any_size if isinstance(theorem, Theorem)]
        return Examination(
            number,
            graph,
            claims,
            check.chosen_numbers,
            self._subjects[number].pack(lemmas) if lemmas else b"",
            tuple(only_tested),
            is_beyond_scope,
            is_proved_so_far=len(graph.agents) > 2 and check.is_proved_so_far,
            expects_floats=any(uses_floats(outcome) for index in claims for outcome in check.decided(index)),
        )

    def _with_lemmas(self, tasks: Sequence[Examination]) -> list[Examination]:
        """Try a few large markets claim by claim and agent by agent, to use every core. Each task gets its lemmas."""
        wanted = [lemma for task in tasks for lemma in self._lemmas_for(task)]
        found = {lemma: decided.outcome for lemma, decided in self._run(wanted)}
        if self._has_started_again:
            return []
        return [
            self._given(task, {lemma: found[lemma] for lemma in self._lemmas_for(task) if lemma in found})
            for task in tasks
        ]

    def _lemmas_for(self, task: Examination) -> Iterator[Task]:
        check = self._checks[task.check]
        if check.scope.engine == "exhaustive" or check.scope.each_coin or check.scope.every_prior or not task.graph:
            return
        for index in task.claims:
            if not isinstance(check.outcomes[index].get(None), Theorem):
                for liar in liars_of(task.graph, check.scope.domain, check.claims[index].item):
                    yield LemmaTask(task.check, task.graph, (index,), task.numbers, liar)

    def _given(self, task: Examination, found: dict[Task, GraphResult]) -> Examination:
        subjects, claims = self._subjects[task.check], list(task.claims)
        for index in task.claims[1:]:
            refutations = [one for lemma, one in found.items() if lemma.claims == (index,) and isinstance(one, Refuted)]
            if refutations:
                self._record(task, Decided(index, merged(refutations)))
                claims.remove(index)
        lemmas = [*(subjects.unpack(task.lemmas) if task.lemmas else ())]
        lemmas += [theorem for theorem in found.values() if isinstance(theorem, Theorem)]
        return replace(task, claims=tuple(claims), lemmas=subjects.pack(lemmas) if lemmas else b"")

    def _run(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Decided]]:
        """Code that opens files gets one task at a time, or two of its calls could use the same scratch file."""
        needs: dict[Task, str] = {}
        done = Counter[Task]()  # the claims that each task in progress has decided
        self._total += sum(len(self._checks[t.check].claims) for t in tasks if not isinstance(t, Examination))
        batches = [[task] for task in tasks] if self._opens_files else [tasks]
        for task, packed, is_last, lost, is_stuck in itertools.chain.from_iterable(map(self._pool.run, batches)):
            match packed and self._subjects[task.check].unpack(packed):
                case Decided() as decided:
                    done[task] += 1
                    yield task, decided
                case Finished() as finished:
                    self._note(task, finished)
                case Retyped(numbers):
                    needs[task] = numbers
            if lost:
                self._lose(task, lost, is_stuck)
            if is_last:
                self._done += len(self._checks[task.check].claims)
                del done[task]
            self._progress(min(self._done + done.total(), self._total), self._total, "")
        for task in filter(needs.__contains__, tasks):
            if not self._checks[task.check].chosen_numbers:
                self._checks[task.check].start_again(needs[task])
                self._has_started_again = True

    def _record(self, task: Task, decided: Decided) -> None:
        check, (index, outcome, testing, lowest) = self._checks[task.check], decided
        if task.graph is None and not check.scope.is_any_size and not isinstance(outcome, Theorem):
            return  # where a size is named, any size is only a shortcut
        is_first = isinstance(outcome, Refuted) and not check.has_any(index, Refuted)
        if isinstance(task, ByRanks | SearchInOrder):
            check.further[index].append(outcome)
        else:
            check.outcomes[index][task.graph] = outcome
            check.testing[index][task.graph] = testing or Testing()
        if lowest:
            check.lowest[index][task.graph] = lowest
        if is_first and isinstance(outcome, Refuted) and not check.is_unintended(index):
            self._announce(result_of(check, index, outcome))

    def _note(self, task: Task, finished: Finished) -> None:
        check = self._checks[task.check]
        self._opens_files |= finished.opens_files
        check.coverage = check.coverage.joined(finished.coverage)
        check.has_traded |= finished.has_traded
        if task.graph and isinstance(task, Examination) and not task.is_beyond_scope:
            size = len(task.graph.agents)
            check.work[size] = max(finished.work, check.work[size])
            check.seconds[size] = max(finished.seconds, check.seconds[size])

    def _lose(self, task: Task, why: str, is_stuck: bool) -> None:
        """No claim passes if a process died on the plan's own work, at any size. Other tasks are shortcuts."""
        if not (isinstance(task, Examination | ByRanks | SearchInOrder) or task.graph is None):
            return
        where = f" The market has {task.graph.buyers} x {task.graph.sellers} agents." if task.graph else ""
        if isinstance(task, Examination) and task.graph and task.is_beyond_scope:  # where any split may be drawn
            where = f" It was testing markets of {len(task.graph.agents)} agents."
        unknown = Unknown.because(why + where, Cause.ENDLESS if is_stuck else Cause.LOST)
        for index in task.claims:
            if not isinstance(self._checks[task.check].outcomes[index].get(task.graph), Refuted):
                self._record(task, Decided(index, unknown))

    def _simplify_priors(self) -> None:
        """Those of each Bayesian counterexample that will be shown, unless they are the user's own."""
        tasks: dict[Task, Graph | None] = {}
        for number, check in enumerate(self._checks):
            for index, claim in enumerate(check.claims):
                if claim.item.is_bayesian and not check.scope.market and (shown := simplest_refutation(check, index)):
                    graph, found = shown[0], shown[1].counterexample
                    if (witness := found.witness).coins is None:
                        tasks[Simplification(number, witness.market.graph, (index,), found.domain.numbers, witness)] = (
                            graph
                        )
        for task, (index, outcome, *_) in self._run(list(tasks)):
            self._checks[task.check].outcomes[index][tasks[task]] = outcome
