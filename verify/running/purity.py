"""Noticing what would make code more than a function: state kept between calls, randomness, clocks and files."""

import random
from types import FrameType
from typing import Any

from verify.running.signals import NotAFunction
from verify.running.snapshot import Snapshot
from verify.running.source import user_line
from verify.running.world import World

CACHED_COINS = "two runs with the same coins draw differently. Do not cache what a coin decides"

_USE_COINS = "Take a `coins` parameter, or use random.choice, sample, shuffle, randint or randrange"
_OUTSIDE_MODULES = {"time", "posix", "nt", "io", "_io"}
_OUTSIDE_NAMES = ("datetime.now", "datetime.utcnow", "datetime.today", "date.today", "TextIOWrapper.read", "Buffered")


class Purity:
    """Watches some code while it is checked."""

    def __init__(self, code: object) -> None:
        self._code = code
        self._snapshot = Snapshot(code)
        self._seeded: list[object] = []
        self.doubt = self._snapshot.reads_types
        """Why a result might depend on more than the input, although none has been seen to."""

    @property
    def watcher(self) -> Any:
        """A profile function for `World.run`, which sees each call into C."""
        return self._watch if self._snapshot.has_user_code else None

    @property
    def memo_misses(self) -> int:
        """As of the last review. While a cache is filling, changes to what it holds go unseen."""
        return self._snapshot.memo_misses

    @property
    def has_memos(self) -> bool:
        return bool(self._snapshot.memos)

    def review(self) -> str | None:
        """Look for changes since the last review, and return the doubt so far."""
        if not self._snapshot.has_user_code:
            return None
        earlier, self._snapshot = self._snapshot, Snapshot(self._code)
        if self._snapshot.generators != earlier.generators:
            raise NotAFunction(f"it draws from a random generator that cannot be enumerated. {_USE_COINS}")
        if name := self._snapshot.changed_since(earlier):
            self.doubt = self.doubt or f"it changes {name}, which outlives the call. Keep no state between calls"
        return self.doubt

    def _watch(self, frame: FrameType, event: str, called: Any) -> None:
        if event != "c_call":
            return
        owner = called.__self__
        if isinstance(owner, random.Random):
            is_shared = owner is random.choice.__self__  # type: ignore[attr-defined]
            if called.__name__ == "seed" and frame.f_locals.get("a") is not None and not is_shared:
                self._seeded = [*self._seeded[-7:], owner]
            elif owner not in self._seeded:
                self._unenumerated()
        elif called.__module__ in _OUTSIDE_MODULES or called.__qualname__.startswith(_OUTSIDE_NAMES):
            if called.__name__ in ("urandom", "getrandom"):
                self._unenumerated()
            elif called.__name__ != "sleep" and not frame.f_code.co_filename.startswith("<frozen importlib"):
                self.doubt = self.doubt or f"{user_line()} reads a clock or a file. Pass it reports and priors only"

    def _unenumerated(self) -> None:
        World.active.remember(NotAFunction(f"{user_line()} uses randomness that cannot be enumerated. {_USE_COINS}"))
