"""How much of its benchmark a mechanism gets in one case."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, cast

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ONE, Number
from properties.averages import achieved, benchmark_bounds
from properties.shapes import ExpectationProperty, GainsProperty, Property
from verify.results.counterexample import Counterexample
from verify.results.layout import readable
from verify.results.witness import Witness
from verify.tester.averages import against_benchmark
from verify.tester.replay import replay
from verify.tester.runs import Broken, Runs


class Scored(NamedTuple):
    """It is a case and its ratio. For a claim that is no ratio, a counterexample has the score 0."""

    score: Number
    case: Witness


def scored(claim: Property, runs: Runs, case: Witness, to_beat: Scored | None = None) -> Scored | None:
    """Give None where the claim asks for nothing, and perhaps where the ratio is surely above that `to_beat`."""
    if isinstance(claim, GainsProperty) and case.profile:
        got, asked, target = runs.against(claim, case.profile)
    elif isinstance(claim, ExpectationProperty) and claim.benchmark:
        got = achieved(claim, runs)
        if claim.benchmark == "second-best" and to_beat and got > max(to_beat.score, 0) * runs.first_best():
            return None  # the first-best is at least as large, and far cheaper
        asked, target = ONE, next(benchmark_bounds(claim, runs)).low
    else:
        return None
    if asked > 0 and target > 0:
        return Scored(got / target, case)
    return Scored(got, case) if asked > 0 and got < 0 and target == 0 else None


def described(claim: Property, mechanism: Mechanism, worst: Scored) -> Counterexample | None:
    """Give a case that refutes nothing, shown as a counterexample to a claim that asks too much of it."""
    assert isinstance(claim, GainsProperty | ExpectationProperty)
    found = None
    with suppress(Broken):
        found = replay(mechanism, replace(claim, share=worst.score + 1), worst.case)
    if not found:
        return None
    got, target = (cast(Number, found.figures[key]) for key in ("achieved", "benchmark"))
    if isinstance(claim, ExpectationProperty):
        headline = f"{against_benchmark(claim, got, target)}."
    else:
        share = cast(Number, found.figures.get("ratio", worst.score))  # a quick run may have skipped tosses
        headline = f"Gains from trade are {readable(got)}, against {readable(target)}: a ratio of {readable(share)}."
    return replace(found, headline=headline, is_from_grid=True)
