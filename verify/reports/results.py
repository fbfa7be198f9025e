"""What `check` and `search` return."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from mechanisms.definition import Mechanism
from mechanisms.domain import Domain
from properties.shapes import Property
from verify.reports.counterexample import Counterexample

if TYPE_CHECKING:
    from verify.checking.finding import Finding, Priors, Verdict
    from verify.loading import Named
    from verify.smt.prover import Obligation

FORMAT = 1
PASSED, REFUTED, BAD_INPUT, UNKNOWN, FAULT = range(5)


@dataclass(frozen=True)
class Result:
    """The verdict on one property of one mechanism."""

    mechanism: str
    property: str
    verdict: Verdict
    priors: Priors
    markets: int
    note: str
    counterexample: Counterexample | None
    scope: str
    _subject: Named[Mechanism] = field(repr=False, compare=False)
    _claim: Named[Property] = field(repr=False, compare=False)
    _obligations: Sequence[Obligation] = field(repr=False, compare=False)
    _worst: Counterexample | None = field(default=None, repr=False)  # a search's lowest ratio, if that refutes nothing
    numbers: str = "exact"
    reports: str | None = None
    tick: str | None = None
    each_coin: bool = False

    @staticmethod
    def of(
        mechanism: Named[Mechanism],
        claim: Named[Property],
        finding: Finding,
        markets: int,
        scope: str,
        *,
        domain: Domain | None = None,
        each_coin: bool = False,
    ) -> Result:
        note = " ".join(finding.notes.values())
        outcome = finding.verdict, finding.priors, markets, note, finding.counterexample, scope
        domain = finding.counterexample.domain if finding.counterexample else domain or mechanism.item.domain
        subjects = mechanism, claim, finding.obligations
        return Result(mechanism.label, claim.label, *outcome, *subjects, None, **domain.options(), each_coin=each_coin)


def command(result: Result) -> str:
    """The command that reproduces a result's counterexample."""
    assert result.counterexample
    start = shlex.join(["verify", "check", result._subject.reference, "-p", result._claim.reference])
    return f"{start} {result.counterexample.options(is_matching=result._subject.item.markets == 'matching')}"


def exit_status(verdicts: Sequence[str]) -> int:
    return REFUTED if "refuted" in verdicts else UNKNOWN if "unknown" in verdicts or not verdicts else PASSED


@dataclass(frozen=True)
class Report:
    results: list[Result]

    @property
    def ok(self) -> bool:
        """Whether every property is proved or holds."""
        return exit_status([result.verdict for result in self.results]) == PASSED

    def __bool__(self) -> bool:
        """So that `assert verify.check(...)` can fail."""
        return self.ok

    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints and `verify replay` reads."""
        return {"format": FORMAT, "results": [_entry(result) for result in self.results]}

    def __str__(self) -> str:
        from verify.reports.text import render

        return render(self)

    def _repr_html_(self) -> str:
        from verify.reports.tables import report_html

        return report_html(self)


def _entry(result: Result) -> dict[str, Any]:
    entry: dict[str, Any] = {key: getattr(result, key) for key in vars(result) if not key.startswith("_")}
    entry["counterexample"] = result.counterexample and result.counterexample.to_json() | {"command": command(result)}
    if result._worst:
        entry["worst"] = result._worst.to_json()
    references = {"mechanism": result._subject.reference, "property": result._claim.reference}
    return entry | {f"{key}_source": source for key, source in references.items() if source != entry[key]}
