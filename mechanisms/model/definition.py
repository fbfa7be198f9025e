"""A mechanism: a plain function, and what it claims."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args, overload

from mechanisms.model.coins import Coins, SeededCoins
from mechanisms.model.context import drawing_from
from mechanisms.model.domain import ANY_REPORT, Domain
from mechanisms.model.errors import InputError, brief
from mechanisms.model.exact import Exact, Number, is_finite, operand
from mechanisms.model.market import Market
from mechanisms.model.outcome import Outcome
from mechanisms.model.settling import settle

Reports = Sequence[Number]
Rule = Callable[..., Any]
Markets = Literal["bilateral", "double", "matching", "orders", "auction"]

DEFAULT_CLAIMS = ("feasible", "ir", "weak-bb", "monotone", "critical", "dsic")
DEFAULT_CLAIMS_OF_ORDERS = ("feasible", "ir", "weak-bb", "uncrossed")


def extra_parameters(
    function: Rule, leading: Sequence[str], optional: Sequence[str], *, may_need_more: bool = False
) -> tuple[str, ...]:
    """Say which optional parameters a user's function asks for. Refuses a function that could not be called."""
    try:
        signature = inspect.signature(function)
        wanted = tuple(name for name in optional if name in signature.parameters)
        (signature.bind_partial if may_need_more else signature.bind)(*leading, **dict.fromkeys(wanted))
    except (TypeError, ValueError):
        raise InputError(
            f"{getattr(function, '__name__', brief(function))} must be a function of ({', '.join(leading)})"
            + (f", with {' and '.join(optional)} after them if it needs to." if optional else ".")
        ) from None
    if list(signature.parameters)[:2] == ["asks", "bids"]:
        raise InputError(f"{function.__name__} takes (asks, bids), but is given the bids first. Swap them.")
    return wanted


