"""The search itself: Z3 on small markets where the question fits, then generated cases of growing size."""

from __future__ import annotations

import itertools
import random
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from mechanisms.definition import Mechanism
from mechanisms.exact import Number
from mechanisms.market import Market, labelled_graphs
from properties.participation import FEASIBLE
from properties.shapes import ExpectationProperty, GainsProperty, IncentiveProperty, Property
from verify.checking.replay import replay
from verify.engines.averages import benchmark
from verify.engines.plain import Broken, Runs, first_violation, is_violated
from verify.engines.symbolic import Symbolic
from verify.engines.witness import Witness
from verify.hunting.cases import Enough, Shape, run_round
from verify.hunting.moves import mutate, shrink
from verify.reports.counterexample import Counterexample
from verify.running.quiet import quiet
from verify.running.signals import NeedsPriors, NotAFunction, Undecided, Untraceable
from verify.smt.prover import Prover
from verify.tracing.model import Model

MAX_Z3_AGENTS = 6
MAX_Z3_GRAPHS = 32
MAX_Z3_CELLS = 2_000
EXAMPLES_PER_ROUND = 150
CLIMBS_PER_ROUND = 150

# A hunt for the worst ratio has no natural end. It ends after this much effort for each second allowed, rather than
# by the clock, so that its answer can be repeated.
EFFORT_PER_SECOND = 1_200
EFFORT_PER_CASE = 8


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
    sizes: tuple[tuple[int, int], ...]
    any_graph: bool
    seed: int
    seconds: float

    def __call__(self, _: object) -> Iterator[Progress]:
        hunt = _Hunt(self)
        with quiet():
            try:
                yield from hunt.steps()
            except NotAFunction as reason:
                yield replace(
                    hunt.progress, obstacle=f"The mechanism is not a function of its input and its coins: {reason}."
                )


