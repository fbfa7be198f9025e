"""Running a check: size by size, smallest first, dropping each claim once it is refuted.

A size is finished before the next begins, so the results do not depend on how many workers there are.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from mechanisms.core.definition import Mechanism, Rule
from mechanisms.core.errors import require_extra
from mechanisms.core.market import Graph
from properties.participation import FEASIBLE
from properties.shapes import Feasibility, Property
from verify.jobs.check.fixed_coins import averages_coins
from verify.jobs.check.scope import Scope
from verify.jobs.check.setting import Setting
from verify.jobs.check.unit import examine
from verify.jobs.options import Options
from verify.results.finding import Finding, unknown, weakest
from verify.results.result import Named, Result
from verify.solvers.prover import Prover
from verify.user_code.loading import find_claims, find_mechanisms
from verify.user_code.quiet import quiet
from verify.workers.choice import open_pool
from verify.workers.pool import Pool, Stopped

Progress = Callable[[int, int], None]
"""Told how many graphs are done, and of how many."""


@dataclass
class Subject:
    """A mechanism, its claims with feasibility among them, and the findings for each claim on each graph."""

    mechanism: Named[Mechanism]
    claims: list[Named[Property]]
    asked: int  # how many of the claims were asked for
    scope: Scope
    graphs: list[Graph]
    scouted: list[Graph]
    findings: dict[int, dict[Graph, Finding]] = field(default_factory=lambda: defaultdict(dict))

    @staticmethod
    def of(mechanism: Named[Mechanism], claims: Sequence[Named[Property]], options: Options) -> Subject:
        scope = Scope.of(options, mechanism.item.domain)
        if scope.domain != mechanism.item.domain:
            mechanism = replace(mechanism, item=replace(mechanism.item, domain=scope.domain))
        claims = [replace(claim, item=claim.item.given(scope.domain)) for claim in claims]
        graphs = scope.graphs_for(mechanism.item)
        if scope.engine == "exhaustive" or (
            any(claim.item.is_bayesian for claim in claims) and not scope.is_continuous
        ):
            scope.require_enumerable(graphs)
        implied: list[Named[Property]] = [Named(FEASIBLE.name, FEASIBLE.name, FEASIBLE)]
        has_feasibility = any(isinstance(claim.item, Feasibility) for claim in claims)
        listed = [*claims, *([] if has_feasibility else implied)]
        return Subject(mechanism, listed, len(claims), scope, graphs, scope.scouted_for(mechanism.item))

    def open_claims(self) -> tuple[int, ...]:
        return tuple(k for k in range(self.asked) if not any(f.counterexample for f in self.findings[k].values()))


class Task(NamedTuple):
    subject: int
    graph: Graph
    claims: tuple[int, ...]
    is_scouted: bool


@dataclass(frozen=True)
class Job:
    """What a worker needs to carry out any task of a check."""

    subjects: Sequence[tuple[Mechanism, Sequence[Property], Scope]]
    certify: bool
    recheck: bool

    def __call__(self, task: Task) -> Iterator[tuple[int, Finding]]:
        mechanism, claims, scope = self.subjects[task.subject]
        wanted = [claims[index] for index in task.claims]
        prover = Prover(keep=self.certify, recheck=self.recheck)
        setting = Setting(mechanism, task.graph, scope, prover, is_scouted=task.is_scouted)
        with quiet():
            for claim, finding in examine(setting, wanted):
                for index, listed in enumerate(claims):
                    if listed is claim or (isinstance(listed, Feasibility) and isinstance(claim, Feasibility)):
                        yield index, finding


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
    subjects = [Subject.of(named, find_claims(named, properties), options) for named in find_mechanisms(mechanisms)]
    work = [(s.mechanism.item, [claim.item for claim in s.claims], s.scope) for s in subjects]
    job = Job(work, bool(options.certificate), options.recheck)
    with open_pool(
        job, timeout=options.timeout, jobs=options.jobs, scheduler=options.scheduler, is_command=is_command
    ) as pool:
        stopped = carry_out(subjects, pool, progress)
    return [result for subject in subjects for result in results(subject, stopped)]


def carry_out(subjects: list[Subject], pool: Pool, progress: Progress | None) -> str | None:
    """Fill in the subjects' findings. Returns why the work stopped early, if it did."""
    total, done = sum(len(subject.graphs + subject.scouted) for subject in subjects), 0
    try:
        for size in sorted({len(graph.agents) for subject in subjects for graph in subject.graphs + subject.scouted}):
            tasks = [
                Task(number, graph, claims, graph in subject.scouted)
                for number, subject in enumerate(subjects)
                if (claims := subject.open_claims())
                for graph in subject.graphs + subject.scouted
                if len(graph.agents) == size
            ]
            for event in pool.run(tasks):
                if event.result is not None:
                    index, finding = event.result
                    subjects[event.task.subject].findings[index][event.task.graph] = finding
                elif event.is_last:
                    done += 1
                    for index in event.task.claims if event.lost and not event.task.is_scouted else ():
                        subjects[event.task.subject].findings[index].setdefault(event.task.graph, unknown(event.lost))
                if progress:
                    progress(done, total)
    except Stopped as stop:
        return str(stop)
    return None


