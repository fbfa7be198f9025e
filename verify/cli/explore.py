"""The commands that answer questions: list, run, interim, compare and exists."""

from __future__ import annotations

import inspect
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from mechanisms.catalogue import MECHANISMS, WITH_ARGUMENT
from mechanisms.core.errors import InputError
from mechanisms.core.lotteries import market_for
from mechanisms.core.order_files import Dialect, read_orders
from properties.lookup import EXAMPLES_WITH_ARGUMENTS, PROPERTIES
from verify.api.questions import ask_compare, ask_exists, ask_interim, listed_reports
from verify.cli import parameters as o
from verify.cli.output import prepare_page, show, write_page
from verify.jobs.audit.book import Book
from verify.jobs.options import DOMAIN_OPTIONS, Options
from verify.jobs.run.clearing import on_book, on_profile
from verify.reports.answer import Answer, outcomes_answer
from verify.results.curves import Formulas
from verify.results.layout import columns
from verify.results.result import PASSED, REFUTED, UNKNOWN
from verify.user_code.loading import find_mechanism, find_property
from verify.workers.choice import in_child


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


@o.taking([*DOMAIN_OPTIONS, "timeout"])
@o.taking(kind=Dialect)
def run(
    mechanism: o.OneMechanism,
    bids: Annotated[str | None, Option(metavar="3,1", help="The buyers' reports.")] = None,
    asks: Annotated[str | None, Option(metavar="0,3", help="The sellers' reports.")] = None,
    orders: Annotated[Path | None, Option(metavar="FILE", help="A book as CSV, in place of the reports.")] = None,
    market: o.OptionalMarket = None,
    *,
    options: Options,
    dialect: Dialect,
    as_json: o.Json = False,
) -> None:
    """Run a mechanism on one profile or one book, and show the outcome for each fall of its coins."""
    rule = find_mechanism(mechanism).item.taking(**options.of_domain)
    rule.domain.keywords(())  # refuses a range
    if orders and bids is None and asks is None and market is None:
        compute = partial(on_book, rule, Book(read_orders(orders, dialect)))
    elif bids is not None and asks is not None and not orders:
        values, costs = (
            listed_reports("--bids", bids, rule.domain),
            listed_reports("--asks", asks, rule.domain.of_sellers),
        )
        compute = partial(on_profile, rule, market_for(rule, values, costs, market), (*values, *costs))
    else:
        raise InputError("`run` needs reports. Give both --bids and --asks, or --orders FILE alone.")
    answer = in_child(lambda: outcomes_answer(compute()), options.timeout)
    show(answer, as_json)
    raise Exit(answer.status)


def interim(
    mechanism: o.OneMechanism,
    market: o.RequiredMarket,
    agent: Annotated[str, Option(metavar="b2", help="Whose rule to show.", show_default=False)],
    at: Annotated[str | None, Option(metavar="24,26", help="Reports. Default: the whole rule, as formulas.")] = None,
    timeout: o.Timeout = None,
    as_json: o.Json = False,
    html: o.Html = None,
) -> None:
    """Show an agent's exact chance of trading and expected payment, given her report."""
    prepare_page(html, [mechanism, market])
    is_whole = html or at is None
    formulas: Formulas = "never" if not is_whole else "always" if as_json else "if short"
    rule = ask_interim(mechanism, market, agent, at, timeout, formulas=formulas, is_command=True)
    show(rule, as_json)
    write_page(html, lambda pages: pages.interim_page(rule))


def compare(
    mechanisms: o.Mechanisms,
    market: o.RequiredMarket,
    samples: Annotated[int | None, Option(metavar="N", help="Estimate from N profiles instead of being exact.")] = None,
    seed: o.Seed = 0,
    timeout: o.Timeout = None,
    as_json: o.Json = False,
    html: o.Html = None,
) -> None:
    """Show expected gains from trade and takings, beside the first-best and the second-best."""
    prepare_page(html, [*mechanisms, market])
    comparison = ask_compare(mechanisms, market, samples, seed, timeout, is_command=True)
    show(comparison, as_json)
    write_page(html, lambda pages: pages.compare_page(comparison))
    raise Exit(UNKNOWN if comparison.note else PASSED)


def exists(
    market: o.RequiredMarket, properties: o.Properties = None, timeout: o.Timeout = None, as_json: o.Json = False
) -> None:
    """Build a mechanism with these properties for a finite market (exit 0), or show that none exists (exit 1)."""
    answer = ask_exists(properties or [], market, timeout, is_command=True)
    show(answer, as_json)
    raise Exit(PASSED if answer.exists else REFUTED)


COMMANDS = [
    ("list", list_all, ["verify list --json"]),
    (
        "run",
        run,
        ["verify run mcafee --bids 5,3,1 --asks 0,2,4", "verify run call-auction --orders examples/orders.csv"],
    ),
    ("interim", interim, ["verify interim naive-max --market examples/example-3.2.toml --agent b2 --at 24,26"]),
    ("compare", compare, ["verify compare hybrid rvwm trade-reduction --market examples/uniform-2x2.toml"]),
    (
        "exists",
        exists,
        ["verify exists -p bic -p interim-ir -p exante-weak-bb --market examples/myerson-satterthwaite.toml"],
    ),
]
