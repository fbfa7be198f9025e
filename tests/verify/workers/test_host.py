"""A check leaves the process that called it as it was, and works whatever that process has done before."""

import multiprocessing
import subprocess
import sys
import threading

import pytest
import z3

import verify
from mechanisms.randomness.patches import ONE_AT_A_TIME
from verify.trusted.smt import prover, session
from verify.trusted.smt.settings import settings
from verify.workers import deadline
from verify.workers.choice import as_a_command, computed, open_pool
from verify.workers.deadline import Stopped

forks = pytest.mark.skipif(sys.platform != "linux", reason="it needs forked workers")

HER_SETTINGS = {
    "timeout": "1",
    "rlimit": "7",
    "model": "false",
    "smt.max_conflicts": "0",
    "smt.arith.solver": "1",
    "nlsat.max_conflicts": "0",
    "pp.decimal": "true",
    "pp.decimal_precision": "1",
    "fp.engine": "spacer",
}


def curved(bids, asks):
    price = bids[0] * asks[0] / 3
    return [(0, 0, price, price)] if 3 * bids[0] > 1 > 7 * asks[0] > 0 else []


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"jobs": 2}], ids=["here", "in workers"])
def test_her_z3_settings_neither_disturb_a_check_nor_are_changed(options):
    def reports():
        prover._answers.clear()
        session._linear_solver.cache_clear()
        return [verify.check(rule, "ir", "dsic", max_agents=3, **options).to_json() for rule in (curved, "mcafee")]

    expected = reports()
    with settings(HER_SETTINGS):
        assert reports() == expected
        assert {name: z3.get_param(name) for name in HER_SETTINGS} == HER_SETTINGS


HIGHS = """
import sys, highspy, verify
from verify.commands.exists import linear
linear._Z3 = None  # so that only HiGHS can answer

def hers():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 3)
    highs.addVar(1, 2)
    assert highs.run() == highspy.HighsStatus.kOk

def ours():
    assert verify.exists("bic", "interim-ir", market={"buyers": [[1, 5]], "sellers": [[0, 4]]}).exists

for name in sys.argv[1:]:
    globals()[name]()
"""


@pytest.mark.long
@pytest.mark.parametrize("order", [("hers", "ours", "hers"), ("ours", "hers", "ours")])
def test_her_linear_programs_and_ours_may_take_turns(order):
    done = subprocess.run([sys.executable, "-c", HIGHS, *order], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


@forks
def test_a_timeout_and_jobs_work_inside_a_worker_of_a_pool():
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def work():
        for options in ({"timeout": 100}, {"jobs": 2}):
            theirs.send(verify.check("vcg", "ir", max_agents=2, **options).results[0].verdict)
        theirs.send(multiprocessing.current_process().daemon)

    with context.Pool(1, initializer=work):
        assert [ours.poll(100) and ours.recv() for _ in range(3)] == ["proved", "proved", True]


@forks
def test_a_worker_is_not_forked_in_the_midst_of_another_threads_check():
    def is_free():
        answers = []
        thread = threading.Thread(target=lambda: answers.append(ONE_AT_A_TIME.acquire(blocking=False)))
        thread.start()
        thread.join()
        yield answers[0]

    results = []

    def ask():
        with open_pool(lambda _: is_free(), timeout=100) as pool:
            results.extend(event.result for event in pool.run([0]) if event.result is not None)

    asker = threading.Thread(target=ask)
    with ONE_AT_A_TIME:
        asker.start()
        asker.join(0.3)
    asker.join()
    assert results == [True]


def test_a_commands_time_counts_from_its_start():
    with as_a_command(), deadline.time_limit(50):
        deadline.OF_COMMAND.get().started -= 60  # as if its imports had taken a minute
        with pytest.raises(Stopped, match="after 50 s"):
            computed(lambda: 1, 50)
    assert computed(lambda: 1, 50) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it has no alarms")
def test_an_import_that_never_ends_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(deadline, "GRACE_SECONDS", 0)
    (tmp_path / "heavy.py").write_text("try:\n    while True: pass\nexcept BaseException:\n    while True: pass\n")
    with pytest.raises(Stopped, match="while your code or your files were loading"), deadline.time_limit(0.2):
        verify.check(f"{tmp_path / 'heavy.py'}:rule", "ir", timeout=0.2)
