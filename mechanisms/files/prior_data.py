"""Priors from data: a table of counts, or a column of a CSV file."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mechanisms.files.csv_numbers import is_number, read_numbers
from mechanisms.files.csv_table import Columns, Notation, Table, read_table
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
        key = "column" if name == "value" else name
        return f'Write {key} = "HEADING", in quotes; or in a file with no header, its number, as in {key} = 1.'

    def without_header(self, columns: Columns) -> str:
        return ""


def prior_from_data(keys: Mapping[str, Any], folder: Path, signed: bool) -> Prior:
    """Read a prior from the keys of a market file's entry. A file's path starts from `folder`."""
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


def _table(keys: Mapping[str, Any], folder: Path) -> Table:
    """A column is given by its heading or, in a file with no header, by its number. The only one need not be given."""
    given = {"value": keys.get("column")} | ({"weight": keys["weight"]} if "weight" in keys else {})
    has_header = isinstance(given["value"], str)
    for key, entry in keys.items():
        if key in ("column", "weight") and not has_header:
            if type(entry) is not int or entry < 1:
                raise InputError(f"{key} is {brief(entry)}. Give every column by its heading, or by its number from 1.")
        elif not isinstance(entry, str | Path) or not str(entry):
            raise InputError(f"{key} is {brief(entry)}. Give some text, in quotes.")
    notation = _Keys(**{key: str(keys[key]) for key in ("encoding", "delimiter", "decimal") if key in keys})
    headings = {name: [str(entry) if has_header else name] for name, entry in given.items()}
    positions = {} if has_header else {name: entry and entry - 1 for name, entry in given.items()}
    columns = Columns(headings, required=list(headings), positions=positions)
    table = read_table(folder / keys["csv"], columns, notation)
    if not has_header and table.lines and not is_number(first := table.cells["value"][0]):
        raise table.error(0, f"{brief(first)} is not a number. {notation.naming(columns, 'value')}")
    return table


def _counts(keys: Mapping[str, Any], folder: Path, signed: bool) -> Mapping[Exact, Any]:
    table = _table(keys, folder)
    path = folder / keys["csv"]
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
