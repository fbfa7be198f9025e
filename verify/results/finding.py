"""What was observed about one claim in part of a scope, and how such parts add up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from mechanisms.model.exact import Number
from verify.results.counterexample import Counterexample
from verify.results.obligation import Obligation

Verdict = Literal["proved", "holds", "unknown", "refuted"]
Priors = Literal["unused", "every", "every-on-grid", "listed"]

# Strongest first. A whole is as weak as its weakest part.
VERDICTS: tuple[Verdict, ...] = ("proved", "holds", "unknown", "refuted")
PRIORS: tuple[Priors, ...] = ("unused", "every", "every-on-grid", "listed")


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    priors: Priors = "unused"
    notes: Mapping[str, str] = field(default_factory=dict, hash=False)  # by topic, so that each is said once
    counterexample: Counterexample | None = field(default=None, hash=False)
    has_traded: bool = False
    obligations: tuple[Obligation, ...] = ()
    rests_on: tuple[str, ...] = ()  # the facts and cited theorems that a proof trusts
    sizes: tuple[Number, ...] = ()  # if only these sizes of orders are covered
    buyers_first: bool = False  # if only that order of arrival is covered
    without_cancels: bool = False  # if the code takes cancels, and only books with none are covered
    is_idealised: bool = False  # it holds by a proof that left something out, and not by the grid
    is_only_tested: bool = False  # it claims nothing: the tester has been there, and no engine
    was_run: bool = True  # false if even that took too long
    uses_floats: bool = False
    ends_check: bool = False  # a run did not end, so no larger market is tried
    clauses: tuple[str, ...] = ()  # what the words of the scope have to add about it
    numbers: str | None = None  # the type of the reports, if the checker chose it

    @property
    def is_from_a_proof(self) -> bool:
        return self.verdict == "proved" or (self.verdict == "holds" and self.is_idealised)

    def noting(self, topic: str, note: str | None) -> Finding:
        return replace(self, notes={**self.notes, topic: note}) if note else self


ONLY_TESTED = Finding("holds", is_only_tested=True)


def unknown(note: str, priors: Priors = "unused") -> Finding:
    return Finding("unknown", priors, {"unknown": note})


def weakest(findings: Sequence[Finding]) -> Finding:
    refutations = [finding for finding in findings if finding.counterexample]
    if refutations:
        return min(
            refutations, key=lambda finding: finding.counterexample.witness.size if finding.counterexample else ()
        )
    holding = [finding for finding in findings if finding.verdict == "holds"]
    notes: dict[str, str] = {}
    for finding in findings:
        notes = {**notes, **{topic: note for topic, note in finding.notes.items() if topic not in notes}}
    return Finding(
        verdict=max((finding.verdict for finding in findings), key=VERDICTS.index),
        priors=max((finding.priors for finding in findings), key=PRIORS.index),
        notes=notes,
        sizes=min((finding.sizes for finding in findings if finding.sizes), key=len, default=()),
        buyers_first=any(finding.buyers_first for finding in findings),
        without_cancels=any(finding.without_cancels for finding in findings),
        rests_on=tuple(dict.fromkeys(fact for finding in findings for fact in finding.rests_on)),
        clauses=tuple(dict.fromkeys(clause for finding in findings for clause in finding.clauses)),
        is_idealised=bool(holding) and all(finding.is_idealised for finding in holding),
        is_only_tested=any(finding.is_only_tested for finding in findings),
        was_run=all(finding.was_run for finding in findings),
        ends_check=any(finding.ends_check for finding in findings),
        uses_floats=any(finding.uses_floats for finding in findings),
        numbers=next((finding.numbers for finding in findings if finding.numbers), None),
        has_traded=any(finding.has_traded for finding in findings),
        obligations=tuple(obligation for finding in findings for obligation in finding.obligations),
    )
