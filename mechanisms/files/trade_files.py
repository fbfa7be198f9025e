"""Reading a log of trades from CSV. Whether their sizes and prices are right is for an audit."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from mechanisms.files.csv_numbers import read_numbers
from mechanisms.files.csv_table import Columns, Table, heading_key, read_table
from mechanisms.files.log import BookKey, Log, LoggedOrder, LoggedTrade, without_collection
from mechanisms.files.namesakes import Namesakes
from mechanisms.files.order_columns import BLANK, SIZES, STATUSES, book_columns, without_ignored
from mechanisms.model.errors import InputError, brief


def _ids(*words: str) -> list[str]:
    return [f"{word} {ending}".strip() for word in words for ending in ("", "id", "order", "order id", "order no")]


_AMOUNTS = {
    "size": (*SIZES, "filled", "fill size", "fill qty", "trade size", "trade qty", "last qty"),
    "price": ("price", "px", "fill price", "trade price", "execution price", "clearing price", "last px"),
    "status": (*STATUSES, "trade status"),
}
_BY_SIDE = {"buy": _ids("buy", "buyer", "bid"), "sell": _ids("sell", "seller", "ask", "offer")}
_BY_ROLE = {"maker": _ids("maker", "resting", "passive"), "taker": _ids("taker", "incoming", "aggressor", "aggressive")}
_A_TIME = re.compile("time|^ts$|^date|edat$")
_UNDONE = ("cancel", "bust", "void", "revers", "reject", "fail", "correct", "delet", "broken", "annul")


@without_collection()
def read_trades(path: str | PathLike[str], log: Log) -> list[LoggedTrade]:
    """The trades are in the order of the file. An empty file has no trades."""
    table = without_ignored(_table(Path(path), log), log.dialect)
    for status in dict.fromkeys(table.cells.get("status", ())):
        if any(word in status.lower() for word in _UNDONE):
            raise table.error_at("status", status, "undoes a trade, which cannot be checked. Take such trades out.")
    sizes, prices = table.cells["size"], table.column("price")
    value = read_numbers(
        table, {name: dict.fromkeys(table.cells[name]) for name in ("price", "size") if name in table.cells}
    )
    names = list(_BY_SIDE if "buy" in table.cells else _BY_ROLE)
    if any(_A_TIME.search(heading_key(heading)) for heading in table.others):
        log.notes.append("The trades' times were not read: a trade happens when the later of its orders arrives.")
    trades, namesakes = [], Namesakes(log)
    for row, book in enumerate(_books(table, log)):
        buy, sell = _parties(table, row, names, book, log, namesakes)
        trades.append(LoggedTrade(buy, sell, value[sizes[row]], value.get(prices[row]), table.lines[row]))
        namesakes.count(trades[-1])
    log.require_ids_were_free(namesakes.traded)
    return trades


def _table(path: Path, log: Log) -> Table:
    """A trade names its orders by side or, failing that, as the one that rested and the one that came in."""
    refusals = []
    for parties in (_BY_SIDE, _BY_ROLE):
        required, usual = (*parties, "size"), (*parties, "size", "price")
        columns = Columns({**parties, **_AMOUNTS}, required, "trade_columns", usual, may_be_empty=True)
        try:
            return read_table(path, columns, log.dialect)
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _books(table: Table, log: Log) -> Sequence[BookKey]:
    """Give each trade's book, as far as the file says."""
    columns = {heading_key(heading): column for heading, column in book_columns(table, log.dialect).items()}
    if len(columns) == len(log.book_headings) == 1 and not log.dialect.books:  # both are the symbol, however headed
        return list(zip(*columns.values()))
    unsaid = [""] * len(table.lines)
    parts = [columns.get(heading_key(heading), unsaid) for heading in log.book_headings]
    return list(zip(*parts)) or [()] * len(table.lines)


def _parties(
    table: Table, row: int, names: Sequence[str], book: BookKey, log: Log, namesakes: Namesakes
) -> tuple[LoggedOrder | None, LoggedOrder | None]:
    """Give the buy order and the sell order."""
    first, second = (_candidates(table, row, name, book, log) for name in names)
    if len(first) > 1 or len(second) > 1:  # an id that several books use, where the partner may settle it
        shared = {order.book for order in first} & {order.book for order in second}
        narrowed = [[order for order in side if order.book in shared] for side in (first, second)]
        if any(len(side) != 1 for side in narrowed):
            one, other, *_ = max(first, second, key=len)
            words = f"the id {brief(one.id)} may mean the order on line {one.row} or on line {other.row}."
            raise table.error(row, f"{words} Give the trades a column for the book, or each order its own id.")
        first, second = narrowed
    orders = [*first, *second]
    if any(order.time in log.namesakes for order in orders):
        sides = [name == "buy" if name in _BY_SIDE else None for name, found in zip(names, (first, second)) if found]
        orders = namesakes.of_pair(orders, sides)
    by_side = {order.is_buy: order for order in orders}
    if not by_side:
        raise table.error(row, f"this trade names no order. Give its {names[0]} or its {names[1]}, or delete the row.")
    if first and second and len(by_side) == 1:
        raise table.error(row, "the two orders of this trade are on one side. Correct one.")
    return by_side.get(True), by_side.get(False)


def _candidates(table: Table, row: int, name: str, book: BookKey, log: Log) -> list[LoggedOrder]:
    id = table.cells[name][row]
    orders = log.named(id, book) or log.named(id)  # a trade across two books is a fault for the audit to show
    if not orders:
        if id.lower() in BLANK:
            return []
        remedy = "Correct it, or add the order." if log.has_ids else "With no id column, an order's id is its line."
        raise table.error(row, f"the {name} {brief(id)} is not the id of an order that entered the book. {remedy}")
    on_side = (
        [order for order in orders if order.is_buy == (name == "buy") or order.time in log.namesakes]
        if name in _BY_SIDE
        else orders
    )
    if not on_side:
        words = f"the {name} {brief(id)} is not a {name} order: see line {orders[0].row} of the orders. Correct one."
        raise table.error(row, words)
    return on_side
