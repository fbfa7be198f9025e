"""`compare --copies`, and the rule for output files."""

import csv
from xml.etree import ElementTree

import pytest

import verify

PAIR = '{"buyers": ["uniform(0, 1)"], "sellers": ["uniform(0, 1)"]}'
MIDPOINT = "examples/midpoint.py:midpoint"


@pytest.mark.long
def test_two_copies_of_a_pair_are_the_market_of_two_pairs():
    one, two = verify.compare("rvwm", market=PAIR, copies=[1, 2]).to_json()["copies"]
    whole = verify.compare("rvwm", market="examples/uniform-2x2.toml").to_json()
    assert (one["mechanisms"][0]["of_first_best"], two) == ("3/4", {"copies": 2, **whole})


def test_an_interval_of_a_share_covers_the_exact_one():
    (entry,) = verify.compare("rvwm", market=PAIR, samples=2_000).to_json()["mechanisms"]
    low, high = entry["of_first_best_interval"]
    assert low < 3 / 4 < high < low + 0.1


@pytest.mark.long
def test_the_hybrid_becomes_efficient_and_rvwm_does_not():
    _, large = verify.compare("rvwm", "hybrid", market=PAIR, copies="1,100", samples=300).to_json()["copies"]
    rvwm, hybrid = (entry["of_first_best"] for entry in large["mechanisms"])
    assert abs(rvwm - 8 / 9) < 0.01 and hybrid > 0.99


@pytest.mark.parametrize("suffix", ["pdf", "svg", "png"])
def test_a_table_and_a_figure_replace_only_their_own_kind(suffix, cli, tmp_path):
    table, figure = tmp_path / "shares.csv", tmp_path / f"shares.{suffix}"
    words = "compare", "vcg", "--market", PAIR, "--copies", "1,3", "--samples", "5", "--csv", table, "--plot", figure
    cli(*words)
    cli(*words)
    assert [row["of_first_best"] for row in csv.DictReader(table.read_text().splitlines())][-1] == "1.0"
    figure.write_bytes(figure.read_bytes()[:20])
    assert "would overwrite" in cli(*words, status=2).stderr


@pytest.mark.parametrize("option", ["--junit", "--html", "--pytest"])
def test_no_output_replaces_another_kind_of_file(option, cli, tmp_path):
    (tmp_path / "helper.py").write_text("FEE = 1\n")
    cli("check", "vcg", "--max-agents", "2", option, tmp_path / "helper.py", status=2)
    assert (tmp_path / "helper.py").read_text() == "FEE = 1\n"


def test_a_file_of_tests_only_grows(cli, tmp_path):
    tests, words = tmp_path / "test_found.py", ("check", MIDPOINT, "--max-agents", "2", "--pytest")
    cli(*words, tests, "-p", "dsic", status=1)
    tests.write_text(before := tests.read_text() + "\n\ndef test_mine():\n    assert 1 + 1 == 2\n")
    cli(*words, tests, "-p", "dsic", "-p", "critical", status=1)
    assert tests.read_text().startswith(before) and tests.read_text().count("def test_") == 3


def test_junit_on_the_standard_output_is_xml_alone(cli):
    done = cli("check", "vcg", "-p", "ir", "--max-agents", "2", "--junit", "/dev/stdout")
    assert [float(case.get("time")) > 0 for case in ElementTree.fromstring(done.stdout).iter("testcase")] == [True]
