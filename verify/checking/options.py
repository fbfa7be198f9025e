"""The options of a check, written once. The command line and the Python interface are both made from this list."""

import json
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

from mechanisms.files.market_file import MarketSource, market_document
from mechanisms.model.definition import Rule
from mechanisms.model.errors import InputError, brief
from mechanisms.model.market import Market

MAX_WORDS = 100
Values = str | Iterable[object]

OF_PRIORS, OF_BOOKS = "Priors and graphs, for research", "Numbers and order books, for exchange code"
DOMAIN_OPTIONS = ("numbers", "reports", "tick", "lot", "with_")


def option(panel: str, metavar: str | None, help: str, default: Any = None, *, typed: Any = str) -> Any:
    """`typed` is what the command line turns the text into."""
    return field(default=default, metadata={"panel": panel, "metavar": metavar, "help": help, "typed": typed})


@dataclass(frozen=True, kw_only=True)
class Options:
    max_agents: int | str | None = option("Scope", "N|any", "Every market of up to N agents. Only a proof takes any.")
    buyers: int | None = option("Scope", "N", "With --sellers: one size of market.", typed=int)
    sellers: int | None = option("Scope", "M", "With --buyers: one size of market.", typed=int)
    market: MarketSource | None = option(OF_PRIORS, "FILE", "One market: a TOML or JSON file, or the JSON itself.")
    graphs: str | None = option(OF_PRIORS, "all|complete", "Default: all for a matching mechanism.")
    values: Values | None = option("Scope", "GRID", "The grid, as 0..3 (the default) or 0,1/2,2.5.")
    priors: str = option(
        OF_PRIORS, "listed|every", "The market's or the panel (default), or all on the grid.", "listed"
    )
    assume: str | Rule | Sequence[str | Rule] | None = option(
        OF_PRIORS,
        "iid|FILE.py:F",
        "Repeatable. Only priors that are alike (iid, iid-buyers, iid-sellers), or for which F(market) is true.",
        typed=list[str],
    )
    with_: object = option(
        "Scope", "K=V|K=LOW..HIGH", "Repeatable. A parameter's value, or its range.", typed=list[str]
    )
    each_coin: bool = option(OF_PRIORS, None, "Check each outcome of the coins, not their average.", False, typed=bool)

    numbers: str | type | None = option(
        OF_BOOKS, "exact|fraction|float|int|decimal", "Default: the type that the code takes."
    )
    reports: object = option(OF_BOOKS, "LOW..HIGH|support", "Where types and lies lie. Default: from 0 up.")
    tick: object = option(OF_BOOKS, "T", "Reports are multiples of T.")
    market_orders: bool = option(OF_BOOKS, None, "Test orders that have no limit too.", False, typed=bool)
    lot: object = option(OF_BOOKS, "L", "Orders' sizes are multiples of L (default 1); with 0, any reals.")
    cancels: int | None = option(OF_BOOKS, "N", "For code that takes `cancels`: up to N. Default: 1.", typed=int)
    sizes: Values | None = option(OF_BOOKS, "GRID", "The sizes to try where all cannot be decided. Default: 1..3.")

    engine: str = option("Running", "auto|exhaustive|z3", "auto (default) gives the strongest verdict it can.", "auto")
    timeout: float | None = option("Running", "S", "Stop after S seconds, and report what is settled.", typed=float)
    jobs: int | None = option("Running", "N", "At most N local processes. Default: all cores.", typed=int)
    scheduler: str | None = option("Running", "ADDRESS", "Run on this Dask cluster.")
    seed: int = option("Running", "N", "The same seed gives the same result. Default: 0.", 0, typed=int)
    recheck: bool = option("Running", None, "Have cvc5 confirm each of Z3's proofs.", False, typed=bool)

    certificate: str | PathLike[str] | None = option("Output", "DIR", "Write the proofs as SMT-LIB.", typed=Path)

    @property
    def is_any_size(self) -> bool:
        return str(self.max_agents).strip().lower() == "any"

    @property
    def most_agents(self) -> int | None:
        given = self.max_agents
        if isinstance(given, str) and re.fullmatch(r"\s*-?[0-9]{1,9}\s*", given):
            given = int(given)
        if self.is_any_size or given is None:
            return None
        if type(given) is not int or given < 2:
            raise InputError(f"--max-agents cannot be {brief(given)}. Give a whole number of at least 2, or any.")
        return given

    @property
    def of_domain(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*DOMAIN_OPTIONS, "cancels", "market_orders")}

    @property
    def as_text(self) -> str:
        """Write the options that set the scope, as they would be typed."""
        words = []
        for entry in fields(self):
            value = getattr(self, entry.name)
            if entry.metadata["panel"] in ("Scope", OF_PRIORS, OF_BOOKS) and value != entry.default:
                flag = f"--{entry.name.rstrip('_').replace('_', '-')}"
                words += [flag] if value is True else [f"{flag}={text}" for text in _as_typed(entry.name, value)]
        return shlex.join(words)

    @property
    def is_sized(self) -> bool:
        return any(size is not None for size in (self.max_agents, self.buyers, self.sellers, self.market))


def _as_typed(name: str, value: Any) -> list[str]:
    """Give an option's value from Python, as one word for each time that its flag would be given."""
    if isinstance(value, str):
        return [value]
    if name == "with_" and isinstance(value, Mapping):
        return [f"{key}={_as_typed('reports', one)[0]}" for key, one in value.items()]
    if isinstance(value, Market | Mapping):
        return [json.dumps(market_document(value) if isinstance(value, Market) else value, default=str)]
    if not isinstance(value, list | tuple | range):
        return [getattr(value, "__name__", str(value))]
    words = [getattr(one, "__name__", str(one)) for one in value[:MAX_WORDS]]
    return words if name in ("with_", "assume") else [(".." if name == "reports" else ",").join(words)]


def all_but(*left_out: str) -> tuple[str, ...]:
    return tuple(name for name in Options.__dataclass_fields__ if name not in left_out)


CHECK_OPTIONS = all_but("seed")
SEARCH_OPTIONS = all_but("values", "sizes", "priors", "each_coin", "engine", "scheduler", "recheck", "certificate")
