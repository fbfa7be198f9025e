"""A check leaves the program that hosts it as it was: a notebook, other threads, a debugger, a log."""

import importlib
import io
import logging
import os
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pandas as pd
import pytest
from pricing import ir_of

import verify
from verify.trusted.instrumentation import source

NOTEBOOK = r'''
import builtins
from IPython.core.interactiveshell import InteractiveShell

shell, before = InteractiveShell.instance(), dict(vars(builtins))
RULE = """
def {name}(bids, asks):
    kind = type(getattr(bids, "__len__")()) if "get_ipython" in globals() else None
    return [(0, 0, math.floor(asks[0]), math.floor(asks[0]))] if kind is int and bids[0] >= asks[0] else []
"""
cells = ["import asyncio, math, verify", RULE.format(name="plain"), "%%time" + RULE.format(name="timed")]
cells += ["await asyncio.sleep(0)" + RULE.format(name="awaited")]
cells += ["found = [verify.check(rule, 'strong-bb', max_agents=2).results[0] for rule in (plain, timed, awaited)]"]
for cell in cells:
    shell.run_cell(cell, store_history=True).raise_error()
assert all(vars(builtins)[name] is value for name, value in before.items())
print("verdicts", *(result.verdict for result in shell.user_ns["found"]))
'''


def python(script, *, stdin="", cwd=None, **env):
    command = [sys.executable, "-c", script] if "\n" in script else [sys.executable, script]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, cwd=cwd, env={**os.environ, **env})
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
def test_functions_of_a_real_ipython_shell_are_proved_and_the_shell_survives(tmp_path):
    assert "verdicts proved proved proved\n" in python(NOTEBOOK, IPYTHONDIR=str(tmp_path))


def test_two_threads_take_turns_and_printing_goes_on(capsys):
    before, verdicts = (sys.stdout, print, logging.Handler.handle), []

    def check(extra):
        verdicts.append(ir_of(lambda b, a: print("inside") or b + extra).verdict)

    threads = [threading.Thread(target=check, args=(extra,)) for extra in (0, 1, 0, 1)]
    for thread in threads:
        thread.start()
        print("outside")
    for thread in threads:
        thread.join()
    assert sorted(verdicts) == ["proved", "proved", "refuted", "refuted"]
    assert before == (sys.stdout, print, logging.Handler.handle) and capsys.readouterr().out == "outside\n" * 4


@pytest.mark.long
def test_a_debuggers_prompt_is_seen(tmp_path):
    script = """
        import os, verify

        def rule(bids, asks):
            print("dropped")
            if os.environ.pop("STOP", None):
                breakpoint()
            return []

        verify.check(rule, "ir", max_agents=2)
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    shown = python(str(tmp_path / "script.py"), stdin="p len(bids) + 41\nc\n", STOP="1", HOME=str(tmp_path))
    assert "(Pdb) 42" in shown and "dropped" not in shown


def test_logging_is_on_but_nothing_is_written():
    log, stream = logging.getLogger("guest"), io.StringIO()
    log.setLevel(logging.INFO)
    log.addHandler(logging.StreamHandler(stream))
    assert ir_of(lambda b, a: log.info("price %s", b) or b + (not log.isEnabledFor(logging.INFO))).verdict == "proved"
    log.info("afterwards")
    assert stream.getvalue() == "afterwards\n"


@pytest.mark.parametrize("folder", ["scipy_study", "study"])
def test_after_a_reload_the_new_source_is_traced(tmp_path, monkeypatch, folder):
    (tmp_path / folder).mkdir()
    monkeypatch.syspath_prepend(tmp_path / folder)
    file = tmp_path / folder / f"edited_{folder}.py"
    text = (
        "def rule(bids, asks):\n    return [(0, 0, 1, 1)] if bids[0] >= 1 >= asks[0] {} int(bids[0]) == 7777 else []\n"
    )
    file.write_text(text.format("and"))
    module = importlib.import_module(file.stem)
    assert verify.check(module.rule, "ir", max_agents=2).results[0].verdict == "proved"
    file.write_text(text.format("or"))
    assert verify.check(importlib.reload(module).rule, "ir", max_agents=2).results[0].verdict == "refuted"


def test_a_package_installed_into_any_folder_is_not_the_users(tmp_path):
    (tmp_path / "numpy-2.0.dist-info").mkdir()
    (tmp_path / "numpy-2.0.dist-info" / "RECORD").write_text("numpy/core.py,,\nengine.py,,\n")
    (tmp_path / "numpy").mkdir()
    for name in ("numpy/core.py", "engine.py"):
        (tmp_path / name).touch()
    assert source.is_library(str(tmp_path / "numpy" / "core.py")) and source.is_third_party(str(tmp_path / "engine.py"))
    assert not source.is_installed(str(tmp_path / "mine.py"))


FEES, BANDS = pd.DataFrame({"fee": [0, 1]}), np.array([0.0, np.nan])
TICKS = {step: step for step in range(5_000)}


def test_reading_a_table_is_no_change_and_writing_to_one_is():
    def reads(bid, ask):
        return bid + int(FEES["fee"].iloc[0] + FEES.fee.min() + BANDS[0]) + TICKS[0]

    def writes(table, key):
        def price(bid, ask):
            table[key] += 1
            return bid

        return price

    assert ir_of(reads).verdict == "proved"
    for table, key in [(FEES.copy(), "fee"), (BANDS, 0), (TICKS, 7)]:
        assert "outlives the call" in ir_of(writes(table, key)).note
    assert (BANDS[0], TICKS[7]) == (0, 7)


def test_a_stream_that_the_code_already_holds_is_silenced_and_then_put_back(capsys):
    held = sys.stderr
    assert verify.check(lambda bids, asks: [][: held.write("noise")], "feasible", max_agents=2).ok
    held.write("after")
    assert capsys.readouterr().err == "after"
