"""Logs as they are written: events, several books, and files that load untouched."""

import json
import shlex
from pathlib import Path

import pytest
from exchange import Exchange
from hypothesis import given, settings
from hypothesis import strategies as st

import verify
from mechanisms import InputError, call_auction, limit_order_book, mechanism, pro_rata
from mechanisms.files.dialect import Dialect
from mechanisms.files.order_files import read_orders
from verify.commands.run.logs import on_log
from verify.reports.answer import log_answer

LOGS = Path(__file__).parent / "logs"
CONTINUOUS = ["feasible", "ir", "uncrossed", "resting-price", "book-priority", "time-priority"]
EVENTS = "id,action,side,price,size\n"
TRADES = "buy,sell,size,price\n"


def run(rule, files, **options):
    return log_answer(on_log(rule, read_orders(files, Dialect(**options))))


def verdicts(report):
    return {result.property: result.verdict for result in report.results}


@pytest.fixture
def saved(tmp_path):
    def save(*texts):
        paths = [tmp_path / f"{k}.csv" for k in range(len(texts))]
        for path, text in zip(paths, texts):
            path.write_text(text.replace(" | ", "\n"))
        return paths

    return save


def test_each_symbol_is_a_book_by_itself():
    assert str(run(call_auction, LOGS / "two-symbols.csv")) == "AAA: no trade\nBBB: no trade"


def test_an_order_that_is_made_smaller_keeps_its_place():
    fair = verify.audit(LOGS / "events.csv", LOGS / "events-trades.csv", "uncrossed", "book-priority")
    assert fair.ok and fair.results[0].scope == "this log only: 4 orders, 1 amendment, 1 cancel and 2 trades"
    unfair = verify.audit(LOGS / "events.csv", LOGS / "events-trades-out-of-turn.csv", "uncrossed", "book-priority")
    assert verdicts(unfair) == {"uncrossed": "holds", "book-priority": "refuted"}
    found = unfair.results[1].counterexample
    assert found.orders == ["3", "4", "2"] and "while order 2 (row 3) waits ahead" in found.explanation


def test_a_cancel_with_no_time_excuses_its_order():
    assert verify.audit(LOGS / "status.csv", LOGS / "events-trades-out-of-turn.csv", "time-priority", *CONTINUOUS).ok


def test_float_residue_is_no_overfill(saved):
    report = verify.audit(LOGS / "floats.csv", LOGS / "floats-trades.csv", "feasible", "ir")
    assert report.ok and "float residue" in report.results[0].note
    assert str(run(call_auction, LOGS / "floats.csv")) == "B1 buys 0.59 from S1 at 0.2574310222842482"
    [short, over] = saved(TRADES + "B1,S1,0.5899999999999997,0.2574310222842482", TRADES + "B1,S1,0.590000000001,1")
    assert verify.audit(LOGS / "floats.csv", short, "uncrossed").ok
    assert "beyond its size, by 0.000000000001." in str(verify.audit(LOGS / "floats.csv", over, "feasible"))


def test_codes_for_sides_and_rows_for_ids():
    assert run(call_auction, LOGS / "signs.csv", sides="1=buy,-1=sell").lines[0] == "2 buys 1 from 3 at 10.5"
    with pytest.raises(InputError, match="--sides 1=buy,-1=sell"):
        run(call_auction, LOGS / "signs.csv")


def test_three_files_are_bids_asks_and_trades(cli, saved):
    files = [LOGS / name for name in ("bids.csv", "asks.csv", "no-trades.csv")]
    assert "7 hold" in cli("audit", *files, "--columns", "id,time,size,price").stdout
    bids, asks, trades = saved("id,price,size,time | 1,12,5,2", "id,price,size,time | 1,10,5,1", TRADES + "1,1,5,12")
    assert str(run(limit_order_book, [bids, asks])) == "1 buys 5 from 1 at 10"
    report = verify.audit(bids, asks, trades, "resting-price")
    assert "order 1 (row 2 of the asks), which came first" in str(report)
    command = shlex.split(report.to_json()["results"][0]["counterexample"]["command"])
    assert command[2:5] == [str(bids), str(asks), str(trades)]


