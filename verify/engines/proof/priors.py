"""What a query may assume of the priors' answers: the facts that hold of every prior, or one market's own answers."""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from properties.facts import FACTS, Asked, Fact
from verify.smt.diagram import Node
from verify.smt.forms import Question, variable
from verify.smt.query import Query
from verify.smt.script import all_of
from verify.tracing.model import predicate_diagram
from verify.tracing.unknown_priors import PricingQuestion, summary


class _Call(NamedTuple):
    """A question in a query, with the terms for its finite arguments and its answer."""

    question: PricingQuestion
    arguments: tuple[str, ...]
    answer: str


def contract(query: Query, question: Question, arguments: tuple[str, ...], answer: str) -> str:
    """What the question itself promises of its answer."""
    *inputs, result = (variable(index) for index in range(len(arguments) + 1))
    scope = query.scope([*arguments, answer])
    given, promised = question.contract(tuple(inputs), result)
    return f"(=> {scope.guard(given)} {scope.guard(promised)})" if given and promised else scope.guard(promised)


def definition(market: Market, query: Query, question: Question, arguments: tuple[str, ...], answer: str) -> str:
    """The condition that this is the answer under the market's priors."""
    return query.apply(summary(question.on(market), len(arguments)), arguments, answer)


def assume_facts(query: Query) -> list[str]:
    """Add each fact that bears on the query's questions, and say which those were."""
    used = []
    for calls in _by_prior(query):
        for fact in FACTS:
            for chosen in _instances(fact, calls):
                terms = [term for call in chosen for term in (*call.arguments, call.answer)]
                diagram = _as_diagram(fact, tuple(call.question.pattern for call in chosen))
                query.require(query.scope(terms).reaches(diagram))
                used.append(fact.says)
    return used


def assume_functions(query: Query) -> None:
    """The same question on equal arguments has the same answer."""
    for calls in _by_prior(query):
        for one, other in itertools.combinations(calls, 2):
            if one.question == other.question:
                same = all_of(f"(= {a} {b})" for a, b in zip(one.arguments, other.arguments) if a != b)
                query.require(f"(=> {same} (= {one.answer} {other.answer}))")


def _by_prior(query: Query) -> list[list[_Call]]:
    calls: dict[tuple[int, bool], list[_Call]] = {}
    for (question, arguments), answer in query.answers.items():
        if isinstance(question, PricingQuestion):
            calls.setdefault((question.agent, question.mirrored), []).append(_Call(question, arguments, answer))
    return list(calls.values())


def _instances(fact: Fact, calls: list[_Call]) -> Iterator[tuple[_Call, ...]]:
    """Two calls to one method are related only where they differ in their first argument alone."""
    for chosen in itertools.product(*([c for c in calls if c.question.method == m] for m in fact.methods)):
        first, last = chosen[0], chosen[-1]
        is_alike = first != last and (first.question, first.arguments[1:]) == (last.question, last.arguments[1:])
        if len(set(fact.methods)) > 1 or is_alike:
            yield chosen


@lru_cache(maxsize=256)
def _as_diagram(fact: Fact, patterns: tuple[tuple[object, ...], ...]) -> Node:
    """The fact as a predicate of each call's finite arguments and its answer, in turn."""

    def holds(*numbers: Number) -> bool:
        left = iter(numbers)
        calls = [Asked(tuple(next(left) if slot is None else slot for slot in p), next(left)) for p in patterns]
        return fact.holds(*calls)

    return predicate_diagram(holds, sum(pattern.count(None) + 1 for pattern in patterns))
