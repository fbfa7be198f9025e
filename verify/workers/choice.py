"""Which pool the options ask for."""

import math
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from mechanisms.errors import InputError, brief
from verify.extras import require_extra
from verify.running.quiet import quiet
from verify.running.signals import Signal
from verify.workers.pool import Pool, Stopped, Work
from verify.workers.processes import Processes

T = TypeVar("T")

MAX_JOBS = 1024


@contextmanager
def open_pool(
    work: Work,
    *,
    timeout: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    is_command: bool = False,
) -> Iterator[Pool]:
    """A command always works in other processes, and takes Ctrl-C or SIGTERM as a request to stop and report.

    A call from Python stays in its own process unless an option needs otherwise.
    """
    with _choose(work, timeout, jobs, scheduler, is_command) as pool, ExitStack() as undo:
        for number in (signal.SIGINT, signal.SIGTERM) if is_command else ():
            undo.callback(signal.signal, number, signal.signal(number, lambda *_: pool.interrupt()))
        yield pool


def in_child(compute: Callable[[], T], timeout: float | None) -> T:
    """For commands: one computation, silenced, in a process that can be stopped."""
    return computed(compute, timeout, is_command=True)


def computed(compute: Callable[[], T], timeout: float | None, *, is_command: bool) -> T:
    return list(in_stages(lambda: [compute()], timeout, is_command=is_command))[-1]


def in_stages(compute: Callable[[], Iterable[T]], timeout: float | None, *, is_command: bool) -> Iterator[T]:
    """Each result of one silenced computation, where `open_pool` puts it. Raises `Stopped` if it ends early."""

    def work(_: object) -> Iterator[tuple[Any, str | None]]:
        with quiet():
            try:
                yield from ((result, None) for result in compute())
            except Signal as reason:
                yield None, str(reason)

    obstacle = None
    with open_pool(work, timeout=timeout, is_command=is_command) as pool:
        for event in pool.run([None]):
            if event.lost:
                obstacle = event.lost.rstrip(".")
            elif event.result:
                result, obstacle = event.result
                if obstacle is None:
                    yield result
    if obstacle is not None:
        raise Stopped(obstacle)


def require_limits(timeout: float | None, jobs: int | None) -> None:
    if jobs is not None and (type(jobs) is not int or jobs < 1):
        raise InputError(f"--jobs cannot be {jobs!r}. Give a whole number of at least 1.")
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
