"""Checking from Python. The command line calls the same code."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mechanisms.model.definition import Rule
from verify.api.signatures import accepting
from verify.jobs.replay.saved import as_results, read_saved, retry
from verify.judge.options import CHECK_OPTIONS, Options
from verify.judge.schedule import check_all
from verify.reports.certificate import require_certificate_folder, write_certificate
from verify.reports.report import Report
from verify.user_code.quiet import quiet


@accepting(CHECK_OPTIONS)
def check(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Check the given properties, or else the mechanism's claims. The options are those of `verify check`."""
    chosen = Options(**options)
    if chosen.certificate:
        require_certificate_folder(Path(chosen.certificate))
    report = Report(check_all([mechanism], properties, chosen))
    if chosen.certificate:
        write_certificate(report, Path(chosen.certificate))
    return report


def assert_holds(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Like `check`, but raises an `AssertionError` that shows the report unless everything is proved or holds."""
    __tracebackhide__ = True
    report = check(mechanism, *properties, **options)
    if not report.ok:
        raise AssertionError(str(report))
    return report


def replay(report: Mapping[str, Any] | str | PathLike[str], *, folder: str | PathLike[str] | None = None) -> Report:
    """Run a saved report's counterexamples again. The result is `ok` if none of them still fails.

    Files that the report names are looked for in the current folder, and then in `folder` or beside the report.
    """
    cases = read_saved(report, folder)
    with quiet():
        return Report(as_results(cases, [retry(case) for case in cases]))
