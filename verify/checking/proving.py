"""The tactics for a property of one profile, or of a profile and a lie. Given a `liar`, each covers her lies alone."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from properties.shapes import BenchmarkProperty, FalseNameProperty, Property
from verify import budgets
from verify.checking.instance import Instance
from verify.checking.refuting import Unconfirmed, confirmed
from verify.checking.splitting import Splitter, liars_of
from verify.refuters.solutions import witness_of
from verify.results.decisions import Refuted
from verify.results.signals import NeedsPriors, OutOfWork, Signal, TooLarge, Undecided, Untraceable, attempt
from verify.results.witness import Tolerance
from verify.trusted.encodings.goal import Goal
from verify.trusted.encodings.samples import SamplingModel
from verify.trusted.kernel.joining import by_each_liar, by_each_prior, from_any_size
from verify.trusted.kernel.solver import Problem
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.tracing.model import Model


def from_lemmas(instance: Instance, claim: Property, liar: int | None) -> Theorem | None:
    """Use a theorem for any size, or those of the tasks that each took one liar."""
    lemmas = [lemma for lemma in instance.lemmas if lemma.claim is claim]
    if not lemmas:
        return None
    return by_each_liar(lemmas) if lemmas[0].extent.graph else from_any_size(lemmas[0], instance.graph)


def with_open_samples(instance: Instance, claim: Property, liar: int | None) -> Theorem | None:
    """Prove a claim for every prior, of code that draws samples from them."""
    if isinstance(model := open_model(instance, claim), SamplingModel):
        return whatever_priors(instance, model, claim, liar)
    return None


def for_every_prior(instance: Instance, claim: Property, liar: int | None) -> Theorem | None:
    """It spends no time on a counterexample."""
    return whatever_priors(instance, open_model(instance, claim), claim, liar)


def by_the_solver(instance: Instance, claim: Property, liar: int | None) -> Theorem | Refuted | Signal | None:
    """If cancels that nobody asked for make too many paths, the books without any may still be proved."""
    found = _on_any_of(instance.models_for(claim), instance, claim, liar)
    if isinstance(found, TooLarge) and instance.may_give_up:
        raise OutOfWork
    has_unasked_cancels = instance.space.cancels and instance.mechanism.domain.cancels is None
    if isinstance(found, TooLarge) and has_unasked_cancels and not instance.is_budgeted:
        return _on_any_of(instance.models_for(claim, without_cancels=True), instance, claim, liar)
    return found


def _on_any_of(
    models: list[Model], instance: Instance, claim: Property, liar: int | None
) -> Theorem | Refuted | Signal | None:
    """Orders are tried for all sizes, and then for those listed. Arrivals are told apart if the code reads them."""
    found = None
    for model in models:
        if isinstance(found, Undecided) and model.space.branches_on_time and not model.space.listed_sizes:
            continue  # which would only be harder
        found = attempt(_for_all_reports, instance, model, claim, liar, Tolerance.NOISE)
        if isinstance(found, Unconfirmed):  # noise in the code's constants is in the way. A fault without it is real
            found = attempt(_for_all_reports, instance, model.ignoring_noise(), claim, liar, Tolerance.NONE)
        if not isinstance(found, Untraceable | Undecided) or (isinstance(found, TooLarge) and instance.may_give_up):
            break
    return found


def _for_all_reports(
    instance: Instance, model: Model, claim: Property, liar: int | None, tolerance: Tolerance
) -> Theorem | Refuted:
    """Try every prior, and then those that are listed, since only a definite prior can give a counterexample."""
    model = model.recording()
    if theorem := whatever_priors(instance, model, claim, liar):
        return theorem
    needs_priors = model.has_read_priors
    if needs_priors and isinstance(claim, FalseNameProperty):
        raise Undecided("it reads priors, and a false name has none")
    theorems = []
    for market in instance.markets if needs_priors else [None]:
        problems = (
            Problem(model, claim, market, who) for who in liars_of(model.graph, model.space.domain, claim, liar)
        )
        answers = [Splitter(instance.evidence).prove(problem) for problem in problems]
        if witnesses := [witness_of(goal, market or instance.blank) for goal in answers if isinstance(goal, Goal)]:
            witnesses = [replace(witness, tolerance=tolerance) for witness in witnesses]
            return confirmed(instance, claim, witnesses, on_grid=bool(model.space.listed_sizes))
        theorems.append(_joined([answer for answer in answers if isinstance(answer, Theorem)], liar))
    return by_each_prior(theorems) if needs_priors else theorems[0]


def whatever_priors(instance: Instance, model: Model, claim: Property, liar: int | None) -> Theorem | None:
    """Prove a claim from the facts about priors. For a claim about outcomes, the offers' bounds are often enough."""

    def prove(with_facts: bool, who: int | None) -> Theorem | Goal:
        splitter = Splitter(instance.evidence, with_facts=with_facts)
        found = instance.theorems.get((model.origin, claim, who)) or splitter.prove(Problem(model, claim, None, who))
        if isinstance(found, Theorem):
            instance.theorems[model.origin, claim, who] = found
        return found

    model = model.recording()
    with suppress(NeedsPriors):
        for with_facts in (False, True) if claim.is_of_every_outcome else (True,):
            theorem = for_each_liar(model, claim, liar, partial(prove, with_facts))
            if theorem or not model.has_read_priors:
                return theorem
    return None


def for_each_liar(model: Model, claim: Property, liar: int | None, prove: Callable[[Any], object]) -> Theorem | None:
    theorems = []
    for who in liars_of(model.graph, model.space.domain, claim, liar):
        if not isinstance(found := prove(who), Theorem):
            return None
        theorems.append(found)
    return _joined(theorems, liar)


def _joined(theorems: Sequence[Theorem], liar: int | None) -> Theorem:
    is_one_problem = liar is not None or theorems[0].extent.liar is None
    return theorems[0] if is_one_problem else by_each_liar(theorems)


def open_model(instance: Instance, claim: Property) -> Model:
    """Give the usual model if it leaves the priors open, and otherwise one that tries to leave samples open too."""
    model = instance.models_for(claim)[0]
    try:
        model.tree(None)
        if isinstance(claim, BenchmarkProperty):
            model.benchmark(claim, None)
    except NeedsPriors:
        if not claim.survives_averaging:
            raise
        paths, covers = min(instance.max_paths, budgets.PATHS_WITH_SAMPLES), instance.evidence.is_wanted
        sampling = partial(SamplingModel, model.mechanism, model.space, max_paths=paths, covers=covers)
        return instance.once((SamplingModel, model.space), sampling)
    return model
