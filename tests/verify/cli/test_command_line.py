import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import verify
from mechanisms import InputError
from verify.trusted.smt.prover import ask_cvc5

SAVED = Path(__file__).parents[1] / "format-1"
POSTED = "def rule(bids, asks):\n    return [(0, 0, 1, 1)] if bids[0] >= 1 >= asks[0] else []\n"


@pytest.mark.long
@pytest.mark.in_full
def test_json_keys_and_bytes(cli):
    arguments = ["check", "k-double:1/2", "-p", "ir", "-p", "dsic", "--max-agents", 3, "--json"]
    output = cli(*arguments, status=1).stdout
    assert output == cli(*arguments, "--jobs", 2, status=1, env={"PYTHONHASHSEED": "7"}).stdout
    document = json.loads(output)
    proved, refuted = document["results"]
    assert document["format"] == 1
    assert (
        proved.items()
        >= {"verdict": "proved", "priors": "unused", "markets": 3, "note": "", "counterexample": None}.items()
    )
    expected = {
        "bids": ["1"],
        "asks": ["0"],
        "agent": "b1",
        "type": "1",
        "report": "0",
        "truthful": "1/2",
        "lying": "1",
    }
    assert refuted["counterexample"].items() >= expected.items()


def test_run(cli):
    trade = {"buyer": "b1", "seller": "s1", "pays": "2", "gets": "2"}
    document = json.loads(cli("run", "mcafee", "--bids", "3,1", "--asks", "0,3", "--json").stdout)
    assert document["outcomes"] == [{"probability": "1", "trades": [trade]}]
    assert "uniform on {0, 1, 2, 3}" in cli("run", "hybrid", "--bids", "3,1", "--asks", "0,3").stdout
    assert (
        "more than once" in cli("run", "properties.specimens:oversold", "--bids", "1,1", "--asks", "0", status=1).stdout
    )


@pytest.mark.long
@pytest.mark.parametrize(
    "arguments",
    [
        "vcg -p weak-bb",
        "hybrid-as-printed -p bic",
        "trade-reduction-double -p feasible --graphs all",
        "mcafee -p strong-bb --engine exhaustive --values 1/2,7",
        "rvwm -p efficient --each-coin",
    ],
)
def test_a_counterexample_ends_with_a_command_that_reproduces_it(cli, arguments):
    first = cli("check", *arguments.split(), status=1).stdout
    again = cli(*shlex.split(first.rpartition("Reproduce: verify ")[2]), status=1).stdout
    assert first.partition(" fails ")[2].splitlines()[1] == again.partition(" fails ")[2].splitlines()[1]


