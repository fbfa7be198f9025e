"""Replaying a witness through the plain function, and saying in economic words what went wrong."""

from __future__ import annotations

from dataclasses import replace

from mechanisms.core.definition import Mechanism
from mechanisms.core.exact import Number, magnitude
from properties.shapes import (
    ExpectationProperty,
    GainsProperty,
    IncentiveProperty,
    OutcomeProperty,
    Position,
    Property,
    is_of_every_outcome,
)
from verify.engines.averages import Averages, benchmark, meets
from verify.engines.plain.runs import Broken, Runs
from verify.jobs.check.fixed_coins import TapedCoins
from verify.results.counterexample import Counterexample, Difference
from verify.results.layout import columns
from verify.results.outcomes import describe_chance
from verify.results.witness import Witness, with_report


def replay(mechanism: Mechanism, claim: Property, witness: Witness) -> Counterexample | None:
    """The counterexample, if the witness is one. Raises `Broken` if the mechanism fails on the way."""
    if any(report not in mechanism.domain for report in witness.numbers if not mechanism.domain.on_support):
        return None
    claim = claim.given(mechanism.domain)
    if witness.coins is not None:
        mechanism = TapedCoins(witness.coins).fixing(mechanism)
    runs = Runs(mechanism, witness.market)
    if claim.is_bayesian:
        found = _on_average(claim, averages_of(runs), witness)
    elif isinstance(claim, IncentiveProperty):
        found = _misreport(claim, runs, witness)
    else:
        found = _on_profile(claim, runs, witness)
    if not (found and is_of_every_outcome(claim)):  # there, one bad run is enough
        runs.confirm_function()
    return found and replace(found, domain=mechanism.domain)


def averages_of(runs: Runs) -> Averages:
    """By plain runs where the priors allow it; else by integration, whose every cell a plain run has confirmed."""
    if runs.market.is_finite:
        return runs
    from verify.engines.integration.integrals import Integrals

    return Integrals(runs.mechanism, runs.market)


def _on_profile(claim: Property, runs: Runs, witness: Witness) -> Counterexample | None:
    profile, graph = witness.profile, runs.graph
    assert profile is not None
    bids, asks = profile[: graph.buyers], profile[graph.buyers :]
    rows = [["bids", ", ".join(map(str, bids))], ["asks", ", ".join(map(str, asks))]]
    if isinstance(claim, OutcomeProperty):
        chance = runs.offending_outcome(claim, profile)
        if chance is None:
            return None
        headline = claim.explain(bids, asks, chance.outcome, graph) if claim.explain else f"{claim.name} is false here."
        return Counterexample(witness, headline, columns([*rows, ["outcome", describe_chance(graph, chance)]]))
    if isinstance(claim, GainsProperty):
        achieved, asked, target = runs.gains_against(claim, profile)
        if claim.holds(achieved, asked, target):
            return None
        rows += [["outcome", describe_chance(graph, chance)] for chance in runs.lottery(profile)[:6]]
        share = "" if claim.share == 1 else f"{claim.share} of "
        headline = f"Gains from trade are {achieved}, short of {share}{claim.benchmark_name}'s {target}."
        return Counterexample(witness, headline, columns(rows), _ratio_figures(achieved, target))
    try:
        runs.lottery(profile)
    except Broken as error:
        return Counterexample(witness, f"On a legal profile, {error}.", columns(rows))
    return None


def _ratio_figures(achieved: Number, target: Number) -> dict[str, object]:
    return {"achieved": achieved, "benchmark": target, **({"ratio": achieved / target} if target else {})}


def _misreport(claim: IncentiveProperty, runs: Runs, witness: Witness) -> Counterexample | None:
    profile, agent, split = witness.profile, witness.agent, runs.graph.buyers
    assert profile is not None and agent is not None and witness.lie is not None
    profiles = profile, with_report(profile, agent, witness.lie)
    rows = [
        ["bids", *(", ".join(map(str, p[:split])) for p in profiles)],
        ["asks", *(", ".join(map(str, p[split:])) for p in profiles)],
    ]
    return _side_by_side(claim, witness, runs.position(agent, profiles[0]), runs.position(agent, profiles[1]), rows)


def _on_average(claim: Property, averages: Averages, witness: Witness) -> Counterexample | None:
    if isinstance(claim, IncentiveProperty):
        assert witness.agent is not None and witness.truth is not None and witness.lie is not None
        truth, lie = (averages.interim(witness.agent, report) for report in (witness.truth, witness.lie))
        found = _side_by_side(claim, witness, truth, lie, [["report", str(truth.report), str(lie.report)]])
        return _with_differences(found, averages) if found and isinstance(averages, Runs) else found
    assert isinstance(claim, ExpectationProperty)
    if meets(claim, averages):
        return None
    achieved, target = averages.expected(claim.quantity), benchmark(claim, averages)
    if claim.benchmark:
        share = f": a ratio of {achieved / target}, short of {claim.share}" if target else ""
        headline = f"Expected gains from trade are {achieved}, against the {claim.benchmark}'s {target}{share}."
    else:
        headline = f"In expectation the mechanism {'keeps' if achieved > 0 else 'loses'} {abs(achieved)}."
    return Counterexample(witness, headline, [], _ratio_figures(achieved, target))


def _with_differences(found: Counterexample, runs: Runs) -> Counterexample:
    """The profiles of the others on which the lie changes her chance or her payment; those that matter most first."""
    agent, truth, lie, graph = found.witness.agent, found.witness.truth, found.witness.lie, runs.graph
    assert agent is not None and truth is not None and lie is not None
    differences = []
    for profile, probability in runs.others(agent, truth):
        told, lied = runs.position(agent, profile), runs.position(agent, with_report(profile, agent, lie))
        if (told.chance, told.payment) != (lied.chance, lied.payment):
            others = {graph.name(other): report for other, report in enumerate(profile) if other != agent}
            differences.append(Difference(others, probability, told.utility(told.value), lied.utility(told.value)))
    differences.sort(
        key=lambda difference: -difference.probability * magnitude([difference.lying - difference.truthful])
    )
    return replace(found, differences=differences)


def _side_by_side(
    claim: IncentiveProperty, witness: Witness, truth: Position, lie: Position, reports: list[list[str]]
) -> Counterexample | None:
    if claim.holds(truth, lie):
        return None
    assert witness.agent is not None
    who, both = witness.market.graph.name(witness.agent), (truth, lie)
    expected = "expected " if claim.interim else ""
    truthful, lying = (position.utility(truth.value) for position in both)
    rows = [
        ["", "truth", "lie"],
        *reports,
        [f"{who}'s chance of trading", *(str(position.chance) for position in both)],
        [
            f"{who}'s {expected}{'payment' if truth.is_buyer else 'receipt'}",
            *(str(p.payment if p.is_buyer else -p.payment) for p in both),
        ],
        [f"{who}'s {expected}utility", str(truthful), str(lying)],
    ]
    if not claim.holds(truth, truth):  # the truth alone is at fault
        alone = replace(witness, lie=witness.truth)
        return Counterexample(
            alone, claim.explain(truth, truth, who), columns([row[:2] for row in rows[1:]]), {"truthful": truthful}
        )
    return Counterexample(
        witness, claim.explain(truth, lie, who), columns(rows), {"truthful": truthful, "lying": lying}
    )
