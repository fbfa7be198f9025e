"""The search itself: Z3 on small markets where the question fits, then generated cases of growing size."""

from __future__ import annotations

import itertools
import random
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from mechanisms.core.definition import Mechanism
from mechanisms.core.market import Graph, Market, labelled_graphs
from properties.participation import FEASIBLE
from properties.shapes import ExpectationProperty, GainsProperty, IncentiveProperty, Property, is_of_every_outcome
from verify.engines.plain.runs import Broken, Runs
from verify.engines.proof.symbolic import Symbolic
from verify.jobs.check.fitting import fitted
from verify.jobs.check.replay import replay
from verify.jobs.check.scope import Scope
from verify.jobs.check.setting import SEEDS, Setting
from verify.jobs.options import Options
from verify.jobs.search.generation import Shape, Sizes, balanced, draw_case
from verify.jobs.search.leads import Leads
from verify.jobs.search.moves import admitted, mutate, shifted, shrinking
from verify.jobs.search.scores import Scored, score, seeks_ratio
from verify.results.counterexample import Counterexample
from verify.results.signals import NeedsPriors, NoOdds, NotAFunction, Undecided, Untraceable
from verify.results.witness import Witness
from verify.solvers.prover import Prover
from verify.tracing.model import Model
from verify.tracing.space import Space
from verify.user_code.quiet import quiet

MAX_Z3_AGENTS = 6
MAX_Z3_GRAPHS = 32
MAX_Z3_CELLS = 2_000
CASES_PER_ROUND = 100
LEADS_PER_ROUND = 60
CLIMBS_PER_ROUND = 3

# Effort counts runs of the mechanism. Rounds, climbs and the hunt for a worst ratio end by effort and not by the
# clock, so that a seed's answer is the same on any machine that is fast enough to finish.
EFFORT_PER_CASE = 6
EFFORT_PER_ROUND = 1_500
EFFORT_PER_CLIMB = 700
EFFORT_PER_SECOND = 900


@dataclass(frozen=True)
class Progress:
    """All that is known so far, so that the latest one stands if the hunt is cut off."""

    solved_graphs: int = 0
    cases: int = 0
    largest: int = 0
    found: Counterexample | None = None
    worst: Counterexample | None = None
    failure: Counterexample | None = None
    obstacle: str | None = None


@dataclass(frozen=True)
class Plan:
    mechanism: Mechanism
    claim: Property
    sizes: Sizes
    any_graph: bool
    seed: int
    seconds: float

    def __call__(self, _: object) -> Iterator[Progress]:
        with quiet():
            hunt = _Hunt(self._fitted())
            try:
                yield from hunt.steps()
            except (NotAFunction, NoOdds) as reason:
                yield replace(
                    hunt.progress, obstacle=f"The mechanism is not a function of its input and its coins: {reason}."
                )

    def _fitted(self) -> Plan:
        """With the type of number that the code takes."""
        graph = Graph(*min(self.sizes, key=lambda size: abs(size[0] - 2) + abs(size[1] - 2)))
        scope = replace(Scope.of(Options(), self.mechanism.domain), engine="exhaustive")
        return replace(self, mechanism=fitted(Setting(self.mechanism, graph, scope, Prover())).mechanism)


