"""Which traced numbers may differ from the real ones, because floats and Decimals are rounded.

A trace computes exactly. So each traced number carries some flags, and when a flagged one decides a branch, or is
rounded to a step and then paid, the trace gets a caveat and is no proof of the code as it runs.

These are not rounded: a report as it is handed in; a float that is negated, halved or doubled; the sign of one sum,
product or quotient; and, as far as `limits` finds room for them, whole numbers and sums and products of Decimals.
"""

import operator
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from mechanisms.model.exact import Operator
from verify.trusted.instrumentation.source import user_line
from verify.trusted.smt.forms import Atom, Floor, Form, Product, divide, floor, multiply
from verify.trusted.tracing.stand_ins.caveats import Caveat, Gap
from verify.trusted.tracing.stand_ins.limits import Room
from verify.trusted.tracing.stand_ins.observations import note_caveat, observations

EXACT = 0
ROUNDED = 1  # by arithmetic in floats or Decimals
FAR_OFF = 2  # a rounded number was rounded further, or most of it cancelled out, so its error is no longer small
ERRORS = ROUNDED | FAR_OFF
SIGN_IS_EXACT = 4
COMPARES_AS_A_FLOAT = 8  # it is the binary value of a float that was not rounded, as Decimal(0.07) is
EXACT_IN_BINARY = 16  # it is a fraction that became a float, which rounds nothing if the reports are binary fractions

MOST_CANCELLED = 100

SHORT_NUMBERS = "reports of up to 15 significant digits"
NOISE_IGNORED = "payments up to rounding noise"


class Operand(NamedTuple):
    """It is a traced number or a constant."""

    form: Form
    kind: type
    flags: int = EXACT

    @property
    def is_constant(self) -> bool:
        return not self.form.terms

    @property
    def has_exact_sign(self) -> bool:
        return self.flags == EXACT or bool(self.flags & SIGN_IS_EXACT)

    @property
    def is_binary_fraction(self) -> bool:
        """Say whether it is a constant that a float holds exactly."""
        odd_part = self.form.constant // (self.form.constant & -self.form.constant or 1)
        return self.is_constant and self.form.denominator.bit_count() == 1 and odd_part.bit_length() <= 53

    @property
    def is_power_of_two(self) -> bool:
        return self.is_constant and abs(self.form.constant).bit_count() == self.form.denominator.bit_count() == 1

    @property
    def is_one_report(self) -> bool:
        """Its negative counts too."""
        has_no_constant = self.form.denominator == 1 and not self.form.constant
        is_lone = [abs(coefficient) for _, coefficient in self.form.terms] == [1]
        return has_no_constant and is_lone and self.form.is_linear

    @property
    def is_whole(self) -> bool:
        has_whole_parts = self.form.denominator == 1 and all(_is_whole(atom) for atom, _ in self.form.terms)
        return self.flags == EXACT and (self.kind is int or has_whole_parts)


def _is_whole(atom: Atom) -> bool:
    if isinstance(atom, Product):
        return _is_whole(atom.left) and _is_whole(atom.right)
    return isinstance(atom, Floor) or atom in observations().whole_inputs


def limit(words: str) -> None:
    """The trace is exact for such numbers only, and the scope will say so."""
    observations().caveats[words] = Caveat(Gap.LIMIT, words)


def need(form: Form, room: Room) -> None:
    observations().needs[form, room] = None


def note_value(number: Operand) -> None:
    """A float or a Decimal has been made. One that is handed in fits as it is."""
    if number.kind is float and not number.is_one_report:
        need(number.form, Room.FLOAT)


def after_arithmetic(operation: Operator, left: Operand, right: Operand, result: Form, kind: type) -> int:
    """Give the flags of a result of some kind."""
    inherited = (left.flags | right.flags) & ERRORS
    if kind is Decimal:
        divisor = abs(right.form.constant)
        has_last_digit = operation is not operator.truediv or (right.is_constant and 10**28 % divisor == 0)
        if inherited or not has_last_digit:
            return inherited | ROUNDED
        need(result, Room.DECIMAL)
        return EXACT
    if kind is float:
        return _in_floats(operation, left, right, result)
    return inherited


def _in_floats(operation: Operator, left: Operand, right: Operand, result: Form) -> int:
    """It is rounded, but for the cases that are listed here."""
    is_sum = operation in (operator.add, operator.sub)
    rounds_nothing = (is_sum and (_is_zero(left) or _is_zero(right))) or _only_scales(operation, left, right)
    left, right = (side._replace(flags=after_becoming_a_float(side)) for side in (left, right))
    inherited = (left.flags | right.flags) & ERRORS
    if rounds_nothing:
        return left.flags | right.flags
    if left.is_whole and right.is_whole and operation is not operator.truediv:
        need(result, Room.WHOLE_FLOAT)
        return EXACT
    keeps_sign = not inherited if is_sum else left.has_exact_sign and right.has_exact_sign
    if is_sum:  # as in (x + 1e12) - 1e12
        is_magnified = _weight(left.form) + _weight(right.form) > MOST_CANCELLED * (1 + _weight(result))
    else:  # as in (x * x - y * y) / (x - y)
        is_magnified = operation is operator.truediv and not right.is_constant
    if is_magnified and not keeps_sign:
        observations().latest_step = user_line()
        inherited |= FAR_OFF
    return inherited | ROUNDED | (SIGN_IS_EXACT if keeps_sign else EXACT)


