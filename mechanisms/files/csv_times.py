"""The order of a table's rows in time. Only the order matters, so a doubt that cannot change it is no doubt."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from mechanisms.files.csv_table import Table

DATE_ORDERS = ("dmy", "mdy", "ymd")
MAX_LENGTH = 80
HOUR, DAY = 3_600, 86_400
_SPELLINGS = {"d": ["%d"], "m": ["%m", "%b", "%B"], "y": ["%Y", "%y"]}
_CLOCK = re.compile(
    r"(?<![0-9:])([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]|60)(?:[.,]([0-9]+))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([-+])([0-9]{1,2}):?([0-9]{2})?)?$"
)
_COMPACT = re.compile(r"^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[t _-]([0-9]{2})([0-9]{2})([0-9]{2})?(?![0-9:])")

Moment = tuple[int, str]
"""It has whole seconds, and the digits of the fraction, which compare as text at any precision."""


class _Times(NamedTuple):
    table: Table
    name: str
    stamps: Sequence[str]
    days: list[str]  # each stamp's date, as text
    clocks: list[Moment]  # and its time of day in UTC
    has_zones: bool


def order_in_time(table: Table, name: str, stamps: Sequence[str], dates: str | None, rows: Sequence[int]) -> list[int]:
    """Sort the rows by their dates or times of day. Equal times keep the order of `rows`."""
    times = _split(table, name, stamps)
    _refuse_a_clock_that_is_set_back(times)
    return _in_order(times, dates, rows)


def order_in_days(table: Table, name: str, stamps: Sequence[str], dates: str | None, rows: Sequence[int]) -> list[int]:
    """Sort the rows by their dates alone, since sequence numbers may start again each day."""
    times = _split(table, name, stamps)
    midnights = [(seconds - seconds % DAY, "") for seconds, _ in times.clocks]  # in UTC, where zones are named
    return _in_order(times._replace(clocks=midnights), dates, rows)


def _refuse_a_clock_that_is_set_back(times: _Times) -> None:
    """Sorting by such a clock would put later rows first."""
    table, _, stamps, days, clocks, has_zones = times
    for row in range(1, len(clocks)):
        (before, _), (after, _) = clocks[row - 1], clocks[row]
        is_next_row = table.paths[row] == table.paths[row - 1] and table.lines[row] > table.lines[row - 1]
        if after >= before or days[row] != days[row - 1] or not is_next_row:
            continue
        is_midnight = not days[row] and before - after > 12 * HOUR
        is_repeated_hour = not has_zones and before // HOUR == after // HOUR < 4
        if is_midnight or (is_repeated_hour and _may_end_summer_time(days[row])):
            raise table.error(
                row,
                f"the clock goes back from {stamps[row - 1]} to {stamps[row]}, as it does "
                f"{'at midnight' if is_midnight else 'when summer time ends'}. Add a seq column, or give each time "
                f"its {'date' if is_midnight else 'time zone'}; or, if the rows are out of order, sort them.",
            )


def _may_end_summer_time(day: str) -> bool:
    dates = [date.fromordinal(number) for order in DATE_ORDERS if (number := _day(day, order))]
    return any(one.isoweekday() == 7 and one.month in (3, 4, 9, 10, 11) for one in dates)


def _in_order(times: _Times, dates: str | None, rows: Sequence[int]) -> list[int]:
    table, name, stamps, days, clocks, _ = times
    distinct = dict.fromkeys(days)
    calendars = {order: {day: _day(day, order) for day in distinct} for order in ([dates] if dates else DATE_ORDERS)}
    possible = {order: calendar for order, calendar in calendars.items() if None not in calendar.values()}
    if not possible:
        closest = min(calendars.values(), key=lambda calendar: [*calendar.values()].count(None))
        row = next(row for row, day in enumerate(days) if closest[day] is None)
        raise table.error(row, _unreadable(name, stamps[row]))
    different = {tuple(calendar.values()): calendar for calendar in possible.values()}.values()
    first, *others = (_sorted(rows, days, clocks, calendar) for calendar in different)
    for other in others:
        if other != first:
            row = next(mine for mine, theirs in zip(first, other) if mine != theirs)
            options = " or ".join(table.notation.option("dates", order) for order in possible)
            raise table.error(row, f"the date {days[row]!r} has two readings that change the order. Give {options}.")
    return first


def _sorted(rows: Sequence[int], days: list[str], clocks: list[Moment], calendar: dict[str, Any]) -> list[int]:
    moments = [(calendar[day] * DAY + seconds, fraction) for day, (seconds, fraction) in zip(days, clocks)]
    return sorted(rows, key=moments.__getitem__)


def _unreadable(name: str, stamp: str) -> str:
    shown = f"{stamp[:MAX_LENGTH]!r} cannot be read" if stamp else "is empty"
    return f"the {name} {shown}. Write every one as a number, like 09:30:00, or like 2024-01-31 09:30:00.25."


def _split(table: Table, name: str, stamps: Sequence[str]) -> _Times:
    days: list[str] = []
    clocks: list[Moment] = []
    usual = None
    for row, stamp in enumerate(stamps):
        text = stamp.lower()
        if not text or len(text) > MAX_LENGTH:
            raise table.error(row, _unreadable(name, stamp))
        if compact := _COMPACT.match(text):  # such as 20240131T093001
            text = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{text[compact.end() :]}"
        day, clock, has_zone = text, (0, ""), False
        if match := _CLOCK.search(text):
            hours, minutes, seconds, fraction, half, zone, sign, zone_hours, zone_minutes = match.groups("")
            if int(hours) > (12 if half else 24):
                raise table.error(row, _unreadable(name, stamp))
            hour = int(hours) % 12 + (12 if half == "p" else 0) if half else int(hours)
            offset = int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
            clock = 60 * (60 * hour + int(minutes) - offset) + int(seconds or 0), fraction.rstrip("0")
            day, has_zone = text[: match.start()].removesuffix("t").rstrip(" ,-_"), bool(zone or sign)
        usual = usual or (bool(day), has_zone)
        if (bool(day), has_zone) != usual:
            if day and not any(_day(day, order) for order in DATE_ORDERS):
                raise table.error(row, _unreadable(name, stamp))
            part = "a date" if bool(day) != usual[0] else "a time zone"
            raise table.error(row, f"only one of {stamp!r} and {stamps[0]!r} has {part}. Write every {name} alike.")
        days.append(day)
        clocks.append(clock)
    return _Times(table, name, stamps, days, clocks, has_zones=bool(usual and usual[1]))


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> int | None:
    """Give a date's number in the calendar, if it has one when its parts come in this order."""
    if not text:
        return 0
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=[0-9])(st|nd|rd|th)\b", "", text)
    text = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", text)
    parts = re.findall(r"[0-9]+|[^-0-9./,\s]+", re.sub(r"\bsept\b", "sep", text))
    if len(parts) != 3:
        return None
    if re.fullmatch("[0-9]{4}", parts[0]):
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and order == "mdy":
        order = "dmy"
    for spelling in product(*map(_SPELLINGS.__getitem__, order)):
        with suppress(ValueError):
            return datetime.strptime(" ".join(parts), " ".join(spelling)).toordinal()
    return None
