"""What `compare` returns."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any, NamedTuple

from mechanisms.model.exact import Number
from verify.commands.compare.comparing import CONFIDENCE, Comparison, Figure
from verify.reports.tables import Cells, element, notebook_cell, table
from verify.results.layout import columns, in_sympy, json_estimate, printable, readable, rounded
from verify.results.result import HEADER


class Entry(NamedTuple):
    name: str
    gft: Any
    budget: Any
    gft_interval: Any
    budget_interval: Any


class ComparisonReport:
    """Its JSON data are also attributes: sympy `Rational`s if exact, `Float`s if estimated, None if absent."""

    def __init__(self, comparison: Comparison, note: str | None = None) -> None:
        self._comparison, self.note = comparison, note
        self.verdict = "unknown" if note else None
        self.estimate, self.samples, self.seed = bool(comparison.samples), comparison.samples, comparison.seed
        self.confidence = CONFIDENCE if self.estimate else None

    @property
    def first_best(self) -> Any:
        return _value(self._comparison.first_best)

    @property
    def first_best_interval(self) -> Any:
        return _interval(self._comparison.first_best)

    @property
    def second_best(self) -> Any:
        return None if self._bounds else _value(self._comparison.second_best)

    @property
    def second_best_bounds(self) -> Any:
        return [in_sympy(end) for end in self._bounds] or None

    @property
    def _bounds(self) -> list[Number]:
        """These bound the second-best, where it is not known exactly."""
        return _ends(self._comparison.second_best)

    @property
    def mechanisms(self) -> list[Entry]:
        return [
            Entry(name, _value(gains), _value(takings), _interval(gains), _interval(takings))
            for name, gains, takings, _ in self._comparison.mechanisms
        ]

    @property
    def of_first_best(self) -> list[Any]:
        return [_value(self._comparison.share_of_first_best(row)) for row in self._comparison.mechanisms]

    @property
    def first_best_welfare(self) -> Any:
        return _value(self._comparison.welfare(self._comparison.first_best))

    @property
    def welfare(self) -> list[Any]:
        """Give the welfare of each mechanism in turn."""
        return [_value(self._comparison.welfare(row.gains)) for row in self._comparison.mechanisms]

    @property
    def of_second_best(self) -> list[Any]:
        """Each mechanism has a share, which is a `Float` where the second-best is known only within bounds."""
        return [_value(self._comparison.share_of_second_best(row.gains)) for row in self._comparison.mechanisms]

    def to_json(self) -> dict[str, Any]:
        """Give the document that `--json` prints."""
        found = self._comparison
        sampling = {"samples": self.samples, "seed": self.seed, "confidence": self.confidence} if self.estimate else {}
        return {
            **HEADER,
            "estimate": self.estimate,
            **sampling,
            **_keys("first_best", found.first_best),
            **_keys("second_best", None if self._bounds else found.second_best),
            **({"second_best_bounds": [str(end) for end in self._bounds]} if self._bounds else {}),
            "mechanisms": [
                {"name": row.name, **_keys("gft", row.gains), **_keys("budget", row.takings)}
                | _keys("of_first_best", found.share_of_first_best(row))
                for row in found.mechanisms
            ],
            "first_best_welfare": _json(found.welfare(found.first_best)),
            "welfare": [_json(found.welfare(row.gains)) for row in found.mechanisms],
            "of_second_best": [_json(found.share_of_second_best(row.gains)) for row in found.mechanisms],
            **({"verdict": self.verdict, "note": self.note} if self.note else {}),
        }

    def __repr__(self) -> str:
        return printable("\n".join([*columns(self._table()), "", self._method]))

    def _repr_html_(self) -> str:
        return notebook_cell(table(self._table()), element("p", self._method))

    def _table(self) -> Cells:
        found, best = self._comparison, self._comparison.first_best.value
        rows = [["", "gains from trade", "of first-best", "takings", "welfare", "of second-best"]]
        for name, gains, takings, _ in found.rows():
            share, of_second = _percentage(gains.value / best) if best else "-", found.share_of_second_best(gains)
            rows.append([name, self._cell(gains), share, _text(takings) if takings else ""])
            rows[-1] += [self._cell(found.welfare(gains)), _percentage(of_second.value) if of_second else "-"]
        return rows if found.second_best else [row[:-1] for row in rows]

    def _cell(self, figure: Figure) -> str:
        return _between(*_ends(figure)) if figure.margin and not self.estimate else _text(figure)

    @property
    def _method(self) -> str:
        if self.estimate:
            source = f"{self.samples:,} samples (seed {self.seed})"
            return f"Estimates from {source}, with {CONFIDENCE:.0%} confidence intervals."
        remarks = ["Exact expectations."]
        if any(cell.startswith("about ") for row in self._table() for cell in row[1:]):
            remarks.append("--json gives the fractions that are too long to show.")
        if self._bounds:
            remarks.append("The bounds on the second-best are certain.")
        if self.note:
            remarks.append(self.note)
        elif not self._comparison.second_best:
            remarks.append("The second-best is computed for smaller markets only.")
        return " ".join(remarks)


def _between(low: Number, high: Number) -> str:
    """Round outward, so that the bounds stay true."""
    lower = Context(prec=7, rounding=ROUND_FLOOR).divide(*low.as_integer_ratio())
    upper = Context(prec=7, rounding=ROUND_CEILING).divide(*high.as_integer_ratio())
    return f"{lower} to {upper}"


def _ends(figure: Figure | None) -> list[Number]:
    if figure is None or figure.margin is None:
        return []
    return [figure.value - figure.margin, figure.value + figure.margin]


def _value(figure: Figure | None) -> Any:
    if figure is None:
        return None
    return in_sympy(figure.value) if figure.margin is None else in_sympy(figure.value).evalf()


def _interval(figure: Figure | None) -> list[Any] | None:
    return [in_sympy(end).evalf() for end in _ends(figure)] or None


def _json(figure: Figure | None) -> Any:
    if figure is None:
        return None
    return str(figure.value) if figure.margin is None else json_estimate(figure.value)


def _keys(key: str, figure: Figure | None) -> dict[str, Any]:
    interval = [json_estimate(end) for end in _ends(figure)]
    return {key: _json(figure), **({f"{key}_interval": interval} if interval else {})}


def _percentage(share: Number) -> str:
    return f"{rounded(100 * share):.1f}%"


def _text(figure: Figure) -> str:
    value, margin = figure
    if margin is not None:
        return f"{rounded(value):.5g} +/- {rounded(margin):.2g}"
    return readable(value, short=0)
