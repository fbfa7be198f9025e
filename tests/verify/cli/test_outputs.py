"""Writing a report loses nothing of the user's, and a bad place for it is no fault of the checker."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these are a POSIX shell's streams and Linux's devices")
CHECK = ["check", "k-double:1/2", "-p", "dsic", "--max-agents", "2"]


def shell(words, cwd):
    command = f"set -o pipefail; {sys.executable} -P -m verify {' '.join(CHECK)} {words}"
    done = subprocess.run(["bash", "-c", command], cwd=cwd, capture_output=True, text=True)
    assert "Traceback" not in done.stderr and "fault of marketproof" not in done.stderr, done.stderr
    return done.returncode


def test_a_log_is_added_to(tmp_path):
    (tmp_path / "ci.log").write_text("earlier\n")
    assert shell("--junit /dev/stdout >> ci.log", tmp_path) == 1
    earlier, first, *_, last = (tmp_path / "ci.log").read_text().splitlines()
    assert (earlier, first, last) == ("earlier", '<?xml version="1.0" encoding="utf-8"?>', "</testsuites>")


@pytest.mark.parametrize(("streams", "status"), [("2>&1 | true", 1), (">&- 2>&- <&-", 1), ("> /dev/full", 2)])
def test_files_are_written_whatever_becomes_of_the_streams(tmp_path, streams, status):
    assert shell(f"--junit out.xml {streams}", tmp_path) == status
    assert 'failures="1"' in (tmp_path / "out.xml").read_text()


def test_a_strangers_index_is_left_alone_and_our_own_is_replaced(cli, tmp_path):
    for _ in range(2):
        cli(*CHECK, "--certificate", tmp_path, status=1)
    (tmp_path / "index.json").write_text('{"pages": []}')
    assert "did not write" in cli(*CHECK, "--certificate", tmp_path, status=2).stderr
    assert (tmp_path / "index.json").read_text() == '{"pages": []}'


def test_a_rewritten_file_keeps_its_mode(cli, tmp_path):
    (out := tmp_path / "out.xml").touch(0o600)
    cli(*CHECK, "--junit", out, status=1)
    assert out.stat().st_mode & 0o777 == 0o600 and out.read_text()


def test_odd_places(cli, tmp_path):
    cli(*CHECK, *(word for flag in ("--junit", "--pytest", "--certificate") for word in (flag, os.devnull)), status=1)
    assert "No space left" in cli(*CHECK, "--junit", "/dev/full", status=2).stderr
    assert "too long" in cli(*CHECK, "--junit", tmp_path / ("x" * 300), status=2).stderr
    assert "too long" in cli("check", f"{'x' * 300}.py:rule", status=2).stderr
