"""What the operating system says may differ on the next call, so no proof rests on it."""

import os

import numpy as np
import pytest
from pricing import ir_of, overcharging_when


@pytest.mark.parametrize(
    "is_odd", [lambda: os.times().user > 1e9, lambda: os.cpu_count() == 0, lambda: not os.getcwd()]
)
def test_code_that_asks_the_operating_system_is_not_proved(is_odd):
    result = overcharging_when(lambda bid: is_odd())
    assert result.verdict == "holds" and "not on the list" in result.note


def test_joining_paths_asks_nothing():
    assert ir_of(lambda bid, ask: bid if os.path.normpath(os.path.join("a", "b")) else ask).verdict == "proved"


@pytest.mark.parametrize("moment", ["now", ["2020-01-01", "Today"]])
def test_an_array_of_dates_that_reads_the_clock_is_not_proved(moment):
    result = overcharging_when(lambda bid: np.array(moment, "datetime64[s]").max() > np.datetime64("2999-01-01"))
    assert result.verdict == "holds" and "reads a clock" in result.note
