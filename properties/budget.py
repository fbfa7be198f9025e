"""The mechanism does not lose money (weak balance), or neither loses nor keeps any (strong balance)."""

from collections.abc import Callable, Iterator

from mechanisms.model.definition import Reports
from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Graph, Market
from mechanisms.model.outcome import Outcome, actual_trades, margin, takings
from properties.shapes import ExpectationProperty, Fault, OutcomeProperty, Property

Accounts = Callable[[Outcome, Graph], Iterator[tuple[Number, Fault]]]
"""It holds each sum of money that must balance, and where it is."""


def _in_total(outcome: Outcome, graph: Graph) -> Iterator[tuple[Number, Fault]]:
    yield takings(outcome), Fault("in total")


def _one_by_one(outcome: Outcome, graph: Graph) -> Iterator[tuple[Number, Fault]]:
    """A fee is an account of its own, so that direct balance implies overall balance."""
    unpaired: Number = ZERO
    for position, trade in actual_trades(outcome):
        if None in trade[:2]:
            unpaired += margin(trade)
        else:
            agents = trade.buyer, graph.buyers + trade.seller
            yield margin(trade), Fault("on the trade {}-{}", agents, blanks="aa", trades=(position,))
    yield unpaired, Fault("on the fills that name no partner")
    for agent, fee in enumerate(outcome.fees):
        yield fee, Fault("on the fee of {}", (agent,), blanks="a")


def _balance(name: str, definition: str, accounts: Accounts, *, strong: bool, source: str) -> OutcomeProperty:
    def faults(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
        for money, where in accounts(outcome, market.graph):
            if money < 0 or (strong and money > 0):
                verb, amount = ("loses", -money) if money < 0 else ("keeps", money)
                words = f"The mechanism {verb} {{}} {where.words}."
                yield where._replace(words=words, numbers=(amount,), blanks="n" + where.blanks)

    return OutcomeProperty(
        faults=faults,
        name=name,
        definition=definition,
        source=source,
        passes="sbba" if strong else "trade-reduction",
        fails="trade-reduction" if strong else "vcg",
        ignores_edges=True,
        is_anonymous=True,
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
