"""What `ratio` returns."""

import textwrap
from typing import Any

from verify.commands.ratio.bracketing import Bracket, ratio_of
from verify.reports.tables import Cells, element, notebook_cell, table
from verify.reports.text import explain, lowest
from verify.results.layout import columns, in_sympy, printable, readable
from verify.results.result import HEADER, PASSED, REFUTED, UNKNOWN


class RatioReport:
    """Its JSON data are also attributes, with sympy `Rational`s for `proved` and `worst`."""

    def __init__(self, bracket: Bracket) -> None:
        self._bracket, check, worst = bracket, bracket.check, bracket.worst
        self._failure = worst if worst and worst.counterexample else None
        self.mechanism, self.benchmark = check.mechanism, bracket.benchmark
        self.counterexample = worst.worst if worst else None
        self._lowest = ratio_of(self.counterexample)
        self.proved = in_sympy(bracket.proved)
        self.worst = None if self._lowest is None else in_sympy(self._lowest)
        self.scope, self.priors, self.rests_on = check.scope, check.priors, check.rests_on
        failing = [f"The mechanism fails: {self._failure.counterexample.headline}"] if self._failure else []  # type: ignore[union-attr]
        self.note = " ".join([*failing, *bracket.notes])

    @property
    def _status(self) -> int:
        return REFUTED if self._failure else UNKNOWN if self._bracket.check.verdict == "unknown" else PASSED

    def to_json(self) -> dict[str, Any]:
        """Give the document that `--json` prints."""
        return {
            **HEADER,
            "mechanism": self.mechanism,
            "benchmark": self.benchmark,
            "proved": str(self.proved),
            "worst": None if self.worst is None else str(self.worst),
            "counterexample": self.counterexample and self.counterexample.to_json(),
            "scope": self.scope,
            "priors": self.priors,
            "rests_on": self.rests_on,
            "note": self.note,
        }

    def __repr__(self) -> str:
        rows = [[f"  {name}", *rest] for name, *rest in self._rows()]
        sections = ["\n".join([self._title, *columns(rows)])]
        if self._failure:
            sections.append(f"{self.mechanism} fails feasible:\n{textwrap.indent(explain(self._failure), '  ')}")
        elif self._bracket.worst:
            sections.append(f"The worst market found:\n{textwrap.indent(lowest(self._bracket.worst), '  ')}")
        sections += [f"Note: {note}" for note in self._bracket.notes]
        if self.rests_on:
            sections.append("\n  ".join(["The proof rests on:", *self.rests_on]))
        return printable("\n\n".join(sections))

    def _repr_html_(self) -> str:
        return notebook_cell(element("p", self._title), table([["", "ratio", "where"], *self._rows()]))

    @property
    def _title(self) -> str:
        return f"{self.mechanism} against {self.benchmark}"

    def _rows(self) -> Cells:
        is_proved = self._bracket.check.verdict == "proved"
        rows = [["proved", str(self.proved), self.scope] if is_proved else ["proved", "nothing", ""]]
        if self.counterexample and self._lowest is not None:
            graph = self.counterexample.witness.market.graph
            return [*rows, ["worst found", readable(self._lowest), f"at {graph.buyers} x {graph.sellers}"]]
        return [*rows, ["worst found", "none", ""]]
