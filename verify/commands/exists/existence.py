"""`verify exists`: the linear program over all mechanisms for a finite market.

For each profile and matching, the variables are its probability and, times that probability, each agent's payment.
Constraints come from tracing the properties' own predicates. A price is measured from the lowest type, in units of the
types' range, so that the solver meets the same numbers whatever the market's offset and scale.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ONE, ZERO, Number
from mechanisms.model.lotteries import Chance
from mechanisms.model.market import Market, Profile
from mechanisms.model.matching import Matching
from mechanisms.model.outcome import Outcome, Trade, gains
from properties.averages import achieved, benchmark_bounds
from properties.participation import IR
from properties.shapes import (
    ExpectationProperty,
    Feasibility,
    GainsProperty,
    IncentiveProperty,
    OutcomeProperty,
    Position,
    Property,
)
from verify.commands.exists.linear import Constraint, Linear, solve, value_of
from verify.results.signals import Undecided
from verify.results.witness import with_report
from verify.tester.runs import Runs, describe
from verify.tester.violations import first_violation
from verify.trusted.smt.diagram import FALSE, TRUE, Switch
from verify.trusted.tracing.explorer import Explorer

MAX_VARIABLES = 100_000

OutcomeTable = dict[Profile, list[Chance]]


def _sum(parts: Iterable[tuple[Number, Linear]]) -> Linear:
    total: dict[int, Number] = defaultdict(lambda: ZERO)
    for factor, terms in parts:
        for variable, coefficient in terms.items():
            total[variable] += factor * coefficient
    return {variable: coefficient for variable, coefficient in total.items() if coefficient}


class Program:
    def __init__(self, market: Market) -> None:
        graph = market.graph
        count = math.prod(len(prior.atoms) for prior in market.priors) * (len(graph.agents) + 1)
        self.matchings = (
            list(itertools.islice(graph.matchings(), MAX_VARIABLES // count + 1)) if count <= MAX_VARIABLES else []
        )
        if not 0 < count * len(self.matchings) <= MAX_VARIABLES:
            raise InputError(
                f"this market needs more than {MAX_VARIABLES:,} variables. Try fewer agents, types or edges."
            )
        self.market, self.graph, self.profiles = market, graph, dict(market.profiles())
        self._origin = min(prior.lowest for prior in market.priors)
        self._unit = max(prior.highest for prior in market.priors) - self._origin or ONE
        width = len(graph.agents) + 1
        self._first = {key: k * width for k, key in enumerate(itertools.product(self.profiles, self.matchings))}
        self.is_free = ([False] + [True] * len(graph.agents)) * len(self._first)
        self.lotteries = [
            Constraint(
                self._over_matchings(p, lambda _: ONE), ONE, True, f"chances add up to 1 on {describe(market, p)}"
            )
            for p in self.profiles
        ]
        self.expected_gains = _sum((chance, self._gains(profile)) for profile, chance in self.profiles.items())
        self._idle = Runs(Mechanism(lambda bids, asks: [], "no trade"), market)

    def constraints(self, claim: Property) -> Iterator[Constraint]:
        if isinstance(claim, OutcomeProperty):
            for (profile, pairs), first in self._first.items():

                def holds(*payments: Number, profile: Profile = profile, pairs: Matching = pairs) -> bool:
                    return claim.holds(*self.graph.sides(profile), self._outcome(pairs, payments), self.market)

                payments = [self._payment(agent, profile, pairs) for agent in self.graph.agents]
                yield from _linear(claim, f"on {describe(self.market, profile)}", holds, payments, unit={first: ONE})
        elif isinstance(claim, GainsProperty):
            for profile in self.profiles:
                _, *target = self._idle.against(claim, profile)
                where = f"on {describe(self.market, profile)}"
                yield from _linear(claim, where, lambda g, t=target: claim.holds(g, *t), [self._gains(profile)])
        elif isinstance(claim, IncentiveProperty):
            yield from self._incentives(claim)
        elif isinstance(claim, ExpectationProperty):
            paid = _sum((c, self._standing(a, p)[1]) for p, c in self.profiles.items() for a in self.graph.agents)
            level = next(benchmark_bounds(claim, self._idle)).low
            added = self.expected_gains if claim.quantity == "gains" else paid
            idle = achieved(claim, self._idle)
            yield from _linear(claim, "in expectation", lambda amount: claim.holds(idle + amount, level), [added])
        elif not isinstance(claim, Feasibility):
            raise _not_linear(claim)

    def without_fees(self) -> Iterator[Constraint]:
        for (_, pairs), first in self._first.items():
            for agent in set(self.graph.agents) - self._traders(pairs):
                yield Constraint({first + 1 + agent: ONE}, ZERO, True)

    def table(self, point: Sequence[Number]) -> OutcomeTable:
        table: OutcomeTable = {}
        for profile in self.profiles:
            rows = {
                pairs: [
                    point[self._first[profile, pairs]],
                    *(value_of(self._payment(agent, profile, pairs), point) for agent in self.graph.agents),
                ]
                for pairs in self.matchings
            }
            # Payments booked to a matching that never happens are spread over those that do.
            stray = [sum(row[1 + agent] for row in rows.values() if not row[0]) for agent in self.graph.agents]
            table[profile] = [
                Chance(chance, self._outcome(pairs, [paid / chance + extra for paid, extra in zip(payments, stray)]))
                for pairs, (chance, *payments) in rows.items()
                if chance
            ]
        return table

    def _incentives(self, claim: IncentiveProperty) -> Iterator[Constraint]:
        seen: set[object] = set()
        for agent, prior in enumerate(self.market.priors):
            is_buyer, chances = self.graph.is_buyer(agent), dict(prior.atoms)
            others = {p: chance / chances[p[agent]] for p, chance in self.profiles.items() if p[agent] == prior.lowest}
            for weights in [others] if claim.interim else [{profile: ONE} for profile in others]:
                standings = {
                    report: [
                        _sum((w, self._standing(agent, with_report(p, agent, report))[k]) for p, w in weights.items())
                        for k in (0, 1)
                    ]
                    for report in chances
                }
                for truth, lie in [*zip(chances, chances), *itertools.permutations(chances, 2)]:

                    def holds(*n: Number, side: bool = is_buyer, told: Number = truth, lied: Number = lie) -> bool:
                        return claim.holds(Position(side, told, *n[:2]), Position(side, lied, *n[2:]))

                    where = f"for {self.graph.name(agent)} of type {truth}"
                    if not claim.interim:
                        where += f" on {describe(self.market, with_report(next(iter(weights)), agent, truth))}"
                    where += f", reporting {lie}" if lie != truth else ""
                    for constraint in _linear(claim, where, holds, [*standings[truth], *standings[lie]]):
                        # A property of the truth alone gives the same constraint for every lie.
                        if (key := (*sorted(constraint.terms.items()), constraint.bound)) not in seen:
                            seen.add(key)
                            yield constraint

    def _over_matchings(self, profile: Profile, coefficient: Callable[[Matching], Number]) -> Linear:
        return {self._first[profile, pairs]: c for pairs in self.matchings if (c := coefficient(pairs))}

    def _gains(self, profile: Profile) -> Linear:
        return self._over_matchings(profile, lambda pairs: gains(*self.graph.sides(profile), pairs))

    def _standing(self, agent: int, profile: Profile) -> tuple[Linear, Linear]:
        trades = self._over_matchings(profile, lambda pairs: ONE if agent in self._traders(pairs) else ZERO)
        return trades, _sum((ONE, self._payment(agent, profile, pairs)) for pairs in self.matchings)

    def _payment(self, agent: int, profile: Profile, pairs: Matching) -> Linear:
        """Give what the agent pays under this matching, times its probability."""
        first = self._first[profile, pairs]
        if not self._origin or agent not in self._traders(pairs):
            return {first + 1 + agent: self._unit}
        return {first + 1 + agent: self._unit, first: self._origin if self.graph.is_buyer(agent) else -self._origin}

    def _traders(self, pairs: Matching) -> set[int]:
        return {agent for i, j in pairs for agent in (i, self.graph.buyers + j)}

    def _outcome(self, pairs: Matching, payments: Sequence[Number]) -> Outcome:
        traders = self._traders(pairs)
        fees = tuple(ZERO if agent in traders else payment for agent, payment in enumerate(payments))
        return Outcome(tuple(Trade(i, j, payments[i], -payments[self.graph.buyers + j]) for i, j in pairs), fees)


def _not_linear(claim: Property) -> InputError:
    return InputError(f"{claim.name} is not a set of linear inequalities, so `exists` cannot use it. Leave it out.")


def _linear(
    claim: Property, where: str, holds: Callable[..., bool], arguments: Sequence[Linear], unit: Linear | None = None
) -> Iterator[Constraint]:
    """Yield the inequalities that a predicate amounts to. A `unit` is a variable that multiplies them through."""
    node = Explorer(lambda numbers, _: bool(holds(*numbers)), len(arguments), ()).explore().diagram
    while node is not TRUE:
        open_cases = (
            [case for case in zip(node.guards, node.children) if case[1] is not FALSE]
            if isinstance(node, Switch)
            else []
        )
        if len(open_cases) != 1 or any(test.strict or not test.form.is_linear for test in open_cases[0][0]):
            raise _not_linear(claim)
        ((guard, node),) = open_cases
        for test in guard:
            parts: list[Any] = [(ONE * coefficient, arguments[index]) for index, coefficient in test.form.terms]  # type: ignore[index]
            terms = _sum([*parts, (test.form.value, unit or {})])
            if terms or (test.form.value < 0 and not unit):
                yield Constraint(terms, ZERO if unit else -test.form.value, False, f"{claim.name} {where}")


@dataclass(frozen=True)
class Existence:
    """It is a mechanism's table and expected gains; or the properties that conflict, and the weights that show it."""

    market: Market
    properties: Sequence[str]
    table: OutcomeTable | None = None
    gains: Number = ZERO
    certificate: Sequence[tuple[Number, str]] = ()


