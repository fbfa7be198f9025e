"""The pictures. They take plain numbers, and run no mechanism."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

from matplotlib.figure import Figure

from mechanisms.model.exact import Number
from properties.curves import Curve
from properties.shapes import Position
from verify.results.layout import count, readable
from verify.results.witness import Witness

INK, GREY, BLUE, GREEN, RED = "#1f2933", "#b8c0c8", "#2563a8", "#1a7f4b", "#c62828"
WIDE_RANGE = 1000  # past this ratio of largest to least, prices are drawn on log-log axes
MAX_DOTS = 40
MAX_CAPTION = 24


Height = Callable[[Position], Number]


def _style(axes: Any, title: str, across: str) -> None:
    axes.set_title(title, loc="left", fontsize=10.5, color=INK, parse_math=False)
    axes.set_xlabel(across, color=INK, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#edf0f2")
    axes.set_axisbelow(True)


def _caption(witness: Witness, agent: int) -> str:
    market = witness.market
    if witness.profile:
        size = f" for {market.sizes[agent]}" if market.scenario.sizes else ""
        return f"{'bids' if market.graph.is_buyer(agent) else 'asks'} {witness.profile[agent]}{size}"
    prior = market.priors[agent]
    listed = ", ".join(str(value) for value, _ in prior.atoms) or f"[{prior.lowest}, {prior.highest}]"
    return listed if len(listed) <= MAX_CAPTION else count(len(prior.atoms), "type") if prior.atoms else "uniform"


def draw_graph(axes: Any, witness: Witness, agent: int | None, traded: frozenset[tuple[int, int]]) -> None:
    graph = witness.market.graph
    spots = [(x, (size - 1) / 2 - k) for x, size in enumerate((graph.buyers, graph.sellers)) for k in range(size)]
    for i, j in graph.edges:
        colour, width = (BLUE, 3) if (i, j) in traded else (GREY, 1.5)
        axes.plot(*zip(spots[i], spots[graph.buyers + j]), color=colour, linewidth=width, zorder=1)
    for index, (x, y) in enumerate(spots):
        axes.scatter(x, y, s=620, color=RED if index == agent else INK, zorder=2)
        axes.text(x, y, graph.name(index), color="white", ha="center", va="center", zorder=3)
        caption = _caption(witness, index)
        axes.annotate(caption, (x, y), (0, -18), textcoords="offset points", ha="center", va="top", fontsize=8.5)
    height = max(graph.buyers, graph.sellers) / 2 + 0.15
    axes.set(xlim=(-0.5, 1.5), ylim=(-height, height))
    axes.set_title("Trade graph" + (", trades in blue" if traded else ""), loc="left", fontsize=10.5, color=INK)
    axes.axis("off")


def draw_curve(axes: Any, title: str, across: str, points: Sequence[tuple[Number, Number]]) -> None:
    """Join close points, and leave jumps open. A point that stands alone is a dot."""
    xs, ys = [float(x) for x, _ in points], [float(y) for _, y in points]
    jump = (max(ys) - min(ys)) / 25
    cuts = [0, *(k for k in range(1, len(ys)) if abs(ys[k] - ys[k - 1]) > jump), len(ys)]
    for start, stop in pairwise(cuts):
        marker = "o" if stop - start == 1 else ""
        axes.plot(xs[start:stop], ys[start:stop], color=BLUE, linewidth=2, marker=marker, markersize=3.5)
    axes.margins(x=0.04, y=0.2)
    _style(axes, title, across)


def counterexample_figure(witness: Witness, curve: Curve, is_of_chances: bool = False) -> Figure:
    """Draw the graph, and an agent's chance and utility by her report. Monotonicity is of the chance alone."""
    widths = [1] if not curve.positions else [3, 8] if is_of_chances else [3, 4, 4]
    figure = Figure(figsize=(10.5 if curve.positions else 3.8, 3.3), layout="constrained")
    panels: Any = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    draw_graph(panels[0], witness, curve.agent, curve.traded)
    if not curve.positions or curve.agent is None:
        return figure
    who, truth = witness.market.graph.name(curve.agent), curve.marked[0]
    trading = "units traded" if witness.market.scenario.sizes else "chance of trading"
    kind = "value" if truth.is_buyer else "cost"
    heights: dict[str, Height] = {
        f"{who}'s {trading}": lambda position: position.chance,
        f"{who}'s utility when her {kind} is {truth.report}": lambda position: position.utility(truth.value),
    }
    names = ("report", "better report") if is_of_chances else ("truth", "lie")
    for axes, (title, height) in zip(panels[1:], heights.items()):
        draw_curve(
            axes, title, f"{who}'s report", [(position.report, height(position)) for position in curve.positions]
        )
        axes.axhline(float(height(truth)), color=GREY, linestyle="--", linewidth=1, zorder=0)
        for name, colour, position in zip(names, (GREEN, RED), curve.marked):
            label = f"{name} ({position.report}): {readable(height(position))}"
            axes.scatter(float(position.report), float(height(position)), color=colour, s=55, zorder=3, label=label)
        axes.legend(frameon=False, fontsize=9)
    return figure


