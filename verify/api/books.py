"""Auditing a recorded book from Python."""

from collections.abc import Sequence
from os import PathLike

from mechanisms.files.dialect import Dialect
from mechanisms.files.text import File
from mechanisms.model.definition import Rule
from verify.loading.quiet import quiet
from verify.reports.report import Report


def audit(orders: File | Sequence[File], trades: File, *properties: str | Rule | File, **dialect: str) -> Report:
    """Check one recorded outcome, from CSV files. The options are those of `verify audit`.

    With the bids and the asks in two files, call `audit(bids, asks, trades)` or `audit([bids, asks], trades)`.
    """
    from verify.commands.audit.auditing import auditable, read_audit

    if properties and isinstance(orders, str | PathLike) and (third := _as_file(properties[0])):
        orders, trades, properties = [orders, trades], third, properties[1:]
    claims, log = auditable(properties), read_audit(orders, trades, Dialect(**dialect))
    with quiet():
        findings = log.findings(claims, are_named=bool(properties))
        return Report(log.results(claims, findings, are_named=bool(properties)))


def _as_file(argument: object) -> File | None:
    is_name = isinstance(argument, str) and argument.lower().endswith((".csv", ".tsv", ".txt", ".gz", ".zip"))
    return argument if isinstance(argument, str | PathLike) and (is_name or not isinstance(argument, str)) else None
