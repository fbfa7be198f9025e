"""The commands that give verdicts: check, replay and paper."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from mechanisms.model.errors import InputError, brief
from verify.checking.options import CHECK_OPTIONS, Options
from verify.checking.schedule import check_all
from verify.checking.scope import DEFAULT_AGENTS, require_few
from verify.cli import parameters as o
from verify.cli.output import Bulletin, Formats, Outputs, in_time, progress_bar, show
from verify.commands.replay.saved import as_results, read_saved, retry
from verify.workers.choice import computed, require_limits
from verify.workers.deadline import time_limit


@o.taking(CHECK_OPTIONS)
@o.taking(kind=Formats)
def check(
    mechanisms: o.Mechanisms,
    properties: o.Properties = None,
    *,
    options: Options,
    formats: Formats,
) -> None:
    """Check a mechanism's claims, or each -p PROPERTY, on every market of up to 4 agents or as many as you say."""
    outputs = Outputs(formats, options.certificate, options.market)
    with progress_bar("steps") as bar:
        bulletin = Bulletin(bar, is_silent=formats.json)
        names = properties or []
        checked = partial(check_all, mechanisms, names, options, progress=bulletin.progress, announce=bulletin.announce)
        results = in_time(checked, options.timeout, mechanisms, names)
    outputs.deliver(results)


@o.taking(kind=Formats)
def replay(
    file: Annotated[Path, Argument(metavar="FILE", help="A report saved with --json.", show_default=False)],
    timeout: o.Timeout = None,
    *,
    formats: Formats,
) -> None:
    """Run a saved report's counterexamples on today's code. Exits with 1 while one still fails."""
    outputs = Outputs(formats)
    with time_limit(timeout):
        cases = read_saved(file)
        retried = computed(lambda: [retry(case) for case in cases], timeout)
    outputs.deliver(as_results(cases, retried))


@o.taking(["max_agents", "timeout", "jobs"])
def paper(
    only: Annotated[
        list[str] | None,
        Argument(metavar="[NUMBER]...", help="Only these statements, such as 6.5.", show_default=False),
    ] = None,
    *,
    options: Options,
    as_json: o.Json = False,
) -> None:
    """Check each statement of "The Best of Both Worlds". Exits with 0 if all come out as documented."""
    from properties.statements.listing import STATEMENTS
    from verify.commands.paper.reviewer import Reviewer
    from verify.reports.review import Review

    require_few(options.most_agents or 0)
    require_limits(options.timeout, options.jobs)
    chosen = set()
    for wanted in only or [""]:
        matching = {
            s.name for s in STATEMENTS if set(wanted.lower().split()) <= set(s.name.lower().replace(",", "").split())
        }
        if not matching:
            raise InputError(f"the paper has no statement {brief(wanted)}. Give a number, such as 6.5 or E.10.")
        chosen |= matching
    with progress_bar("statements") as progress:
        reviewer = Reviewer(options.most_agents or DEFAULT_AGENTS, options.timeout, options.jobs)
        review = Review(reviewer.review([statement for statement in STATEMENTS if statement.name in chosen], progress))
    show(review, as_json)
    raise Exit(review.status)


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
    ("replay", replay, ["verify check hybrid-as-printed -p bic --json > report.json", "verify replay report.json"]),
    ("paper", paper, ["verify paper", "verify paper 6.5 E.10"]),
]
