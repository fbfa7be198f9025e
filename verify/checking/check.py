"""One mechanism of a check, and what has been decided about it so far."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from mechanisms.model.definition import DEFAULT_CLAIMS_OF_ORDERS, Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.market import Graph
from properties import exchange
from properties.continuous import ContinuousRule
from properties.participation import FEASIBLE
from properties.shapes import FalseNameProperty, Feasibility, Property
from verify import budgets
from verify.checking.options import Options
from verify.checking.outcomes import GraphResult, is_whole
from verify.checking.scope import DEFAULT_AGENTS, Scope
from verify.loading.finding import find_claims
from verify.results.counterexample import Counterexample
from verify.results.coverage import Coverage
from verify.results.decisions import Cause, Decision, OnlyTested, Pass, Refuted, Unknown
from verify.results.result import NAMED_FEASIBLE, Named
from verify.tester.campaign import Testing
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.kernel.transport import Subjects

_is_whole = lru_cache(maxsize=4096)(is_whole)


@dataclass(eq=False)
class Record:
    """It holds what has been found about one claim. The graph None stands for any size."""

    position: int
    named: Named[Property]
    is_asked: bool = True  # feasibility is decided even if it is not
    is_inferred: bool = False  # it is a rule of an exchange, tried on a book that has no claims of its own
    outcomes: dict[Graph | None, GraphResult] = field(default_factory=dict)
    further: list[GraphResult] = field(default_factory=list)  # by ranks or in order, past the usual scope
    testing: dict[Graph | None, Testing] = field(default_factory=dict)
    lowest: dict[Graph | None, Counterexample] = field(default_factory=dict)  # the case with the lowest ratio

    @property
    def claim(self) -> Property:
        return self.named.item

    @property
    def found(self) -> list[GraphResult]:
        return [*self.outcomes.values(), *self.further]

    @property
    def is_refuted(self) -> bool:
        return any(isinstance(outcome, Refuted) for outcome in self.found)

    @property
    def theorems(self) -> dict[Graph | None, Theorem]:
        """These are the theorems about the code as it runs."""
        return {one.extent.graph: one for one in self.found if isinstance(one, Theorem) and _is_whole(one)}

    def start_again(self) -> None:
        self.outcomes = {graph: found for graph, found in self.outcomes.items() if isinstance(found, Refuted)}
        self.further, self.testing, self.lowest = [], {}, {}


class Check:
    """It holds a mechanism, its claims with feasibility among them, and how each has come out so far."""

    def __init__(self, position: int, mechanism: Named[Mechanism], properties: Sequence[Any], options: Options) -> None:
        claims = find_claims(mechanism, properties)
        self.position, self.has_own_claims = position, not properties
        self.scope = scope = Scope.of(options, mechanism.item)
        """Its mechanism has the type of number that the code has turned out to need."""
        self.mechanism = replace(mechanism, item=scope.mechanism)
        infers = self.has_own_claims and scope.is_default and scope.mechanism.claims is DEFAULT_CLAIMS_OF_ORDERS
        self.records: list[Record] = []
        for k, named in enumerate([*claims, *(_exchange_rules(besides=DEFAULT_CLAIMS_OF_ORDERS) if infers else ())]):
            named = replace(
                named, item=FEASIBLE if isinstance(named.item, Feasibility) else named.item.given(scope.domain)
            )
            require_meaning(self.mechanism, named)
            _require_types(scope, named.item)
            self.records.append(Record(k, named, is_inferred=k >= len(claims)))
        if all(record.claim is not FEASIBLE for record in self.records):
            self.records.append(Record(len(self.records), NAMED_FEASIBLE, is_asked=False))
        self.feasibility = next(record for record in self.records if record.claim is FEASIBLE)
        self.subjects = Subjects(scope.mechanism, [record.claim for record in self.records], scope.assumption)
        self.graphs, self.larger = scope.graphs(), scope.larger_graphs()  # the larger are only tested
        needs_grid = any(record.claim.is_bayesian for record in self.records) and not scope.is_continuous
        if not scope.is_any_size and (scope.engine == "exhaustive" or needs_grid):
            scope.require_enumerable(self.graphs)
        self.work: dict[int, int] = defaultdict(int)  # by size: the most that a trace took
        self.seconds: dict[int, float] = defaultdict(float)  # and the longest task
        self.coverage, self.has_traded = Coverage(), False

    @property
    def chosen_numbers(self) -> str | None:
        return None if self.mechanism.item.domain.numbers else self.scope.domain.numbers

    def open_records(self) -> list[Record]:
        """List the claims worth taking to a larger market. None are, once the code is known to fail, die or not end."""
        causes = {outcome.cause for outcome in self.feasibility.found if isinstance(outcome, Unknown)}
        if causes & {Cause.ENDLESS, Cause.LOST} or self.feasibility.is_refuted:
            return []
        return [one for one in self.records if one.is_asked and (not one.is_refuted or self._awaits_small_books(one))]

    def is_shown(self, record: Record, decision: Decision) -> bool:
        """A rule that the code does not claim is taken to be intended only if it is kept in all small books."""
        if isinstance(decision, Refuted) and record.is_inferred:
            is_deep = len(decision.counterexample.witness.market.graph.agents) > DEFAULT_AGENTS
            return is_deep and all(graph in record.outcomes for graph in self.graphs)
        if record.is_inferred:
            return isinstance(decision, Pass)
        return record.is_asked or isinstance(decision, Refuted)

    def _awaits_small_books(self, record: Record) -> bool:
        """A rule that fails in a deep book may still turn out not to be intended."""
        outcomes = [record.outcomes.get(graph) for graph in self.graphs]
        return record.is_inferred and None in outcomes and not any(isinstance(one, Refuted) for one in outcomes)

    def decided(self, record: Record) -> list[GraphResult]:
        """List what the engines have shown of a claim and of feasibility, in the markets that are done."""
        outcomes = [*record.outcomes.values(), *self.feasibility.outcomes.values()]
        return [outcome for outcome in outcomes if not isinstance(outcome, OnlyTested)]

    def is_proved_for_any_size(self, record: Record) -> bool:
        outcomes = (one.outcomes.get(None) for one in (record, self.feasibility))
        return all(isinstance(outcome, Theorem) and _is_whole(outcome) for outcome in outcomes)

    def proved_up_to(self, record: Record) -> int:
        """Give the most agents up to which the claim and feasibility are proved on every complete graph."""
        proved, agents = record.theorems.keys() & self.feasibility.theorems.keys(), 1
        while all(Graph(buyers, agents + 1 - buyers) in proved for buyers in range(1, agents + 1)):
            agents += 1
        return agents

    def start_again(self, numbers: str) -> None:
        """A verdict names one type of number. Once the code is seen to need one, a pass on another is dropped."""
        self.scope = self.scope.taking(numbers)
        for record in self.records:
            _require_types(self.scope, record.claim)
            record.start_again()

    @property
    def may_hold_for_any_size(self) -> bool:
        """Say whether a proof for any size is worth a try. A named size of a matching market needs no facts."""
        scope, markets = self.scope, self.mechanism.item.markets
        if markets in ("double", "auction") and not scope.markets.any_graph:
            is_wanted = scope.is_default or len(self.graphs[-1].agents) >= budgets.AGENTS_WORTH_A_SHORTCUT
        else:
            is_wanted = scope.is_default and markets == "matching"
        return is_wanted and scope.engine != "exhaustive" and not (scope.each_coin or scope.market)


def _exchange_rules(besides: Sequence[str]) -> list[Named[Property]]:
    rules = [rule.unless_unpaired() if isinstance(rule, ContinuousRule) else rule for rule in exchange.ALL]
    return [Named(rule.name, rule.name, rule) for rule in rules if rule.name not in besides]


def _require_types(scope: Scope, claim: Property) -> None:
    priors = scope.market.priors if scope.market else ()
    listed = [*(scope.values if isinstance(scope.values, tuple) else ()), *(t for p in priors for t, _ in p.atoms)]
    for value in listed if claim.is_bayesian else ():
        if not scope.domain.has_types([value]):
            raise InputError(f"the code is given Decimals, and {value} is not one. Round it, or give --numbers exact.")


def require_meaning(mechanism: Named[Mechanism], claim: Named[Property]) -> None:
    """Refuse a property that says nothing clear about this kind of mechanism."""
    other, step = claim.item.other, mechanism.item.domain.step
    if other and other.domain.numbers == "int" and not (step and step % 1 == 0):
        raise InputError(f"{other.name} takes ints, and {mechanism.label} is given other reports too. Add --tick 1.")
    if why := _why_meaningless(mechanism.item, claim.item):
        raise InputError(f"{claim.label} has no meaning for {mechanism.label}: {why}. Leave it out.")
    if other:
        other.require_parameters()


def _why_meaningless(mechanism: Mechanism, claim: Property) -> str | None:
    if mechanism.markets == "bilateral" and isinstance(claim, FalseNameProperty):
        return "it is for one buyer and one seller, so there is no room for a false name"
    if mechanism.domain.has_house and claim.name.endswith(":sellers"):
        return "its sellers are the house's items, which do not report"
    if mechanism.markets != "orders":
        return None
    if claim.not_for_orders:
        return claim.not_for_orders
    if claim.is_bayesian:
        return "priors say nothing of sizes and arrivals"
    if claim.other and claim.other.markets != "orders":
        return f"{claim.other.name} is for single units"
    return None
