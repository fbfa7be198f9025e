"""A check passes only if its plan was carried out, and the plan does not depend on the wall clock."""

import itertools
import json
import sys
import time
from functools import partial

import pytest
import unfinished

import mechanisms as m
import verify
from verify.workers.deadline import Interrupted, Stopped
from verify.workers.pool import Pool

FILE = unfinished.__file__


@pytest.mark.long
@pytest.mark.parametrize(("stop", "options"), [(Stopped("Time ran out"), {}), (Interrupted(), {"max_agents": "any"})])
def test_a_check_that_is_stopped_after_any_of_its_tasks_does_not_pass(monkeypatch, stop, options):
    run, answers = Pool.run, {}

    def stopping(pool, tasks):
        for task in tasks:
            if next(started) == allowed:
                raise stop
            yield from answers.get(task) or answers.setdefault(task, list(run(pool, [task])))

    monkeypatch.setattr(Pool, "run", stopping)
    for allowed in itertools.count():
        started = itertools.count()
        report = verify.check(m.mcafee, "ir", "dsic", **options)
        if next(started) == allowed:  # every task was done
            break
        assert [result.verdict for result in report.results] == ["unknown"] * 2
        assert all(result.note.startswith(str(stop)) for result in report.results)
    assert report.ok and allowed == len(answers) > 12


@pytest.mark.long
@pytest.mark.in_full
@pytest.mark.parametrize("rule", [unfinished.rarely_overcharges, m.mcafee], ids=["refuted by the tester", "proved"])
def test_a_wall_clock_that_runs_a_hundred_times_as_fast_changes_nothing(monkeypatch, rule):
    usual = verify.check(rule, "ir").to_json()
    for name in ("monotonic", "perf_counter", "time"):
        monkeypatch.setattr(time, name, partial(lambda real: 100 * real(), getattr(time, name)))
    assert verify.check(rule, "ir").to_json() == usual
    assert usual["results"][0]["verdict"] == ("proved" if rule is m.mcafee else "refuted")


@pytest.mark.parametrize(
    ("spend", "words"), [(lambda: sum(range(10**6)), "processor time"), (lambda: time.sleep(0.02), "waits")]
)
def test_it_says_when_a_clock_cut_the_tests_short(monkeypatch, spend, words):
    @m.mechanism(markets="bilateral")
    def slow(bids, asks):
        spend()
        return unfinished.at_two(bids, asks)

    monkeypatch.setattr("verify.budgets.SECONDS_FOR_A_CHECK", 1)
    [result] = verify.check(slow, "ir").results
    assert result.verdict == "proved" and words in result.note


@pytest.mark.skipif(sys.platform == "win32", reason="it aborts through the C library")
def test_a_process_that_dies_beyond_the_scope_is_no_pass(cli):
    done = cli("check", f"{FILE}:aborts_on_six_bids", "--json", status=3)
    [result] = json.loads(done.stdout)["results"]
    assert result["verdict"] == "unknown" and "died on bids" in result["note"]
    assert "The market has" not in result["note"]  # which would name the split that the task began with


@pytest.mark.long
def test_a_run_that_does_not_end_beyond_the_scope_is_no_pass(monkeypatch):
    monkeypatch.setattr("verify.budgets.SECONDS_FOR_A_RUN", 2.5)
    for result in verify.check(unfinished.spins_on_five_agents).results:
        assert (result.verdict, result.tested_up_to) == ("unknown", None)
        assert "on bids" in result.note and "unfinished.py, line" in result.note


@pytest.mark.long
def test_code_that_grows_slow_by_degrees_keeps_its_proof():
    def tries_each_subset(bids, asks):
        sum(1 for _ in itertools.product((0, 1), repeat=len(bids) + len(asks)))
        return unfinished.at_two(bids, asks)

    [result] = verify.check(tries_each_subset, "ir").results
    assert result.verdict == "proved" and "Runs grow slow" in result.note


def test_a_deep_fault_is_found_and_a_large_table_of_numpy_scalars_is_no_burden():
    assert verify.check(unfinished.overcharges_a_deep_book).results[0].verdict == "refuted"
    assert verify.check(unfinished.beside_numpy_scalars, max_agents=2).ok


@pytest.mark.long
def test_the_time_limit_covers_an_import(cli, tmp_path):
    (tmp_path / "heavy.py").write_text("import time\ntime.sleep(200)\n")
    cli("check", "heavy.py:rule", "-p", "ir", "--timeout", 0.1, "--junit", "out.xml", status=3, cwd=tmp_path)
    assert 'errors="1"' in (tmp_path / "out.xml").read_text()
