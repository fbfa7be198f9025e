"""The tasks of a search: the judge where the question fits, rounds of the tester's cases, descents, and shrinking."""

import itertools
import math
import random
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from mechanisms.model.exact import ZERO, ratio
from mechanisms.model.market import Graph, Groups, Market, labelled_graphs
from mechanisms.model.priors import Prior
from properties.participation import FEASIBLE
from properties.shapes import ExpectationProperty, Property
from verify import budgets
from verify.checking.deciding import decide
from verify.checking.instance import Instance
from verify.checking.more_priors import is_among_her_types
from verify.checking.outcomes import is_whole
from verify.checking.preparing import prepare
from verify.checking.refuting import confirmed, undecided
from verify.checking.thick_markets import in_large_markets
from verify.commands.search.descent import Descent
from verify.commands.search.estimates import Estimator
from verify.commands.search.power_laws import LogMarket, log_markets_near
from verify.commands.search.schedule import Findings, Search, SearchTask
from verify.commands.search.solving import on_small_priors
from verify.loading.quiet import quiet
from verify.results.counterexample import Counterexample
from verify.results.decisions import Refuted
from verify.results.signals import Endless, NeedsPriors, NoOdds, NotAFunction, Signal, Undecided, Untraceable
from verify.results.witness import Tolerance, Witness
from verify.tester.cases import Case, CaseGenerator
from verify.tester.edits import is_small
from verify.tester.markets import Sizes, draw_graph
from verify.tester.ratios import Scored, described, scored
from verify.tester.replay import is_within, replay
from verify.tester.runs import Broken, Runs
from verify.tester.shrinking import minimise, simplest
from verify.tester.tester import Tester
from verify.tester.violations import violation_at
from verify.trusted.kernel.theorem import Theorem

STEPS_PER_INTERVAL = 4

COST_PER_CASE = 6


def made_finite(market: Market) -> Market:
    """Put the middles of even steps in place of each interval."""
    shares = [ratio(2 * k + 1, 2 * STEPS_PER_INTERVAL) for k in range(STEPS_PER_INTERVAL)]
    priors = (p if p.is_finite else Prior.finite(map(p.quantile, shares), signed=True) for p in market.priors)
    return Market(market.graph, tuple(priors))


class Hunter:
    """It runs tasks in a worker. It keeps what is slow to make, and nothing that could change a later task's result."""

    def __init__(self, search: Search) -> None:
        self._given = search
        self.deadline = time.monotonic() + 0.85 * search.seconds  # the rest is for shrinking
        self._estimators: dict[Graph, Estimator | None] = {}

    def __call__(self, task: SearchTask) -> Iterator[Findings]:
        if task.kind != "shrinking" and time.monotonic() > self.deadline:
            return
        with quiet():
            hunt = _Hunt(self, task)
            try:
                yield from hunt.steps()
            except Undecided:
                yield hunt.progress
            except (NotAFunction, NoOdds, Endless) as reason:
                fatal = reason if isinstance(reason, Endless) else NotAFunction(reason)
                yield replace(hunt.progress, obstacle=" ".join(undecided(fatal).notes.values()))

    @cached_property
    def search(self) -> Search:
        """Its mechanism has the type of number that the code takes."""
        given = self._given
        return replace(given, scope=replace(given.scope, mechanism=prepare(given.mechanism)))

    def estimator(self, graph: Graph) -> Estimator | None:
        """Give None for code that only plain runs can score."""
        assert isinstance(self.search.claim, ExpectationProperty)
        if graph not in self._estimators:
            self._estimators[graph] = None
            with suppress(Signal):
                if not self.search.mechanism.domain.ranges:
                    self._estimators[graph] = Estimator(self.search.mechanism, self.search.claim, graph)
        return self._estimators[graph]


