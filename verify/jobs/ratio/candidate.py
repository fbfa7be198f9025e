"""The largest share that the rules of proof allow, graph by graph. It is only a candidate until a check proves it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Graph
from properties.shapes import ExpectationProperty, GainsProperty
from verify.jobs.ratio.simple_fractions import largest_passing
from verify.judge.expectations import Expectations
from verify.judge.instance import Instance
from verify.judge.proving import Proofs
from verify.judge.scope import Scope
from verify.results.signals import Signal
from verify.smt.prover import Prover
from verify.user_code.quiet import quiet
from verify.workers.pool import Pool

LIMIT = 1_000  # of a share's numerator and denominator


@dataclass(frozen=True)
class OnOneGraph:
    """The work of a pool. It traces a graph once, however many shares it tries."""

    mechanism: Mechanism
    claim: ExpectationProperty | GainsProperty
    scope: Scope

    def __call__(self, task: tuple[Graph, Number | None]) -> Iterator[Number]:
        """The largest share up to the one that smaller graphs allow, if that is known."""
        graph, cap = task
        with quiet():
            is_proved = self._prover_on(graph)
            if cap is not None and is_proved(cap):
                best = cap
            else:
                best = largest_passing(lambda share: (cap is None or share < cap) and is_proved(share), LIMIT)
        yield best

    def _prover_on(self, graph: Graph) -> Callable[[Number], bool]:
        instance = Instance(self.mechanism, graph, self.scope, Prover())
        proofs = Proofs(instance)
        expectations = Expectations(instance, proofs)

        def is_proved(share: Number) -> bool:
            claim = replace(self.claim, share=share)
            with suppress(Signal):
                if self.scope.has_sizes:
                    return proofs.symbolically(claim).verdict == "proved"
                prove = expectations.for_all_priors if claim.is_bayesian else expectations.on_every_profile
                return prove(claim) is not None
            return False

        return is_proved


def candidates(pool: Pool, graphs: Sequence[Graph]) -> Iterator[tuple[int, Number | None]]:
    """How many graphs are done, and the least share among them. Smaller markets go first, and most often set it."""
    best: Number | None = None
    done = 0
    for _, level in itertools.groupby(graphs, key=lambda graph: len(graph.agents)):
        for event in pool.run([(graph, best) for graph in level]):
            share = ratio(0) if event.lost else event.result
            if share is not None:
                best = share if best is None else min(best, share)
            done += event.is_last
            yield done, best
        if best == 0:
            return
