"""`verify paper`: computing a verdict for each of the paper's statements."""

from __future__ import annotations

import textwrap
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mechanisms.exact import ratio
from mechanisms.market_file import load_market
from properties.paper.statements import NO_TRADE, Check, Drop, Shortfall, Statement
from verify.analysis.exactly import exact_averages
from verify.api import check_all
from verify.checking.finding import PRIORS, VERDICTS, Priors, Verdict
from verify.checking.schedule import Progress
from verify.checking.scope import Scope
from verify.loading import find_mechanism
from verify.reports.counterexample import Counterexample
from verify.reports.layout import columns
from verify.reports.results import FORMAT, PASSED, REFUTED, UNKNOWN, Result
from verify.reports.text import scope_of
from verify.workers.choice import in_child
from verify.workers.pool import Stopped


class Part(NamedTuple):
    verdict: Verdict
    subject: str
    scope: str
    counterexample: Counterexample | None = None
    priors: Priors = "unused"


@dataclass(frozen=True)
class Ruling:
    statement: Statement
    parts: Sequence[Part]

    @property
    def verdict(self) -> Verdict:
        return max((part.verdict for part in self.parts), key=VERDICTS.index)

    @property
    def scope(self) -> str:
        """That of its weakest part."""
        return max(self.parts, key=lambda part: (VERDICTS.index(part.verdict), PRIORS.index(part.priors))).scope

    @property
    def counterexample(self) -> Counterexample | None:
        return next((part.counterexample for part in self.parts if part.counterexample), None)

    @property
    def is_as_documented(self) -> bool:
        return self.verdict != "unknown" and (self.verdict != "refuted") == self.statement.is_true


@dataclass(frozen=True)
class Review:
    rulings: Sequence[Ruling]

    @property
    def status(self) -> int:
        surprises = {ruling.verdict for ruling in self.rulings if not ruling.is_as_documented}
        return REFUTED if surprises - {"unknown"} else UNKNOWN if surprises else PASSED

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "statements": [
                {
                    "statement": r.statement.name,
                    "verdict": r.verdict,
                    "note": f"{r.statement.says}. "
                    + (r.counterexample.headline if r.counterexample else f"Scope: {r.scope}."),
                    "as_documented": r.is_as_documented,
                    "scope": r.scope,
                    "parts": [{"subject": p.subject, "verdict": p.verdict, "scope": p.scope} for p in r.parts],
                    "counterexample": r.counterexample and r.counterexample.to_json(),
                }
                for r in self.rulings
            ],
        }

    def __str__(self) -> str:
        lines, shown = [], dict[str, str]()
        for ruling, row in zip(self.rulings, columns([[r.statement.name, r.verdict, r.scope] for r in self.rulings])):
            lines += [row, f"    {ruling.statement.says}." + ("" if ruling.is_as_documented else " NOT AS DOCUMENTED.")]
            if ruling.counterexample:
                text = str(ruling.counterexample)
                first = shown.setdefault(text, ruling.statement.name)
                detail = f"\n{text}\n" if first == ruling.statement.name else f"The counterexample is that of {first}."
                lines.append(textwrap.indent(detail, "    "))
        agreeing = sum(ruling.is_as_documented for ruling in self.rulings)
        return "\n".join([*lines, "", f"{agreeing} of {len(self.rulings)} statements come out as documented."])


class Reviewer:
    """Many statements share checks, and each is run once."""

    def __init__(self, max_agents: int, timeout: float | None, jobs: int | None) -> None:
        self._max_agents, self._jobs = max_agents, jobs
        self._timeout, self._started = timeout, time.monotonic()
        self._stopped: str | None = None
        self._known: dict[object, Part] = {}

    def review(self, statements: Sequence[Statement], progress: Progress | None = None) -> Review:
        rulings = []
        for done, statement in enumerate(statements):
            tick = progress and (lambda *_, done=done: progress(done, len(statements)))
            rulings.append(Ruling(statement, [found for part in statement.parts for found in self._decide(part, tick)]))
        return Review(rulings)

    def _decide(self, part: Check | Drop | Shortfall, tick: Any) -> list[Part]:
        try:
            if isinstance(part, Check):
                return self._check(part, tick)
            largest = max(1, min(self._max_agents - 1, 3))
            return [
                in_child(
                    lambda: _drop(part) if isinstance(part, Drop) else _shortfall(part, largest), self._time_left()
                )
            ]
        except Stopped as stop:
            self._stopped = str(stop)
            return [Part("unknown", "", self._stopped)]

    def _time_left(self) -> float | None:
        left = None if self._timeout is None else self._timeout - (time.monotonic() - self._started)
        if self._stopped or (left is not None and left <= 0):
            raise Stopped(self._stopped or "Time ran out")
        return left

    def _check(self, check: Check, tick: Any) -> list[Part]:
        is_sized = {"max_agents", "buyers", "market"} & set(check.options)
        options = {**check.options, **({} if is_sized else {"max_agents": self._max_agents + check.more_agents})}
        keys = {claim: (check.mechanism, claim, repr(options)) for claim in check.properties}
        if fresh := [claim for claim, key in keys.items() if key not in self._known]:
            report = check_all(
                [check.mechanism],
                fresh,
                Scope.of(**options),
                progress=tick,
                timeout=self._time_left(),
                jobs=self._jobs,
                is_command=True,
            )
            self._known |= {keys[claim]: _part(check, result) for claim, result in zip(fresh, report.results)}
            if any(result.note.startswith("Interrupted") for result in report.results):
                self._stopped = "Interrupted"
        return [self._known[key] for key in keys.values()]


def _part(check: Check, result: Result) -> Part:
    subject = result.property if check.mechanism is NO_TRADE else f"{result.mechanism}: {result.property}"
    scope = result.note if result.verdict == "unknown" else scope_of(result)
    found = result.counterexample
    if found and check.mechanism is NO_TRADE:  # a lemma has reports, but no outcome
        found = replace(found, table=found.table[:2])
    return Part(result.verdict, subject, scope, found, result.priors)


def _drop(drop: Drop) -> Part:
    market = load_market(drop.market)
    with exact_averages(find_mechanism(drop.mechanism).item, market) as averages:
        before, after = (
            averages.interim(market.graph.agent(drop.agent), ratio(report)).chance for report in drop.reports
        )
    return Part("proved" if before > after else "refuted", drop.mechanism, f"exactly {before} against {after}")


def _shortfall(shortfall: Shortfall, largest: int) -> Part:
    shares, holds = [], True
    for n in range(1, largest + 1):
        market = load_market({"buyers": ["uniform(0, 1)"] * n, "sellers": ["uniform(0, 1)"] * n})
        with exact_averages(find_mechanism(shortfall.mechanism).item, market) as averages:
            shares.append(averages.expected("gains") / averages.first_best())
            holds &= averages.first_best() == ratio(n * n, 4 * n + 2) and shares[-1] <= shortfall.share
    return Part(
        "holds" if holds else "refuted",
        shortfall.mechanism,
        f"exactly {', '.join(map(str, shares))} for n = 1 to {largest}",
    )
