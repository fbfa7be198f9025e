"""Where to cut a large problem. The kernel checks that the parts make the whole, so a bad cut only costs time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from mechanisms.model.domain import Domain
from mechanisms.model.market import Graph, Market
from properties.shapes import BenchmarkProperty, IncentiveProperty, Property
from verify.results.signals import Undecided
from verify.trusted.encodings.goal import Goal
from verify.trusted.kernel.extent import Extent
from verify.trusted.kernel.solver import Problem, by_branches, by_cases, by_first_coin, by_renumbering, by_solver
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt import diagram
from verify.trusted.smt.diagram import Lottery, Node, Switch, nodes
from verify.trusted.smt.forms import Guard, Test
from verify.trusted.smt.prover import NO_EVIDENCE, Evidence
from verify.trusted.tracing.model import Model

# Z3's time grows much faster than a two-copy query does, so a larger diagram is split into cases.
MAX_NODES = 150


def liars_of(graph: Graph, domain: Domain, claim: Property, only: int | None = None) -> Sequence[int | None]:
    """A claim about one lie is a problem for each liar. Any other is a single problem."""
    if not isinstance(claim, IncentiveProperty):
        return [None]
    return claim.liars(graph, domain) if only is None else [only]


def open_goals(model: Model, claim: Property, market: Market | None = None) -> Iterator[Goal]:
    for liar in liars_of(model.graph, model.space.domain, claim):
        if isinstance(found := Splitter().prove(Problem(model, claim, market, liar)), Goal):
            yield found


class Splitter:
    """For one problem."""

    def __init__(self, evidence: Evidence = NO_EVIDENCE, *, with_facts: bool = False) -> None:
        self._evidence, self._with_facts = evidence, with_facts
        self._standard_forms: dict[Extent, Theorem | Goal] = {}

    def prove(self, problem: Problem) -> Theorem | Goal:
        if problem.liar is not None:
            return self._by_coins(problem)
        if isinstance(problem.claim, BenchmarkProperty):
            return self._whole_or_by_paths(problem)
        return self._by_nonlinear_branches(problem)

    def _whole(self, problem: Problem) -> Theorem | Goal:
        return by_solver(problem, self._evidence, with_facts=self._with_facts)

    def _by_nonlinear_branches(self, problem: Problem) -> Theorem | Goal:
        """Nonlinear arithmetic is slow over many cases, so those are taken one by one."""
        if all(test.form.is_piecewise_linear for view in problem.views for test in diagram.tests(view)):
            return self._whole(problem)
        return by_branches(problem, self._by_nonlinear_branches) if _has_a_branch(problem) else self._whole(problem)

    def _whole_or_by_paths(self, problem: Problem) -> Theorem | Goal:
        """Sizes times prices may be too hard for Z3 in one question, and easy in each path."""
        try:
            return self._whole(problem)
        except Undecided:
            if not (problem.model.space.has_sizes and _has_a_branch(problem)):
                raise
        return self._by_paths(problem)

    def _by_paths(self, problem: Problem) -> Theorem | Goal:
        return by_branches(problem, self._by_paths) if _has_a_branch(problem) else self._whole(problem)

    def _by_coins(self, problem: Problem) -> Theorem | Goal:
        """A claim may hold only on average, so this is a try."""
        parts = nodes(*problem.views)
        is_worth_a_try = len(parts) > MAX_NODES // 4 and any(isinstance(node, Lottery) for node in parts)
        if is_worth_a_try and isinstance(found := by_first_coin(problem, self._by_coins), Theorem):
            return found
        return self._by_other_side(problem)

    def _by_other_side(self, problem: Problem) -> Theorem | Goal:
        """Settle the tests among the agents of the other side, whose cases tend to repeat."""
        parts, others = nodes(*problem.views), set(problem.model.graph.other_side(problem.liar or 0))
        if (problem.tests or len(parts) > MAX_NODES) and (test := busiest_test(parts, others.issuperset)):
            return by_cases(problem, test, self._by_other_side)
        if problem.tests and isinstance(found := by_renumbering(problem, self._standard_form), Theorem):
            return found
        return self._by_other_tests(problem)

    def _standard_form(self, problem: Problem) -> Theorem | Goal:
        if (extent := problem.extent) not in self._standard_forms:
            self._standard_forms[extent] = self._by_other_tests(problem)
        return self._standard_forms[extent]

    def _by_other_tests(self, problem: Problem) -> Theorem | Goal:
        parts, changed = nodes(*problem.views), frozenset(problem.changed_inputs)
        if len(parts) > MAX_NODES and (test := busiest_test(parts, changed.isdisjoint)):
            return by_cases(problem, test, self._by_other_tests)
        return self._whole(problem)


def _has_a_branch(problem: Problem) -> bool:
    return isinstance(problem.views[0], Switch)


def busiest_test(parts: Sequence[Node], is_allowed: Callable[[frozenset[int]], bool]) -> Test | None:
    """The test that most paths meet, among those on allowed inputs. `parts` lists a diagram, parents first."""
    share = dict.fromkeys(parts, 0.0) | {parts[0]: 1.0}
    weight: dict[tuple[Guard, ...], float] = defaultdict(float)
    for node in parts:
        for child in node.children:
            share[child] += share[node] / len(node.children)
        if type(node) is Switch:
            weight[node.guards] += share[node]
    for guards in sorted(weight, key=weight.__getitem__, reverse=True):
        test = guards[0][0]
        if guards == test.branches and is_allowed(test.form.inputs):
            return test
    return None
