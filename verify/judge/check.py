"""One mechanism of a check, and what has been found about it so far."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.market import Graph
from properties.participation import FEASIBLE
from properties.shapes import BenchmarkProperty, ExpectationProperty, FalseNameProperty, Feasibility, Property
from verify.judge import budgets
from verify.judge.options import Options
from verify.judge.scope import Scope
from verify.results.coverage import Coverage
from verify.results.finding import Finding, weakest
from verify.results.obligation import Obligation
from verify.results.result import Named

AGENTS_WORTH_A_SHORTCUT = 6


@dataclass
class Check:
    """A mechanism, its claims with feasibility among them, and the findings for each claim on each graph."""

    mechanism: Named[Mechanism]
    claims: list[Named[Property]]
    asked: int  # how many of the claims were asked for
    scope: Scope
    graphs: list[Graph]
    tested: list[Graph]  # beyond those
    are_its_own: bool  # the claims are the mechanism's, since none was named
    findings: dict[int, dict[Graph, Finding]] = field(default_factory=lambda: defaultdict(dict))
    for_any_size: dict[int, Finding] = field(default_factory=dict)
    obligations: dict[int, list[Obligation]] = field(default_factory=lambda: defaultdict(list))  # of proofs in parts
    work: dict[int, int] = field(default_factory=lambda: defaultdict(int))  # by size: the most that a trace took
    seconds: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # and the longest task
    coverage: Coverage = field(default_factory=Coverage)
    numbers: str | None = None  # the type that the code has turned out to need

    @staticmethod
    def of(
        mechanism: Named[Mechanism], claims: Sequence[Named[Property]], options: Options, *, are_its_own: bool = False
    ) -> Check:
        scope = Scope.of(options, mechanism.item.domain, has_sizes=mechanism.item.markets == "orders")
        if scope.domain != mechanism.item.domain:
            mechanism = replace(mechanism, item=replace(mechanism.item, domain=scope.domain))
        claims = [replace(claim, item=claim.item.given(scope.domain)) for claim in claims]
        for claim in claims:
            require_meaning(mechanism, claim)
        graphs = scope.graphs_for(mechanism.item)
        needs_grid = any(claim.item.is_bayesian for claim in claims) and not scope.is_continuous
        if not scope.is_any_size and (scope.engine == "exhaustive" or needs_grid):
            scope.require_enumerable(graphs)
        claims = [replace(claim, item=FEASIBLE) if isinstance(claim.item, Feasibility) else claim for claim in claims]
        implied: list[Named[Property]] = [Named(FEASIBLE.name, FEASIBLE.name, FEASIBLE)]
        has_feasibility = any(isinstance(claim.item, Feasibility) for claim in claims)
        listed = [*claims, *([] if has_feasibility else implied)]
        return Check(mechanism, listed, len(claims), scope, graphs, scope.tested_for(mechanism.item), are_its_own)

    def is_refuted(self, index: int) -> bool:
        return any(found.counterexample for found in [*self.findings[index].values(), *self._for_any_size(index)])

    def open_claims(self) -> tuple[int, ...]:
        """Those worth taking to a larger market. None are, once the code is known to fail or not to end."""
        if self.is_refuted(self.feasibility) or any(f.ends_check for f in self.findings[self.feasibility].values()):
            return ()
        return tuple(index for index in range(self.asked) if not self.is_refuted(index))

    def is_out_of_work(self, index: int) -> bool:
        """Whether a smaller market was already too much for a default check."""
        return any(found.is_only_tested for found in self.findings[index].values())

    def is_unaffordable(self, agents: int) -> bool:
        """Whether a default check can foresee that this size is too much: the work grows at least as it last did."""
        last, before = self.work[agents - 1], self.work[agents - 2]
        is_budgeted = self.scope.is_default and self.so_far(self.feasibility).is_from_a_proof
        was_slow = agents > 3 and self.seconds[agents - 1] > budgets.SECONDS_BEFORE_THE_LAST_SIZE
        return is_budgeted and (was_slow or (before > 0 and last * last // before > budgets.CALLS_FOR_TRACING))

    def so_far(self, index: int) -> Finding:
        """What the engines have shown of a claim, in the markets that are done."""
        decided = [found for found in self.findings[index].values() if not found.is_only_tested]
        return weakest(decided) if decided else Finding("holds")

    def _for_any_size(self, index: int) -> list[Finding]:
        return [self.for_any_size[index]] if index in self.for_any_size else []

    def starts_again(self) -> bool:
        """A verdict names one type of number. Once the code is seen to need one, a pass on another is dropped."""
        of_feasibility = self.findings[self.feasibility]
        in_order = [of_feasibility[graph] for graph in self.graphs + self.tested if graph in of_feasibility]
        self.numbers = self.numbers or next((found.numbers for found in in_order if found.numbers), None)
        tables: list[dict[Any, Finding]] = [self.for_any_size, *self.findings.values()]
        unrefuted = [(table, key) for table in tables for key, found in table.items() if not found.counterexample]
        if all(table[key].numbers == self.numbers for table, key in unrefuted) or not self.open_claims():
            return False
        for table, key in unrefuted:
            del table[key]
        self.obligations.clear()
        return True

    @property
    def may_hold_for_any_size(self) -> bool:
        """Whether a proof for any number of agents would cover the scope, and is quicker than one for each graph."""
        scope, is_double = self.scope, all(graph.is_complete for graph in self.graphs)
        is_large = any(len(graph.agents) >= AGENTS_WORTH_A_SHORTCUT for graph in self.graphs)
        return is_double and is_large and scope.engine != "exhaustive" and not (scope.each_coin or scope.market)

    @property
    def feasibility(self) -> int:
        return next(k for k, claim in enumerate(self.claims) if isinstance(claim.item, Feasibility))


def require_meaning(mechanism: Named[Mechanism], claim: Named[Property]) -> None:
    """Refuse a property that says nothing clear about this kind of mechanism."""
    kind, item = mechanism.item.markets, claim.item
    other = item.other if isinstance(item, BenchmarkProperty | ExpectationProperty) else None
    why = ""
    if kind == "orders":
        why = item.not_for_orders or "priors say nothing of sizes and arrivals" * item.is_bayesian
        why = why or f"{other.name} is for single units" * (other.markets != "orders") if other else why
    elif kind == "bilateral" and isinstance(item, FalseNameProperty):
        why = "it is for one buyer and one seller, so there is no room for a false name"
    step = mechanism.item.domain.step
    if other and other.domain.numbers == "int" and not (step and step % 1 == 0):
        raise InputError(f"{other.name} takes ints, and {mechanism.label} is given other reports too. Add --tick 1.")
    if why:
        raise InputError(f"{claim.label} has no meaning for {mechanism.label}: {why}. Leave it out.")
    if other:
        other.require_parameters()
