"""Prices that were computed in floating point, compared so that rounding noise is never a counterexample."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any, cast

from mechanisms.model.exact import ONE, RELATIVE_NOISE, Exact, Number, Operator, magnitude, operand, ratio
from mechanisms.model.market import Profile
from mechanisms.model.orders import Fill, is_empty
from mechanisms.model.outcome import Outcome, with_numbers


def noise_at(inputs: Iterable[Number]) -> Number:
    """Say how far floating point may move a number that is computed from these."""
    return cast(Exact, RELATIVE_NOISE * magnitude(inputs, least=ONE))


def _blur(value: Any, noise: Number) -> "Noisy":
    result = object.__new__(Noisy)
    result._numerator, result._denominator, result.noise = value.numerator, value.denominator, noise
    return result


def _parts(value: Any) -> tuple[Any, Any]:
    return (ratio(value.numerator, value.denominator), value.noise) if isinstance(value, Noisy) else (operand(value), 0)


def _arithmetic(combine: Operator, *, scales: bool) -> tuple[Operator, Operator]:
    def apply(left: Any, right: Any) -> Any:
        (a, a_noise), (b, b_noise) = _parts(left), _parts(right)
        if not isinstance(a, Exact) or not isinstance(b, Exact):
            return NotImplemented if a is None or b is None else combine(a, b)
        return _blur(combine(a, b), abs(b) * a_noise + abs(a) * b_noise if scales else a_noise + b_noise)

    return apply, lambda right, left: apply(left, right)


def _comparison(compare: Operator) -> Operator:
    def method(left: Any, right: Any) -> Any:
        (a, a_noise), (b, b_noise) = _parts(left), _parts(right)
        if b is None:
            return NotImplemented
        return compare(0, 0) if abs(a - b) <= a_noise + b_noise else compare(a, b)

    return method


class Noisy(Exact):
    """It equals whatever lies within its noise."""

    __slots__ = ("noise",)
    noise: Number

    __add__, __radd__ = _arithmetic(operator.add, scales=False)
    __sub__, __rsub__ = _arithmetic(operator.sub, scales=False)
    __mul__, __rmul__ = _arithmetic(operator.mul, scales=True)
    __lt__ = _comparison(operator.lt)
    __le__ = _comparison(operator.le)
    __gt__ = _comparison(operator.gt)
    __ge__ = _comparison(operator.ge)
    __eq__ = _comparison(operator.eq)
    __hash__ = Exact.__hash__

    def __neg__(self) -> Any:
        return self * -1

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        """Whatever else makes a number of this class, such as a copy or a rounding, gets one without noise."""
        return Exact(*arguments, **keywords)

    @classmethod
    def _from_coprime_ints(cls, numerator: int, denominator: int) -> Exact:
        return ratio(numerator, denominator)


def holds_a_float(outcome: Outcome) -> bool:
    """Say whether some number in it is the binary value of a float, as `Fraction(0.1)` is."""
    numbers = [*(number for trade in outcome.trades for number in trade[2:]), *outcome.fees]
    return any(number is not None and number.denominator % 2**40 == 0 for number in numbers)


def noisy(value: Number, inputs: Iterable[Number]) -> Number:
    return _blur(value, noise_at([value, *inputs]))


def with_noise(outcome: Outcome, profile: Profile, sizes: Sequence[Number] = ()) -> Outcome:
    """A price is as noisy as the largest report, and a size as the largest order."""
    of_prices, of_sizes = noise_at(profile), noise_at(sizes)
    blurred = with_numbers(outcome, lambda number: _blur(number, max(of_prices, RELATIVE_NOISE * abs(number))))
    trades = [
        trade._replace(size=_blur(trade.size, of_sizes)) if type(trade) is Fill and not is_empty(trade) else trade
        for trade in blurred.trades
    ]
    return Outcome(tuple(trades), blurred.fees)
