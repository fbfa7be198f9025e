"""The pieces of work that a check is cut into, and how a worker carries each out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, NamedTuple

from mechanisms.model.market import Graph
from properties.shapes import Feasibility, Property
from verify import budgets
from verify.checking.any_size import model_of_any_size
from verify.checking.deciding import examine
from verify.checking.instance import Instance
from verify.checking.outcomes import GraphResult, GraphResults, is_whole
from verify.checking.preparing import NeedsType, require_type_of_runs, require_type_of_trace
from verify.checking.refuting import lowest_ratio, suggesting_reports, undecided, with_simpler_priors
from verify.checking.scope import Scope
from verify.checking.tactics import Unproved, by_z3_alone, climb, for_any_size
from verify.checking.thick_markets import LargeSearch, by_ranks
from verify.loading.coverage import coverage_so_far
from verify.loading.meter import Meter
from verify.loading.quiet import quiet
from verify.results.counterexample import Counterexample
from verify.results.coverage import Coverage
from verify.results.decisions import Cause, OnGrid, OnlyTested, Refuted
from verify.results.signals import Signal, attempt
from verify.results.witness import Witness
from verify.tester.campaign import Testing
from verify.trusted.instrumentation.watcher import current_session
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.kernel.transport import Subjects
from verify.trusted.smt.prover import Evidence


@dataclass(frozen=True)
class Task(ABC):
    check: int  # by position, as are the claims
    graph: Graph
    claims: tuple[int, ...]  # feasibility comes first
    numbers: str | None  # the type that the code is given
    is_optional: ClassVar[bool] = False  # no verdict depends on its being finished

    def instance(self, plain: Instance, subjects: Subjects) -> Instance:
        return plain

    @abstractmethod
    def outcomes(self, instance: Instance, claims: Sequence[Property]) -> GraphResults: ...


@dataclass(frozen=True)
class FirstCalls(Task):
    """A few watched runs show whether the code opens files."""

    is_optional = True

    def outcomes(self, instance: Instance, claims: Sequence[Property]) -> GraphResults:
        attempt(instance.tester.warm_up)  # the task for this graph will meet any signal again, and report it
        return iter(())


@dataclass(frozen=True)
class ForAnySize(Task):
    def outcomes(self, instance: Instance, claims: Sequence[Property]) -> GraphResults:
        model = attempt(model_of_any_size, instance)
        for claim in claims:
            if isinstance(model, Signal):
                yield claim, replace(undecided(model), cause=Cause.ONE_SIZE_ONLY)
            else:
                instance.tester.has_traded = model.has_traded
                yield claim, for_any_size(instance, claim)


@dataclass(frozen=True)
class Examination(Task):
    """It does all that is done on one graph. Its fields are as `examine` and `Instance` take them."""

    lemmas: bytes = b""
    only_tested: tuple[tuple[int, bool], ...] = ()
    is_beyond_scope: bool = False
    is_proved_so_far: bool = False
    expects_floats: bool = False
    peers: int = 1

    def instance(self, plain: Instance, subjects: Subjects) -> Instance:
        seconds = budgets.SECONDS_FOR_PROVING if self.is_proved_so_far else budgets.SECONDS_WITHOUT_A_PROOF
        share = 1 if self.graph.is_complete else budgets.SHARE_FOR_AN_INCOMPLETE_GRAPH
        return replace(
            plain,
            lemmas=subjects.unpack(self.lemmas) if self.lemmas else (),
            is_beyond_scope=self.is_beyond_scope,
            peers=self.peers,
            is_proved_so_far=self.is_proved_so_far,
            meter=Meter(seconds * share if plain.is_budgeted else None),
        )

    def outcomes(self, instance: Instance, claims: Sequence[Property]) -> GraphResults:
        instance.tester.expect_floats(self.expects_floats)
        only_tested = {claims[self.claims.index(index)]: is_proved for index, is_proved in self.only_tested}
        others = [claim for claim in dict.fromkeys(claims) if not isinstance(claim, Feasibility)]
        return examine(instance, claims[0], others, only_tested)


@dataclass(frozen=True)
class LemmaTask(Task):
    """Z3 alone tries one claim on a large graph, for one agent's lies."""

    liar: int | None
    is_optional = True

    def outcomes(self, instance: Instance, claims: Sequence[Property]) -> GraphResults:
        instance.once(require_type_of_runs, partial(require_type_of_runs, instance))
        instance.once(require_type_of_trace, partial(require_type_of_trace, instance))
        if not isinstance(found := by_z3_alone(instance, claims[0], self.liar), Unproved):
            yield claims[0], found


