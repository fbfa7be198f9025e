"""Watching code as it runs, for what would make it more than a function: state, randomness, clocks and files."""

from __future__ import annotations

import dis
import random
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from types import CodeType, FrameType, FunctionType
from typing import Any

from mechanisms.randomness.standard import is_repeatable, is_under_seed
from verify.results.signals import NoOdds
from verify.user_code import own_packages
from verify.user_code.reach import Reach
from verify.user_code.runner import Failure, Runner, Tracer, active
from verify.user_code.snapshots import State
from verify.user_code.source import LOGGERS, is_generated, is_installed, is_library, nested, user_line

CACHED_COINS = "two runs with the same coins draw differently. Do not cache what a coin decides"

_CLOCKS = {"time", "monotonic", "perf_counter", "process_time", "thread_time", "clock_gettime", "localtime", "gmtime"}
_CLOCKS |= {f"{name}_ns" for name in _CLOCKS} | {"now", "utcnow", "today", "strftime", "ctime", "asctime"}
_OPENS = {"open", "connect"}
_FILES = {*_OPENS, "read", "readline", "readlines", "stat", "lstat", "listdir", "scandir", "getpid", "input", "recv"}
_DO_INPUT_AND_OUTPUT = ("posix", "nt", "io", "_io", "builtins", "socket", "_sqlite3")
_DRAWS = {"random", "getrandbits", "urandom", "getrandom"}
_THREADS = {"start_new_thread", "start_joinable_thread"}
_WAITS = {"sleep", "recv", "read", "readline", "select", "poll", "waitpid", *_THREADS}
_SUSPECTS = frozenset(_CLOCKS | _FILES | _DRAWS | _WAITS)
_SYSTEM = frozenset({"posix", "nt", "resource", "pwd", "grp"})  # whose every function is doubted, but for these
_LEARN_NOTHING = ("fspath", "_path_norm", "_path_split", "write")
_CONSTANT_TYPES = (int, float, Decimal, Fraction)
MAX_COMPUTED = 8
_READS = "reads a file or a pipe"


@dataclass
class Session:
    """One piece of work on the user's code. Its watchers share one record of that code's state."""

    state: State
    watchers: dict[int, Watcher] = field(default_factory=dict)
    lines: set[tuple[str, int]] = field(default_factory=set)  # the file and number of each that has run
    has_all_lines: bool = True  # false if a run went unrecorded
    has_drawn: bool = False  # some run has; and likewise for the next two
    makes_ids: bool = False
    reads_a_clock: bool = False
    paths: int = 0  # how many have been traced in full
    before_each_run: Callable[[], None] = lambda: None
    waits: bool = False  # some run has slept, or waited for a thread or a pipe
    waited: float = 0

    def clock(self) -> float:
        """Processor time, to which the wall clock adds only what runs that wait have spent waiting."""
        return time.thread_time() + self.waited


SESSION: ContextVar[Session | None] = ContextVar("session", default=None)


def current_session() -> Session:
    """Outside `quiet`, one that is not kept."""
    return SESSION.get() or Session(State(None))


