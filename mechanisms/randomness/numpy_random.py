"""Stand-ins for `numpy.random`. Numpy is never imported here: code that uses it has done that."""

import copy
import sys
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from mechanisms.model.coins import Coins, SeededCoins
from mechanisms.model.context import Randomness, current_randomness, current_run
from mechanisms.model.exact import operand
from mechanisms.randomness.standard import is_unseeded, seed_in_place_of

TWISTER_BYTES = 625 * 4  # its 624 words, and its position among them


class NumpyGenerator:
    """It stands for a `Generator` or a `RandomState`. Shuffles, choices and single numbers are drawn by coins."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        if name == "bit_generator":
            return self._for_real("reads the state of a generator").bit_generator
        method = getattr(self._real, name)
        return self._stand_in(name) if callable(method) and name[0] != "_" else method

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._for_real("copies the state of a generator").__reduce_ex__(protocol)

    __class__ = property(lambda self: type(self._real))  # for isinstance

    def _for_real(self, deed: str) -> Any:
        """Give the real generator that this one is in the current run. Where coins stand in for it, there is none."""
        run = current_randomness()
        if run is None:
            return self._real
        if self not in run.private:
            if not isinstance(run.coins, SeededCoins):
                run.coins.refuse(deed)
            run.private[self] = self._seeded(run.below(2**32))
        return run.private[self]

    def _stand_in(self, name: str) -> Callable[..., Any]:
        def method(*arguments: Any, **keywords: Any) -> Any:
            run, deed = current_randomness(), f"calls numpy's `{name}` in a way that has no exact odds"
            if run and name == "seed":
                return self.reseed(run, next(iter([*arguments, *keywords.values()]), None))
            if run is None or self in run.private or isinstance(run.coins, SeededCoins):
                return getattr(self._for_real(deed), name)(*arguments, **keywords)
            run.draw_from(self, self._state)
            try:
                by_coins = _NUMPY_BY_COINS[name]
                self._require_accepted(name, arguments, keywords)
                return by_coins(run, *arguments, **keywords)
            except (KeyError, TypeError, ValueError):  # the real method, under a seed, will tell whose fault that is
                run.coins.refuse(deed)

        return method

    def _require_accepted(self, name: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
        """Raise what the real method would. Each traced path has a plain run, in which this is done."""
        if not current_run().is_traced:
            getattr(self._scratch, name)(*map(copy.copy, arguments), **keywords)

    def reseed(self, run: Randomness, given: Any) -> None:
        if given is not None and not current_run().is_traced:
            self._seeded(given)  # which may refuse it
        run.private.pop(self, None)
        if (seed := seed_in_place_of(given, run)) is None:
            run.draw_from(self, None)
        else:
            run.private[self] = self._seeded(seed)

    def _seeded(self, seed: Any) -> Any:
        module = sys.modules["numpy.random"]
        if not isinstance(self._real, module.RandomState):
            return module.Generator(module.PCG64(seed))
        legacy = module.RandomState(module.MT19937(0))  # without that, it would first ask the system for entropy
        legacy.seed(seed)
        return legacy

    def _state(self) -> str:
        source = getattr(self._real, "bit_generator", None) or self._real._bit_generator
        return repr(source.state)

    @cached_property
    def _scratch(self) -> Any:
        return self._seeded(0)


def _population(items: Any) -> Any:
    numpy = sys.modules["numpy"]
    return numpy.arange(items) if isinstance(items, int | numpy.integer) else numpy.asarray(items)


def _sample(run: Randomness, count: int, size: int) -> list[int]:
    pool = list(range(count))
    return [pool.pop(run.below(len(pool))) for _ in range(size)]


def _permutation(run: Randomness, x: Any) -> Any:
    items = _population(x)
    return items[_sample(run, len(items), len(items))]


def _shuffle(run: Randomness, x: Any) -> None:
    order = _sample(run, len(x), len(x))
    x[:] = [x[k] for k in order] if isinstance(x, list) else x[order]


def _choice(run: Randomness, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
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
    if size is None and isinstance(a, int | sys.modules["numpy"].integer):
        return picks[0]  # a plain int, as numpy gives
    return items[picks[0] if size is None else picks]


def _integer(run: Randomness, low: int, high: int | None = None) -> int:
    options = range(low) if high is None else range(low, high)
    return options[run.below(len(options))]


def _between(run: Randomness, low: Any = 0, high: Any = 1) -> Any:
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
    **dict.fromkeys(["random", "rand", "random_sample"], Randomness.uniform),
}


def stand_ins() -> Iterator[tuple[Any, str, Any]]:
    """Yield each stand-in, with the module and the name under which it goes."""
    module = sys.modules["numpy"].random
    hidden, default_rng = module.shuffle.__self__, module.default_rng
    legacy = NumpyGenerator(hidden)
    for name, function in list(vars(module).items()):
        if name == "seed" or getattr(function, "__self__", None) is hidden:
            yield module, name, getattr(legacy, name)

    def generator(seed: Any = None) -> Any:
        if isinstance(seed, NumpyGenerator):
            return seed
        run = current_randomness()
        if not (run and is_unseeded(seed)):
            return default_rng(seed)
        fresh = NumpyGenerator(default_rng(0))
        fresh.reseed(run, seed)
        return fresh

    yield module, "default_rng", generator


class SharedGenerator:
    """numpy's functions share a generator. If a library such as scipy holds it, a draw shows only in its state."""

    def __init__(self) -> None:
        self._real = sys.modules["numpy"].random.shuffle.__self__
        self._saved: dict[object, Any] = {}

    def guarding(self, coins: Coins, call: Callable[[], Any]) -> Any:
        """Under a seed its draws repeat. Otherwise a draw is refused. Either way its state is put back."""
        if (before := self._fingerprint()) not in self._saved:
            self._saved = {before: self._real.get_state(legacy=False)}
        saved = self._saved[before]
        if seeds := getattr(coins, "spare_seeds", None):
            self._real.seed(next(seeds))
        try:
            return call()
        finally:
            if self._fingerprint() != before:
                self._real.set_state(saved)
                if not seeds:
                    coins.refuse("draws from numpy's generator through a library, which has no exact odds")

    def _fingerprint(self) -> object:
        """Asking for the state takes longer than many a run, so that of the usual generator is read in place."""
        source = self._real._bit_generator
        if type(source).__name__ != "MT19937":
            return repr(source.state)
        address = source.ctypes.state_address  # which imports ctypes
        return sys.modules["ctypes"].string_at(address, TWISTER_BYTES)
