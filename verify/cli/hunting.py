"""The commands that hunt through priors."""

from functools import partial
from typing import Annotated

from typer import Exit, Option

from verify.checking.options import SEARCH_OPTIONS, Options, all_but
from verify.cli import parameters as o
from verify.cli.output import Formats, Outputs, in_time, prepare, progress_bar, show, write_page
from verify.commands.check.curves import curve_of
from verify.commands.ratio.bracketing import BENCHMARKS, bracket
from verify.commands.search.searching import search_all
from verify.reports.certificate import require_certificate_folder, write_certificate
from verify.reports.files import PAGE
from verify.reports.ratio import RatioReport
from verify.workers.deadline import time_limit

Benchmark = Annotated[
    str,
    Option("--property", "-p", metavar="BENCHMARK", help=f"{BENCHMARKS}.", rich_help_panel="Scope", show_default=False),
]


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
    outputs = Outputs(formats)
    with progress_bar("seconds") as progress:
        searched = partial(search_all, mechanism, properties or [], options, progress=progress)
        results = in_time(searched, options.timeout, [mechanism], properties or [])
    outputs.deliver(results)


@o.taking(all_but())
def ratio(
    mechanism: o.OneMechanism,
    benchmark: Benchmark,
    *,
    options: Options,
    as_json: o.Json = False,
    html: o.Html = None,
) -> None:
    """Find the largest share of a benchmark that can be proved, beside the worst market that a short search finds."""
    prepare({PAGE: html})
    require_certificate_folder(options.certificate)
    with progress_bar("steps") as progress, time_limit(options.timeout):
        found = bracket(mechanism, benchmark, options, search_all, progress=progress)
    report = RatioReport(found)
    show(report, as_json)
    write_certificate([found.check], options.certificate)
    write_page(html, lambda pages: pages.ratio_page(report, curve_of(found.worst) if found.worst else None))
    raise Exit(report._status)


COMMANDS = [
    ("search", search, ["verify search naive-switch -p interim-monotone", "verify search hybrid -p second-best:3/5"]),
    ("ratio", ratio, ["verify ratio hybrid -p second-best", "verify ratio sample-price -p welfare --assume iid"]),
]
