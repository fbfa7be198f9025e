"""Making a counterexample simpler, one change at a time."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ONE, ZERO, Number, operand, ratio
from mechanisms.model.market import Graph, Scenario
from properties.shapes import Property
from verify import budgets
from verify.results.signals import Signal
from verify.results.witness import Tolerance, Witness, near, simplicity, with_report
from verify.tester.edits import atoms_of, common_step, is_small, mapped, values_of, with_only, with_prior, without
from verify.tester.quick_runs import QuickRuns, RunHistory
from verify.tester.replay import is_within
from verify.tester.runs import Broken
from verify.tester.violations import violation_at
from verify.trusted.instrumentation.watcher import Watcher

MANY_AGENTS = 12


def minimise(
    case: Witness, still_bad: Callable[[Witness], Witness | None], lot: Number, may_go_on: Callable[[], bool]
) -> Iterator[Witness]:
    """Yield ever simpler cases, until no one change simplifies the last."""
    tried: set[Witness] = set()
    while True:
        size = case.size
        for candidate in _simplifications(case, lot or ONE):
            if not may_go_on():
                return
            if candidate not in tried and candidate.size < size:
                tried.add(candidate)
                if (better := still_bad(candidate)) and better.size < size:
                    yield (case := better)
                    break
        else:
            return


def _with_fewer_agents(case: Witness) -> Iterator[Witness | None]:
    """In a large market, half of a side goes first, then a quarter, and so on."""
    graph = case.market.graph
    for side in (graph.agents[: graph.buyers], graph.agents[graph.buyers :]):
        count = len(side) // 2
        while count > 1 or (count and len(graph.agents) > MANY_AGENTS):
            yield from (without(case, side[-count:]), without(case, side[:count]))
            count //= 2
    if len(graph.agents) <= 10 * MANY_AGENTS:
        yield from (without(case, [agent]) for agent in graph.agents)


def _with_fewer_types(case: Witness) -> Iterator[Witness]:
    """Of a long prior, only every few types are kept, each with the mass of those beside it; or a stretch goes."""
    for agent, atoms in enumerate(atoms_of(case)):
        for stride in (16, 8, 4, 3, 2):
            runs = [atoms[start : start + stride] for start in range(0, len(atoms), stride)]
            for end in (0, -1):
                yield with_prior(case, agent, {run[end][0]: sum(chance for _, chance in run) for run in runs})
        for count in {len(atoms) // 2, len(atoms) // 4, 1} - {0, len(atoms)}:
            for start in range(0, len(atoms), count):
                yield with_prior(case, agent, dict([*atoms[:start], *atoms[start + count :]]))


def _in_a_simpler_scenario(case: Witness, lot: Number) -> Iterator[Scenario]:
    scenario, agents = case.market.scenario, case.market.graph.agents
    for cancel in scenario.cancels:
        yield with_only(scenario, [other for other in scenario.cancels if other != cancel])
    for place, value in enumerate(scenario.parameters):
        for simpler in sorted(near(value), key=simplicity):
            yield scenario._replace(parameters=with_report(scenario.parameters, place, simpler))
    if not (sizes := scenario.sizes):
        return
    if not scenario.cancels:
        yield scenario._replace(arrivals=tuple(agents))
    distinct = sorted(set(sizes))
    yield scenario._replace(sizes=(lot,) * len(sizes))
    yield scenario._replace(sizes=tuple(lot * (1 + distinct.index(size)) for size in sizes))
    for divisor in (1_000, 100, 10, 3, 2):
        yield scenario._replace(sizes=tuple(lot * math.ceil(size / lot / divisor) for size in sizes))
    for size in reversed(distinct):
        halvings = (size - lot * (size / lot // 2**k) for k in range(1, 12))
        for smaller in sorted({lot, 2 * lot, 3 * lot, *distinct, *halvings, size - lot}):
            alike = [agent for agent in agents if sizes[agent] == size]
            for changed in [alike, *([agent] for agent in alike[:MANY_AGENTS])] if 0 < smaller < size else ():
                yield scenario._replace(sizes=tuple(smaller if a in changed else sizes[a] for a in agents))


def _with_plainer_odds(atoms: Sequence[tuple[Number, Number]]) -> Iterator[dict[Number, int]]:
    """Try small weights, then these rounded, and for a long tail these and the types drawn in by a root."""
    values, least = [value for value, _ in atoms], min(chance for _, chance in atoms)
    for weights in sorted(itertools.product(range(1, 5), repeat=len(atoms)), key=sum) if len(atoms) < 5 else ():
        yield dict(zip(values, weights))
    for total in (10, 20, 100):
        yield {value: max(1, round(chance * total)) for value, chance in atoms}
    fits_floats = max(values) < 10**100 and least > 1e-100
    for root, unit in itertools.product((4, 3, 2, 1), (1, 2, 3, 10)) if fits_floats else ():
        drawn_in = [ratio(round(value ** (1 / root))) if root > 1 and value > 0 else value for value in values]
        yield {value: round(unit * (chance / least) ** (1 / root)) for value, (_, chance) in zip(drawn_in, atoms)}


def _simplifications(case: Witness, lot: Number) -> Iterator[Witness]:
    graph, atoms = case.market.graph, atoms_of(case)
    yield from filter(None, _with_fewer_agents(case))
    if not is_small(case.market):
        yield from _with_fewer_types(case)
        return
    if case.profile and case.agent is not None and not case.false_name:
        yield replace(case, lie=case.truth, lie_size=None)
        yield replace(case, lie_size=None)
        earlier, lies = range(min(case.agent, MANY_AGENTS)), sorted(set(case.numbers))[:MANY_AGENTS]
        for agent, lie in itertools.product(earlier, lies):
            yield replace(case, agent=agent, truth=case.profile[agent], lie=lie, lie_size=None)
    for agent, prior in enumerate(atoms):
        for kept in itertools.combinations(prior, len(prior) - 1) if len(prior) > 1 else ():
            yield with_prior(case, agent, dict(kept))
    if not graph.is_complete:
        subgraphs = itertools.combinations(graph.edges, len(graph.edges) - 1)
        for edges in [Graph(graph.buyers, graph.sellers).edges, *filter(None, subgraphs)]:
            yield replace(case, market=replace(case.market, graph=Graph.of(graph.buyers, graph.sellers, edges)))
    for scenario in _in_a_simpler_scenario(case, lot):
        yield replace(case, market=replace(case.market, scenario=scenario))
    values = sorted(set(values_of(case)))
    unit = common_step(values)
    yield mapped(case, {value: ratio(rank) for rank, value in enumerate(values)})
    yield mapped(case, {value: value - values[0] for value in values})
    yield mapped(case, {value: value / (unit or 1) for value in values})
    for top in (3, 6, 12, 30, 100):
        yield mapped(case, {value: ratio(round(top * value / (values[-1] or 1))) for value in values})
    for agent, prior in enumerate(atoms):
        yield from (with_prior(case, agent, weights) for weights in _with_plainer_odds(prior))
    for old in reversed(values):
        others = {*near(old), *values, operand(old // 2), max(old - 1, ZERO), *(ratio(1, d) for d in (3, 4, 8))}
        for new in sorted(others, key=simplicity):
            for only in (None, *graph.agents[:MANY_AGENTS]):
                yield mapped(case, {old: new}, only)
            if case.lie == old:
                yield replace(case, lie=new)


def simplest(
    claim: Property,
    mechanism: Mechanism,
    witness: Witness,
    is_allowed: Callable[[Witness], bool],
    *,
    runs: int,
    most_tosses: int = budgets.MOST_TOSSES,
) -> Witness:
    """`runs` is about how many the search may make. What it gives has still to be replayed."""
    watcher, domain, history = Watcher.of(mechanism), mechanism.domain, RunHistory(most_tosses)

    def still_bad(case: Witness) -> Witness | None:
        if not (is_within(domain, case) and is_allowed(case)):
            return None
        watcher.reset()
        with suppress(Broken, Signal):
            return violation_at(claim, QuickRuns(mechanism, case.market, history, tolerance=Tolerance.NOISE), case)
        return None

    candidates = itertools.count()  # to make one takes about half as long as a quick run
    steps = [witness, *minimise(witness, still_bad, domain.lot, lambda: history.runs + next(candidates) // 2 < runs)]
    watcher.review(is_seeded=True)
    return steps[-1]
