"""The quantile rule and the exchange rule, which prove a claim about expectations for every prior.

They are for code that reads nothing of a prior but quantiles at fixed levels, and samples. If they fail, nothing
follows. docs/guarantees.md proves both. A *draw* is an agent's type or a sample, and all draws are independent.

Quantile rule. Let m_1 <= ... <= m_k be the quantiles that are read of a prior, at levels q_1 < ... < q_k. A draw from
it is the quantile of a uniform number. So it is a mixture of k + 1 *parts*, with odds q_1, q_2 - q_1, ..., 1 - q_k, and
each part lies between neighbouring m's, ends included. Give each draw one unknown value in each part. If the claim
holds of the sum over all choices of parts, weighted by their odds, for all values of the unknowns and of the m's, then
it holds in expectation.

Exchange rule. Permuting the draws from one prior changes no expectation. So it is enough that the claim holds of the
sum over those permutations.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import ONE, ZERO, Number
from mechanisms.model.market import Market
from mechanisms.model.priors import Prior
from mechanisms.model.sampling import SamplingCoins
from properties.shapes import ExpectationProperty
from verify import budgets
from verify.results.signals import Signal, Undecided
from verify.results.witness import Witness
from verify.trusted.encodings.assumptions import Assumption
from verify.trusted.encodings.copies import (
    CopiesQuery,
    Copy,
    Sides,
    SpaceWithPriors,
    new_type,
    trace_assumption,
)
from verify.trusted.encodings.goal import FAILS, Goal
from verify.trusted.encodings.samples import SamplingModel
from verify.trusted.instrumentation.runner import needs_priors
from verify.trusted.smt import terms
from verify.trusted.smt.diagram import Node, nodes
from verify.trusted.smt.prover import Prover
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import TRUE, Term
from verify.trusted.tracing.sealed import Sealed
from verify.trusted.tracing.space import Space


class Quantile(NamedTuple):
    group: int
    level: Number


class Sample(NamedTuple):
    """A run draws this sample from a group's prior after `earlier` others. A run that draws fewer ignores it."""

    group: int
    earlier: int


class Readings:
    """It holds what has been read of the priors. Each reading takes the next free input when it is first made."""

    def __init__(self) -> None:
        self.quantiles: dict[Quantile, int] = {}
        self.samples: dict[Sample, int] = {}

    def place(self, reading: Any) -> int:
        places: dict[Any, int] = self.quantiles if isinstance(reading, Quantile) else self.samples
        if reading not in places:
            taken = len(self.quantiles) + len(self.samples)
            if taken == budgets.QUANTILES_READ:
                needs_priors()
            places[reading] = taken
        return places[reading]


class _ReadDistribution:
    """It has an input for each quantile and each sample, and ends the trace if it is asked for anything else."""

    def __init__(self, group: int, readings: Readings, inputs: Sequence[Number]) -> None:
        self._group, self._readings, self._inputs = group, readings, inputs

    def quantile(self, level: Number) -> Number:
        return self._inputs[self._readings.place(Quantile(self._group, level))]

    def lowest(self) -> Number:
        return self.quantile(ZERO)

    @property
    def mirror(self) -> _Mirror:
        return _Mirror(self)

    def sample(self, coins: Coins) -> Number:
        if not isinstance(coins, SamplingCoins):  # other coins may be fixed, or enumerated by the code itself
            needs_priors()
        return self._inputs[self._readings.place(Sample(self._group, coins.count_sample(self._group)))]

    __getattr__ = __eq__ = __hash__ = __repr__ = __reduce_ex__ = needs_priors


class _Mirror:
    """It is the distribution of the negated type, through which a prior reads its highest type."""

    def __init__(self, distribution: _ReadDistribution) -> None:
        self._distribution = distribution

    def lowest(self) -> Number:
        return -self._distribution.quantile(ONE)

    __getattr__ = needs_priors


class _Part(NamedTuple):
    """A part of a prior lies between two quantiles, where there are any."""

    odds: Number
    low: Term | None
    high: Term | None


class _Choice(NamedTuple):
    """It is a value for each draw from one prior, by the input that it stands for."""

    weight: Number
    values: dict[int, Term]


class QuantileGoal(NamedTuple):
    goal: Goal  # whose witness has a prior with one type in each part
    mixes: bool  # it uses the quantile rule
    exchanges: bool


