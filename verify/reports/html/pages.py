"""The pages. Every piece of text is escaped, and pictures are embedded as images, so nothing can run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mechanisms.model.exact import is_finite
from mechanisms.model.market import Market
from mechanisms.model.priors import Prior
from properties.shapes import Position
from verify.reports.html import pictures
from verify.reports.html.embedding import folded, image
from verify.reports.html.markets import large_priors, market_file, market_section
from verify.reports.tables import element, table, verdict_rows
from verify.reports.text import command, tally
from verify.results.counterexample import Counterexample
from verify.results.curves import Curve, reports_around
from verify.results.layout import count, printable
from verify.results.result import Result
from verify.results.witness import Witness

if TYPE_CHECKING:
    from verify.reports.comparison import ComparisonReport
    from verify.reports.interim import InterimReport

MAX_COMMAND_SHOWN = 600
MAX_CAPTION = 24
MAX_AGENTS_DRAWN = 16

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2.2rem }
.wide { overflow-x: auto; margin: 1rem 0 } table { border-collapse: collapse }
td:has(+ .proved, + .holds, + .unknown, + .refuted) { white-space: nowrap }
th, td { text-align: left; vertical-align: top; padding: .3rem 1.4rem .3rem 0; border-bottom: 1px solid #e4e7eb }
pre { background: #f5f7fa; padding: 1rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: .85rem }
img { max-width: 100% } summary { cursor: pointer; color: #2563a8 }
.proved, .holds, .unknown, .refuted { font-weight: 600 }
.proved { color: #1a7f4b } .holds { color: #0e7490 } .unknown { color: #a15c07 } .refuted { color: #c62828 }
"""


def check_page(results: Sequence[Result], curves: Sequence[Curve], market: Market | None = None) -> str:
    """`market` is the one that was checked, if only one was."""
    parts = [element("p", tally([result.verdict for result in results])), table(verdict_rows(results))]
    if trusted := list(dict.fromkeys(fact for result in results for fact in result.rests_on)):
        parts.append(table([["the proofs rest on"], *([fact] for fact in trusted)]))
    parts += market_section(market) if market else []
    for result, curve in zip(results, curves):
        if found := result.counterexample:
            parts += [element("h2", f"{result.mechanism} fails {result.property}"), *_case(found, curve, market)]
            line = command(result)
            is_short = len(line) <= MAX_COMMAND_SHOWN
            parts.append(element("pre", f"Reproduce: {line}") if is_short else folded("Reproduce", line))
        elif worst := result._worst:
            heading = f"The lowest ratio found for {result.mechanism}, which does not refute {result.property}"
            parts += [element("h2", heading), *_case(worst, curve, market)]
            parts += [market_file(worst.witness.market)] if worst.witness.market.has_priors else []
    return _page(f"Verdicts for {', '.join(dict.fromkeys(result.mechanism for result in results))}", parts)


def _case(found: Counterexample, curve: Curve, stated: Market | None) -> list[str]:
    market = found.witness.market
    parts = [element("pre", str(found))]
    has_picture = found.witness.profile or curve.positions or not market.graph.is_complete
    if has_picture and len(market.graph.agents) <= MAX_AGENTS_DRAWN:
        parts.append(image(partial(counterexample_figure, found.witness, curve), found.headline))
    return parts if market == stated else [*parts, *large_priors(market)]


def interim_page(report: InterimReport) -> str:
    rule = report._rule
    ends = [end for piece in rule.pieces for end in (piece.low, piece.high) if is_finite(end)]
    reports = reports_around([*ends, rule.market.priors[rule.agent].highest, *(p.report for p in rule.positions)])
    curve = [Position(rule.sign > 0, r, *piece.at(r)) for r in reports for piece in rule.pieces if r in piece]
    picture = image(lambda: pictures.rule_figure(rule.name, curve, rule.positions), f"{rule.name}'s interim rule")
    tables = [element("h2", "The rule"), *map(table, report._tables())]
    return _page(report._title, [picture, *market_section(rule.market), *tables])


def compare_page(report: ComparisonReport) -> str:
    rows = report._comparison.rows()

    def draw() -> Figure:
        bars = [(printable(name), gains.value, float(gains.margin or 0) * report.estimate) for name, gains, _ in rows]
        return pictures.bars_figure(bars, len(rows) - len(report.mechanisms))

    picture = image(draw, "Expected gains from trade")
    parts = [element("p", report._method), picture, table(report._table()), *market_section(report._comparison.market)]
    return _page("Mechanisms beside the benchmarks", parts)


def counterexample_figure(witness: Witness, curve: Curve) -> Figure:
    sizes = witness.market.scenario.sizes
    if witness.profile:
        captions = [
            f"{'bids' if witness.market.graph.is_buyer(a) else 'asks'} {r}" + (f" for {sizes[a]}" if sizes else "")
            for a, r in enumerate(witness.profile)
        ]
    else:
        captions = [_caption(prior) for prior in witness.market.priors]
    marks = list(map(pictures.Mark, ("truth", "lie"), (pictures.GREEN, pictures.RED), curve.marked))
    return pictures.counterexample_figure(
        witness.market.graph, captions, set(curve.traded), curve.agent, curve.positions, marks, bool(sizes)
    )


def _caption(prior: Prior) -> str:
    listed = ", ".join(str(value) for value, _ in prior.atoms) or f"[{prior.lowest}, {prior.highest}]"
    return listed if len(listed) <= MAX_CAPTION else count(len(prior.atoms), "type") if prior.atoms else "uniform"


def _page(title: str, parts: Sequence[str]) -> str:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width">{element("title", title)}'
    body = "\n".join([element("h1", title), *parts])
    return (
        f'<!doctype html>\n<html lang="en">\n<head>{head}<style>{_STYLE}</style></head>\n'
        f"<body>\n{body}\n</body>\n</html>\n"
    )
