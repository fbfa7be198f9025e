"""What plain runs show of some code's habits, so that the tester can suit its runs to them. No proof rests on this."""

import dis
import random
import time
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

from mechanisms.randomness.standard import is_repeatable, is_under_seed
from verify.results.signals import NoOdds
from verify.trusted.instrumentation.runner import active
from verify.trusted.instrumentation.source import is_installed, user_line

MAX_COMPUTED = 8

_CLOCKS = {"time", "monotonic", "perf_counter", "process_time"}
_CLOCKS |= {f"{name}_ns" for name in _CLOCKS}
_DATES = {"now", "utcnow", "today"}
_OPENS = {"open", "connect"}
_DRAWS = {"random", "getrandbits", "urandom", "getrandom"}
_WAITS = {"sleep", "recv", "read", "readline", "select", "poll", "waitpid", "start_new_thread", "start_joinable_thread"}
NOTABLE = frozenset(_CLOCKS | _DATES | _OPENS | _DRAWS | _WAITS)


class Habits:
    """It holds the habits of all the code in one session."""

    def __init__(self) -> None:
        self.opens_files = self.reads_a_clock = self.makes_ids = False
        self.draws_by_id = False
        """Its uuids decide something, so they are randomness and not just names."""
        self.waits = False
        """Some run has slept, or has waited for a thread or a pipe."""
        self.stamps: list[str] = []
        """This is the line of each reading of a clock, and of each new id, in the latest watched run."""

    def note_call(self, called: Any) -> None:
        """A function that is written in C, and whose name is `NOTABLE`, is being called."""
        name, owner = called.__name__, called.__self__
        self.waits |= name in _WAITS
        self.opens_files |= name in _OPENS
        is_a_generator = called.__module__ in ("posix", "nt") or isinstance(owner, random.Random)
        if name in _DRAWS and is_a_generator and not is_repeatable(owner):
            active().remember(NoOdds(f"{user_line()} uses randomness that has no exact odds"))
        if (name in _CLOCKS and called.__module__ == "time") or (name in _DATES and isinstance(owner, type)):
            self.stamps.append(user_line())
            self.reads_a_clock = True
            active().clock_read_at = time.time()

    def note_id(self, maker: str) -> None:
        self.makes_ids = True
        if not self.draws_by_id or maker == "uuid1":
            self.stamps.append(user_line())
        elif not is_under_seed():
            active().remember(NoOdds(f"{user_line()} draws lots by uuid, which has no exact odds"))


class Constants:
    """It holds the numbers that some code holds, among which the tester draws reports."""

    def __init__(self) -> None:
        self._computed: dict[object, None] = {}

    def note_result(self, frame: FrameType, result: object) -> None:
        """A function without arguments has returned."""
        is_a_number = type(result) in (int, float, Decimal, Fraction)
        if is_a_number and len(self._computed) < MAX_COMPUTED and not is_installed(frame.f_code.co_filename):
            self._computed[result] = None

    def among(self, codes: Iterable[CodeType], variables: Iterable[object]) -> Iterator[object]:
        for code in codes:
            yield from _literals(code)
        yield from variables
        yield from self._computed


@lru_cache(maxsize=4096)
def _literals(code: CodeType) -> list[object]:
    """They are read from the instructions, since from Python 3.14 small ints are not among a code's constants."""
    loaded = [step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_CONST", "LOAD_SMALL_INT")]
    loaded += code.co_consts
    return [part for value in loaded for part in (value if isinstance(value, tuple | frozenset) else [value])]
