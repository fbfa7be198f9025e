"""The commands that take one profile or a recorded book: run and audit."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from mechanisms.files.book import Book
from mechanisms.files.order_files import Dialect, read_orders
from mechanisms.model.errors import InputError
from mechanisms.running import market_for
from verify.api.questions import listed_reports
from verify.cli import parameters as o
from verify.cli.output import Formats, Outputs, show
from verify.jobs.audit.auditing import auditable, read_audit
from verify.jobs.run.clearing import on_book, on_profile
from verify.judge.options import DOMAIN_OPTIONS, Options
from verify.reports.answer import outcomes_answer
from verify.user_code.loading import find_mechanism
from verify.workers.choice import in_child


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


@o.taking(kind=Dialect)
@o.taking(["json", "junit", "html"], Formats)
def audit(
    orders: Annotated[Path, Argument(metavar="ORDERS", help="CSV: id, side, price, size, time.", show_default=False)],
    trades: Annotated[Path, Argument(metavar="TRADES", help="CSV: buy, sell, size, price.", show_default=False)],
    properties: o.Properties = None,
    timeout: o.Timeout = None,
    *,
    dialect: Dialect,
    formats: Formats,
) -> None:
    """Check one recorded outcome against the rules of an exchange, and name the rows at fault."""
    outputs, claims = Outputs([orders, trades, *(properties or [])], formats), auditable(properties or [])
    log = read_audit(orders, trades, dialect)
    outputs.deliver(log.results(claims, in_child(lambda: log.findings(claims), timeout)))


COMMANDS = [
    (
        "run",
        run,
        ["verify run mcafee --bids 5,3,1 --asks 0,2,4", "verify run call-auction --orders examples/orders.csv"],
    ),
    ("audit", audit, ["verify audit examples/orders.csv examples/trades.csv -p ir -p time-priority"]),
]
