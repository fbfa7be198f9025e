"""The tester: a second witness beside the prover, with which it shares only the definitions of the properties.

It runs the code as its owner would: as it is written, on real Fractions, floats, Decimals or ints, with logging on, and
one call after another. What it finds is shrunk, and counts only if it replays.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from random import Random
from typing import NamedTuple

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import magnitude
from mechanisms.model.market import Graph, Market
from properties.shapes import Feasibility, Property
from verify import budgets
from verify.budgets import Budget
from verify.loading.coverage import arc_recorder, coverage_so_far
from verify.results.signals import Endless, NeedsPriors, NoOdds, NotAFunction, Signal, Undecided
from verify.results.witness import Witness
from verify.tester.amounts import shortened
from verify.tester.campaign import SLOW, Campaign, Limits, TestLog
from verify.tester.cases import THICK, Case, CaseGenerator
from verify.tester.cost import measure
from verify.tester.edits import mapped
from verify.tester.number_types import makes_sizes_floats, on_type
from verify.tester.quick_runs import QuickRuns, RunHistory, TooManyTosses
from verify.tester.ratios import Scored, scored
from verify.tester.replay import is_within, replay
from verify.tester.runs import Broken, describe
from verify.tester.shrinking import simplest
from verify.tester.slow_runs import Ceiling, agents_that_slow_it
from verify.tester.violations import violation_at
from verify.trusted.instrumentation.watcher import Watcher, current_session

SEEDS = 10_000
DROPPED_FOR_MANY_TOSSES = 4  # a case whose coins are too many has cost as much as so many others
TOSSES_OF_A_LARGE_MARKET = 6  # against the few that were counted
FRACTIONAL_LOT = "0.01"
CALLS_PER_RUN = 400  # what judging it adds, while a fault is shrunk
CALLS_PER_AGENT = 60  # to draw a case, and to judge it by one claim


_CUT_SHORT = "A limit on processor time cut the tests short, so another run may try more or fewer cases."
_WAITS = "The code waits for something else, so the wall clock cut the tests short."


class Finding(NamedTuple):
    mechanism: Mechanism  # with the type of number on which it shows
    witness: Witness


class Tester:
    def __init__(self, mechanism: Mechanism, graph: Graph, limits: Limits, log: TestLog) -> None:
        self._log = log
        self._mechanism, self._graph, self.limits = mechanism, graph, limits
        self._watcher = Watcher.of(mechanism)
        self._rejects_floats = False
        self._runs: dict[tuple[str, Market], QuickRuns] = {}
        self._history = RunHistory()
        self._arcs: set[Hashable] = set()  # the steps from one line to the next that its runs have taken
        self._suggested: list[Market] = []
        self._needs_priors = self._needs_seeds = self._is_random = False
        self.has_many_tosses = False  # on some case. Claims about each outcome are then tested under seeds
        self._dropped = Counter[Property]()  # cases whose coins could not be averaged over
        self.ceiling = Ceiling(mechanism, self._history, is_beyond_scope=limits.is_beyond_scope)
        self.records_lines = self.has_traded = False

    @property
    def cost(self) -> int:
        """Count the calls of one run. If the first run does not end, it is not made again."""
        if isinstance(self._cost, Endless):
            raise self._cost
        return self._cost

    @cached_property
    def _cost(self) -> int | Endless:
        graph = Graph(1, 1) if self._is_deep else self._graph  # a watched run of a deep book would be slow
        case = next(CaseGenerator(self._mechanism, (), self.limits.market).stream(graph, Random(0)))
        seconds = 2 * QuickRuns.SECONDS if self.limits.is_beyond_scope else budgets.SECONDS_FOR_A_RUN
        while True:
            market = self._market(case, 0)
            try:
                cost = measure(self._mechanism, market, case.profile, self._history, seconds)
                self._is_random |= cost.is_random
                self.has_many_tosses |= cost.has_many_tosses
                self._history.usual_seconds = 0 if self._is_deep else cost.seconds
                return cost.calls * len(self._graph.agents) // len(graph.agents)
            except (NeedsPriors, NoOdds) as need:
                if not self._provide(need):
                    raise Undecided(str(need)) from None
            except Endless as stop:
                if seconds == budgets.SECONDS_FOR_A_RUN:
                    return Endless(f"on {describe(market, case.profile)}, {stop}")
                if agents := agents_that_slow_it(self._mechanism, market, case.profile):
                    self.ceiling.value, self.ceiling.too_slow = 0, f"from {agents} agents on"
                    return budgets.CALLS_FOR_A_CHECK
                seconds = budgets.SECONDS_FOR_A_RUN

    def warm_up(self) -> int:
        """Make the first, watched runs, unless they have been made."""
        return self.cost

    @property
    def _is_deep(self) -> bool:
        return len(self._graph.agents) > budgets.THICKEST and self.limits.is_beyond_scope

    @property
    def uses_floats(self) -> bool:
        return self._watcher.made_floats or self._watcher.met_floats

    def expect_floats(self, is_expected: bool) -> None:
        """A trace elsewhere may have seen what the first runs here did not."""
        self._watcher.met_floats |= is_expected

    def simple_cases(self, count: int) -> list[Witness]:
        return self.as_witnesses(self._campaign.first(count))

    def as_witnesses(self, cases: Sequence[Case]) -> list[Witness]:
        return [Witness(self._market(case, 0), case.profile) for case in cases if self._is_affordable(case)]

    def _is_affordable(self, case: Case) -> bool:
        return self.ceiling.admits(self._market(case, 0), case.profile, case.largest)

    def fault(
        self, claim: Property, budget: Budget, extra: Sequence[Case] = (), markets: Sequence[Market] = ()
    ) -> Finding | None:
        """`extra` cases come first. So do the `markets`, for a claim about expectations."""
        count = self._count(claim, budget)
        self._history.records_lines = self.records_lines and bool(coverage_so_far(self._mechanism).never_ran)
        self._suggested = list(markets)
        record = self._log[claim]
        is_late = self._overtime(budget.share * budgets.SECONDS_FOR_A_CHECK / 2)
        most_dropped = max(count, min(budgets.FEW_CASES, budget.calls // self.cost))
        try:
            for number, case in self._campaign.cases(claim, count, extra):
                if self.ceiling.too_slow:
                    break
                is_a_must = case.suspect is not None and not self.limits.is_beyond_scope
                if not is_a_must and self._dropped[claim] > most_dropped + record.cases:
                    continue
                if not is_a_must and record.cases >= budgets.LEAST_CASES and is_late():
                    record.notes["clock"] = _WAITS if current_session().habits.waits else _CUT_SHORT
                elif self._is_affordable(case) and (found := self._try(claim, case, number)):
                    return found
            return self._with_fractional_sizes(claim, budget)
        finally:
            if self.ceiling.too_slow:
                record.notes[SLOW] = f"Runs grow slow {self.ceiling.too_slow}, so no larger market was tested."
            self._watcher.forget_cached_draws()
            with suppress(NoOdds):
                self._watcher.review()

    def _with_fractional_sizes(self, claim: Property, budget: Budget) -> Finding | None:
        """Code that makes floats of sizes is likely to be given fractions. It may refuse them, though."""
        is_wanted = claim.is_of_every_outcome and not isinstance(claim, Feasibility)
        return self._of_fractions.fault(claim, budget) if is_wanted and self._of_fractions else None

    @cached_property
    def _of_fractions(self) -> "Tester | None":
        mechanism, domain = self._mechanism, self._mechanism.domain
        is_open = mechanism.markets == "orders" and not domain.names_lot and domain.numbers != "int"
        if not is_open or self.limits.is_beyond_scope or self.ceiling.too_slow:
            return None
        (case,) = self._campaign.first(1)
        with suppress(Signal):
            if makes_sizes_floats(mechanism, self._market(case, 0), case):
                return Tester(mechanism.taking(lot=FRACTIONAL_LOT), self._graph, self.limits, self._log)
        return None

    def _overtime(self, seconds: float) -> Callable[[], bool]:
        """Say whether the runs from now on have taken so much longer than their count of calls explains."""
        history, usual = self._history, self.cost * budgets.SECONDS_FOR_A_CALL
        earlier = history.seconds - history.runs * usual
        return lambda: history.seconds - history.runs * usual > earlier + seconds

    def _count(self, claim: Property, budget: Budget) -> int:
        if self._is_deep:
            is_wanted = claim.is_of_every_outcome and self.cost <= budgets.CALLS_FOR_A_SWEEP
            return budgets.CASES_OF_A_DEEP_BOOK if is_wanted else 0
        agents = len(self._graph.agents)
        if claim.is_bayesian:
            runs, most = (6, budget.most_cases // 3) if agents >= THICK else (20, budget.most_cases)
            budget = budget._replace(fewest_cases=min(budget.fewest_cases, budgets.LEAST_CASES), most_cases=most)
        else:
            runs = 4 if claim.has_lies else 1 if claim.is_of_every_outcome else 2
        if self.has_many_tosses and self.limits.is_beyond_scope:
            runs, budget = runs * TOSSES_OF_A_LARGE_MARKET, budget._replace(fewest_cases=budgets.LEAST_CASES)
        return budget.cases(runs * self.cost + CALLS_PER_AGENT * (2 + agents))

    @cached_property
    def _campaign(self) -> Campaign:
        self.warm_up()  # whose runs show which code there is
        generator = CaseGenerator(self._mechanism, self._watcher.constants(), self.limits.market)
        return Campaign(generator, self._graph, self.limits)

    def _types(self) -> list[str]:
        """If no type was named, code gets a Fraction, and a float too if it computes with those."""
        if named := self._mechanism.domain.numbers:
            return [named]
        return ["fraction", "float"] if self.uses_floats and not self._rejects_floats else ["fraction"]

    def _market(self, case: Case, number: int, *, averages: bool = False) -> Market:
        """Use a seed if the coins have no odds or too many, and now and then. One seed refutes no average."""
        wants_a_seed = self._needs_seeds or self.has_many_tosses or (self._is_random and number % 4 == 3)
        seed = number % SEEDS if wants_a_seed and not averages else None
        listed = self.limits.listed_priors(case.graph) if self._needs_priors else [Market(case.graph)]
        return replace(listed[number % len(listed)], scenario=case.scenario._replace(seed=seed))

    def _provide(self, need: Signal) -> bool:
        """Turn to markets that have priors, or to seeds. False if that has been done already."""
        if isinstance(need, NeedsPriors):
            is_new, self._needs_priors = not self._needs_priors, True
            return is_new
        is_new, self._needs_seeds = not self._needs_seeds, True
        return is_new

    def _try(self, claim: Property, case: Case, number: int) -> Finding | None:
        if self.limits.sizes and number % 2 == 0:
            self._history.next_tracer = arc_recorder(self._arcs)
        for numbers in self._types():
            try:
                for witness in self._witnesses(claim, case, number):
                    failing = self._failing(claim, numbers, case, witness)
                    if failing and (found := self._confirmed(claim, numbers, failing)):
                        return found
                    self._log[claim].cases += 1
            except TooManyTosses:
                was_known, self.has_many_tosses = self.has_many_tosses, True
                if claim.is_of_every_outcome and not was_known:
                    return self._try(claim, case, number)
                self._dropped[claim] += DROPPED_FOR_MANY_TOSSES
            except (NeedsPriors, NoOdds) as need:
                if self._provide(need):
                    return self._try(claim, case, number)
                self._dropped[claim] += 1
            except NotAFunction:
                if current_session().habits.draws_by_id and not claim.is_of_every_outcome:
                    return None
                if current_session().habits.draws_by_id or not current_session().habits.makes_ids:
                    raise
                # Its uuids may be lots, which a seed fixes.
                current_session().habits.draws_by_id = self._needs_seeds = True
                return self._try(claim, case, number)
            except (Endless, MemoryError):
                self.ceiling.after_a_stop(on_type(self._mechanism, numbers))
        return None

    def _witnesses(self, claim: Property, case: Case, number: int) -> Iterator[Witness]:
        market = self._market_for(claim, case, number)
        if market.has_priors and not self.limits.admits(market):
            self._log[claim].rejected += 1
            return
        for witness in self._campaign.witnesses(claim, case, number, market):
            is_near = witness.lie is None or magnitude([witness.lie]) <= case.largest_near_lie
            if is_near or self.ceiling.admits_all_of(replace(witness, profile=case.profile)):
                yield witness

    def _market_for(self, claim: Property, case: Case, number: int) -> Market:
        """Priors are drawn, unless the user gave a market. Those of the panel have their turn in small markets."""
        if claim.is_bayesian and self._suggested:
            return self._suggested.pop()
        if claim.is_bayesian and self.limits.market:
            return replace(self.limits.market, scenario=case.scenario)
        is_its_turn = number % 2 or len(case.profile) >= THICK
        may_draw = self._needs_priors and is_its_turn and not (self.limits.market or self.has_many_tosses)
        if claim.is_bayesian or (may_draw and case.prices):
            return self._campaign.with_drawn_priors(claim, case, number)
        return self._market(case, number, averages=not claim.is_of_every_outcome)

    def _failing(self, claim: Property, numbers: str, case: Case, witness: Witness) -> Witness | None:
        """Keep the witness if a quick run confirms it. A claim about expectations gets the best in its market."""
        if numbers in ("float", "decimal") and any(shortened(value) != value for value in witness.numbers):
            witness = mapped(witness, {value: shortened(value) for value in witness.numbers})
            if self._mechanism.domain.on_support or not is_within(self._mechanism.domain, witness):
                return None
        key = numbers, witness.market
        if key not in self._runs:
            self._runs[key] = QuickRuns(on_type(self._mechanism, numbers), witness.market, self._history)
        runs, before, arcs = self._runs[key], self._history.seconds, len(self._arcs)
        try:
            if witness.profile:
                runs.lottery(witness.profile)  # so that a failure is seen here
            found = violation_at(claim, runs, witness)
            if found and self._history.has_skipped_tosses and not claim.is_of_every_outcome:  # an average needs all
                found = violation_at(claim, QuickRuns(runs.mechanism, witness.market, RunHistory()), witness)
            if claim.is_a_ratio and (ratio := scored(claim, runs, witness, self._log[claim].lowest)):
                self._note_ratio(claim, case, ratio)
        except Broken as broken:
            if numbers == "float" and broken.failure.is_rejection and not self._mechanism.domain.numbers:
                self._rejects_floats = True  # which were the tester's choice, and not the user's
                return None
            found = Witness(witness.market, broken.profile) if isinstance(claim, Feasibility) else None
        self._is_random |= runs.is_random
        self.has_traded |= runs.has_traded
        if len(self._arcs) > arcs:
            self._campaign.keep(case)
        self.ceiling.after_a_case(self._history.seconds - before)
        return found

    def _note_ratio(self, claim: Property, case: Case, ratio: Scored) -> None:
        record = self._log[claim]
        self._campaign.note(claim, case._replace(graph=ratio.case.market.graph), ratio)
        if record.lowest is None or ratio.score < record.lowest.score:
            record.lowest = ratio

    def _confirmed(self, claim: Property, numbers: str, witness: Witness) -> Finding | None:
        """Give the simplest form of a fault that replays; on the mechanism's own type of number, if it shows there."""
        self._require_no_lots(claim, numbers, witness)
        knew_of_clocks = current_session().habits.reads_a_clock
        self._watcher.review(is_seeded=True)
        candidates = dict.fromkeys([self._mechanism, *(on_type(self._mechanism, one) for one in self._types()[::-1])])
        own_seed = witness.market.scenario.seed
        seeds = [own_seed] if self._needs_seeds or self.has_many_tosses else dict.fromkeys([None, own_seed])
        for mechanism, seed in itertools.product(candidates, seeds):
            fault = Finding(mechanism, replace(witness, market=witness.market.on(seed=seed)))
            if self._replays(claim, fault, may_fail=seed != own_seed):
                return self._shrunk(claim, fault)
        self._watcher.review(is_seeded=True)
        if current_session().habits.reads_a_clock and not knew_of_clocks:
            self._runs.clear()  # a seed from that clock has been taken for a fixed one
            return None
        with suppress(Broken):
            if violation_at(claim, QuickRuns(on_type(self._mechanism, numbers), witness.market, RunHistory()), witness):
                return None  # it comes out the same again, and was within the noise of floats
        cause = self._watcher.review(is_seeded=True) or "the cause is not in a variable that can be seen"
        where = describe(witness.market, witness.profile) if witness.profile else "some priors"
        earlier = self._runs[numbers, witness.market].what_preceded(witness.profile)
        raise NotAFunction(f"{claim.name} fails on {where} {earlier}, but not as a first call, and {cause}")

    def _require_no_lots(self, claim: Property, numbers: str, witness: Witness) -> None:
        """A fault that only some uuids give may happen to replay, but would not do so for the user."""
        if current_session().habits.makes_ids and not current_session().habits.draws_by_id:
            for _ in range(budgets.REPEATS_WITH_FRESH_IDS):
                runs = QuickRuns(on_type(self._mechanism, numbers), witness.market, RunHistory())
                try:
                    fails = violation_at(claim, runs, witness) is not None
                except Broken:
                    fails = True
                if not fails:
                    raise NotAFunction("its uuids decide the outcome")

    def _replays(self, claim: Property, fault: Finding, *, may_fail: bool = True) -> bool:
        try:
            return replay(fault.mechanism, claim, fault.witness) is not None
        except Broken:
            return False
        except (NoOdds, NeedsPriors):
            if may_fail:
                return False
            raise

    def _shrunk(self, claim: Property, fault: Finding) -> Finding:
        if fault.mechanism.domain.on_support:
            return fault
        calls = self.cost * (self._history.most_tosses if self.has_many_tosses else 1) + CALLS_PER_RUN
        runs = max(budgets.FEWEST_RUNS_FOR_SHRINKING, budgets.CALLS_FOR_SHRINKING // calls)
        is_allowed = partial(self.limits.allows, fault.witness)
        witness = simplest(claim, *fault, is_allowed, runs=runs, most_tosses=self._history.most_tosses)
        shrunk = fault._replace(witness=witness)
        return shrunk if shrunk == fault or self._replays(claim, shrunk) else fault
