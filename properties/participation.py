"""The outcome can be carried out, and nobody regrets taking part."""

from collections.abc import Iterator
from functools import cache, partial

from mechanisms.model.definition import Reports
from mechanisms.model.market import Market
from mechanisms.model.orders import Fill
from mechanisms.model.outcome import Outcome, Trade, actual_trades, parties
from properties.shapes import Fault, Feasibility, IncentiveProperty, OutcomeProperty, standing

FEASIBLE = Feasibility(
    name="feasible",
    definition="The mechanism returns without error, and its trades use edges of the graph and each agent at most once",
    source="Section 2.1",
    passes="vcg",
    fails="properties.specimens:oversold",
)


def _losses(
    is_claimed_for_sellers: bool, bids: Reports, asks: Reports, outcome: Outcome, market: Market
) -> Iterator[Fault]:
    graph, values = market.graph, [*bids, *(-ask for ask in asks)]
    agents = graph.agents if is_claimed_for_sellers else range(graph.buyers)
    fills = [(position, trade) for position, trade in actual_trades(outcome) if isinstance(trade, Fill)]
    has_unit_trades = any(isinstance(trade, Trade) for trade in outcome.trades)
    for position, fill in fills:
        for agent, price in parties(graph, fill):
            if price > values[agent]:
                sign = 1 if graph.is_buyer(agent) else -1
                numbers = sign * price, sign * values[agent]
                yield Fault("{} is filled at {}, beyond the limit of {}.", (agent,), numbers, "ann", (position,))
    for agent in agents if outcome.fees or has_unit_trades else ():
        traded, payment = standing(graph, agent, outcome)
        if (loss := payment - values[agent] * traded) > 0:
            yield Fault("{} tells the truth and loses {}.", (agent,), (loss,), "an")


@cache
def _ir(is_claimed_for_sellers: bool) -> OutcomeProperty:
    return OutcomeProperty(
        faults=partial(_losses, is_claimed_for_sellers),
        name="ir",
        definition="No truthful agent loses, on any profile and coin; every fill is within its limits",
        source="Section 2.1",
        passes="vcg",
        fails="properties.specimens:entry_fee",
        ignores_edges=True,
        is_anonymous=True,
        by_fills=True,
        for_domain=lambda domain: _ir(not domain.has_house),
    )


IR = _ir(True)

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
