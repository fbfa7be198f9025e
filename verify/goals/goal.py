"""What every question to the solver has in common."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from verify.results.witness import Witness
from verify.smt.query import Query
from verify.smt.terms import TRUE, Term

FAILS = "Goal: the property fails"
IS_TRACED = "Scope: the code returns an outcome here. That it always does is the claim `feasible`"
IS_A_FUNCTION = "Assumed: a prior gives equal answers to equal questions"


class Goal(NamedTuple):
    """A query whose having no solution shows what the title says, and the way from a solution to a witness."""

    query: Query
    title: str
    unknowns: list[Term]
    reading: Callable[[Sequence[Number], Market], Witness]
    agent: str | None = None  # who lies, if one agent does
    prefer: Term = TRUE  # what makes a witness more convincing


def standing_meanings(who: str, report: str) -> list[str]:
    payment = f"the payment of {who}, under {report}; or 0, if the property reads no payment"
    return [f"the chance of trading of {who}, under {report}", payment]
