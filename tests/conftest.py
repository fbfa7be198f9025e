import faulthandler
import functools
import importlib
import logging
import os
import pkgutil
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import verify
from verify import budgets

ROOT = Path(__file__).parents[1]
SECONDS_FOR_A_COMMAND = 240

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--length", type=int, default=1, help="multiply the number of generated mechanisms and faults")


@pytest.fixture
def length(request):
    return request.config.getoption("--length")


@pytest.fixture(autouse=True)
def brief_testing(request, monkeypatch):
    """Most tests are about the prover, so the tester gets a sixth of its budget. Not so where marked `in_full`."""
    for name, budget in vars(budgets).items() if not request.node.get_closest_marker("in_full") else ():
        if isinstance(budget, budgets.Budget) and name not in ("BEFORE_A_PROOF", "ROUND"):
            shares = {field: -(-getattr(budget, field) // 6) for field in ("calls", "fewest_cases", "most_cases")}
            monkeypatch.setattr(budgets, name, budget._replace(**shares))


@functools.cache
def import_the_product(with_plots):
    """Once, so that each fork need not."""
    ours = [module.name for module in pkgutil.walk_packages(verify.__path__, "verify.")]
    for name in ("z3", "numpy", "sympy", *ours):
        if name != "verify.__main__" and (with_plots or not name.startswith("verify.reports.html")):
            importlib.import_module(name)


def in_a_fork(arguments, cwd):
    """The command, in a copy of this process: it starts at once, and what it imports or changes ends with it."""
    import_the_product(with_plots="--html" in arguments)
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of pytest's own threads
            child = os.fork()
        if child == 0:
            status = 1
            try:
                os.chdir(cwd)
                os.dup2(out.fileno(), 1)
                os.dup2(err.fileno(), 2)
                sys.stdout, sys.stderr, sys.argv = open(1, "w"), open(2, "w"), ["verify", *arguments]  # noqa: SIM115
                logging.root.handlers.clear()
                faulthandler.disable()
                signal.alarm(SECONDS_FOR_A_COMMAND)
                sys.modules["verify.cli"].main()
            except SystemExit as stop:
                status = stop.code or 0
            except BaseException:
                traceback.print_exc()
            finally:
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(status)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(arguments, status, out.read(), err.read())


def in_a_new_process(arguments, cwd, env):
    command, env = [sys.executable, "-P", "-m", "verify", *arguments], {**os.environ, **(env or {})}
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=env, timeout=SECONDS_FOR_A_COMMAND)


@pytest.fixture
def cli():
    """Runs the command, and checks that it ends with the expected status and no traceback. `env` starts it afresh."""

    def run(*arguments, status=0, cwd=ROOT, env=None):
        words = [*map(str, arguments)]
        done = in_a_fork(words, cwd) if env is None and sys.platform == "linux" else in_a_new_process(words, cwd, env)
        assert "Traceback" not in done.stderr, done.stderr
        assert status is None or done.returncode == status, done.stdout + done.stderr
        return done

    return run
