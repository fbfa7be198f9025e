"""The order in which the rows of a log happened."""

import re
from collections.abc import Mapping, Sequence

from mechanisms.files.csv_numbers import is_number
from mechanisms.files.csv_table import Table
from mechanisms.files.csv_times import order_in_days, order_in_time
from mechanisms.files.dialect import Dialect
from mechanisms.model.exact import Exact


def serial_columns(table: Table) -> dict[str, list[str]]:
    """Give the columns that order the rows by numbers, the weaker first."""
    return {name: table.cells[name] for name in ("seq", "time") if is_number(table.column(name)[0])}


def has_sequence(table: Table) -> bool:
    """Say whether each row has a sequence number of its own. Numbers that repeat only settle ties of the clock."""
    return "seq" in serial_columns(table) and len(set(table.cells["seq"])) == len(table.lines)


def rows_in_time(table: Table, serials: Mapping[str, Exact], dialect: Dialect) -> Sequence[int]:
    """Sort by date, then by sequence number or else the clock, then by place. `serials` has the numbers' values."""
    numbered, is_sequenced = serial_columns(table), has_sequence(table)
    rows: Sequence[int] = range(len(table.lines))
    for column in [numbered["seq"]] if is_sequenced else numbered.values():
        # Whole numbers settle most comparisons, far faster than fractions do.
        keys = [((serial.numerator << 64) // serial.denominator, serial) for serial in map(serials.__getitem__, column)]
        rows = sorted(rows, key=keys.__getitem__)
    name = "time" if "time" in table.cells else "seq"
    times, days = None if name in numbered else table.cells.get(name), table.cells.get("date")
    if times and days and re.match(r"[0-9]{1,2}:", times[0]):
        times = [f"{day} {time}" if time else "" for day, time in zip(days, times)]
    stamps, dates = times or days, dialect.dates and dialect.dates.lower()
    order = order_in_days if is_sequenced else order_in_time
    return order(table, name if times else "date", stamps, dates, rows) if stamps else rows


def note_on_reordering(table: Table, rows: Sequence[int]) -> list[str]:
    """Say so if a clock has changed the order of a file's rows."""
    latest = dict.fromkeys(table.paths, 0)
    seen: set[tuple[object, int]] = set()  # a row with a time of cancelling comes twice
    for row in () if has_sequence(table) else rows:
        path, line = place = table.paths[row], table.lines[row]
        if line < latest[path] and place not in seen:
            return [f"The rows were put in order of their times, by which line {latest[path]} is before line {line}."]
        latest[path] = max(line, latest[path])
        seen.add(place)
    return []
