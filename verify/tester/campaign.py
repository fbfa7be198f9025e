"""Which cases a tester tries. It keeps those that reach new lines or lower ratios, and varies them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from random import Random

from mechanisms.model.market import Graph, Groups, Market
from properties.shapes import Property
from verify import budgets
from verify.results.witness import Witness
from verify.tester.cases import THICK, Case, CaseGenerator
from verify.tester.hard_priors import Weights, equal_revenue, neighbour
from verify.tester.markets import Sizes
from verify.tester.ratios import Scored

SLOW = "slow"  # the topic of the note that runs grew too slow
CASES_PER_ROUND = 50
SHARE_OF_VARIED_CASES = 0.3
SHARE_OF_CLIMBING = 0.7


@dataclass(frozen=True)
class Limits:
    """It holds what the tester has to keep to."""

    listed_priors: Callable[[Graph], Sequence[Market]]
    groups: Callable[[Graph], Groups]
    admits: Callable[[Market], bool]
    market: Market | None = None  # the only one in scope
    sizes: Sizes = ()  # if given, graphs of these sizes are drawn in place of the tester's own
    any_graph: bool = False
    keeps_graph: bool = False  # no smaller market is in scope
    is_beyond_scope: bool = False
    seed: str = ""

    def allows(self, found: Witness, simpler: Witness) -> bool:
        """Say whether a witness may be shown in place of the one that was found."""
        market = simpler.market
        if self.keeps_graph and market.graph != found.market.graph:
            return False
        if not (market.graph.is_complete or self.any_graph or market.graph == found.market.graph):
            return False
        if self.market and market.has_priors:
            return market.priors == found.market.priors
        return not market.has_priors or self.admits(market)


@dataclass
class Testing:
    """It holds what the tester has done about one claim."""

    cases: int = 0  # on which a run has ended
    rejected: int = 0  # whose priors did not meet the assumption
    lowest: Scored | None = None
    notes: dict[str, str] = field(default_factory=dict)


TestLog = defaultdict[Property, Testing]


class Campaign:
    """All claims get the same cases, lies and priors as far as can be, so that they share their runs."""

    def __init__(self, generator: CaseGenerator, graph: Graph, limits: Limits) -> None:
        self._generator, self._graph, self._limits = generator, graph, limits
        self._drawn: list[Case] = []
        self._kept: list[Case] = []
        self._markets: dict[object, Market] = {}
        self._lowest: dict[Property, tuple[Case, Scored]] = {}
        self._stream = self._without_end(Random(f"{limits.seed}{graph.buyers} x {graph.sellers} {graph.listed}"))

    def _without_end(self, chance: Random) -> Iterator[Case]:
        generator, graph, limits = self._generator, self._graph, self._limits
        if len(graph.agents) > budgets.THICKEST and limits.is_beyond_scope:
            deep = generator.session if graph.buyers == graph.sellers else generator.sweep
            yield from (deep(graph, chance) for _ in itertools.count())
        if not limits.sizes:  # an incomplete graph is one of many, whose few cases should not all be the same
            drawn = (generator.draw(graph, chance) for _ in itertools.count())
            yield from generator.stream(graph, chance) if graph.is_complete else drawn
        yield from itertools.islice(generator.stream(graph, chance), 2)
        while True:
            if self._kept and chance.random() < SHARE_OF_VARIED_CASES:
                yield generator.varied(chance.choice(self._kept[len(self._kept) // 2 :]), limits.any_graph, chance)
            else:
                yield generator.of_any_shape(limits.sizes, limits.any_graph, chance)

    def first(self, count: int) -> list[Case]:
        self._drawn += itertools.islice(self._stream, max(0, count - len(self._drawn)))
        return self._drawn[:count]

    def keep(self, case: Case) -> None:
        """It has reached a line that no earlier case did."""
        self._kept.append(case)

    def note(self, claim: Property, case: Case, found: Scored) -> None:
        """A tie counts as lower, so that a climb can cross a plateau."""
        if claim not in self._lowest or found.score <= self._lowest[claim][1].score:
            self._lowest[claim] = case, found

    def cases(self, claim: Property, count: int, extra: Sequence[Case]) -> Iterator[tuple[int, Case]]:
        """Yield each case with its number. `extra` cases come first."""
        if self._limits.sizes:
            yield from enumerate(extra)
            yield from self._steered(claim, count)
            return
        chance, handed = Random(count), extra[:: -(-len(extra) // max(count // 2, 1))] if extra else ()
        near = [self._generator.near(case, chance) for case in itertools.islice(itertools.cycle(handed), count // 4)]
        yield from _in_rounds([*handed, *self.first(count), *near])

    def _steered(self, claim: Property, count: int) -> Iterator[tuple[int, Case]]:
        chance, shared = Random(f"{self._limits.seed} climb"), 0
        for number in range(count):
            if claim in self._lowest and number % 2:
                yield -number, self._generator.varied(self._lowest[claim][0], self._limits.any_graph, chance)
            else:
                shared += 1
                yield shared, self._drawn[shared - 1] if shared <= len(self._drawn) else self.first(shared)[-1]

    def with_drawn_priors(self, claim: Property, case: Case, number: int) -> Market:
        """For a guarantee in a small market, priors mostly climb down from those of the lowest ratio so far."""
        chance = Random(f"{self._limits.seed}priors {number}")
        if claim.is_bayesian and claim.is_a_ratio and len(case.profile) < THICK:
            if number in (1, 2):
                return self._market(case, equal_revenue(case.graph, case.graph.agents[1 - number]), chance)
            if claim in self._lowest and chance.random() < SHARE_OF_CLIMBING:
                return self._climbed(*self._lowest[claim], case, chance)
        if (key := (case.graph, case.profile, case.scenario, number)) not in self._markets:
            self._markets[key] = self._market(case, self._generator.priors(case, chance), chance)
        return self._markets[key]

    def _climbed(self, start: Case, lowest: Scored, other: Case, chance: Random) -> Market:
        market, groups = lowest.case.market, self._limits.groups(start.graph)
        priors: list[Weights] = [dict(prior.atoms) for prior in market.priors]
        for (first, *_), prior in zip(groups, neighbour([priors[first] for first, *_ in groups], chance)):
            priors[first] = prior
        scenario = other.scenario if chance.random() < 0.2 else market.scenario  # which has only the parameters
        return self._market(start._replace(scenario=scenario), priors, chance)

    def _market(self, case: Case, priors: Sequence[Weights], chance: Random) -> Market:
        return self._generator.market(case, priors, self._limits.groups(case.graph), chance)

    def witnesses(self, claim: Property, case: Case, number: int, market: Market) -> Iterator[Witness]:
        """A claim about expectations gets the market, if it has few profiles; or lies that need not be types."""
        chance, is_thick = Random(number), len(case.profile) >= THICK
        lies = self._generator.lies(claim, case, market, chance)
        if not claim.is_bayesian:
            count = budgets.LIES_IN_A_THICK_MARKET if is_thick and not case.scenario.sizes else budgets.LIES_PER_CASE
            yield from itertools.islice(lies, count if case.suspect is None else 1)
        elif 0 < math.prod(len(prior.atoms) for prior in market.priors) <= budgets.MAX_PROFILES_AVERAGED:
            if not (claim.has_lies and is_thick):
                yield Witness(market)
            if claim.has_lies:
                yield from _of_the_least_certain(market, list(itertools.islice(lies, 2 * len(case.profile))))


def _of_the_least_certain(market: Market, lies: Sequence[Witness]) -> Iterator[Witness]:
    """Yield the lies of the agent with the most types, since the others then have the fewest profiles."""
    liar = max((lie.agent or 0 for lie in lies), key=lambda agent: len(market.priors[agent].atoms), default=None)
    for lie in lies:
        if lie.agent == liar:
            yield replace(lie, profile=None, truth=market.priors[lie.agent or 0].lowest)


def _in_rounds(cases: Sequence[Case]) -> Iterator[tuple[int, Case]]:
    """Yield each case with its number, in rounds that go from small amounts to large.

    Some code takes a step for each tick, so large amounts come late, and only while the runs stay quick. But they do
    not all come last, or a limit on time would leave out just those.
    """
    numbered = list(enumerate(cases))
    rounds = (len(cases) // CASES_PER_ROUND) | 1  # odd, since the kinds of case recur with even periods
    for first in range(rounds):
        yield from sorted(numbered[first::rounds], key=lambda entry: entry[1].largest.bit_length())
