"""Priors of many types over many orders of magnitude, in a form in which a small change has a small effect.

Worst cases often balance on a tail that is a power law. Moving one type or one probability breaks that balance, so a
prior is kept as its steps and slopes on log-log paper.
"""

import math
from random import Random
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.model.domain import Domain
from mechanisms.model.exact import ZERO, Number, is_finite
from mechanisms.model.market import Graph, Groups, Market, first_of_each
from mechanisms.model.parsing import number
from mechanisms.model.priors import Prior

Floats = NDArray[np.float64]

MAX_TYPES = 80
FEW_PROFILES = 100
MAX_DECADES = 15  # floats tell whole numbers apart up to here
RAREST = 1e-30
VALUE_DIGITS, CHANCE_DIGITS = 4, 6


class LogPrior(NamedTuple):
    """It is an agent's types, from the one least keen to trade."""

    start: float  # the logarithm of the first
    steps: Floats  # from each logarithm to the next
    slopes: Floats  # the logarithm of Pr[at least this keen] falls by slope * step


class Atoms(NamedTuple):
    types: Floats  # rising
    chances: Floats


class LogMarket(NamedTuple):
    """It is a market whose priors are kept on a log scale. Every agent has the prior of the first of her group."""

    graph: Graph
    groups: Groups
    priors: tuple[LogPrior, ...]
    is_mirrored: bool = False  # types are measured down from the highest, rather than up from the lowest report

    @property
    def profiles(self) -> int:
        return math.prod(len(prior.steps) + 1 for prior in map(self.priors.__getitem__, first_of_each(self.groups)))

    def direction(self, agent: int) -> int:
        return 1 if self.graph.is_buyer(agent) != self.is_mirrored else -1

    def atoms(self, domain: Domain) -> list[Atoms]:
        """Types are rounded to short decimals, so that the market that is scored is the one that is reported."""
        limit = MAX_DECADES * math.log(10)
        logarithms = [
            prior.start + self.direction(agent) * np.cumsum([0, *prior.steps])
            for agent, prior in enumerate(self.priors)
        ]
        distances = [_rounded(np.exp(own.clip(-limit, limit)), VALUE_DIGITS) for own in logarithms]
        top = max(distances[first].max() for first, *_ in self.groups)
        each = [
            Atoms(np.zeros(1), np.ones(1))
            if domain.has_house and not self.graph.is_buyer(agent)
            else _atoms(_within(domain, top - own if self.is_mirrored else own, top), own, prior.slopes)
            for agent, (own, prior) in enumerate(zip(distances, self.priors))
        ]
        return [each[first] for first in first_of_each(self.groups)]

    def exactly(self, domain: Domain) -> Market:
        return Market(self.graph, tuple(_exactly(atoms, domain) for atoms in self.atoms(domain)))


def _rounded(numbers: NDArray[Any], digits: int) -> Floats:
    return np.array([float(f"{number:.{digits}g}") for number in numbers.tolist()])


def _origin(domain: Domain) -> Number:
    return domain.low if is_finite(domain.low) else ZERO


def _within(domain: Domain, distances: Floats, top: float) -> Floats:
    origin = float(_origin(domain))
    room = float(domain.high) - origin
    if top > room:
        distances = distances * (room / 10 ** math.ceil(math.log10(top)))
    step = float(domain.step or 0)
    return np.floor((origin + distances) / step + 1e-9) * step if step else origin + distances


def _atoms(types: Floats, distances: Floats, slopes: Floats) -> Atoms:
    tails = np.exp(-np.cumsum([0, *(slopes * np.abs(np.diff(np.log(distances))))]))
    distinct, places = np.unique(types, return_inverse=True)
    chances = _rounded(np.bincount(places, tails - [*tails[1:], 0]), CHANCE_DIGITS)
    chances[chances.argmax()] += 1 - chances.sum()
    return Atoms(distinct[chances > RAREST], chances[chances > RAREST])


def _exactly(atoms: Atoms, domain: Domain) -> Prior:
    chances: list[Any] = [number(f"{chance:.{CHANCE_DIGITS}g}") for chance in atoms.chances]
    chances[int(atoms.chances.argmax())] += 1 - sum(chances)
    weights: dict[Number, Number] = {}
    for value, chance in zip(atoms.types, chances):
        exact = domain.nearest(number(f"{value:.15g}"))
        weights[exact] = weights.get(exact, ZERO) + chance
    return Prior.finite(weights, signed=True)


def log_markets_near(market: Market, groups: Groups, domain: Domain) -> list[LogMarket]:
    """Approximate a finite market twice: with the detail of its lowest types, and with that of its highest."""
    *lower, highest = sorted({value for prior in market.priors for value, _ in prior.atoms})
    ceiling = 2 * highest - lower[-1] if lower else highest + 1
    return [_measured_from(_origin(domain), market, groups, False), _measured_from(ceiling, market, groups, True)]


