"""Every command on every kind of code. None crashes, and they agree."""

import json
import signal
import subprocess
import sys

import pytest

SOURCE = """
import random
from decimal import Decimal
from mechanisms import Bargain, Fill, Trade, mechanism

def at(price, bids, asks):
    return [Trade(0, 0, price, price)] if bids[0] >= price >= asks[0] else []

def fractions(bids, asks):
    return at((bids[0] + asks[0]) / 2, bids, asks)

def floats(bids, asks):
    return at(0.5 * (float(bids[0]) + float(asks[0])), bids, asks)

@mechanism(numbers=int)
def ints(bids, asks):
    return at((bids[0] + asks[0]) // 2, bids, asks)

def decimals(bids, asks):
    return at((bids[0] + asks[0]) * Decimal("0.5"), bids, asks)

def coins(bids, asks, coins):
    return at(bids[0] if coins.flip() else asks[0], bids, asks)

def draws(bids, asks):
    return at(random.choice([bids[0], asks[0]]), bids, asks)

def priors(bids, asks, market):
    return at(max(asks[0], min(bids[0], market.buyers[0].mean + bids[0] / 2 - 1)), bids, asks)

@mechanism(markets="orders")
def orders(bids, asks):
    bid, ask = bids[0], asks[0]
    return [Fill(0, 0, min(bid.size, ask.size), bid.price, bid.price)] if bid.price >= ask.price else []

def raises(bids, asks):
    raise ValueError("closed")
"""
KINDS = ["fractions", "floats", "ints", "decimals", "coins", "draws", "priors", "orders", "raises"]
FINITE = '{"buyers": [[0, 2, 4]], "sellers": [[0, 2]]}'
UNIFORM = '{"buyers": ["uniform(0, 4)"], "sellers": ["uniform(0, 2)"]}'
PAIR = "--buyers", "1", "--sellers", "1"


@pytest.fixture
def command(cli, tmp_path):
    (tmp_path / "kinds.py").write_text(SOURCE)

    def run(*words, status):
        done = cli(*words, "--json", status=status, cwd=tmp_path)
        return json.loads(done.stdout) if done.stdout else done.stderr

    return run


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_check_search_and_replay_agree(kind, command, tmp_path):
    name, claim = f"kinds.py:{kind}", "feasible" if kind == "raises" else "dsic"
    files = "--junit", "r.xml", "--html", "r.html", "--pytest", "test_r.py"
    for words in (("check", name, *PAIR, "--certificate", "proofs"), ("search", name, "--max-agents", "2")):
        report = command(*words, "-p", claim, *files, status=1)
        (tmp_path / "saved.json").write_text(json.dumps(report))
        assert command("replay", "saved.json", *files, status=1)["results"][0]["verdict"] == "refuted"


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_the_commands_on_one_market_agree(kind, command):
    name, market = f"kinds.py:{kind}", ("--market", FINITE)
    status = {"raises": 2, "orders": 2}.get(kind, 0)
    ran = command("run", name, "--bids", "4", "--asks", "0", *market, status=1 if kind == "raises" else 0)
    exact = command("compare", name, *market, "--html", "c.html", "--csv", "c.csv", status=status)
    grown = command("compare", name, *market, "--samples", "9", "--copies", "1,2", "--plot", "c.svg", status=status)
    rule = command("interim", name, *market, "--agent", "b1", "--at", "4", "--html", "i.html", status=status)
    if not status:
        assert all(outcome["trades"] for outcome in ran["outcomes"]) and rule["at"][0]["trade"] == "1"
        assert exact["mechanisms"][0]["of_first_best"] == "1" and len(grown["copies"]) == 2
        assert command("check", name, "-p", "efficient", *market, "--reports", "support", status=0)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_ratio_finds_that_each_is_efficient_on_one_pair(kind, command):
    status = {"raises": 1, "orders": 2}.get(kind, 0)
    found = command(
        "ratio", f"kinds.py:{kind}", "-p", "first-best", *PAIR, "--html", "r.html", "--timeout", "3", status=status
    )
    assert status or found["worst"] in ("1", None)


@pytest.mark.parametrize("market", [FINITE, UNIFORM])
@pytest.mark.parametrize("words", [["compare"], ["interim", "--agent", "b1"]])
def test_code_that_raises_has_one_status_whatever_the_priors(words, market, command):
    assert "Mend it first" in command(*words, "kinds.py:raises", "--market", market, status=2)


def test_run_without_the_priors_that_code_needs_is_bad_input(command, tmp_path):
    (tmp_path / "book.csv").write_text("side,price,size\nbuy,4,1\nsell,0,1\n")
    assert "prior" in command("run", "kinds.py:priors", "--orders", "book.csv", status=2)


@pytest.mark.parametrize("kind", ["ints", "fractions"])
@pytest.mark.parametrize("market", [FINITE, '{"buyers": [4], "sellers": [0]}'])
def test_bic_is_decided_in_a_market_with_a_tick(kind, market, command):
    report = command("check", f"kinds.py:{kind}", "-p", "bic", "--market", market, "--tick", "1", status=1)
    assert report["results"][0]["verdict"] == "refuted"
    assert command("check", "seller-offer", "-p", "bic", "--market", FINITE, "--tick", "1", status=0)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_an_early_interrupt_prints_no_traceback():
    words = [sys.executable, "-X", "importtime", "-m", "verify", "check", "hybrid"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        next(line for line in process.stderr if "typer" in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
