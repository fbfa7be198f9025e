"""The tasks of a search: Z3 where the question fits, generated cases, climbs from them, and shrinking."""

from __future__ import annotations

import itertools
import math
import random
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import cast

from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Graph, Market, labelled_graphs
from properties.participation import FEASIBLE
from properties.shapes import ExpectationProperty, GainsProperty, JointLieProperty, Property
from verify.goals.copies import Groups
from verify.jobs.search.descent import Descent
from verify.jobs.search.estimates import Estimator
from verify.jobs.search.generation import Sizes, draw_graph, draw_priors, with_some_types
from verify.jobs.search.moves import admitted, alike, mutate
from verify.jobs.search.power_laws import LogMarket, log_markets_near
from verify.jobs.search.schedule import Findings, Search, SearchTask
from verify.jobs.search.scores import Scored, score
from verify.jobs.search.solving import on_small_priors
from verify.judge.deciding import decide
from verify.judge.instance import Instance
from verify.judge.outcomes import is_whole
from verify.judge.preparing import prepare
from verify.judge.small_priors import is_among_her_types
from verify.kernel.theorem import Theorem
from verify.results.counterexample import Counterexample
from verify.results.decisions import Refuted
from verify.results.layout import readable
from verify.results.signals import Endless, NeedsPriors, NoOdds, NotAFunction, Signal, Untraceable
from verify.results.witness import GRID_SEEDS, Witness
from verify.testing.averages import against_benchmark
from verify.testing.cases import CaseGenerator
from verify.testing.edits import is_small
from verify.testing.replay import is_within, replay
from verify.testing.runs import Broken, Runs
from verify.testing.shrinking import minimise
from verify.testing.simplest import simplest
from verify.user_code.quiet import quiet
from verify.user_code.watcher import Watcher

MAX_Z3_AGENTS = 6
MAX_Z3_AGENTS_WITH_SIZES_OR_JOINT_LIES = 3
MAX_Z3_GRAPHS = 32
MAX_Z3_PATHS = 2_000
CASES_PER_ROUND = 100
CLIMBS_PER_ROUND = 3

# Cost counts runs of the mechanism. Rounds and climbs end by cost and not by the clock, so that a seed's answer
# is the same on any machine that is fast enough to finish.
COST_PER_CASE = 6
COST_PER_ROUND = 1_500
COST_PER_CLIMB = 700
COST_OF_THE_LARGEST_CASE = 2_000  # of those that are generated, or one could take all the time
COST_OF_SHRINKING_A_RATIO, COST_OF_SHRINKING_A_FAULT = 5_000, 40_000

MAX_TRACED_PROFILES = 6_400
MAX_UNTRACED_PROFILES = 144


class Hunter:
    """Runs tasks in a worker. It keeps what is slow to make, and nothing that could change a later task's result."""

    def __init__(self, search: Search) -> None:
        self._given = search
        self.deadline = time.monotonic() + 0.85 * search.seconds  # the rest is for shrinking
        self._cases: dict[Graph, CaseGenerator] = {}
        self._estimators: dict[Graph, Estimator | None] = {}

    def __call__(self, task: SearchTask) -> Iterator[Findings]:
        if task.kind != "shrinking" and time.monotonic() > self.deadline:
            return
        with quiet():
            hunt = _Hunt(self, task)
            try:
                yield from hunt.steps()
            except (NotAFunction, NoOdds) as reason:
                yield replace(
                    hunt.progress, obstacle=f"The mechanism is not a function of its input and its coins: {reason}."
                )
            except Endless as reason:
                yield replace(hunt.progress, obstacle=f"A run was stopped: {reason}.")

    @cached_property
    def search(self) -> Search:
        """With the type of number that the code takes."""
        given = self._given
        return replace(given, scope=replace(given.scope, mechanism=prepare(given.mechanism)))

    @cached_property
    def _constants(self) -> list[object]:
        instance = Instance(self.search.scope, Graph(*self.search.sizes[0]))
        with suppress(Signal):
            instance.tester.warm_up()
        return list(Watcher.of(instance.mechanism).constants())

    def cases_on(self, graph: Graph) -> CaseGenerator:
        if graph not in self._cases:
            self._cases[graph] = CaseGenerator(self.search.mechanism, graph, self._constants)
        return self._cases[graph]

    def estimator(self, graph: Graph) -> Estimator | None:
        """None for code that only plain runs can score."""
        assert isinstance(self.search.claim, ExpectationProperty)
        if graph not in self._estimators:
            self._estimators[graph] = None
            with suppress(Signal):
                if not self.search.mechanism.domain.ranges:
                    self._estimators[graph] = Estimator(self.search.mechanism, self.search.claim, graph)
        return self._estimators[graph]


