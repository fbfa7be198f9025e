"""The integration engine: exact averages for any mix of finite and continuous uniform priors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

from mechanisms.model.coins import Coins
from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.exact import ZERO, Number, is_finite, ratio
from mechanisms.model.market import Market
from mechanisms.model.priors import Prior
from mechanisms.model.sampling import SamplingCoins
from properties.averages import Averages
from properties.benchmarks import Bounds
from properties.curves import Coefficients, Piece
from properties.efficiency import EFFICIENT
from properties.shapes import IncentiveProperty, Position, Quantity
from verify import budgets
from verify.results.signals import CodeFails, NoOdds, Undecided
from verify.results.witness import Witness
from verify.trusted.encodings.goal import FAILS, Goal
from verify.trusted.encodings.integration.polytopes import Integrands, Integrator, exact
from verify.trusted.encodings.integration.second_best import second_best_bounds
from verify.trusted.encodings.lies import lie_predicate
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.instrumentation.watcher import Watcher
from verify.trusted.smt import terms
from verify.trusted.smt.diagram import Node, graft, leaf, leaves
from verify.trusted.smt.forms import Guard, guard, variable
from verify.trusted.smt.points import Point
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import Term, numeral
from verify.trusted.tracing.explorer import Explorer
from verify.trusted.tracing.leaves import thaw, without_noise
from verify.trusted.tracing.model import (
    Measure,
    OfReports,
    amount_of,
    measure_at,
    outcome_function,
    require_a_type,
    standing_of,
    unless_rejected,
)
from verify.trusted.tracing.sealed import Sealed
from verify.trusted.tracing.space import Space, within
from verify.trusted.tracing.stand_ins.caveats import Caveat, Caveats, Gap, gaps, union
from verify.trusted.tracing.stand_ins.observations import Observations
from verify.trusted.tracing.stand_ins.traced import as_number


class Integrals(Averages, Sealed):
    def __init__(self, mechanism: Mechanism, market: Market, spare: Mechanism | None = None) -> None:
        """`spare` is how a benchmark runs on reports whose type it rejects."""
        self.market, self.domain, self.mechanism = market, mechanism.domain, mechanism
        self.spare, self._observed = spare, Observations(on_fractions=mechanism.takes_fractions)
        self._caveats: Caveats = ()
        self.space = Space(market.graph, mechanism.domain, market)
        self._samples = 0  # each is made from a uniform number, which is integrated over like one more type
        self._trees: dict[int | None, Node] = {}
        self._rules: dict[int, list[Piece]] = {}
        self._means: dict[str, Number] = {}

    @property
    def caveats(self) -> Caveats:
        return self._caveats

    def rule(self, agent: int) -> list[Piece]:
        """Give the agent's interim rule, for every report that she may make."""
        if agent not in self._rules:
            regions = self._integrate(self._measured(standing_of(self.market.graph, agent), agent), agent)
            self._rules[agent] = _joined(_pieces(regions, agent, *self.space.limits(agent)))
        return list(self._rules[agent])

    def interim(self, agent: int, report: Number) -> Position:
        piece = next(piece for piece in self.rule(agent) if report in piece)
        return Position(self.market.graph.is_buyer(agent), report, *piece.at(report))

    def expected(self, name: Quantity) -> Number:
        if name not in self._means:
            self._means[name] = self._mean(self._measured(amount_of(name), None))
        return self._means[name]

    def first_best(self) -> Number:
        if "first-best" not in self._means:
            self._means["first-best"] = self._mean(self._trace(lambda *run: EFFICIENT.measure(*run)[1:], None))
        return self._means["first-best"]

    def gains_of(self, other: Mechanism) -> Number:
        first, *spare = other.as_benchmark(self.domain)
        benchmark = Integrals(first, self.market, *spare)
        gains = benchmark.expected("gains")
        require_a_type(first, self.domain, benchmark._observed)
        self._caveats = union([self.caveats, benchmark.caveats])
        return gains

    def second_best_bounds(self) -> Iterator[Bounds]:
        def means(function: Callable[[Sequence[Number]], Sequence[Number]]) -> list[Number]:
            agents = len(self.market.priors)
            explorer = Explorer(lambda inputs, _: function(inputs[:agents]), len(self._priors), self._domain(None))
            return self._all_means(explorer.explore(max_paths=budgets.PATHS_INTEGRATED).diagram)

        return super().second_best_bounds() if self.market.is_finite else second_best_bounds(self.market, means)

    def _mean(self, root: Node) -> Number:
        return self._all_means(root)[0]

    def _all_means(self, root: Node) -> list[Number]:
        rows = [[exact(polynomial.LC) for polynomial in row] for row in self._integrate(root, None).values()]
        return [sum((row[k] for row in rows), ZERO) for k in range(len(next(leaves(root))))]

    def _integrate(self, root: Node, free: int | None) -> Integrands:
        return Integrator(self._priors, self._domain(free), free).integrate(root)

    @property
    def _priors(self) -> list[Prior]:
        """Each input has a prior: the types, and then the numbers behind the samples."""
        return [*self.market.priors, *[Prior.uniform(0, 1)] * self._samples]

    def _domain(self, free: int | None) -> Guard:
        ends = [(prior.lowest, prior.highest) for prior in self._priors]
        if free is not None:
            ends[free] = self.space.limits(free)
        return guard(test for agent, (low, high) in enumerate(ends) for test in within(agent, low, high)) or ()

    def _trace(self, function: OfReports, free: int | None) -> Node:
        if self.space.domain.step:
            raise Undecided("reports on a tick cannot be integrated over. Use finite priors, and leave out --engine z3")
        market, split, agents = self.market, self.market.graph.buyers, len(self.market.priors)

        def of_inputs(inputs: Reports, coins: Coins) -> Any:
            source = SamplingCoins(coins, inputs[agents:]) if self._samples else coins
            return function(inputs[:split], inputs[split:agents], market, source)

        while True:
            watcher = Watcher.of(self.mechanism)
            explorer = Explorer(of_inputs, len(self._priors), self._domain(free), watcher, self._observed)
            try:
                trace = explorer.explore(max_paths=budgets.PATHS_INTEGRATED)
                self._caveats = union([self.caveats, trace.caveats])
                return trace.diagram
            except NoOdds:
                if market.is_finite or self._samples == budgets.SAMPLES_INTEGRATED:
                    raise
                self._samples += 1

    def _without_noise(self, tree: Node) -> Node:
        cleaned = graft(tree, lambda value: leaf(without_noise(value)))
        if cleaned is not tree:
            self._caveats = union([self._caveats, (Caveat(Gap.NOISE),)])
        return cleaned

    def _measured(self, measure: Measure, free: int | None) -> Node:
        if free not in self._trees:
            tree = self._trace(outcome_function(self.mechanism), free)
            if spare := self.spare:
                tree = unless_rejected(tree, cache(lambda: self._trace(outcome_function(spare), free)))
            self._trees[free] = self._without_noise(tree) if Gap.MADE_FLOATS in gaps(self.caveats) else tree
        if any(isinstance(value, Failure) for value in leaves(self._trees[free])):
            raise CodeFails(f"{self.mechanism.name} fails on some profile, which `verify check -p feasible` will show")
        reports, split = [as_number(variable(agent)) for agent in self.market.graph.agents], self.market.graph.buyers
        bids, asks = reports[:split], reports[split:]
        return graft(self._trees[free], lambda v: leaf(measure_at(measure, bids, asks, thaw(v))))


