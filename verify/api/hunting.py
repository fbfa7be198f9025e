"""Hunting through priors from Python."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from mechanisms.model.definition import Rule
from verify.api.signatures import accepting
from verify.jobs.ratio.bracketing import bracket
from verify.jobs.search.searching import search_all
from verify.judge.options import SEARCH_OPTIONS, Options, all_but
from verify.reports.certificate import require_certificate_folder, write_certificate
from verify.reports.ratio import RatioReport
from verify.reports.report import Report


@accepting(SEARCH_OPTIONS)
def search(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Hunt for a counterexample to each property, or for its worst ratio. The options are those of `verify search`."""
    return Report(search_all(mechanism, properties, Options(**options)))


@accepting(all_but())  # type: ignore[type-var]
def ratio(mechanism: str | Rule, benchmark: str, **options: Any) -> RatioReport:
    """The largest share of a benchmark that is proved, and the lowest found. The options are `verify ratio`'s."""
    given = Options(**options)
    if given.certificate:
        require_certificate_folder(Path(given.certificate))
    found = bracket(mechanism, benchmark, given, search_all)
    if given.certificate:
        write_certificate(Report([found.check]), Path(given.certificate))
    return RatioReport(found)