@dataclass(frozen=True)
class ByRanks(Task):
    """It proves claims on a complete graph that is past the usual scope of a default check."""

    def outcomes(self, instance: Instance, claims: Sequence[Property]) -> GraphResults:
        for claim in dict.fromkeys(claims):
            if not isinstance(found := climb([by_ranks], instance, claim), Unproved):
                yield claim, found


@dataclass(frozen=True)
class SolverSearch(Task):
    search: LargeSearch

    def outcomes(self, instance: Instance, claims: Sequence[Property]) -> GraphResults:
        require_type_of_runs(instance)
        for claim in dict.fromkeys(claims):
            if isinstance(found := attempt(self.search, instance, claim), Signal):
                yield claim, undecided(found)
                return
            yield claim, found


@dataclass(frozen=True)
class Simplification(Task):
    witness: Witness
    is_optional = True

    def outcomes(self, instance: Instance, claims: Sequence[Property]) -> GraphResults:
        if isinstance(found := attempt(with_simpler_priors, instance, claims[0], self.witness), Refuted):
            yield claims[0], found


class Decided(NamedTuple):
    claim: int
    outcome: GraphResult
    testing: Testing | None = None
    lowest: Counterexample | None = None  # the case with the lowest ratio, if there is no proof


class Finished(NamedTuple):
    """A task ends by telling what it saw on its way."""

    coverage: Coverage
    work: int  # the calls that went into tracing
    seconds: float  # of the processor
    has_traded: bool
    opens_files: bool


@dataclass(frozen=True)
class CheckWork:
    """It has all that a worker needs to carry out any task of some checks."""

    scopes: Sequence[Scope]
    subjects: Sequence[Subjects]
    evidence: Evidence
    _latest: dict[object, Instance] = field(default_factory=dict)  # the lemmas on one graph share its trace

    def __call__(self, task: Task) -> Iterator[bytes]:
        subjects = self.subjects[task.check]
        with quiet():
            try:
                yield from map(subjects.pack, _messages(task, self._instance(task), subjects))
            except NeedsType as need:
                yield subjects.pack(need)

    def _instance(self, task: Task) -> Instance:
        plain = Instance(self.scopes[task.check].taking(task.numbers), task.graph, self.evidence)
        if not isinstance(task, LemmaTask):
            return task.instance(plain, self.subjects[task.check])
        if (key := (task.check, task.graph, task.numbers)) not in self._latest:
            self._latest.clear()
        return self._latest.setdefault(key, plain)


def _messages(task: Task, instance: Instance, subjects: Subjects) -> Iterator[Decided | Finished]:
    session, claims = current_session(), [subjects.claims[index] for index in task.claims]
    started = session.clock()
    for claim, outcome in task.outcomes(instance, claims):
        if isinstance(outcome, Refuted):
            outcome = suggesting_reports(instance, claim, outcome)
        is_unproved = isinstance(outcome, OnGrid | OnlyTested | Theorem) and not is_whole(outcome)
        lowest = lowest_ratio(instance, claim) if is_unproved else None
        testing = replace(instance.log[claim], lowest=None)
        yield from (Decided(k, outcome, testing, lowest) for k in task.claims if subjects.claims[k] is claim)
    is_forecast_from = isinstance(task, Examination) and instance.scope.is_default and not task.is_beyond_scope
    work = session.paths * instance.cost_of_a_path if is_forecast_from and session.paths else 0
    coverage = coverage_so_far(instance.mechanism)
    yield Finished(coverage, work, session.clock() - started, instance.has_traded, session.habits.opens_files)
