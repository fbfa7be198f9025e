"""Z3, spoken to in SMT-LIB text: what it is asked is exactly what a certificate records."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from mechanisms.exact import Exact, ratio

NONLINEAR_MILLISECONDS = 10_000


class Solver:
    """A Z3 context of its own, so that an answer does not depend on what was asked before."""

    def __init__(self, *, cores: bool = False) -> None:
        import z3

        self._context = z3.Context()
        self._evaluate = z3.Z3_eval_smtlib2_string
        self._limited = False
        self.send(f"(set-option :produce-unsat-cores {str(cores).lower()})")

    def send(self, text: str) -> str:
        return str(self._evaluate(self._context.ref(), text))

    def check(self, assumptions: Sequence[str] = (), *, nonlinear: bool = False) -> bool | None:
        """Whether the assertions and assumptions can all hold; None if Z3 gives up."""
        if nonlinear and not self._limited:
            self._limited = True
            self.send(f"(set-option :timeout {NONLINEAR_MILLISECONDS})")
        answer = self.send(f"(check-sat-assuming ({' '.join(assumptions)}))" if assumptions else "(check-sat)").strip()
        if answer == "unknown" and "keyboard" in self.send("(get-info :reason-unknown)"):
            raise KeyboardInterrupt
        return {"sat": True, "unsat": False, "unknown": None}[answer]

    def core(self) -> list[str]:
        return re.findall(r"\(not \w+\)|\w+", self.send("(get-unsat-core)").strip()[1:-1])

    def values(self, terms: Sequence[str]) -> list[Exact | None]:
        """The model's values, with None for an irrational one."""
        return [_number(value) for _, value in _parse(self.send(f"(get-value ({' '.join(terms)}))"))] if terms else []

    def approximation(self, term: str) -> Exact:
        """The model's value to many decimal places."""
        digits = self.send(f"(eval {term} :completion true :decimal true :decimal_precision 30)")
        return _number(_parse(digits.replace("?", ""))) or ratio(0)


def _parse(text: str) -> Any:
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
