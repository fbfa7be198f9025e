"""What a referee finds in a certificate."""

import hashlib
import json
import re
from itertools import pairwise
from pathlib import Path

import cvc5
import pytest
import z3

import verify
from mechanisms import Ranking, mechanism
from verify.trusted.smt import terms, writer
from verify.trusted.smt.script import Script
from verify.trusted.smt.session import is_satisfiable


def certificate(folder, *arguments, **options):
    verify.check(*arguments, certificate=folder, **options)
    results = json.loads((folder / "index.json").read_text())["results"]
    return results, {path.name: path.read_text() for path in folder.glob("*.smt2")}


def is_unsatisfiable(text):
    context = z3.Context()
    return z3.Z3_eval_smtlib2_string(context.ref(), text) == "unsat\n"


def heading(text, name):
    return re.search(f"^; {name}: (.*)$", text, re.MULTILINE)[1]


def walk(result, files):
    """From the last step, which is the verdict, every step and every file is reached, and each graph has a step."""
    steps, reached = result["derivation"], set()

    def visit(place):
        assert steps[place]["statement"] and steps[place]["rule"] and steps[place]["premises"]
        reached.add(place)
        for premise in steps[place]["premises"]:
            if isinstance(premise, str):
                assert premise in files
                reached.add(premise)
            else:
                assert premise < place
                visit(premise)

    assert steps[-1]["statement"].endswith(result["scope"].partition("; tested")[0])
    visit(len(steps) - 1)
    assert reached == {*range(len(steps)), *result["obligations"]}
    statements = [steps[place]["statement"] for place in steps[-1]["premises"]]
    assert len(statements) == 2 * max(1, len(result["graphs"]))  # the claim, and feasibility


def test_a_walk_of_the_derivation_misses_a_file_or_a_step_that_is_gone(tmp_path):
    (result,), files = certificate(tmp_path, "hybrid", "bic", max_agents=3)
    steps = result["derivation"]
    walk(result, files)
    assert "the best-offer rule" in {step["rule"] for step in steps}
    assert any(fact.startswith("the best-offer rule") for fact in result["rests_on"])
    assert any("of chance 1/2" in heading(text, "Coins") for text in files.values())
    for name in files:
        with pytest.raises(AssertionError):
            walk(result, files.keys() - {name})
    for place in range(len(steps)):
        with pytest.raises((AssertionError, IndexError)):
            walk(result | {"derivation": steps[:place] + steps[place + 1 :]}, files)


CHECKS = {
    "offers": (["hybrid", "ir", "monotone", "bic", "pointwise:rvwm:1/2"], {"max_agents": 3}),
    "thresholds": (["rvwm", "dsic", "critical"], {"max_agents": 2}),
    "any size": (["hybrid-double", "ir", "monotone", "bic", "gft-alpha", "second-best:1/4"], {"max_agents": "any"}),
    "quantiles": (["median-price", "welfare:1/2"], {}),
    "samples": (["sample-price", "dsic", "welfare:3/4"], {"assume": "iid"}),
    "integrals": (["seller-offer", "bic"], {"market": {"buyers": ["uniform(0, 1)"], "sellers": ["uniform(0, 1)"]}}),
    "each coin": (["sbba", "dsic"], {"max_agents": 3, "each_coin": True}),
    "lots and ticks": (["sbba", "dsic"], {"max_agents": "any", "tick": "1/2"}),
    "joint lies": (["posted-price:1", "group-sp", "false-name-proof"], {"max_agents": 2}),
    "orders": (["call-auction", "ir"], {"max_agents": 2}),
}


@pytest.mark.long
@pytest.mark.parametrize("name", CHECKS)
def test_each_file_is_unsatisfiable_and_explains_itself(name, tmp_path):
    arguments, options = CHECKS[name]
    results, files = certificate(tmp_path, *arguments, **options)
    assert files and set(files) == {file for result in results for file in result["obligations"]}
    for result in results:
        walk(result, files)
    for text in files.values():
        assert is_unsatisfiable(text)
        assert all(heading(text, name) for name in ("Mechanism", "Property", "Graph", "Agent", "Coins"))
        for before, line in pairwise(text.splitlines()):
            if line.startswith("(declare-const"):
                assert before.startswith(f"; {line.split()[1]}: ") and "assertions below" not in before, text
            if line.startswith("(assert"):
                assert re.match("; (Scope|Case|Definition|Assumed|Goal): ", before), text


