"""Adding a check's outcomes up into results. Where they are all theorems, the kernel has the last word."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from mechanisms.model.market import Graph
from properties import exchange
from properties.participation import FEASIBLE
from verify.checking.check import Check
from verify.checking.outcomes import GraphResult, is_whole, merged, notes_on
from verify.checking.refuting import undecided
from verify.checking.scope import Scope
from verify.loading.finding import is_built_in_mechanism
from verify.results.counterexample import Counterexample
from verify.results.decisions import SEE_FEASIBLE, Cause, Decision, OnGrid, OnlyTested, Pass, Refuted, Unknown
from verify.results.derivation import obligations
from verify.results.layout import count
from verify.results.result import Result
from verify.tester.campaign import DEEP, SLOW, Testing
from verify.trusted.kernel.conclusion import Conclusion, conclude
from verify.trusted.kernel.extent import Rejected
from verify.trusted.kernel.request import AnySize, Request, UpTo
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.prover import Evidence
from verify.workers.deadline import Interrupted, Stopped

_FATAL = (Cause.NOT_A_FUNCTION, Cause.LOST, Cause.ENDLESS)  # in a market of any size
_INFERRED = "The code keeps this rule in small books, so it was taken to be intended. If not, give it `claims=`."
_RANKING = "Code that sorts has a path for each order of the reports; on `Ranking` it is proved for any size at once."


def results(check: Check, stopped: Stopped | None, evidence: Evidence) -> Iterator[Result]:
    decisions = {k: _decision(check, k, stopped) for k in range(len(check.claims)) if not check.is_unintended(k)}
    for index in check.inferred:
        if isinstance(decision := decisions.get(index), Refuted):
            decisions[index] = decision.noting("inferred", _INFERRED)
        elif isinstance(decision, Unknown):
            del decisions[index]
    not_checked = _not_checked(check) if all(isinstance(decision, Pass) for decision in decisions.values()) else []
    for index, decision in decisions.items():
        if isinstance(decision, Pass) and index < check.asked:
            result = result_of(check, index, _with_notes(check, index, decision, evidence))
            never_ran = [statement._asdict() for statement in check.coverage.never_ran]
            result = replace(
                result, never_ran=never_ran, not_checked=not_checked, _worst=_lowest(check, index, decision)
            )
            if tested := _tested_up_to(check, index):
                result = replace(result, scope=f"{result.scope}; tested up to {tested}", tested_up_to=tested)
            searched = [outcome.solved_up_to for outcome in check.further[index] if isinstance(outcome, OnlyTested)]
            yield replace(result, solved_up_to=max(searched, default=0) or None)
        elif index < check.asked or isinstance(decision, Refuted):
            yield result_of(check, index, decision)


def result_of(check: Check, index: int, decision: Decision) -> Result:
    request, chosen = _request(check, index), check.chosen_numbers
    mechanism = replace(check.mechanism, item=request.mechanism)
    if isinstance(decision, Refuted) and decision.counterexample.domain.numbers != chosen:
        chosen = None
    if chosen:
        note = f"The code rejects or drops a Fraction, so it was given {chosen}s (--numbers {chosen})."
        decision = decision.noting("numbers", note)
    graphs = [graph for graph in request.markets.graphs() if graph]
    settled = sum(_is_settled(check, index, graph) for graph in graphs)
    result = Result.of(mechanism, check.claims[index], decision, settled, _scope_of(decision, request, check.scope))
    cancels = decision.cancels if isinstance(decision, Pass) else request.mechanism.most_cancels
    return replace(
        result, _graphs=graphs, each_coin=request.each_coin, cancels=cancels, tested_cases=_cases(check, index)
    )


def _cases(check: Check, index: int) -> int:
    return sum(testing.cases for testing in check.testing[index].values())


def _lowest(check: Check, index: int, decision: Pass) -> Counterexample | None:
    found = [check.lowest[index][graph] for graph in check.graphs + check.larger if graph in check.lowest[index]]
    ratios = [(ratio, one) for one in found if (ratio := one._ratio) is not None and decision.verdict == "holds"]
    return min(ratios, key=lambda entry: entry[0])[1] if ratios else None


def simplest_refutation(check: Check, index: int) -> tuple[Graph | None, Refuted] | None:
    """With the graph on which it was found."""
    found = [(graph, check.outcomes[index].get(graph)) for graph in (None, *check.graphs, *check.larger)]
    found += [(None, outcome) for outcome in check.further[index]]
    refutations = [(graph, outcome) for graph, outcome in found if isinstance(outcome, Refuted)]
    return min(refutations, key=lambda entry: entry[1].counterexample.witness.size, default=None)


def _request(check: Check, index: int) -> Request:
    """A default check asks only about the sizes that it could afford."""
    request = check.scope.request(check.claims[index].item)
    if isinstance(request.markets, UpTo):
        if check.scope.is_default and check.is_proved_for_any_size(index):
            return replace(request, markets=AnySize(request.markets.any_graph))
        if check.further[index] and (agents := check.proved_up_to(index)) > request.markets.agents:
            return replace(request, markets=replace(request.markets, agents=agents))
        for graph in check.graphs:
            if any(isinstance(outcome, OnlyTested) for outcome in _with_feasibility(check, index, graph)):
                return replace(request, markets=replace(request.markets, agents=len(graph.agents) - 1))
    return request


def _with_feasibility(check: Check, index: int, graph: Graph | None) -> list[GraphResult]:
    """A claim's outcome on a graph, and that of feasibility, which it presumes. Work that was not done is unknown."""
    missing = SEE_FEASIBLE if check.has_any(check.feasibility, Refuted) else Unknown(Cause.UNDECIDED)
    is_further = graph is not None and graph not in check.graphs
    by_graph = (check.theorems(which) if is_further else check.outcomes[which] for which in (index, check.feasibility))
    own, feasible = (outcomes.get(graph, missing) for outcomes in by_graph)
    return [own, SEE_FEASIBLE if isinstance(feasible, Refuted) else feasible]