class _Hunt:
    """One task."""

    def __init__(self, hunter: Hunter, task: SearchTask) -> None:
        self._hunter, self._task, self._search, self._claim = hunter, task, hunter.search, hunter.search.claim
        self.progress = Findings()
        self._chance = random.Random(f"{self._search.seed} {task.name}")
        self._cost = 0
        self._seeks_ratio = self._claim.is_a_ratio
        self._needs_priors = self._claim.is_bayesian
        self._record = task.record
        self._needs_seeds = False

    def steps(self) -> Iterator[Findings]:
        task, start = self._task, self._search.start
        if task.kind == "unknown types":
            self._on_small_priors()
        if task.kind == "survey" and start and self._claim.is_bayesian:
            self._visit(Witness(start))
        if task.kind == "survey" and not self._is_over() and not self._is_settled(task.sizes):
            self.progress = replace(self.progress, unsettled=(task.sizes,))
            self._round()
        elif task.kind == "round":
            self._round()
        elif task.kind == "descent":
            self._descend()
        if self.progress.found:  # the judge has made it simple already
            yield self.progress
            return
        yield self._news()
        if self._record and (task.kind == "shrinking" or self._record.score <= 0):
            limit = self._cost + (COST_OF_SHRINKING_A_RATIO if self._record.score > 0 else COST_OF_SHRINKING_A_FAULT)
            lot = self._search.mechanism.domain.lot
            for _ in minimise(self._record.case, self._still_as_bad, lot, lambda: self._cost <= limit):
                yield self._news()

    def _is_over(self) -> bool:
        is_settled = self._record is not None and self._record.score <= 0
        return is_settled or self.progress.is_final or time.monotonic() > self._hunter.deadline

    def _on_small_priors(self) -> None:
        assert self._task.graph
        for witness in on_small_priors(self._search, self._task.graph, self._task.budget):
            if witness is None:
                self.progress = replace(self.progress, solved_shapes=self.progress.solved_shapes + 1)
            elif self._seeks_ratio:
                self._visit(witness)
            else:
                self._record = Scored(ZERO, witness)
            if self._is_over():
                return

    def _groups(self, graph: Graph) -> Groups:
        return self._search.scope.assumption.groups(graph)

    def _is_settled(self, sizes: Sizes) -> bool:
        """Whether the judge proves that these sizes hold nothing more. A counterexample of its own is recorded."""
        search = self._search
        is_hard = search.scope.has_sizes or isinstance(self._claim, JointLieProperty)
        most = MAX_Z3_AGENTS_WITH_SIZES_OR_JOINT_LIES if is_hard else MAX_Z3_AGENTS
        if self._claim.is_bayesian or sum(sizes[0]) > most:
            return False
        each = MAX_Z3_GRAPHS if search.any_graph else 1
        graphs = [graph for size in sizes for graph in itertools.islice(labelled_graphs(*size), each)]
        for graph in [search.start.graph] if search.start else graphs:
            instance = Instance(search.scope, graph, peers=len(graphs), max_paths=MAX_Z3_PATHS)
            for claim in (FEASIBLE, self._claim):
                outcome = decide(instance, claim)
                if isinstance(outcome, Refuted):
                    self._take(claim, outcome.counterexample)
                if not (isinstance(outcome, Theorem) and is_whole(outcome) and outcome.extent.priors != "listed"):
                    return False
            self.progress = replace(self.progress, solved_graphs=self.progress.solved_graphs + 1)
        is_every_graph = not search.any_graph or all(2 ** (n * m) - 1 <= each for n, m in sizes)
        return is_every_graph and not self._seeks_ratio

    def _take(self, claim: Property, found: Counterexample) -> None:
        if claim is not self._claim:
            self.progress = replace(self.progress, failure=found)
        elif self._seeks_ratio and found.domain == self._search.mechanism.domain:
            self._visit(found.witness)
        else:
            self.progress = replace(self.progress, record=Scored(ZERO, found.witness), found=found)

    def _round(self) -> None:
        """Generate cases, and then climb from the most promising."""
        has_priors, limit = self._needs_priors, self._cost + COST_PER_ROUND
        promising: list[Scored] = []
        for _ in range(CASES_PER_ROUND):
            if self._is_over() or self._cost > limit:
                break
            if scored := self._visit(self._drawn(), is_generated=True):
                promising.append(scored)
            if self._needs_priors != has_priors:  # it has turned out to read them
                self._round()
                return
        starts = sorted(promising, key=lambda scored: scored.score)
        if self._seeks_ratio and self._record and is_small(self._record.case.market):
            starts = [*starts[:1], self._record]
        for start in starts[:CLIMBS_PER_ROUND]:
            self._climb(start, self._chance)

    def _drawn(self) -> Witness:
        search, start, chance = self._search, self._search.start, self._chance
        graph = start.graph if start else draw_graph(self._task.sizes, search.any_graph, chance)
        cases = self._hunter.cases_on(graph)
        case, priors = cases.draw(chance, is_plain=chance.random() < 1 / 3), None
        if self._needs_priors and start and is_small(start) and chance.random() < 1 / 4:
            priors = start.priors
        elif self._needs_priors:
            priors = draw_priors(graph, search.mechanism.domain, case.prices, chance)
        market = Market(graph, priors, case.scenario)
        if self._claim.is_bayesian:
            return Witness(market)
        if source := (market if priors else start):
            case = case._replace(profile=with_some_types(case.profile, source, chance))
        return next(cases.lies(self._claim, case, market, chance))

    def _climb(self, best: Scored, chance: random.Random) -> None:
        limit, groups = self._cost + COST_PER_CLIMB, self._groups(best.case.market.graph)
        while self._cost < limit and not self._is_over():
            scored = self._visit(mutate(best.case, groups, chance), is_generated=True)
            if scored and scored.score <= best.score:
                best = scored

    def _descend(self) -> None:
        """Steer priors of many types by estimates, and then score the last of them exactly."""
        task, search, domain = self._task, self._search, self._search.mechanism.domain
        if task.start:
            starts = [task.start.market]
        elif search.start:
            starts = log_markets_near(search.start, self._groups(search.start.graph), domain)
        else:
            starts = []
        graph = starts[0].graph if starts else draw_graph(task.sizes, search.any_graph, self._chance)
        estimator = self._hunter.estimator(graph)
        has_rules = bool(search.scope.assumption.rules)

        def estimate(tried: LogMarket) -> tuple[float, float]:
            if has_rules and not self._meets_assumption(tried.exactly(domain)):
                return math.inf, COST_PER_CASE
            with suppress(Untraceable):
                if estimator:
                    estimated = estimator.ratio(tried.atoms(domain))
                    self._count_case(graph)
                    return estimated
            before = self._cost
            scored = None if self._is_over() else self._visit(Witness(tried.exactly(domain)), is_generated=True)
            return float(scored.score) if scored else math.inf, self._cost - before or math.inf

        profiles = MAX_TRACED_PROFILES if estimator else MAX_UNTRACED_PROFILES
        descent = Descent(estimate, profiles, self._chance, self._hunter.deadline)
        best = (
            descent.onward(starts, task.budget) if starts else descent.afresh(graph, self._groups(graph), task.budget)
        )
        if estimator and best.ratio < (self._record.score if self._record else math.inf):
            self._visit(Witness(descent.pruned(best).market.exactly(domain)))
        self.progress = replace(self.progress, descents=(best,))

    def _count_case(self, graph: Graph) -> None:
        largest = max(self.progress.largest, len(graph.agents))
        self.progress = replace(self.progress, cases=self.progress.cases + 1, largest=largest)

    def _visit(self, case: Witness, *, is_generated: bool = False) -> Scored | None:
        case = admitted(alike(case, self._groups(case.market.graph)), self._search.mechanism.domain)
        if self._search.mechanism.domain.ranges and not case.market.scenario.parameters:
            case = replace(
                case,
                market=replace(case.market, scenario=self._hunter.cases_on(case.market.graph).scenario(self._chance)),
            )
        if not self._is_in_domain(case) or not self._meets_assumption(case.market):
            self._cost += 1
            return None
        if self._needs_seeds:
            case = replace(case, market=case.market.on(seed=self.progress.cases % GRID_SEEDS))
        try:
            runs = Runs(self._search.mechanism, case.market)
            if is_generated and self._is_too_large(runs):
                self._cost += COST_PER_CASE + self._cost_of_a_profile(runs)
                return None
            self._count_case(case.market.graph)
            scored = self._score(case, runs)
        except NeedsPriors:
            self._needs_priors = True
            return None
        except NoOdds:
            if self._needs_seeds or not self._claim.is_of_every_outcome:
                raise
            self._needs_seeds = True
            return None
        except Broken as error:
            failure = Witness(case.market, error.profile)
            failure = simplest(
                FEASIBLE, self._search.mechanism, failure, lambda _: True, runs=COST_OF_SHRINKING_A_RATIO
            )
            self.progress = replace(self.progress, failure=self._replay(FEASIBLE, failure))
            return None
        if scored and (self._record is None or scored.score < self._record.score):
            self._record = scored
        return scored

    def _is_in_domain(self, case: Witness) -> bool:
        return is_within(self._search.mechanism.domain, case)

    def _meets_assumption(self, market: Market) -> bool:
        is_met = not market.has_priors or self._search.scope.assumption.admits(market)
        self.progress = replace(self.progress, rejected=self.progress.rejected + (not is_met))
        return is_met

    def _is_too_large(self, runs: Runs) -> bool:
        """Markets near the user's own are as large as she made it."""
        if self._search.start or not self._claim.is_bayesian:
            return False
        profiles = math.prod(len(prior.atoms) for prior in runs.market.priors)
        return profiles * self._cost_of_a_profile(runs) > COST_OF_THE_LARGEST_CASE

    def _cost_of_a_profile(self, runs: Runs) -> int:
        """A sample of a prior of many types is a coin with as many outcomes, and each takes a run."""
        outcomes = len(runs.lottery(next(runs.market.profiles())[0])) if self._claim.is_bayesian else 1
        return max(1, outcomes // 2)

    def _score(self, case: Witness, runs: Runs) -> Scored | None:
        self._cost += COST_PER_CASE
        scored = score(self._claim, runs, case)
        if not self._claim.is_of_every_outcome:  # there, one bad run is enough
            runs.confirm_function()
        self._cost += runs.count * self._cost_of_a_profile(runs)
        return scored

    def _still_as_bad(self, case: Witness) -> Witness | None:
        assert self._record
        case = alike(case, self._groups(case.market.graph))
        if self._claim.is_bayesian and is_among_her_types(self._record.case):  # and so it should stay
            case = Witness(case.market)
        if case.size >= self._record.case.size or not self._is_in_domain(case):
            return None
        if case.market.has_priors and not self._search.scope.assumption.admits(case.market):
            return None
        with suppress(Broken, NeedsPriors, NoOdds):
            scored = self._score(case, Runs(self._search.mechanism, case.market))
            if scored and scored.score <= self._record.score:
                self._record = scored
                return scored.case
        return None

    def _news(self) -> Findings:
        """The progress so far, with the record replayed."""
        if not self._record or self._record is self._task.record or (self._record.score > 0 and not self._seeks_ratio):
            return self.progress
        lowest, case = self._record
        if found := self._replay(self._claim, case):
            return replace(self.progress, record=self._record, found=found)
        assert isinstance(self._claim, GainsProperty | ExpectationProperty)
        # No counterexample, so describe the market as one to a claim that asks too much of it.
        worst = self._replay(replace(self._claim, share=lowest + 1), case)
        assert worst
        got, target = (cast(Number, worst.figures[key]) for key in ("achieved", "benchmark"))
        if isinstance(self._claim, ExpectationProperty):
            headline = f"{against_benchmark(self._claim, got, target)}."
        else:
            headline = (
                f"Gains from trade are {readable(got)}, against {readable(target)}: a ratio of {readable(lowest)}."
            )
        return replace(self.progress, record=self._record, worst=replace(worst, headline=headline))

    def _replay(self, claim: Property, witness: Witness) -> Counterexample | None:
        with suppress(NeedsPriors, NoOdds):
            found = replay(self._search.mechanism, claim, witness)
            return found and replace(found, is_from_grid=True)
        return None
