"""Checking and hunting from Python. The command line calls the same code."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, TypeVar

from mechanisms.model.definition import Rule
from verify.checking.options import CHECK_OPTIONS, SEARCH_OPTIONS, Options, all_but
from verify.checking.schedule import check_all
from verify.commands.ratio.bracketing import bracket
from verify.commands.replay.saved import as_results, read_saved, retry
from verify.commands.search.searching import search_all
from verify.loading.quiet import quiet
from verify.reports.certificate import require_certificate_folder, write_certificate
from verify.reports.ratio import RatioReport
from verify.reports.report import Report

Job = TypeVar("Job", bound=Callable[..., Report])


def accepting(names: Sequence[str]) -> Callable[[Job], Job]:
    """Show these options in a function's signature, and refuse any other."""

    def decorate(function: Job) -> Any:
        leading = [*inspect.signature(function).parameters.values()][:-1]
        keywords = [inspect.signature(Options).parameters[name] for name in names]
        signature = inspect.signature(function).replace(parameters=[*leading, *keywords])

        @functools.wraps(function)
        def entry(*arguments: Any, **options: Any) -> Report:
            signature.bind(*arguments, **options)
            return function(*arguments, **options)

        entry.__signature__ = signature  # type: ignore[attr-defined]
        return entry

    return decorate


@accepting(CHECK_OPTIONS)
def check(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Check the given properties, or else the mechanism's claims. The options are those of `verify check`."""
    chosen = Options(**options)
    require_certificate_folder(chosen.certificate)
    results = check_all([mechanism], properties, chosen)
    write_certificate(results, chosen.certificate)
    return Report(results)


def assert_holds(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Do as `check` does, but raise an `AssertionError` that shows the report unless all is proved or holds."""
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


@accepting(SEARCH_OPTIONS)
def search(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Hunt for a counterexample to each property, or for its worst ratio. The options are those of `verify search`."""
    return Report(search_all(mechanism, properties, Options(**options)))


@accepting(all_but())  # type: ignore[type-var]
def ratio(mechanism: str | Rule, benchmark: str, **options: Any) -> RatioReport:
    """Give the largest share of a benchmark that is proved, and the lowest found. The options are `verify ratio`'s."""
    given = Options(**options)
    require_certificate_folder(given.certificate)
    found = bracket(mechanism, benchmark, given, search_all)
    write_certificate([found.check], given.certificate)
    return RatioReport(found)
