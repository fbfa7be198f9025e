"""Adding a check's outcomes up into results. Where they are all theorems, the kernel has the last word."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from mechanisms.model.market import Graph
from properties import exchange
from properties.participation import FEASIBLE
from verify import budgets
from verify.checking.check import Check, Record
from verify.checking.outcomes import GraphResult, is_whole, merged, notes_on
from verify.checking.refuting import undecided
from verify.checking.scope import Scope
from verify.loading.finding import is_built_in_mechanism
from verify.results.counterexample import Counterexample
from verify.results.decisions import SEE_FEASIBLE, Cause, Decision, OnGrid, OnlyTested, Pass, Refuted, Unknown
from verify.results.derivation import obligations
from verify.results.layout import count
from verify.results.result import Result
from verify.results.signals import Signal, attempt
from verify.tester.campaign import SLOW, Testing
from verify.trusted.kernel.conclusion import Conclusion, conclude
from verify.trusted.kernel.request import AnySize, Request, UpTo
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.prover import Evidence
from verify.workers.deadline import Interrupted, Stopped

_FATAL = (Cause.NOT_A_FUNCTION, Cause.LOST, Cause.ENDLESS)  # in a market of any size
_INFERRED = "The code keeps this rule in small books, so it was taken to be intended. If not, give it `claims=`."
_RANKING = "Code that sorts has a path for each order of the reports; on `Ranking` it is proved for any size at once."


def results(check: Check, stopped: Stopped | None, evidence: Evidence) -> Iterator[Result]:
    decisions = {record: _decision(check, record, stopped) for record in check.records}
    shown = {record: decision for record, decision in decisions.items() if check.is_shown(record, decision)}
    not_checked = _not_checked(check) if all(isinstance(decision, Pass) for decision in shown.values()) else []
    for record, decision in shown.items():
        if not isinstance(decision, Pass):
            yield result_of(check, record, decision.noting("inferred", _INFERRED if record.is_inferred else None))
            continue
        result, tested = (
            result_of(check, record, _with_notes(check, record, decision, evidence)),
            _tested_up_to(check, record),
        )
        searched = [outcome.solved_up_to for outcome in record.further if isinstance(outcome, OnlyTested)]
        yield replace(
            result,
            scope=f"{result.scope}; tested up to {tested}" if tested else result.scope,
            tested_up_to=tested,
            solved_up_to=max(searched, default=0) or None,
            never_ran=[statement._asdict() for statement in check.coverage.never_ran],
            not_checked=not_checked,
            worst=_lowest(check, record) if decision.verdict == "holds" else None,
        )


def result_of(check: Check, record: Record, decision: Decision) -> Result:
    request, chosen = _request(check, record), check.chosen_numbers
    if chosen and not (isinstance(decision, Refuted) and decision.counterexample.domain.numbers != chosen):
        note = f"The code rejects or drops a Fraction, so it was given {chosen}s (--numbers {chosen})."
        decision = decision.noting("numbers", note)
    graphs = [graph for graph in request.markets.graphs() if graph]
    settled = sum(_is_settled(check, record, graph) for graph in graphs)
    mechanism = replace(check.mechanism, item=request.mechanism)
    result = Result.of(mechanism, record.named, decision, settled, _scope_of(decision, request, check.scope))
    cancels = decision.cancels if isinstance(decision, Pass) else request.mechanism.most_cancels
    return replace(result, _graphs=graphs, each_coin=request.each_coin, cancels=cancels, tested_cases=_cases(record))


def _cases(record: Record) -> int:
    return sum(testing.cases for testing in record.testing.values())


def _lowest(check: Check, record: Record) -> Counterexample | None:
    found = [record.lowest[graph] for graph in check.graphs + check.larger if graph in record.lowest]
    return min((one for one in found if one._ratio is not None), key=lambda one: one._ratio or 0, default=None)


def simplest_refutation(check: Check, record: Record) -> Refuted | None:
    """Of several that are as simple, the choice does not depend on which was found first."""
    found = [*map(record.outcomes.get, (None, *check.graphs, *check.larger)), *record.further]
    refutations = [outcome for outcome in found if isinstance(outcome, Refuted)]
    return min(refutations, key=lambda refuted: refuted.counterexample.witness.size, default=None)


def _request(check: Check, record: Record) -> Request:
    """A default check asks only about the sizes that it could afford."""
    request = check.scope.request(record.claim)
    if isinstance(request.markets, UpTo):
        if check.scope.is_default and check.is_proved_for_any_size(record):
            return replace(request, markets=AnySize(request.markets.any_graph))
        if record.further and (agents := check.proved_up_to(record)) > request.markets.agents:
            return replace(request, markets=replace(request.markets, agents=agents))
        for graph in check.graphs:
            if any(isinstance(outcome, OnlyTested) for outcome in _with_feasibility(check, record, graph)):
                return replace(request, markets=replace(request.markets, agents=len(graph.agents) - 1))
    return request


def _with_feasibility(check: Check, record: Record, graph: Graph | None) -> list[GraphResult]:
    """Give a claim's outcome on a graph, and that of feasibility, which it presumes. Work not done is unknown."""
    is_further = graph is not None and graph not in check.graphs
    own, feasible = ((one.theorems if is_further else one.outcomes).get(graph) for one in (record, check.feasibility))
    if own and feasible and not isinstance(feasible, Refuted):
        return [own, feasible]
    missing = SEE_FEASIBLE if check.feasibility.is_refuted else Unknown(Cause.UNDECIDED)
    return [own or missing, missing if feasible is None or isinstance(feasible, Refuted) else feasible]


