"""Replaying a witness through the plain function, and saying in economic words what went wrong."""

import itertools
import re
import sys
from collections.abc import Callable
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from mechanisms.model.domain import Domain
from mechanisms.model.errors import InputError
from mechanisms.model.exact import Exact, Number, magnitude
from mechanisms.model.orders import Order
from mechanisms.model.settling import ORDERS_HINT
from properties.averages import Averages, achieved
from properties.shapes import (
    BenchmarkProperty,
    ExpectationProperty,
    GainsProperty,
    IncentiveProperty,
    JointLieProperty,
    OutcomeProperty,
    Position,
    Property,
)
from verify.results.counterexample import Counterexample
from verify.results.layout import columns, readable
from verify.results.outcomes import describe_chance
from verify.results.signals import Signal
from verify.results.witness import Tolerance, Witness, with_report
from verify.tester.averages import against_benchmark, shortfall
from verify.tester.edits import atoms_of
from verify.tester.explaining import book, differences, position_rows, report_rows
from verify.tester.number_types import on_type
from verify.tester.runs import Broken, Runs
from verify.tester.violations import is_violated, joint_positions, lying_position
from verify.trusted.instrumentation.fixed_coins import TapedCoins
from verify.trusted.instrumentation.runner import Failure

MAX_OUTCOMES_SHOWN = 6
LARGEST_FLOAT = int(sys.float_info.max)


def replay(
    mechanism: Mechanism, claim: Property, witness: Witness, averages_of: Callable[[Runs], Averages] = lambda runs: runs
) -> Counterexample | None:
    """Give the counterexample, if the witness is one. Raises `Broken` if the mechanism fails on the way.

    No list of runs gives an expectation over continuous priors, so for those the caller supplies `averages_of`.
    """
    if not is_within(mechanism.domain, witness):
        return None
    if witness.coins is not None:
        mechanism = TapedCoins(witness.coins).fixing(mechanism)
    runs = Runs(mechanism, witness.market, tolerance=Tolerance.NOISE)
    found = _replayed(claim, runs, replace(witness, tolerance=Tolerance.NOISE), averages_of)
    if not found and runs.has_met_noise and _shows_in_exact_arithmetic(mechanism, claim, witness, averages_of):
        strict = replace(witness, tolerance=Tolerance.NONE)
        found = _replayed(claim, Runs(mechanism, witness.market), strict, averages_of)
    return found and replace(found, domain=mechanism.domain)


def _shows_in_exact_arithmetic(
    mechanism: Mechanism, claim: Property, witness: Witness, averages_of: Callable[[Runs], Averages]
) -> bool:
    """Noise excuses only what does not. A trace may have shown it, or else a run on fractions that stay exact."""
    if witness.tolerance is Tolerance.NONE:
        return True
    if mechanism.domain.number_type is Exact:
        return False
    runs = Runs(on_type(mechanism, "exact"), witness.market, tolerance=Tolerance.NOISE)
    try:
        return _replayed(claim, runs, witness, averages_of) is not None and not runs.has_met_noise
    except (Broken, InputError, Signal):
        return False


def _replayed(
    claim: Property, runs: Runs, witness: Witness, averages_of: Callable[[Runs], Averages]
) -> Counterexample | None:
    if claim.is_bayesian:
        found = _on_average(claim, averages_of(runs), witness)
    elif isinstance(claim, IncentiveProperty):
        found = _misreport(claim, runs, witness)
    elif isinstance(claim, JointLieProperty):
        found = _joint_lie(claim, runs, witness)
    else:
        found = _on_profile(claim, runs, witness)
    if not (found and claim.is_of_every_outcome):  # there, one bad run is enough
        runs.confirm_function()
    return found


def is_within(domain: Domain, witness: Witness) -> bool:
    market, buyers = witness.market, witness.market.graph.buyers
    types = [[value for value, _ in atoms] for atoms in atoms_of(witness)]
    reports = [report for report in [*witness.numbers, *itertools.chain(*types)] if report or not domain.has_house]
    asks = [*(witness.profile or ())[buyers:], *itertools.chain(*types[buyers:])]
    is_smaller = witness.lie_size is None or 0 < witness.lie_size <= market.sizes[witness.agent or 0]
    sizes = [*market.scenario.sizes, witness.lie_size]
    is_in_lots = not domain.lot or all(size % domain.lot == 0 for size in sizes if size is not None)
    parameters = zip(domain.ranges, market.scenario.parameters)
    is_in_range = all(p.high is not None and p.value <= value <= p.high for p, value in parameters)
    fits_its_type = domain.numbers != "float" or magnitude(reports) <= LARGEST_FLOAT
    is_allowed = domain.on_support or all(report in domain for report in reports)
    are_items_free = not (domain.has_house and any(asks))
    fits_its_type &= witness.profile is not None or domain.has_types(itertools.chain(*types))
    return is_smaller and is_in_lots and is_in_range and fits_its_type and is_allowed and are_items_free


def _on_profile(claim: Property, runs: Runs, witness: Witness) -> Counterexample | None:
    profile, graph = witness.profile, runs.graph
    assert profile is not None
    orders = book(witness)
    rows = [] if orders else report_rows((graph, profile))
    figures: dict[str, object] = {}
    if isinstance(claim, OutcomeProperty):
        chance = runs.offending_outcome(claim, profile)
        if chance is None:
            return None
        headline = runs.first_fault(claim, profile, chance.outcome).sentence(graph.name)
        rows.append(["outcome", describe_chance(graph, chance)])
    elif isinstance(claim, BenchmarkProperty):
        numbers = runs.against(claim, profile)
        if claim.holds(*numbers):
            return None
        headline = next(claim.faults(*numbers)).sentence(graph.name)
        rows += [["outcome", describe_chance(graph, chance)] for chance in runs.lottery(profile)[:MAX_OUTCOMES_SHOWN]]
        if isinstance(claim, GainsProperty):
            figures = _ratio_figures(numbers[0], numbers[2])
    else:
        try:
            runs.lottery(profile)
            return None
        except Broken as error:
            headline = f"On a legal profile, {error}.{_hint(runs.mechanism, error.failure)}"
    return Counterexample(witness, headline, [*orders, *columns(rows)], figures)


