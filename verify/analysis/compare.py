"""`verify compare`: expected gains and takings beside the benchmarks, exactly or by sampling."""

from __future__ import annotations

import math
import random
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mechanisms.coins import Coins, Odds
from mechanisms.definition import Mechanism
from mechanisms.errors import InputError
from mechanisms.exact import Number, ratio
from mechanisms.market import Market
from mechanisms.matching import first_best
from mechanisms.outcome import gains, takings
from mechanisms.priors import Prior
from properties.benchmarks import second_best
from verify.analysis.exactly import exact_averages, is_enumerable, naming_failures
from verify.engines.plain import Broken
from verify.loading import Named
from verify.reports.layout import columns
from verify.reports.results import FORMAT
from verify.running.world import Failure, World
from verify.tracing.diagram import pick

MAX_SAMPLES = 10_000_000
RESOLUTION = 2**40
CONFIDENCE = 0.95


class Figure(NamedTuple):
    """An exact value, or a sample mean with the half-width of its confidence interval."""

    value: Number
    margin: float | None = None

    def to_json(self) -> str | float:
        return str(self.value) if self.margin is None else float(self.value)

    def __str__(self) -> str:
        if self.margin is not None:
            return f"{self.value:.5g} +/- {self.margin:.2g}"
        is_plain = self.value == int(self.value) or not -1e15 < self.value < 1e15
        return str(self.value) if is_plain else f"{self.value} ({self.value:.4g})"


class Row(NamedTuple):
    name: str
    gains: Figure
    takings: Figure | None = None


@dataclass(frozen=True)
class Comparison:
    first_best: Figure
    second_best: Figure | None
    mechanisms: Sequence[Row]
    samples: int | None = None
    seed: int | None = None

    def rows(self) -> list[Row]:
        second = [Row("second-best", self.second_best)] if self.second_best else []
        return [Row("first-best", self.first_best), *second, *self.mechanisms]

    def table(self) -> list[list[str]]:
        best = self.first_best.value
        return [
            ["", "gains from trade", "of first-best", "takings"],
            *(
                [name, str(g), f"{100 * g.value / best:.1f}%" if best else "-", str(t or "")]
                for name, g, t in self.rows()
            ),
        ]

    @property
    def method(self) -> str:
        if self.samples:
            source = f"{self.samples:,} samples (seed {self.seed})"
            return f"Estimates from {source}, with {CONFIDENCE:.0%} confidence intervals."
        missing = "" if self.second_best else " The second-best is computed for small finite markets only."
        return f"Exact expectations.{missing}"

    def __str__(self) -> str:
        return "\n".join([*columns(self.table()), "", self.method])

    def to_json(self) -> dict[str, Any]:
        def entries(key: str, figure: Figure | None) -> dict[str, Any]:
            if figure is None or figure.margin is None:
                return {key: figure and figure.to_json()}
            return {
                key: figure.to_json(),
                f"{key}_interval": [figure.value - figure.margin, figure.value + figure.margin],
            }

        sampling = {"samples": self.samples, "seed": self.seed, "confidence": CONFIDENCE} if self.samples else {}
        return {
            "format": FORMAT,
            "estimate": bool(self.samples),
            **sampling,
            **entries("first_best", self.first_best),
            **entries("second_best", self.second_best),
            "mechanisms": [{"name": n, **entries("gft", g), **entries("budget", t)} for n, g, t in self.mechanisms],
        }


def exactly(mechanisms: Sequence[Named[Mechanism]], market: Market) -> Comparison:
    rows = []
    for named in mechanisms:
        with exact_averages(named.item, market) as averages:
            rows.append(Row(named.label, Figure(averages.expected("gains")), Figure(averages.expected("takings"))))
    return Comparison(
        Figure(averages.first_best()), Figure(second_best(market)) if is_enumerable(market) else None, rows
    )


class _RandomCoins(Coins):
    def __init__(self, seed: str) -> None:
        self._random = random.Random(seed)

    def below(self, count: int) -> int:
        return self._random.randrange(count)

    def uniform(self) -> Number:
        return ratio(self.below(RESOLUTION), RESOLUTION)

    def draw(self, odds: Odds) -> int:
        return pick(odds, self.uniform())

    def type_from(self, prior: Prior) -> Number:
        if atoms := prior.atoms:
            return atoms[self.draw(tuple(chance for _, chance in atoms))][0]
        return prior.lowest + (prior.highest - prior.lowest) * self.uniform()


def by_sampling(mechanisms: Sequence[Named[Mechanism]], market: Market, samples: int, seed: int) -> Comparison:
    """Every mechanism meets the same profiles, and has coins of its own."""
    if not 2 <= samples <= MAX_SAMPLES:
        raise InputError(f"--samples cannot be {samples}. Give a number from 2 to {MAX_SAMPLES:,}.")
    for named in mechanisms:
        named.item.require_suited_to(market)
    random.seed(seed)  # a sample, unlike an exact answer, can allow random.random
    nature, coins = _RandomCoins(f"types {seed}"), [_RandomCoins(f"coins {seed}") for _ in mechanisms]
    best: list[float] = []
    observed: list[tuple[list[float], list[float]]] = [([], []) for _ in mechanisms]
    for _ in range(samples):
        profile = tuple(map(nature.type_from, market.priors))
        bids, asks = profile[: market.graph.buyers], profile[market.graph.buyers :]
        best.append(float(first_best(bids, asks, market).gains))
        for named, own_coins, (gained, taken) in zip(mechanisms, coins, observed):
            outcome = World().run(named.item.outcome, bids, asks, market, own_coins)
            with naming_failures(named.item, market):
                if isinstance(outcome, Failure):
                    raise Broken(profile, outcome)
            gained.append(float(gains(bids, asks, outcome.trades)))
            taken.append(float(takings(outcome)))
    rows = [
        Row(named.label, _estimate(gained), _estimate(taken)) for named, (gained, taken) in zip(mechanisms, observed)
    ]
    return Comparison(_estimate(best), None, rows, samples, seed)


def _estimate(values: Sequence[float]) -> Figure:
    """By the normal approximation."""
    quantile = statistics.NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    return Figure(statistics.fmean(values), quantile * statistics.stdev(values) / math.sqrt(len(values)))
