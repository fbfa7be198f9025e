"""What commands print and write."""

import errno
import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, Protocol, TextIO

import typer

from mechanisms.files.market_file import MarketSource, load_market
from mechanisms.files.text import File
from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError, require_extra
from properties.participation import FEASIBLE
from verify.checking.options import option
from verify.commands.check.curves import curve_of
from verify.reports.certificate import require_certificate_folder, write_certificate
from verify.reports.files import (
    JUNIT,
    PAGE,
    PLOT,
    TESTS,
    ReportKind,
    is_a_stream,
    is_standard_output,
    require_replaceable,
    write_report,
    writing,
)
from verify.reports.regression import regression_tests
from verify.reports.report import Report
from verify.reports.text import coloured, early
from verify.results.decisions import Cause, Unknown
from verify.results.layout import printable
from verify.results.result import Named, Result, exit_status
from verify.workers.deadline import Stopped, time_limit
from verify.workers.pool import Progress, no_progress

READER_IS_GONE = (errno.EPIPE, errno.EBADF)  # which must not change the exit status
SECONDS_BEFORE_BAR = 1
SECONDS_BEFORE_BULLETIN = 2


class Document(Protocol):
    def to_json(self) -> dict[str, Any]: ...


def _is_styled(stream: Any) -> bool:
    return bool(stream.isatty()) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def _print(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python would fail on it again at exit
        if error.errno not in READER_IS_GONE and stream is sys.stdout:
            raise


def complain(text: str) -> None:
    _print(printable(text), sys.stderr)


def show(document: Document, as_json: bool) -> None:
    text = json.dumps(document.to_json(), indent=2) if as_json else printable(str(document))
    with writing("the standard output"):
        _print(coloured(text) if _is_styled(sys.stdout) and not as_json else text, sys.stdout)


def prepare(places: Mapping[ReportKind, Path | None]) -> None:
    """Refuse a bad place for a report before the work is done, and not after."""
    taken = set()
    for kind, path in places.items():
        if path and kind in (PAGE, PLOT):
            require_extra("matplotlib", "plot", kind.option)
        if path:
            require_replaceable(path, kind)
            if os.path.realpath(path) in taken and not is_a_stream(path):
                raise InputError(f"{path} is already an output of this command. Write to another file.")
            taken.add(os.path.realpath(path))


def write_page(path: Path | None, make: Callable[[Any], str]) -> None:
    if path:
        from verify.reports.html import pages

        write_report(path, PAGE, make(pages))


@dataclass(frozen=True)
class Formats:
    """It holds the options of every command that gives verdicts."""

    json: bool = option("Output", None, "Print one JSON document and nothing else.", False, typed=bool)
    junit: Path | None = option("Output", "FILE", "Write JUnit XML.", typed=Path)
    html: Path | None = option("Output", "FILE", "Write a self-contained page with pictures.", typed=Path)
    pytest: Path | None = option("Output", "FILE", "Write each counterexample as a pytest test.", typed=Path)


@dataclass(frozen=True)
class Outputs:
    """It says where a report goes. The places are tried when this is made, before any work is done."""

    formats: Formats
    certificate: File | None = None
    market: MarketSource | None = None  # that a check is confined to
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        prepare({PAGE: self.formats.html, JUNIT: self.formats.junit, TESTS: self.formats.pytest})
        require_certificate_folder(self.certificate)

    def deliver(self, results: list[Result]) -> NoReturn:
        """A place that cannot be written costs none of the others."""
        formats, report = self.formats, Report(results)
        with ExitStack() as each:  # which calls all of these, last first, whatever they raise
            each.callback(write_page, formats.html, partial(self._page, results))
            each.callback(write_certificate, results, self.certificate)
            if formats.pytest and any(result.counterexample for result in results):
                each.callback(write_report, formats.pytest, TESTS, regression_tests(report, formats.pytest))
            elif formats.pytest:
                each.callback(complain, f"There is no counterexample, so {formats.pytest} was not written.")
            if formats.junit:
                from verify.reports.junit import junit

                each.callback(write_report, formats.junit, JUNIT, junit(report, time.monotonic() - self.started))
            if not any(map(is_standard_output, (formats.junit, formats.html, formats.pytest))) or formats.json:
                show(report, formats.json)
        raise typer.Exit(exit_status([result.verdict for result in results]))

    def _page(self, results: list[Result], pages: Any) -> Any:
        market = None if self.market is None else load_market(self.market, signed=True)
        return pages.check_page(results, [*map(curve_of, results)], market)


def in_time(
    work: Callable[[], list[Result]], timeout: float | None, mechanisms: Sequence[str], properties: Sequence[str]
) -> list[Result]:
    """The time limit counts from now, so it covers loading. If that does not end, the report says so of each claim."""
    try:
        with time_limit(timeout):
            return work()
    except Stopped as stop:
        unloaded, decision = Mechanism(lambda bids, asks: [], ""), Unknown.because(f"{stop}.", Cause.TIMEOUT)
        return [
            Result.of(Named(name, name, unloaded), Named(claim, claim, FEASIBLE), decision, 0, "not settled")
            for name in mechanisms
            for claim in properties or [FEASIBLE.name]
        ]


class Bulletin:
    """It shows each counterexample on standard error, unless the report follows so soon as to repeat it."""

    def __init__(self, bar: Progress, *, is_silent: bool) -> None:
        self._bar, self._is_silent = bar, is_silent
        self._waiting: list[Result] = []
        self._started = time.monotonic()

    def announce(self, result: Result) -> None:
        if not self._is_silent:
            self._waiting.append(result)

    def progress(self, done: int, total: int, status: str) -> None:
        while self._waiting and time.monotonic() > self._started + SECONDS_BEFORE_BULLETIN:
            is_one_screen = os.path.samestat(os.fstat(1), os.fstat(2))  # where the report will show it in full
            complain(early(self._waiting.pop(0), in_full=not is_one_screen))
        self._bar(done, total, status)


@contextmanager
def progress_bar(unit: str) -> Iterator[Progress]:
    """Show a bar on a terminal's standard error, once the work has proved long."""
    if not _is_styled(sys.stderr):
        yield no_progress
        return
    bar: Any = None
    drawn = time.monotonic() + SECONDS_BEFORE_BAR

    def update(done: int, total: int, status: str) -> None:
        nonlocal bar, drawn
        if time.monotonic() < drawn + 0.1:
            return
        if bar is None:
            from rich import console, progress

            parts: list[Any] = [progress.SpinnerColumn(), progress.BarColumn(), progress.MofNCompleteColumn(), unit]
            parts += [progress.TimeElapsedColumn(), progress.TextColumn("{task.description}", markup=False)]
            # No refresh thread, since workers are forked from this process.
            bar = progress.Progress(*parts, console=console.Console(stderr=True), transient=True, auto_refresh=False)
            stack.enter_context(bar).add_task("")
        bar.update(bar.task_ids[0], completed=done, total=total, description=status, refresh=True)
        drawn = time.monotonic()

    with ExitStack() as stack:
        yield update
