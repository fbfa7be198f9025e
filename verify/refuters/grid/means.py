"""Expectations in a large finite market: from one trace where that is sure to be right, else from plain runs."""

import math
from contextlib import suppress
from functools import cached_property

from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Market
from properties.shapes import Quantity
from verify.refuters.grid.sweep import StandingTable, windows
from verify.results.signals import Signal
from verify.tester.runs import Runs
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.tracing.model import Model, amount_of
from verify.trusted.tracing.space import Space
from verify.trusted.tracing.stand_ins.caveats import Gap, gaps

PROFILES_PER_PATH = 40  # tracing a path takes about as long as running this many profiles
MIN_PATHS = 50
QUANTITIES: tuple[Quantity, ...] = ("gains", "takings")


class TracedRuns(Runs):
    def expected(self, name: Quantity) -> Number:
        return self._means[name] if self._means else super().expected(name)

    @cached_property
    def _means(self) -> dict[Quantity, Number] | None:
        paths = math.prod(len(prior.atoms) for prior in self.market.priors) // PROFILES_PER_PATH
        space = Space(self.graph, self.mechanism.on_exact_numbers().domain, self.market)
        if paths >= MIN_PATHS and _holds_every_profile(space, self.market):
            with suppress(Signal):
                return _swept(Model(self.mechanism.on_exact_numbers(), space, max_paths=paths), self.market)
        return None


def _holds_every_profile(space: Space, market: Market) -> bool:
    """A trace says nothing of the reports outside its space."""
    return space.size == len(market.priors) and all(
        value in space.domain and space.limits(agent)[0] <= value <= space.limits(agent)[1]
        for agent, prior in enumerate(market.priors)
        for value, _ in prior.atoms
    )


def _swept(model: Model, market: Market) -> dict[Quantity, Number] | None:
    """Give None if the code rounds, which a trace does not model, or fails, which a plain run will describe."""
    model.tree(market)
    if Gap.MADE_FLOATS in gaps(model.caveats):
        return None
    grids = [[value for value, _ in prior.atoms] for prior in market.priors]
    means: dict[Quantity, Number] = dict.fromkeys(QUANTITIES, ZERO)
    for window in windows([len(grid) for grid in grids], []):
        table = StandingTable(model, market, grids, window, None)
        if any(isinstance(region.value, Failure) for region in table.outcomes):
            return None
        for name in QUANTITIES:
            means[name] += table.weighted(table.measure(amount_of(name))[0])[0]
    return means
