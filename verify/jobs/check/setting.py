"""One mechanism on one graph: what the engines share while they work on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ParamSpec, TypeVar

from mechanisms.core.definition import Mechanism
from mechanisms.core.exact import Number
from mechanisms.core.market import Graph, Market, Profile
from mechanisms.core.priors import Prior
from properties.shapes import Property, is_of_every_outcome
from verify.engines.averages import Grids
from verify.engines.plain.runs import Broken
from verify.jobs.check.fixed_coins import Tape
from verify.jobs.check.replay import replay
from verify.jobs.check.scope import Scope
from verify.results.finding import Finding, Priors, unknown
from verify.results.signals import NoOdds, NotAFunction, Signal, Undecided, Untraceable
from verify.results.witness import Witness
from verify.solvers.prover import Prover
from verify.tracing.explorer import MAX_CELLS
from verify.tracing.model import Model
from verify.tracing.space import Space

P = ParamSpec("P")
T = TypeVar("T")

CELLS_ALWAYS_WORTH_TRACING = 2_000
CELLS_FOR_ONE_PAIR = 4_000  # and four times as many for each further agent
CELLS_FOR_SCOUTING = 500
SPARE_DRAWS = 2
SEEDS = range(8)


@dataclass(frozen=True)
class Setting:
    mechanism: Mechanism
    graph: Graph
    scope: Scope
    prover: Prover
    tape: Tape | None = None  # the coins that the mechanism has been fixed to
    is_scouted: bool = False  # it lies beyond the scope, and is only searched for a counterexample

    @cached_property
    def markets(self) -> list[Market]:
        return self.scope.markets_on(self.graph)

    @cached_property
    def grids(self) -> Grids:
        return self.scope.grids_for(self.graph)

    @cached_property
    def space(self) -> Space:
        return Space(self.graph, self.mechanism.domain, self.scope.market)

    @cached_property
    def model(self) -> Model:
        return self._traced(self.space)

    def model_for(self, claim: Property) -> Model:
        """Where random floats have no exact odds, a claim about every outcome can still take them as any numbers."""
        return self._with_open_draws if is_of_every_outcome(claim) and self._lacks_odds else self.model

    def partial_model(self, claim: Property) -> Model:
        """As much as can be traced within a small budget."""
        return self._partial[is_of_every_outcome(claim) and self._lacks_odds]

    @cached_property
    def cell_points(self) -> list[Profile]:
        """A profile from each cell that could be traced."""
        model = self._partial[False]
        with suppress(Signal):
            model.tree(self.markets[0])
        return [point for trace in model.used for point in trace.points if self.allows(point)]

    def allows(self, profile: Profile) -> bool:
        domain = self.mechanism.domain
        if domain.on_support:
            return all(is_on_support(prior, report) for prior, report in zip(self.markets[0].priors, profile))
        return all(report in domain for report in profile)

    def taking(self, numbers: str) -> Setting:
        mechanism = self.mechanism.taking(numbers=numbers)
        return replace(self, mechanism=mechanism, scope=replace(self.scope, domain=mechanism.domain))

    def _traced(self, space: Space) -> Model:
        cells = min(MAX_CELLS, CELLS_FOR_ONE_PAIR * 4 ** (len(self.graph.agents) - 2))
        if self.scope.engine == "z3":
            cells = MAX_CELLS
        elif self.scope.engine == "exhaustive":  # on a small grid, running each profile beats tracing a large tree
            cells = min(MAX_CELLS, max(CELLS_ALWAYS_WORTH_TRACING, math.prod(map(len, self.grids))))
        cells = CELLS_FOR_SCOUTING if self.is_scouted else cells
        return Model(self.mechanism, space, max_cells=cells, covers=self.prover.wants_evidence)

    @cached_property
    def _lacks_odds(self) -> bool:
        try:
            self.model.tree(None)
        except Signal as signal:
            return isinstance(signal, NoOdds)
        return False

    @cached_property
    def _with_open_draws(self) -> Model:
        return self._traced(replace(self.space, draws=len(self.graph.agents) + SPARE_DRAWS))

    @cached_property
    def _partial(self) -> list[Model]:
        spaces = self.space, self._with_open_draws.space
        return [Model(self.mechanism, space, max_cells=CELLS_FOR_SCOUTING, partly=True) for space in spaces]

    def refuted(self, claim: Property, witnesses: Sequence[Witness], *, on_grid: bool = False) -> Finding:
        """The only way to a `refuted`: the simplest witness that the plain function confirms."""
        for witness in sorted(witnesses, key=lambda witness: witness.size):
            try:
                found = replay(self.mechanism, claim, witness)
            except Broken:
                continue
            if found:
                shown = replace(found.witness, coins=self.tape)
                if self.scope.market and self.mechanism.domain.on_support:  # its command needs the supports
                    shown = replace(shown, market=replace(self.scope.market, occasion=shown.market.occasion))
                found = replace(found, witness=shown, is_from_grid=on_grid)
                finding = Finding("refuted", priors_of(witness.market), {}, found, has_traded=True)
                return finding.noting("support", self._off_support(shown))
        raise Unconfirmed("the one candidate for a counterexample was not confirmed by the plain function")

    def _off_support(self, witness: Witness) -> str | None:
        reports = [*enumerate(witness.profile or ()), (witness.agent, witness.truth), (witness.agent, witness.lie)]
        for agent, report in reports if self.scope.market else ():
            if agent is not None and report is not None and not is_on_support(self.markets[0].priors[agent], report):
                return (
                    f"The report {report} is off {self.graph.name(agent)}'s support in this market. "
                    "`--reports support` keeps types and lies on the supports."
                )
        return None


class Unconfirmed(Undecided):
    """An engine's witness is no counterexample when the code itself is run."""


def is_on_support(prior: Prior, report: Number) -> bool:
    return report in dict(prior.atoms) if prior.is_finite else prior.lowest <= report <= prior.highest


def priors_of(market: Market) -> Priors:
    return "listed" if market.has_priors else "unused"


def or_unknown(decide: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T | Finding:
    try:
        return decide(*arguments, **keywords)
    except NotAFunction as reason:
        return unknown(f"The mechanism is not a function of its input and its coins: {reason}.")
    except (Untraceable, Undecided) as reason:
        return unknown(f"Undecided: {reason}.")
