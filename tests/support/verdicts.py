"""Running a file of cases, each of which has its right verdicts in EXPECT and its options in OPTIONS."""

import verify

ACCEPTED = {
    "any": {"proved", "holds", "refuted", "unknown"},
    "every": {"proved"},
    "true": {"proved", "holds"},
    "failing": {"refuted", "unknown"},
    "unproved": {"holds", "refuted", "unknown"},
}


def options_of(cases, name):
    words, options = [*getattr(cases, "OPTIONS", {}).get(name, [])], {}
    while words:
        option = words.pop(0)[2:].replace("-", "_").replace("with", "with_")
        value = True if option in ("each_coin", "market_orders") else words.pop(0)
        options[option] = int(value) if option in ("buyers", "sellers") else value
    return options


def claim_of(cases, claim):
    """What is named file.py:function is one of the file's own."""
    family, _, function = claim.rpartition(":")
    if not family.endswith(".py"):
        return claim
    return f"same-as:{cases.__file__}:{function}" if family.startswith("same-as:") else getattr(cases, function)


def assert_right(cases, name, table=None, **options):
    """Returns the results."""
    expected = (table or cases.EXPECT)[name]
    claims = [claim_of(cases, claim) for claim in expected]
    results = verify.check(getattr(cases, name), *claims, **options_of(cases, name) | options).results
    for result, verdict in zip(results, expected.values()):
        assert result.verdict in ACCEPTED.get(verdict, {verdict}), f"{result.property}: {result.note}"
        assert verdict != "every" or result.priors in ("every", "unused")
    return results
