"""The sizes, arrivals and parameters that scouting tries."""

import math
import random
from collections.abc import Callable, Iterator, Sequence

from mechanisms.model.exact import HALF, ZERO, Number, is_finite, ratio
from mechanisms.model.market import Scenario
from verify.testing.amounts import numbers_among
from verify.tracing.space import Space

SMALL_LOTS = (1, 1, 2, 2, 3, 4, 5, 7)
LARGE_LOTS = (10, 100, 1000)
STEPS = 12


def scenarios_from(
    space: Space, constants: Sequence[object], allows: Callable[[Number], bool], chance: random.Random
) -> Iterator[Scenario]:
    """Without end. Sizes are mostly small; now and then some are round, or beside a constant of the code's."""
    lot = space.domain.lot or HALF
    written = [math.ceil(constant / lot) for constant in numbers_among(constants) if constant > lot]
    lots = sorted({count + step for count in [*LARGE_LOTS, *written] for step in (-1, 0, 1, count)})
    large = [count * lot for count in lots if space.has_sizes and allows(count * lot)]
    interleavings = list(space.graph.interleavings()) if space.has_sizes else [()]
    while True:
        pool = [count * lot for count in SMALL_LOTS]
        if large and chance.random() < 0.5:
            pool += chance.choices(large, k=2) * len(SMALL_LOTS)
        sizes = tuple(chance.choice(pool) for _ in space.size_inputs)
        parameters = tuple(_between(p.value, p.high or ZERO, chance) for p in space.domain.ranges)
        yield Scenario(sizes=sizes, arrivals=chance.choice(interleavings), parameters=parameters)


def _between(low: Number, high: Number, chance: random.Random) -> Number:
    width = high - low if is_finite(high) else STEPS
    share: Number = ratio(chance.randint(0, STEPS), STEPS)
    return low + width * share
