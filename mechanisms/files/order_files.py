"""Reading a log of orders from CSV: a row is a new order, or amends or cancels an earlier one."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mechanisms.files.csv_numbers import read_numbers
from mechanisms.files.csv_table import Table, heading_key
from mechanisms.files.dialect import Dialect
from mechanisms.files.log import BookKey, Change, Log, LoggedOrder, no_limit, without_collection
from mechanisms.files.order_columns import BLANK, book_columns, hints_of_books, no_side_error, read_order_table
from mechanisms.files.order_times import note_on_reordering, rows_in_time, serial_columns
from mechanisms.files.order_words import Wording, read_wordings
from mechanisms.files.text import File
from mechanisms.model.errors import InputError, brief
from mechanisms.model.exact import Exact, Number

_MARKET = ("market", "mkt")
_DETECTED = Dialect()
_PASSED_OVER = {
    "skip": "Rows that only report a fill, or that --actions skips, were passed over",
    "rejected": "Rejected rows were left out",
    "unknown": "Cancels of orders that are not in the log were passed over",
    "unknown amendment": "Amendments of orders that are not in the log were passed over",
    "empty": "Orders of size 0 were passed over",
}


@without_collection()
def read_orders(files: File | Sequence[File], dialect: Dialect = _DETECTED) -> Log:
    """Read from one file, or from a file of bids and a file of asks."""
    listed: Sequence[Any] = files if isinstance(files, list | tuple) else [files]
    if len(listed) not in (1, 2) or not all(isinstance(file, str | PathLike) for file in listed):
        raise InputError("orders come in one CSV file, or in two: the bids and then the asks. Give their paths.")
    paths = [Path(file) for file in listed]
    table, skipped = read_order_table(paths, dialect)
    wordings = read_wordings(table, dialect)
    if len(paths) == 2:
        wordings = _with_sides_by_file(table, wordings, paths[0])
    elif "side" not in table.cells and all(wording.is_buy is None for wording in wordings):
        raise no_side_error(paths[0], dialect)
    table, wordings = _with_timed_cancels(table, wordings)
    return _Reader(table, wordings, paths, dialect).read(skipped)


def _with_sides_by_file(table: Table, wordings: Sequence[Wording], bids: Path) -> list[Wording]:
    sided = {(wording, side): wording._replace(is_buy=side) for wording in set(wordings) for side in (True, False)}
    for row, (wording, path) in enumerate(zip(wordings, table.paths)):
        if wording.is_buy is (path is not bids):
            side, file = ("buy", "asks") if wording.is_buy else ("sell", "bids")
            raise table.error(
                row, f"this is a {side} order, in the file of {file}. Give the bids first, then the asks."
            )
    return [sided[wording, path is bids] for wording, path in zip(wordings, table.paths)]


def _with_timed_cancels(table: Table, wordings: list[Wording]) -> tuple[Table, list[Wording]]:
    """A row with a time of cancelling stands for two: the order, and its cancel."""
    times = table.cells.get("cancel_time", [])
    rows = [row for row, time in enumerate(times) if time.lower() not in BLANK and time.strip("0.")]
    if not rows:
        return table, wordings
    if "time" not in table.cells:
        raise table.error(rows[0], "a time of cancelling needs the orders' times too. Name them with --columns time=.")
    cancels = table.only(rows)
    cancels.cells["time"] = cancels.cells["cancel_time"]
    if "seq" in cancels.cells:  # at a tie in time, the cancel's place is unknown, and last excuses the most fills
        cancels.cells["seq"] = [max(table.cells["seq"], key=lambda cell: (len(cell), cell))] * len(rows)
    added = [wordings[row]._replace(action="cancel", is_declared=True) for row in rows]
    return table.followed_by(cancels), wordings + added


class _Reader:
    """It goes through the rows in order of time, and gives each to the order that it is about."""

    def __init__(self, table: Table, wordings: Sequence[Wording], paths: list[Path], dialect: Dialect) -> None:
        self._table, self._wordings, self._dialect = table, wordings, dialect
        books = book_columns(table, dialect)
        for heading in dialect.headings("books"):
            if heading_key(heading) not in map(heading_key, books):
                raise dialect.refusal("books", f"No column with that heading has values in {paths[0]}. Check it.")
        self._books: list[BookKey] = list(zip(*books.values())) or [()] * len(table.lines)
        self._log = Log(paths, dialect, list(books), has_ids="id" in table.cells)
        self._log.notes += hints_of_books(table, list(books))
        self._ids = table.cells.get("id") or [str(line) for line in table.lines]
        self._originals = table.column("original")
        self._prices, self._sizes = table.cells["price"], table.cells["size"]
        self._values = self._numbers()
        self._passed_over: dict[str, list[int]] = {}
        self._keenest: dict[tuple[BookKey, bool], Number] | None = None  # each side's best limit, once an id recurs

    def _numbers(self) -> dict[str, Exact]:
        rows = [
            row for row, wording in enumerate(self._wordings) if wording.action != "skip" and not wording.is_rejected
        ]
        # Exchanges write 0, or nothing, for the price of an order whose type is market.
        limited = [row for row in rows if not self._wordings[row].is_market]
        prices = dict.fromkeys(self._prices[row] for row in limited if self._wordings[row].action != "cancel")
        sizes = dict.fromkeys(self._sizes[row] for row in rows)
        columns = {
            "price": [cell for cell in prices if cell.lower() not in BLANK and cell.lower() not in _MARKET],
            "size": [cell for cell in sizes if cell.lower() not in BLANK],
        }
        return read_numbers(self._table, columns | serial_columns(self._table))

    def read(self, skipped: list[int]) -> Log:
        """`skipped` are the lines that were left out of the table."""
        table, log = self._table, self._log
        rows = rows_in_time(table, self._values, self._dialect)
        for time, row in enumerate(rows):
            self._read_row(row, time)
        self._require_known_order_of_rows()
        log.notes += note_on_reordering(table, rows)
        if skipped := skipped + [table.lines[row] for row in self._passed_over.pop("skip", ())]:
            log.notes.append(f"{_PASSED_OVER['skip']}: {len(skipped):,}, the first on line {min(skipped)}.")
        for reason, (first, *others) in self._passed_over.items():
            whose = f" Its id is {brief(self._ids[first])}." if log.has_ids and reason != "rejected" else ""
            log.notes.append(
                f"{_PASSED_OVER[reason]}: {1 + len(others):,}, the first on line {table.lines[first]}.{whose}"
            )
        if not log.has_ids:
            log.notes.append("There is no id column, so each order goes by its row: its line in the file.")
        if len(log.paths) == 2 and not {"time", "date", "seq"} & table.cells.keys():
            log.notes.append("The files give no times, so all the bids were taken to arrive before the asks.")
        if not log.orders:
            raise InputError(f"{log.paths[0]} has no new order. Is it the right file?")
        return log

    def _require_known_order_of_rows(self) -> None:
        """A change before its order is of an older one with that id, but only if their times show it."""
        table = self._table
        rows = {line: row for row, line in enumerate(table.lines)}
        clocks = [table.cells[name] for name in ("date", "time", "seq") if name in table.cells]
        for verb, reason in (("cancels", "unknown"), ("amends", "unknown amendment")):
            for row in self._passed_over.get(reason, ()):
                for order in self._orders_meant(row):
                    if all(clock[row] == clock[rows[order.row]] for clock in clocks):
                        words = f"this {verb} the order on line {order.row} before it arrives"
                        raise table.error(row, f"{words}. Check the order of the rows.")

    def _read_row(self, row: int, time: int) -> None:
        wording = self._wordings[row]
        if wording.is_rejected and wording.action is None and (entered := self._orders_meant(row, exactly=True)):
            words = f"this rejects the order on line {entered[0].row}, or a change to it. Delete what did not happen."
            raise self._table.error(row, words)
        if wording.is_rejected or wording.action == "skip":
            self._passed_over.setdefault("rejected" if wording.is_rejected else "skip", []).append(row)
            return
        is_change = wording.action not in (None, "new")
        orders = self._orders_meant(row, exactly=not is_change)
        if len(orders) > 1:
            lines = f"lines {orders[0].row} and {orders[1].row}"
            raise self._table.error(row, f"this may be about either order of {lines}. Give its book, and its exact id.")
        if orders and not is_change and self._uses_its_id_again(orders[0], row):
            self._read_new(row, time, after=orders[0])
        elif orders:
            self._read_change(orders[0], row, time)
        elif not is_change and self._values.get(self._sizes[row]) == 0:
            self._passed_over.setdefault("empty", []).append(row)
        elif not is_change:
            self._read_new(row, time)
        elif not self._log.has_ids or self._ids[row].lower() in BLANK:
            raise self._table.error(row, "this row has no id to say which order it changes. See --columns id=HEADING.")
        else:
            self._passed_over.setdefault("unknown amendment" if wording.action == "amend" else "unknown", []).append(
                row
            )

    def _orders_meant(self, row: int, *, exactly: bool = False) -> list[LoggedOrder]:
        original = self._originals[row]
        is_renamed = not exactly and original.lower() not in BLANK
        id, book = original if is_renamed else self._ids[row], self._books[row]
        orders = self._log.named(id, book, exactly=exactly)
        if book and not orders and not exactly:  # a cancel may leave its symbol blank, though NA may be one too
            orders = self._log.named(id, tuple("" if cell.lower() in BLANK else cell for cell in book))
        if len(self._log.paths) == 2:  # each file may count from 1
            return [order for order in orders if order.is_buy == self._wordings[row].is_buy]
        return orders

    def _uses_its_id_again(self, earlier: LoggedOrder, row: int) -> bool:
        """Say whether a row is another order, and the earlier may be finished. Only the trades can show that it is."""
        wording = self._wordings[row]
        if wording.status is not None and wording.action is None:
            return False
        if earlier.is_cancelled:  # on the same side, it is the same order entered again
            return wording.is_buy is (not earlier.is_buy) or wording.status is not None
        if self._keenest is None:
            self._keenest = {}
            for order in self._log.orders:
                self._note_limit(order)
        other = self._keenest.get((earlier.book, not earlier.is_buy))
        if other is None:
            return False
        return bool(earlier.changes) or (earlier.limit >= other if earlier.is_buy else earlier.limit <= other)

    def _note_limit(self, order: LoggedOrder) -> None:
        if self._keenest is not None:
            side, keener = (order.book, order.is_buy), max if order.is_buy else min
            self._keenest[side] = keener(order.limit, self._keenest.get(side, order.limit))

    def _read_new(self, row: int, time: int, after: LoggedOrder | None = None) -> None:
        table, wording, id, book = self._table, self._wordings[row], self._ids[row], self._books[row]
        if not id or not id.isprintable():
            raise table.error_at("id", id, "holds a line break or a control character. Remove it.")
        if wording.is_buy is None:
            raise table.error(row, "this order is neither buy nor sell. Give its side, or delete the row.")
        if not all(book):
            raise table.error(row, f"the {self._log.book_headings[book.index('')]} is empty. Fill it in.")
        if self._originals[row].lower() not in BLANK and self._originals[row] not in (id, "0"):
            raise table.error(row, "this new order names an original one. If it replaces that, write amend for it.")
        limit, size = self._limit_and_size(row, wording.is_buy)
        price = limit if isinstance(limit, Exact) else None
        order = LoggedOrder(id, wording.is_buy, price, size, table.lines[row], time, book, [])
        self._log.orders.append(order)
        self._note_limit(order)
        if after:
            self._log.pass_on_id(after, order)
        else:
            self._log.name(order, id)
        self._read_fate(order, row, time)

    def _limit_and_size(self, row: int, is_buy: bool) -> tuple[Number, Exact]:
        """A new order needs both."""
        limit, size = self._limit(row, is_buy), self._values.get(self._sizes[row])
        if limit is None:
            raise self._table.error(row, "the price is empty. Give a limit, or write market.")
        if size is None or size.numerator <= 0:
            shown = "is empty" if size is None else f"{brief(self._sizes[row])} is not above 0"
            raise self._table.error(row, f"the size {shown}. Correct it, or delete the row.")
        return limit, size

    def _limit(self, row: int, is_buy: bool) -> Number | None:
        price = self._prices[row]
        return (
            no_limit(is_buy) if self._wordings[row].is_market or price.lower() in _MARKET else self._values.get(price)
        )

    def _read_fate(self, order: LoggedOrder, row: int, time: int) -> None:
        """Read what an order's own row says about its end."""
        if self._wordings[row].is_immediate:
            order.changes.append(Change("cancel", time, self._table.lines[row]))
        elif self._wordings[row].status == "cancel":
            order.changes.append(Change("lapse", time, self._table.lines[row]))

    def _read_change(self, order: LoggedOrder, row: int, time: int) -> None:
        table, wording, log = self._table, self._wordings[row], self._log
        action, line = self._action_on(order, row), table.lines[row]
        limit, size = self._limit(row, order.is_buy), self._values.get(self._sizes[row])
        if action == "skip":
            self._passed_over.setdefault(action, []).append(row)
        elif action == "cancel":
            # Its size is kept only to find out whether it may mean a part of the order.
            order.changes.append(Change(action, time, line, size=None if wording.is_declared else size))
            log.cancels += 1
        elif action == "new":
            order.changes.append(Change(action, time, line, *self._limit_and_size(row, order.is_buy)))
            self._read_fate(order, row, time)
        elif size is None and (limit is None or action == "reduce"):
            raise table.error(row, f"this {action} gives no size. Fill it in, or delete the row.")
        elif size is not None and size < 0:
            raise table.error(row, f"the size {brief(self._sizes[row])} is negative. Give the order's new size.")
        else:
            order.changes.append(Change(action, time, line, limit if action == "amend" else None, size))
            log.amendments += 1
            self._read_fate(order, row, time)
            if self._originals[row] and not log.named(self._ids[row], order.book, exactly=True):
                log.name(order, self._ids[row])

    def _action_on(self, order: LoggedOrder, row: int) -> str:
        """Give what a row does to an order that has the same id."""
        wording = self._wordings[row]
        is_same_side = wording.is_buy in (None, order.is_buy)
        if wording.action not in (None, "new"):
            if not is_same_side:
                words = f"this row's side is not that of its order, on line {order.row}. Correct one of them."
                raise self._table.error(row, words)
            return str(wording.action)
        if is_same_side and order.is_cancelled and wording.status is None:
            return "new"
        # With no column of actions, a row that repeats an order tells of it by its status.
        limit = self._limit(row, order.is_buy)
        is_repeat = limit in (None, order.limit) or any(limit == change.limit for change in reversed(order.changes))
        if is_same_side and wording.action is None and wording.status and (is_repeat or wording.status == "amend"):
            return wording.status
        raise self._log.repeated_id(order, self._table.lines[row])
