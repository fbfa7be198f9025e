import html
import json
import re

import pytest

import verify
from mechanisms import Prior, load_market
from mechanisms.model.parsing import number
from verify.results.layout import describe_prior, readable

MARKET = {"buyers": [{"weights": {k: k for k in range(1, 41)}}], "sellers": [[0, 7], [0, 7]]}
SUMMARY = "40 types from 1 to 40, with median 29 and mean 27"


@pytest.mark.parametrize(
    ("exact", "shown"),
    [
        ("17/18", "17/18"),
        ("123456789", "123456789"),
        ("-4015/81", "-4015/81 (-49.57)"),
        ("13/4000", "0.00325"),
        ("1e20/3e20", "1/3"),
        ("100000000000000000001/3e20", "about 0.333333"),
        ("1/3e400", "about 3.33333e-401"),
    ],
)
def test_a_long_fraction_gets_its_decimal(exact, shown):
    assert readable(number(exact)) == shown


def test_only_a_large_prior_is_summarised():
    assert describe_prior(load_market(MARKET).buyers[0]) == SUMMARY
    assert describe_prior(Prior.weighted({0: 1, 5: 2})) == "0 with probability 1/3, 5 with probability 2/3"


@pytest.mark.parametrize("command", [["compare"], ["interim", "--agent", "s1"], ["check", "-p", "ir"]])
def test_a_page_states_its_market(cli, tmp_path, command):
    cli(*command, "vcg", "--market", json.dumps(MARKET), "--html", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert SUMMARY in page and "s1 to s2" in page and "The priors that have many types" in page
    assert load_market(html.unescape(re.search(r"JSON</summary><pre>(.*?)</pre>", page)[1])) == load_market(MARKET)


def test_a_search_that_refutes_nothing_shows_its_worst_market(cli, tmp_path):
    options = ["-p", "efficient", "--max-agents", 2, "--timeout", 10, "--html", tmp_path / "page.html"]
    cli("search", "vcg", *options, status=3)
    assert re.search(
        r"(?s)The lowest ratio found.*a ratio of 1\..*Market: 1 buyer", (tmp_path / "page.html").read_text()
    )


@pytest.mark.parametrize(("claim", "tables"), [("monotone", 1), ("interim-monotone", 2)])
def test_a_failure_of_monotonicity_shows_chances_and_no_utilities(claim, tables):
    def only_low_bids(bids, asks):
        return [(0, 0, 0, 0)] if bids[0] < 1 and asks[0] < 1 else []

    shown = str(verify.check(only_low_bids, claim, buyers=1, sellers=1).results[0].counterexample)
    assert shown.count("chance of trading") == 1 + tables and "utility" not in shown
