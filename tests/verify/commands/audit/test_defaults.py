"""With no rule named, a log is judged as a whole exchange; and it is read right, or refused."""

from pathlib import Path
from random import Random

import public_books
import pytest
from larger import sixth_in_line
from verdicts import assert_right

import verify
from mechanisms import InputError, limit_order_book, mechanism, run
from verify.checking.check import Check
from verify.checking.options import Options
from verify.loading.finding import find_mechanisms

LOGS = Path(__file__).parent / "logs"


def refuted(orders, trades, *claims, **options):
    report = verify.audit(LOGS / orders, LOGS / trades, *claims, **options)
    return [result.property for result in report.results if result.verdict == "refuted"]


@pytest.mark.parametrize(
    ("orders", "trades", "claims", "expected"),
    [
        ("crossed-then-cancelled.csv", "no-trades.csv", ["never-crossed", "uncrossed"], ["never-crossed"]),
        ("better-price-skipped.csv", "second-ask-trades.csv", [], ["never-crossed"]),
        ("events.csv", "events-trades-out-of-turn.csv", [], ["book-priority"]),
        ("events.csv", "events-trades.csv", [], []),
        ("over-midnight.csv", "first-ask-trades.csv", ["time-priority"], []),
        ("whole-units.csv", "whole-units-trades.csv", [], ["feasible"]),
        ("no-price-orders.csv", "no-price-trades.csv", ["never-crossed"], []),
    ],
)
def test_verdicts(orders, trades, claims, expected):
    assert refuted(orders, trades, *claims) == expected


@pytest.mark.parametrize(
    ("words", "status", "expected"),
    [
        ("over-midnight-no-seq.csv", 2, "line 3: the clock goes back"),
        ("clocks-go-back.csv", 2, "line 3: the clock goes back"),
        ("two-currencies.csv", 2, "is in €, and an earlier one in $"),
        ("validity-is-a-time.csv --columns cancel_time=validity", 0, "3 buys 5 from 2 at 11"),
        ("skipped-row-has-no-side.csv --actions R=skip", 0, "8 buys 5 from 7 at 10"),
        ("id-used-again.csv", 0, "B buys 5 from A at 10\nC buys 2 from A at 11"),
        ("one-table.csv.zip", 0, "8 buys 5 from 7 at 10"),
    ],
)
def test_reading(words, status, expected, cli):
    file, *options = words.split()
    done = cli("run", "limit-order-book", "--orders", LOGS / file, *options, status=status)
    assert expected in done.stdout + done.stderr


def test_an_id_may_not_come_again_while_its_order_stands(tmp_path):
    (tmp_path / "orders.csv").write_text("id,side,price,size\nA,sell,10,5\nB,buy,10,2\nA,sell,11,2\n")
    (tmp_path / "trades.csv").write_text("buy,sell,size,price\nB,A,2,10\n")
    with pytest.raises(InputError, match="also on line 2"):
        verify.audit(tmp_path / "orders.csv", tmp_path / "trades.csv")


@pytest.mark.parametrize("seed", range(20))
def test_a_sound_log_whose_ids_come_again_passes(seed, tmp_path):
    chance, sides, names, rows, left = Random(seed), ([], []), ([], []), [], {}
    for time in range(40):
        is_ask, price, size = chance.random() < 0.5, chance.randint(1, 4), chance.randint(1, 3)
        name = next(f"N{k}" for k in range(99) if not left.get(f"N{k}"))
        sides[is_ask].append((price, size, time))
        names[is_ask].append(name)
        rows.append(f"{name},{'sell' if is_ask else 'buy'},{price},{size}\n")
        left[name] = size
        fills = run(limit_order_book, *sides)[0][1].trades if all(sides) else ()
        for fill in fills:
            if max(sides[0][fill.buyer][2], sides[1][fill.seller][2]) == time:
                left[names[0][fill.buyer]] -= fill.size
                left[names[1][fill.seller]] -= fill.size
    trades = [f"{names[0][f.buyer]},{names[1][f.seller]},{f.size},{f.pays}\n" for f in fills]
    (tmp_path / "orders.csv").write_text("id,side,price,size\n" + "".join(rows))
    (tmp_path / "trades.csv").write_text("buy,sell,size,price\n" + "".join(trades))
    assert refuted(tmp_path / "orders.csv", tmp_path / "trades.csv") == []


@pytest.mark.long
@pytest.mark.in_full
@pytest.mark.parametrize("name", [n for n in public_books.EXPECT if n not in ("heap_with_a_guard", "sound_book")])
def test_the_books(name):
    assert_right(public_books, name)


@pytest.mark.long
def test_a_rule_that_small_books_keep_is_checked_in_deep_ones():
    assert [r.verdict for r in verify.check(sixth_in_line).results if r.property == "time-priority"] == ["refuted"]


@pytest.mark.slow
def test_a_sound_book_with_no_claims_raises_no_alarm():
    report = verify.check(mechanism(public_books.sound_book.function, markets="orders"))
    assert report.ok
    assert {"never-crossed", "book-priority"} <= {result.property for result in report.results}


def test_a_counterexample_with_market_orders_replays():
    report = verify.check(public_books.two_market_orders, "feasible", market_orders=True)
    assert report.results[0].counterexample.to_json()["bids"] == ["inf"]
    assert verify.replay(report.to_json()).results[0].verdict == "refuted"


@pytest.mark.parametrize("declared", [{}, {"claims": ["feasible", "ir", "weak-bb", "uncrossed"]}])
def test_rules_are_inferred_only_for_a_book_that_declares_no_claims(declared):
    (named,) = find_mechanisms([mechanism(public_books.sound_book.function, markets="orders", **declared)])
    check = Check(0, named, [], Options())
    assert any(record.is_inferred for record in check.records) == (not declared)
