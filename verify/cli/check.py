"""The commands that give verdicts: check, search and replay."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from verify.checking.options import CHECK_OPTIONS, SEARCH_OPTIONS, Options
from verify.checking.saved import as_report, read_saved, retry
from verify.checking.schedule import check_all
from verify.cli import options as o
from verify.cli.output import Outputs, progress_bar
from verify.hunting.search import search_all
from verify.workers.choice import in_child


@o.taking(CHECK_OPTIONS)
def check(
    mechanisms: o.Mechanisms,
    properties: o.Properties = None,
    *,
    options: Options,
    as_json: o.Json = False,
    junit: o.Junit = None,
    html: o.Html = None,
    pytest: o.Pytest = None,
) -> None:
    """Check a mechanism's claims, or each -p PROPERTY, on every market of up to 4 agents or as many as you say."""
    certificate = Path(options.certificate) if options.certificate else None
    outputs = Outputs([*mechanisms, *(properties or []), options.market], as_json, junit, html, pytest, certificate)
    with progress_bar("graphs") as progress:
        report = check_all(mechanisms, properties or [], options, progress=progress, is_command=True)
    outputs.deliver(report)


@o.taking(SEARCH_OPTIONS)
def search(
    mechanism: o.OneMechanism,
    properties: o.Properties = None,
    *,
    options: Options,
    as_json: o.Json = False,
    junit: o.Junit = None,
    html: o.Html = None,
    pytest: o.Pytest = None,
) -> None:
    """Hunt through priors, graphs and sizes for a counterexample or the worst ratio, for 30 s or --timeout."""
    outputs = Outputs([mechanism, *(properties or []), options.market], as_json, junit, html, pytest)
    with progress_bar("seconds") as progress:
        report = search_all(mechanism, properties or [], options, is_command=True, progress=progress)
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
