"""The surroundings in which code is checked: its output is dropped, and its state, randomness and time are watched.

The streams are real ones and logging stays on, so that the code behaves as it does for its owner. Only one thread at a
time is inside, and what other threads print or log is let through.
"""

import gc
import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any, TextIO

from mechanisms.randomness.patches import redirected
from verify.user_code.snapshots import State
from verify.user_code.source import is_installed
from verify.user_code.watchdog import watchdog
from verify.user_code.watcher import SESSION, Session

OBJECTS_BETWEEN_COLLECTIONS = 100_000  # tracing makes millions of objects and few cycles


class _MutedStream(io.TextIOWrapper):
    def __init__(self, original: TextIO) -> None:
        super().__init__(open(os.devnull, "wb"), encoding="utf-8")  # noqa: SIM115
        self._original, self._thread = original, threading.get_ident()

    def is_muted(self) -> bool:
        """Not once the check is over, since a log handler may have kept this stream."""
        return not self.closed and threading.get_ident() == self._thread and not _is_in_a_debugger()

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        if not self.is_muted():
            return self._original.write(text)
        return len(text) if type(text) is str else 0

    def flush(self) -> None:
        if not self.is_muted():
            self._original.flush()


def _mute_in_place(stream: Any, muted: _MutedStream, undo: ExitStack) -> None:
    """A logger may have got hold of the stream itself before the check."""
    if hasattr(stream, "__dict__") and "write" not in vars(stream):
        real = stream.write
        stream.write = lambda text: len(text) if muted.is_muted() else real(text)
        undo.callback(delattr, stream, "write")


def _is_in_a_debugger() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_qualname != "Runner.run":
        if frame.f_globals.get("__name__") in ("bdb", "pdb"):
            return True
        frame = frame.f_back
    return False


def is_screen(file: object) -> bool:
    """Whether text that is printed there is lost to the code."""
    return file is None or isinstance(file, _MutedStream) or file in (sys.__stdout__, sys.__stderr__)


def _handling_quietly(real: Any) -> Any:
    """A handler that the user wrote runs. One of a library would write files or send mail, so only its filters do."""
    thread = threading.get_ident()

    def handle(handler: logging.Handler, record: logging.LogRecord) -> Any:
        code = getattr(handler.emit, "__code__", None)
        is_users = code is not None and not is_installed(code.co_filename)
        return real(handler, record) if is_users or threading.get_ident() != thread else handler.filter(record)

    return handle


@contextmanager
def quiet() -> Iterator[None]:
    """Afterwards the user's state is as it was."""
    if SESSION.get():
        yield
        return
    with redirected() as patches, warnings.catch_warnings(), ExitStack() as undo:
        output, errors = (undo.enter_context(_MutedStream(stream)) for stream in (sys.stdout, sys.stderr))
        _mute_in_place(sys.stdout, output, undo)
        _mute_in_place(sys.stderr, errors, undo)
        replacements: list[tuple[object, str, object]] = [
            (sys, "stdout", output),
            (sys, "stderr", errors),
            (warnings, "showwarning", lambda *_, **__: None),  # the filters stay, since one may make a warning an error
            (logging.Handler, "handle", _handling_quietly(logging.Handler.handle)),
        ]
        for owner, name, replacement in replacements:
            undo.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, replacement)
        undo.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        session = Session(State(patches))
        undo.callback(session.state.close)
        undo.callback(SESSION.reset, SESSION.set(session))
        with watchdog():
            yield
