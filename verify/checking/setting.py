"""One mechanism on one graph: what the engines share while they work on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ParamSpec, TypeVar

from mechanisms.definition import Mechanism
from mechanisms.market import Graph, Market
from properties.shapes import Property
from verify.checking.finding import Finding, Priors, unknown
from verify.checking.fixed_coins import Tape
from verify.checking.replay import replay
from verify.checking.scope import Scope
from verify.engines.averages import Grids
from verify.engines.plain import Broken
from verify.engines.witness import Witness
from verify.running.signals import NotAFunction, Undecided, Untraceable
from verify.smt.prover import Prover
from verify.tracing.explorer import MAX_CELLS
from verify.tracing.model import Model

P = ParamSpec("P")
T = TypeVar("T")

CELLS_ALWAYS_WORTH_TRACING = 2_000


@dataclass(frozen=True)
class Setting:
    mechanism: Mechanism
    graph: Graph
    scope: Scope
    prover: Prover
    tape: Tape | None = None  # the coins that the mechanism has been fixed to

    @cached_property
    def markets(self) -> list[Market]:
        return self.scope.markets_on(self.graph)

    @cached_property
    def grids(self) -> Grids:
        return self.scope.grids_for(self.graph)

    @cached_property
    def model(self) -> Model:
        cells = MAX_CELLS
        if self.scope.engine == "exhaustive":  # on a small grid, running each profile beats tracing a large tree
            cells = min(cells, max(CELLS_ALWAYS_WORTH_TRACING, math.prod(map(len, self.grids))))
        return Model(self.mechanism, self.graph, max_cells=cells, covers=self.prover.wants_evidence)

    def refuted(self, claim: Property, witnesses: Sequence[Witness], *, on_grid: bool = False) -> Finding:
        """The only way to a `refuted`: the simplest witness that the plain function confirms."""
        for witness in sorted(witnesses, key=lambda witness: witness.size):
            try:
                found = replay(self.mechanism, claim, witness)
            except Broken:
                continue
            if found:
                found = replace(found, witness=replace(found.witness, coins=self.tape), is_from_grid=on_grid)
                return Finding("refuted", priors_of(witness.market), {}, found, has_traded=True)
        raise Undecided("the one candidate for a counterexample was not confirmed by the plain function")


def priors_of(market: Market) -> Priors:
    return "listed" if market.has_priors else "unused"


def or_unknown(decide: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T | Finding:
    try:
        return decide(*arguments, **keywords)
    except NotAFunction as reason:
        return unknown(f"The mechanism is not a function of its input and its coins: {reason}.")
    except (Untraceable, Undecided) as reason:
        return unknown(f"Undecided: {reason}.")
