"""Plain runs one after another, as the code's owner makes them: unwatched, and keeping the state that they leave."""

from collections.abc import Callable
from typing import Any

from mechanisms.model.coins import Coins, ScriptedCoins, SeededCoins
from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ONE, Number
from mechanisms.model.lotteries import Chance
from mechanisms.model.market import Market, Profile
from verify import budgets
from verify.results.signals import NoOdds
from verify.results.witness import Tolerance
from verify.tester.runs import Runs, describe
from verify.trusted.instrumentation.runner import Failure, Runner, Tracer
from verify.trusted.instrumentation.watcher import Watcher, current_session

PlainCall = tuple[Market, Profile]


class TooManyTosses(NoOdds):
    """A case has more outcomes of the coins than a test can afford."""


class RunHistory:
    """It is the latest run of one mechanism, and the number and time of all its runs."""

    def __init__(self, most_tosses: int = budgets.MOST_TOSSES) -> None:
        self.most_tosses = most_tosses  # that one case may take
        self.may_skip_tosses = self.has_skipped_tosses = False
        self.latest: PlainCall | None = None
        self.records_lines = False
        self.next_tracer: Tracer | None = None  # for one run only
        self.runs = 0
        self.seconds = 0.0
        self.usual_seconds = 0.0  # of one call, once that is known


class QuickRuns(Runs):
    SECONDS = 1.0

    def __init__(
        self,
        mechanism: Mechanism,
        market: Market,
        history: RunHistory,
        *,
        first_seconds: float = 0,
        tolerance: Tolerance | None = None,
    ) -> None:
        """A first run has a time limit of its own, and is watched, to find the code's state before it changes."""
        # Noise is slow and may hide a fault. So fractions have none here, and a replay judges what they show.
        usual = Tolerance.NONE if mechanism.domain.numbers == "fraction" else Tolerance.NOISE
        seconds = first_seconds or self.SECONDS + 20 * history.usual_seconds
        super().__init__(mechanism, market, seconds, tolerance=tolerance or usual)
        self.is_random = False
        self._preceding: dict[Profile | None, PlainCall | None] = {}
        self._history, self._is_watched, self._tosses_left = history, bool(first_seconds), 0

    def what_preceded(self, profile: Profile | None) -> str:
        call = self._preceding.get(profile)
        return f"after a call with {describe(*call)}" if call else "after other calls"

    def _run(self, profile: Profile, afresh: bool = True) -> list[Chance] | Failure:
        self._preceding[profile], self._history.latest = self._history.latest, (self.market, profile)
        self._history.runs += 1
        started = current_session().clock()
        try:
            found = super()._run(profile, afresh)
        finally:
            self._history.seconds += current_session().clock() - started
        self.is_random |= not isinstance(found, Failure) and len(found) > 1
        return found

    def _tosses(self, *arguments: Any, **keywords: Any) -> list[Any]:
        self._tosses_left = self._history.most_tosses
        return super()._tosses(*arguments, **keywords)

    def _each_toss(self, run: Callable[[Coins], Any]) -> list[tuple[Number, Any]]:
        """Libraries often draw among equals, to no effect. So slow code gets two tosses, until two have differed."""
        if self._history.may_skip_tosses:
            coins = ScriptedCoins()
            result = run(coins)
            if not coins.drawn or result == run(SeededCoins(self._history.runs)):
                self._history.has_skipped_tosses |= bool(coins.drawn)
                return [(ONE, result)]
            self._history.may_skip_tosses = False
        return super()._each_toss(run)

    def _call(self, watcher: Watcher, runner: Runner, function: Callable[..., Any], *arguments: Any, **how: Any) -> Any:
        self._tosses_left -= 1
        if self._tosses_left < 0:
            raise TooManyTosses(f"its coins have more than {self._history.most_tosses} outcomes")
        tracer = watcher.line_recorder() if self._history.records_lines else self._history.next_tracer
        self._history.next_tracer = None
        return watcher.run(
            runner, function, *arguments, afresh=self._is_watched, closely=self._is_watched, tracer=tracer
        )

    def _review(self) -> str | None:
        return super()._review() if self._is_watched else None

    def _in(self, market: Market) -> Runs:
        return QuickRuns(self.mechanism, market, self._history, tolerance=self._tolerance)
