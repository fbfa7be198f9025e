"""The truth beside a lie. Every engine puts that comparison into a query here."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from properties.shapes import IncentiveProperty, Position
from verify.trusted.smt import diagram
from verify.trusted.smt.diagram import Node, graft, leaf
from verify.trusted.smt.forms import constant
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import Term
from verify.trusted.tracing.model import predicate_diagram

TRUE_REPORT, TRUE_CHANCE, TRUE_PAYMENT, LYING_REPORT, LYING_CHANCE, LYING_PAYMENT = POSITIONS = range(6)


class LiePredicate:
    """It is a predicate of an agent's two positions, as a diagram over `POSITIONS`."""

    def __init__(self, predicate: Callable[[Position, Position], bool], is_buyer: bool) -> None:
        self.diagram = predicate_diagram(
            lambda *n: predicate(Position(is_buyer, *n[:LYING_REPORT]), Position(is_buyer, *n[LYING_REPORT:])),
            len(POSITIONS),
        )

    def reads(self, *positions: int) -> bool:
        return any(test.form.inputs.intersection(positions) for test in diagram.tests(self.diagram))

    def view(self, standing: Node) -> Node:
        """Make a diagram of her chance and her payment. An unread payment becomes 0, which merges many leaves."""
        if self.reads(TRUE_PAYMENT, LYING_PAYMENT):
            return standing
        return graft(standing, lambda columns: leaf((columns[0], constant(0))))

    def gives(self, answer: bool, query: Query, *, truth: Sequence[Term], lie: Sequence[Term]) -> Term:
        """Give the condition that it gives this answer. Each position is a report, a chance and a payment."""
        return query.scope([*truth, *lie]).reaches(self.diagram, answer)


lie_predicate = lru_cache(maxsize=256)(LiePredicate)


@lru_cache(maxsize=256)
def asks_of_the_truth_alone(claim: IncentiveProperty) -> bool:
    """Say whether the claim can fail with no misreport."""
    unchanged = (lambda *n, side=side: claim.holds(Position(side, *n), Position(side, *n)) for side in (True, False))
    return any(predicate_diagram(predicate, LYING_REPORT) is not diagram.TRUE for predicate in unchanged)
