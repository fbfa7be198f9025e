import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from mechanisms import InputError, Outcome, Trade, clear, hybrid, run, sbba
from mechanisms.model.exact import operand, ratio
from mechanisms.model.parsing import number


@given(st.fractions(), st.fractions().filter(bool))
def test_arithmetic_agrees_with_fractions(a, b):
    def results(x, y):
        return [
            x + y,
            x - y,
            x * y,
            x / y,
            x // y,
            x % y,
            -x,
            abs(x),
            x**2,
            round(x, 1),
            x < y,
            x >= y,
            x == y,
            hash(x),
        ]

    assert results(operand(a), operand(b)) == results(operand(a), b) == results(a, operand(b)) == results(a, b)


@pytest.mark.parametrize(
    ("given_value", "meant"),
    [
        (0.1, "1/10"),
        (2e-5, "1/50000"),
        (1e22, str(10**22)),
        (1 / 3, "1/3"),
        (0.1 + 0.2, "0.30000000000000004"),
        (np.float32(0.1), "1/10"),
        (np.int64(7), "7"),
        (Decimal("0.10"), "1/10"),
        (sympy.Rational(2, 3), "2/3"),
    ],
)
def test_other_numbers_mean_what_was_written(given_value, meant):
    assert ratio(1) * given_value == Fraction(meant)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_two_floats_never_become_one_number(value):
    assert float(operand(value)) == value


def test_a_long_literal_is_not_taken_for_rounding_noise():
    [(_, outcome)] = run(lambda bids, asks: [(0, 0, 0.14285714285714288, 0)], [1], [0])
    assert outcome.trades[0].pays == sympy.Rational(14285714285714288, 10**17)


def test_infinities_and_nan_are_sentinels():
    huge = ratio(10**400)
    assert -math.inf < huge < math.inf
    assert (huge + math.inf, -huge * math.inf, huge / math.inf) == (math.inf, -math.inf, 0)
    assert not (huge <= math.nan or huge >= math.nan)


@pytest.mark.parametrize("text", ["0.25", " 1/4 ", "1 / 4", "25%", "25 %", "2.5e-1", "2.5E-1", ".25", "+0.25", "0.5/2"])
def test_ways_to_write_a_quarter(text):
    assert number(text) == Fraction(1, 4)


@pytest.mark.parametrize(
    "text", ["", "one", "1/0", "1e999999999", "1" * 500, "nan", "inf", "1,5", "__import__('os')", True]
)
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(InputError):
        number(text)


def test_run_takes_any_exact_number_and_gives_sympy_rationals():
    def midpoint(bids, asks):
        price = sympy.Rational(1, 2) * (bids[0] + asks[np.int64(1)])
        return Outcome([(np.int64(0), 1, price, price)], fees={"S1": 0.1})

    [(probability, outcome)] = run(midpoint, ["5/2"], [Fraction(1), sympy.Rational(1, 2)])
    assert outcome == Outcome((Trade(0, 1, Fraction(3, 2), Fraction(3, 2)),), (0, Fraction(1, 10), 0))
    assert all(isinstance(value, sympy.Rational) for value in (probability, outcome.trades[0].pays, *outcome.fees))


def test_run_gives_each_fall_of_the_coins():
    chances = run(sbba, [5, 5, 5], [0, 1, 2])
    assert [probability for probability, _ in chances] == [sympy.Rational(1, 3)] * 3
    assert len({outcome for _, outcome in chances}) == 3


def test_run_asks_for_priors_when_they_are_read():
    with pytest.raises(InputError, match="reads priors"):
        run(hybrid, [3], [0])


def test_clear_breaks_ties_by_index():
    assert clear([2, 3, 3], [1, 1], 1, 2, 1) == [Trade(1, 0, 2, 1)]
