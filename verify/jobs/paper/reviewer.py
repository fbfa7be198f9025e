"""`verify paper`: deciding each of the paper's statements."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mechanisms.files.market_file import load_market
from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Market
from mechanisms.model.matching import first_best
from mechanisms.running import expected_gains
from properties.statements.parts import Check, Drop, Limit, Part, Shortfall, Statement
from verify.engines.exactly import exact_averages
from verify.judge.options import Options
from verify.judge.schedule import Progress, check_all
from verify.results.finding import PRIORS, VERDICTS, Priors, Verdict
from verify.results.result import Result
from verify.user_code.loading import find_mechanism
from verify.workers.choice import in_child
from verify.workers.pool import Stopped

MAX_INTEGRATED_PAIRS = 3


class Calculation(NamedTuple):
    """The verdict on one of the paper's examples, with the figures that decide it as its scope."""

    verdict: Verdict
    subject: str
    scope: str
    priors: Priors = "unused"


Evidence = Result | Calculation


@dataclass(frozen=True)
class Ruling:
    statement: Statement
    evidence: Sequence[Evidence]

    @property
    def weakest(self) -> Evidence:
        return max(self.evidence, key=lambda part: (VERDICTS.index(part.verdict), PRIORS.index(part.priors)))

    @property
    def verdict(self) -> Verdict:
        return self.weakest.verdict

    @property
    def is_as_documented(self) -> bool:
        return self.verdict != "unknown" and (self.verdict != "refuted") == self.statement.is_true


class Reviewer:
    """Many statements share checks, and each is run once."""

    def __init__(self, max_agents: int, timeout: float | None, jobs: int | None) -> None:
        self._max_agents, self._jobs = max_agents, jobs
        self._timeout, self._started = timeout, time.monotonic()
        self._stopped: str | None = None
        self._known: dict[object, Result] = {}

    def review(self, statements: Sequence[Statement], progress: Progress | None = None) -> list[Ruling]:
        rulings = []
        for done, statement in enumerate(statements):
            tick = progress and (lambda *_, done=done: progress(done, len(statements)))
            rulings.append(Ruling(statement, [found for part in statement.parts for found in self._decide(part, tick)]))
        return rulings

    def _decide(self, part: Part, tick: Any) -> Sequence[Evidence]:
        try:
            if isinstance(part, Check):
                return self._check(part, tick)
            return [in_child(lambda: self._calculate(part), self._time_left())]
        except Stopped as stop:
            self._stopped = str(stop)
            return [Calculation("unknown", "", self._stopped)]

    def _time_left(self) -> float | None:
        left = None if self._timeout is None else self._timeout - (time.monotonic() - self._started)
        if self._stopped or (left is not None and left <= 0):
            raise Stopped(self._stopped or "Time ran out")
        return left

    def _check(self, check: Check, tick: Any) -> list[Result]:
        is_sized = {"max_agents", "buyers", "market"} & set(check.options)
        options = {**check.options, **({} if is_sized else {"max_agents": self._max_agents + check.more_agents})}
        keys = {claim: (check.mechanism, claim, repr(options)) for claim in check.properties}
        if fresh := [claim for claim, key in keys.items() if key not in self._known]:
            chosen = Options(**options, timeout=self._time_left(), jobs=self._jobs)
            results = check_all([check.mechanism], fresh, chosen, progress=tick, is_command=True)
            self._known |= {keys[claim]: result for claim, result in zip(fresh, results)}
            if any(result.note.startswith("Interrupted") for result in results):
                self._stopped = "Interrupted"
        return [self._known[key] for key in keys.values()]

    def _calculate(self, part: Drop | Shortfall | Limit) -> Calculation:
        if isinstance(part, Shortfall):
            return _shortfall(part, min(self._max_agents - 1, MAX_INTEGRATED_PAIRS))
        return _drop(part) if isinstance(part, Drop) else _limit(part)


def _drop(drop: Drop) -> Calculation:
    market = load_market(drop.market)
    with exact_averages(find_mechanism(drop.mechanism).item, market) as averages:
        before, after = (
            averages.interim(market.graph.agent(drop.agent), ratio(report)).chance for report in drop.reports
        )
    return Calculation("proved" if before > after else "refuted", drop.mechanism, f"exactly {before} against {after}")


def _uniform_market(size: int) -> Market:
    return load_market({"buyers": ["uniform(0, 1)"] * size, "sellers": ["uniform(0, 1)"] * size})


def _shortfall(shortfall: Shortfall, largest: int) -> Calculation:
    shares, holds = [], True
    for n in range(1, largest + 1):
        with exact_averages(find_mechanism(shortfall.mechanism).item, _uniform_market(n)) as averages:
            shares.append(averages.expected("gains") / averages.first_best())
            holds &= averages.first_best() == ratio(n * n, 4 * n + 2) and shares[-1] <= shortfall.share
    scope = f"exactly {', '.join(map(str, shares))} for n = 1 to {largest}"
    return Calculation("holds" if holds else "refuted", shortfall.mechanism, scope)


def _limit(limit: Limit) -> Calculation:
    n = limit.size
    types: list[Number] = [ratio(rank, n + 1) for rank in range(1, n + 1)]
    achieved = expected_gains(find_mechanism(limit.mechanism).item, types, types, _uniform_market(n))
    share = achieved / first_best(types, types).gains
    holds = abs(share - limit.share) <= ratio(1, n)
    scope = f"{float(share):.4f} of first-best on evenly spaced types, for n = {n}"
    return Calculation("holds" if holds else "refuted", limit.mechanism, scope)
