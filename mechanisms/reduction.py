"""Trade reduction: give up the least valuable trades, and let them set the prices."""

from collections import Counter, defaultdict

from mechanisms.model.definition import Reports, mechanism
from mechanisms.model.market import Market
from mechanisms.model.matching import FirstBest, first_best
from mechanisms.model.outcome import Trade
from mechanisms.model.ranking import Ranking

CLAIMS = ["feasible", "ir", "direct-weak-bb", "monotone", "critical", "dsic", "gft-alpha", "gft-beta"]


@mechanism(name="trade-reduction-double", claims=CLAIMS)
def trade_reduction_double(bids: Reports, asks: Reports) -> list[Trade]:
    """All efficient trades but the last, whose bid and ask are the prices (Section 2.2)."""
    ranking = Ranking(bids, asks)
    last = ranking.crossing - 1
    return ranking.clear(last, ranking.bid(last), ranking.ask(last)) if last > 0 else []


@mechanism(name="trade-reduction", markets="matching", claims=CLAIMS)
def trade_reduction(bids: Reports, asks: Reports, market: Market | None = None) -> list[Trade]:
    """The first-best, less one trade between each two classes of agents (Definition 3)."""
    return reduce_trades(first_best(bids, asks, market))


def reduce_trades(best: FirstBest) -> list[Trade]:
    """Each class loses its worst agent for each class that it trades with, and the best of those sets its price."""
    classes, offset = best.graph.classes, best.graph.buyers
    kept = [link for link, count in sorted(best.links.items()) for _ in range(count - 1)]
    winners = Counter(group for link in kept for group in link)
    members: dict[int, list[int]] = defaultdict(list)
    for agent in sorted(agent for i, j in best.pairs for agent in (i, offset + j)):
        members[classes[agent]].append(agent)

    reports = [*best.bids, *best.asks]
    queues, prices = {}, {}
    for group, count in winners.items():
        order = sorted(members[group], key=reports.__getitem__, reverse=best.graph.is_buyer(group))
        queues[group], prices[group] = iter(order), reports[order[count]]
    return [Trade(next(queues[b]), next(queues[s]) - offset, prices[b], prices[s]) for b, s in kept]
