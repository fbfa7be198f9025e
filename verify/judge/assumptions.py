"""--assume: which priors a check is confined to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mechanisms.model.definition import Rule
from mechanisms.model.errors import InputError
from mechanisms.model.market import Market
from verify.results.result import Named
from verify.user_code.loading import find_assumption
from verify.user_code.source import line_of


@dataclass(frozen=True)
class Assumption:
    functions: tuple[Named[Rule], ...]

    @staticmethod
    def of(given: str | Rule | Sequence[str | Rule]) -> Assumption:
        listed: Any = given if isinstance(given, list | tuple) else [given]
        return Assumption(tuple(map(find_assumption, listed)))

    @property
    def label(self) -> str:
        return " and ".join(function.label for function in self.functions)

    def holds(self, market: Market) -> bool:
        return all(function.item(market) for function in self.functions)

    def admits(self, market: Market) -> bool:
        try:
            return self.holds(market)
        except Exception as error:
            raise InputError(
                f"the assumption raises {type(error).__name__} at {line_of(error)}: {error}. Mend it."
            ) from None
