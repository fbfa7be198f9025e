"""Taking a claim that holds for the listed priors to more of them: small ones, or all on the grid."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from properties.implications import consequences
from properties.shapes import Property
from verify import budgets
from verify.checking.instance import Instance
from verify.checking.outcomes import GraphResult, as_on_grid
from verify.checking.refuting import confirmed, undecided
from verify.checking.splitting import liars_of
from verify.checking.tactics import Unproved, by_z3_alone
from verify.refuters.every_prior import EveryPrior
from verify.refuters.unknown_types import CERTAIN, EVEN, Shape, UnknownTypes, even_shapes, other_shapes
from verify.results.decisions import OnGrid, Refuted
from verify.results.signals import OutOfWork, Signal, Undecided, attempt
from verify.results.witness import Witness
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.prover import Prover

MOST_UNCERTAIN = 2  # the scope speaks of this many agents with two types; other shapes are tried if the budget allows

_COVERED = "all priors in which up to 2 agents have two equally likely types and the rest have one"
_SHORT_OF_THAT = (
    "on some graphs the panel alone",
    "on some graphs only those in which every agent has one type",
    "on some graphs only those in which up to 1 agent has two",
)


def is_among_her_types(witness: Witness) -> bool:
    """Say whether the truth and the lie, if there are any, are both types of the liar's."""
    if witness.agent is None:
        return True
    return set(witness.numbers) <= {value for value, _ in witness.market.priors[witness.agent].atoms}


class SmallPriors:
    """It searches for one claim on one graph, within one budget, and tries only those liars who have no proof."""

    def __init__(self, instance: Instance, claim: Property, budget: float) -> None:
        self._instance, self._claim = instance, claim
        graph, assumption = instance.graph, instance.scope.assumption
        liars = liars_of(graph, instance.scope.domain, claim)
        self._liars = [who for who in liars if who is None or isinstance(by_z3_alone(instance, claim, who), Unproved)]
        self._groups = assumption.groups(graph)
        self._engine = UnknownTypes(instance.model, self._groups, assumption.rules, budget)
        has_house = instance.mechanism.domain.has_house
        self._uncertain = [
            group for group, agents in enumerate(self._groups) if graph.is_buyer(agents[0]) or not has_house
        ]

    def shapes(self) -> Iterator[Shape]:
        """List the shapes, the simplest first."""
        groups = len(self._groups)
        for count in range(MOST_UNCERTAIN + 1):
            yield from even_shapes(groups, self._uncertain, count)
        yield from other_shapes(groups, self._uncertain)
        for count in range(MOST_UNCERTAIN + 1, len(self._uncertain) + 1):
            yield from even_shapes(groups, self._uncertain, count)

    def try_shapes(self) -> Refuted | list[str]:
        """Give a counterexample, or else what was covered, as clauses that join those of every graph."""
        decided = MOST_UNCERTAIN + 1  # the claim is true of all even shapes with fewer uncertain agents
        for shape in self.shapes():
            found = attempt(self.refutation, self._claim, shape)
            if isinstance(found, Refuted):
                return found
            if found and all(odds in (CERTAIN, EVEN) for odds in shape):
                decided = min(decided, shape.count(EVEN))
            if found and not isinstance(found, Undecided):  # then the code cannot be traced for the next shape either
                break
        covered = [_COVERED] if decided else []
        return [*covered, *_SHORT_OF_THAT[decided : decided + 1]]

    def refutation(self, claim: Property, shape: Shape) -> Refuted | None:
        """Give None if the claim is true of every prior of this shape. Raises a `Signal` if that is not known."""
        for liar in self._liars:
            if witness := self._engine.witness(claim, shape, liar):
                if isinstance(refuted := self._confirmed(claim, witness), Refuted):
                    return (None if is_among_her_types(witness) else self._among_her_types(claim, witness)) or refuted
                # The query had the first-best in place of the second-best. Now put something smaller there.
                for weaker in consequences(claim):
                    if witness := self._engine.witness(weaker, shape):
                        return confirmed(self._instance, claim, [witness], on_grid=True)
                raise refuted
        return None

    def _among_her_types(self, claim: Property, witness: Witness) -> Refuted | None:
        """A counterexample convinces more if its truth and its lie are both types of the liar's."""
        group = next(group for group, agents in enumerate(self._groups) if witness.agent in agents)
        found = tuple(tuple(p for _, p in witness.market.priors[agents[0]].atoms) for agents in self._groups)
        nearest = (*found[:group], EVEN, *found[group + 1 :])
        shapes = dict.fromkeys([nearest, *(shape for shape in self.shapes() if shape[group] != CERTAIN)])
        for shape in itertools.islice(shapes, budgets.MAX_SHAPES_FOR_A_PLAINER_LIE):
            other = attempt(self._engine.witness, claim, shape, witness.agent, among_her_types=True)
            if isinstance(other, Witness) and isinstance(refuted := self._confirmed(claim, other), Refuted):
                return refuted
        return None

    def _confirmed(self, claim: Property, witness: Witness) -> Refuted | Signal:
        return attempt(confirmed, self._instance, claim, [witness], on_grid=True)


def widened(instance: Instance, claim: Property, listed: Theorem | OnGrid) -> GraphResult:
    scope = instance.scope
    if (listed.extent if isinstance(listed, Theorem) else listed).priors != "listed":
        return listed
    with suppress(OutOfWork), instance.meter.running():
        if claim.is_bayesian and not scope.market and scope.engine != "exhaustive":
            is_complete = instance.graph.is_complete
            budget = budgets.SMALL_PRIORS_ON_A_COMPLETE_GRAPH if is_complete else budgets.SMALL_PRIORS_ON_ANOTHER
            tried = SmallPriors(instance, claim, budget).try_shapes()
            if isinstance(tried, Refuted):
                return tried
            if isinstance(listed, OnGrid):
                listed = replace(listed, clauses=(*listed.clauses, *tried))
        if scope.every_prior:
            found = attempt(
                _for_every_prior, instance, claim, as_on_grid(listed) if isinstance(listed, Theorem) else listed
            )
            return undecided(found) if isinstance(found, Signal) else found
    return listed


def _for_every_prior(instance: Instance, claim: Property, listed: OnGrid) -> GraphResult:
    prover = instance.once(Prover, partial(Prover, instance.evidence))
    make = partial(EveryPrior, instance.mechanism, instance.graph, instance.grids, prover, instance.scope.assumption)
    prover.take_obligations()
    if witness := instance.once(EveryPrior, make).violation(claim):
        return confirmed(instance, claim, [witness], on_grid=True)
    evidence = tuple(one._replace(graph=instance.graph) for one in prover.take_obligations())
    return replace(listed, priors="every-on-grid", evidence=evidence)