class Watcher:
    """What has been seen of one mechanism or property. Get it with `Watcher.of`."""

    def __init__(self, owner: object, session: Session) -> None:
        self.owner = owner
        self.doubt: str | None = None
        """Why a result might depend on more than the input, although none has been seen to."""
        self.is_stateful = False
        self.opens_files = self.is_slow = False
        self.draws_by_id = False
        """Whether its uuids decide anything, so that they are randomness and not just names."""
        self.stamps: list[str] = []
        """The line of each reading of a clock, and of each new id, in the latest watched run."""
        self.ran: list[CodeType] = []
        self.discoveries = 0
        self.made_floats = self.met_floats = False
        """As a `Run` has them, over all its runs."""
        self._roots, self._session, self._state = [owner], session, session.state
        self._seen: dict[int, CodeType] = {}
        self._computed: dict[object, None] = {}  # what functions without arguments have returned
        self._muted_by: FrameType | None = None
        self._is_logging = False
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
        """A run; if `afresh`, as the code's first call. Unless it is watched `closely`, only its state is."""
        self._session.before_each_run()
        self._state.runs_unseen += 1
        if afresh:
            self.reset()
        if self._state.patches:
            self._state.patches.prepare_run()
        self.stamps, self._muted_by = [], None
        profiler = self._watch if closely and self.reach.has_user_code else None
        if self._session.reads_a_clock and not profiler:  # which would note each reading
            runner.clock_read_at = time.time()
        result: Any = Failure("a signal")
        idle = _idle_time() if self._session.waits else None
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

    def excuse_first_reading(self) -> None:
        """What a first call reads into a cache is a constant from then on. Code that reads it again is seen again."""
        if self.doubt and self.doubt.endswith(_READS):
            self.doubt, self.opens_files = None, False
            self._walk_again()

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
        """What is written in the code that has run, in the other functions of the user's, and in their variables."""
        codes = [function.__code__ for function in self.reach.functions]
        unrun = [inner for code in codes if not is_installed(code.co_filename) for inner in nested(code)]
        for code in [*self.ran, *unrun]:
            yield from _literals(code)
        yield from self.reach.numbers
        yield from self._computed

    def line_recorder(self) -> Tracer | None:
        """A tracer that notes the lines of the user's own code, if there is any. A debugger's is left in its place."""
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
        if self.reach.unseen:
            self.doubt = self.doubt or f"{self.reach.unseen}, whose state cannot be watched"
        self.discoveries += (len(self.reach.functions), self.reach.modules) != (len(known.functions), known.modules)
        self._found = {id(code) for function in self.reach.functions for code in nested(function.__code__)}

    def _watch(self, frame: FrameType, event: str, called: Any) -> None:
        if self._muted_by:
            if frame is self._muted_by and event == "return":
                self._muted_by = None
            elif event == "call" and self._is_logging and not is_installed(frame.f_code.co_filename):
                self._doubt_the_log(frame.f_code)
        elif event == "call":
            if id(frame.f_code) not in self._seen:
                self._meet(frame)
        elif event == "return":
            if not frame.f_code.co_argcount and type(called) in _CONSTANT_TYPES and len(self._computed) < MAX_COMPUTED:
                self._note_constant(frame.f_code, called)
        elif event == "c_call" and (called.__name__ in _SUSPECTS or called.__module__ in _SYSTEM):
            self._judge(called, frame)

    def _note_constant(self, code: CodeType, number: object) -> None:
        if not is_installed(code.co_filename):
            self._computed[number] = None

    def _meet(self, frame: FrameType) -> None:
        code, module = frame.f_code, str(frame.f_globals.get("__name__"))
        is_id = module == "uuid" and code.co_name in ("uuid1", "uuid4")
        if is_id:
            self._session.makes_ids = True
            if not self.draws_by_id or code.co_name == "uuid1":
                self.stamps.append(user_line())
            elif not is_under_seed():
                active().remember(NoOdds(f"{user_line()} draws lots by uuid, which has no exact odds"))
        is_an_import = code.co_name == "_find_and_load" or module == own_packages.__name__
        self._is_logging = module.partition(".")[0] in LOGGERS
        if is_id or is_an_import or self._is_logging:
            self._muted_by = frame  # what an import or a logger does on the way is not the mechanism's doing
            return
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

    def _doubt_the_log(self, code: CodeType) -> None:
        """A trace skips log calls, which is sound only if they run none of the user's code."""
        if not is_generated(code):
            self.doubt = self.doubt or f"a log call runs its own `{code.co_qualname}`, and log calls are not traced"

    def _judge(self, called: Any, frame: FrameType) -> None:
        name, owner = called.__name__, called.__self__
        home = called.__module__ or getattr(owner, "__module__", None) or type(owner).__module__
        self._session.waits |= name in _WAITS
        if name in _DRAWS and (home in ("posix", "nt") or isinstance(owner, random.Random)):
            if not is_repeatable(owner):
                active().remember(NoOdds(f"{user_line()} uses randomness that has no exact odds"))
        elif name in _CLOCKS:
            if home == "time" or (name in ("now", "utcnow", "today") and isinstance(owner, type)):
                self.stamps.append(user_line())
                active().clock_read_at = time.time()
                self._session.reads_a_clock = True
        elif name in _THREADS:
            self.doubt = self.doubt or f"{user_line()} starts a thread. Call the clearing function directly"
        elif name in _FILES and home in _DO_INPUT_AND_OUTPUT and "StringIO" not in called.__qualname__:
            self.opens_files |= name in _OPENS
            self.doubt = self.doubt or f"{user_line()} {_READS}"
        elif home in _SYSTEM and not name.startswith(_LEARN_NOTHING):
            self.doubt = self.doubt or f"{user_line()} calls the operating system's `{name}`"


def _idle_time() -> float:
    return time.monotonic() - time.thread_time()


@lru_cache(maxsize=4096)
def _literals(code: CodeType) -> list[object]:
    """From the instructions, since from Python 3.14 small ints are not among a code's constants."""
    loaded = [step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_CONST", "LOAD_SMALL_INT")]
    loaded += code.co_consts
    return [part for value in loaded for part in (value if isinstance(value, tuple | frozenset) else [value])]
