"""One mechanism of a check, and what has been found about it so far."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mechanisms.core.definition import Mechanism
from mechanisms.core.market import Graph
from properties.participation import FEASIBLE
from properties.shapes import Feasibility, Property
from verify.jobs.check.scope import Scope
from verify.jobs.options import Options
from verify.results.finding import Finding
from verify.results.result import Named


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

    @property
    def feasibility(self) -> int:
        return next(k for k, claim in enumerate(self.claims) if isinstance(claim.item, Feasibility))
