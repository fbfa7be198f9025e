"""Finding a range of reports on which some code does not raise, when it does on others."""

import itertools
from dataclasses import replace
from random import Random

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ONE, ZERO, Number, is_finite, ratio
from mechanisms.model.outcome import Infeasible
from verify import budgets
from verify.results.witness import Witness
from verify.tester.amounts import numbers_among
from verify.tester.cases import CaseGenerator
from verify.tester.edits import mapped
from verify.tester.quick_runs import QuickRuns, RunHistory
from verify.tester.runs import Broken
from verify.trusted.instrumentation.watcher import Watcher

MAX_CAPS = 4


def narrower_reports(mechanism: Mechanism, failure: Witness) -> str | None:
    """A range, as `--reports` takes it, that leaves the failing profile out and on which no other failure is seen."""
    domain, profile = mechanism.domain, failure.profile or ()
    reports = profile[: failure.market.graph.buyers] if domain.has_house else profile
    if not _raises(mechanism, failure):
        return None
    constants = numbers_among(Watcher.of(mechanism).constants())
    floors = [low for low in (ZERO, domain.step or ratio(1, 100), ONE) if min(reports) < low < domain.high]
    caps = [high for high in reversed(constants) if max(domain.low, 10) < high < max(reports)][:MAX_CAPS]
    for low, high in [*((low, domain.high) for low in floors), *((domain.low, high) for high in caps)]:
        if not _ever_fails(replace(mechanism, domain=replace(domain, low=low, high=high)), failure, constants):
            return f"{float(low):g}..{high if is_finite(high) else ''}"
    return None


def _raises(mechanism: Mechanism, case: Witness) -> bool:
    try:
        QuickRuns(mechanism, case.market, RunHistory()).lottery(case.profile or ())
    except Broken as broken:
        return not isinstance(broken.failure.error, Infeasible)
    return False


def _ever_fails(mechanism: Mechanism, failure: Witness, constants: list[Number]) -> bool:
    market = failure.market
    if _raises(mechanism, mapped(failure, {report: mechanism.domain.nearest(report) for report in failure.numbers})):
        return True
    for case in itertools.islice(
        CaseGenerator(mechanism, constants).stream(market.graph, Random(0)), budgets.CASES_FOR_ADVICE
    ):
        scenario = case.scenario._replace(seed=market.scenario.seed)
        if case.largest <= 10**6 and _raises(mechanism, Witness(replace(market, scenario=scenario), case.profile)):
            return True
    return False