def _is_settled(check: Check, record: Record, graph: Graph) -> bool:
    own, feasible = _with_feasibility(check, record, graph)
    return isinstance(own, Refuted) or not (isinstance(own, Unknown) or isinstance(feasible, Unknown))


def _decision(check: Check, record: Record, stopped: Stopped | None) -> Decision:
    if refutation := simplest_refutation(check, record):
        return refutation
    request = _request(check, record)
    outcomes = [outcome for graph in request.markets.graphs() for outcome in _with_feasibility(check, record, graph)]
    outcomes += _doubts(check, record)
    if stopped:
        outcomes.insert(0, _unfinished(check, record, stopped))
    theorems = [outcome for outcome in outcomes if isinstance(outcome, Theorem)]
    if len(theorems) < len(outcomes):
        return merged(outcomes)
    if isinstance(conclusion := attempt(conclude, theorems, request), Signal):
        return undecided(conclusion)
    return replace(conclusion, notes=notes_on(theorems) | dict(conclusion.notes))


def _doubts(check: Check, record: Record) -> Iterator[Unknown]:
    """Yield what was met on other graphs. That the code fails outside the scope says nothing about other claims."""
    is_any_size = check.scope.is_any_size
    yield from (one for one in [*record.further, *check.feasibility.further] if isinstance(one, Unknown))
    for graph, one in itertools.product(check.graphs + check.larger, (record, check.feasibility)):
        outcome = one.outcomes.get(graph)
        if is_any_size and isinstance(outcome, Refuted):
            yield SEE_FEASIBLE
        elif isinstance(outcome, Unknown) and (is_any_size or outcome.cause in _FATAL):
            yield outcome


def _unfinished(check: Check, record: Record, stopped: Stopped) -> Unknown:
    sentences = [f"{stopped}."] if check.scope.is_any_size else [f"{stopped}.", _how_far(check, record)]
    traced = check.feasibility.outcomes
    if check.mechanism.item.markets == "double" and check.may_hold_for_any_size and traced and None not in traced:
        sentences.append(_RANKING)
    cause = Cause.INTERRUPTED if isinstance(stopped, Interrupted) else Cause.TIMEOUT
    return Unknown.because(" ".join(sentences), cause)


