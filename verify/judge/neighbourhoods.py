"""The numbers that scouting tries: small neighbourhoods, each of one number that might matter."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from mechanisms.model.errors import InputError
from mechanisms.model.exact import HALF, ONE, Number, is_finite, ratio
from mechanisms.model.market import Graph, Profile
from mechanisms.model.parsing import number
from verify.testing.budget import Effort
from verify.tracing.space import Space

Neighbourhood = tuple[Number, ...]

MAX_CONSTANTS = 40
MAX_SQUARED = 10**4
DRAWS_PER_NEIGHBOURHOOD = 6
ROUNDS = 8

_ANCHORS = [ONE, ratio(2), HALF, ratio(3), ratio(1, 3), ratio(5), ratio(10), ratio(100), ratio(1000), ratio(10**4)]
_ANCHORS += [ratio(10**6)]
_GAPS: list[Number] = [ONE, HALF, ratio(1, 200), ratio(1, 10**9), ratio(1, 10**5)]
# Floats put each on the wrong side of some step: 0.29 * 100 < 29, 1.1 * 100 > 110, 0.3 / 0.1 < 3.
_AWKWARD = [ratio(cents, 100) for cents in (7, 29, 30, 110, 115, 230, 1999)]


def neighbourhoods(space: Space, constants: Iterable[object], effort: Effort) -> list[Neighbourhood]:
    """Coarse gaps before fine ones, and for each gap small numbers first."""
    limits = [end for agent in space.graph.agents for end in space.limits(agent) if is_finite(end)]
    written = list(itertools.islice(dict.fromkeys(numbers_among(constants)), MAX_CONSTANTS))
    related = [other for c in written if c >= 10 for other in (1 / c, c / 100, c * c if c <= MAX_SQUARED else c)]
    anchors = [*sorted({*_ANCHORS, *limits, *written}), *sorted(set(related))]
    lowest = min(limits)
    anchors += [-anchor for anchor in anchors if 0 < anchor < -lowest]
    found = []
    for gap, anchor in itertools.product(_GAPS, anchors):
        gap = max(gap, space.domain.step or gap)
        around = [lowest, anchor - gap, anchor, anchor + gap, 2 * max(anchor, -anchor) + 1]
        found.append(_affordable(around, space, effort))
    found.insert(len(anchors), _affordable(_AWKWARD, space, effort))
    return [near for near in dict.fromkeys(found) if near]


def _affordable(values: Sequence[Number], space: Space, effort: Effort) -> Neighbourhood:
    fitting = values if space.domain.on_support else map(space.domain.nearest, values)
    return tuple(sorted({value for value in fitting if effort.allows([value])}))


def numbers_among(constants: Iterable[object]) -> Iterator[Number]:
    """Text counts too, as in Decimal("1.5")."""
    for constant in constants:
        if not isinstance(constant, str) or len(constant) < 30:
            with suppress(InputError):
                yield abs(number(constant))


def profiles_from(graph: Graph, tried: Sequence[Neighbourhood]) -> Iterator[tuple[Profile, Neighbourhood]]:
    """With one agent a side, every profile of each neighbourhood. Otherwise a few from each, round after round."""
    chance = random.Random(len(graph.agents))
    if len(graph.agents) == 2:
        yield from ((profile, near) for near in tried for profile in itertools.product(near, repeat=2))
        return
    for _, near, _ in itertools.product(range(ROUNDS), tried, range(DRAWS_PER_NEIGHBOURHOOD)):
        # Buyers lean high and sellers low, or few pairs would trade.
        picks = [sorted(chance.choices(near, k=chance.randint(1, 2))) for _ in graph.agents]
        yield tuple(pick[-1 if graph.is_buyer(agent) else 0] for agent, pick in enumerate(picks)), near
