import json
import random

import pytest

import verify
from mechanisms import InputError

ORDERS = "id,side,price,size\nA,sell,10,5\nB,buy,12,3\nC,buy,12,3\nD,buy,11,2\nM,buy,market,1\n"
FAIR = "buy,sell,size,price\nM,A,1,11\nB,A,3,11\nC,A,1,11\n"
ALL = ["feasible", "ir", "strong-bb", "uncrossed", "max-volume", "uniform-price", "price-priority", "time-priority"]


def audit(folder, trades, *claims, orders=ORDERS):
    (folder / "orders.csv").write_text(orders)
    (folder / "trades.csv").write_text(trades)
    return verify.audit(folder / "orders.csv", folder / "trades.csv", *claims)


def test_a_fair_log_holds_and_says_that_it_is_one_log(tmp_path):
    report = audit(tmp_path, FAIR, *ALL, "same-as:call-auction")
    assert {(r.verdict, r.scope) for r in report.results} == {("holds", "this log only: 5 orders and 3 trades")}


@pytest.mark.parametrize(
    ("claim", "trades", "order_rows", "trade_rows"),
    [
        ("feasible", FAIR + "D,A,1,11\n", [2], [2, 3, 4, 5]),
        ("ir", FAIR.replace("B,A,3,11", "B,A,3,13"), [3], [3]),
        ("uncrossed", FAIR.replace("C,A,1,11\n", ""), [4, 2], []),
        ("uniform-price", FAIR.replace("C,A,1,11", "C,A,1,12"), [], [4]),
        ("price-priority", FAIR.replace("C,A", "D,A"), [5, 4], [4]),
        ("time-priority", FAIR.replace("B,A,3", "B,A,2").replace("C,A,1", "C,A,2"), [4, 3], [4]),
    ],
)
def test_the_rows_at_fault_are_named(tmp_path, claim, trades, order_rows, trade_rows):
    found = audit(tmp_path, trades, claim).results[0].counterexample
    assert (found.order_rows, found.trade_rows) == (order_rows, trade_rows)


def test_what_one_log_cannot_show_is_refused(tmp_path):
    with pytest.raises(InputError, match="one log cannot show dsic"):
        audit(tmp_path, FAIR, "dsic")


def test_a_cleared_book_passes_its_audit_through_the_command_line(cli, tmp_path):
    chance = random.Random(0)
    prices = ["market", *(f"{cents / 100:.2f}" for cents in range(990, 1010))]
    rows = [f"o{k},{chance.choice('BS')},{chance.choice(prices)},{chance.randint(1, 90)}" for k in range(500)]
    (tmp_path / "orders.csv").write_text("\n".join(["id,side,price,qty", *rows]))
    [outcome] = json.loads(cli("run", "call-auction", "--orders", "orders.csv", "--json", cwd=tmp_path).stdout)[
        "outcomes"
    ]
    fills = [f"{t['buyer']},{t['seller']},{t['size']},{t['pays']}" for t in outcome["trades"]]
    claims = [word for claim in ALL for word in ("-p", claim)]
    (tmp_path / "trades.csv").write_text("\n".join(["buy,sell,size,price", *fills]))
    cli("audit", "orders.csv", "trades.csv", *claims, cwd=tmp_path)
    (tmp_path / "trades.csv").write_text("\n".join(["buy,sell,size,price", *fills[1:]]))
    shown = cli(
        "audit", "orders.csv", "trades.csv", *claims, "--junit", "j.xml", "--html", "a.html", status=1, cwd=tmp_path
    )
    assert "Reproduce: verify audit orders.csv trades.csv -p uncrossed" in shown.stdout
    assert (
        "could still trade" in (tmp_path / "j.xml").read_text() and "could still" in (tmp_path / "a.html").read_text()
    )
