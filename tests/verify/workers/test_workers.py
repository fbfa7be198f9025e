"""Stopping, dying and scaling out, with real processes and a real cluster on the loopback address."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import psutil
import pytest
from distributed import Client, LocalCluster

import verify
from mechanisms import InputError
from verify.loading import digests
from verify.trusted.smt import session
from verify.workers import cluster as remote

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")

STUCK = """
import os, pathlib

def rule(bids, asks):
    if len(bids) + len(asks) > 3:
        pathlib.Path(f"stuck-{os.getpid()}").touch()
        while True:
            try:
                while True:
                    pass
            except BaseException:
                pass
    return [(0, 0, 1, 1)] if bids[0] >= 1 >= asks[0] else []
"""


# The command, on a clock that leaps an hour ahead once a file says that the work is stuck.
WITH_A_LEAP = """
import glob, time, verify.cli, verify.workers.deadline
verify.workers.deadline.monotonic = lambda: time.monotonic() + 3600 * bool(glob.glob("stuck-*"))
verify.cli.main()
"""
TIMED = ["-c", WITH_A_LEAP]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def stuck_processes(folder):
    return [int(path.name.partition("-")[2]) for path in folder.glob("stuck-*")]


@pytest.mark.long
@pytest.mark.parametrize(
    "stop", [None, *(pytest.param(name, marks=posix_only) for name in ("SIGINT", "SIGTERM", "SIGKILL"))]
)
def test_stopping_reports_what_was_settled_and_leaves_no_process(tmp_path, stop):
    (tmp_path / "mine.py").write_text(STUCK)
    options = ["-p", "ir", "-p", "efficient", "--json", "--junit", "junit.xml", *([] if stop else ["--timeout", "600"])]
    command = [sys.executable, *(["-m", "verify"] if stop else TIMED), "check", "mine.py:rule", *options]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        wait_for(lambda: stuck_processes(tmp_path))
        if stop:
            process.send_signal(getattr(signal, stop))
        output, _ = process.communicate(timeout=60)
    wait_for(lambda: all(map(is_gone, stuck_processes(tmp_path))))
    if stop != "SIGKILL":
        ir, efficient = json.loads(output)["results"]
        assert (process.returncode, ir["verdict"], efficient["verdict"]) == (1, "unknown", "refuted")
        assert "proved for up to 3 agents" in ir["note"] and (tmp_path / "junit.xml").exists()


def test_a_timeout_stops_a_solver_call(monkeypatch):
    def hard(bids, asks):
        """Its budget balances, by the inequality of the means. So no plain run can end the check early."""
        x, y, z, w = *bids, *asks
        return [(0, 0, x**8 * y**4 + y**8 * z**4 + z**8 * w**4 + w**8 * x**4, 4 * (x * y * z * w) ** 3)]

    monkeypatch.setitem(session._ATTEMPTS, "QF_NRA", [("qfnra-nlsat", 4_000_000_000)])
    assert "Time ran out" in verify.check(hard, "weak-bb", buyers=2, sellers=2, timeout=0.5).results[0].note


def test_a_worker_that_dies_makes_the_verdict_unknown():
    result = verify.check(lambda bids, asks: os._exit(9), "ir", max_agents=2, jobs=2).results[0]
    assert result.verdict == "unknown" and "died" in result.note


@pytest.mark.long
def test_results_do_not_depend_on_the_number_of_workers():
    claims = "bic", "dsic", "weak-bb", "efficient"
    one, three = (verify.check("hybrid-as-printed", *claims, jobs=jobs).to_json() for jobs in (1, 3))
    assert one == three


@pytest.fixture
def cluster(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


@pytest.mark.long
@pytest.mark.in_full
def test_a_cluster_gets_the_users_files_and_redoes_a_killed_workers_share(cli, cluster, tmp_path):
    (tmp_path / "helper.py").write_text(
        "from mechanisms import vcg\n\ndef prices(*arguments):\n    return vcg(*arguments)\n"
        + "# more than a pipe holds\n" * 10_000
    )
    (tmp_path / "mine.py").write_text(
        "def rule(b, a, market):\n    import helper\n    return helper.prices(b, a, market)\n"
    )
    arguments = ["check", "mine.py:rule", "-p", "dsic", "-p", "weak-bb", "--graphs", "all", "--json"]
    expected, killed = cli(*arguments, status=1, cwd=tmp_path).stdout, []

    def kill_a_busy_worker():
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        wait_for(lambda: workers[0].children())
        for name in ("helper.py", "mine.py"):
            (tmp_path / name).unlink()  # as on a machine that never had them
        workers[0].kill()
        killed.append(workers[0])

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    found = cli(*arguments, "--scheduler", cluster.scheduler_address, status=1, cwd=tmp_path).stdout
    killer.join()
    assert killed and found == expected


@pytest.mark.long
def test_a_timeout_stops_work_on_a_cluster(cluster, tmp_path):
    (tmp_path / "mine.py").write_text(STUCK.replace('f"stuck-', f'f"{tmp_path.as_posix()}/stuck-'))
    options = ["--buyers", "2", "--sellers", "2", "--timeout", "600", "--scheduler", cluster.scheduler_address]
    command = [sys.executable, *TIMED, "check", "mine.py:rule", *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "Time ran out" in done.stdout and done.returncode == 3
    assert stuck_processes(tmp_path)
    wait_for(lambda: all(map(is_gone, stuck_processes(tmp_path))))


@pytest.mark.long
def test_a_worker_with_other_source_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(remote, "edition", lambda: "another edition")
    with pytest.raises(InputError, match="differs from yours"):
        verify.check("vcg", "ir", max_agents=2, scheduler=cluster.scheduler_address)


def test_an_edition_depends_on_the_source_but_not_on_line_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(digests, "__file__", str(tmp_path / "verify" / "loading" / "digests.py"))
    (tmp_path / "properties").mkdir()
    editions = []
    for text in (b"limit = 1\n", b"limit = 1\r\n", b"limit = 2\n"):
        (tmp_path / "properties" / "budget.py").write_bytes(text)
        editions.append(remote.edition())
    assert editions[0] == editions[1] != editions[2]


@pytest.mark.long
@posix_only
@pytest.mark.parametrize(("options", "note"), [(["--timeout", "600"], "Time ran out"), ([], "Interrupted")])
def test_a_frozen_scheduler_cannot_hold_up_the_report(tmp_path, options, note):
    contact = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact]
    with ExitStack() as stack:

        def start(*words):
            process = subprocess.Popen([sys.executable, *words], cwd=tmp_path, stdout=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("-m", "distributed.cli.dask_scheduler", *local)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            check = start(*TIMED, "check", "vcg", "-p", "ir", "--scheduler", address, *options)
            wait_for(lambda: client.run_on_scheduler(lambda dask_scheduler: bool(dask_scheduler.tasks)))
        scheduler.send_signal(signal.SIGSTOP)
        time.sleep(0.5)  # for its next question to go unanswered
        if options:
            (tmp_path / "stuck-scheduler").touch()
        else:
            check.terminate()
        assert note in check.communicate(timeout=25)[0] and check.returncode == 3
