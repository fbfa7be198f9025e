"""The one door through which mechanisms and properties are run."""

import gc
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, NoReturn, TypeVar

from mechanisms.model.coins import Unenumerable
from mechanisms.model.context import RUN, Run
from mechanisms.model.exact import Number
from mechanisms.model.outcome import Infeasible
from verify import budgets
from verify.results.signals import Endless, NeedsPriors, NoOdds, OutOfWork, Signal, Untraceable
from verify.trusted.instrumentation.source import line_of, text_of, user_line
from verify.trusted.instrumentation.watchdog import WATCHDOG, Allowance

T = TypeVar("T")
Tracer = Callable[[FrameType, str, Any], Any]
"""`sys.settrace` and `sys.setprofile` take such a function."""


@dataclass(frozen=True)
class Failure:
    """The code raised, or returned something infeasible."""

    kind: str
    error: BaseException | None = field(default=None, compare=False)

    @property
    def is_rejection(self) -> bool:
        """Say whether this is how Python says that a value is of the wrong type."""
        return self.kind in ("TypeError", "AttributeError")

    def __str__(self) -> str:
        if self.error is None or isinstance(self.error, Infeasible):
            return str(self.error or self.kind)
        line, text = line_of(self.error), text_of(self.error)
        return f"it raises {self.kind}{'' if line == 'library code' else f' at {line}'}" + (f": {text}" if text else "")


def _profiled(profiler: Tracer, function: Callable[..., T], arguments: Sequence[Any]) -> T:
    hosts, collects = sys.getprofile(), gc.isenabled()
    gc.disable()  # or the collector's callbacks, which may read a clock, would be blamed on the function
    sys.setprofile(profiler)
    try:
        return function(*arguments)
    finally:
        sys.setprofile(hosts if callable(hosts) else None)
        getattr(hosts, "enable", bool)()  # cProfile has to put itself back
        if collects:
            gc.enable()


class Runner(Run):
    """It calls code, and answers what that asks of traced numbers and priors. This plain one has no answers."""

    def __init__(self, seconds: float | None = None) -> None:
        """`seconds` is how long a run may take, if not the usual time."""
        super().__init__()
        self._seconds = seconds
        self._signal: Signal | None = None

    def run(
        self,
        function: Callable[..., T],
        *arguments: Any,
        profiler: Tracer | None = None,
        tracer: Tracer | None = None,
    ) -> T | Failure:
        watchdog = None if RUN.get() else WATCHDOG.get()  # a run within a run shares its time
        token, self._signal, hosts_tracer = RUN.set(self), None, sys.gettrace()
        result: T | Failure
        try:
            if watchdog:
                watchdog.run = Allowance(self._seconds or budgets.SECONDS_FOR_A_RUN)
            if tracer:
                sys.settrace(tracer)
            result = _profiled(profiler, function, arguments) if profiler else function(*arguments)
        except Endless as stop:
            raise stop if stop.args else Endless(f"it does not return from {line_of(stop)}") from None
        except (KeyboardInterrupt, MemoryError, OutOfWork, Signal):
            raise
        except Unenumerable as error:
            raise NoOdds(f"{line_of(error).replace('library code', 'it')} {error}") from None
        except BaseException as error:
            result = Failure(type(error).__name__, error)
        finally:
            if watchdog:
                watchdog.run = None
            if tracer and sys.gettrace() is tracer:  # or else the code has started a debugger
                sys.settrace(hosts_tracer)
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
    """Give the runner of the code that is running."""
    run = RUN.get()
    return run if isinstance(run, Runner) else Runner()


def needs_priors(*arguments: object) -> NoReturn:
    active().stop(NeedsPriors())
