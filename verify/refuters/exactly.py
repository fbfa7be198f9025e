"""Exact averages in one market, by whichever engine suits it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.market import Market
from properties.averages import Averages
from verify import budgets
from verify.results.signals import CodeFails
from verify.tester.runs import Broken, Runs, describe


def is_enumerable(market: Market) -> bool:
    return market.is_finite and math.prod(len(prior.atoms) for prior in market.priors) <= budgets.PROFILES_ENUMERATED


def require_exact(market: Market) -> None:
    if not is_enumerable(market) and len(market.priors) > budgets.AGENTS_INTEGRATED:
        limits = f"{budgets.AGENTS_INTEGRATED} agents, or {budgets.PROFILES_ENUMERATED:,} profiles of finite priors"
        raise InputError(
            f"a market of {len(market.priors)} agents is too large to be exact: the limit is {limits}. "
            "`verify compare --samples 1000` gives estimates."
        )


def require_comparable(mechanism: Mechanism, market: Market) -> None:
    """Require that the market's priors say all that the mechanism needs to know."""
    mechanism.require_suited_to(market)
    if mechanism.markets == "orders":
        raise InputError(f"{mechanism.name} is for orders, and priors say nothing of sizes. Try `verify run --orders`.")
    if mechanism.domain.ranges:
        raise InputError(f"{mechanism.name} has a range for {mechanism.domain.ranges[0].name}. Give it one value.")


@contextmanager
def naming_failures(mechanism: Mechanism, market: Market) -> Iterator[None]:
    try:
        yield
    except Broken as error:
        raise InputError(
            f"{mechanism.name} fails on {describe(market, error.profile)}: {error}. Mend it first."
        ) from None
    except CodeFails as error:
        raise InputError(f"{error}. Mend it first.") from None


@contextmanager
def exact_averages(mechanism: Mechanism, market: Market) -> Iterator[Averages]:
    require_comparable(mechanism, market)
    require_exact(market)
    if is_enumerable(market):
        from verify.refuters.grid.means import TracedRuns

        runs = TracedRuns(mechanism, market)
        with naming_failures(mechanism, market):
            yield runs
        runs.confirm_function()
    else:
        from verify.trusted.encodings.integration.integrals import Integrals

        with naming_failures(mechanism, market):
            yield Integrals(mechanism.on_exact_numbers(), market)


def averages_of(runs: Runs) -> Averages:
    """Average by plain runs where the priors allow it, and otherwise integrate over the confirmed paths."""
    if runs.market.is_finite:
        return runs
    from verify.trusted.encodings.integration.integrals import Integrals

    return Integrals(runs.mechanism.on_exact_numbers(), runs.market)