def _measured_from(origin: Number, market: Market, groups: Groups, is_mirrored: bool) -> LogMarket:
    """A type at the origin has no logarithm, and is put just beside it."""
    blank, most = LogMarket(market.graph, groups, (), is_mirrored), 10**MAX_DECADES
    distances = [[float(min(max(t - origin, origin - t), most)) for t, _ in prior.atoms] for prior in market.priors]
    least = min((d for own in distances for d in own if d > 1 / most), default=1.0) / 10**6
    priors = []
    for agent, (prior, own) in enumerate(zip(market.priors, distances)):
        order = slice(None, None, 1 if market.graph.is_buyer(agent) else -1)
        logarithms = np.log(np.maximum(own, least))[order]
        chances = np.array([max(float(chance), RAREST) for _, chance in prior.atoms])[order]
        steps = np.maximum(np.abs(np.diff(logarithms)), 1e-9)
        priors.append(LogPrior(logarithms[0], steps, -np.diff(np.log(np.cumsum(chances[::-1])[::-1])) / steps))
    return blank._replace(priors=tuple(priors))


def draw_log_market(graph: Graph, groups: Groups, profiles: int, chance: Random) -> LogMarket:
    """Draw plain power laws over one range. Up to three agents share the profiles, and the rest are certain."""
    span = chance.triangular(1, MAX_DECADES, MAX_DECADES) * math.log(10)
    buyer, seller = chance.choice(graph.edges)
    chosen = {buyer, graph.buyers + seller, chance.choice(graph.agents)}
    if profiles < FEW_PROFILES and chance.random() < 1 / 2:  # then only one agent can have many types
        chosen = {chance.choice(sorted(chosen))}
    uncertain = {agent for agents in groups if chosen.intersection(agents) for agent in agents}
    most = max(2, min(MAX_TYPES, int(profiles ** (1 / len(uncertain)))))
    blank = LogMarket(graph, groups, (), is_mirrored=chance.random() < 1 / 3)
    priors = []
    for agent in graph.agents:
        count = most - 1 if agent in uncertain else 0
        start = chance.uniform(0, span) if not count else 0 if blank.direction(agent) > 0 else span
        slope = math.exp(chance.uniform(-3, 1))
        priors.append(LogPrior(start, np.full(count, span / max(count, 1)), np.full(count, slope)))
    return blank._replace(priors=tuple(priors))


def nudge(market: LogMarket, chance: Random, stride: float, is_broad: bool) -> LogMarket:
    """Give one agent's prior changed, by an amount that is as often tiny as large. `stride` multiplies it.

    A broad change treats all her types alike, so that a plain power law stays one.
    """
    firsts = [first for first, *_ in market.groups]
    [agent] = chance.choices(firsts, [min(len(market.priors[first].steps) + 1, 5) for first in firsts])
    size = stride * 10 ** chance.uniform(-2, 0)
    priors = list(market.priors)
    if chance.random() < 0.05:  # the whole market spread out, or drawn together
        factor = math.exp(size / 2)
        return market._replace(priors=tuple(LogPrior(s * factor, steps * factor, k) for s, steps, k in priors))
    if not is_broad and chance.random() < 0.15:
        priors[agent] = _resized(priors[agent], market.direction(agent), chance)
    else:
        priors[agent] = _bent(priors[agent], market.direction(agent), size, is_broad, chance)
    return market._replace(priors=tuple(priors))


def _bent(prior: LogPrior, direction: int, size: float, is_broad: bool, chance: Random) -> LogPrior:
    start, steps, slopes = prior
    count, move = len(steps), chance.randrange(8)
    if not count or move == 0:
        return prior._replace(start=start + 2 * size)
    # A change to every step, to those near one, or in ripples. The ends matter most.
    centre = chance.choice([0, count - 1, count - 1, chance.randrange(count), chance.randrange(count)])
    width = math.inf if is_broad else chance.choice([math.inf, count ** chance.random(), count ** chance.random(), 0.1])
    offsets = np.arange(count) - centre
    is_ripple = not is_broad and chance.random() < 0.3
    shape = np.cos(2 * np.pi * offsets / chance.uniform(2, 20)) if is_ripple else np.exp(-((offsets / width) ** 2))
    factors = np.exp(size * shape)
    if move <= 4:
        return prior._replace(slopes=slopes * factors)
    shift = direction * (steps * (factors - 1)).sum() if move == 5 else 0  # so that the keenest type stays
    return LogPrior(start - shift, steps * factors, slopes / factors if move == 6 else slopes)


def _resized(prior: LogPrior, direction: int, chance: Random) -> LogPrior:
    """Give the prior a type more, or one fewer."""
    start, steps, slopes = prior
    if not len(steps):
        return LogPrior(start, np.array([chance.expovariate(1)]), np.array([math.exp(chance.uniform(-3, 2))]))
    place = chance.randrange(len(steps))
    match chance.randrange(4):
        case 0 if len(steps) + 1 < MAX_TYPES:
            halved = np.where(np.arange(len(steps)) == place, steps / 2, steps)
            return LogPrior(start, np.insert(halved, place, halved[place]), np.insert(slopes, place, slopes[place]))
        case 1 if len(steps) + 1 < MAX_TYPES:
            return LogPrior(start, np.append(steps, steps[-1]), np.append(slopes, slopes[-1]))
        case _:
            return without_type(prior, direction, chance.randrange(len(steps) + 1))


def without_type(prior: LogPrior, direction: int, place: int) -> LogPrior:
    """The other types stay where they are, and as likely to be reached."""
    start, steps, slopes = prior
    heights, falls = (np.delete(np.cumsum([0, *column]), place) for column in (steps, steps * slopes))
    merged = np.maximum(np.diff(heights), 1e-9)
    return LogPrior(start + direction * heights[0], merged, np.diff(falls) / merged)
