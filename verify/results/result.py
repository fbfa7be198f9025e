"""The verdict on one property of one mechanism, and the exit status that verdicts add up to."""

from __future__ import annotations

import builtins
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Graph
from properties.participation import FEASIBLE
from properties.shapes import Property
from verify.results import VERSION
from verify.results.counterexample import Counterexample
from verify.results.decisions import Cause, Decision, Pass, Priors, Refuted, Unknown, Verdict

FORMAT = 1
HEADER = {"format": FORMAT, "version": VERSION}
"""It holds what every JSON document starts with."""
PASSED, REFUTED, BAD_INPUT, UNKNOWN, FAULT = range(5)


T = TypeVar("T", covariant=True)


@dataclass(frozen=True)
class Named(Generic[T]):
    label: str
    reference: str  # how the command line finds it again
    item: T


NAMED_FEASIBLE: Named[Property] = Named(FEASIBLE.name, FEASIBLE.name, FEASIBLE)


@dataclass(frozen=True)
class Result:
    """It is the verdict on one property of one mechanism."""

    mechanism: str
    property: str
    verdict: Verdict
    priors: Priors
    markets: int
    note: str
    counterexample: Counterexample | None
    scope: str
    _mechanism: Named[Mechanism] = field(repr=False, compare=False)
    _claim: Named[Property] = field(repr=False, compare=False)
    _decision: Decision = field(repr=False, compare=False)
    worst: Counterexample | None = field(default=None, repr=False)  # the lowest ratio seen, if there is no proof
    _graphs: Sequence[Graph] = field(default=(), repr=False, compare=False, kw_only=True)  # those in scope
    numbers: str = "exact"
    reports: str | None = None
    tick: str | None = None
    lot: str | None = None
    sizes: list[str] | None = field(default=None, hash=False)  # if only these sizes of orders are covered
    each_coin: bool = False
    rests_on: list[str] = field(default_factory=list, hash=False)
    cancels: int = 0  # the most that a book in scope has
    tested_up_to: int | None = None  # how many agents the tester went to, if that is past the scope
    solved_up_to: int | None = None  # the most agents at which the search of markets in order was complete
    never_ran: list[dict[str, Any]] = field(default_factory=list, hash=False)  # each with its file, line and code
    not_checked: list[str] = field(default_factory=list, hash=False)  # the rules of an exchange that were not claimed
    tested_cases: int = 0  # how many the tester ran

    @staticmethod
    def of(mechanism: Named[Mechanism], claim: Named[Property], decision: Decision, markets: int, scope: str) -> Result:
        found = decision.counterexample if isinstance(decision, Refuted) else None
        covered = decision if isinstance(decision, Pass) else Pass()
        return Result(
            mechanism.label,
            claim.label,
            decision.verdict,
            decision.priors,
            markets,
            " ".join(decision.notes.values()),
            found,
            scope,
            mechanism,
            claim,
            decision,
            **(found.domain if found else mechanism.item.domain).options(),
            sizes=[str(size) for size in covered.sizes] or None,
            rests_on=list(covered.rests_on),
        )

    @builtins.property
    def _is_interrupted(self) -> bool:
        return isinstance(self._decision, Unknown) and self._decision.cause is Cause.INTERRUPTED


def exit_status(verdicts: Sequence[str]) -> int:
    return REFUTED if "refuted" in verdicts else UNKNOWN if "unknown" in verdicts or not verdicts else PASSED