class _Hunt:
    def __init__(self, hunter: Hunter, task: SearchTask) -> None:
        self._hunter, self._task, self._search, self._claim = hunter, task, hunter.search, hunter.search.claim
        self.progress = Findings()
        self._chance = random.Random(f"{self._search.seed} {task.name}")
        self._cost = 0
        self._record = task.record

    def steps(self) -> Iterator[Findings]:
        task, start = self._task, self._search.start
        if task.kind == "unknown types":
            self._on_small_priors()
        if task.kind == "in order":
            self._in_order()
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
        yield self._new_findings()
        if self._record and (task.kind == "shrinking" or self._record.score <= 0):
            limit = self._cost + (
                budgets.RUNS_TO_SHRINK_A_RATIO if self._record.score > 0 else budgets.RUNS_TO_SHRINK_A_FAULT
            )
            lot = self._search.mechanism.domain.lot
            for _ in minimise(self._record.case, self._still_as_bad, lot, lambda: self._cost <= limit):
                yield self._new_findings()
            yield self._with_few_types(self._new_findings())

    def _is_over(self) -> bool:
        is_settled = self._record is not None and self._record.score <= 0
        return is_settled or self.progress.is_final or time.monotonic() > self._hunter.deadline

    def _on_small_priors(self) -> None:
        assert self._task.graph
        for witness in on_small_priors(self._search, self._task.graph, self._task.budget):
            if witness is None:
                self.progress = replace(self.progress, solved_shapes=self.progress.solved_shapes + 1)
            elif self._claim.is_a_ratio:
                self._visit(witness)
            else:
                self._record = Scored(ZERO, witness)
            if self._is_over():
                return

    def _in_order(self) -> None:
        assert self._task.graph
        instance = Instance(self._search.scope, self._task.graph, is_beyond_scope=True)
        for claim in (FEASIBLE, self._claim):
            if not self._is_over() and isinstance(refuted := in_large_markets(instance, claim), Refuted):
                self._take(claim, refuted.counterexample)

    def _groups(self, graph: Graph) -> Groups:
        return self._search.scope.assumption.groups(graph)

    def _is_settled(self, sizes: Sizes) -> bool:
        """Say whether the judge proves that these sizes hold nothing more. A counterexample of its own is recorded."""
        search = self._search
        most = budgets.AGENTS_SOLVED_IF_HARD if search.scope.is_hard_to_solve(self._claim) else budgets.AGENTS_SOLVED
        if self._claim.is_bayesian or sum(sizes[0]) > most:
            return False
        each = budgets.GRAPHS_SOLVED if search.any_graph else 1
        graphs = [graph for size in sizes for graph in itertools.islice(labelled_graphs(*size), each)]
        for graph in [search.start.graph] if search.start else graphs:
            instance = Instance(search.scope, graph, peers=len(graphs), max_paths=budgets.PATHS_SOLVED)
            for claim in (FEASIBLE, self._claim):
                outcome = decide(instance, claim)
                if isinstance(outcome, Refuted):
                    self._take(claim, outcome.counterexample)
                if not (isinstance(outcome, Theorem) and is_whole(outcome) and outcome.extent.priors != "listed"):
                    return False
            self.progress = replace(self.progress, solved_graphs=self.progress.solved_graphs + 1)
        is_every_graph = not search.any_graph or all(2 ** (n * m) - 1 <= each for n, m in sizes)
        return is_every_graph and not self._claim.is_a_ratio

    def _take(self, claim: Property, found: Counterexample) -> None:
        if claim is not self._claim:
            self.progress = replace(self.progress, failure=found)
        elif self._claim.is_a_ratio and found.domain == self._search.mechanism.domain:
            self._visit(found.witness)
        else:
            self.progress = replace(self.progress, record=Scored(ZERO, found.witness), found=found)

    def _round(self) -> None:
        """Run the tester's cases, on graphs of these sizes or on that of the given market."""
        search, task, record = self._search, self._task, self._record
        graph = search.start.graph if search.start else Graph(*min(task.sizes, key=lambda size: abs(size[0] - size[1])))
        instance, seed = Instance(search.scope, graph), f"{search.seed} {task.name} "
        limits = replace(instance.limits, sizes=() if search.start else task.sizes, keeps_graph=False, seed=seed)
        tester = Tester(search.mechanism, graph, limits, instance.log)
        starts = [market for market in (search.start, record and record.case.market) if market and market.has_priors]
        for claim in (self._claim, FEASIBLE):
            budget = budgets.ROUND if claim is self._claim else budgets.ROUND.among(4)
            if finding := tester.fault(claim, budget, list(self._on_its_types()), list(filter(is_small, starts))):
                refuted = confirmed(instance.running(finding.mechanism), claim, [finding.witness], on_grid=True)
                self._take(claim, refuted.counterexample)
            if self._is_over():
                break
        testing = instance.log[self._claim]
        self._count_cases(graph, testing.cases, testing.rejected)
        if testing.lowest and not self.progress.is_final:
            self._visit(testing.lowest.case)

    def _on_its_types(self) -> Iterator[Case]:
        """Yield some cases whose reports are types of the given market's."""
        market, generator = self._search.start, CaseGenerator(self._search.mechanism)
        for _ in range(budgets.CASES_FROM_THE_MARKET if market else 0):
            assert market
            profile = tuple(self._chance.choice(prior.atoms)[0] for prior in market.priors)
            yield Case(market.graph, profile, generator.scenario(market.graph, self._chance), profile)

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
                    self._count_cases(graph)
                    return estimated
            before = self._cost
            found = None if self._is_over() else self._visit(Witness(tried.exactly(domain)))
            return float(found.score) if found else math.inf, self._cost - before or math.inf

        profiles = budgets.MAX_TRACED_PROFILES if estimator else budgets.MAX_UNTRACED_PROFILES
        descent = Descent(estimate, profiles, self._chance, self._hunter.deadline)
        best = (
            descent.onward(starts, task.budget) if starts else descent.afresh(graph, self._groups(graph), task.budget)
        )
        if estimator and best.ratio < (self._record.score if self._record else math.inf):
            self._visit(Witness(descent.pruned(best).market.exactly(domain)))
        self.progress = replace(self.progress, descents=(best,))

    def _count_cases(self, graph: Graph, cases: int = 1, rejected: int = 0) -> None:
        counted = Findings(cases=cases, rejected=rejected, largest=len(graph.agents) if cases else 0)
        self.progress = self.progress.then(counted)

    def _visit(self, case: Witness) -> Scored | None:
        mechanism, market = self._search.mechanism, case.market
        if mechanism.domain.ranges and not market.scenario.parameters:
            scenario = CaseGenerator(mechanism).scenario(market.graph, self._chance)
            case = replace(case, market=replace(market, scenario=scenario))
        if not (is_within(mechanism.domain, case) and self._meets_assumption(market)):
            self._cost += 1
            return None
        self._count_cases(market.graph)
        try:
            found = self._score(case)
        except Broken as error:
            failure = Witness(case.market, error.profile)
            failure = simplest(FEASIBLE, mechanism, failure, lambda _: True, runs=budgets.RUNS_TO_SHRINK_A_RATIO)
            self.progress = replace(self.progress, failure=self._replay(FEASIBLE, failure))
            return None
        if found and (self._record is None or found.score < self._record.score):
            self._record = found
        return found

    def _meets_assumption(self, market: Market) -> bool:
        is_met = not market.has_priors or self._search.scope.assumption.admits(market)
        self._count_cases(market.graph, 0, not is_met)
        return is_met

    def _score(self, case: Witness) -> Scored | None:
        runs = Runs(self._search.mechanism, case.market, tolerance=Tolerance.NOISE)
        if self._claim.is_a_ratio:
            found = scored(self._claim, runs, case)
        else:
            found = Scored(ZERO, witness) if (witness := violation_at(self._claim, runs, case)) else None
        runs.confirm_function()
        self._cost += COST_PER_CASE + runs.count * max(1, runs.outcomes // 2)
        return found

    def _still_as_bad(self, case: Witness) -> Witness | None:
        assert self._record
        if self._claim.is_bayesian and is_among_her_types(self._record.case):  # and so it should stay
            case = Witness(case.market)
        if self._is_allowed(case):
            with suppress(Broken, NeedsPriors, NoOdds):
                if (found := self._score(case)) and found.score <= self._record.score:
                    self._record = found
                    return found.case
        return None

    def _is_allowed(self, case: Witness) -> bool:
        is_assumed = not case.market.has_priors or self._search.scope.assumption.admits(case.market)
        return is_assumed and is_within(self._search.mechanism.domain, case)

    def _new_findings(self) -> Findings:
        """Give the progress so far, with the record replayed."""
        record, mechanism = self._record, self._search.mechanism
        if not record or record is self._task.record:
            return self.progress
        if found := self._replay(self._claim, record.case):
            return replace(self.progress, record=record, found=found)
        return replace(self.progress, record=record, worst=described(self._claim, mechanism, record))

    def _with_few_types(self, findings: Findings) -> Findings:
        """The lowest ratio may take many types. A counterexample is shown with only as many as it needs."""
        record, mechanism = self._record, self._search.mechanism
        if not record or is_small(record.case.market) or not (found := self._replay(self._claim, record.case)):
            return findings
        short = simplest(self._claim, mechanism, record.case, self._is_allowed, runs=budgets.RUNS_TO_SHRINK_A_RATIO)
        worst = described(self._claim, mechanism, record) if self._claim.is_a_ratio and short != record.case else None
        return replace(findings, record=record, found=self._replay(self._claim, short) or found, worst=worst)

    def _replay(self, claim: Property, witness: Witness) -> Counterexample | None:
        with suppress(NeedsPriors, NoOdds):
            found = replay(self._search.mechanism, claim, witness)
            return found and replace(found, is_from_grid=True)
        return None
