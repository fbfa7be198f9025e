"""Dropping the output of code that is checked, at the point where it would leave the process.

The streams are real ones and logging stays on, so the code behaves as it does for its owner. What other threads print
or log is let through.
"""

import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType
from typing import Any, TextIO
from weakref import WeakKeyDictionary

from verify.trusted.instrumentation.source import HOSTS, is_installed


class _MutedStream(io.TextIOWrapper):
    def __init__(self, original: TextIO) -> None:
        super().__init__(open(os.devnull, "wb"), encoding="utf-8")  # noqa: SIM115
        self.original, self._thread = original, threading.get_ident()

    def is_muted(self) -> bool:
        """It is not, once the check is over, since a log handler may have kept this stream."""
        return not self.closed and threading.get_ident() == self._thread and not _is_in_a_debugger()

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        if not self.is_muted():
            return self.original.write(text)
        return len(text) if type(text) is str else 0

    def flush(self) -> None:
        if not self.is_muted():
            self.original.flush()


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
    """Say whether text that is written there is lost to the code."""
    screens: list[object] = [sys.__stdout__, sys.__stderr__]
    screens += [stream.original for stream in (sys.stdout, sys.stderr) if isinstance(stream, _MutedStream)]
    return isinstance(file, _MutedStream) or any(file is screen for screen in screens)


def leaves_the_process(handler: logging.Handler) -> bool:
    """Say whether a handler is a library's that writes to the screen, a file or a socket, or is that of the host."""
    code = getattr(handler.emit, "__code__", None)
    if code is None or not is_installed(code.co_filename):
        return False
    if type(handler).__module__.partition(".")[0] in HOSTS or isinstance(handler, logging.FileHandler):
        return True
    if isinstance(handler, logging.StreamHandler):
        return is_screen(handler.stream) or isinstance(handler.stream, io.TextIOWrapper)
    return not (hasattr(handler, "buffer") or hasattr(handler, "queue"))


def drop_warning(*arguments: object, **keywords: object) -> None:
    """It takes the place of `showwarning`. The filters stay, since one may make a warning an error."""


def _handling_quietly(real: Any, undo: ExitStack) -> Any:
    thread, lengths = threading.get_ident(), WeakKeyDictionary[io.StringIO, int]()

    def handle(handler: logging.Handler, record: logging.LogRecord) -> Any:
        if threading.get_ident() != thread:
            return real(handler, record)
        if not leaves_the_process(handler):
            if type(stream := getattr(handler, "stream", None)) is io.StringIO and not stream.closed:
                lengths.setdefault(stream, stream.tell())
            return real(handler, record)
        if is_passed := handler.filter(record):
            with suppress(Exception):  # as `emit` does. Formatting may run the user's code
                handler.format(record)
        return is_passed

    def forget_the_logs() -> None:
        for stream, length in lengths.items():
            with suppress(ValueError):  # it has been closed
                stream.truncate(stream.seek(length))

    undo.callback(forget_the_logs)
    return handle


@contextmanager
def muted() -> Iterator[None]:
    with warnings.catch_warnings(), ExitStack() as undo:
        output, errors = (undo.enter_context(_MutedStream(stream)) for stream in (sys.stdout, sys.stderr))
        _mute_in_place(sys.stdout, output, undo)
        _mute_in_place(sys.stderr, errors, undo)
        replacements: list[tuple[object, str, object]] = [
            (sys, "stdout", output),
            (sys, "stderr", errors),
            (warnings, "showwarning", drop_warning),
            (logging.Handler, "handle", _handling_quietly(logging.Handler.handle, undo)),
        ]
        for owner, name, replacement in replacements:
            undo.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, replacement)
        yield
