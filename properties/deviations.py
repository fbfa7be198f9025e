"""Lies of more than one report: by a group, or by one agent under two names."""

from collections.abc import Sequence

from mechanisms.model.exact import ONE, ZERO, Number
from mechanisms.model.market import Graph
from mechanisms.model.outcome import Outcome
from properties.shapes import FalseNameProperty, GroupProperty, Position, Property, standing


def _gains(truth: Position, lie: Position) -> bool:
    return lie.utility(truth.value) > truth.utility(truth.value)


def joint_standing(graph: Graph, names: Sequence[int], outcome: Outcome) -> tuple[Number, Number, Number]:
    """For an agent who is the first name and also uses the second: her trade and payment, as `standing` gives them;
    and 1 if she sells more than she began with, else 0. She values one item."""
    trades = [(graph.is_buyer(name), *standing(graph, name, outcome)) for name in names]
    bought, sold = (sum((traded for is_buyer, traded, _ in trades if is_buyer == side), ZERO) for side in (True, False))
    began_with = ZERO if graph.is_buyer(names[0]) else ONE
    keeps = min(ONE, max(ZERO, began_with + bought - sold))
    payment = sum((paid for _, _, paid in trades), ZERO)
    return keeps if graph.is_buyer(names[0]) else 1 - keeps, payment, ONE if sold > began_with else ZERO


ALL: list[Property] = [
    GroupProperty(
        name="group-sp",
        definition="No set of agents can lie so that each of them strictly gains: the weak notion",
        source="A weakening of Moulin 1999, who also counts lies by which some gain and none loses",
        leaves_out="the weak notion: only lies by which every member strictly gains",
        passes="trade-reduction",
        fails="vcg",
        gains=_gains,
    ),
    FalseNameProperty(
        name="false-name-proof",
        definition="No agent gains by any report together with one false name, which comes last on either side",
        source="Yokoo, Sakurai and Matsubara 2005, who allow any number of names",
        leaves_out="one false name only",
        passes="threshold-price:1",
        fails="mcafee",
        gains=_gains,
        standing=joint_standing,
        not_for_orders="an order book has no notion of the one item that an agent values",
    ),
]
