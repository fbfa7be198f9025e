"""The page of `verify ratio`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from properties.curves import Curve
from verify.reports.html import pictures
from verify.reports.html.embedding import image
from verify.reports.html.markets import market_file
from verify.reports.html.pages import _case, _page
from verify.reports.tables import element, table

if TYPE_CHECKING:
    from verify.reports.ratio import RatioReport


def ratio_page(report: RatioReport, curve: Curve | None) -> str:
    worst = None if report.worst is None else float(report.worst)
    parts = [image(partial(_range_figure, float(report.proved), worst), "Where the true constant lies")]
    parts.append(table([["", "ratio", "where"], *report._rows()]))
    if report.note:
        parts.append(element("p", report.note))
    if report.rests_on:
        parts.append(table([["the proof rests on"], *([fact] for fact in report.rests_on)]))
    if (found := report.counterexample) and curve:
        parts += [element("h2", "The worst market found"), *_case(found, curve, None)]
        parts += [market_file(found.witness.market)] if found.witness.market.has_priors else []
    return _page(report._title, parts)


def _range_figure(proved: float, worst: float | None) -> Figure:
    """A line of shares: those that are proved, those that are open, and those that are refuted."""
    end = max(1, 1.1 * proved, 1.1 * (worst or 0))
    refuted_from = end if worst is None else max(worst, proved)
    figure = Figure(figsize=(8, 1.5), layout="constrained")
    axes = figure.subplots()
    spans = [(0, proved, pictures.GREEN), (proved, refuted_from, "#cbd2d9"), (refuted_from, end, pictures.RED)]
    for (start, stop, colour), label in zip(spans, ("proved", "open", "refuted")):
        axes.barh(0, stop - start, left=start, color=colour, label=label)
    axes.set(xlim=(0, end), yticks=[], xlabel="share of the benchmark")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
