"""Stand-ins for `random`, `secrets` and `os.urandom`.

Outside a run, and for a generator that the run has seeded itself, each stand-in is the real thing.
"""

import os
import random
import sys
from collections.abc import Callable
from functools import partial
from traceback import walk_stack
from typing import Any

from mechanisms.model.coins import SeededCoins
from mechanisms.model.context import Randomness, current_randomness, current_run, drawing_from

SHARED: Any = random.choice.__self__  # type: ignore[attr-defined]
"""This is the generator behind the module's functions."""
real_state, _put_state, _real_seed = random.Random.getstate, random.Random.setstate, random.Random.seed


def is_repeatable(generator: object) -> bool:
    """Say whether a real draw from this generator would come out the same in another run."""
    run = current_randomness()
    return (
        run is None or generator in run.seeded or (isinstance(run.coins, SeededCoins) and generator is run.coins.source)
    )


def is_under_seed() -> bool:
    run = current_randomness()
    return run is not None and isinstance(run.coins, SeededCoins)


def is_unseeded(seed: Any) -> bool:
    """Seeding from a clock that this run has just read asks for fresh randomness, as no seed does."""
    now = current_run().clock_read_at
    if type(seed) in (int, float) and now is not None:
        return any((now - 1) * unit <= seed <= (now + 1) * unit for unit in (1, 10**3, 10**6, 10**9))
    return seed is None or hasattr(type(seed), "is_clock_reading")


def _is_importing() -> bool:
    """What a module draws while the run imports it is no part of the mechanism."""
    for frame, _ in walk_stack(sys._getframe()):
        if frame.f_code is drawing_from.__code__ or frame.f_code.co_name == "<module>":
            return frame.f_code.co_name == "<module>"
    return False


def _standard(real: Any, by_coins: Callable[..., Any]) -> Callable[..., Any]:
    def method(generator: random.Random, *arguments: Any) -> Any:
        run = current_randomness()
        if run is None or generator in run.seeded or generator is getattr(run.coins, "source", None) or _is_importing():
            return real(generator, *arguments)
        if not (is_under_seed() or isinstance(generator, random.SystemRandom)):
            run.draw_from(generator, partial(real_state, generator))
        return by_coins(run, *arguments)

    return method


def seed_in_place_of(seed: Any, run: Randomness) -> Any:
    """Give what a generator is really to be seeded with; or None, if it is to draw from the coins.

    Two readings of a clock may be equal, and then so are the draws that they seed. Those have no exact odds.
    """
    if seed is None or not is_unseeded(seed):
        return seed
    if isinstance(run.coins, SeededCoins) and not current_run().is_traced:
        return run.clock_seeds.setdefault(seed, run.below(2**32))
    if run.clock_seeds:
        run.coins.refuse("seeds from a clock more than once")
    run.clock_seeds[None] = 0
    return None


def _take_over(generator: random.Random, run: Randomness) -> None:
    """From here on the run draws from the real generator, whose state is put back afterwards."""
    if generator not in run.seeded:
        generator.gauss_next = None  # type: ignore[attr-defined]
        run.seeded[generator] = partial(_put_state, generator, real_state(generator))


def _seed(generator: random.Random, a: Any = None, version: int = 2) -> None:
    run = current_randomness()
    if run and (a := seed_in_place_of(a, run)) is None:
        run.seeded.pop(generator, bool)()
        run.draw_from(generator, None)
        return
    if run:
        _take_over(generator, run)
    _real_seed(generator, a, version)


def _get_state(generator: random.Random) -> Any:
    """A copy of a state would repeat its draws."""
    run = current_randomness()
    if run and generator not in run.seeded and not _is_importing():
        if not is_under_seed():
            run.coins.refuse("copies the state of a generator")
        _seed(generator, run.below(2**32))
    return real_state(generator)


def _set_state(generator: random.Random, state: Any) -> None:
    if run := current_randomness():
        _take_over(generator, run)
    _put_state(generator, state)


def _entropy(size: int, real: Any = os.urandom) -> Any:
    run = current_randomness()
    if run and current_run().is_traced and not _is_importing():
        run.coins.refuse("uses randomness that has no exact odds")
    return run.coins.source.randbytes(size) if run and isinstance(run.coins, SeededCoins) else real(size)


_BY_COINS: dict[str, Callable[..., Any]] = {
    "_randbelow": Randomness.below,
    "random": Randomness.uniform,
    "getrandbits": lambda run, bits: run.below(2**bits),
}
_METHODS = [
    *(
        (kind, name, _standard(getattr(kind, name), by_coins))
        for kind in (random.Random, random.SystemRandom)
        for name, by_coins in _BY_COINS.items()
    ),
    (random.Random, "seed", _seed),
    (random.Random, "getstate", _get_state),
    (random.Random, "setstate", _set_state),
]
# The module's functions were bound to its generator before any patch.
_FUNCTIONS = {
    name: method.__get__(SHARED) for kind, name, method in _METHODS if kind is random.Random and name[0] != "_"
}


STAND_INS: list[tuple[Any, str, Any]] = [
    *_METHODS,
    *((random, name, function) for name, function in _FUNCTIONS.items()),
    (os, "urandom", _entropy),
    (random, "_urandom", _entropy),
]
"""Yield each stand-in, with the class or module and the name under which it goes."""