def _only_scales(operation: Operator, left: Operand, right: Operand) -> bool:
    """Say whether it halves or doubles, some number of times."""
    if operation is operator.mul:
        return left.is_power_of_two or right.is_power_of_two
    return operation is operator.truediv and right.is_power_of_two


def _weight(form: Form) -> Fraction:
    """Say how large it can be, if no report is above 1."""
    return Fraction(abs(form.constant) + sum(abs(coefficient) for _, coefficient in form.terms), form.denominator)


def _is_zero(number: Operand) -> bool:
    return number.is_constant and number.form.constant == 0


def after_becoming_a_float(number: Operand) -> int:
    if number.kind is float or number.is_constant:
        return number.flags
    if number.is_whole:
        need(number.form, Room.WHOLE_FLOAT)
        return EXACT
    if number.is_one_report:
        limit(SHORT_NUMBERS)  # which floats tell apart
        need(number.form, Room.FLOAT)
        observations().floated.add(number.form.inputs)
        return number.flags
    if number.kind is Fraction and number.flags == EXACT:
        return ROUNDED | SIGN_IS_EXACT | EXACT_IN_BINARY
    return number.flags | ROUNDED | (SIGN_IS_EXACT if number.has_exact_sign else EXACT)


def after_leaving_binary(number: Operand) -> int:
    """Decimal(0.07) and Fraction(0.07) keep the float's binary error, whereas a trace reads it as 7/100."""
    if number.kind is not float or number.is_whole:
        return number.flags
    if number.flags == EXACT:
        return ROUNDED | SIGN_IS_EXACT | COMPARES_AS_A_FLOAT
    return number.flags | ROUNDED | (SIGN_IS_EXACT if number.has_exact_sign else EXACT)


def after_becoming_text(number: Operand) -> int:
    """A float is written with as few digits as tell it apart, so half of one need not read as half of it."""
    is_as_read = number.kind is not float or number.is_whole or number.is_one_report
    return number.flags if is_as_read or number.flags else ROUNDED | SIGN_IS_EXACT


def after_rounding(number: Operand, step: Operand | None = None, kind: type = int) -> int:
    """Give the flags of a number that is rounded to a whole one, or to a multiple of a step in some type."""
    flags = number.flags & ERRORS
    if step and kind is float and not (step.is_binary_fraction and after_becoming_a_float(number) == EXACT):
        flags |= ROUNDED
    if flags:
        observations().latest_step = user_line()
        return flags | FAR_OFF
    if step and kind in (float, Decimal):
        steps = floor(divide(number.form, step.form))
        need(steps, Room.WHOLE_FLOAT if kind is float else Room.DECIMAL)
        need(multiply(steps, step.form), Room.FLOAT if kind is float else Room.DECIMAL)
    return EXACT


def of_a_remainder(dividend: Operand, flags_of_quotient: int) -> int:
    """A float keeps the whole of its binary error in its remainder: 8364.37 % 1 is not the float 0.37."""
    if dividend.kind is float and not dividend.is_whole:
        return flags_of_quotient | ROUNDED | (EXACT if flags_of_quotient else SIGN_IS_EXACT)
    return flags_of_quotient


def before_comparing(left: Operand, right: Operand) -> None:
    if (_is_zero(right) and left.has_exact_sign) or (_is_zero(left) and right.has_exact_sign):
        return
    if all(side.flags & COMPARES_AS_A_FLOAT or side.is_binary_fraction for side in (left, right)):
        return
    flags = _unless_exact_in_binary(left) | _unless_exact_in_binary(right)
    if _reads_a_float_otherwise(left, right) or _reads_a_float_otherwise(right, left):
        flags |= ROUNDED
    note_decision(flags)


def _unless_exact_in_binary(number: Operand) -> int:
    if number.kind is float and number.flags & EXACT_IN_BINARY:
        need(number.form, Room.BINARY)
        return EXACT
    return number.flags


def _reads_a_float_otherwise(number: Operand, other: Operand) -> bool:
    """A trace reads a float as its shortest decimal. Beside a Decimal or a Fraction, Python reads its binary value."""
    if number.kind is not float:
        return False
    observed = observations()
    if number.is_constant:
        is_in_binary = float(Fraction(number.form.value)) in observed.binary_floats
        return is_in_binary if other.kind is float else other.kind is Decimal and not number.is_binary_fraction
    if other.kind not in (Decimal, Fraction) or other.is_binary_fraction or number.is_whole:
        return False
    is_a_draw = number.is_one_report and number.form.inputs not in observed.floated
    if observed.on_fractions and not is_a_draw:
        need(number.form, Room.BINARY)
    return not observed.on_fractions


def note_decision(flags: int, line: str | None = None) -> None:
    """A number with these flags has decided something."""
    if flags:
        observations().is_inexact = True
        note_caveat(Gap.ROUNDING, line)


def note_result(value: Any) -> None:
    """A payment may carry rounding noise, but must not be far off."""
    if isinstance(value, tuple):
        for part in value:
            note_result(part)
    elif hasattr(type(value), "as_operand"):
        flags = value.as_operand().flags
        if flags & FAR_OFF:
            note_decision(flags, observations().latest_step)
        elif flags & ROUNDED:
            limit(NOISE_IGNORED)
