"""A uniform random number that is never made definite. Each comparison is a coin with the exact odds."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass, field
from typing import Any, NoReturn, Protocol

from mechanisms.model.exact import ONE, ZERO, Exact, Number, Operator, magnitude, operand, ratio

MAX_WHOLE_VALUES = 1_000
MAX_OFFSET = 1_000  # times its width. Further from 0, a real draw is too often rounded to the end of its range


class Tosser(Protocol):
    """It holds what a draw needs of the coins."""

    def draw(self, odds: tuple[Number, ...]) -> int: ...

    def flip(self, probability: object) -> bool: ...

    def refuse(self, reason: str) -> NoReturn: ...


@dataclass(eq=False)
class _Pool:
    """Its numbers are uniform on one interval, in rising order. Nothing else is known of them."""

    low: Number
    high: Number
    members: list[UniformNumber] = field(default_factory=list)


class UniformNumber:
    """It is one draw from [0, 1), as far as comparisons have narrowed it."""

    def __init__(self, coins: Tosser) -> None:
        self.coins, self.pool = coins, _Pool(ZERO, ONE, [self])

    def is_below(self, level: Number) -> bool:
        self._cut(level)
        return self.pool.high <= level

    def is_below_draw(self, other: UniformNumber) -> bool:
        while self.pool is not other.pool:
            mine, theirs = self.pool, other.pool
            if mine.high <= theirs.low or theirs.high <= mine.low:
                return mine.high <= theirs.low
            if (mine.low, mine.high) == (theirs.low, theirs.high):
                self._merge(theirs)
            for draw, ends in ((self, theirs), (other, mine)):
                draw._cut(ends.low)
                draw._cut(ends.high)
        return self.pool.members.index(self) < self.pool.members.index(other)

    def _cut(self, level: Number) -> None:
        """Settle how many of the pool lie below a level, which is binomial."""
        pool, count = self.pool, len(self.pool.members)
        if pool.low < level < pool.high:
            p = (level - pool.low) / (pool.high - pool.low)
            odds = tuple(math.comb(count, k) * p ** (count - k) * (1 - p) ** k for k in range(count + 1))
            below = count - self.coins.draw(odds)
            _gather(_Pool(pool.low, level, pool.members[:below]))
            _gather(_Pool(level, pool.high, pool.members[below:]))

    def _merge(self, other: _Pool) -> None:
        """Interleave two pools on the same interval, in each way with the same chance."""
        left, right, merged = [*self.pool.members], [*other.members], []
        while left and right:
            is_left = self.coins.flip(ratio(len(left), len(left) + len(right)))
            merged.append((left if is_left else right).pop(0))
        _gather(_Pool(other.low, other.high, [*merged, *left, *right]))


def _gather(pool: _Pool) -> None:
    for member in pool.members:
        member.pool = pool


def _refuse(draw: Draw, *arguments: object, **keywords: object) -> NoReturn:
    draw._uniform.coins.refuse("uses a random float for more than comparisons with constants and other draws")


def _comparison(compare: Operator) -> Operator:
    def method(draw: Draw, other: Any) -> Any:
        if type(other) is Draw:
            if (draw._scale, draw._offset) != (other._scale, other._offset):
                _refuse(draw)
            if draw._uniform is other._uniform:
                return compare(0, 0)
            is_below = draw._uniform.is_below_draw(other._uniform)
        else:
            is_below = draw._uniform.is_below((draw._constant(other) - draw._offset) / draw._scale)
        return compare(0, 1) if is_below == (draw._scale > 0) else compare(1, 0)

    return method


class Draw:
    """It is offset + scale * a uniform number from [0, 1). Any use that has no finite odds is refused."""

    __slots__ = ("_offset", "_scale", "_uniform")
    __array_ufunc__ = None  # so that numpy's scalars hand their operations over

    def __init__(self, source: Tosser | UniformNumber, scale: Number = ONE, offset: Number = ZERO) -> None:
        self._uniform = source if isinstance(source, UniformNumber) else UniformNumber(source)
        self._scale, self._offset = scale, offset

    def _constant(self, value: object) -> Number:
        constant = None if type(value) is Draw else operand(value)
        if type(constant) not in (Exact, float) or constant != constant:  # a traced report, or NaN
            _refuse(self)
        return constant  # type: ignore[return-value]

    def _scaled(self, factor: Number, shift: Number) -> Any:
        if type(factor) is float or type(shift) is float:
            _refuse(self)
        scale, offset = self._scale * factor, self._offset * factor + shift
        if scale and magnitude([offset / scale]) > MAX_OFFSET:
            _refuse(self)
        return Draw(self._uniform, scale, offset) if scale else float(offset)

    def __add__(self, other: object) -> Any:
        return self._scaled(ONE, self._constant(other))

    def __sub__(self, other: object) -> Any:
        return self._scaled(ONE, -self._constant(other))

    def __rsub__(self, other: object) -> Any:
        return self._scaled(-ONE, self._constant(other))

    def __mul__(self, other: object) -> Any:
        return self._scaled(self._constant(other), ZERO)

    def __truediv__(self, other: object) -> Any:
        return self._scaled(1 / self._constant(other), ZERO)

    def __neg__(self) -> Any:
        return self._scaled(-ONE, ZERO)

    def __floor__(self) -> int:
        low, high = sorted([self._offset, self._offset + self._scale])
        if high - low > MAX_WHOLE_VALUES:
            _refuse(self)
        whole = math.floor(low)
        while self >= whole + 1:
            whole += 1
        return whole

    def __int__(self) -> int:
        return math.floor(self) if self >= 0 else -math.floor(-self)

    def __eq__(self, other: object) -> bool:
        """Two draws are never equal. Equality with a constant is possible, though it has no odds."""
        if type(other) is not Draw:
            return operand(other) is not None and _refuse(self)
        return self._uniform is other._uniform and not (self < other or self > other)

    def __deepcopy__(self, memo: object) -> Draw:
        return self

    def __getattr__(self, name: str) -> Any:
        if hasattr(float, name):
            _refuse(self)
        raise AttributeError(name)

    __class__ = property(lambda _: float)  # for isinstance
    __radd__, __rmul__, __trunc__ = __add__, __mul__, __int__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __float__ = __bool__ = __hash__ = __abs__ = __pos__ = __round__ = __ceil__ = __repr__ = __format__ = _refuse
    __rtruediv__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __pow__ = __rpow__ = __reduce_ex__ = _refuse
