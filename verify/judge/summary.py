"""Adding a check's findings up into results, each with its whole scope in words."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mechanisms.model.market import Graph
from properties import continuous, exchange
from properties.shapes import Property
from verify.judge.check import Check
from verify.judge.deciding import SEE_FEASIBLE
from verify.judge.scope import Scope
from verify.results.finding import Finding, weakest
from verify.results.layout import count as counted
from verify.results.result import Result
from verify.testing.tester import DEEP
from verify.user_code.fixed_coins import averages_coins

PASSING = ("proved", "holds")
EXCHANGE_RULES = dict.fromkeys([*exchange.ALL, *continuous.ALL])
_RANKING = " Code that sorts has a path for each order of the reports; on `Ranking` it is proved for any size at once."


def results(check: Check, stopped: str | None, wants_evidence: bool) -> Iterator[Result]:
    every = [*check.for_any_size.values(), *(f for findings in check.findings.values() for f in findings.values())]
    trades = any(finding.has_traded for finding in every)
    wholes = [_whole(check, index, stopped) for index in range(len(check.claims))]
    not_checked = _not_checked(check) if all(whole.verdict in PASSING for whole, _ in wholes) else []
    for index, (claim, (whole, graphs)) in enumerate(zip(check.claims, wholes)):
        if index >= check.asked and not whole.counterexample:
            continue
        if whole.verdict in PASSING:
            whole = _with_notes(check, claim.item, whole, trades=trades, wants_evidence=wants_evidence)
        result = _result(check, index, whole, graphs)
        if whole.verdict in PASSING:
            never_ran = [statement._asdict() for statement in check.coverage.never_ran]
            result = replace(result, never_ran=never_ran, not_checked=not_checked)
            if tested := _tested_up_to(check, index, graphs):
                result = replace(result, scope=f"{result.scope}; tested up to {tested}", tested_up_to=tested)
        yield result


def early_result(check: Check, index: int, refutation: Finding) -> Result:
    return _result(check, index, refutation, check.graphs)


def _whole(check: Check, index: int, stopped: str | None) -> tuple[Finding, list[Graph]]:
    """What the findings about one claim add up to, and the graphs that this is about."""
    found, graphs = check.findings[index], check.graphs
    unaffordable = [len(graph.agents) for graph in graphs if graph in found and found[graph].is_only_tested]
    if unaffordable and not check.scope.is_any_size:
        graphs = [graph for graph in graphs if len(graph.agents) < min(unaffordable)]
    # Past those graphs, only what the tester found counts. The code's failing there says nothing about other claims.
    findings = [
        found[graph]
        for graph in check.graphs + check.tested
        if graph in found and (graph in graphs or found[graph].counterexample or _is_doubtful(found[graph]))
    ]
    if shortcut := check.for_any_size.get(index):
        findings.insert(0, shortcut)
    must_be_done = graphs + check.tested if check.scope.is_any_size and stopped else graphs
    if any(graph not in found for graph in must_be_done):
        findings.append(_unfinished(check, found, stopped))
    whole = weakest(findings)
    whole = replace(whole, obligations=(*whole.obligations, *check.obligations[index]))
    if len(graphs) < len(check.graphs) and whole.verdict in PASSING:
        further = f"--max-agents {len(check.graphs[-1].agents)}"
        whole = whole.noting(
            "budget", f"Larger markets are slow to decide, and were only tested. `{further}` decides them."
        )
    return whole, graphs


def _is_doubtful(finding: Finding) -> bool:
    return finding.verdict == "unknown" and "function" in finding.notes


def _unfinished(check: Check, found: dict[Graph, Finding], stopped: str | None) -> Finding:
    if stopped is None:
        return SEE_FEASIBLE if check.is_refuted(check.feasibility) else Finding("unknown")
    extent = "" if check.scope.is_any_size else f" {_extent(check.graphs, found)}{_RANKING * _sorts_slowly(check)}"
    return Finding("unknown", notes={"stopped": f"{stopped}.{extent}"})


def _with_notes(check: Check, claim: Property, whole: Finding, *, trades: bool, wants_evidence: bool) -> Finding:
    if not trades:
        whole = whole.noting("idle", "The mechanism never trades in these markets, so this says little.")
    if whole.verdict == "holds" and claim.is_bayesian and whole.priors == "listed" and not check.scope.market:
        whole = whole.noting("panel", "Only the priors that the scope names were tried. `verify search` tries more.")
    if wants_evidence and not whole.obligations:
        whole = whole.noting("evidence", "It has no obligations to recheck: no solver was needed for it.")
    return replace(whole, clauses=(*whole.clauses, claim.leaves_out)) if claim.leaves_out else whole


def _result(check: Check, index: int, whole: Finding, graphs: list[Graph]) -> Result:
    scope, claim, found = check.scope, check.claims[index], check.findings[index]
    if chosen := whole.numbers:
        note = f"The code rejects or drops a Fraction, so it was given {chosen}s (--numbers {chosen})."
        whole = whole.noting("numbers", note)
    domain = replace(scope.domain, numbers=chosen or scope.domain.numbers)
    each_coin = scope.each_coin and averages_coins(claim.item)
    cancels = check.mechanism.item.most_cancels
    covering = _covering(graphs, replace(scope, domain=domain, each_coin=each_coin), whole, cancels)
    in_scope = [] if scope.is_any_size else graphs
    settled = sum(graph in found and found[graph].verdict != "unknown" for graph in in_scope)
    result = Result.of(check.mechanism, claim, whole, settled, covering, domain=domain, each_coin=each_coin)
    return replace(result, _graphs=in_scope, cancels=0 if whole.without_cancels else cancels)


def _tested_up_to(check: Check, index: int, graphs: list[Graph]) -> int | None:
    """The most agents, deep books apart, with whom the tester ran the claim, if that is past these graphs."""
    found = check.findings[index]
    sizes = [len(graph.agents) for graph, finding in found.items() if finding.is_only_tested and finding.was_run]
    largest = max((size for size in sizes if size <= DEEP), default=0)
    return largest if largest > len(graphs[-1].agents) and not check.scope.is_any_size else None


def _not_checked(check: Check) -> list[str]:
    """The rules of an exchange that a book's own claims leave out."""
    if check.mechanism.item.markets != "orders" or not check.are_its_own:
        return []
    claimed = {claim.item.name for claim in check.claims}
    return [rule.name for rule in EXCHANGE_RULES if rule.name not in claimed]


