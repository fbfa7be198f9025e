"""`verify interim`: one agent's chance of trading and expected payment, as a function of her report."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number
from mechanisms.model.market import Market
from properties.curves import Formulas, Piece
from properties.shapes import Position
from verify import budgets
from verify.checking.preparing import prepare_for_priors
from verify.refuters.exactly import exact_averages
from verify.results.signals import Undecided, Untraceable
from verify.trusted.encodings.integration.integrals import Integrals


@dataclass(frozen=True)
class InterimRule:
    """A payment times `sign` is as it is spoken of: what a buyer pays, and what a seller gets."""

    mechanism: str
    market: Market
    agent: int
    positions: Sequence[Position]
    pieces: Sequence[Piece]

    @property
    def name(self) -> str:
        return self.market.graph.name(self.agent)

    @property
    def sign(self) -> int:
        return 1 if self.market.graph.is_buyer(self.agent) else -1


def interim_parts(
    label: str,
    mechanism: Mechanism,
    market: Market,
    agent: int,
    reports: Sequence[Number],
    formulas: Formulas,
    jobs: int,
) -> list[Callable[[], InterimRule]]:
    """Say how to work out the rule in up to so many parts. They share the reports, and the first has the formulas."""
    reports = reports or [value for value, _ in market.priors[agent].atoms]
    each = max(1, math.ceil(len(reports) / jobs))
    shares = [reports[start : start + each] for start in range(0, len(reports), each)] or [[]]
    return [
        partial(_interim_rule, label, mechanism, market, agent, share, "never" if number else formulas)
        for number, share in enumerate(shares)
    ]


def of_parts(parts: Sequence[InterimRule]) -> InterimRule:
    return replace(parts[0], positions=[position for part in parts for position in part.positions])


def _interim_rule(
    label: str, mechanism: Mechanism, market: Market, agent: int, reports: Sequence[Number], formulas: Formulas
) -> InterimRule:
    """Work the rule out at the given reports, and as formulas, if they are wanted and the code can be traced."""
    pieces: Sequence[Piece] = []
    whole, mechanism = formulas != "never", prepare_for_priors(mechanism, market)
    with exact_averages(mechanism, market) as averages:
        positions = [averages.interim(agent, report) for report in reports]
        if whole and isinstance(averages, Integrals):
            return InterimRule(label, market, agent, positions, averages.rule(agent))
    if whole and len(market.priors) <= budgets.AGENTS_INTEGRATED and (formulas == "always" or _has_few_types(market)):
        with suppress(Untraceable, Undecided):
            pieces = Integrals(mechanism.on_exact_numbers(), market).rule(agent)
    return InterimRule(label, market, agent, positions, pieces)


def _has_few_types(market: Market) -> bool:
    return all(len(prior.atoms) <= budgets.MOST_TYPES_FOR_FORMULAS for prior in market.priors)
