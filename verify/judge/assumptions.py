"""--assume: which priors a check is confined to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mechanisms.model.definition import Rule
from mechanisms.model.domain import Domain
from mechanisms.model.errors import InputError, brief, suggest
from mechanisms.model.market import Graph, Market
from verify.engines.expectations.copies import Groups
from verify.results.result import Named
from verify.user_code.loading import find_assumption
from verify.user_code.source import line_of

IID = ("iid", "iid-buyers", "iid-sellers")


@dataclass(frozen=True)
class Assumption:
    functions: tuple[Named[Rule], ...]
    alike: tuple[str, ...] = ()  # those of IID that were given

    @staticmethod
    def of(given: str | Rule | Sequence[str | Rule]) -> Assumption:
        listed: Any = given if isinstance(given, list | tuple) else [given]
        functions, alike = [], []
        for one in listed:
            word = one.strip().lower().replace("_", "-") if isinstance(one, str) else None
            if word in IID:
                alike.append(word)
            elif word is not None and ":" not in word and not word.endswith(".py"):
                hint = suggest(word, IID, f"Write one of {', '.join(IID)}, or file.py:function.")
                raise InputError(f"there is no assumption called {brief(one)}. {hint}")
            else:
                functions.append(find_assumption(one))
        return Assumption(tuple(functions), tuple(dict.fromkeys(alike)))

    @property
    def label(self) -> str:
        return " and ".join([*self.alike, *(function.label for function in self.functions)])

    @property
    def rules(self) -> list[Rule]:
        return [function.item for function in self.functions]

    def groups(self, graph: Graph) -> Groups:
        """The agents, in groups that are assumed to have one prior each."""
        if "iid" in self.alike:
            return (tuple(graph.agents),)
        groups: list[tuple[int, ...]] = []
        for word, side in (("iid-buyers", graph.agents[: graph.buyers]), ("iid-sellers", graph.agents[graph.buyers :])):
            groups += [tuple(side)] if word in self.alike else [(agent,) for agent in side]
        return tuple(groups)

    def require_suited_to(self, domain: Domain) -> None:
        if domain.has_house and "iid" in self.alike:
            raise InputError("the house's items cost 0, so they cannot share the buyers' prior. Use iid-buyers.")

    def holds(self, market: Market) -> bool:
        priors = market.priors
        if any(priors[agent] != priors[first] for first, *others in self.groups(market.graph) for agent in others):
            return False
        return all(rule(market) for rule in self.rules)

    def admits(self, market: Market) -> bool:
        try:
            return self.holds(market)
        except Exception as error:
            raise InputError(
                f"the assumption raises {type(error).__name__} at {line_of(error)}: {error}. Mend it."
            ) from None


NO_ASSUMPTION = Assumption(())
