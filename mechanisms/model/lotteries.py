"""A mechanism's outcomes on one profile, with their probabilities."""

from typing import Any, NamedTuple

from mechanisms.model.coins import each_toss
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.market import Market
from mechanisms.model.outcome import Outcome


class Chance(NamedTuple):
    """It is one outcome and its probability."""

    probability: Any
    outcome: Outcome


def lottery(rule: Mechanism, bids: Reports, asks: Reports, market: Market) -> list[Chance]:
    """Settle the outcome for each outcome of the coins. Whatever fixed the caller's own draws does not fix these."""
    scenario = market.scenario
    if scenario.draws or scenario.flips or scenario.seed is not None:
        market = market.on(draws=(), flips=(), seed=None)
    return [Chance(*toss) for toss in each_toss(lambda coins: rule.outcome(bids, asks, market, coins))]