def _how_far(check: Check, record: Record) -> str:
    """Say what a check that stopped early had settled."""
    words = "No size of market was completed."
    done: list[GraphResult] = []
    for agents, graphs in itertools.groupby(check.graphs, key=lambda graph: len(graph.agents)):
        done += [outcome for graph in graphs for outcome in _with_feasibility(check, record, graph)]
        if not all(isinstance(outcome, Theorem | OnGrid) for outcome in done):
            break
        words = f"It {'is proved' if all(map(is_whole, done)) else 'holds'} for up to {agents} agents."
    return words


def _with_notes(check: Check, record: Record, decision: Pass, evidence: Evidence) -> Pass:
    scope, claim = check.scope, record.claim
    if isinstance(markets := _request(check, record).markets, UpTo) and len(markets.graphs()) < len(check.graphs):
        further = f"--max-agents {len(check.graphs[-1].agents)}"
        note = f"Larger markets are slow to decide, and were only tested. `{further}` decides them."
        decision = decision.noting("budget", note)
    for notes in _notes_on_testing(check, record).values():
        decision = replace(decision, notes={**decision.notes, **notes, **decision.notes})
    if not check.has_traded:
        decision = decision.noting("idle", "The mechanism never trades in these markets, so this says little.")
    if decision.verdict == "holds" and claim.is_bayesian and decision.priors == "listed" and not scope.market:
        drawn = f", and {count(cases, 'case')} with drawn priors" if (cases := _cases(record)) else ""
        note = f"The priors that the scope names were tried{drawn}. `verify search` tries more."
        decision = decision.noting("panel", note)
    has_no_larger = scope.market or scope.mechanism.markets == "bilateral"
    if not (check.larger or has_no_larger or is_built_in_mechanism(check.mechanism)):
        advice = "" if scope.is_default else f" With no size named, a check tests up to {budgets.THICKEST} agents."
        decision = decision.noting("larger", f"Larger markets were not tried.{advice}")
    needed = [one for one in obligations(decision.evidence) if one.claim != FEASIBLE.name or claim is FEASIBLE]
    if evidence.is_wanted and not needed:
        decision = decision.noting("evidence", "It has no obligations to recheck: no solver was needed for it.")
    return decision


def _scope_of(decision: Decision, request: Request, scope: Scope) -> str:
    match decision:
        case Conclusion():
            return decision.scope
        case OnGrid(priors=priors, sizes=sizes, cancels=cancels, clauses=clauses, buyers_first=buyers_first):
            return request.describe(
                priors, sizes, cancels, clauses, grid=scope.describe_grid(), buyers_first=buyers_first
            )
        case Refuted():
            return str(request.markets)
    return f"not settled for {request.markets}"


def _notes_on_testing(check: Check, record: Record) -> dict[Graph, dict[str, str]]:
    """Give the tester's notes by graph. They include those on feasibility."""
    notes: dict[Graph, dict[str, str]] = defaultdict(dict)
    for graph, one in itertools.product(check.graphs + check.larger, (check.feasibility, record)):
        notes[graph] |= one.testing.get(graph, Testing()).notes
    return notes


def _tested_up_to(check: Check, record: Record) -> int | None:
    """Give the most agents, deep books apart, with whom the tester ran the claim to its end past the scope."""
    stopped = [len(graph.agents) for graph, notes in _notes_on_testing(check, record).items() if SLOW in notes]
    tested = [graph for graph, outcome in record.outcomes.items() if graph and isinstance(outcome, OnlyTested)]
    sizes = [len(graph.agents) for graph in tested if record.testing[graph].cases]
    limit = min([budgets.THICKEST + 1, *stopped])
    return None if check.scope.is_any_size else max((agents for agents in sizes if agents < limit), default=None)


def _not_checked(check: Check) -> list[str]:
    """List the rules of an exchange that a book's own claims leave out."""
    if check.mechanism.item.markets != "orders" or not check.has_own_claims:
        return []
    claimed = {record.claim.name for record in check.records}
    return [rule.name for rule in exchange.ALL if rule.name not in claimed]