def rule_figure(
    who: str, curve: Sequence[Position], marked: Sequence[Position], falls: Sequence[tuple[Number, Number]]
) -> Figure:
    figure = Figure(figsize=(10.5, 3.4), layout="constrained")
    is_buyer = (curve or marked)[0].is_buyer
    heights: dict[str, Height] = {
        "Chance of trading": lambda p: p.chance,
        "Expected payment" if is_buyer else "Expected receipt": lambda p: p.payment if is_buyer else -p.payment,
        "Expected utility, if the report is true": lambda p: p.utility(p.value),
    }
    panels: Any = figure.subplots(1, 3)
    for axes, (title, height) in zip(panels, heights.items()):
        draw_curve(axes, title, f"{who}'s report", [(p.report, height(p)) for p in curve or marked])
        dots = marked if len(marked) <= MAX_DOTS else []
        axes.scatter([float(p.report) for p in dots], [float(height(p)) for p in dots], color=GREEN, zorder=3)
    for number, (low, high) in enumerate(falls[:MAX_DOTS]):
        label = None if number else "the rule falls"
        panels[0].axvspan(float(low), float(high), color=RED, alpha=0.3, linewidth=2.5, zorder=0, label=label)
    if falls:
        panels[0].legend(frameon=False, fontsize=9)
    return figure


def priors_figure(priors: Sequence[tuple[str, bool, Sequence[tuple[Number, Number]]]]) -> Figure:
    """Draw demand and supply, given each prior's names, whether it is a buyer's, and its atoms."""
    sides = [side for side in (True, False) if any(is_buyer == side for _, is_buyer, _ in priors)]
    figure = Figure(figsize=(5.25 * len(sides), 3.2), layout="constrained")
    panels: Any = figure.subplots(1, len(sides), squeeze=False)[0]
    for axes, side in zip(panels, sides):
        for names, _, atoms in (prior for prior in priors if prior[1] == side):
            keenest_first = atoms[::-1] if side else atoms
            chances = [*accumulate(float(chance) for _, chance in keenest_first)]
            axes.step([float(value) for value, _ in keenest_first], chances, where="post", label=names)
        prices = [price for line in axes.lines for price in line.get_xdata()]
        if max(prices) > WIDE_RANGE * min(prices) > 0:
            axes.set(xscale="log", yscale="log")
        _style(axes, "Chance that the value is at least" if side else "Chance that the cost is at most", "price")
        axes.legend(frameon=False, fontsize=9)
    return figure


def bars_figure(rows: Sequence[tuple[str, Number, float | None]], benchmarks: int) -> Figure:
    figure = Figure(figsize=(10.5, 1.1 + 0.42 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), range(len(rows))
    widths, margins = [float(value) for _, value, _ in rows], [margin or 0 for _, _, margin in rows]
    bars = axes.barh(
        places, widths, xerr=margins if any(margins) else None, color=[GREY if k < benchmarks else BLUE for k in places]
    )
    axes.bar_label(bars, [f"{width:.4g}" for width in widths], padding=4)
    axes.set_yticks(places, [name for name, _, _ in rows], parse_math=False)
    axes.invert_yaxis()
    axes.margins(x=0.08)
    _style(axes, "Expected gains from trade", "")
    return figure


def range_figure(proved: float, worst: float | None) -> Figure:
    """Give a line of shares: those that are proved, those that are open, and those that are refuted."""
    end = max(1, 1.1 * proved, 1.1 * (worst or 0))
    refuted_from = end if worst is None else max(worst, proved)
    figure = Figure(figsize=(8, 1.5), layout="constrained")
    axes = figure.subplots()
    spans = [(0, proved, GREEN), (proved, refuted_from, "#cbd2d9"), (refuted_from, end, RED)]
    for (start, stop, colour), label in zip(spans, ("proved", "open", "refuted")):
        axes.barh(0, stop - start, left=start, color=colour, label=label)
    axes.set(xlim=(0, end), yticks=[], xlabel="share of the benchmark")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
