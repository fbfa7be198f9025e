"""The numbers behind a counterexample's picture, from plain runs of the mechanism."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from mechanisms.definition import Mechanism
from mechanisms.exact import Number
from properties.shapes import Position
from verify.checking.fixed_coins import TapedCoins
from verify.checking.replay import averages_of
from verify.engines.plain import Broken, Runs
from verify.engines.witness import Witness, with_report

STEPS = 160


class Curve(NamedTuple):
    agent: int | None = None
    positions: tuple[Position, ...] = ()
    marked: tuple[Position, ...] = ()  # the truth, and then the lie
    traded: frozenset[tuple[int, int]] = frozenset()


def reports_around(landmarks: Iterable[Number]) -> list[Number]:
    """Even steps from 0 to a little past the landmarks, and the landmarks themselves."""
    numbers = set(landmarks)
    top = max(numbers) or max(numbers) + 1
    return sorted(numbers | {top * step * 5 / (4 * STEPS) for step in range(STEPS + 1)})


def trace_curve(mechanism: Mechanism, witness: Witness) -> Curve:
    """For the agent who lies or, where nobody does, for one who loses."""
    runs = Runs(mechanism if witness.coins is None else TapedCoins(witness.coins).fixing(mechanism), witness.market)
    profile, agent, traded = witness.profile, witness.agent, frozenset[tuple[int, int]]()
    averages = None if profile else averages_of(runs)
    if profile:
        with suppress(Broken):
            traded = frozenset(
                (trade.buyer, trade.seller) for _, outcome in runs.lottery(profile) for trade in outcome.trades
            )
            positions = [runs.position(other, profile) for other in runs.graph.agents]
            worst_off = min(runs.graph.agents, key=lambda other: positions[other].utility(positions[other].value))
            if agent is None and positions[worst_off].utility(positions[worst_off].value) < 0:
                agent = worst_off
    if agent is None:
        return Curve()

    def at(reports: Iterable[Number | None]) -> tuple[Position, ...]:
        found = []
        for report in reports:
            with suppress(Broken):
                if report is not None:
                    found.append(
                        averages.interim(agent, report)
                        if averages
                        else runs.position(agent, with_report(profile or (), agent, report))
                    )
        return tuple(found)

    types = [value for prior in witness.market.priors for value, _ in prior.atoms] if witness.market.has_priors else []
    own = [witness.market.priors[agent].highest] if witness.market.has_priors else []
    marked = at(dict.fromkeys([profile[agent] if profile else witness.truth, witness.lie]))
    return Curve(agent, at(reports_around([*witness.numbers, *types, *own])), marked, traded)
