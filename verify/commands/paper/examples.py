"""The paper's worked examples, each decided by an exact calculation."""

from typing import NamedTuple

from mechanisms.files.market_file import load_market
from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Market
from mechanisms.model.matching import first_best
from mechanisms.running import expected_gains
from properties.statements.parts import Drop, Limit, Shortfall
from verify import budgets
from verify.loading.finding import find_mechanism
from verify.refuters.exactly import exact_averages
from verify.results.decisions import Priors, Verdict

Example = Drop | Shortfall | Limit


class Calculation(NamedTuple):
    """It is the verdict on one of the paper's examples, with the figures that decide it as its scope."""

    verdict: Verdict
    subject: str
    scope: str
    priors: Priors = "unused"


def calculate(example: Example, max_agents: int) -> Calculation:
    if isinstance(example, Shortfall):
        return _shortfall(example, min(max_agents - 1, budgets.MOST_PAIRS_OF_AN_EXAMPLE))
    return _drop(example) if isinstance(example, Drop) else _limit(example)


def _drop(drop: Drop) -> Calculation:
    market = load_market(drop.market)
    with exact_averages(find_mechanism(drop.mechanism).item, market) as averages:
        before, after = (
            averages.interim(market.graph.agent(drop.agent), ratio(report)).chance for report in drop.reports
        )
    return Calculation("proved" if before > after else "refuted", drop.mechanism, f"exactly {before} against {after}")


def _uniform_market(size: int) -> Market:
    return load_market({"buyers": ["uniform(0, 1)"] * size, "sellers": ["uniform(0, 1)"] * size})


def _shortfall(shortfall: Shortfall, largest: int) -> Calculation:
    shares, holds = [], True
    for n in range(1, largest + 1):
        with exact_averages(find_mechanism(shortfall.mechanism).item, _uniform_market(n)) as averages:
            shares.append(averages.expected("gains") / averages.first_best())
            holds &= averages.first_best() == ratio(n * n, 4 * n + 2) and shares[-1] <= shortfall.share
    scope = f"exactly {', '.join(map(str, shares))} for n = 1 to {largest}"
    return Calculation("holds" if holds else "refuted", shortfall.mechanism, scope)


def _limit(limit: Limit) -> Calculation:
    n = limit.size
    types: list[Number] = [ratio(rank, n + 1) for rank in range(1, n + 1)]
    achieved = expected_gains(find_mechanism(limit.mechanism).item, types, types, _uniform_market(n))
    share = achieved / first_best(types, types).gains
    holds = abs(share - limit.share) <= ratio(1, n)
    scope = f"{float(share):.4f} of first-best on evenly spaced types, for n = {n}"
    return Calculation("holds" if holds else "refuted", limit.mechanism, scope)
