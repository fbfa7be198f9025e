"""The ways to a counterexample that need no proof: the tester, and Z3 on a partial trace. Each ends in a replay."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Market
from properties.shapes import Feasibility, Property
from verify import budgets
from verify.budgets import Budget
from verify.checking.instance import Instance, is_on_support
from verify.checking.splitting import open_goals
from verify.refuters.exactly import averages_of
from verify.refuters.solutions import witness_of
from verify.results.counterexample import Counterexample
from verify.results.decisions import Cause, Priors, Refuted, Unknown
from verify.results.signals import Endless, NoOdds, NotAFunction, Signal, Undecided, attempt
from verify.results.witness import Tolerance, Witness
from verify.tester.advice import narrower_reports, tick_missed_by
from verify.tester.cases import Case
from verify.tester.number_types import on_type
from verify.tester.ratios import described
from verify.tester.replay import replay
from verify.tester.runs import Broken
from verify.tester.shrinking import simplest
from verify.trusted.instrumentation.fixed_coins import adding_no_cuts
from verify.trusted.instrumentation.watcher import Watcher
from verify.trusted.kernel.theorem import tape_of


class Unconfirmed(Undecided):
    """An engine's witness is no counterexample when the code itself is run."""


def priors_of(market: Market) -> Priors:
    return "listed" if market.has_priors else "unused"


def undecided(signal: Signal) -> Unknown:
    if isinstance(signal, NotAFunction):
        note = f"The mechanism is not a function of its input and its coins: {signal}."
        return Unknown.because(note, Cause.NOT_A_FUNCTION)
    if isinstance(signal, Endless):
        return Unknown.because(f"A run was stopped: {signal}.", Cause.ENDLESS)
    return Unknown.because(f"Undecided: {signal}.")


def confirmed(
    instance: Instance, claim: Property, witnesses: Sequence[Witness], *, on_grid: bool = False, why_not: str = ""
) -> Refuted:
    """This is the only way to `refuted`. It takes the simplest witness that the plain function confirms."""
    mechanism, given = instance.mechanism, instance.scope.market
    for witness in sorted(witnesses, key=lambda witness: witness.size):
        if witness.market.scenario.draws and not claim.is_of_every_outcome:
            continue  # an average is not refuted by one outcome
        witness = replace(witness, market=witness.market.on(flips=()))  # a replay tosses those coins
        if found := _on_a_callers_type(mechanism, claim, witness):
            shown = replace(found.witness, coins=tape_of(mechanism))
            if given and mechanism.domain.on_support:  # its command needs the supports
                shown = replace(shown, market=replace(given, scenario=shown.market.scenario))
            refuted = Refuted(replace(found, witness=shown, is_from_grid=on_grid), priors=priors_of(witness.market))
            if found.domain.numbers != mechanism.domain.numbers:
                refuted = _noting_the_type(refuted)
            return refuted.noting("support", _off_support(shown, given) if given else None)
    raise Unconfirmed(why_not or "the one candidate for a counterexample was not confirmed by the plain function")


def _on_a_callers_type(mechanism: Mechanism, claim: Property, witness: Witness) -> Counterexample | None:
    """With no type named, a fault must show on Fractions or floats. It is told on `Exact`s if it can be."""

    def shown_by(typed: Mechanism, witness: Witness) -> Counterexample | None:
        with suppress(Broken):
            return replay(typed, claim, witness, averages_of)
        return None

    on_its_own = shown_by(mechanism, witness)
    if not mechanism.takes_fractions or (on_its_own is None and witness.tolerance is Tolerance.NONE):
        return on_its_own
    is_exact = on_its_own is not None and not Watcher.of(mechanism).made_floats
    candidate = replace(witness, tolerance=Tolerance.NONE) if is_exact else witness
    try:
        for numbers in ("fraction", "float") if on_its_own and Watcher.of(mechanism).met_floats else ("fraction",):
            if found := shown_by(on_type(mechanism, numbers), candidate):
                return on_its_own or found
    except NoOdds:  # only an `Exact` can be compared with a random float at exact odds
        return on_its_own
    return None


def _noting_the_type(refuted: Refuted) -> Refuted:
    kind = "floats" if refuted.counterexample.domain.numbers == "float" else "plain Fractions"
    advice = "`--numbers exact` gives the code fractions that stay exact when they meet a float or a Decimal."
    return refuted.noting("numbers", f"This shows only on {kind}. {advice}")


def _off_support(witness: Witness, market: Market) -> str | None:
    reports = [*enumerate(witness.profile or ()), (witness.agent, witness.truth), (witness.agent, witness.lie)]
    for agent, report in reports:
        if agent is not None and report is not None and not is_on_support(market.priors[agent], report):
            return (
                f"The report {report} is off {market.graph.name(agent)}'s support in this market. "
                "`--reports support` keeps types and lies on the supports."
            )
    return None


def briefly(instance: Instance, claim: Property) -> Refuted | Unknown | None:
    """A shallow fault should cost no trace. An incomplete graph is one of many, and is tested afterwards."""
    if claim.is_bayesian or not instance.graph.is_complete:
        return None
    return tested(instance, claim, budgets.BEFORE_A_PROOF)


