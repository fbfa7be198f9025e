"""Turning a satisfiable query into small, round numbers."""

from collections.abc import Sequence

from mechanisms.model.exact import Exact, ratio
from verify.results.signals import Undecided
from verify.results.witness import near, simplicity
from verify.smt.script import Script, all_of, any_of, numeral
from verify.smt.session import Solver

# Each tier is tried for all the unknowns at once, so that one small number does not force an ugly one on the next.
AMOUNT_TIERS = [(1, 1), (2, 1), (3, 1), (5, 1), (10, 1), (5, 2), (100, 1)]
PROBABILITY_TIERS = [(1, 1), (1, 2), (1, 3), (1, 4), (1, 6), (1, 10)]


def simple_solution(
    query: Script, unknowns: Sequence[str], tiers: Sequence[tuple[int, int]] = AMOUNT_TIERS, prefer: str = "true"
) -> list[Exact]:
    """Values for the unknowns that satisfy the query and, if they can, `prefer`.

    A tier (n, d) stands for 0, 1/d, 2/d, ..., n.
    """
    query.state_all_bounds()
    script, solver = query.script(), Solver()

    def accept(condition: str) -> bool:
        nonlocal script, solver
        # A fresh solver each time: Z3 is complete for nonlinear questions only when it is not used incrementally.
        attempt, text = Solver(), f"{script}(assert {condition})\n"
        attempt.send(text)
        if not attempt.check(logic=query.logic):
            return False
        script, solver = text, attempt
        return True

    def is_one_of(unknown: str, values: Sequence[Exact]) -> str:
        return any_of(f"(= {unknown} {numeral(value)})" for value in values)

    if not accept(prefer) and not accept("true"):
        raise Undecided("Z3 found a counterexample, and then could not find it again")
    ladders = ([ratio(k, denominator) for k in range(top * denominator + 1)] for top, denominator in tiers)
    ladder = next((steps for steps in ladders if accept(all_of(is_one_of(u, steps) for u in unknowns))), None)
    solution = []
    for unknown in unknowns:
        found = solver.values([unknown])[0]
        candidates = ladder or sorted(
            set(near(solver.approximation(unknown) if found is None else found)), key=simplicity
        )
        value = next((c for c in candidates if accept(is_one_of(unknown, [c]))), None)
        if value is None:
            raise Undecided("the only counterexamples found are irrational, so none can be replayed")
        solution.append(value)
    return solution