def _is_settled(check: Check, index: int, graph: Graph) -> bool:
    own, feasible = _with_feasibility(check, index, graph)
    return isinstance(own, Refuted) or not (isinstance(own, Unknown) or isinstance(feasible, Unknown))


def _decision(check: Check, index: int, stopped: Stopped | None) -> Decision:
    if refutation := simplest_refutation(check, index):
        return refutation[1]
    request = _request(check, index)
    outcomes = [outcome for graph in request.markets.graphs() for outcome in _with_feasibility(check, index, graph)]
    outcomes += _doubts(check, index)
    if stopped:
        outcomes.insert(0, _unfinished(check, index, stopped))
    theorems = [outcome for outcome in outcomes if isinstance(outcome, Theorem)]
    if len(theorems) < len(outcomes):
        return merged(outcomes)
    try:
        conclusion = conclude(theorems, request)
    except Rejected as rejection:
        return undecided(rejection)
    return replace(conclusion, notes=notes_on(theorems) | dict(conclusion.notes))


def _doubts(check: Check, index: int) -> Iterator[Unknown]:
    """What the tester met on other graphs. That the code fails outside the scope says nothing about other claims."""
    is_any_size = check.scope.is_any_size
    yield from (one for one in [*check.further[index], *check.further[check.feasibility]] if isinstance(one, Unknown))
    for graph in check.graphs + check.larger:
        for outcome in (check.outcomes[which].get(graph) for which in (index, check.feasibility)):
            if is_any_size and isinstance(outcome, Refuted):
                yield SEE_FEASIBLE
            elif isinstance(outcome, Unknown) and (is_any_size or outcome.cause in _FATAL):
                yield outcome


def _unfinished(check: Check, index: int, stopped: Stopped) -> Unknown:
    sentences = [f"{stopped}."]
    if not check.scope.is_any_size:
        sentences.append(_how_far(check, index))
    traced = check.outcomes[check.feasibility]
    is_not_on_ranking = check.may_hold_for_any_size and bool(traced) and None not in traced
    if check.mechanism.item.markets == "double" and is_not_on_ranking:
        sentences.append(_RANKING)
    return Unknown.because(
        " ".join(sentences), Cause.INTERRUPTED if isinstance(stopped, Interrupted) else Cause.TIMEOUT
    )


def _how_far(check: Check, index: int) -> str:
    """What a check that stopped early had settled."""
    words = "No size of market was completed."
    done: list[GraphResult] = []
    for agents, graphs in itertools.groupby(check.graphs, key=lambda graph: len(graph.agents)):
        done += [outcome for graph in graphs for outcome in _with_feasibility(check, index, graph)]
        if not all(isinstance(outcome, Theorem | OnGrid) for outcome in done):
            break
        words = f"It {'is proved' if all(map(is_whole, done)) else 'holds'} for up to {agents} agents."
    return words


def _with_notes(check: Check, index: int, decision: Pass, evidence: Evidence) -> Pass:
    scope, claim = check.scope, check.claims[index].item
    if isinstance(markets := _request(check, index).markets, UpTo) and len(markets.graphs()) < len(check.graphs):
        further = f"--max-agents {len(check.graphs[-1].agents)}"
        note = f"Larger markets are slow to decide, and were only tested. `{further}` decides them."
        decision = decision.noting("budget", note)
    for notes in _notes_on_testing(check, index).values():
        decision = replace(decision, notes={**decision.notes, **notes, **decision.notes})
    if not check.has_traded:
        decision = decision.noting("idle", "The mechanism never trades in these markets, so this says little.")
    if decision.verdict == "holds" and claim.is_bayesian and decision.priors == "listed" and not scope.market:
        drawn = f", and {count(cases, 'case')} with drawn priors" if (cases := _cases(check, index)) else ""
        decision = decision.noting(
            "panel", f"The priors that the scope names were tried{drawn}. `verify search` tries more."
        )
    if not (
        check.larger or scope.market or scope.mechanism.markets == "bilateral" or is_built_in_mechanism(check.mechanism)
    ):
        advice = "" if scope.is_default else " With no size named, a check tests up to 20 agents."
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


def _notes_on_testing(check: Check, index: int) -> dict[Graph, dict[str, str]]:
    """By graph. They are those of feasibility too."""
    notes: dict[Graph, dict[str, str]] = defaultdict(dict)
    for graph, which in itertools.product(check.graphs + check.larger, (check.feasibility, index)):
        notes[graph] |= check.testing[which].get(graph, Testing()).notes
    return notes


def _tested_up_to(check: Check, index: int) -> int | None:
    """The most agents, deep books apart, with whom the tester ran the claim to its end, if that is past the scope."""
    stopped = [len(graph.agents) for graph, notes in _notes_on_testing(check, index).items() if SLOW in notes]
    sizes = [
        len(graph.agents)
        for graph, outcome in check.outcomes[index].items()
        if graph and isinstance(outcome, OnlyTested) and check.testing[index][graph].cases
    ]
    limit = min([DEEP + 1, *stopped])
    return None if check.scope.is_any_size else max((agents for agents in sizes if agents < limit), default=None)


def _not_checked(check: Check) -> list[str]:
    """The rules of an exchange that a book's own claims leave out."""
    if check.mechanism.item.markets != "orders" or not check.are_its_own:
        return []
    claimed = {claim.item.name for claim in check.claims}
    return [rule.name for rule in exchange.ALL if rule.name not in claimed]
