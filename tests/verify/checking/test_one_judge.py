"""Every command gives code the same type of number, and a search finds what a check finds."""

import unfinished

import verify

MARKET = {"buyers": [3], "sellers": [1]}


def test_compare_and_interim_give_code_the_type_that_check_does():
    rule = unfinished.skips_other_types
    [result] = verify.check(rule, "efficient", max_agents=2).results
    assert (result.verdict, result.numbers) == ("proved", "float")
    assert verify.compare(rule, market=MARKET).to_json()["mechanisms"][0]["gft"] == "2"
    assert verify.compare(rule, market=MARKET, samples=5).to_json()["mechanisms"][0]["gft"] in ("2", 2)
    assert verify.interim(rule, market=MARKET, agent="b1", at=3).to_json()["at"][0]["trade"] == "1"


def test_a_search_does_not_take_a_proof_in_exact_arithmetic_for_one_of_the_code():
    for command in (verify.check, verify.search):
        [result] = command(unfinished.floors_to_cents).results
        assert result.verdict == "refuted"
