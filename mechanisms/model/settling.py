"""Turning whatever a mechanism returned into a feasible outcome, or saying why it is not one."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from mechanisms.model.context import current_run
from mechanisms.model.errors import InputError
from mechanisms.model.exact import RELATIVE_NOISE, ZERO, Exact, Number, operand
from mechanisms.model.market import NO_SCENARIO, Graph, Scenario
from mechanisms.model.misfills import misfills
from mechanisms.model.orders import NO_SIZE, Fill
from mechanisms.model.outcome import Infeasible, Outcome, Trade

LONG_DECIMAL = 25
ORDERS_HINT = 'If it is written for orders with sizes, declare it with @mechanism(markets="orders")'


def settle(
    returned: object, graph: Graph, sizes: Sequence[Number] | None = None, scenario: Scenario = NO_SCENARIO
) -> Outcome:
    """Whatever a mechanism returned, as a feasible outcome with exact prices and either no fees or everybody's.

    With the `sizes` of orders, it is made of fills.
    """
    entries, fees = (returned.trades, returned.fees) if isinstance(returned, Outcome) else (returned, ())
    if isinstance(entries, Trade | Fill):
        entries = [entries]
    if type(entries) is not list and not isinstance(entries, Iterable):
        raise Infeasible(f"it returns {type(entries).__name__}, not a list of trades; for no trade, return []")
    if sizes is not None:
        return Outcome(_fills(entries, graph, sizes, scenario), _fees(fees, graph))
    trades = [_trade(entry, graph) for entry in entries]
    for letter, side in (("b", [trade.buyer for trade in trades]), ("s", [trade.seller for trade in trades])):
        if len(set(side)) < len(side):
            raise Infeasible(f"{letter}{max(side, key=side.count) + 1} trades more than once")
    return Outcome(tuple(trades), _fees(fees, graph))


def _trade(entry: Any, graph: Graph) -> Trade:
    try:
        buyer, seller, pays, gets = entry
        buyer, seller = operator.index(buyer), operator.index(seller)
    except (TypeError, ValueError):
        if isinstance(entry, tuple) and len(entry) == len(Fill._fields):
            raise Infeasible(f"it returns fills. {ORDERS_HINT}") from None
        raise Infeasible(
            "a trade is not (buyer, seller, pays, gets) with indices from 0; `clear` makes trades of a count and prices"
        ) from None
    if not graph.allows(buyer, seller):
        if 0 <= buyer < graph.buyers and 0 <= seller < graph.sellers:
            raise Infeasible(
                f"b{buyer + 1} trades with s{seller + 1}, but the graph has no such edge; "
                "a mechanism for double auctions needs a complete graph"
            )
        raise Infeasible(f"a trade has buyer index {buyer} and seller index {seller}, and one is not in the market")
    return Trade(buyer, seller, _money(pays), _money(gets))


def _fills(entries: Iterable[Any], graph: Graph, sizes: Sequence[Number], scenario: Scenario) -> tuple[Fill, ...]:
    listed = list(entries)
    fills = [_fill(entry, graph) for entry in listed]
    slack = RELATIVE_NOISE * sum(sizes) if any(_may_be_rounded(entry[2]) for entry in listed) else ZERO
    for misfill in misfills(fills, graph, sizes, scenario, slack=slack, overfill=slack):
        raise Infeasible(misfill.sentence(graph))
    return tuple(fill if fill.size > 0 else fill._replace(size=NO_SIZE) for fill in fills)


def _fill(entry: Any, graph: Graph) -> Fill:
    try:
        buyer, seller, size, pays, gets = entry
        buyer, seller = (None if party is None else operator.index(party) for party in (buyer, seller))
    except (TypeError, ValueError):
        raise Infeasible("a fill is not (buyer, seller, size, pays, gets) with indices from 0") from None
    are_present = [
        party is None or 0 <= party < count for party, count in ((buyer, graph.buyers), (seller, graph.sellers))
    ]
    if not all(are_present) or (buyer is None and seller is None):
        raise Infeasible(f"a fill has buyer index {buyer} and seller index {seller}, and one is not in the market")
    return Fill(
        buyer,
        seller,
        _money(size, "size"),
        None if buyer is None else _money(pays),
        None if seller is None else _money(gets),
    )


def _may_be_rounded(value: Any) -> bool:
    """A Decimal is rounded only once its digits run out."""
    if type(value) is Decimal and value.is_finite():
        return len(value.as_tuple().digits) >= LONG_DECIMAL or 0 < abs(value) < Decimal(10) ** -LONG_DECIMAL
    return issubclass(type(value), float)


def _money(value: object, what: str = "payment") -> Number:
    if type(value) is not Exact and _may_be_rounded(value):
        current_run().paid_floats = True
    money = operand(value) if type(value) is Fraction or not isinstance(value, Exact) else value
    if type(money) is not Exact and not isinstance(money, Exact):
        if type(value) is not value.__class__:
            float(value)  # type: ignore[arg-type]  # a stand-in for a draw or a stamp says why it cannot be paid
        raise Infeasible(f"a {what} is {type(value).__name__ if money is None else money}, not a finite number")
    return money


def _fees(fees: Any, graph: Graph) -> tuple[Number, ...]:
    if type(fees) is tuple or not isinstance(fees, Mapping) or not fees:
        listed = tuple(map(_money, fees))
        if len(listed) not in (0, len(graph.agents)):
            raise Infeasible(f"there are {len(listed)} fees for {len(graph.agents)} agents")
        return listed
    owed: list[Number] = [ZERO for _ in graph.agents]
    try:
        for name, fee in fees.items():
            owed[graph.agent(name)] += _money(fee)
    except InputError as error:
        raise Infeasible(f"a fee has no payer: {error}") from None
    return tuple(owed)