def results(subject: Subject, stopped: str | None) -> Iterator[Result]:
    scope = subject.scope
    trades = any(finding.has_traded for findings in subject.findings.values() for finding in findings.values())
    for index, claim in enumerate(subject.claims):
        found = subject.findings[index]
        findings = [found[graph] for graph in subject.graphs + subject.scouted if graph in found]
        if any(graph not in found for graph in subject.graphs):
            findings.insert(0, Finding("unknown", notes={"stopped": f"{stopped}. {_extent(subject.graphs, found)}"}))
        whole = weakest(findings)
        if index >= subject.asked and not whole.counterexample:
            continue
        if not trades and whole.verdict in ("proved", "holds"):
            whole = whole.noting("idle", "The mechanism never trades in these markets, so this says little.")
        if whole.verdict == "holds" and claim.item.is_bayesian and whole.priors == "listed" and not scope.market:
            whole = whole.noting("panel", "Only the panel of priors was tried. `verify search` tries many more.")
        settled = sum(finding.verdict != "unknown" for finding in found.values())
        domain = replace(scope.domain, numbers=whole.numbers or scope.domain.numbers)
        each_coin = scope.each_coin and averages_coins(claim.item)
        covering = _covering(subject.graphs, replace(scope, domain=domain, each_coin=each_coin), whole)
        yield Result.of(subject.mechanism, claim, whole, settled, covering, domain=domain, each_coin=each_coin)


def _extent(graphs: Sequence[Graph], found: dict[Graph, Finding]) -> str:
    """How far a check that stopped early had got."""
    complete: list[Graph] = []
    for _, group in itertools.groupby(graphs, key=lambda graph: len(graph.agents)):
        level = list(group)
        if not all(graph in found and found[graph].verdict != "unknown" for graph in level):
            break
        complete += level
    if not complete:
        return "No size of market was completed."
    verdict = weakest([found[graph] for graph in complete]).verdict
    return f"It {'is proved' if verdict == 'proved' else 'holds'} for up to {len(complete[-1].agents)} agents."


def _covering(graphs: Sequence[Graph], scope: Scope, finding: Finding) -> str:
    largest = graphs[-1]
    count = f"{len(graphs):,} {'complete ' if all(g.is_complete for g in graphs) else ''}graph{'s' * (len(graphs) > 1)}"
    if scope.market:
        markets = "the given market"
    elif scope.is_sized_by_user:
        markets = f"{count} of {largest.buyers} x {largest.sellers}"
    else:
        markets = f"{count} of up to {len(largest.agents)} agents"
    if finding.verdict not in ("proved", "holds"):
        return f"not settled for {markets}" if finding.verdict == "unknown" else markets
    priors = {
        "unused": [],
        "every": ["every prior"],
        "every-on-grid": ["every prior on it"],
        "listed": ["its priors" if scope.market else "the panel of priors"],
    }[finding.priors]
    reports = scope.domain.describe() if finding.verdict == "proved" else scope.describe_grid()
    if scope.domain.numbers in ("float", "decimal", "int"):
        reports += f" as {scope.domain.numbers}s"
    if finding.verdict == "proved" and "floats" in finding.notes:
        reports += " (float rounding is not modelled)"
    covered = [reports, *priors, *["each outcome of the coins"] * scope.each_coin]
    return ", ".join([markets, *covered] if scope.market else [*covered, markets])
