"""Some claims about one mechanism on one graph: test briefly, prove, and test again."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from properties.shapes import Property
from verify import budgets
from verify.checking import refuting
from verify.checking.instance import Instance
from verify.checking.more_priors import widened
from verify.checking.outcomes import GraphResult, GraphResults, is_whole, merged, uses_floats
from verify.checking.preparing import require_type_of_runs, require_type_of_trace
from verify.checking.tactics import Unproved, climb, has_a_grid, has_no_lie, ladder_for
from verify.results.decisions import SEE_FEASIBLE, OnGrid, OnlyTested, Refuted, Unknown
from verify.results.signals import OutOfWork, Undecided, attempt
from verify.trusted.instrumentation.fixed_coins import each_tape
from verify.trusted.kernel.joining import by_each_tape
from verify.trusted.kernel.theorem import Theorem


def decide(instance: Instance, claim: Property) -> GraphResult | Unproved:
    """Climb the ladder, and test the result. What stays unproved is left to the grid."""
    found = climb(ladder_for(instance, claim), instance, claim)
    if isinstance(found, Theorem):
        return _tested_again(instance, claim, found)
    if isinstance(found, Refuted):
        return found
    if not has_a_grid(instance, claim):
        return refuting.undecided(found.reasons[-1] if found.reasons else _nothing_to_enumerate(instance, claim))
    return refuting.without_a_proof(instance, claim) or found


def examine(
    instance: Instance, feasible: Property, others: Sequence[Property], only_tested: Mapping[Property, bool]
) -> GraphResults:
    """Yield an outcome for feasibility and for each other claim, as soon as it is known.

    No proof is tried for the claims that are `only_tested`. Each is given with whether other markets have one.
    """
    require_type_of_runs(instance)
    settled: dict[Property, GraphResult] = {}
    for claim, fault in _shallow_faults(instance, feasible, others):
        settled[claim] = fault
        yield claim, fault
    if feasible not in settled:
        if feasible not in only_tested and not instance.lemmas:
            with suppress(OutOfWork), instance.meter.running():
                require_type_of_trace(instance)
        ((_, of_feasibility),) = _decided(instance, [feasible], only_tested)
        _require_type(instance, of_feasibility)
        yield feasible, of_feasibility
    left = [claim for claim in others if claim not in settled]
    if isinstance(failure := settled.get(feasible), Unknown):
        yield from ((claim, failure) for claim in left)
    elif failure or isinstance(of_feasibility, Refuted):
        yield from ((claim, _where_the_code_fails(instance, claim)) for claim in left)
    else:
        by_coin = [claim for claim in left if _is_by_coin(instance, claim)]
        yield from _decided(instance, [claim for claim in left if claim not in by_coin], only_tested)
        yield from _for_each_coin(instance, by_coin, only_tested)


def _require_type(instance: Instance, of_feasibility: GraphResult) -> None:
    """Another type of number may avoid a failure."""
    if isinstance(of_feasibility, Refuted):
        require_type_of_runs(instance, [of_feasibility.counterexample.witness])


def _is_by_coin(instance: Instance, claim: Property) -> bool:
    return instance.scope.each_coin and claim.averages_coins


def _shallow_faults(instance: Instance, feasible: Property, others: Sequence[Property]) -> GraphResults:
    if instance.is_beyond_scope:
        return
    failure = refuting.briefly(instance, feasible)
    if failure:
        _require_type(instance, failure)
        yield feasible, failure
    for claim in () if isinstance(failure, Unknown) else others:
        if not _is_by_coin(instance, claim) and (fault := refuting.briefly(instance, claim)):
            yield claim, fault


def _where_the_code_fails(instance: Instance, claim: Property) -> GraphResult:
    """The code fails, so little more is spent on it: a look at one pair may still refute the claim."""
    if len(instance.graph.agents) > 2 or _is_by_coin(instance, claim) or claim.is_bayesian:
        return SEE_FEASIBLE
    found = refuting.by_a_partial_trace(instance, claim) or refuting.tested(instance, claim, budgets.AFTER_A_FAILURE)
    return found if isinstance(found, Refuted) else SEE_FEASIBLE


def _decided(instance: Instance, claims: Sequence[Property], only_tested: Mapping[Property, bool]) -> GraphResults:
    """What can be proved or refuted does not wait for the grid, which takes the other claims together."""
    unproved: dict[Property, Unproved] = {}
    for claim in claims:
        try:
            found = (
                _only_tested(instance, claim, only_tested[claim]) if claim in only_tested else decide(instance, claim)
            )
        except OutOfWork:
            found = _only_tested(instance, claim, is_proved=False)
        if isinstance(found, Unproved):
            unproved[claim] = found
        else:
            yield claim, found
    if unproved:
        from verify.checking.enumerating import on_the_grid  # which loads numpy

        for claim, outcome in on_the_grid(instance, list(unproved)).items():
            if isinstance(outcome, OnGrid):
                yield claim, widened(instance, claim, _saying_why(outcome, claim, unproved[claim]))
            else:
                yield claim, outcome


def _saying_why(held: OnGrid, claim: Property, unproved: Unproved) -> OnGrid:
    if not unproved.reasons:
        return held
    if claim.is_bayesian:
        reasons = dict.fromkeys(map(str, unproved.reasons))
        return held.noting("rules", f"There is no proof for every prior, because {'; and '.join(reasons)}.")
    tried = (
        "Also tried: each path that could be traced, ties and near-ties, many magnitudes, and the code's own constants."
    )
    return held.noting("grid", f"There is no proof, because {unproved.reasons[-1]}.").noting("tested", tried)


def _nothing_to_enumerate(instance: Instance, claim: Property) -> Undecided:
    if has_no_lie(instance, claim):
        return Undecided("the grid has one value for each agent, so there is no lie to try. Give more --values")
    return Undecided("a continuous prior has no grid to average over. Leave out --engine exhaustive")


def _tested_again(instance: Instance, claim: Property, theorem: Theorem) -> GraphResult:
    """The tester is a second witness to every theorem."""
    outcome = widened(instance, claim, theorem)
    if not isinstance(outcome, Theorem | OnGrid):
        return outcome
    if theorem.extent.sizes and (refuted := refuting.by_a_partial_trace(instance, claim)):
        return refuted
    instance.tester.expect_floats(uses_floats(theorem))
    return refuting.thoroughly(instance, claim, is_proved=is_whole(outcome)) or outcome


def _only_tested(instance: Instance, claim: Property, is_proved: bool) -> GraphResult:
    """The market is beyond the scope, or beyond what a default check can afford, or within a proof for any size."""
    fault = refuting.thoroughly(instance, claim, is_proved=is_proved)
    if instance.is_beyond_scope and not (is_proved or fault):
        fault = refuting.by_a_partial_trace(instance, claim)
    return fault or OnlyTested()


def _for_each_coin(
    instance: Instance, claims: Sequence[Property], only_tested: Mapping[Property, bool]
) -> GraphResults:
    found: dict[Property, list[GraphResult]] = {claim: [] for claim in claims}

    def on_each_tape() -> None:
        for coins in each_tape():
            unrefuted = [claim for claim in claims if not any(isinstance(one, Refuted) for one in found[claim][-1:])]
            for claim, outcome in _decided(instance.running(coins.fixing(instance.mechanism)), unrefuted, only_tested):
                found[claim].append(outcome)

    if claims and (reason := attempt(on_each_tape)):
        for outcomes in found.values():
            outcomes.append(OnlyTested() if instance.is_budgeted else refuting.undecided(reason))
    for claim, outcomes in found.items():
        theorems = [outcome for outcome in outcomes if isinstance(outcome, Theorem)]
        yield claim, by_each_tape(instance.mechanism, theorems) if theorems == outcomes else merged(outcomes)
