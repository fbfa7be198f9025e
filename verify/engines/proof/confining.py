"""Tying a query's terms to the space that was traced."""

from collections.abc import Sequence

from verify.smt.query import DiagramTerms, Query
from verify.smt.script import any_of, numeral
from verify.tracing.space import Space


def confine(query: Query, space: Space, inputs: Sequence[str]) -> DiagramTerms:
    """Require that some terms are a point of the space."""
    scope = query.scope(inputs)
    scope.confine(space.guard)
    for index in range(space.size):
        if listed := space.listed(index):
            query.require(any_of(f"(= {inputs[index]} {numeral(value)})" for value in listed))
            query.note_cases(inputs[index], listed)
    return scope
