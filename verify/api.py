"""Checking from Python. The command line calls the same code."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mechanisms.definition import Rule
from mechanisms.market_file import MarketSource
from verify.checking.schedule import Job, Progress, Subject, carry_out, results
from verify.checking.scope import Scope, Values
from verify.extras import require_extra
from verify.loading import find_claims, find_mechanisms
from verify.reports.certificate import write_certificate
from verify.reports.results import Report
from verify.workers.choice import open_pool


def check(
    mechanism: str | Rule,
    *properties: str | Rule,
    max_agents: int | None = None,
    buyers: int | None = None,
    sellers: int | None = None,
    market: MarketSource | None = None,
    graphs: str | None = None,
    values: Values | None = None,
    priors: str = "listed",
    engine: str = "auto",
    each_coin: bool = False,
    timeout: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    certificate: str | PathLike[str] | None = None,
    recheck: bool = False,
) -> Report:
    """Check the given properties, or else the mechanism's claims. The options are those of `verify check`."""
    scope = Scope.of(
        max_agents=max_agents,
        buyers=buyers,
        sellers=sellers,
        market=market,
        graphs=graphs,
        values=values,
        priors=priors,
        engine=engine,
        each_coin=each_coin,
    )
    report = check_all(
        [mechanism],
        properties,
        scope,
        certify=bool(certificate),
        recheck=recheck,
        timeout=timeout,
        jobs=jobs,
        scheduler=scheduler,
    )
    if certificate:
        write_certificate(report, Path(certificate))
    return report


def assert_holds(mechanism: str | Rule, *properties: str | Rule, **options: Any) -> Report:
    """Like `check`, but raises an `AssertionError` that shows the report unless everything is proved or holds."""
    __tracebackhide__ = True
    report = check(mechanism, *properties, **options)
    if not report.ok:
        raise AssertionError(str(report))
    return report


def check_all(
    mechanisms: Sequence[str | Rule],
    properties: Sequence[Any],
    scope: Scope,
    *,
    certify: bool = False,
    recheck: bool = False,
    progress: Progress | None = None,
    **pool_options: Any,
) -> Report:
    if recheck:
        require_extra("cvc5", "cvc5", "--recheck")
    subjects = [Subject.of(named, find_claims(named, properties), scope) for named in find_mechanisms(mechanisms)]
    job = Job([(s.mechanism.item, [claim.item for claim in s.claims]) for s in subjects], scope, certify, recheck)
    with open_pool(job, **pool_options) as pool:
        stopped = carry_out(subjects, pool, progress)
    return Report([result for subject in subjects for result in results(subject, scope, stopped)])
