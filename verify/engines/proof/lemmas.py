"""Facts that tie a prior's answers together.

They are proved of each listed prior, once for all graphs. A claim that follows from them then needs one proof for each
graph, rather than one for each graph and prior. Nothing here is trusted: a lemma that fails is simply not used.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mechanisms.core.market import Market
from verify.encoding.query import Query
from verify.solvers.forms import Question
from verify.solvers.prover import Prover
from verify.solvers.script import all_of
from verify.tracing.unknown_priors import PricingQuestion, summary


class Asked(NamedTuple):
    """A question in a query, with the terms for its finite arguments and its answer."""

    question: PricingQuestion
    arguments: tuple[str, ...]
    answer: str


Lemma = Callable[..., str]
Use = tuple[Lemma, tuple[PricingQuestion, ...]]


def _rises(one: Asked, other: Asked) -> str:
    same = [f"(= {this} {that})" for this, that in zip(one.arguments[1:], other.arguments[1:])]
    return f"(=> {all_of([f'(<= {one.arguments[0]} {other.arguments[0]})', *same])} (<= {one.answer} {other.answer}))"


def _virtual_value_is_lower(virtual: Asked, lowest: Asked) -> str:
    (bid,) = virtual.arguments
    return f"(=> (>= {bid} {lowest.answer}) (<= {virtual.answer} {bid}))"


def _covered_cost_is_accepted(offer: Asked, virtual: Asked, lowest: Asked) -> str:
    """Myerson: a bid whose virtual value covers the cost accepts the offer, unless the floor has raised it."""
    (bid,), (cost, floor, *_) = virtual.arguments, offer.question.fill(offer.arguments)
    is_loose = f"(<= {floor} {cost})" if isinstance(floor, str) else "true"
    return f"(=> (and (>= {bid} {lowest.answer}) (>= {virtual.answer} {cost}) {is_loose}) (<= {offer.answer} {bid}))"


def _instances(asked: list[Asked]) -> Iterator[tuple[Lemma, tuple[Asked, ...]]]:
    """The lemmas that bear on some questions to one prior."""

    def about(*methods: str) -> Iterator[tuple[Asked, ...]]:
        return itertools.product(*([entry for entry in asked if entry.question.method == m] for m in methods))

    for method in ("offer", "virtual_value"):
        for one, other in about(method, method):
            if one != other and one.question == other.question and one.arguments[1:] == other.arguments[1:]:
                yield _rises, (one, other)
    yield from ((_virtual_value_is_lower, entries) for entries in about("virtual_value", "lowest"))
    yield from ((_covered_cost_is_accepted, entries) for entries in about("offer", "virtual_value", "lowest"))


def assume(query: Query) -> list[Use]:
    """Add every lemma that bears on the query's questions. The caller must then prove each one returned."""
    by_prior: dict[tuple[int, bool], list[Asked]] = {}
    for (question, arguments), answer in query.answers.items():
        if isinstance(question, PricingQuestion):
            by_prior.setdefault((question.agent, question.mirrored), []).append(Asked(question, arguments, answer))
    uses: list[Use] = []
    for asked in by_prior.values():
        for lemma, entries in _instances(asked):
            query.require(lemma(*entries))
            uses.append((lemma, tuple(entry.question for entry in entries)))
    return uses


def definition(market: Market, query: Query, question: Question, arguments: tuple[str, ...], answer: str) -> str:
    """The condition that this is the answer under the market's priors."""
    return query.apply(summary(question.on(market), len(arguments)), arguments, answer)


def is_true(use: Use, market: Market, prover: Prover) -> bool:
    lemma, questions = use
    query, entries = Query(), list[Any]()
    for question in questions:
        entries.append(Asked(question, tuple(query.reals("x", question.pattern.count(None))), query.fresh("a")))
        query.require(definition(market, query, *entries[-1]))
    query.require(f"(not {lemma(*entries)})")
    return prover.excludes(query, "a prior's answers obey a lemma")
