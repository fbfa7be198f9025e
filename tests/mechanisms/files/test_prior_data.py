import json
from fractions import Fraction

import pytest

from mechanisms import InputError, Prior, load_market
from mechanisms.files import prior_data
from mechanisms.files.market_file import market_document

EXPECTED = Prior.finite({0: "4/5", "5/2": "1/5"})


@pytest.fixture
def buyer(tmp_path):
    def load(entry, table=""):
        (tmp_path / "bids.csv").write_text(table)
        (tmp_path / "market.toml").write_text(f"buyers = [{entry}]\nsellers = [0]")
        return load_market(tmp_path / "market.toml").buyers[0]

    return load


@pytest.mark.parametrize(
    ("entry", "table"),
    [
        ('{ weights = { "0" = 120, "2.5" = 30, "7" = 0 } }', ""),
        ('{ csv = "bids.csv", column = "price" }', "price\n0\n0.0\n2.5\n\n0\n0\n"),
        ('{ csv = "bids.csv", column = "price" }', "Price list\n\nwho;PRICE\na;0\nb;0\nc;2,5\nd;0\ne;0\n"),
        ('{ CSV = "bids.csv", column = "price", weight = "n" }', "n,price\n3,0\n1,2.5\n1,0\n"),
        ('{ csv = "bids.csv", column = "price" }', "price\n0\n0\n2,5\n0\n0\n"),
        ('{ csv = "bids.csv", column = "p", weight = "n", decimal = "comma" }', "p;n\n0;4\n2,500;1\n"),
        ('{ csv = "bids.csv" }', "0\n0\n2.5\n0\n0\n"),
        ('{ csv = "bids.csv", decimal = "comma" }', "0\n0\n2,5\n0\n0\n"),
        ('{ csv = "bids.csv", column = 3, weight = 1 }', "4,a,0,x\n1,b,2.5,y\n"),
        ('{ csv = "bids.csv", column = 1, weight = 2 }', "2,5;1\n0;4\n"),
    ],
)
def test_counts_and_samples(buyer, entry, table):
    assert buyer(entry, table) == EXPECTED


def test_a_saved_market_needs_no_file(buyer):
    market = load_market({"buyers": [buyer('{ csv = "bids.csv", column = "p" }', "p\n1\n1\n3")], "sellers": [0]})
    assert json.loads(json.dumps(market_document(market)))["buyers"] == [{"1": "2/3", "3": "1/3"}]


@pytest.mark.parametrize(
    ("entry", "table", "message"),
    [
        ('{ weights = { "1" = 0 } }', "", "every weight is 0"),
        ("{ weights = [1, 2] }", "", "not a table"),
        ("{ weights = { 0.5 = 1 } }", "", "Quote it"),
        ('{ weight = { "1" = 1 } }', "", "weights = "),
        ('{ csv = "bids.csv" }', "p\n1", "column = "),
        ('{ csv = "bids.csv", colum = "p" }', "p\n1", "Did you mean 'column'"),
        ('{ csv = "bids.csv", column = 2 }', "p\n1", "in quotes"),
        ('{ csv = "bids.csv" }', "1,5\n2,5", "2 columns.*column = 1"),
        ('{ csv = "bids.csv", column = 0 }', "1", "number from 1"),
        ('{ csv = "bids.csv", column = "p" }', "1\n2", "no header, its number"),
        ('{ csv = "other.csv", column = "p" }', "", "cannot read"),
        ('{ csv = "bids.csv", column = "q" }', "p\n1", "no column is headed 'q'"),
        ('{ csv = "bids.csv", column = "p" }', "p\n", "no values"),
        ('{ csv = "bids.csv", column = "p" }', "p\n1\n-1", "line 3.*negative"),
        ('{ csv = "bids.csv", column = "p" }', "p;q\n1,234;1", 'decimal = "point" or decimal = "comma"'),
        ('{ csv = "bids.csv", column = "p" }', "p\n1\n2\n3\n4", "limit of 3"),
    ],
)
def test_refusals(buyer, monkeypatch, entry, table, message):
    monkeypatch.setattr(prior_data, "MAX_TYPES", 3)
    with pytest.raises(InputError, match=f"buyers, b1: .*{message}"):
        buyer(entry, table)


def test_only_float_rounding_is_scaled_away(cli):
    market = json.dumps({"buyers": [dict.fromkeys("123", 1 / 3)], "sellers": [0]})
    done = cli("compare", "vcg", "--market", market, "--json")
    assert json.loads(done.stdout)["first_best"] == "2"
    assert done.stderr == "Note: probabilities that miss 1 by -1.0e-16 were scaled to sum to 1.\n"
    with pytest.raises(InputError, match="not 1"):
        Prior.finite(dict.fromkeys("123", "0.333333"))


@pytest.mark.parametrize("share", [Fraction(k, 20) for k in range(21)])
def test_a_quantile_is_the_first_type_to_reach_its_share(share):
    sample = [1, 1, 2, 5, 5, 5, 5, 8, 9, 9]
    assert Prior.finite(sample).quantile(share) == next(t for k, t in enumerate(sample, 1) if k >= 10 * share)
    assert Prior.uniform(1, 3).at_most(Prior.uniform(1, 3).quantile(share)) == share
