"""Outcomes, in words and as JSON."""

from collections.abc import Callable
from typing import Any

from mechanisms.model.exact import Number
from mechanisms.model.lotteries import Chance
from mechanisms.model.market import Graph
from mechanisms.model.orders import Fill
from mechanisms.model.outcome import Trade

MAX_TRADES_SHOWN = 10


def describe_trade(graph: Graph, trade: Trade | Fill, write: Callable[[Number], str] = str) -> str:
    buyer, seller = _names(graph, trade)
    if isinstance(trade, Trade):
        return f"{buyer} pays {write(trade.pays)} and {seller} gets {write(trade.gets)}"
    size, pays, gets = (None if number is None else write(number) for number in trade[2:])
    if buyer is None or seller is None:
        return f"{buyer} buys {size} at {pays}" if buyer else f"{seller} sells {size} at {gets}"
    return f"{buyer} buys {size} from {seller} at {pays}" + ("" if pays == gets else f", of which {seller} gets {gets}")


def _names(graph: Graph, trade: Trade | Fill) -> tuple[str | None, str | None]:
    buyer, seller = trade.buyer, trade.seller
    return None if buyer is None else graph.name(buyer), None if seller is None else graph.name(graph.buyers + seller)


def describe_chance(
    graph: Graph,
    chance: Chance,
    separator: str = "; ",
    most: int | None = MAX_TRADES_SHOWN,
    write: Callable[[Number], str] = str,
) -> str:
    probability, outcome = chance
    trades = [describe_trade(graph, trade, write) for trade in outcome.trades[:most]] or ["no trade"]
    trades += [f"and {len(outcome.trades) - len(trades):,} more"] if len(outcome.trades) > len(trades) else []
    fees = [
        f"{graph.name(agent)} {'pays a fee' if fee > 0 else 'gets a rebate'} of {abs(fee)}"
        for agent, fee in enumerate(outcome.fees)
        if fee
    ]
    return ("" if probability == 1 else f"with probability {probability}: ") + separator.join(trades + fees)


def chance_document(graph: Graph, chance: Chance) -> dict[str, Any]:
    probability, outcome = chance
    trades = [
        dict(zip(trade._fields, [*_names(graph, trade), *(None if n is None else str(n) for n in trade[2:])]))
        for trade in outcome.trades
    ]
    fees = {graph.name(agent): str(fee) for agent, fee in enumerate(outcome.fees) if fee}
    return {"probability": str(probability), "trades": trades, **({"fees": fees} if fees else {})}
