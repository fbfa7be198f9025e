"""The simplest form of a fault that quick runs can find."""

import itertools
from collections.abc import Callable
from contextlib import suppress

from mechanisms.model.definition import Mechanism
from properties.shapes import Property
from verify.results.signals import Signal
from verify.results.witness import Witness
from verify.testing.quick_runs import MAX_TOSSES, QuickRuns, RunHistory
from verify.testing.replay import is_within
from verify.testing.runs import Broken
from verify.testing.shrinking import minimise
from verify.testing.violations import violation_at
from verify.user_code.watcher import Watcher


def simplest(
    claim: Property,
    mechanism: Mechanism,
    witness: Witness,
    is_allowed: Callable[[Witness], bool],
    *,
    runs: int,
    most_tosses: int = MAX_TOSSES,
) -> Witness:
    """`runs` is about how many the search may make. What it gives has still to be replayed."""
    watcher, domain, history = Watcher.of(mechanism), mechanism.domain, RunHistory(most_tosses)

    def still_bad(case: Witness) -> Witness | None:
        if not (is_within(domain, case) and is_allowed(case)):
            return None
        watcher.reset()
        with suppress(Broken, Signal):
            return violation_at(claim, QuickRuns(mechanism, case.market, history, has_noise=True), case)
        return None

    candidates = itertools.count()  # to make one takes about half as long as a quick run
    steps = [witness, *minimise(witness, still_bad, domain.lot, lambda: history.runs + next(candidates) // 2 < runs)]
    watcher.review(is_seeded=True)
    return steps[-1]
