"""The one door through which mechanisms and properties are run."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

from mechanisms.model.coins import Unenumerable
from mechanisms.model.context import RUN, Run
from mechanisms.model.exact import Number
from mechanisms.model.outcome import Infeasible
from verify.results.signals import NeedsPriors, NoOdds, Signal, Untraceable
from verify.user_code.source import line_of, user_line

T = TypeVar("T")


@dataclass(frozen=True)
class Failure:
    """The code raised, or returned something infeasible."""

    kind: str
    error: BaseException | None = field(default=None, compare=False)

    def __str__(self) -> str:
        if self.error is None or isinstance(self.error, Infeasible):
            return str(self.error or self.kind)
        line = line_of(self.error)
        return f"it raises {self.kind}{'' if line == 'library code' else f' at {line}'}" + (
            f": {self.error}" if str(self.error) else ""
        )


def _watched(watcher: Callable[..., None], function: Callable[..., T], arguments: Sequence[Any]) -> T:
    profiler, collects = sys.getprofile(), gc.isenabled()
    gc.disable()  # or the collector's callbacks, which may read a clock, would be blamed on the function
    sys.setprofile(watcher)
    try:
        return function(*arguments)
    finally:
        sys.setprofile(profiler if callable(profiler) else None)
        getattr(profiler, "enable", bool)()  # cProfile has to put itself back
        if collects:
            gc.enable()


class Runner(Run):
    """Calls code, and answers what it asks of traced numbers and unknown priors. This plain one has no answers."""

    def __init__(self) -> None:
        super().__init__()
        self._signal: Signal | None = None

    def run(
        self, function: Callable[..., T], *arguments: Any, watcher: Callable[..., None] | None = None
    ) -> T | Failure:
        token, self._signal = RUN.set(self), None
        result: T | Failure
        try:
            result = _watched(watcher, function, arguments) if watcher else function(*arguments)
        except (KeyboardInterrupt, MemoryError, Signal):
            raise
        except Unenumerable as error:
            raise NoOdds(f"{line_of(error).replace('library code', 'it')} {error}") from None
        except BaseException as error:
            result = Failure(type(error).__name__, error)
        finally:
            RUN.reset(token)
        if self._signal:
            raise self._signal
        return result

    def remember(self, signal: Signal) -> None:
        """End this run with a signal, whatever the code goes on to do."""
        self._signal = self._signal or signal

    def stop(self, signal: Signal) -> NoReturn:
        """Raise a signal. It is remembered first, since a bare `except:` may swallow it."""
        self.remember(signal)
        raise signal

    def choose(self, guards: tuple[Any, ...]) -> int:
        self.stop(Untraceable(f"{user_line()} uses a report kept from an earlier call. Keep no state between calls"))

    def answer(self, question: Any, arguments: Sequence[Number]) -> Number:
        self.stop(NeedsPriors())


def active() -> Runner:
    """The runner of the code that is running."""
    run = RUN.get()
    return run if isinstance(run, Runner) else Runner()
