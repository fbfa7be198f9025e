"""The tactics for markets in which sorting has too many paths: a proof by ranks, and a search in order."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from mechanisms.model.market import Graph
from properties.implications import premises
from properties.shapes import Property
from verify import budgets
from verify.checking.instance import Instance
from verify.checking.refuting import shrunk
from verify.loading.coverage import coverage_so_far
from verify.refuters.in_order import InOrder, Shape, by_classes, can_search, deep_books, graphs_of_classes
from verify.refuters.solutions import witness_of
from verify.results.coverage import SourceLine
from verify.results.decisions import OnlyTested, Refuted
from verify.results.signals import Endless, Signal, attempt
from verify.trusted.kernel import ranks
from verify.trusted.kernel.joining import from_stronger_claim
from verify.trusted.kernel.theorem import Theorem

Searched = Refuted | OnlyTested
LargeSearch = Callable[[Instance, Property], Searched]


def by_ranks(instance: Instance, claim: Property, liar: int | None) -> Theorem | Refuted | None:
    """It covers every agent's lies at once."""
    model = instance.ranked_model
    if model is None:
        return None
    stronger = [premise.claim for premise in premises(claim) if not premise.cites]
    for premise in stronger if claim.is_bayesian else [claim]:
        if premise.is_anonymous:
            found = instance.once((by_ranks, premise), partial(ranks.by_ranks, model, premise, instance.evidence))
            if isinstance(found, Theorem):
                return from_stronger_claim(found, claim) if claim.is_bayesian else found
            if not claim.is_bayesian:
                return shrunk(instance, claim, witness_of(found, instance.blank))
    return None


def in_this_market(instance: Instance, claim: Property) -> Searched:
    """This search comes before a trace that is unlikely to end."""
    if instance.space.has_sizes or not can_search(instance.mechanism, claim) or instance.ranked_model:
        return OnlyTested()
    return _each_numbering(instance, claim, by_classes(instance.graph))


def in_large_markets(instance: Instance, claim: Property) -> Searched:
    """Search markets of up to as many agents as the instance has."""
    mechanism, most = instance.mechanism, len(instance.graph.agents)
    if not can_search(mechanism, claim):
        return OnlyTested()
    if mechanism.markets == "orders":
        return _best_of(_in_one_shape(instance, claim, shape) for shape in deep_books(mechanism, most))
    return _best_of(_in_unit_markets(instance, claim, most))


def _in_unit_markets(instance: Instance, claim: Property, most: int) -> Iterator[Searched]:
    any_graph = instance.scope.markets.any_graph
    ranked = None if any_graph else attempt(by_ranks, instance, claim, None)
    if isinstance(ranked, Refuted):
        yield ranked
    if isinstance(ranked, Theorem):  # which leaves no numbering or tie to try
        yield OnlyTested(solved_up_to=most)
        yield from _where_a_side_runs_out(instance, claim, most // 2)
        return
    instance.tester.warm_up()
    affordable = () if instance.tester.has_many_tosses else budgets.PAIRS_IN_ORDER  # each toss is a path
    for pairs in (pairs for pairs in affordable if 2 * pairs <= most):
        yield (searched := _each_numbering(instance, claim, by_classes(Graph(pairs, pairs))))
        if searched != OnlyTested():
            yield from _where_a_side_runs_out(instance, claim, pairs)
            break
    for shape in graphs_of_classes(budgets.GRAPHS_OF_CLASSES) if any_graph else ():
        if len(shape.graph.agents) <= most:
            yield _in_one_shape(instance, claim, shape)


def _where_a_side_runs_out(instance: Instance, claim: Property, pairs: int) -> Iterator[Searched]:
    for graph in (Graph(pairs, pairs // 2 + 1), Graph(pairs // 2 + 1, pairs)):
        yield _in_one_shape(instance, claim, by_classes(graph))


def where_lines_run(instance: Instance, claim: Property, never_ran: Sequence[SourceLine]) -> Searched:
    """Grow the market, and search each size at which one of some lines first runs."""
    if not can_search(instance.mechanism, claim) or instance.space.has_sizes:
        return OnlyTested()
    shapes = instance.once(where_lines_run, lambda: list(_shapes_that_run(instance, set(never_ran))))
    found = _best_of(_in_one_shape(instance, claim, shape) for shape in shapes)
    return found if isinstance(found, Refuted) else OnlyTested()


def _shapes_that_run(instance: Instance, lines: set[SourceLine]) -> Iterator[Shape]:
    for pairs in budgets.PAIRS_OF_A_CHASE:
        shape = by_classes(Graph(pairs, pairs))
        is_complete = attempt(_search_of(instance, shape, with_ties=False).is_complete)
        if isinstance(is_complete, Signal):
            return
        if reached := lines & coverage_so_far(instance.mechanism).ran:
            lines -= reached
            yield shape
        if not (lines and is_complete):
            return


def _each_numbering(instance: Instance, claim: Property, shape: Shape) -> Searched:
    """Put the best agent first, and then last. A tie is allowed once the market is known to be affordable without."""
    searched = _in_one_shape(instance, claim, shape)
    if isinstance(searched, Refuted) or not searched.solved_up_to:
        return searched
    others = (shape.backwards(), False), (shape, True)
    found = _best_of(_in_one_shape(instance, claim, other, with_ties=ties) for other, ties in others)
    return found if isinstance(found, Refuted) else searched


def _in_one_shape(instance: Instance, claim: Property, shape: Shape, *, with_ties: bool = False) -> Searched:
    search = _search_of(instance, shape, with_ties=with_ties)

    def searched() -> Searched:
        for witness in search.witnesses(claim):
            if isinstance(found := attempt(shrunk, instance, claim, witness), Refuted):
                return found
        return OnlyTested(solved_up_to=len(shape.graph.agents) if search.is_complete() else 0)

    found = attempt(searched)
    if isinstance(found, Endless):
        raise found
    return OnlyTested() if isinstance(found, Signal) else found


def _search_of(instance: Instance, shape: Shape, *, with_ties: bool) -> InOrder:
    cost = instance.cost * len(shape.graph.agents) // len(instance.graph.agents) + budgets.CALLS_FOR_A_POINT
    paths = budgets.CALLS_FOR_A_SEARCH_IN_ORDER // cost
    return instance.once((shape, with_ties), partial(InOrder, instance.mechanism, shape, paths, with_ties=with_ties))


def _best_of(searches: Iterator[Searched]) -> Searched:
    """Stop at the first counterexample. Without one, say how many agents the largest complete search had."""
    agents = 0
    for searched in searches:
        if isinstance(searched, Refuted):
            return searched
        agents = max(agents, searched.solved_up_to)
    return OnlyTested(solved_up_to=agents)
