"""A ratio in floating point, from the mechanism's trace. It only steers: what is reported is computed exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, reduce
from itertools import islice
from typing import Any

import numpy as np

from mechanisms.model.definition import Mechanism
from mechanisms.model.distributions import Finite
from mechanisms.model.market import Graph, Market
from mechanisms.model.matching import contenders
from mechanisms.model.priors import Prior
from properties.benchmarks import AllocationRule, ironed, narrowing
from properties.efficiency import costs_counted
from properties.implications import benchmark_on_a_profile
from properties.shapes import ExpectationProperty
from verify import budgets
from verify.commands.search.power_laws import Atoms
from verify.results.signals import Untraceable
from verify.trusted.smt.diagram import Leaf, Lottery, Node, nodes
from verify.trusted.smt.forms import Atom, Call, Floor, Form, Product, Quotient, Test
from verify.trusted.tracing.model import Model, amount_of
from verify.trusted.tracing.space import Space
from verify.trusted.tracing.unknown_priors import PricingQuestion

PRECISION = 1e-7

# Cost is counted in plain runs of a mechanism. Each of these takes about as long as one.
PASSES_PER_RUN = 30  # over a small array
ENTRIES_PER_PASS = 4_000
TYPES_PER_RUN = 200  # in a pricing question


class _FloatDistribution(Finite):
    _zero = 0.0


class Estimator:
    """Raises a `Signal` if the mechanism cannot be traced with its priors left open."""

    def __init__(self, mechanism: Mechanism, claim: ExpectationProperty, graph: Graph) -> None:
        self._claim, self._graph = claim, graph
        model = Model(mechanism, Space(graph, mechanism.domain), max_paths=budgets.PATHS_FOR_AN_ESTIMATE)
        self._nodes = nodes(model.measured(amount_of("gains"), None))
        other = benchmark_on_a_profile(claim) if claim.other else None
        self._nodes_of_other = nodes(model.benchmark(other, None)) if other else None
        self._teams = [[a for i, j in pairs for a in (i, graph.buyers + j)] for pairs in contenders(graph)]

    def ratio(self, atoms: Sequence[Atoms]) -> tuple[float, float]:
        """Give the ratio, or infinity where there is none, and what that cost."""
        profiles = _Profiles(self._graph, atoms)
        with np.errstate(all="ignore"):
            gains, best = _mean(self._nodes, profiles), self._benchmark(profiles)
        means = (float(own.types @ own.chances) for own in atoms[self._graph.buyers :])
        costs = float(costs_counted(self._claim, means))
        is_defined = best + costs > 0 and math.isfinite(gains)
        return (gains + costs) / (best + costs) if is_defined else math.inf, profiles.cost

    def _benchmark(self, profiles: _Profiles) -> float:
        if self._nodes_of_other:
            return _mean(self._nodes_of_other, profiles)
        if self._claim.benchmark != "second-best":
            signed = [types if self._graph.is_buyer(a) else -types for a, types in enumerate(profiles.types)]
            profiles.passes(3 * len(self._teams))
            return float((profiles.chances * reduce(np.maximum, self._sums(signed))).sum())
        if not self._best_rule(profiles, 1e12).takings > 0:  # no price of money balances the budget
            return math.nan
        for low, high in islice(narrowing(lambda t: self._best_rule(profiles, t), one=1.0), budgets.PRICES_OF_MONEY):
            if high - low <= PRECISION * high:
                break
        return float(low)

    def _best_rule(self, profiles: _Profiles, price_of_money: Any) -> AllocationRule:
        distributions = [
            distribution if self._graph.is_buyer(agent) else distribution.mirror
            for agent, distribution in enumerate(profiles.distributions)
        ]
        pooled = [np.array([*ironed(distribution, price_of_money).values()]).T for distribution in distributions]
        chances, values, virtual_values = (_spread(column) for column in zip(*pooled))
        gains, takings = (np.array(np.broadcast_arrays(*self._sums(column))) for column in (values, virtual_values))
        best, weights = (gains + price_of_money * takings).argmax(axis=0)[None], math.prod(chances)
        profiles.passes(8 * len(self._teams) + 2 * sum(len(distribution.types) for distribution in distributions) // 3)
        return AllocationRule(
            *(float((np.take_along_axis(table, best, 0) * weights).sum()) for table in (gains, takings))
        )

    def _sums(self, worths: Sequence[Any]) -> list[Any]:
        return [sum((worths[agent] for agent in team), 0.0) for team in self._teams]


def _mean(diagram: Sequence[Node], profiles: _Profiles) -> float:
    """Average the last number at the leaves. Probability flows down the diagram, parents before children."""
    flows, total = {diagram[0]: profiles.chances}, 0.0
    for node in diagram:
        if (flow := flows.pop(node, None)) is None:
            continue
        if isinstance(node, Leaf):
            total += float(np.nansum(flow * profiles.value(node.value[-1])))
            continue
        if isinstance(node, Lottery):
            shares: list[Any] = [float(chance) for chance in node.odds]
        else:
            shares = [profiles.where(guard) for guard in node.guards]
        for share, child in zip(shares, node.children):
            if np.any(share) and (part := flow * share).any():
                flows[child] = flows.get(child, 0) + part
        profiles.passes(3 * len(shares))
    return total


def _spread(columns: Sequence[Any]) -> list[Any]:
    """Put each column along an axis of its own."""
    return list(np.meshgrid(*columns, indexing="ij", sparse=True))


class _Profiles:
    """It holds every profile of a market at once. An array has an axis only for the agents on whom it depends."""

    def __init__(self, graph: Graph, atoms: Sequence[Atoms]) -> None:
        self.types = _spread([own.types for own in atoms])
        self.chances: Any = math.prod(_spread([own.chances for own in atoms]))
        self.distributions = [
            _FloatDistribution(tuple(own.types.tolist()), tuple(own.chances.tolist())) for own in atoms
        ]
        self.cost = 1 + sum(len(own.types) for own in atoms) / 100
        self._market = Market(graph, tuple(map(Prior, self.distributions)))
        self._atom, self._holds = cache(self._evaluate), cache(self._test)

    def passes(self, count: int) -> None:
        self.cost += count * (1 + self.chances.size / ENTRIES_PER_PASS) / PASSES_PER_RUN

    def value(self, form: Form) -> Any:
        self.passes(len(form.terms))
        terms = (coefficient / form.denominator * self._atom(atom) for atom, coefficient in form.terms)
        return sum(terms, form.constant / form.denominator)

    def where(self, guard: Sequence[Test]) -> Any:
        self.passes(len(guard))
        return reduce(np.logical_and, map(self._holds, guard), True)

    def _test(self, test: Test) -> Any:
        if not test.strict:  # so that rounding never lets both sides of a branch hold
            return np.logical_not(self._holds(test.negation))
        return self.value(test.form) > 0

    def _evaluate(self, atom: Atom) -> Any:
        match atom:
            case Product(left, right):
                return self._atom(left) * self._atom(right)
            case Quotient(dividend, divisor):
                return np.divide(self.value(dividend), self.value(divisor))
            case Floor(argument, to_even):
                return np.round(self.value(argument) - 0.5) if to_even else np.floor(self.value(argument))
            case Call(PricingQuestion() as question, arguments):
                answer = cache(question.on(self._market))
                answers = np.vectorize(answer, [float])(*map(self.value, arguments)) if arguments else answer()
                types = len(self.distributions[question.agent].types)
                self.cost += answer.cache_info().misses * (8 + types) / TYPES_PER_RUN
                return answers
            case Call():
                raise Untraceable("it asks for a statistic of the whole market")
        return self.types[atom]
