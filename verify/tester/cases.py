"""The one generator of cases, for `check` and `search`: graphs, reports, scenarios, lies and priors.

Every draw comes from the generator that is passed in, so the cases of a graph do not depend on what else is checked.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from random import Random
from typing import NamedTuple

from mechanisms.files.log import no_limit
from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ONE, ZERO, Number, is_finite, magnitude, ratio
from mechanisms.model.market import Graph, Groups, Market, Profile, Scenario, first_of_each, with_cancel
from mechanisms.model.priors import Prior
from properties.shapes import FalseNameProperty, GroupProperty, IncentiveProperty, Property
from verify.results.witness import FalseName, Witness
from verify.tester.amounts import Palette, Prices, numbers_among, shortened, sizes_for
from verify.tester.hard_priors import Weights, nearly_certain, uneven
from verify.tester.markets import Sizes, deep_book, draw_graph, draw_levels, rewired, splits, thick_reports

STEPS_OF_A_RANGE = 20
LEVELS_OF_A_SESSION = 20
FIRST_PLAIN_CASES = 12
THICK = 5  # the fewest agents of a thick market or a deep book
SHARE_OF_FAR_LIES = 0.2  # those that are drawn afresh, at any magnitude, and not among the prices of the case
NARROW_GAPS = (ratio(1, 250_000), ratio(1, 10**9))
_STEPS = [ratio(1, parts) for parts in (1, 10, 100, 100, 100, 10_000)]


class Case(NamedTuple):
    graph: Graph
    profile: Profile
    scenario: Scenario
    prices: Sequence[Number] = ()  # others that might matter here: as lies, or as types of a prior
    suspect: int | None = None  # whose lie is tried first

    @property
    def largest(self) -> int:
        """Give the largest of its numbers, rounded down."""
        ratios = (number.as_integer_ratio() for number in (*self.profile, *self.scenario.sizes))
        return max(abs(numerator) // denominator for numerator, denominator in ratios)

    @property
    def largest_near_lie(self) -> Number:
        """It stands well clear of every report, and is still of their magnitude."""
        return shortened(2 * magnitude(self.profile) + 1)


class CaseGenerator:
    """`constants` are the code's own. `supports` is the market whose types the reports keep to, if they must."""

    def __init__(self, mechanism: Mechanism, constants: Iterable[object] = (), supports: Market | None = None) -> None:
        self._domain, self._has_sizes = mechanism.domain, mechanism.markets == "orders"
        self._cancels = mechanism.most_cancels
        self._supports = supports if self._domain.on_support else None
        self._constants = numbers_among(constants)
        self._prices = Prices(self._domain, self._constants)

    def stream(self, graph: Graph, chance: Random) -> Iterator[Case]:
        """The cases never end. The simplest come first: everybody trades, nobody does, and then small numbers."""
        grid = self._domain.default_grid()
        for bid, ask in ((-1, 1), (1, 1), (0, 0), (1, -1), (1, 0)):
            reports = [grid[bid % len(grid)]] * graph.buyers + [grid[ask % len(grid)]] * graph.sellers
            yield self._case(graph, reports, self._simplest_scenario(graph), grid, chance)
        for gap, is_of_bids in itertools.product(NARROW_GAPS if len(graph.agents) > 2 else (), (True, False)):
            yield self._near_tie(graph, gap, is_of_bids, chance)
        landmarks = itertools.cycle(self._prices.landmarks)
        for count in itertools.count():
            is_plain = count < FIRST_PLAIN_CASES or count % 8 == 0
            in_turn = next(landmarks, None) if count % 8 == 4 else None  # so that none is left to chance
            is_thick = len(graph.agents) >= THICK and count % 2
            yield self.thick(graph, chance) if is_thick else self.draw(graph, chance, is_plain=is_plain, centre=in_turn)

    def of_any_shape(self, sizes: Sizes, any_graph: bool, chance: Random) -> Case:
        """Draw a case on a graph that is drawn too, with one of these sizes."""
        agents, style = sum(sizes[0]), chance.random()
        if self._has_sizes and agents >= THICK and set(sizes) == set(splits(agents)) and style < 0.5:
            graph, reports, scenario = deep_book(agents, self._domain, self._cancels, chance)
            scenario = scenario._replace(parameters=self._parameters(chance))
            return self._case(graph, reports, scenario, reports, chance)
        graph = draw_graph(sizes, any_graph, chance)
        if agents >= THICK and style < 0.8:
            return self.thick(graph, chance)
        return self.draw(graph, chance, is_plain=chance.random() < 1 / 3)

    def draw(self, graph: Graph, chance: Random, *, is_plain: bool = False, centre: Number | None = None) -> Case:
        count = min(max(graph.buyers, graph.sellers), 12)
        palette = self._prices.palette(chance, count, is_plain=is_plain, centre=centre)
        bid_prices, ask_prices = _by_side(palette, chance)
        reports = [*chance.choices(bid_prices, k=graph.buyers), *chance.choices(ask_prices, k=graph.sellers)]
        return self._case(graph, reports, self.scenario(graph, chance), palette.prices, chance)

    def thick(self, graph: Graph, chance: Random) -> Case:
        levels = draw_levels(self._domain, chance)
        return self._case(graph, thick_reports(graph, levels, chance), self.scenario(graph, chance), levels, chance)

    def varied(self, case: Case, any_graph: bool, chance: Random) -> Case:
        """Change one report, or those of one class, or the scenario, or make one agent like another."""
        graph, reports, scenario = case.graph, list(case.profile), case.scenario
        agent, price = chance.choice(graph.agents), chance.choice([*case.prices, case.largest_near_lie])
        match chance.randrange(5):
            case 0:
                reports = [price if graph.classes[a] == graph.classes[agent] else old for a, old in enumerate(reports)]
            case 1 | 2 if not scenario.sizes:
                model = chance.choice([other for other in graph.agents if other not in graph.other_side(agent)])
                graph, reports[agent] = rewired(graph, agent, model) if any_graph else graph, reports[model]
            case 1:
                scenario = self.scenario(graph, chance)._replace(arrivals=scenario.arrivals, cancels=scenario.cancels)
            case _:
                reports[agent] = price
        return self._case(graph, list(map(self._domain.nearest, reports)), scenario, case.prices, chance)

    def _near_tie(self, graph: Graph, gap: Number, is_of_bids: bool, chance: Random) -> Case:
        """Every pair crosses. One side's reports are a hair apart, and the best of them may gain by standing out."""
        step = self._domain.step or ZERO
        bid_gap, ask_gap = (max(gap, step), ONE) if is_of_bids else (ONE, max(gap, step))
        asks = [1 + ask_gap * place for place in range(graph.sellers)]
        bids = [graph.sellers + 1 + bid_gap * place for place in reversed(range(graph.buyers))]
        reports = [self._domain.nearest(report) for report in (*bids, *asks)]
        suspect = 0 if is_of_bids or self._domain.has_house else graph.buyers
        return self._case(graph, reports, self._simplest_scenario(graph), reports, chance)._replace(suspect=suspect)

    def near(self, case: Case, chance: Random) -> Case:
        """Give a case with its reports rounded to a step, and some of them moved by a few steps, together or apart."""
        step = max(chance.choice(_STEPS), self._domain.step or ZERO)
        shift = chance.choice([0, 0, 1, -1, chance.randint(-100, 100)])
        moves = [chance.choice([shift, shift, 0, shift + 1, shift - 1]) for _ in case.profile]
        reports = [shortened(step * (round(report / step) + move)) for report, move in zip(case.profile, moves)]
        return self._case(case.graph, list(map(self._domain.nearest, reports)), case.scenario, reports, chance)

    def sweep(self, graph: Graph, chance: Random) -> Case:
        """Every bid crosses every ask, and the short side's sizes are enough for the whole of the long side."""
        lot, palette = self._domain.lot or ONE, self._prices.palette(chance, 3, is_plain=True)
        bids = sorted(chance.choices([*palette.close[:1], *palette.above], k=graph.buyers), reverse=True)
        asks = sorted(chance.choices([*palette.below, *palette.close[:1]], k=graph.sellers))
        scenario = self._simplest_scenario(graph)
        if self._has_sizes:
            of_bids, of_asks = (-(-max(graph.buyers, graph.sellers) // count) * lot for count in (len(bids), len(asks)))
            sizes = (of_bids,) * graph.buyers + (of_asks,) * graph.sellers
            asks_first = (*graph.agents[graph.sellers :], *graph.agents[: graph.sellers])
            arrivals = asks_first if len(asks) > len(bids) else scenario.arrivals
            scenario = scenario._replace(sizes=sizes, arrivals=arrivals)
        return self._case(graph, [*bids, *asks], scenario, (), chance)

    def session(self, graph: Graph, chance: Random) -> Case:
        """Give a long flow of orders in which some trade at once, and others rest to the end."""
        lot, first = self._domain.lot or ONE, self._domain.default_grid()[0]
        step = self._domain.step or min(ONE, (self._domain.high - first) / LEVELS_OF_A_SESSION)
        levels = [self._domain.nearest(first + step * level) for level in range(1, LEVELS_OF_A_SESSION + 1)]
        third, sizes = LEVELS_OF_A_SESSION // 3, [lot * count for count in (1, 1, 2, 3, 5, 10)]
        reports = [*chance.choices(levels[:-third], k=graph.buyers), *chance.choices(levels[third:], k=graph.sellers)]
        of_bids = sorted(chance.sample(graph.agents, graph.buyers))
        scenario = self._simplest_scenario(graph)._replace(
            sizes=tuple(chance.choices(sizes, k=len(reports))),
            arrivals=_around(graph, of_bids),
        )
        return self._case(graph, reports, scenario, (), chance)

    def scenario(self, graph: Graph, chance: Random) -> Scenario:
        """Draw sizes, arrivals, cancels and parameters, as far as the mechanism has them."""
        parameters = self._parameters(chance)
        if not self._has_sizes:
            return Scenario(parameters=parameters)
        sizes = sizes_for(graph, self._domain.lot, self._constants, chance)
        scenario = Scenario(sizes=sizes, arrivals=_arrivals(graph, chance), parameters=parameters)
        for _ in range(self._cancels if chance.random() < 0.8 else chance.randint(0, self._cancels)):
            agent, events = chance.choice(graph.agents), len(graph.agents) + len(scenario.cancels)
            latest = max(events - 1, scenario.arrivals[agent] + 1)  # a cancel after all the orders seldom matters
            time = chance.randint(scenario.arrivals[agent] + 1, chance.choice([latest, latest, events]))
            scenario = with_cancel(graph, scenario, agent, time)
        return scenario

    def lies(self, claim: Property, case: Case, market: Market, chance: Random) -> Iterator[Witness]:
        """Yield witnesses to try for one case: without end if the claim is about lies, and otherwise just the case."""
        if not claim.has_lies:
            yield Witness(market, case.profile)
            if self._domain.market_orders and claim.is_of_every_outcome:
                yield Witness(market, _with_market_orders(case, chance))
            return
        graph, profile, liars = case.graph, case.profile, claim.liars(case.graph, self._domain)
        prices = [*case.prices, *profile, self._domain.low, case.largest_near_lie]

        def lie_of(agent: int, among: Sequence[Number] = prices) -> Number:
            return self._allowed_for(graph, agent, chance.choice(among), chance)

        if case.suspect is not None and isinstance(claim, IncentiveProperty):
            boldest = max(prices) if graph.is_buyer(case.suspect) else min(prices)
            yield Witness(market, profile, case.suspect, profile[case.suspect], lie_of(case.suspect, [boldest]))
        for agent in itertools.cycle(chance.sample(liars, len(liars))):
            own = Witness(market, profile, agent, profile[agent], lie_of(agent))
            if isinstance(claim, GroupProperty):
                group = {agent, *chance.sample(liars, chance.randint(1, min(2, len(liars))))}
                yield Witness(
                    market, profile, lies=tuple(lie_of(a) if a in group else profile[a] for a in graph.agents)
                )
            elif isinstance(claim, FalseNameProperty):
                yield replace(own, false_name=FalseName(self._domain.has_house or chance.random() < 0.5, lie_of(agent)))
            elif isinstance(claim, IncentiveProperty) and claim.any_size and chance.random() < 0.7:
                lie = profile[agent] if chance.random() < 0.5 else own.lie
                yield replace(own, lie=lie, lie_size=self._smaller(market.sizes, agent, chance))
            elif chance.random() < (SHARE_OF_FAR_LIES if len(profile) < THICK else SHARE_OF_FAR_LIES / 4):
                yield replace(own, lie=lie_of(agent, self._prices.palette(chance, 1).prices))
            else:
                yield own

    def priors(self, case: Case, chance: Random) -> list[Weights]:
        """In a small market they are often uneven, and otherwise nearly certain."""
        agents = case.graph.agents
        if len(agents) < THICK and chance.random() < 0.5:
            start = self._domain.default_grid()[0]
            return [{start + gap: odds for gap, odds in own.items()} for own in uneven(case.graph, case.prices, chance)]
        unsure = chance.sample(agents, chance.choice([1, 1, 2]) if len(agents) >= THICK else 2)
        return nearly_certain(case.profile, [*case.prices, case.largest_near_lie], unsure, chance)

    def market(self, case: Case, priors: Sequence[Weights], groups: Groups, chance: Random) -> Market:
        """Give the market types that the domain allows, and each group the prior of its first agent."""
        allowed: list[Weights] = [defaultdict(int) for _ in priors]
        for agent, own in enumerate(priors):
            for value, weight in own.items():
                allowed[agent][self._allowed_for(case.graph, agent, value, chance)] += weight
        chosen = (_prior(tuple(allowed[first].items())) for first in first_of_each(groups))
        return Market(case.graph, tuple(chosen), case.scenario)

    def _smaller(self, sizes: Sequence[Number], agent: int, chance: Random) -> Number | None:
        lot = self._domain.lot or sizes[agent] / 2
        smaller = [size for size in (lot, sizes[agent] - lot, *sizes) if 0 < size < sizes[agent]]
        return chance.choice(smaller) if smaller and self._has_sizes else None

    def _parameters(self, chance: Random) -> tuple[Number, ...]:
        return tuple(_between(p.value, p.high, chance) for p in self._domain.ranges if p.high is not None)

    def _simplest_scenario(self, graph: Graph) -> Scenario:
        parameters = tuple(parameter.value for parameter in self._domain.ranges)
        agents = graph.agents if self._has_sizes else ()
        return Scenario(sizes=(self._domain.lot or ONE,) * len(agents), arrivals=tuple(agents), parameters=parameters)

    def _case(
        self, graph: Graph, reports: Sequence[Number], scenario: Scenario, prices: Sequence[Number], chance: Random
    ) -> Case:
        if self._supports or self._domain.has_house:
            reports = [self._allowed_for(graph, agent, report, chance) for agent, report in enumerate(reports)]
        return Case(graph, tuple(reports), scenario, prices)

    def _allowed_for(self, graph: Graph, agent: int, report: Number, chance: Random) -> Number:
        if self._supports:
            prior = self._supports.priors[agent]
            return chance.choice(prior.atoms)[0] if prior.is_finite else _between(prior.lowest, prior.highest, chance)
        is_an_item = self._domain.has_house and not graph.is_buyer(agent)
        return ZERO if is_an_item else self._domain.nearest(report)


@lru_cache(maxsize=1024)
def _prior(weights: tuple[tuple[Number, Number], ...]) -> Prior:
    """Most recur, and each then keeps its virtual values."""
    return Prior.weighted(dict(weights), signed=True)


def _with_market_orders(case: Case, chance: Random) -> Profile:
    graph = case.graph
    chosen = set(chance.sample(graph.agents, chance.randint(1, min(len(graph.agents), 2 + len(graph.agents) // 10))))
    return tuple(no_limit(graph.is_buyer(k)) if k in chosen else report for k, report in enumerate(case.profile))


def _arrivals(graph: Graph, chance: Random) -> tuple[int, ...]:
    """Orders arrive in any order; but often one side has a queue before the other comes."""
    agents, buyers = graph.agents, graph.buyers
    of_bids = chance.choice(
        [agents[:buyers], agents[-buyers:], *(sorted(chance.sample(agents, buyers)) for _ in range(2))]
    )
    return _around(graph, of_bids)


def _around(graph: Graph, of_bids: Sequence[int]) -> tuple[int, ...]:
    """The bids arrive at these times, and the asks at the others."""
    return (*of_bids, *sorted(set(graph.agents).difference(of_bids)))


def _by_side(palette: Palette, chance: Random) -> tuple[Sequence[Number], Sequence[Number]]:
    """Give the prices for the bids and those for the asks. Bids lean high and asks low, or few pairs would trade."""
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
