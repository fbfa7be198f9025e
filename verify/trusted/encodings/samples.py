"""Proofs for every prior of code that draws samples.

A sample is one more coin. Let the k-th sample that a run draws from an agent's prior be an unknown, the same under the
truth and under a lie. A claim that holds for each value of those unknowns holds on average over them, provided that
what holds of two mechanisms holds of a lottery between them.
"""

from typing import Any

from mechanisms.model.market import Market
from mechanisms.model.sampling import SamplingCoins
from verify.trusted.smt.diagram import Node
from verify.trusted.tracing.model import Model, OfInputs

SAMPLE_RULE = "the sample rule: what holds for each value of the samples holds on average over them"


class SamplingModel(Model):
    """It is a model whose code is given coins that leave its samples open."""

    def _trace(self, owner: object, detail: object, function: OfInputs, market: Market | None) -> Node:
        def with_samples(*arguments: Any) -> Any:
            *leading, coins = arguments
            return function(*leading, SamplingCoins(coins))  # type: ignore[call-arg]

        return super()._trace(owner, detail, with_samples, market)
