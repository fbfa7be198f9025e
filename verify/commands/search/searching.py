"""Setting a search up, and reporting on it."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from mechanisms.model.definition import Mechanism, Rule
from mechanisms.model.domain import ANY_REPORT
from mechanisms.model.errors import InputError, at_least
from properties.shapes import Property
from verify import budgets
from verify.checking.check import require_meaning
from verify.checking.options import Options
from verify.checking.refuting import priors_of
from verify.checking.scope import Scope
from verify.loading.finding import find_claims, find_mechanism
from verify.results.counterexample import Counterexample
from verify.results.decisions import Decision, Refuted, Unknown
from verify.results.layout import count
from verify.results.result import NAMED_FEASIBLE, Named, Result
from verify.trusted.kernel.request import OneSize
from verify.workers.choice import open_pool, require_limits
from verify.workers.deadline import Stopped
from verify.workers.pool import Progress, no_progress

if TYPE_CHECKING:
    from verify.commands.search.schedule import Findings


_CUT_SHORT = "The clock cut it short, so a faster machine or a longer --timeout may find a lower ratio."


def search_all(
    mechanism: str | Rule,
    properties: Sequence[str | Rule],
    options: Options,
    *,
    progress: Progress = no_progress,
) -> list[Result]:
    from verify.commands.search.hunt import Hunter, made_finite
    from verify.commands.search.schedule import Search, Tally

    seed, timeout = options.seed, budgets.SECONDS_OF_A_SEARCH if options.timeout is None else options.timeout
    at_least("seed", seed, 0)
    require_limits(timeout, options.jobs)
    if options.is_any_size:
        raise InputError("a search tries markets one at a time. Give --max-agents a number, or use `verify check`.")
    named = find_mechanism(mechanism)
    claims = find_claims(named, properties)
    results: list[Result] = []
    stopped, started = False, time.monotonic()
    for claim in claims:
        sized = options if options.is_sized else replace(options, max_agents=budgets.AGENTS_OF_A_SEARCH)
        scope = Scope.of(sized, named.item)
        if scope.domain.on_support:
            raise InputError("a search changes the supports, so --reports support means nothing. Give a range.")
        start = scope.market and made_finite(scope.market)
        if start:  # whose priors are only where the search begins
            scope = replace(scope, markets=OneSize(start.graph.buyers, start.graph.sellers))
        searched = replace(named, item=scope.mechanism)
        require_meaning(searched, claim)
        seconds = timeout / len(claims)
        agents = (options.most_agents or 0) if options.is_sized else budgets.THICKEST
        search = Search(claim.item.given(scope.domain), scope, start, seed, seconds, agents // 2)
        hunter, tally = Hunter(search), Tally(search)
        with open_pool(hunter, timeout=seconds, jobs=options.jobs) as pool, suppress(Stopped):
            for _ in () if stopped else tally.filled_by(pool, hunter.deadline):
                progress(int(time.monotonic() - started), int(timeout), tally.status())
        stopped |= pool.is_interrupted
        remarks = {"stopped": "Interrupted."} if stopped else {}
        if not (stopped or tally.is_finished or tally.total().is_final):
            remarks["clock"] = _CUT_SHORT if claim.item.is_a_ratio else f"It stopped when its {seconds:g} s ran out."
        within = "" if scope.domain == ANY_REPORT else f", among {scope.domain.describe()}"
        within += f", if {scope.assumption.label}" if scope.assumption.label else ""
        origin = ", from the given market" if start else ""
        results += _results(searched, claim, tally.total(), f"seed {seed}{origin}{within}", remarks)
    return results


def _results(
    mechanism: Named[Mechanism], claim: Named[Property], progress: Findings, scope: str, remarks: dict[str, str]
) -> Iterator[Result]:
    def result(about: Named[Property], decision: Decision, markets: int = 1) -> Result:
        return Result.of(mechanism, about, decision, markets, f"a search with {scope}")

    def refuted(found: Counterexample) -> Refuted:
        return Refuted(found, priors=priors_of(found.witness.market))

    if progress.found:
        found = result(claim, refuted(progress.found).noting("clock", remarks.get("clock")))
        yield replace(found, worst=progress.worst, tested_cases=progress.cases)
    else:
        found_none = f"No counterexample was found: {_tried(progress)}."
        note = progress.obstacle or " ".join(filter(None, [remarks.get("stopped"), found_none, remarks.get("clock")]))
        unknown = Unknown.because(note, priors="listed" if claim.item.is_bayesian else "unused")
        yield replace(result(claim, unknown, progress.solved_graphs), worst=progress.worst, tested_cases=progress.cases)
    if progress.failure:
        yield result(NAMED_FEASIBLE, refuted(progress.failure))


def _tried(progress: Findings) -> str:
    tried = []
    if progress.solved_graphs:
        tried.append(f"Z3 showed that there is none on {count(progress.solved_graphs, 'graph')}")
    if progress.solved_shapes:
        tried.append(f"Z3 showed that there is none for {count(progress.solved_shapes, 'shape')} of small priors")
    if progress.cases:
        tried.append(f"{count(progress.cases, 'generated case')} of up to {progress.largest} agents gave none")
    if progress.rejected:
        tried.append(f"{count(progress.rejected, 'case')} that did not meet the assumption went untried")
    return ", and ".join(tried) or "no case finished in time"
