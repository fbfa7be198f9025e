"""One mechanism on one graph: what the engines share while they work on it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ParamSpec, TypeVar

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number, is_finite
from mechanisms.model.market import Graph, Market, Profile, Scenario, timelines
from mechanisms.model.priors import Prior
from properties.participation import FEASIBLE
from properties.shapes import Property, is_of_every_outcome
from verify.engines.exactly import averages_of
from verify.engines.expectations.samples import survives_averaging
from verify.judge import budgets
from verify.judge.scope import Scope
from verify.results.finding import Finding, Priors, unknown
from verify.results.signals import Endless, NeedsPriors, NoOdds, NotAFunction, Signal, Undecided, Untraceable
from verify.results.witness import GRID_SEEDS, Witness
from verify.smt.prover import Prover
from verify.testing.averages import Grids
from verify.testing.cases import Case
from verify.testing.replay import replay
from verify.testing.runs import Broken
from verify.testing.tester import Limits, Tester
from verify.tracing.explorer import MAX_PATHS
from verify.tracing.model import Model
from verify.tracing.space import Space
from verify.tracing.substitution import reads_times
from verify.user_code.fixed_coins import Tape
from verify.user_code.watchdog import PATIENCE

P = ParamSpec("P")
T = TypeVar("T")

PATHS_ALWAYS_WORTH_TRACING = 2_000
PATHS_FOR_ONE_PAIR = 4_000  # and four times as many for each further agent
PATHS_OF_A_PARTIAL_TRACE, FEWEST_PATHS = 500, 16
MAX_PATH_POINTS = 200
USUAL_COST = 1_000
SPARE_DRAWS = 2
SEEDS = range(GRID_SEEDS)


@dataclass(frozen=True)
class Instance:
    mechanism: Mechanism
    graph: Graph
    scope: Scope
    prover: Prover
    tape: Tape | None = None  # the coins that the mechanism has been fixed to
    is_beyond_scope: bool = False  # it is only searched for a counterexample
    peers: int = 1  # how many graphs of its size share the tester's budget
    claims: int = 1  # and how many claims
    is_proved_so_far: bool = False  # the smaller markets have a proof, which a default check can fall back on

    @property
    def is_budgeted(self) -> bool:
        """Whether the check may leave this graph out if it is too much work."""
        return self.scope.is_default and len(self.graph.agents) > 2

    @cached_property
    def blank(self) -> Market:
        """The graph without priors, on the simplest scenario."""
        return Market(self.graph, None, next(self.scenarios(buyers_first=True)))

    @cached_property
    def examples(self) -> list[Market]:
        """The listed priors, whether or not they meet the assumption."""
        return [replace(market, scenario=self.blank.scenario) for market in self.scope.markets_on(self.graph)]

    @cached_property
    def markets(self) -> list[Market]:
        if admitted := [market for market in self.examples if self.scope.admits(market)]:
            return admitted
        raise NoPriorLeft("no listed prior meets the assumption. Try --priors every, --market or `verify search`")

    @cached_property
    def tester(self) -> Tester:
        scope = self.scope
        limits = Limits(lambda: self.markets, scope.admits, scope.market, scope.is_sized_by_user)
        limits = replace(limits, is_beyond_scope=self.is_beyond_scope, claims=self.claims)
        return Tester(self.mechanism, self.graph, limits)

    @cached_property
    def cost(self) -> int:
        """Of one run, in calls."""
        with suppress(Signal):
            return self.tester.cost
        return USUAL_COST

    def scenarios(self, sizes: Sequence[Number] = (), *, buyers_first: bool = False) -> Iterator[Scenario]:
        """Those of the grid, simplest first: each choice of listed sizes, of arrivals, and of a few parameters."""
        ranges = self.mechanism.domain.ranges
        ends = [(p.value, p.high if p.high is not None and is_finite(p.high) else p.value + 2) for p in ranges]
        choices = list(itertools.product(*(dict.fromkeys([low, high, (low + high) / 2]) for low, high in ends)))
        if not self.space.has_sizes:
            return (Scenario(parameters=parameters) for parameters in choices)
        every_sizes = itertools.product(sizes or self.scope.order_sizes, repeat=len(self.graph.agents))
        orders = [Scenario(arrivals=tuple(self.graph.agents))]
        return (
            timeline._replace(sizes=chosen, parameters=parameters)
            for chosen in every_sizes
            for timeline in (orders if buyers_first else timelines(self.graph, self.mechanism.most_cancels))
            for parameters in choices
        )

    @cached_property
    def grids(self) -> Grids:
        return self.scope.grids_for(self.graph)

    @cached_property
    def space(self) -> Space:
        has_sizes, cancels = self.mechanism.markets == "orders", self.mechanism.most_cancels
        space = Space(self.graph, self.mechanism.domain, self.scope.market, has_sizes=has_sizes)
        return replace(space, cancels=cancels, branches_on_time=True) if cancels else space

    @property
    def model(self) -> Model:
        return self._traced(self.space)

    def models_for(self, claim: Property, *, without_cancels: bool = False) -> list[Model]:
        """Those to try in turn, the most general first."""
        return [self._traced(space) for space in self._spaces(claim, without_cancels)]

    def most_general_model(self) -> Model:
        """That of feasibility, which every check needs anyway."""
        for model in (models := self.models_for(FEASIBLE)[:2]):
            with suppress(Untraceable):
                with suppress(NeedsPriors, NotAFunction, Undecided):
                    model.tree(None)
                return model
        return models[-1]

    def partial_model(self, claim: Property) -> Model:
        """As much as can be traced within a small budget."""
        return self._traced(replace(self._spaces(claim)[0], branches_on_time=self.space.has_sizes), partly=True)

    def _spaces(self, claim: Property, without_cancels: bool = False) -> list[Space]:
        space = self.space
        # With the coins fixed, a benchmark is still averaged over its own. So it must not share the open draws.
        averages_one_side = self.tape is not None and getattr(claim, "other", None) is not None
        follows_from_each_draw = is_of_every_outcome(claim) or (survives_averaging(claim) and not averages_one_side)
        if follows_from_each_draw and not self.is_beyond_scope:
            space = self._with_open_draws
        if not space.has_sizes:
            return [space]
        if without_cancels:
            space = replace(space, cancels=0, branches_on_time=False)
        on_time = [True] if space.branches_on_time or reads_times(claim) else [False, True]
        choices = itertools.product([(), self.scope.order_sizes], on_time)
        return [replace(space, listed_sizes=sizes, branches_on_time=branches) for sizes, branches in choices]

    def path_points(self, *, partly: bool = False) -> list[Case]:
        """A case for each path that has been traced; with `partly`, after tracing as many more as a budget allows."""
        if partly:
            with suppress(Signal):
                self.partial_model(FEASIBLE).tree(self.examples[0])
        points: dict[Case, None] = {}
        for model in self._models.values():
            key = model, len(model.points)
            if key not in self._points:
                self._points[key] = dict.fromkeys(self._cases_on_paths(model))
            points |= self._points[key]
        return list(points)

    def _cases_on_paths(self, model: Model) -> Iterator[Case]:
        for point in model.points[:: 1 + len(model.points) // MAX_PATH_POINTS]:
            profile, market = model.space.split(point, self.blank)
            if self.allows(profile):
                yield Case(profile, market.scenario._replace(draws=(), flips=()), profile)

    @cached_property
    def _points(self) -> dict[object, dict[Case, None]]:
        return {}

    def allows(self, profile: Profile) -> bool:
        return all(self.may_report(agent, report) for agent, report in enumerate(profile))

    def may_report(self, agent: int, report: Number) -> bool:
        domain = self.mechanism.domain
        if domain.on_support:
            return is_on_support(self.examples[0].priors[agent], report)
        if domain.has_house and not self.graph.is_buyer(agent):
            return report == 0
        return report in domain

    def taking(self, numbers: str) -> Instance:
        mechanism = self.mechanism.taking(numbers=numbers)
        return replace(self, mechanism=mechanism, scope=replace(self.scope, domain=mechanism.domain))

    def _traced(self, space: Space, *, partly: bool = False) -> Model:
        if (space, partly) not in self._models:
            paths = self._paths_for_a_partial_trace() if partly else self._paths()
            covers = self.prover.wants_evidence and not partly
            self._models[space, partly] = Model(self.mechanism, space, max_paths=paths, covers=covers, partly=partly)
        return self._models[space, partly]

    @cached_property
    def _models(self) -> dict[tuple[Space, bool], Model]:
        return {}

    def _paths(self) -> int:
        paths = min(MAX_PATHS, PATHS_FOR_ONE_PAIR * 4 ** (len(self.graph.agents) - 2))
        if self.scope.engine == "z3":
            paths = MAX_PATHS
        elif self.scope.engine == "exhaustive":  # on a small grid, running each profile beats tracing a large tree
            paths = min(MAX_PATHS, max(PATHS_ALWAYS_WORTH_TRACING, math.prod(map(len, self.grids))))
        if self.is_budgeted and self.is_proved_so_far:
            paths = min(paths, budgets.CALLS_FOR_TRACING // self.cost_of_a_path)
        return max(1, int(paths))

    def _paths_for_a_partial_trace(self) -> int:
        return max(
            FEWEST_PATHS, min(PATHS_OF_A_PARTIAL_TRACE, budgets.CALLS_FOR_A_PARTIAL_TRACE // self.cost_of_a_path)
        )

    @property
    def cost_of_a_path(self) -> int:
        """A traced run, a watched plain run, and the search for a point."""
        return 4 * self.cost + 1_000

    @cached_property
    def _with_open_draws(self) -> Space:
        """Where some randomness has no exact odds, what is true whatever it draws is true on average too."""
        draws = len(self.graph.agents) + SPARE_DRAWS
        for_flips, for_floats = (replace(self.space, draws=draws, draws_are_flips=flips) for flips in (True, False))
        return next((space for space in (self.space, for_flips) if not self._lacks_odds(space)), for_floats)

    def _lacks_odds(self, space: Space) -> bool:
        try:
            self._traced(space).tree(None)
        except Signal as signal:
            return isinstance(signal, NoOdds)
        return False

    def refuted(self, claim: Property, witnesses: Sequence[Witness], *, on_grid: bool = False) -> Finding:
        """The only way to a `refuted`: the simplest witness that the plain function confirms."""
        for witness in sorted(witnesses, key=lambda witness: witness.size):
            if witness.market.scenario.draws and not is_of_every_outcome(claim):
                continue  # an average is not refuted by one outcome
            witness = replace(witness, market=witness.market.on(flips=()))  # a replay tosses those coins
            try:
                found = replay(self.mechanism, claim, witness, averages_of)
            except Broken:
                continue
            if found:
                shown = replace(found.witness, coins=self.tape)
                if self.scope.market and self.mechanism.domain.on_support:  # its command needs the supports
                    shown = replace(shown, market=replace(self.scope.market, scenario=shown.market.scenario))
                found = replace(found, witness=shown, is_from_grid=on_grid)
                finding = Finding("refuted", priors_of(witness.market), {}, found, has_traded=True)
                return finding.noting("support", self._off_support(shown))
        raise Unconfirmed("the one candidate for a counterexample was not confirmed by the plain function")

    def _off_support(self, witness: Witness) -> str | None:
        reports = [*enumerate(witness.profile or ()), (witness.agent, witness.truth), (witness.agent, witness.lie)]
        for agent, report in reports if self.scope.market else ():
            if agent is not None and report is not None and not is_on_support(self.examples[0].priors[agent], report):
                return (
                    f"The report {report} is off {self.graph.name(agent)}'s support in this market. "
                    "`--reports support` keeps types and lies on the supports."
                )
        return None


class NoPriorLeft(Undecided):
    """The assumption rules out every listed prior."""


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
        note = f"The mechanism is not a function of its input and its coins: {reason}."
        return Finding("unknown", notes={"function": note})
    except Endless as reason:
        return replace(unknown(f"A run was stopped after {PATIENCE:g} s: {reason}."), ends_check=True)
    except (Untraceable, Undecided) as reason:
        return unknown(f"Undecided: {reason}.")
