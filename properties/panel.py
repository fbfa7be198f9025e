"""The fixed panel of priors that stands in for a market file. docs/properties.md describes it."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from mechanisms.model.domain import Domain
from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Graph, Market
from mechanisms.model.priors import Prior

Grid = tuple[Number, ...]


@lru_cache(maxsize=256)
def _weighted(grid: Grid, weights: tuple[int, ...]) -> Prior:
    total = sum(weights)
    return Prior.finite({value: ratio(weight, total) for value, weight in zip(grid, weights)}, signed=True)


def _uniform(grid: Grid) -> Prior:
    return _weighted(grid, (1,) * len(grid))


def _skewed_low(grid: Grid) -> Prior:
    return _weighted(grid, tuple(range(len(grid), 0, -1)))


def _skewed_high(grid: Grid) -> Prior:
    return _weighted(grid, tuple(range(1, len(grid) + 1)))


def _two_peaked(grid: Grid) -> Prior:
    """It is heavy at both ends, so that it needs ironing for buyers and for sellers."""
    return _weighted(grid, tuple(6 if k in (0, len(grid) - 1) else 1 for k in range(len(grid))))


_SHAPES: Sequence[Callable[[Grid], Prior]] = (_uniform, _skewed_low, _skewed_high, _two_peaked)


def _certain(grid: Grid, place: int) -> Prior:
    return _weighted((grid[place % len(grid)],), (1,))


def _narrow(grid: Grid, steps_down: int) -> Prior:
    """It lies on two neighbouring values, skewed upward for every other buyer."""
    start = (-1 - steps_down) % max(len(grid) - 1, 1)
    return _weighted(grid[start : start + 2], (1, 1 if steps_down % 2 else 3)[: len(grid)])


def panel(graph: Graph, grid: Grid, domain: Domain) -> list[Market]:
    buyers, sellers = range(graph.buyers), range(graph.sellers)
    assignments = [
        *([shape(grid)] * len(graph.agents) for shape in _SHAPES),
        [*(_certain(grid, -1 - i) for i in buyers), *(_certain(grid, j) for j in sellers)],
        [_SHAPES[(agent + 1) % len(_SHAPES)](grid) for agent in graph.agents],
        [*(_narrow(grid, i) for i in buyers), *(_certain(grid, 2 * j) for j in sellers)],
    ]
    if domain.has_house:
        assignments = [[*priors[: graph.buyers], *(Prior.finite([0]) for _ in sellers)] for priors in assignments]
    return [Market(graph, priors) for priors in dict.fromkeys(map(tuple, assignments))]
