"""Running a mechanism by hand, on one profile."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from mechanisms.files.market_file import MarketSource, load_market
from mechanisms.model.coins import Unenumerable
from mechanisms.model.definition import Mechanism, Reports, Rule, mechanism
from mechanisms.model.domain import ANY_REPORT, Domain
from mechanisms.model.errors import InputError, brief, place
from mechanisms.model.exact import ZERO, Number
from mechanisms.model.lotteries import Chance, lottery
from mechanisms.model.market import NO_SCENARIO, Graph, Market, Scenario
from mechanisms.model.orders import Cancel
from mechanisms.model.outcome import gains, with_numbers, without_empty_fills
from mechanisms.model.parsing import amount, number
from mechanisms.randomness.patches import redirected


def expected_gains(rule: Rule, bids: Reports, asks: Reports, market: Market) -> Number:
    """Give a mechanism's gains from trade on one profile, averaged over its coins."""
    with redirected():
        chances = lottery(mechanism(rule), bids, asks, market)
    return sum((probability * gains(bids, asks, outcome.trades) for probability, outcome in chances), ZERO)


def read_reports(side: str, reports: Iterable[object], domain: Domain = ANY_REPORT) -> list[Number]:
    with place(side):
        if isinstance(reports, str) or not isinstance(reports, Iterable):
            raise InputError(f"{brief(reports)} is not a list. Give one report for each agent, as in [3, 1].")
        values: list[Number] = [(number if domain.low < 0 else amount)(report) for report in reports]
        if outside := [value for value in values if value not in domain]:
            raise InputError(f"{outside[0]} is not among {domain.describe()}. Give a report that the mechanism takes.")
        if not values:
            raise InputError("the list is empty. A market needs a buyer and a seller.")
    return values


def require_size(market: Market, bids: Reports, asks: Reports) -> None:
    graph = market.graph
    if (len(bids), len(asks)) != (graph.buyers, graph.sellers):
        raise InputError(
            f"the reports are for a market of {len(bids)} x {len(asks)}, but this one is {graph.buyers} x "
            f"{graph.sellers}. Give one report for each buyer and each seller."
        )


def _read_orders(
    bids: Iterable[Any], asks: Iterable[Any], cancels: Sequence[Any]
) -> tuple[list[Any], list[Any], Scenario]:
    """Each is a price, or (price, size), or an `Order`. Without times, the bids arrive first."""
    sides = [
        [tuple(entry) if isinstance(entry, tuple | list) else (entry, 1) for entry in side] for side in (bids, asks)
    ]
    orders = [*sides[0], *sides[1]]
    if {len(order) for order in orders} not in ({2}, {3}) or not all(amount(order[1]) for order in orders):
        raise InputError("an order is (price, size) or (price, size, time), with a size above 0. Write all alike.")
    cancels = [_read_cancel(entry, *sides) for entry in cancels]
    times = [order[2:] for order in orders] + [(cancel.time,) for cancel in cancels]
    by_time = sorted(range(len(times)), key=times.__getitem__)
    ranks = sorted(range(len(times)), key=by_time.__getitem__)
    arrivals = tuple(ranks[: len(orders)])
    if any(list(side) != sorted(side) for side in (arrivals[: len(sides[0])], arrivals[len(sides[0]) :])):
        raise InputError("a side's orders are not in order of arrival. Sort them by time.")
    ranked = [cancel._replace(time=rank) for cancel, rank in zip(cancels, ranks[len(orders) :])]
    scenario = Scenario(
        sizes=tuple(amount(order[1]) for order in orders),
        arrivals=arrivals,
        cancels=tuple(sorted(ranked, key=lambda cancel: cancel.time)),
    )
    return [order[0] for order in sides[0]], [order[0] for order in sides[1]], scenario


def _read_cancel(entry: Any, bids: Sequence[tuple[Any, ...]], asks: Sequence[tuple[Any, ...]]) -> Cancel:
    try:
        cancel = Cancel(*entry)
        _, _, arrival = {"buy": bids, "sell": asks}[cancel.side][cancel.index]
        if cancel.index >= 0 and cancel.time >= arrival:
            return cancel
    except (TypeError, ValueError, LookupError):
        pass
    raise InputError(
        f"{brief(entry)} does not cancel an earlier order. Write a cancel as (side, index, time), where the side is "
        '"buy" or "sell", and each order as (price, size, time).'
    )


def run(
    rule: Rule,
    bids: Iterable[object],
    asks: Iterable[object],
    *,
    market: MarketSource | None = None,
    cancels: Iterable[object] = (),
) -> list[Chance]:
    """Give each outcome with its probability, in sympy `Rational`s.

    >>> from mechanisms import vcg
    >>> run(vcg, [3], ["1/2"])
    [Chance(probability=1, outcome=Outcome(trades=(Trade(buyer=0, seller=0, pays=1/2, gets=3),), fees=()))]
    """
    from sympy import Rational

    def rational(number: Any) -> Any:
        return Rational(number.numerator, number.denominator)

    declared = mechanism(rule)
    scenario, cancels = NO_SCENARIO, list(cancels)
    if cancels and not declared.takes_cancels:
        raise InputError(f'{declared.name} takes no cancels. Give it a parameter `cancels`, and markets="orders".')
    if declared.markets == "orders":
        bids, asks, scenario = _read_orders(bids, asks, cancels)
    values, costs = read_reports("bids", bids, declared.domain), read_reports("asks", asks, declared.domain.of_sellers)
    loaded = market_for(declared, values, costs, market)
    try:
        with redirected():
            chances = lottery(declared, values, costs, replace(loaded, scenario=scenario))
    except Unenumerable as error:
        raise InputError(
            f"the mechanism {error}, so its outcomes cannot be listed. Draw from `coins` instead."
        ) from None
    return [Chance(rational(odds), with_numbers(without_empty_fills(outcome), rational)) for odds, outcome in chances]


def market_for(mechanism: Mechanism, bids: Reports, asks: Reports, source: MarketSource | None) -> Market:
    """Make the market for these reports. Without a source, everybody may trade and there are no priors."""
    is_signed = mechanism.domain.low < 0
    market = Market(Graph(len(bids), len(asks))) if source is None else load_market(source, signed=is_signed)
    require_size(market, bids, asks)
    mechanism.require_suited_to(market)
    return market
