"""Turning a satisfiable query into small, round numbers."""

from collections.abc import Sequence

from mechanisms.model.exact import Exact, ratio
from verify.results.signals import Undecided
from verify.results.witness import near, simplicity
from verify.smt.script import Script
from verify.smt.session import Solver
from verify.smt.terms import TRUE, Term, all_of, is_one_of

# Each tier is tried for all the unknowns at once, so that one small number does not force an ugly one on the next.
AMOUNT_TIERS = [(1, 1), (2, 1), (3, 1), (5, 1), (10, 1), (5, 2), (100, 1)]
PROBABILITY_TIERS = [(1, 1), (1, 2), (1, 3), (1, 4), (1, 6), (1, 10)]


def simple_solution(
    query: Script, unknowns: Sequence[Term], tiers: Sequence[tuple[int, int]] = AMOUNT_TIERS, prefer: Term = TRUE
) -> list[Exact]:
    """Values for the unknowns that satisfy the query and, if they can, `prefer`.

    A tier (n, d) stands for 0, 1/d, 2/d, ..., n.
    """
    query.state_all_bounds()
    accepted: list[Term] = []
    solver = Solver()

    def accept(condition: Term) -> bool:
        nonlocal solver
        # A fresh solver each time: Z3 is complete for nonlinear questions only when it is not used incrementally.
        attempt = Solver()
        attempt.send(query.script(*accepted, condition))
        if not attempt.check(logic=query.logic):
            return False
        accepted.append(condition)
        solver = attempt
        return True

    if not accept(prefer) and not accept(TRUE):
        raise Undecided("Z3 found a counterexample, and then could not find it again")
    grids = ([ratio(k, denominator) for k in range(top * denominator + 1)] for top, denominator in tiers)
    grid = next((steps for steps in grids if accept(all_of(is_one_of(u, steps) for u in unknowns))), None)
    solution = []
    for unknown in unknowns:
        found = solver.values([unknown])[0]
        candidates = grid or sorted(
            set(near(solver.approximation(unknown) if found is None else found)), key=simplicity
        )
        value = next((c for c in candidates if accept(is_one_of(unknown, [c]))), None)
        if value is None:
            raise Undecided("the only counterexamples found are irrational, so none can be replayed")
        solution.append(value)
    return solution
