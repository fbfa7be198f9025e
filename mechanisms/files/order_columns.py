"""The columns of a file of orders: those that are read, those that name a book, and those that are refused."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from mechanisms.files.csv_table import Columns, Table, heading_key, read_table
from mechanisms.files.dialect import Dialect, loosely
from mechanisms.model.errors import InputError, brief

SIZES = ("size", "qty", "quantity", "volume", "vol", "amount", "shares", "units", "lots")
STATUSES = ("status", "order status", "ord status", "state", "order state")
WORD_COLUMNS = ("action", "type", "order_type", "validity", "side", "status")
BLANK = frozenset(("", "-", "none", "null", "na", "n/a", "nan"))

_ORDERS = Columns(
    {
        "id": ("id", "order id", "order", "order no", "order number", "order ref", "oid", "ref", "reference"),
        "side": ("side", "buy/sell", "b/s", "bid/ask", "direction", "order side"),
        "price": ("price", "limit", "limit price", "px", "order price", "unit price"),
        "size": (*SIZES, "order qty", "order size", "order quantity"),
        "time": ("time", "timestamp", "ts", "datetime", "arrival", "arrival time", "entry time", "created at"),
        "date": ("date", "order date"),
        "seq": ("seq", "sequence", "seq no", "seq num", "sequence number"),
        "action": (
            *("action", "event", "event type", "order action", "message", "message type", "msg", "msg type"),
            *("operation", "op", "command", "instruction", "activity", "activity type", "exec type", "update type"),
        ),
        "type": ("type", "kind"),
        "order_type": ("order type", "ord type", "order kind"),
        "validity": ("time in force", "tif", "validity"),
        "status": STATUSES,
        "original": ("orig id", "original id", "orig order id", "original order id", "orig cl ord id", "target id"),
        "cancel_time": ("cancel time", "cancelled at", "canceled at", "cancellation time", "cancel timestamp"),
    },
    required=("price", "size"),
    usual=("id", "side", "price", "size"),
)
_SYMBOL = re.compile(
    "(symbol|sym|ticker|instrument|security|isin|stock|product|contract|pair|market|asset|book)(id|code|name)?"
)
_MAY_BE_A_BOOK = re.compile("(delivery|period|hour|auction|round|session|venue|exchange|zone|area).*")
_NUMERAL = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?")
_ZERO_DECIMALS = re.compile(r"[.,]0*$")
_SIZE = "(size|qty|quantity|volume|vol|amount|fill)"
_NO_MODEL = {
    "a stop order": "(is)?(stop|trigger|trail).*|.*(stop|trigger)(price|px)",
    "a hidden size": f".*(hidden|iceberg).*|(display(ed)?|visible|disclosed|peak|shown?|reserve){_SIZE}?|maxfloor",
    "a least size": f"min(imum)?(exec|fill|trade|acceptable)?{_SIZE}|(is)?(aon|allornone|fok|fillorkill)",
    "a pegged price": "peg.*|discretion.*",
    "an order that expires": "expir.*|(valid|good)(until|till|to).*",
    "an order tied to another": "oco.*|linked.*|parent(order)?id|exclusivegroup|(is)?block(order|id)?|replace[sd].*",
    "a change of id": "new(order)?(id|ref)",
    "a change beside the order's own price and size": f"(new|amended)(price|px|{_SIZE})",
    "a cancel outside the action and the status": f"(is)?(cancell?(ed)?|deleted)({_SIZE}|flag|id|orderid)?",
    "a market order outside the type and the price": "ismarket(order)?|marketorder",
    "a special instruction": "(is)?(ioc|postonly|reduceonly)|execinst.*|conditions?|flags?|priority.*|stp|selftrade.*",
}
_OFF = BLANK | {"false", "f", "no", "n"}
_ON = {"true", "t", "yes", "y"}
_TELLING_WORD = re.compile(
    "(?i)cancel(l?ed)?|deleted?|amend(ed)?|modif(y|ied)|replaced?|rejected|expired|stop(.?limit)?|iceberg|ioc|fok"
)
_FREE_TEXT = re.compile(".*(note|comment|remark|description|text|name|reason)s?")


def read_order_table(paths: Sequence[Path], dialect: Dialect) -> tuple[Table, list[int]]:
    """Read one file of orders, or one of bids and one of asks. The list has the lines that --actions skips."""
    columns = _ORDERS._replace(may_be_empty=len(paths) > 1)
    table, *more = (without_ignored(read_table(path, columns, dialect), dialect) for path in paths)
    for other in more:
        table = table.followed_by(other)
    skipped = _skipped_rows(table, dialect)
    lines = [table.lines[row] for row in sorted(skipped)]
    table = table.only([row for row in range(len(table.lines)) if row not in skipped]) if skipped else table
    if not table.lines:
        lack = "have no orders" if more else "has a header and no orders"
        raise InputError(f"{' and '.join(map(str, paths))} {lack}. Is it the right file?")
    _refuse_what_has_no_model(table, dialect)
    _refuse_unread_instructions(table, dialect)
    return table, lines


def columns_for_code(table: Table, code: str) -> list[str]:
    """List the columns in which a code of --actions has its meaning. A number may be in several, and gets one."""
    names = [name for name in WORD_COLUMNS if name in table.cells]
    return sorted(names, key=lambda name: name == "side")[:1] if code.lstrip("-").isdigit() else names


def _skipped_rows(table: Table, dialect: Dialect) -> set[int]:
    codes = [code for code, action in dialect.action_codes().items() if action == "skip"]
    columns = [(code, table.cells[name]) for code in codes for name in columns_for_code(table, code)]
    return {row for code, column in columns for row, cell in enumerate(column) if loosely(cell) == code}


def without_ignored(table: Table, dialect: Dialect) -> Table:
    ignored = set(map(heading_key, dialect.headings("ignore")))
    cells = {
        name: column
        for name, column in table.cells.items()
        if name in ("price", "size", "buy", "sell") or heading_key(table.headings[name]) not in ignored
    }
    others = {heading: column for heading, column in table.others.items() if heading_key(heading) not in ignored}
    return replace(table, cells=cells, others=others)


def no_side_error(path: Path, dialect: Dialect) -> InputError:
    return InputError(
        f"{path}: no column is headed 'side'. {dialect.naming(_ORDERS, 'side')} "
        "If the bids and the asks are in two files, give both, the bids first."
    )


def _bare_key(heading: str) -> str:
    return heading_key(re.split(r"[(\[]", heading)[0])


def _refuse_what_has_no_model(table: Table, dialect: Dialect) -> None:
    """Such a column does no harm as long as no order uses it."""
    books = set(map(heading_key, dialect.headings("books")))
    for heading, column in table.others.items():
        key = _bare_key(heading)
        if key == "market" and {cell.lower() for cell in set(column)} <= _ON | _OFF:  # a flag, and not a symbol
            key = "ismarket"
        meaning = next((meaning for meaning, pattern in _NO_MODEL.items() if re.fullmatch(pattern, key)), None)
        if meaning is None or heading_key(heading) in books:
            continue
        is_of_what_shows = key.startswith(("display", "visible", "show"))
        for row, (cell, size) in enumerate(zip(column, table.cells["size"])):
            if is_of_what_shows and cell.lower() not in BLANK:
                is_used = cell != size and cell.lower() not in _ON
            else:
                is_used = cell.lower() not in _OFF and bool(cell.strip("0.,"))
            if is_used:
                raise table.error(
                    row,
                    f"the column {brief(heading)} holds {brief(cell)}. That means {meaning}, which cannot be checked. "
                    f"Take such orders out; or if the column has no bearing on trades, give --ignore {brief(heading)}.",
                )


def _refuse_unread_instructions(table: Table, dialect: Dialect) -> None:
    """A column with an unusual heading may still give itself away by what it holds."""
    books = book_columns(table, dialect)
    for heading, column in table.others.items():
        telling = [cell for cell in dict.fromkeys(column) if _TELLING_WORD.fullmatch(cell)]
        if telling and heading not in books and not _FREE_TEXT.fullmatch(_bare_key(heading)):
            raise table.error(
                column.index(telling[0]),
                f"the column {brief(heading)} holds {brief(telling[0])}, but is not known by that heading. Name it "
                "with --columns action=HEADING, type=HEADING or status=HEADING, or pass over it with --ignore HEADING.",
            )


def book_columns(table: Table, dialect: Dialect) -> dict[str, list[str]]:
    """Give the columns that tell one book from another, by heading."""
    named = set(map(heading_key, dialect.headings("books")))
    every = table.others | {table.headings[name]: table.cells[name] for name in table.headings if name in table.cells}
    found = {
        heading: column
        for heading, column in every.items()
        if heading_key(heading) in named or (heading in table.others and _SYMBOL.fullmatch(_bare_key(heading)))
    }
    for heading, column in found.items():
        table.require_text(heading, column)
        found[heading] = _with_numbers_alike(table, heading, [unicodedata.normalize("NFC", cell) for cell in column])
        if heading_key(heading) not in named:
            _require_one_spelling(table, heading, found[heading])
    return {heading: column for heading, column in found.items() if any(column)}


def _with_numbers_alike(table: Table, heading: str, column: list[str]) -> list[str]:
    """1 and 1.0 are one book, as it is first written. 1.1 and 1.10, or 5 and 005, may be two."""
    firsts: dict[Decimal, str] = {}
    alike = {}
    for cell in filter(_NUMERAL.fullmatch, dict.fromkeys(column)):
        alike[cell] = first = firsts.setdefault(Decimal(cell.replace(",", ".")), cell)
        if _ZERO_DECIMALS.sub("", first) != _ZERO_DECIMALS.sub("", cell):
            remedy = "If they are one book, write them alike; if they are two, put a letter before each."
            raise table.error(column.index(cell), f"the {heading} {brief(cell)} equals {brief(first)}. {remedy}")
    return [alike.get(cell, cell) for cell in column]


def _require_one_spelling(table: Table, heading: str, column: list[str]) -> None:
    """AAA and aaa may be one symbol or two."""
    spellings: dict[str, str] = {}
    for cell in dict.fromkeys(column):
        first = spellings.setdefault(unicodedata.normalize("NFKC", cell).casefold().strip(".,;:'") or cell, cell)
        if first != cell:
            raise table.error(
                column.index(cell),
                f"the {heading} {brief(cell)} is nearly {brief(first)}. If they are one book, write them alike; "
                f"if they are two, give --books {brief(heading)}.",
            )


def hints_of_books(table: Table, books: Sequence[str]) -> list[str]:
    """Make notes on the columns that look as if they told books apart, and were not taken to."""
    return [
        f"The column {brief(heading)} was not read. If each of its values is a book by itself, name it with --books."
        for heading, column in table.others.items()
        if heading not in books and _MAY_BE_A_BOOK.fullmatch(_bare_key(heading)) and len(set(column) - {""}) > 1
    ]
