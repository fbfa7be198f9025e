"""What plain runs show of the prices and sizes that some code was written for."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from random import Random
from typing import Any

from mechanisms.model.coins import SeededCoins
from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Market
from mechanisms.model.orders import Order
from verify import budgets
from verify.results.signals import Signal
from verify.results.witness import Witness
from verify.tester.cases import Case, CaseGenerator
from verify.tester.quick_runs import QuickRuns, RunHistory
from verify.tester.runs import Broken
from verify.trusted.instrumentation.runner import Runner
from verify.trusted.instrumentation.watcher import Watcher

FINEST_TICK = ratio(1, 10**6)
_ROUNDING = frozenset({"round", "quantize", "floor", "ceil", "int", "trunc", "rint"})


def makes_sizes_floats(mechanism: Mechanism, market: Market, case: Case) -> bool:
    converted = []

    class Size(int):
        def __float__(self) -> float:
            converted.append(self)
            return float(int(self))

    @wraps(mechanism.function)
    def probing(bids: list[Order], asks: list[Order], **extras: Any) -> Any:
        sides = ([order._replace(size=Size(order.size)) for order in side] for side in (bids, asks))
        return mechanism.function(*sides, **extras)

    run, sides = replace(mechanism, function=probing).outcome, case.graph.sides(case.profile)
    Watcher.of(mechanism).run(Runner(), run, *sides, market, SeededCoins(0), closely=False)
    return bool(converted)


def tick_missed_by(mechanism: Mechanism, witness: Witness) -> Number | None:
    """The step of all the prices that some rounding code gives, if a number of the witness is off it."""
    is_rounding = any(_ROUNDING.intersection(code.co_names) for code in Watcher.of(mechanism).ran)
    if mechanism.domain.step or not is_rounding or not witness.profile:
        return None
    prices: set[Number] = set()
    for case in itertools.islice(
        CaseGenerator(mechanism).stream(witness.market.graph, Random(0)), budgets.CASES_FOR_ADVICE
    ):
        market = replace(witness.market, scenario=case.scenario._replace(seed=0))
        with suppress(Broken, Signal):
            chances = QuickRuns(mechanism, market, RunHistory()).lottery(case.profile) if case.largest < 10**6 else []
            prices |= {trade.pays for _, outcome in chances for trade in outcome.trades if trade.pays is not None}
    ratios = [price.as_integer_ratio() for price in prices]
    tick = ratio(math.gcd(*(top for top, _ in ratios)), math.lcm(*(bottom for _, bottom in ratios)))
    is_a_tick = len(prices) > 2 and tick >= FINEST_TICK
    return tick if is_a_tick and any(number % tick for number in witness.numbers) else None
