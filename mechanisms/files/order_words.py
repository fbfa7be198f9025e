"""What the words in a row of orders say: its side, whether it is a new order, an amendment or a cancel, and its fate.

Logs spread these over their columns in many ways: `action` may hold "buy", `side` may hold "Del", and `type` may hold
"limit_sell". So one vocabulary serves all such columns. A word that is not in it is refused, never passed over.
"""

import re
from typing import NamedTuple

from mechanisms.files.csv_table import Table, heading_key
from mechanisms.files.dialect import ACTIONS, SIDES, Dialect, loosely
from mechanisms.files.order_columns import BLANK, WORD_COLUMNS, columns_for_code
from mechanisms.model.errors import InputError, brief

_VOCABULARY = {
    "buy": "buy b bid buyer demand",
    "sell": "sell s ask offer seller supply sellshort shortsell",
    "new": "new add added insert inserted submit submitted place placed create created enter entry newordersingle",
    "market": "market mkt",
    "amend": "amend amended amendment modify modified modification mod replace replaced update updated change changed "
    "cancelreplace ordercancelreplacerequest",
    "cancel": "cancel cancelled canceled cancellation cxl delete deleted deletion del remove removed "
    "withdraw withdrawn expire expired killed",
    "skip": "fill filled trade traded execute executed execution match matched partialfill partiallyfilled",
    "rejected": "reject rejected refused",
    "immediate": "ioc fak immediateorcancel fillandkill",
    "": "limit lmt lim l order request day gtc gfd goodtillcancel goodtillcancelled goodtillcanceled goodtilcancelled "
    "goodtilcanceled goodforday normal regular",
}
_OWN_WORDS = {
    "side": {"sell": "a"},
    "action": {"new": "n a", "cancel": "c d x", "amend": "m u"},
    "type": {"sell": "a"},
    "order_type": {"market": "m"},
    "status": {
        "": "open active live resting working pending accepted ack acked acknowledged booked ok valid unfilled "
        "unmatched partially partly part fully full",
        "skip": "done complete completed closed partial",
    },
}
_NO_MODEL = "stop trailing iceberg hidden peg pegged fok fillorkill aon allornone post postonly gtd gtt oco block"


def _by_word(groups: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in groups.items() for word in words.split()}


_MEANINGS = {column: _by_word(_VOCABULARY) | _by_word(_OWN_WORDS.get(column, {})) for column in WORD_COLUMNS}


class Wording(NamedTuple):
    is_buy: bool | None  # None, like the actions, where the row does not say
    action: str | None  # new, amend, reduce, cancel or skip
    status: str | None  # the same, as the status has it
    is_rejected: bool
    is_market: bool
    is_immediate: bool  # what does not trade on arrival is cancelled
    is_declared: bool  # the user has said what the action means


def read_wordings(table: Table, dialect: Dialect) -> list[Wording]:
    names = [name for name in WORD_COLUMNS if name in table.cells]
    rows = list(zip(*(table.cells[name] for name in names))) or [()] * len(table.lines)
    wordings: dict[tuple[str, ...], Wording] = {}
    for row, cells in enumerate(rows):
        if cells not in wordings:
            meanings = {name: _meanings(table, name, cell, dialect) for name, cell in zip(names, cells)}
            status = meanings.pop("status", set())
            said = set().union(*meanings.values())
            if said.issuperset(SIDES):
                raise table.error(row, "this row says both buy and sell. Correct it, or name the side with --columns.")
            wordings[cells] = Wording(
                is_buy=True if "buy" in said else False if "sell" in said else None,
                action=_first(said, "skip amend reduce cancel new"),
                is_rejected="rejected" in said | status,
                status=_first(status, "cancel amend reduce skip"),
                is_market="market" in said,
                is_immediate="immediate" in said,
                is_declared="declared" in said | status,
            )
    return [wordings[cells] for cells in rows]


def _first(meanings: set[str], choices: str) -> str | None:
    return next((choice for choice in choices.split() if choice in meanings), None)


def _meanings(table: Table, name: str, cell: str, dialect: Dialect) -> set[str]:
    code = loosely(cell)
    side_column = next((column for column in ("side", "action", "type") if column in table.cells), name)
    # A number may be a code in several columns, so it has the given meaning in only one.
    if code in dialect.side_codes() and table.cells[name] == table.cells[side_column]:
        return {dialect.side_codes()[code]}
    if code in dialect.action_codes() and name in columns_for_code(table, code):
        return {dialect.action_codes()[code], "declared"}
    if code in BLANK:
        return set()
    known, key = _MEANINGS[name], heading_key(cell)
    words = [key] if key in known else re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell).casefold())
    if not words or not all(word in known for word in words):
        raise _refusal(table, name, cell, [key, *words], is_of_sides=name == side_column)
    return {known[word] for word in words}


def _refusal(table: Table, name: str, cell: str, words: list[str], *, is_of_sides: bool) -> InputError:
    if set(words) & set(_NO_MODEL.split()):
        problem = "cannot be checked: only limit and market orders, amendments and cancels can. Take such orders out."
    elif is_of_sides:
        problem = "is neither buy nor sell. Say what the file's codes mean, as in --sides 1=buy,-1=sell."
    else:
        problem = (
            f"has no known meaning. Give it one of {', '.join(ACTIONS)}, as in --actions {brief(cell + '=cancel')}; "
            f"or if the column does not change who trades, give --ignore {brief(table.headings[name])}."
        )
    return table.error_at(name, cell, problem)
