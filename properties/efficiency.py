"""Gains from trade against a benchmark, on each profile or in expectation."""

from collections.abc import Iterable
from typing import Literal

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.matching import first_best
from mechanisms.model.orders import crossing
from properties.shapes import ExpectationProperty, GainsProperty


def _most_gains(bids: Reports, asks: Reports, market: Market, coins: Coins) -> Number:
    if market.scenario.sizes:
        matches = crossing(*market.orders(bids, asks), market.scenario.cancels)
        return sum((size * (bids[i] - asks[j]) for i, j, size in matches), ZERO)
    return first_best(bids, asks, market).gains


EFFICIENT = GainsProperty(
    name="efficient",
    definition="Gains from trade equal the first-best's on every profile",
    source="Section 2.1",
    passes="vcg",
    fails="trade-reduction",
    benchmark=_most_gains,
    is_anonymous=True,
    benchmark_name="the first-best",
)


def class_bound(letter: Literal["alpha", "beta"], at_least: Number = ZERO) -> GainsProperty:
    def benchmark(bids: Reports, asks: Reports, market: Market, coins: Coins) -> Number | None:
        best = first_best(bids, asks, market)
        share = best.alpha if letter == "alpha" else best.beta
        return None if share is None or share < at_least else share * best.gains

    return GainsProperty(
        name=f"gft-{letter}:{at_least}" if at_least else f"gft-{letter}",
        definition=f"Gains are >= {letter} * the first-best's on every profile; with :R, only where {letter} >= R",
        source="Section 6.1",
        passes="trade-reduction",
        fails="posted-price:1",
        benchmark=benchmark,
        is_anonymous=True,
        benchmark_name=f"{letter} times the first-best",
        not_for_orders=f"{letter} counts single units",
    )


def pointwise(other: Mechanism, share: Number) -> GainsProperty:
    return GainsProperty(
        name=f"pointwise:{other.name}:{share}",
        definition="Gains are >= R * that mechanism's on every profile",
        source="Lemma 7.1",
        passes="hybrid",
        fails="trade-reduction",
        benchmark_name=other.name,
        other=other,
        share=share,
    )


def expected_share(benchmark: Literal["first-best", "second-best"], share: Number) -> ExpectationProperty:
    return ExpectationProperty(
        name=f"{benchmark}:{share}",
        definition=f"Expected gains are >= R * the {benchmark}'s",
        source="Section 2.1",
        passes="vcg",
        fails="trade-reduction",
        quantity="gains",
        benchmark=benchmark,
        share=share,
    )


def welfare_share(share: Number) -> ExpectationProperty:
    return ExpectationProperty(
        name=f"welfare:{share}",
        definition="Expected welfare, which is gains plus all sellers' costs, is >= R * the first-best's",
        source="Section 1",
        passes="vcg",
        fails="trade-reduction",
        quantity="gains",
        benchmark="welfare",
        share=share,
    )


def expected_share_of(other: Mechanism, share: Number) -> ExpectationProperty:
    if other.markets == "orders":
        raise InputError(f"{other.name} is for orders, and priors say nothing of sizes. Use pointwise:MECHANISM:R.")
    other.require_parameters()
    return ExpectationProperty(
        name=f"expected:{other.name}:{share}",
        definition="Expected gains are >= R * that mechanism's",
        source="Section 2.1",
        passes="vcg",
        fails="trade-reduction",
        quantity="gains",
        benchmark="expected",
        other=other,
        share=share,
    )


def costs_counted(claim: ExpectationProperty, costs: Iterable[Number]) -> Number:
    """Give what a claim adds to the gains of the mechanism and of the first-best alike."""
    return sum(costs, ZERO) if claim.benchmark == "welfare" else ZERO
