"""The largest share that the rules of proof allow, graph by graph. It is only a candidate until a check proves it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Graph
from properties.shapes import ExpectationProperty, GainsProperty
from verify import budgets
from verify.checking.instance import Instance
from verify.checking.preparing import prepare
from verify.checking.proving import for_every_prior
from verify.checking.scope import Scope
from verify.checking.tactics import by_z3_alone, climb
from verify.commands.ratio.simple_fractions import largest_passing
from verify.loading.quiet import quiet
from verify.trusted.kernel.theorem import Theorem
from verify.workers.pool import Pool


@dataclass(frozen=True)
class OnOneGraph:
    """It is the work of a pool. It traces a graph once, however many shares it tries."""

    claim: ExpectationProperty | GainsProperty
    scope: Scope

    def __call__(self, task: tuple[Graph, Number | None]) -> Iterator[Number]:
        """Yield the largest share up to the one that smaller graphs allow, if that is known."""
        graph, cap = task
        with quiet():
            is_proved = partial(self._is_proved, Instance(self._prepared, graph))
            if cap is not None and is_proved(cap):
                best = cap
            else:
                best = largest_passing(
                    lambda share: (cap is None or share < cap) and is_proved(share), budgets.TERMS_OF_A_SHARE
                )
        yield best

    @cached_property
    def _prepared(self) -> Scope:
        return replace(self.scope, mechanism=prepare(self.scope.mechanism))

    def _is_proved(self, instance: Instance, share: Number) -> bool:
        claim = replace(self.claim, share=share)
        if claim.is_bayesian or self.scope.has_sizes:
            return isinstance(by_z3_alone(instance, claim), Theorem)
        return isinstance(climb([for_every_prior], instance, claim), Theorem)


def candidates(pool: Pool, graphs: Sequence[Graph]) -> Iterator[tuple[int, Number | None]]:
    """Yield how many graphs are done, and their least share. Smaller markets go first, and most often set it."""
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
