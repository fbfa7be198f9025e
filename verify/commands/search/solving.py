"""What Z3 contributes to a search for a claim about expectations: small priors, at all real values of their types."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import cast

from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Graph
from properties.shapes import ExpectationProperty, Property
from verify import budgets
from verify.checking.instance import Instance
from verify.checking.more_priors import SmallPriors
from verify.commands.search.schedule import Search
from verify.results.counterexample import Counterexample
from verify.results.signals import Signal, Undecided
from verify.results.witness import Witness


def on_small_priors(search: Search, graph: Graph, budget: float) -> Iterator[Witness | None]:
    """Yield each counterexample that is found, and None for each shape of priors that has none.

    For a claim about a ratio, it goes on to ask for lower and lower ones.
    """
    instance = Instance(
        search.scope,
        graph,
        max_paths=max(budgets.FEWEST_PATHS_OF_A_SEARCH, int(budgets.PATHS_PER_SECOND * search.seconds)),
    )
    claim, improvements = search.claim, 0
    with suppress(Signal):  # the code cannot be traced, which leaves the generated cases
        small = SmallPriors(instance, claim, budget)
        for shape in small.shapes():
            with suppress(Undecided):
                while refutation := small.refutation(claim, shape):
                    found = refutation.counterexample
                    yield found.witness
                    improvements += 1
                    if improvements == budgets.MAX_IMPROVEMENTS or not (lower := _asking_for_less(claim, found)):
                        return
                    claim = lower
                if not improvements:
                    yield None


def _asking_for_less(claim: Property, found: Counterexample) -> Property | None:
    """Give the claim with a share about a tenth below the ratio that was found."""
    reached = cast(Number, found.figures.get("ratio", 0))
    if not isinstance(claim, ExpectationProperty) or not claim.benchmark or reached <= 0:
        return None
    return replace(claim, share=ratio(math.floor(90 * reached), 100))
