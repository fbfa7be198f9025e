"""Tying a query's terms to the space that was traced."""

from collections.abc import Sequence

from verify.smt.query import DiagramTerms, Query
from verify.smt.terms import Term, is_one_of
from verify.tracing.space import Space


def confine(query: Query, space: Space, inputs: Sequence[Term]) -> DiagramTerms:
    """Require that some terms are a point of the space."""
    scope = query.scope(inputs)
    for term, meaning in zip(inputs, space.meanings()):
        query.explain(term, meaning)
    scope.confine(space.guard)
    for index in range(space.size):
        if listed := space.listed(index):
            query.require(is_one_of(inputs[index], listed), "Scope: the values that are listed")
            query.note_cases(inputs[index], listed)
    return scope