def _pieces(regions: Integrands, agent: int, lowest: Number, highest: Number) -> Iterator[Piece]:
    """Yield each breakpoint and each open interval between two, in order."""

    def polynomials(report: Number) -> list[Coefficients]:
        numerator, denominator = report.as_integer_ratio()
        counted = [
            value for region, value in regions.items() if Point({agent: numerator}, denominator).satisfies([*region])
        ]
        return [_coefficients(sum(column), agent) for column in zip(*counted)] or [(), ()]

    roots = {ratio(-test.form.constant, test.form.terms[0][1]) for region in regions for test in region}
    breakpoints: list[Number] = sorted({lowest, highest, *(root for root in roots if lowest < root < highest)})
    for low, high in pairwise(breakpoints):
        yield Piece(low, low, True, True, *polynomials(low))
        yield Piece(low, high, False, False, *polynomials((low + high) / 2 if is_finite(high) else low + 1))
    if is_finite(highest):
        yield Piece(highest, highest, True, True, *polynomials(highest))


def _coefficients(polynomial: Any, agent: int) -> Coefficients:
    by_power = {powers[agent]: exact(coefficient) for powers, coefficient in polynomial.items()}
    return tuple(by_power.get(power, ZERO) for power in range(max(by_power, default=-1) + 1))


