"""An expectation as a weighted sum of copies of a mechanism's tree, and the traces that such sums are made from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Reports, Rule
from mechanisms.model.exact import Number
from mechanisms.model.market import Market, Profile
from mechanisms.model.priors import Prior
from properties.efficiency import costs_counted
from properties.implications import benchmark_on_a_profile
from properties.shapes import ExpectationProperty
from verify import budgets
from verify.results.signals import Untraceable
from verify.trusted.encodings.goal import confine
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.instrumentation.watcher import Watcher
from verify.trusted.smt import terms
from verify.trusted.smt.diagram import Node, graft, leaf, leaves
from verify.trusted.smt.forms import Guard, constant, guard, variable
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import Term
from verify.trusted.smt.writer import LINEAR, RANKS
from verify.trusted.tracing.explorer import Explorer
from verify.trusted.tracing.model import Model, amount_of, predicate_diagram
from verify.trusted.tracing.space import Space, within
from verify.trusted.tracing.stand_ins.caveats import Gap, gaps
from verify.trusted.tracing.stand_ins.traced import as_form, as_number

FEW_COPIES = 4


@dataclass(frozen=True, kw_only=True)
class SpaceWithPriors(Space):
    """It is a space with more inputs after its own, from which the priors are made."""

    base: Space
    extra: int
    make_priors: Callable[[Sequence[Number]], tuple[Prior, ...]]
    known: Guard = ()  # of the extra inputs
    describe_extra: Callable[[], Sequence[str]] = list  # what each of them is, for a certificate

    @staticmethod
    def around(base: Space, **additions: Any) -> SpaceWithPriors:
        own = {field.name: getattr(base, field.name) for field in fields(Space)}
        return SpaceWithPriors(**own, base=base, **additions)

    @property
    def size(self) -> int:
        return self.base.size + self.extra

    @cached_property
    def guard(self) -> Guard:
        return self.base.guard + self.known

    def meanings(self) -> list[str]:
        return [*self.base.meanings(), *self.describe_extra()]

    def split(self, inputs: Sequence[Number], market: Market, *, branches: bool = True) -> tuple[Profile, Market]:
        profile, market = self.base.split(inputs[: self.base.size], market, branches=branches)
        return profile, replace(market, _priors=self.make_priors(inputs[self.base.size :]), _oracle=None)


def trace_assumption(assumption: Rule, space: SpaceWithPriors) -> Node:
    """Say where the inputs make priors that meet an assumption. Raises a `Signal` if that cannot be told exactly."""

    def is_met(inputs: Reports, _: Coins) -> bool:
        return bool(assumption(space.split(inputs, Market(space.graph))[1]))

    explorer = Explorer(is_met, space.size, space.guard, Watcher.of(assumption))
    trace = explorer.explore(max_paths=budgets.PATHS_OF_AN_ASSUMPTION)
    is_exact = gaps(trace.caveats) <= {Gap.MET_FLOATS, Gap.READ_FRACTIONS}
    if not is_exact or any(isinstance(value, Failure) for value in leaves(trace.diagram)):
        raise Untraceable("the assumption rounds floats, or may raise an error")
    return trace.diagram


def new_type(query: Query, space: Space, agent: int, meaning: str = "") -> Term:
    """Give an unknown that can be any type of an agent's."""
    unknown = query.fresh("x", meaning=meaning)
    limits = guard(within(0, *space.limits(agent), space.domain.step)) or ()
    query.require(query.scope([unknown]).guard(limits), "Scope: the values that are allowed")
    return unknown


class Copy(NamedTuple):
    """It is a term for each input of a tree, and the weight of the tree's value there."""

    weight: Number
    inputs: Sequence[Term]


class CopiesQuery(Query):
    """It is a query about weighted sums of so many copies of a tree."""

    def __init__(self, copies: int, constrain: Callable[..., Term] | None = None) -> None:
        super().__init__(constrain)
        self._is_large = copies > FEW_COPIES
        self._sums: dict[Term, list[tuple[Number, Term]]] = {}

    @property
    def logic(self) -> str:
        """Z3's time can double with each copy. So a large query is put in a logic for which its steps are limited."""
        usual = super().logic
        return RANKS if usual == LINEAR and self._is_large else usual

    def weighted_sum(self, space: Space, root: Node, copies: Sequence[Copy], what: str = "a value") -> list[Term]:
        """For each column of a diagram, sum over the copies its mean over the coins."""
        rows = [
            confine(self, space, copy.inputs).values(
                root, meanings=[f"{what} in copy {number}, of weight {copy.weight}"]
            )
            for number, copy in enumerate(copies, 1)
        ]
        sums = []
        for column in zip(*rows):
            parts = [(copy.weight, value) for copy, value in zip(copies, column)]
            sums.append(terms.total(terms.times(weight, value) for weight, value in parts))
            self._sums[sums[-1]] = parts
        return sums

    def product(self, left: Term, right: Term) -> Term:
        """Multiplied out, a value times a chance of trading is linear, since each copy's chance has few values."""
        multiply = super().product
        for factor, other in ((left, right), (right, left)):
            if factor in self._sums:
                return terms.total(terms.times(weight, multiply(part, other)) for weight, part in self._sums[factor])
        return multiply(left, right)


class Sides(NamedTuple):
    """It holds the two numbers that a claim about expectations compares on one profile, as one column each."""

    achieved: Node
    benchmark: Node

    @staticmethod
    def of(claim: ExpectationProperty, model: Model) -> Sides:
        measured = benchmark_on_a_profile(claim)
        target = model.benchmark(measured, None) if measured else leaf((constant(0),))
        asks = [as_number(variable(agent)) for agent in model.graph.agents[model.graph.buyers :]]
        costs = costs_counted(claim, asks)

        def with_costs(root: Node) -> Node:
            return graft(root, lambda forms: leaf((as_form(as_number(forms[-1]) + costs),)))

        return Sides(with_costs(model.measured(amount_of(claim.quantity), None)), with_costs(target))

    def break_claim(self, claim: ExpectationProperty, query: CopiesQuery, space: Space, copies: Sequence[Copy]) -> Term:
        """Give the condition that their weighted sums break the claim."""
        sums = [
            total
            for side, what in zip(self, ("what is achieved", "the benchmark"))
            for total in query.weighted_sum(space, side, copies, what)
        ]
        return query.scope(sums).reaches(predicate_diagram(claim.holds, 2), False)
