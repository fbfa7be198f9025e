"""Order books and logs of trades, from CSV files."""

import gc
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from mechanisms.files.csv_numbers import is_number, read_numbers
from mechanisms.files.csv_table import Columns, Notation, Table, read_table, setting
from mechanisms.files.csv_times import DATE_ORDERS, order_in_time
from mechanisms.model.errors import InputError, brief
from mechanisms.model.exact import Exact


@dataclass(frozen=True, kw_only=True)
class Dialect(Notation):
    """What files of orders and trades may leave open. Each field is an option of the same name."""

    columns: str | None = setting(
        "LIST", "The orders' headings, as in price=Limit,size=Lots; or, with no header, as in id,side,price,size."
    )
    trade_columns: str | None = setting("LIST", "The same for the trades, whose columns are buy, sell, size, price.")
    dates: str | None = setting("dmy|mdy|ymd", "The order of day, month and year in a date such as 01/02/03.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dates is not None and self.dates.lower() not in DATE_ORDERS:
            raise self.refusal("dates", "Use dmy, mdy or ymd.")


class OrderRow(NamedTuple):
    id: str
    is_buy: bool
    price: Exact | None  # None for a market order
    size: Exact
    row: int  # its line in the file


class TradeRow(NamedTuple):
    buy: OrderRow | None  # None where the log names no partner
    sell: OrderRow | None
    size: Exact
    price: Exact
    row: int


_SIZES = ("size", "qty", "quantity", "volume", "vol", "amount", "shares", "units", "lots")
_ORDERS = Columns(
    {
        "id": ("id", "order id", "order", "order no", "order number", "order ref", "oid", "ref", "reference"),
        "side": ("side", "buy/sell", "b/s", "bid/ask", "direction", "order side", "action", "type"),
        "price": ("price", "limit", "limit price", "px", "order price", "unit price"),
        "size": (*_SIZES, "order qty", "order size", "order quantity"),
        "time": ("time", "timestamp", "ts", "datetime", "arrival", "arrival time", "entry time", "created at", "seq"),
        "date": ("date", "order date"),
        "type": ("order type", "ord type", "type"),
    },
    required=("id", "side", "price", "size"),
)
_ID_ENDINGS = ("", "id", "order", "order id", "order no")
_TRADES = Columns(
    {
        "buy": [f"{word} {ending}".strip() for word in ("buy", "buyer", "bid") for ending in _ID_ENDINGS],
        "sell": [f"{word} {ending}".strip() for word in ("sell", "seller", "ask", "offer") for ending in _ID_ENDINGS],
        "size": (*_SIZES, "filled", "fill size", "fill qty", "trade size", "trade qty", "last qty"),
        "price": ("price", "px", "fill price", "trade price", "execution price", "clearing price", "last px"),
    },
    required=("buy", "sell", "size", "price"),
    option="trade_columns",
)
_IS_BUY = {
    **dict.fromkeys(("buy", "b", "bid", "buyer", "demand"), True),
    **dict.fromkeys(("sell", "s", "ask", "a", "offer", "seller", "supply"), False),
}
_MARKET = ("market", "mkt")
_NOBODY = ("", "-", "none", "null", "na", "n/a", "nan")
_DETECTED = Dialect()


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows hold no cycles, and looking for some among millions of new objects takes more than linear time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def read_orders(path: str | PathLike[str], dialect: Dialect = _DETECTED) -> list[OrderRow]:
    """The orders of a file, in order of arrival."""
    table = read_table(Path(path), _ORDERS, dialect)
    if not table.lines:
        raise InputError(f"{path} has a header and no orders. Is it the right file?")
    _check_ids(table)
    ids, sides, prices, sizes = (table.cells[name] for name in _ORDERS.required)
    for side in dict.fromkeys(sides):
        if side.lower() not in _IS_BUY:
            raise table.error_at("side", side, "is neither buy nor sell. Write buy, bid or B; or sell, ask or S.")
    # Exchanges write 0, or nothing, for the price of an order whose type is market.
    limits = [
        None if price.lower() in _MARKET or kind.lower() in _MARKET else price
        for price, kind in zip(prices, table.cells.get("type", prices))
    ]
    if "" in limits:
        raise table.error(limits.index(""), "the price is empty. Give a limit, or write market.")
    times = table.cells.get("time", [])
    serials = times if times and is_number(times[0]) else []
    limited = [limit for limit in limits if limit is not None]
    value = read_numbers(table, {"price": limited, "size": sizes, "time": serials})
    for size in dict.fromkeys(sizes):
        if value[size] <= 0:
            raise table.error_at("size", size, "is not above 0. Correct it, or delete the row.")
    orders = [
        OrderRow(name, _IS_BUY[side.lower()], None if limit is None else value[limit], value[size], line)
        for name, side, limit, size, line in zip(ids, sides, limits, sizes, table.lines)
    ]
    return [orders[row] for row in _arrivals(table, [value[serial] for serial in serials], dialect)]


def _check_ids(table: Table) -> None:
    first: dict[str, int] = {}
    for row, name in enumerate(table.cells["id"]):
        if not name.isprintable() or not name:
            raise table.error_at("id", name, "holds a line break or a control character. Remove it.")
        if first.setdefault(name, row) != row:
            earlier = table.lines[first[name]]
            raise table.error(row, f"the id {brief(name)} is also on line {earlier}. Give each order its own.")


def _arrivals(table: Table, serials: list[Exact], dialect: Dialect) -> Sequence[int]:
    """The rows in order of arrival. `serials` are the times, if those are numbers."""
    times, days = table.cells.get("time"), table.cells.get("date")
    dates = dialect.dates and dialect.dates.lower()
    rows: Sequence[int] = range(len(table.lines))
    if serials:
        # Whole numbers settle most comparisons, far faster than fractions do.
        keys = [((serial.numerator << 64) // serial.denominator, serial) for serial in serials]
        rows = sorted(rows, key=keys.__getitem__)
        return order_in_time(table, "date", days, dates, rows) if days else rows
    if times and days and re.match(r"[0-9]{1,2}:", times[0]):
        times = [f"{day} {time}" if time else "" for day, time in zip(days, times)]
    stamps = times or days
    return order_in_time(table, "time" if times else "date", stamps, dates, rows) if stamps else rows


@_without_collection()
def read_trades(path: str | PathLike[str], orders: Sequence[OrderRow], dialect: Dialect = _DETECTED) -> list[TradeRow]:
    """The trades of a log, in the order of the file. Whether their sizes and prices are right is for an audit."""
    table = read_table(Path(path), _TRADES, dialect)
    by_id = {order.id: order for order in orders}
    buys, sells = _parties(table, "buy", by_id), _parties(table, "sell", by_id)
    sizes, prices = table.cells["size"], table.cells["price"]
    value = read_numbers(table, {"price": prices, "size": sizes})
    for row, (buy, sell) in enumerate(zip(buys, sells)):
        if buy is None and sell is None:
            raise table.error(row, "this trade names no order. Give its buy or its sell, or delete the row.")
    return [
        TradeRow(buy, sell, value[size], value[price], line)
        for buy, sell, size, price, line in zip(buys, sells, sizes, prices, table.lines)
    ]


def _parties(table: Table, side: str, by_id: dict[str, OrderRow]) -> list[OrderRow | None]:
    """The orders that one column of a log names."""
    found: dict[str, OrderRow | None] = {}
    by_loose_id = None
    for name in dict.fromkeys(table.cells[side]):
        order = by_id.get(name)
        if order is None and name.lower() not in _NOBODY:
            by_loose_id = by_loose_id or _by_loose_id(by_id)
            if (order := by_loose_id.get(_loose(name))) is None:
                raise table.error_at(side, name, "is not the id of an order. Correct it, or add the order.")
        if order is not None and order.is_buy != (side == "buy"):
            raise table.error_at(side, name, f"is not a {side} order: see line {order.row} of the orders. Correct one.")
        found[name] = order
    return [found[name] for name in table.cells[side]]


def _loose(name: str) -> str:
    """An id without its letter case, and without the .0 that a column of numbers gains when it has gaps."""
    return name.casefold().removesuffix(".0")


def _by_loose_id(by_id: dict[str, OrderRow]) -> dict[str, OrderRow | None]:
    counts = Counter(map(_loose, by_id))
    return {_loose(name): order if counts[_loose(name)] == 1 else None for name, order in by_id.items()}
