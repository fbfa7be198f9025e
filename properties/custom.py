"""A user's own property."""

import inspect
from collections.abc import Iterator

from mechanisms.model.definition import Reports, Rule, extra_parameters
from mechanisms.model.exact import ZERO, Number
from mechanisms.model.market import Graph, Market
from mechanisms.model.outcome import Infeasible, Outcome
from properties.shapes import Fault, OutcomeProperty, literal


class _Fees(dict[str, Number]):
    """An agent who pays none gives 0. A key that names no agent is an error, or a slip would pass unseen."""

    def __init__(self, graph: Graph, outcome: Outcome) -> None:
        super().__init__({graph.name(agent): fee for agent, fee in enumerate(outcome.fees) if fee})
        self._names = list(map(graph.name, graph.agents))

    def __missing__(self, name: str) -> Number:
        if name not in self._names:
            raise KeyError(f"the keys of `fees` are names such as 'b1', and {name!r} is not one")
        return ZERO


def from_function(predicate: Rule) -> OutcomeProperty:
    """Yield the property that `predicate(bids, asks, trades)` is true of every outcome."""
    wanted = extra_parameters(predicate, ("bids", "asks", "trades"), ("market", "cancels", "fees"))
    name = getattr(predicate, "__name__", type(predicate).__name__)

    def faults(bids: Reports, asks: Reports, outcome: Outcome, market: Market) -> Iterator[Fault]:
        sides = market.orders(bids, asks) if market.scenario.sizes else (list(bids), list(asks))
        offered: dict[str, object] = {"market": market, "cancels": list(market.scenario.cancels)}
        if "fees" in wanted:
            offered["fees"] = _Fees(market.graph, outcome)
        answer = predicate(*sides, list(outcome.trades), **{parameter: offered[parameter] for parameter in wanted})
        # Anything else, such as a tuple or an iterator, would be true whatever it held.
        if not isinstance(answer, int | str) and type(answer).__name__ not in ("bool", "BooleanTrue", "BooleanFalse"):
            raise Infeasible(
                f"it returns {type(answer).__name__}, not True, False or a sentence that says what is wrong"
            )
        if isinstance(answer, str) or not answer:
            sentence = answer if type(answer) is str and answer else f"{name} is false here."
            yield Fault(literal(sentence))

    return OutcomeProperty(faults=faults, name=name, definition=(inspect.getdoc(predicate) or "").partition("\n")[0])
