"""Discharging proof obligations, and keeping them as evidence."""

import hashlib
from typing import NamedTuple

from verify import budgets
from verify.results.derivation import Obligation
from verify.results.signals import Undecided
from verify.trusted.instrumentation.watcher import current_session
from verify.trusted.smt import writer
from verify.trusted.smt.script import Script
from verify.trusted.smt.session import is_satisfiable
from verify.trusted.smt.writer import Draft

# Many graphs and priors ask the very same question, or the same of other agents.
_answers: dict[tuple[str, bytes], bool | None] = {}


class Evidence(NamedTuple):
    """It holds what is wanted beyond the theorem: each obligation's text, and cvc5's word on it."""

    keep: bool = False
    recheck: bool = False

    @property
    def is_wanted(self) -> bool:
        return self.keep or self.recheck


NO_EVIDENCE = Evidence()


class Prover:
    def __init__(self, evidence: Evidence = NO_EVIDENCE) -> None:
        self.evidence = evidence
        self._obligations: list[Obligation] = []

    def excludes(self, query: Script, title: str, *, briefly: bool = False, agent: str | None = None) -> bool:
        """Say whether the query has no solution. Ask `briefly` where there is another way to an answer.

        For a certificate, `title` says what that shows, and `agent` whose lie it is about.
        """
        current_session().before_each_run()
        if query.is_trivially_unsatisfiable and not self.evidence.is_wanted:
            return True
        script = query.script()
        satisfiable = _ask("z3", script, query.logic, briefly)
        if satisfiable is None:
            raise Undecided(f"Z3 gave up on a {'nonlinear question' if query.nonlinear else 'question about rounding'}")
        if not satisfiable:
            if self.evidence.recheck and (second := _ask("cvc5", script, query.logic)) is not False:
                raise Undecided(f"cvc5 {'disagrees with Z3' if second else 'could not confirm'} that {title}")
            if self.evidence.is_wanted:
                text = writer.for_reader(script) if self.evidence.keep else ""
                self._obligations.append(Obligation(title, text, agent=agent, use_of_coins=tuple(query.use_of_coins)))
        return not satisfiable

    def take_obligations(self) -> tuple[Obligation, ...]:
        taken, self._obligations = self._obligations, []
        return tuple(dict.fromkeys(taken))


def _ask(solver: str, script: Draft, logic: str, briefly: bool = False) -> bool | None:
    key = f"{solver} {briefly}", hashlib.sha256(writer.up_to_names(script).encode()).digest()
    if key not in _answers:
        if solver == "cvc5":
            _answers[key] = ask_cvc5(writer.set_logic(logic) + writer.for_solver(script))
        else:
            _answers[key] = is_satisfiable(script, logic, briefly)
    return _answers[key]


def ask_cvc5(script: str) -> bool | None:
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("rlimit-per", str(budgets.CVC5_STEPS))
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "obligation")
    while not (command := parser.nextCommand()).isNull():
        if complaint := command.invoke(solver, parser.getSymbolManager()):
            raise Undecided(f"cvc5 rejects an obligation: {complaint.strip()}")
    result = solver.checkSat()
    return None if result.isUnknown() else bool(result.isSat())