@pytest.mark.long
@pytest.mark.parametrize("totals", [False, True])
def test_an_independent_exchange_is_matched_and_passes(tmp_path, totals):
    options = {"amended_size": "total"} if totals else {}
    for seed in range(8):
        exchange = Exchange(totals=totals).trade_at_random(200, seed)
        events, trades = exchange.save(tmp_path)
        [outcome] = run(limit_order_book, events, **options).keys["outcomes"]
        fills = [tuple(int(trade[key]) for key in ("buyer", "seller", "size", "pays")) for trade in outcome["trades"]]
        assert fills == exchange.trades
        report = verify.audit(events, trades, *CONTINUOUS, "same-as:limit-order-book", **options)
        assert report.ok and not any(result.note for result in report.results)


@pytest.mark.parametrize(
    ("fault", "claim"),
    [
        ("ignores cancels", "feasible"),
        ("requeues", "book-priority"),
        ("never requeues", "book-priority"),
        ("takes the taker's price", "resting-price"),
    ],
)
def test_a_faulty_exchange_is_caught(tmp_path, fault, claim):
    for seed in range(3):
        files = Exchange(fault).trade_at_random(500, seed).save(tmp_path)
        assert verdicts(verify.audit(*files, claim))[claim] == "refuted"


@pytest.mark.long
def test_a_call_auction_trades_each_order_as_last_amended(saved):
    rows = "1,new,buy,7,10 | 2,new,sell,6,8 | 3,new,buy,7.5,4 | 4,new,buy,9,1 | 1,amend,,8,8 | 4,cancel,,,"
    events, trades, unfair = saved(EVENTS + rows, TRADES + "1,2,8,7", TRADES + "3,2,4,7 | 1,2,4,7")
    assert str(run(call_auction, events)) == "1 buys 8 from 2 at 7"
    assert str(run(pro_rata, events)) == "1 buys 8 at 7\n2 sells 8 at 7"
    assert verify.audit(events, trades, "price-priority", "max-volume", "same-as:call-auction").ok
    assert "the better limit of 8" in str(verify.audit(events, unfair, "price-priority"))


def test_a_rule_of_call_auctions_points_to_that_of_continuous_trading(saved):
    orders = "id,side,price,size | 1,sell,11,1 | 2,buy,11,1 | 3,sell,10,1"
    [result] = verify.audit(*saved(orders, TRADES + "2,1,1,11"), "price-priority").results
    assert result.verdict == "refuted" and "book-priority" in result.note
    orders = "id,side,price,size | 1,sell,11,1 | 3,sell,10,1 | 2,buy,11,1"
    [result] = verify.audit(*saved(orders, TRADES + "2,1,1,11"), "price-priority").results
    assert result.verdict == "refuted" and not result.note


def test_the_report_has_a_line_for_each_book_that_fails(saved):
    rows = [f"{id},{side},10,1,X,{hour}" for hour in (1, 2, 3) for id, side in ((1, "buy"), (2, "sell"))]
    orders, trades = saved(" | ".join(["id,side,price,size,symbol,period", *rows]), "period," + TRADES + "2,1,2,1,10")
    [result] = verify.audit(orders, trades, "uncrossed", books="period").results
    found = result.counterexample
    assert found.books == ["X 1", "X 3"] and [line.partition(":")[0] for line in found.faults] == found.books
    assert result.scope.endswith("in 3 books by symbol and period")
    document = json.loads(json.dumps(run(call_auction, orders, books="period").to_json()))
    assert [trade["book"] for trade in document["outcomes"][0]["trades"]] == ["X 1", "X 2", "X 3"]
    trades.write_text(TRADES + "1,2,1,10")
    with pytest.raises(InputError, match="may mean the order on line 2 or on line 4"):
        verify.audit(orders, trades, books="period")


def test_a_trade_across_two_books_is_not_feasible(saved):
    report = verify.audit(LOGS / "two-symbols.csv", *saved(TRADES + "2,1,5,20"), "ir")
    assert verdicts(report) == {"ir": "unknown", "feasible": "refuted"} and "in the book of AAA" in str(report)


