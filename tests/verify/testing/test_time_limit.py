"""What the tester finds should not depend on the speed of the machine. These tests set its clock themselves."""

import math
from types import SimpleNamespace

import pytest

import verify
from verify.testing import time_limit
from verify.testing.quick_runs import RunHistory
from verify.testing.time_limit import TimeLimit


@pytest.mark.parametrize(
    ("seconds_for_a_run", "expected"),
    [(0.0001, 10_000), (0.0009, 10_000), (0.0026, 625), (0.031, 34)],
    ids=["quick", "quick on a slow machine", "slow", "slower"],
)
def test_only_slow_code_is_cut_short(monkeypatch, seconds_for_a_run, expected):
    history = RunHistory()
    monkeypatch.setattr(time_limit, "time", SimpleNamespace(monotonic=lambda: history.seconds))
    limit = TimeLimit(history, seconds=1.999, share_if_slow=1 / 2)
    while history.runs < 10_000 and not limit.is_passed:
        history.runs += 1
        history.seconds += seconds_for_a_run
    assert history.runs == expected


@pytest.mark.in_full
def test_large_amounts_are_tried_although_time_runs_out(monkeypatch):
    def overcharges_large_bids(bids, asks):
        fee = bids[0] if math.log10(bids[0] + 1) > 12 else 0
        return [(0, 0, bids[0] + fee, asks[0])] if bids[0] >= asks[0] else []

    monkeypatch.setattr("verify.judge.refuting.briefly", lambda *_: None)
    monkeypatch.setattr(TimeLimit, "is_passed", property(lambda limit: limit._history.runs > limit._earlier_runs + 300))
    assert verify.check(overcharges_large_bids, "ir", max_agents=2).results[0].verdict == "refuted"
