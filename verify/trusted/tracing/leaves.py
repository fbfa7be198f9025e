"""The outcomes that the leaves of a mechanism's tree hold: a failure, or trades and fees with forms for numbers."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, cast

from mechanisms.model.exact import ONE, RELATIVE_NOISE, ZERO, Exact, Number, operand, ratio
from mechanisms.model.orders import Fill
from mechanisms.model.outcome import Outcome, Trade, with_numbers
from verify.trusted.instrumentation.runner import Failure, active
from verify.trusted.smt.forms import Atom, Call, Floor, Form, Product, Quotient, variable
from verify.trusted.tracing.stand_ins.traced import as_form, as_number


def thaw(value: Any, read: Callable[[Form], Number] = as_number) -> Outcome:
    """Give the outcome at a leaf. A failure counts as no trade here; that there is none is a property of its own."""
    if isinstance(value, Failure):
        return Outcome()
    trades, fees = value
    return with_numbers(Outcome([(Trade if len(trade) == 4 else Fill)(*trade) for trade in trades], fees), read)


def without_noise(value: Any) -> Any:
    """Give a leaf in which each constant, and each coefficient of a report, that is nearly a short decimal is that."""

    def cleaned(numerator: int, denominator: int) -> Number:
        exact = ratio(numerator, denominator)
        short = operand(Decimal(f"{Decimal(numerator) / denominator:.11e}"))
        if short != exact and abs(exact) <= RELATIVE_NOISE / 100:  # a residue such as 0.1 + 0.2 - 0.3
            return ZERO
        return short if abs(exact - short) <= RELATIVE_NOISE / 100 * max(1, abs(exact)) else exact

    if isinstance(value, Form):
        terms = [
            (cleaned if type(atom) is int else ratio)(coefficient, value.denominator) * as_number(variable(atom))
            for atom, coefficient in value.terms
        ]
        return as_form(sum(terms, cleaned(value.constant, value.denominator)))
    return tuple(map(without_noise, value)) if isinstance(value, tuple) else value


def has_trades(value: Any) -> bool:
    return not isinstance(value, Failure) and any(type(trade[2]) is not int for trade in value[0])  # see NO_SIZE


def recompute(inputs: Sequence[Number], value: Form) -> Number:
    """Give a form's value on other inputs, traced or plain."""

    def of(atom: Atom) -> Number:
        match atom:
            case Product(left, right):
                return of(left) * of(right)
            case Quotient(dividend, divisor):
                return recompute(inputs, dividend) / recompute(inputs, divisor)
            case Floor(argument):
                return cast(Exact, ONE * atom.of(recompute(inputs, argument)))
            case Call(question, arguments):
                return active().answer(question, [recompute(inputs, argument) for argument in arguments])
        return inputs[atom]

    total: Number = value.value
    for atom, coefficient in value.terms:
        term = of(atom) if coefficient == value.denominator else of(atom) * ratio(coefficient, value.denominator)
        total = term if total is value.value and not value.constant else total + term
    return total