class _Hunt:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._claim = plan, plan.claim
        self.progress = Progress()
        self._deadline = time.monotonic() + 0.9 * plan.seconds  # the rest is for shrinking
        self._effort = 0
        self._seeks_ratio = isinstance(self._claim, GainsProperty) or bool(getattr(self._claim, "benchmark", None))
        self._needs_priors = self._claim.is_bayesian
        self._record: tuple[Number, Witness] | None = None  # the lowest ratio, or a violation at 0
        self._reported: Witness | None = None

    def steps(self) -> Iterator[Progress]:
        levels = [tuple(group) for _, group in itertools.groupby(self._plan.sizes, key=sum)]
        open_levels = []
        for sizes in levels:
            if self._is_over():
                return
            if not self._settled_by_z3(sizes):
                open_levels.append(sizes)
                yield from self._round(sizes, 0)
            yield from self._report()
        for number, sizes in enumerate(itertools.cycle(open_levels), 1):
            if self._is_over():
                return
            yield from self._round(sizes, number)

    def _is_over(self) -> bool:
        if self._seeks_ratio and self._effort > EFFORT_PER_SECOND * self._plan.seconds:
            return True
        is_settled = self._record is not None and self._record[0] <= 0
        return is_settled or self.progress.failure is not None or time.monotonic() > self._deadline

    def _settled_by_z3(self, sizes: tuple[tuple[int, int], ...]) -> bool:
        """Whether Z3 finds that these sizes hold nothing more. A counterexample of its own is recorded."""
        if self._claim.is_bayesian or sum(sizes[0]) > MAX_Z3_AGENTS:
            return False
        each = MAX_Z3_GRAPHS if self._plan.any_graph else 1
        graphs = [graph for size in sizes for graph in itertools.islice(labelled_graphs(*size), each)]
        try:
            for graph in graphs:
                model = Model(self._plan.mechanism, graph, max_cells=MAX_Z3_CELLS)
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

    def _round(self, sizes: tuple[tuple[int, int], ...], number: int) -> Iterator[Progress]:
        claim, seed = self._claim, f"{self._plan.seed} {number} {sizes}"
        shape = Shape(
            sizes, self._plan.any_graph, self._needs_priors, not claim.is_bayesian, isinstance(claim, IncentiveProperty)
        )
        scored: list[tuple[Number, Witness]] = []

        def visit(case: Witness) -> float | None:
            if self._is_over() or shape.priors != self._needs_priors:
                raise Enough
            score = self._visit(case)
            if score is None:
                return None
            scored.append((score, case))
            return -float(max(min(score, 10), -10))

        run_round(shape, EXAMPLES_PER_ROUND, seed, visit)
        if self._seeks_ratio and scored and self._record:
            self._climb(min(scored, key=lambda entry: entry[0]), random.Random(seed))
            self._climb(self._record, random.Random(seed))
        yield from self._report()

    def _climb(self, start: tuple[Number, Witness], chance: random.Random) -> None:
        lowest, case = start
        for _ in range(CLIMBS_PER_ROUND):
            if self._is_over():
                return
            candidate = mutate(case, chance)
            if (score := self._visit(candidate)) is not None and score <= lowest:
                lowest, case = score, candidate

    def _visit(self, case: Witness) -> Number | None:
        progress = self.progress
        self.progress = replace(
            progress, cases=progress.cases + 1, largest=max(progress.largest, len(case.market.graph.agents))
        )
        try:
            scored = self._score(case)
        except NeedsPriors:
            self._needs_priors = True
            return None
        except Broken as error:
            failure = shrink(Witness(case.market, error.profile), lambda w: w if self._replay(FEASIBLE, w) else None)
            self.progress = replace(self.progress, failure=self._replay(FEASIBLE, failure))
            return None
        if scored and (self._record is None or scored[0] < self._record[0]):
            self._record = scored
        return scored[0] if scored else None

    def _score(self, case: Witness) -> tuple[Number, Witness] | None:
        """The case's ratio; or, for a property that has none, 0 with a witness if it fails."""
        claim, runs = self._claim, Runs(self._plan.mechanism, case.market)
        scored: tuple[Number, Witness] | None
        if isinstance(claim, GainsProperty) and case.profile:
            scored = _ratio(case, *runs.gains_against(claim, case.profile))
        elif isinstance(claim, ExpectationProperty) and claim.benchmark:
            scored = _ratio(case, runs.expected("gains"), 1, benchmark(claim, runs))
        elif claim.is_bayesian:
            runs.expected("gains")  # so that a failure is raised, not passed over
            witness = first_violation(
                claim, runs, [[value for value, _ in prior.atoms] for prior in case.market.priors]
            )
            scored = (0, witness) if witness else None
        else:
            scored = (0, case) if is_violated(claim, runs, case) else None
        runs.confirm_function()
        self._effort += EFFORT_PER_CASE + runs.count
        return scored

    def _report(self) -> Iterator[Progress]:
        if self._record and self._record[1] is not self._reported:
            score, witness = self._record

            def still_bad(case: Witness) -> Witness | None:
                with suppress(Broken, NeedsPriors):
                    if (scored := self._score(case)) and scored[0] <= score:
                        return scored[1]
                return None

            yield self._showing(witness)
            self._reported = shrink(witness, still_bad)
            self._record = self._score(self._reported)
            self._reported = self._record and self._record[1]
            self.progress = self._showing(self._reported or witness)
        yield self.progress

    def _showing(self, witness: Witness) -> Progress:
        if found := self._replay(self._claim, witness):
            return replace(self.progress, found=found)
        assert isinstance(self._claim, GainsProperty | ExpectationProperty) and self._record
        # No counterexample, so show the market as one to a claim that asks just too much of it.
        worst = self._replay(replace(self._claim, share=self._record[0] + 1), witness)
        assert worst
        figures = worst.figures
        headline = f"Gains from trade are {figures['achieved']}, against {figures['benchmark']}: a ratio of {figures['ratio']}."
        return replace(self.progress, worst=replace(worst, headline=headline))

    def _replay(self, claim: Property, witness: Witness) -> Counterexample | None:
        with suppress(NeedsPriors):
            found = replay(self._plan.mechanism, claim, witness)
            return found and replace(found, is_from_grid=True)
        return None


def _ratio(case: Witness, achieved: Number, asked: Number, target: Number) -> tuple[Number, Witness] | None:
    if asked > 0 and target > 0:
        return achieved / target, case
    return (achieved, case) if asked > 0 and achieved < 0 and target == 0 else None
