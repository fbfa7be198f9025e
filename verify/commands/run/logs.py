"""`verify run` on a log: the outcomes of each of its books."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mechanisms.files.amendments import Placement, Traded
from mechanisms.files.book import Book, Placements, note_on_late
from mechanisms.files.log import Change, Log, LoggedOrder, book_name, without_collection
from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError
from mechanisms.model.exact import ONE, Number
from mechanisms.model.lotteries import Chance, lottery
from mechanisms.model.market import MissingPriors
from mechanisms.model.orders import Fill
from mechanisms.model.outcome import Outcome, filled, without_empty_fills
from verify import budgets
from verify.checking.preparing import note_on_type, prepare
from verify.commands.run.clearing import Outcomes
from verify.results.signals import NoOdds
from verify.trusted.instrumentation.runner import Failure, Runner

_LAPSES = "The log does not say when some orders were cancelled, so each was cancelled just after it arrived."


class LogOutcomes(NamedTuple):
    books: dict[str, Outcomes]
    notes: list[str]


def on_log(rule: Mechanism, log: Log) -> LogOutcomes:
    books, too_late, prepared = {}, list[Change](), prepare(rule)
    traded: dict[int, Number] = defaultdict(int)
    for key, orders in log.books().items():
        books[book_name(key)], placements = _with_amendments(prepared, log, orders)
        placements.require_plain_cancels()
        too_late += placements.too_late
        if log.namesakes:
            _add_traded(books[book_name(key)], Book(list(placements.in_parts())), traded)
    log.require_ids_were_free(traded)
    notes = [note_on_type(rule, prepared), *log.notes, *note_on_late(too_late), _LAPSES if log.lapses else None]
    return LogOutcomes(books, [note for note in notes if note])


def _add_traded(outcomes: Outcomes, book: Book, traded: dict[int, Number]) -> None:
    """Add what each order trades in the likeliest outcome. A mechanism that fails is taken to have filled them all."""
    likeliest = max(outcomes.chances, key=lambda chance: chance[0])[1] if outcomes.chances else None
    amounts = filled(book.market.graph, likeliest) if likeliest else book.market.sizes
    for placement, amount in zip(book.placements, amounts):
        traded[placement.order.time] += amount


def _with_amendments(rule: Mechanism, log: Log, orders: Sequence[LoggedOrder]) -> tuple[Outcomes, Placements]:
    """What an amendment means depends on what has traded, which only a run can tell.

    So the log is read again with each run's trades until it reads the same. Each run settles at least one more.
    """
    placements, book = _read(log, orders, {})
    outcomes = _on_book(rule, book)
    has_sized_changes = any(c.size is not None or c.action == "amend" for order in orders for c in order.changes)
    if not has_sized_changes or outcomes.chances is None or not _trades_on_arrival(rule, book):
        return _joined(outcomes, book), placements
    for _ in range(budgets.RUNS_FOR_AMENDMENTS):
        previous = book
        placements, book = _read(log, orders, _traded(rule, outcomes, book))
        if (book.bids, book.asks, book.market) == (previous.bids, previous.asks, previous.market):
            return _joined(outcomes, book), placements
        outcomes = _on_book(rule, book)
        if outcomes.chances is None:
            return outcomes, placements
    raise InputError(
        f"after {budgets.RUNS_FOR_AMENDMENTS} runs of {rule.name}, it is still unsettled what had traded before "
        "each amendment. Take out the amendments of orders that are already filled, or run a shorter log."
    )


@without_collection()
def _read(log: Log, orders: Sequence[LoggedOrder], traded: dict[int, list[Traded]]) -> tuple[Placements, Book]:
    placements = Placements(log, orders, traded)
    return placements, Book(list(placements.in_parts()))


def _trades_on_arrival(rule: Mechanism, book: Book) -> bool:
    """Say whether it fills the book's best two orders if both are cancelled afterwards. A call auction does not."""
    if book.is_one_sided or not rule.takes_cancels:
        return False
    best_bid = max(book.placements[: len(book.bids)], key=lambda placement: placement.limit)
    best_ask = min(book.placements[len(book.bids) :], key=lambda placement: placement.limit)
    limit = next((p.limit for p in (best_ask, best_bid) if p.order.price is not None), ONE)
    pair = [Placement(p.order, p.row, k, limit, p.size, p.size, end=1) for k, p in enumerate((best_ask, best_bid))]
    pair[1].limit = max(limit, best_bid.limit)
    return any(outcome.trades for _, outcome in _on_book(rule, Book(pair)).chances or ())


def _traded(rule: Mechanism, outcomes: Outcomes, book: Book) -> dict[int, list[Traded]]:
    """Give what each order traded and when, by the time of the order."""
    assert outcomes.chances
    (_, outcome), *others = outcomes.chances
    if others or any(None in fill[:2] for fill in outcome.trades):
        raise InputError(
            f"{rule.name} draws lots or names no partners, so nothing shows what had traded before each amendment. "
            "Write each amendment as a cancel and a new order, and give the cancels no size."
        )
    traded: dict[int, list[Traded]] = {}
    for fill in outcome.trades:
        buy, sell = book.placements[fill.buyer], book.placements[len(book.bids) + fill.seller]
        for placement in (buy, sell):
            traded.setdefault(placement.order.time, []).append(Traded(max(buy.start, sell.start), fill.size))
    return traded


def _joined(outcomes: Outcomes, book: Book) -> Outcomes:
    """Make one fill where the parts of a reduced order made several."""
    if outcomes.chances is None or not any(placement.reductions for placement in book.placements):
        return outcomes

    def meeting(fill: Fill) -> tuple[object, ...]:
        buy = None if fill.buyer is None else book.placements[fill.buyer].start
        sell = None if fill.seller is None else book.placements[len(book.bids) + fill.seller].start
        return buy, sell, fill.pays, fill.gets

    chances = []
    for probability, outcome in outcomes.chances:
        fills: list[Fill] = []
        for fill in outcome.trades:
            if fills and meeting(fills[-1]) == meeting(fill):
                fills[-1] = fills[-1]._replace(size=fills[-1].size + fill.size)
            else:
                fills.append(fill)
        chances.append(Chance(probability, Outcome(fills, outcome.fees)))
    return outcomes._replace(chances=chances)


def _on_book(rule: Mechanism, book: Book) -> Outcomes:
    """The run is unwatched, since a book may be large."""
    rule, graph, note = book.suiting(rule), book.market.graph, ""
    if book.is_one_sided:
        return Outcomes(graph, [Chance(ONE, Outcome())])
    try:
        chances = Runner().run(lottery, rule, book.bids, book.asks, book.market)
    except NoOdds as reason:
        chances = Runner().run(lottery, rule, book.bids, book.asks, book.market.on(seed=0))
        note = f"This is one run, because {reason}."
    if isinstance(chances, Failure) and isinstance(chances.error, MissingPriors):
        raise InputError(f"{rule.name} reads priors, and a log has none. Give --bids, --asks and --market.")
    if isinstance(chances, Failure):
        return Outcomes(graph, None, f"The mechanism is not feasible on this book: {chances}.")
    return Outcomes(
        graph, [Chance(probability, without_empty_fills(outcome)) for probability, outcome in chances], note
    )
