"""Looking for a counterexample to a claim about expectations among small priors, at all real values of their types."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from properties.implications import consequences
from properties.shapes import Property
from verify.engines.expectations.unknown_types import CERTAIN, EVEN, Shape, UnknownTypes, even_shapes, other_shapes
from verify.judge.assumptions import NO_ASSUMPTION
from verify.judge.instance import Instance, Unconfirmed
from verify.results.finding import Finding
from verify.results.signals import Signal, Undecided
from verify.results.witness import Witness

MOST_UNCERTAIN = 2  # the scope speaks of this many agents with two types; other shapes are tried if the budget allows
MAX_SHAPES_FOR_A_PLAINER_LIE = 12

_COVERED = "any two equally likely types for up to 2 agents"
_SHORT_OF_THAT = ("on some graphs only the panel", "but for none on some graphs", "but for 1 on some graphs")


def is_among_her_types(witness: Witness) -> bool:
    """Whether the truth and the lie, if there are any, are both types of the liar's."""
    if witness.agent is None:
        return True
    return set(witness.numbers) <= {value for value, _ in witness.market.priors[witness.agent].atoms}


class Tried(NamedTuple):
    refutation: Finding | None
    decided: int  # the claim is true of all even shapes with fewer uncertain agents than this

    @property
    def clauses(self) -> tuple[str, ...]:
        """For the words of the scope, which join those of every graph."""
        covered = [_COVERED] if self.decided else []
        return (*covered, *_SHORT_OF_THAT[self.decided : self.decided + 1])


class SmallPriors:
    """On one graph, within one budget. `liars` are those whose lies are tried, or (None,) for a claim without lies."""

    def __init__(self, instance: Instance, liars: Sequence[int | None], budget: float) -> None:
        self._instance, self._liars = instance, liars
        graph, assumption = instance.graph, instance.scope.assumption or NO_ASSUMPTION
        self._groups = assumption.groups(graph)
        self._engine = UnknownTypes(instance.model, self._groups, assumption.rules, budget)
        has_house = instance.mechanism.domain.has_house
        self._uncertain = [
            group for group, agents in enumerate(self._groups) if graph.is_buyer(agents[0]) or not has_house
        ]

    def shapes(self) -> Iterator[Shape]:
        """From the simplest up."""
        groups = len(self._groups)
        for count in range(MOST_UNCERTAIN + 1):
            yield from even_shapes(groups, self._uncertain, count)
        yield from other_shapes(groups, self._uncertain)
        for count in range(MOST_UNCERTAIN + 1, len(self._uncertain) + 1):
            yield from even_shapes(groups, self._uncertain, count)

    def try_shapes(self, claim: Property) -> Tried:
        decided = MOST_UNCERTAIN + 1
        for shape in self.shapes():
            try:
                if refutation := self.refutation(claim, shape):
                    return Tried(refutation, 0)
            except Signal as obstacle:
                decided = min(decided, self._uncertain_in(shape))
                if not isinstance(obstacle, Undecided):  # then the code cannot be traced for the next shape either
                    break
        return Tried(None, decided)

    def refutation(self, claim: Property, shape: Shape) -> Finding | None:
        """None if the claim is true of every prior of this shape. Raises a `Signal` if that is not known."""
        for liar in self._liars:
            if witness := self._engine.witness(claim, shape, liar):
                with suppress(Unconfirmed):
                    refutation = self._instance.refuted(claim, [witness], on_grid=True)
                    is_plain = is_among_her_types(witness)
                    return (None if is_plain else self._among_her_types(claim, witness)) or refutation
                # The query had the first-best in place of the second-best. Now put something smaller there.
                for weaker in consequences(claim):
                    if witness := self._engine.witness(weaker, shape):
                        return self._instance.refuted(claim, [witness], on_grid=True)
                raise Unconfirmed("the solver's market is no counterexample")
        return None

    def _among_her_types(self, claim: Property, witness: Witness) -> Finding | None:
        """A counterexample whose truth and lie are both types of the liar's. It convinces more."""
        group = next(group for group, agents in enumerate(self._groups) if witness.agent in agents)
        found = tuple(tuple(p for _, p in witness.market.priors[agents[0]].atoms) for agents in self._groups)
        nearest = (*found[:group], EVEN, *found[group + 1 :])
        shapes = dict.fromkeys([nearest, *(shape for shape in self.shapes() if shape[group] != CERTAIN)])
        for shape in itertools.islice(shapes, MAX_SHAPES_FOR_A_PLAINER_LIE):
            with suppress(Signal):
                if other := self._engine.witness(claim, shape, witness.agent, among_her_types=True):
                    return self._instance.refuted(claim, [other], on_grid=True)
        return None

    def _uncertain_in(self, shape: Shape) -> int:
        """How many groups have two even types; or more than the scope speaks of, if the shape has other odds."""
        is_even = all(odds in (CERTAIN, EVEN) for odds in shape)
        return shape.count(EVEN) if is_even else MOST_UNCERTAIN + 1
