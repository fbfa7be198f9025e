"""Outcomes, in words and as JSON."""

from typing import Any

from mechanisms.core.lotteries import Chance
from mechanisms.core.market import Graph


def describe_chance(graph: Graph, chance: Chance) -> str:
    probability, outcome = chance
    trades = [f"b{i + 1} pays {pays} and s{j + 1} gets {gets}" for i, j, pays, gets in outcome.trades] or ["no trade"]
    fees = [
        f"{graph.name(agent)} {'pays a fee' if fee > 0 else 'gets a rebate'} of {abs(fee)}"
        for agent, fee in enumerate(outcome.fees)
        if fee
    ]
    return ("" if probability == 1 else f"with probability {probability}: ") + "; ".join(trades + fees)


def chance_document(graph: Graph, chance: Chance) -> dict[str, Any]:
    probability, outcome = chance
    trades = [
        {"buyer": f"b{i + 1}", "seller": f"s{j + 1}", "pays": str(p), "gets": str(g)} for i, j, p, g in outcome.trades
    ]
    fees = {graph.name(agent): str(fee) for agent, fee in enumerate(outcome.fees) if fee}
    return {"probability": str(probability), "trades": trades, **({"fees": fees} if fees else {})}
