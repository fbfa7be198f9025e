"""Drawing test cases: a profile of reports, the rest of its scenario, and some lies.

Every draw comes from the generator that is passed in, so the cases of a graph do not depend on what else is checked.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ONE, ZERO, Number, is_finite, magnitude, ratio
from mechanisms.model.market import Graph, Market, Profile, Scenario, with_cancel
from mechanisms.model.priors import Prior
from properties.shapes import FalseNameProperty, GroupProperty, IncentiveProperty, Property
from verify.results.witness import FalseName, Witness
from verify.testing.amounts import Palette, Prices, numbers_among, shortened, sizes_for

STEPS_OF_A_RANGE = 20
FIRST_PLAIN_CASES = 12
SHARE_OF_FAR_LIES = 0.2  # those that are drawn afresh, at any magnitude, and not among the prices of the case
NARROW_GAPS = (ratio(1, 250_000), ratio(1, 10**9))
_STEPS = [ratio(1, parts) for parts in (1, 10, 100, 100, 100, 10_000)]


class Case(NamedTuple):
    profile: Profile
    scenario: Scenario
    prices: Sequence[Number] = ()  # others that might matter here: as lies, or as types of a prior
    suspect: int | None = None  # whose lie is tried first

    @property
    def largest(self) -> int:
        """Of its numbers, rounded down."""
        ratios = (number.as_integer_ratio() for number in (*self.profile, *self.scenario.sizes))
        return max(abs(numerator) // denominator for numerator, denominator in ratios)

    @property
    def largest_near_lie(self) -> Number:
        """It stands well clear of every report, and is still of their magnitude."""
        return shortened(2 * magnitude(self.profile) + 1)


class CaseGenerator:
    """`constants` are the code's own. `supports` is the market whose types the reports keep to, if they must."""

    def __init__(
        self,
        mechanism: Mechanism,
        graph: Graph,
        constants: Iterable[object] = (),
        supports: Market | None = None,
    ) -> None:
        self._graph, self._domain, self._has_sizes = graph, mechanism.domain, mechanism.markets == "orders"
        self._cancels = mechanism.most_cancels
        self._supports = supports if self._domain.on_support else None
        self._constants = numbers_among(constants)
        self._prices = Prices(self._domain, self._constants)

    def stream(self, chance: Random) -> Iterator[Case]:
        """Without end. The simplest come first: everybody trades, nobody does, and then small whole numbers."""
        grid, buyers, sellers = self._domain.default_grid(), self._graph.buyers, self._graph.sellers
        for bid, ask in ((-1, 1), (1, 1), (0, 0), (1, -1), (1, 0)):
            reports = [grid[bid % len(grid)]] * buyers + [grid[ask % len(grid)]] * sellers
            yield Case(self._allowed(reports, chance), self._simplest_scenario(), grid)
        for gap, is_of_bids in itertools.product(NARROW_GAPS if max(buyers, sellers) > 1 else (), (True, False)):
            yield self._near_tie(gap, is_of_bids, chance)
        landmarks = itertools.cycle(self._prices.landmarks)
        for count in itertools.count():
            is_plain = count < FIRST_PLAIN_CASES or count % 8 == 0
            in_turn = next(landmarks, None) if count % 8 == 4 else None  # so that none is left to chance
            yield self.draw(chance, is_plain=is_plain, centre=in_turn)

    def draw(self, chance: Random, *, is_plain: bool = False, centre: Number | None = None) -> Case:
        graph = self._graph
        palette = self._prices.palette(
            chance, min(max(graph.buyers, graph.sellers), 12), is_plain=is_plain, centre=centre
        )
        bid_prices, ask_prices = _by_side(palette, chance)
        reports = [*chance.choices(bid_prices, k=graph.buyers), *chance.choices(ask_prices, k=graph.sellers)]
        return Case(self._allowed(reports, chance), self.scenario(chance), palette.prices)

    def _near_tie(self, gap: Number, is_of_bids: bool, chance: Random) -> Case:
        """Every pair crosses. One side's reports are a hair apart, and the best of them may gain by standing out."""
        graph, step = self._graph, self._domain.step or ZERO
        bid_gap, ask_gap = (max(gap, step), ONE) if is_of_bids else (ONE, max(gap, step))
        asks = [1 + ask_gap * place for place in range(graph.sellers)]
        bids = [graph.sellers + 1 + bid_gap * place for place in reversed(range(graph.buyers))]
        reports = [self._domain.nearest(report) for report in (*bids, *asks)]
        suspect = 0 if is_of_bids or self._domain.has_house else graph.buyers
        return Case(self._allowed(reports, chance), self._simplest_scenario(), reports, suspect)

    def near(self, case: Case, chance: Random) -> Case:
        """A case with its reports rounded to a step, and some of them moved by a few steps, together or apart."""
        step = max(chance.choice(_STEPS), self._domain.step or ZERO)
        shift = chance.choice([0, 0, 1, -1, chance.randint(-100, 100)])
        moves = [chance.choice([shift, shift, 0, shift + 1, shift - 1]) for _ in case.profile]
        reports = [shortened(step * (round(report / step) + move)) for report, move in zip(case.profile, moves)]
        return Case(self._allowed(list(map(self._domain.nearest, reports)), chance), case.scenario, reports)

    def sweep(self, chance: Random) -> Case:
        """Every bid crosses every ask, and the short side's sizes are enough for the whole of the long side."""
        graph, lot = self._graph, self._domain.lot or ONE
        palette = self._prices.palette(chance, 3, is_plain=True)
        bids = sorted(chance.choices([*palette.close[:1], *palette.above], k=graph.buyers), reverse=True)
        asks = sorted(chance.choices([*palette.below, *palette.close[:1]], k=graph.sellers))
        scenario = self._simplest_scenario()
        if self._has_sizes:
            of_bids, of_asks = (-(-max(graph.buyers, graph.sellers) // count) * lot for count in (len(bids), len(asks)))
            sizes = (of_bids,) * graph.buyers + (of_asks,) * graph.sellers
            asks_first = (*graph.agents[graph.sellers :], *graph.agents[: graph.sellers])
            scenario = scenario._replace(
                sizes=sizes, arrivals=asks_first if len(asks) > len(bids) else scenario.arrivals
            )
        return Case(self._allowed([*bids, *asks], chance), scenario)

    def scenario(self, chance: Random) -> Scenario:
        """Sizes, arrivals, cancels and parameters, as far as the mechanism has them."""
        parameters = tuple(_between(p.value, p.high, chance) for p in self._domain.ranges if p.high is not None)
        if not self._has_sizes:
            return Scenario(parameters=parameters)
        graph = self._graph
        sizes = sizes_for(graph, self._domain.lot, self._constants, chance)
        scenario = Scenario(sizes=sizes, arrivals=self._arrivals(chance), parameters=parameters)
        for _ in range(self._cancels if chance.random() < 0.8 else chance.randint(0, self._cancels)):
            agent, events = chance.choice(graph.agents), len(graph.agents) + len(scenario.cancels)
            latest = max(events - 1, scenario.arrivals[agent] + 1)  # a cancel after all the orders seldom matters
            time = chance.randint(scenario.arrivals[agent] + 1, chance.choice([latest, latest, events]))
            scenario = with_cancel(graph, scenario, agent, time)
        return scenario

    def lies(self, claim: Property, case: Case, market: Market, chance: Random) -> Iterator[Witness]:
        """Witnesses to try for one case: without end if the claim is about lies, and otherwise just the case."""
        profile, agents = case.profile, self._graph.agents
        liars = agents[: self._graph.buyers] if self._domain.has_house else agents
        prices = [*case.prices, *profile, self._domain.low, case.largest_near_lie]

        def lie_of(agent: int) -> Number:
            return self._allowed_for(agent, chance.choice(prices), chance)

        if not isinstance(claim, GroupProperty | IncentiveProperty | FalseNameProperty):
            yield Witness(market, profile)
            return
        if case.suspect is not None and isinstance(claim, IncentiveProperty):
            boldest = max(prices) if self._graph.is_buyer(case.suspect) else min(prices)
            allowed = self._allowed_for(case.suspect, self._domain.nearest(boldest), chance)
            yield Witness(market, profile, case.suspect, profile[case.suspect], allowed)
        for agent in itertools.cycle(chance.sample(liars, len(liars))):
            own = Witness(market, profile, agent, profile[agent], lie_of(agent))
            if isinstance(claim, GroupProperty):
                group = {agent, *chance.sample(liars, chance.randint(1, min(2, len(liars))))}
                yield Witness(market, profile, lies=tuple(lie_of(a) if a in group else profile[a] for a in agents))
            elif isinstance(claim, FalseNameProperty):
                yield replace(own, false_name=FalseName(self._domain.has_house or chance.random() < 0.5, lie_of(agent)))
            elif claim.any_size and chance.random() < 0.7:
                lie = profile[agent] if chance.random() < 0.5 else own.lie
                yield replace(own, lie=lie, lie_size=self._smaller(market.sizes, agent, chance))
            elif chance.random() < SHARE_OF_FAR_LIES:
                elsewhere = chance.choice(self._prices.palette(chance, 1).prices)
                yield replace(own, lie=self._allowed_for(agent, elsewhere, chance))
            else:
                yield own

    def priors(self, case: Case, chance: Random) -> tuple[Prior, ...]:
        """Each agent's report is one of her types. Up to two agents have a second; or else all have the same two."""
        agents = self._graph.agents
        uncertain, is_alike = chance.sample(agents, 2), len(agents) <= 3 and chance.random() < 0.25
        shared = {case.profile[0]: 1, chance.choice(case.prices): chance.randint(1, 3)}
        priors = []
        for agent in agents:
            weights = shared if is_alike else {case.profile[agent]: 1}
            if agent in uncertain and not is_alike:
                weights[chance.choice(case.prices)] = chance.randint(1, 3)
            allowed = {self._allowed_for(agent, value, chance): weight for value, weight in weights.items()}
            priors.append(Prior.weighted(allowed, signed=True))
        return tuple(priors)

    def _smaller(self, sizes: Sequence[Number], agent: int, chance: Random) -> Number | None:
        lot = self._domain.lot or sizes[agent] / 2
        smaller = [size for size in (lot, sizes[agent] - lot, *sizes) if 0 < size < sizes[agent]]
        return chance.choice(smaller) if smaller and self._has_sizes else None

    def _arrivals(self, chance: Random) -> tuple[int, ...]:
        """In any order; but often one side has a queue before the other comes."""
        agents, buyers = self._graph.agents, self._graph.buyers
        choices = [agents[:buyers], agents[-buyers:], *(sorted(chance.sample(agents, buyers)) for _ in range(2))]
        of_bids = chance.choice(choices)
        return (*of_bids, *sorted(set(agents).difference(of_bids)))

    def _simplest_scenario(self) -> Scenario:
        parameters = tuple(parameter.value for parameter in self._domain.ranges)
        agents = self._graph.agents if self._has_sizes else ()
        return Scenario(sizes=(self._domain.lot or ONE,) * len(agents), arrivals=tuple(agents), parameters=parameters)

    def _allowed(self, reports: Sequence[Number], chance: Random) -> Profile:
        if not (self._supports or self._domain.has_house):
            return tuple(reports)
        return tuple(self._allowed_for(agent, report, chance) for agent, report in enumerate(reports))

    def _allowed_for(self, agent: int, report: Number, chance: Random) -> Number:
        if self._supports:
            prior = self._supports.priors[agent]
            return chance.choice(prior.atoms)[0] if prior.is_finite else _between(prior.lowest, prior.highest, chance)
        is_an_item = self._domain.has_house and not self._graph.is_buyer(agent)
        return ZERO if is_an_item else self._domain.nearest(report)


def _by_side(palette: Palette, chance: Random) -> tuple[Sequence[Number], Sequence[Number]]:
    """The prices for the bids and those for the asks. Bids lean high and asks low, or few pairs would trade."""
    below, close, above = palette
    choices = [
        (close, close),
        (close, below),
        (above, close),
        (above, below),
        (close + above, below + close),
        (close + above, below + close),
        (palette.prices, palette.prices),
        (palette.prices, palette.prices),
    ]
    return chance.choice(choices)


def _between(low: Number, high: Number, chance: Random) -> Number:
    width = high - low if is_finite(high) else STEPS_OF_A_RANGE
    share: Number = ratio(chance.randint(0, STEPS_OF_A_RANGE), STEPS_OF_A_RANGE)
    return low + width * share
