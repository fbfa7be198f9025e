"""Shrinking one of the tester's witnesses, by quick runs. Its priors stay as they are."""

from contextlib import suppress
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from properties.shapes import Property
from verify.results.signals import Signal
from verify.results.witness import Witness
from verify.testing.quick_runs import History, QuickRuns
from verify.testing.replay import is_within
from verify.testing.runs import Broken
from verify.testing.shrinking import shrinking
from verify.testing.violations import is_violated
from verify.user_code.watcher import Watcher


def shrunk(
    claim: Property, mechanism: Mechanism, witness: Witness, *, tries: int, keeps_graph: bool, most_tosses: int
) -> Witness:
    """`tries` is how many candidates may be run."""
    watcher, domain = Watcher.of(mechanism), mechanism.domain
    priors = witness.market.priors if witness.market.has_priors else None

    def with_priors(case: Witness) -> Witness:
        return replace(case, market=replace(case.market, _priors=priors))

    def is_allowed(case: Witness) -> bool:
        if case.market.graph != witness.market.graph and (priors or keeps_graph):
            return False
        asks = (case.profile or ())[case.market.graph.buyers :]
        return is_within(domain, case) and not (domain.has_house and any(asks))

    def still_bad(case: Witness) -> Witness | None:
        nonlocal tries
        if not is_allowed(case):
            return None
        tries -= 1
        watcher.reset()
        with suppress(Broken, Signal):
            runs = QuickRuns(mechanism, with_priors(case).market, History(most_tosses), has_noise=True)
            return case if is_violated(claim, runs, with_priors(case)) else None
        return None

    start = replace(witness, market=replace(witness.market, _priors=None))
    steps = list(shrinking(start, still_bad, domain.lot, lambda: tries > 0))
    watcher.review(is_seeded=True)
    return with_priors(steps[-1]) if steps else witness
