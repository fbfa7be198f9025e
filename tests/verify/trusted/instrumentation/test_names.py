"""A name leads to the code that the user meant, or is refused. It never leads to other code."""

import functools
import subprocess
import sys

import pytest
import wild

import verify
from mechanisms import InputError, k_double, mcafee

HERS = "from mechanisms import Trade\n\ndef mcafee(bids, asks):\n    return [Trade(0, 0, 0, 1)]\n"


def python(folder, code):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


@pytest.mark.long
def test_her_own_mechanisms_module_is_the_one_checked(cli, tmp_path):
    (tmp_path / "mechanisms.py").write_text(HERS)
    (tmp_path / "other.py").write_text("from mechanisms import mcafee\n")
    for name in ("mechanisms:mcafee", "mechanisms.py:mcafee", "other.py:mcafee"):
        cli("check", name, "-p", "weak-bb", status=1, cwd=tmp_path)
    done = python(tmp_path, "import verify\nfrom mechanisms import mcafee\nverify.assert_holds(mcafee, 'weak-bb')")
    assert "loses 1" in done.stderr


def test_her_own_properties_module_is_the_one_imported(cli, tmp_path):
    (tmp_path / "properties.py").write_text("PRICE = 1\n")
    body = "    import properties\n    return [(0, 0, properties.PRICE, 1)] if b[0] >= 1 >= a[0] else []\n"
    (tmp_path / "mine.py").write_text(f"def rule(b, a):\n{body}")
    assert "proved" in cli("check", "mine.py:rule", "-p", "ir", cwd=tmp_path).stdout


def test_her_own_mechanisms_package_is_refused_clearly(cli, tmp_path):
    (tmp_path / "mechanisms").mkdir()
    (tmp_path / "mechanisms/__init__.py").write_text("")
    (tmp_path / "mechanisms/classic.py").write_text("def mcafee(bids, asks):\n    return []\n")
    (tmp_path / "mine.py").write_text("from mechanisms.classic import mcafee\n")
    for name in ("mechanisms.classic:mcafee", "mine.py:mcafee"):
        assert "Rename it" in cli("check", name, status=2, cwd=tmp_path).stderr
    for code in ("import mechanisms.classic, verify", "import verify\nfrom mechanisms.classic import mcafee"):
        assert "Rename it" in python(tmp_path, code).stderr


def subsidising(rule):
    @functools.wraps(rule)
    def wrapper(bids, asks):
        return [(i, j, pays, gets + 1) for i, j, pays, gets in rule(bids, asks)]

    return wrapper


class Venue:
    def __init__(self, subsidy):
        self.subsidy = subsidy

    def clear(self, bids, asks):
        return with_subsidy(bids, asks, self.subsidy)


def with_subsidy(bids, asks, subsidy=0):
    return [(0, 0, 1, 1 + subsidy)]


wrapped, partly, venue = subsidising(wild.posted), functools.partial(with_subsidy, subsidy=1), Venue(1)


@pytest.mark.parametrize("rule", [wrapped, partly, venue.clear, k_double(0)])
def test_a_report_replays_the_very_object_that_was_checked(rule):
    report = verify.check(rule, "weak-bb", "dsic", max_agents=2)
    assert not report and not verify.replay(report.to_json())


def test_an_object_with_no_name_is_not_taken_for_the_one_that_it_wraps():
    saved = verify.check(subsidising(mcafee.function), "weak-bb").to_json()
    with pytest.raises(InputError, match="no name of its own"):
        verify.replay(saved)


def test_a_built_in_mechanism_is_watched_like_any_other():
    filename = mcafee.function.__code__.co_filename
    namespace = {"secrets": __import__("secrets")}
    source = "def rule(bids, asks):\n    return [(0, 0, 1, 1 + (secrets.token_bytes(8) == bytes(8)))]\n"
    exec(compile(source, filename, "exec"), namespace)
    assert verify.check(namespace["rule"], "weak-bb", max_agents=2).results[0].verdict == "holds"


def counted(market, calls=[]):  # noqa: B006
    calls.append(None)
    return len(calls)


@pytest.mark.parametrize(
    "bonus",
    [
        lambda market: market.derived(draw),
        lambda market: market.derived(counted) - 1,
        lambda market: market.derived(ledger).append(0) or len(market.derived(ledger)) > 1,
    ],
)
def test_state_inside_derived_never_passes(bonus):
    report = verify.check(lambda bids, asks, market: [(0, 0, 1, 1 + bonus(market))], "weak-bb", max_agents=2)
    assert not report.ok


def draw(market):
    return wild.random.choice([0, 1])


def ledger(market):
    return []
