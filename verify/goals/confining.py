"""Tying a query's terms to the space that was traced."""

from collections.abc import Sequence
from functools import lru_cache

from verify.smt.query import DiagramTerms, Query
from verify.smt.terms import Term, is_one_of
from verify.tracing.space import Space


def confine(query: Query, space: Space, inputs: Sequence[Term]) -> DiagramTerms:
    """Require that some terms are a point of the space."""
    scope = query.scope(inputs)
    for term, meaning in zip(inputs, _meanings(space)):
        query.explain(term, meaning)
    scope.confine(space.guard)
    for index in range(space.size):
        if listed := space.listed(index):
            query.require(is_one_of(inputs[index], listed), "Scope: the values that are listed")
            query.note_cases(inputs[index], listed)
    return scope


@lru_cache(maxsize=16)
def _meanings(space: Space) -> list[str]:
    """What each of its inputs is, in order."""
    graph = space.graph
    meanings = [f"{graph.name(agent)}'s {'bid' if graph.is_buyer(agent) else 'ask'}" for agent in graph.agents]
    meanings += [f"the size of {graph.name(agent)}'s order" for agent in graph.agents if space.has_sizes]
    meanings += ["which order of arrival it is, counting from 0"] * space.branches_on_time
    meanings += [f"the parameter {parameter.name}" for parameter in space.domain.ranges]
    return meanings + [f"random float number {draw + 1}" for draw in range(space.draws)]
