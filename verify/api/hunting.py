"""Hunting through priors from Python."""

from __future__ import annotations

from typing import Any

from mechanisms.model.definition import Rule
from verify.api.signatures import accepting
from verify.jobs.search.planning import search_all
from verify.judge.options import SEARCH_OPTIONS, Options
from verify.reports.report import Report


@accepting(SEARCH_OPTIONS)
def search(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Hunt for a counterexample to each property, or for its worst ratio. The options are those of `verify search`."""
    return Report(search_all(mechanism, properties, Options(**options)))
