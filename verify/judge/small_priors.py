"""Looking for a counterexample to a claim about expectations among small priors, at all real values of their types."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from properties.implications import consequences
from properties.shapes import Property
from verify.engines.expectations.unknown_types import OverBudget, Shape, UnknownTypes, even_shapes, other_shapes
from verify.judge.assumptions import NO_ASSUMPTION
from verify.judge.instance import Instance, Unconfirmed
from verify.results.finding import Finding
from verify.results.signals import Signal, Undecided

MOST_UNCERTAIN = 2  # the scope speaks of this many agents with two types; other shapes are tried if the budget allows
COVERED = "all priors in which up to two agents have two equally likely types and the rest have one"
SHORT_OF_THAT = (
    "on some graphs no priors of one or two types beyond those",
    "on some graphs only one type for each agent",
    "on some graphs only one agent with two types",
)


class Tried(NamedTuple):
    refutation: Finding | None
    decided: int  # the claim is true of all even shapes with fewer uncertain agents than this

    @property
    def clauses(self) -> tuple[str, ...]:
        """For the words of the scope, which join those of every graph."""
        covered = [COVERED] if self.decided else []
        return (*covered, *SHORT_OF_THAT[self.decided : self.decided + 1])


class SmallPriors:
    """For one claim on one graph. `liars` are those whose lies may break it, or (None,) if it is not about lies."""

    def __init__(self, instance: Instance, claim: Property, liars: Sequence[int | None], budget: float) -> None:
        self._instance, self._claim, self._liars = instance, claim, liars
        graph, assumption = instance.graph, instance.scope.assumption or NO_ASSUMPTION
        self._groups = assumption.groups(graph)
        self._engine = UnknownTypes(instance.model, self._groups, assumption.rules, budget)
        has_house = instance.mechanism.domain.has_house
        self._uncertain = [
            group for group, agents in enumerate(self._groups) if graph.is_buyer(agents[0]) or not has_house
        ]

    def try_shapes(self) -> Tried:
        """From the simplest up, until the budget is spent."""
        decided = MOST_UNCERTAIN + 1
        for count, shape in self._shapes():
            try:
                if refutation := self.refutation(shape):
                    return Tried(refutation, 0)
            except Signal as obstacle:
                decided = min(decided, count)
                if isinstance(obstacle, OverBudget) or not isinstance(obstacle, Undecided):
                    break
        return Tried(None, decided)

    def refutation(self, shape: Shape) -> Finding | None:
        """None if the claim is true of every prior of this shape. Raises a `Signal` if that is not known."""
        for liar in self._liars:
            if witness := self._engine.witness(self._claim, shape, liar):
                with suppress(Unconfirmed):
                    return self._instance.refuted(self._claim, [witness], on_grid=True)
                # The query had the first-best in place of the second-best. Now put something smaller there.
                for weaker in consequences(self._claim):
                    if witness := self._engine.witness(weaker, shape):
                        return self._instance.refuted(self._claim, [witness], on_grid=True)
                raise Unconfirmed("the solver's market is no counterexample")
        return None

    def _shapes(self) -> Iterator[tuple[int, Shape]]:
        """Each with its number of uncertain groups; or with a larger number, if the scope does not speak of it."""
        groups, beyond = len(self._groups), MOST_UNCERTAIN + 1
        for count in range(beyond):
            yield from ((count, shape) for shape in even_shapes(groups, self._uncertain, count))
        yield from ((beyond, shape) for shape in other_shapes(groups, self._uncertain))
        for count in range(beyond, len(self._uncertain) + 1):
            yield from ((beyond, shape) for shape in even_shapes(groups, self._uncertain, count))
