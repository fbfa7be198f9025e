"""Where to cut a large problem. The kernel checks that the parts make the whole, so a bad cut only costs time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from mechanisms.model.domain import Domain
from mechanisms.model.market import Graph, Market
from properties.shapes import BenchmarkProperty, IncentiveProperty, Property
from verify import budgets
from verify.results.signals import Signal, Undecided, attempt
from verify.trusted.encodings.goal import Goal
from verify.trusted.kernel.solver import Problem, by_branches, by_cases, by_first_coin, by_solver
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt import diagram
from verify.trusted.smt.diagram import Lottery, Node, Switch, nodes
from verify.trusted.smt.forms import Guard, Test
from verify.trusted.smt.prover import NO_EVIDENCE, Evidence
from verify.trusted.tracing.model import Model


def liars_of(graph: Graph, domain: Domain, claim: Property, only: int | None = None) -> Sequence[int | None]:
    """A claim about one lie is a problem for each liar. Any other is a single problem."""
    if not isinstance(claim, IncentiveProperty):
        return [None]
    return claim.liars(graph, domain) if only is None else [only]


def open_goals(model: Model, claim: Property, market: Market | None = None) -> Iterator[Goal]:
    for liar in liars_of(model.graph, model.space.domain, claim):
        if isinstance(found := Splitter().prove(Problem(model, claim, market, liar)), Goal):
            yield found


@dataclass(frozen=True)
class Splitter:
    evidence: Evidence = NO_EVIDENCE
    with_facts: bool = False

    def prove(self, problem: Problem) -> Theorem | Goal:
        if problem.liar is not None:
            return self._by_coins(problem)
        if not isinstance(problem.claim, BenchmarkProperty):
            return self._by_nonlinear_branches(problem)
        # Sizes times prices may be too hard for Z3 in one question, and easy in each path.
        found = attempt(self._whole, problem)
        if isinstance(found, Undecided) and problem.model.space.has_sizes and _has_a_branch(problem):
            return self._by_paths(problem)
        if isinstance(found, Signal):
            raise found
        return found

    def _whole(self, problem: Problem) -> Theorem | Goal:
        return by_solver(problem, self.evidence, with_facts=self.with_facts)

    def _by_nonlinear_branches(self, problem: Problem) -> Theorem | Goal:
        """Nonlinear arithmetic is slow over many cases, so those are taken one by one."""
        is_linear = all(test.form.is_piecewise_linear for view in problem.views for test in diagram.tests(view))
        if is_linear or not _has_a_branch(problem):
            return self._whole(problem)
        return by_branches(problem, self._by_nonlinear_branches)

    def _by_paths(self, problem: Problem) -> Theorem | Goal:
        return by_branches(problem, self._by_paths) if _has_a_branch(problem) else self._whole(problem)

    def _by_coins(self, problem: Problem) -> Theorem | Goal:
        """A claim may hold only on average, so this is a try."""
        parts = nodes(*problem.views)
        is_worth_a_try = len(parts) > budgets.NODES_IN_A_QUERY // 4 and any(isinstance(node, Lottery) for node in parts)
        if is_worth_a_try and isinstance(found := by_first_coin(problem, self._by_coins), Theorem):
            return found
        return self._by_tests(problem)

    def _by_tests(self, problem: Problem) -> Theorem | Goal:
        """Tests among the agents of the other side come first, since their cases tend to repeat."""
        parts, others = nodes(*problem.views), set(problem.model.graph.other_side(problem.liar or 0))
        if len(parts) <= budgets.NODES_IN_A_QUERY:
            return self._whole(problem)
        test = busiest_test(parts, others.issuperset) or busiest_test(parts, set(problem.changed_inputs).isdisjoint)
        return by_cases(problem, test, self._by_tests) if test else self._whole(problem)


def _has_a_branch(problem: Problem) -> bool:
    return isinstance(problem.views[0], Switch)


def busiest_test(parts: Sequence[Node], is_allowed: Callable[[frozenset[int]], bool]) -> Test | None:
    """Find the test that most paths meet, among those on allowed inputs. `parts` lists a diagram, parents first."""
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
