import contextlib
import csv
import io
from datetime import datetime
from fractions import Fraction

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mechanisms import InputError
from mechanisms.files import csv_table
from mechanisms.files.csv_table import Columns, Notation, read_table
from mechanisms.files.dialect import Dialect
from mechanisms.files.order_files import read_orders
from mechanisms.files.trade_files import read_trades

CLEAN = "id,side,price,size,time\nA,buy,10.5,1200,3\nB,sell,-2,5,1\nC,buy,market,7,2\n"
BOOK = [("B", False, -2, 5), ("C", True, None, 7), ("A", True, Fraction(21, 2), 1200)]
fuzz = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "book.csv"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def timed(*times):
    return "id;side;price;size;time\n" + "".join(f"{k};b;1;1;{time}\n" for k, time in enumerate(times))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN, {}),
        *((CLEAN.encode(name), {}) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *((CLEAN.replace("\n", end), {}) for end in ("\r\n", "\r", "\n\n,,,,\n", ",\n")),
        *((CLEAN.replace(",", mark), {}) for mark in ("\t", "|", " , ", "  ")),
        (CLEAN.replace(",", ":"), {"delimiter": ":"}),
        ("sep=;\n" + CLEAN.replace(",", ";").replace("10.5", "10,5").replace("1200", "1.200"), {}),
        (("Café: id side price size\n\n" + CLEAN + "# end\n").encode("cp1252"), {}),
        (CLEAN.replace("10.5", '"$10.50" ').replace("1200", '"1,200"').replace("-2", "(2)"), {}),
        (f"```csv\n{CLEAN}```\n", {}),
        (CLEAN.replace("B,", "id,side,price,size,time\nB,"), {}),
        ('Qty,Note,Order ID,Limit (EUR),B/S\n5,"a,\nb",B,-2,S\n7,,C,MKT,Bid\n1200,,A,10.5,B', {}),
        ("id,side,type,price,size\nB,ask,limit,-2,5\nC,bid,Market,0,7\nA,bid,limit,10.5,1200", {}),
        (CLEAN.partition("\n")[2], {"columns": "id,side,price,qty,time"}),
        (CLEAN.replace("price", "Prämie").encode("cp1252"), {"columns": "price=prämie", "encoding": "cp1252"}),
        (CLEAN.replace("10.5", "10.500").replace(",", ";"), {"decimal": "point"}),
    ],
)
def test_saved_forms_read_alike(saved, content, options):
    assert [order[:4] for order in read_orders(saved(content), Dialect(**options)).orders] == BOOK


def test_an_order_may_be_called_total(saved):
    assert len(read_orders(saved(CLEAN.replace("C,", "Total,"))).orders) == 3


def test_a_total_is_refused_although_its_label_is_in_no_column_that_is_read(saved):
    with pytest.raises(InputError, match=r"line 4.*a total"):
        read_table(saved("bidder,bid\nAda,3\nBo,4\nTOTAL,7\n"), Columns({"value": ["bid"]}, ["value"]), Notation())


def test_rows_are_lines_of_the_file(saved):
    orders = read_orders(saved('Title\n\nid,side,price,size,note\nA,b,1,1,"two\nlines"\n\nB,s,1,1,\n'))
    assert [order.row for order in orders.orders] == [4, 7]


@pytest.mark.parametrize(
    ("times", "dates"),
    [
        (("10", "9,5"), None),
        (("1700000000.000000002", "1700000000.000000001"), None),
        (("10:00", "9:30:01"), None),
        (("11:00 AM", "12:30 am"), None),
        (("2024-01-02T09:30:00.1Z", "2024-01-02T09:30:00.099999999Z"), None),
        (("2024-01-02 09:30-05:00", "2024-01-02 15:00+01:00"), None),
        (("20240102-09:30:01", "20240102-09:30:00"), None),
        (("20240131T093001", "20240131T093000.5"), None),
        (("20240131T1000+0100", "20240131T085959Z"), None),
        (("01/02/2024 10:00", "01/02/2024 09:00"), None),
        (("01.02.2024", "31.01.2024"), None),
        (("Feb 1, 2024", "Tue, 2nd January 2024 10:00"), None),
        (("01/02/2024", "02/01/2024"), "dmy"),
        (("02/01/2024", "01/02/2024"), "MDY"),
    ],
)
def test_the_second_row_arrived_first(saved, times, dates):
    assert [order.id for order in read_orders(saved(timed(*times)), Dialect(dates=dates)).orders] == ["1", "0"]


