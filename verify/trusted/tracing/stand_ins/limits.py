"""The reports on which a trace's floats and Decimals behave as the trace takes them to.

A trace notes each value that must fit somewhere: in 28 digits, in the 53 bits of a float, or in a float's range. Each
value is a form in the reports. So bounds on the reports' size and decimal places give bounds on the value's, and the
widest bounds under which every value fits become a condition on the reports, which the scope names.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Mapping
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from verify.trusted.smt.forms import Atom, Floor, Form, Product, Quotient

MOST_DIGITS = 100
FEWEST_USEFUL_DIGITS = 4


class Room(Enum):
    FLOAT = auto()  # it neither overflows nor underflows
    WHOLE_FLOAT = auto()  # it is a whole number that a float holds exactly
    BINARY = auto()  # it is a fraction that a float holds exactly
    DECIMAL = auto()  # it has at most 28 digits


class Size(NamedTuple):
    """A value is at most `magnitude` from 0, and becomes whole when multiplied by some number up to `denominator`."""

    magnitude: Fraction
    denominator: int

    def fits(self, room: Room) -> bool:
        if room is Room.FLOAT:
            return self.magnitude < 10**300 and self.denominator < 10**300
        if room is Room.WHOLE_FLOAT:
            return self.magnitude <= 2**53
        if room is Room.BINARY:
            return self.denominator.bit_count() == 1 and self.magnitude * self.denominator <= 2**53
        places = next((k for k in range(29) if 10**k % self.denominator == 0), None)
        return places is not None and self.magnitude * 10**places < 10**28


class Limit(NamedTuple):
    """Each input is below 10^digits and, unless it has a step, has at most so many places in some base."""

    digits: int
    places: int
    base: int

    def size_of(self, form: Form, steps: Mapping[Atom, int]) -> Size:
        """`steps` has the denominator of each input that is a multiple of a step."""
        parts = [(abs(coefficient), self._of_atom(atom, steps)) for atom, coefficient in form.terms]
        magnitude = abs(form.constant) + sum((coefficient * size.magnitude for coefficient, size in parts), Fraction())
        denominators = [size.denominator for _, size in parts]
        has_quotients = any(isinstance(atom, Quotient) for atom, _ in form.terms)
        common = math.prod(denominators) if has_quotients else math.lcm(*denominators)
        return Size(magnitude / form.denominator, common * form.denominator)

    def _of_atom(self, atom: Atom, steps: Mapping[Atom, int]) -> Size:
        match atom:
            case Floor(argument):
                return Size(self.size_of(argument, steps).magnitude + 1, 1)
            case Product(left, right):
                one, other = self._of_atom(left, steps), self._of_atom(right, steps)
                return Size(one.magnitude * other.magnitude, one.denominator * other.denominator)
            case Quotient(dividend, divisor):
                above, below = self.size_of(dividend, steps), self.size_of(divisor, steps)
                most_parts = above.denominator * math.ceil(below.magnitude * below.denominator)
                return Size(above.magnitude * below.denominator, most_parts)
        return Size(Fraction(10**self.digits), steps.get(atom, self.base**self.places))


def widest_limit(needs: Collection[tuple[Form, Room]], steps: Mapping[Atom, int]) -> Limit | None:
    """Give None if the reports would have to be too small to be of use."""

    def most(limit_for: Callable[[int], Limit]) -> int:
        def is_too_wide(count: int) -> bool:
            return not all(limit_for(count).size_of(form, steps).fits(room) for form, room in needs)

        return bisect_left(range(MOST_DIGITS + 1), True, key=is_too_wide) - 1

    base, places_per_digit = (2, 2) if any(room is Room.BINARY for _, room in needs) else (10, 1)
    digits = most(lambda count: Limit(count, places_per_digit * count, base))
    if digits < FEWEST_USEFUL_DIGITS:
        return None
    return Limit(digits, most(lambda count: Limit(digits, count, base)), base)