SAME_LOG = {
    "synonyms": "Order ID,Event,Side,Px,Qty | 1,ADD,S,10,5 | 2,Add,S,10,5 | 3,add,S,10,5 | 1,DELETE,S,10,5 | "
    "2,Cancel/Replace,S,10,3 | 4,NEW_ORDER,B,10,5 | 4,Fill,B,10,3",
    "one column": "type,id,price,size | limit_sell,1,10,5 | Sell,2,10,5 | Sell,3,10,5 | Del,1,, | modify,2,,3 | "
    "market_buy,4,0,5",
    "statuses": "id,side,price,size,status | 1,sell,10,5,new | 2,sell,10,5,new | 3,sell,10,5,open | "
    "9,sell,1,5,rejected | 1,sell,10,5,cancelled | 2,sell,10,3,replaced | 4,buy,10,5,new | 4,buy,10,5,filled",
    "new ids": "id,orig_id,action,side,price,size | 1,,new,sell,10,5 | 2,,new,sell,10,5 | 3,,new,sell,10,5 | "
    "7,1,cancel,,, | 8,2,replace,sell,10,4 | 9,8,replace,sell,10,3 | 4,,new,buy,10,5",
    "times of cancelling": "id,side,price,size,time,cancelled_at,tif | 4,buy,10,5,20240131T093009,,day | "
    "1,sell,10,5,20240131T093001,20240131T093005,gtc | 2,sell,10,3,20240131T093002,20240131T093010, | "
    "3,sell,10,5,20240131T093003,, | 5,sell,9,5,20240131T093004.5,,IOC",
    "unused columns": "id,side,price,size,stop price,hidden,display qty | 2,sell,10,3,0,false,3 | 3,sell,10,5,,N, | "
    "4,buy,10,5,0.0,,5",
    "entered again": EVENTS + "3,new,sell,10,5 | 2,new,sell,10,3 | 3,cancel,,, | 3,new,sell,10,5 | 4,new,buy,10,5",
    "codes": "1,1,1,5,10,-1 | 2,1,2,5,10,-1 | 3,1,3,5,10,-1 | 4,3,1,5,10,-1 | 5,2,2,2,10,-1 | 6,1,4,5,10,1 | "
    "7,4,2,3,10,-1",
}
CODES = {"columns": "time,action,id,size,price,side", "sides": "1=buy,-1=sell"}
CODES["actions"] = "1=new,2=reduce,3=cancel,4=skip"


@pytest.mark.parametrize("name", SAME_LOG)
def test_logs_that_mean_the_same(saved, name):
    options = CODES if name == "codes" else {}
    events, by_role = saved(SAME_LOG[name], "maker_order_id,taker_order_id,qty,price | 2,4,3,10 | 3,4,2,10")
    lines = str(run(limit_order_book, events, **options)).split("\n")
    assert lines[:3] in [["4 buys 3 from 2 at 10", "4 buys 2 from 3 at 10", *end] for end in ([], [""])]
    assert verify.audit(events, by_role, *CONTINUOUS, **options).ok
    assert not verify.audit(events, LOGS / "events-trades-out-of-turn.csv", "book-priority", **options).ok


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ("id,side,type,price,size | 1,buy,stop_limit,1,1", "line 2.*'stop_limit' cannot be checked"),
        ("id,side,price,size,tif | 1,buy,1,1,FOK", "line 2.*'FOK' cannot be checked"),
        ("id,side,price,size,StopPx | 1,buy,1,1, | 2,buy,1,1,4", "line 3.*'StopPx'.*a stop order"),
        ("id,side,price,size,hidden_qty | 1,buy,1,1,9", "'hidden_qty'.*a hidden size.*--ignore"),
        ("id,side,price,size,display size | 1,buy,1,9,0", "a hidden size"),
        ("id,side,price,size,status | 1,buy,1,1,suspended", "'suspended' has no known meaning"),
        (EVENTS + "1,new,buy,1,1 | ,halt,,,", "line 3.*'halt'.*--actions"),
        (EVENTS + "1,new,buy,1,5 | 1,cancel,buy,1,2", "line 3.*--actions cancel=reduce"),
        (EVENTS + "1,cancel,,, | 1,new,buy,1,5", "line 2.*before it arrives"),
        (EVENTS + "1,new,buy,1,5 | 2,amend,buy,1,2 | 2,new,buy,1,5", "line 3.*before it arrives"),
        (EVENTS + "1,new,buy,1,5 | 1,amend,sell,1,2", "line 3.*side"),
        (EVENTS + "1,new,buy,1,5 | 1,amend,buy,1,two", "line 3.*not a number"),
        ("action,side,price,size | new,buy,1,5 | cancel,,,", "line 3.*no id"),
        ("id,side,price,size,symbol | 1,buy,1,1,A | 2,buy,1,1,", "line 3.*symbol is empty"),
        ("id,side,price,size,symbol | 1,buy,1,1,AB | 2,buy,1,1,ab", "line 3.*nearly 'AB'.*--books"),
        ("id,side,price,size,market | 1,buy,1,1,no | 2,buy,0,1,yes", "line 3.*a market order"),
        ("id,side,price,size,evt | 1,buy,1,1,in | 2,buy,1,1,CANCEL", "line 3.*'evt' holds 'CANCEL'"),
        ("id,side,price,size,status | 1,buy,1,1,new | 1,buy,1,1,rejected", "line 3.*rejects the order on line 2"),
        ("id,price,size | 1,1,1", "no column is headed 'side'.*two files"),
    ],
)
def test_what_is_not_honoured_is_refused_by_name(saved, orders, message):
    with pytest.raises(InputError, match=message):
        verify.audit(*saved(orders, ""))


