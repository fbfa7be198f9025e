"""`verify paper`: deciding each of the paper's statements."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from mechanisms.model.definition import Mechanism
from properties.shapes import Property
from properties.statements.parts import CheckedClaims, Part, Statement, conjunction, shared_work
from verify.checking.options import Options
from verify.checking.schedule import check_all
from verify.commands.paper.examples import Calculation, Example, calculate
from verify.loading.quiet import quiet
from verify.results.decisions import PRIORS, VERDICTS, Verdict
from verify.results.result import Result
from verify.results.signals import Signal, attempt
from verify.workers.choice import computed, open_pool
from verify.workers.deadline import Interrupted, Stopped, time_limit
from verify.workers.pool import Progress, no_progress
from verify.workers.processes import available_cores

BATCHES_FOR_EACH_WORKER = 4  # with fewer, it is quicker to let each check in turn have all the workers

Ground = Result | Calculation


@dataclass(frozen=True)
class Ruling:
    statement: Statement
    evidence: Sequence[Ground]

    @property
    def weakest(self) -> Ground:
        return max(self.evidence, key=lambda part: (VERDICTS.index(part.verdict), PRIORS.index(part.priors)))

    @property
    def verdict(self) -> Verdict:
        return self.weakest.verdict

    @property
    def is_as_documented(self) -> bool:
        return self.verdict != "unknown" and (self.verdict != "refuted") == self.statement.is_true


class _Batch(NamedTuple):
    """These claims are checked together, because they share a trace."""

    mechanism: str | Mechanism
    options: dict[str, Any]
    claims: list[str | Property]


class _Place(NamedTuple):
    """It says where a piece of evidence will be found: in which task's answer, and at which position."""

    task: int
    position: int


class Reviewer:
    """Many statements share checks, and each is run once."""

    def __init__(self, max_agents: int, timeout: float | None, jobs: int | None) -> None:
        self._max_agents, self._timeout, self._jobs = max_agents, timeout, jobs

    def review(self, statements: Sequence[Statement], progress: Progress = no_progress) -> list[Ruling]:
        tasks: dict[object, _Batch | Example] = {}
        places = [[place for part in s.parts for place in self._plan(part, tasks)] for s in statements]
        answers: dict[int, Sequence[Ground]] = {}
        stopped = ""

        def show_progress() -> None:
            progress(sum(all(place.task in answers for place in own) for own in places), len(statements), "")

        is_plenty = len(tasks) >= BATCHES_FOR_EACH_WORKER * (self._jobs or available_cores())
        carry_out = self._side_by_side if is_plenty else self._in_turn
        try:
            with time_limit(self._timeout):
                carry_out(list(tasks.values()), answers, show_progress)
        except Stopped as stop:
            stopped = str(stop)
        return [
            Ruling(statement, [answers[task][k] if task in answers else _undecided(stopped) for task, k in own])
            for statement, own in zip(statements, places)
        ]

    def _plan(self, part: Part, tasks: dict[object, _Batch | Example]) -> Iterator[_Place]:
        """Add to the tasks whatever they lack of this part."""
        if not isinstance(part, CheckedClaims):
            tasks[len(tasks)] = part
            yield _Place(len(tasks) - 1, 0)
            return
        is_sized = {"max_agents", "buyers", "market"} & set(part.options)
        options = {**part.options, **({} if is_sized else {"max_agents": self._max_agents + part.more_agents})}
        for claim in part.properties:
            key = part.mechanism, repr(sorted(options.items())), shared_work(claim)
            batch = tasks.setdefault(key, _Batch(part.mechanism, options, []))
            assert isinstance(batch, _Batch)
            if claim not in batch.claims:
                batch.claims.append(claim)
            yield _Place(list(tasks).index(key), batch.claims.index(claim))

    def _in_turn(
        self, tasks: Sequence[_Batch | Example], answers: dict[int, Sequence[Ground]], tick: Callable[[], None]
    ) -> None:
        for number, task in enumerate(tasks):
            if isinstance(task, _Batch):
                answers[number] = results = _check(task, self._jobs, tick)
                if any(result._is_interrupted for result in results):
                    raise Interrupted
            else:
                answers[number] = [computed(partial(_calculate, task, self._max_agents), None)]

    def _side_by_side(
        self, tasks: Sequence[_Batch | Example], answers: dict[int, Sequence[Ground]], tick: Callable[[], None]
    ) -> None:
        """One pool serves them all, so each worker loads the solver once, and remembers its answers."""
        largest_first = sorted(range(len(tasks)), key=lambda number: -_size(tasks[number]))
        with open_pool(partial(_answer, tasks, self._max_agents), jobs=self._jobs) as pool:
            for event in pool.run(largest_first):
                if event.result:
                    answers[event.task] = pickle.loads(event.result)
                elif event.lost:
                    answers[event.task] = [_undecided(event.lost.rstrip("."))] * _size(tasks[event.task])
                tick()


def _size(task: _Batch | Example) -> int:
    return len(task.claims) if isinstance(task, _Batch) else 1


def _undecided(reason: str) -> Calculation:
    return Calculation("unknown", "", reason)


def _answer(tasks: Sequence[_Batch | Example], max_agents: int, number: int) -> Iterator[bytes]:
    """This runs in a worker. A result holds its mechanism and its claim, which the standard pickle may refuse."""
    task = tasks[number]
    yield cloudpickle.dumps(
        _check(task, 1, lambda: None) if isinstance(task, _Batch) else [_calculate(task, max_agents)]
    )


def _calculate(example: Example, max_agents: int) -> Calculation:
    with quiet():
        found = attempt(calculate, example, max_agents)
    return _undecided(str(found)) if isinstance(found, Signal) else found


def _check(batch: _Batch, jobs: int | None, tick: Callable[[], None]) -> list[Result]:
    """Give a result for each claim."""

    def results(claims: Sequence[str | Property]) -> list[Result]:
        options = Options(**batch.options, jobs=jobs)
        return check_all([batch.mechanism], claims, options, progress=lambda *_: tick())[: len(claims)]

    if together := conjunction(batch.claims):
        (result,) = results([together])
        is_proved = result.verdict == "proved" and result.priors != "listed"
        if is_proved or result._is_interrupted:
            return [replace(result, property=getattr(claim, "name", "")) for claim in batch.claims]
    return results(batch.claims)
