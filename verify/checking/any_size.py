"""The tactics for every number of agents at once. They read only the scope of their instance, and not its graph."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from mechanisms.model.market import Market
from mechanisms.model.priors import Prior
from properties.implications import is_truthfulness
from properties.shapes import Feasibility, Property
from verify.checking.instance import Instance
from verify.checking.preparing import NeedsType
from verify.checking.refuting import priors_of
from verify.checking.scope import Scope
from verify.refuters.smallest_market import smallest_witness
from verify.results.decisions import OnlyTested, Refuted
from verify.results.signals import OnFirstBest, Signal, Undecided, attempt
from verify.results.witness import Witness
from verify.tester.number_types import suited_numbers
from verify.tester.replay import replay
from verify.tester.runs import Broken
from verify.trusted.encodings.any_graph import PairModel
from verify.trusted.encodings.any_size.model import BOUNDED, SizelessModel
from verify.trusted.kernel.any_graph import by_best_offer_of_one_pair, by_one_pair
from verify.trusted.kernel.any_size import by_best_offer_on_a_ranking, on_a_ranking
from verify.trusted.kernel.theorem import Theorem


def model_of_any_size(instance: Instance) -> SizelessModel | PairModel:
    """Trace the code on a `Ranking` or, if it calls `first_best`, on one pair of that."""
    mechanism, covers = instance.mechanism, instance.evidence.is_wanted

    def traced() -> SizelessModel | PairModel:
        with suppress(OnFirstBest):
            if mechanism.markets != "matching":
                return SizelessModel(mechanism, covers=covers)
        return PairModel(mechanism, covers=covers)

    return instance.once(model_of_any_size, traced)


def on_profiles_of_any_size(instance: Instance, claim: Property, liar: int | None) -> Theorem | None:
    """Assume only the offers' bounds at first, and then all the facts about priors."""
    model = model_of_any_size(instance)
    rule = partial(by_one_pair, model) if isinstance(model, PairModel) else partial(on_a_ranking, model)
    for with_facts in (False, True) if model.has_read_priors else (False,):
        if isinstance(found := rule(claim, instance.evidence, with_facts=with_facts), Theorem):
            return found
    return None


def by_best_offer_at_any_size(instance: Instance, claim: Property, liar: int | None) -> Theorem | None:
    model = model_of_any_size(instance)
    if not (is_truthfulness(claim) and model.has_read_priors):
        return None
    if isinstance(model, PairModel):
        return by_best_offer_of_one_pair(model, claim, instance.evidence)
    return by_best_offer_on_a_ranking(model, claim, instance.evidence)


def in_the_smallest_market(instance: Instance, claim: Property, liar: int | None) -> Refuted | Signal | None:
    """Unless any size was asked for, it is only a shortcut, and small markets give plainer counterexamples sooner."""
    return _smallest_refutation(instance, claim) if instance.scope.is_any_size else None


def in_markets_of_any_size(instance: Instance, claim: Property) -> Refuted | OnlyTested:
    """A default check ends with this search, for claims that have passed in every market so far."""
    found = None if claim.is_bayesian else attempt(_smallest_refutation, instance, claim)
    return found if isinstance(found, Refuted) else OnlyTested()


def _smallest_refutation(instance: Instance, claim: Property) -> Refuted | Signal | None:
    model = model_of_any_size(instance)
    if isinstance(model, PairModel):
        return None
    found = [attempt(smallest_witness, goal) for goal in [*model.goals(claim), *model.sharper_goals(claim)]]
    for witness in sorted((one for one in found if isinstance(one, Witness)), key=lambda witness: witness.size):
        for market in _markets_for(witness, instance.scope) if model.has_read_priors else [witness.market]:
            with suppress(Broken):
                if counterexample := replay(model.mechanism, claim, replace(witness, market=market)):
                    is_open = isinstance(claim, Feasibility) and not instance.scope.domain.numbers
                    if is_open and (numbers := suited_numbers(model.mechanism, [counterexample.witness])):
                        raise NeedsType(numbers)
                    return Refuted(counterexample, priors=priors_of(market))
    none_replays = Undecided(f"it has no proof, and no candidate for a counterexample replays. {BOUNDED}")
    return next((one for one in reversed(found) if isinstance(one, Signal)), none_replays)


def _markets_for(witness: Witness, scope: Scope) -> Iterator[Market]:
    """Only a definite prior can turn a solution into a counterexample. These priors use the witness's numbers."""
    graph, domain, numbers = witness.market.graph, scope.domain, sorted(set(witness.numbers))
    higher = numbers[-1] + (domain.step or 1)  # at which an offer is refused
    certain = [*numbers, higher] if higher in domain else numbers
    for types in [*([number] for number in certain), numbers]:
        prior = Prior.finite(types, signed=True)
        of_sellers = Prior.finite([0]) if domain.has_house else prior
        market = Market(graph, (prior,) * graph.buyers + (of_sellers,) * graph.sellers, witness.market.scenario)
        if scope.assumption.admits(market):
            yield market
