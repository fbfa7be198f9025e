"""The pieces of work that a check is cut into, and how a worker carries each out."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mechanisms.model.market import Graph
from properties.shapes import Feasibility, Property
from verify import budgets
from verify.checking.deciding import examine
from verify.checking.instance import Instance
from verify.checking.outcomes import GraphResult, is_whole
from verify.checking.preparing import NeedsType, require_type_of_runs, require_type_of_trace
from verify.checking.refuting import lowest_ratio, suggesting_reports, undecided, with_simpler_priors
from verify.checking.scope import Scope
from verify.checking.tactics import attempt, without_testing
from verify.checking.thick_markets import Search, by_ranks
from verify.loading.coverage import coverage_so_far
from verify.loading.meter import Meter
from verify.loading.quiet import quiet
from verify.results.counterexample import Counterexample
from verify.results.coverage import Coverage
from verify.results.decisions import Cause, OnGrid, OnlyTested, Refuted
from verify.results.signals import Endless, Signal
from verify.results.witness import Witness
from verify.tester.campaign import Testing
from verify.trusted.instrumentation.watcher import current_session
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.kernel.transport import Subjects
from verify.trusted.smt.prover import Evidence


@dataclass(frozen=True)
class Task:
    check: int
    graph: Graph | None  # None stands for any size
    claims: tuple[int, ...]  # by position, feasibility first
    numbers: str | None  # the type that the code is given


@dataclass(frozen=True)
class FirstCalls(Task):
    """A few watched runs, which show whether the code opens files."""


@dataclass(frozen=True)
class Examination(Task):
    """Its fields are as `examine` and `Instance` take them."""

    lemmas: bytes = b""
    only_tested: tuple[tuple[int, bool], ...] = ()
    is_beyond_scope: bool = False
    is_proved_so_far: bool = False
    expects_floats: bool = False
    peers: int = 1


@dataclass(frozen=True)
class LemmaTask(Task):
    """One claim on a large graph, for one agent's lies, by Z3 alone."""

    liar: int | None


@dataclass(frozen=True)
class ByRanks(Task):
    """Proofs on a complete graph that is past the usual scope of a default check."""


@dataclass(frozen=True)
class SearchInOrder(Task):
    search: Search


@dataclass(frozen=True)
class Simplification(Task):
    witness: Witness


class Decided(NamedTuple):
    claim: int
    outcome: GraphResult
    testing: Testing | None = None
    lowest: Counterexample | None = None  # the case with the lowest ratio, if there is no proof


class Finished(NamedTuple):
    """What a task saw on its way."""

    coverage: Coverage
    work: int  # the calls that went into tracing
    seconds: float  # of the processor
    has_traded: bool
    opens_files: bool


class Retyped(NamedTuple):
    """The task ended early, since the code needs this type of number."""

    numbers: str


Message = Decided | Finished | Retyped


