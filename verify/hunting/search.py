"""Setting a search up, and reporting on it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mechanisms.definition import Mechanism, Rule
from mechanisms.market import Graph, Market
from properties.participation import FEASIBLE
from properties.shapes import Property
from verify.checking.finding import Finding, unknown
from verify.checking.scope import Scope, at_least
from verify.loading import Named, find_claims, find_mechanism
from verify.reports.counterexample import Counterexample
from verify.reports.layout import count
from verify.reports.results import Report, Result
from verify.workers.choice import open_pool
from verify.workers.pool import Stopped

if TYPE_CHECKING:
    from verify.hunting.hunt import Progress

DEFAULT_SECONDS = 30
DEFAULT_AGENTS = 10
DEFAULT_BAYESIAN_AGENTS = 5


def search(
    mechanism: str | Rule,
    *properties: str | Rule,
    max_agents: int | None = None,
    buyers: int | None = None,
    sellers: int | None = None,
    graphs: str | None = None,
    seed: int = 0,
    timeout: float = DEFAULT_SECONDS,
) -> Report:
    """Hunt for a counterexample to each property, or for its worst ratio. The options are those of `verify search`."""
    sizes = {"max_agents": max_agents, "buyers": buyers, "sellers": sellers, "graphs": graphs}
    return search_all(mechanism, properties, sizes, seed, timeout, is_command=False)


def search_all(
    mechanism: str | Rule,
    properties: Sequence[str | Rule],
    sizes: dict[str, Any],
    seed: int,
    timeout: float,
    *,
    is_command: bool,
    progress: Callable[[int, int], None] | None = None,
) -> Report:
    from verify.hunting.hunt import Plan, Progress

    at_least("seed", seed, 0)
    named = find_mechanism(mechanism)
    claims = find_claims(named, properties)
    results: list[Result] = []
    stopped, started = "", time.monotonic()
    for claim in claims:
        default = DEFAULT_BAYESIAN_AGENTS if claim.item.is_bayesian else DEFAULT_AGENTS
        is_sized = any(sizes[option] is not None for option in ("max_agents", "buyers", "sellers"))
        scope = Scope.of(**{**sizes, **({} if is_sized else {"max_agents": default})})
        if scope.is_sized_by_user:
            named.item.require_suited_to(Market(Graph(*scope.sizes[0])))
        chosen = scope.sizes[:1] if named.item.markets == "bilateral" else scope.sizes
        any_graph = scope.graphs == "all" or (scope.graphs is None and named.item.markets == "matching")
        seconds, latest = timeout / len(claims), Progress()
        plan = Plan(named.item, claim.item, chosen, any_graph, seed, seconds)
        with open_pool(plan, timeout=seconds, is_command=is_command) as pool, suppress(Stopped):
            for event in pool.run([] if stopped else [None]):
                latest = replace(latest, obstacle=event.lost) if event.lost else event.result or latest
                if progress:
                    progress(int(time.monotonic() - started), int(timeout))
        stopped = stopped or "Interrupted. " * pool.is_interrupted
        results += _results(named, claim, latest, f"seed {seed}", stopped)
    return Report(results)


def _results(
    mechanism: Named[Mechanism], claim: Named[Property], progress: Progress, scope: str, stopped: str
) -> Iterator[Result]:
    def refuted(subject: Named[Property], found: Counterexample) -> Result:
        finding = Finding("refuted", "listed" if found.witness.market.has_priors else "unused", {}, found)
        return Result.of(mechanism, subject, finding, 1, f"a search with {scope}")

    if progress.found:
        yield refuted(claim, progress.found)
    else:
        tried = [f"Z3 showed that there is none on {count(progress.solved_graphs, 'graph')}"] * bool(
            progress.solved_graphs
        )
        tried += [f"{count(progress.cases, 'generated case')} of up to {progress.largest} agents gave none"] * bool(
            progress.cases
        )
        note = (
            progress.obstacle
            or f"{stopped}No counterexample was found: {', and '.join(tried) or 'no case finished in time'}."
        )
        finding = unknown(note, "listed" if claim.item.is_bayesian else "unused")
        yield replace(
            Result.of(mechanism, claim, finding, progress.solved_graphs, f"a search with {scope}"),
            _worst=progress.worst,
        )
    if progress.failure:
        yield refuted(Named(FEASIBLE.name, FEASIBLE.name, FEASIBLE), progress.failure)
