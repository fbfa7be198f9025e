"""The outcome can be carried out, and nobody regrets taking part."""

from mechanisms.core.definition import Reports
from mechanisms.core.exact import Number
from mechanisms.core.market import Graph
from mechanisms.core.outcome import Outcome
from properties.shapes import Feasibility, IncentiveProperty, OutcomeProperty, Position, standing

FEASIBLE = Feasibility(
    name="feasible",
    definition="The mechanism returns without error, and its trades use edges of the graph and each agent at most once",
    source="Section 2.1",
    passes="vcg",
    fails="properties.specimens:oversold",
)


def _utilities(bids: Reports, asks: Reports, outcome: Outcome, graph: Graph) -> list[Number]:
    positions = [Position(graph.is_buyer(a), r, *standing(graph, a, outcome)) for a, r in enumerate([*bids, *asks])]
    return [position.utility(position.value) for position in positions]


def _who_loses(bids: Reports, asks: Reports, outcome: Outcome, graph: Graph) -> str:
    loss, agent = min((utility, agent) for agent, utility in enumerate(_utilities(bids, asks, outcome, graph)))
    return f"{graph.name(agent)} tells the truth and loses {-loss}."


IR = OutcomeProperty(
    name="ir",
    definition="No truthful agent loses, on any profile and coin",
    source="Section 2.1",
    passes="vcg",
    fails="properties.specimens:entry_fee",
    holds=lambda bids, asks, outcome, market: all(u >= 0 for u in _utilities(bids, asks, outcome, market.graph)),
    explain=_who_loses,
    ignores_edges=True,
)

INTERIM_IR = IncentiveProperty(
    name="interim-ir",
    definition="No truthful agent expects to lose, given her type",
    source="Section 2.1",
    passes="hybrid",
    fails="properties.specimens:entry_fee",
    holds=lambda truth, _: truth.utility(truth.value) >= 0,
    explain=lambda truth, _, who: f"{who} tells the truth and expects to lose {-truth.utility(truth.value)}.",
    interim=True,
)

ALL = [FEASIBLE, IR, INTERIM_IR]
