"""Putting the stand-ins for randomness in place, and taking them away again."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from mechanisms.model.context import UNSEEN_DRAWS
from mechanisms.randomness import numpy_random, standard

_ABSENT = object()


class Patches:
    def __init__(self) -> None:
        self._replaced: list[tuple[Any, str, Any]] = []
        self._by_original: dict[int, Any] = {}
        self._has_numpy = False
        self._put(standard.STAND_INS)

    def prepare_run(self) -> None:
        """Cover numpy if it has been imported by now, and forget the normal number that `gauss` keeps in hand."""
        standard.SHARED.gauss_next = None
        if not self._has_numpy and "numpy" in sys.modules:
            self._has_numpy = True
            UNSEEN_DRAWS.set(numpy_random.SharedGenerator().guarding)
            self._put(numpy_random.stand_ins())

    def stand_in_for(self, value: object) -> Any:
        """Give what should replace a function or a generator that code got hold of before the patches; or None."""
        if str(type(value).__module__).startswith("numpy.random") and hasattr(value, "shuffle"):
            return numpy_random.NumpyGenerator(value)
        return self._by_original.get(id(value))

    def undo(self) -> None:
        UNSEEN_DRAWS.set(None)
        for owner, name, original in reversed(self._replaced):
            if original is _ABSENT:
                delattr(owner, name)
            else:
                setattr(owner, name, original)

    def _put(self, stand_ins: Iterable[tuple[Any, str, Any]]) -> None:
        for owner, name, stand_in in stand_ins:
            original = vars(owner).get(name, _ABSENT)
            self._replaced.append((owner, name, original))
            if not isinstance(owner, type):
                self._by_original[id(original)] = stand_in
            setattr(owner, name, stand_in)


_PATCHES: ContextVar[Patches | None] = ContextVar("patches", default=None)
ONE_AT_A_TIME = threading.RLock()
"""It is held by the thread whose patches are in place, since modules belong to the whole process."""


@contextmanager
def redirected() -> Iterator[Patches]:
    """Whoever makes many runs holds this open, to patch only once."""
    if outer := _PATCHES.get():
        outer.prepare_run()
        yield outer
        return
    with ONE_AT_A_TIME:
        patches = Patches()
        token = _PATCHES.set(patches)
        try:
            patches.prepare_run()
            yield patches
        finally:
            _PATCHES.reset(token)
            patches.undo()
