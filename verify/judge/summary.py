"""Adding a check's findings up into results, each with its whole scope in words."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mechanisms.model.market import Graph
from verify.judge.check import Check
from verify.judge.scope import Scope
from verify.results.finding import Finding, unknown, weakest
from verify.results.result import Result
from verify.testing.fixed_coins import averages_coins

_RANKING = " Code that sorts has a path for each order of the reports; on `Ranking` it is proved for any size at once."


def results(check: Check, stopped: str | None, wants_evidence: bool) -> Iterator[Result]:
    scope = check.scope
    every = [*check.for_any_size.values(), *(f for findings in check.findings.values() for f in findings.values())]
    trades = any(finding.has_traded for finding in every)
    for index, claim in enumerate(check.claims):
        found = check.findings[index]
        if index in check.for_any_size:
            found = dict.fromkeys(check.graphs, check.for_any_size[index])
        findings = [found[graph] for graph in check.graphs + check.scouted if graph in found]
        if scope.is_any_size:
            findings = [check.for_any_size.get(index) or unknown(f"{stopped}.")]
        elif any(graph not in found for graph in check.graphs):
            note = f"{stopped}. {_extent(check.graphs, found)}{_RANKING * _sorts_slowly(check)}"
            findings.insert(0, Finding("unknown", notes={"stopped": note}))
        whole = weakest(findings)
        if index >= check.asked and not whole.counterexample:
            continue
        if not trades and whole.verdict in ("proved", "holds"):
            whole = whole.noting("idle", "The mechanism never trades in these markets, so this says little.")
        if whole.verdict == "holds" and claim.item.is_bayesian and whole.priors == "listed" and not scope.market:
            whole = whole.noting("panel", "Only the panel of priors was tried. `verify search` tries many more.")
        if wants_evidence and whole.verdict in ("proved", "holds") and not whole.obligations:
            whole = whole.noting("evidence", "It has no obligations to recheck: no solver was needed for it.")
        if claim.item.leaves_out:
            whole = replace(whole, clauses=(*whole.clauses, claim.item.leaves_out))
        settled = sum(finding.verdict != "unknown" for finding in found.values())
        domain = replace(scope.domain, numbers=whole.numbers or scope.domain.numbers)
        each_coin = scope.each_coin and averages_coins(claim.item)
        covering = _covering(check.graphs, replace(scope, domain=domain, each_coin=each_coin), whole)
        result = Result.of(check.mechanism, claim, whole, settled, covering, domain=domain, each_coin=each_coin)
        yield replace(result, _graphs=check.graphs)


def _sorts_slowly(check: Check) -> bool:
    return check.mechanism.item.markets == "double" and check.may_hold_for_any_size and not check.for_any_size


def _extent(graphs: Sequence[Graph], found: dict[Graph, Finding]) -> str:
    """How far a check that stopped early had got."""
    complete: list[Graph] = []
    for _, group in itertools.groupby(graphs, key=lambda graph: len(graph.agents)):
        level = list(group)
        if not all(graph in found and found[graph].verdict != "unknown" for graph in level):
            break
        complete += level
    if not complete:
        return "No size of market was completed."
    verdict = weakest([found[graph] for graph in complete]).verdict
    return f"It {'is proved' if verdict == 'proved' else 'holds'} for up to {len(complete[-1].agents)} agents."


def _covering(graphs: Sequence[Graph], scope: Scope, finding: Finding) -> str:
    largest = graphs[-1] if graphs else Graph(0, 0)
    count = f"{len(graphs):,} {'complete ' if all(g.is_complete for g in graphs) else ''}graph{'s' * (len(graphs) > 1)}"
    if scope.is_any_size:
        markets = "any number of agents"
    elif scope.market:
        markets = "the given market"
    elif scope.is_sized_by_user:
        markets = f"{count} of {largest.buyers} x {largest.sellers}"
    else:
        markets = f"{count} of up to {len(largest.agents)} agents"
    if finding.verdict not in ("proved", "holds"):
        return f"not settled for {markets}" if finding.verdict == "unknown" else markets
    priors = {
        "unused": [],
        "every": ["every prior"],
        "every-on-grid": ["every prior on it"],
        "listed": ["its priors" if scope.market else "the panel of priors"],
    }[finding.priors]
    reports = scope.domain.describe() if finding.verdict == "proved" else scope.describe_grid()
    if scope.domain.numbers in ("float", "decimal", "int"):
        reports += f" as {scope.domain.numbers}s"
    if finding.verdict == "proved" and "floats" in finding.notes:
        reports += " (float rounding is not modelled)"
    listed = ",".join(map(str, finding.sizes))
    arrivals = "buyers arriving first" if finding.buyers_first else "every order of arrival"
    sizes = [f"sizes {listed}" if listed else "all sizes", arrivals] * scope.has_sizes
    parameters = [
        str(p) if p.high is None or finding.verdict == "proved" else f"three values of {p}"
        for p in scope.domain.parameters
    ]
    if scope.assumption and priors:
        priors = [f"{priors[0]} if {scope.assumption.label}"]
    covered = [
        reports,
        *sizes,
        *parameters,
        *priors,
        *finding.clauses,
        *["each outcome of the coins"] * scope.each_coin,
    ]
    return ", ".join([markets, *covered] if scope.market else [*covered, markets])
