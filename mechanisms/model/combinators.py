"""Ways to build a mechanism from others."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Markets, Mechanism, Reports, Rule, mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import HALF
from mechanisms.model.market import Market
from mechanisms.model.outcome import Outcome


def mix(first: Rule, second: Rule, probability: object = HALF) -> Mechanism:
    """Run `first` with the given probability, and otherwise `second`."""
    return _either("mix", first, second, lambda bids, asks, market, coins: coins.flip(probability))


def switch(condition: Callable[[Reports, Reports, Market], bool], then: Rule, otherwise: Rule) -> Mechanism:
    """Run `then` on the profiles where `condition(bids, asks, market)` holds, and `otherwise` on the rest."""
    return _either("switch", then, otherwise, lambda bids, asks, market, coins: condition([*bids], [*asks], market))


def _either(verb: str, one: Rule, other: Rule, picks_one: Callable[..., bool]) -> Mechanism:
    first, second = mechanism(one), mechanism(other)

    def combined(bids: Reports, asks: Reports, market: Market, coins: Coins) -> Outcome:
        return (first if picks_one(bids, asks, market, coins) else second).outcome(bids, asks, market, coins)

    if "orders" in (first.markets, second.markets):
        raise InputError(
            f"{verb} takes mechanisms for single units. For orders, call both from a function of your own."
        )
    narrowest_first: list[Markets] = ["auction", "bilateral", "double", "matching"]
    return mechanism(
        name=f"{verb}({first.name}, {second.name})",
        markets=min(first.markets, second.markets, key=narrowest_first.index),
        finite_priors=first.finite_priors or second.finite_priors,
        **_shared_reports(first, second),
    )(combined)


def _shared_reports(first: Mechanism, second: Mechanism) -> dict[str, Any]:
    """Give the range and the tick that either declares. Each part still gets its own type of number."""
    one, other = (replace(part.domain, numbers=None, tick=part.domain.step).options() for part in (first, second))
    if any(other.get(name, value) != value for name, value in one.items()):
        raise InputError(f"{first.name} and {second.name} declare different reports. Give them the same.")
    return one | other
