"""What every question to the solver has in common."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from verify.results.witness import Witness
from verify.trusted.smt.query import DiagramTerms, Query
from verify.trusted.smt.terms import TRUE, Term, is_one_of
from verify.trusted.tracing.space import Space

FAILS = "Goal: the property fails"
IS_TRACED = "Scope: the code returns an outcome here. That it always does is the claim `feasible`"
IS_A_FUNCTION = "Assumed: a prior gives equal answers to equal questions"


class Goal(NamedTuple):
    """It is a query whose having no solution shows what the title says, and the way from a solution to a witness."""

    query: Query
    title: str
    unknowns: list[Term]
    reading: Callable[[Sequence[Number], Market], Witness]
    agent: str | None = None  # who lies, if one agent does
    prefer: Term = TRUE  # what makes a witness more convincing


def standing_meanings(who: str, report: str) -> list[str]:
    payment = f"the payment of {who}, under {report}; or 0, if the property reads no payment"
    return [f"the chance of trading of {who}, under {report}", payment]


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
