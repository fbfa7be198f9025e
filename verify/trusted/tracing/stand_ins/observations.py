"""What the models learn about some code while it is traced, and how they give up."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from io import StringIO
from traceback import walk_stack
from types import FrameType
from typing import Any, NoReturn

from mechanisms.model.context import RUN
from mechanisms.model.exact import Number
from verify.results.signals import Untraceable
from verify.trusted.instrumentation.runner import active
from verify.trusted.instrumentation.source import is_handwritten, user_line
from verify.trusted.smt.forms import Form
from verify.trusted.tracing.stand_ins.caveats import Caveat, Gap
from verify.trusted.tracing.stand_ins.limits import Room

Calls = list[tuple[object, object]]
"""These are the arguments and the result of each."""


@dataclass
class Observations:
    on_fractions: bool = False  # as a `Run` has it
    ranks: Any = None  # the `Ranks` of a trace by ranks

    # Over all runs. A change to any of the first three starts the trace again.
    uses_keys: bool = False
    landmarks: set[Number] = field(default_factory=set)  # the ordinary keys that a report may meet
    binary_floats: set[float] = field(default_factory=set)  # as a `Run` has them
    minds_types: bool = False  # another type of number might be treated differently
    asks_for_others: bool = False  # and the code has a branch for it
    converts: bool = False  # a report becomes a float or a Decimal
    draws_by_id: bool = False  # a fresh id is used as a lot
    whole_inputs: frozenset[object] = frozenset()
    lines: set[tuple[str, int]] = field(default_factory=set)  # the file and number of each that has run

    # In the current trace: each by its gap, or by its words if it is a limit.
    caveats: dict[Gap | str, Caveat] = field(default_factory=dict)
    needs: dict[tuple[Form, Room], None] = field(default_factory=dict)  # the values that must fit somewhere
    floated: set[frozenset[int]] = field(default_factory=set)  # the reports that were rounded to floats

    # In the current run.
    stamps: int = 0
    hashed_kinds: set[type] = field(default_factory=set)
    cached: dict[object, tuple[Calls, Calls]] = field(default_factory=dict)  # by cache: without reports, and with
    errors: list[BaseException] = field(default_factory=list)  # those that the code was in a position to catch
    readable_buffers: set[StringIO] = field(default_factory=set)  # made in it, and given no opaque text
    final_checks: dict[object, Callable[[], None]] = field(default_factory=dict)
    is_inexact: bool = False  # a rounded number has decided something, so the real run may go another way
    latest_step: str | None = None  # the line at which a rounded number was last rounded further
    has_met_numpy: bool = False
    hasher: FrameType | None = None  # the innermost operation on a dict or a set
    renderer: FrameType | None = None  # the innermost call of `render`
    has_rendered: bool = False

    def start_run(self) -> None:
        self.stamps, self.hashed_kinds, self.cached, self.errors = 0, set(), {}, []
        self.readable_buffers, self.final_checks = set(), {}
        self.is_inexact = self.has_met_numpy = False
        self.hasher = self.renderer = None


def observations() -> Observations:
    """Give the observations of the trace in progress. Outside a trace nothing is allowed."""
    return getattr(RUN.get(), "observations", None) or Observations()


def note_caveat(gap: Gap, line: str | None = None) -> None:
    """Only the first line at which it is seen is kept."""
    caveats = observations().caveats
    if gap not in caveats:
        caveats[gap] = Caveat(gap, line or user_line())


def note_rendering(reader: FrameType | None = None) -> bool:
    """Say whether a stand-in may give some sample of its text: only to a library whose result will be opaque.

    So no code of the user's, such as a `__str__`, may lie between the text's reader and the call of `render`.
    """
    observed = observations()
    is_allowed = _has_no_user_code_between(reader or sys._getframe(), observed.renderer)
    observed.has_rendered |= is_allowed
    return is_allowed


def is_hashed_by_a_container() -> bool:
    """Say whether a report is hashed as a key, or in one. A user's `__hash__` may hash what no model has seen."""
    return _has_no_user_code_between(sys._getframe(), observations().hasher)


def _has_no_user_code_between(inner: FrameType, outer: FrameType | None) -> bool:
    for frame, _ in walk_stack(inner) if outer else ():
        if frame is outer:
            return True
        if is_handwritten(frame.f_code):
            break
    return False


def escape(what: str, remedy: str) -> NoReturn:
    """End the run: the code does something that has no model."""
    active().stop(Untraceable(f"{user_line()} {what}. {remedy}"))
