"""Named columns from a CSV file, as people and spreadsheets save it. What is ambiguous is refused, never guessed."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from mechanisms.files.text import read_text
from mechanisms.model.errors import InputError, brief, place

MAX_BYTES = 100_000_000
MAX_LINES = 2_000_000
MAX_COLUMNS = 1_000
MAX_TITLE_LINES = 100
MAX_HEADER_LENGTH = 20_000

DELIMITERS = (",", ";", "\t", "|", " ")
_SPELT_OUT = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "point": ".", "dot": "."}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_TOTAL = re.compile(r"((grand )?totals?|sum):?", re.IGNORECASE)
_UNDECODED = re.compile("[\udc80-\udcff]")


def setting(metavar: str, help: str) -> Any:
    return field(default=None, metadata={"metavar": metavar, "help": help})


@dataclass(frozen=True, kw_only=True)
class Notation:
    """A file may leave these settings open. Each is worked out from the file unless it is given."""

    encoding: str | None = setting("NAME", "The files' encoding, such as cp1252, if not UTF-8 or UTF-16.")
    delimiter: str | None = setting("CHARACTER", "What separates cells: one character, tab or space.")
    decimal: str | None = setting("point|comma", "The decimal mark, which says what 1,234 and 1.234 mean.")

    def __post_init__(self) -> None:
        for entry in fields(self):
            if not isinstance(getattr(self, entry.name), str | None):
                raise self.refusal(entry.name, "Give it as text, as on the command line.")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise self.refusal("encoding", "Name one such as cp1252, latin-1 or shift-jis.") from None
        if self.delimiter is not None and not re.fullmatch(r'[^\w"\r\n\0]', self.symbol("delimiter")):
            raise self.refusal("delimiter", "Give one punctuation mark, tab or space.")
        if self.decimal is not None and self.symbol("decimal") not in (".", ","):
            raise self.refusal("decimal", "Use point or comma.")

    def symbol(self, name: str) -> str:
        """Give the character that a setting stands for; empty if it is not set."""
        text: str = getattr(self, name) or ""
        return _SPELT_OUT.get(text.strip().lower(), text)

    def option(self, name: str, value: str) -> str:
        """Give a setting as the user would write it."""
        return f"--{name.replace('_', '-')} {value}"

    def refusal(self, name: str, remedy: str) -> InputError:
        return InputError(f"{self.option(name, brief(getattr(self, name)))} cannot be used. {remedy}")

    def naming(self, columns: "Columns", name: str) -> str:
        """Say how to say which column is `name`."""
        return f"Name it with {self.option(columns.option, f'{name}=HEADING')}."

    def without_header(self, columns: "Columns") -> str:
        listed = self.option(columns.option, ",".join(columns.usual or columns.required))
        return f"If the file has no header, list its columns in their order, as in {listed}."


class Columns(NamedTuple):
    """It lists the columns wanted, each with the headings that it goes by. The first heading is preferred."""

    headings: Mapping[str, Sequence[str]]
    required: Sequence[str]
    option: str = "columns"  # the setting that renames them, or lists those of a file with no header
    usual: Sequence[str] = ()  # those that most files have, if that is more than the required ones
    positions: Mapping[str, int | None] = {}  # from 0, in a file known to have no header; None for its only column
    may_be_empty: bool = False
    assigned: Collection[str] = ()  # those whose headings the user has given, which then mean nothing else


@dataclass(frozen=True)
class Table:
    paths: list[Path]  # each row's file
    notation: Notation
    delimiter: str
    lines: list[int]  # where each row starts in its file
    cells: dict[str, list[str]]  # by name, for the wanted columns that the file has
    headings: dict[str, str]  # of those, as the file writes them
    others: dict[str, list[str]]  # the rest of the columns, by heading

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.paths[row]}, line {self.lines[row]}: {message}")

    def error_at(self, name: str, cell: str, message: str) -> InputError:
        """Give an error at the first row that has this cell in this column."""
        shown = f"{brief(cell)} {message}" if cell else "is empty. Fill it in, or delete the row."
        return self.error(self.cells[name].index(cell), f"the {name.replace('_', ' ')} {shown}")

    def column(self, name: str) -> list[str]:
        """Give its cells, which are empty if the file lacks it."""
        return self.cells.get(name) or [""] * len(self.lines)

    def require_text(self, name: str, column: Sequence[str]) -> None:
        """Text in an unknown code page does harm only in a column that is read."""
        if _UNDECODED.search("".join(column)):
            row = next(row for row, cell in enumerate(column) if _UNDECODED.search(cell))
            example = self.notation.option("encoding", "cp1252")
            remedy = f"Save the file as UTF-8, or name its encoding, as in {example}."
            raise self.error(row, f"the {name} is not {self.notation.encoding or 'UTF-8'} text. {remedy}")

    def only(self, rows: Sequence[int]) -> "Table":
        """These rows, in this order."""
        return replace(
            self,
            paths=[self.paths[row] for row in rows],
            lines=[self.lines[row] for row in rows],
            cells={name: [column[row] for row in rows] for name, column in self.cells.items()},
            others={name: [column[row] for row in rows] for name, column in self.others.items()},
        )

    def followed_by(self, other: "Table") -> "Table":
        """Give the rows of both. A column that one lacks is empty there."""

        def joined(mine: Mapping[str, list[str]], theirs: Mapping[str, list[str]]) -> dict[str, list[str]]:
            my_gap, their_gap = [""] * len(self.lines), [""] * len(other.lines)
            return {name: mine.get(name, my_gap) + theirs.get(name, their_gap) for name in {**mine, **theirs}}

        return replace(
            self if self.lines else other,
            paths=self.paths + other.paths,
            lines=self.lines + other.lines,
            cells=joined(self.cells, other.cells),
            headings=other.headings | self.headings,
            others=joined(self.others, other.others),
        )


class _Header(NamedTuple):
    delimiter: str
    end: int  # the lines before the first row
    cells: list[str]


def read_table(path: Path, columns: Columns, notation: Notation) -> Table:
    """Give every row that is not empty."""
    text = _text(path, notation)
    columns, listed = _as_told(columns, notation)
    if not text.strip():
        if not columns.may_be_empty:
            raise InputError(f"{path} is empty. Is it the right file?")
        return Table([], notation, ",", [], {name: [] for name in columns.required}, {}, {})
    with place(str(path)):
        header = (
            _by_position(text, columns, notation) if columns.positions else _header(text, columns, notation, listed)
        )
        if len(header.cells) == 1 and not notation.delimiter and "," in text:
            header = header._replace(delimiter=";")  # in a single column, a comma can only be part of a number
        positions = _positions(header, columns, notation)
    lines, rows = _rows(path, text, header)
    header = header._replace(cells=header.cells[: max(map(len, [_filled(header.cells), *rows]))])
    if len(header.cells) > MAX_COLUMNS or len(header.cells) * len(rows) > MAX_BYTES:
        raise InputError(
            f"{path} has {len(header.cells):,} columns, which is too many. Delete those that are not read."
        )
    rows = [row + ("",) * (len(header.cells) - len(row)) for row in rows]
    every = [[row[position].strip() for row in rows] for position in range(len(header.cells))]
    cells = {name: every[position] for name, position in positions.items()}
    headings = {name: header.cells[position].strip() for name, position in positions.items()}
    others: dict[str, list[str]] = {}
    for position, heading in enumerate(map(str.strip, header.cells)):
        if position not in positions.values():
            others[f"{heading} ({position + 1})" if heading in others else heading] = every[position]
    table = Table([path] * len(lines), notation, header.delimiter, lines, cells, headings, others)
    for name, column in cells.items():
        table.require_text(name, column)
    if rows and _is_a_total(rows[-1], positions, columns.required):
        raise table.error(-1, "this row looks like a total of the others. Delete it; or if it is data, rename it.")
    return table


def _filled(cells: list[str]) -> tuple[str, ...]:
    """Keep the cells up to the last that holds anything. A spreadsheet may save thousands of empty ones."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return tuple(cells[:count])


