"""The kinds of check that a statement of the paper is made of."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Generic, TypeVar

from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from mechanisms.model.matching import first_best
from properties.shapes import Fault, OutcomeProperty, Property

Lemma = Callable[[Reports, Reports, Market], bool]

T = TypeVar("T")
Instances = Callable[[Reports, Reports, Market], Iterable[T]]

NO_TRADE = Mechanism(lambda bids, asks: [], "the market", markets="matching")
"""It holds what a lemma is checked of, since it is about the market alone."""


@dataclass(frozen=True)
class CheckedClaims:
    """It has properties of a mechanism. Unless its options set a size, that is the run's plus `more_agents`."""

    mechanism: str | Mechanism
    properties: tuple[str | Property, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    more_agents: int = 0


@dataclass(frozen=True)
class Drop:
    """In this market, the agent trades more often at the first report than at the second."""

    mechanism: str
    market: Mapping[str, Any]
    agent: str
    reports: tuple[int, int]


@dataclass(frozen=True)
class Shortfall:
    """In n x n markets uniform on [0, 1], the first-best gains n^2 / (4n + 2), and the mechanism at most this share."""

    mechanism: str
    share: Number


@dataclass(frozen=True)
class Limit:
    """In a large n x n market uniform on [0, 1], the mechanism gets this share of the first-best, to within 1/n.

    Each type stands at the mean of its rank, which is where a large sample's types gather.
    """

    mechanism: str
    share: Number
    size: int = 200


Part = CheckedClaims | Drop | Shortfall | Limit


@dataclass(frozen=True)
class Statement:
    name: str
    says: str
    parts: tuple[Part, ...]
    is_true: bool = True  # what docs/paper.md says, against which the computed verdict is compared


@dataclass(frozen=True)
class ForEach(Generic[T]):
    """It is a lemma about each of a profile's cases, such as each edge of its first-best."""

    name: str
    cases: Instances[T]
    statements: tuple[Callable[[T], bool], ...]

    def __call__(self, bids: Reports, asks: Reports, market: Market) -> bool:
        return all(holds(case) for case in self.cases(bids, asks, market) for holds in self.statements)


def for_each(cases: Instances[T]) -> Callable[[Callable[[T], bool]], ForEach[T]]:
    return lambda holds: ForEach(holds.__name__, cases, (holds,))


@dataclass(frozen=True, eq=False, kw_only=True)
class LemmaProperty(OutcomeProperty):
    lemma: Lemma


def _faults(lemma: Lemma, bids: Reports, asks: Reports, _: object, market: Market) -> Iterator[Fault]:
    if not lemma(bids, asks, market):
        pairs = ", ".join(f"b{i + 1}-s{j + 1}" for i, j in first_best(bids, asks, market).pairs)
        yield Fault(f"It fails on this profile, whose first-best is {pairs or 'empty'}.")


@cache
def as_property(lemma: Lemma) -> Property:
    """Give the same object each time, so that statements which share a lemma share its run."""
    name = (lemma.name if isinstance(lemma, ForEach) else lemma.__name__).replace("_", " ")
    return LemmaProperty(name=name, definition=name, faults=partial(_faults, lemma), lemma=lemma)


def shared_work(claim: str | Property) -> object:
    """Claims about one mechanism that give the same value here are quicker to check together than apart."""
    if not isinstance(claim, LemmaProperty):
        return None  # they share the mechanism's trace
    return claim.lemma.cases if isinstance(claim.lemma, ForEach) else claim


def conjunction(claims: Sequence[str | Property]) -> Property | None:
    """Give one lemma that says all of these, and works out their cases once; None unless they have the same cases."""
    lemmas = [c.lemma for c in claims if isinstance(c, LemmaProperty) and isinstance(c.lemma, ForEach)]
    if len(lemmas) < max(2, len(claims)) or len({lemma.cases for lemma in lemmas}) > 1:
        return None
    statements = tuple(holds for lemma in lemmas for holds in lemma.statements)
    return as_property(ForEach("several_lemmas", lemmas[0].cases, statements))