def _hint(mechanism: Mechanism, failure: Failure) -> str:
    """Code for orders reads `.price` of a report, or unpacks or indexes one."""
    error = failure.error
    reads_a_field = isinstance(error, AttributeError) and error.name in Order._fields
    unpacks = isinstance(error, TypeError) and re.search(
        r"non-iterable Exact|'Exact' object is not (subs|iter)", str(error)
    )
    return f" {ORDERS_HINT}." if mechanism.markets != "orders" and (reads_a_field or unpacks) else ""


def _ratio_figures(got: Number, target: Number) -> dict[str, object]:
    return {"achieved": got, "benchmark": target, **({"ratio": got / target} if target else {})}


def _misreport(claim: IncentiveProperty, runs: Runs, witness: Witness) -> Counterexample | None:
    profile, agent, graph = witness.profile, witness.agent, runs.graph
    assert profile is not None and agent is not None and witness.lie is not None
    rows = report_rows((graph, profile), (graph, with_report(profile, agent, witness.lie)))
    if witness.market.scenario.sizes:
        size, who = witness.market.sizes[agent], graph.name(agent)
        rows = [
            [f"{who}'s limit", str(witness.truth), str(witness.lie)],
            [f"{who}'s size", str(size), str(witness.lie_size or size)],
        ]
    return _side_by_side(claim, witness, runs.position(agent, profile), lying_position(runs, witness), rows)


def _joint_lie(claim: JointLieProperty, runs: Runs, witness: Witness) -> Counterexample | None:
    if not is_violated(claim, runs, witness):
        return None
    graph, profile, liars = runs.graph, witness.profile or (), joint_positions(claim, runs, witness)
    gains = {graph.name(a): lie.utility(truth.value) - truth.utility(truth.value) for a, (truth, lie) in liars.items()}
    figures: dict[str, object] = {}
    if name := witness.false_name:
        ((agent, (truth, lie)),) = liars.items()
        lying = graph.with_false_name(agent, name.is_bid), name.added_to(graph, with_report(profile, agent, lie.report))
        order = f"{'bid' if name.is_bid else 'ask'} of {name.report}"
        who = graph.name(agent)
        headline = f"{who} gains {gains[who]} by reporting {lie.report} and adding a false {order}."
        figures = {"truthful": truth.utility(truth.value), "lying": lie.utility(truth.value)}
    else:
        lying = graph, witness.lies or ()
        headline = f"By lying together, {' and '.join(f'{who} gains {gain}' for who, gain in gains.items())}."
    rows = [["", "truth", "lie"], *report_rows((graph, profile), lying), *position_rows(witness, liars)]
    return Counterexample(witness, headline, [*book(witness), *columns(rows)], figures)


def _on_average(claim: Property, averages: Averages, witness: Witness) -> Counterexample | None:
    if isinstance(claim, IncentiveProperty):
        assert witness.agent is not None and witness.truth is not None and witness.lie is not None
        truth, lie = (averages.interim(witness.agent, report) for report in (witness.truth, witness.lie))
        found = _side_by_side(claim, witness, truth, lie, [["report", str(truth.report), str(lie.report)]])
        if not (found and isinstance(averages, Runs)):
            return found
        where = differences(averages, found.witness, with_payments=claim.reads_payments)
        return replace(found, differences=where, with_payments=claim.reads_payments)
    assert isinstance(claim, ExpectationProperty)
    if not (bounds := shortfall(claim, averages)):
        return None
    got, target = achieved(claim, averages), bounds.low
    if not claim.benchmark:
        headline = f"In expectation the mechanism {'keeps' if got > 0 else 'loses'} {readable(magnitude([got]))}."
    else:
        verdict = f", short of {claim.share}" if target else ""
        headline = f"{against_benchmark(claim, got, target, is_bound=target != bounds.high)}{verdict}."
    return Counterexample(witness, headline, [], _ratio_figures(got, target))


def _side_by_side(
    claim: IncentiveProperty, witness: Witness, truth: Position, lie: Position, reports: list[list[str]]
) -> Counterexample | None:
    if claim.holds(truth, lie):
        return None
    assert witness.agent is not None
    who = witness.market.graph.name(witness.agent)
    truthful, lying = truth.utility(truth.value), lie.utility(truth.value)
    liars = {witness.agent: (truth, lie)}
    rows = [*reports, *position_rows(witness, liars, expected=claim.interim, with_payments=claim.reads_payments)]
    if not claim.holds(truth, truth):  # the truth alone is at fault
        alone, table = replace(witness, lie=witness.truth, lie_size=None), columns([row[:2] for row in rows])
        return Counterexample(alone, claim.explain(truth, truth, who), [*book(witness), *table], {"truthful": truthful})
    headline = claim.explain(truth, lie, who)
    if witness.lie_size is not None:
        headline = f"{headline.removesuffix('.')} for a size of {witness.lie_size}."
    table = [*book(witness), *columns([["", "truth", "lie"], *rows])]
    return Counterexample(witness, headline, table, {"truthful": truthful, "lying": lying})
