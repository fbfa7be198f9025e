"""--assume: which priors a check is confined to."""

from dataclasses import dataclass

from mechanisms.model.definition import Rule
from mechanisms.model.errors import InputError
from mechanisms.model.market import Graph, Groups, Market
from verify.results.result import Named
from verify.trusted.instrumentation.source import line_of

IID = ("iid", "iid-buyers", "iid-sellers")


@dataclass(frozen=True)
class Assumption:
    functions: tuple[Named[Rule], ...] = ()
    alike: tuple[str, ...] = ()  # those of IID that were given

    @property
    def label(self) -> str:
        return " and ".join([*self.alike, *(function.label for function in self.functions)])

    @property
    def rules(self) -> list[Rule]:
        return [function.item for function in self.functions]

    def groups(self, graph: Graph) -> Groups:
        """Give the agents, in groups that are assumed to have one prior each."""
        if "iid" in self.alike:
            return (tuple(graph.agents),)
        groups: list[tuple[int, ...]] = []
        for word, side in (("iid-buyers", graph.agents[: graph.buyers]), ("iid-sellers", graph.agents[graph.buyers :])):
            groups += [tuple(side)] if word in self.alike else [(agent,) for agent in side]
        return tuple(groups)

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


NO_ASSUMPTION: Assumption = Assumption()
