"""The commands that give verdicts: check, search and replay."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from verify.api import check_all
from verify.checking.saved import as_report, read_saved, retry
from verify.checking.scope import Scope
from verify.cli import options as o
from verify.cli.output import Outputs, progress_bar
from verify.hunting.search import DEFAULT_SECONDS, search_all
from verify.workers.choice import in_child, require_limits


def check(
    mechanisms: o.Mechanisms,
    properties: o.Properties = None,
    max_agents: o.MaxAgents = None,
    buyers: o.Buyers = None,
    sellers: o.Sellers = None,
    market: o.OptionalMarket = None,
    graphs: o.Graphs = None,
    values: o.Values = None,
    priors: o.Priors = "listed",
    each_coin: o.EachCoin = False,
    engine: o.Engine = "auto",
    timeout: o.Timeout = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    recheck: o.Recheck = False,
    as_json: o.Json = False,
    junit: o.Junit = None,
    html: o.Html = None,
    pytest: o.Pytest = None,
    certificate: o.Certificate = None,
) -> None:
    """Check a mechanism's claims, or each -p PROPERTY, on every market of up to 4 agents or as many as you say."""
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
    outputs = Outputs([*mechanisms, *(properties or []), market], as_json, junit, html, pytest, certificate)
    with progress_bar("graphs") as progress:
        report = check_all(
            mechanisms,
            properties or [],
            scope,
            certify=bool(certificate),
            recheck=recheck,
            progress=progress,
            timeout=timeout,
            jobs=jobs,
            scheduler=scheduler,
            is_command=True,
        )
    outputs.deliver(report)


def search(
    mechanism: o.OneMechanism,
    properties: o.Properties = None,
    max_agents: o.MaxAgents = None,
    buyers: o.Buyers = None,
    sellers: o.Sellers = None,
    graphs: o.Graphs = None,
    seed: o.Seed = 0,
    timeout: o.Timeout = None,
    jobs: o.Jobs = None,
    as_json: o.Json = False,
    junit: o.Junit = None,
    html: o.Html = None,
    pytest: o.Pytest = None,
) -> None:
    """Hunt through priors, graphs and sizes for a counterexample or the worst ratio, for 30 s or --timeout."""
    require_limits(timeout, jobs)  # any limit on processes is met: a search uses one, so that it can be repeated
    outputs = Outputs([mechanism, *(properties or [])], as_json, junit, html, pytest)
    sizes = {"max_agents": max_agents, "buyers": buyers, "sellers": sellers, "graphs": graphs}
    seconds = DEFAULT_SECONDS if timeout is None else timeout
    with progress_bar("seconds") as progress:
        report = search_all(mechanism, properties or [], sizes, seed, seconds, is_command=True, progress=progress)
    outputs.deliver(report)


def replay(
    file: Annotated[Path, Argument(metavar="FILE", help="A report saved with --json.", show_default=False)],
    timeout: o.Timeout = None,
    as_json: o.Json = False,
    junit: o.Junit = None,
    html: o.Html = None,
    pytest: o.Pytest = None,
) -> None:
    """Run a saved report's counterexamples on today's code. Exits with 1 while one still fails."""
    outputs, cases = Outputs([file], as_json, junit, html, pytest), read_saved(file)
    outputs.deliver(as_report(cases, in_child(lambda: [retry(case) for case in cases], timeout)))


COMMANDS = [
    (
        "check",
        check,
        [
            "verify check hybrid --max-agents 4",
            "verify check my_auction.py:clear_market -p ir -p dsic --max-agents 6",
            "verify check mcafee sbba muda -p dsic -p strong-bb",
        ],
    ),
    ("search", search, ["verify search naive-switch -p interim-monotone", "verify search hybrid -p second-best:3/5"]),
    ("replay", replay, ["verify check hybrid-as-printed -p bic --json > report.json", "verify replay report.json"]),
]
