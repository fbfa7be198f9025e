"""`verify compare`: expected gains and takings beside the benchmarks, exactly or by sampling."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import partial
from typing import NamedTuple

from mechanisms.model.coins import RESOLUTION, SeededCoins
from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Market, Profile
from mechanisms.model.matching import first_best
from mechanisms.model.outcome import gains, takings
from mechanisms.model.priors import Prior
from properties.benchmarks import second_best
from verify import budgets
from verify.checking.preparing import prepare_for_priors
from verify.refuters.exactly import (
    exact_averages,
    is_enumerable,
    naming_failures,
    require_comparable,
    require_exact,
)
from verify.results.result import Named
from verify.tester.runs import Broken
from verify.trusted.instrumentation.runner import Failure, Runner

MAX_SAMPLES = 10_000_000
CONFIDENCE = 0.95

# Legal values, and their squares sooner, lie beyond the range of floats.
_DECIMALS = Context(prec=30, Emin=-999_999, Emax=999_999, traps=[])


class Figure(NamedTuple):
    """It is an exact value; or the middle and the half-width of a confidence interval, or of certain bounds."""

    value: Number
    margin: Number | None = None


class Row(NamedTuple):
    name: str
    gains: Figure
    takings: Figure | None = None
    share: Figure | None = None  # of the first-best, where that is estimated


@dataclass(frozen=True)
class Comparison:
    market: Market
    first_best: Figure
    second_best: Figure | None
    mechanisms: Sequence[Row]
    samples: int | None = None
    seed: int | None = None

    def rows(self) -> list[Row]:
        second = [Row("second-best", self.second_best)] if self.second_best else []
        return [Row("first-best", self.first_best), *second, *self.mechanisms]

    def welfare(self, gains: Figure) -> Figure:
        """Give the gains plus all sellers' expected costs, which are known exactly."""
        return gains._replace(value=sum((prior.mean for prior in self.market.sellers), gains.value))

    def share_of_first_best(self, row: Row) -> Figure | None:
        if self.samples or not self.first_best.value:
            return row.share
        return Figure(row.gains.value / self.first_best.value)

    def share_of_second_best(self, gains: Figure) -> Figure | None:
        """The share lies between certain bounds, where the second-best is."""
        if self.second_best is None:
            return None
        value, margin = self.second_best
        if value - (margin or 0) <= 0:
            return None
        if margin is None:
            return Figure(gains.value / value)
        low, high = sorted([gains.value / (value + margin), gains.value / (value - margin)])
        return Figure((low + high) / 2, (high - low) / 2)


def exact_rows(mechanisms: Sequence[Named[Mechanism]], market: Market) -> list[tuple[str, Callable[[], Row]]]:
    """Name each row, and say how to compute it by itself: the first-best, the mechanisms, the second-best."""
    for named in mechanisms:
        require_comparable(named.item, market)
    require_exact(market)

    def first() -> Row:
        with exact_averages(mechanisms[0].item, market) as averages:
            return Row("first-best", Figure(averages.first_best()))

    def of(named: Named[Mechanism]) -> Row:
        prepared = prepare_for_priors(named.item, market)
        with exact_averages(prepared, market) as averages:
            return Row(named.label, Figure(averages.expected("gains")), Figure(averages.expected("takings")))

    def second() -> Row:
        if market.is_finite:
            return Row("second-best", Figure(second_best(market)))
        with exact_averages(mechanisms[0].item, market) as averages:
            *_, (low, high) = averages.second_best_bounds()
        return Row("second-best", Figure(low) if low == high else Figure((low + high) / 2, (high - low) / 2))

    rows: list[tuple[str, Callable[[], Row]]] = [("first-best", first)]
    rows += [(named.label, partial(of, named)) for named in mechanisms]
    is_small = is_enumerable(market) if market.is_finite else len(market.priors) <= budgets.MOST_AGENTS_FOR_BOUNDS
    return [*rows, ("second-best", second)] if is_small else rows


