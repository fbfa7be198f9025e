"""The pages. Every piece of text is escaped, and pictures are embedded as images, so nothing can run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mechanisms.model.exact import is_finite
from mechanisms.model.market import Market
from properties.curves import Curve, reports_around
from properties.shapes import Position
from verify.reports.html import pictures
from verify.reports.html.embedding import folded, image
from verify.reports.html.markets import large_priors, market_file, market_section
from verify.reports.tables import element, table, verdict_rows
from verify.reports.text import command, tally
from verify.results.counterexample import Counterexample, describe_market
from verify.results.layout import printable
from verify.results.result import Result

if TYPE_CHECKING:
    from verify.reports.comparison import ComparisonReport
    from verify.reports.interim import InterimReport
    from verify.reports.ratio import RatioReport

MAX_COMMAND_SHOWN = 600
MAX_AGENTS_DRAWN = 16

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2.2rem }
.wide { overflow-x: auto; margin: 1rem 0 } table { border-collapse: collapse }
td:has(+ .proved, + .holds, + .unknown, + .refuted) { white-space: nowrap }
th, td { text-align: left; vertical-align: top; padding: .3rem 1.4rem .3rem 0; border-bottom: 1px solid #e4e7eb }
pre { background: #f5f7fa; padding: 1rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: .85rem }
img { max-width: 100% } figure { margin: 1.5rem 0 } summary { cursor: pointer; color: #2563a8 }
.proved, .holds, .unknown, .refuted { font-weight: 600 }
.proved { color: #1a7f4b } .holds { color: #0e7490 } .unknown { color: #a15c07 } .refuted { color: #c62828 }
"""


def check_page(results: Sequence[Result], curves: Sequence[Curve], market: Market | None = None) -> str:
    """Show the pictures, the verdicts, and then each case in full. `market` is given if only one was checked."""
    cases = [(result, found) for result in results if (found := result.counterexample or result.worst)]
    parts = [element("p", tally([result.verdict for result in results]))]
    for result, curve in zip(results, curves):
        parts += _picture(result, curve)
    parts.append(table(verdict_rows(results)))
    if trusted := list(dict.fromkeys(fact for result in results for fact in result.rests_on)):
        parts.append(table([["the proofs rest on"], *([fact] for fact in trusted)]))
    parts += market_section(market) if market else []
    stated = {_in_words(market): "The market"} if market else {}
    for result, found in cases:
        parts += _in_full(result, found, stated)
    return _page(f"Verdicts for {', '.join(dict.fromkeys(result.mechanism for result in results))}", parts)


def _heading(result: Result) -> str:
    if result.counterexample:
        return f"{result.mechanism} fails {result.property}"
    return f"The lowest ratio found for {result.mechanism}, which does not refute {result.property}"


def _in_words(market: Market) -> str:
    return "\n".join(describe_market(market))


def _picture(result: Result, curve: Curve) -> list[str]:
    found = result.counterexample or result.worst
    if found is None:
        return []
    claim = result._claim.item
    is_of_chances = bool(claim.source) and claim.name in ("monotone", "interim-monotone")
    caption = element("figcaption", f"{_heading(result)}. {found.headline}")
    return [f"<figure>{picture}{caption}</figure>" for picture in _drawn(found, curve, is_of_chances)]


def _drawn(found: Counterexample, curve: Curve, is_of_chances: bool = False) -> list[str]:
    """Give its picture, if there is something to see and not too much."""
    graph = found.witness.market.graph
    has_picture = found.witness.profile or curve.positions or not graph.is_complete
    if not has_picture or len(graph.agents) > MAX_AGENTS_DRAWN:
        return []
    return [image(partial(pictures.counterexample_figure, found.witness, curve, is_of_chances), found.headline)]


def _in_full(result: Result, found: Counterexample, stated: dict[str, str]) -> list[str]:
    """`stated` has each market that the page has described so far, with the heading that it stands under."""
    market, text, more = found.witness.market, str(found), list[str]()
    words = _in_words(market)
    if words in stated and (market.has_priors or not market.graph.is_complete):
        text = text.replace(words, f"Market: as under '{stated[words]}'", 1)
    else:
        stated[words] = _heading(result)
        more += large_priors(market)
        more += [market_file(market)] if market.has_priors and not result.counterexample else []
    if result.counterexample:
        line = command(result)
        is_short = len(line) <= MAX_COMMAND_SHOWN and "--market '{" not in line  # or it spells the market out again
        more.append(element("pre", f"Reproduce: {line}") if is_short else folded("Reproduce", line))
    return [element("h2", _heading(result)), element("pre", text), *more]


def interim_page(report: InterimReport) -> str:
    rule = report._rule
    ends = [end for piece in rule.pieces for end in (piece.low, piece.high) if is_finite(end)]
    reports = reports_around([*ends, rule.market.priors[rule.agent].highest, *(p.report for p in rule.positions)])
    curve = [Position(rule.sign > 0, r, *piece.at(r)) for r in reports for piece in rule.pieces if r in piece]
    draw = partial(pictures.rule_figure, rule.name, curve, rule.positions, report._falls)
    remarks = [element("p", remark) for remark in report._remarks()]
    tables = [element("h2", "The rule"), *map(table, report._tables())]
    return _page(
        report._title, [image(draw, f"{rule.name}'s interim rule"), *remarks, *tables, *market_section(rule.market)]
    )


def compare_page(report: ComparisonReport) -> str:
    rows = report._comparison.rows()

    def draw() -> Figure:
        bars = [
            (printable(name), gains.value, float(gains.margin or 0) if report.estimate else 0)
            for name, gains, *_ in rows
        ]
        return pictures.bars_figure(bars, len(rows) - len(report.mechanisms))

    picture = image(draw, "Expected gains from trade")
    parts = [picture, table(report._table()), element("p", report._method), *market_section(report._comparison.market)]
    return _page("Mechanisms beside the benchmarks", parts)


def ratio_page(report: RatioReport, curve: Curve | None) -> str:
    worst = None if report.worst is None else float(report.worst)
    parts = [image(partial(pictures.range_figure, float(report.proved), worst), "Where the true constant lies")]
    parts.append(table([["", "ratio", "where"], *report._rows()]))
    if report.note:
        parts.append(element("p", report.note))
    if report.rests_on:
        parts.append(table([["the proof rests on"], *([fact] for fact in report.rests_on)]))
    if (found := report.counterexample) and curve:
        parts += [element("h2", "The worst market found"), *_drawn(found, curve), element("pre", str(found))]
        parts += large_priors(found.witness.market)
        parts += [market_file(found.witness.market)] if found.witness.market.has_priors else []
    return _page(report._title, parts)


def _page(title: str, parts: Sequence[str]) -> str:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width">{element("title", title)}'
    body = "\n".join([element("h1", title), *parts])
    return (
        f'<!doctype html>\n<html lang="en">\n<head>{head}<style>{_STYLE}</style></head>\n'
        f"<body>\n{body}\n</body>\n</html>\n"
    )
