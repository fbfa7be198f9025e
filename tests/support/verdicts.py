"""Running a file of cases, each of which has its right verdicts in EXPECT and its options in OPTIONS."""

import verify

ACCEPTED = {"true": {"proved", "holds"}, "failing": {"refuted", "unknown"}, "unproved": {"holds", "refuted", "unknown"}}


def options_of(cases, name):
    words, options = [*getattr(cases, "OPTIONS", {}).get(name, [])], {}
    while words:
        option = words.pop(0)[2:].replace("-", "_")
        value = True if option == "each_coin" else words.pop(0)
        options[option] = int(value) if option in ("buyers", "sellers") else value
    return options


def assert_right(cases, name, **options):
    """Returns the results. A property that is named file.py:function is one of the file's own."""
    expected = cases.EXPECT[name]
    claims = [getattr(cases, claim.partition(".py:")[2]) if ".py:" in claim else claim for claim in expected]
    results = verify.check(getattr(cases, name), *claims, **options_of(cases, name) | options).results
    for result, verdict in zip(results, expected.values()):
        assert result.verdict in ACCEPTED.get(verdict, {verdict}), f"{result.property}: {result.note}"
    return results
