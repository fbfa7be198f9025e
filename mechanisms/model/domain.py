"""The reports that a mechanism is meant for: their range, their tick and their Python type."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from mechanisms.model.context import current_run
from mechanisms.model.errors import InputError, at_least, brief, choose, place
from mechanisms.model.exact import INFINITY, ONE, ZERO, Exact, Number, is_finite, operand, ratio
from mechanisms.model.parsing import amount, number

NUMBER_TYPES: dict[str, type] = {"exact": Exact, "float": float, "decimal": Decimal, "int": int, "fraction": Fraction}


class Parameter(NamedTuple):
    """It is a keyword argument of the mechanism: one value, or all the reals from `value` to `high`."""

    name: str
    value: Any
    high: Number | None = None

    def __str__(self) -> str:
        return f"{self.name}={self.value}" + ("" if self.high is None else f"..{self.high}")


@dataclass(frozen=True)
class Domain:
    """Unless something else is declared, a report is any real number from 0 up."""

    numbers: str | None = None  # a key of NUMBER_TYPES; None leaves it to the checker to find out
    low: Number = ZERO
    high: Number = INFINITY
    on_support: bool = False  # each agent reports only types that her prior allows
    tick: Number | None = None
    lot: Number = ONE  # what the sizes of orders are multiples of; with 0 they are any positive reals
    names_lot: bool = field(default=False, compare=False)
    market_orders: bool = False  # a book may also have orders with no limit
    parameters: tuple[Parameter, ...] = ()
    cancels: int | None = None  # the most that a book has, if that was named
    has_house: bool = False  # each seller is an item of the house's, and asks 0

    def updated(
        self,
        *,
        numbers: object = None,
        reports: object = None,
        tick: object = None,
        lot: object = None,
        cancels: Any = None,
        market_orders: object = None,
        with_: object = None,
    ) -> Domain:
        """This domain, with each option that is given in place of its own."""
        domain = self
        if numbers is not None:
            name = getattr(numbers, "__name__", numbers)
            domain = replace(domain, numbers=choose("numbers", str(name), list(NUMBER_TYPES)))
        if reports is not None:
            on_support = str(reports).strip().lower() == "support"
            low, high = (ZERO, INFINITY) if on_support else read_range("--reports", reports)
            domain = replace(domain, low=low, high=high, on_support=on_support)
        if tick is not None:
            with place("--tick"):
                domain = replace(domain, tick=number(tick))
        if lot is not None:
            with place("--lot"):
                domain = replace(domain, lot=amount(lot), names_lot=True)
        if market_orders:
            domain = replace(domain, market_orders=True)
        if cancels is not None:
            at_least("cancels", cancels, 0)
            domain = replace(domain, cancels=cancels)
        if with_:
            domain = replace(domain, parameters=read_parameters(with_))
        domain._require_reports()
        return domain

    def _require_reports(self) -> None:
        if self.tick is not None and self.tick <= 0:
            raise InputError(f"--tick cannot be {self.tick}. Give a positive step, such as 0.01.")
        if self.numbers == "int" and self.tick is not None and self.tick % 1:
            raise InputError(f"an int cannot be a multiple of {self.tick}. Give a whole --tick, or other --numbers.")
        if self.step and math.ceil(self.low / self.step) * self.step > self.high:
            raise InputError(f"no multiple of {self.step} lies in {self.span}. Widen --reports, or lower --tick.")

    def options(self) -> dict[str, Any]:
        """Give the options from which `updated` makes this domain."""
        is_bounded = self.low != 0 or is_finite(self.high)
        reports = "support" if self.on_support else self.span if is_bounded else None
        named = {
            "numbers": self.numbers,
            "reports": reports,
            "tick": self.tick,
            "lot": None if self.lot == 1 else self.lot,
        }
        return {name: str(value) for name, value in named.items() if value is not None}

    @property
    def ranges(self) -> list[Parameter]:
        """Give the parameters that have more than one value."""
        return [parameter for parameter in self.parameters if parameter.high is not None]

    def keywords(self, chosen: Sequence[Number]) -> dict[str, Any]:
        """Give the mechanism's parameters, given a value for each that has a range."""
        if len(chosen) != len(self.ranges):
            raise InputError(f"{self.ranges[0].name} has a range. Give it one value here.")
        values = {p.name: p.value for p in self.parameters} | {p.name: value for p, value in zip(self.ranges, chosen)}
        kind = Exact if self.numbers == "int" else self.number_type
        return {name: value.converted(kind) if isinstance(value, Exact) else value for name, value in values.items()}

    @property
    def of_sellers(self) -> Domain:
        return Domain(high=ZERO) if self.has_house else self

    @property
    def size_type(self) -> type:
        return int if self.lot and not self.lot % 1 else Exact if self.numbers == "int" else self.number_type

    @property
    def span(self) -> str:
        return f"{self.low}..{self.high}"

    @property
    def step(self) -> Number | None:
        """Give what every report is a multiple of."""
        return self.tick or (ONE if self.numbers == "int" else None)

    @property
    def number_type(self) -> type:
        return NUMBER_TYPES[self.numbers or ("fraction" if current_run().on_fractions else "exact")]

    def __contains__(self, report: Number) -> bool:
        return self.low <= report <= self.high and not (self.step and report % self.step)

    def has_types(self, values: Iterable[Number]) -> bool:
        """Say whether a prior may have these types. As a Decimal, 2/3 would not be the type that the prior has."""
        return self.numbers != "decimal" or all(operand(operand(value).converted(Decimal)) == value for value in values)

    def nearest(self, value: Number) -> Number:
        """Give a report in the domain that is close to a value."""
        value = min(max(value, self.low), self.high)
        if not self.step:
            return value
        below: Number = math.floor(value / self.step) * self.step
        return below if below >= self.low else below + self.step

    def default_grid(self) -> tuple[Number, ...]:
        """Give 0..3, or four reports that play its part."""
        step = self.step or min(ONE, (self.high - self.low) / (4 if self.numbers == "decimal" else 3))
        start = min(max(self.low, -step if self.low < 0 else ZERO), self.high - 3 * step)
        first = self.nearest(start)
        return tuple(sorted({self.nearest(first + ratio(k) * step) for k in range(4)}))

    def describe(self) -> str:
        kind = "real reports" if not self.step else "whole reports" if self.step == 1 else f"multiples of {self.step}"
        if self.on_support:
            return f"all {kind} on the supports"
        return f"all {kind} in {self.span}" if "reports" in self.options() else f"all {kind} from 0 up"

    def describe_sizes(self) -> str:
        if self.lot == 1:
            return "all sizes"
        return f"all sizes in lots of {self.lot}" if self.lot else "all sizes whole or not"