def test_the_remedies_work(saved):
    rows = "1,new,sell,1,5,9 | 1,cancel,sell,1,2, | 7,cancel,,,, | 2,new,buy,1,5,"
    [events] = saved("id,action,side,price,size,hidden | " + rows)
    reduced, cancelled = (
        run(limit_order_book, events, ignore="hidden", actions=f"cancel={meaning}") for meaning in ("reduce", "cancel")
    )
    assert (reduced.lines[0], cancelled.lines[0]) == ("2 buys 3 from 1 at 1", "no trade")
    assert "not in the log were passed over: 1, the first on line 4" in cancelled.keys["note"]


def test_a_mechanism_that_takes_no_cancels_is_not_given_a_log_with_some():
    with pytest.raises(InputError, match="takes no cancels"):
        run(mechanism(markets="orders")(lambda bids, asks: []), LOGS / "events.csv")


WORDS = ["", "1", "2", "0", "-1", "1.5", "buy", "sell", "market", "new", "cancel", "amend", "ioc", "cancelled", "A"]
HEADINGS = ["status", "type", "time", "seq", "date", "symbol", "orig id", "cancel time", "tif", "hidden"]
ROWS = st.tuples(
    st.sampled_from("123"),
    st.sampled_from(["new", "new", "cancel", "amend", "less", ""]),
    st.sampled_from(["buy", "sell", ""]),
    *[st.sampled_from(["1", "2", "3"]) | st.sampled_from(WORDS)] * 3,
)


@settings(max_examples=150)
@given(
    st.binary(max_size=60)
    | st.builds(
        lambda heading, rows: "\n".join([f"{EVENTS.strip()},{heading}", *map(",".join, rows)]).encode(),
        st.sampled_from(HEADINGS),
        st.lists(ROWS, max_size=4),
    ),
    st.binary(max_size=30) | st.sampled_from(["", "1,2,1,1", "1,,1,2\n,2,1,2"]).map(lambda t: (TRADES + t).encode()),
)
def test_any_bytes_give_an_answer_or_a_clear_error(tmp_path, orders, trades):
    files = [tmp_path / "orders.csv", tmp_path / "trades.csv"]
    files[0].write_bytes(orders)
    files[1].write_bytes(trades)
    try:
        str(run(limit_order_book, files[0], actions="less=reduce"))
        str(verify.audit(*files, "ir", "uncrossed", "max-volume", actions="less=reduce"))
    except InputError as error:
        assert ".csv" in str(error) and str(error).endswith((".", "?"))
