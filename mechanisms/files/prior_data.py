"""Priors from data: a table of counts, or a column of a CSV file."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mechanisms.files.csv_numbers import read_numbers
from mechanisms.files.csv_table import Columns, Notation, read_table
from mechanisms.model.errors import InputError, brief, suggest
from mechanisms.model.exact import Exact
from mechanisms.model.priors import Prior

MAX_TYPES = 10_000
CSV_KEYS = ("csv", "column", "weight", "encoding", "delimiter", "decimal")


@dataclass(frozen=True, kw_only=True)
class _Keys(Notation):
    """Here the settings are keys beside `csv`, not options."""

    def option(self, name: str, value: str) -> str:
        quoted = value if value.startswith("'") else f'"{value}"'
        return f"{name} = {quoted}"

    def naming(self, columns: Columns, name: str) -> str:
        return f"Check {self.option('column' if name == 'value' else name, '...')}."

    def without_header(self, columns: Columns) -> str:
        return "If the file has no header, add one."


def prior_from_data(keys: Mapping[str, Any], folder: Path, signed: bool) -> Prior:
    """From the keys of a market file's entry. A file's path starts from `folder`."""
    if "csv" not in keys and "weights" not in keys:
        raise InputError(
            f"the key {brief(next(key for key in keys if key[:1].isalpha()))} is not a finite number. "
            'Write value = probability, weights = { ... }, or csv = "FILE" with column = "HEADING".'
        )
    allowed = CSV_KEYS if "csv" in keys else ("weights",)
    for key in keys:
        if key not in allowed:
            raise InputError(f"unknown key {brief(key)}. {suggest(key, allowed, 'Use ' + ', '.join(allowed) + '.')}")
    if "csv" in keys:
        return Prior.weighted(_counts(keys, folder, signed), signed=signed)
    if not isinstance(keys["weights"], Mapping):
        raise InputError('weights is not a table. Write value = count, as in weights = { "0" = 120, "5" = 30 }.')
    return Prior.weighted(keys["weights"], signed=signed)


def _counts(keys: Mapping[str, Any], folder: Path, signed: bool) -> Mapping[Exact, Any]:
    if "column" not in keys:
        raise InputError('a CSV file needs the heading of its values. Add it, as in column = "price".')
    for key, text in keys.items():
        if not isinstance(text, str | Path) or not str(text):
            raise InputError(f"{key} is {brief(text)}. Give some text, in quotes.")
    settings = {key: str(text) for key, text in keys.items()}
    path = folder / settings.pop("csv")
    headings = {"value": [settings.pop("column")]} | ({"weight": [settings.pop("weight")]} if "weight" in keys else {})
    table = read_table(path, Columns(headings, required=list(headings)), _Keys(**settings))
    distinct = {name: dict.fromkeys(cells) for name, cells in table.cells.items()}
    numbers = read_numbers(table, distinct)
    for name, cells in distinct.items():
        for cell in cells if name == "weight" or not signed else ():
            if numbers[cell] < 0:
                remedy = "Correct it" if name == "weight" else "Correct it, or allow it with --reports"
                raise table.error_at(name, cell, f"is negative. {remedy}.")
    counts: Counter[Any] = Counter()
    for (value, *weight), repeats in Counter(zip(*table.cells.values())).items():
        counts[numbers[value]] += repeats * (numbers[weight[0]] if weight else 1)
        if len(counts) > MAX_TYPES:
            raise InputError(f"{path} has more than the limit of {MAX_TYPES:,} different values. Round them.")
    if not counts:
        raise InputError(f"{path} has a header and no values. Is it the right file?")
    return counts