def _sorts_slowly(check: Check) -> bool:
    return check.mechanism.item.markets == "double" and check.may_hold_for_any_size and not check.for_any_size


def _extent(graphs: Sequence[Graph], found: dict[Graph, Finding]) -> str:
    """How far a check that stopped early had got."""
    complete: list[Graph] = []
    for _, group in itertools.groupby(graphs, key=lambda graph: len(graph.agents)):
        level = list(group)
        if not all(
            graph in found and found[graph].verdict != "unknown" and not found[graph].is_only_tested for graph in level
        ):
            break
        complete += level
    if not complete:
        return "No size of market was completed."
    verdict = weakest([found[graph] for graph in complete]).verdict
    return f"It {'is proved' if verdict == 'proved' else 'holds'} for up to {len(complete[-1].agents)} agents."


def _covering(graphs: Sequence[Graph], scope: Scope, finding: Finding, cancels: int) -> str:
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
    reports = scope.domain.describe() if finding.is_from_a_proof else scope.describe_grid()
    if scope.domain.numbers in ("float", "decimal", "int", "fraction"):
        reports += f" as {scope.domain.numbers}s"
    listed = ",".join(map(str, finding.sizes))
    arrivals = "buyers arriving first" if finding.buyers_first else "every order of arrival"
    sizes = [f"sizes {listed}" if listed else scope.domain.describe_sizes(), arrivals] * scope.has_sizes
    if cancels:
        sizes.append("no cancels" if finding.without_cancels else f"up to {counted(cancels, 'cancel')}")
    parameters = [
        str(p) if p.high is None or finding.is_from_a_proof else f"three values of {p}" for p in scope.domain.parameters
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