@pytest.mark.long
def test_several_mechanisms_make_one_table(cli):
    lines = cli("check", "sbba", "mcafee", "-p", "ir", "-p", "strong-bb", status=1).stdout.splitlines()
    assert [line.split()[::1] for line in lines[:3]] == [
        ["ir", "strong-bb"],
        ["sbba", "proved", "[1]", "proved", "[1]"],
        ["mcafee", "proved", "[1]", "refuted", "[2]"],
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("check hybird", "Did you mean 'hybrid'?"),
        ("check vcg -p dsci", "Did you mean 'dsic'?"),
        ("check vcg -p second-best", "second-best:R"),
        ("check k-double:2", "from 0 to 1"),
        ("check missing.py:f", "cannot read missing.py"),
        ("check vcg --engine z4", "auto, exhaustive or z3"),
        ("check vcg --max-agents 1", "at least 2"),
        ("check vcg --buyers 2", "go together"),
        ("check vcg --timeout 0", "positive"),
        ("check vcg --values 3..0", "rising range"),
        ("check vcg --junit docs", "is a folder"),
        ("check seller-offer --buyers 2 --sellers 1", "one buyer and one seller"),
        ("check hybrid-dsic-rebate --market examples/uniform-1x1.toml", "finite priors"),
        ("check hybrid --max-agents 40", "about 10^120 graphs"),
        ("check hybrid --max-agents 9", "--graphs complete"),
        ("check vcg --engine exhaustive --values 0..1000000000", "about 10^36 profiles"),
        ("check vcg --engine exhaustive --values 0..9999", "profiles"),
        ("check vcg --values 1e999999999", "exponent"),
        ("run vcg --bids 1,x --asks 1", "--bids: 'x' is not"),
        ("run vcg --bids 1 --asks 1 --market examples/path.toml", "one report for each"),
        ("interim vcg --market examples/path.toml --agent b3", "no agent 'b3'"),
        ("replay examples/path.toml", "not valid JSON"),
        ("paper 9.9", "no statement"),
    ],
)
def test_bad_usage(cli, arguments, message):
    done = cli(*arguments.split(), status=2)
    assert message in done.stderr and not done.stdout


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def rule(bids, asks:\n", "mine.py, line 1: SyntaxError"),
        ("\nimport nowhere\n", "ModuleNotFoundError at mine.py, line 2"),
        ("raise SystemExit(0)\n", "SystemExit"),
        ("def rules(bids, asks): ...\n", "Did you mean 'rules'?"),
        ("def rule(orders): ...\n", "must be a function of (bids, asks)"),
    ],
)
def test_a_bad_mechanism_file(cli, tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    assert message in cli("check", "mine.py:rule", status=2, cwd=tmp_path).stderr


@pytest.mark.long
def test_files_where_and_how_people_keep_them(cli, tmp_path):
    for folder, price in (("my auctions", 1), ("older", "bids[0]")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "helper.py").write_text(POSTED.replace("1, 1)", f"{price}, 1)"))
        source = (
            "from mechanisms import mechanism\r\nimport helper\r\nprint('hello')\r\nrule = mechanism(helper.rule)\r\n"
        )
        (tmp_path / folder / "mechanisms.py").write_text(source, encoding="utf-8-sig")
    done = cli(
        "check",
        "mechanisms.py:rule",
        "../older/mechanisms.py:rule",
        "-p",
        "dsic",
        "--json",
        status=1,
        cwd=tmp_path / "my auctions",
    )
    assert [result["verdict"] for result in json.loads(done.stdout)["results"]] == ["proved", "refuted"]


def test_reports_of_format_1_still_replay(cli):
    results = json.loads(cli("replay", SAVED / "report.json", "--json", status=1).stdout)["results"]
    saved = [r for r in json.loads((SAVED / "report.json").read_text())["results"] if r["counterexample"]]
    for key in ("truthful", "lying", "ratio", "bids"):
        assert [r["counterexample"].get(key) for r in results] == [r["counterexample"].get(key) for r in saved]


@pytest.mark.parametrize("key", ["market", "bids", "asks", "agent", "type", "report", "coins"])
@pytest.mark.parametrize("value", [None, "x", [], [[]], {"a": 1}])
def test_a_damaged_report_is_refused(key, value):
    document = verify.check("k-double:1/2", "dsic").to_json()
    document["results"][0]["counterexample"][key] = [value] if key == "coins" else value
    with pytest.raises(InputError, match="result 1"):
        verify.replay(document)


def test_users_text_stays_text_and_unknown_is_no_pass(cli, tmp_path):
    (tmp_path / "a<b>&.py").write_text("def rule(bids, asks):\n    raise ValueError('\\x1b[2J<script>]]>\\0$x^$')\n")
    outputs = ["--junit", "out/junit.xml", "--html", "page.html"]
    done = cli("check", "a<b>&.py:rule", "k-double:1/2", "-p", "dsic", *outputs, status=1, cwd=tmp_path)
    page, suites = (tmp_path / "page.html").read_text(), ElementTree.parse(tmp_path / "out/junit.xml").getroot()
    assert "\x1b" not in done.stdout and "<script>" in done.stdout
    assert "<script>" not in page and "<b>" not in page and page.count('src="data:image/svg+xml') == 2
    assert [case[0].tag for case in suites.iter("testcase")] == ["error", "failure", "failure"]


@pytest.mark.parametrize("command", [["interim", "hybrid", "--agent", "s1"], ["compare", "hybrid", "rvwm"]])
def test_pages(cli, tmp_path, command):
    cli(*command, "--market", "examples/myerson-satterthwaite.toml", "--html", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "<table>" in page and 'src="data:image/svg+xml' in page and "http" not in page.replace("base64", "")[:2000]


@pytest.mark.long
def test_a_certificate_satisfies_another_solver(cli, tmp_path):
    cli(
        "check",
        "hybrid",
        "mcafee",
        "-p",
        "ir",
        "-p",
        "monotone",
        "--max-agents",
        3,
        "--certificate",
        tmp_path,
        "--recheck",
    )
    for result in json.loads((tmp_path / "index.json").read_text())["results"]:
        assert {name.partition("-")[0] for name in result["obligations"]} == {"claim", "cover"}
    assert all(ask_cvc5(path.read_text().removesuffix("(check-sat)\n")) is False for path in tmp_path.glob("*.smt2"))


def test_the_cover_obligation_catches_a_branch_that_was_wrongly_pruned(monkeypatch):
    from verify.trusted.smt.points import PointFinder

    find = PointFinder.find

    def careless(self, facts, guard, *rest):
        return None if any(abs(test.form.constant) == 77 for test in guard) else find(self, facts, guard, *rest)

    monkeypatch.setattr(PointFinder, "find", careless)
    monkeypatch.setattr("verify.checking.refuting.tested", lambda *_, **__: None)  # which would find the fault first
    result = verify.check(
        lambda bids, asks: [(0, 0, 0, bids[0] > 77 and 1)], "weak-bb", max_agents=2, engine="z3", recheck=True
    )
    assert "do not cover" in result.results[0].note


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


@pytest.mark.parametrize("argument", ["--help", "list"])
def test_help_and_list_load_nothing_heavy(argument):
    report = "atexit.register(lambda: print('loaded', *{'numpy', 'sympy', 'z3'} & set(sys.modules)))"
    done = python(f"import atexit, sys; {report}; sys.argv[1:] = [{argument!r}]; from verify.cli import main; main()")
    assert done.returncode == 0 and done.stdout.endswith("loaded\n")


@pytest.mark.parametrize(
    ("module", "options", "extra"),
    [
        ("matplotlib", ["--html", "x"], "plot"),
        ("cvc5", ["--recheck"], "cvc5"),
        ("distributed", ["--scheduler", "x"], "dask"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(module, options, extra):
    arguments = ["check", "vcg", *options]
    done = python(
        f"import sys; sys.modules[{module!r}] = None; sys.argv[1:] = {arguments}; from verify.cli import main; main()"
    )
    assert done.returncode == 2 and f'pip install ".[{extra}]"' in done.stderr


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="it reads a terminal as Linux ends one")
@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_colour_and_a_progress_bar_unless_it_declines(tmp_path, no_color):
    waits = "import functools, time\nwait = functools.cache(lambda *size: time.sleep(0.2))\n"
    (tmp_path / "slow.py").write_text(
        waits + POSTED.replace("    return", "    wait(len(bids), len(asks))\n    return")
    )
    reader, terminal = os.openpty()
    command = [sys.executable, "-m", "verify", "check", "slow.py:rule", "-p", "ir", "--jobs", "1", "--max-agents", "4"]
    environment = {**os.environ, "NO_COLOR": no_color, "TERM": "xterm"}
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, cwd=tmp_path, env=environment):
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # how Linux reports the end of a terminal
            while True:
                shown += os.read(reader, 4096)
    assert b"proved" in shown
    assert (b"\x1b[1;32mproved" in shown, b"steps" in shown, b"\x1b" in shown) == (not no_color,) * 3


@pytest.mark.parametrize("outputs", ["--pytest mine.py", "--junit mine.py", "--pytest other.py", "--junit x --html x"])
def test_an_output_never_overwrites_the_users_work(cli, tmp_path, outputs):
    for name in ("mine.py", "other.py"):
        (tmp_path / name).write_text(POSTED)
    cli("check", "mine.py:rule", "-p", "efficient", *outputs.split(), status=2, cwd=tmp_path)
    assert {path.read_text() for path in tmp_path.iterdir()} == {POSTED}


def test_a_helper_that_could_be_either_folders_is_refused(cli, tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "helper.py").write_text(POSTED)
        (tmp_path / folder / "m.py").write_text("def late(b, a):\n    import helper\n    return helper.rule(b, a)\n")
    assert "separate runs" in cli("check", "a/m.py:late", "b/m.py:late", status=2, cwd=tmp_path).stderr


def test_json_stands_alone_even_when_there_is_no_answer(cli, tmp_path):
    (tmp_path / "m.py").write_text(
        "import itertools, os\nos.write(1, b'hi')\nprices = itertools.count()\n"
        "rule = lambda b, a: [(0, 0, next(prices), 0)]\n"
    )
    done = cli("run", "m.py:rule", "--bids", 1, "--asks", 0, "--json", status=3, cwd=tmp_path)
    assert json.loads(done.stdout)["verdict"] == "unknown"
