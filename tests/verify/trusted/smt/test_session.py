import os
import signal
import subprocess
import sys
import time

import pytest

import verify

ENDLESS = """
from verify.trusted.smt import session
session._ATTEMPTS["QF_NIRA"] = [("smt", 4 * 10**9)]
solver = session.Solver()
solver._run("(declare-const x Int)(declare-const y Int)(declare-const z Int)")
solver._run("(assert (= (+ (* x x x) (* y y y) (* z z z)) 33))(assert (> (* x y) 1000))")
print("ready", flush=True)
try:
    while True:
        solver.check(logic="QF_NIRA")
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(os.name == "nt", reason="it sends a POSIX signal")
@pytest.mark.parametrize("tactic", ["smt", "qfnra-nlsat"])
def test_an_interrupted_nonlinear_call_is_not_taken_for_giving_up(tactic):
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS.replace('"smt"', repr(tactic))], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()


def test_certificates_write_fractions_as_the_standard_does(tmp_path):
    verify.check("rvwm", "dsic", max_agents=3, certificate=tmp_path)
    text = "".join(path.read_text() for path in tmp_path.glob("*.smt2"))
    assert "(/ 1 2)" in text and ".0 2.0)" not in text and ".0 3.0)" not in text