def measures(claim: ExpectationProperty) -> object:
    """Claims that differ only in their share have the same measures, and so can share a trace."""
    return claim.quantity, claim.benchmark, claim.other


class QuantileModel(Sealed):
    """It serves both rules, for one mechanism on one graph and all claims with these measures.

    Making it raises a `Signal` if the mechanism or the benchmark reads more of a prior than the rules allow.
    """

    def __init__(
        self, mechanism: Mechanism, claim: ExpectationProperty, space: Space, assumption: Assumption, *, covers: bool
    ) -> None:
        self.space, self.assumption, self.measures = space, assumption, measures(claim)
        self._groups, self._readings = assumption.groups(space.graph), Readings()
        wider = SpaceWithPriors.around(
            space, extra=budgets.QUANTILES_READ, make_priors=self._priors, describe_extra=self._meanings
        )
        self.model = SamplingModel(mechanism, wider, max_paths=budgets.PATHS_WITH_QUANTILES, covers=covers)
        self._sides = Sides.of(claim, self.model)
        self._assumed: list[Node] = []
        for rule in assumption.rules:
            with suppress(Signal):  # without an assumption, the claim is proved of more priors than was asked
                self._assumed.append(trace_assumption(rule, wider))

    def _priors(self, inputs: Sequence[Number]) -> tuple[Prior, ...]:
        distributions: dict[int, Any] = {
            agent: _ReadDistribution(group, self._readings, inputs)
            for group, agents in enumerate(self._groups)
            for agent in agents
        }
        return tuple(Prior(distributions[agent]) for agent in self.space.graph.agents)

    def _meanings(self) -> list[str]:
        quantiles, samples = self._readings.quantiles.items(), self._readings.samples.items()
        words = {place: f"the {level}-quantile of {self._prior(group)}" for (group, level), place in quantiles}
        words |= {place: f"sample {earlier + 1} from {self._prior(group)}" for (group, earlier), place in samples}
        return [words[place] for place in sorted(words)]

    def goal(self, claim: ExpectationProperty) -> QuantileGoal:
        groups = range(len(self._groups))
        mixtures = math.prod((len(self._inner_levels(group)) + 1) ** len(self._draws(group)) for group in groups)
        permutations = math.prod(math.factorial(len(self._draws(group))) for group in groups)
        affordable = min(
            budgets.COPIES_WITH_QUANTILES, budgets.NODES_WITH_QUANTILES // sum(len(nodes(side)) for side in self._sides)
        )
        exchanges = permutations > 1 and mixtures * permutations <= affordable
        if mixtures > max(affordable, 1):
            raise Undecided("its quantiles cut the priors into too many parts")
        if not self._is_assumption_possible():
            raise Undecided("no prior meets the assumption")
        query = CopiesQuery(mixtures * (permutations if exchanges else 1))
        shared = self._shared_inputs(query)
        parts = [self._parts(group, shared) for group in groups]
        values = [self._values(query, group, parts[group]) for group in groups]
        choices = [list(_choices(parts[group], values[group], exchanges)) for group in groups]
        query.require(self._sides.break_claim(claim, query, self.space, list(_copies(shared, choices))), FAILS)
        parameters = shared[len(self.space.graph.agents) : self.space.size]
        types = [value for own in values for row in own.values() for value in row]

        def witness(solution: Sequence[Number], market: Market) -> Witness:
            found = dict(zip([*parameters, *types], solution))
            priors = [
                _mixture(parts[group], [[found[t] for t in row] for row in values[group].values()]) for group in groups
            ]
            by_agent = {agent: prior for agents, prior in zip(self._groups, priors) for agent in agents}
            own = Market(market.graph, tuple(by_agent[agent] for agent in market.graph.agents))
            return Witness(own.on(parameters=tuple(solution[: len(parameters)])))

        title = "no values of the quantiles and the draws break the property"
        return QuantileGoal(Goal(query, title, [*parameters, *types], witness), mixtures > 1, exchanges)

    def _is_assumption_possible(self) -> bool:
        """An assumption that no prior meets would prove anything."""
        query = Query()
        self._shared_inputs(query)
        return not self._assumed or not Prover().excludes(query, "no prior meets the assumption")

    def _shared_inputs(self, query: Query) -> list[Term]:
        """Give a term for each input. Those of the parameters and of the quantiles are the same in every copy."""
        inputs = query.reals("x", self.space.size + budgets.QUANTILES_READ)
        for group, agents in enumerate(self._groups):
            places = self._quantile_inputs(group)
            for level, place in places.items():
                inputs[place] = new_type(query, self.space, agents[0], f"the {level}-quantile of {self._prior(group)}")
            for lower, higher in itertools.pairwise(places.values()):
                query.require(terms.at_most(inputs[lower], inputs[higher]), "Definition: quantiles rise with the level")
        for assumed in self._assumed:
            query.require(query.scope(inputs).reaches(assumed), "Scope: the priors meet the assumption")
        return inputs

    def _prior(self, group: int) -> str:
        return f"the prior of {' and '.join(map(self.space.graph.name, self._groups[group]))}"

    def _values(self, query: Query, group: int, parts: Sequence[_Part]) -> dict[int, list[Term]]:
        """Each draw has an unknown in each part. An atom at a quantile may lie on both sides, so ends are included."""
        values: dict[int, list[Term]] = {}
        for number, draw in enumerate(self._draws(group), 1):
            what = (
                f"{self.space.graph.name(draw)}'s type" if draw in self._groups[group] else f"draw {number}, a sample,"
            )
            for place, (odds, low, high) in enumerate(parts, 1):
                meaning = f"{what} in part {place} of {len(parts)} of {self._prior(group)}, whose weight is {odds}"
                value = new_type(query, self.space, self._groups[group][0], meaning)
                ends = [terms.at_least(value, low) if low else TRUE, terms.at_most(value, high) if high else TRUE]
                query.require(terms.all_of(ends), "Definition: a part lies between its quantiles")
                values.setdefault(draw, []).append(value)
        return values

    def _parts(self, group: int, shared: Sequence[Term]) -> list[_Part]:
        quantiles = {level: shared[place] for level, place in self._quantile_inputs(group).items()}
        levels = [ZERO, *self._inner_levels(group), ONE]
        return [_Part(high - low, quantiles.get(low), quantiles.get(high)) for low, high in itertools.pairwise(levels)]

    def _inner_levels(self, group: int) -> list[Number]:
        return [level for level in self._quantile_inputs(group) if 0 < level < 1]

    def _quantile_inputs(self, group: int) -> dict[Number, int]:
        """Give the inputs that stand for the quantiles that are read of a group's prior, in rising order."""
        quantiles = sorted(self._readings.quantiles.items())
        return {quantile.level: self.space.size + place for quantile, place in quantiles if quantile.group == group}

    def _draws(self, group: int) -> list[int]:
        """Give the inputs that are drawn from a group's prior: its agents' types, and the samples."""
        samples = [place for sample, place in self._readings.samples.items() if sample.group == group]
        return [*self._groups[group], *(self.space.size + place for place in samples)]