def decide(claims: Sequence[Property], market: Market) -> Existence:
    if not market.is_finite:
        raise InputError("`exists` needs finite priors. Replace each uniform(...) with a list of values.")
    if custom := [claim.name for claim in claims if not claim.source]:
        raise InputError(f"`exists` takes built-in properties only. Leave out {custom[0]}.")
    program = Program(market)
    constraints = {claim: list(program.constraints(claim)) for claim in claims}

    def system(chosen: Iterable[Property]) -> list[Constraint]:
        return [*program.lotteries, *(constraint for claim in chosen for constraint in constraints[claim])]

    best = solve(system(claims), program.is_free, program.expected_gains)
    if point := best.point:
        most = value_of(program.expected_gains, point)
        # Among equally good mechanisms, one in which only traders pay and none loses is the easiest to read.
        natural = [Constraint(program.expected_gains, most), *program.constraints(IR), *program.without_fees()]
        table = program.table(solve(system(claims) + natural, program.is_free, {}).point or point)
        _confirm(table, claims, market)
        return Existence(market, [claim.name for claim in claims], table, most)
    subsets = (chosen for size in range(1, len(claims)) for chosen in itertools.combinations(claims, size))
    solutions = ((chosen, solve(system(chosen), program.is_free, {})) for chosen in subsets)
    conflict, proof = next(((chosen, found) for chosen, found in solutions if found.point is None), (claims, best))
    weighted = zip(proof.contradiction, system(conflict))
    return Existence(market, [claim.name for claim in conflict], certificate=[(w, c.label) for w, c in weighted if w])


def _confirm(table: OutcomeTable, claims: Sequence[Property], market: Market) -> None:
    """Check the table as any other mechanism would be checked."""

    def tabled(bids: Reports, asks: Reports, coins: Coins) -> Outcome:
        chances = table[(*bids, *asks)]
        return chances[coins.draw(tuple(p for p, _ in chances)) if len(chances) > 1 else 0].outcome

    runs, grids = Runs(Mechanism(tabled, "the table"), market), [[value for value, _ in p.atoms] for p in market.priors]
    for claim in claims:
        if first_violation(claim, runs, grids):
            raise Undecided(f"mechanisms come as close to {claim.name} as you like, but the one found does not meet it")
