"""Making `random`, `secrets` and `numpy.random` draw from the coins of the run in progress.

Outside a run, and for a generator that the run has seeded itself, each stand-in is the real thing.
"""

from __future__ import annotations

import os
import random
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from traceback import walk_stack
from typing import Any, TypeVar

from mechanisms.core.coins import Coins, SeededCoins
from mechanisms.core.exact import operand

T = TypeVar("T")

_SHARED: Any = random.choice.__self__  # type: ignore[attr-defined]
_ABSENT = object()
_STARTED, _DAY = time.time(), 86_400


@dataclass
class _Run:
    coins: Coins
    draws: Iterator[Any] | None  # the random floats to hand out, if they are fixed in advance
    consulted: int = 0
    has_stand_ins: bool = False  # for random floats
    seeded: dict[Any, Any] = field(default_factory=dict)  # a standard generator, and its state before the run
    private: dict[Any, Any] = field(default_factory=dict)  # a numpy stand-in, and its real generator for this run

    def below(self, count: int) -> int:
        self.consulted += 1
        return self.coins.below(count)

    def uniform(self) -> Any:
        self.consulted += 1
        if self.draws is None:
            self.has_stand_ins = not isinstance(self.coins, SeededCoins)
            return self.coins.uniform()
        draw = next(self.draws, None)
        return self.coins.refuse("draws too many random floats") if draw is None else draw.converted(float)


_run: ContextVar[_Run | None] = ContextVar("run", default=None)


def drawing_from(coins: Coins, draws: Any, function: Callable[[], T]) -> T:
    """Call a function with the usual sources of randomness using these coins, and any `draws` for random floats."""
    if not _Patches.depth:
        with redirected():
            return drawing_from(coins, draws, function)
    _Patches.cover_numpy()
    run = _Run(coins, iter(draws) if draws else None)
    token, _SHARED.gauss_next = _run.set(run), None
    try:
        return function()
    except TypeError:
        if run.has_stand_ins:  # real floats, under a seed, will tell whose fault that is
            coins.refuse("hands a random float to code that needs a real one")
        raise
    finally:
        _run.reset(token)
        for generator, state in run.seeded.items():
            generator.setstate(state)
        if coins.refusal:  # a bare `except:` may have swallowed it
            raise coins.refusal


def draws_so_far() -> int:
    run = _run.get()
    return run.consulted if run else 0


def is_repeatable(generator: object) -> bool:
    """Whether a real draw from this generator would come out the same in another run."""
    run = _run.get()
    return (
        run is None or generator in run.seeded or (isinstance(run.coins, SeededCoins) and generator is run.coins.source)
    )


def is_under_seed() -> bool:
    run = _run.get()
    return run is not None and isinstance(run.coins, SeededCoins)


def _is_unseeded(seed: Any) -> bool:
    """Seeding from the clock, in seconds down to nanoseconds, asks for fresh randomness just as no seed does."""
    if type(seed) in (int, float):
        return any((_STARTED - _DAY) * unit < seed < (_STARTED + _DAY) * unit for unit in (1, 1e3, 1e6, 1e9))
    return seed is None or hasattr(type(seed), "is_clock_reading")


def _is_importing() -> bool:
    """What a module draws while the run imports it is no part of the mechanism."""
    for frame, _ in walk_stack(sys._getframe()):
        if frame.f_code is drawing_from.__code__ or frame.f_code.co_name == "<module>":
            return frame.f_code.co_name == "<module>"
    return False


def _standard(real: Any, by_coins: Callable[..., Any]) -> Callable[..., Any]:
    def method(generator: random.Random, *arguments: Any) -> Any:
        run = _run.get()
        if run is None or generator in run.seeded or generator is getattr(run.coins, "source", None) or _is_importing():
            return real(generator, *arguments)
        return by_coins(run, *arguments)

    return method


def _seed(generator: random.Random, a: Any = None, version: int = 2, real: Any = random.Random.seed) -> None:
    run = _run.get()
    if run and _is_unseeded(a):
        if generator in run.seeded:
            generator.setstate(run.seeded.pop(generator))
        return
    if run and generator not in run.seeded:
        generator.gauss_next = None  # type: ignore[attr-defined]
        run.seeded[generator] = generator.getstate()
    real(generator, a, version)


def _entropy(size: int, real: Any = os.urandom) -> Any:
    run = _run.get()
    return run.coins.source.randbytes(size) if run and isinstance(run.coins, SeededCoins) else real(size)


_BY_COINS: dict[str, Callable[..., Any]] = {
    "_randbelow": _Run.below,
    "random": _Run.uniform,
    "getrandbits": lambda run, bits: run.below(2**bits),
}
_METHODS = [
    *(
        (kind, name, _standard(getattr(kind, name), by_coins))
        for kind in (random.Random, random.SystemRandom)
        for name, by_coins in _BY_COINS.items()
    ),
    (random.Random, "seed", _seed),
]
# The module's functions were bound to its generator before any patch.
_FUNCTIONS = {
    name: method.__get__(_SHARED) for kind, name, method in _METHODS if kind is random.Random and name[0] != "_"
}


