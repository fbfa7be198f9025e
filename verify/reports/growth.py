"""What `compare --copies` returns: each mechanism's share of the first-best as the market grows."""

import csv
import io
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mechanisms.model.errors import InputError
from verify.reports.comparison import ComparisonReport
from verify.reports.tables import Cells, notebook_cell, table
from verify.results.layout import columns, printable, rounded
from verify.results.result import HEADER

FORMATS = ("pdf", "svg", "png")
_STYLES = [("#0072B2", "o", "-"), ("#D55E00", "s", "--"), ("#009E73", "^", "-."), ("#CC79A7", "D", ":")]


class Share(NamedTuple):
    copies: int
    agents: int
    mechanism: str
    of_first_best: float
    low: float
    high: float


def format_of(path: Path) -> str:
    if (suffix := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"--plot cannot tell the format of {path}. End its name in .pdf, .svg or .png.")
    return suffix


class GrowthReport:
    """`copies` has the comparison for each number of copies."""

    def __init__(self, copies: Mapping[int, ComparisonReport]) -> None:
        self.copies = dict(copies)
        self.note = next((report.note for report in copies.values() if report.note), None)

    def shares(self) -> Iterator[Share]:
        """A market whose first-best gains nothing has none."""
        for copies, report in self.copies.items():
            found = report._comparison
            for row in found.mechanisms:
                if share := found.share_of_first_best(row):
                    ends = (float(rounded(share.value + sign * (share.margin or 0))) for sign in (0, -1, 1))
                    yield Share(copies, len(found.market.priors), row.name, *ends)

    def to_json(self) -> dict[str, Any]:
        return {**HEADER, "copies": [{"copies": copies, **report.to_json()} for copies, report in self.copies.items()]}

    def to_csv(self) -> str:
        text = io.StringIO()
        # A spreadsheet would run a name that starts like a formula.
        rows = (s._replace(mechanism=f"'{s.mechanism}") if s.mechanism[:1] in "=+-@" else s for s in self.shares())
        csv.writer(text, lineterminator="\n").writerows([Share._fields, *rows])
        return text.getvalue()

    def picture(self, format: str) -> bytes:
        """Give the shares against the number of agents, with a band for each confidence interval."""
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        figure, file = Figure(figsize=(5.2, 3.3), layout="constrained"), io.BytesIO()
        axes = figure.add_subplot(xscale="log", xlabel="Agents", ylabel="Share of the first-best's gains")
        names, lines = list(dict.fromkeys(share.mechanism for share in self.shares())), []
        for name, (colour, marker, dashes) in zip(names, itertools.cycle(_STYLES)):
            _, agents, _, values, lows, highs = zip(*(share for share in self.shares() if share.mechanism == name))
            lines += axes.plot(agents, values, color=colour, marker=marker, linestyle=dashes, markersize=4)
            axes.fill_between(agents, lows, highs, color=colour, alpha=0.15, linewidth=0)
        sizes = sorted({share.agents for share in self.shares()})
        axes.set_xticks(sizes, list(map(str, sizes)))
        axes.minorticks_off()
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
        for label in axes.legend(lines, map(printable, names), frameon=False).get_texts():
            label.set_parse_math(False)
        with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "marketproof"}):  # journals refuse Type 3 fonts
            figure.savefig(file, format=format, dpi=300, metadata={"Creator": "drawn by marketproof"})
        return file.getvalue()

    def __repr__(self) -> str:
        method = self.note or next(iter(self.copies.values()))._method
        return printable("\n".join(["Share of the first-best's gains", "", *columns(self._table()), "", method]))

    def _repr_html_(self) -> str:
        return notebook_cell(table(self._table()))

    def _table(self) -> Cells:
        cells = {(share.copies, share.mechanism): _cell(share) for share in self.shares()}
        names = list(dict.fromkeys(name for _, name in cells))
        rows = [[str(copies), *(cells.get((copies, name), "-") for name in names)] for copies in self.copies]
        return [["copies", *names], *rows]


def _cell(share: Share) -> str:
    margin = share.high - share.of_first_best
    return f"{share.of_first_best:.1%} +/- {margin:.1%}" if margin else f"{share.of_first_best:.1%}"
