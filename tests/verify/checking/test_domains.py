"""--numbers, --reports and --tick, and the verdicts' scopes and commands."""

import json
import shlex
from decimal import Decimal

import pytest
import wild

import verify
from mechanisms import InputError, mechanism, run

PAIR = '{"buyers": [[1, 2]], "sellers": [[0, 1]]}'


@pytest.mark.parametrize("engine", ["auto", "exhaustive", "z3"])
@pytest.mark.parametrize(("numbers", "kind"), [("float", float), ("int", int), ("decimal", Decimal)])
def test_every_engine_keeps_to_the_domain(engine, numbers, kind):
    def rule(bids, asks):
        assert all(type(x) is kind and -10 <= x <= 20 and x % 5 == 0 for x in bids + asks)
        return wild.posted(bids, asks, -5)

    report = verify.check(
        rule, "ir", "critical", numbers=numbers, reports="-10..20", tick=5, engine=engine, max_agents=3
    )
    assert report.ok and [result.numbers for result in report.results] == [numbers] * 2, str(report)


def test_search_keeps_to_the_domain():
    @mechanism(numbers=int, reports=(-50, 70), tick=10)
    def rule(bids, asks):
        assert all(type(x) is int and -50 <= x <= 70 and x % 10 == 0 for x in bids + asks)
        return [(0, 0, 0, 1)] if str(bids[0]) == "-20" else []

    [result] = verify.search(rule, "weak-bb", timeout=60).results
    assert result.counterexample.bids == [-20]
    with pytest.raises(InputError, match="not among all multiples of 10"):
        run(rule, [5], [0])


def test_search_gives_code_the_numbers_that_it_takes():
    [result] = verify.search(wild.drops_what_is_not_a_float, "dsic", timeout=60).results
    assert (result.verdict, result.numbers) == ("refuted", "float")


def test_a_certain_agent_has_no_lie_on_the_supports():
    market = {"buyers": [3], "sellers": [1]}
    assert verify.check("k-double:1/2", "dsic", "bic", market=market, reports="support").ok
    off = verify.check("k-double:1/2", "dsic", market=market).results[0]
    assert off.verdict == "refuted" and "--reports support" in off.note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"numbers": "flaot"}, "Did you mean 'float'"),
        ({"reports": "5..1"}, "lower end first"),
        ({"reports": "5"}, "not a range"),
        ({"reports": "support"}, "Give --market"),
        ({"tick": 0}, "positive step"),
        ({"tick": "0.5", "numbers": "int"}, "whole --tick"),
        ({"tick": 10, "reports": "1..9"}, "no multiple of 10"),
        ({"tick": 2, "values": "0..3"}, "not among"),
        ({"reports": "1..9", "market": PAIR}, "not among"),
    ],
)
def test_a_bad_domain_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        verify.check("mcafee", **options)


def test_each_coin_is_in_the_scope():
    dsic, ir = verify.check("sbba", "dsic", "ir", each_coin=True, max_agents=2).to_json()["results"]
    assert dsic["each_coin"] and "each outcome of the coins" in dsic["scope"] and not ir["each_coin"]


@pytest.mark.long
@pytest.mark.parametrize(
    "arguments",
    [
        f"k-double:1/2 -p bic --engine z3 --market '{PAIR}'",
        f"k-double:1 -p bic --engine z3 --market '{PAIR}'",
        f"k-double:1/2 -p dsic --reports support --market '{PAIR}'",
        "k-double:1/2 -p bic --reports=-3..3 --tick 3",
        "hybrid-as-printed -p bic",
        "hybrid -p dsic --each-coin",
        "vcg -p exante-weak-bb --priors every --max-agents 2",
        "tests/support/wild.py:special_ticks -p weak-bb",
        "tests/support/wild.py:random_then_crash -p feasible",
        "tests/support/wild.py:numbers_its_orders -p ir",
        "tests/support/wild.py:first_call_differs -p weak-bb",
        "tests/support/wild.py:needs_three_a_side -p ir",
    ],
)
def test_a_counterexample_fails_again_by_its_command_and_by_replay(cli, arguments, tmp_path):
    saved = cli("check", *shlex.split(arguments), "--json", status=1).stdout
    cli(*shlex.split(json.loads(saved)["results"][0]["counterexample"]["command"])[1:], status=1)
    (tmp_path / "saved.json").write_text(saved)
    cli("replay", tmp_path / "saved.json", status=1)
