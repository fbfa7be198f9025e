"""Watching code as it runs: which of it runs, and whether it changes anything that outlives the call."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Container, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import CodeType, FrameType, FunctionType
from typing import Any

from verify.results.signals import NoOdds
from verify.trusted.instrumentation import own_packages
from verify.trusted.instrumentation.habits import NOTABLE, Constants, Habits
from verify.trusted.instrumentation.reach import Audit, Reach
from verify.trusted.instrumentation.runner import Failure, Runner, Tracer
from verify.trusted.instrumentation.snapshots import State
from verify.trusted.instrumentation.source import (
    LOGGERS,
    SKIPPED_LOGGERS,
    is_generated,
    is_installed,
    is_library,
    nested,
)

CACHED_COINS = "two runs with the same coins draw differently. Do not cache what a coin decides"


@dataclass
class Session:
    """It is one piece of work on the user's code. Its watchers share one record of that code's state."""

    state: State
    watchers: dict[int, Watcher] = field(default_factory=dict)
    lines: set[tuple[str, int]] = field(default_factory=set)  # the file and number of each that has run
    has_all_lines: bool = True  # false if a run went unrecorded
    has_drawn: bool = False  # some run has
    habits: Habits = field(default_factory=Habits)
    paths: int = 0  # how many have been traced in full
    before_each_run: Callable[[], None] = lambda: None
    waited: float = 0

    def clock(self) -> float:
        """Give processor time, to which the wall clock adds only what runs that wait have spent waiting."""
        return time.thread_time() + self.waited


SESSION: ContextVar[Session | None] = ContextVar("session", default=None)


def current_session() -> Session:
    """Outside `quiet`, the session is not kept."""
    return SESSION.get() or Session(State(None))


class Watcher:
    """It holds what has been seen of one mechanism or property. Get it with `Watcher.of`."""

    def __init__(self, owner: object, session: Session) -> None:
        self.owner = owner
        self.doubt: str | None = None
        """It says why a result might depend on more than the input, although none has been seen to."""
        self.is_stateful = self.is_slow = False
        self.ran: list[CodeType] = []
        self.discoveries = 0
        self.made_floats = self.met_floats = False
        """These are as a `Run` has them, over all its runs."""
        self._roots, self._session, self._state = [owner], session, session.state
        self._seen: dict[int, CodeType] = {}
        self._constants = Constants()
        self._audited: object = None
        self._unlisted: str | None = None
        self._muted_by: FrameType | None = None
        self._logger: str | None = None
        self.reach = Reach(self._state, [])
        self._walk_again()

    @staticmethod
    def of(owner: object) -> Watcher:
        session = current_session()
        if id(owner) not in session.watchers:
            session.watchers[id(owner)] = Watcher(owner, session)
        return session.watchers[id(owner)]

    def run(
        self,
        runner: Runner,
        function: Callable[..., Any],
        *arguments: Any,
        afresh: bool = True,
        closely: bool = True,
        tracer: Tracer | None = None,
    ) -> Any:
        """Give a run; if `afresh`, as the code's first call. Unless it is watched `closely`, only its state is."""
        self._session.before_each_run()
        self._state.runs_unseen += 1
        if afresh:
            self.reset()
        if self._state.patches:
            self._state.patches.prepare_run()
        habits = self._session.habits
        habits.stamps, self._muted_by = [], None
        profiler = self._watch if closely and self.reach.has_user_code else None
        if habits.reads_a_clock and not profiler:  # which would note each reading
            runner.clock_read_at = time.time()
        result: Any = Failure("a signal")
        idle = _idle_time() if habits.waits else None
        try:
            result = runner.run(function, *arguments, profiler=profiler, tracer=tracer)
        finally:
            self.made_floats |= runner.made_floats
            self.met_floats |= runner.met_floats
            self._session.waited += 0 if idle is None else _idle_time() - idle
            self._session.has_drawn |= runner.has_drawn
            if type(result) is Failure:
                self._state.release_locks()
        return result

    def reset(self) -> None:
        self._state.restore_what_changes()

    def forget_cached_draws(self) -> None:
        """A cache may have kept what one outcome of the coins gave it, and later runs would not see that draw."""
        for memo in self.reach.memos if self._session.has_drawn else ():
            memo.cache_clear()

    @property
    def memo_misses(self) -> int:
        """While a cache is filling, changes to what it holds go unseen."""
        return sum(memo.cache_info().misses for memo in self.reach.memos)

    def review(self, *, is_seeded: bool = False) -> str | None:
        """Undo any change to the code's state, and return the doubt so far."""
        if not self.reach.has_user_code:
            return None
        changes = self._state.restore()
        if is_seeded:
            self.forget_cached_draws()
        if (self.memo_misses, len(sys.modules)) != self._walked_at:
            self._walk_again()
        for name, snapshot in changes:
            if not snapshot.is_generator:
                self.is_stateful = True
                self.doubt = self.doubt or f"it changes {name}, which outlives the call. Keep no state between calls"
            elif not is_seeded:
                raise NoOdds(f"it draws from {name} in a way that has no exact odds")
        return self.doubt

    def has_changed_at_a_glance(self) -> bool:
        return self.reach.has_user_code and self._state.has_changed_at_a_glance()

    def constants(self) -> Iterator[object]:
        """Yield what is written in the code that has run, in the user's other functions, and in their variables."""
        codes = [function.__code__ for function in self.reach.functions]
        unrun = [inner for code in codes if not is_installed(code.co_filename) for inner in nested(code)]
        return self._constants.among([*self.ran, *unrun], self.reach.numbers)

    def unlisted(self, rewritten: Container[int]) -> str | None:
        """Name what the code that has run reaches, and a proof may not trust. The ids are of the code with hooks."""
        if self.ran and self._audited != (stage := (len(self.ran), self.reach)):
            ran = {id(code) for code in self.ran}
            roots = [function for function in self.reach.functions if id(function.__code__) in ran]
            reach = Reach(self._state, [self.owner, *roots], Audit(ran, rewritten))
            self._audited, self._unlisted = stage, reach.unlisted and reach.unlisted.describe(self.ran)
        return self._unlisted

    def line_recorder(self) -> Tracer | None:
        """Make a tracer that notes the lines of the user's own code, if any. A debugger's is left in its place."""
        if all(is_installed(function.__code__.co_filename) for function in self.reach.functions):
            return None
        if sys.gettrace():
            self._session.has_all_lines = False
            return None
        lines = self._session.lines

        def on_line(frame: FrameType, event: str, argument: object) -> Any:
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return on_line

        return lambda frame, event, argument: None if is_installed(frame.f_code.co_filename) else on_line

    def _walk_again(self) -> None:
        known, self.reach = self.reach, Reach(self._state, self._roots)
        self._walked_at = self.memo_misses, len(sys.modules)
        self.discoveries += (len(self.reach.functions), self.reach.modules) != (len(known.functions), known.modules)
        self._found = {id(code) for function in self.reach.functions for code in nested(function.__code__)}

    def _watch(self, frame: FrameType, event: str, called: Any) -> None:
        if self._muted_by:
            if frame is self._muted_by and event == "return":
                self._muted_by = None
            elif event == "call" and self._logger and id(frame.f_code) not in self._seen:
                self._meet_in_a_log(frame)
        elif event == "call":
            if id(frame.f_code) not in self._seen:
                self._meet(frame)
        elif event == "return":
            if not frame.f_code.co_argcount:
                self._constants.note_result(frame, called)
        elif event == "c_call" and called.__name__ in NOTABLE:
            self._session.habits.note_call(called)

    def _meet(self, frame: FrameType) -> None:
        code, module = frame.f_code, str(frame.f_globals.get("__name__"))
        is_id = module == "uuid" and code.co_name in ("uuid1", "uuid4")
        if is_id:
            self._session.habits.note_id(code.co_name)
        is_an_import = code.co_name == "_find_and_load" or module == own_packages.__name__
        self._logger = package if (package := module.partition(".")[0]) in LOGGERS else None
        if is_id or is_an_import or self._logger:
            self._muted_by = frame  # what an import or a logger does on the way is not the mechanism's doing
        else:
            self._note_code(frame)

    def _meet_in_a_log(self, frame: FrameType) -> None:
        code = frame.f_code
        if is_library(code.co_filename):
            return
        if self._logger not in SKIPPED_LOGGERS or is_generated(code):
            self._note_code(frame)
        elif not self.doubt:
            self.doubt = f"a call of {self._logger} runs its own `{code.co_qualname}`, and such calls are not traced"

    def _note_code(self, frame: FrameType) -> None:
        code, module = frame.f_code, frame.f_globals.get("__name__")
        self._seen[id(code)] = code
        if is_library(code.co_filename):
            return
        self.ran.append(code)
        if id(code) not in self._found and not code.co_filename.startswith("<"):
            self._state.files_run.add(code.co_filename)
            self._roots += [
                value
                for value in frame.f_globals.values()
                if issubclass(type(value), FunctionType | type) and value.__module__ == module
            ]
            self._walk_again()


def _idle_time() -> float:
    return time.monotonic() - time.thread_time()
