"""Outcomes, in words and as JSON."""

from typing import Any

from mechanisms.core.lotteries import Chance
from mechanisms.core.market import Graph
from mechanisms.core.orders import Fill
from mechanisms.core.outcome import Trade

MAX_TRADES_SHOWN = 10


def describe_trade(graph: Graph, trade: Trade | Fill) -> str:
    buyer, seller = _names(graph, trade)
    if isinstance(trade, Trade):
        return f"{buyer} pays {trade.pays} and {seller} gets {trade.gets}"
    if buyer is None or seller is None:
        return f"{buyer} buys {trade.size} at {trade.pays}" if buyer else f"{seller} sells {trade.size} at {trade.gets}"
    margin = "" if trade.pays == trade.gets else f", of which {seller} gets {trade.gets}"
    return f"{buyer} buys {trade.size} from {seller} at {trade.pays}{margin}"


def _names(graph: Graph, trade: Trade | Fill) -> tuple[str | None, str | None]:
    buyer, seller = trade.buyer, trade.seller
    return None if buyer is None else graph.name(buyer), None if seller is None else graph.name(graph.buyers + seller)


def describe_chance(graph: Graph, chance: Chance, separator: str = "; ", most: int | None = MAX_TRADES_SHOWN) -> str:
    probability, outcome = chance
    trades = [describe_trade(graph, trade) for trade in outcome.trades[:most]] or ["no trade"]
    trades += [f"and {len(outcome.trades) - len(trades):,} more"] * (len(outcome.trades) > len(trades))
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