def test_the_index_lists_every_graph_and_each_file_names_its_own(tmp_path):
    (result,), files = certificate(tmp_path, "hybrid", "monotone", max_agents=3)
    assert len(result["graphs"]) == 7  # one edge; or either edge or both, with two buyers or with two sellers
    for graph in result["graphs"]:
        edges = " ".join("-".join(edge) for edge in graph["edges"])
        texts = [files[name] for name in graph["obligations"]]
        assert all(f"{graph['buyers']} x {graph['sellers']}, with the edges {edges}." in text for text in texts)
        agents = {f"b{k + 1}" for k in range(graph["buyers"])} | {f"s{k + 1}" for k in range(graph["sellers"])}
        assert agents <= {heading(text, "Agent") for text in texts}


def test_each_fact_that_a_proof_rests_on_is_labelled_where_it_is_assumed(tmp_path):
    (result,), files = certificate(tmp_path, "hybrid-dsic", "dsic", max_agents=2)
    assert len(result["rests_on"]) > 2
    assert all(any(f"; Assumed: {fact}\n" in text for text in files.values()) for fact in result["rests_on"])


def test_a_file_names_the_coins_that_it_fixes(tmp_path):
    _, files = certificate(tmp_path, "random-offerer", "monotone", each_coin=True)
    own = [text for text in files.values() if heading(text, "Property") == "monotone"]
    assert {heading(text, "Coins").partition("): ")[2] for text in own} == {"all 0", "1/2, then 0"}


def test_a_users_text_stays_text_and_her_source_is_hashed(tmp_path):
    @mechanism(name="mine {x1}\n(assert false)\r(exit) \u2028")
    def rule(bids, asks):
        ranking = Ranking(bids, asks)
        return ranking.clear(min(ranking.crossing, 1), ranking.bid(0), ranking.ask(0))

    (result,), files = certificate(tmp_path, rule, "ir", max_agents="any")
    assert result["any_size"] == list(result["obligations"])
    for text in files.values():
        assert heading(text, "Mechanism") == r"mine {x1}\n(assert false)\r(exit) \u2028" and is_unsatisfiable(text)
    digest = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
    assert result["source"] == {"file": "test_certificates.py", "sha256": digest}


def test_scripts_share_an_answer_only_if_they_differ_in_names_alone():
    def key(spare, sort="Real", swapped=False):
        script = Script()
        script.reals("x", spare)
        one, other = script.fresh("x", sort), script.fresh("y", sort)
        script.require(terms.less(one, other))
        script.require(terms.less(other, one) if swapped else terms.less(one, other))
        return writer.up_to_names(script.script())

    assert key(0) == key(3)
    assert len({key(0), key(0, "Int"), key(0, swapped=True)}) == 3


def test_reals_in_place_of_ints_never_decide_that_there_is_a_solution():
    script = Script()
    script.require(terms.strictly_between(terms.ZERO, terms.to_real(script.fresh("n", "Int")), terms.ONE))
    assert "Int" not in writer.for_solver(script.script(), relaxed=True)
    assert is_satisfiable(script.script(), "QF_LIRA") is False


def test_no_other_package_writes_smt_lib():
    operator = re.compile(r"""["']\((?:=>?|<=?|>=?|and|or|not|ite|distinct|to_real|assert|declare-\w+) \{""")
    root = Path(verify.__file__).parent
    sources = [path for path in root.rglob("*.py") if path.parent != root / "trusted" / "smt"]
    assert [path.name for path in sources if operator.search(path.read_text(encoding="utf-8"))] == []


def test_fractions_beside_whole_numbers_are_well_sorted(cli, tmp_path):
    cli("check", "k-double:1/6", "-p", "ir", "--max-agents", "any", "--certificate", tmp_path)
    texts = [path.read_text() for path in tmp_path.rglob("*.smt2")]
    assert any("IRA" in text and "(/ " in text for text in texts)
    for text in texts:
        solver = cvc5.Solver(cvc5.TermManager())
        solver.setOption("strict-parsing", "true")
        parser = cvc5.InputParser(solver)
        parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "obligation")
        answers = []
        while not (command := parser.nextCommand()).isNull():
            answers.append(command.invoke(solver, parser.getSymbolManager()))
        assert "".join(answers).strip() == "unsat"
