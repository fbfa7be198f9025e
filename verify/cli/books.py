"""The commands that take one profile or a recorded book: run and audit."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from mechanisms.files.dialect import Dialect
from mechanisms.model.errors import InputError
from mechanisms.running import market_for
from verify.api.questions import listed_reports
from verify.checking.options import DOMAIN_OPTIONS, Options
from verify.cli import parameters as o
from verify.cli.output import Formats, Outputs, in_time, show
from verify.loading.finding import find_mechanism
from verify.reports.answer import log_answer, outcomes_answer
from verify.results.result import Result
from verify.workers.choice import computed
from verify.workers.deadline import time_limit

_ORDERS_HELP = "A log of orders as CSV, in place of the reports. Give it twice for a file of bids and a file of asks."
_FILES_HELP = "CSV. Orders have id, side, price, size; trades have buy, sell, size, price. Or three: BIDS ASKS TRADES."


@o.taking([*DOMAIN_OPTIONS, "timeout"])
@o.taking(kind=Dialect)
def run(
    mechanism: o.OneMechanism,
    bids: Annotated[str | None, Option(metavar="3,1", help="The buyers' reports.")] = None,
    asks: Annotated[str | None, Option(metavar="0,3", help="The sellers' reports.")] = None,
    orders: Annotated[list[Path] | None, Option(metavar="FILE", help=_ORDERS_HELP)] = None,
    market: o.OptionalMarket = None,
    *,
    options: Options,
    dialect: Dialect,
    as_json: o.Json = False,
) -> None:
    """Run a mechanism on one profile or one book, and show the trades for each outcome of its coins."""
    from mechanisms.files.order_files import read_orders
    from verify.commands.run.clearing import on_profile
    from verify.commands.run.logs import on_log

    with time_limit(options.timeout):
        rule = find_mechanism(mechanism).item.taking(**options.of_domain)
        rule.domain.keywords(())  # refuses a range
        if orders and bids is None and asks is None and market is None:
            log = read_orders(orders, dialect)
            answer = computed(lambda: log_answer(on_log(rule, log)), options.timeout)
        elif bids is not None and asks is not None and not orders:
            values, costs = (
                listed_reports("--bids", bids, rule.domain),
                listed_reports("--asks", asks, rule.domain.of_sellers),
            )
            where = market_for(rule, values, costs, market)
            answer = computed(lambda: outcomes_answer(on_profile(rule, where, (*values, *costs))), options.timeout)
        else:
            raise InputError("`run` needs reports. Give both --bids and --asks, or --orders FILE alone.")
    show(answer, as_json)
    raise Exit(answer.status)


@o.taking(kind=Dialect)
@o.taking(["json", "junit", "html"], Formats)
def audit(
    files: Annotated[list[Path], Argument(metavar="ORDERS TRADES", help=_FILES_HELP, show_default=False)],
    properties: o.Properties = None,
    timeout: o.Timeout = None,
    *,
    dialect: Dialect,
    formats: Formats,
) -> None:
    """Check one recorded outcome against the rules of an exchange, and name the rows at fault."""
    from verify.commands.audit.auditing import auditable, read_audit

    if len(files) not in (2, 3):
        raise InputError("`audit` needs two files, ORDERS TRADES, or three, BIDS ASKS TRADES. Give properties with -p.")
    outputs, names = Outputs(formats), properties or []

    def audited() -> list[Result]:
        claims, log = auditable(names), read_audit(files[:-1], files[-1], dialect)
        findings = computed(lambda: log.findings(claims, are_named=bool(names)), timeout)
        return log.results(claims, findings, are_named=bool(names))

    outputs.deliver(in_time(audited, timeout, [str(files[-1])], names))


COMMANDS = [
    (
        "run",
        run,
        ["verify run mcafee --bids 5,3,1 --asks 0,2,4", "verify run call-auction --orders examples/orders.csv"],
    ),
    ("audit", audit, ["verify audit examples/orders.csv examples/trades.csv -p ir -p time-priority"]),
]
