"""Workers that start afresh, as on macOS and Windows."""

import subprocess
import sys

import pytest

from verify.workers.sources import user_sources

START = """
import multiprocessing, threading, verify, mechanisms
multiprocessing.set_start_method("spawn")
"""


def printed_by(folder, script, **modules):
    for name, text in {**modules, "script": START + script}.items():
        (folder / f"{name}.py").write_text(text)
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
def test_a_script_needs_no_guard_and_may_hold_locks(tmp_path):
    script = """
LOCK, AGAIN = threading.Lock(), threading.RLock()

def rule(bids, asks):
    import late
    with LOCK, AGAIN:
        return [(0, 0, late.PRICE, late.PRICE)] if bids[0] >= late.PRICE >= asks[0] else []

print("started")
for jobs in (2, None):
    report = verify.check(rule, "dsic", "efficient", max_agents=2, jobs=jobs)
    print([result.verdict for result in report.results], report.results[1].counterexample.bids)
"""
    started, spawned, local = printed_by(tmp_path, script, late="PRICE = 1").splitlines()
    assert started == "started" and spawned == local and "refuted" in spawned


@pytest.mark.long
def test_what_cannot_be_copied_is_found_by_name_or_refused(tmp_path):
    rule = """
import threading, mechanisms
STATE = threading.local()

@mechanisms.mechanism
def rule(bids, asks):
    return [(0, 0, 1, 1)] if STATE and bids[0] >= 1 >= asks[0] else []
"""
    script = """
print(verify.compare("mine.py:rule", market={"buyers": [3], "sellers": [0]}, timeout=100).mechanisms[0].gft)
try:
    verify.check(rule, "ir", jobs=2)
except mechanisms.InputError as error:
    print(error)
"""
    gains, refusal = printed_by(tmp_path, rule + script, mine=rule).splitlines()
    assert gains == "3" and "cannot be sent to another process" in refusal


@pytest.mark.long
def test_a_setting_changed_after_the_import_is_the_one_checked(tmp_path):
    rule = """
FEE, EXTRA = 0, {"fee": 0}

def rule(bids, asks):
    return [(0, 0, 1 + FEE + EXTRA["fee"], 1)] if bids[0] >= 1 >= asks[0] else []
"""
    script = """
import mine
mine.FEE, mine.EXTRA["fee"] = 2, 3
print(verify.compare(mine.rule, market={"buyers": [9], "sellers": [0]}, timeout=100).mechanisms[0].budget)
"""
    assert printed_by(tmp_path, script, mine=rule).strip() == "5"


@pytest.mark.long
def test_late_imports_are_found_without_being_run(tmp_path, monkeypatch):
    files = {
        "shop/__init__.py": "raise SystemExit",
        "shop/prices.py": "raise SystemExit\ndef f():\n    from .deep import fees\n    import shop_draft, shop_absent",
        "shop/deep/fees.py": "from .. import taxes",
        "shop/taxes.py": "",
        "shop/unused.py": "",
        "shop_draft.py": "def unfinished(",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)

    def rule():
        from shop import prices

        return prices

    found = {name for name in user_sources([rule]) if name.startswith("shop")}
    assert found == {"shop", "shop.prices", "shop.deep", "shop.deep.fees", "shop.taxes", "shop_draft"}
    assert not found & set(sys.modules)
