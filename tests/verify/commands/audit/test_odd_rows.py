"""Real logs have rows that cannot change who should trade. They are passed over, with a note."""

import gzip
import json
from pathlib import Path

import pytest

import mechanisms as m
import verify

LOGS = Path(__file__).parent / "logs"


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "id"), [("cancel-then-new", "A"), ("amend-of-unknown", "X"), ("zero-size-order", "Z")]
)
def test_an_odd_row_is_passed_over(cli, name, id):
    shown = cli("run", "limit-order-book", "--orders", LOGS / f"{name}.csv").stdout
    assert "B buys 5 from A at 10" in shown and "passed over: 1" in shown and f"Its id is '{id}'" in shown


def test_a_number_names_one_book_however_it_is_spelt(cli, tmp_path):
    arguments = ["run", "call-auction", "--books", "period", "--json", "--orders"]
    [outcome] = json.loads(cli(*arguments, LOGS / "period-spelled-two-ways.csv").stdout)["outcomes"]
    assert [(trade["size"], trade["pays"]) for trade in outcome["trades"]] == [("5", "11")]
    (tmp_path / "two.csv").write_text("period,side,price,size\n1.1,buy,12,5\n1.10,sell,10,5\n")
    assert "'1.10' equals '1.1'" in cli(*arguments, tmp_path / "two.csv", status=2).stderr


def test_trades_without_prices_are_judged_by_the_other_rules():
    files = LOGS / "no-price-orders.csv", LOGS / "no-price-trades.csv"
    report = verify.audit(*files)
    assert report.ok and [result.property for result in report.results] == [
        "feasible",
        "uncrossed",
        "never-crossed",
        "book-priority",
    ]
    assert "could not be judged" in report.results[0].note
    verdicts = [result.verdict for result in verify.audit(*files, "ir", "resting-price", "book-priority").results]
    assert verdicts == ["unknown", "unknown", "holds"]


def test_gzip_and_thousands_of_empty_cells_change_nothing(tmp_path):
    orders, trades = LOGS / "events.csv", LOGS / "events-trades.csv"
    header, rows = orders.read_bytes().split(b"\n", 1)
    (tmp_path / "wide.csv.gz").write_bytes(gzip.compress(header + b"," * 16_000 + b"\n" + rows))
    assert verify.audit(tmp_path / "wide.csv.gz", trades).to_json() == verify.audit(orders, trades).to_json()
    (tmp_path / "cut.csv.gz").write_bytes(gzip.compress(orders.read_bytes())[:-12])
    with pytest.raises(m.InputError, match="Compress it again"):
        verify.audit(tmp_path / "cut.csv.gz", trades)


@pytest.mark.parametrize("text", ["buyers = [{}]\nsellers = [0]", '{{"buyers": [{}], "sellers": [0]}}'])
def test_a_million_digits_are_refused(tmp_path, text):
    (tmp_path / "market").write_text(text.format("9" * 10**6))
    with pytest.raises(m.InputError, match="digits"):
        m.load_market(tmp_path / "market")
