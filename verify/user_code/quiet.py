"""The surroundings in which mechanisms are checked: output is silenced, and state and randomness are watched."""

import builtins
import io
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from mechanisms.model.draws import Draw
from mechanisms.randomness.patches import redirected
from verify.user_code.state import State
from verify.user_code.watcher import SESSION, Session


class _Sink(io.TextIOBase):
    def write(self, text: str) -> int:
        return 0


_print = builtins.print


def is_screen(file: object) -> bool:
    """Whether text that is printed there is lost to the code."""
    return file is None or isinstance(file, _Sink) or file in (sys.__stdout__, sys.__stderr__)


def silent_print(*values: object, file: Any = None, **options: Any) -> None:
    """The values are still made into text, since a `__str__` may raise. A random float would lose its odds by that."""
    if is_screen(file):
        values, file = tuple(value for value in values if type(value) is not Draw), _Sink()
    _print(*values, file=file, **options)


@contextmanager
def quiet() -> Iterator[None]:
    replacements: list[tuple[object, str, object]] = [
        (builtins, "print", silent_print),
        (sys, "stdout", _Sink()),
        (sys, "stderr", _Sink()),
    ]
    with warnings.catch_warnings(action="ignore"), redirected() as patches, ExitStack() as undo:
        if SESSION.get() is None:
            session = Session(State(patches))
            undo.callback(session.state.close)
            undo.callback(SESSION.reset, SESSION.set(session))
        undo.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        for owner, name, replacement in replacements:
            undo.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, replacement)
        yield
