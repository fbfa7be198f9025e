"""The commands that answer questions: list, interim, compare and exists."""

import inspect
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from mechanisms.catalogue import MECHANISMS, WITH_ARGUMENT
from mechanisms.model.errors import InputError
from properties.curves import Formulas
from properties.lookup import EXAMPLES_WITH_ARGUMENTS, PROPERTIES
from verify.api import questions
from verify.cli import parameters as o
from verify.cli.output import prepare, show, write_page
from verify.loading.finding import find_property
from verify.reports.answer import Answer
from verify.reports.files import PAGE, PLOT, TABLE, is_standard_output, write_report
from verify.results.layout import columns
from verify.results.result import PASSED, REFUTED, UNKNOWN
from verify.workers.deadline import time_limit

_ASSUME_HELP = "Repeatable. Refuse the market unless it meets this assumption, as written for `verify check`."


def list_all(as_json: o.Json = False) -> None:
    """List the built-in mechanisms and properties."""
    summaries = {pattern: (inspect.getdoc(make) or "").partition("\n")[0] for pattern, make in WITH_ARGUMENT.items()}
    mechanisms = [
        {"name": name, "markets": m.markets, "summary": summaries.get(name, m.summary), "claims": list(m.claims)}
        for name, m in [*MECHANISMS.items(), *((pattern, make("1/2")) for pattern, make in WITH_ARGUMENT.items())]
    ]
    claims = PROPERTIES | {pattern: find_property(example).item for pattern, example in EXAMPLES_WITH_ARGUMENTS.items()}
    properties = [
        {"name": name, "definition": p.definition, "source": p.source, "passes": p.passes, "fails": p.fails}
        for name, p in claims.items()
    ]
    rows = [[f"  {m['name']}", str(m["summary"])] for m in mechanisms] + [
        [f"  {p['name']}", f"{p['definition']}."] for p in properties
    ]
    lines = columns(rows)
    text = ["Mechanisms", *lines[: len(mechanisms)], "", "Properties", *lines[len(mechanisms) :]]
    show(Answer(text, {"mechanisms": mechanisms, "properties": properties}), as_json)


def interim(
    mechanism: o.OneMechanism,
    market: o.RequiredMarket,
    agent: Annotated[str, Option(metavar="b2", help="Whose rule to show.", show_default=False)],
    at: Annotated[str | None, Option(metavar="24,26", help="Reports. Default: the whole rule, as formulas.")] = None,
    jobs: o.Jobs = None,
    timeout: o.Timeout = None,
    as_json: o.Json = False,
    html: o.Html = None,
) -> None:
    """Show an agent's exact chance of trading and expected payment, given her report."""
    prepare({PAGE: html})
    is_whole = html or at is None
    formulas: Formulas = "never" if not is_whole else "always" if as_json else "if short"
    with time_limit(timeout):
        rule = questions.ask_interim(mechanism, market, agent, at, timeout, formulas=formulas, jobs=jobs)
    show(rule, as_json)
    write_page(html, lambda pages: pages.interim_page(rule))


def compare(
    mechanisms: o.Mechanisms,
    market: o.RequiredMarket,
    samples: Annotated[int | None, Option(metavar="N", help="Estimate from N profiles instead of being exact.")] = None,
    seed: o.Seed = 0,
    assume: Annotated[list[str] | None, Option(metavar="iid|FILE.py:F", help=_ASSUME_HELP)] = None,
    jobs: o.Jobs = None,
    timeout: o.Timeout = None,
    as_json: o.Json = False,
    html: o.Html = None,
    copies: Annotated[str | None, Option(metavar="1,2,4", help="Repeat each agent so many times, in turn.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the shares of the first-best as CSV.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw those shares, as PDF, SVG or PNG.")] = None,
) -> None:
    """Show expected gains from trade, takings and welfare, beside the first-best and the second-best."""
    from verify.reports.growth import GrowthReport, format_of

    prepare({PAGE: html, TABLE: csv, PLOT: plot})
    picture = format_of(plot) if plot else ""
    if html and copies:
        raise InputError("--html is for one market. With --copies, use --plot.")
    options: dict[str, Any] = {"samples": samples, "seed": seed, "timeout": timeout, "assume": assume, "jobs": jobs}
    with time_limit(timeout):
        comparison = questions.compare(*mechanisms, market=market, copies=copies, **options)
    growth = comparison if isinstance(comparison, GrowthReport) else GrowthReport({1: comparison})
    if not is_standard_output(csv):
        show(comparison, as_json)
    write_page(html, lambda pages: pages.compare_page(comparison))
    if csv:
        write_report(csv, TABLE, growth.to_csv())
    if plot:
        write_report(plot, PLOT, growth.picture(picture))
    raise Exit(UNKNOWN if comparison.note else PASSED)


def exists(
    market: o.RequiredMarket, properties: o.Properties = None, timeout: o.Timeout = None, as_json: o.Json = False
) -> None:
    """Build a mechanism with these properties for a finite market (exit 0), or show that none exists (exit 1)."""
    with time_limit(timeout):
        answer = questions.exists(*(properties or []), market=market, timeout=timeout)
    show(answer, as_json)
    raise Exit(PASSED if answer.exists else REFUTED)


COMMANDS = [
    ("list", list_all, ["verify list --json"]),
    ("interim", interim, ["verify interim naive-max --market examples/example-3.2.toml --agent b2 --at 24,26"]),
    ("compare", compare, ["verify compare hybrid rvwm trade-reduction --market examples/uniform-2x2.toml"]),
    (
        "exists",
        exists,
        ["verify exists -p bic -p interim-ir -p exante-weak-bb --market examples/myerson-satterthwaite.toml"],
    ),
]
