"""The mechanism does not lose money (weak balance), or neither loses nor keeps any (strong balance)."""

import operator
from collections.abc import Callable

from mechanisms.core.exact import Number
from mechanisms.core.market import Graph
from mechanisms.core.outcome import Outcome, takings
from properties.shapes import ExpectationProperty, OutcomeProperty, Property

Accounts = Callable[[Outcome, Graph], list[tuple[str, Number]]]


def _in_total(outcome: Outcome, graph: Graph) -> list[tuple[str, Number]]:
    return [("in total", takings(outcome))]


def _one_by_one(outcome: Outcome, graph: Graph) -> list[tuple[str, Number]]:
    # A fee is an account of its own, so that direct balance implies overall balance.
    trades = [(f"on the trade b{i + 1}-s{j + 1}", pays - gets) for i, j, pays, gets in outcome.trades]
    return trades + [(f"on the fee of {graph.name(agent)}", fee) for agent, fee in enumerate(outcome.fees)]


def _balance(name: str, definition: str, accounts: Accounts, *, strong: bool, source: str) -> OutcomeProperty:
    balanced = operator.eq if strong else operator.ge

    def explain(outcome: Outcome, graph: Graph) -> str:
        where, money = next((where, money) for where, money in accounts(outcome, graph) if not balanced(money, 0))
        return f"The mechanism {'keeps' if money > 0 else 'loses'} {abs(money)} {where}."

    return OutcomeProperty(
        name=name,
        definition=definition,
        source=source,
        passes="sbba" if strong else "trade-reduction",
        fails="trade-reduction" if strong else "vcg",
        holds=lambda bids, asks, outcome, market: all(balanced(m, 0) for _, m in accounts(outcome, market.graph)),
        explain=lambda bids, asks, outcome, graph: explain(outcome, graph),
        ignores_edges=True,
    )


_DIRECT = "Section 2.1, after Colini-Baldeschi et al. 2017"

ALL: list[Property] = [
    _balance("weak-bb", "Takings are >= 0 on every profile and coin", _in_total, strong=False, source="Section 2.1"),
    _balance("strong-bb", "Takings are 0 on every profile and coin", _in_total, strong=True, source="Section 2.1"),
    _balance(
        "direct-weak-bb", "Takings are >= 0 on each trade and each fee", _one_by_one, strong=False, source=_DIRECT
    ),
    _balance("direct-strong-bb", "Takings are 0 on each trade and each fee", _one_by_one, strong=True, source=_DIRECT),
    ExpectationProperty(
        name="exante-weak-bb",
        definition="Expected takings are >= 0",
        source="Section 2.1",
        passes="rvwm",
        fails="vcg",
        quantity="takings",
    ),
    ExpectationProperty(
        name="exante-strong-bb",
        definition="Expected takings are 0",
        source="Section 2.1",
        passes="offering",
        fails="trade-reduction",
        quantity="takings",
        exactly=True,
    ),
]
