"""The ways in which a claim can come out, short of a proof. A proof is the kernel's to make."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Literal, Self

from mechanisms.model.exact import Number
from verify.results.counterexample import Counterexample
from verify.results.derivation import Obligation, Step

Verdict = Literal["proved", "holds", "unknown", "refuted"]
Priors = Literal["unused", "every", "every-on-grid", "listed"]

# Strongest first. A whole is as weak as its weakest part.
VERDICTS: tuple[Verdict, ...] = ("proved", "holds", "unknown", "refuted")
PRIORS: tuple[Priors, ...] = ("unused", "every", "every-on-grid", "listed")


@dataclass(frozen=True, kw_only=True)
class Decision:
    priors: Priors = "unused"
    notes: Mapping[str, str] = field(default_factory=dict)  # by topic, so that each is said once

    @property
    def verdict(self) -> Verdict:
        return "unknown"

    def noting(self, topic: str, note: str | None) -> Self:
        return replace(self, notes={**self.notes, topic: note}) if note else self


@dataclass(frozen=True)
class Refuted(Decision):
    counterexample: Counterexample

    @property
    def verdict(self) -> Verdict:
        return "refuted"


class Cause(Enum):
    UNDECIDED = auto()
    ONE_SIZE_ONLY = auto()  # the code cannot be traced for any number of agents
    NOT_A_FUNCTION = auto()
    ENDLESS = auto()  # a run did not end, so no larger market is tried
    INFEASIBLE = auto()  # the mechanism fails, and every claim presumes that it does not
    LOST = auto()  # the process that worked on it died
    TIMEOUT = auto()
    INTERRUPTED = auto()


@dataclass(frozen=True)
class Unknown(Decision):
    cause: Cause

    @staticmethod
    def because(note: str, cause: Cause = Cause.UNDECIDED, priors: Priors = "unused") -> Unknown:
        return Unknown(cause, priors=priors, notes={cause.name: note})


@dataclass(frozen=True, kw_only=True)
class Pass(Decision):
    """Nothing breaks the claim in some scope."""

    sizes: tuple[Number, ...] = ()  # if only these sizes of orders are covered
    cancels: int = 0  # the most that a book has
    rests_on: tuple[str, ...] = ()
    evidence: tuple[Step | Obligation, ...] = ()

    @property
    def verdict(self) -> Verdict:
        return "holds"


@dataclass(frozen=True, kw_only=True)
class OnGrid(Pass):
    buyers_first: bool = False  # if only that order of arrival is covered
    clauses: tuple[str, ...] = ()  # what the words of the scope have to add


@dataclass(frozen=True)
class OnlyTested(Decision):
    """It claims nothing: the tester has been there, or a search in order, and no proof."""

    solved_up_to: int = 0  # the most agents at which that search was complete


SEE_FEASIBLE = Unknown.because("The mechanism fails on some profile: see `feasible`.", Cause.INFEASIBLE)