def of_rows(market: Market, first: Row, *others: Row) -> Comparison:
    """Join the rows of `exact_rows` that were finished. Only a mechanism has takings."""
    second = next((row.gains for row in others if row.takings is None), None)
    return Comparison(market, first.gains, second, [row for row in others if row.takings is not None])


def _type_from(prior: Prior, nature: SeededCoins) -> Number:
    if atoms := prior.atoms:
        return atoms[nature.draw(tuple(chance for _, chance in atoms))][0]
    share: Number = ratio(nature.below(RESOLUTION), RESOLUTION)
    return prior.lowest + (prior.highest - prior.lowest) * share


class _Sample:
    """It is a running mean and sum of squared deviations, by Welford's method."""

    def __init__(self) -> None:
        self._count, self._mean, self._squares = 0, Decimal(0), Decimal(0)

    def add(self, number: Number) -> None:
        with localcontext(_DECIMALS):
            value = _DECIMALS.divide(*number.as_integer_ratio())
            step = value - self._mean
            self._count += 1
            self._mean += step / self._count
            self._squares += step * (value - self._mean)

    def estimate(self) -> Figure:
        """The margin is by the normal approximation."""
        quantile = statistics.NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
        with localcontext(_DECIMALS):
            margin = Decimal(quantile) * (self._squares / (self._count - 1) / self._count).sqrt()
        return Figure(ratio(*self._mean.as_integer_ratio()), ratio(*margin.as_integer_ratio()))


def _paired_share(gained: _Sample, best: _Sample, lost: _Sample) -> Figure | None:
    """Give the ratio of two means over the same profiles, by the delta method. `lost` is their difference in each."""
    (gains, of_gains), (most, of_most), (_, of_loss) = (sample.estimate() for sample in (gained, best, lost))
    if not most or of_gains is None or of_most is None or of_loss is None:
        return None
    share = gains / most
    # This is the squared margin of gains - share * most, with their covariance taken from that of the difference.
    squared = (1 - share) * of_gains**2 + share * of_loss**2 - share * (1 - share) * of_most**2
    margin = _DECIMALS.divide(*abs(squared / most**2).as_integer_ratio()).sqrt(_DECIMALS)
    return Figure(share, ratio(*margin.as_integer_ratio()))


def sampled_rows(
    mechanisms: Sequence[Named[Mechanism]], market: Market, samples: int, seed: int
) -> list[Callable[[], Row]]:
    """Say how to estimate the first-best and each mechanism. All meet the same profiles, with their own coins."""
    if not isinstance(samples, int) or not 2 <= samples <= MAX_SAMPLES:
        raise InputError(f"--samples cannot be {samples!r}. Give a whole number from 2 to {MAX_SAMPLES:,}.")
    for named in mechanisms:
        require_comparable(named.item, market)

    def profiles() -> Iterator[tuple[Profile, Profile]]:
        nature = SeededCoins(f"types {seed}")
        for _ in range(samples):
            yield market.graph.sides(tuple(_type_from(prior, nature) for prior in market.priors))

    def first() -> Row:
        best = _Sample()
        for bids, asks in profiles():
            best.add(first_best(bids, asks, market).gains)
        return Row("first-best", best.estimate())

    def of(named: Named[Mechanism]) -> Row:
        coins, gained, taken = SeededCoins(f"coins {seed}"), _Sample(), _Sample()
        prepared, best, lost = prepare_for_priors(named.item, market), _Sample(), _Sample()
        for bids, asks in profiles():
            outcome = Runner().run(prepared.outcome, bids, asks, market, coins)
            with naming_failures(named.item, market):
                if isinstance(outcome, Failure):
                    raise Broken((*bids, *asks), outcome)
            achieved, most = gains(bids, asks, outcome.trades), first_best(bids, asks, market).gains
            gained.add(achieved)
            best.add(most)
            lost.add(most - achieved)
            taken.add(takings(outcome))
        return Row(named.label, gained.estimate(), taken.estimate(), _paired_share(gained, best, lost))

    return [first, *(partial(of, named) for named in mechanisms)]
