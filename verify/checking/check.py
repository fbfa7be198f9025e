"""One mechanism of a check, and what has been decided about it so far."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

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
from verify.results.counterexample import Counterexample
from verify.results.coverage import Coverage
from verify.results.decisions import Cause, OnlyTested, Refuted, Unknown
from verify.results.result import NAMED_FEASIBLE, Named
from verify.tester.campaign import SLOW, Testing
from verify.trusted.kernel.theorem import Theorem

AGENTS_WORTH_A_SHORTCUT = 6
_is_whole = lru_cache(maxsize=4096)(is_whole)


@dataclass
class Check:
    """A mechanism, its claims with feasibility among them, and how each has come out on each graph."""

    mechanism: Named[Mechanism]
    claims: list[Named[Property]]
    asked: int  # how many of the claims were asked for
    scope: Scope  # whose mechanism has the type of number that the code has turned out to need
    graphs: list[Graph]
    larger: list[Graph]  # which are only tested
    are_its_own: bool  # the claims are the mechanism's, since none was named
    inferred: range  # the rules of an exchange that are tried on a book with no claims of its own
    outcomes: dict[int, dict[Graph | None, GraphResult]] = field(
        default_factory=lambda: defaultdict(dict)
    )  # None: any size
    further: dict[int, list[GraphResult]] = field(default_factory=lambda: defaultdict(list))
    """What the solver has found in markets past the usual scope: by ranks, or in order."""
    testing: dict[int, dict[Graph | None, Testing]] = field(default_factory=lambda: defaultdict(dict))
    lowest: dict[int, dict[Graph | None, Counterexample]] = field(default_factory=lambda: defaultdict(dict))  # ratios
    work: dict[int, int] = field(default_factory=lambda: defaultdict(int))  # by size: the most that a trace took
    seconds: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # and the longest task
    coverage: Coverage = field(default_factory=Coverage)
    has_traded: bool = False

    @staticmethod
    def of(
        mechanism: Named[Mechanism], claims: Sequence[Named[Property]], options: Options, *, are_its_own: bool = False
    ) -> Check:
        scope = Scope.of(options, mechanism.item)
        mechanism = replace(mechanism, item=scope.mechanism)
        declared = len(claims)
        if are_its_own and scope.is_default and mechanism.item.claims is DEFAULT_CLAIMS_OF_ORDERS:
            claims = [*claims, *_exchange_rules(besides=DEFAULT_CLAIMS_OF_ORDERS)]
        claims = [replace(claim, item=claim.item.given(scope.domain)) for claim in claims]
        for claim in claims:
            require_meaning(mechanism, claim)
            _require_types(scope, claim.item)
        graphs = scope.graphs()
        needs_grid = any(claim.item.is_bayesian for claim in claims) and not scope.is_continuous
        if not scope.is_any_size and (scope.engine == "exhaustive" or needs_grid):
            scope.require_enumerable(graphs)
        claims = [replace(claim, item=FEASIBLE) if isinstance(claim.item, Feasibility) else claim for claim in claims]
        implied = [] if any(claim.item is FEASIBLE for claim in claims) else [NAMED_FEASIBLE]
        larger, inferred = scope.larger_graphs(), range(declared, len(claims))
        return Check(mechanism, [*claims, *implied], len(claims), scope, graphs, larger, are_its_own, inferred)

    def is_unintended(self, index: int) -> bool:
        """Whether a rule that the code does not claim is broken, or undecided, even in small books."""
        outcomes = self._found(index)
        sizes = [len(one.counterexample.witness.market.graph.agents) for one in outcomes if isinstance(one, Refuted)]
        is_untried = any(graph not in self.outcomes[index] for graph in self.graphs)
        is_undecided = is_untried or (not sizes and self.has_any(index, Unknown))
        return index in self.inferred and (is_undecided or any(size <= DEFAULT_AGENTS for size in sizes))

    @property
    def feasibility(self) -> int:
        return next(index for index, claim in enumerate(self.claims) if claim.item is FEASIBLE)

    @property
    def chosen_numbers(self) -> str | None:
        return None if self.mechanism.item.domain.numbers else self.scope.domain.numbers

    def with_feasibility(self, claims: Sequence[int]) -> tuple[int, ...]:
        """Every task decides feasibility first."""
        return tuple(dict.fromkeys([self.feasibility, *claims]))

    def _found(self, index: int) -> list[GraphResult]:
        return [*self.outcomes[index].values(), *self.further[index]]

    def has_any(self, index: int, kind: type) -> bool:
        return any(isinstance(outcome, kind) for outcome in self._found(index))

    def was_only_tested(self, index: int) -> bool:
        """Whether a market of the scope has been too much for a proof."""
        return any(isinstance(self.outcomes[index].get(graph), OnlyTested) for graph in self.graphs)

    def open_claims(self) -> tuple[int, ...]:
        """Those worth taking to a larger market. None are, once the code is known to fail, die or not end."""
        of_feasibility = self._found(self.feasibility)
        causes = {outcome.cause for outcome in of_feasibility if isinstance(outcome, Unknown)}
        if causes & {Cause.ENDLESS, Cause.LOST} or self.has_any(self.feasibility, Refuted):
            return ()
        return tuple(k for k in range(self.asked) if not self.has_any(k, Refuted) or self._awaits_small_books(k))

    def _awaits_small_books(self, index: int) -> bool:
        """Whether a rule that fails in a deep book may still turn out not to be intended."""
        outcomes = self.outcomes[index]
        is_untried = any(graph not in outcomes for graph in self.graphs)
        fails_in_scope = any(isinstance(outcomes.get(graph), Refuted) for graph in self.graphs)
        return index in self.inferred and is_untried and not fails_in_scope

    def decided(self, index: int) -> list[GraphResult]:
        """What the engines have shown of a claim and of feasibility, in the markets that are done."""
        outcomes = [*self.outcomes[index].values(), *self.outcomes[self.feasibility].values()]
        return [outcome for outcome in outcomes if not isinstance(outcome, OnlyTested)]

    def theorems(self, index: int) -> dict[Graph | None, Theorem]:
        """Those about the code as it runs."""
        outcomes = self._found(index)
        return {one.extent.graph: one for one in outcomes if isinstance(one, Theorem) and _is_whole(one)}

    def is_proved_for_any_size(self, index: int) -> bool:
        outcomes = (self.outcomes[which].get(None) for which in (index, self.feasibility))
        return all(isinstance(outcome, Theorem) and _is_whole(outcome) for outcome in outcomes)

    def proved_up_to(self, index: int) -> int:
        """The most agents up to which the claim and feasibility are proved on every complete graph."""
        proved = self.theorems(index).keys() & self.theorems(self.feasibility).keys()
        agents = 1
        while all(Graph(buyers, agents + 1 - buyers) in proved for buyers in range(1, agents + 1)):
            agents += 1
        return agents

    def is_proved_on(self, index: int, graph: Graph) -> bool:
        """Whether a market that is only tested is within a proof."""
        return self.is_proved_for_any_size(index) or len(graph.agents) <= self.proved_up_to(index)

    @property
    def is_proved_so_far(self) -> bool:
        decided = self.decided(self.feasibility)
        return bool(decided) and all(isinstance(outcome, Theorem) for outcome in decided)

    @property
    def has_grown_slow(self) -> bool:
        return any(SLOW in testing.notes for by_graph in self.testing.values() for testing in by_graph.values())

    def is_unaffordable(self, agents: int) -> bool:
        """Whether a default check can foresee that this size is too much: the work grows at least as it last did."""
        last, before = self.work[agents - 1], self.work[agents - 2]
        was_slow = agents > 3 and self.seconds[agents - 1] > budgets.SECONDS_BEFORE_THE_LAST_SIZE
        grows_too_fast = before > 0 and last * last // before > budgets.CALLS_FOR_TRACING
        return self.scope.is_default and self.is_proved_so_far and (was_slow or grows_too_fast)

    def start_again(self, numbers: str) -> None:
        """A verdict names one type of number. Once the code is seen to need one, a pass on another is dropped."""
        self.scope = self.scope.taking(numbers)
        for claim in self.claims:
            _require_types(self.scope, claim.item)
        self.testing.clear()
        self.lowest.clear()
        self.further.clear()
        for index, outcomes in self.outcomes.items():
            self.outcomes[index] = {graph: found for graph, found in outcomes.items() if isinstance(found, Refuted)}

    @property
    def may_hold_for_any_size(self) -> bool:
        """Whether a proof for any number of agents is worth a try. A named size of a matching market needs no facts."""
        scope, is_double = self.scope, self.mechanism.item.markets in ("double", "auction")
        is_large = any(len(graph.agents) >= AGENTS_WORTH_A_SHORTCUT for graph in self.graphs)
        is_matching = self.mechanism.item.markets == "matching"
        if is_double and not scope.markets.any_graph:
            is_wanted = scope.is_default or is_large
        else:
            is_wanted = scope.is_default and is_matching
        return is_wanted and scope.engine != "exhaustive" and not (scope.each_coin or scope.market)

    @property
    def is_given_up(self) -> bool:
        """Whether any size was asked for, and the code cannot be traced for that."""
        of_feasibility = self.outcomes[self.feasibility].get(None)
        return isinstance(of_feasibility, Unknown) and of_feasibility.cause is Cause.ONE_SIZE_ONLY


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
