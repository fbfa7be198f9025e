"""Double auctions that give up some gains for another virtue."""

from mechanisms.model.definition import Mechanism, Reports, mechanism
from mechanisms.model.outcome import Trade, ranked
from mechanisms.model.parsing import amount
from mechanisms.model.ranking import Ranking

CLAIMS = ["feasible", "ir", "weak-bb", "monotone", "critical", "dsic"]


def threshold_price(threshold: object) -> Mechanism:
    """The short side trades at R, the long at its best loser's report (Yokoo, Sakurai and Matsubara 2005)."""
    level = amount(threshold)

    @mechanism(name=f"threshold-price:{level}", claims=[*CLAIMS, "false-name-proof"])
    def auction(bids: Reports, asks: Reports) -> list[Trade]:
        buyers, sellers, _ = ranked(bids, asks)
        buyers, sellers = [i for i in buyers if bids[i] >= level], [j for j in sellers if asks[j] <= level]
        count = min(len(buyers), len(sellers))
        pays = bids[buyers[count]] if len(buyers) > count else level
        gets = asks[sellers[count]] if len(sellers) > count else level
        return [Trade(i, j, pays, gets) for i, j in zip(buyers, sellers)]

    return auction


@mechanism(name="buyer-trade-reduction", claims=[*CLAIMS, "direct-weak-bb", "gft-alpha"])
def buyer_trade_reduction(bids: Reports, asks: Reports) -> list[Trade]:
    """All trades at the next bid if that clears, else trade reduction (Babaioff, Goldner and Gonczarowski 2020)."""
    ranking = Ranking(bids, asks)
    count = ranking.crossing
    if count == 0:
        return []
    last_bid, last_ask, next_bid = ranking.bid(count - 1), ranking.ask(count - 1), ranking.bid(count)
    if next_bid >= last_ask:
        return ranking.clear(count, next_bid, min(next_bid, ranking.ask(count)))
    return ranking.clear(count - 1, last_bid, last_ask)
