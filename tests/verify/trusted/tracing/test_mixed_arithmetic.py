"""Generated arithmetic on every type of number, traced and plain."""

import math
import operator
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms.model.exact import operand, ratio
from verify.loading.quiet import quiet
from verify.results.signals import Untraceable
from verify.trusted.smt.forms import exceeds, guard, variable
from verify.trusted.smt.points import Point
from verify.trusted.tracing.explorer import Explorer
from verify.trusted.tracing.stand_ins.observations import Observations
from verify.trusted.tracing.stand_ins.traced import as_form, flags_of, kind_of

CONSTANTS = [0, 1, 3, 100, 0.0, 0.5, 2.0, 0.1, 100.0, Fraction(1, 3), Fraction(2), Decimal(2), Decimal("0.001")]
BINARY = [operator.add, operator.sub, operator.mul, operator.truediv, operator.floordiv, operator.mod]
UNARY = [operator.neg, abs, math.floor, math.ceil, round]

expressions = st.recursive(
    st.sampled_from([0, 1]),
    lambda inner: st.one_of(
        st.tuples(st.sampled_from(UNARY), inner),
        st.tuples(st.sampled_from(BINARY), inner, inner | st.tuples(st.sampled_from(CONSTANTS))),
        st.tuples(st.sampled_from(BINARY), st.tuples(st.sampled_from(CONSTANTS)), inner),
    ),
    max_leaves=4,
)
"""The index of a report, a constant in a tuple, or an operation with its operands."""
kinds = st.sampled_from([Fraction, Fraction, int, float, Decimal])
cents = st.sampled_from([0, 7, 29, 100, 51205]) | st.integers(-(10**5), 10**5)


def value_of(expression, reports):
    if isinstance(expression, int):
        return reports[expression]
    first, *operands = expression
    return first(*(value_of(part, reports) for part in operands)) if operands else first


def plain(expression, types, numbers):
    try:
        result = value_of(expression, [number.converted(kind) for number, kind in zip(numbers, types)])
    except (TypeError, ArithmeticError) as error:
        return TypeError if isinstance(error, TypeError) else ArithmeticError, None
    return type(result), operand(result)


def traced(expression, types, numbers):
    """The type or the error, and the value; None for a value that is marked as rounded."""
    pins = [
        exceeds(*pair, False)
        for place, number in enumerate(numbers)
        for pair in [(variable(place), as_form(number)), (as_form(number), variable(place))]
    ]
    observed, seen = Observations(), []

    def function(inputs, coins):
        try:
            result = value_of(expression, [number.converted(kind) for number, kind in zip(inputs, types)])
        except (TypeError, ArithmeticError) as error:
            seen.append((TypeError if isinstance(error, TypeError) else ArithmeticError, None))
        else:
            is_rounded = flags_of(result) or observed.is_inexact
            seen.append((kind_of(result), None if is_rounded else as_form(result)))
        return ()

    Explorer(function, 2, guard(pins), None, observed).explore()
    kind, form = seen[-1]
    if observed.is_inexact and kind is ArithmeticError:
        raise Untraceable("a rounded number has decided")
    return kind, form and Point({place: int(100 * n) for place, n in enumerate(numbers)}, 100).value(form)


@pytest.mark.long
def test_a_trace_gives_the_type_or_error_of_a_plain_run_and_its_value_unless_rounded(length):
    tally = Counter()

    @settings(max_examples=600 * length)
    @given(expressions, st.tuples(kinds, kinds), st.tuples(cents, cents))
    def agrees(expression, types, amounts):
        numbers = [ratio(amount) if kind is int else ratio(amount, 100) for amount, kind in zip(amounts, types)]
        real_kind, real_value = plain(expression, types, numbers)
        try:
            kind, value = traced(expression, types, numbers)
        except Untraceable:
            tally["gives up"] += 1
            return
        assert kind is real_kind
        assert value is None or value == real_value
        tally[kind.__name__, value is None] += 1

    with quiet():
        agrees()
    print(dict(tally))
    assert all(tally[kind, False] for kind in ("int", "Fraction", "float", "Decimal"))
    assert tally["float", True] and tally["TypeError", True] and tally["ArithmeticError", True]