def _is_a_total(row: Sequence[str], positions: Mapping[str, int], required: Sequence[str]) -> bool:
    """It starts with such a word. If that is in a column that is read, such as the id, a complete row is still data."""
    first = next(position for position, cell in enumerate(row) if cell.strip())
    is_data = first in positions.values() and all(row[positions[name]].strip() for name in required)
    return bool(_TOTAL.fullmatch(row[first].strip())) and not is_data


def _text(path: Path, notation: Notation) -> str:
    text = read_text(path, "surrogateescape", encoding=notation.encoding, limit=MAX_BYTES)
    if "\0" in text:
        raise InputError(f"{path} is not text. Save a workbook as CSV, and give an archive its .gz or .zip ending.")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} has more than the limit of {MAX_LINES:,} lines. Split it.")
    return text.translate(_INVISIBLE) if any(chr(code) in text for code in _INVISIBLE) else text


@lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """Give a heading without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold()) or heading.strip()


def _matching(cells: Sequence[str], headings: Sequence[str]) -> list[int]:
    """Say where a column may be: under its first heading, or else under any, perhaps with a unit in brackets."""
    keys = [heading_key(heading) for heading in headings]
    preferred = [position for position, cell in enumerate(cells) if heading_key(cell) == keys[0]]
    bare = (heading_key(re.split(r"[(\[]", cell)[0]) for cell in cells)
    return preferred or [position for position, key in enumerate(bare) if key in keys]


def _as_told(columns: Columns, notation: Notation) -> tuple[Columns, list[str]]:
    """Give the columns as the user has renamed them; and her list of them, if the file has no header."""
    told = getattr(notation, columns.option, None)
    if told is None:
        return columns, []
    entries = [entry.partition("=") for entry in told.split(",")]
    names = [name.strip().lower() for name, _, _ in entries]
    if not any(sign for _, sign, _ in entries):
        if not all(_matching(names, columns.headings[name]) for name in columns.required):
            usual = _listed(columns.usual or columns.required)
            raise notation.refusal(columns.option, f"List {usual}, with - for any other column.")
        return columns, names
    if not all(name in columns.headings and heading.strip() for name, (_, _, heading) in zip(names, entries)):
        raise notation.refusal(columns.option, f"Write NAME=HEADING, where the names are {_listed(columns.headings)}.")
    renamed = {name: [heading] for name, (_, _, heading) in zip(names, entries)}
    required = [*dict.fromkeys([*columns.required, *renamed])]
    return columns._replace(headings={**columns.headings, **renamed}, required=required, assigned=renamed), []


def _listed(names: Collection[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _top(text: str) -> list[str]:
    return [line[:MAX_HEADER_LENGTH] for line in islice(io.StringIO(text), MAX_TITLE_LINES)]


def _by_position(text: str, columns: Columns, notation: Notation) -> _Header:
    """Head a file that has no header. Commas and spaces may be parts of numbers, so they separate cells last."""
    delimiters = [notation.symbol("delimiter")] if notation.delimiter else ["\t", ";", "|", ",", " "]
    if not notation.delimiter and notation.symbol("decimal") == ",":
        delimiters.remove(",")
    rows = (header for delimiter in delimiters for header in _candidates(_top(text.strip()), delimiter))
    widest = next((row for row in rows if len(row.cells) > 1 and row.cells[0][:1] != "#"), None)
    width = len(widest.cells) if widest else 1
    cells = ["-"] * width
    for name, position in columns.positions.items():
        if (width > 1 if position is None else position >= width) or cells[position or 0] != "-":
            raise InputError(f"it has {width} column{'s' if width > 1 else ''}. {notation.naming(columns, name)}")
        cells[position or 0] = columns.headings[name][0]
    return _Header(widest.delimiter if widest else delimiters[0], 0, cells)


def _header(text: str, columns: Columns, notation: Notation, listed: list[str]) -> _Header:
    """Give the row, under any delimiter, that names the most of the required columns; of those, the first widest."""
    top, sought = _top(text), {*columns.required, *columns.usual}
    delimiters = [notation.symbol("delimiter")] if notation.delimiter else DELIMITERS
    candidates = [header for delimiter in delimiters for header in _candidates(top, delimiter)]
    if listed:
        fitting = (header.delimiter for header in candidates if len(header.cells) >= len(listed))
        return _Header(next(fitting, delimiters[0]), 0, listed)

    def merit(header: _Header) -> tuple[int, bool, int, int]:
        found = sum(bool(_matching(header.cells, columns.headings[name])) for name in sought)
        # The words of a title may look like headings.
        return found, header.delimiter != " ", len(header.cells) if found else 0, -header.end

    return max(candidates, key=merit, default=_Header(delimiters[0], 0, []))


def _candidates(top: list[str], delimiter: str) -> Iterator[_Header]:
    reader = csv.reader(top, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from (_Header(delimiter, reader.line_num, cells) for cells in reader if "".join(cells).strip())
    except csv.Error:
        return  # with this delimiter, a quote never closes


def _positions(header: _Header, columns: Columns, notation: Notation) -> dict[str, int]:
    found = {name: _matching(header.cells, headings) for name, headings in columns.headings.items()}
    taken = {position for name in columns.assigned for position in found[name]}
    found |= {name: [p for p in found[name] if p not in taken] for name in found if name not in columns.assigned}
    if missing := [name for name in columns.required if not found[name]]:
        sought = f"no column is headed {brief(columns.headings[missing[0]][0])}"
        seen = f" in line {header.end}, {brief(header.delimiter.join(header.cells))}" if header.cells else ""
        remedies = [notation.naming(columns, missing[0]), notation.without_header(columns)]
        if len(header.cells) == 1 and not notation.delimiter:
            remedies.append(f"If another mark separates the cells, give {notation.option('delimiter', 'MARK')}.")
        if _UNDECODED.search("".join(header.cells)):
            remedies.append(f"The line is not UTF-8: give {notation.option('encoding', 'NAME')}.")
        raise InputError(f"{sought}{seen}. {' '.join(filter(None, remedies))}")
    for name, positions in found.items():
        if len(positions) > 1:
            rivals = [brief(header.cells[position].strip()) for position in positions[:2]]
            remedy = "Rename one." if len(set(map(heading_key, rivals))) == 1 else notation.naming(columns, name)
            raise InputError(f"both {_listed(rivals)} could be the {name} column. {remedy}")
    return {name: positions[0] for name, positions in found.items() if positions}


def _rows(path: Path, text: str, header: _Header) -> tuple[list[int], list[tuple[str, ...]]]:
    """Give the rows below the header, and their lines."""
    delimiter, width = header.delimiter, len(header.cells)
    if delimiter != " " and '" ' in text:  # padding after a closing quote, which the strict reader refuses
        mark = re.escape(delimiter)
        quoted_cell = rf'(?:^|(?<={mark})) *+"[^"]*+(?:""[^"]*+)*+"'  # matched whole, so that its inside is left alone
        text = re.sub(rf"(?m)({quoted_cell})(?: +(?={mark}|$))?", r"\1", text)
    body = islice(io.StringIO(text), header.end, None)
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    lines: list[int] = []
    rows: list[tuple[str, ...]] = []
    line, usual_width = header.end + 1, None
    try:
        for cells in reader:
            content = "".join(cells).strip()
            is_comment = content.startswith(("#", "```")) and content == cells[0].strip()
            if content and not is_comment and cells != header.cells:
                usual_width = usual_width or len(cells)
                if len(cells) > width and (len(cells) > usual_width or "".join(cells[width:]).strip()):
                    raise InputError(
                        f"{path}, line {line}: there are {len(cells)} cells for {width} columns. "
                        f"Put quotes round any cell that holds {delimiter!r}, or give each column a heading."
                    )
                lines.append(line)
                rows.append(_filled(cells))
            line = header.end + reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            spans_lines = header.end + reader.line_num > line
            remedy = "Shorten it, or close the quote that it opens" if spans_lines else "Shorten it"
            limit = f"the limit of {csv.field_size_limit():,} characters"
            raise InputError(f"{path}, line {line}: a cell is longer than {limit}. {remedy}.") from None
        raise InputError(f"{path}, line {line}: this is not valid CSV: {error}. Check its quotes.") from None
    return lines, rows