def thoroughly(instance: Instance, claim: Property, *, is_proved: bool) -> Refuted | Unknown | None:
    """The less that is proved, the more is tested."""
    if instance.is_beyond_scope:
        is_large = len(instance.graph.agents) > budgets.MOST_AGENTS_TESTED_IN_FULL
        unproved = budgets.IN_THE_LARGEST_MARKETS if is_large else budgets.BEYOND_THE_SCOPE
        budget = (budgets.BEYOND_ANY_SIZE if is_proved else unproved).among(instance.peers)
    elif is_proved:
        exact = budgets.AFTER_PROOFS_ON_ALL_GRAPHS if instance.scope.markets.any_graph else budgets.AFTER_AN_EXACT_PROOF
        after = budgets.AFTER_A_PROOF_ON_FLOATS if instance.tester.uses_floats else exact
        budget = after.among(instance.peers)
    else:
        budget = budgets.IN_FULL.among(instance.peers)
    return tested(instance, claim, budget, instance.path_points())


def without_a_proof(instance: Instance, claim: Property) -> Refuted | Unknown | None:
    """A doubt may cost the proof, but never the search for a counterexample."""
    if instance.scope.engine == "exhaustive":
        return None
    if claim.is_bayesian:
        return thoroughly(instance, claim, is_proved=False)
    instance.tester.records_lines = True
    budget = budgets.IN_FULL.among(instance.peers)
    return tested(instance, claim, budget, instance.path_points(partly=True)) or by_a_partial_trace(instance, claim)


def tested(instance: Instance, claim: Property, budget: Budget, extra: Sequence[Case] = ()) -> Refuted | Unknown | None:
    """It is unknown if the code does not end, or is not a function of its input."""
    if instance.scope.engine == "exhaustive":
        return None
    found = attempt(_by_the_tester, instance, claim, budget, extra)
    return undecided(found) if isinstance(found, Signal) else found


def _by_the_tester(instance: Instance, claim: Property, budget: Budget, extra: Sequence[Case]) -> Refuted | None:
    with adding_no_cuts(instance.mechanism):
        finding = instance.tester.fault(claim, budget, extra, instance.suggestions[claim])
    if not finding:
        return None
    mechanism, witness = finding
    is_own_type = mechanism is instance.mechanism
    is_found_again = budget is budgets.BEFORE_A_PROOF and is_own_type and witness.market.graph == instance.graph
    needs_its_grid = not is_found_again or witness.market.has_priors
    why_not = f"a plain run broke {claim.name}, and then did not do so again"
    refuted = confirmed(instance.running(mechanism), claim, [witness], on_grid=needs_its_grid, why_not=why_not)
    refuted = replace(refuted, counterexample=replace(refuted.counterexample, found_by=instance.scope.as_options))
    return refuted if is_own_type else _noting_the_type(refuted)


def by_a_partial_trace(instance: Instance, claim: Property) -> Refuted | None:
    """Z3 finds what no drawn case would hit."""
    is_hard = instance.scope.is_hard_to_solve(claim)
    is_too_large = is_hard or len(instance.graph.agents) > budgets.MOST_AGENTS_OF_A_PARTIAL_TRACE
    if claim.is_bayesian or instance.scope.engine == "exhaustive" or (instance.is_beyond_scope and is_too_large):
        return None
    found = attempt(_on_the_traced_paths, instance, claim)
    return found if isinstance(found, Refuted) else None


def _on_the_traced_paths(instance: Instance, claim: Property) -> Refuted | None:
    model = instance.partial_model(claim).recording()
    model.tree(None)
    if model.has_read_priors:
        return None
    goals = itertools.islice(open_goals(model, claim), budgets.GOALS_OF_A_PARTIAL_TRACE)
    witnesses = [witness_of(goal, instance.blank) for goal in goals]
    affordable = list(filter(instance.tester.ceiling.admits_all_of, witnesses))
    return confirmed(instance, claim, affordable, on_grid=not model.space.draws)


def suggesting_reports(instance: Instance, claim: Property, refuted: Refuted) -> Refuted:
    """If the code only rejects or rounds some reports, say which option leaves them out."""
    mechanism, witness = (
        replace(instance.mechanism, domain=refuted.counterexample.domain),
        refuted.counterexample.witness,
    )
    if tick := tick_missed_by(mechanism, witness):
        note = f"The code rounds its prices, and this is off that tick. If reports keep to it, give `--tick {tick}`."
        refuted = refuted.noting("tick", note)
    may_narrow = isinstance(claim, Feasibility) and not instance.scope.market
    if may_narrow and isinstance(span := attempt(narrower_reports, mechanism, witness), str):
        return refuted.noting("reports", f"If such reports are not meant, `--reports {span}` leaves them out.")
    return refuted


def with_simpler_priors(instance: Instance, claim: Property, witness: Witness) -> Refuted:
    """Look for a simpler market in which a claim about expectations still fails."""
    is_allowed = partial(instance.tester.limits.allows, witness)
    simpler = simplest(claim, instance.mechanism, witness, is_allowed, runs=budgets.RUNS_FOR_SIMPLER_PRIORS)
    return confirmed(instance, claim, [simpler, witness], on_grid=True)


def shrunk(instance: Instance, claim: Property, witness: Witness) -> Refuted:
    """Confirm a solver's counterexample in a large market, and leave it as few agents as the scope allows."""
    found = confirmed(instance, claim, [witness], on_grid=True).counterexample
    mechanism, is_allowed = replace(instance.mechanism, domain=found.domain), partial(instance.limits.allows, witness)
    simpler = simplest(claim, mechanism, found.witness, is_allowed, runs=budgets.RUNS_FOR_A_LARGE_MARKET)
    refuted = confirmed(instance, claim, [simpler, witness], on_grid=True)
    return replace(refuted, counterexample=replace(refuted.counterexample, found_by=instance.scope.as_options))


def lowest_ratio(instance: Instance, claim: Property) -> Counterexample | None:
    lowest = instance.log[claim].lowest
    found = attempt(described, claim, instance.mechanism, lowest) if lowest else None
    return found if isinstance(found, Counterexample) else None
