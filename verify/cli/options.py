"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _option(panel: str, *names: str, metavar: str | None = None, help: str) -> Any:
    return Option(*names, metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


_NAMES = "A built-in name, name:argument, file.py:function or package.module:function."

OneMechanism = Annotated[str, Argument(metavar="MECHANISM", help=_NAMES, show_default=False)]
Mechanisms = Annotated[list[str], Argument(metavar="MECHANISM...", help=_NAMES, show_default=False)]
Properties = Annotated[
    list[str] | None,
    _option(
        "Scope", "--property", "-p", metavar="PROPERTY", help="Repeatable. Named like a mechanism; see `verify list`."
    ),
]

MaxAgents = Annotated[int | None, _option("Scope", metavar="N", help="Every market with buyers + sellers <= N.")]
Buyers = Annotated[int | None, _option("Scope", metavar="N", help="With --sellers: one size of market.")]
Sellers = Annotated[int | None, _option("Scope", metavar="M", help="With --buyers: one size of market.")]
_MARKET = _option("Scope", "--market", metavar="FILE", help="One market: a TOML or JSON file, or the JSON itself.")
OptionalMarket = Annotated[str | None, _MARKET]
RequiredMarket = Annotated[str, _MARKET]
Graphs = Annotated[str | None, _option("Scope", metavar="all|complete", help="Default: all for a matching mechanism.")]
Values = Annotated[str | None, _option("Scope", metavar="GRID", help="The grid, as 0..3 (the default) or 0,1/2,2.5.")]
Priors = Annotated[
    str, _option("Scope", metavar="listed|every", help="The market's or the panel (default), or all on the grid.")
]
EachCoin = Annotated[bool, _option("Scope", "--each-coin", help="Check each outcome of the coins, not their average.")]

Engine = Annotated[
    str, _option("Running", metavar="auto|exhaustive|z3", help="auto (default) gives the strongest verdict it can.")
]
Timeout = Annotated[
    float | None, _option("Running", metavar="S", help="Stop after S seconds, and report what is settled.")
]
Jobs = Annotated[int | None, _option("Running", metavar="N", help="At most N local processes. Default: all cores.")]
Scheduler = Annotated[str | None, _option("Running", metavar="ADDRESS", help="Run on this Dask cluster.")]
Seed = Annotated[int, _option("Running", metavar="N", help="The same seed gives the same result. Default: 0.")]
Recheck = Annotated[bool, _option("Running", "--recheck", help="Have cvc5 confirm each of Z3's proofs.")]

Json = Annotated[bool, _option("Output", "--json", help="Print one JSON document and nothing else.")]
Junit = Annotated[Path | None, _option("Output", metavar="FILE", help="Write JUnit XML.")]
Html = Annotated[Path | None, _option("Output", metavar="FILE", help="Write a self-contained page with pictures.")]
Pytest = Annotated[Path | None, _option("Output", metavar="FILE", help="Write each counterexample as a pytest test.")]
Certificate = Annotated[Path | None, _option("Output", metavar="DIR", help="Write the proofs' SMT-LIB obligations.")]
