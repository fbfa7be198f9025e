import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--length", type=int, default=1, help="multiply the number of generated mechanisms and faults")


@pytest.fixture
def length(request):
    return request.config.getoption("--length")


@pytest.fixture
def cli():
    """Runs the command, and checks that it ends with the expected status and no traceback."""

    def run(*arguments, status=0, cwd=ROOT, env=None):
        done = subprocess.run(
            [sys.executable, "-P", "-m", "verify", *map(str, arguments)],
            capture_output=True,
            text=True,
            cwd=cwd,
            env={**os.environ, **(env or {})},
            timeout=240,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
