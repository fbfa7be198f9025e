"""The surroundings in which mechanisms are checked: output is silenced, and state and randomness are watched."""

import builtins
import io
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from mechanisms.core.randomness import redirected
from verify.user_code.purity import Purity


class _Sink(io.TextIOBase):
    def write(self, text: str) -> int:
        return 0


_print = builtins.print


def _silent_print(*values: object, file: Any = None, **options: Any) -> None:
    """Formats nothing, unless the text is going somewhere that the code could read it back."""
    if file is not None and not isinstance(file, _Sink) and file not in (sys.__stdout__, sys.__stderr__):
        _print(*values, file=file, **options)


@contextmanager
def quiet() -> Iterator[None]:
    replacements: list[tuple[object, str, object]] = [
        (builtins, "print", _silent_print),
        (sys, "stdout", _Sink()),
        (sys, "stderr", _Sink()),
    ]
    with warnings.catch_warnings(action="ignore"), redirected(), Purity.session(), ExitStack() as undo:
        undo.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        for owner, name, replacement in replacements:
            undo.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, replacement)
        yield