class _NumpyGenerator:
    """Stands for a `Generator` or a `RandomState`. Shuffles, choices and single numbers are drawn by coins."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._real, name)
        return self._stand_in(name) if callable(method) and name[0] != "_" else method

    __class__ = property(lambda self: type(self._real))  # for isinstance

    def _stand_in(self, name: str) -> Callable[..., Any]:
        def method(*arguments: Any, **keywords: Any) -> Any:
            run = _run.get()
            if run is None:
                return getattr(self._real, name)(*arguments, **keywords)
            if name == "seed":
                seed = next(iter([*arguments, *keywords.values()]), None)
                return run.private.pop(self, None) and None if _is_unseeded(seed) else self._seed(run, seed)
            if self not in run.private and isinstance(run.coins, SeededCoins):
                self._seed(run, run.below(2**32))
            if self in run.private:
                return getattr(run.private[self], name)(*arguments, **keywords)
            try:
                return _NUMPY_BY_COINS[name](run, *arguments, **keywords)
            except (KeyError, TypeError, ValueError):  # the real method, under a seed, will tell whose fault that is
                run.coins.refuse(f"calls numpy's `{name}` in a way that has no exact odds")

        return method

    def _seed(self, run: _Run, seed: Any) -> None:
        module = sys.modules["numpy.random"]
        is_legacy = isinstance(self._real, module.RandomState)
        run.private[self] = module.RandomState(seed) if is_legacy else module.Generator(module.PCG64(seed))


def _population(items: Any) -> Any:
    numpy = sys.modules["numpy"]
    return numpy.arange(items) if isinstance(items, int | numpy.integer) else numpy.asarray(items)


def _sample(run: _Run, count: int, size: int) -> list[int]:
    pool = list(range(count))
    return [pool.pop(run.below(len(pool))) for _ in range(size)]


def _permutation(run: _Run, x: Any) -> Any:
    items = _population(x)
    return items[_sample(run, len(items), len(items))]


def _shuffle(run: _Run, x: Any) -> None:
    order = _sample(run, len(x), len(x))
    x[:] = [x[k] for k in order] if isinstance(x, list) else x[order]


def _choice(run: _Run, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
    items, count = _population(a), 1 if size is None else size
    if p is None:
        picks = [run.below(len(items)) for _ in range(count)] if replace else _sample(run, len(items), count)
    else:
        weights = [operand(weight) for weight in p]
        if len(weights) != len(items) or min(weights) < 0 or sum(weights) != 1 or (count > 1 and not replace):
            raise ValueError
        possible = [k for k, weight in enumerate(weights) if weight > 0]
        draws = [run.uniform() for _ in range(count)]
        picks = [next(k for k in possible if draw < sum(weights[: k + 1])) for draw in draws]
    return items[picks[0] if size is None else picks]


def _integer(run: _Run, low: int, high: int | None = None) -> int:
    options = range(low) if high is None else range(low, high)
    return options[run.below(len(options))]


def _between(run: _Run, low: Any = 0, high: Any = 1) -> Any:
    if operand(low) is None or operand(high) is None:  # arrays of ends, each of which gets a draw of its own
        raise TypeError
    return low + (high - low) * run.uniform()


_NUMPY_BY_COINS: dict[str, Callable[..., Any]] = {
    "permutation": _permutation,
    "shuffle": _shuffle,
    "choice": _choice,
    "randint": _integer,
    "integers": lambda run, *ends: sys.modules["numpy"].int64(_integer(run, *ends)),
    "uniform": _between,
    **dict.fromkeys(["random", "rand", "random_sample"], _Run.uniform),
}


class _Patches:
    depth = 0
    undo: list[tuple[Any, str, Any]] = []  # noqa: RUF012
    stand_ins: dict[int, Any] = {}  # noqa: RUF012
    has_numpy = False

    @classmethod
    def put(cls, owner: Any, name: str, stand_in: Any) -> None:
        real = vars(owner).get(name, _ABSENT)
        cls.undo.append((owner, name, real))
        if not isinstance(owner, type):
            cls.stand_ins[id(real)] = stand_in
        setattr(owner, name, stand_in)

    @classmethod
    def cover_numpy(cls) -> None:
        if cls.has_numpy or "numpy" not in sys.modules:
            return
        module = sys.modules["numpy"].random
        cls.has_numpy, hidden, default_rng = True, module.shuffle.__self__, module.default_rng
        legacy = _NumpyGenerator(hidden)
        for name, function in list(vars(module).items()):
            if name == "seed" or getattr(function, "__self__", None) is hidden:
                cls.put(module, name, getattr(legacy, name))

        def generator(seed: Any = None) -> Any:
            if isinstance(seed, _NumpyGenerator):
                return seed
            return _NumpyGenerator(default_rng(0)) if _run.get() and _is_unseeded(seed) else default_rng(seed)

        cls.put(module, "default_rng", generator)


@contextmanager
def redirected() -> Iterator[None]:
    """Put the stand-ins in place. Whoever makes many runs holds this open, to do that only once."""
    if not _Patches.depth:
        entropy = [(os, "urandom", _entropy), (random, "_urandom", _entropy)]
        for owner, name, stand_in in [*_METHODS, *entropy, *((random, *entry) for entry in _FUNCTIONS.items())]:
            _Patches.put(owner, name, stand_in)
    _Patches.depth += 1
    try:
        yield
    finally:
        _Patches.depth -= 1
        if not _Patches.depth:
            for owner, name, real in reversed(_Patches.undo):
                delattr(owner, name) if real is _ABSENT else setattr(owner, name, real)
            _Patches.undo, _Patches.stand_ins, _Patches.has_numpy = [], {}, False


def stand_in_for(value: object) -> Any:
    """What should replace a function or a generator that code got hold of before the patches; or None."""
    _Patches.cover_numpy()
    if type(value).__module__.startswith("numpy.random") and hasattr(value, "shuffle"):
        return _NumpyGenerator(value)
    return _Patches.stand_ins.get(id(value))
