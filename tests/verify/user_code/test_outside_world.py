"""What the operating system says may differ on the next call, so no proof rests on it."""

import os

import pytest
from pricing import ir_of, overcharging_when


@pytest.mark.parametrize(
    "is_odd", [lambda: os.times().user > 1e9, lambda: os.cpu_count() == 0, lambda: not os.getcwd()]
)
def test_code_that_asks_the_operating_system_is_not_proved(is_odd):
    result = overcharging_when(lambda bid: is_odd())
    assert result.verdict == "holds" and "operating system" in result.note


def test_joining_paths_asks_nothing():
    assert ir_of(lambda bid, ask: bid if os.path.normpath(os.path.join("a", "b")) else ask).verdict == "proved"
