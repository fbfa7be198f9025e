"""What a query may assume of the priors' answers: the facts that hold of every prior, or one market's own answers."""

import itertools
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from properties.facts import FACTS, OFFER_IS_BOUNDED, VIRTUAL_VALUE_IS_LOWER, Asked, Fact
from verify.trusted.encodings.goal import IS_A_FUNCTION
from verify.trusted.smt.diagram import Node
from verify.trusted.smt.forms import Question, variable
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import Term, all_equal, equal, implies
from verify.trusted.tracing.model import predicate_diagram
from verify.trusted.tracing.unknown_priors import PricingQuestion, summary

_PROMISES = {"offer": OFFER_IS_BOUNDED, "virtual_value": VIRTUAL_VALUE_IS_LOWER}


class PriorCall(NamedTuple):
    """It is a question in a query, with the terms for its finite arguments and its answer."""

    question: PricingQuestion
    arguments: tuple[Term, ...]
    answer: Term


def contract(query: Query, question: Question, arguments: tuple[Term, ...], answer: Term) -> Term:
    """Give what the question itself promises of its answer."""
    *inputs, result = (variable(index) for index in range(len(arguments) + 1))
    scope = query.scope([*arguments, answer])
    given, promised = question.contract(tuple(inputs), result)
    query.explain(answer, _meaning(question), *arguments)
    promise = implies(scope.guard(given), scope.guard(promised))
    method = question.method if isinstance(question, PricingQuestion) else ""
    return query.name(promise, f"Assumed: {_PROMISES.get(method, 'the range of the answer')}")


def definition(market: Market, query: Query, question: Question, arguments: tuple[Term, ...], answer: Term) -> Term:
    """Give the condition that this is the answer under the market's priors."""
    query.explain(answer, _meaning(question), *arguments)
    return query.apply(summary(question.on(market), len(arguments)), arguments, answer)


def _meaning(question: Question) -> str:
    if not isinstance(question, PricingQuestion):
        return f"the priors' answer to {question}"
    call = f"{question.method}({', '.join('_' if slot is None else str(slot) for slot in question.pattern)})"
    whose = f"agent {question.agent + 1}" if isinstance(question.agent, int) else "a ranked agent"
    signs = ", with every sign turned" if question.mirrored else ""
    return f"{call} of the prior of {whose}{signs}" + (", where the blanks are" if None in question.pattern else "")


def assume_facts(query: Query) -> list[str]:
    """Add each fact that bears on the query's questions, and say which those were."""
    used = []
    for calls in _by_prior(query):
        for fact in FACTS:
            for chosen in filter(_have_one_set_of_bounds, instances(fact, calls)):
                query.require(stated(query, fact, chosen), f"Assumed: {fact.says}")
                used.append(fact.says)
    return used


def assume_functions(query: Query) -> None:
    """The same question on equal arguments has the same answer."""
    for calls in _by_prior(query):
        for one, other in itertools.combinations(calls, 2):
            if one.question == other.question:
                are_alike = all_equal(one.arguments, other.arguments)
                query.require(implies(are_alike, equal(one.answer, other.answer)), IS_A_FUNCTION)


def _by_prior(query: Query) -> list[list[PriorCall]]:
    calls: dict[tuple[int, bool], list[PriorCall]] = {}
    for (question, arguments), answer in query.answers.items():
        if isinstance(question, PricingQuestion):
            calls.setdefault((question.agent, question.mirrored), []).append(PriorCall(question, arguments, answer))
    return list(calls.values())


def instances(fact: Fact, calls: Sequence[PriorCall]) -> Iterator[tuple[PriorCall, ...]]:
    """Yield each choice of different calls, one to each of the fact's methods."""
    candidates = [[call for call in calls if call.question.method == method] for method in fact.methods]
    for chosen in itertools.product(*candidates):
        if len({call.answer for call in chosen}) == len(chosen):
            yield chosen


def _have_one_set_of_bounds(calls: Sequence[PriorCall]) -> bool:
    """Say whether those with several arguments differ in the first alone. Other instances are many, and seldom help."""
    bounds = {(call.question.pattern[1:], call.arguments[1:]) for call in calls if len(call.question.pattern) > 1}
    return len(bounds) <= 1


def stated(query: Query, fact: Fact, calls: Sequence[PriorCall]) -> Term:
    """Give the condition that a fact holds of some calls to one prior."""
    terms = [term for call in calls for term in (*call.arguments, call.answer)]
    return query.scope(terms).reaches(_as_diagram(fact, tuple(call.question.pattern for call in calls)))


@lru_cache(maxsize=256)
def _as_diagram(fact: Fact, patterns: tuple[tuple[object, ...], ...]) -> Node:
    """Give the fact as a predicate of each call's finite arguments and its answer, in turn."""

    def holds(*numbers: Number) -> bool:
        left = iter(numbers)
        calls = [Asked(tuple(next(left) if slot is None else slot for slot in p), next(left)) for p in patterns]
        return fact.holds(*calls)

    return predicate_diagram(holds, sum(pattern.count(None) + 1 for pattern in patterns))
