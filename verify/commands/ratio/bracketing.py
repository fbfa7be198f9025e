"""`verify ratio`: the largest share of a benchmark that is proved, and the lowest ratio that can be found."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

from mechanisms.model.definition import Rule
from mechanisms.model.errors import InputError, brief
from mechanisms.model.exact import ZERO, Number, ratio
from properties.shapes import ExpectationProperty, GainsProperty
from verify import budgets
from verify.checking.check import Check
from verify.checking.options import Options
from verify.checking.schedule import check_all
from verify.checking.scope import DEFAULT_AGENTS
from verify.commands.ratio.candidate import OnOneGraph, candidates
from verify.commands.ratio.simple_fractions import largest_passing
from verify.loading.finding import find_mechanism
from verify.results.counterexample import Counterexample
from verify.results.layout import readable
from verify.results.result import Result
from verify.workers.choice import open_pool, require_limits
from verify.workers.deadline import Interrupted, Stopped
from verify.workers.pool import Progress, no_progress

BENCHMARKS = "first-best, second-best, welfare, pointwise:MECHANISM or expected:MECHANISM"
STEPS = 3


Searcher = Callable[..., list[Result]]
"""This is `verify search`, which another command may not import."""


@dataclass(frozen=True)
class Bracket:
    """The true constant lies between `proved` and the ratio of `worst`."""

    benchmark: str
    proved: Number
    check: Result  # of the benchmark with that share
    worst: Result | None = None  # with the lowest ratio as its `worst`; or the mechanism's failure
    notes: tuple[str, ...] = ()


def bracket(
    mechanism: str | Rule, benchmark: str, options: Options, search: Searcher, *, progress: Progress = no_progress
) -> Bracket:
    return _Bracketing(mechanism, _read_benchmark(benchmark), options, progress).carry_out(search)


def _read_benchmark(given: object) -> str:
    family, _, other = given.strip().partition(":") if isinstance(given, str) else ("", "", "")
    family = family.lower()
    if family in ("first-best", "second-best", "welfare") and not other:
        return family
    if family in ("pointwise", "expected") and other:
        return f"{family}:{other}"
    raise InputError(f"{brief(given)} is not a benchmark. Write {BENCHMARKS}, without a ratio.")


def ratio_of(found: Counterexample | None) -> Number | None:
    return found._ratio if found else None


class _Bracketing:
    def __init__(self, mechanism: str | Rule, benchmark: str, options: Options, progress: Progress) -> None:
        require_limits(options.timeout, options.jobs)
        self._mechanism, self._benchmark, self._options = mechanism, benchmark, options
        self._show = progress
        self._started = time.monotonic()
        self._checks: dict[Number, list[Result]] = {}
        self._notes: list[str] = []

    def carry_out(self, search: Searcher) -> Bracket:
        proved = self._proved()
        result, *failures = self._check(proved)
        if failures:
            return Bracket(self._benchmark, ZERO, result, failures[0])
        if result.verdict != "proved":
            self._notes.append(result.note)
        if self._options.market is None and not self._options.each_coin:
            seen = [self._searched(search, proved), *map(_as_worst, self._refutations())]
            worst = min(filter(None, seen), key=lambda found: ratio_of(found.worst) or 0, default=None)
        else:  # a search would leave the scope
            worst = self._lowest_refutation()
            lowest = ratio_of(worst.worst) if worst else None
            if lowest is not None and lowest > proved and self._is_proved(lowest):
                proved = lowest
        return Bracket(self._benchmark, proved, self._check(proved)[0], worst, tuple(filter(None, self._notes)))

    def _refutations(self) -> list[Result]:
        """Give what the checks have found, in markets that may be larger than the search's."""
        return [results[0] for results in self._checks.values() if results[0].counterexample]

    def _proved(self) -> Number:
        candidate = self._candidate()
        if self._is_proved(candidate):
            return candidate
        if self._check(candidate)[0].verdict == "holds" and self._check(ZERO)[0].verdict != "proved":
            self._notes.append(f"{self._benchmark}:{candidate} holds, but is not proved.")
            return ZERO
        return largest_passing(
            lambda share: share < candidate and self._is_proved(share), budgets.TERMS_OF_A_COARSE_SHARE
        )

    def _candidate(self) -> Number:
        """For any number of agents, it is what the small markets allow."""
        options = self._options
        sized = replace(options, max_agents=DEFAULT_AGENTS, graphs="complete") if options.is_any_size else options
        check = Check(0, find_mechanism(self._mechanism), [f"{self._benchmark}:1"], sized)
        claim = cast("ExpectationProperty | GainsProperty", check.records[0].claim)
        work, best = OnOneGraph(claim, check.scope), None
        timeout = self._seconds_left(budgets.SHARE_OF_TIME_FOR_PROOFS / 2)
        with open_pool(work, timeout=timeout, jobs=options.jobs) as pool, suppress(Stopped):
            for done, best in candidates(pool, check.graphs):
                so_far = "" if best is None else f": at most {best}"
                self._show(0, STEPS, f"the best share on {done} of {len(check.graphs)} graphs{so_far}")
        if pool.is_interrupted:
            raise Interrupted
        return best or ZERO

    def _is_proved(self, share: Number) -> bool:
        return self._check(share)[0].verdict == "proved"

    def _check(self, share: Number) -> list[Result]:
        """Give the verdict on the claim with this share; and then the mechanism's failure, if it has one."""
        if share not in self._checks:
            claim = f"{self._benchmark}:{share}"
            options = replace(self._options, timeout=self._seconds_left(budgets.SHARE_OF_TIME_FOR_PROOFS))

            def show(done: int, total: int, _: str) -> None:
                self._show(1, STEPS, f"checking {claim}: {done} of {total}")

            self._checks[share] = check_all([self._mechanism], [claim], options, progress=show)
            if self._checks[share][0]._is_interrupted:
                raise Interrupted
        return self._checks[share]

    def _searched(self, search: Searcher, proved: Number) -> Result | None:
        """Asking for a little more than was proved sets the solver on the cases in which the proof is tight."""
        given = self._options
        is_sized = given.is_sized and not given.is_any_size
        options = Options(
            **given.of_domain,
            max_agents=given.max_agents if is_sized else None,
            buyers=given.buyers,
            sellers=given.sellers,
            graphs="complete" if given.is_any_size else given.graphs,
            assume=given.assume,
            timeout=self._seconds_left(1) or budgets.SECONDS_AFTER_THE_PROOFS,
            jobs=given.jobs,
            seed=given.seed,
        )

        def show(seconds: int, allowed: int, status: str) -> None:
            self._show(2, STEPS, f"{proved} is proved. Searching, {seconds} of {allowed} s: {status}")

        claims = [f"{self._benchmark}:{proved + ratio(1, 100)}"]
        result, *failures = search(self._mechanism, claims, options, progress=show)
        return failures[0] if failures else _as_worst(result)

    def _lowest_refutation(self) -> Result | None:
        """Each counterexample's ratio is the share of the next check, until that finds none lower."""
        share: Number | None = ratio(budgets.TERMS_OF_A_SHARE)
        lowest = None
        for _ in range(budgets.MAX_REFUTATIONS):
            if share is None or share < 0 or not (result := self._check(share)[0]).counterexample:
                break
            lowest, share = result, ratio_of(result.counterexample)
        return lowest and _as_worst(lowest)

    def _seconds_left(self, share: float) -> float | None:
        """Give the time until this share of --timeout is spent, and at least a moment in which to say so."""
        timeout = self._options.timeout
        return timeout and round(max(share * timeout - (time.monotonic() - self._started), timeout / 20), 3)


def _as_worst(result: Result) -> Result | None:
    """Its counterexample refutes a share that nobody claimed, so it is shown only as a market with a ratio."""
    found = result.worst or result.counterexample
    if not found:
        return None
    headline = found.headline
    if (share := ratio_of(found)) is not None:
        achieved, target = (readable(cast(Number, found.figures[key])) for key in ("achieved", "benchmark"))
        headline = f"It achieves {achieved}, and the benchmark {target}: a ratio of {readable(share)}."
    return replace(result, counterexample=None, worst=replace(found, headline=headline))