@pytest.mark.parametrize("times", [("09:00", "10:00", "08:00"), (9, 10, 8)])
def test_a_column_of_dates_comes_before_the_times(saved, times):
    rows = "A,b,1,1,2024-01-02,{}\nB,b,1,1,2024-01-01,{}\nC,b,1,1,2024-01-02,{}".format(*times)
    assert [order.id for order in read_orders(saved("id,side,price,size,date,time\n" + rows)).orders] == ["B", "C", "A"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.partition("\n")[2], "no header.*--columns id,side,price,size"),
        (CLEAN.replace("price", "Preis"), "--columns price=HEADING"),
        (CLEAN.replace(",", ":"), "--delimiter"),
        ("id,side,price,qty,volume\nA,b,1,2,3", "both 'qty' and 'volume'.*--columns size="),
        (CLEAN.replace("A", "Ä").encode("cp1252"), "line 2.*--encoding"),
        (CLEAN.replace("10.5", '"1,234"'), "line 2.*'1,234'.*--decimal point or --decimal comma"),
        (CLEAN.replace("10.5", "1.234").replace(",", ";"), "line 2.*--decimal"),
        (CLEAN.replace("-2", '"2,5"'), "line 3.*one decimal mark"),
        (CLEAN.replace("10.5", "10,5"), "line 2.*6 cells for 5"),
        (CLEAN.replace("C,", "B,"), "line 4.*'B' is also on line 3"),
        (CLEAN.replace("sell", "1"), "line 3.*neither buy nor sell"),
        (CLEAN.replace("market", ""), "line 4.*write market"),
        (CLEAN.replace("10.5", "1e999999999"), "line 2.*not a number"),
        (CLEAN.replace(",5,", ",-5,"), "line 3.*not above 0"),
        (CLEAN.replace("B,", '"B,'), "line 3.*quotes"),
        (timed("01/02/2024", "02/01/2024"), "--dates dmy or --dates mdy"),
        (timed("2024-01-01", "2024-02-30"), "line 3.*cannot be read"),
        (timed("09:30", "2024-01-01 09:30"), "line 3.*has a date"),
        (timed("09:30", "noon"), "line 3.*'noon' cannot be read"),
        (CLEAN + "Total,,,1212,\n", "line 5.*a total"),
        (timed("09:30Z", "09:30"), "line 3.*time zone"),
        (timed("09:30", ""), "line 3.*empty"),
        pytest.param(CLEAN.replace("B,", "B" * 200_000 + ","), "line 3: a cell is longer.*Shorten it.$", id="long"),
        ("id,side,price,size\n", "no orders"),
        ("\n", "empty"),
        (b"PK\3\4\24\0\0\0", "workbook"),
    ],
)
def test_refusals_name_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_orders(saved(content))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("encoding", "hex"),
        ("delimiter", "ab"),
        ("decimal", ";"),
        ("dates", "us"),
        ("columns", "cost=x"),
        ("columns", "id"),
        ("sides", "1=buy,1=sell"),
        ("actions", "3=stop"),
        ("books", "period"),
    ],
)
def test_bad_options(saved, name, value):
    with pytest.raises(InputError, match=f"--{name} '{value}' cannot be used"):
        read_orders(saved(CLEAN), Dialect(**{name: value}))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_LINES"])
def test_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(csv_table, limit, 3)
    with pytest.raises(InputError, match="limit of 3"):
        read_orders(saved(CLEAN))


def test_trades(saved):
    orders = read_orders(saved(CLEAN))
    seller, anybody, buyer = orders.orders
    listed = read_orders(saved(CLEAN), Dialect(trade_columns="buy,sell,size,price"))
    log = "Price;Buy order ID;Seller;Qty\n-1,5;a;B;2\n3;C;;1\n"
    assert read_trades(saved(log), orders) == [(buyer, seller, 2, -1.5, 2), (anybody, None, 1, 3, 3)]
    assert read_trades(saved("buy,sell,size,price"), orders) == []
    assert read_trades(saved("A,B,1,2"), listed)[0].price == 2
    for row, message in [("A,Z,1,1", "'Z' is not the id"), ("B,A,1,1", "not a buy order"), (",,1,1", "no order")]:
        with pytest.raises(InputError, match=f"line 3.*{message}"):
            read_trades(saved(f"buy,sell,size,price\nA,B,1,1\n{row}"), orders)
    with pytest.raises(InputError, match="--trade-columns buy,sell,size,price"):
        read_trades(saved("A,B,1,1"), orders)


@pytest.mark.long
@fuzz
@given(
    st.lists(st.tuples(st.booleans(), st.integers(-(10**9), 10**9), st.datetimes(datetime(1970, 1, 1))), min_size=1),
    st.sampled_from(",;\t|"),
    st.sampled_from([".,", ",.", ", ", ".'"]),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%d %b %Y %I:%M:%S.%f %p"]),
    st.text(st.characters(min_codepoint=1, codec="utf-8")),
)
def test_what_is_written_is_read(saved, rows, delimiter, marks, stamp, note):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(["id", "note", "side", "price", "size", "time"])
    for k, (is_buy, cents, time) in enumerate(rows):
        price = f"{cents / 100:,.2f}".translate(str.maketrans(".,", marks))
        writer.writerow([k, note, "SB"[is_buy], price, 1, time.strftime(stamp)])
    expected = [(str(k), is_buy, Fraction(cents, 100)) for k, (is_buy, cents, _) in enumerate(rows)]
    expected.sort(key=lambda order: rows[int(order[0])][2])
    assert [order[:3] for order in read_orders(saved(text.getvalue())).orders] == expected


@fuzz
@given(
    st.sampled_from([CLEAN, timed("2024-01-02 09:30:00+01:00", "1/2/24 9:30 pm Z")]),
    st.lists(
        st.tuples(st.integers(0, 90), st.binary(max_size=3) | st.text('",;\n.:-/e09²٣ ', max_size=4).map(str.encode))
    ),
)
def test_damaged_files_are_read_or_refused(saved, text, edits):
    data = bytearray(text.encode())
    for position, replacement in edits:
        data[position : position + 1] = replacement
    with contextlib.suppress(InputError):
        assert all(order.size > 0 and order.id for order in read_orders(saved(bytes(data))).orders)


CELLS = st.text("ab1é \",;|\t\n'#", max_size=8).map(str.strip)


@fuzz
@given(
    st.lists(st.tuples(CELLS, CELLS, CELLS), max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
)
@example([('a" ,b', "", '" \n"')], ",", csv.QUOTE_MINIMAL, "\n")
def test_a_table_written_by_the_csv_module_is_read_back_unchanged(saved, rows, delimiter, quoting, line_end):
    names, text = ["first", "second", "third", "number"], io.StringIO()
    numbered = [(*row, str(k)) for k, row in enumerate(rows)]
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=line_end).writerows([names, *numbered])
    table = read_table(saved(text.getvalue()), Columns({name: [name] for name in names}, names), Notation())
    assert list(zip(*table.cells.values())) == numbered
