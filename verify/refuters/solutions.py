"""Turning a satisfiable query into small, round numbers."""

from collections.abc import Sequence

from mechanisms.model.exact import Exact, ratio
from mechanisms.model.market import Market
from verify import budgets
from verify.results.signals import Undecided
from verify.results.witness import Witness, near, simplicity
from verify.trusted.encodings.goal import Goal
from verify.trusted.smt.script import Script
from verify.trusted.smt.session import Solver
from verify.trusted.smt.terms import TRUE, Term, all_of, is_one_of
from verify.trusted.smt.writer import LINEAR

# Each tier is tried for all the unknowns at once, so that one small number does not force an ugly one on the next.
AMOUNT_TIERS = [(1, 1), (2, 1), (3, 1), (5, 1), (10, 1), (5, 2), (100, 1)]
PROBABILITY_TIERS = [(1, 1), (1, 2), (1, 3), (1, 4), (1, 6), (1, 10)]


class _Narrowing:
    """It is a query, with the conditions that it has been found to allow."""

    def __init__(self, query: Script) -> None:
        self._query = query
        self._accepted: list[Term] = []
        self._solver = Solver()
        if query.logic == LINEAR:
            self._solver.send(query.script())

    def accept(self, condition: Term) -> bool:
        """Add the condition, if the query can still be satisfied."""
        conditions, logic = [*self._accepted, condition], self._query.logic
        if logic == LINEAR:
            is_possible = self._solver.check(conditions)
        else:  # Z3 is complete for nonlinear questions only when it is not used incrementally
            attempt = Solver()
            attempt.send(self._query.script(*conditions))
            if is_possible := attempt.check(logic=logic):
                self._solver = attempt
        if is_possible:
            self._accepted = conditions
        return bool(is_possible)

    def value_of(self, unknown: Term) -> Exact:
        """Give its value in some solution, or a close approximation, if it is irrational."""
        if self._query.logic == LINEAR:
            self._solver.check(self._accepted)  # a condition that was refused has left it without a model
        (value,) = self._solver.values([unknown])
        return self._solver.approximation(unknown) if value is None else value


def simple_solution(
    query: Script, unknowns: Sequence[Term], tiers: Sequence[tuple[int, int]] = AMOUNT_TIERS, prefer: Term = TRUE
) -> list[Exact]:
    """Find values for the unknowns that satisfy the query and, if they can, `prefer`.

    A tier (n, d) stands for 0, 1/d, 2/d, ..., n.
    """
    query.state_all_bounds()
    narrowing = _Narrowing(query)
    accept = narrowing.accept
    if not accept(prefer) and not accept(TRUE):
        raise Undecided("Z3 found a counterexample, and then could not find it again")
    grids = ([ratio(k, denominator) for k in range(top * denominator + 1)] for top, denominator in tiers)
    grid = next((steps for steps in grids if accept(all_of(is_one_of(u, steps) for u in unknowns))), None)
    solution = []
    for unknown in unknowns:
        candidates = grid or sorted(set(near(narrowing.value_of(unknown))), key=simplicity)
        value = next((c for c in candidates if accept(is_one_of(unknown, [c]))), None)
        if value is None:
            raise Undecided("the only counterexamples found are irrational, so none can be replayed")
        solution.append(value)
    return solution


def witness_of(goal: Goal, market: Market) -> Witness:
    """Read a witness off a goal that has a solution."""
    tiers = AMOUNT_TIERS if len(goal.unknowns) <= budgets.UNKNOWNS_IN_TIERS else ()
    return goal.reading(simple_solution(goal.query, goal.unknowns, tiers, goal.prefer), market)
