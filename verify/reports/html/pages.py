"""The pages. Every piece of text is escaped, and pictures are embedded as images, so nothing can run."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from matplotlib import rc_context
from matplotlib.figure import Figure

from mechanisms.core.exact import is_finite
from properties.shapes import Position
from verify.reports.html import pictures
from verify.reports.tables import element, escaped, table, verdict_rows
from verify.reports.text import explain, tally
from verify.results.curves import Curve, reports_around
from verify.results.layout import printable
from verify.results.result import Result
from verify.results.witness import Witness

if TYPE_CHECKING:
    from verify.reports.comparison import ComparisonReport
    from verify.reports.interim import InterimReport

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2.2rem }
.wide { overflow-x: auto; margin: 1rem 0 } table { border-collapse: collapse }
th, td { text-align: left; vertical-align: top; padding: .3rem 1.4rem .3rem 0; border-bottom: 1px solid #e4e7eb }
pre { background: #f5f7fa; padding: 1rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: .85rem }
img { max-width: 100% }
.proved, .holds, .unknown, .refuted { font-weight: 600 }
.proved { color: #1a7f4b } .holds { color: #0e7490 } .unknown { color: #a15c07 } .refuted { color: #c62828 }
"""


def check_page(results: Sequence[Result], curves: Sequence[Curve]) -> str:
    parts = [element("p", tally([result.verdict for result in results])), table(verdict_rows(results))]
    for result, curve in zip(results, curves):
        if result.counterexample:
            heading = element("h2", f"{result.mechanism} fails {result.property}")
            picture = _image(
                partial(counterexample_figure, result.counterexample.witness, curve), result.counterexample.headline
            )
            parts += [heading, picture, element("pre", explain(result))]
    return _page(f"Verdicts for {', '.join(dict.fromkeys(result.mechanism for result in results))}", parts)


def interim_page(report: InterimReport) -> str:
    rule = report._rule
    ends = [end for piece in rule.pieces for end in (piece.low, piece.high) if is_finite(end)]
    reports = reports_around([*ends, rule.market.priors[rule.agent].highest, *(p.report for p in rule.positions)])
    curve = [Position(rule.sign > 0, r, *piece.at(r)) for r in reports for piece in rule.pieces if r in piece]
    picture = _image(lambda: pictures.rule_figure(rule.name, curve, rule.positions), f"{rule.name}'s interim rule")
    return _page(report._title, [picture, *map(table, report._tables())])


def compare_page(report: ComparisonReport) -> str:
    rows = report._comparison.rows()

    def draw() -> Figure:
        bars = [(printable(name), gains.value, float(gains.margin or 0)) for name, gains, _ in rows]
        return pictures.bars_figure(bars, len(rows) - len(report.mechanisms))

    picture = _image(draw, "Expected gains from trade")
    return _page("Mechanisms beside the benchmarks", [element("p", report._method), picture, table(report._table())])


def counterexample_figure(witness: Witness, curve: Curve) -> Figure:
    if witness.profile:
        captions = [
            f"{'bids' if witness.market.graph.is_buyer(a) else 'asks'} {r}" for a, r in enumerate(witness.profile)
        ]
    else:
        captions = [
            ", ".join(str(t) for t, _ in p.atoms[:6]) or f"[{p.lowest}, {p.highest}]" for p in witness.market.priors
        ]
    marks = list(map(pictures.Mark, ("truth", "lie"), (pictures.GREEN, pictures.RED), curve.marked))
    return pictures.counterexample_figure(
        witness.market.graph, captions, set(curve.traded), curve.agent, curve.positions, marks
    )


def _image(draw: Callable[[], Figure], description: str) -> str:
    picture = io.BytesIO()
    try:
        with rc_context({"svg.hashsalt": "marketproof"}):
            draw().savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    except OverflowError:
        return element("p", "The numbers are too large to draw.")
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{escaped(description)}" src="data:image/svg+xml;base64,{data}">'


def _page(title: str, parts: Sequence[str]) -> str:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width">{element("title", title)}'
    body = "\n".join([element("h1", title), *parts])
    return (
        f'<!doctype html>\n<html lang="en">\n<head>{head}<style>{_STYLE}</style></head>\n'
        f"<body>\n{body}\n</body>\n</html>\n"
    )
