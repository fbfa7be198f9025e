"""The surroundings in which mechanisms are checked: output is silenced, and a few functions accept traced numbers."""

import builtins
import io
import logging
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from typing import Any

from mechanisms.exact import Exact


class _Sink(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


_print, _new_fraction = builtins.print, Fraction.__new__


def silent_print(*values: object, file: Any = None, **options: Any) -> None:
    """Formats nothing, unless the text is going somewhere that the code could read it back."""
    if file is not None and not isinstance(file, _Sink) and file not in (sys.__stdout__, sys.__stderr__):
        _print(*values, file=file, **options)


def _fraction(cls: type[Fraction], numerator: Any = 0, denominator: Any = None, **options: Any) -> Any:
    parts = (numerator,) if denominator is None else (numerator, denominator)
    if (
        cls is Fraction
        and any(isinstance(p, Exact) for p in parts)
        and all(isinstance(p, int | Fraction) for p in parts)
    ):
        return numerator if denominator is None else numerator / denominator
    return _new_fraction(cls, numerator, denominator, **options)


def _for_rationals(predicate: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda number: predicate(0 if isinstance(number, Exact) else number)


@contextmanager
def quiet() -> Iterator[None]:
    replacements: list[tuple[object, str, object]] = [
        (builtins, "print", silent_print),
        (sys, "stdout", _Sink()),
        (sys, "stderr", _Sink()),
        (Fraction, "__new__", staticmethod(_fraction)),
        *((math, name, _for_rationals(getattr(math, name))) for name in ("isinf", "isnan", "isfinite")),
    ]
    with ExitStack() as undo:
        undo.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        for owner, name, replacement in replacements:
            undo.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, replacement)
        yield