class _Hunt:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._claim = plan, plan.claim
        self.progress = Progress()
        self._deadline = time.monotonic() + 0.85 * plan.seconds  # the rest is for shrinking
        self._effort = 0
        self._seeks_ratio = seeks_ratio(plan.claim)
        self._needs_priors = plan.claim.is_bayesian
        claim = plan.claim
        self._leads = Leads(plan.mechanism, claim) if isinstance(claim, IncentiveProperty) and claim.interim else None
        self._record: Scored | None = None
        self._needs_seeds = False

    def steps(self) -> Iterator[Progress]:
        for number, sizes in enumerate(self._levels()):
            self._round(sizes, f"{self._plan.seed} {number}")
            yield self._news()
        yield self._news()
        if self._record and (self._seeks_ratio or self._record.score <= 0):
            for _ in shrinking(self._record.case, self._still_as_bad):
                yield self._news()

    def _levels(self) -> Iterator[Sizes]:
        """The sizes to try, over and over. Most faults show in small markets, so those come round most often."""
        levels = [tuple(group) for _, group in itertools.groupby(self._plan.sizes, key=sum)]
        unsettled: list[Sizes] = []
        for sizes in levels:
            if not self._is_over() and not self._settled_by_z3(sizes):
                unsettled.append(sizes)
                yield sizes
        for cycle in itertools.count(1):
            if self._is_over() or not unsettled:
                return
            # 2 x 2 is the least market with competition on both sides.
            yield from (sizes for sizes in unsettled if cycle % (1 + abs(sum(sizes[0]) - 4)) == 0)

    def _is_over(self) -> bool:
        if self._seeks_ratio and self._effort > EFFORT_PER_SECOND * self._plan.seconds:
            return True
        is_settled = self._record is not None and self._record.score <= 0
        return is_settled or self.progress.failure is not None or time.monotonic() > self._deadline

    def _settled_by_z3(self, sizes: Sizes) -> bool:
        """Whether Z3 finds that these sizes hold nothing more. A counterexample of its own is recorded."""
        if self._claim.is_bayesian or sum(sizes[0]) > MAX_Z3_AGENTS:
            return False
        each = MAX_Z3_GRAPHS if self._plan.any_graph else 1
        graphs = [graph for size in sizes for graph in itertools.islice(labelled_graphs(*size), each)]
        try:
            for graph in graphs:
                model = Model(self._plan.mechanism, Space(graph, self._plan.mechanism.domain), max_cells=MAX_Z3_CELLS)
                threats = itertools.chain.from_iterable(map(Symbolic(model, Prover()).threats, (self._claim, FEASIBLE)))
                if threat := next(threats, None):
                    if not model.read_priors:
                        self._visit(threat.witness(Market(graph)))
                    return False
                self.progress = replace(self.progress, solved_graphs=self.progress.solved_graphs + 1)
        except (NeedsPriors, Undecided, Untraceable):
            return False
        is_every_graph = not self._plan.any_graph or all(2 ** (n * m) - 1 <= each for n, m in sizes)
        return is_every_graph and not self._seeks_ratio

    def _round(self, sizes: Sizes, seed: str) -> None:
        """Generate cases, and then climb from the most promising."""
        claim, chance = self._claim, random.Random(seed)
        has_lie = isinstance(claim, IncentiveProperty)
        shape = Shape(sizes, self._plan.any_graph, self._needs_priors, not claim.is_bayesian, has_lie)
        promising: list[Scored] = []
        drawn = (shifted(draw_case(shape, chance), self._plan.mechanism.domain) for _ in range(CASES_PER_ROUND))
        for cases in (self._around_leads(sizes, chance), drawn):
            limit = self._effort + EFFORT_PER_ROUND
            for case in cases:
                if self._is_over() or self._effort > limit or shape.priors != self._needs_priors:
                    break
                if scored := self._visit(case):
                    promising.append(scored)
        starts = sorted(promising, key=lambda scored: scored.score)
        if self._seeks_ratio and self._record:
            starts = [*starts[:1], self._record]
        for start in starts[:CLIMBS_PER_ROUND]:
            self._climb(start, chance)

    def _around_leads(self, sizes: Sizes, chance: random.Random) -> Iterator[Witness]:
        if self._leads:
            for _ in range(LEADS_PER_ROUND):
                yield from self._leads.around(Graph(*chance.choice([balanced(sizes), *sizes])), chance)

    def _climb(self, best: Scored, chance: random.Random) -> None:
        limit = self._effort + EFFORT_PER_CLIMB
        while self._effort < limit and not self._is_over():
            if (scored := self._visit(mutate(best.case, chance))) and scored.score <= best.score:
                best = scored

    def _visit(self, case: Witness) -> Scored | None:
        case = admitted(case, self._plan.mechanism.domain)
        if self._needs_seeds:
            case = replace(case, market=case.market.on(seed=self.progress.cases % len(SEEDS)))
        largest = max(self.progress.largest, len(case.market.graph.agents))
        self.progress = replace(self.progress, cases=self.progress.cases + 1, largest=largest)
        try:
            scored = self._score(case)
        except NeedsPriors:
            self._needs_priors = True
            return None
        except NoOdds:
            if self._needs_seeds or not is_of_every_outcome(self._claim):
                raise
            self._needs_seeds = True
            return None
        except Broken as error:
            failure = Witness(case.market, error.profile)
            *_, failure = failure, *shrinking(failure, lambda other: other if self._replay(FEASIBLE, other) else None)
            self.progress = replace(self.progress, failure=self._replay(FEASIBLE, failure))
            return None
        if scored and (self._record is None or scored.score < self._record.score):
            self._record = scored
        return scored

    def _score(self, case: Witness) -> Scored | None:
        runs = Runs(self._plan.mechanism, case.market)
        self._effort += EFFORT_PER_CASE
        scored = score(self._claim, runs, case)
        if not is_of_every_outcome(self._claim):  # there, one bad run is enough
            runs.confirm_function()
        self._effort += runs.count
        return scored

    def _still_as_bad(self, case: Witness) -> Witness | None:
        if admitted(case, self._plan.mechanism.domain) != case:
            return None
        with suppress(Broken, NeedsPriors, NoOdds):
            if (scored := self._score(case)) and self._record and scored.score <= self._record.score:
                self._record = scored
                return scored.case
        return None

    def _news(self) -> Progress:
        """The progress so far, with the record replayed."""
        if not self._record or (self._record.score > 0 and not self._seeks_ratio):
            return self.progress
        lowest, case = self._record
        if found := self._replay(self._claim, case):
            return replace(self.progress, found=found)
        assert isinstance(self._claim, GainsProperty | ExpectationProperty)
        # No counterexample, so describe the market as one to a claim that asks too much of it.
        worst = self._replay(replace(self._claim, share=lowest + 1), case)
        assert worst
        headline = "Gains from trade are {achieved}, against {benchmark}: a ratio of {ratio}.".format(**worst.figures)
        return replace(self.progress, worst=replace(worst, headline=headline))

    def _replay(self, claim: Property, witness: Witness) -> Counterexample | None:
        with suppress(NeedsPriors, NoOdds):
            found = replay(self._plan.mechanism, claim, witness)
            return found and replace(found, is_from_grid=True)
        return None
