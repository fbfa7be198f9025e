"""The rulings of `verify paper`, for the terminal and as JSON."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from properties.statements.parts import NO_TRADE
from verify.commands.paper.examples import Calculation
from verify.commands.paper.reviewer import Ground, Ruling
from verify.reports.text import scope_of
from verify.results.counterexample import Counterexample
from verify.results.layout import columns
from verify.results.result import HEADER, PASSED, REFUTED, UNKNOWN, Result


@dataclass(frozen=True)
class Review:
    rulings: Sequence[Ruling]

    @property
    def status(self) -> int:
        surprises = {ruling.verdict for ruling in self.rulings if not ruling.is_as_documented}
        return REFUTED if surprises - {"unknown"} else UNKNOWN if surprises else PASSED

    def to_json(self) -> dict[str, Any]:
        return {**HEADER, "statements": [_entry(ruling) for ruling in self.rulings]}

    def __str__(self) -> str:
        lines, shown = [], dict[str, str]()
        rows = columns([[ruling.statement.name, ruling.verdict, _scope(ruling.weakest)] for ruling in self.rulings])
        for ruling, row in zip(self.rulings, rows):
            lines += [row, f"    {ruling.statement.says}." + ("" if ruling.is_as_documented else " NOT AS DOCUMENTED.")]
            if found := _counterexample(ruling):
                text = str(found)
                first = shown.setdefault(text, ruling.statement.name)
                detail = f"\n{text}\n" if first == ruling.statement.name else f"The counterexample is that of {first}."
                lines.append(textwrap.indent(detail, "    "))
        agreeing = sum(ruling.is_as_documented for ruling in self.rulings)
        return "\n".join([*lines, "", f"{agreeing} of {len(self.rulings)} statements come out as documented."])


def _entry(ruling: Ruling) -> dict[str, Any]:
    found, scope = _counterexample(ruling), _scope(ruling.weakest)
    return {
        "statement": ruling.statement.name,
        "verdict": ruling.verdict,
        "note": f"{ruling.statement.says}. " + (found.headline if found else f"Scope: {scope}."),
        "as_documented": ruling.is_as_documented,
        "scope": scope,
        "parts": [{"subject": _mechanism(e), "verdict": e.verdict, "scope": _scope(e)} for e in ruling.evidence],
        "counterexample": found and found.to_json(),
    }


def _is_lemma(result: Result) -> bool:
    return result.mechanism == NO_TRADE.name


def _mechanism(evidence: Ground) -> str:
    if isinstance(evidence, Calculation):
        return evidence.subject
    return evidence.property if _is_lemma(evidence) else f"{evidence.mechanism}: {evidence.property}"


def _scope(evidence: Ground) -> str:
    if isinstance(evidence, Calculation):
        return evidence.scope
    return evidence.note if evidence.verdict == "unknown" else scope_of(evidence)


def _counterexample(ruling: Ruling) -> Counterexample | None:
    for evidence in ruling.evidence:
        if isinstance(evidence, Result) and (found := evidence.counterexample):
            # A lemma has reports, but no outcome.
            return replace(found, table=found.table[:2]) if _is_lemma(evidence) else found
    return None
