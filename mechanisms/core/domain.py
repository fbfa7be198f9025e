"""The reports that a mechanism is meant for: their range, their tick and their Python type."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from mechanisms.core.errors import InputError, brief, choose, place
from mechanisms.core.exact import INFINITY, ONE, ZERO, Exact, Number, is_finite, ratio
from mechanisms.core.parsing import number

NUMBER_TYPES: dict[str, type] = {"exact": Exact, "float": float, "decimal": Decimal, "int": int}


@dataclass(frozen=True)
class Domain:
    """Unless something else is declared, a report is any real number from 0 up."""

    numbers: str | None = None  # a key of NUMBER_TYPES; None leaves it to the checker to find out
    low: Number = ZERO
    high: Number = INFINITY
    on_support: bool = False  # each agent reports only types that her prior allows
    tick: Number | None = None

    def updated(self, *, numbers: object = None, reports: object = None, tick: object = None) -> Domain:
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
        """The options from which `updated` makes this domain."""
        is_bounded = self.low != 0 or is_finite(self.high)
        reports = "support" if self.on_support else self.span if is_bounded else None
        named = {"numbers": self.numbers, "reports": reports, "tick": self.tick}
        return {name: str(value) for name, value in named.items() if value is not None}

    @property
    def span(self) -> str:
        return f"{self.low}..{self.high}"

    @property
    def step(self) -> Number | None:
        """What every report is a multiple of."""
        return self.tick or (ONE if self.numbers == "int" else None)

    @property
    def number_type(self) -> type:
        return NUMBER_TYPES[self.numbers or "exact"]

    def __contains__(self, report: Number) -> bool:
        return self.low <= report <= self.high and not (self.step and report % self.step)

    def nearest(self, value: Number) -> Number:
        """A report in the domain that is close to a value."""
        value = min(max(value, self.low), self.high)
        if not self.step:
            return value
        below: Number = math.floor(value / self.step) * self.step
        return below if below >= self.low else below + self.step

    def default_grid(self) -> tuple[Number, ...]:
        """0..3, or four reports that play its part."""
        step = self.step or min(ONE, (self.high - self.low) / 3)
        start = min(max(self.low, -step if self.low < 0 else ZERO), self.high - 3 * step)
        first = self.nearest(start)
        return tuple(sorted({self.nearest(first + ratio(k) * step) for k in range(4)}))

    def describe(self) -> str:
        kind = "real reports" if not self.step else "whole reports" if self.step == 1 else f"multiples of {self.step}"
        if self.on_support:
            return f"all {kind} on the supports"
        return f"all {kind} in {self.span}" if "reports" in self.options() else f"all {kind}"


ANY_REPORT = Domain()


def read_range(option: str, given: Any) -> tuple[Number, Number]:
    """The ends of "LOW..HIGH" or of a pair. A missing or infinite HIGH is no limit."""
    with place(option):
        ends = given.split("..") if isinstance(given, str) else given
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"{brief(given)} is not a range. Write it like 1..1000 or -500..3000.")
        is_open = ends[1] is None or str(ends[1]).strip().lower() in ("", "inf")
        low, high = number(ends[0]), INFINITY if is_open else number(ends[1])
        if low > high:
            raise InputError(f"{low}..{high} is empty. Put the lower end first.")
    return low, high
