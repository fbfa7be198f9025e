"""Questions about one market, from Python. The command line calls the same code.

Each raises `Stopped` if it has no answer. Analysis is imported on demand, because sympy is slow to load.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from mechanisms.files.market_file import MarketSource, load_market
from mechanisms.model.definition import Rule
from mechanisms.model.domain import Domain
from mechanisms.model.errors import InputError, at_least, brief
from mechanisms.model.exact import Number
from mechanisms.running import read_reports
from properties.curves import Formulas
from verify.checking.scope import read_assumption
from verify.loading.finding import find_mechanism, find_mechanisms, find_property
from verify.workers.choice import all_computed, computed, require_limits, side_by_side
from verify.workers.deadline import Stopped, time_limit

if TYPE_CHECKING:
    from collections.abc import Sequence

    from mechanisms.model.definition import Mechanism
    from mechanisms.model.market import Market
    from verify.reports.comparison import ComparisonReport
    from verify.reports.existence import ExistenceReport
    from verify.reports.growth import GrowthReport
    from verify.reports.interim import InterimReport
    from verify.results.result import Named

Assumed = str | Rule | Sequence[str | Rule] | None


def compare(
    *mechanisms: str | Rule,
    market: MarketSource,
    samples: int | None = None,
    seed: int = 0,
    timeout: float | None = None,
    assume: Assumed = None,
    jobs: int | None = None,
    copies: str | Sequence[int] | None = None,
) -> ComparisonReport | GrowthReport:
    """Work out expected gains and takings, beside the benchmarks. The options are those of `verify compare`."""
    from verify.commands.compare.copies import read_copies, repeated
    from verify.reports.growth import GrowthReport

    if not mechanisms:
        raise InputError('`compare` needs mechanisms. Name each, as in compare("vcg", "hybrid", market=...).')
    named = find_mechanisms(mechanisms)
    loaded = load_market(market, signed=all(one.item.domain.low < 0 for one in named))
    at_least("seed", seed, 0)
    if assume and not (assumption := read_assumption(assume)).admits(loaded):
        raise InputError(f"this market does not meet --assume {assumption.label}. Give one that does, or leave it out.")
    if copies is None:
        return _compared(named, loaded, samples, seed, timeout, jobs)
    counts = read_copies(copies, loaded)
    with time_limit(timeout):
        return GrowthReport({k: _compared(named, repeated(loaded, k), samples, seed, timeout, jobs) for k in counts})


def _compared(
    named: Sequence[Named[Mechanism]],
    loaded: Market,
    samples: int | None,
    seed: int,
    timeout: float | None,
    jobs: int | None,
) -> ComparisonReport:
    from verify.commands.compare.comparing import Comparison, exact_rows, of_rows, sampled_rows
    from verify.reports.comparison import ComparisonReport

    if samples is not None:
        estimates = sampled_rows(named, loaded, samples, seed)
        first, *others = all_computed(estimates, timeout, jobs=jobs)
        return ComparisonReport(Comparison(loaded, first.gains, None, others, samples, seed))
    rows = exact_rows(named, loaded)
    finished, obstacle = side_by_side([compute for _, compute in rows], timeout, jobs=jobs)
    advice = "Try `--samples 1000`, which gives estimates"
    if 0 not in finished:  # every other row is shown as a share of this one
        raise Stopped(f"{obstacle}. {advice}")
    missing = [name for position, (name, _) in enumerate(rows) if position not in finished]
    note = f"{obstacle}. Not finished: {', '.join(missing)}. {advice}." if missing else None
    return ComparisonReport(of_rows(loaded, *(finished[position] for position in sorted(finished))), note)


def interim(
    mechanism: str | Rule,
    *,
    market: MarketSource,
    agent: str,
    at: object = None,
    timeout: float | None = None,
    jobs: int | None = None,
) -> InterimReport:
    """Give an agent's chance of trading and expected payment by her report, with the options of `verify interim`."""
    return ask_interim(mechanism, market, agent, at, timeout, formulas="always" if at is None else "never", jobs=jobs)


def exists(*properties: str, market: MarketSource, timeout: float | None = None) -> ExistenceReport:
    """Build a mechanism with these properties, or prove that there is none, with the options of `verify exists`."""
    from verify.commands.exists.existence import decide
    from verify.reports.existence import ExistenceReport

    if not properties:
        raise InputError(
            '`exists` needs properties. Name each with -p, or as in exists("bic", "efficient", market=...).'
        )
    claims = [find_property(name).item for position, name in enumerate(properties) if name not in properties[:position]]
    loaded = load_market(market)
    return ExistenceReport(computed(lambda: decide(claims, loaded), timeout))


def ask_interim(
    mechanism: str | Rule,
    market: MarketSource,
    agent: str,
    at: object,
    timeout: float | None,
    *,
    formulas: Formulas,
    jobs: int | None = None,
) -> InterimReport:
    from verify.commands.interim.rule import interim_parts, of_parts
    from verify.reports.interim import InterimReport

    named = find_mechanism(mechanism)
    loaded = load_market(market, signed=named.item.domain.low < 0)
    if not isinstance(agent, str):
        raise InputError(f'agent={brief(agent)} is not a name. Write one like "b1" or "s2".')
    who, reports = loaded.graph.agent(agent), [] if at is None else listed_reports("--at", at, named.item.domain)
    require_limits(timeout, jobs)
    # Each part traces the mechanism again, so the reports are shared out only on request.
    parts = interim_parts(named.label, named.item, loaded, who, reports, formulas, jobs or 1)
    return InterimReport(of_parts(all_computed(parts, timeout, jobs=jobs)))


def listed_reports(option: str, given: object, domain: Domain) -> list[Number]:
    """Read reports from text such as "3,1", a list, or one number."""
    if isinstance(given, str):
        given = given.strip().rstrip(",").split(",") if given.strip() else []
    return read_reports(option, given if isinstance(given, Iterable) else [given], domain)
