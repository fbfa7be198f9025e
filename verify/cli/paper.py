"""The command that checks the paper."""

from typing import Annotated

from typer import Argument, Exit

from mechanisms.errors import InputError, brief
from verify.checking.options import Options
from verify.checking.scope import DEFAULT_AGENTS, Scope
from verify.cli import options as o
from verify.cli.output import progress_bar, show
from verify.workers.choice import require_limits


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
    from properties.paper.statements import STATEMENTS
    from verify.analysis.paper import Reviewer
    from verify.reports.review import Review

    Scope.of(options)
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
        reviewer = Reviewer(options.max_agents or DEFAULT_AGENTS, options.timeout, options.jobs)
        review = Review(reviewer.review([statement for statement in STATEMENTS if statement.name in chosen], progress))
    show(review, as_json)
    raise Exit(review.status)


COMMANDS = [("paper", paper, ["verify paper", "verify paper 6.5 E.10"])]
