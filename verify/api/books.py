"""Auditing a recorded book from Python."""

from __future__ import annotations

from os import PathLike

from mechanisms.files.order_files import Dialect
from mechanisms.model.definition import Rule
from verify.jobs.audit.auditing import auditable, read_audit
from verify.reports.report import Report
from verify.user_code.quiet import quiet


def audit(orders: str | PathLike[str], trades: str | PathLike[str], *properties: str | Rule, **dialect: str) -> Report:
    """Check one recorded outcome, from two CSV files. The options are those of `verify audit`."""
    claims, log = auditable(properties), read_audit(orders, trades, Dialect(**dialect))
    with quiet():
        return Report(log.results(claims, log.findings(claims)))
