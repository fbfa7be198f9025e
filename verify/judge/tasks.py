"""The pieces of work that a check is cut into, and how a worker carries one out."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Graph
from properties.participation import FEASIBLE
from properties.shapes import Feasibility, Property
from verify.judge.budgets import StoppableProver
from verify.judge.deciding import Part, examine
from verify.judge.expectations import with_simpler_priors
from verify.judge.instance import Instance, or_unknown
from verify.judge.proving import Agents
from verify.judge.scope import Scope
from verify.judge.verdict import with_caveats
from verify.results.coverage import Coverage
from verify.results.finding import Finding
from verify.results.signals import Signal
from verify.results.witness import Witness
from verify.user_code.coverage import coverage_so_far
from verify.user_code.quiet import quiet
from verify.user_code.watcher import current_session

ByClaim = tuple[tuple[int, Finding], ...]
"""Findings, each after the position of its claim."""


class Task(NamedTuple):
    kind: Literal["graph", "any size", "part", "simplify", "first calls"]
    check: int
    graph: Graph
    claims: tuple[int, ...]
    numbers: str | None = None  # the type that smaller markets have shown to suit the code
    # For a graph, as `examine` and `Instance` take them.
    proofs: ByClaim = ()
    unprovable: ByClaim = ()
    is_beyond_scope: bool = False
    is_proved_so_far: bool = False
    peers: int = 1
    # For a part: whose lies it covers.
    agents: Agents = None
    # To simplify: a witness to a claim about expectations.
    witness: Witness | None = None


class News(NamedTuple):
    """A finding about the claim at some position; or, at the end of a task, the statements that it ran and its work."""

    claim: int = -1
    finding: Finding | None = None
    coverage: Coverage = Coverage()
    work: int = 0  # the calls that went into tracing
    seconds: float = 0  # of the processor, for the whole task
    opens_files: bool = False


@dataclass(frozen=True)
class Work:
    """What a worker needs to carry out any task of some checks."""

    checks: Sequence[tuple[Mechanism, Sequence[Property], Scope]]
    certify: bool
    recheck: bool
    is_own_process: bool
    _parts: dict[object, Part] = field(default_factory=dict)  # those of one graph share its trace

    def __call__(self, task: Task) -> Iterator[News]:
        _, claims, _ = self.checks[task.check]
        started = time.thread_time()
        with quiet(may_exit=self.is_own_process):
            instance = self._instance(task)
            for claim, finding in self._findings(task, instance, [claims[index] for index in task.claims]):
                finding = replace(finding, numbers=finding.numbers or task.numbers)
                for index, listed in enumerate(claims):
                    if listed is claim or (isinstance(listed, Feasibility) and isinstance(claim, Feasibility)):
                        yield News(index, finding)
            if task.kind != "simplify" and not task.is_beyond_scope:
                paths = current_session().paths if task.kind == "graph" and instance.scope.is_default else 0
                work, seconds = paths and paths * instance.cost_of_a_path, time.thread_time() - started
                opens_files = any(watcher.opens_files for watcher in current_session().watchers.values())
                yield News(coverage=coverage_so_far(), work=work, seconds=seconds, opens_files=opens_files)

    def _findings(
        self, task: Task, instance: Instance, wanted: Sequence[Property]
    ) -> Iterable[tuple[Property, Finding]]:
        if task.kind == "first calls":
            with suppress(Signal):  # which the task for this graph will meet again, and report
                assert instance.tester.cost
            return []
        if task.kind == "any size":
            return self._for_any_size(instance, wanted)
        if task.kind == "part":
            key = task.check, task.graph, task.numbers
            if key not in self._parts:
                self._parts.clear()
                self._parts[key] = Part(instance)
            found = self._parts[key].attempt(wanted[0], task.agents)
            return [(wanted[0], found)] if found else []
        if task.witness:
            simplest = with_simpler_priors(instance, wanted[0], task.witness)
            return [(wanted[0], or_unknown(instance.refuted, wanted[0], [simplest], on_grid=True))]
        proofs, unprovable = (self._by_property(task, given) for given in (task.proofs, task.unprovable))
        return examine(instance, wanted, proofs, unprovable)

    def _for_any_size(self, instance: Instance, wanted: Sequence[Property]) -> Iterator[tuple[Property, Finding]]:
        from verify.judge.any_size import for_any_size

        mechanism, scope = instance.mechanism, instance.scope
        findings = for_any_size(mechanism, wanted, instance.prover, refutes=scope.is_any_size, admits=scope.admits)
        for claim, found in findings:
            yield claim, with_caveats(found, mechanism, claim, ())

    def _by_property(self, task: Task, findings: ByClaim) -> dict[Property, Finding]:
        _, claims, _ = self.checks[task.check]
        # On a cluster the claims are copies, and feasibility is known by its identity.
        own = [FEASIBLE if isinstance(claim, Feasibility) else claim for claim in claims]
        return {own[index]: finding for index, finding in findings}

    def _instance(self, task: Task) -> Instance:
        mechanism, _, scope = self.checks[task.check]
        instance = Instance(mechanism, task.graph, scope, StoppableProver(keep=self.certify, recheck=self.recheck))
        instance = replace(
            instance,
            is_beyond_scope=task.is_beyond_scope,
            peers=task.peers,
            claims=len(task.claims),
            is_proved_so_far=task.is_proved_so_far,
        )
        return instance.taking(task.numbers) if task.numbers else instance
