"""Z3, spoken to in SMT-LIB text: what it is asked is exactly what a certificate records."""

import itertools
import re
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

from mechanisms.model.exact import Exact, ratio
from verify import budgets
from verify.trusted.smt import writer
from verify.trusted.smt.settings import settings
from verify.trusted.smt.terms import Term
from verify.trusted.smt.writer import LINEAR, RANKS, Draft

QUESTIONS_PER_SOLVER = 300
_questions = itertools.count()

# Only linear real arithmetic is sure to end. The limits count Z3's own steps, so a busy machine gives the same answer.
# Linearisation copes with many cases, and nlsat with high degrees.
_ATTEMPTS = {
    "QF_LIRA": [
        ("smt", 300_000),
        ("(using-params smt :arith.solver 2)", 1_000_000),
        ("(using-params smt :random_seed 1 :arith.branch_cut_ratio 1)", 2_000_000),
    ],
    RANKS: [("(using-params smt :arith.solver 2)", 4_000_000), ("(then simplify smt)", 8_000_000)],
    "QF_NRA": [("qfnra-nlsat", 400_000), ("smt", 4_000_000), ("qfnra-nlsat", 4_000_000)],
    "QF_NIRA": [("smt", 4_000_000)],
}


class Solver:
    """It is a Z3 context of its own, so that an answer does not depend on what was asked before."""

    def __init__(self, *, cores: bool = False) -> None:
        import z3

        self._context = z3.Context()
        self._evaluate = z3.Z3_eval_smtlib2_string
        self._run(f"(set-option :produce-unsat-cores {str(cores).lower()})")

    def send(self, script: Draft) -> None:
        self._run(writer.set_logic(script.logic) + writer.for_solver(script))

    def _run(self, text: str) -> str:
        return str(self._evaluate(self._context.ref(), text))

    def check(self, assumptions: Sequence[Term] = (), *, logic: str = LINEAR, briefly: bool = False) -> bool | None:
        """Say whether the assertions and assumptions can all hold; None if Z3 gives up, which `briefly` hastens."""
        incremental = f"(check-sat-assuming ({_listed(assumptions)}))" if assumptions else "(check-sat)"
        if logic == LINEAR or assumptions:
            return self._answer(incremental, None if logic == LINEAR else budgets.INCREMENTAL_STEPS)
        attempts = _ATTEMPTS[logic]
        for tactic, steps in (
            [(tactic, min(steps, budgets.BRIEF_STEPS)) for tactic, steps in attempts[:2]] if briefly else attempts
        ):
            if (answer := self._answer(f"(check-sat-using {tactic})", steps)) is not None:
                return answer
        return None

    def _answer(self, command: str, steps: int | None) -> bool | None:
        import z3

        before = self._steps() if steps else 0
        try:
            answer = self._run(f"(set-option :rlimit {steps}){command}" if steps else command).strip()
        except z3.Z3Exception:  # how some tactics say that they were stopped
            answer = "unknown"
        finally:
            if steps:
                self._run("(set-option :rlimit 0)")  # a setting of the whole process, so it is put back
        if answer == "unknown":
            reason = self._run("(get-info :reason-unknown)")
            is_cut_short = not steps or self._steps() - before < steps
            if "keyboard" in reason or (is_cut_short and ("cancel" in reason or "interrupt" in reason)):
                raise KeyboardInterrupt  # which Z3 caught while it ran
        return {"sat": True, "unsat": False, "unknown": None}[answer]

    def _steps(self) -> int:
        return int(_parse(self._run("(get-info :rlimit)"))[1])

    def core(self) -> list[Term]:
        """Give some of the last assumptions, which cannot all hold."""
        return [writer.unknown(name) for name in _parse(self._run("(get-unsat-core)"))]

    def values(self, terms: Sequence[Term]) -> list[Exact | None]:
        """Give the model's values, with None for an irrational one."""
        return [_number(value) for _, value in _parse(self._run(f"(get-value ({_listed(terms)}))"))] if terms else []

    def approximation(self, term: Term) -> Exact:
        """Give the model's value to many decimal places."""
        self._run("(set-option :pp.decimal true)")  # a setting of the whole process, so it is put back
        try:
            digits = self._run(f"(eval {writer.written(term)})")
        finally:
            self._run("(set-option :pp.decimal false)")
        return _number(_parse(digits.replace("?", "")))  # type: ignore[no-any-return]


def is_satisfiable(script: Draft, logic: str, briefly: bool = False) -> bool | None:
    """No model is wanted. So Reals in place of Ints are tried first, since that is often still unsatisfiable."""
    if "I" in logic:
        relaxed = writer.for_solver(script, relaxed=True)
        if _decide(relaxed, logic.replace("I", ""), briefly) is False:
            return False
    return _decide(writer.for_solver(script), logic, briefly)


def _decide(commands: str, logic: str, briefly: bool) -> bool | None:
    """Linear questions share a solver, since starting one costs more than most of them."""
    if logic != LINEAR:
        solver = Solver()
        solver._run(writer.set_logic(logic) + commands)
        return solver.check(logic=logic, briefly=briefly)
    shared = _linear_solver(next(_questions) // QUESTIONS_PER_SOLVER)
    try:
        shared._run("(push)" + commands)
        return shared.check()
    finally:
        shared._run("(pop)")


@lru_cache(maxsize=1)
def _linear_solver(generation: int) -> Solver:
    with settings({"smt.arith.solver": "2"}):  # Z3's plain simplex measures twice as fast here
        solver = Solver()
        solver._run(f"{writer.set_logic(LINEAR)}(push)(check-sat)")
    return solver


def _listed(terms: Sequence[Term]) -> str:
    return writer.written(" ".join(terms))


def _parse(text: str) -> Any:
    """Give one of Z3's replies, as nested lists."""
    stack: list[list[Any]] = [[]]
    for token in re.findall(r"[()]|[^\s()]+", text):
        if token == "(":
            stack.append([])
        else:
            item = stack.pop() if token == ")" else token
            stack[-1].append(item)
    return stack[0][0]


def _number(value: Any) -> Any:
    match value:
        case str():
            return ratio(*Decimal(value).as_integer_ratio())
        case ["-", operand]:
            return -_number(operand)
        case ["/", dividend, divisor]:
            return _number(dividend) / _number(divisor)
    return None