ANY_REPORT = Domain()


def read_range(option: str, given: Any) -> tuple[Number, Number]:
    """Give the ends of "LOW..HIGH" or of a pair. A missing or infinite HIGH is no limit."""
    with place(option):
        ends = given.split("..") if isinstance(given, str) else given
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"{brief(given)} is not a range. Write it like 1..1000 or -500..3000.")
        is_open = ends[1] is None or str(ends[1]).strip().lower() in ("", "inf")
        low, high = number(ends[0]), INFINITY if is_open else number(ends[1])
        if low > high:
            raise InputError(f"{low}..{high} is empty. Put the lower end first.")
    return low, high


def read_parameters(given: Any) -> tuple[Parameter, ...]:
    """Read them from a dict, or from texts such as "k=1/4" and "k=0..1". What is not a number stays text."""
    texts = [] if isinstance(given, Mapping) else [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) and "=" in text for text in texts):
        raise InputError(f"--with cannot be {brief(given)}. Write it like k=1/4 or k=0..1.")
    pairs = given.items() if isinstance(given, Mapping) else [text.split("=", 1) for text in texts]
    parameters = [
        _parameter(str(name).strip(), value.strip() if isinstance(value, str) else value) for name, value in pairs
    ]
    if len({parameter.name for parameter in parameters}) < len(parameters):
        raise InputError("--with names a parameter twice. Give it one value, or one range.")
    return tuple(parameters)


def _parameter(name: str, value: object) -> Parameter:
    if isinstance(value, tuple | list) or (isinstance(value, str) and ".." in value):
        return Parameter(name, *read_range(f"--with {name}", value))
    if isinstance(value, str) and not re.match(r"[-+.]*[0-9]", value):
        return Parameter(name, {"true": True, "false": False, "none": None}.get(value.lower(), value))
    if isinstance(value, bool) or value is None:
        return Parameter(name, value)
    with place(f"--with {name}"):
        exact = number(value)
    return Parameter(name, int(exact) if exact.denominator == 1 else exact)
