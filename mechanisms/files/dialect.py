"""What files of orders and trades may leave open. Each field is an option of `run` and `audit`, of the same name."""

from collections.abc import Sequence
from dataclasses import dataclass

from mechanisms.files.csv_table import Notation, setting
from mechanisms.files.csv_times import DATE_ORDERS

SIDES = ("buy", "sell")
ACTIONS = ("new", "market", "amend", "reduce", "cancel", "skip")


@dataclass(frozen=True, kw_only=True)
class Dialect(Notation):
    columns: str | None = setting(
        "LIST", "The orders' headings, as in price=Limit,size=Lots; or, with no header, as in id,side,price,size."
    )
    trade_columns: str | None = setting("LIST", "The same for the trades, whose columns are buy, sell, size, price.")
    dates: str | None = setting("dmy|mdy|ymd", "The order of day, month and year in a date such as 01/02/03.")
    sides: str | None = setting("LIST", "The file's codes for the sides, as in 1=buy,-1=sell.")
    actions: str | None = setting("LIST", f"Its codes for rows, as in 1=new,3=cancel. Each is {'|'.join(ACTIONS)}.")
    amended_size: str | None = setting(
        "left|total", "Whether an amendment gives the size that is left (the default), or counts what has traded too."
    )
    books: str | None = setting("COLUMN", "A column, besides the symbol, whose every value is a book by itself.")
    ignore: str | None = setting("COLUMN", "Columns to pass over, although their headings say that they matter.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dates is not None and self.dates.lower() not in DATE_ORDERS:
            raise self.refusal("dates", "Use dmy, mdy or ymd.")
        if self.amended_size is not None and self.amended_size.lower() not in ("left", "total"):
            raise self.refusal("amended_size", "Use left or total.")
        self.side_codes()
        self.action_codes()

    @property
    def amends_total(self) -> bool:
        return (self.amended_size or "").lower() == "total"

    def side_codes(self) -> dict[str, str]:
        return self._codes("sides", SIDES, "1=buy,-1=sell")

    def action_codes(self) -> dict[str, str]:
        return self._codes("actions", ACTIONS, "1=new,3=cancel")

    def headings(self, name: str) -> list[str]:
        """Give the headings that --books or --ignore lists."""
        return [heading.strip() for heading in (getattr(self, name) or "").split(",") if heading.strip()]

    def _codes(self, name: str, meanings: Sequence[str], example: str) -> dict[str, str]:
        codes: dict[str, str] = {}
        for entry in [] if getattr(self, name) is None else getattr(self, name).split(","):
            code, _, meaning = map(loosely, entry.rpartition("="))
            if not code or meaning not in meanings or codes.setdefault(code, meaning) != meaning:
                raise self.refusal(name, f"Give each code one meaning of {', '.join(meanings)}, as in {example}.")
        return codes


def loosely(code: str) -> str:
    """Drop a code's letter case, and the .0 that a column of numbers gains when it has gaps."""
    return code.strip().casefold().removesuffix(".0")
