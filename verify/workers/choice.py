"""Which pool the options ask for."""

import math
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from mechanisms.model.errors import InputError, at_least, brief, require_extra
from mechanisms.randomness.patches import ONE_AT_A_TIME
from verify.loading.quiet import quiet
from verify.results.signals import Signal, attempt
from verify.trusted.smt.settings import default_settings
from verify.workers.deadline import Stopped
from verify.workers.pool import IN_A_COMMAND, Pool, Work
from verify.workers.processes import Processes

T = TypeVar("T")

MAX_JOBS = 1024


@contextmanager
def as_a_command() -> Iterator[None]:
    """Each pool inside works in other processes, and takes Ctrl-C or SIGTERM as a request to stop and report."""
    token = IN_A_COMMAND.set(True)
    try:
        yield
    finally:
        IN_A_COMMAND.reset(token)


@contextmanager
def open_pool(
    work: Work,
    *,
    timeout: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Pool]:
    """A call from Python stays in its own process unless an option needs otherwise."""
    is_command = IN_A_COMMAND.get()
    with _choose(work, timeout, jobs, scheduler, is_command) as pool, ExitStack() as undo:
        if type(pool) is Pool:  # it works in the caller's process, where all threads share Z3's settings
            undo.enter_context(ONE_AT_A_TIME)
            undo.enter_context(default_settings())
        for number in (signal.SIGINT, signal.SIGTERM) if is_command else ():
            undo.callback(signal.signal, number, signal.signal(number, lambda *_: pool.interrupt()))
        yield pool


def computed(compute: Callable[[], T], timeout: float | None) -> T:
    """Give one computation, silenced, in a process that can be stopped if there is a command or a time limit."""
    return all_computed([compute], timeout)[0]


def all_computed(computations: Sequence[Callable[[], T]], timeout: float | None, *, jobs: int | None = None) -> list[T]:
    results, obstacle = side_by_side(computations, timeout, jobs=jobs)
    if len(results) < len(computations):
        raise Stopped(obstacle)
    return [results[position] for position in range(len(computations))]


def side_by_side(
    computations: Sequence[Callable[[], T]], timeout: float | None, *, jobs: int | None = None
) -> tuple[dict[int, T], str | None]:
    """Give each silenced computation's result by its position, and say why the first that has none did not finish."""

    def work(position: int) -> Iterator[T | Stopped]:
        with quiet():
            found = attempt(computations[position])
        yield Stopped(str(found)) if isinstance(found, Signal) else found

    results, obstacles, stopped = dict[int, T](), dict[int, str](), ""
    with open_pool(work, timeout=timeout, jobs=jobs) as pool:
        try:
            for event in pool.run(range(len(computations))):
                if event.lost or isinstance(event.result, Stopped):
                    obstacles[event.task] = event.lost.rstrip(".") or str(event.result)
                elif event.result is not None:
                    results[event.task] = event.result
        except Stopped as stop:
            stopped = str(stop)
    unfinished = (position for position in range(len(computations)) if position not in results)
    return results, next((obstacles.get(position, stopped) for position in unfinished), None)


def require_limits(timeout: float | None, jobs: int | None) -> None:
    at_least("jobs", jobs, 1)
    if jobs and jobs > MAX_JOBS:
        raise InputError(f"--jobs {jobs} is past the limit of {MAX_JOBS}. Use the number of cores, or --scheduler.")
    if timeout is not None and not (isinstance(timeout, int | float) and 0 < timeout < math.inf):
        raise InputError(f"--timeout cannot be {brief(timeout)}. Give a positive number of seconds.")


def _choose(work: Work, timeout: float | None, jobs: int | None, scheduler: str | None, isolate: bool) -> Pool:
    require_limits(timeout, jobs)
    if scheduler is not None:
        if jobs is not None:
            raise InputError("--scheduler runs the work on a cluster, and --jobs on this machine. Give only one.")
        require_extra("distributed", "dask", "--scheduler")
        from verify.workers.cluster import Cluster

        return Cluster(work, timeout, scheduler)
    return Processes(work, timeout, jobs) if isolate or timeout or (jobs or 1) > 1 else Pool(work)
