"""Making a counterexample simpler, one change at a time."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from mechanisms.model.exact import ZERO, operand, ratio
from mechanisms.model.market import Graph
from verify.results.witness import Witness, near, simplicity, with_report
from verify.testing.edits import atoms_of, is_small, mapped, values_of, with_prior, without


def complexity(case: Witness) -> tuple[object, ...]:
    """Fewer agents, then fewer types, a plainer graph, simpler probabilities, and smaller sizes and numbers."""
    atoms, graph = atoms_of(case), case.market.graph
    odds = sum(chance.as_integer_ratio()[1] for prior in atoms for _, chance in prior)
    edges = 0 if graph.is_complete else len(graph.edges)
    roundness = sorted(map(simplicity, values_of(case)), reverse=True)
    return len(graph.agents), sum(map(len, atoms)), edges, odds, sum(case.market.scenario.sizes), roundness


def shrinking(case: Witness, still_bad: Callable[[Witness], Witness | None]) -> Iterator[Witness]:
    """Ever simpler cases, until no one change simplifies the last."""
    tried: set[Witness] = set()
    while True:
        level = complexity(case)
        for candidate in _simplifications(case):
            if complexity(candidate) < level and candidate not in tried:
                tried.add(candidate)
                if better := still_bad(candidate):
                    yield (case := better)
                    break
        else:
            return


def _simplifications(case: Witness) -> Iterator[Witness]:
    graph, atoms = case.market.graph, atoms_of(case)
    yield from filter(None, (without(case, agent) for agent in graph.agents))
    if not is_small(case.market):
        return
    for agent, prior in enumerate(atoms):
        for kept in itertools.combinations(prior, len(prior) - 1) if len(prior) > 1 else ():
            yield with_prior(case, agent, dict(kept))
    if not graph.is_complete:
        subgraphs = itertools.combinations(graph.edges, len(graph.edges) - 1)
        for edges in [Graph(graph.buyers, graph.sellers).edges, *filter(None, subgraphs)]:
            yield replace(case, market=replace(case.market, graph=Graph.of(graph.buyers, graph.sellers, edges)))
    sizes = case.market.scenario.sizes
    for agent, size in enumerate(sizes):
        for smaller in sorted({*map(ratio, (1, 2, 3)), *sizes, operand(size // 2), size - 1}):
            if smaller > 0:
                yield replace(case, market=case.market.on(sizes=with_report(sizes, agent, smaller)))
    values = sorted(set(values_of(case)))
    unit = ratio(
        math.gcd(*(v.as_integer_ratio()[0] for v in values)), math.lcm(*(v.as_integer_ratio()[1] for v in values))
    )
    yield mapped(case, {value: ratio(rank) for rank, value in enumerate(values)})
    yield mapped(case, {value: value - values[0] for value in values})
    yield mapped(case, {value: value / (unit or 1) for value in values})
    for top in (3, 6, 12, 30, 100):
        yield mapped(case, {value: ratio(round(top * value / (values[-1] or 1))) for value in values})
    for agent, prior in enumerate(atoms):
        for weights in sorted(itertools.product(range(1, 5), repeat=len(prior)), key=sum):
            yield with_prior(case, agent, dict(zip((value for value, _ in prior), weights)))
        for total in (10, 20, 100):
            yield with_prior(case, agent, {value: max(1, round(chance * total)) for value, chance in prior})
    for old in reversed(values):
        for new in sorted(
            {*near(old), *values, operand(old // 2), max(old - 1, ZERO), *(ratio(1, d) for d in (3, 4, 8))},
            key=simplicity,
        ):
            for only in (None, *graph.agents):
                yield mapped(case, {old: new}, only)