def _joined(pieces: Iterator[Piece]) -> list[Piece]:
    joined = [next(pieces)]
    for piece in pieces:
        last = joined[-1]
        same = (last.chance, last.payment) == (piece.chance, piece.payment)
        if same or (piece.low == piece.high and last.at(piece.low) == piece.at(piece.low)):
            joined[-1] = replace(last, high=piece.high, has_high=piece.has_high)
        elif last.low == last.high and last.at(last.low) == piece.at(last.low):
            joined[-1] = replace(piece, has_low=True)
        else:
            joined.append(piece)
    return joined


def interim_goal(claim: IncentiveProperty, integrals: Integrals, agent: int) -> Goal:
    """The goal is about every type of the agent's and every real report."""
    graph, prior, query = integrals.market.graph, integrals.market.priors[agent], Query()
    query.nonlinear = True
    name = graph.name(agent)
    reports = [query.fresh("x", meaning=f"{name}'s type"), query.fresh("x", meaning=f"{name}'s lie")]
    limits = guard(within(0, *integrals.space.limits(agent))) or ()
    are_types = [_in_support(prior, report) for report in reports]
    for report, is_a_type in zip(reports, are_types):
        query.require(query.scope([report]).guard(limits), "Scope: the values that are allowed")
        query.require(is_a_type if integrals.domain.on_support else terms.TRUE, "Scope: reports are on her support")
    truth, lie = ([report, *_position(integrals.rule(agent), report)] for report in reports)
    query.require(lie_predicate(claim.holds, graph.is_buyer(agent)).gives(False, query, truth=truth, lie=lie), FAILS)
    query.require(terms.TRUE if claim.any_type else are_types[0], "Scope: her type is on her support")

    def witness(values: Sequence[Number], market: Market) -> Witness:
        return Witness(market, None, agent, truth=values[0], lie=values[1])

    return Goal(query, f"no report of {name} breaks the property", reports, witness, name, terms.all_of(are_types))


def _in_support(prior: Prior, report: Term) -> Term:
    if prior.is_finite:
        return terms.is_one_of(report, (value for value, _ in prior.atoms))
    return terms.between(numeral(prior.lowest), report, numeral(prior.highest))


def _position(rule: list[Piece], report: Term) -> tuple[Term, Term]:
    """Give her chance of trading and her payment."""

    def polynomial(coefficients: Coefficients) -> Term:
        value = terms.ZERO
        for coefficient in reversed(coefficients):
            higher = terms.ZERO if value == terms.ZERO else terms.product([report, value])
            value = terms.total([numeral(coefficient), higher])
        return value

    chance, payment = polynomial(rule[-1].chance), polynomial(rule[-1].payment)
    for piece in reversed(rule[:-1]):
        is_within = (terms.at_most if piece.has_high else terms.less)(report, numeral(piece.high))
        chance = terms.if_then_else(is_within, polynomial(piece.chance), chance)
        payment = terms.if_then_else(is_within, polynomial(piece.payment), payment)
    return chance, payment
