"""The numbers behind a counterexample's picture, from plain runs of the mechanism."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import Number
from properties.curves import Curve, reports_around
from properties.shapes import Position
from verify import budgets
from verify.refuters.exactly import averages_of
from verify.results.result import Result
from verify.results.witness import Witness, with_report
from verify.tester.runs import Broken, Runs
from verify.trusted.instrumentation.fixed_coins import TapedCoins
from verify.workers.choice import computed
from verify.workers.deadline import Stopped


def curve_of(result: Result) -> Curve:
    if not result.counterexample or result.counterexample.command:
        return Curve()
    witness, mechanism = result.counterexample.witness, result._mechanism.item
    domain = result.counterexample.domain
    try:
        return computed(lambda: _traced(replace(mechanism, domain=domain), witness), budgets.SECONDS_PER_CURVE)
    except (Stopped, InputError):  # other reports may hang or fail, and the verdicts are still worth a page
        return Curve(witness.agent)


def _traced(mechanism: Mechanism, witness: Witness) -> Curve:
    """Trace the curve of the agent who lies or, where nobody does, for one who loses."""
    runs = Runs(mechanism if witness.coins is None else TapedCoins(witness.coins).fixing(mechanism), witness.market)
    profile, agent, traded = witness.profile, witness.agent, frozenset[tuple[int, int]]()
    averages = None if profile else averages_of(runs)
    if profile:
        with suppress(Broken):
            traded = frozenset(
                (trade.buyer, trade.seller)
                for _, outcome in runs.lottery(profile)
                for trade in outcome.trades
                if trade.buyer is not None and trade.seller is not None
            )
            positions = [runs.position(other, profile) for other in runs.graph.agents]
            worst_off = min(runs.graph.agents, key=lambda other: positions[other].utility(positions[other].value))
            if agent is None and positions[worst_off].utility(positions[worst_off].value) < 0:
                agent = worst_off
    if agent is None or witness.false_name or witness.lie_size:  # such a lie is not a point on her curve
        return Curve(agent, traded=traded)

    def at(reports: Iterable[Number | None]) -> tuple[Position, ...]:
        found = []
        for report in reports:
            with suppress(Broken):
                if report is not None and report in mechanism.domain:
                    found.append(
                        averages.interim(agent, report)
                        if averages
                        else runs.position(agent, with_report(profile or (), agent, report))
                    )
        return tuple(found)

    types = [value for prior in witness.market.priors for value, _ in prior.atoms] if witness.market.has_priors else []
    own = [witness.market.priors[agent].highest] if witness.market.has_priors else []
    marked = at(dict.fromkeys([profile[agent] if profile else witness.truth, witness.lie]))
    return Curve(
        agent,
        at(sorted({*map(mechanism.domain.nearest, reports_around([*witness.numbers, *types, *own]))})),
        marked,
        traded,
    )