@dataclass(frozen=True)
class CheckWork:
    """What a worker needs to carry out any task of some checks."""

    scopes: Sequence[Scope]
    subjects: Sequence[Subjects]
    evidence: Evidence
    _latest: dict[object, Instance] = field(default_factory=dict)  # the lemmas on one graph share its trace

    def __call__(self, task: Task) -> Iterator[bytes]:
        subjects = self.subjects[task.check]
        with quiet():
            try:
                yield from map(subjects.pack, self._messages(task, [subjects.claims[index] for index in task.claims]))
            except NeedsType as need:
                yield subjects.pack(Retyped(need.numbers))

    def _messages(self, task: Task, claims: Sequence[Property]) -> Iterator[Message]:
        scope, started = self.scopes[task.check].taking(task.numbers), current_session().clock()
        if task.graph is None:
            yield from self._for_any_size(task, scope, claims)
            return
        instance = self._instance(task, scope, task.graph)
        for claim, outcome in self._outcomes(task, instance, claims):
            if isinstance(outcome, Refuted):
                outcome = suggesting_reports(instance, claim, outcome)
            testing = replace(instance.log[claim], lowest=None)
            is_unproved = isinstance(outcome, OnGrid | OnlyTested | Theorem) and not is_whole(outcome)
            lowest = lowest_ratio(instance, claim) if is_unproved else None
            yield from (
                Decided(index, outcome, testing, lowest)
                for index, listed in zip(task.claims, claims)
                if listed is claim
            )
        if not isinstance(task, Simplification):
            paths = current_session().paths if scope.is_default and not instance.is_beyond_scope else 0
            yield _finished(scope, paths and paths * instance.cost_of_a_path, started, instance.has_traded)

    def _for_any_size(self, task: Task, scope: Scope, claims: Sequence[Property]) -> Iterator[Message]:
        from verify.checking.any_size import AnySizeJudge

        try:
            judge = AnySizeJudge(scope, self.evidence)
        except Signal as signal:
            unknown = replace(undecided(signal), cause=Cause.ONE_SIZE_ONLY)
            yield from (Decided(index, unknown) for index in task.claims)
            return
        yield from (Decided(index, judge.outcome(claim)) for index, claim in zip(task.claims, claims))
        yield _finished(scope, 0, current_session().clock(), judge.has_traded)

    def _outcomes(
        self, task: Task, instance: Instance, claims: Sequence[Property]
    ) -> Iterator[tuple[Property, GraphResult]]:
        claim = claims[0]
        match task:
            case Examination():
                instance.tester.expect_floats(task.expects_floats)
                only_tested = {self.subjects[task.check].claims[index]: flag for index, flag in task.only_tested}
                others = [other for other in dict.fromkeys(claims) if not isinstance(other, Feasibility)]
                yield from examine(instance, claim, others, only_tested)
            case LemmaTask(liar=liar):
                instance.once(require_type_of_runs, lambda: require_type_of_runs(instance))
                instance.once(require_type_of_trace, lambda: require_type_of_trace(instance))
                if found := without_testing(instance, claim, liar):
                    yield claim, found
            case ByRanks():
                for claim in dict.fromkeys(claims):
                    if isinstance(proved := attempt(by_ranks, instance, claim), Theorem | Refuted):
                        yield claim, proved
            case SearchInOrder(search=search):
                require_type_of_runs(instance)
                for claim in dict.fromkeys(claims):
                    try:
                        searched = search(instance, claim)
                    except Endless as stop:
                        yield claim, undecided(stop)
                        return
                    yield claim, searched.refuted or OnlyTested(solved_up_to=searched.agents)
            case Simplification(witness=witness):
                with suppress(Signal):
                    yield claim, with_simpler_priors(instance, claim, witness)
            case FirstCalls():
                with suppress(Signal):  # which the task for this graph will meet again, and report
                    instance.tester.warm_up()

    def _instance(self, task: Task, scope: Scope, graph: Graph) -> Instance:
        instance = Instance(scope, graph, self.evidence)
        if isinstance(task, LemmaTask):
            if (key := (task.check, graph, task.numbers)) not in self._latest:
                self._latest.clear()
            return self._latest.setdefault(key, instance)
        if not isinstance(task, Examination):
            return instance
        seconds: float = budgets.SECONDS_FOR_PROVING if task.is_proved_so_far else budgets.SECONDS_WITHOUT_A_PROOF
        seconds *= 1 if graph.is_complete else budgets.SHARE_FOR_AN_INCOMPLETE_GRAPH
        return replace(
            instance,
            lemmas=self.subjects[task.check].unpack(task.lemmas) if task.lemmas else (),
            is_beyond_scope=task.is_beyond_scope,
            peers=task.peers,
            is_proved_so_far=task.is_proved_so_far,
            meter=Meter(seconds if instance.is_budgeted else None),
        )


def _finished(scope: Scope, work: int, started: float, has_traded: bool) -> Finished:
    opens_files = current_session().habits.opens_files
    return Finished(
        coverage_so_far(scope.mechanism), work, current_session().clock() - started, has_traded, opens_files
    )
