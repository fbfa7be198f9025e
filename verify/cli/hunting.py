"""The commands that hunt through priors."""

from verify.cli import parameters as o
from verify.cli.output import Formats, Outputs, progress_bar
from verify.jobs.search.planning import search_all
from verify.judge.options import SEARCH_OPTIONS, Options


@o.taking(SEARCH_OPTIONS)
@o.taking(kind=Formats)
def search(
    mechanism: o.OneMechanism,
    properties: o.Properties = None,
    *,
    options: Options,
    formats: Formats,
) -> None:
    """Hunt through priors, graphs and sizes for a counterexample or the worst ratio, for 30 s or --timeout."""
    outputs = Outputs([mechanism, *(properties or []), options.market], formats)
    with progress_bar("seconds") as progress:
        results = search_all(mechanism, properties or [], options, is_command=True, progress=progress)
    outputs.deliver(results)


COMMANDS = [
    ("search", search, ["verify search naive-switch -p interim-monotone", "verify search hybrid -p second-best:3/5"]),
]
