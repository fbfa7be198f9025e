"""How bad a case is. Lower is worse, so that a search can steer."""

from collections import defaultdict
from typing import NamedTuple

from mechanisms.model.exact import ONE, ZERO, Number
from properties.averages import achieved, benchmark_bounds
from properties.shapes import ExpectationProperty, GainsProperty, IncentiveProperty, Property
from verify.results.witness import Witness, with_report
from verify.testing.runs import Runs
from verify.testing.violations import is_violated, violation_at


class Scored(NamedTuple):
    """For a ratio property, the ratio. For any other, 0 with a witness if it fails, and up to 1 if it does not."""

    score: Number
    case: Witness


def score(claim: Property, runs: Runs, case: Witness) -> Scored | None:
    """None for a case that gives no hint either way."""
    if isinstance(claim, GainsProperty) and case.profile:
        return _ratio(case, *runs.against(claim, case.profile))
    if isinstance(claim, ExpectationProperty) and claim.benchmark:
        return _ratio(case, achieved(claim, runs), ONE, next(benchmark_bounds(claim, runs)).low)
    if not claim.is_bayesian:
        return Scored(ZERO, case) if is_violated(claim, runs, case) else None
    runs.expected("gains")  # so that a failure is raised, not passed over
    if witness := violation_at(claim, runs, case):
        return Scored(ZERO, witness)
    risk = _risk(claim, runs) if isinstance(claim, IncentiveProperty) else 0
    return Scored(1 - risk / 2, case) if risk else None


def _ratio(case: Witness, got: Number, asked: Number, target: Number) -> Scored | None:
    if asked > 0 and target > 0:
        return Scored(got / target, case)
    return Scored(got, case) if asked > 0 and got < 0 and target == 0 else None


def _risk(claim: IncentiveProperty, runs: Runs) -> Number:
    """The greatest chance, over agents, types and lies, that the claim fails once the others' reports are known.

    It cannot fail on average unless this is positive, and is the more likely to as this nears 1.
    """
    chances = [dict(prior.atoms) for prior in runs.market.priors]
    risks: dict[object, Number] = defaultdict(lambda: ZERO)
    for profile, probability in runs.market.profiles():
        for agent, own in enumerate(chances):
            truth = runs.position(agent, profile)
            for lie in own:
                if not claim.holds(truth, runs.position(agent, with_report(profile, agent, lie))):
                    risks[agent, truth.report, lie] += probability / own[truth.report]
    return max(risks.values(), default=ZERO)
