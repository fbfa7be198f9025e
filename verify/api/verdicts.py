"""Checking from Python. The command line calls the same code."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from mechanisms.core.definition import Rule
from mechanisms.core.order_files import Dialect
from verify.jobs.audit.auditing import auditable, read_audit
from verify.jobs.check.saved import as_results, read_saved, retry
from verify.jobs.check.schedule import check_all
from verify.jobs.options import CHECK_OPTIONS, SEARCH_OPTIONS, Options
from verify.jobs.search.planning import search_all
from verify.reports.certificate import write_certificate
from verify.reports.report import Report
from verify.user_code.quiet import quiet

Entry = TypeVar("Entry", bound=Callable[..., Report])


def _accepting(names: Sequence[str]) -> Callable[[Entry], Entry]:
    """Show these options in a function's signature, and refuse any other."""

    def decorate(function: Entry) -> Any:
        leading = [*inspect.signature(function).parameters.values()][:-1]
        keywords = [inspect.signature(Options).parameters[name] for name in names]
        signature = inspect.signature(function).replace(parameters=[*leading, *keywords])

        @functools.wraps(function)
        def entry(*arguments: Any, **options: Any) -> Report:
            options = {"with_" if name == "with" else name: value for name, value in options.items()}
            signature.bind(*arguments, **options)
            return function(*arguments, **options)

        entry.__signature__ = signature  # type: ignore[attr-defined]
        return entry

    return decorate


@_accepting(CHECK_OPTIONS)
def check(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Check the given properties, or else the mechanism's claims. The options are those of `verify check`."""
    chosen = Options(**options)
    report = Report(check_all([mechanism], properties, chosen))
    if chosen.certificate:
        write_certificate(report, Path(chosen.certificate))
    return report


@_accepting(SEARCH_OPTIONS)
def search(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Hunt for a counterexample to each property, or for its worst ratio. The options are those of `verify search`."""
    return Report(search_all(mechanism, properties, Options(**options)))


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


def audit(orders: str | PathLike[str], trades: str | PathLike[str], *properties: str | Rule, **dialect: str) -> Report:
    """Check one recorded outcome, from two CSV files. The options are those of `verify audit`."""
    claims, log = auditable(properties), read_audit(orders, trades, Dialect(**dialect))
    with quiet():
        return Report(log.results(claims, log.findings(claims)))
