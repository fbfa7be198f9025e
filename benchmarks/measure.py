"""Timing whole processes."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
AUCTION = f"{HERE / 'auction.py'}:trade_reduction"


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measure(module: str, *arguments: str, repeats: int = 1, cores: int = 1, folder: Path | str = HERE) -> Cost:
    """The fastest of some runs of `python -m module`, which must succeed, pinned to so many cores."""

    def once() -> Cost:
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        started = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", module, *arguments],
            stdout=subprocess.PIPE,
            text=True,
            cwd=folder,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        ) as process:
            assert process.stdout
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{module} {' '.join(arguments)} failed:\n{output}")
        return Cost(time.perf_counter() - started, usage.ru_maxrss / 1024, output)

    return min(once() for _ in range(repeats))


def square(size: int) -> list[str]:
    return ["--buyers", str(size), "--sellers", str(size)]
