"""The numbers in a table, with either decimal mark, thousands separators and currency signs."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress

from mechanisms.files.csv_table import Table
from mechanisms.model.errors import InputError
from mechanisms.model.exact import Exact
from mechanisms.model.parsing import MAX_DIGITS, number

_SYMBOLS = "$€£¥₹"
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"})
_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{2}})*(?:[{group}][0-9]{{3}})+|(?:[ '][0-9]{{3}})+)"
    return re.compile(rf"([-+]?)([0-9]*|{grouped})(?:[{mark}]([0-9]*))?([eE][-+]?[0-9]+| ?/ ?[0-9]+| ?%)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_numbers(table: Table, columns: Mapping[str, Collection[str]]) -> dict[str, Exact]:
    """Give the value of each of these cells, given by column. One decimal mark serves a whole file."""
    mark = table.notation.symbol("decimal") or _decimal_mark(table, columns)
    values: dict[str, Exact] = {}
    for name, cells in columns.items():
        _require_one_currency(table, name, cells)
        for cell in cells:
            if cell in values:
                continue
            if (value := _value(cell, mark)) is None:
                raise table.error_at(name, cell, _fault(cell, mark))
            values[cell] = value
    return values


def _require_one_currency(table: Table, name: str, cells: Collection[str]) -> None:
    text = "".join(cells)
    signs = sorted((sign for sign in _SYMBOLS if sign in text), key=text.index)
    if len(signs) > 1:
        cell = next(cell for cell in cells if signs[1] in cell)
        raise table.error_at(name, cell, f"is in {signs[1]}, and an earlier one in {signs[0]}. Use one currency.")


def is_number(cell: str) -> bool:
    return any(_value(cell, mark) is not None for mark in _NAMES)


def _decimal_mark(table: Table, columns: Mapping[str, Collection[str]]) -> str:
    """Give the mark shown by the first cell that can be read in only one way."""
    doubtful = None
    for name, cells in columns.items():
        for cell in cells:
            if "." in cell or "," in cell:
                marks = [mark for mark in _NAMES if _value(cell, mark) is not None]
                if len(marks) == 1:
                    return marks[0]
                # Between commas, a point is a decimal point unless another cell says otherwise.
                if marks and ("," in cell or table.delimiter != ","):
                    doubtful = doubtful or (name, cell)
    if doubtful:
        point, comma = (table.notation.option("decimal", name) for name in _NAMES.values())
        raise table.error_at(*doubtful, f"may have decimals or thousands. Give {point} or {comma}.")
    return "."


def _value(cell: str, mark: str) -> Exact | None:
    if len(cell) > MAX_DIGITS:
        return None
    match = _PATTERNS[mark].fullmatch(cell) or _PATTERNS[mark].fullmatch(_undecorated(cell))
    if not match:
        return None
    sign, whole, decimals, suffix = match.groups("")
    whole = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    with suppress(InputError):
        return number(f"{sign}{whole}.{decimals}{suffix}")
    return None


def _undecorated(cell: str) -> str:
    """Give a number without what spreadsheets and accountants put round it."""
    text = cell.translate(_SPELLINGS).removeprefix("'")
    text = re.sub(r'^="(.*)"$', r"\1", text).strip(_SYMBOLS + " ")
    text = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text)
    return re.sub(rf"^([-+]?)[{_SYMBOLS} ]+", r"\1", text).rstrip(_SYMBOLS + " ")


def _fault(cell: str, mark: str) -> str:
    if len(cell) > MAX_DIGITS:
        return f"has more than {MAX_DIGITS} digits. Round it."
    if is_number(cell):
        return f"does not fit the file's decimal {_NAMES[mark]}. Use one decimal mark throughout."
    return f"is not a number. Write it like 3 or 10{mark}25."
