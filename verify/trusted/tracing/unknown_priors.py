"""A market whose priors are left open, so that one trace serves them all.

Each pricing question becomes an unknown. An engine can then assume only its contract, which gives a result for every
prior, or fill in a definite prior's answer, which is traced once and shared by all graphs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from types import FunctionType
from typing import Any

from mechanisms.model.coins import Coins
from mechanisms.model.distributions import Distribution
from mechanisms.model.exact import INFINITY, ZERO, Exact, Number
from mechanisms.model.market import NO_SCENARIO, Graph, Market, Scenario
from mechanisms.model.priors import Prior
from mechanisms.model.sampling import SamplingCoins
from verify.results.signals import Undecided
from verify.trusted.instrumentation.runner import active, needs_priors
from verify.trusted.instrumentation.source import is_built_in
from verify.trusted.smt.diagram import Node, leaves, tests
from verify.trusted.smt.forms import Form, Guard, exceeds, guard
from verify.trusted.tracing.explorer import Explorer

Pattern = tuple[bool | float | None, ...]
"""This is a call's arguments, with None for each finite number. Flags and infinities are part of the question."""


_NO_BOUND = {1: -INFINITY, 2: INFINITY}


def _fill(pattern: Pattern, numbers: tuple[Any, ...]) -> list[Any]:
    remaining = iter(numbers)
    return [next(remaining) if slot is None else slot for slot in pattern]


@dataclass(frozen=True)
class _Answer:
    distribution: Distribution
    method: str
    pattern: Pattern

    def __call__(self, *numbers: Number) -> Any:
        return getattr(self.distribution, self.method)(*_fill(self.pattern, numbers))


@dataclass(frozen=True)
class _Constant:
    value: Number

    def __call__(self) -> Number:
        return self.value


@dataclass(frozen=True)
class PricingQuestion:
    agent: int
    mirrored: bool
    method: str
    pattern: Pattern

    def on(self, market: Market) -> Callable[..., Number]:
        distribution = market.priors[self.agent]._distribution
        return _Answer(distribution.mirror if self.mirrored else distribution, self.method, self.pattern)

    def fill(self, finite_arguments: tuple[Any, ...]) -> list[Any]:
        return _fill(self.pattern, finite_arguments)

    def contract(self, arguments: tuple[Form, ...], answer: Form) -> tuple[Guard, Guard]:
        """An offer lies between the cost, the floor and the cap, and a virtual value is at most the bid.

        Nothing is assumed of any other answer.
        """
        if self.method == "virtual_value":
            return (), guard([exceeds(arguments[0], answer, False)]) or ()
        if self.method != "offer":
            return (), ()
        cost, floor, cap, _ = self.fill(arguments)
        lows, highs = [x for x in (cost, floor) if isinstance(x, Form)], [cap] if isinstance(cap, Form) else []
        given = guard(exceeds(high, low, False) for high in highs for low in lows)
        promised = guard([*(exceeds(answer, low, False) for low in lows), *(exceeds(h, answer, False) for h in highs)])
        return ((), ()) if given is None or promised is None else (given, promised)


@dataclass(frozen=True)
class DerivedQuestion:
    compute: Callable[[Market], Number]

    def __repr__(self) -> str:
        return self.compute.__qualname__

    def on(self, market: Market) -> Callable[..., Number]:
        return _Constant(market.derived(self.compute))

    def contract(self, arguments: tuple[Form, ...], answer: Form) -> tuple[Guard, Guard]:
        return (), ()


@dataclass(frozen=True)
class SampleQuestion:
    """It is the sample that a run draws from an agent's prior after `earlier` others."""

    agent: int
    earlier: int

    def on(self, market: Market) -> Callable[..., Number]:
        raise Undecided("a sample has no one value in a definite market")

    def contract(self, arguments: tuple[Form, ...], answer: Form) -> tuple[Guard, Guard]:
        return (), ()


_question = lru_cache(maxsize=1024)(PricingQuestion)  # equal questions are one object, which compares quickly


def _asking(method: str, *, ends_in_flag: bool = False) -> Any:
    """An answer is taken to be a finite exact number, and never an error.

    That is true if each argument is an exact number, or the infinity that stands for a missing floor or cap. With any
    other argument the question is put to a definite prior instead.
    """

    def ask(distribution: _UnknownDistribution, *arguments: Any) -> Number:
        amounts = arguments[:-1] if ends_in_flag else arguments
        pattern: list[bool | float | None] = []
        for place, amount in enumerate(amounts):
            if isinstance(amount, Exact) and not isinstance(amount, float):  # a traced float is both
                pattern.append(None)
            elif type(amount) is float and amount == _NO_BOUND.get(place):
                pattern.append(amount)
            else:
                needs_priors()
        numbers = [amount for amount, slot in zip(amounts, pattern) if slot is None]
        pattern += arguments[len(amounts) :]
        question = _question(distribution.agent, distribution.mirrored, method, tuple(pattern))
        return active().answer(question, numbers)

    return ask


class _UnknownDistribution:
    def __init__(self, agent: int, mirror: _UnknownDistribution | None = None) -> None:
        self.agent, self.mirrored = agent, mirror is not None
        self.mirror = mirror or _UnknownDistribution(agent, self)

    lowest = _asking("lowest")
    quantile = _asking("quantile")
    offer = _asking("offer", ends_in_flag=True)
    highest_cost_offering = _asking("highest_cost_offering", ends_in_flag=True)
    virtual_value = _asking("virtual_value")
    lowest_bid_reaching = _asking("lowest_bid_reaching", ends_in_flag=True)
    concrete = property(needs_priors)
    __eq__ = __hash__ = __repr__ = __reduce_ex__ = needs_priors

    def sample(self, coins: Coins) -> Number:
        """It is left open only for an engine that asks. For the others it is a lottery over definite types."""
        if not isinstance(coins, SamplingCoins):
            needs_priors()
        return active().answer(SampleQuestion(self.agent, coins.count_sample(self.agent)), ())


def _derived(compute: Callable[[Market], Number]) -> Number:
    """Only our own statistics are left open: a user's might hide state or traced numbers in a closure."""
    is_ours = type(compute) is FunctionType and is_built_in(compute.__code__.co_filename) and not compute.__closure__
    return active().answer(DerivedQuestion(compute), ()) if is_ours else needs_priors()


def unknown_market(graph: Graph, scenario: Scenario = NO_SCENARIO) -> Market:
    distributions: list[Any] = [_UnknownDistribution(agent) for agent in graph.agents]
    return Market(graph, tuple(map(Prior, distributions)), scenario, _derived)


@lru_cache(maxsize=1024)
def summary(answer: Callable[..., Number], arity: int) -> Node:
    """Give a definite prior's answer to one question, for all real arguments."""
    return Explorer(lambda arguments, _: (ZERO + answer(*arguments),), arity, ()).explore().diagram


@lru_cache(maxsize=256)
def asks_for_offers(root: Node) -> bool:
    forms = {*(test.form for test in tests(root)), *(form for value in leaves(root) for form in _forms_in(value))}
    return any(getattr(call.question, "method", "") == "offer" for form in forms for call in form.calls)


def _forms_in(value: Any) -> Iterator[Form]:
    if isinstance(value, Form):
        yield value
    for part in value if isinstance(value, tuple) else ():
        yield from _forms_in(part)
