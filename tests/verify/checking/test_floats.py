"""A trace computes exactly, so the tester tries real floats."""

import decimal
from decimal import Decimal

import pytest
from pricing import ir_of


@pytest.mark.parametrize(
    ("price", "tick"),
    [
        (lambda b, a: int(b * 100) / 100, "0.01"),
        (lambda b, a: a // 0.1 * 0.1, "0.1"),
        (lambda b, a: Decimal(b).quantize(Decimal("0.01"), decimal.ROUND_DOWN), "0.01"),
    ],
)
def test_a_float_that_falls_on_the_wrong_side_of_a_step_is_found(price, tick):
    assert ir_of(price, numbers="float", tick=tick).verdict == "refuted"
