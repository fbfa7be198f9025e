"""A mechanism: a plain function, and what it claims."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args, overload

from mechanisms.core.coins import Coins, SeededCoins
from mechanisms.core.domain import ANY_REPORT, Domain
from mechanisms.core.errors import InputError, brief
from mechanisms.core.exact import Exact, Number, operand
from mechanisms.core.market import Market
from mechanisms.core.outcome import Outcome, settle
from mechanisms.core.randomness import drawing_from

Reports = Sequence[Number]
Rule = Callable[..., Any]
Markets = Literal["bilateral", "double", "matching"]

DEFAULT_CLAIMS = ("feasible", "ir", "weak-bb", "monotone", "critical", "dsic")


def extra_parameters(function: Rule, leading: Sequence[str], optional: Sequence[str]) -> tuple[str, ...]:
    """Which optional parameters a user's function asks for. Refuses a function that could not be called."""
    try:
        signature = inspect.signature(function)
        wanted = tuple(name for name in optional if name in signature.parameters)
        signature.bind(*leading, **dict.fromkeys(wanted))
    except (TypeError, ValueError):
        raise InputError(
            f"{getattr(function, '__name__', brief(function))} must be a function of ({', '.join(leading)}), "
            f"with {' and '.join(optional)} after them if it needs to."
        ) from None
    if list(signature.parameters)[:2] == ["asks", "bids"]:
        raise InputError(f"{function.__name__} takes (asks, bids), but is given the bids first. Swap them.")
    return wanted


@dataclass(frozen=True, eq=False)
class Mechanism:
    """A function from bids and asks to trades. Calling it calls that function."""

    function: Rule
    name: str
    claims: tuple[str, ...] = DEFAULT_CLAIMS
    markets: Markets = "double"
    finite_priors: bool = False
    domain: Domain = ANY_REPORT
    _allocation: Rule | None = field(default=None, repr=False)  # the same pairs, without working out their prices
    _extras: tuple[str, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_extras", extra_parameters(self.function, ("bids", "asks"), ("market", "coins")))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def outcome(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Outcome:
        """Run on fresh lists, with the market and the coins if the function names them, and settle the result."""
        draws, seed = market.occasion.draws, market.occasion.seed
        if seed is not None and not isinstance(coins, SeededCoins):
            coins = SeededCoins(seed)
        offered = {"market": market, "coins": coins}
        extras = {name: offered[name] for name in self._extras}
        sides = self._handed(bids), self._handed(asks)
        # A generator runs only while it is settled, so that too happens under the coins.
        return drawing_from(coins, draws, lambda: settle(self.function(*sides, **extras), market.graph))

    def pairs(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Sequence[Sequence[Any]]:
        """Who trades with whom. Where prices are not wanted, leaving them out saves most of the cells."""
        if self._allocation:
            return self._allocation(bids, asks, market, coins)  # type: ignore[no-any-return]
        return self.outcome(bids, asks, market, coins).trades

    def _handed(self, reports: Reports) -> list[Any]:
        kind = self.domain.number_type
        return list(reports) if kind is Exact else [operand(report).converted(kind) for report in reports]

    def taking(self, **options: object) -> Mechanism:
        """This mechanism, with any `numbers`, `reports` and `tick` that are given in place of its own."""
        domain = self.domain.updated(**options)
        return self if domain == self.domain else replace(self, domain=domain)

    def require_suited_to(self, market: Market) -> None:
        if self.markets == "bilateral" and len(market.graph.agents) > 2:
            raise InputError(f"{self.name} is for one buyer and one seller. Give it a market of that size.")
        if self.finite_priors and market.has_priors and not market.is_finite:
            raise InputError(f"{self.name} needs finite priors. Replace each uniform(...) with a list of values.")


@overload
def mechanism(function: Rule, /) -> Mechanism: ...
@overload
def mechanism(
    *,
    claims: Sequence[str] = ...,
    markets: Markets = ...,
    name: str | None = ...,
    finite_priors: bool = ...,
    numbers: str | type | None = ...,
    reports: object = ...,
    tick: object = ...,
) -> Callable[[Rule], Mechanism]: ...
def mechanism(
    function: Rule | None = None,
    /,
    *,
    claims: Sequence[str] = DEFAULT_CLAIMS,
    markets: Markets = "double",
    name: str | None = None,
    finite_priors: bool = False,
    numbers: str | type | None = None,
    reports: object = None,
    tick: object = None,
) -> Mechanism | Callable[[Rule], Mechanism]:
    """Declare what a function claims, and for which markets: "bilateral", "double" or "matching"."""
    if markets not in get_args(Markets):
        raise InputError(f"markets={brief(markets)} is not a kind of market. Use 'bilateral', 'double' or 'matching'.")
    if isinstance(claims, str):
        claims = [claims]
    domain = ANY_REPORT.updated(numbers=numbers, reports=reports, tick=tick)

    def declare(rule: Rule) -> Mechanism:
        rule = rule.function if isinstance(rule, Mechanism) else rule
        label = name or getattr(rule, "__name__", type(rule).__name__)
        return Mechanism(rule, label, tuple(claims), markets, finite_priors, domain)

    if function is None:
        return declare
    return function if isinstance(function, Mechanism) else declare(function)
