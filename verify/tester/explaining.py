"""Tables that show a counterexample: its reports or its book, and a lie beside the truth."""

from __future__ import annotations

from collections.abc import Mapping

from mechanisms.model.exact import Number, magnitude
from mechanisms.model.market import Graph, Profile
from properties.shapes import Position
from verify.results.counterexample import Difference
from verify.results.layout import columns, listed, readable
from verify.results.witness import Witness, with_report
from verify.tester.runs import Runs

MAX_ROWS = 20

Rows = list[list[str]]


def report_rows(*cases: tuple[Graph, Profile]) -> Rows:
    """Give a column for each profile."""
    return [
        ["bids", *(listed(profile[: graph.buyers]) for graph, profile in cases)],
        ["asks", *(listed(profile[graph.buyers :]) for graph, profile in cases)],
    ]


def book(witness: Witness) -> list[str]:
    """Give the orders in order of arrival, and a blank line; nothing, if there are no sizes."""
    market, graph = witness.market, witness.market.graph
    if not market.scenario.sizes or witness.profile is None:
        return []
    times = market.scenario.arrivals or graph.agents
    events = {
        times[a]: [graph.name(a), "buy" if graph.is_buyer(a) else "sell", str(market.sizes[a]), str(witness.profile[a])]
        for a in graph.agents
    }
    for side, index, time in market.scenario.cancels:
        events[time] = [graph.name(index if side == "buy" else graph.buyers + index), "cancel", "", ""]
    rows = [[str(time), *events[time]] for time in sorted(events)]
    if len(rows) > MAX_ROWS:
        rows = [*rows[: MAX_ROWS // 2], ["...", "", "", "", ""], *rows[-MAX_ROWS // 2 :]]
    return [*columns([["time", "order", "side", "size", "limit"], *rows]), ""]


def position_rows(
    witness: Witness,
    liars: Mapping[int, tuple[Position, Position]],
    *,
    expected: bool = False,
    with_payments: bool = True,
) -> Rows:
    rows, mean = [], "expected " if expected else ""
    for agent, both in liars.items():
        who, truth = witness.market.graph.name(agent), both[0]
        sign, money = (1, "payment") if truth.is_buyer else (-1, "receipt")
        trading = "units traded" if witness.market.scenario.sizes else "chance of trading"
        rows.append([f"{who}'s {trading}", *(readable(position.chance) for position in both)])
        if with_payments:
            rows.append([f"{who}'s {mean}{money}", *(readable(sign * position.payment) for position in both)])
            rows.append([f"{who}'s {mean}utility", *(readable(position.utility(truth.value)) for position in both)])
    return rows


def differences(runs: Runs, witness: Witness, *, with_payments: bool) -> list[Difference]:
    """List the profiles of the others on which the lie changes her chance or payment, the weightiest first."""
    agent, truth, lie, graph = witness.agent, witness.truth, witness.lie, runs.graph
    assert agent is not None and truth is not None and lie is not None
    found = []
    for profile, probability in runs.others(agent, truth):
        told, lied = runs.position(agent, profile), runs.position(agent, with_report(profile, agent, lie))
        if told.chance != lied.chance or (with_payments and told.payment != lied.payment):
            others = {graph.name(other): report for other, report in enumerate(profile) if other != agent}
            utilities = told.utility(told.value), lied.utility(told.value)
            found.append(Difference(others, probability, *utilities, told.chance, lied.chance))

    def weight(entry: Difference) -> Number:
        truthful, lying = entry.figures(with_payments)
        return entry.probability * magnitude([lying - truthful])

    return sorted(found, key=weight, reverse=True)
