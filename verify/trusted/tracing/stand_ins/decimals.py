"""What is particular to Decimals: their ways of rounding, and the contexts in which a trace can follow them."""

import decimal
import math
from collections.abc import Callable
from typing import Any

from verify.trusted.tracing.stand_ins.observations import escape

USUAL_DIGITS, MAX_EXPONENT = 28, 999_999
_USUAL_TRAPS = {decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow}


def require_usual_context() -> None:
    context = decimal.getcontext()
    traps = {signal for signal, is_set in context.traps.items() if is_set}
    if context.prec < USUAL_DIGITS or traps != _USUAL_TRAPS or context.Emax < MAX_EXPONENT:
        escape("computes in a decimal context with few digits or unusual traps", "Use the default one, and `quantize`")


def _by_sign(rounding: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: rounding(x) if x >= 0 else -rounding(-x)


ROUNDINGS: dict[str, Callable[[Any], Any]] = {
    decimal.ROUND_FLOOR: math.floor,
    decimal.ROUND_CEILING: math.ceil,
    decimal.ROUND_HALF_EVEN: round,
    decimal.ROUND_DOWN: _by_sign(math.floor),
    decimal.ROUND_UP: _by_sign(math.ceil),
    decimal.ROUND_HALF_UP: _by_sign(lambda x: math.floor((2 * x + 1) / 2)),
    decimal.ROUND_HALF_DOWN: _by_sign(lambda x: math.ceil((2 * x - 1) / 2)),
}
"""Each takes a number to a whole one."""
