"""Generating cases with Hypothesis: graphs, supports, probabilities, reports and lies."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hypothesis import HealthCheck, Phase, Verbosity, configuration, given, seed, settings, target
from hypothesis import strategies as st

from mechanisms.exact import Number, operand, ratio
from mechanisms.market import Graph, Market
from mechanisms.priors import Prior
from verify.engines.witness import Witness

MAX_TYPES = 3

Sizes = tuple[tuple[int, int], ...]

_SCALES: list[st.SearchStrategy[Any]] = [
    st.integers(0, 3),
    st.integers(0, 6),
    st.integers(0, 20),
    st.integers(0, 1000),
    st.fractions(0, 4, max_denominator=12),
    st.builds(ratio, st.integers(0, 10**7), st.sampled_from([1, 1000, 10**6])),
]
_WEIGHTS = [st.just(1), st.integers(1, 4), st.integers(1, 40)]


@dataclass(frozen=True)
class Shape:
    """What a case must hold."""

    sizes: Sizes
    any_graph: bool
    priors: bool
    profile: bool
    lie: bool


def balanced(sizes: Sizes) -> tuple[int, int]:
    return min(sizes, key=lambda size: abs(size[0] - size[1]))


@st.composite
def cases(draw: st.DrawFn, shape: Shape) -> Witness:
    graph = Graph(*draw(st.just(balanced(shape.sizes)) | st.sampled_from(shape.sizes)))
    if shape.any_graph and draw(st.booleans()):
        graph = Graph.of(graph.buyers, graph.sellers, draw(st.sets(st.sampled_from(graph.edges), min_size=1)))
    numbers = draw(st.sampled_from(_SCALES)).map(operand)
    if shape.profile:
        # Faults gather at ties, so reports often come from a short list.
        numbers = st.sampled_from(draw(st.lists(numbers, min_size=1, max_size=3))) | numbers
    market = Market(graph)
    if shape.priors:
        weights, counts = draw(st.sampled_from(_WEIGHTS)), st.integers(1, draw(st.sampled_from([2, MAX_TYPES, 1, 2])))
        priors = [{draw(numbers): draw(weights) for _ in range(draw(counts))} for _ in graph.agents]
        market = Market(graph, tuple(map(from_weights, priors)))
    if not shape.profile:
        return Witness(market)
    options = (
        [st.sampled_from([t for t, _ in p.atoms]) | numbers for p in market.priors]
        if shape.priors
        else [numbers] * len(graph.agents)
    )
    profile = tuple(map(draw, options))
    if not shape.lie:
        return Witness(market, profile)
    agent = draw(st.sampled_from(graph.agents))
    return Witness(market, profile, agent, profile[agent], draw(options[agent]))


def from_weights(weights: dict[Number, Any]) -> Prior:
    total = operand(sum(weights.values()))
    return Prior.finite({value: weight / total for value, weight in weights.items()})


class Enough(BaseException):
    """Ends a round at once. Hypothesis would take an `Exception` for a failure, and run it again."""


def run_round(shape: Shape, examples: int, seed_text: str, visit: Callable[[Witness], float | None]) -> None:
    """Visit cases. If the visitor returns scores, later cases are steered toward higher ones."""

    @seed(seed_text)
    @settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[Phase.generate, Phase.target],
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    @given(cases(shape))
    def probe(case: Witness) -> None:
        if (score := visit(case)) is not None:
            target(score)

    with tempfile.TemporaryDirectory() as scratch, suppress(Enough):
        configuration.set_hypothesis_home_dir(scratch)  # or it leaves a folder in the user's project
        try:
            probe()
        finally:
            configuration.set_hypothesis_home_dir(None)
