"""Finding, by plain runs, the tick or the range of reports that some code was written for."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from random import Random

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ONE, ZERO, Number, is_finite, ratio
from mechanisms.model.market import Market
from mechanisms.model.outcome import Infeasible
from verify import budgets
from verify.loading.coverage import code_that_ran
from verify.results.signals import Signal
from verify.results.witness import Witness
from verify.tester.amounts import numbers_among
from verify.tester.cases import CaseGenerator
from verify.tester.edits import common_step, mapped
from verify.tester.quick_runs import QuickRuns, RunHistory
from verify.tester.runs import Broken
from verify.trusted.instrumentation.watcher import Watcher

MAX_CAPS = 4
FINEST_TICK = ratio(1, 10**6)
_ROUNDING = frozenset({"round", "quantize", "floor", "ceil", "int", "trunc", "rint"})


def tick_missed_by(mechanism: Mechanism, witness: Witness) -> Number | None:
    """Give the step of all the prices that some rounding code gives, if a number of the witness is off it."""
    is_rounding = any(_ROUNDING.intersection(code.co_names) for code in code_that_ran(mechanism))
    if mechanism.domain.step or not is_rounding or not witness.profile:
        return None
    prices: set[Number] = set()
    for case in _cases(mechanism, witness.market.on(seed=0)):
        with suppress(Broken, Signal):
            chances = QuickRuns(mechanism, case.market, RunHistory()).lottery(case.profile or ())
            prices |= {trade.pays for _, outcome in chances for trade in outcome.trades if trade.pays is not None}
    tick = common_step(prices)
    is_a_tick = len(prices) > 2 and tick >= FINEST_TICK
    return tick if is_a_tick and any(number % tick for number in witness.numbers) else None


def narrower_reports(mechanism: Mechanism, failure: Witness) -> str | None:
    """Find a range for `--reports` that leaves the failing profile out, and on which no other failure is seen."""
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
    nearest = mapped(failure, {report: mechanism.domain.nearest(report) for report in failure.numbers})
    return any(_raises(mechanism, case) for case in [nearest, *_cases(mechanism, failure.market, constants)])


def _cases(mechanism: Mechanism, market: Market, constants: Iterable[Number] = ()) -> Iterator[Witness]:
    stream = CaseGenerator(mechanism, constants).stream(market.graph, Random(0))
    for case in itertools.islice(stream, budgets.CASES_FOR_ADVICE):
        if case.largest <= 10**6:
            yield Witness(replace(market, scenario=case.scenario._replace(seed=market.scenario.seed)), case.profile)
