"""What the paper says of trade reduction's classes: who wins, at what price, and the shares alpha and beta."""

from mechanisms.model.definition import Reports
from mechanisms.model.market import Market
from mechanisms.model.matching import FirstBest, first_best
from mechanisms.model.outcome import Outcome
from properties.shapes import Fault, OutcomeProperty


def _worth(bids: Reports, asks: Reports) -> Reports:
    """Give what each agent adds to the gains by trading."""
    return [*bids, *(-ask for ask in asks)]


def _matched_by_class(best: FirstBest) -> dict[int, list[int]]:
    members: dict[int, list[int]] = {}
    for buyer, seller in best.pairs:
        for agent in (buyer, best.graph.buyers + seller):
            members.setdefault(best.graph.classes[agent], []).append(agent)
    return members


def _follows_definition_3(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> bool:
    best, worth = first_best(bids, asks, market), _worth(bids, asks)
    payments = {trade.buyer: trade.pays for trade in outcome.trades}
    payments |= {len(bids) + trade.seller: -trade.gets for trade in outcome.trades}

    def outranks(agent: int, other: int) -> bool:
        return worth[agent] >= worth[other] if agent < other else worth[agent] > worth[other]

    def is_reduced_rightly(group: int, members: list[int]) -> bool:
        winners, reduced = [a for a in members if a in payments], [a for a in members if a not in payments]
        return (
            len(reduced) == sum(group in link for link in best.links)
            and all(outranks(winner, loser) for winner in winners for loser in reduced)
            and all(payments[winner] == max(worth[loser] for loser in reduced) for winner in winners)
        )

    classes = _matched_by_class(best)
    matched = {agent for members in classes.values() for agent in members}
    return matched.issuperset(payments) and all(is_reduced_rightly(*entry) for entry in classes.items())


FOLLOWS_DEFINITION_3 = OutcomeProperty(
    name="follows Definition 3",
    definition="Each class loses its worst agent for each partner class, and the best of those sets its price",
    faults=lambda *case: iter(
        [] if _follows_definition_3(*case) else [Fault("The winners or their prices are not those of Definition 3.")]
    ),
)


def alpha_is_at_least_beta(bids: Reports, asks: Reports, market: Market) -> bool:
    """No report enters either share, so this asks it of every matching, first-best or not."""
    matchings = (FirstBest(market.graph, bids, asks, pairs) for pairs in market.graph.matchings())
    return all((matching.alpha or 0) >= (matching.beta or 0) for matching in matchings)


def class_by_class_step(bids: Reports, asks: Reports, market: Market) -> bool:
    """The proof of Claim C.3 scales each class's sum by alpha and by its own share, but a seller's sum is negative."""
    best, worth = first_best(bids, asks, market), _worth(bids, asks)

    def holds(group: int, members: list[int]) -> bool:
        total, partners = sum(worth[agent] for agent in members), sum(group in link for link in best.links)
        return (best.alpha or 0) * total <= total * (len(members) - partners) / len(members)

    return all(holds(*entry) for entry in _matched_by_class(best).items())
