"""Taking a claim that holds for the listed priors to more of them: small ones, or all on the grid."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from properties.shapes import Property
from verify import budgets
from verify.checking.instance import Instance
from verify.checking.outcomes import GraphResult, as_on_grid
from verify.checking.refuting import confirmed, undecided
from verify.checking.small_priors import SmallPriors
from verify.refuters.every_prior import EveryPrior
from verify.results.decisions import OnGrid, Refuted
from verify.results.signals import OutOfWork, Signal, attempt
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.smt.prover import Prover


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
