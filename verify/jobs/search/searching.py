"""Setting a search up, and reporting on it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from mechanisms.model.definition import Mechanism, Rule
from mechanisms.model.domain import ANY_REPORT
from mechanisms.model.errors import InputError, at_least
from mechanisms.model.market import Graph, Market
from properties.participation import FEASIBLE
from properties.shapes import Property
from verify.judge.check import require_meaning
from verify.judge.options import Options
from verify.judge.scope import Scope
from verify.results.counterexample import Counterexample
from verify.results.finding import Finding, unknown
from verify.results.layout import count
from verify.results.result import Named, Result
from verify.user_code.loading import find_claims, find_mechanism
from verify.workers.choice import open_pool, require_limits
from verify.workers.pool import Stopped

if TYPE_CHECKING:
    from verify.jobs.search.schedule import Progress

DEFAULT_SECONDS = 30
DEFAULT_AGENTS = 10
DEFAULT_BAYESIAN_AGENTS = 5

_CUT_SHORT = "The clock cut it short, so a faster machine or a longer --timeout may find a lower ratio."

Bar = Callable[[int, int, str], None]
"""Shows the seconds that are spent, those that are allowed, and a few words."""


def search_all(
    mechanism: str | Rule,
    properties: Sequence[str | Rule],
    options: Options,
    *,
    is_command: bool = False,
    progress: Bar | None = None,
) -> list[Result]:
    from verify.jobs.search.generation import made_finite
    from verify.jobs.search.hunt import Hunter
    from verify.jobs.search.schedule import Search
    from verify.jobs.search.scores import seeks_ratio
    from verify.jobs.search.tally import Tally

    seed, timeout = options.seed, DEFAULT_SECONDS if options.timeout is None else options.timeout
    at_least("seed", seed, 0)
    require_limits(timeout, options.jobs)
    if options.is_any_size:
        raise InputError("a search tries markets one at a time. Give --max-agents a number, or use `verify check`.")
    named = find_mechanism(mechanism)
    claims = find_claims(named, properties)
    results: list[Result] = []
    stopped, started = "", time.monotonic()
    for claim in claims:
        default = DEFAULT_BAYESIAN_AGENTS if claim.item.is_bayesian else DEFAULT_AGENTS
        sized = options if options.is_sized else replace(options, max_agents=default)
        scope = Scope.of(sized, named.item.domain, has_sizes=named.item.markets == "orders")
        if scope.domain.on_support:
            raise InputError("a search changes the supports, so --reports support means nothing. Give a range.")
        if scope.assumption:
            scope.assumption.require_suited_to(scope.domain)
        start = scope.market and made_finite(scope.market)
        chosen = scope.sizes[:1] if named.item.markets == "bilateral" else scope.sizes
        any_graph = scope.graphs == "all" or (scope.graphs is None and named.item.markets == "matching")
        searched = replace(named, item=replace(named.item, domain=scope.domain))
        searched.item.require_suited_to(start or Market(Graph(*scope.sizes[0])))
        require_meaning(searched, claim)
        seconds = timeout / len(claims)
        search = Search(
            searched.item, claim.item.given(scope.domain), scope, chosen, any_graph and not start, start, seed, seconds
        )
        hunter, tally = Hunter(search), Tally(search)
        with open_pool(hunter, timeout=seconds, jobs=options.jobs, is_command=is_command) as pool, suppress(Stopped):
            for _ in () if stopped else tally.filled_by(pool, hunter.deadline):
                if progress:
                    progress(int(time.monotonic() - started), int(timeout), tally.status())
        stopped = stopped or "Interrupted. " * pool.is_interrupted
        remarks = {"stopped": stopped.strip()} if stopped else {}
        if not (stopped or tally.is_finished or tally.total().is_final):
            remarks["clock"] = _CUT_SHORT if seeks_ratio(claim.item) else f"It stopped when its {seconds:g} s ran out."
        within = "" if scope.domain == ANY_REPORT else f", among {scope.domain.describe()}"
        within += f", if {scope.assumption.label}" if scope.assumption else ""
        origin = ", from the given market" if start else ""
        results += _results(searched, claim, tally.total(), f"seed {seed}{origin}{within}", remarks)
    return results


def _results(
    mechanism: Named[Mechanism], claim: Named[Property], progress: Progress, scope: str, remarks: dict[str, str]
) -> Iterator[Result]:
    def refuted(refuted_claim: Named[Property], found: Counterexample) -> Result:
        finding = Finding("refuted", "listed" if found.witness.market.has_priors else "unused", {}, found)
        return Result.of(mechanism, refuted_claim, finding, 1, f"a search with {scope}")

    if progress.found:
        result = refuted(claim, progress.found)
        yield replace(result, note=remarks.get("clock", ""))
    else:
        found_none = f"No counterexample was found: {_tried(progress)}."
        note = progress.obstacle or " ".join(filter(None, [remarks.get("stopped"), found_none, remarks.get("clock")]))
        finding = unknown(note, "listed" if claim.item.is_bayesian else "unused")
        yield replace(
            Result.of(mechanism, claim, finding, progress.solved_graphs, f"a search with {scope}"),
            _worst=progress.worst,
        )
    if progress.failure:
        yield refuted(Named(FEASIBLE.name, FEASIBLE.name, FEASIBLE), progress.failure)


def _tried(progress: Progress) -> str:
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