@dataclass(frozen=True, eq=False)
class Mechanism:
    """It is a function from bids and asks to trades. Calling it calls that function."""

    function: Rule
    name: str
    claims: tuple[str, ...] = DEFAULT_CLAIMS
    markets: Markets = "double"
    finite_priors: bool = False
    domain: Domain = ANY_REPORT
    _allocation: Rule | None = field(default=None, repr=False)  # the same pairs, without working out their prices
    _extras: tuple[str, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        offered = ("market", "coins", "cancels") if self.markets == "orders" else ("market", "coins")
        extras = extra_parameters(self.function, ("bids", "asks"), offered, may_need_more=True)
        object.__setattr__(self, "_extras", extras)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def _is_ours(self) -> bool:
        """Ours are definitions in exact arithmetic."""
        return str(getattr(self.function, "__module__", "")).rpartition(".")[0] == "mechanisms"

    @property
    def takes_fractions(self) -> bool:
        """Say whether a verdict on it is about plain Fractions, although no type of number is named."""
        return not (self.domain.numbers or self._is_ours)

    @property
    def takes_cancels(self) -> bool:
        return "cancels" in self._extras

    @property
    def most_cancels(self) -> int:
        """Say how many a book may have when this is checked."""
        return 0 if not self.takes_cancels else 1 if self.domain.cancels is None else self.domain.cancels

    def outcome(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Outcome:
        """Run on fresh lists, with the market and the coins if the function names them, and settle the result."""
        draws, seed = market.scenario.draws, market.scenario.seed
        if seed is not None and not isinstance(coins, SeededCoins):
            coins = SeededCoins(seed)
        offered = {"market": market, "coins": coins, "cancels": list(market.scenario.cancels)}
        extras = {name: offered[name] for name in self._extras}
        if self.domain.parameters:
            extras |= self.domain.keywords(market.scenario.parameters)
        sides: tuple[list[Any], list[Any]] = (
            _handed(bids, self.domain.number_type),
            _handed(asks, self.domain.number_type),
        )
        sizes = market.sizes if self.markets == "orders" else None
        if sizes:
            sides = market.orders(*sides, _handed(sizes, self.domain.size_type))

        def call() -> Outcome:
            """A generator runs only while it is settled, so that too happens under the coins."""
            return settle(self.function(*sides, **extras), market.graph, sizes, market.scenario)

        return drawing_from(coins, draws, call, market.scenario.flips)

    def pairs(self, bids: Reports, asks: Reports, market: Market, coins: Coins) -> Sequence[Sequence[Any]]:
        """Say who trades with whom. Where prices are not wanted, leaving them out saves most of the paths."""
        if self._allocation:
            return self._allocation(bids, asks, market, coins)  # type: ignore[no-any-return]
        return self.outcome(bids, asks, market, coins).trades

    def taking(self, **options: object) -> Mechanism:
        """This mechanism, with the options of `Domain.updated` that are given in place of its own."""
        domain = self.domain.updated(**options)
        return (
            self if (domain, domain.names_lot) == (self.domain, self.domain.names_lot) else replace(self, domain=domain)
        )

    def on_exact_numbers(self) -> Mechanism:
        """Unless a type is named, it is traced on the numbers that a plain call of `outcome` gives it."""
        return self.taking(numbers="exact") if self.takes_fractions else self

    def as_benchmark(self, domain: Domain) -> list[Mechanism]:
        """List the ways to run this beside a mechanism with that domain. The second is for what the first rejects.

        Both mechanisms get the same sizes, and the same type of number unless this one names its own.
        """
        on_its_own_type = self if domain.size_type is int else self.taking(lot=domain.lot)
        if self._is_ours or self.domain.numbers or domain.numbers in (None, "exact"):
            return [on_its_own_type]
        typed = replace(on_its_own_type.domain, numbers=domain.numbers)
        return [replace(self, domain=typed), on_its_own_type]

    def require_parameters(self) -> None:
        """Refuse a parameter that the function lacks, and the lack of one that it needs."""
        signature, given = inspect.signature(self.function), [parameter.name for parameter in self.domain.parameters]
        try:
            signature.bind("bids", "asks", **dict.fromkeys([*self._extras, *given]))
        except TypeError as error:
            own = ", ".join(name for name in list(signature.parameters)[2:] if name not in self._extras) or "none"
            raise InputError(
                f"{self.name} must be a function of (bids, asks), with market, coins and what --with sets after "
                f"them: {error}. Its own parameters are: {own}."
            ) from None

    def require_suited_to(self, market: Market) -> None:
        self.require_parameters()
        if self.markets == "orders" and not market.graph.is_complete:
            raise InputError(f"{self.name} is for order books, where everybody may trade. Leave out the edges.")
        if self.markets == "auction" and market.has_priors and any(prior.highest for prior in market.sellers):
            raise InputError(f"{self.name} sells the house's items. Write 0 for each seller, as in sellers = [0].")
        if self.markets == "bilateral" and len(market.graph.agents) > 2:
            raise InputError(f"{self.name} is for one buyer and one seller. Give it a market of that size.")
        if self.finite_priors and market.has_priors and not market.is_finite:
            raise InputError(f"{self.name} needs finite priors. Replace each uniform(...) with a list of values.")


def _handed(numbers: Reports, kind: type) -> list[Any]:
    return (
        list(numbers)
        if kind is Exact
        else [n.converted(kind) if type(n) is Exact else _converted(n, kind) for n in numbers]
    )


def _converted(number: Number, kind: type) -> Any:
    return operand(number).converted(kind) if is_finite(number) else number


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
    lot: object = ...,
    market_orders: bool = ...,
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
    lot: object = None,
    market_orders: bool = False,
) -> Mechanism | Callable[[Rule], Mechanism]:
    """Declare what a function claims, and for which kind of markets."""
    if markets not in get_args(Markets):
        raise InputError(f"markets={brief(markets)} is not a kind of market. Use one of {get_args(Markets)}.")
    if isinstance(claims, str):
        claims = [claims]
    if markets == "orders" and claims is DEFAULT_CLAIMS:
        claims = DEFAULT_CLAIMS_OF_ORDERS
    if market_orders and markets != "orders":
        raise InputError('market_orders=True is for order books. Add markets="orders".')
    domain = Domain(has_house=markets == "auction", market_orders=market_orders).updated(
        numbers=numbers, reports=reports, tick=tick, lot=lot
    )

    def declare(rule: Rule) -> Mechanism:
        rule = rule.function if isinstance(rule, Mechanism) else rule
        label = name or getattr(rule, "__name__", type(rule).__name__)
        return Mechanism(rule, label, tuple(claims), markets, finite_priors, domain)

    if function is None:
        return declare
    return function if isinstance(function, Mechanism) else declare(function)
