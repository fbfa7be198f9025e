"""One mechanism on one graph: what the engines share while they work on it."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar, cast

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number, is_finite
from mechanisms.model.market import Graph, Market, Scenario, timelines
from mechanisms.model.priors import Prior
from properties.participation import FEASIBLE
from properties.shapes import Property
from verify import budgets
from verify.checking.scope import Scope
from verify.loading.meter import Meter
from verify.refuters.partial import PartialModel
from verify.results.signals import NoOdds, Signal, Undecided, Untraceable, attempt
from verify.tester.averages import Grids
from verify.tester.campaign import Limits, Testing, TestLog
from verify.tester.cases import Case
from verify.tester.markets import splits
from verify.tester.tester import Tester
from verify.trusted.encodings.ranks import RankedModel
from verify.trusted.kernel.ranks import may_rank
from verify.trusted.kernel.request import UpTo
from verify.trusted.kernel.solver import follows_from_each_draw
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.prover import NO_EVIDENCE, Evidence
from verify.trusted.tracing.model import Model
from verify.trusted.tracing.space import Space

T = TypeVar("T")

SPARE_DRAWS = 2


@dataclass(frozen=True)
class Instance:
    scope: Scope
    graph: Graph
    evidence: Evidence = NO_EVIDENCE
    lemmas: Sequence[Theorem] = ()  # that other tasks have proved
    is_beyond_scope: bool = False  # it is only searched for a counterexample
    peers: int = 1  # how many graphs of its size share the tester's budget
    is_proved_so_far: bool = False  # the smaller markets have a proof, which a default check can fall back on
    max_paths: int = budgets.MAX_PATHS
    log: TestLog = field(default_factory=lambda: defaultdict(Testing))
    meter: Meter = field(default_factory=lambda: Meter(None))
    # What work on this instance has left. An instance that is made from it by `replace` starts without these.
    theorems: dict[Hashable, Theorem] = field(init=False, default_factory=dict)  # for every prior
    suggestions: defaultdict[Property, list[Market]] = field(init=False, default_factory=lambda: defaultdict(list))
    """The tester tries the priors on which a rule of proof has failed."""
    _shared: dict[Hashable, object] = field(init=False, default_factory=dict)
    _models: dict[tuple[Space, bool], Model] = field(init=False, default_factory=dict)

    @property
    def mechanism(self) -> Mechanism:
        return self.scope.mechanism

    def running(self, mechanism: Mechanism) -> Instance:
        return replace(self, scope=replace(self.scope, mechanism=mechanism))

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Make something that the claims on this graph share. A signal is raised again, without the work."""
        if key not in self._shared:
            self._shared[key] = attempt(make)
        if isinstance(found := self._shared[key], Signal):
            raise found.with_traceback(None)
        return cast(T, found)

    @property
    def has_traded(self) -> bool:
        return self.tester.has_traded or any(model.has_traded for model in self._models.values())

    @property
    def is_budgeted(self) -> bool:
        """Say whether the check may leave this graph out if it is too much work."""
        return self.scope.is_default and len(self.graph.agents) > 2

    @property
    def may_give_up(self) -> bool:
        """Say whether a smaller market's proof is worth more than the grid on this one."""
        return self.is_budgeted and self.is_proved_so_far

    @cached_property
    def blank(self) -> Market:
        """Give the graph without priors, on the simplest scenario."""
        return Market(self.graph, None, next(self.scenarios(buyers_first=True)))

    @cached_property
    def examples(self) -> list[Market]:
        """Give the listed priors, whether or not they meet the assumption."""
        return [replace(market, scenario=self.blank.scenario) for market in self.scope.markets_on(self.graph)]

    @cached_property
    def markets(self) -> list[Market]:
        if admitted := [market for market in self.examples if self.scope.assumption.admits(market)]:
            return admitted
        raise Undecided("no listed prior meets the assumption. Try --priors every, --market or `verify search`")

    @cached_property
    def tester(self) -> Tester:
        return Tester(self.mechanism, self.graph, self.limits, self.log)

    @property
    def limits(self) -> Limits:
        """Beyond the scope, this graph stands for all those with as many agents."""
        scope, agents = self.scope, len(self.graph.agents)
        return Limits(
            lambda graph: self.once(graph, partial(self._listed_on, graph)),
            scope.assumption.groups,
            scope.assumption.admits,
            scope.market,
            sizes=splits(agents) if self.is_beyond_scope and agents <= budgets.THICKEST else (),
            any_graph=scope.markets.any_graph,
            keeps_graph=not isinstance(scope.markets, UpTo),
            is_beyond_scope=self.is_beyond_scope,
        )

    def _listed_on(self, graph: Graph) -> list[Market]:
        """Give the listed priors that meet the assumption or, if none does, any on which to measure the code."""
        listed = self.scope.markets_on(graph)
        return [market for market in listed if self.scope.assumption.admits(market)] or listed

    @cached_property
    def cost(self) -> int:
        """Give the calls that one run takes."""
        measured = attempt(self.tester.warm_up)
        return budgets.USUAL_COST if isinstance(measured, Signal) else measured

    def scenarios(self, sizes: Sequence[Number] = (), *, buyers_first: bool = False) -> Iterator[Scenario]:
        """List the grid's scenarios, simplest first: each choice of sizes, of arrivals, and of a few parameters."""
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
        """List the models to try in turn, the most general first."""
        return [self._traced(space) for space in self._spaces(claim, without_cancels)]

    def most_general_model(self) -> Model:
        """This is the model of feasibility, which every check needs anyway."""
        if self.ranked_model:
            return self.ranked_model
        models = self.models_for(FEASIBLE)[:2]
        return next((model for model in models if not isinstance(attempt(model.tree, None), Untraceable)), models[-1])

    @cached_property
    def ranked_model(self) -> RankedModel | None:
        """Give the trace by ranks, if the code has one and the market is large enough to need it."""
        if len(self.graph.agents) < budgets.AGENTS_WORTH_RANKING or not may_rank(self.mechanism, self.graph):
            return None
        model = RankedModel(self.mechanism, self.graph, covers=self.evidence.is_wanted)
        if isinstance(attempt(model.tree, None), Signal):
            return None
        self._models[model.space, False] = model
        return model

    def partial_model(self, claim: Property) -> Model:
        """Trace as much as a small budget allows."""
        space = replace(self._spaces(claim)[0], branches_on_time=self.space.has_sizes)
        affordable = min(
            budgets.MOST_PATHS_OF_A_PARTIAL_TRACE, budgets.CALLS_FOR_A_PARTIAL_TRACE // self.cost_of_a_path
        )
        paths = max(budgets.FEWEST_PATHS_OF_A_PARTIAL_TRACE, affordable)
        return self._models.setdefault((space, True), PartialModel(self.mechanism, space, max_paths=paths))

    def _spaces(self, claim: Property, without_cancels: bool = False) -> list[Space]:
        space = self.space
        if follows_from_each_draw(claim, self.mechanism) and not self.is_beyond_scope:
            space = self._with_open_draws
        if not space.has_sizes:
            return [space]
        if without_cancels:
            space = replace(space, cancels=0, branches_on_time=False)
        on_time = [True] if space.branches_on_time or claim.reads_times else [False, True]
        choices = itertools.product([(), self.scope.order_sizes], on_time)
        return [replace(space, listed_sizes=sizes, branches_on_time=branches) for sizes, branches in choices]

    def path_points(self, *, partly: bool = False) -> list[Case]:
        """Give a case for each traced path. With `partly`, first trace as many more as a budget allows."""
        if partly:
            attempt(self.partial_model(FEASIBLE).tree, self.examples[0])
        points: dict[Case, None] = {}
        for model in self._models.values():
            points |= self.once((model, len(model.points)), partial(self._cases_on_paths, model))
        return list(points)

    def _cases_on_paths(self, model: Model) -> dict[Case, None]:
        points = model.points[:: 1 + len(model.points) // budgets.MAX_PATH_POINTS]
        return dict.fromkeys(
            Case(self.graph, profile, market.scenario._replace(draws=(), flips=()), profile)
            for profile, market in (model.space.split(point, self.blank) for point in points)
            if all(self.may_report(agent, report) for agent, report in enumerate(profile))
        )

    def may_report(self, agent: int, report: Number) -> bool:
        domain = self.mechanism.domain
        if domain.on_support:
            return is_on_support(self.examples[0].priors[agent], report)
        if domain.has_house and not self.graph.is_buyer(agent):
            return report == 0
        return report in domain

    def _traced(self, space: Space) -> Model:
        if (space, False) not in self._models:
            covers = self.evidence.is_wanted
            self._models[space, False] = Model(self.mechanism, space, max_paths=self._paths(), covers=covers)
        return self._models[space, False]

    def _paths(self) -> int:
        paths = min(budgets.MAX_PATHS, budgets.PATHS_FOR_ONE_PAIR * 4 ** (len(self.graph.agents) - 2))
        if self.scope.engine == "z3":
            paths = budgets.MAX_PATHS
        elif self.scope.engine == "exhaustive":  # on a small grid, running each profile beats tracing a large tree
            paths = min(budgets.MAX_PATHS, max(budgets.PATHS_ALWAYS_WORTH_TRACING, math.prod(map(len, self.grids))))
        if self.may_give_up:
            paths = min(paths, budgets.CALLS_FOR_TRACING // self.cost_of_a_path)
        return max(1, min(self.max_paths, int(paths)))

    @property
    def cost_of_a_path(self) -> int:
        """A path takes a traced run, a watched plain run, and the search for a point."""
        return 4 * self.cost + budgets.CALLS_FOR_A_POINT

    @cached_property
    def _with_open_draws(self) -> Space:
        """Where some randomness has no exact odds, what is true whatever it draws is true on average too."""
        draws = len(self.graph.agents) + SPARE_DRAWS
        for_flips, for_floats = (replace(self.space, draws=draws, draws_are_flips=flips) for flips in (True, False))
        for space in (self.space, for_flips):
            if not isinstance(attempt(self._traced(space).tree, None), NoOdds):
                return space
        return for_floats


def is_on_support(prior: Prior, report: Number) -> bool:
    return report in dict(prior.atoms) if prior.is_finite else prior.lowest <= report <= prior.highest
