"""The order in which the rows of a log happened."""

import re
from collections.abc import Mapping, Sequence

from mechanisms.files.csv_numbers import is_number
from mechanisms.files.csv_table import Table
from mechanisms.files.csv_times import order_in_time
from mechanisms.files.dialect import Dialect
from mechanisms.model.exact import Exact


def serial_columns(table: Table) -> dict[str, list[str]]:
    """Those that order the rows by numbers, the weaker first."""
    return {name: table.cells[name] for name in ("seq", "time") if is_number(table.column(name)[0])}


def rows_in_time(table: Table, serials: Mapping[str, Exact], dialect: Dialect) -> Sequence[int]:
    """By date, then time, then sequence number, and then place in the file. `serials` has the numbers' values."""
    numbered = serial_columns(table)
    rows: Sequence[int] = range(len(table.lines))
    for column in numbered.values():
        # Whole numbers settle most comparisons, far faster than fractions do.
        keys = [((serial.numerator << 64) // serial.denominator, serial) for serial in map(serials.__getitem__, column)]
        rows = sorted(rows, key=keys.__getitem__)
    name = "time" if "time" in table.cells else "seq"
    times, days = None if name in numbered else table.cells.get(name), table.cells.get("date")
    if times and days and re.match(r"[0-9]{1,2}:", times[0]):
        times = [f"{day} {time}" if time else "" for day, time in zip(days, times)]
    stamps, dates = times or days, dialect.dates and dialect.dates.lower()
    return order_in_time(table, name if times else "date", stamps, dates, rows) if stamps else rows