def _choices(parts: Sequence[_Part], values: dict[int, list[Term]], exchanges: bool) -> Iterator[_Choice]:
    """Yield each way to put every draw from one prior in a part, under each permutation of the draws."""
    permutations = list(itertools.permutations(values)) if exchanges else [tuple(values)]
    for chosen in itertools.product(range(len(parts)), repeat=len(values)):
        odds = math.prod(parts[part].odds for part in chosen)
        for permuted in permutations:
            placed = {draw: values[source][part] for draw, source, part in zip(values, permuted, chosen)}
            yield _Choice(odds / len(permutations), placed)


def _copies(shared: Sequence[Term], choices: Sequence[Sequence[_Choice]]) -> Iterator[Copy]:
    """The priors are independent, so there is a copy for each way to make one choice for each of them."""
    for chosen in itertools.product(*choices):
        values = {place: value for choice in chosen for place, value in choice.values.items()}
        inputs = [values.get(place, term) for place, term in enumerate(shared)]
        yield Copy(math.prod(choice.weight for choice in chosen), inputs)


def _mixture(parts: Sequence[_Part], draws: Sequence[Sequence[Number]]) -> Prior:
    weights: dict[Number, Number] = defaultdict(int)
    for values in draws:
        for part, value in zip(parts, values):
            weights[value] += part.odds
    return Prior.weighted(weights, signed=True)
